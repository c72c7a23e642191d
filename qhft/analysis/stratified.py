"""Stratified sampling decides how many shots each stratum of a mixture gets, and what rate they add up to.

Strata in which failures have been seen get Neyman's allocation, which reaches a given precision at the least cost.
Every stratum also gets enough shots to show that failures too rare to be seen in it would not matter.
"""

import math
import time
from collections.abc import Iterable

import numpy as np

from qhft import progress
from qhft.analysis.estimate_report import EstimatedRate
from qhft.codes.gf2 import Array
from qhft.deadlines import NEVER, Deadline
from qhft.errors import InputError
from qhft.models import rates
from qhft.models.strata import BUDGET_SECONDS, Mixture, Stratum
from qhft.shots import reviews
from qhft.shots.reviews import MOST_SAMPLE

# A 95% interval reaches about so many standard deviations to either side. Clopper-Pearson's is wider than the 1.96 of
# the normal distribution.
_DEVIATIONS = 2.1
# If none of n shots fails, the 95% interval ends at about this number over n.
_UNSEEN_FAILURES = 4
# Before a deadline, a step of sampling takes at most about so many seconds.
_LONGEST_STEP = 2.0
_SAMPLING = "sampling shots by their number of faults"


class NothingKept(InputError):
    """The strata have sampled no shot that is kept, so they have no rate."""


def _wanted_shots(mixture: Mixture, precision: float) -> dict[Stratum, float]:
    """Returns how many shots in all each sampled stratum needs, by what has been measured so far."""
    sampled = {x: chance for x, chance in zip(mixture.strata, mixture.chances, strict=True) if x.exact_failing is None}
    strata = [stratum for stratum, chance in sampled.items() if chance]
    if not (failing := mixture.failing):
        return dict.fromkeys(strata, math.inf)
    rows = [(sampled[x] / failing, x.outcomes.errors, x.shots, x.seconds_a_shot) for x in strata]
    weights, errors, shots, seconds = np.array(rows, float).reshape(-1, 4).T
    guesses = (errors + 1) / (shots + 2)
    # This is the standard deviation of one shot's contribution, relative to the rate.
    spreads = weights * np.sqrt(guesses * (1 - guesses)) * (errors > 0)
    by_neyman = spreads / np.sqrt(seconds) * (spreads @ np.sqrt(seconds)) * (_DEVIATIONS / precision) ** 2
    by_unseen_failures = _UNSEEN_FAILURES * weights / precision
    return dict(zip(strata, np.maximum(by_neyman, by_unseen_failures).tolist(), strict=True))


def _shortfalls(mixtures: list[Mixture], precision: float) -> dict[Stratum, float]:
    """Returns the strata that need more shots, each with the number in all that its most demanding mixture wants."""
    wanted: dict[Stratum, float] = {}
    for mixture in mixtures:
        for stratum, shots in _wanted_shots(mixture, precision).items():
            wanted[stratum] = max(shots, wanted.get(stratum, 0.0))
    return {stratum: shots for stratum, shots in wanted.items() if shots > stratum.shots}


class _Allowance:
    """An allowance says how many guessed seconds of sampling are left: by the budget, or else until the deadline."""

    def __init__(self, strata: Iterable[Stratum], deadline: Deadline) -> None:
        self.strata, self.deadline = list(strata), deadline
        self.began, self.spent_before = time.monotonic(), self._spent()

    def _spent(self) -> float:
        return sum(stratum.shots * stratum.seconds_a_shot for stratum in self.strata)

    def next_step(self) -> float:
        """Reports the progress, and returns the guessed seconds for a further step. They are 0 or less at the end."""
        if not self.deadline.is_set:
            progress.report(self._spent() / BUDGET_SECONDS, _SAMPLING)
            return BUDGET_SECONDS - self._spent()
        elapsed, left = time.monotonic() - self.began, self.deadline.seconds_left
        progress.report(elapsed / max(elapsed + left, elapsed, 1e-9), _SAMPLING)
        # The guesses may be far off, so the pace so far says how many of them fit.
        pace = max(self._spent() - self.spent_before, 1e-3) / max(elapsed, 1e-2)
        return min(left, _LONGEST_STEP) * pace if left > 0 else 0.0


def refine(mixtures: list[Mixture], precision: float, deadline: Deadline = NEVER) -> bool:
    """Samples until the rate of each mixture is known to about this relative `precision`, and says whether it is.

    The mixtures may share strata, and they share one budget or `deadline`. The allocation is reached in steps, since it
    rests on the very shares that are being measured. The share of discards is measured on a budget of its own.
    """
    strata = dict.fromkeys(stratum for mixture in mixtures for stratum in mixture.strata)
    can_discard = any(mixture.can_discard for mixture in mixtures)
    allowance = _Allowance(strata, deadline.share(0.75 if can_discard else 1.0))
    while (wanted := _shortfalls(mixtures, precision)) and (seconds := allowance.next_step()) > 0:
        if not any(stratum.enumerate_if_quicker(shots - stratum.shots) for stratum, shots in wanted.items()):
            # A tenth more than is wanted spares a long tail of small steps.
            _sample_towards({stratum: 1.1 * shots for stratum, shots in wanted.items()}, seconds)
    for mixture in mixtures:
        if mixture.can_discard:
            _refine_discards(mixture, precision, deadline)
    return not wanted


def _sample_towards(wanted: dict[Stratum, float], seconds: float) -> None:
    """Takes each stratum a step towards so many shots in all. They share these guessed seconds evenly."""
    for stratum, shots in wanted.items():
        affordable = seconds / len(wanted) / stratum.seconds_a_shot
        stratum.sample(math.ceil(min(shots - stratum.shots, 2 * stratum.shots, affordable)))


def _refine_discards(mixture: Mixture, precision: float, deadline: Deadline) -> None:
    """Gives each stratum enough shots that the share of the kept ones adds little to the interval."""
    goals = {}
    for stratum, chance in zip(mixture.strata, mixture.chances, strict=True):
        if stratum.exact_discarded is None:
            affordable = math.inf if deadline.is_set else BUDGET_SECONDS / len(mixture.strata) / stratum.seconds_a_shot
            # Its interval then reaches at most 1 / sqrt(shots) to either side, which adds a quarter of the precision.
            goals[stratum] = min((4 * chance / precision) ** 2, affordable)
    allowance = _Allowance(goals, deadline)
    while wanted := {stratum: shots for stratum, shots in goals.items() if shots > stratum.shots}:
        if (seconds := allowance.next_step() if deadline.is_set else math.inf) <= 0:
            break
        _sample_towards(wanted, seconds)


def _interval_widths(rows: list[tuple[float, int, int]]) -> Array:
    """Returns how far the 95% interval of a sum of sampled shares reaches down and up.

    Each row has the chance of a stratum, the number of its shots that count towards the share, and that of them all.
    """
    chances, counts, shots = np.array(rows, float).reshape(-1, 3).T
    ends = np.array(rates.interval(counts, shots))
    # Squares of the lowest rates would underflow.
    return np.asarray(np.hypot.reduce(np.abs(chances * (ends - counts / shots)), axis=1, initial=0.0))


def rate_of(mixture: Mixture) -> EstimatedRate:
    """Returns the failure rate among the shots that are kept, or in an endless memory that of a cycle."""
    strata = list(zip(mixture.chances.tolist(), mixture.strata, strict=True))
    failing = mixture.failing
    sampling_error = _interval_widths([(c, x.outcomes.errors, x.shots) for c, x in strata if x.exact_failing is None])
    below, above = (sampling_error + mixture.slack()).tolist()
    kept, fewer_discards, more_discards = 1.0, 0.0, 0.0
    if mixture.can_discard:
        kept -= sum(chance * stratum.discarded for chance, stratum in strata)
        if kept <= 1e-12:
            raise NothingKept(f"At p = {mixture.p:g}, no sampled shot is kept. Use a lower p.")
        rows = [(c, x.outcomes.discards, x.shots) for c, x in strata if x.exact_discarded is None]
        fewer_discards, more_discards = _interval_widths(rows).tolist()
    rate = min(failing / kept, 1.0)
    low = max(rate - math.hypot(below, rate * fewer_discards) / kept, 0.0)
    high = min(rate + math.hypot(above, rate * more_discards) / max(kept - more_discards, 1e-300), 1.0)
    cycles = mixture.cycles_a_shot()
    return EstimatedRate(mixture.p, rate / cycles, low / cycles, high / cycles)


def note_missed(mixture: Mixture) -> None:
    """Tells the user if the rate measures the decoder more than the circuit.

    Each stratum gets its share of the reviews, by its share of the rate.
    """
    if not (failing := mixture.failing):
        return
    missed, reviewed, is_unknown = 0.0, 0, False
    for stratum, chance in zip(mixture.strata, mixture.chances, strict=True):
        share = chance * stratum.failing / failing
        if count := round(MOST_SAMPLE * share):
            outcomes = stratum.reviewed(count)
            # Without any review, only the failures in which the decoder gave up are known to be its own.
            missed += share * (outcomes.missed or outcomes.gave_up) / max(outcomes.errors, 1)
            reviewed += outcomes.reviews.reviewed
            is_unknown |= outcomes.missed is None
    reviews.note_missed(None if is_unknown and not reviewed else missed, reviewed, mixture.p)
