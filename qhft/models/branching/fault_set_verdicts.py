"""This module tries every set of several faults. The audit reports the verdicts, and the fast engine relies on them."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from qhft import progress
from qhft.codes.gf2 import Array
from qhft.decoders.ideal import ideal_decoder
from qhft.faults.fault_table import FaultTable
from qhft.models.fault_listing import MOST_NAMED_SETS
from qhft.shots.fault_sets import Sets, all_sets, check_count_of_sets, count_sets
from qhft.shots.shot import Shot

# An excursion that is still open after so many cycles is waiting for a further fault.
HORIZON = 16


class Culprit(NamedTuple):
    """A culprit is a heavy set of faults, as gaps on the unit clock from the start of a shot of so many cycles."""

    gaps: list[float]
    cycles: int
    fails: bool


@dataclass
class Tolerance:
    """A tolerance counts the sets of two or more faults, and those of them that are heavy or fail the shot."""

    sets: int = 0
    heavy: int = 0
    logical: int = 0
    longest: int = 1  # the most cycles for which any set keeps the state unclean
    are_clean: bool = True  # every set has left the state clean by the end of the shot
    lone_fail: bool = False  # some single fault fails the shot
    has_searched: bool = False  # some verdict rests on a search, which another p may change
    culprits: list[Culprit] = field(default_factory=list)

    @property
    def holds(self) -> bool:
        """Says whether no fault and no set fails a shot."""
        return not (self.logical or self.lone_fail)


def _are_heavy(table: FaultTable, sets: Sets) -> Array:
    """Marks the sets that leave more weight than they have faults besides input errors.

    For a CSS code, X and Z count apart.
    """
    weights = ideal_decoder(table.protocol.group).larger_weights(sets.log.ends["syndrome"])
    return np.asarray(weights > sum(effects >= len(table.effects[0]) for effects in sets.effects.T))


def _add(found: Tolerance, table: FaultTable, shot: Shot, faults: int) -> None:
    """Adds to `found` the sets of one excursion that starts in the first cycle of this shot."""
    firsts = np.arange(table.quiet_count)
    total, done = count_sets(shot, firsts, faults), 0
    check_count_of_sets(total, faults)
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
        found.sets += int(is_new.sum())
        found.heavy += int(heavy.sum())
        found.logical += int(fails.sum())
        for wanted, do_fail in ((fails, True), (heavy & ~fails, False)):
            room = MOST_NAMED_SETS - sum(culprit.fails == do_fail for culprit in found.culprits)
            found.culprits += [Culprit(gaps, int(shot.cycles), do_fail) for gaps in sets.gaps[wanted][:room].tolist()]
        done += len(ends)
        progress.report(min(done / total, 1.0), f"trying every set of {faults} faults")


def of_shot(table: FaultTable, shot: Shot, faults: int) -> Tolerance:
    """Tries all sets of up to so many faults in a shot of equal cycles.

    Faults in different excursions do not meet, so it is enough to try those of one, at each distance from the end.
    """
    found = Tolerance()
    for cycles in range(1, min(int(shot.cycles), HORIZON - 1) + 1):
        _add(found, table, shot._replace(cycles=cycles, is_one_excursion=True), faults)
        if found.are_clean and (found.longest < cycles or not shot.tables.waits):
            break
    return found


def of_memory(table: FaultTable, shot: Shot, faults: int) -> Tolerance:
    """Tries all sets of up to so many faults in one excursion of an endless memory."""
    found = Tolerance()
    _add(found, table, shot._replace(cycles=HORIZON, is_one_excursion=True), faults)
    return found
