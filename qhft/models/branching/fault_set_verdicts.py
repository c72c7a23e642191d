"""What every set of several faults does to a shot. The audit reports this, and the fast engine relies on it."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from qhft import progress
from qhft.codes.gf2 import Array
from qhft.decoders.ideal import ideal_decoder
from qhft.faults.fault_table import FaultTable
from qhft.shots.fault_sets import Sets, all_sets, check_count_of_sets, count_sets
from qhft.shots.running import Shot

# Of each sort, so many sets are kept to be shown.
MOST_KEPT = 20
# An excursion that is still open after so many cycles is waiting for a further fault.
HORIZON = 16


class Culprit(NamedTuple):
    """A set of faults, as gaps on the unit clock, in a shot that ends so many cycles after the first."""

    gaps: list[float]
    cycles: int
    is_heavy: bool
    fails: bool


@dataclass
class Tolerance:
    """Counts of the sets of two or more faults. `longest` is the most cycles that any set keeps the state unclean."""

    sets: int = 0
    heavy: int = 0
    logical: int = 0
    longest: int = 1
    are_clean: bool = True  # at the end of the shot, all of them
    lone_fail: bool = False
    has_searched: bool = False  # some verdict rests on a search, which another p may change
    culprits: list[Culprit] = field(default_factory=list)

    @property
    def holds(self) -> bool:
        return not (self.logical or self.lone_fail)


def _are_heavy(table: FaultTable, sets: Sets) -> Array:
    """Whether more weight stays than there are faults besides input errors. For a CSS code, X and Z count apart."""
    weights = ideal_decoder(table.protocol.group).larger_weights(sets.log.ends["syndrome"])
    return np.asarray(weights > sum(effects >= len(table.effects[0]) for effects in sets.effects.T))


def _add(found: Tolerance, table: FaultTable, shot: Shot, faults: int) -> None:
    """The sets of one excursion, in a shot that ends after so many cycles."""
    firsts, done = np.arange(table.quiet_count), 0
    check_count_of_sets(total := count_sets(shot, firsts, faults), faults)
    found.are_clean = True
    for sets in all_sets(shot, firsts, faults):
        ends = sets.log.ends
        found.longest = max(found.longest, int(ends["cycles"].max(initial=1)))
        found.are_clean &= bool(ends["is_clean"].all())
        found.has_searched |= bool(ends["has_searched"].any())
        if sets.gaps.shape[1] == 1:
            found.lone_fail |= bool(ends["failed"].any())
            continue
        # A set whose excursion ended sooner is counted already.
        is_new = (ends["cycles"] == shot.cycles) | (shot.cycles == HORIZON)
        fails = ends["failed"] & is_new
        heavy = fails | _are_heavy(table, sets) if shot.cycles == 1 else fails
        found.sets, found.heavy = found.sets + int(is_new.sum()), found.heavy + int(heavy.sum())
        found.logical += int(fails.sum())
        for wanted, sort in ((fails, True), (heavy & ~fails, False)):
            room = MOST_KEPT - sum(culprit.fails == sort for culprit in found.culprits)
            found.culprits += [Culprit(g, int(shot.cycles), True, sort) for g in sets.gaps[wanted][:room].tolist()]
        progress.report(min((done := done + len(ends)) / total, 1.0), f"trying every set of {faults} faults")


def of_shot(table: FaultTable, shot: Shot, faults: int) -> Tolerance:
    """Faults in different excursions do not meet, so it is enough to try those of one, at each distance from
    the end."""
    found = Tolerance()
    for cycles in range(1, min(int(shot.cycles), HORIZON - 1) + 1):
        _add(found, table, shot._replace(cycles=cycles, is_one_excursion=True), faults)
        if found.are_clean and (found.longest < cycles or not shot.tables.waits):
            break
    return found


def of_memory(table: FaultTable, shot: Shot, faults: int) -> Tolerance:
    found = Tolerance()
    _add(found, table, shot._replace(cycles=HORIZON, is_one_excursion=True), faults)
    return found
