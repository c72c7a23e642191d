"""This compiled code finds one possible list of results for a program without noise, in which some qubits are lost.

It is the simulator of Aaronson and Gottesman (arXiv:quant-ph/0406196), with a word for every 64 rows of one qubit. A
row is i^k X^x Z^z. The first half of the words holds the destabilizers, and the second half the stabilizers.
"""

from typing import NamedTuple

import numpy as np

from qhft.codes.gf2 import Array
from qhft.jit import inlined, outlined, popcount, signed, trailing_zeros
from qhft.models.detectors.outages import program as ops
from qhft.models.detectors.outages.program import Program


class Tableau(NamedTuple):
    """A Tableau holds the state, which qubits are lost, and the results so far."""

    x: Array  # [qubit, word]
    z: Array
    low: Array  # [word]: the low bit of k
    high: Array
    rows: Array  # [word]: those that anticommute with the measurement in hand
    is_lost: Array
    results: Array


def make_tableau(program: Program) -> Tableau:
    """Returns the arrays for a program. They are empty if it needs none."""
    qubits = program.qubits * program.needs_tableau
    words = 2 * (qubits // 64 + 1)
    x, z = np.zeros((2, qubits, words), np.int64)
    low, high, rows = np.zeros((3, words), np.int64)
    return Tableau(x, z, low, high, rows, np.zeros(qubits, np.bool_), np.zeros(program.results, np.bool_))


@inlined
def _clear(state: Tableau) -> None:
    half = len(state.low) // 2
    for word in range(2 * half):
        state.low[word] = state.high[word] = 0
    for qubit in range(len(state.x)):
        for word in range(2 * half):
            state.x[qubit, word] = state.z[qubit, word] = 0
        state.x[qubit, qubit >> 6] = state.z[qubit, half + (qubit >> 6)] = 1 << (qubit & 63)
        state.is_lost[qubit] = False


@inlined
def _flip(state: Tableau, anticommuting: Array) -> None:
    for word in range(len(state.high)):
        state.high[word] ^= anticommuting[word]


@inlined
def _fixed_result(state: Tableau) -> bool:
    """Returns the sign of the product of the stabilizers whose destabilizers are among the `rows`."""
    half, power = len(state.low) // 2, 0
    for word in range(half):
        chosen = state.rows[word]
        power += popcount(state.low[half + word] & chosen) + 2 * popcount(state.high[half + word] & chosen)
    for qubit in range(len(state.x)):
        earlier = 0  # all ones if an odd number of the rows in earlier words have a Z here
        for word in range(half):
            chosen = state.rows[word]
            running = state.z[qubit, half + word] & chosen
            for shift in (1, 2, 4, 8, 16, 32):
                running ^= running << shift
            power += 2 * popcount((running << 1 ^ earlier) & state.x[qubit, half + word] & chosen)
            earlier ^= running >> 63
    return power & 2 != 0


@inlined
def _collapse(state: Tableau, qubit: int, word: int) -> None:
    """Makes Z on the qubit a stabilizer, in the place of the first of the `rows` in this word."""
    half, bit = len(state.low) // 2, signed(1) << trailing_zeros(state.rows[word])
    rows = state.rows
    rows[word] ^= bit
    has_low, has_high = state.low[word] & bit != 0, state.high[word] & bit != 0
    for other in range(2 * half):
        state.high[other] ^= rows[other] * has_high ^ (rows[other] & state.low[other]) * has_low
        state.low[other] ^= rows[other] * has_low
    for column in range(len(state.x)):
        x, z = state.x[column, word] & bit, state.z[column, word] & bit
        for other in range(2 * half if x | z else 0):
            state.high[other] ^= (rows[other] & state.z[column, other]) * (x != 0)
            state.x[column, other] ^= rows[other] * (x != 0)
            state.z[column, other] ^= rows[other] * (z != 0)
        state.x[column, word - half] = state.x[column, word - half] & ~bit | x
        state.z[column, word - half] = state.z[column, word - half] & ~bit | z
        state.x[column, word] &= ~bit
        state.z[column, word] &= ~bit
    state.z[qubit, word] |= bit
    state.low[word] &= ~bit
    state.high[word] &= ~bit


@outlined
def _measure(state: Tableau, qubit: int) -> bool:
    """Measures Z on the qubit. A random result is taken to be 0."""
    half = len(state.low) // 2
    for word in range(2 * half):
        state.rows[word] = state.x[qubit, word]
    for word in range(half, 2 * half):
        if state.rows[word]:
            _collapse(state, qubit, word)
            return False
    return _fixed_result(state)


@inlined
def _apply(state: Tableau, code: int, qubit: int, other: int) -> None:
    x, z = state.x, state.z
    for word in range(len(state.low)):
        if code == ops.H:
            state.high[word] ^= x[qubit, word] & z[qubit, word]
            x[qubit, word], z[qubit, word] = z[qubit, word], x[qubit, word]
        elif code == ops.S:
            state.high[word] ^= state.low[word] & x[qubit, word]
            state.low[word] ^= x[qubit, word]
            z[qubit, word] ^= x[qubit, word]
        elif code == ops.CX:
            x[other, word] ^= x[qubit, word]
            z[qubit, word] ^= z[other, word]
        else:
            x[qubit, word], x[other, word] = x[other, word], x[qubit, word]
            z[qubit, word], z[other, word] = z[other, word], z[qubit, word]


@outlined
def run(operations: Array, slots: Array, lane: int, state: Tableau) -> None:
    """Writes the results for the losses that the slots have in this lane. Pauli gates are left to the frames."""
    _clear(state)
    is_lost = state.is_lost
    for result in range(len(state.results)):
        state.results[result] = False
    for index in range(len(operations)):
        code, qubit, other = operations[index, 0], signed(operations[index, 1]), operations[index, 2]
        if code <= ops.CX:
            if not (is_lost[qubit] or is_lost[other]):
                _apply(state, code, qubit, other)
        elif code <= ops.RENAME:
            _apply(state, code, qubit, other)
            is_lost[qubit], is_lost[other] = is_lost[other], is_lost[qubit]
        elif code == ops.MEASURE:
            state.results[other] = _measure(state, qubit)
        elif code == ops.RESET or (code == ops.REPLACE and is_lost[qubit]):
            if _measure(state, qubit):
                _flip(state, state.z[qubit])
            is_lost[qubit] = False
        elif code == ops.LOSE:
            is_lost[qubit] |= slots[operations[index, 3]] >> lane & 1 != 0
        elif code == ops.X_BY_RESULT and state.results[other]:
            _flip(state, state.z[qubit])
        elif code == ops.Z_BY_RESULT and state.results[other]:
            _flip(state, state.x[qubit])
