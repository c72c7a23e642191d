"""These functions turn counts into rates with their intervals, and one kind of rate into another."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv

from qhft.codes.gf2 import Array
from qhft.errors import note

# Above this, failures of an endless memory run into each other, and counting them is only approximate.
MOST_STEADY_RATE = 0.02


def interval(errors: ArrayLike, shots: ArrayLike) -> tuple[Array, Array]:
    """Returns the ends of the 95% Clopper-Pearson interval, which covers at least that often at any count, even 0."""
    bad = np.asarray(errors, float)
    good = np.asarray(shots, float) - bad
    low = np.where(bad > 0, betaincinv(np.maximum(bad, 1), good + 1, 0.025), 0.0)
    return low, np.where(good > 0, betaincinv(bad + 1, np.maximum(good, 1), 0.975), 1.0)


class Rate(NamedTuple):
    """A rate is a value with the two ends of its 95% interval."""

    value: float
    low: float
    high: float

    @classmethod
    def exact(cls, value: float) -> "Rate":
        return cls(value, value, value)


def has_both_bases(setup: Mapping[str, Any]) -> bool:
    """Says whether a point's observables are the X and Z of k logical qubits. Otherwise `k` counts its observables."""
    return "circuit" not in setup and "basis" not in setup


def operator_pairs(setup: Mapping[str, Any]) -> float:
    """Returns half the number of operators whose flips fail a shot."""
    return float(setup["k"] if has_both_bases(setup) else setup["k"] / 2)


def any_of(rate: float, copies: float) -> float:
    """Returns the chance that at least one of so many independent copies fails."""
    return 1.0 if rate >= 1 else -math.expm1(copies * math.log1p(-rate))


def per_second(per_step: float | None, setup: Mapping[str, Any]) -> float | None:
    """Turns a rate a time step into a rate a second, or returns None if the device has no durations.

    The steps of a branch are taken to last as long as those of a quiet cycle.
    """
    seconds = setup.get("cycle_seconds")
    return None if not seconds or per_step is None else float(per_step * setup["depth"] / seconds)


def note_saturated(ps: list[float]) -> None:
    """Tells the user that the steady rates at these p are above `MOST_STEADY_RATE`."""
    if ps:
        note(
            f"At p = {', '.join(f'{p:g}' for p in ps)} the memory fails every few cycles. Its steady rate is then only "
            "approximate, and the interval does not cover that."
        )
