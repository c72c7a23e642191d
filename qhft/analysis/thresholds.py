"""A pseudo-threshold is the p at which a cycle of a memory fails as often as its k qubits would without a code."""

import math
from collections.abc import Callable

from scipy.optimize import brentq

from qhft.analysis.cycle_rate import likeness_at, rate_a_cycle
from qhft.analysis.stratified import rate_of, refine
from qhft.deadlines import Deadline
from qhft.models import cycle_rates, rates
from qhft.models.fault_model import FaultModel, LogicalMemory
from qhft.models.strata import Stratification

# With more faults a cycle than this, a memory has saturated.
_MOST_FAULTS = 3.0
# A rate with a wider relative interval than this places no crossing.
_ROUGHEST = 0.3
# No crossing is placed more precisely than this.
_FINEST = 0.01

# This function takes p and the mean time steps of a cycle, and returns the chance that an unencoded qubit fails in it.
Unencoded = Callable[[float, float], float]


def _by_root_finding(
    model: FaultModel, memory: LogicalMemory, strata: Stratification, precision: float, deadline: Deadline
) -> float | None:
    """Finds the crossing on a smooth curve, which strata give if all p share them."""
    assert strata.shared_range
    low, most = strata.shared_range

    def excess(p: float) -> float:
        rate = rate_a_cycle(model, p, rate_of(strata.at(p)).rate)
        return math.inf if rate is None else rate / rates.any_of(p, memory.k) - 1

    if excess(low) >= 0:
        return None
    while (high := 2 * low) <= most:
        refine([strata.at(high)], 0.2, deadline.share(0.25))
        if excess(high) >= 0:
            refine([strata.at(low), strata.at(high)], precision, deadline)
            low, high = low / 2, min(most, 1.2 * high)
            while math.isinf(excess(high)) and high > low:
                high /= 1.05
            return float(brentq(excess, low, high, xtol=1e-6 * low)) if excess(low) < 0 < excess(high) else None
        low = high
    return None


def _by_iteration(
    model: FaultModel,
    memory: LogicalMemory,
    strata: Stratification,
    precision: float,
    deadline: Deadline,
    unencoded: Unencoded,
) -> float | None:
    """Finds the crossing from a few rates that are each sampled anew.

    The rate grows about as p^2 or p^3 and the unencoded one as p, so their ratio says how far off the crossing is.
    """
    weight = memory.quiet_weight
    if not weight or not unencoded(1e-9, 1.0):
        return None
    least, most = 1e-9 / weight, min(_MOST_FAULTS / weight, 0.999 * model.p_limit)
    p, aim = 1e-4 / weight, 0.1
    for _ in range(30):
        if not least < p <= most or deadline.seconds_left < 0:
            return None
        mixture = strata.at(p)
        is_precise = refine([mixture], aim, deadline.share(0.5))
        found = rate_of(mixture)
        if (rate := rate_a_cycle(model, p, found.rate)) is None:
            return None
        ratio = rates.any_of(unencoded(p, mixture.mean_depth() or 0.0), memory.k) / max(rate, 1e-300)
        step = math.sqrt(ratio) if memory.tolerates_two else ratio
        # If the budget has ended before the aim was met, a further try would be no closer.
        reached = (found.high - found.low) / 2 / max(found.rate, 1e-300)
        if not is_precise and aim < reached < _ROUGHEST and abs(ratio - 1) < 1.5 * reached:
            return p * step
        if abs(ratio - 1) < 1.5 * aim:
            if aim <= precision:
                return p * step
            aim = precision
        p *= min(step, 10.0)
    return None


def pseudo_threshold(
    model: FaultModel, memory: LogicalMemory, strata: Stratification, precision: float, deadline: Deadline
) -> float | None:
    """Returns the crossing with qubits that each depolarize with p once a cycle, or None if none is found."""
    precision = max(precision, _FINEST)
    if strata.shared_range:
        p = _by_root_finding(model, memory, strata, precision, deadline)
    else:
        p = _by_iteration(model, memory, strata, precision, deadline, lambda p, _: p)
    if p and (cycles := model.metadata["cycles"]) > 1:
        # The crossing rests on the rate a cycle there, which a long shot may tell only roughly.
        of_a_shot = rates.any_of(p, memory.k * cycles)
        likeness = likeness_at(model, p, of_a_shot)
        cycle_rates.note_doubt(p, rates.Rate.exact(of_a_shot), cycles, memory.k, likeness, "the pseudo-threshold p")
    return p


def resting_threshold(
    model: FaultModel, memory: LogicalMemory, strata: Stratification, precision: float, deadline: Deadline
) -> float | None:
    """Returns the crossing with qubits that rest for as long as a cycle takes. Only an endless memory has one."""
    if (resting_weight := memory.resting_weight) is None:
        return None
    precision = max(precision, _FINEST)
    return _by_iteration(
        model, memory, strata, precision, deadline, lambda p, steps: min(p * resting_weight(steps), 0.75)
    )
