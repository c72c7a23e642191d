"""Shows that no 2r measurements are fault tolerant for a Hamming code. docs/explanation/proofs.md has the proof."""

from qhft.codes import gf2, pauli
from qhft.errors import InputError
from qhft.sequences.algebra import Algebra, X, Y, Z
from qhft.sequences.measurements import Measurements
from qhft.sequences.witness import Witness


def refute(sequence: Measurements) -> Witness:
    """Returns the fault that the proof finds for a Hamming sequence of length 2r or less. Refuses other sequences."""
    r = sequence.group.hamming_r
    if r is None or len(sequence) > 2 * r:
        raise InputError("The bound covers Hamming sequences of length 2r or less. Use verify for others.")
    algebra = Algebra(sequence)
    span = gf2.Span(algebra.columns[X] + algebra.columns[Z])
    if span.relations:
        # The rank is below 2r, and X_a Z_b reads all zeros.
        a, b = pauli.split(span.relations[0], r)
        if _are_two_qubits(a, b):
            return algebra.witness((X, Z), a | b << r, 0, False)
        return algebra.witness((_kind(a, b), X), a | b, 0, False)

    # The rank is full, and X_a Z_b reads 10...0.
    a, b = pauli.split(span.reduce(1)[1], r)
    if _are_two_qubits(a, b):
        if gf2.dot(algebra.tests[X][0], a):
            return algebra.witness((X, Z), a | b << r, 1, False)
        return algebra.witness((Z, X), b | a << r, 1, False)
    kind = _kind(a, b)
    address = a | b
    first_test = algebra.tests[kind][0]
    # Adding a non-zero address that the first measurement does not see gives another that it does.
    unseen = gf2.Span(first_test >> j & 1 for j in range(r)).relations[0]
    return algebra.witness((kind, kind), (address ^ unseen) | unseen << r, 1, False)


def _are_two_qubits(a: int, b: int) -> bool:
    """Returns whether X_a Z_b has weight 2. The address 0 stands for no qubit."""
    return a != 0 and b != 0 and a != b


def _kind(a: int, b: int) -> int:
    """Returns which of X, Z and Y the error X_a Z_b is, given that it has weight 1."""
    if a and b:
        return Y
    return X if a else Z
