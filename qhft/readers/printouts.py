"""Rewrites what other tools print as plain rows, one operator each. Every line keeps its number."""

import csv
import html
import re
import unicodedata
from itertools import pairwise

from qhft.errors import InputError, note
from qhft.readers.sections import SIGNS_APART

# Parts a line into rows, as \\ does in LaTeX.
BREAK = "\x1e"

_INNER = r"[\[{][\s\d.,]+[\]}]"
_NESTED = re.compile(rf"[\[{{]\s*+{_INNER}(?:[\s,]*+{_INNER})++[\s,]*+[\]}}]")
_WRAPPERS = re.compile(
    r"\b(?:(?:np\.|numpy\.)?(?:array|matrix)|Matrix|GF2?)\(|,\s*(?:dtype|order)=[\w.'\"]+|,\s*shape=\([\d, ]*\)"
    r"|(?<![\w\"])[SP](?=\"[-+\sIXYZ_]+(?:\"|$))|(?<!\w)Bool(?=\[)"
)
_BITS = {"Z(2)^0": "1", "0*Z(2)": "0", "True": "1", "False": "0", "true": "1", "false": "0", "TRUE": "1", "FALSE": "0"}
_GF4 = {"0": "I", "1": "X", "w": "Z", "w^2": "Y"}
_GF4_ROW = re.compile(r"(?m)^[ \t]*[\[(]((?:[ \t,]*+(?:[01]|w\^2|w)(?![\w^]))++)[ \t]*[\])],?[ \t]*$")
_COLUMN = re.compile(r"(?i)([xz])_?\{?([0-9]{1,9})\}?")


def plain(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).replace(BREAK, " ")
    for rewrite in (_web_page, _qiskit, _nested_lists, _gf4, _table):
        text = rewrite(text)
    return text


def _blank(match: re.Match[str], filling: str = "") -> str:
    return filling + "\n" * match[0].count("\n")


def _web_page(text: str) -> str:
    if not re.search(r"(?i)<(!doctype html|html|body)\b", text[:2000]):
        return text
    text = re.sub(r"(?is)<(script|style)\b.*?(</\1\s*>|\Z)|<!--.*?(-->|\Z)", _blank, text)
    text = re.sub(r"(?i)</?(p|br|div|tr|li|h\d|pre|title)\b[^<>]*>", lambda tag: _blank(tag, BREAK), text)
    text = re.sub(r"</?[a-zA-Z!][^<>]*>", lambda tag: _blank(tag, " "), text)
    # On its own, an array is out of reach of any % or // in the prose before it.
    return html.unescape(text).replace("\\begin{", f"{BREAK}\\begin{{")


def _qiskit(text: str) -> str:
    def rows(call: re.Match[str]) -> str:
        if not re.search(r"""['"]""", call[2]):
            return call[0]
        _check_whole(call[2])
        note("Qiskit writes qubit 0 on the right, so its strings were read from right to left.")
        return re.sub(r"""['"]([-+]?)([IXYZ]+)['"]""", lambda s: f"{BREAK}{s[1]}{s[2][::-1]}{BREAK}", call[2])

    if "PauliList" in text and re.search(r"(?m)^[^#%\n]*\bPauliList\(\s*\w+\s*\)", text):
        raise InputError(
            "It hands a variable to PauliList, so it is unclear which strings run from right to left. Give what "
            "print(repr(the_list)) shows."
        )
    return re.sub(r"\b(PauliList|Pauli)\(([^()]*+)\)", rows, text)


def _check_whole(printed: str) -> None:
    if re.search(r"[\s,]\.\.\.[\s,\]]", printed):
        raise InputError("The tool that printed it left entries out, and wrote '...'. Save it whole instead.")


def _nested_lists(text: str) -> str:
    """NumPy and GAP wrap a long row over lines, and Mathematica puts all rows on one."""
    text = _WRAPPERS.sub(_blank, text)
    for word, bit in _BITS.items():
        text = re.sub(rf"(?<!\w){re.escape(word)}(?!\w)", bit, text) if word in text else text
    if "..." in text and "[[" in text:
        for printed in re.findall(r"\[\[[\s\d.,\[\]]*+", text):
            _check_whole(printed)
    # MATLAB and Julia end each row with a semicolon.
    text = re.sub(r"\[[01]([ ,]++[01])++(\s*+;\s*+[01]([ ,]++[01])++)++\s*\]", lambda m: m[0].replace(";", BREAK), text)
    found = _NESTED.findall(text)
    if len(found) > 2 and all(len(re.findall(_INNER, matrix)) == 2 for matrix in found):
        return text  # each is one operator, as its X part and its Z part

    def row(inner: re.Match[str]) -> str:
        return _blank(inner, BREAK + inner[0].replace("\n", " ") + BREAK)

    return _NESTED.sub(lambda matrix: re.sub(_INNER, row, matrix[0]), text)


def _gf4(text: str) -> str:
    if "w" not in text or not any("w" in row for row in _GF4_ROW.findall(text)):
        return text
    note("The entries were read as elements of GF(4), with 1 as X, w as Z and w^2 as Y, which is Magma's convention.")
    return _GF4_ROW.sub(lambda row: "".join(_GF4[entry] for entry in re.findall(r"w\^2|\w", row[1])), text)


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        cells = line.split() if delimiter == " " else next(csv.reader([line], delimiter=delimiter), [])
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]


def _table(text: str) -> str:
    """A table of bits whose header names the columns x1, x2, ..., z1, z2, ... in any order, and perhaps others."""
    lines = text.split("\n")
    filled = [number for number, line in enumerate(lines) if re.match(r'[\s,;"]*[^\s,;"#%]', line)]
    for top, below in pairwise(filled[:20]):
        delimiter = max(",;\t", key=lines[top].count) if re.search(r"[,;\t]", lines[top]) else " "
        header = _cells(lines[top], delimiter)
        named = sorted((m[1].lower(), int(m[2]), i) for i, cell in enumerate(header) if (m := _COLUMN.fullmatch(cell)))
        if len(named) < 4 or sum(_bit(cell) is not None for cell in _cells(lines[below], delimiter)) < 4:
            continue
        x, z = ([qubit for half, qubit, _ in named if half == wanted] for wanted in "xz")
        if not (x and z):
            continue  # one half of a CSS pair
        if x != z or len(set(x)) < len(x):
            raise InputError("The header does not name one x and one z column for each qubit. Correct it.")
        others = [cell for cell in header if cell and not _COLUMN.fullmatch(cell)]
        if any(re.search(r"(?i)sign|phase|^r$", cell) for cell in others):
            raise InputError(SIGNS_APART)
        if others:
            note(f"Passing over the columns {', '.join(map(repr, others[:4]))}, which name no qubit.")
        lines[top] = ""
        for number in filled[filled.index(below) :]:
            lines[number] = (
                _table_row(_cells(lines[number], delimiter), [i for *_, i in named], len(header), number)
                or lines[number]
            )
        return "\n".join(lines)
    return text


def _bit(cell: str) -> str | None:
    return cell[0] if re.fullmatch(r"[01]([.,]0*)?([eE]\+00)?", cell) else None


def _table_row(cells: list[str], columns: list[int], width: int, number: int) -> str | None:
    """None for a line that is no row of the table at all, such as a footer."""
    bits = [_bit(cells[column]) if column < len(cells) else None for column in columns]
    if 2 * bits.count(None) > len(bits):
        return None
    if None in bits or any(map(_bit, cells[width:])):
        raise InputError(f"In line {number + 1}, the entries are not one 0 or 1 for each x and z column. Correct it.")
    if re.search(r"(?i)logical|gauge", " ".join(cells)):
        raise InputError(
            f"A remark in line {number + 1} suggests that its row is no stabilizer. Remove one or the other."
        )
    row = "".join(map(str, bits))
    return f"{row[: len(row) // 2]}|{row[len(row) // 2 :]}"
