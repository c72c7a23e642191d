"""These functions find a decoder table's comments and rows, however a spreadsheet has sorted, quoted or moved them."""

import csv
import re
from typing import NamedTuple

from qhft.errors import InputError

COLUMNS = ("record", "correction")
PATTERN = "..."
_ELLIPSIS = "\u2026"  # which a spreadsheet makes of three dots
_RECORD = re.compile(rf"[^\w#]*+[\w-]++\s*+=\s*+[01?]++(\s|$)|(\.\.\.|{_ELLIPSIS}).*=")
# A spreadsheet leaves this of a cell that it took for a formula, such as the correction +XIIII.
_FAILED_FORMULA = re.compile(r"#(N/A|[A-Z]+[?!])")


class Row(NamedTuple):
    """A Row is a record, or a pattern of records, and its correction, as written on one line of the file."""

    line: int
    record: str
    correction: str


class _Header(NamedTuple):
    """A _Header is the line that names the columns, with the delimiter that the file uses."""

    line: int
    delimiter: str
    columns: list[int]  # where the record and the correction stand


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]
    except csv.Error:
        return [line]


def _header(lines: list[tuple[int, str]]) -> _Header:
    """Returns the first of the numbered lines that names both columns, with whichever delimiter it uses."""
    for number, line in lines:
        if COLUMNS[1] not in line.lower() or line.lstrip(' "').startswith("#"):
            continue
        for delimiter in ",;\t":
            names = [cell.lower() for cell in _cells(line, delimiter)]
            if not set(names) >= set(COLUMNS):
                continue
            if twice := [column for column in COLUMNS if names.count(column) > 1]:
                raise InputError(f"Line {number}: Two columns are called {twice[0]}. Rename or remove one.")
            return _Header(number, delimiter, [names.index(column) for column in COLUMNS])
    raise InputError(
        f"It is not a decoder table: it lacks the header {','.join(COLUMNS)}. Add it, or use another file."
    )


def _comment(cells: list[str], record: str) -> str | None:
    """Returns the comment that a line is, or None.

    A comment starts its line, or has moved with the column of records.
    """
    for cell in (cells[0], record or next(filter(None, cells))):
        if cell.startswith("#") and not _FAILED_FORMULA.fullmatch(cell):
            # A delimiter within a comment splits it into cells.
            return " ".join(cells[cells.index(cell) :]).rstrip('",;\t ')
    return None


def split(text: str, n: int) -> tuple[list[tuple[int, str]], list[Row]]:
    """Returns the comments with their line numbers, and the rows, of a table for n data qubits.

    Only the header and a title above it are left out.
    """
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip(' ,;\t"')]
    header = _header(lines)
    comments, rows = [], []
    for number, line in lines:
        cells = _cells(line, header.delimiter)
        if not any(cells):
            continue
        record, correction = (cells[column] if column < len(cells) else "" for column in header.columns)
        if comment := _comment(cells, record):
            comments.append((number, comment))
            continue
        if (record.lower(), correction.lower()) == COLUMNS:
            continue
        is_row = any(map(_RECORD.match, cells)) or re.fullmatch(rf"(?i)[-+]?[IXYZ_]{{{n}}}", correction)
        if number < header.line and not is_row:
            continue
        if len(cells) <= max(header.columns):
            raise InputError(f"Line {number}: It needs a record and a correction. Give both.")
        rows.append(Row(number, " ".join(record.replace(_ELLIPSIS, PATTERN).split()), correction))
    return comments, rows
