"""From counts to rates."""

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
    """Clopper-Pearson at 95%: it covers at least that often at any count, zero included."""
    bad = np.asarray(errors, float)
    good = np.asarray(shots, float) - bad
    low = np.where(bad > 0, betaincinv(np.maximum(bad, 1), good + 1, 0.025), 0.0)
    return low, np.where(good > 0, betaincinv(bad + 1, np.maximum(good, 1), 0.975), 1.0)


class Rate(NamedTuple):
    """With its 95% interval."""

    value: float
    low: float
    high: float

    @classmethod
    def exact(cls, value: float) -> "Rate":
        return cls(value, value, value)


def has_both_bases(setup: Mapping[str, Any]) -> bool:
    """Whether its observables are the X and the Z of k logical qubits. Otherwise `k` counts its observables."""
    return "circuit" not in setup and "basis" not in setup


def operator_pairs(setup: Mapping[str, Any]) -> float:
    """Half the number of operators whose flips fail a shot."""
    return float(setup["k"] if has_both_bases(setup) else setup["k"] / 2)


def any_of(rate: float, copies: float) -> float:
    """That at least one of so many independent copies fails."""
    return 1.0 if rate >= 1 else -math.expm1(copies * math.log1p(-rate))


def per_second(per_step: float | None, setup: Mapping[str, Any]) -> float | None:
    """For a device with durations. The steps of a branch are taken to last as long as those of a quiet cycle."""
    seconds = setup.get("cycle_seconds")
    return None if not seconds or per_step is None else float(per_step * setup["depth"] / seconds)


def note_saturated(ps: list[float]) -> None:
    if ps:
        note(
            f"At p = {', '.join(f'{p:g}' for p in ps)} the memory fails every few cycles. Its steady rate is then only "
            "approximate, and the interval does not cover that."
        )
