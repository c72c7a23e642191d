"""Builds the generators of the built-in codes, each as a Pauli in the form of `qhft.codes.pauli`."""

from collections.abc import Iterable
from itertools import product

import numpy as np
import stim

from qhft.codes import gf2, pauli
from qhft.codes.gf2 import Array


def five_qubit() -> list[int]:
    """Returns the generators of the [[5,1,3]] code, as the paper gives them."""
    return [pauli.from_stim(stim.PauliString(text)) for text in ("XZZXI", "ZZXIX", "ZXIXZ", "XIXZZ")]


def _binary_rows(values: Array, digits: int) -> list[int]:
    """Returns the rows of the matrix whose column q is `values[q]` in binary, most significant digit first."""
    return gf2.from_matrix(np.array([values >> j & 1 for j in reversed(range(digits))]))


def hamming(r: int) -> list[int]:
    """Returns the Z generators and then the X generators of the Hamming code on 2^r - 1 qubits.

    Qubit q, from 1, is in row j if bit j of q, most significant first, is set.
    """
    n = 2**r - 1
    rows = _binary_rows(np.arange(1, n + 1), r)
    return [row << n for row in rows] + rows


def gottesman(j: int) -> list[int]:
    """Returns the generators of Gottesman's code on 2^j qubits.

    They are all X, all Z, and j rows in which X, Z and Y on qubit q read q, xq and (x+1)q. The products are of
    polynomials modulo x^j + x + 1. It has no root in GF(2), so all three maps are one to one, which is all that
    distance 3 needs.
    """
    n = 2**j
    qubits = np.arange(n)
    times_x = (qubits << 1) ^ (qubits >> (j - 1)) * (n | 0b11)
    mixed = [x | z << n for x, z in zip(_binary_rows(times_x, j), _binary_rows(qubits, j), strict=True)]
    return [2**n - 1, (2**n - 1) << n, *mixed]


def _css(x_supports: Iterable[Iterable[int]], z_supports: Iterable[Iterable[int]], n: int) -> list[int]:
    """Returns the Z generators and then the X generators that act on these sets of qubits."""
    z_rows = [sum(1 << qubit for qubit in support) for support in z_supports]
    x_rows = [sum(1 << qubit for qubit in support) for support in x_supports]
    return [row << n for row in z_rows] + x_rows


def square_octagon() -> list[int]:
    """Returns the generators of the [[17,1,5]] colour code, on the 4.8.8 lattice."""
    squares = [
        (0, 1, 2, 3),
        (0, 2, 4, 5),
        (4, 5, 8, 9),
        (8, 9, 12, 13),
        (6, 7, 10, 11),
        (10, 11, 14, 15),
        (7, 11, 15, 16),
    ]
    faces = [*squares, (2, 3, 5, 6, 9, 10, 13, 14)]
    return _css(faces, faces, 17)


def honeycomb() -> list[int]:
    """Returns the generators of the [[19,1,5]] colour code.

    Every third point of a triangular grid is the centre of a face, and the others are the qubits.
    """
    points = [(x, y) for x in range(7) for y in range(x + 1)]
    qubits = [point for point in points if sum(point) % 3 != 1]
    steps = ((1, 0), (0, 1), (1, 1), (-1, 0), (0, -1), (-1, -1))
    around = ([(x + dx, y + dy) for dx, dy in steps] for x, y in points if (x, y) not in qubits)
    faces = [[qubits.index(point) for point in face if point in qubits] for face in around]
    return _css(faces, faces, 19)


def thirteen_qubit() -> list[int]:
    """Returns the generators of the [[13,1,5]] code, which are twelve cyclic shifts of one operator."""
    first = "ZIXXIZIIIIIII"
    return [pauli.from_stim(stim.PauliString(first[-shift:] + first[:-shift])) for shift in range(12)]


def bch() -> list[int]:
    """Returns the generators of the [[31,11,5]] code.

    Those of each type are ten shifts of a lightest check of the BCH code, whose columns are a^q and a^3q in GF(32).
    """
    powers = [1]
    while len(powers) < 31:
        power = powers[-1] << 1
        if power >> 5:
            power ^= 0b100101  # a^5 + a^2 + 1 = 0
        powers.append(power)
    rows = _binary_rows(np.array([powers[q] << 5 | powers[3 * q % 31] for q in range(31)]), 10)
    lightest = min((gf2.combine(rows, mask) for mask in range(1, 1024)), key=lambda row: (row.bit_count(), row))
    checks = [[(qubit + shift) % 31 for qubit in gf2.ones(lightest)] for shift in range(10)]
    return _css(checks, checks, 31)


def surface(d: int) -> list[int]:
    """Returns the generators of the rotated surface code on a d by d grid, numbered row by row."""
    x_checks: list[list[int]] = []
    z_checks: list[list[int]] = []
    for row, column in product(range(-1, d), repeat=2):
        corners = [(r, c) for r in (row, row + 1) for c in (column, column + 1) if 0 <= r < d and 0 <= c < d]
        is_z_type = (row + column) % 2 == 1
        is_between_rows = 0 <= row < d - 1
        # X checks close the top and the bottom, and Z checks the sides.
        closes_boundary = len(corners) == 2 and is_z_type == is_between_rows
        if len(corners) == 4 or closes_boundary:
            checks = z_checks if is_z_type else x_checks
            checks.append([r * d + c for r, c in corners])
    return _css(x_checks, z_checks, d * d)


def tesseract() -> list[int]:
    """Returns the generators of the [[16,6,4]] code. Its qubits are the corners of a four-dimensional cube."""
    cubes = ((3, 0), (3, 1), (0, 1), (1, 1), (2, 1))  # each is one side along one axis
    checks = [[corner for corner in range(16) if corner >> axis & 1 == side] for axis, side in cubes]
    return _css(checks, checks, 16)


def carbon() -> list[int]:
    """Returns the generators of the [[12,2,4]] code, which is a [[6,2,2]] code on three blocks of [[4,2,2]]."""
    blocks = [range(first, first + 4) for first in (0, 4, 8)]
    x_checks = [(0, 1, 5, 7, 8, 11), (0, 3, 4, 5, 9, 11)]
    z_checks = [(0, 2, 6, 7, 8, 11), (0, 3, 4, 6, 10, 11)]
    return _css([*blocks, *x_checks], [*blocks, *z_checks], 12)


def iceberg(n: int) -> list[int]:
    """Returns the generators of the [[n, n-2, 2]] code for an even n, which are all Z and all X."""
    return _css([range(n)], [range(n)], n)
