"""Generators of the codes that have names."""

import numpy as np
import stim

from qhft.codes import gf2, pauli
from qhft.codes.gf2 import Array


def five_qubit() -> list[int]:
    """The paper's generators."""
    return [pauli.from_stim(stim.PauliString(text)) for text in ("XZZXI", "ZZXIX", "ZXIXZ", "XIXZZ")]


def _binary_rows(values: Array, digits: int) -> list[int]:
    return gf2.from_matrix(np.array([values >> j & 1 for j in reversed(range(digits))]))


def hamming(r: int) -> list[int]:
    """Z rows, then X rows. Qubit q, from 1, is in row j if bit j of q, most significant first, is set."""
    n = 2**r - 1
    rows = _binary_rows(np.arange(1, n + 1), r)
    return [row << n for row in rows] + rows


def gottesman(j: int) -> list[int]:
    """All X, all Z, and j rows in which X, Z and Y on qubit q read q, xq and (x+1)q.

    The products are of polynomials modulo x^j + x + 1. It has no root in GF(2), so all three maps
    are one to one, which is all that distance 3 needs.
    """
    n = 2**j
    qubits = np.arange(n)
    times_x = (qubits << 1) ^ (qubits >> (j - 1)) * (n | 0b11)
    mixed = [x | z << n for x, z in zip(_binary_rows(times_x, j), _binary_rows(qubits, j), strict=True)]
    return [2**n - 1, (2**n - 1) << n, *mixed]
