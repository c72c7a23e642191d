"""A simulator gives the shot in which some faults strike, and every outcome that those faults can have.

Once it is settled which coins come up, the outcomes are uniform on an affine space. That space is found from random
shots, which miss a direction of it with a chance below 1e-12.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from qhft.circuits.statements import LEAKAGE, LOSS, NoisyCircuit
from qhft.codes import gf2
from qhft.codes.gf2 import Array
from qhft.models.detectors.fault_list import FaultList
from qhft.models.detectors.outages import frames, program
from qhft.models.detectors.outages.frames import LANES, Chance
from qhft.threads import PerThread

# A space is taken to be whole once there are so many more random shots than it has directions.
_SURPLUS = 42


def as_integers(rows: Array) -> list[int]:
    """Returns each row of bytes as an integer."""
    return [
        int.from_bytes(row, "little") for row in np.ascontiguousarray(rows).view(f"V{rows.shape[1]}")[:, 0].tolist()
    ]


class Space(NamedTuple):
    """A space holds the outcomes that some faults have with this `chance`. Each is its row, as an integer."""

    chance: float
    offset: int
    directions: list[int]
    coins: tuple[int, ...]  # the slots of those that come up

    @property
    def size(self) -> int:
        return 1 << len(self.directions)

    def outcome(self, number: int) -> int:
        """Returns the outcome of this number, which counts them from 0."""
        return self.offset ^ gf2.combine(self.directions, number)

    def without(self, mask: int) -> "Space | None":
        """Returns the outcomes that have none of these bits, with their chance, or None if there is no such outcome."""
        span = gf2.Span()
        for direction in self.directions:
            span.add(direction & mask, direction)
        if (shift := span.express(self.offset & mask)) is None:
            return None
        return Space(self.chance / 2 ** len(span), self.offset ^ shift, span.relations, self.coins)


class Simulator:
    """A simulator takes sets of faults as [shot, fault], by their numbers plus one. 0 stands for no fault."""

    def __init__(self, circuit: NoisyCircuit, faults: FaultList) -> None:
        self.faults, self.program = faults, program.compiled_from(circuit, faults)
        self.is_outage = faults.are_of_kinds(LOSS, LEAKAGE)
        self._parts = np.vstack([np.full(faults.parts.shape[1], -1), faults.parts]).astype(np.int32)
        self._is_loss = np.zeros(len(self.program.chances), bool)
        self._is_loss[faults.parts[faults.are_of_kinds(LOSS), 0]] = True
        self._one_group = np.zeros(len(self.program.operations), np.int32)
        compiled = self.program
        self._frames = PerThread(lambda _: frames.make_frames(compiled))
        [expected] = self.rows(np.zeros((1, 1), int), np.zeros(1, np.int64))
        self.program = self.program._replace(expected=expected)

    @property
    def seconds_a_shot(self) -> float:
        """This is a guess at the time of a shot with an outage, which is the same on every machine."""
        by_tableau = self.program.needs_tableau * (1 + self.program.qubits**2 / 2000)
        return 1e-7 + len(self.program.operations) * (2e-10 + 5e-9 * by_tableau)

    def _run(self, struck: Array, chance: Chance) -> Array:
        rows = np.zeros((len(struck), self.program.row_bytes), np.uint8)
        frames.run(self.program, self._frames.get(), chance, self._is_loss, np.ascontiguousarray(struck), rows)
        return rows

    def _slots(self, sets: Array) -> Array:
        return np.asarray(self._parts[sets].reshape(len(sets), sets.shape[1] * self._parts.shape[1]))

    def rows(self, sets: Array, seeds: Array, groups: Array | None = None) -> Array:
        """Returns the shot of each set. With `groups` of the operations, each shot has a seed for each group."""
        seeds = np.ascontiguousarray(seeds[:, None] if groups is None else seeds, np.int64)
        return self._run(self._slots(sets), Chance(seeds, self._one_group if groups is None else groups, 1))

    def settled_rows(self, sets: Array, coins: Sequence[int], seeds: Array) -> Array:
        """Returns the shot of each set, where just these of the coins that are in doubt come up."""
        struck = np.hstack([self._slots(sets), np.tile(np.array(coins, np.int32), (len(sets), 1))])
        return self._run(struck, Chance(np.ascontiguousarray(seeds[:, None], np.int64), self._one_group, 0))

    def _space(self, faults: Array, coins: tuple[int, ...]) -> tuple[int, list[int]]:
        """Returns the offset and the directions of the outcomes, in a form that depends on no random shot."""
        span, tried, offset = gf2.Span(), 0, 0
        while tried < len(span) + _SURPLUS:
            rows = as_integers(self.settled_rows(np.tile(faults, (LANES, 1)), coins, tried + np.arange(LANES)))
            offset = offset if tried else rows[0]
            for row in set(rows):
                span.add(row ^ offset)
            tried += LANES
        directions = gf2.reduced(vector for vector, _ in span.pivots.values())
        for direction in directions:
            offset = min(offset, offset ^ direction)
        return offset, directions

    def spaces(self, faults: Sequence[int]) -> Iterator[Space]:
        """Yields the outcomes of the faults with these numbers, for each way in which the coins can come up."""
        chances, waiting = self.program.chances, [tuple[int, ...]()]
        for coins in waiting:
            offset, directions = self._space(np.array(faults, int) + 1, coins)
            met = np.flatnonzero(self._frames.get().met & 1).tolist()
            waiting += [(*coins, coin) for coin in met if not coins or coin > coins[-1]]
            chance = np.prod([chances[coin] if coin in coins else 1 - chances[coin] for coin in met])
            yield Space(float(chance), offset, directions, coins)

    def numbered(self, sites: Sequence[Sequence[int]]) -> Iterator[tuple[int, Space]]:
        """Takes the faults that can strike at each of some sites, and yields all spaces of one fault from each.

        The outcomes are numbered on through the spaces from 1, and each space comes with the number of its first.
        """
        number = 1
        for faults in itertools.product(*sites):
            for space in self.spaces(faults):
                yield number, space
                number += space.size

    def number_of(self, sites: Sequence[Sequence[int]], outcome: int) -> int:
        """Returns the number that `numbered` gives to an outcome of these sites."""
        for number, space in self.numbered(sites):
            if (place := gf2.Span(space.directions).express(outcome ^ space.offset)) is not None:
                return number + place
        raise AssertionError

    def as_rows(self, outcomes: Sequence[int]) -> Array:
        """Returns shots that are integers as rows of bytes."""
        size = self.program.row_bytes
        data = bytearray(b"".join(outcome.to_bytes(size, "little") for outcome in outcomes))
        return np.frombuffer(data, np.uint8).reshape(len(outcomes), size)

    def all_rows(self, space: Space) -> Array:
        """Returns every outcome of a space, in the order of their numbers."""
        rows = self.as_rows([space.offset])
        for direction in self.as_rows(space.directions):
            rows = np.vstack([rows, rows ^ direction])
        return rows

    def split(self, rows: Array) -> tuple[Array, Array]:
        """Returns what a decoder sees of some shots, and the flips of their observables."""
        return np.ascontiguousarray(rows[:, : self.faults.detector_bytes]), rows[:, self.faults.detector_bytes :]
