"""This module has the matrices of the gates that a file may use without defining them.

The first qubit is the highest bit. Phases are exact, since a control or a root makes them matter.
"""

import cmath
import math
from collections.abc import Callable
from functools import cache, reduce
from typing import NamedTuple

import numpy as np
import stim

from qhft.codes.gf2 import Array

INCLUDES = ("qelib1.inc", "stdgates.inc", "hqslib1.inc", "hqslib1_dev.inc", "oqclib1.inc")
# These standard gates act on three qubits or more, and none of them is a Clifford gate.
WIDE = ("ccx", "ccz", "cswap", "rccx", "rc3x", "rcccx", "c3x", "c3sx", "c3sqrtx", "c4x", "mcx")

_PAULIS: dict[str, Array] = {
    "I": np.eye(2),
    "X": np.array([[0, 1], [1, 0]]),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.diag([1, -1]),
}
_I, _X, _Y, _Z = _PAULIS.values()
_H = (_X + _Z) / math.sqrt(2)
_SWAP = np.eye(4)[[0, 2, 1, 3]]


class Standard(NamedTuple):
    """A Standard is a gate that a file may use without defining it."""

    qubits: int
    matrix: Callable[..., Array]  # a function of its angles, as Qiskit has it
    # This function of the angles gives the phase by which the specification of version 3 differs from that.
    disputed_phase: Callable[..., float] = lambda *angles: 0.0


def controlled(matrix: Array, state: int = 1) -> Array:
    """Returns the matrix under the control of a further, first qubit, which fires on `state`."""
    chosen = np.diag([1 - state, state])
    return np.asarray(np.kron(chosen, matrix) + np.kron(_I - chosen, np.eye(len(matrix))))


def _turn(involution: Array, angle: float) -> Array:
    """Returns exp(-i angle A / 2), for a matrix A that is its own inverse."""
    return np.asarray(math.cos(angle / 2) * np.eye(len(involution)) - 1j * math.sin(angle / 2) * involution)


def _rotation(paulis: str, angle: float) -> Array:
    product = _PAULIS[paulis] if len(paulis) == 1 else np.kron(_PAULIS[paulis[0]], _PAULIS[paulis[1]])
    return _turn(product, angle)


def _product(*factors: Array) -> Array:
    return reduce(np.matmul, factors)


def _phase(angle: float) -> Array:
    return np.diag([1, cmath.exp(1j * angle)])


def _u(theta: float, phi: float, lam: float) -> Array:
    return _product(_phase(phi), _rotation("Y", theta), _phase(lam))


def _in_plane(theta: float, phi: float) -> Array:
    """Returns the turn by theta about the axis that lies phi from X towards Y."""
    return _product(_phase(phi), _rotation("X", theta), _phase(-phi))


def _canonical(xx: float, yy: float, zz: float) -> Array:
    return _product(_rotation("XX", xx), _rotation("YY", yy), _rotation("ZZ", zz))


def _exchange(xx: float, yy: float, beta: float) -> Array:
    """Returns the turns about XX and YY by these angles, with the axes of the first qubit turned by beta."""
    turn = np.kron(_phase(beta), _I)
    return _product(turn, _canonical(xx, yy, 0), turn.conj())


def _fixed(matrix: Array) -> Standard:
    """Returns the standard gate with this matrix and no angles."""
    return Standard(len(matrix) // 2, lambda: matrix)


def _about(paulis: str) -> Standard:
    """Returns the standard gate that turns about a product of Paulis by its one angle."""
    return Standard(len(paulis), lambda angle: _rotation(paulis, angle))


def _controlled_about(pauli: str) -> Standard:
    return Standard(2, lambda angle: controlled(_rotation(pauli, angle)))


_S = _phase(math.pi / 2)
_SX = _H @ _S @ _H
_ISWAP = _canonical(-math.pi / 2, -math.pi / 2, 0)
_ZZ = _rotation("ZZ", math.pi / 2)

# A key has the names that mean the same, and the number of angles. Other tools' names stand beside the libraries'.
_TABLE: dict[tuple[str, int], Standard] = {
    # These gates are built in, or come from qelib1.inc and stdgates.inc.
    ("gphase", 1): Standard(0, lambda angle: np.array([[cmath.exp(1j * angle)]])),
    ("U u", 3): Standard(1, _u, lambda theta, phi, lam: theta / 2),
    ("u3", 3): Standard(1, _u, lambda theta, phi, lam: -(phi + lam) / 2),
    ("u2", 2): Standard(1, lambda phi, lam: _u(math.pi / 2, phi, lam), lambda phi, lam: -(phi + lam) / 2),
    ("u1 p phase", 1): Standard(1, _phase),
    ("u0", 1): Standard(1, lambda steps: _I),
    ("id i", 0): _fixed(_I),
    ("x", 0): _fixed(_X),
    ("y", 0): _fixed(_Y),
    ("z", 0): _fixed(_Z),
    ("h", 0): _fixed(_H),
    ("s", 0): _fixed(_S),
    ("sdg", 0): _fixed(_S.conj()),
    ("t", 0): _fixed(_phase(math.pi / 4)),
    ("tdg", 0): _fixed(_phase(-math.pi / 4)),
    ("sx v", 0): _fixed(_SX),
    ("sxdg vdg", 0): _fixed(_SX.conj()),
    ("rx", 1): _about("X"),
    ("ry", 1): _about("Y"),
    ("rz Rz", 1): _about("Z"),
    ("cx CX cnot", 0): _fixed(controlled(_X)),
    ("cy", 0): _fixed(controlled(_Y)),
    ("cz", 0): _fixed(controlled(_Z)),
    ("ch", 0): _fixed(controlled(_H)),
    ("csx", 0): _fixed(controlled(_SX)),
    ("swap", 0): _fixed(_SWAP),
    ("crx", 1): _controlled_about("X"),
    ("cry", 1): _controlled_about("Y"),
    ("crz", 1): _controlled_about("Z"),
    ("cp cu1 cphase", 1): Standard(2, lambda angle: controlled(_phase(angle))),
    ("cu3", 3): Standard(2, lambda *angles: controlled(_u(*angles))),
    ("cu", 4): Standard(2, lambda theta, phi, lam, gamma: controlled(cmath.exp(1j * gamma) * _u(theta, phi, lam))),
    ("rxx", 1): _about("XX"),
    ("rzz RZZ", 1): _about("ZZ"),
    # These come from hqslib1.inc.
    ("U1q r", 2): Standard(1, _in_plane),
    ("ZZ zzmax", 0): _fixed(_ZZ),
    ("Rxxyyzz tk2", 3): Standard(2, _canonical),
    ("cs", 0): _fixed(controlled(_S)),
    ("csdg", 0): _fixed(controlled(_S.conj())),
    # Qiskit and pytket define these in the files that they write.
    ("ryy yyphase", 1): _about("YY"),
    ("rzx", 1): _about("ZX"),
    ("ecr", 0): _fixed(_product(np.kron(_X, _I), _rotation("ZX", math.pi / 2))),
    ("dcx", 0): _fixed(_SWAP @ controlled(_X) @ _SWAP @ controlled(_X)),
    ("iswap iswapmax", 0): _fixed(_ISWAP),
    ("iswap", 1): Standard(2, lambda angle: _canonical(-angle / 2, -angle / 2, 0)),
    ("xx_plus_yy", 2): Standard(2, lambda theta, beta: _exchange(theta / 2, theta / 2, -beta)),
    ("xx_minus_yy", 2): Standard(2, lambda theta, beta: _exchange(theta / 2, -theta / 2, beta)),
    ("phasediswap", 2): Standard(2, lambda phase, angle: _exchange(-angle / 2, -angle / 2, -2 * phase)),
    ("eswap", 1): Standard(2, lambda angle: _turn(_SWAP, angle)),
    ("fsim", 2): Standard(2, lambda theta, phi: _canonical(theta, theta, 0) @ controlled(_phase(-phi))),
}
# hqslib1.inc leaves out the phase on the control that qelib1.inc has.
HQSLIB1_CU3 = Standard(2, lambda theta, phi, lam: controlled(cmath.exp(-0.5j * (phi + lam)) * _u(theta, phi, lam)))


@cache
def stim_matrices() -> dict[str, Array]:
    """Returns the matrix of each of Stim's unitary gates on one or two qubits, by its name."""
    gates = [g for g in stim.gate_data().values() if g.is_unitary and (g.is_single_qubit_gate or g.is_two_qubit_gate)]
    return {gate.name: gate.tableau.to_unitary_matrix(endian="big").astype(complex) for gate in gates}


@cache
def standard_gates() -> dict[str, dict[int, Standard]]:
    """Returns the standard gates by their name, and then by their number of angles."""
    gates: dict[str, dict[int, Standard]] = {}
    for (names, angles), gate in _TABLE.items():
        for name in names.split():
            gates.setdefault(name, {})[angles] = gate
    for name, matrix in stim_matrices().items():
        # Stim's `to_qasm` spells the names so. A tableau has no phase, so any phase here is in doubt.
        spelled = name.replace("SQRT_", "s").replace("_DAG", "dg").replace("_", "").lower()
        gates.setdefault(spelled, {0: _fixed(matrix)._replace(disputed_phase=lambda: 1.0)})
    return gates
