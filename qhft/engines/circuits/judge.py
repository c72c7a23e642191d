"""From the detection events of shots to their verdicts."""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import stim
from scipy import sparse

from qhft.codes.gf2 import Array
from qhft.decoders.beam.shot_decoder import ShotDecoder
from qhft.decoders.whole_shots import Decode
from qhft.errors import NotApplicable
from qhft.jit import compiled, unsigned
from qhft.models.detectors.fault_list import FaultList
from qhft.shots.reviews import UPHELD, Review

_BYTES_AT_ONCE = 2**22


class Verdicts(NamedTuple):
    """By shot. One that is discarded is neither wrong nor given up."""

    wrong: Array  # [shot, byte]: the observables that are predicted wrongly
    gave_up: Array
    discarded: Array

    @property
    def failed(self) -> Array:
        return np.asarray(self.wrong.any(axis=1) | self.gave_up)

    @property
    def is_reviewable(self) -> Array:
        """Marks the failures in which the decoder did give an outcome."""
        return np.asarray(self.wrong.any(axis=1) & ~self.gave_up)


@compiled
def _add_effects(starts: Array, bits: Array, sets: Array, rows: Array) -> None:
    for shot in range(len(sets)):
        for effect in sets[shot]:
            for entry in range(starts[unsigned(effect)], starts[unsigned(effect + 1)]):
                bit = bits[unsigned(entry)]
                rows[shot, unsigned(bit >> 3)] ^= 1 << (bit & 7)


def packed_sums(effects: sparse.csr_array, sets: Array) -> Array:
    """[set, byte]: the sum of some rows for each row of `sets`."""
    rows = np.zeros((len(sets), effects.shape[1] // 8), np.uint8)
    starts, bits = (np.asarray(part, np.int32) for part in (effects.indptr, effects.indices))
    _add_effects(starts, bits, np.ascontiguousarray(sets, np.int64), rows)
    return rows


def shots_of(faults: FaultList, sets: Array) -> Iterator[tuple[Array, Array]]:
    """Gives the bit-packed events and flips of the observables for these sets of effects, a part at a time."""
    size = max(1, _BYTES_AT_ONCE // (faults.detector_bytes + faults.observable_bytes))
    for first in range(0, max(len(sets), 1), size):
        rows = packed_sums(faults.effects, sets[first : first + size])
        yield np.ascontiguousarray(rows[:, : faults.detector_bytes]), rows[:, faults.detector_bytes :]


def marked_detectors(circuit: stim.Circuit) -> Array | None:
    """Those with a fourth coordinate other than 0, bit-packed. None if there are none."""
    is_marked = np.zeros(circuit.num_detectors, bool)
    for detector, coordinates in circuit.get_detector_coordinates().items():
        is_marked[detector] = any(coordinates[3:4])
    return np.packbits(is_marked, bitorder="little") if is_marked.any() else None


class Judge(NamedTuple):
    decode: Decode
    discarding: Array | None  # the detectors that discard a shot, bit-packed

    def __call__(self, events: Array, actual: Array) -> Verdicts:
        """Takes the events and the flips of the observables as [shot, byte], bit-packed."""
        if self.discarding is None:
            return self._decoded(events, actual)
        found = Verdicts(
            np.zeros_like(actual), np.zeros(len(events), bool), np.asarray((events & self.discarding).any(axis=1))
        )
        if (kept := ~found.discarded).any():
            found.wrong[kept], found.gave_up[kept], found.discarded[kept] = self._decoded(events[kept], actual[kept])
        return found

    def _decoded(self, events: Array, actual: Array) -> Verdicts:
        flips, gave_up, discarded = self.decode(events)
        if discarded is None:
            return Verdicts(flips ^ actual, gave_up, np.zeros(len(events), bool))
        return Verdicts((flips ^ actual) * ~discarded[:, None], gave_up & ~discarded, discarded)

    def review(self, events: Array, true_cost: float = math.inf) -> int:
        """Gives the verdict on one failed shot, as `ShotDecoder.review` does. No other decoder can be overturned."""
        return self.decode.review(events, true_cost) if isinstance(self.decode, ShotDecoder) else UPHELD

    def review_of(self, events: Array, shot: int) -> Review:
        return partial(self.review, events[shot].copy())

    def of_sets(self, faults: FaultList, sets: Array) -> Verdicts:
        """Each row of `sets` has the effects that strike in one shot."""
        parts = [self(events, actual) for events, actual in shots_of(faults, sets)]
        return Verdicts(*map(np.concatenate, zip(*parts, strict=True)))

    def of_each_effect(self, faults: FaultList) -> Verdicts:
        """Refuses a decoder that fails or discards a shot without faults, which whoever asks takes to survive."""
        verdicts = self.of_sets(faults, np.arange(faults.effect_count)[:, None])
        if verdicts.failed[0] or verdicts.discarded[0]:
            deed = "discards" if verdicts.discarded[0] else "predicts a flip in"
            raise NotApplicable(
                f"The decoder {deed} a shot that has no fault, so its failures cannot be counted fault by fault. "
                "Correct the decoder, or use `run`."
            )
        return verdicts
