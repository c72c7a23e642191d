"""The audit and the exact terms of an experiment with a real start or end. Its faults are tried along the whole
shot."""

from collections.abc import Iterator
from functools import cached_property
from itertools import islice

import numpy as np

from qhft import progress
from qhft.analysis import fault_listing
from qhft.analysis.audit_report import Audit, Offender
from qhft.analysis.fault_listing import Tally
from qhft.codes.gf2 import Array
from qhft.engines.start_to_end import StartToEnd, quiet_effects, quiet_total
from qhft.errors import NotApplicable
from qhft.models.branching.fault_set_verdicts import MOST_KEPT
from qhft.models.branching.single_fault_verdicts import midpoints
from qhft.noise.channels import poisson_curvatures
from qhft.protocols.timeline import CYCLE
from qhft.shots import fault_sets
from qhft.shots.runs import replay

MAX_EFFECTS = 10**7
# The exact term in p^2 takes so many pairs, or so many with a decoder that searches.
MAX_PAIRS, MAX_SEARCHED_PAIRS = 3 * 10**7, 3 * 10**6
_AT_ONCE = 2**17


class ShotFaults:
    """A *place* is an effect on the path of a shot that takes no branch."""

    def __init__(self, simulation: StartToEnd) -> None:
        self.simulation, self.table, self.shot = simulation, simulation.whole_table, simulation.unit_shot
        if quiet_total(simulation.timeline, self.table, np.ones(len(self.table.weights))) > MAX_EFFECTS:
            raise NotApplicable(f"The shot is past the limit of {MAX_EFFECTS:,} distinct faults. Use fewer cycles.")
        self.effects = quiet_effects(simulation.timeline, self.table)
        self.weights = self.table.weights[self.effects]

    @cached_property
    def _verdicts(self) -> Array:
        """[failed or discarded, place]"""
        parts = []
        for first in range(0, len(self.effects), _AT_ONCE):
            ends = fault_sets.lone(self.shot, np.arange(first, min(first + _AT_ONCE, len(self.effects)))).log.ends
            parts.append([ends["failed"], ends["is_discarded"]])
            progress.report(first / len(self.effects), "trying every fault")
        return np.hstack([np.zeros((2, 0), bool), *parts])

    @property
    def failed(self) -> Array:
        return np.asarray(self._verdicts[0])

    def sets(self, faults: int, limit: int) -> Iterator[fault_sets.Sets]:
        """Of two faults or more, with progress."""
        places, done = np.arange(len(self.effects)), 0
        fault_sets.check_count_of_sets(len(places) ** faults / 6, faults, limit, "fewer cycles, ")
        total = fault_sets.count_sets(self.shot, places, faults)
        fault_sets.check_count_of_sets(total, faults, limit, "fewer cycles, ")
        for sets in islice(fault_sets.all_sets(self.shot, places, faults), 1, None):
            done += len(sets.gaps)
            progress.report(min(done / max(total, 1), 1.0), f"trying every set of {faults} faults")
            yield sets

    def _failing_pairs(self) -> float | None:
        limit = MAX_SEARCHED_PAIRS if self.simulation.decoder.is_weighted else MAX_PAIRS
        try:
            failing = (sets.effects[sets.log.ends["failed"]] for sets in self.sets(2, limit))
            return float(sum(self.weights[pair[:, 0]] @ self.table.weights[pair[:, 1]] for pair in failing))
        except NotApplicable:
            return None

    def exact_terms(self) -> tuple[float, float | None, float]:
        """The coefficients of p and p^2 among the kept shots, and that of p in the chance of a discard."""
        linear, rejection = (self._verdicts @ self.weights).tolist()
        if (pairs := self._failing_pairs()) is None:
            return linear, None, rejection
        # A lone fault fails only if no other strikes on its path.
        timed = self.shot._replace(clock=self.table.clock(self.table.weights))
        paths = replay(timed, midpoints(self.weights)[self.failed][:, None]).ends["travelled"]
        curvature = self.table.lengths(poisson_curvatures)[self.effects] @ self.failed
        return linear, float(pairs + curvature - self.weights[self.failed] @ paths + linear * rejection), rejection


def audit(simulation: StartToEnd, max_offenders: int) -> Audit:
    """A fault is heavy here only if it fails the shot."""
    timeline, faults = simulation.timeline, ShotFaults(simulation)
    tally, first = Tally(max_offenders), 0
    for part, protocol, times in timeline.stages:
        entry = timeline.entries[part]
        size = len(faults.table.quiet_effects(entry))
        failed = faults.failed[first : first + times * size].reshape(times, size)
        first += times * size
        if times:
            cycle = 1 + (part == CYCLE and bool(timeline.random)) + failed.argmax(axis=0)
            tally.add(protocol, faults.table.effects[entry:], times, failed.sum(axis=0), cycle)
    if simulation.faults > 1:
        tried = failing = 0
        for sets in faults.sets(simulation.faults, MAX_PAIRS):
            fails = sets.log.ends["failed"]
            for gaps in sets.gaps[fails][: max(MOST_KEPT - failing, 0)].tolist():
                text, words = fault_listing.told(simulation, gaps, timeline)
                tally.add_set(Offender(text, "sets", 1, True, True), words)
            tried, failing = tried + len(fails), failing + int(fails.sum())
        tally.sets = {"faults": tried, "heavy": failing, "logical": failing}
    return tally.report()
