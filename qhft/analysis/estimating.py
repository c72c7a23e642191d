"""An estimate gives failure rates at any p, however low, and their exact terms in p and p^2.

The terms come from trying every fault and every pair. The rates come from strata: classes of shots whose probability
is known exactly, and in which failures are common enough to be sampled.
"""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from qhft.analysis import thresholds
from qhft.analysis.estimate_report import Estimate, EstimatedRate
from qhft.analysis.stratified import note_missed, rate_of, refine
from qhft.errors import InputError, check_seed, note
from qhft.models import rates
from qhft.models.fault_listing import FaultSums
from qhft.models.fault_model import FaultModel
from qhft.models.strata import Mixture, Stratification
from qhft.noise.noise_models import as_ps

# Plain sampling at one p may take this long, by the sampler's own guess.
_DIRECT_SECONDS = 3.0


def exact_terms(sums: FaultSums, copies: int = 1) -> tuple[float | None, float | None]:
    """Returns the coefficients of p and p^2 in the rate among the kept shots. Each is None if it is not known.

    A shot is so many independent `copies` of what the sums are about, and fails if any of them does.
    """
    linear = sums.failing
    if linear is None:
        return None, None
    if sums.failing_pairs is None:
        return copies * linear, None
    # A lone fault fails a shot only if no other strikes as well. The last term divides by the share that is kept.
    quadratic = sums.failing_pairs + sums.curvature - sums.exposure + linear * sums.discarding
    return copies * linear, copies * quadratic - math.comb(copies, 2) * linear**2


def _is_wide(rate: EstimatedRate, precision: float) -> bool:
    return (rate.high - rate.low) / 2 > 1.25 * precision * rate.rate


def _refined(strata: Stratification, ps: list[float], precision: float) -> Iterator[Mixture]:
    """Yields the mixture at each p. Those that share no strata are made in turn, since each holds its own decoder."""
    for group in [ps] if strata.shared_range else ([p] for p in ps):
        mixtures = [strata.at(p, is_reported=True) for p in group]
        refine(mixtures, precision)
        yield from mixtures


def _sampled_directly(
    model: FaultModel, rate: EstimatedRate, precision: float, rng: np.random.Generator
) -> EstimatedRate:
    """Returns a rate from plain sampling if that soon reaches the precision, and else the given rate."""
    sampler = model.sampler(rate.p, "fast")
    shots = math.ceil((4.4 * (1 - rate.low) / precision**2 + 4 / precision) / (rate.low or rate.rate))
    if shots * sampler.seconds_a_shot > _DIRECT_SECONDS or shots > 10**18:
        return rate
    errors = sampler(shots, rng).outcomes.errors
    return EstimatedRate(rate.p, errors / shots, *map(float, rates.interval(errors, shots)))


def _rates(
    model: FaultModel, strata: Stratification, ps: list[float], precision: float, rng: np.random.Generator
) -> tuple[list[EstimatedRate], list[float]]:
    """Returns the rate at each p, and for an endless memory the mean time steps of a cycle at each."""
    found, depths = list[EstimatedRate](), list[float]()
    for mixture in _refined(strata, ps, precision):
        if mixture.is_reviewed:
            note_missed(mixture)
        rate = rate_of(mixture)
        # At a high p, shared strata fit the channels only roughly, and plain sampling is both cheap and tighter.
        if strata.shared_range and rate.rate and _is_wide(rate, precision):
            rate = _sampled_directly(model, rate, precision, rng)
        found.append(rate)
        if (depth := mixture.mean_depth()) is not None:
            depths.append(depth)
    if wide := [rate for rate in found if _is_wide(rate, precision)]:
        note(
            f"The sampling budget ran out before the precision of {precision:g} was reached at p = "
            f"{', '.join(f'{rate.p:g}' for rate in wide)}. Those intervals hold, but are wider."
        )
    if depths:
        rates.note_saturated([rate.p for rate in found if rate.rate > rates.MOST_STEADY_RATE])
    if model.copies > 1:
        found = [EstimatedRate(p, *(rates.any_of(x, model.copies) for x in of_one)) for p, *of_one in found]
    return found, depths


def _cubic(model: FaultModel, precision: float, rng: np.random.Generator) -> list[float] | list[None]:
    """Returns the coefficient of p^3 and the ends of its interval, if that is known to be the leading term."""
    if (triples := model.triples(rng)) is None:
        return [None] * 3
    refine([triples], precision)
    p, *of_triples = rate_of(triples)
    return [model.copies * rate / p**3 for rate in of_triples]


def estimate(
    model: FaultModel, p: float | Iterable[float] | None, precision: float, seed: int | None, *, steady: bool = False
) -> Estimate:
    """Estimates the model's rates to about this relative `precision`. The arguments are those of `qhft.estimate`."""
    ps = as_ps(p, model.p_limit, model.written_p)
    check_seed(seed)
    if not 1e-4 <= precision <= 1:
        raise InputError(f"The precision is {precision}. Give a relative error from 0.0001 to 1.")
    model = model.endless() if steady else model
    if max(ps) > (most := model.largest_estimated_p):
        raise InputError(f"p = {max(ps):g} is past the limit of {most:.3g} for estimating this shot. Use `run` there.")

    rng = np.random.Generator(np.random.SFC64(seed))
    linear, quadratic = exact_terms(model.fault_sums, model.copies)
    strata = model.stratification(ps, rng)
    found, depths = _rates(model, strata, ps, precision, rng)
    pseudo_threshold = resting_threshold = limit = None
    if memory := model.memory():
        pseudo_threshold = thresholds.pseudo_threshold(model, memory, strata, precision)
        resting_threshold = thresholds.resting_threshold(model, memory, strata, precision)
        limit = memory.limit
    cubic, cubic_low, cubic_high = _cubic(model, precision, rng)
    return Estimate(
        rates=found,
        linear=linear,
        quadratic=quadratic,
        pseudo_threshold=pseudo_threshold,
        limit=limit,
        mean_depths=depths or None,
        resting_pseudo_threshold=resting_threshold,
        cubic=cubic,
        cubic_low=cubic_low,
        cubic_high=cubic_high,
        rejection=model.copies * model.fault_sums.discarding,
    )
