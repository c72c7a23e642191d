"""Builds the sequences that a formula gives, as rows over the code's basis."""

from qhft.codes import pauli
from qhft.codes.stabilizer_group import StabilizerGroup


def cyclic(r: int) -> list[int]:
    """Returns the rows of the paper's Theorem 3: 2r+1 shifts of 1 + x^(r+1) + x^(2r-1) modulo x^(2r) - 1."""
    return [sum(1 << (shift + d) % (2 * r) for d in (0, r + 1, 2 * r - 1)) for shift in range(2 * r + 1)]


def closed_form(r: int) -> list[int]:
    """Returns 2r+1 mirror-symmetric rows that pass `gate` on `hamming:r`, for every r >= 3.

    docs/explanation/proofs.md has the proof.
    """

    def polynomial(degree: int) -> int:
        if degree < 2:
            return 1 << degree
        return 1 << degree | (0b1111 if degree % 2 and degree > 3 else 0b11)

    half = []
    for degree in range(r):
        z_part = polynomial(degree) << 1
        if z_part >> r:
            z_part ^= polynomial(r)
        half.append(z_part | (z_part ^ polynomial(degree)) << r)
    return [*half, *(pauli.mirror(row, r) for row in half), half[0]]


def css_halves(group: StabilizerGroup, z_count: int) -> tuple[list[int], list[int]]:
    """Returns the Z rows and the X rows of a CSS group, each as its basis and then all but the last of it again."""
    z_rows = [1 << j for j in range(z_count)]
    x_rows = [1 << j for j in range(z_count, group.m)]
    return z_rows + z_rows[:-1], x_rows + x_rows[:-1]
