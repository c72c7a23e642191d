"""The lower bound: no 2r measurements are fault tolerant for a Hamming code. See docs/explanation/proofs.md."""

from qhft.codes import gf2, pauli
from qhft.errors import InputError
from qhft.sequences.algebra import Algebra
from qhft.sequences.measurements import Measurements
from qhft.sequences.witness import Witness


def refute(sequence: Measurements) -> Witness:
    r = sequence.group.hamming_r
    if r is None or len(sequence) > 2 * r:
        raise InputError("The bound covers Hamming sequences of length 2r or less. Use verify for others.")
    algebra = Algebra(sequence)
    span = gf2.Span(algebra.columns[0] + algebra.columns[1])
    if span.relations:
        a, b = pauli.split(span.relations[0], r)
        if a and b and a != b:
            return algebra.witness((0, 1), a | b << r, 0, False)
        return algebra.witness((_kind(a, b), 0), a | b, 0, False)

    # X_a Z_b reads 10...0.
    a, b = pauli.split(span.reduce(1)[1], r)
    if a and b and a != b:
        if gf2.dot(algebra.tests[0][0], a):
            return algebra.witness((0, 1), a | b << r, 1, False)
        return algebra.witness((1, 0), b | a << r, 1, False)
    kind, address = _kind(a, b), a | b
    first = algebra.tests[kind][0]
    # Adding a non-zero address that the first measurement does not see gives another that it does.
    unseen = gf2.Span(first >> j & 1 for j in range(r)).relations[0]
    return algebra.witness((kind, kind), (address ^ unseen) | unseen << r, 1, False)


def _kind(a: int, b: int) -> int:
    return bool(a) + 2 * bool(b) - 1
