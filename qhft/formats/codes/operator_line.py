"""These functions read one line of text as one operator, written as dense letters, sparse factors or bits."""

import re
from typing import Literal, NamedTuple

from qhft.formats.codes.sections import role

Form = Literal["dense", "sparse", "bits"]
# This character parts a line into rows, as \\ does in LaTeX.
BREAK = "\x1e"


class Piece(NamedTuple):
    """A Piece is the text of a line, or of one of several rows on a line, with its place in the file."""

    text: str
    place: str
    is_framed: bool = False  # whether it stands inside a LaTeX array


class Line(NamedTuple):
    """A Line is a piece of text that was recognised as one operator."""

    form: Form
    sign: int | None  # +1 or -1, if one is written
    body: str  # the operator in capitals, with no separators but the bar of [X|Z]
    place: str


_LATEX_FRAME = re.compile(
    r"\\begin\{(?:array|tabular)\}(?:\[\w\])?\{[^{}]*\}|\\(?:begin|end|label|tag\*?)\{[^{}]*\}"
    r"|\\(?:left|right)(?:\\?[^a-zA-Z]|(?![a-zA-Z]))|\\(?:hline|toprule|midrule|bottomrule|nonumber|q?quad"
    r"|[lr]angle|math[a-z]+|text[a-z]*)|\\[\[\](),;! ]|\$"
)
_ARRAY_EDGE = re.compile(r"(?=\\(?:begin|end)\{(?:array|tabular|[a-zA-Z]*matrix)\})")
LABEL = re.compile(
    r"^(?!(?i:log))(?:[A-HJ-Wa-hj-w][\w{}^ ]{0,14}?[\s&]*[:=]|[gGsSmM]_?\{?\d+\}?(?=[\s&,;])|\d+[.):](?=\s))"
)
_SEPARATORS = dict.fromkeys(map(ord, ",;&*\"'`~(){}[]<>\u2297\u00b7\u22c5\u00d7\u27e8\u27e9\u2018\u2019\u201c\u201d"))
SPARSE_FACTOR = re.compile(r"([IXYZ])([0-9]{1,9})")


def split(text: str) -> list[Piece]:
    """Returns the pieces of a text that hold anything but comments and LaTeX framing."""
    pieces = []
    depth = 0  # of LaTeX arrays
    # Logical operators that are commented out take their heading with them.
    text = re.sub(r"(?im)^[ \t]*(#|%|//).*logical.*(?=\n[ \t]*\1)", "", text)
    for number, line in enumerate(text.split("\n"), 1):
        parts = [part for row in line.split(BREAK) for part in _ARRAY_EDGE.split(uncommented(row))]
        for part in filter(None, parts):
            if _ARRAY_EDGE.match(part):
                depth = depth + 1 if part.startswith("\\begin") else max(0, depth - 1)
            for piece in re.split(r"\\\\(?:\[[^\]]*\])?", part):
                piece = cleaned(piece)
                # A dot alone ends a sentence, and dashes are a rule.
                if not re.fullmatch(r"\.?|[-=:|\u2500-\u257f]{3,}", bare(piece)):
                    pieces.append(Piece(piece, f"line {number}", depth > 0))
    return pieces


def cleaned(text: str) -> str:
    """Returns the text without LaTeX's framing and invisible characters, and with a plain minus."""
    text = re.sub(r"\\otimes|\\cdot", " ", _LATEX_FRAME.sub(" ", text))
    return re.sub("[\u2212\u2013]", "-", re.sub("[\u200b-\u200f\u2060]", "", text)).strip()


def uncommented(line: str) -> str:
    """Returns a line without its comment.

    A heading is kept even as a comment, so that the rows under it are not taken for something else.
    """
    comment = re.fullmatch(r"\s*(?:#+|%+|//)([^\d|(]{1,60})(\([^()]*\)[\s:]*)?", line)
    if comment and role(comment[1]) and bare(comment[1]) not in ("XZ", "ZX"):  # those would read as a row
        return comment[1]
    # A spreadsheet's error value is a lost entry, not the start of a comment.
    return re.split(r"#(?!N/A|[A-Z/0]+[!?])|%|//", line, maxsplit=1)[0]


def bare(text: str) -> str:
    """Returns the text in capitals, without spaces, brackets, quotes and other separators."""
    return "".join(text.translate(_SEPARATORS).split()).upper()


def parse(text: str, place: str) -> Line | None:
    """Returns the operator that a text spells, or None if it spells none. `place` is kept for messages."""
    text = re.sub(r"(?:stim\.)?PauliString", "", text)
    bits = bare(text)
    if "." in bits or "E+" in bits:
        bits = bare(re.sub(r"(?<![\d.])([01])(?:\.0*)?(?:[eE]\+00)?(?![\d.])", r"\1", text))
    if "1" in bits and "0" not in text:  # GAP prints a dot for 0
        bits = bits.replace(".", "0")
    if re.fullmatch(r"[01]+(\|[01]+)?", bits):
        return Line("bits", None, bits, place)
    body = bare(LABEL.sub("", text.lstrip("\"' ")))
    if re.fullmatch(r"[01]+\|[01]+", body):
        return Line("bits", None, body, place)
    sign = {"+": 1, "-": -1}.get(body[:1])
    body = body[1:] if sign else body
    if re.fullmatch(r"[IXYZ_.]+", body):
        return Line("dense", sign, body, place)
    # In "X1 2" the space hides a lost letter: it must not read as X12.
    body = body.replace("_", "")
    is_all_factors = body and not SPARSE_FACTOR.sub("", body)
    if is_all_factors and not re.search(r"\d[\s,;*&]+\d", LABEL.sub("", text)):
        return Line("sparse", sign, body, place)
    return None


def resembles(text: str, model: Line) -> bool:
    """Returns whether a text that did not parse is more likely a mistyped row like `model` than a title."""
    body = bare(text)
    if re.search(r"\b(nan|NaN)\W*$", text):  # a table's mark for a lost entry
        return True
    if re.search(r"([XYZ]\d+\W*){2}|^g\d+(\W+g\d+)*$", text.strip()):
        return True
    if model.form == "sparse":
        factors = [match[0] for match in SPARSE_FACTOR.finditer(body)]
        return len(factors) >= 2 or 3 * len("".join(factors)) >= len(body)
    alphabet = "01|" if model.form == "bits" else "IXYZ_."
    n = len(model.body)
    fitting = sum(letter in alphabet for letter in body)
    longest_run = max(map(len, re.findall(f"[{alphabet}]+", body)), default=0)
    # A single word as long as a row is a title only if it is clearly spelled from other letters.
    fills_a_third = 3 * fitting >= n
    is_word_like_row = len(body) == n and fills_a_third and len(text.split()) in (1, n)
    has_long_run = longest_run >= max(n - 1, 3)
    mostly_fits = 2 * fitting >= len(body) and fills_a_third
    return is_word_like_row or has_long_run or mostly_fits
