"""These functions read a text of operators, one a line, with headings, titles and comments around them."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from qhft.codes.operators import MAX_QUBITS, MAX_ROWS, check_size
from qhft.errors import InputError, note
from qhft.formats.codes import matrices, operator_line, printouts, sections
from qhft.formats.codes.matrices import Numbering, Rows
from qhft.formats.codes.operator_line import Line, Piece
from qhft.formats.codes.operator_rows import to_rows
from qhft.formats.codes.sections import Role


class _Entry(NamedTuple):
    """An _Entry is a piece of text that is no heading, with the part of the file that it stands in."""

    piece: Piece
    line: Line | None  # the operator, if the piece spells one
    role: Role
    heading: str  # the words and the place of the part's heading, for messages

    @property
    def qubits(self) -> list[int] | None:
        """Returns the numbers in the piece, if it is nothing but two or more whole numbers."""
        words = re.sub(r"[\[\](){},;]", " ", self.piece.text).split()
        are_numbers = all(word.isdecimal() and len(word) < 10 for word in words)
        return [*map(int, words)] if len(words) > 1 and are_numbers else None


def read(text: str, numbering: Numbering) -> Rows:
    """Returns the stabilizers or checks that a text lists. Logical operators, titles and footers are passed over."""
    if text.count("\n") > 1024 * MAX_ROWS:
        raise _too_large()
    pieces = operator_line.split(printouts.plain(text))
    if len(pieces) > 16 * MAX_ROWS or any(len(piece.text) > 64 * MAX_QUBITS for piece in pieces):
        raise _too_large()
    pieces, prose = _without_prose(pieces)
    entries = list(_entries(pieces))
    sections.pass_over({entry.heading: entry.role for entry in entries}.items())
    if supports := _supports([entry for entry in entries if entry.role != "logical"]):
        return supports["stabilizers"] if "stabilizers" in supports else sections.joined(supports, numbering)
    prose += _check_skipped(entries)
    if prose:
        more = f", and {len(prose) - 1} more lines of text" if len(prose) > 1 else ""
        note(f"Passing over {prose[0].place}, {prose[0].text[:40]!r}, which is no operator{more}.")
    rows = [(entry.line, entry.role) for entry in entries if entry.line and entry.role != "logical"]
    if entries and not rows:
        raise InputError("It lists logical operators only. Add the stabilizers, under the heading 'stabilizers'.")
    check_size(len(rows), 1)
    parts: dict[str, list[Line]] = {}
    for line, role in rows:
        # Only bits with no bar need a heading to say which Paulis they are.
        needs_heading = line.form == "bits" and "|" not in line.body
        parts.setdefault(role if needs_heading else "stabilizers", []).append(line)
    if "stabilizers" not in parts:
        return sections.joined({role: to_rows(lines, numbering) for role, lines in parts.items()}, numbering)
    if len(parts) > 1:
        raise InputError(f"The row of {parts['stabilizers'][0].place} is under neither Hx nor Hz. Give it a heading.")
    return to_rows(parts["stabilizers"], numbering)


def _too_large() -> InputError:
    return InputError(f"It is far past the limit of {MAX_ROWS:,} rows on {MAX_QUBITS:,} qubits. Check it.")


def _without_prose(pieces: list[Piece]) -> tuple[list[Piece], list[Piece]]:
    """Returns the pieces from the first row to the last, with their headings, and then the prose around them.

    Only a LaTeX array marks where the rows are, so that nothing before or after has to be checked for a mistyped row.
    Without one, nothing counts as prose.
    """
    framed = (operator_line.parse(piece.text, piece.place) for piece in pieces if piece.is_framed)
    if (model := next(filter(None, framed), None)) is None:
        return pieces, []

    def is_row(piece: Piece) -> bool:
        line = operator_line.parse(piece.text, piece.place)
        return line is not None and (line.form, len(line.body)) == (model.form, len(model.body))

    rows = [index for index, piece in enumerate(pieces) if piece.is_framed or is_row(piece)]
    start, end = rows[0], rows[-1] + 1
    while start and sections.role(pieces[start - 1].text):
        start -= 1
    return pieces[start:end], pieces[:start] + pieces[end:]


def _heading(text: str) -> tuple[Role | None, str, str]:
    """Returns the role and the words of a heading that is all of the text or starts it, and the text that follows.

    The role is None if there is no heading.
    """
    role = None if "|" in text else sections.role(text)
    if role and (len(operator_line.bare(text)) == 1 or not operator_line.parse(text, "")):
        return role, text, ""
    if labelled := re.match(r"(.{1,40}?)\s*(:=|[:=&])\s*(\S.*)", text):
        words, separator, rest = labelled.groups()
        role = sections.role(words)
        # "Z = ZZZZZ" may well be a logical operator, and "X & Z & ..." is a row.
        may_be_logical = role in ("x", "z") and len(operator_line.bare(words)) == 1 and re.search("(?i)[xyz]", rest)
        may_be_row = separator == "&" and role != "logical"
        if role and not may_be_logical and not may_be_row:
            return role, words, rest
    return None, "", text


def _entries(pieces: list[Piece]) -> Iterator[_Entry]:
    """Yields an entry for each row or stray text, with its part. A part runs from its heading to the next one."""
    headings = [_heading(piece.text) for piece in pieces]
    is_alone = sum(bool(rest) for *_, rest in headings) == 1
    role: Role = "stabilizers"
    heading = ""
    for piece, (new_role, words, rest) in zip(pieces, headings, strict=True):
        if new_role:
            role, heading = new_role, f"{words.strip()!r} in {piece.place}"
        elif role == "logical" and re.match(r"[gGsSmM]_?\{?\d", rest):
            role, heading = "stabilizers", ""
        if not operator_line.bare(rest):
            continue
        for text, place in _split_list(rest, piece.place, alone=is_alone):
            yield _Entry(Piece(text, place), operator_line.parse(text, place), role, heading)


def _supports(entries: list[_Entry]) -> dict[str, Rows] | None:
    """Returns the supports in each part, or None unless the rows list qubits. Lines above the first row are titles."""
    if all(entry.line for entry in entries):
        return None
    start = next((index for index, entry in enumerate(entries) if entry.line or entry.qubits), 0)
    rows = [entry.qubits or [] for entry in entries[start:]]
    roles = [entry.role for entry in entries[start:]]
    if not matrices.as_supports(rows) or ("stabilizers" in roles and len(set(roles)) > 1):
        return None
    return {
        part: matrices.Supports([row for row, role in zip(rows, roles, strict=True) if role == part])
        for part in dict.fromkeys(roles)
    }


def _check_skipped(entries: list[_Entry]) -> list[Piece]:
    """Refuses any entry that is neither an operator nor clearly a title or a footer, and returns the footer."""
    rows = [index for index, entry in enumerate(entries) if entry.line]
    if not rows:
        if entries:
            raise _unreadable(entries[0].piece.text, entries[0].piece.place)
        return []
    model = next(entry.line for entry in entries if entry.line)
    for index, entry in enumerate(entries):
        if entry.line:
            continue
        text = entry.piece.text
        is_among_rows = rows[0] < index < rows[-1]
        is_labelled_below = index > rows[-1] and re.search(r"(?i)\b[gsm]_?\d", text)
        if is_among_rows or is_labelled_below or operator_line.resembles(text, model):
            raise _unreadable(text, entry.piece.place)
    if all(re.match(r"- \S{3}", entries[index].piece.text) for index in rows):
        raise InputError("Every row starts with '- ', which may be a bullet or a sign. Remove it, or its space.")
    return [entry.piece for entry in entries[rows[-1] + 1 :]]


def _split_list(text: str, place: str, *, alone: bool) -> list[tuple[str, str]]:
    """Returns the text and the place of each operator on a line, which may hold several, as in <XZZXI, IXZZX, ...>.

    Unless the line is `alone` in its file, only commas part operators, and only dense ones: "ZZI III III" and "X10,
    Z12" are one row each.
    """
    if not re.search("[IXYZixyz|]", text) and not alone:
        return [(text, place)]
    items = [item for item in re.split(r"[,;]", text) if operator_line.bare(item)]
    if alone and len(items) == 1 and not re.search(r"\d", text):
        items = text.split()
    if len(items) > 1 and all(len(operator_line.bare(item)) > 2 for item in items):
        parsed = [operator_line.parse(item, place) for item in items]
        if alone or all(line and line.form == "dense" for line in parsed):
            return [(item, f"{place}, item {i}") for i, item in enumerate(items, 1)]
    return [(text, place)]


def _unreadable(text: str, place: str) -> InputError:
    return InputError(
        f"Cannot read {place}, {text[:60]!r}, as an operator. Write it like XZZXI, X1*Z2*Z3*X4 or "
        "[10010|01100]. Start a comment with #, and put logical operators under the heading 'logicals'."
    )


def read_each(texts: list[tuple[str, str]], numbering: Numbering) -> Rows:
    """Returns the rows of a list in which every item has to be an operator. Each item is a text and its place."""
    check_size(len(texts), 1)
    lines = []
    for text, place in texts:
        line = operator_line.parse(text, place)
        if line is None:
            raise _unreadable(text, place)
        lines.append(line)
    return to_rows(lines, numbering)
