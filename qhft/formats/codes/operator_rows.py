"""These functions join parsed lines of one form into operators or into a matrix."""

from collections import Counter
from dataclasses import replace

import numpy as np

from qhft.codes import pauli
from qhft.codes.gf2 import Array
from qhft.codes.operators import Operator, Operators, check_size
from qhft.errors import InputError
from qhft.formats.codes import matrices, operator_line
from qhft.formats.codes.matrices import Numbering
from qhft.formats.codes.operator_line import Line


def to_rows(lines: list[Line], numbering: Numbering) -> Operators | Array:
    """Returns the operators that the lines spell, or a matrix if they are bits with no bar between X and Z.

    Refuses lines that differ in form or in length.
    """
    form = Counter(line.form for line in lines).most_common(1)[0][0]
    if odd := next((line for line in lines if line.form != form), None):
        raise InputError(
            f"Most rows are {form}, but {odd.place} ({odd.body[:40]}) reads as {odd.form}. Write all rows "
            "one way, and start a title with #."
        )
    if form == "sparse":
        return _sparse(lines, numbering)
    first, last = lines[0].body, lines[-1].body
    ends_in_full_stop = last.endswith(".") and len(last) == len(first) + 1 and "." not in first
    if ends_in_full_stop:
        lines = [*lines[:-1], lines[-1]._replace(body=last[:-1])]
    length, bar = Counter((len(line.body), line.body.find("|")) for line in lines).most_common(1)[0][0]
    check_size(len(lines), length if form == "dense" else length // 2)
    for line in lines:
        if len(line.body) != length:
            raise InputError(
                f"The rows differ in length: {line.place} has {len(line.body) - ('|' in line.body)} entries "
                f"where others have {length - (bar >= 0)}. Give every row an entry for each qubit."
            )
        if line.body.find("|") != bar or (bar >= 0 and 2 * bar + 1 != length):
            raise InputError(f"The bar of {line.place} is not in the middle. Write each row as [X|Z].")
    if form == "dense":
        return Operators(length, [Operator(_dense(line.body), line.sign, line.place) for line in lines])
    matrix = np.array([np.frombuffer(line.body.replace("|", "").encode(), np.uint8) - ord("0") for line in lines])
    if bar < 0:
        return matrix
    return replace(matrices.symplectic(matrix, places=[line.place for line in lines]), hint="")


def _dense(body: str) -> int:
    """Returns a string such as XZZXI as an integer, with the X bits below the Z bits."""
    x, z = (body[::-1].translate(str.maketrans("I_.XYZ", bits)) for bits in ("000110", "000011"))
    return int(z + x, 2)


def _factors(line: Line) -> list[tuple[str, int]]:
    """Returns the letter and the qubit of each factor of a sparse line."""
    return [(letter, int(qubit)) for letter, qubit in operator_line.SPARSE_FACTOR.findall(line.body)]


def _sparse(lines: list[Line], numbering: Numbering) -> Operators:
    """Returns the operators of lines that are written as factors, such as X1Z2."""
    factors = [_factors(line) for line in lines]
    first, n = numbering.settled([q for row in factors for _, q in row], "Sparse strings")
    check_size(len(lines), max(n, 1))
    rows = []
    for line, row in zip(lines, factors, strict=True):
        qubits = [q for _, q in row]
        if len(set(qubits)) < len(qubits):
            raise InputError(f"A qubit appears twice in {line.place}. Name each qubit once.")
        matrices.check_qubits(qubits, first, n, line.place)
        singles = (pauli.single(3 * (q - first) + pauli.LETTERS.index(p), n) for p, q in row if p != "I")
        rows.append(Operator(sum(singles), line.sign, line.place))
    return Operators(n, rows, f" Qubits were numbered from {first} in reading.")
