"""One line of a counts file: sinter's CSV, with the random streams named in `custom_counts`. See
docs/reference/stored-files.md."""

import csv
import hashlib
import io
import json
import math
import re
from collections import defaultdict
from typing import Any, NamedTuple

from qhft.counts.tally import STRIPPED, Span
from qhft.engines.sampler import Durations, Sample
from qhft.errors import InputError
from qhft.models.coincidences import Coincidences
from qhft.models.rates import has_both_bases, operator_pairs
from qhft.shots.reviews import Reviews

# A point is written in the oldest format that can hold it, so that older releases read as much as they can. One of
# `beam` has its reviews, and one whose shots can be discarded or given up has those counts.
PLAIN_FORMAT, DISCARDS_FORMAT, REVIEWS_FORMAT = 2, 3, 4
FORMAT = REVIEWS_FORMAT
COLUMNS = ("shots", "errors", "discards", "seconds", "decoder", "strong_id", "json_metadata", "custom_counts")
HEADER = ",".join(COLUMNS)
_STREAM = (
    r"(?P<stream>stream/[0-9]+/(?P<after>[0-9]+))/(?P<batches>[0-9]+)/(?P<shots>[0-9]+)/(?P<errors>[0-9]+)"
    r"/(?P<durations>[0-9]+/[0-9]+/[0-9]+)"
)
_DISCARDS = r"/(?P<discards>[0-9]+)/(?P<gave_up>[0-9]+)"
_FLIPS = r"(?:/(?P<flips>[0-9]+(?:\.[0-9]+)+))?"
# By format. In format 1, each batch is a stream of its own.
_KEYS = {
    1: re.compile(r"(?P<stream>batch/[0-9]+/[0-9]+)/(?P<shots>[0-9]+)/(?P<errors>[0-9]+)"),
    2: re.compile(_STREAM + _FLIPS),
    3: re.compile(_STREAM + _DISCARDS + _FLIPS),
    4: re.compile(_STREAM + _DISCARDS + r"/(?P<reviewed>[0-9]+)/(?P<overturned>[0-9]+)" + _FLIPS),
}
# Rows of any format may have these further keys. A release that does not know them reads the same counts without them.
_COINCIDENCES = re.compile(r"alike/(stream/[0-9]+/[0-9]+)/([0-9]+)/([0-9]+)/([0-9]+)")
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


class Row(NamedTuple):
    metadata: dict[str, Any]
    spans: list[Span]
    shots: int
    seconds: float
    circuit_hash: str  # of a whole circuit as its file has it, or empty


compact = json.JSONEncoder(separators=(",", ":"), sort_keys=True).encode


def identity(metadata: dict[str, Any]) -> str:
    return hashlib.sha256(compact(metadata).encode()).hexdigest()


def dumps(metadata: dict[str, Any], before: Span | None, now: Span, seconds: float, circuit_hash: str = "") -> str:
    """The row that takes a stream from `before` to `now`.

    It names `now` once and `before` minus once. sinter adds up the rows' keys, so all but the last cancel, and
    the cell that `sinter combine` writes stays short however long the run.
    """
    times = {now: 1} | ({before: -1} if before else {})
    keys = {_key(span, metadata["qhft_format"]): count for span, count in times.items()}
    for span, count in times.items():
        if span.sample.coincidences.pairs:
            keys["/".join(map(str, ("alike", span.stream, span.batches, *span.sample.coincidences)))] = count
    if circuit_hash:
        keys[_CIRCUIT + circuit_hash] = 1
    # Plain sums too, for sinter's --custom_error_count_keys.
    has_bases = now.sample.flips and has_both_bases(metadata)
    for basis, name in enumerate(("errors_x", "errors_z") if has_bases else ()):
        keys[name] = sum(span.sample.flips[basis] * count for span, count in times.items())
    if gave_up := sum(span.sample.gave_up * count for span, count in times.items()):
        keys["gave_up"] = gave_up
    line = io.StringIO()
    # Users' text stands only inside JSON, so no cell can start a spreadsheet formula.
    cells = [*_sums(times), f"{seconds:.4f}", metadata["decoder"], identity(metadata)]
    csv.writer(line, lineterminator="\n").writerow([*cells, compact(metadata), compact(keys)])
    return line.getvalue()


def _key(span: Span, version: int) -> str:
    sample = span.sample
    counts = [span.batches, span.shots, sample.errors, *sample.durations[1:]]
    if version >= DISCARDS_FORMAT:
        counts += [sample.discards, sample.gave_up]
    if version >= REVIEWS_FORMAT:
        counts += sample.reviews
    flips = [".".join(map(str, sample.flips))] if sample.flips else []
    return "/".join([span.stream, *map(str, counts), *flips])


def _sums(times: dict[Span, int]) -> tuple[int, int, int]:
    """Of the shots, the errors and the discards."""
    return (
        sum(span.shots * count for span, count in times.items()),
        sum(span.sample.errors * count for span, count in times.items()),
        sum(span.sample.discards * count for span, count in times.items()),
    )


def split(line: str, delimiter: str) -> list[str]:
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
    """Raises `InputError` for a whole row that is not ours, and a plain `ValueError` for a damaged one."""
    if not cells.keys() >= set(COLUMNS):
        raise ValueError("cells are missing")
    metadata = json.loads(cells["json_metadata"])
    version = metadata.get("qhft_format") if isinstance(metadata, dict) else None
    if not isinstance(version, int) or version < 1:
        raise InputError("holds counts that qhft did not write. Use another file")
    if version > FORMAT:
        raise InputError(f"has format {version}, and this qhft reads up to {FORMAT}. Upgrade qhft")
    if identity(metadata) != cells["strong_id"].lower():
        raise ValueError("its metadata does not match its strong_id")
    if not all(isinstance(metadata.get(key), kind) for key, kind in _REQUIRED.items()):
        raise ValueError("its metadata is incomplete")
    named, seconds = json.loads(cells["custom_counts"] or "{}"), float(cells["seconds"].replace(",", "."))
    if not isinstance(named, dict) or not 0 <= seconds < math.inf:
        raise ValueError("its batches or seconds are unreadable")
    coincidences = _coincidences(named)
    matches = ((_KEYS[version].fullmatch(key), count) for key, count in named.items())
    times = {_span(match, coincidences): count for match, count in matches if match}
    flips = (2 + round(2 * operator_pairs(metadata))) * bool(metadata.get("by_observable"))
    for span, count in times.items():
        if not (isinstance(count, int) and _is_possible(span) and len(span.sample.flips) == flips):
            raise ValueError("its batches are unreadable")

    shots, errors = int(cells["shots"]), int(cells["errors"])
    discards = int(cells["discards"]) if version >= DISCARDS_FORMAT else 0
    circuit_hash = next((key.removeprefix(_CIRCUIT) for key in named if key.startswith(_CIRCUIT)), "")
    return Row(metadata, _spans(times, (shots, errors, discards), is_stripped=not named), shots, seconds, circuit_hash)


def _spans(times: dict[Span, int], sums: tuple[int, int, int], *, is_stripped: bool) -> list[Span]:
    """Gives the spans that a row holds, once they are seen to account for its shots, errors and discards.

    sinter drops a key as soon as its sum is negative. So if it combines rows out of order, some of a stream's earlier
    spans stay uncancelled beside its longest.
    """
    spans = [span for span, count in times.items() if count > 0]
    longest = {span.stream: span for span in sorted(spans, key=lambda span: span.shots)}.values()
    for counted in (times, {span: times[span] for span in longest}):
        shots, errors, discards = (own - named for own, named in zip(sums, _sums(counted), strict=True))
        rest = Span(STRIPPED, 0, 0, shots, Sample(errors, discards=discards))
        # Shots without a stream are those of a stripped row, alone or combined with what went on from it.
        if (is_stripped or any(span.after == shots for span in spans)) and _is_possible(rest):
            return [*spans, rest]
    least = _sums(dict.fromkeys(longest, 1)) if len(longest) < len(spans) == len(times) else _sums(times)
    if sums[0] <= 0 or not all(low <= own <= high for low, own, high in zip(least, sums, _sums(times), strict=True)):
        raise ValueError("its shots and errors are not the sums of its batches")
    return spans


def _coincidences(named: dict[str, Any]) -> dict[tuple[str, int], Coincidences]:
    """Gives those that a row names, by the stream and the number of its batches."""
    matches = filter(None, map(_COINCIDENCES.fullmatch, named))
    return {(match[1], int(match[2])): Coincidences(int(match[3]), int(match[4])) for match in matches}


def _is_possible(span: Span) -> bool:
    sample = span.sample
    parts_fit = max((0, sample.gave_up, *sample.flips)) <= sample.errors
    reviews_fit = sample.reviews.overturned <= sample.reviews.reviewed <= sample.errors - sample.gave_up
    pairs_fit = sample.coincidences.alike <= sample.coincidences.pairs <= sample.errors // 2
    shots_fit = span.shots > 0 and 0 <= sample.discards <= span.shots - sample.errors
    return parts_fit and reviews_fit and pairs_fit and shots_fit


def _span(match: re.Match[str], coincidences: dict[tuple[str, int], Coincidences]) -> Span:
    fields = defaultdict(lambda: "0", {"batches": "1"} | match.groupdict())
    after, batches, shots, errors = (int(fields[name]) for name in ("after", "batches", "shots", "errors"))
    durations, flips = ([*map(int, re.findall("[0-9]+", fields.get(name) or ""))] for name in ("durations", "flips"))
    timed = Durations(shots, *durations) if durations else Durations()
    reviews = Reviews(int(fields["reviewed"]), int(fields["overturned"]))
    own = coincidences.get((fields["stream"], batches), Coincidences())
    sample = Sample(errors, timed, tuple(flips), int(fields["gave_up"]), int(fields["discards"]), reviews, own)
    return Span(fields["stream"], after, batches, shots, sample)
