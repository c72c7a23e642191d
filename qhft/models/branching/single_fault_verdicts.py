"""This module tries each lone fault of a cycle. The audit reports the verdicts, and the fast engine relies on them."""

from typing import NamedTuple

import numpy as np

from qhft.codes.gf2 import Array
from qhft.shots.decoding import Memory
from qhft.shots.runs import replay
from qhft.shots.shot import Shot

# An excursion that is still open after so many cycles waits for a further fault.
_LONGEST_WAIT = 12


class Singles(NamedTuple):
    """These are the verdicts on lone faults.

    In each array, column i is for effect i of a quiet cycle, and row j for a shot that ends j cycles after that one.
    """

    failed: Array
    discarded: Array
    syndromes: Array
    detours: Array  # how much longer the path is than a quiet one
    repeats: Array  # how many of the shot's cycles each row stands for


def midpoints(lengths: Array) -> Array:
    """Returns the middle of each stretch, if stretches of these lengths are laid end to end from 0."""
    return np.asarray(np.cumsum(lengths) - lengths / 2)


def follow(shot: Shot, lengths: Array) -> Singles:
    """Follows every lone fault, cycle by cycle, until one more cycle changes nothing.

    `lengths` are those of the effects on the shot's clock.
    """
    gaps = midpoints(lengths)[:, None]
    rows, before = [], np.zeros(0)
    for cycles in range(1, int(shot.cycles) + 1):
        ends, high, _ = replay(shot._replace(cycles=cycles), gaps)
        detours = ends["travelled"] - cycles * shot.clock.quiet
        rows.append((ends["failed"], ends["is_discarded"], ends["syndrome"], detours))
        state = np.column_stack(
            [*(ends[name] for name in ("syndrome", "logical", "is_discarded", *Memory._fields)), high]
        )
        # A decoder that waits ends every shot clean, so it has finished only once it needs no closing round.
        if np.array_equal(state, before) and (not ends["is_closed"].any() or cycles > _LONGEST_WAIT):
            break
        before = state
    failed, discarded, syndromes, detours = map(np.array, zip(*rows, strict=True))
    repeats = np.ones(len(rows))
    repeats[-1] += shot.cycles - len(rows)
    return Singles(failed, discarded, syndromes, detours, repeats)
