"""These functions rewrite a table from a spreadsheet, pandas or Markdown as plain rows. Every line keeps its number."""

import csv
import re
from functools import lru_cache
from itertools import takewhile

from qhft.errors import InputError, note
from qhft.formats.codes import operator_line
from qhft.formats.codes.sections import SIGNS_APART, role

_COLUMN = re.compile(r"(?i)([xz])_?\{?([0-9]{1,9})\}?")
_MARKDOWN_RULE = re.compile(r"(?m)^[ \t]*\|?(?:[ \t]*:?-+:?[ \t]*\|)+(?:[ \t]*:?-+:?)?[ \t]*$")
_STRINGS_NAME = re.compile(r"(?i)((pauli|stabili[sz]er|operator|op|string)s?[ _]?){1,3}")
_NUMBERED = re.compile(r'\s*+"?([0-9]{1,5})"?(?: *+[,;\t]| +)(.*)')
_NO_STABILIZER = re.compile(r"(?i)logical|gauge")
_SIGNS = {"+": "+", "+1": "+", "1": "+", "1.0": "+", "-": "-", "-1": "-", "-1.0": "-"}
# A header stands within so many lines of the top.
_MOST_TITLES = 20

# A _Body holds the cells of each line below a header, by the index of the line.
_Body = dict[int, list[str]]


def plain(text: str) -> str:
    """Returns the text with a table's header and index removed, and with one operator in each of its rows."""
    lines = _without_index(_without_markdown(text).split("\n"))
    filled = [number for number, line in enumerate(lines) if re.match(r'[\s,;"]*[^\s,;"#%]', line)]
    for place, top in enumerate(filled[:-1][:_MOST_TITLES], 1):
        delimiter = _delimiter(lines[top])
        header = _cells(lines[top], delimiter)
        numbers_the_columns = _counts_up(header) and (len(header) > 3 or header == ["0"])
        if numbers_the_columns and _is_row(lines[filled[place]]):
            rows = {}  # pandas numbers the columns that have no names
        elif _names_operator_columns(header):
            body = {number: _cells(lines[number], delimiter) for number in filled[place:]}
            rows = _bit_rows(header, body) or _string_rows(header, body, is_sure=delimiter != " ")
            if not rows:
                continue
        else:
            continue
        return "\n".join("" if number == top else rows.get(number, line) for number, line in enumerate(lines))
    return "\n".join(lines)


def _without_markdown(text: str) -> str:
    """Returns the text with tabs for the bars of each Markdown table.

    Only the rule under the header tells those from the bar of [X|Z].
    """
    if not _MARKDOWN_RULE.search(text):
        return text
    lines = text.split("\n")
    for rule in [number for number, line in enumerate(lines) if number and _MARKDOWN_RULE.fullmatch(line)]:
        lines[rule] = ""
        end = rule + 1
        while end < len(lines) and "|" in lines[end]:
            end += 1
        for number in (rule - 1, *range(rule + 1, end)):
            cells = lines[number].strip().removeprefix("|").removesuffix("|").split("|")
            lines[number] = "\t".join(cell.strip(" `*$") for cell in cells).replace("#", "")
    return "\n".join(lines)


def _without_index(lines: list[str]) -> list[str]:
    """Returns the lines without a first column that numbers the rows.

    With three rows or more, such a column cannot be one of bits.
    """
    numbered = {number: match for number, line in enumerate(lines) if (match := _NUMBERED.fullmatch(line))}
    words = re.findall(r'[^\s,;"]+', lines[min(numbered)]) if numbered else []
    if len(words) > 3 and _counts_up(words):
        del numbered[min(numbered)]  # it numbers the columns
    if len(numbered) < 3 or not _counts_up([match[1] for match in numbered.values()]):
        return lines
    if 2 * sum(_is_row(match[2]) for match in numbered.values()) <= len(numbered):
        return lines  # lists of supports can start alike
    rows = {number: match[2] for number, match in numbered.items()}
    if (empty := next((number for number in rows if not operator_line.bare(rows[number])), None)) is not None:
        raise InputError(f"Line {empty + 1} has a row number and no operator. Fill it in, or remove it.")
    top = min(rows)
    delimiter = _delimiter(lines[top])
    header = next((number for number in reversed(range(top)) if lines[number].strip()), None)
    if delimiter != " " and header is not None and lines[header].count(delimiter) == lines[top].count(delimiter):
        rows[header] = lines[header].partition(delimiter)[2]
    return [rows.get(number, line) for number, line in enumerate(lines)]


def _counts_up(cells: list[str]) -> bool:
    """Returns whether the cells count up from 0 or from 1."""
    return bool(cells) and any(cells == [str(start + i) for i in range(len(cells))] for start in (0, 1))


def _delimiter(line: str) -> str:
    """Returns the commonest of comma, semicolon and tab in a line, or a space if it has none of them."""
    return max(",;\t", key=line.count) if re.search(r"[,;\t]", line) else " "


def _cells(line: str, delimiter: str) -> list[str]:
    line = operator_line.uncommented(line)
    try:
        cells = line.split() if delimiter == " " else next(csv.reader([line], delimiter=delimiter), [])
    except csv.Error:
        return []
    return list(map(_cleaned, cells))


# A large table has millions of cells, but only a few different ones.
_remembered = lru_cache(maxsize=64)
_cleaned = _remembered(operator_line.cleaned)


@_remembered
def _bit(cell: str) -> str | None:
    """Returns "0" or "1" for a cell that holds that number in any usual notation, and otherwise None."""
    return cell[0] if re.fullmatch(r"[01]([.,]0*)?([eE]\+00)?", cell) else None


@_remembered
def _is_string(cell: str) -> bool:
    """Returns whether a cell holds a whole operator in letters."""
    line = operator_line.parse(cell, "")
    return line is not None and line.form != "bits" and len(line.body) > 2


def _string_columns(cells: list[str]) -> list[int]:
    return [column for column, cell in enumerate(cells) if _is_string(cell)]


def _is_row(line: str) -> bool:
    return bool(operator_line.parse(line, "")) or any(map(_is_string, _cells(line, _delimiter(line))))


def _names_signs(name: str) -> bool:
    return bool(re.search(r"(?i)sign|phase|coeff|^r$", name))


def _names_strings(name: str) -> bool:
    return bool(_STRINGS_NAME.fullmatch(name)) or role(name) == "stabilizers"


def _names_operator_columns(header: list[str]) -> bool:
    """Returns whether a header names columns of X and Z bits, or a column of whole operators among others."""
    return len(_qubit_columns(header)) >= 4 or (len(header) > 1 and any(map(_names_strings, header)))


def _pass_over(header: list[str], rows: _Body, columns: list[int]) -> None:
    """Notes that these columns are left out, or refuses them if they give a row a sign or call it no stabilizer."""
    for column in columns:
        is_column_of_marks = _NO_STABILIZER.search(header[column])
        for number, cells in rows.items():
            cell = cells[column] if column < len(cells) else ""
            is_marked = is_column_of_marks and cell.lower() not in ("", "0", "no", "n", "f")
            if is_marked or _NO_STABILIZER.search(cell) or role(cell) == "logical":
                raise InputError(
                    f"A remark in line {number + 1} suggests that its row is no stabilizer. Remove one or the other."
                )
            if _names_signs(header[column]) or re.fullmatch(r"\(?-1(\.0*)?([-+]0j\)?)?", cell):
                raise InputError(SIGNS_APART)
    if names := [repr(header[column]) for column in columns if header[column]]:
        note(f"Passing over the columns {', '.join(names[:4])}.")


def _qubit_columns(header: list[str]) -> list[tuple[str, int, int]]:
    """Returns the half, the qubit and the index of each column such as x1 or z1, in the order of [X|Z]."""
    matches = enumerate(map(_COLUMN.fullmatch, header))
    return sorted((match[1].lower(), int(match[2]), column) for column, match in matches if match)


def _bit_rows(header: list[str], body: _Body) -> dict[int, str]:
    """Returns each row as [X|Z], by the index of its line.

    The header has to name columns x1, x2, ..., z1, z2, ... in any order, and perhaps others. Otherwise there are no
    rows.
    """
    first = next(iter(body.values()))
    if len(first) == len(header) + 1 and first[0] and not _bit(first[0]):
        header = ["", *header]  # pandas prints no name above its labels
    named = _qubit_columns(header)
    x = [qubit for half, qubit, _ in named if half == "x"]
    z = [qubit for half, qubit, _ in named if half == "z"]
    if not (x and z) or sum(_bit(cell) is not None for cell in first) < 4:
        return {}
    if x != z or len(set(x)) < len(x):
        raise InputError("The header does not name one x and one z column for each qubit. Correct it.")
    rows = {}
    for number, cells in body.items():
        bits = [_bit(cells[column]) if column < len(cells) else None for *_, column in named]
        if 2 * bits.count(None) > len(bits):
            continue  # a footer
        if None in bits or any(map(_bit, cells[len(header) :])):
            raise InputError(
                f"In line {number + 1}, the entries are not one 0 or 1 for each x and z column. Correct it."
            )
        row = "".join(map(str, bits))
        rows[number] = f"{row[: len(x)]}|{row[len(x) :]}"
    others = sorted(set(range(len(header))) - {column for *_, column in named})
    _pass_over(header, {number: body[number] for number in rows}, others)
    return rows


def _string_rows(header: list[str], body: _Body, *, is_sure: bool) -> dict[int, str]:
    """Returns each row's operator with its sign, by the index of its line.

    One column has to hold whole operators, by its name and by most of its entries. Otherwise there are no rows. Unless
    the text `is_sure` to be a table, the header may be a title of a few words, and every row has to fit it.
    """
    # The table ends at a heading, and what follows is read as any other text.
    body = dict(takewhile(lambda row: len(row[1]) > 1 or not role("".join(row[1])), body.items()))
    strings = {number: _string_columns(cells) for number, cells in body.items()}
    rows = {number: cells for number, cells in body.items() if len(cells) > 1 or strings[number]}
    # A title can have commas too, but the rows under it have one cell each.
    places = [strings[number] for number, cells in rows.items() if sum(map(bool, cells)) > 1]
    columns = [i for i, name in enumerate(header) if _names_strings(name) and 2 * places.count([i]) > len(rows)]
    if not columns or any(map(_is_string, header)):
        return {}
    [column] = columns
    for number, cells in rows.items():
        if strings[number] != [column] or any(cells[len(header) :]):
            if not is_sure:
                return {}
            raise InputError(
                f"Line {number + 1} does not have one operator under {header[column]!r}, or has too many cells. "
                "Correct it, or start it with #."
            )
        cells += [""] * (len(header) - len(cells))
    signs = _sign_column(header, rows, column)
    _pass_over(header, rows, [other for other in range(len(header)) if other not in (column, signs)])
    return {
        number: ("" if signs is None else _SIGNS.get(cells[signs], "")) + cells[column]
        for number, cells in rows.items()
    }


def _sign_column(header: list[str], rows: _Body, strings: int) -> int | None:
    """Returns the column of signs, if there is one. `strings` is the column of the operators.

    It is a column named "sign", or one that can be nothing else. A phase of 1 may be a factor or a bit.
    """
    for column, name in enumerate(header):
        if column == strings:
            continue
        # Before the strings, an empty cell is a string with no sign.
        entries = {number: cells[column] for number, cells in rows.items() if cells[column] or column > strings}
        odd = [number for number, cell in entries.items() if cell not in _SIGNS]
        if name.lower() in ("sign", "signs"):
            if odd:
                raise InputError(f"The sign in line {odd[0] + 1} is {entries[odd[0]]!r}. Give +, -, +1 or -1.")
            return column
        # After the strings, a lone dash may stand for an empty cell.
        marks = {cell for cell in entries.values() if cell.startswith(("+", "-")) and (cell != "-" or column < strings)}
        if marks:
            if odd:
                raise InputError(SIGNS_APART)
            note(f"Taking the column {name!r} as the signs.")
            return column
    return None
