"""The exact terms in p and p^2 of a failure rate, by enumerating single faults and pairs."""

from typing import NamedTuple

import numpy as np

from qhft.engines import singles
from qhft.engines.experiment import Experiment
from qhft.engines.shots import replay
from qhft.protocols.noise import poisson_curvature

MAX_PAIRS = 3 * 10**7


class LoneFaults(NamedTuple):
    """Sums over the faults that fail a shot alone."""

    weight: float  # the coefficient of p
    curvature: float  # the terms in p^2 of their Poisson rates
    exposure: float  # each weight times that of its whole path, on which no other fault may strike


def lone_faults(experiment: Experiment) -> LoneFaults:
    table, lone = experiment._table, experiment._singles
    if not lone.failed.any():
        return LoneFaults(0.0, 0.0, 0.0)
    weights = table.weights[table.quiet_effects]
    curvatures = table.lengths(lambda name, weight: weight**2 * poisson_curvature(name))[table.quiet_effects]
    failing = lone.repeats @ lone.failed
    shot = experiment._unit_shot._replace(clock=table.clock(table.weights))
    timed = singles.follow(shot, weights)
    paths = experiment.cycles * shot.clock.quiet + timed.detours
    exposure = timed.repeats @ (timed.failed * paths) @ weights
    return LoneFaults(float(failing @ weights), float(failing @ curvatures), float(exposure))


def pairs_are_affordable(experiment: Experiment) -> bool:
    return (len(experiment._table.quiet_effects) * experiment.cycles) ** 2 <= 2 * MAX_PAIRS


def pairs_from_first_cycle(experiment: Experiment, cycles: int) -> float:
    """The weight of the failing pairs whose earlier fault is in the first of so many cycles.

    Once `cycles` is long enough for an error to settle, this is the failures a cycle over p^2.
    """
    table, shot = experiment._table, experiment._unit_shot._replace(cycles=cycles)
    weights = table.weights[table.quiet_effects]
    ends = replay(shot, np.arange(len(weights))[:, None] + 0.5).travelled
    total = 0.0
    for first in np.flatnonzero(weights):
        # The second fault lies on the path that the first one makes the shot take.
        gaps = np.full((round(ends[first]) - first - 1, 2), first + 0.5)
        gaps[:, 1] = np.arange(1, len(gaps) + 1)
        log = replay(shot, gaps)
        total += weights[first] * table.weights[log.last_effect[log.failed]].sum()
    return float(total)


def failing_pairs(experiment: Experiment) -> float:
    return sum(pairs_from_first_cycle(experiment, cycles) for cycles in range(1, experiment.cycles + 1))
