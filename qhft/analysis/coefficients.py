"""The exact terms in p and p^2 of a failure rate, by enumerating single faults and pairs."""

from itertools import islice
from typing import NamedTuple

import numpy as np

from qhft.engines.simulation import Simulation
from qhft.faults.fault_table import FaultTable
from qhft.models.branching import single_fault_verdicts
from qhft.noise.channels import poisson_curvatures
from qhft.shots.fault_sets import all_sets
from qhft.shots.running import Shot

MAX_PAIRS = 3 * 10**7
_MANY_LINES = 256
_MAX_LINES_WALKED = 2 * 10**8


class LinearTerms(NamedTuple):
    """Sums over the faults that fail a shot alone."""

    weight: float  # the coefficient of p
    curvature: float  # the terms in p^2 of their Poisson rates
    exposure: float  # each weight times that of its whole path, on which no other fault may strike


def linear_terms(simulation: Simulation) -> LinearTerms:
    table, lone = simulation.table, simulation.singles
    if not lone.failed.any():
        return LinearTerms(0.0, 0.0, 0.0)
    weights = table.weights[: table.quiet_count]
    curvatures = table.lengths(poisson_curvatures)[: table.quiet_count]
    failing = lone.repeats @ lone.failed
    shot = simulation.folded_shot._replace(clock=table.clock(table.weights))
    timed = single_fault_verdicts.follow(shot, weights)
    paths = simulation.cycles * shot.clock.quiet + timed.detours
    exposure = timed.repeats @ (timed.failed * paths) @ weights
    return LinearTerms(float(failing @ weights), float(failing @ curvatures), float(exposure))


def rejection(simulation: Simulation) -> float:
    """The coefficient of p in the chance that a shot is discarded."""
    table, lone = simulation.table, simulation.singles
    return float(lone.repeats @ lone.discarded @ table.weights[: table.quiet_count])


def pairs_are_affordable(simulation: Simulation) -> bool:
    table = simulation.table
    # Behind very many branches, each first fault meets many second ones, and each pair is a long walk.
    lines = table.layout.most_lines
    if lines > _MANY_LINES and table.quiet_count * table.most_effects * lines > _MAX_LINES_WALKED:
        return False
    return (table.quiet_count * simulation.cycles) ** 2 <= 2 * MAX_PAIRS


def pairs_from_first_cycle(simulation: Simulation, cycles: int) -> float:
    """The weight of the failing pairs whose earlier fault is in the first of so many cycles.

    Once `cycles` is long enough for an error to settle, this is the failures a cycle over p^2.
    """
    table, shot = simulation.table, simulation.folded_shot._replace(cycles=cycles)
    return failing_weight(table, shot)[0]


def failing_weight(table: FaultTable, shot: Shot) -> tuple[float, bool]:
    """That of the pairs which fail the shot; and whether all pairs leave it clean."""
    total, are_clean = 0.0, True
    for _, effects, (ends, _, _) in islice(
        all_sets(shot, np.flatnonzero(table.weights[: table.quiet_count]), 2), 1, None
    ):
        weights = table.weights[effects[:, 0]] * table.weights[effects[:, 1]]
        total, are_clean = (
            total + float(weights[ends["failed"]].sum()),
            are_clean and not weights[~ends["is_clean"]].any(),
        )
    return total, are_clean


def failing_pairs(simulation: Simulation) -> float:
    return sum(pairs_from_first_cycle(simulation, cycles) for cycles in range(1, simulation.cycles + 1))
