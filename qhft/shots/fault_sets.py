"""This module tries every set of up to T faults, each along the branches that the faults before it cause."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from qhft.codes.gf2 import Array
from qhft.errors import NotApplicable
from qhft.shots.running import Log
from qhft.shots.runs import replay
from qhft.shots.shot import Shot
from qhft.threads import worked_ahead

MAX_SETS = 3 * 10**8
_CHUNK_BITS = 15
_LEAST_FOR_THREADS = 64


class Sets(NamedTuple):
    """Sets hold one set of faults in each row: its `gaps` on the unit clock, its `effects`, and how its shot ended."""

    gaps: Array
    effects: Array
    log: Log

    @property
    def places_left(self) -> Array:
        """This counts, for each set, the places for a fault that lie after its last one."""
        return np.asarray(self.log.ends["travelled"].round().astype(int) - self.gaps.sum(axis=1).astype(int) - 1)


def _with_one_more(shot: Shot, sets: Sets, rows: Array, counts: Array, trail: int) -> Sets:
    """Returns each of these rows with one more fault, in each of the next `counts` places after its last."""
    rows = np.repeat(rows, counts)
    later = np.arange(1, len(rows) + 1) - np.repeat(np.cumsum(counts) - counts, counts)
    gaps = np.column_stack([sets.gaps[rows], later])
    log = replay(shot, gaps, trail)
    return Sets(gaps, np.column_stack([sets.effects[rows], log.ends["last_effect"]]), log)


def _extended(shot: Shot, sets: Sets, faults: int, trail: int) -> Iterator[Sets]:
    """Yields these sets, and then all that start with one of them and have up to so many faults."""
    yield sets
    if sets.gaps.shape[1] < faults:
        counts = sets.places_left
        chunks = np.split(np.arange(len(counts)), np.flatnonzero(np.diff(np.cumsum(counts) >> _CHUNK_BITS)) + 1)
        jobs = [partial(_with_one_more, shot, sets, rows, counts[rows], trail) for rows in chunks]
        for more in worked_ahead(jobs) if len(jobs) >= _LEAST_FOR_THREADS else (job() for job in jobs):
            yield from _extended(shot, more, faults, trail)


def lone(shot: Shot, firsts: Array, trail: int = 0) -> Sets:
    """Returns the sets of one fault that have these effects."""
    gaps = firsts[:, None] + 0.5
    return Sets(gaps, firsts[:, None], replay(shot, gaps, trail))


def count_sets(shot: Shot, firsts: Array, faults: int) -> float:
    """Returns the number of sets of so many faults that start with one of these effects.

    It is exact for two faults. For more, it takes each further fault to have the places of the second.
    """
    places = lone(shot, firsts).places_left.astype(float)
    return float((places ** (faults - 1)).sum() / np.prod(range(1, faults)))


def check_count_of_sets(count: float, faults: int, limit: int = MAX_SETS, mend: str = "") -> None:
    """Refuses more sets than the limit. `mend` is a further remedy for the message, with a comma and a space."""
    if count > limit:
        raise NotApplicable(
            f"There are about {count:.2g} sets of {faults} faults, and the limit is {limit:.0g}. "
            f"Use {mend}fewer faults or a smaller code."
        )


def all_sets(shot: Shot, firsts: Array, faults: int, trail: int = 0) -> Iterator[Sets]:
    """Yields, in chunks, the sets of up to so many faults that start with one of these effects of the first cycle.

    The log keeps up to `trail` visits of each.
    """
    return _extended(shot, lone(shot, firsts, trail), faults, trail)
