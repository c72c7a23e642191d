"""The rate of an endless memory at any p, however low.

The chance that a clean cycle starts an eventful excursion is known exactly, so only those are sampled. A good share of
them fail whatever p is, and so a few hundred thousand give the rate to a percent.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qhft.analysis import coefficients
from qhft.analysis.cycle_rate import rate_a_cycle
from qhft.engines.fast import FastSampler
from qhft.engines.simulation import Simulation
from qhft.engines.start_to_end import StartToEnd, StartToEndSampler
from qhft.errors import InputError
from qhft.models import rates
from qhft.noise.noise_models import resting_a_step, strengths
from qhft.noise.strengths import total
from qhft.shots.reviews import LEAST_SAMPLE
from qhft.shots.running import Totals
from qhft.shots.runs import NO_FLIPS, replay

# Excursions at one p, which is some seconds of work. Each counts once more for every fault of a cycle.
_BUDGET = 3 * 10**7
# What a decoder may spend on searching at one p, by the sampler's own guess.
SEARCH_SECONDS, _LEAST_RUNS = 10.0, 50
# An excursion of two faults that is still open after so many cycles is waiting for a third.
_HORIZON = 12
# With more faults a cycle than this, a memory has saturated.
_MOST_FAULTS = 3.0
# A rate with a wider relative interval than this places no crossing.
_ROUGHEST = 0.3


class SteadyRate(NamedTuple):
    """Of a cycle, with the 95% interval."""

    rate: float
    low: float
    high: float
    mean_depth: float


def _run_until_precise(
    sampler: FastSampler | StartToEndSampler,
    precision: float,
    budget: float,
    search_seconds: float,
    rng: np.random.Generator,
    is_noted: bool,
) -> tuple[int, Totals]:
    """Gives the number of eventful shots that were run, and their totals.

    If it `is_noted`, some failures are reviewed, and a note says if too many are the decoder's own.
    """
    runs, totals, wanted = 0, Totals(0, 0.0, 0.0), 4 / precision**2
    most = (
        max(_LEAST_RUNS, search_seconds // sampler.search_seconds_a_run) if sampler.search_seconds_a_run else math.inf
    )
    while totals.failures < wanted * (1 - totals.failures / (runs + 1)) + 4 / precision and runs < min(budget, most):
        more = int(min(max(1000, runs * (wanted / (totals.failures + 1) - 1)), 4 * runs + 1000, 2**20, most - runs))
        reviews = LEAST_SAMPLE if is_noted and not totals.reviews.are_enough else 0
        runs, totals = runs + more, totals.plus(sampler.run(more, rng, NO_FLIPS, reviews))
    if is_noted:
        totals.reviews.note(totals.failures, totals.gave_up, sampler.task.p)
    return runs, totals


def steady_rate(
    simulation: Simulation,
    p: float,
    precision: float,
    rng: np.random.Generator,
    search_seconds: float = SEARCH_SECONDS,
    *,
    is_reported: bool = False,
) -> SteadyRate:
    sampler = simulation.fast_sampler(simulation.task(p))
    if not sampler.eventful:
        return SteadyRate(0.0, 0.0, 0.0, sampler.harmless_steps / sampler.harmless_cycles)
    budget = _BUDGET / (1 + 10 * p * simulation.quiet_weight) ** 2
    is_noted = is_reported and simulation.decoder.is_reviewed
    runs, totals = _run_until_precise(sampler, precision, budget, search_seconds, rng, is_noted)
    failures, cycles, steps, *_ = totals
    # All these are for one cycle that starts clean.
    cycles, steps = (
        sampler.harmless_cycles + sampler.eventful * cycles / runs,
        sampler.harmless_steps + sampler.eventful * steps / runs,
    )
    shares = (failures / runs, *map(float, rates.interval(failures, runs)))
    rate, low, high = (sampler.eventful * share / cycles for share in shares)
    return SteadyRate(rate, low, high, steps / cycles)


def sampled_rate(
    simulation: Simulation, p: float, precision: float, rng: np.random.Generator, *, is_reported: bool = False
) -> SteadyRate:
    """Gives the rate of a steady memory, or else that of a shot, from its eventful ones in the same way.

    A rate that `is_reported` to the user gets a note if it measures the decoder more than the circuit.
    """
    if simulation.is_steady:
        return steady_rate(simulation, p, precision, rng, is_reported=is_reported)
    sampler: FastSampler | StartToEndSampler
    if isinstance(simulation, StartToEnd):
        sampler = simulation.shot_sampler(p)
    else:
        sampler = simulation.fast_sampler(simulation.task(p))
    depth = simulation.protocol.depth
    if not p or not sampler.share:
        return SteadyRate(0.0, 0.0, 0.0, depth)
    budget = _BUDGET / (1 + p * simulation.quiet_weight * simulation.cycles)
    is_noted = is_reported and simulation.decoder.is_reviewed
    runs, counts = _run_until_precise(sampler, precision, budget, SEARCH_SECONDS, rng, is_noted)
    failing = sampler.share * np.array([counts.failures / runs, *rates.interval(counts.failures, runs)])
    if counts.discards or sampler.discarded_share:
        discarded = sampler.share * np.array([counts.discards / runs, *rates.interval(counts.discards, runs)])
        kept = 1 - sampler.discarded_share - discarded
        if kept[0] <= 1e-12:
            raise InputError(f"At p = {p:g}, no sampled shot is kept. Use a lower p.")
        failing = np.minimum(failing / np.maximum(kept, 1e-300), 1)
    rate, low, high = failing.tolist()
    return SteadyRate(rate, low, high, depth)


def leading_terms(simulation: Simulation) -> tuple[float | None, float | None]:
    """The exact coefficients of p and p^2, where one fault and pairs of faults alone make them up.

    They do not if those can leave an error that waits for the next fault, since that one comes sooner or later.
    """
    if simulation.tolerates_two:
        return 0.0, 0.0
    table, shot = simulation.table, simulation.folded_shot._replace(cycles=_HORIZON, is_one_excursion=True)
    ends, weights = replay(shot, np.arange(table.quiet_count)[:, None] + 0.5).ends, table.weights[: table.quiet_count]
    linear = float(weights @ ends["failed"])
    if weights[~ends["is_clean"]].any():
        return None, None
    if linear or table.quiet_count**2 > coefficients.MAX_PAIRS:
        return linear, None
    quadratic, are_clean = coefficients.failing_weight(table, shot)
    return 0.0, quadratic if are_clean else None


def pseudo_thresholds(
    simulation: Simulation, precision: float, rng: np.random.Generator
) -> tuple[float | None, float | None]:
    """Against k unencoded qubits that depolarize with p once a cycle, and against k that rest through the cycle."""
    protocol, noise, k = simulation.protocol, simulation.noise, simulation.metadata["k"]

    def resting(p: float, depth: float) -> float:
        return p * (total(strengths(noise).input) + depth * resting_a_step(noise, protocol.quiet_steps))

    return (
        crossing(simulation, lambda p, _: rates.any_of(p, k), precision, rng),
        crossing(simulation, lambda p, depth: rates.any_of(min(resting(p, depth), 0.75), k), precision, rng),
    )


def crossing(
    simulation: Simulation, unencoded: Callable[[float, float], float], precision: float, rng: np.random.Generator
) -> float | None:
    """The rate grows about as p^2 or p^3 and the unencoded one as p, so their ratio says how far off the
    crossing is."""
    weight = simulation.quiet_weight
    if not weight or not unencoded(1e-9, 1.0):
        return None
    p, most, aim = 1e-4 / weight, min(_MOST_FAULTS / weight, 0.999 * simulation.p_limit), 0.1
    for _ in range(30):
        if not 1e-9 / weight < p <= most:
            return None
        found = sampled_rate(simulation, p, aim, rng)
        rate = rate_a_cycle(simulation, p, found.rate)
        if rate is None:
            return None
        ratio = unencoded(p, found.mean_depth) / max(rate, 1e-300)
        step = math.sqrt(ratio) if simulation.tolerates_two else ratio
        # A search is slow, so its budget may end before the aim is met. A further try would be no closer.
        reached = (found.high - found.low) / 2 / max(found.rate, 1e-300) if simulation.decoder.is_weighted else 0.0
        if aim < reached < _ROUGHEST and abs(ratio - 1) < 1.5 * reached:
            return p * step
        if abs(ratio - 1) < 1.5 * aim:
            if aim <= max(precision, 0.01):
                return p * step
            aim = max(precision, 0.01)
        p *= min(step, 10.0)
    return None
