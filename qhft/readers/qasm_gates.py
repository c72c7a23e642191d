"""The Stim gate that an OpenQASM gate is, if it is a Clifford gate."""

import cmath
import math
from collections.abc import Callable
from functools import cache

import numpy as np
import stim

from qhft.codes.gf2 import Array

FIXED = {
    **{name: name.upper() for name in ("h", "s", "x", "y", "z", "cx", "cy", "cz", "swap", "iswap")},
    **{"id": "I", "i": "I", "sdg": "S_DAG", "sx": "SQRT_X", "sxdg": "SQRT_X_DAG", "CX": "CX", "cnot": "CX"},
}
NOT_CLIFFORD = ("t", "tdg", "ccx", "ccz", "cswap", "ch", "cs", "csdg", "csx", "c3x", "rccx")


def _u(theta: float, phi: float, lam: float) -> Array:
    cos, sin = math.cos(theta / 2), math.sin(theta / 2)
    return np.array([[cos, -cmath.exp(1j * lam) * sin], [cmath.exp(1j * phi) * sin, cmath.exp(1j * (phi + lam)) * cos]])


def _rotation(paulis: str) -> Callable[[float], Array]:
    matrix = stim.PauliString(paulis).to_unitary_matrix(endian="big")
    return lambda angle: math.cos(angle / 2) * np.eye(len(matrix)) - 1j * math.sin(angle / 2) * matrix


# The number of angles, and the matrix.
ANGLED: dict[str, tuple[int, Callable[..., Array]]] = {
    **dict.fromkeys(("U", "u", "u3"), (3, _u)),
    "u2": (2, lambda phi, lam: _u(math.pi / 2, phi, lam)),
    **dict.fromkeys(("u1", "p", "phase"), (1, _rotation("Z"))),
    **{f"r{paulis.lower()}": (1, _rotation(paulis)) for paulis in ("X", "Y", "Z", "XX", "YY", "ZZ")},
    **dict.fromkeys(("cp", "cu1", "cphase"), (1, lambda angle: np.diag([1, 1, 1, cmath.exp(1j * angle)]))),
}


@cache
def _unitaries() -> dict[str, Array]:
    gates = [g for g in stim.gate_data().values() if g.is_unitary and (g.is_single_qubit_gate or g.is_two_qubit_gate)]
    return {gate.name: gate.tableau.to_unitary_matrix(endian="big") for gate in gates}


def clifford_name(matrix: Array) -> str | None:
    """Up to a phase, and to the rounding of angles that are written with six digits."""
    for name, known in _unitaries().items():
        if known.shape == matrix.shape:
            overlap = np.vdot(known, matrix) / len(matrix)
            if abs(overlap) > 0.9 and np.abs(matrix - overlap * known).max() < 1e-5:
                return name
    return None
