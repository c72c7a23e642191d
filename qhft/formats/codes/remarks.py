"""These functions look for titles and comments that say a file is laid out in another way than qhft reads it."""

import re
from itertools import pairwise

from qhft.errors import InputError, note
from qhft.formats.codes import operator_line
from qhft.formats.codes.sections import role

_HALVES = re.compile(r"(?i)z[h_ \t,;&$(){}]*+\|[h_ \t,;&$(){}]*+x|x[h_ \t,;&$(){}]*+\|[h_ \t,;&$(){}]*+z")
_REVERSED = re.compile(r"(?i)little[- ]endian|right[- ]to[- ]left|qubit [01] (is )?(on |at )?(the )?right")
# A header is among the first characters of a file.
_HEAD = 2**16


def check(text: str) -> None:
    """Gives a note, or refuses the text, if its remarks suggest that qhft would misread its rows."""
    _check_halves(text)
    _check_logicals(text)
    is_from_qiskit = re.search(r"PauliList|PauliOp|Pauli\(", text)
    head = text[:_HEAD]
    if not is_from_qiskit and (_REVERSED.search(head) or _counts_down(head)):
        note(
            "A remark or a header suggests that the qubits run from right to left, but the first qubit was read on "
            "the left. That matters beside another file that numbers the qubits. To reverse strings, write them as "
            "PauliList(['IXZZX', ...])."
        )


def _check_halves(text: str) -> None:
    """Refuses a matrix that is said to be [Z|X].

    The first mention decides, since a later one may be as in "[X|Z], not [Z|X]".
    """
    if "|" not in text or not re.search(r"(?:[01][ ,&|]*){6}", text):
        return
    z_first = [mention[0] in "zZ" for mention in _HALVES.findall(text)]
    if z_first[:1] == [True]:
        raise InputError("It says that its matrix has Z before X. Write each row as [X|Z], and remove that remark.")
    if any(z_first):
        note("It mentions both [X|Z] and [Z|X]. Its rows were read as [X|Z].")


def _check_logicals(text: str) -> None:
    """Gives a note if a comment calls a row logical, above any heading for logical operators."""
    for number, line in enumerate(text[:_HEAD].split("\n"), 1):
        row, _, comment = line.partition("#")
        if role(comment if not row.strip() else row) == "logical":
            return
        if "logical" in comment.lower() and operator_line.parse(row, ""):
            note(
                f"The comment in line {number} speaks of a logical operator, but a "
                "comment leaves no row out. Put logical operators under the heading 'logicals'."
            )
            return


def _counts_down(text: str) -> bool:
    """Returns whether the first four qubits that the text names count down, as in the header q7,q6,q5,q4."""
    qubits = [int(number) for number in re.findall(r"(?i)\bq(?:ubit)?[_ ]?([0-9]{1,9})\b", text)[:4]]
    return len(qubits) == 4 and all(before == after + 1 for before, after in pairwise(qubits))
