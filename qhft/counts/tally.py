"""What is known of one point, with every shot counted once."""

import operator
from typing import NamedTuple

from qhft.engines.sampler import Sample


class Span(NamedTuple):
    """The totals of the first `batches` batches of a random stream.

    A point's streams are named by a seed and by `after`. That is 0, unless the stream went on from a row whose
    streams had been stripped: then it is that row's shots, so that it is none of the streams in the row.
    """

    stream: str
    after: int
    batches: int
    shots: int
    sample: Sample

    def plus(self, shots: int, sample: Sample) -> "Span":
        return Span(
            self.stream, self.after, self.batches + 1, self.shots + shots, added(self.shots, self.sample, sample)
        )


def added(shots: int, sample: Sample, more: Sample) -> Sample:
    """The sample of so many shots, and that of some more. If either has lost its flips, the sum has none."""
    flips = tuple(map(operator.add, sample.flips, more.flips)) if shots else more.flips
    return Sample(
        sample.errors + more.errors,
        sample.durations.plus(more.durations),
        flips,
        sample.gave_up + more.gave_up,
        sample.discards + more.discards,
        sample.reviews.plus(more.reviews),
        sample.coincidences.plus(more.coincidences),
    )


def stream_name(seed: int, after: int) -> str:
    return f"stream/{seed}/{after}"


STRIPPED = "stripped"


class Tally:
    """Two spans of one stream overlap, so only the longer counts."""

    def __init__(self) -> None:
        self.spans: dict[str, Span] = {}
        self.seconds, self.timed_shots = 0.0, 0
        self.stripped_rows: set[Span] = set()

    def add(self, span: Span) -> None:
        if span.stream == STRIPPED:
            self.stripped_rows.add(span)
        known = self.spans.get(span.stream)
        if known is None or (known.shots, known.sample.coincidences) < (span.shots, span.sample.coincidences):
            self.spans[span.stream] = span

    @property
    def stripped_shots(self) -> int:
        return self.spans[STRIPPED].shots if STRIPPED in self.spans else 0

    def _perhaps_stripped(self) -> list[Span]:
        """The spans that the longest stripped row may hold as well."""
        return [span for span in self.spans.values() if span.stream != STRIPPED and span.after < self.stripped_shots]

    @property
    def is_ambiguous(self) -> bool:
        """Whether counts are left out that may or may not be in a stripped row."""
        return len(self.stripped_rows) > 1 or bool(self._perhaps_stripped())

    def counted(self) -> list[Span]:
        doubtful = self._perhaps_stripped()
        keeps_stripped = self.stripped_shots > sum(span.shots for span in doubtful)
        left_out = {span.stream for span in doubtful} if keeps_stripped else {STRIPPED}
        return [span for span in self.spans.values() if span.stream not in left_out]

    def to_resume(self, seed: int) -> Span:
        """The span that a run with this seed goes on from."""
        stream = stream_name(seed, self.stripped_shots)
        return self.spans.get(stream, Span(stream, self.stripped_shots, 0, 0, Sample(0)))
