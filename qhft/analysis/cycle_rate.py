"""The rate of a cycle is worked out here from an estimated rate of a shot."""

from qhft.models import cycle_rates, rates
from qhft.models.fault_model import FaultModel
from qhft.models.rates import Rate
from qhft.models.sampler import surveyed


def likeness_at(model: FaultModel, p: float, rate: float) -> Rate | None:
    """Samples the likeness of the failures, but only if this rate of a shot gives no rate a cycle without it."""
    cycles, k = model.metadata["cycles"], rates.operator_pairs(model.metadata)
    if not cycle_rates.needs_likeness(Rate.exact(rate), cycles, k):
        return None
    return surveyed(model.sampler(p, "fast"), rate).likeness


def rate_a_cycle(model: FaultModel, p: float, rate: float) -> float | None:
    """Returns the rate of a cycle from that of a shot at this p, or None if the one does not determine the other."""
    cycles, k = model.metadata["cycles"], rates.operator_pairs(model.metadata)
    return cycle_rates.per_cycle(rate, cycles, k, likeness_at(model, p, rate))
