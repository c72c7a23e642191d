"""Failure rates of a whole circuit at any p, by the number of faults in a shot.

The share of the shots that fail is exact for one fault, and for two where that is quicker than sampling them. Where a
circuit has few faults, trying all their sets can show that larger numbers never fail. The others are sampled, each as
much as it matters.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from qhft.analysis.estimate_report import Estimate, EstimatedRate, note_wide
from qhft.codes import fingerprints
from qhft.codes.gf2 import Array
from qhft.errors import InputError
from qhft.models import rates
from qhft.models.detectors.pairs import Pairs
from qhft.models.detectors.sampling import DrawnFaults, poisson_chances
from qhft.models.detectors.whole_circuit import WholeCircuit
from qhft.shots.reviews import MOST_SAMPLE, Lottery, Reviews, note_missed

MAX_MEAN_FAULTS = 600
MAX_PAIRS = 10**7
# For sampling at one p, and for trying all sets of faults, by a guess that is the same on every machine.
_SECONDS, _TRYING_SECONDS = 10.0, 4.0
_PILOT = 200
# The last stratum holds its number of hits and all larger ones. That number lies in this range.
_LEAST_OF_MANY, _MOST_OF_MANY = 6, 40


@dataclass
class _Stratum:
    """The shots with so many hits."""

    hits: int
    is_open: bool  # Then it also has the shots with more.
    chance: float
    seconds: float  # a shot
    lottery: Lottery
    shots: int = 0
    errors: int = 0
    gave_up: int = 0
    discards: int = 0
    exact: float | None = None  # the share that fails, where it is known

    @property
    def failing(self) -> float:
        return self.errors / self.shots if self.exact is None else self.exact

    @property
    def spread(self) -> float:
        """This is the standard deviation of one shot's contribution to the rate."""
        guess = (self.errors + 1) / (self.shots + 2)
        return self.chance * math.sqrt(guess * (1 - guess)) if self.exact is None and self.errors else 0.0


def _lone_terms(pairs: Pairs, weights: Array) -> tuple[float, float]:
    """The weight of the faults that fail alone; and its sum with each taken times the weight of its own site."""
    faults = pairs.faults
    failing = weights * pairs.lone.failed[faults.effect_of]
    of_site = np.bincount(faults.sites, weights * (faults.effect_of > 0))[faults.sites]
    return float(failing.sum()), float(failing @ of_site)


def _exact_terms(whole: WholeCircuit) -> tuple[float, float | None, float]:
    """The coefficients of p and p^2 among the kept shots, and that of p in the chance of a discard."""
    faults, pairs = whole.faults, whole.low_pairs
    linear, at_own_site = _lone_terms(pairs, faults.weights)
    rejection = float(faults.weights @ pairs.lone.discarded[faults.effect_of])
    if pairs.near_count > MAX_PAIRS:
        return linear, None, rejection
    # A lone fault fails only if no other site does.
    exposure = linear * float(faults.weights @ (faults.effect_of > 0)) - at_own_site
    curvature = float(faults.curvatures @ pairs.lone.failed[faults.effect_of])
    return linear, pairs.failing_weight(faults.weights) + curvature - exposure + linear * rejection, rejection


class _Sampling:
    """At one p. Below `low_p`, the weights no longer change what one or two faults do, so those verdicts are shared."""

    def __init__(self, whole: WholeCircuit, p: float, rng: np.random.Generator) -> None:
        self.whole, self.p, self.rng, self.judge = whole, p, rng, whole.judge(p)
        self.pairs = whole.low_pairs if p <= whole.low_p else Pairs(whole.faults, self.judge)
        self.drawn = drawn = DrawnFaults(whole.faults, self.judge, p)
        self.shares, lone_chance = drawn.rates / drawn.mean, drawn.mean * math.exp(-drawn.mean)
        self.lone_failing = lone_chance * _lone_terms(self.pairs, self.shares)[0]
        self.lone_discarded = lone_chance * float(self.shares @ self.pairs.lone.discarded[whole.faults.effect_of])
        self.strata: list[_Stratum] = []

    def _stratum(self, hits: int, *, is_open: bool = False) -> _Stratum:
        mean = self.drawn.mean
        chance = self.drawn.chance_of(hits) if is_open else float(poisson_chances(mean, np.array(hits)))
        seconds = self.whole.seconds_to_decode(max(hits, mean * is_open))
        stratum = _Stratum(hits, is_open, chance, seconds, Lottery(MOST_SAMPLE, self.rng))
        self._sample(stratum, _PILOT)
        return stratum

    def _sample(self, stratum: _Stratum, shots: int) -> None:
        draw = self.drawn.with_hits_from if stratum.is_open else self.drawn.with_hits
        for verdicts, counts, review_of in draw(shots, stratum.hits, self.rng):
            stratum.errors += int(verdicts.failed.sum())
            stratum.gave_up += int(verdicts.gave_up.sum())
            stratum.discards += int(verdicts.discarded.sum())
            stratum.lottery.enter(counts * verdicts.is_reviewable, review_of)
        stratum.shots += shots

    def _harmless_hits(self, most: int) -> int:
        """Tries all sets of effects, by their size, while that is quick. Gives the size up to which none fails."""
        effects, seconds = self.whole.faults.effect_count - 1, 0.0
        for size in range(1, min(most, effects) + 1):
            seconds += math.comb(effects, size) * self.whole.seconds_to_decode(size)
            if seconds > _TRYING_SECONDS:
                return size - 1
            if self.judge.of_sets(self.whole.faults, 1 + fingerprints.subsets(effects, size)).failed.any():
                return size - 1
        return most

    def add_strata(self) -> None:
        """Where few faults are the rule, a stratum is split off for each number up to the first that is seen to
        fail."""
        self.strata = [self._stratum(hits) for hits in range(2, _LEAST_OF_MANY)]
        while (hits := self.strata[-1].hits + 1) < _MOST_OF_MANY and 2 * self.drawn.mean < hits:
            if self.lone_failing or any(stratum.errors for stratum in self.strata[:-1]):
                break
            self.strata.append(self._stratum(hits))
        self.strata.append(self._stratum(hits, is_open=True))
        self.mark_harmless()

    def add_triples(self) -> None:
        self.strata = [self._stratum(3)]
        self.mark_harmless()

    def mark_harmless(self) -> None:
        unfailed = [stratum for stratum in self.strata if not stratum.errors and not stratum.is_open]
        most = self._harmless_hits(unfailed[-1].hits) if unfailed else 0
        for stratum in unfailed:
            stratum.exact = 0.0 if stratum.hits <= most else None

    def enumerate_pairs(self) -> None:
        """Two hits of one site leave the first fault alone."""
        self.strata[0].exact = 2 * self.pairs.failing_weight(self.shares) + _lone_terms(self.pairs, self.shares)[1]

    @property
    def _failing(self) -> float:
        return self.lone_failing + sum(stratum.chance * stratum.failing for stratum in self.strata)

    def _wanted_shots(self, stratum: _Stratum, precision: float) -> float:
        """Strata with errors get Neyman's allocation. Any other needs enough shots to show that it does not matter."""
        if stratum.exact is not None or not stratum.chance:
            return 0.0
        if not (failing := self._failing):
            return math.inf
        if not stratum.errors:
            return 4 * stratum.chance / failing / precision
        scale = sum(other.spread * math.sqrt(other.seconds) for other in self.strata) / failing
        return stratum.spread / failing / math.sqrt(stratum.seconds) * scale / (precision / 2.1) ** 2

    def refine(self, precision: float) -> None:
        """The allocation is reached in steps, since it rests on the shares being measured."""
        while (spent := sum(stratum.shots * stratum.seconds for stratum in self.strata)) < _SECONDS:
            wanted, pairs = [self._wanted_shots(stratum, precision) for stratum in self.strata], self.strata[0]
            is_cheaper = self.pairs.near_count < min(wanted[0] - pairs.shots, MAX_PAIRS)
            if pairs.hits == 2 and pairs.shots > _PILOT and is_cheaper:
                self.enumerate_pairs()
                continue
            short = [
                (stratum, shots) for stratum, shots in zip(self.strata, wanted, strict=True) if shots > stratum.shots
            ]
            if not short:
                return
            for stratum, shots in short:
                most = min(2 * stratum.shots, (_SECONDS - spent) / stratum.seconds / len(short) + _PILOT)
                self._sample(stratum, math.ceil(min(1.1 * shots - stratum.shots, most)))

    def _width(self, strata: list[_Stratum], counts: list[int]) -> Array:
        """How far the 95% interval of a sum of sampled shares reaches down and up."""
        chances, shots = np.array([[stratum.chance, stratum.shots] for stratum in strata]).reshape(-1, 2).T
        ends = np.array(rates.interval(counts, shots))
        # Squares of the lowest rates would underflow.
        return np.asarray(np.hypot.reduce(np.abs(chances * (ends - counts / shots)), axis=1, initial=0.0))

    @property
    def _can_discard(self) -> bool:
        """A user's decoder may discard shots too, which shows only when it does."""
        has_discarded = self.lone_discarded or any(stratum.discards for stratum in self.strata)
        return self.judge.discarding is not None or bool(has_discarded)

    def rate(self) -> EstimatedRate:
        failing, sampled = self._failing, [stratum for stratum in self.strata if stratum.exact is None]
        below, above = self._width(sampled, [stratum.errors for stratum in sampled]).tolist()
        if not self._can_discard:
            return EstimatedRate(self.p, failing, max(failing - below, 0.0), min(failing + above, 1.0))
        kept = 1 - self.lone_discarded - sum(s.chance * s.discards / s.shots for s in self.strata)
        if kept <= 1e-12:
            raise InputError(f"At p = {self.p:g}, no sampled shot is kept. Use a lower p.")
        fewer, more = self._width(self.strata, [stratum.discards for stratum in self.strata]).tolist()
        rate = failing / kept
        low = rate - math.hypot(below, rate * fewer) / kept
        high = rate + math.hypot(above, rate * more) / max(kept - more, 1e-300)
        return EstimatedRate(self.p, rate, max(low, 0.0), min(high, 1.0))

    def refine_discards(self, precision: float) -> None:
        """Enough shots of each stratum that the share of the kept ones adds little to the interval."""
        for stratum in self.strata if self._can_discard else ():
            wanted = min((4 * stratum.chance / precision) ** 2, _SECONDS / stratum.seconds / len(self.strata))
            self._sample(stratum, max(0, math.ceil(wanted) - stratum.shots))

    def _enumerated_reviews(self, sets: Array, count: int) -> Reviews:
        """Reviews so many draws from these failing sets of effects, each as often as it strikes."""
        chances = self.whole.faults.by_effect(self.shares)[sets].prod(axis=1)
        if not chances.any():
            return Reviews()
        review_of = partial(self.drawn.review_of, sets[self.rng.choice(len(sets), count, p=chances / chances.sum())])
        return Reviews.of(map(review_of, range(count)))

    def review_failures(self) -> None:
        """Each stratum gets its share of the reviews, by its share of the rate."""
        failing, missed, reviewed = self._failing, 0.0, 0
        parts: list[tuple[float, _Stratum | None]] = [(s.chance * s.failing, s) for s in self.strata]
        for part, stratum in [(self.lone_failing, None), *parts]:
            if not (count := round(MOST_SAMPLE * part / failing) if part else 0):
                continue
            given_up = 0.0
            if stratum is None:
                reviews = self._enumerated_reviews(np.flatnonzero(self.pairs.lone.failed)[:, None], count)
            elif stratum.exact is not None:
                reviews = self._enumerated_reviews(self.pairs.failing()[1], count)
            else:
                reviews, given_up = stratum.lottery.reviews(count), stratum.gave_up / stratum.errors
            missed += part / failing * (given_up + (1 - given_up) * reviews.share)
            reviewed += reviews.reviewed
        note_missed(missed, reviewed, self.p)


def _rate(whole: WholeCircuit, p: float, precision: float, has_pairs: bool, rng: np.random.Generator) -> EstimatedRate:
    if not p or whole.faults.effect_count == 1:
        return EstimatedRate(p, 0.0, 0.0, 0.0)
    sampling = _Sampling(whole, p, rng)
    sampling.add_strata()
    if has_pairs and p <= whole.low_p:
        sampling.enumerate_pairs()
    sampling.refine(precision)
    sampling.refine_discards(precision)
    if whole.decoder.decoder == "beam":
        sampling.review_failures()
    return sampling.rate()


def _cubic(whole: WholeCircuit, precision: float, rng: np.random.Generator) -> list[float]:
    """Gives the coefficient of p^3 and its interval, for a circuit in which no one or two faults fail."""
    if whole.faults.effect_count == 1:
        return [0.0] * 3
    # At this p, hardly any shot has a fault, so none of the others is discarded.
    sampling = _Sampling(whole, min(1e-7 / whole.noisy.weight, whole.low_p), rng)
    sampling.add_triples()
    sampling.refine(precision)
    p, *of_triples = sampling.rate()
    return [rate / p**3 for rate in of_triples]


def estimate(whole: WholeCircuit, ps: list[float], precision: float, rng: np.random.Generator) -> Estimate:
    most = min(MAX_MEAN_FAULTS / max(whole.noisy.weight, 1e-300), 0.5 / max(whole.noisy.strongest, 1e-300))
    if max(ps) >= most:
        raise InputError(f"p = {max(ps):g} is past the limit of {most:.3g} for estimating this shot. Use `run` there.")
    linear, quadratic, rejection = _exact_terms(whole)
    found = [_rate(whole, p, precision, quadratic is not None, rng) for p in ps]
    note_wide(found, precision)
    is_cubic = linear == quadratic == 0 and whole.noisy.weight

    # All these are of one copy, and a shot fails if any of its independent copies does.
    copies = whole.copies
    cubic, low, high = [copies * term for term in _cubic(whole, precision, rng)] if is_cubic else [None] * 3
    if copies > 1:
        found = [EstimatedRate(p, *(rates.any_of(rate, copies) for rate in of_one)) for p, *of_one in found]
    if quadratic is not None:
        quadratic = copies * quadratic - math.comb(copies, 2) * linear**2
    linear, rejection = copies * linear, copies * rejection
    return Estimate(found, linear, quadratic, None, cubic=cubic, cubic_low=low, cubic_high=high, rejection=rejection)
