"""From counts to rates."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv

from qhft.codes.gf2 import Array
from qhft.errors import note

# Near saturation the rate a shot hardly depends on the rate a cycle, so it cannot be inverted.
_SATURATED = 0.99
# How many times its stated value a rate a cycle may be, were all failures alike: past the first a note says so, and
# past the second it is not stated.
_NOTED_DOUBT, _MOST_DOUBT = 1.05, 4 / 3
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


def has_both_bases(setup: Mapping[str, Any]) -> bool:
    """Whether its observables are the X and the Z of k logical qubits. Otherwise `k` counts its observables."""
    return "circuit" not in setup and "basis" not in setup


def operator_pairs(setup: Mapping[str, Any]) -> float:
    """Half the number of operators whose flips fail a shot."""
    return float(setup["k"] if has_both_bases(setup) else setup["k"] / 2)


def _inverted(rate: float, cycles: int, ceiling: float) -> float:
    """The rate a cycle of a shot whose failures saturate at this ceiling."""
    if rate >= _SATURATED * ceiling:
        return math.inf
    return -ceiling * math.expm1(math.log1p(-rate / ceiling) / cycles) + 0.0


def _extremes(rate: float, cycles: int, k: float) -> tuple[float, float]:
    """The least and the greatest rate a cycle that give this rate a shot.

    Two failures in a shot cancel if they flip the same operators. That is rarest if all logical Paulis are equally
    likely, and a shot then saturates at 1 - 4^-k. It is commonest if only one occurs, and a shot then saturates at 1/2.
    """
    if cycles <= 1:
        return (rate, rate) if cycles else (math.inf, math.inf)
    return _inverted(rate, cycles, 1 - math.pow(4, -k)), _inverted(rate, cycles, 0.5)


def per_cycle(rate: float, cycles: int, k: float) -> float | None:
    """Takes all logical Paulis as equally likely. None where a bias among them could change that by much."""
    least, greatest = _extremes(rate, cycles, k)
    return least if math.isfinite(greatest) and greatest <= _MOST_DOUBT * least else None


def per_cycle_with_interval(of_a_shot: Rate, cycles: int, k: float) -> Rate | None:
    """The interval holds whatever the bias. None if it has no upper end, or if `per_cycle` gives no value."""
    value = per_cycle(of_a_shot.value, cycles, k)
    low, _ = _extremes(of_a_shot.low, cycles, k)
    _, high = _extremes(of_a_shot.high, cycles, k)
    return None if value is None or math.isinf(high) else Rate(value, low, high)


def note_doubt_per_cycle(p: float, of_a_shot: Rate, cycles: int, k: float) -> None:
    """Says so if a shot fails so often that it tells its rate a cycle only roughly, or not at all."""
    least, greatest = _extremes(of_a_shot.value, cycles, k)
    if not cycles:
        return
    if per_cycle_with_interval(of_a_shot, cycles, k) is None:
        result = "gives no rate a cycle"
    elif greatest > _NOTED_DOUBT * least:
        result = "gives the rate a cycle only roughly"
    else:
        return
    note(
        f"At p = {p:g}, a shot of {cycles:,} cycles may hold several failures, which can cancel. So it {result}. "
        "Use --steady to measure that rate, or fewer cycles."
    )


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
