"""The faults of a shot between perfect ends are listed here, by those of one cycle.

All its cycles are alike, and faults in different excursions do not meet. So it is enough to try the faults that start
in one cycle, at each distance from the end of the shot.
"""

from collections.abc import Iterator
from functools import partial
from itertools import islice

import numpy as np

from qhft.decoders.ideal import ideal_decoder
from qhft.faults.effects import KINDS
from qhft.faults.fault_table import FaultTable
from qhft.models.branching import single_fault_verdicts
from qhft.models.branching.confusion import find_confusion
from qhft.models.branching.listing import faults_by_block, named_set
from qhft.models.branching.simulation import Simulation
from qhft.models.fault_listing import FaultSets, FaultSums, Findings, OffendingSet, SingleFaults
from qhft.noise.channels import poisson_curvatures
from qhft.protocols.timeline import Timeline
from qhft.shots.fault_sets import all_sets
from qhft.shots.runs import replay
from qhft.shots.shot import Shot

MAX_PAIRS = 3 * 10**7
_MANY_LINES = 256
_MAX_LINES_WALKED = 2 * 10**8
# An excursion of two faults that is still open after so many cycles is waiting for a third.
_STEADY_HORIZON = 12


def weight_of_failing_pairs(table: FaultTable, shot: Shot) -> tuple[float, bool]:
    """Returns the weight of the pairs that start in the first cycle and fail, and whether all pairs end clean."""
    total, are_clean = 0.0, True
    firsts = np.flatnonzero(table.weights[: table.quiet_count])
    for pairs in islice(all_sets(shot, firsts, 2), 1, None):
        weights = table.weights[pairs.effects[:, 0]] * table.weights[pairs.effects[:, 1]]
        total += float(weights[pairs.log.ends["failed"]].sum())
        are_clean &= not weights[~pairs.log.ends["is_clean"]].any()
    return total, are_clean


class ExcursionFaults:
    """This `FaultListing` has every Pauli of every channel, and every input error whatever the noise."""

    kinds = KINDS

    def __init__(self, simulation: Simulation) -> None:
        self.simulation, self.table = simulation, simulation.table

    def check_reach(self) -> None:
        """Nothing is refused, since the input errors of a cycle reach every observable."""

    def single_faults(self) -> Iterator[SingleFaults]:
        simulation, lone = self.simulation, self.simulation.compiled.singles
        group, cycles = simulation.protocol.group, simulation.cycles
        if simulation.tolerated > 1:
            leaves_too_much = ideal_decoder(group).larger_weights(lone.syndromes[0]) > 1
        else:
            leaves_too_much = ~np.isin(lone.syndromes[0], [0, *group.syndromes])
        heavy_runs = cycles * (lone.failed[0] | leaves_too_much)
        failing_runs = (lone.repeats @ lone.failed).astype(int)
        # Each fault is named in the earliest cycle where it fails the shot. The last row stands for the first cycles.
        last_row = len(lone.failed) - 1
        row = last_row - lone.failed[::-1].argmax(axis=0)
        earliest = np.where(row == last_row, 1, cycles - row)
        return faults_by_block(simulation.protocol, self.table.effects, cycles, failing_runs, heavy_runs, earliest)

    def fault_sets(self) -> FaultSets | None:
        simulation = self.simulation
        if simulation.tolerated == 1:
            return None
        tolerance = simulation.tolerance
        examples = [
            OffendingSet(fails, partial(named_set, simulation, gaps, Timeline(simulation.protocol, cycles)))
            for gaps, cycles, fails in tolerance.culprits
        ]
        return FaultSets(tolerance.sets, tolerance.heavy, tolerance.logical, examples)

    def findings(self, *, any_fails: bool) -> Findings:
        """A user's own protocol that fails gets the reason why, unless its shots are post-selected."""
        is_built_in = bool(self.simulation.protocol.rounds)
        if not any_fails or is_built_in or self.simulation.postselect:
            return Findings()
        return Findings(confusion=find_confusion(self.simulation))

    def sums(self) -> FaultSums:
        """Returns the sums over the faults of a shot, or in an endless memory over those of a cycle."""
        if self.simulation.is_steady:
            return self._steady_sums()
        return self.lone_sums()._replace(failing_pairs=self.failing_pairs())

    def lone_sums(self) -> FaultSums:
        """Returns the sums over the single faults of a shot, and leaves the pairs unknown."""
        table, compiled = self.table, self.simulation.compiled
        lone, weights = compiled.singles, table.weights[: table.quiet_count]
        discarding = float(lone.repeats @ lone.discarded @ weights)
        if not lone.failed.any():
            return FaultSums(0.0, None, discarding=discarding)
        failing_runs = lone.repeats @ lone.failed
        curvature = failing_runs @ table.lengths(poisson_curvatures)[: table.quiet_count]
        shot = compiled.pass_or_fail._replace(clock=table.weight_clock)
        timed = single_fault_verdicts.follow(shot, weights)
        paths = self.simulation.cycles * shot.clock.quiet + timed.detours
        exposure = timed.repeats @ (timed.failed * paths) @ weights
        return FaultSums(float(failing_runs @ weights), None, float(curvature), float(exposure), discarding)

    @property
    def pairs_are_affordable(self) -> bool:
        """Says whether all pairs of faults of a shot can be tried within seconds."""
        table = self.table
        # Behind very many branches, each first fault meets many second ones, and each pair is a long walk.
        lines = table.layout.most_lines
        if lines > _MANY_LINES and table.quiet_count * table.most_effects * lines > _MAX_LINES_WALKED:
            return False
        return (table.quiet_count * self.simulation.cycles) ** 2 <= 2 * MAX_PAIRS

    def pairs_from_first_cycle(self, cycles: int) -> float:
        """Returns the weight of the failing pairs whose earlier fault is in the first of so many cycles.

        Once `cycles` is long enough for an error to settle, this is the failures a cycle over p^2.
        """
        return weight_of_failing_pairs(self.table, self.simulation.compiled.pass_or_fail._replace(cycles=cycles))[0]

    def failing_pairs(self) -> float | None:
        """Returns the weight of the pairs that fail a shot, or None if they are too many to try."""
        if not self.table.longest_weight or self.simulation.tolerates_two:
            return 0.0
        if not self.pairs_are_affordable:
            return None
        return sum(self.pairs_from_first_cycle(cycles) for cycles in range(1, self.simulation.cycles + 1))

    def _steady_sums(self) -> FaultSums:
        """A sum is unknown if its faults can leave an error that waits for the next, which comes sooner or later."""
        if self.simulation.tolerates_two:
            return FaultSums(0.0, 0.0)
        table = self.table
        excursion = self.simulation.compiled.pass_or_fail._replace(cycles=_STEADY_HORIZON, is_one_excursion=True)
        ends = replay(excursion, np.arange(table.quiet_count)[:, None] + 0.5).ends
        weights = table.weights[: table.quiet_count]
        if weights[~ends["is_clean"]].any():
            return FaultSums(None, None)
        failing = float(weights @ ends["failed"])
        if failing or table.quiet_count**2 > MAX_PAIRS:
            return FaultSums(failing, None)
        pairs, are_clean = weight_of_failing_pairs(table, excursion)
        return FaultSums(0.0, pairs if are_clean else None)
