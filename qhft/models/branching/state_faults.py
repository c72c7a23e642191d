"""This module finds which errors the checks of a prepared state let pass, and how often it is discarded or fails."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from qhft.codes import gf2
from qhft.codes.gf2 import Array
from qhft.decoders.ideal import ideal_decoder
from qhft.faults.fault_table import FaultTable
from qhft.noise.noise_models import Noise
from qhft.protocols.own_states import OwnState
from qhft.protocols.protocol import Protocol
from qhft.protocols.timeline import Timeline, generators_of

_PAIRS_AT_ONCE = 2**20


class PreparationFaults(ABC):
    """This class judges sets of faults in a start. Each set is a row of the numbers of its effects."""

    def __init__(self, start: Protocol, noise: Noise) -> None:
        table = FaultTable(start, noise)
        self.start, self.effects, self.weights = start, table.effects[0], table.weights

    @abstractmethod
    def are_heavy(self, sets: Array) -> Array:
        """Marks the sets that pass the checks, and leave X or Z of more weight than they have faults.

        That is modulo the stabilizers of the state.
        """

    @property
    def quadratic(self) -> float | None:
        """This is the coefficient of p^2 in the failures among the kept shots, or None if it has no such."""
        return None

    @cached_property
    def singles(self) -> Array:
        """These are all sets of one effect."""
        return np.arange(len(self.effects))[:, None]

    def passing_pairs(self) -> Iterator[Array]:
        """Yields the pairs whose two effects flip the same checks, as [pair, 2], a part at a time."""
        for checks in np.unique(self.effects.bits):
            alike = np.flatnonzero(self.effects.bits == checks)
            for rows in np.array_split(alike, 1 + len(alike) ** 2 // _PAIRS_AT_ONCE):
                first, second = np.nonzero(rows[:, None] < alike)
                yield np.column_stack([rows[first], alike[second]])

    @property
    def rejection(self) -> float:
        """This is the coefficient of p in the chance of a discard."""
        return float(self.weights @ (self.effects.bits != 0))


class OwnStateFaults(PreparationFaults):
    """These are the faults of a start without a code. If its state is not CSS, X, Y and Z all count as one weight."""

    @cached_property
    def _errors_by_kind(self) -> list[set[int]]:
        """These are the signatures of no error and of each on one qubit, for each kind that is weighed by itself."""
        state = self.start.group
        assert isinstance(state, OwnState)
        kinds = (state.signatures[0::3], state.signatures[1::3]) if state.is_css else (state.signatures,)
        return [{0, *signatures} for signatures in kinds]

    @cached_property
    def _pairs_by_kind(self) -> list[set[int]]:
        return [{first ^ second for first in errors for second in errors} for errors in self._errors_by_kind]

    def are_heavy(self, sets: Array) -> Array:
        checks, words = (np.bitwise_xor.reduce(x[sets], 1) for x in (self.effects.bits, self.effects.logical))
        first, inverse = gf2.distinct_rows(words)
        signatures = [int.from_bytes(row.tobytes(), "little") for row in words[first]]
        is_heavy = np.zeros(len(first), bool)
        for light in self._errors_by_kind if sets.shape[1] == 1 else self._pairs_by_kind:
            mask = gf2.union(light)
            is_heavy |= np.array([signature & mask not in light for signature in signatures], bool)
        return np.asarray((checks == 0) & is_heavy[inverse])


class StateFaults(PreparationFaults):
    """These are the faults of a timeline's start. Its state fails if the ideal decoder leaves an observable flipped."""

    def __init__(self, timeline: Timeline, noise: Noise) -> None:
        assert timeline.start
        super().__init__(timeline.start, noise)
        self.ideal, self.mask = ideal_decoder(timeline.start.group), timeline.observable_mask
        self.read = generators_of(timeline.start.group, timeline.basis or "Z")

    def _sums(self, sets: Array) -> tuple[Array, Array, Array]:
        """Returns for each set whether it passes the checks, its syndrome, and whether it fails the state."""
        own = self.effects
        checks, syndromes, logicals = (np.bitwise_xor.reduce(x[sets], 1) for x in (own.bits, own.syndrome, own.logical))
        left = (logicals ^ self.ideal.flips(syndromes)) & self.mask
        return checks == 0, syndromes, np.asarray(left.any(axis=1))

    def are_heavy(self, sets: Array) -> Array:
        """The stabilizers of the state take in the observables."""
        passes, syndromes, fails = self._sums(sets)
        return np.asarray(passes & (fails | (self.ideal.larger_weights(syndromes) > sets.shape[1])))

    def fail(self, sets: Array) -> Array:
        """Marks the sets that pass the checks and fail the state."""
        passes, _, fails = self._sums(sets)
        return np.asarray(passes & fails)

    @property
    def keeps_distance(self) -> bool:
        """Says whether no two faults pass the checks as a logical operator, which no later syndrome would show."""
        for pairs in self.passing_pairs():
            _, syndromes, fails = self._sums(pairs)
            if (fails & (syndromes & self.read == 0)).any():
                return False
        return True

    @property
    def linear(self) -> float:
        """This is the coefficient of p in the chance of a failure."""
        return float(self.weights @ self.fail(self.singles))

    @cached_property
    def quadratic(self) -> float | None:
        """It has none if the failures have a term in p."""
        if self.linear:
            return None
        return sum((float(self.weights[pairs].prod(axis=1) @ self.fail(pairs)) for pairs in self.passing_pairs()), 0.0)
