"""The faults of a shot with a real start or end are listed here.

Its cycles differ, so each fault is tried along the whole shot.
"""

from collections.abc import Iterator
from functools import cached_property, partial
from itertools import islice

import numpy as np

from qhft import progress
from qhft.codes.gf2 import Array
from qhft.errors import NotApplicable
from qhft.faults.effects import KINDS
from qhft.models.branching.listing import faults_by_block, named_set
from qhft.models.branching.simulation import Simulation
from qhft.models.branching.single_fault_verdicts import midpoints
from qhft.models.fault_listing import (
    MOST_NAMED_SETS,
    FaultSets,
    FaultSums,
    Findings,
    OffendingSet,
    SingleFaults,
    check_reach,
)
from qhft.noise.channels import poisson_curvatures
from qhft.protocols.timeline import CYCLE
from qhft.shots.fault_sets import Sets, all_sets, check_count_of_sets, count_sets, lone
from qhft.shots.runs import replay

MAX_EFFECTS = 10**7
# The exact term in p^2 takes up to so many pairs, or so many with a decoder that searches.
MAX_PAIRS, MAX_SEARCHED_PAIRS = 3 * 10**7, 3 * 10**6
_PLACES_AT_ONCE = 2**17


class ShotFaults:
    """In this `FaultListing`, a fault is heavy only if it fails the shot.

    A *place* is an effect on the path of a shot that takes no branch, so a cycle's effect has one place in each cycle.
    """

    kinds = KINDS

    def __init__(self, simulation: Simulation) -> None:
        self.simulation, self.table = simulation, simulation.noisy.shot_table

    def check_reach(self) -> None:
        # Any cycle has its input errors, which reach every observable.
        if not self.simulation.cycles:
            check_reach(self.simulation.exported())

    @cached_property
    def _effects(self) -> Array:
        """This is the effect at each place."""
        noisy = self.simulation.noisy
        if noisy.quiet_total(self.table, np.ones(len(self.table.weights))) > MAX_EFFECTS:
            raise NotApplicable(f"The shot is past the limit of {MAX_EFFECTS:,} distinct faults. Use fewer cycles.")
        return noisy.quiet_effects(self.table)

    @cached_property
    def _lone_verdicts(self) -> Array:
        """Row 0 marks the places at which a lone fault fails the shot, and row 1 those at which it discards it."""
        shot, places = self.simulation.compiled.full, len(self._effects)
        parts = [np.zeros((2, 0), bool)]
        for first in range(0, places, _PLACES_AT_ONCE):
            ends = lone(shot, np.arange(first, min(first + _PLACES_AT_ONCE, places))).log.ends
            parts.append(np.array([ends["failed"], ends["is_discarded"]]))
            progress.report(first / places, "trying every fault")
        return np.hstack(parts)

    def single_faults(self) -> Iterator[SingleFaults]:
        timeline, first_place = self.simulation.timeline, 0
        for part, protocol, times in timeline.stages:
            if not times:
                continue
            entry = timeline.entries[part]
            size = len(self.table.quiet_effects(entry))
            failed = self._lone_verdicts[0, first_place : first_place + times * size].reshape(times, size)
            first_place += times * size
            # After a start that leaves generators random, the first cycle is a stage of its own.
            first_cycle = 2 if part == CYCLE and timeline.random else 1
            failing_runs, earliest = failed.sum(axis=0), first_cycle + failed.argmax(axis=0)
            yield from faults_by_block(
                protocol, self.table.effects[entry:], times, failing_runs, failing_runs, earliest
            )

    def _sets(self, faults: int, limit: int) -> Iterator[Sets]:
        """Yields all sets of two to so many faults, or raises `NotApplicable` if they are more than `limit`."""
        shot, places = self.simulation.compiled.full, np.arange(len(self._effects))
        # Counting the sets takes long itself, so a low guess comes first.
        check_count_of_sets(len(places) ** faults / 6, faults, limit, "fewer cycles, ")
        total, done = count_sets(shot, places, faults), 0
        check_count_of_sets(total, faults, limit, "fewer cycles, ")
        for sets in islice(all_sets(shot, places, faults), 1, None):
            done += len(sets.gaps)
            progress.report(min(done / max(total, 1), 1.0), f"trying every set of {faults} faults")
            yield sets

    def fault_sets(self) -> FaultSets | None:
        simulation = self.simulation
        if simulation.tolerated == 1:
            return None
        tried, failing, examples = 0, 0, list[OffendingSet]()
        for sets in self._sets(simulation.tolerated, MAX_PAIRS):
            fails = sets.log.ends["failed"]
            for gaps in sets.gaps[fails][: MOST_NAMED_SETS - len(examples)].tolist():
                examples.append(OffendingSet(True, partial(named_set, simulation, gaps, simulation.timeline)))
            tried += len(fails)
            failing += int(fails.sum())
        return FaultSets(tried, failing, failing, examples)

    def findings(self, *, any_fails: bool) -> Findings:
        return Findings()

    def _failing_pairs(self, weights: Array) -> float | None:
        """Takes the weight at each place. A pair's first effect is known by its place, and its second by its number."""
        limit = MAX_SEARCHED_PAIRS if self.simulation.decoder.is_weighted else MAX_PAIRS
        try:
            failing = (sets.effects[sets.log.ends["failed"]] for sets in self._sets(2, limit))
            return float(sum(weights[pairs[:, 0]] @ self.table.weights[pairs[:, 1]] for pairs in failing))
        except NotApplicable:
            return None

    def sums(self) -> FaultSums:
        """Returns the sums over the faults of a shot."""
        table = self.table
        weights, fails = table.weights[self._effects], self._lone_verdicts[0]
        failing, discarding = (self._lone_verdicts @ weights).tolist()
        if (pairs := self._failing_pairs(weights)) is None:
            return FaultSums(failing, None, discarding=discarding)
        curvature = table.lengths(poisson_curvatures)[self._effects] @ fails
        shot = self.simulation.compiled.full._replace(clock=table.weight_clock)
        paths = replay(shot, midpoints(weights)[fails][:, None]).ends["travelled"]
        return FaultSums(failing, pairs, float(curvature), float(weights[fails] @ paths), discarding)
