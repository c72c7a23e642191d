"""These functions turn the failure rate of a shot of several cycles into that of one cycle.

Two failures in a shot cancel if they flip the same logical operators. So the rate of a cycle depends on the *likeness*
of the failures, which is the chance that two failed shots end with the same logical error. It is 1 if only one logical
error ever occurs, and least if all are equally likely. docs/explanation/methods.md has the formulas.
"""

import math

from qhft.errors import note
from qhft.models.rates import Rate

# Near saturation the rate a shot hardly depends on the rate a cycle, so it cannot be inverted.
_SATURATED = 0.99
# A rate a cycle may be some factor above its stated value. Past the first factor a note says so, and past the second
# the rate is not stated.
_NOTED_DOUBT, _MOST_DOUBT = 1.05, 4 / 3
# The rate for equally likely errors stands until the measured likeness raises it by this factor.
_NEGLIGIBLE = 1.02


def _least(rate: float, cycles: int, k: float, likeness: float = 0.0) -> float:
    """Gives the least rate a cycle for this likeness, which is exact if the errors that occur are equally likely."""
    ceiling = min(1 / (1 + likeness), 1 - math.pow(4, -k))
    if rate >= _SATURATED * ceiling:
        return math.inf
    return -ceiling * math.expm1(math.log1p(-rate / ceiling) / cycles) + 0.0


def _greatest(rate: float, cycles: int, k: float, likeness: float) -> float:
    """Gives the greatest rate a cycle for this likeness, or infinity if there is none.

    Let Q be the squared chance of no logical error, less the squared chance of each logical error. It starts at 1, and
    a cycle that fails with r < 1/2 multiplies it by at most (1 - r)^2, whichever errors it makes.
    """
    excess = (1 - rate) ** 2 - likeness * rate**2
    by_likeness = -math.expm1(math.log(excess) / (2 * cycles)) if excess > 0 else math.inf
    return min(by_likeness, _least(rate, cycles, k, 1.0))


def _is_told(value: float, greatest: float) -> bool:
    """Says whether a value may be stated, if the true rate can be as high as `greatest`."""
    return math.isfinite(value) and math.isfinite(greatest) and greatest <= _MOST_DOUBT * value


def _by_likeness(of_a_shot: Rate, cycles: int, k: float, likeness: Rate, value: float) -> Rate | None:
    """Returns the value with the interval that the measured likeness allows, or None if that leaves too much doubt.

    The first cycle starts clean and the last is followed by the end, so the interval allows for one cycle more or less.
    """
    if not _is_told(value, _greatest(of_a_shot.value, cycles, k, likeness.high)):
        return None
    low = min(_least(of_a_shot.low, cycles, k, likeness.low), value)
    high = max(_greatest(of_a_shot.high, cycles, k, likeness.high), value)
    return None if math.isinf(high) else Rate(value, low * cycles / (cycles + 1), high * cycles / (cycles - 1))


def per_cycle_with_interval(of_a_shot: Rate, cycles: int, k: float, likeness: Rate | None = None) -> Rate | None:
    """Gives the rate a cycle for k logical qubits, or None if the shot's rate does not determine it.

    While few shots hold two failures, the interval holds for any likeness. Beyond that, the likeness has to be given.
    """
    if cycles <= 1:
        return of_a_shot if cycles else None
    value = if_equally_likely = _least(of_a_shot.value, cycles, k)
    if likeness and _least(of_a_shot.value, cycles, k, likeness.low) > _NEGLIGIBLE * value:
        value = _least(of_a_shot.value, cycles, k, likeness.value)
    if_all_alike, high = (_least(rate, cycles, k, 1.0) for rate in (of_a_shot.value, of_a_shot.high))
    if _is_told(if_equally_likely, if_all_alike) and math.isfinite(high):
        return Rate(value, _least(of_a_shot.low, cycles, k), high)
    return _by_likeness(of_a_shot, cycles, k, likeness, value) if likeness else None


def per_cycle(rate: float, cycles: int, k: float, likeness: Rate | None = None) -> float | None:
    """Gives the value of `per_cycle_with_interval` for a rate that is known exactly."""
    found = per_cycle_with_interval(Rate.exact(rate), cycles, k, likeness)
    return None if found is None else found.value


def needs_likeness(of_a_shot: Rate, cycles: int, k: float) -> bool:
    """Says whether the rate a cycle is unknown without the likeness, and could be known with it."""
    if_none_alike = per_cycle_with_interval(of_a_shot, cycles, k, Rate.exact(0.0))
    return if_none_alike is not None and per_cycle_with_interval(of_a_shot, cycles, k) is None


def note_doubt(p: float, of_a_shot: Rate, cycles: int, k: float, likeness: Rate | None, name: str = "p") -> None:
    """Says so if a shot fails so often that it tells its rate a cycle only roughly, or not at all.

    The note calls p by this `name`.
    """
    if not cycles:
        return
    if_exact = per_cycle_with_interval(Rate.exact(of_a_shot.value), cycles, k, likeness)
    if if_exact is None or per_cycle_with_interval(of_a_shot, cycles, k, likeness) is None:
        result = "gives no rate a cycle"
    elif if_exact.high > _NOTED_DOUBT * if_exact.value or if_exact.value > _NOTED_DOUBT * if_exact.low:
        result = "gives the rate a cycle only roughly"
    else:
        return
    note(
        f"At {name} = {p:g}, a shot of {cycles:,} cycles may hold several failures, which can cancel. So it {result}. "
        "Use --steady to measure that rate, or fewer cycles."
    )
