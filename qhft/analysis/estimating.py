"""An estimate gives failure rates at any p, however low, and their exact terms in p and p^2.

The terms come from trying every fault and every pair. The rates come from strata: classes of shots whose probability
is known exactly, and in which failures are common enough to be sampled. Where they are not, as when a failure
needs many faults close together, the rate comes from the model's independent chains.
"""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from qhft.analysis import thresholds
from qhft.analysis.chained import note_on_chains, rate_of_chains, run_chains
from qhft.analysis.estimate_report import Estimate, EstimatedRate
from qhft.analysis.stratified import NothingKept, note_missed, rate_of, refine
from qhft.deadlines import NEVER, Deadline, OutOfTime
from qhft.errors import InputError, check_seed, note
from qhft.models import rates
from qhft.models.fault_listing import FaultSums
from qhft.models.fault_model import FaultModel
from qhft.models.strata import Mixture, Stratification
from qhft.noise.noise_models import as_ps

# Plain sampling at one p may take this long, by the sampler's own guess.
_DIRECT_SECONDS = 3.0
# Chains take over where the strata leave a wider relative half-width than this.
_ROUGHEST_BY_STRATA = 0.08
# Of a time limit, these shares go to trying all pairs, to the term in p^3, and to the first sampling of the strata.
_PAIRS_SHARE, _CUBIC_SHARE, _FIRST_SHARE = 0.2, 0.05, 0.1
# The rates of a memory get this share of it, and its pseudo-thresholds get the rest.
_RATES_SHARE = 0.75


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


def check_precision(precision: float) -> None:
    """Refuses a relative precision outside the range that sampling can serve."""
    if not 1e-4 <= precision <= 1:
        raise InputError(f"The precision is {precision}. Give a relative error from 0.0001 to 1.")


def _half_width(rate: EstimatedRate) -> float:
    """Returns how far the interval reaches to either side, relative to the rate."""
    if rate.high == rate.low:
        return 0.0
    return (rate.high - rate.low) / 2 / rate.rate if rate.rate else math.inf


def is_wide(rate: EstimatedRate, precision: float) -> bool:
    """Says whether a rate's interval clearly misses this relative precision."""
    return _half_width(rate) > 1.25 * precision


def _refined(strata: Stratification, ps: list[float], precision: float, deadline: Deadline) -> Iterator[Mixture]:
    """Yields the mixture at each p. Those that share no strata are made in turn, since each holds its own decoder."""
    for done, group in enumerate([ps] if strata.shared_range else ([p] for p in ps)):
        mixtures = [strata.at(p, is_reported=True) for p in group]
        refine(mixtures, precision, deadline.share(_FIRST_SHARE * len(group) / (len(ps) - done)))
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


def _by_chains(
    model: FaultModel, p: float, precision: float, rng: np.random.Generator, deadline: Deadline, most_width: float
) -> EstimatedRate | None:
    """Returns the rate from the model's chains, or None unless its relative half-width is below `most_width`."""
    try:
        chains = model.chains(p, None, rng, deadline)
    except OutOfTime:
        return None
    done = chains and run_chains(chains, precision, rng, deadline, lambda some: _half_width(rate_of_chains(p, some)))
    if not (chains and done) or _half_width(rate := rate_of_chains(p, done)) >= most_width:
        return None
    note_on_chains(p, chains, done)
    return rate


def _rate(
    model: FaultModel, mixture: Mixture, precision: float, rng: np.random.Generator, deadline: Deadline, may_chain: bool
) -> EstimatedRate:
    """Returns the rate of a mixture that has had its first sampling, by whichever method now serves best."""
    try:
        width = _half_width(rate_of(mixture))
    except NothingKept:
        width = math.inf
    # With a deadline, the strata have had only a part of their time.
    hoped_for = width * (math.sqrt(_FIRST_SHARE) if deadline.is_set else 1.0)
    is_rough = hoped_for > max(_ROUGHEST_BY_STRATA, 1.25 * precision)
    if may_chain and is_rough and (rate := _by_chains(model, mixture.p, precision, rng, deadline, width)):
        return rate
    if deadline.is_set:
        refine([mixture], precision, deadline)
    if mixture.is_reviewed:
        note_missed(mixture)
    return rate_of(mixture)


def _rates(
    model: FaultModel,
    strata: Stratification,
    ps: list[float],
    precision: float,
    rng: np.random.Generator,
    deadline: Deadline,
    may_chain: bool,
) -> tuple[list[EstimatedRate], list[float]]:
    """Returns the rate at each p, and for an endless memory the mean time steps of a cycle at each."""
    found, depths = list[EstimatedRate](), list[float]()
    for mixture in _refined(strata, ps, precision, deadline):
        rate = _rate(model, mixture, precision, rng, deadline.share(1 / (len(ps) - len(found))), may_chain)
        # At a high p, shared strata fit the channels only roughly, and plain sampling is both cheap and tighter.
        if strata.shared_range and rate.rate and is_wide(rate, precision):
            rate = _sampled_directly(model, rate, precision, rng)
        found.append(rate)
        if (depth := mixture.mean_depth()) is not None:
            depths.append(depth)
    if wide := [rate for rate in found if is_wide(rate, precision)]:
        cause = "The time limit" if deadline.is_set else "The sampling budget"
        note(
            f"{cause} ran out before the precision of {precision:g} was reached at p = "
            f"{', '.join(f'{rate.p:g}' for rate in wide)}. Those intervals hold, but are wider."
        )
    if depths:
        rates.note_saturated([rate.p for rate in found if rate.rate > rates.MOST_STEADY_RATE])
    if model.copies > 1:
        found = [EstimatedRate(p, *(rates.any_of(x, model.copies) for x in of_one)) for p, *of_one in found]
    return found, depths


def _cubic(triples: Mixture | None, copies: int, precision: float, deadline: Deadline) -> list[float] | list[None]:
    """Returns the coefficient of p^3 and the ends of its interval, if that is known to be the leading term."""
    if triples is None:
        return [None] * 3
    refine([triples], precision, deadline)
    p, *of_triples = rate_of(triples)
    return [copies * rate / p**3 for rate in of_triples]


def estimate(
    model: FaultModel,
    p: float | Iterable[float] | None,
    precision: float,
    seed: int | None,
    *,
    steady: bool = False,
    deadline: Deadline = NEVER,
    may_chain: bool = True,
) -> Estimate:
    """Estimates the model's rates to about this relative `precision`. The arguments are those of `qhft.estimate`.

    Unless it `may_chain`, all rates come from the strata, which is quicker and gives a smooth curve if they are shared.
    """
    ps = as_ps(p, model.p_limit, model.written_p)
    check_seed(seed)
    check_precision(precision)
    model = model.endless() if steady else model
    if max(ps) > (most := model.largest_estimated_p):
        raise InputError(
            f"p = {max(ps):g} is past the limit of {most:.3g} for estimating this shot, where its faults are too many "
            "or one has a chance of 1/2. Use `run` there."
        )

    rng = np.random.Generator(np.random.SFC64(seed))
    if deadline.is_set:
        model = model.within(_PAIRS_SHARE * deadline.seconds_left)
    linear, quadratic = exact_terms(model.fault_sums, model.copies)
    strata, memory = model.stratification(ps, rng), model.memory()
    cubic, cubic_low, cubic_high = _cubic(model.triples(rng), model.copies, precision, deadline.share(_CUBIC_SHARE))
    found, depths = _rates(
        model, strata, ps, precision, rng, deadline.share(_RATES_SHARE if memory else 1.0), may_chain
    )
    pseudo_threshold = resting_threshold = limit = None
    if memory:
        first = deadline.share(0.5 if memory.resting_weight else 1.0)
        pseudo_threshold = thresholds.pseudo_threshold(model, memory, strata, precision, first)
        resting_threshold = thresholds.resting_threshold(model, memory, strata, precision, deadline)
        limit = memory.limit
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
