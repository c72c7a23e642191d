"""One line of a counts file: sinter's CSV, with the batches named in `custom_counts`. See docs/formats.md."""

import csv
import hashlib
import io
import json
import math
import re
from typing import Any, NamedTuple

from qhft.counts.point import Batch, total
from qhft.errors import InputError

FORMAT = 1
COLUMNS = ("shots", "errors", "discards", "seconds", "decoder", "strong_id", "json_metadata", "custom_counts")
HEADER = ",".join(COLUMNS)
_BATCH = re.compile(r"batch/([0-9]+)/([0-9]+)/([0-9]+)/([0-9]+)")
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
    batches: list[Batch]


def _compact(value: Any) -> str:
    return json.dumps(value, separators=(",", ":"), sort_keys=True)


def identity(metadata: dict[str, Any]) -> str:
    return hashlib.sha256(_compact(metadata).encode()).hexdigest()


def dumps(row: Row) -> str:
    point, line = total(*row), io.StringIO()
    batches = {f"batch/{b.seed}/{b.number}/{b.shots}/{b.errors}": 1 for b in row.batches}
    # Users' text stands only inside JSON, so no cell can start a spreadsheet formula.
    cells = [point.shots, point.errors, 0, f"{point.seconds:.4f}", row.metadata["decoder"], identity(row.metadata)]
    csv.writer(line, lineterminator="\n").writerow([*cells, _compact(row.metadata), _compact(batches)])
    return line.getvalue()


def split(line: str, delimiter: str) -> list[str]:
    # `sinter combine` puts all of a point's batches in one cell.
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
    if not isinstance(version, int):
        raise InputError("holds counts that qhft did not write. Use another file")
    if version > FORMAT:
        raise InputError(f"has format {version}, and this qhft reads up to {FORMAT}. Upgrade qhft")
    if identity(metadata) != cells["strong_id"].lower():
        raise ValueError("its metadata does not match its strong_id")
    if not all(isinstance(metadata.get(key), kind) for key, kind in _REQUIRED.items()):
        raise ValueError("its metadata is incomplete")
    named, seconds = json.loads(cells["custom_counts"]), float(cells["seconds"].replace(",", "."))
    if not isinstance(named, dict) or not 0 <= seconds < math.inf:
        raise ValueError("its batches or seconds are unreadable")
    found = [
        (tuple(map(int, match.groups())), times) for key, times in named.items() if (match := _BATCH.fullmatch(key))
    ]
    if not found or not all(isinstance(times, int) and 0 <= b[3] <= b[2] > 0 < times for b, times in found):
        raise ValueError("its batches are unreadable")
    shots, errors = (sum(batch[i] * times for batch, times in found) for i in (2, 3))
    if (shots, errors) != (int(cells["shots"]), int(cells["errors"])):
        raise ValueError("its shots and errors are not the sums of its batches")
    return Row(metadata, [Batch(b[0], b[1], b[2], b[3], seconds * b[2] / shots) for b, _ in found])
