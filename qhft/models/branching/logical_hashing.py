"""Sampling that only asks whether any logical operator is flipped can keep all their flips in one word.

The word is a fixed random linear map of the flips, so it misses a failure with probability 2^-64.
"""

import numpy as np

from qhft.codes.gf2 import Array
from qhft.decoders.entries import Keys
from qhft.faults.fault_table import HIGH, side_by_side
from qhft.shots.shot import Shot


def folded(shot: Shot) -> Shot:
    """Returns the shot with all its logical words hashed into the first, if it has several and its decoder allows."""
    machine, tables = shot.machine, shot.tables
    if not machine.high or not tables.is_foldable:
        return shot
    keys = Keys(64 * (1 + machine.high))

    def fold(*words: Array) -> Array:
        return keys.of_bytes(np.column_stack(words).astype("<i8").view(np.uint8))

    effects, corrections = machine.effects.copy(), tables.corrections.copy()
    effects["logical"] = fold(effects["logical"], machine.words[:, HIGH:])
    corrections["logical"] = fold(corrections["logical"], tables.high)
    effects, words, high = side_by_side(effects, np.zeros((len(effects), 0), np.int64))
    return shot._replace(
        machine=machine._replace(effects=effects, words=words, high=high),
        tables=tables._replace(
            corrections=corrections, high=tables.high[:, :0].copy(), ideal=fold(tables.ideal)[:, None]
        ),
    )
