"""A text of operators, one a line, with titles and comments around them."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from qhft.codes import pauli
from qhft.codes.gf2 import Array
from qhft.codes.operators import MAX_QUBITS, MAX_ROWS, Operator, Operators, check_size
from qhft.errors import InputError, note
from qhft.readers import matrices, operator_line
from qhft.readers.operator_line import Line

_MAX_LINE = 64 * MAX_QUBITS


def read(text: str, first_qubit: int | None, n: int | None) -> Operators | Array:
    """The operators, or a bare matrix if the text does not say what its columns are."""
    if text.count("\n") > 64 * MAX_ROWS or max(map(len, text.split("\n"))) > _MAX_LINE:
        raise InputError(f"It is far past the limit of {MAX_ROWS:,} rows on {MAX_QUBITS:,} qubits. Check it.")
    pieces = operator_line.split(text)
    pieces = [item for piece in pieces for item in _split_list(*piece, alone=len(pieces) == 1)]
    if len(pieces) > 2 * MAX_ROWS:
        check_size(len(pieces), n or 0)
    parsed = [operator_line.parse(*piece) for piece in pieces]
    header = _column_header(pieces, parsed)
    if header:
        pieces, parsed = pieces[1:], parsed[1:]
    found = [line for line in parsed if line]
    if not found and pieces:
        raise _unreadable(*pieces[0])
    check_size(len(found), 1)
    first, last = parsed.index(found[0]), len(parsed) - parsed[::-1].index(found[-1])
    for index, (piece, line) in enumerate(zip(pieces, parsed, strict=True)):
        if line is None:
            _check_skipped(*piece, found[0], is_inside=first < index < last, is_below=index >= last)
    if all(re.match(r"- \S{3}", text) for text, _ in pieces[first:last]):
        raise InputError("Every row starts with '- ', which may be a bullet or a sign. Remove it, or its space.")
    rows = to_rows(found, first_qubit, n)
    if header and not isinstance(rows, Operators):
        return _by_header(rows, header)
    return rows


def _check_skipped(text: str, place: str, model: Line, *, is_inside: bool, is_below: bool) -> None:
    """Only what is clearly a title or a footer may be passed over."""
    if is_inside or operator_line.resembles(text, model) or (is_below and re.search(r"(?i)\b[gsm]_?\d", text)):
        raise _unreadable(text, place)
    if model.form == "bits" and re.search(r"ZH?\|H?X", operator_line.bare(text).replace("_", "")):
        raise InputError(f"The heading in {place} puts Z before X. Write each row as [X|Z].")
    if is_below:
        note(f"Passing over {place}, {text[:40]!r}, which is no operator.")


def _split_list(text: str, place: str, *, alone: bool) -> list[tuple[str, str]]:
    """Several operators on one line, as in <XZZXI, IXZZX, ...>.

    Among other lines, only commas part them and only dense ones: "ZZI III III" and "X10, Z12" are one row each.
    """
    items = [item for item in re.split(r"[,;]", text) if operator_line.bare(item)]
    if alone and len(items) == 1 and not re.search(r"\d", text):
        items = text.split()
    if len(items) > 1 and all(len(operator_line.bare(item)) > 2 for item in items):
        parsed = [operator_line.parse(item, place) for item in items]
        if alone or all(line and line.form == "dense" for line in parsed):
            return [(item, f"{place}, item {i}") for i, item in enumerate(items, 1)]
    return [(text, place)]


def _column_header(pieces: list[tuple[str, str]], parsed: list[Line | None]) -> list[tuple[str, str]]:
    """The names x1, x2, ..., z1, z2, ... if they stand above a table of bits."""
    if len(parsed) > 1 and parsed[0] and parsed[1] and (parsed[0].form, parsed[1].form) == ("sparse", "bits"):
        return operator_line.SPARSE_FACTOR.findall(parsed[0].body)
    return []


def _by_header(matrix: Array, header: list[tuple[str, str]]) -> Operators:
    order = sorted(range(len(header)), key=lambda i: (header[i][0], int(header[i][1])))
    x, z = ({number for letter, number in header if letter == half} for half in "XZ")
    if x != z or not 2 * len(x) == len(header) == matrix.shape[1]:
        raise InputError("The header does not name one x and one z column for each qubit. Correct it.")
    return matrices.symplectic(matrix[:, order])


def _unreadable(text: str, place: str) -> InputError:
    return InputError(
        f"Cannot read {place}, {text[:60]!r}, as an operator. Write it like XZZXI, X1*Z2*Z3*X4 or "
        "[10010|01100], or start it with # if it is a comment. Leave out logical operators."
    )


def parse_each(texts: list[tuple[str, str]]) -> list[Line]:
    """For lists, in which every item has to be an operator."""
    check_size(len(texts), 1)
    found = []
    for text, place in texts:
        line = operator_line.parse(text, place)
        if line is None:
            raise _unreadable(text, place)
        found.append(line)
    return found


def to_rows(found: list[Line], first_qubit: int | None, n: int | None) -> Operators | Array:
    form = Counter(line.form for line in found).most_common(1)[0][0]
    if odd := next((line for line in found if line.form != form), None):
        raise InputError(
            f"Most rows are {form}, but {odd.place} ({odd.body[:40]}) reads as {odd.form}. Write all rows "
            "one way, and start a title with #."
        )
    if form == "sparse":
        return _sparse(found, first_qubit, n)
    length, bar = Counter((len(line.body), line.body.find("|")) for line in found).most_common(1)[0][0]
    check_size(len(found), length if form == "dense" else length // 2)
    for line in found:
        if len(line.body) != length:
            raise InputError(
                f"The rows differ in length: {line.place} has {len(line.body) - ('|' in line.body)} entries "
                f"where others have {length - (bar >= 0)}. Give every row an entry for each qubit."
            )
        if line.body.find("|") != bar or (bar >= 0 and 2 * bar + 1 != length):
            raise InputError(f"The bar of {line.place} is not in the middle. Write each row as [X|Z].")
    if form == "dense":
        return Operators(length, [Operator(_dense(line.body), line.sign, line.place) for line in found])
    matrix = np.array([np.frombuffer(line.body.replace("|", "").encode(), np.uint8) - 48 for line in found])
    if bar < 0:
        return matrix
    return replace(matrices.symplectic(matrix, places=[line.place for line in found]), hint="")


def _dense(body: str) -> int:
    x, z = (body[::-1].translate(str.maketrans("I_.XYZ", bits)) for bits in ("000110", "000011"))
    return int(z + x, 2)


def _sparse(found: list[Line], first_qubit: int | None, n: int | None) -> Operators:
    factors = [[(p, int(q)) for p, q in operator_line.SPARSE_FACTOR.findall(line.body)] for line in found]
    numbers = [q for row in factors for _, q in row]
    first = min(*numbers, 1) if first_qubit is None else first_qubit
    n = n or max(numbers) + 1 - first
    check_size(len(found), max(n, 1))
    if first_qubit is None:
        note(f"Sparse strings: assuming that qubits are numbered from {first}. --first-qubit sets this.")
    rows = []
    for line, row in zip(found, factors, strict=True):
        if len({q for _, q in row}) < len(row):
            raise InputError(f"A qubit appears twice in {line.place}. Name each qubit once.")
        if outside := [q for _, q in row if not 0 <= q - first < n]:
            raise InputError(
                f"Qubit {outside[0]} of {line.place} is outside {first} to {n - 1 + first}. Correct it, or "
                "set the numbering with --first-qubit."
            )
        singles = (pauli.single(3 * (q - first) + pauli.LETTERS.index(p), n) for p, q in row if p != "I")
        rows.append(Operator(sum(singles), line.sign, line.place))
    return Operators(n, rows, f" Qubits were numbered from {first} in reading.")
