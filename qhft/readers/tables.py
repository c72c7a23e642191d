"""Rewrites a table, from a spreadsheet, pandas or Markdown, as plain rows. Every line keeps its number."""

import csv
import re
from itertools import pairwise

from qhft.errors import InputError, note
from qhft.readers import operator_line
from qhft.readers.sections import SIGNS_APART, role

_COLUMN = re.compile(r"(?i)([xz])_?\{?([0-9]{1,9})\}?")
_MARKDOWN_RULE = re.compile(r"(?m)^[ \t]*\|?(?:[ \t]*:?-+:?[ \t]*\|)+(?:[ \t]*:?-+:?)?[ \t]*$")
_STRINGS_NAME = re.compile(r"(?i)((pauli|stabili[sz]er|operator|op|string)s?[ _]?){1,3}")
_SIGNS = {"+": "+", "+1": "+", "1": "+", "-": "-", "-1": "-"}
# A header stands within so many lines of the top.
_MOST_TITLES = 20

# The cells of each line below a header, by the index of the line.
_Body = dict[int, list[str]]


def plain(text: str) -> str:
    lines = _without_markdown(text).split("\n")
    filled = [number for number, line in enumerate(lines) if re.match(r'[\s,;"]*[^\s,;"#%]', line)]
    for place, (top, below) in enumerate(pairwise(filled[:_MOST_TITLES]), 1):
        delimiter = max(",;\t", key=lines[top].count) if re.search(r"[,;\t]", lines[top]) else " "
        header, first = (_cells(lines[number], delimiter) for number in (top, below))
        for fits, rewrite in ((_names_bits, _bit_rows), (_names_strings, _string_rows), (_is_unnamed, _unnamed_rows)):
            if fits(header, first):
                body = {number: _cells(lines[number], delimiter) for number in filled[place:]}
                rows = {top: ""} | rewrite(header, body)
                return "\n".join(rows.get(number, line) for number, line in enumerate(lines))
    return "\n".join(lines)


def _without_markdown(text: str) -> str:
    """Its bars become tabs. Only the rule under the header tells them from the bar of [X|Z]."""
    if not _MARKDOWN_RULE.search(text):
        return text
    lines = text.split("\n")
    for rule in [number for number, line in enumerate(lines) if number and _MARKDOWN_RULE.fullmatch(line)]:
        lines[rule], end = "", rule + 1
        while end < len(lines) and "|" in lines[end]:
            end += 1
        for number in (rule - 1, *range(rule + 1, end)):
            cells = lines[number].strip().removeprefix("|").removesuffix("|").split("|")
            lines[number] = "\t".join(cell.strip(" `*$") for cell in cells).replace("#", "")
    return "\n".join(lines)


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        cells = line.split() if delimiter == " " else next(csv.reader([line], delimiter=delimiter), [])
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]


def _bit(cell: str) -> str | None:
    return cell[0] if re.fullmatch(r"[01]([.,]0*)?([eE]\+00)?", cell) else None


def _is_sign(name: str) -> bool:
    return bool(re.search(r"(?i)sign|phase|coeff|^r$", name))


def _pass_over(names: list[str]) -> None:
    if names:
        note(f"Passing over the columns {', '.join(map(repr, names[:4]))}, which hold no part of an operator.")


def _check_remarks(cells: list[str], number: int) -> None:
    if any(re.search(r"(?i)logical|gauge", cell) or role(cell) == "logical" for cell in cells):
        raise InputError(
            f"A remark in line {number + 1} suggests that its row is no stabilizer. Remove one or the other."
        )


def _qubit_columns(header: list[str]) -> list[tuple[str, int, int]]:
    """The half, the qubit and the place of each, in the order of [X|Z]."""
    return sorted((m[1].lower(), int(m[2]), i) for i, cell in enumerate(header) if (m := _COLUMN.fullmatch(cell)))


def _names_bits(header: list[str], first: list[str]) -> bool:
    """Whether the header names columns x1, x2, ..., z1, z2, ... in any order, and perhaps others."""
    named = _qubit_columns(header)
    has_both = len({half for half, *_ in named}) == 2
    return has_both and len(named) >= 4 and sum(_bit(cell) is not None for cell in first) >= 4


def _bit_rows(header: list[str], body: _Body) -> dict[int, str]:
    named = _qubit_columns(header)
    x, z = ([qubit for half, qubit, _ in named if half == wanted] for wanted in "xz")
    if x != z or len(set(x)) < len(x):
        raise InputError("The header does not name one x and one z column for each qubit. Correct it.")
    others = [cell for cell in header if cell and not _COLUMN.fullmatch(cell)]
    if any(map(_is_sign, others)):
        raise InputError(SIGNS_APART)
    _pass_over(others)
    rows, columns = {}, {column for *_, column in named}
    if len(next(iter(body.values()))) == len(header) + 1:  # pandas prints no name above its index
        body |= _without_index(body, len(header))
    for number, cells in body.items():
        bits = [_bit(cells[column]) if column < len(cells) else None for *_, column in named]
        if 2 * bits.count(None) > len(bits):
            continue  # a footer
        if None in bits or any(map(_bit, cells[len(header) :])):
            raise InputError(
                f"In line {number + 1}, the entries are not one 0 or 1 for each x and z column. Correct it."
            )
        _check_remarks([cell for column, cell in enumerate(cells) if column not in columns], number)
        row = "".join(map(str, bits))
        rows[number] = f"{row[: len(x)]}|{row[len(x) :]}"
    return rows


def _is_string(cell: str) -> bool:
    line = operator_line.parse(cell, "")
    return line is not None and line.form != "bits" and len(line.body) > 2


def _string_columns(header: list[str], first: list[str]) -> list[int]:
    return [
        column
        for column, (name, cell) in enumerate(zip(header, first, strict=True))
        if (role(name) == "stabilizers" or _STRINGS_NAME.fullmatch(name)) and _is_string(cell)
    ]


def _names_strings(header: list[str], first: list[str]) -> bool:
    """Whether one column holds whole operators, by its name and by its first entry, and no other does."""
    if not 1 < len(header) == len(first) or len(_string_columns(header, first)) != 1:
        return False
    return sum(map(_is_string, first)) == 1 and not any(map(_is_string, header))


def _string_rows(header: list[str], body: _Body) -> dict[int, str]:
    [column] = _string_columns(header, next(iter(body.values())))
    signs = [index for index, name in enumerate(header) if _is_sign(name)]
    _pass_over([name for index, name in enumerate(header) if name and index not in (column, *signs)])
    rows = {}
    for number, cells in body.items():
        if len(cells) != len(header):
            break  # what follows is read as any other text
        if not _is_string(cells[column]) or sum(map(_is_string, cells)) > 1:
            raise InputError(f"Line {number + 1} does not have one operator, under {header[column]!r}. Correct it.")
        _check_remarks(cells[:column] + cells[column + 1 :], number)
        # A phase of 1 may be a factor or a bit, so only a sign is understood.
        if signs and (len(signs) > 1 or header[signs[0]].lower() != "sign" or cells[signs[0]] not in _SIGNS):
            raise InputError(SIGNS_APART)
        rows[number] = (_SIGNS[cells[signs[0]]] if signs else "") + cells[column]
    return rows


def _counts(cells: list[str]) -> bool:
    return any(cells == [str(start + i) for i in range(len(cells))] for start in (0, 1))


def _without_index(body: _Body, width: int) -> _Body:
    """The rows that a first column numbers, if one does. With three rows or more, that cannot be a column of bits."""
    numbered = {number: cells for number, cells in body.items() if cells and cells[0].isdecimal()}
    if len(numbered) < 3 or not _counts([cells[0] for cells in numbered.values()]):
        return {}
    for number, cells in numbered.items():
        if len(cells) != width + 1:
            raise InputError(f"In line {number + 1}, the row number is not followed by {width} entries. Correct it.")
    return {number: cells[1:] for number, cells in numbered.items()}


def _is_unnamed(header: list[str], first: list[str]) -> bool:
    """Whether the header only numbers the columns, as pandas does, above single letters or bits or whole strings."""
    numbers = header[1:] if header[:1] == [""] else header
    if not numbers or not _counts(numbers):
        return False
    entries = first[-len(numbers) :]
    if len(numbers) == 1:
        return len(first) == 2 and _is_string(entries[0])
    is_row = all(_bit(cell) or re.fullmatch("[IXYZ_]", cell) for cell in entries)
    return len(numbers) > 3 and len(first) - len(numbers) in (0, 1) and is_row


def _unnamed_rows(header: list[str], body: _Body) -> dict[int, str]:
    rows = _without_index(body, len(header) - (header[0] == ""))
    return {number: " ".join(cells) for number, cells in rows.items()}
