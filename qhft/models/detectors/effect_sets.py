"""A set of effects is turned into the detection events of its shot here, and judged.

Sets come as an array of [shot, fault] with the numbers of their effects. Effect 0 flips nothing.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from qhft.codes.gf2 import Array
from qhft.decoders.beam.shot_search import ShotSearch
from qhft.errors import NotApplicable
from qhft.jit import compiled, unsigned
from qhft.models.detectors.fault_list import FaultList
from qhft.models.judge import Judge
from qhft.models.outcomes import Verdicts

_BYTES_AT_ONCE = 2**22


@compiled
def _add_effects(starts: Array, bits: Array, sets: Array, rows: Array) -> None:
    for shot in range(len(sets)):
        for effect in sets[shot]:
            for entry in range(starts[unsigned(effect)], starts[unsigned(effect + 1)]):
                bit = bits[unsigned(entry)]
                rows[shot, unsigned(bit >> 3)] ^= 1 << (bit & 7)


def packed_sums(effects: sparse.csr_array, sets: Array) -> Array:
    """Returns the sum of the rows of `effects` that each set names, bit-packed as [set, byte]."""
    rows = np.zeros((len(sets), effects.shape[1] // 8), np.uint8)
    starts, bits = (np.asarray(part, np.int32) for part in (effects.indptr, effects.indices))
    _add_effects(starts, bits, np.ascontiguousarray(sets, np.int64), rows)
    return rows


def shots_of(faults: FaultList, sets: Array) -> Iterator[tuple[Array, Array]]:
    """Yields the bit-packed events and flips of the observables for these sets, a part at a time."""
    size = max(1, _BYTES_AT_ONCE // (faults.detector_bytes + faults.observable_bytes))
    for first in range(0, max(len(sets), 1), size):
        rows = packed_sums(faults.effects, sets[first : first + size])
        yield np.ascontiguousarray(rows[:, : faults.detector_bytes]), rows[:, faults.detector_bytes :]


def verdicts_on(faults: FaultList, judge: Judge, sets: Array) -> Verdicts:
    """Returns the verdict on the shot of each set."""
    return Verdicts.joined([judge(events, actual) for events, actual in shots_of(faults, sets)])


def lone_verdicts(faults: FaultList, judge: Judge) -> Verdicts:
    """Returns the verdict on each effect alone. That on effect 0 is the verdict on a shot without faults."""
    return verdicts_on(faults, judge, np.arange(faults.effect_count)[:, None])


def check_faultless_survives(faults: FaultList, judge: Judge) -> None:
    """Refuses a decoder that fails or discards a shot without faults, for a caller that takes that shot to survive."""
    verdicts = verdicts_on(faults, judge, np.zeros((1, 1), int))
    if verdicts.discarded[0] and isinstance(judge.decode, ShotSearch):
        raise NotApplicable("Even a shot without faults has a doubt above the limit. Raise --max-doubt, or lower p.")
    if verdicts.failed[0] or verdicts.discarded[0]:
        deed = "discards" if verdicts.discarded[0] else "predicts a flip in"
        raise NotApplicable(
            f"The decoder {deed} a shot that has no fault, so its failures cannot be counted fault by fault. "
            "Correct the decoder, or use `run`."
        )
