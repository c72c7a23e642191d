"""This module writes and reads one row of a counts file.

The file is sinter's CSV, with the random streams named in `custom_counts`. docs/reference/stored-files.md describes it.
"""

import csv
import hashlib
import io
import json
import math
import re
from collections import defaultdict
from itertools import pairwise
from typing import Any, NamedTuple

from qhft.counts.tally import STRIPPED, Span
from qhft.errors import InputError
from qhft.models.coincidences import Coincidences
from qhft.models.outcomes import Outcomes
from qhft.models.rates import has_both_bases, operator_pairs
from qhft.models.sampler import Durations, Sample
from qhft.models.tradeoff import MAX_DOUBTS, Tradeoff
from qhft.shots.reviews import Reviews

# A point is written in the oldest format that can hold it, so that older releases read as much as they can. One of
# `beam` has its reviews, and one whose shots can be discarded or given up has those counts. One with doubts
# has a limit on them in its metadata, or a tradeoff in its keys.
PLAIN_FORMAT, DISCARDS_FORMAT, REVIEWS_FORMAT, DOUBTS_FORMAT = 2, 3, 4, 5
FORMAT = DOUBTS_FORMAT
COLUMNS = ("shots", "errors", "discards", "seconds", "decoder", "strong_id", "json_metadata", "custom_counts")
HEADER = ",".join(COLUMNS)
_STREAM = (
    r"(?P<stream>stream/[0-9]+/(?P<after>[0-9]+))/(?P<batches>[0-9]+)/(?P<shots>[0-9]+)/(?P<errors>[0-9]+)"
    r"/(?P<durations>[0-9]+/[0-9]+/[0-9]+)"
)
_DISCARDS = r"/(?P<discards>[0-9]+)/(?P<gave_up>[0-9]+)"
_REVIEWS = r"/(?P<reviewed>[0-9]+)/(?P<overturned>[0-9]+)"
_TRADEOFF = r"(?:/tradeoff/(?P<discards_by_limit>[0-9]+(?:\.[0-9]+)+)/(?P<errors_by_limit>[0-9]+(?:\.[0-9]+)+))?"
_FLIPS = r"(?:/(?P<flips>[0-9]+(?:\.[0-9]+)+))?"
# These patterns match the key of a span in each format. In format 1, each batch is a stream of its own.
_KEYS = {
    1: re.compile(r"(?P<stream>batch/[0-9]+/[0-9]+)/(?P<shots>[0-9]+)/(?P<errors>[0-9]+)"),
    2: re.compile(_STREAM + _FLIPS),
    3: re.compile(_STREAM + _DISCARDS + _FLIPS),
    4: re.compile(_STREAM + _DISCARDS + _REVIEWS + _FLIPS),
    5: re.compile(_STREAM + _DISCARDS + _REVIEWS + _FLIPS + _TRADEOFF),
}
# Rows of any format may have these further keys. A release that does not know them reads the same counts without them.
_COINCIDENCES = re.compile(r"alike/(stream/[0-9]+/[0-9]+)/([0-9]+)/([0-9]+)/([0-9]+)")
_RETRIES = re.compile(r"retries/(stream/[0-9]+/[0-9]+)/([0-9]+)/([0-9]+)")
_CIRCUIT = "circuit/"
_REQUIRED: dict[str, type | tuple[type, ...]] = {
    "p": (int, float),
    "cycles": int,
    "k": int,
    "scheme": str,
    "code": str,
    "noise": str,
    "decoder": str,
}
_Further = dict[tuple[str, int], list[int]]


class Row(NamedTuple):
    """A row is one line of a counts file, read and checked."""

    metadata: dict[str, Any]
    spans: list[Span]
    shots: int
    seconds: float
    circuit_hash: str  # of a whole circuit as its file has it, or empty


compact = json.JSONEncoder(separators=(",", ":"), sort_keys=True).encode


def identity(metadata: dict[str, Any]) -> str:
    """Returns the hash of a point's metadata, which is sinter's `strong_id`."""
    return hashlib.sha256(compact(metadata).encode()).hexdigest()


def dumps(metadata: dict[str, Any], before: Span | None, now: Span, seconds: float, circuit_hash: str = "") -> str:
    """Returns the row that takes a stream from the span `before` to the span `now`.

    It names `now` once and `before` minus once. sinter adds up the rows' keys, so all but the last cancel, and
    the cell that `sinter combine` writes stays short however long the run.
    """
    times = {now: 1} | ({before: -1} if before else {})
    keys = {_key(span, metadata["qhft_format"]): count for span, count in times.items()}
    for span, count in times.items():
        if span.sample.coincidences.pairs:
            keys["/".join(map(str, ("alike", span.stream, span.batches, *span.sample.coincidences)))] = count
        if span.sample.outcomes.retries:
            keys[f"retries/{span.stream}/{span.batches}/{span.sample.outcomes.retries}"] = count
    if circuit_hash:
        keys[_CIRCUIT + circuit_hash] = 1
    # These plain sums are for sinter's --custom_error_count_keys.
    if now.sample.flips and has_both_bases(metadata):
        for basis, name in enumerate(("errors_x", "errors_z")):
            keys[name] = sum(span.sample.flips[basis] * count for span, count in times.items())
    if gave_up := sum(span.sample.outcomes.gave_up * count for span, count in times.items()):
        keys["gave_up"] = gave_up
    line = io.StringIO()
    # Users' text stands only inside JSON, so no cell can start a spreadsheet formula.
    cells = [*_sums(times), f"{seconds:.4f}", metadata["decoder"], identity(metadata)]
    csv.writer(line, lineterminator="\n").writerow([*cells, compact(metadata), compact(keys)])
    return line.getvalue()


def _key(span: Span, version: int) -> str:
    """Returns the key of `custom_counts` that holds a span in this format."""
    sample, outcomes = span.sample, span.sample.outcomes
    counts = [span.batches, span.shots, outcomes.errors, *sample.durations[1:]]
    if version >= DISCARDS_FORMAT:
        counts += [outcomes.discards, outcomes.gave_up]
    if version >= REVIEWS_FORMAT:
        counts += outcomes.reviews
    flips = [_dotted(sample.flips)] if sample.flips else []
    tradeoff = ["tradeoff", *map(_dotted, outcomes.tradeoff)] if outcomes.tradeoff.errors else []
    return "/".join([span.stream, *map(str, counts), *flips, *tradeoff])


def _dotted(counts: tuple[int, ...]) -> str:
    return ".".join(map(str, counts))


def _sums(times: dict[Span, int]) -> tuple[int, int, int]:
    """Returns the shots, the errors and the discards of some spans, each of which counts so many `times`."""
    return (
        sum(span.shots * count for span, count in times.items()),
        sum(span.sample.outcomes.errors * count for span, count in times.items()),
        sum(span.sample.outcomes.discards * count for span, count in times.items()),
    )


def split(line: str, delimiter: str) -> list[str]:
    """Returns the cells of a line. A line that is not valid CSV is one cell."""
    # In format 1, `sinter combine` puts all of a point's batches in one cell.
    csv.field_size_limit(max(csv.field_size_limit(), len(line)))
    try:
        return [
            cell.strip()
            for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True, strict=True), [])
        ]
    except csv.Error:
        return [line]


def loads(cells: dict[str, str]) -> Row:
    """Reads a row from its cells, which are given by the names of their columns.

    It raises `InputError` for a whole row that is not ours, and a plain `ValueError` for a damaged one.
    """
    if not cells.keys() >= set(COLUMNS):
        raise ValueError("cells are missing")
    metadata = _read_metadata(cells)
    custom_counts = json.loads(cells["custom_counts"] or "{}")
    seconds = float(cells["seconds"].replace(",", "."))
    if not isinstance(custom_counts, dict) or not 0 <= seconds < math.inf:
        raise ValueError("its batches or seconds are unreadable")
    times = _read_times(custom_counts, metadata)
    shots, errors = int(cells["shots"]), int(cells["errors"])
    discards = int(cells["discards"]) if metadata["qhft_format"] >= DISCARDS_FORMAT else 0
    spans = _spans(times, (shots, errors, discards), is_stripped=not custom_counts)
    circuit_hash = next((key.removeprefix(_CIRCUIT) for key in custom_counts if key.startswith(_CIRCUIT)), "")
    return Row(metadata, spans, shots, seconds, circuit_hash)


def _read_metadata(cells: dict[str, str]) -> dict[str, Any]:
    metadata: dict[str, Any] = json.loads(cells["json_metadata"])
    version = metadata.get("qhft_format") if isinstance(metadata, dict) else None
    if not isinstance(version, int) or version < 1:
        raise InputError("holds counts that qhft did not write. Use another file")
    if version > FORMAT:
        raise InputError(f"has format {version}, and this qhft reads up to {FORMAT}. Upgrade qhft")
    if identity(metadata) != cells["strong_id"].lower():
        raise ValueError("its metadata does not match its strong_id")
    if not all(isinstance(metadata.get(key), kind) for key, kind in _REQUIRED.items()):
        raise ValueError("its metadata is incomplete")
    return metadata


def _read_times(custom_counts: dict[str, Any], metadata: dict[str, Any]) -> dict[Span, int]:
    """Returns each span that a row names, with how many times it counts there. That may be negative."""
    coincidences, retries = _further(_COINCIDENCES, custom_counts), _further(_RETRIES, custom_counts)
    pattern = _KEYS[metadata["qhft_format"]]
    matches = ((pattern.fullmatch(key), count) for key, count in custom_counts.items())
    times = {_span(match, coincidences, retries): count for match, count in matches if match}
    flips = 2 + round(2 * operator_pairs(metadata)) if metadata.get("by_observable") else 0
    limits = len(MAX_DOUBTS) if metadata.get("by_doubt") else 0
    for span, count in times.items():
        sizes = [len(span.sample.flips), *map(len, span.sample.outcomes.tradeoff)]
        if not (isinstance(count, int) and sizes == [flips, limits, limits] and _is_possible(span)):
            raise ValueError("its batches are unreadable")
    return times


def _spans(times: dict[Span, int], sums: tuple[int, int, int], *, is_stripped: bool) -> list[Span]:
    """Returns the spans that a row holds, once they are seen to account for its `sums` of shots, errors and discards.

    sinter drops a key as soon as its sum is negative. So if it combines rows out of order, some of a stream's earlier
    spans stay uncancelled beside its longest.
    """
    spans = [span for span, count in times.items() if count > 0]
    longest = {span.stream: span for span in sorted(spans, key=lambda span: span.shots)}.values()
    for counted in (times, {span: times[span] for span in longest}):
        shots, errors, discards = (stated - named for stated, named in zip(sums, _sums(counted), strict=True))
        rest = Span(STRIPPED, 0, 0, shots, Sample(Outcomes(errors, discards=discards)))
        # Shots without a stream are those of a stripped row, alone or combined with what went on from it.
        if (is_stripped or any(span.after == shots for span in spans)) and _is_possible(rest):
            return [*spans, rest]
    has_uncancelled = len(longest) < len(spans) == len(times)
    most = _sums(times)
    least = _sums(dict.fromkeys(longest, 1)) if has_uncancelled else most
    if sums[0] <= 0 or not all(low <= stated <= high for low, stated, high in zip(least, sums, most, strict=True)):
        raise ValueError("its shots and errors are not the sums of its batches")
    return spans


def _further(pattern: re.Pattern[str], custom_counts: dict[str, Any]) -> _Further:
    """Returns the counts in the further keys of one kind, by the stream and the number of its batches."""
    matches = filter(None, map(pattern.fullmatch, custom_counts))
    return {(match[1], int(match[2])): [*map(int, match.groups()[2:])] for match in matches}


def _is_possible(span: Span) -> bool:
    """Says whether a span's counts agree with each other, so that no part exceeds its whole."""
    sample, outcomes = span.sample, span.sample.outcomes
    parts_fit = max((0, outcomes.gave_up, *sample.flips)) <= outcomes.errors
    reviews_fit = outcomes.reviews.overturned <= outcomes.reviews.reviewed <= outcomes.reviewable
    pairs_fit = sample.coincidences.alike <= sample.coincidences.pairs <= outcomes.errors // 2
    shots_fit = span.shots > 0 and 0 <= outcomes.discards <= span.shots - outcomes.errors
    return parts_fit and reviews_fit and pairs_fit and shots_fit and _tradeoff_fits(span)


def _tradeoff_fits(span: Span) -> bool:
    """Says whether any tradeoff starts from the span's own counts, and loses no more errors than it discards shots."""
    outcomes = span.sample.outcomes
    discards, errors = outcomes.tradeoff
    if not errors:
        return True
    steps = zip(pairwise((*discards, span.shots)), pairwise((*errors, 0)), strict=True)
    do_steps_fit = all(0 <= before - after <= more - fewer for (fewer, more), (before, after) in steps)
    return do_steps_fit and (discards[0], errors[0]) == (outcomes.discards, outcomes.errors)


def _span(match: re.Match[str], coincidences: _Further, retries: _Further) -> Span:
    """Returns the span whose key has matched. What its format does not hold is 0, or one batch."""
    fields = defaultdict(lambda: "0", {"batches": "1"} | match.groupdict())

    def numbers(name: str) -> list[int]:
        return [int(digits) for digits in re.findall("[0-9]+", fields.get(name) or "")]

    after, batches, shots, errors = (int(fields[name]) for name in ("after", "batches", "shots", "errors"))
    reviews = Reviews(int(fields["reviewed"]), int(fields["overturned"]))
    tradeoff = Tradeoff(tuple(numbers("discards_by_limit")), tuple(numbers("errors_by_limit")))
    durations = numbers("durations")
    stream = fields["stream"], batches
    sample = Sample(
        Outcomes(errors, int(fields["gave_up"]), int(fields["discards"]), reviews, tradeoff, *retries.get(stream, ())),
        Durations(shots, *durations) if durations else Durations(),
        tuple(numbers("flips")),
        Coincidences(*coincidences.get(stream, ())),
    )
    return Span(fields["stream"], after, batches, shots, sample)
