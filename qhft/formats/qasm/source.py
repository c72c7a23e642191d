"""These functions make a program's text ready for the parser: in the syntax of version 3, and cut into statements.

Every line keeps its number.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from qhft.formats.qasm.limits import MAX_NESTING, Refusal

# The parser takes this for a letter. It sets the reader's own names apart from those of any file.
MARK = "\u02ad"
OPAQUE = f"opaque{MARK}"

_COMMENT = r"//[^\n]*|/\*.*?(?:\*/|\Z)"
# This matches strings, pragmas and annotations, whose insides are no code.
_VERBATIM = r""""[^"\n]*"|'[^'\n]*'|(?:\bpragma\b|@[^\W\d])[^\n]*"""
_HEADER = re.compile(r"\bOPENQASM\s+([\d.]+)\s*;")
_NEW_KEYWORDS = (
    "angle array bit bool box break cal case complex const continue ctrl def default defcal defcalgrammar delay "
    "duration durationof else end extern false float for im in input int inv let mutable negctrl nop output pow qubit "
    "readonly return stretch switch true uint void while"
)
_NEW_KEYWORD = re.compile(rf"({_VERBATIM})|\b(?:{'|'.join(_NEW_KEYWORDS.split())})\b")
_PUNCTUATION = re.compile(rf"{_VERBATIM}|(?:\bin|=)\s*\{{|[;(){{}}\[\]]")
_ELSE = re.compile(r"\s*else\b")


class Piece(NamedTuple):
    """A Piece is the text of one statement with any pragmas and annotations before it, and the line where it starts."""

    text: str
    line: int


def _line_at(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1


def _blank(text: str) -> str:
    return " " + "\n" * text.count("\n")


def without_comments(text: str) -> str:
    """Returns the text with a space and its line breaks in place of each comment."""

    def replace(match: re.Match[str]) -> str:
        if match[1]:
            return match[1]
        if match[0].startswith("/*") and not match[0][2:].endswith("*/"):
            raise Refusal("this comment is never closed. Add its */.", _line_at(text, match.start()))
        return _blank(match[0])

    return re.sub(rf"({_VERBATIM})|{_COMMENT}", replace, text, flags=re.DOTALL)


def split_header(text: str) -> tuple[int, str]:
    """Returns the version of a program, and its text without the statement that gives the version."""
    header = _HEADER.search(text)
    if not header:
        # Only version 3 may go without, but a file that takes a library of version 2 was written in that.
        has_old_library = re.search(r"(qelib1|hqslib1\w*)\.inc", text)
        is_version_two = has_old_library and not re.search(r"\b(qubit|bit)\b|\$\d", text)
        return (2 if is_version_two else 3), text
    if header[1] not in ("2", "2.0", "3", "3.0", "3.1"):
        raise Refusal(
            f"qhft does not read OpenQASM {header[1][:20]}. Use 2.0, 3.0 or 3.1.", _line_at(text, header.start())
        )
    return int(header[1][0]), text[: header.start()] + _blank(header[0]) + text[header.end() :]


def in_version_three(text: str) -> str:
    """Returns a program of version 2 in the syntax of version 3.

    Version 3 reserves more words than version 2, has no `opaque`, and writes a power as ** rather than ^.
    """
    text = _NEW_KEYWORD.sub(lambda match: match[1] or match[0] + MARK, text)
    statements = text.split(";")
    for index, statement in enumerate(statements):
        # In the assignments that hqslib1 adds to version 2, ^ is XOR.
        if "^" in statement and not re.search(r"(?<![=!<>])=(?!=)", statement):
            statement = statement.replace("^", "**")
        statement, is_opaque = re.subn(r"(?<![\w\"'])opaque(?=\s+\w)", "gate", statement, count=1)
        statements[index] = statement + (f" {{ {OPAQUE}; }}" if is_opaque else ";")
    return "".join(statements).removesuffix(";")


def _ends(text: str) -> Iterator[int]:
    """Yields where each statement of the outermost level ends. The parser judges whether what lies between is valid."""
    opened: list[str] = []
    for match in _PUNCTUATION.finditer(text):
        mark = match[0]
        is_end = mark == ";"
        opens_set = mark[0] in "i=" and mark[-1] == "{"
        if mark in ")]}":
            # The braces of a set or an array, which follow `in` or `=`, close no block.
            is_end = bool(opened) and opened.pop() == "{"
        elif mark in "([{" or opens_set:
            opened.append(mark)
            if len(opened) > MAX_NESTING:
                raise Refusal(
                    f"brackets are nested past the limit of {MAX_NESTING}. Use fewer.", _line_at(text, match.start())
                )
        if is_end and not opened and not _ELSE.match(text, match.end()):
            yield match.end()
    yield len(text)


def pieces(text: str) -> Iterator[Piece]:
    """Yields the statements of the outermost level that are not empty."""
    start = 0
    line = 1
    for end in _ends(text):
        whole = text[start:end]
        statement = whole.lstrip()
        line += whole.count("\n", 0, len(whole) - len(statement))
        if statement not in ("", ";"):
            yield Piece(statement, line)
        start = end
        line += statement.count("\n")
