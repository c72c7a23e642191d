"""The rate of a cycle from an estimated rate of a shot."""

from qhft.api.experiment import Subject
from qhft.engines.sampler import surveyed
from qhft.models import cycle_rates, rates
from qhft.models.rates import Rate


def likeness_at(subject: Subject, p: float, rate: float) -> Rate | None:
    """Samples the likeness of the failures, but only if this rate of a shot gives no rate a cycle without it."""
    cycles, k = subject.metadata["cycles"], rates.operator_pairs(subject.metadata)
    if not cycle_rates.needs_likeness(Rate.exact(rate), cycles, k):
        return None
    return surveyed(subject.sampler(p, "fast"), rate).likeness


def rate_a_cycle(subject: Subject, p: float, rate: float) -> float | None:
    """Takes the rate of a shot at this p, and gives None if that does not determine the rate of a cycle."""
    cycles, k = subject.metadata["cycles"], rates.operator_pairs(subject.metadata)
    return cycle_rates.per_cycle(rate, cycles, k, likeness_at(subject, p, rate))
