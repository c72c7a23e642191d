"""This compiled code runs a program on Pauli frames, with one *lane* of each word for each of 64 shots.

As in Stim, each reset and measurement leaves a random Z, so the frames turn one possible list of results into any other
with the right chance. That holds with skipped gates too, if the list is one of the circuit without those gates.

All chance comes from hashes of a shot's seed, so the same faults and seeds always give the same shot. The operations
may fall into groups, which each have a seed of their own.
"""

from typing import NamedTuple

import numpy as np

from qhft.codes.gf2 import Array
from qhft.jit import compiled, inlined, outlined, signed, trailing_zeros, unsigned
from qhft.models.detectors.outages import program as ops
from qhft.models.detectors.outages import tableau
from qhft.models.detectors.outages.program import Program
from qhft.models.detectors.outages.tableau import Tableau
from qhft.shots.hashing import mix

LANES = 64


class Frames(NamedTuple):
    """Frames hold a word for each qubit, slot or result."""

    x: Array
    z: Array
    lost: Array
    leaked: Array
    slots: Array
    results: Array
    marks: Array
    met: Array  # [slot]: the lanes in which a coin that is in doubt has mattered
    bits: Array  # [bit of a shot]
    tableau: Tableau


class Chance(NamedTuple):
    """Chance is where the random bits of some shots come from."""

    seeds: Array  # [shot, group]
    groups: Array  # [operation]
    tosses_coins: int  # If this is 0, a coin that is in doubt comes up only where its slot is among the faults.


def make_frames(program: Program) -> Frames:
    """Returns the arrays for one thread."""
    sizes = [program.qubits] * 4 + [len(program.chances), program.results, program.results, len(program.chances)]
    arrays = [np.zeros(size, np.int64) for size in (*sizes, 8 * program.row_bytes)]
    return Frames(*arrays, tableau.make_tableau(program))  # type: ignore[call-arg,arg-type]


@inlined
def _hash(chance: Chance, lane: int, operation: int) -> int:
    return mix(operation, mix(operation, chance.seeds[unsigned(lane), chance.groups[operation]]))


@outlined
def _random(chance: Chance, lanes: int, operation: int) -> tuple[int, int]:
    """Returns two words that are random in these lanes, and 0 in the others."""
    first = second = signed(0)
    while lanes:
        lane = signed(trailing_zeros(lanes))
        lanes &= lanes - 1
        word = _hash(chance, lane, operation)
        first |= (word >> 40 & 1) << lane
        second |= (word >> 41 & 1) << lane
    return first, second


@outlined
def _tossed(program: Program, frames: Frames, chance: Chance, lanes: int, operation: int) -> int:
    """Returns those of the lanes in which the operation's coin comes up."""
    slot = program.operations[operation, 3]
    share = program.chances[slot]
    if share == 0 or share == 1:
        return lanes if share else signed(0)
    frames.met[slot] = lanes
    if not chance.tosses_coins:
        return lanes & frames.slots[slot]  # type: ignore[no-any-return]
    found = signed(0)
    while lanes:
        lane = signed(trailing_zeros(lanes))
        lanes &= lanes - 1
        found |= signed((_hash(chance, lane, operation) & 2**40 - 1) < share * 2**40) << lane
    return found


@inlined
def _scramble(frames: Frames, chance: Chance, lanes: int, operation: int, qubit: int) -> None:
    if lanes:
        x, z = _random(chance, lanes, operation)
        frames.x[qubit] ^= x
        frames.z[qubit] ^= z


@inlined
def _exchange(words: Array, first: int, second: int) -> None:
    words[first], words[second] = words[second], words[first]


@outlined
def _propagate(program: Program, frames: Frames, chance: Chance, losing: int) -> None:
    """Runs all operations. The random Z of resets and measurements matters only in the lanes that are `losing`."""
    x, z, lost, leaked = frames.x, frames.z, frames.lost, frames.leaked
    slots, results, operations = frames.slots, frames.results, program.operations
    for qubit in range(program.qubits):
        x[qubit] = z[qubit] = lost[qubit] = leaked[qubit] = 0
    for index in range(len(operations)):
        code, qubit = operations[index, 0], unsigned(operations[index, 1])
        other, slot = unsigned(operations[index, 2]), unsigned(operations[index, 3])
        if code == ops.X_ERROR:
            x[qubit] ^= slots[slot]
        elif code == ops.Z_ERROR:
            z[qubit] ^= slots[slot]
        elif code == ops.CX:
            runs = ~(lost[qubit] | lost[other])
            x[other] ^= x[qubit] & runs
            z[qubit] ^= z[other] & runs
        elif code == ops.H:
            differing = (x[qubit] ^ z[qubit]) & ~(lost[qubit] | lost[other])
            x[qubit] ^= differing
            z[qubit] ^= differing
        elif code == ops.S:
            z[qubit] ^= x[qubit] & ~(lost[qubit] | lost[other])
        elif code == ops.LOSE:
            lost[qubit] |= slots[slot]
            leaked[qubit] &= ~slots[slot]
        elif code == ops.LEAK:
            leaked[qubit] |= slots[slot] & ~lost[qubit]
        elif code == ops.SCRAMBLE:
            _scramble(frames, chance, leaked[other], index, qubit)
        elif code == ops.RESET:
            x[qubit] = lost[qubit] = leaked[qubit] = 0
            z[qubit] = _random(chance, losing, index)[0]
        elif code == ops.MEASURE:
            results[other] ^= x[qubit]
            z[qubit] ^= _random(chance, losing, index)[0]
        elif code == ops.FLIP_RESULT:
            results[other] ^= slots[slot]
        elif code == ops.SCRAMBLE_RESULT:
            results[other] ^= _random(chance, lost[qubit] | leaked[qubit], index)[0]
        elif code == ops.REPLACE:
            random_x, random_z = _random(chance, lost[qubit], index)
            x[qubit] = x[qubit] & ~lost[qubit] | (random_x if other else 0)
            z[qubit] ^= random_z
            lost[qubit] = 0
        elif code == ops.MARK_LOST or code == ops.MARK_LEAKED:
            out = lost[qubit] if code == ops.MARK_LOST else leaked[qubit]
            frames.marks[other] |= out ^ _tossed(program, frames, chance, out, index)
        elif code == ops.HERALD_LEAKED:
            results[other] = leaked[qubit] ^ _tossed(program, frames, chance, leaked[qubit], index)
        elif code == ops.RELAX:
            returning = _tossed(program, frames, chance, leaked[qubit], index)
            _scramble(frames, chance, returning, index, qubit)
            leaked[qubit] ^= returning
        elif code == ops.X_BY_RESULT:
            x[qubit] ^= results[other]
        elif code == ops.Z_BY_RESULT:
            z[qubit] ^= results[other]
        else:
            _exchange(x, qubit, other)
            _exchange(z, qubit, other)
            _exchange(lost, qubit, other)
            if code == ops.RENAME:
                _exchange(leaked, qubit, other)
            else:
                leaked[qubit] &= ~lost[qubit]
                leaked[other] &= ~lost[other]


@inlined
def _add_references(program: Program, frames: Frames, is_loss: Array, struck: Array) -> None:
    """Adds to each lane the results of the tableau. Neighbouring lanes with the same losses share one run of it."""
    last = signed(0)
    for lane in range(len(struck)):
        losses = signed(1)
        for slot in struck[lane]:
            if slot >= 0 and is_loss[slot]:
                losses += mix(1, slot)
        if losses != last:
            tableau.run(program.operations, frames.slots, lane, frames.tableau)
            last = losses
        for result in range(program.results):
            frames.results[result] ^= signed(frames.tableau.results[result]) << lane


@inlined
def _write(program: Program, frames: Frames, rows: Array) -> None:
    bits = frames.bits
    for bit in range(len(bits)):
        bits[bit] = -signed(program.expected[bit >> 3] >> (bit & 7) & 1)
    for result in range(program.results):
        for entry in range(program.parity_starts[result], program.parity_starts[result + 1]):
            bits[program.parity_bits[entry]] ^= frames.results[result]
        if program.first_mark >= 0:
            bits[program.first_mark + result] = frames.marks[result]
    for bit in range(len(bits)):
        lanes = bits[bit] & signed(unsigned(-1) >> unsigned(LANES - len(rows)))
        while lanes:
            rows[trailing_zeros(lanes), bit >> 3] |= 1 << (bit & 7)
            lanes &= lanes - 1


@compiled
def run(program: Program, frames: Frames, chance: Chance, is_loss: Array, struck: Array, rows: Array) -> None:
    """Writes into the zeros of `rows` the shot in which the slots of each row of `struck` are set. -1 is no slot.

    `is_loss` marks the slots that are losses. The results and the coins that were met stay in the frames, for the last
    shots that shared their words.
    """
    for first in range(0, len(rows), LANES):
        own = struck[first : first + LANES]
        for slot in range(len(frames.slots)):
            frames.slots[slot] = -1 if program.chances[slot] == 1 else 0
            frames.met[slot] = 0
        for result in range(program.results):
            frames.results[result] = frames.marks[result] = 0
        losing = signed(0)
        for lane in range(len(own)):
            for slot in own[lane]:
                if slot >= 0:
                    frames.slots[slot] ^= 1 << lane
                    losing |= signed(is_loss[slot]) << lane
        _propagate(program, frames, Chance(chance.seeds[first:], chance.groups, chance.tosses_coins), losing)
        if program.needs_tableau:
            _add_references(program, frames, is_loss, own)
        _write(program, frames, rows[first : first + LANES])
