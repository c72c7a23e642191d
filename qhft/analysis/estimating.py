"""Failure rates for a range of p from one computation, by the number of faults.

Faults are Poisson points on a line as long as the longest shot; those past the end of the path actually
taken do nothing. Given their number, they are uniform on that line whatever p is, branches or not. So the
rate is a Poisson mixture of one failure fraction for each number of faults.
"""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import cache

import numpy as np
from scipy.optimize import brentq
from scipy.special import pdtrc

from qhft.analysis import circuit_estimate, coefficients
from qhft.analysis import steady as steady_rates
from qhft.analysis.cycle_rate import likeness_at, rate_a_cycle
from qhft.analysis.estimate_report import Estimate, EstimatedRate, is_wide, note_wide
from qhft.analysis.start_to_end import ShotFaults
from qhft.analysis.strata import failures_with
from qhft.api.experiment import Experiment, SurfaceYardstick, subject_of
from qhft.codes.gf2 import Array
from qhft.decoders.limit import decoding_limit
from qhft.engines.simulation import Simulation
from qhft.engines.start_to_end import StartToEnd
from qhft.errors import InputError, check_seed
from qhft.models import cycle_rates, rates
from qhft.models.detectors.sampling import poisson_chances
from qhft.models.detectors.whole_circuit import WholeCircuit
from qhft.noise.noise_models import as_ps
from qhft.noise.placing import total_weight

MAX_MEAN_FAULTS = 600
# Curves and the search for a pseudo-threshold stop here; every shot has long since saturated.
_USEFUL_MEAN_FAULTS = 400
# Faults placed in all, which is some ten seconds of work.
_BUDGET = 2 * 10**8
_PILOT = 200
# For plain sampling at one p, by the sampler's own guess.
_DIRECT_SECONDS = 3.0


def largest_p(simulation: Simulation) -> float:
    """The largest p that is worth an estimate."""
    length = simulation.cycles * simulation.table.longest_weight
    return min(_USEFUL_MEAN_FAULTS / max(length, 1e-300), 0.999 * simulation.p_limit, _p_limit(simulation))


def _p_limit(simulation: Simulation) -> float:
    """From the channels alone, so that a refusal waits for no table."""
    weight = cache(total_weight)
    length = simulation.protocol.longest(
        [weight(b.circuit, simulation.noise, b.tries) for b in simulation.protocol.blocks]
    )
    return MAX_MEAN_FAULTS / max(simulation.cycles * length, 1e-300)


class _Strata:
    def __init__(self, simulation: Simulation, exact: list[float], rng: np.random.Generator) -> None:
        self.table, self.exact, self.rng = simulation.table, exact, rng
        self.shot = simulation.folded_shot._replace(clock=self.table.clock(self.table.weights))
        self.length = simulation.cycles * self.table.longest_weight
        self.shots, self.errors = np.ones(len(exact), int), np.zeros(len(exact), int)

    def _mean(self, p: float) -> tuple[float, float]:
        """The mean number of faults; and how far, relatively, an effect's rate is from being proportional."""
        actual, weights = self.table.rates(p), self.table.weights
        scale = actual.sum() / weights.sum()
        return scale * self.length, np.abs(actual[weights > 0] / weights[weights > 0] / scale - 1).max()

    def fractions(self) -> Array:
        return np.concatenate([self.exact, (self.errors / self.shots)[len(self.exact) :]])

    def _sample(self, wanted: Array) -> None:
        for faults in range(len(self.exact), len(wanted)):
            if (more := int(wanted[faults] - self.shots[faults])) > 0:
                self.errors[faults] += failures_with(self.shot, self.rng, more, faults, self.length)
                self.shots[faults] += more

    def refine(self, ps: list[float], precision: float) -> None:
        """Samples each stratum as much as the most demanding p needs, or until the budget is spent."""
        means = [self._mean(p)[0] for p in ps]
        extra = max(0, math.ceil(max(means) + 7 * math.sqrt(max(means)) + 8) - len(self.shots))
        self.shots, self.errors = np.pad(self.shots, (0, extra)), np.pad(self.errors, (0, extra))
        self._sample(np.full(len(self.shots), _PILOT))
        faults = np.arange(len(self.shots))
        shares, costs = np.array([poisson_chances(mean, faults) for mean in means]), faults + 1.0
        while self.shots @ costs < _BUDGET:
            guess = (self.errors + 1) / (self.shots + 2)
            guess[: len(self.exact)] = self.exact
            spread = shares * np.sqrt(guess * (1 - guess)) * (faults >= len(self.exact))
            # Neyman's allocation, reached in steps since it rests on the fractions being measured.
            scale = spread @ np.sqrt(costs) / (precision * (shares @ guess) / 2.1) ** 2
            wanted = (spread / np.sqrt(costs) * scale[:, None]).max(axis=0)
            if (wanted <= self.shots).all():
                return
            self._sample(np.minimum(np.where(wanted > self.shots, 1.1 * wanted + 1, 0), 3 * self.shots))

    def at(self, p: float) -> EstimatedRate:
        if p == 0:
            return EstimatedRate(0.0, 0.0, 0.0, 0.0)
        (mean, skew), faults = self._mean(p), np.arange(len(self.shots))
        shares, fractions = poisson_chances(mean, faults), self.fractions()
        rate = float(shares @ fractions)
        below, above = (
            float(np.linalg.norm((shares * (end - fractions))[len(self.exact) :]))
            for end in rates.interval(self.errors, self.shots)
        )
        left_out = float(pdtrc(faults[-1], mean))
        # Two bounds on what the skew can change: on each history's likelihood ratio, and Cauchy-Schwarz.
        ratios = np.expm1(np.minimum(skew * (faults + mean), 50))
        bias = min(float(shares * fractions @ ratios), math.sqrt(rate * math.expm1(min(mean * skew**2, 50))))
        return EstimatedRate(p, rate, max(0.0, rate - below - bias), min(1.0, rate + above + bias + left_out))


def estimate(
    experiment: Experiment | SurfaceYardstick,
    p: float | Iterable[float] | None,
    *,
    precision: float = 0.01,
    seed: int | None = None,
    steady: bool = False,
) -> Estimate:
    """Enumerates single faults, and pairs where affordable, and samples the larger numbers of faults.

    It samples until each interval is about `precision` of its rate on either side. The interval also holds
    all the probability of the numbers of faults that were left out. With `p` None, written noise runs as written. With
    `steady`, the rates are those of one cycle of an endless memory.

    >>> result = estimate(Experiment("minimal", code="steane"), [1e-7, 1e-4], seed=1)
    >>> result.linear, round(result.rates[0].rate / 1e-14 / result.quadratic, 3)
    (0.0, 1.0)
    """
    subject = subject_of(experiment)
    ps = as_ps(p, subject.p_limit, subject.written_p)
    check_seed(seed)
    if not 1e-4 <= precision <= 1:
        raise InputError(f"The precision is {precision}. Give a relative error from 0.0001 to 1.")
    rng = np.random.Generator(np.random.SFC64(seed))
    simulation = subject.endless() if steady else subject
    if isinstance(simulation, WholeCircuit):
        return circuit_estimate.estimate(simulation, ps, precision, rng)
    if simulation.postselect or isinstance(simulation, StartToEnd):
        return _sampled_estimate(simulation, ps, precision, rng)
    found = (steady_estimate if steady else shot_estimate)(simulation, ps, precision, rng)
    if found.pseudo_threshold and simulation.cycles > 1:
        _note_rough_threshold(simulation, found.pseudo_threshold)
    if simulation.tolerates_two and simulation.quiet_weight:
        cubic, low, high = _cubic(simulation, precision, rng)
        found = replace(found, cubic=cubic, cubic_low=low, cubic_high=high)
    return replace(found, limit=decoding_limit(simulation.table))


def _note_rough_threshold(simulation: Simulation, p: float) -> None:
    """It rests on the rate a cycle there, which is that of the unencoded qubits."""
    k = simulation.metadata["k"]
    of_a_shot = rates.any_of(p, k * simulation.cycles)
    likeness = likeness_at(simulation, p, of_a_shot)
    cycle_rates.note_doubt(p, rates.Rate.exact(of_a_shot), simulation.cycles, k, likeness)


def _cubic(simulation: Simulation, precision: float, rng: np.random.Generator) -> tuple[float, float, float]:
    """From the rate at a p so low that a fourth fault is out of the question."""
    p = 1e-7 / (simulation.cycles * simulation.table.longest_weight)
    rate, low, high, _ = steady_rates.sampled_rate(simulation, p, precision, rng)
    return rate / p**3, low / p**3, high / p**3


def steady_estimate(simulation: Simulation, ps: list[float], precision: float, rng: np.random.Generator) -> Estimate:
    found = [steady_rates.steady_rate(simulation, p, precision, rng, is_reported=True) for p in ps]
    listed = [EstimatedRate(p, rate, low, high) for p, (rate, low, high, _) in zip(ps, found, strict=True)]
    note_wide(listed, precision)
    rates.note_saturated([rate.p for rate in listed if rate.rate > rates.MOST_STEADY_RATE])
    threshold, resting = steady_rates.pseudo_thresholds(simulation, precision, rng)
    linear, quadratic = steady_rates.leading_terms(simulation)
    return Estimate(listed, linear, quadratic, threshold, None, [rate.mean_depth for rate in found], resting)


def shot_estimate(simulation: Simulation, ps: list[float], precision: float, rng: np.random.Generator) -> Estimate:
    if max(ps) > (most := _p_limit(simulation)):
        raise InputError(f"p = {max(ps):g} is past the limit of {most:.3g} for estimating this shot. Use `run` there.")
    table = simulation.table
    length = simulation.cycles * table.longest_weight
    if not length:
        return Estimate([EstimatedRate(value, 0.0, 0.0, 0.0) for value in ps], 0.0, 0.0, None)

    lone, quadratic = coefficients.linear_terms(simulation), None
    exact = [0.0, lone.weight / length]
    if simulation.tolerates_two:
        quadratic, exact = 0.0, [0.0, 0.0, 0.0]
    elif coefficients.pairs_are_affordable(simulation):
        pairs = coefficients.failing_pairs(simulation)
        quadratic = pairs + lone.curvature - lone.exposure
        exact.append(2 * (pairs + lone.weight * length - lone.exposure) / length**2)
    most = largest_p(simulation)
    if simulation.decoder.is_weighted or not all(map(table.is_poisson, (*ps, most, 1e-6 * most))):
        # The failure fractions then depend on p, or the number of faults has no Poisson law to mix them by.
        found = _sampled_rates(simulation, ps, precision, rng)
        threshold = steady_rates.crossing(
            simulation, lambda p, _: rates.any_of(p, simulation.metadata["k"]), precision, rng
        )
        return Estimate(found, lone.weight, quadratic, threshold)
    strata = _Strata(simulation, exact, rng)
    strata.refine([*filter(None, ps), min(most, 1e-3 / length)], precision)
    found = [_narrowed(strata.at(value), simulation, precision, strata.rng) for value in ps]
    note_wide(found, precision)
    return Estimate(found, lone.weight, quadratic, _pseudo_threshold(simulation, strata, most, precision))


def _sampled_rates(
    simulation: Simulation, ps: list[float], precision: float, rng: np.random.Generator
) -> list[EstimatedRate]:
    sampled = (steady_rates.sampled_rate(simulation, p, precision, rng, is_reported=True) for p in ps)
    found = [EstimatedRate(p, rate, low, high) for p, (rate, low, high, _) in zip(ps, sampled, strict=True)]
    note_wide(found, precision)
    return found


def _sampled_estimate(simulation: Simulation, ps: list[float], precision: float, rng: np.random.Generator) -> Estimate:
    found = _sampled_rates(simulation, ps, precision, rng)
    if isinstance(simulation, StartToEnd):
        linear, quadratic, rejection = ShotFaults(simulation).exact_terms()
        return Estimate(found, linear, quadratic, None, rejection=rejection)
    lone, rejection, quadratic = coefficients.linear_terms(simulation), coefficients.rejection(simulation), None
    if coefficients.pairs_are_affordable(simulation):
        # The last term comes from dividing by the share of the shots that are kept.
        quadratic = coefficients.failing_pairs(simulation) + lone.curvature - lone.exposure + lone.weight * rejection
    return Estimate(found, lone.weight, quadratic, None, rejection=rejection)


def _narrowed(rate: EstimatedRate, simulation: Simulation, precision: float, rng: np.random.Generator) -> EstimatedRate:
    """At high p the channels' rates are far from proportional, and plain sampling is both cheap and tighter."""
    if not rate.rate or not is_wide(rate, precision):
        return rate
    sampler = simulation.sampler(rate.p, "fast")
    shots = math.ceil((4.4 * (1 - rate.low) / precision**2 + 4 / precision) / (rate.low or rate.rate))
    if shots * sampler.seconds_a_shot > _DIRECT_SECONDS or shots > 10**18:
        return rate
    errors = sampler(shots, rng).errors
    return EstimatedRate(rate.p, errors / shots, *map(float, rates.interval(errors, shots)))


def _pseudo_threshold(simulation: Simulation, strata: _Strata, most: float, precision: float) -> float | None:
    k = simulation.metadata["k"]

    def excess(p: float) -> float:
        rate = rate_a_cycle(simulation, p, strata.at(p).rate)
        return math.inf if rate is None else rate / rates.any_of(p, k) - 1

    low = min(most, 1e-6 / strata.length)
    if excess(low) >= 0:
        return None
    while (high := 2 * low) <= most:
        strata.refine([high], 0.2)
        if excess(high) >= 0:
            strata.refine([low, high], max(precision, 0.01))
            low, high = low / 2, min(most, 1.2 * high)
            while math.isinf(excess(high)) and high > low:
                high /= 1.05
            return float(brentq(excess, low, high, xtol=1e-6 * low)) if excess(low) < 0 < excess(high) else None
        low = high
    return None
