"""One line of text as one operator: dense letters, sparse factors, or bits."""

import re
import unicodedata
from typing import Literal, NamedTuple

Form = Literal["dense", "sparse", "bits"]


class Line(NamedTuple):
    form: Form
    sign: int | None
    body: str  # separators removed, but for the bar of [X|Z]
    place: str


_LATEX_FRAME = re.compile(
    r"\\begin\{(?:array|tabular)\}(?:\[\w\])?\{[^}]*\}|\\(?:begin|end|label)\{[^}]*\}"
    r"|\\(?:left|right)(?:\\?[^a-zA-Z]|(?![a-zA-Z]))|\\(?:hline|toprule|midrule|bottomrule|nonumber|q?quad"
    r"|[lr]angle|math[a-z]+|text[a-z]*)|\\[\[\],;! ]|\$"
)
_LABEL = re.compile(
    r"^(?!(?i:log))(?:[A-HJ-Wa-hj-w][\w{}^ ]{0,14}?[\s&]*[:=]|[gGsSmM]_?\{?\d+\}?(?=[\s&,;])|\d+[.):](?=\s))"
)
_SEPARATORS = re.compile(r"""[\s,;&*"'`~(){}\[\]<>\u2297\u00b7\u22c5\u00d7\u27e8\u27e9\u2018\u2019\u201c\u201d]""")
SPARSE_FACTOR = re.compile(r"([IXYZ])([0-9]{1,9})")


def split(text: str) -> list[tuple[str, str]]:
    """The lines that hold anything but comments and LaTeX framing, each with its place."""
    found = []
    for number, line in enumerate(unicodedata.normalize("NFKC", text).split("\n"), 1):
        # This heading is kept even as a comment, so that the rows under it are not taken for stabilizers.
        line = re.sub(r"(?i)^\W+(logicals?( [xz])?( op\w*)?)\W*$", r"\1", line)
        # A spreadsheet's error value is a lost entry, not the start of a comment.
        line = re.split(r"#(?!N/A|[A-Z/0]+[!?])|%|//", line, maxsplit=1)[0]
        for piece in re.split(r"\\\\(?:\[[^\]]*\])?", line):
            piece = re.sub(r"\\otimes|\\cdot", " ", _LATEX_FRAME.sub(" ", piece))
            piece = re.sub("[\u2212\u2013]", "-", re.sub("[\u200b-\u200f\u2060]", "", piece)).strip()
            if bare(piece) and not re.fullmatch(r"[-=]{3,}", piece):
                found.append((piece, f"line {number}"))
    return found


def bare(text: str) -> str:
    return _SEPARATORS.sub("", text).upper()


def parse(text: str, place: str) -> Line | None:
    text = re.sub(r"(?:stim\.)?PauliString", "", text)
    bits = bare(re.sub(r"(?<![\d.])([01])(?:\.0*)?(?:[eE]\+00)?(?![\d.])", r"\1", text))
    if re.fullmatch(r"[01]+(\|[01]+)?", bits):
        return Line("bits", None, bits, place)
    body = bare(_LABEL.sub("", text.lstrip("\"' ")))
    if re.fullmatch(r"[01]+\|[01]+", body):
        return Line("bits", None, body, place)
    sign = {"+": 1, "-": -1}.get(body[:1])
    body = body[1:] if sign else body
    if re.fullmatch(r"[IXYZ_.]+", body):
        return Line("dense", sign, body, place)
    # In "X1 2" the space hides a lost letter: it must not read as X12.
    body = body.replace("_", "")
    if body and not SPARSE_FACTOR.sub("", body) and not re.search(r"\d[\s,;*&]+\d", _LABEL.sub("", text)):
        return Line("sparse", sign, body, place)
    return None


def resembles(text: str, model: Line) -> bool:
    """Whether a line that did not parse is more likely a mistyped row than a title."""
    body = bare(text)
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
