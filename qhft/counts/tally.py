"""A tally gathers what is known of one point, with every shot counted once."""

import operator
from typing import NamedTuple

from qhft.models.sampler import Sample
from qhft.models.tradeoff import Tradeoff

# This stands for the stream of a row that has lost its `custom_counts`, which is where the streams are named.
STRIPPED = "stripped"


class Totals(NamedTuple):
    """Totals are a number of shots, with all that was counted of them."""

    shots: int
    sample: Sample

    def plus(self, shots: int, more: Sample) -> "Totals":
        """Returns the totals with so many shots more. The sum lacks flips or a tradeoff if either part does."""
        flips = tuple(map(operator.add, self.sample.flips, more.flips)) if self.shots else more.flips
        outcomes = self.sample.outcomes.plus(more.outcomes)
        if self.shots and not (self.sample.outcomes.tradeoff.errors and more.outcomes.tradeoff.errors):
            outcomes = outcomes._replace(tradeoff=Tradeoff())
        sample = Sample(
            outcomes,
            self.sample.durations.plus(more.durations),
            flips,
            self.sample.coincidences.plus(more.coincidences),
        )
        return Totals(self.shots + shots, sample)


class Span(NamedTuple):
    """A span holds the totals of the first `batches` batches of a random stream.

    A point's streams are named by a seed and by `after`. That is 0, unless the stream went on from a row whose
    streams had been stripped: then it is that row's shots, so that it is none of the streams in the row.
    """

    stream: str
    after: int
    batches: int
    shots: int
    sample: Sample

    def plus(self, shots: int, sample: Sample) -> "Span":
        """Returns the span with one more batch."""
        totals = Totals(self.shots, self.sample).plus(shots, sample)
        return Span(self.stream, self.after, self.batches + 1, totals.shots, totals.sample)


class Tally:
    """A tally keeps the longest span of each of a point's streams, since two spans of one stream overlap."""

    def __init__(self) -> None:
        self.spans: dict[str, Span] = {}  # by stream
        # These two add up all rows, even those that overlap, and only their ratio is used.
        self.seconds = 0.0
        self.timed_shots = 0
        self.stripped_rows: set[Span] = set()

    def add(self, span: Span) -> None:
        """Keeps the span if it is the longest of its stream, or is as long and has more coincidences."""
        if span.stream == STRIPPED:
            self.stripped_rows.add(span)
        known = self.spans.get(span.stream)
        if known is None or (known.shots, known.sample.coincidences) < (span.shots, span.sample.coincidences):
            self.spans[span.stream] = span

    @property
    def stripped_shots(self) -> int:
        return self.spans[STRIPPED].shots if STRIPPED in self.spans else 0

    def _perhaps_stripped(self) -> list[Span]:
        """Returns the spans that the longest stripped row may hold as well."""
        return [span for span in self.spans.values() if span.stream != STRIPPED and span.after < self.stripped_shots]

    @property
    def is_ambiguous(self) -> bool:
        """Says whether counts are left out that may or may not be in a stripped row."""
        return len(self.stripped_rows) > 1 or bool(self._perhaps_stripped())

    def counted(self) -> list[Span]:
        """Returns spans that share no shot. Of a stripped row and the spans that it may hold, the larger counts."""
        doubtful = self._perhaps_stripped()
        keeps_stripped = self.stripped_shots > sum(span.shots for span in doubtful)
        left_out = {span.stream for span in doubtful} if keeps_stripped else {STRIPPED}
        return [span for span in self.spans.values() if span.stream not in left_out]

    def to_resume(self, seed: int) -> Span:
        """Returns the span that a run with this seed goes on from."""
        stream = f"stream/{seed}/{self.stripped_shots}"
        return self.spans.get(stream, Span(stream, self.stripped_shots, 0, 0, Sample()))
