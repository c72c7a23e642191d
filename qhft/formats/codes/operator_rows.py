"""Lines of one form, as operators or as a matrix."""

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


def to_rows(found: list[Line], numbering: Numbering) -> Operators | Array:
    form = Counter(line.form for line in found).most_common(1)[0][0]
    if odd := next((line for line in found if line.form != form), None):
        raise InputError(
            f"Most rows are {form}, but {odd.place} ({odd.body[:40]}) reads as {odd.form}. Write all rows "
            "one way, and start a title with #."
        )
    if form == "sparse":
        return _sparse(found, numbering)
    last = found[-1].body
    if len(found) > 1 and last.endswith(".") and len(last) == len(found[0].body) + 1 and "." not in found[0].body:
        found = [*found[:-1], found[-1]._replace(body=last[:-1])]  # the full stop of a sentence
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


def _sparse(found: list[Line], numbering: Numbering) -> Operators:
    factors = [[(p, int(q)) for p, q in operator_line.SPARSE_FACTOR.findall(line.body)] for line in found]
    first, n = numbering.settled([q for row in factors for _, q in row], "Sparse strings")
    check_size(len(found), max(n, 1))
    rows = []
    for line, row in zip(found, factors, strict=True):
        if len({q for _, q in row}) < len(row):
            raise InputError(f"A qubit appears twice in {line.place}. Name each qubit once.")
        matrices.check_qubits([q for _, q in row], first, n, line.place)
        singles = (pauli.single(3 * (q - first) + pauli.LETTERS.index(p), n) for p, q in row if p != "I")
        rows.append(Operator(sum(singles), line.sign, line.place))
    return Operators(n, rows, f" Qubits were numbered from {first} in reading.")
