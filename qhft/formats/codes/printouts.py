"""These functions rewrite what other tools print as plain rows, one operator each. Every line keeps its number."""

import html
import re
import unicodedata

from qhft.errors import InputError, note
from qhft.formats.codes import tables
from qhft.formats.codes.operator_line import BREAK

_INNER = r"[\[{][\s\d.,]+[\]}]"
_NESTED = re.compile(rf"[\[{{]\s*+{_INNER}(?:[\s,]*+{_INNER})++[\s,]*+[\]}}]")
_WRAPPERS = re.compile(
    r"\b(?:(?:np\.|numpy\.)?(?:array|matrix)|Matrix|GF2?)\(|,\s*(?:dtype|order)=[\w.'\"]+|,\s*shape=\([\d, ]*\)"
    r"|(?<![\w\"])[SP](?=\"[-+\sIXYZ_]+(?:\"|$))|(?<!\w)Bool(?=\[)"
)
_BITS = {"Z(2)^0": "1", "0*Z(2)": "0", "True": "1", "False": "0", "true": "1", "false": "0", "TRUE": "1", "FALSE": "0"}
_GF4 = {"0": "I", "1": "X", "w": "Z", "w^2": "Y"}
_GF4_ROW = re.compile(r"(?m)^[ \t]*[\[(]((?:[ \t,]*+(?:[01]|w\^2|w)(?![\w^]))++)[ \t]*[\])],?[ \t]*$")
_QISKIT_CALL = re.compile(
    r"\b(?:PauliList|Pauli|SparsePauliOp(?:\.from_\w+)?)\(((?:[^()]++|\((?:[^()]++|\([^()]*+\))*+\))*+)\)"
)
_QISKIT_STRING = re.compile(r"""['"]([-+]?)([IXYZ]+)['"]""")
_FACTOR = re.compile(r" ?[*/@]")
_PLAIN_WORDS = {"np", "numpy", "array", "complex", "complex128"}
_NUMBER = re.compile(r"(?<![\w.])[-+]?\d[\d.]*+(?:e[-+]?\d+)?j?(?:[-+]\d[\d.]*+j)?")
# One script of a sigma is its axis, and the other may be its qubit.
_SCRIPT = r"[_^]\{?\(?(?:[xyzXYZ]|\d+)\)?\}?"
_SIGMA = re.compile(rf"(?:\\hat ?\{{\\sigma\}}|(?:\\hat ?)?\\sigma|\u03c3) ?((?:{_SCRIPT}){{1,2}}|[xyz]\d*)(?![a-z])")


def plain(text: str) -> str:
    """Returns the text with each printout that it recognises rewritten as plain rows."""
    text = unicodedata.normalize("NFKC", text).replace(BREAK, " ")
    for rewrite in (_web_page, _sigmas, _qiskit, _nested_lists, _gf4, tables.plain):
        text = rewrite(text)
    return text


def _blank(match: re.Match[str], filling: str = "") -> str:
    """Returns `filling` and the line breaks of a match, so that replacing the match keeps the numbers of the lines."""
    return filling + "\n" * match[0].count("\n")


def _web_page(text: str) -> str:
    """Returns the text of a web page without its markup, and any other text as it is."""
    if not re.search(r"(?i)<(!doctype html|html|body)\b", text[:2000]):
        return text
    text = re.sub(r"(?is)<(script|style)\b.*?(</\1\s*>|\Z)|<!--.*?(-->|\Z)", _blank, text)
    text = re.sub(r"(?i)</?(p|br|div|tr|li|h\d|pre|title)\b[^<>]*>", lambda tag: _blank(tag, BREAK), text)
    text = re.sub(r"</?[a-zA-Z!][^<>]*>", lambda tag: _blank(tag, " "), text)
    # On its own, an array is out of reach of any % or // in the prose before it.
    return html.unescape(text).replace("\\begin{", f"{BREAK}\\begin{{")


def _sigmas(text: str) -> str:
    """Returns the text with a Pauli's letter and qubit in place of each sigma, and I for each identity symbol."""

    def factor(sigma: re.Match[str]) -> str:
        if re.sub(r"[\W_]", "", sigma[1]) == "0":
            return " I "
        axes = re.findall("[XYZ]", sigma[1].upper())
        return f" {axes[0]}{''.join(re.findall('[0-9]', sigma[1]))} " if len(axes) == 1 else sigma[0]

    return _SIGMA.sub(factor, re.sub(r"\\math(?:bbm?|ds) ?(?:\{1\}|1)|\\openone", " I ", text))


def _coefficient_signs(arguments: str, count: int) -> list[bool]:
    """Returns whether each of the `count` strings in the arguments of a SparsePauliOp has the coefficient -1."""
    try:
        numbers = [*map(complex, _NUMBER.findall(arguments))] or [1] * count
    except ValueError:
        numbers = []
    # Any other word than a keyword or NumPy's own is a variable, whose value is not known.
    words = set(re.findall(r"\b[^\W\d]\w*+(?! *=)", _NUMBER.sub("", _QISKIT_STRING.sub("", arguments))))
    if len(numbers) != count or not set(numbers) <= {1, -1} or not words <= _PLAIN_WORDS:
        raise InputError(
            "Its SparsePauliOp does not have one coefficient of +1 or -1 for each string. Give what "
            "print(repr(the_operator)) shows, with those coefficients."
        )
    return [number == -1 for number in numbers]


def _qiskit(text: str) -> str:
    """Returns the text with a row for each string of a Qiskit operator, reversed so that qubit 0 is on the left."""

    def rows(call: re.Match[str]) -> str:
        if not (strings := _QISKIT_STRING.findall(call[1])):
            return call[0]
        _check_whole(call[1])
        before = text[max(call.start() - 2, 0) : call.start()]
        if re.search(r"[-*] ?$", before) or _FACTOR.match(text, call.end()):
            raise InputError("It negates or multiplies a Qiskit operator. Give what print(repr(the_result)) shows.")
        note("Qiskit writes qubit 0 on the right, so its strings were read from right to left.")
        if not call[0].startswith("Sparse"):
            return _QISKIT_STRING.sub(lambda s: f"{BREAK}{s[1]}{s[2][::-1]}{BREAK}", call[1])
        if len(re.findall("""['"]""", call[1])) != 2 * len(strings):
            raise InputError("A string of its SparsePauliOp has other letters than I, X, Y and Z. Correct it.")
        signed = zip(strings, _coefficient_signs(call[1], len(strings)), strict=True)
        # A coefficient of 1 is Qiskit's default, so like a string with no sign it takes the sign of the group.
        operators = []
        for (sign, letters), has_negative_coefficient in signed:
            is_negative = has_negative_coefficient != (sign == "-")
            operators.append(("-" if is_negative else "") + letters[::-1])
        return _blank(call, BREAK + BREAK.join(operators) + BREAK)

    if "Pauli" in text and (named := re.search(r"(?m)^[^#%\n]*\b(PauliList|SparsePauliOp)[.\w]*\(\s*\w+\s*[,)]", text)):
        raise InputError(
            f"It hands a variable to {named[1]}, so it is unclear which strings run from right to left. Give what "
            "print(repr(the_list)) shows."
        )
    return _QISKIT_CALL.sub(rows, text)


def _check_whole(printed: str) -> None:
    """Refuses a printout in which dots stand for entries that were left out."""
    if re.search(r"[\s,]\.\.\.[\s,\]]", printed):
        raise InputError("The tool that printed it left entries out, and wrote '...'. Save it whole instead.")


def _nested_lists(text: str) -> str:
    """Returns the text with each inner list of a printed matrix as a row of its own.

    NumPy and GAP wrap a long row over lines, and Mathematica puts all rows on one.
    """
    text = _WRAPPERS.sub(_blank, text)
    for word, bit in _BITS.items():
        text = re.sub(rf"(?<!\w){re.escape(word)}(?!\w)", bit, text) if word in text else text
    if "..." in text and "[[" in text:
        for printed in re.findall(r"\[\[[\s\d.,\[\]]*+", text):
            _check_whole(printed)
    # MATLAB and Julia end each row with a semicolon.
    text = re.sub(r"\[[01]([ ,]++[01])++(\s*+;\s*+[01]([ ,]++[01])++)++\s*\]", lambda m: m[0].replace(";", BREAK), text)
    matrices = _NESTED.findall(text)
    if len(matrices) > 2 and all(len(re.findall(_INNER, matrix)) == 2 for matrix in matrices):
        return text  # each is one operator, as its X part and its Z part

    def row(inner: re.Match[str]) -> str:
        return _blank(inner, BREAK + inner[0].replace("\n", " ") + BREAK)

    return _NESTED.sub(lambda matrix: re.sub(_INNER, row, matrix[0]), text)


def _gf4(text: str) -> str:
    """Returns the text with each row over GF(4), as Magma prints it, rewritten in the letters of Paulis."""
    if "w" not in text or not any("w" in row for row in _GF4_ROW.findall(text)):
        return text
    note("The entries were read as elements of GF(4), with 1 as X, w as Z and w^2 as Y, which is Magma's convention.")
    return _GF4_ROW.sub(lambda row: "".join(_GF4[entry] for entry in re.findall(r"w\^2|\w", row[1])), text)
