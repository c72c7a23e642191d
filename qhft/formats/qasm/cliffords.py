"""These functions find the Stim gates that a matrix on one or two qubits stands for, if it is a Clifford gate."""

from functools import cache
from itertools import product

import numpy as np

from qhft.circuits.circuit import Gate
from qhft.codes.gf2 import Array
from qhft.formats.qasm.library import stim_matrices
from qhft.formats.qasm.steps import OPENING

# Angles are often written with six digits.
_TOLERANCE = 1e-5
# A _Table has some lists of gates, and the matrix of each list in an array of the shape [list, row, column].
_Table = tuple[list[tuple[Gate, ...]], Array]


def are_equal(first: Array, second: Array) -> bool:
    """Returns whether two unitary matrices are equal up to a phase."""
    overlap = np.vdot(first, second) / len(first)
    return bool(abs(overlap) > 0.9 and np.abs(second - overlap * first).max() < _TOLERANCE)


def _names(size: int) -> list[str]:
    """Returns the names of Stim's gates whose matrices have `size` rows."""
    return [name for name, matrix in stim_matrices().items() if len(matrix) == size]


@cache
def _named(size: int) -> _Table:
    """Returns the table of Stim's gates whose matrices have `size` rows."""
    names = _names(size)
    resting = (Gate("I", (0,)), Gate("I", (1,)))
    qubits = (0,) if size == 2 else (0, 1)
    gates: list[tuple[Gate, ...]] = [resting if name == "II" else (Gate(name, qubits),) for name in names]
    return gates, np.array([stim_matrices()[name] for name in names])


@cache
def _dressed() -> _Table:
    """Returns the table of all two-qubit Clifford gates, as Stim's with virtual one-qubit gates around them."""
    known = stim_matrices()

    def layer(pair: tuple[str, ...]) -> tuple[tuple[Gate, ...], Array]:
        gates = tuple(Gate(name, (qubit,), is_virtual=True) for qubit, name in enumerate(pair) if name != "I")
        return gates, np.kron(known[pair[0]], known[pair[1]])

    # The noise follows the two-qubit gate, so virtual gates go before it. Only some that swap need any behind it.
    controlled = [name for name in _names(4) if name in ("CX", "CY", "CZ") or name[1:2] == "C"]
    names = (*controlled, "II", "SWAP", "CXSWAP", "SWAPCX", "CZSWAP")
    cores: list[tuple[tuple[Gate, ...], Array]] = [((Gate(name, (0, 1)),), known[name]) for name in names]
    for gates, matrix in map(layer, product(("I", "H", "H_YZ"), repeat=2)):
        cores.append(((Gate("CZSWAP", (0, 1)), *gates), matrix @ known["CZSWAP"]))
    layers, matrices = zip(*map(layer, product(_names(2), repeat=2)), strict=True)
    forms = [(Gate(OPENING, (0, 1)), *before, *core) for core, _ in cores for before in layers]
    return forms, np.concatenate([matrix @ np.array(matrices) for _, matrix in cores])


def _look_up(table: _Table, matrix: Array) -> tuple[Gate, ...] | None:
    forms, matrices = table
    overlaps = np.abs(np.einsum("kij,ij->k", matrices, matrix.conj())) / len(matrix)
    best = int(np.argmax(overlaps > 0.99))
    return forms[best] if are_equal(matrices[best], matrix) else None


def gates_of(matrix: Array) -> tuple[Gate, ...] | None:
    """Returns the gates on the qubits 0 and 1 that make up a matrix, or None if it is no Clifford gate.

    Together they take one step, and have the noise of one gate.
    """
    gates = _look_up(_named(len(matrix)), matrix)
    return _look_up(_dressed(), matrix) if gates is None and len(matrix) == 4 else gates
