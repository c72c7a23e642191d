"""One line of text as one operator: dense letters, sparse factors, or bits."""

import re
from typing import Literal, NamedTuple

from qhft.formats.codes.sections import role

Form = Literal["dense", "sparse", "bits"]
# Parts a line into rows, as \\ does in LaTeX.
BREAK = "\x1e"


class Piece(NamedTuple):
    """A line, or one of several rows on it."""

    text: str
    place: str
    is_framed: bool = False  # by a LaTeX array


class Line(NamedTuple):
    form: Form
    sign: int | None
    body: str  # separators removed, but for the bar of [X|Z]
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
    """The lines that hold anything but comments and LaTeX framing."""
    found, depth = [], 0
    # Logical operators that are commented out take their heading with them.
    text = re.sub(r"(?im)^[ \t]*(#|%|//).*logical.*(?=\n[ \t]*\1)", "", text)
    for number, line in enumerate(text.split("\n"), 1):
        for part in filter(None, (p for whole in line.split(BREAK) for p in _ARRAY_EDGE.split(uncommented(whole)))):
            is_edge = bool(_ARRAY_EDGE.match(part))
            depth = max(0, depth + is_edge * (1 if part.startswith("\\begin") else -1))
            for piece in re.split(r"\\\\(?:\[[^\]]*\])?", part):
                piece = cleaned(piece)
                # A dot alone ends a sentence, and dashes are a rule.
                if not re.fullmatch(r"\.?|[-=:|\u2500-\u257f]{3,}", bare(piece)):
                    found.append(Piece(piece, f"line {number}", depth > 0))
    return found


def cleaned(text: str) -> str:
    """Without LaTeX's framing and invisible characters, and with a plain minus."""
    text = re.sub(r"\\otimes|\\cdot", " ", _LATEX_FRAME.sub(" ", text))
    return re.sub("[\u2212\u2013]", "-", re.sub("[\u200b-\u200f\u2060]", "", text)).strip()


def uncommented(line: str) -> str:
    """A heading is kept even as a comment, so that the rows under it are not taken for something else."""
    comment = re.fullmatch(r"\s*(?:#+|%+|//)([^\d|(]{1,60})(\([^()]*\)[\s:]*)?", line)
    if comment and role(comment[1]) and bare(comment[1]) not in ("XZ", "ZX"):  # those would read as a row
        return comment[1]
    # A spreadsheet's error value is a lost entry, not the start of a comment.
    return re.split(r"#(?!N/A|[A-Z/0]+[!?])|%|//", line, maxsplit=1)[0]


def bare(text: str) -> str:
    return "".join(text.translate(_SEPARATORS).split()).upper()


def parse(text: str, place: str) -> Line | None:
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
    if body and not SPARSE_FACTOR.sub("", body) and not re.search(r"\d[\s,;*&]+\d", LABEL.sub("", text)):
        return Line("sparse", sign, body, place)
    return None


def resembles(text: str, model: Line) -> bool:
    """Whether a line that did not parse is more likely a mistyped row than a title."""
    body = bare(text)
    if re.search(r"\b(nan|NaN)\W*$", text):  # a table's mark for a lost entry
        return True
    if re.search(r"([XYZ]\d+\W*){2}|^g\d+(\W+g\d+)*$", text.strip()):
        return True
    if model.form == "sparse":
        factors = [match[0] for match in SPARSE_FACTOR.finditer(body)]
        return len(factors) >= 2 or 3 * len("".join(factors)) >= len(body)
    alphabet = "01|" if model.form == "bits" else "IXYZ_."
    n, fitting = len(model.body), sum(letter in alphabet for letter in body)
    longest_run = max(map(len, re.findall(f"[{alphabet}]+", body)), default=0)
    # A single word as long as a row is a title only if it is clearly spelled from other letters.
    word = len(body) == n and 3 * fitting >= n and len(text.split()) in (1, n)
    return word or longest_run >= max(n - 1, 3) or (2 * fitting >= len(body) and 3 * fitting >= n)
