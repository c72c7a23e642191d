"""Failure rates of a whole circuit at any p, by the number of faults in a shot.

The share of the shots that fail is exact for one fault, and for two where that is quicker than sampling them. Larger
numbers are sampled, each as much as it matters.
"""

import math
from dataclasses import dataclass

import numpy as np

from qhft.analysis.estimate_report import Estimate, EstimatedRate, note_wide
from qhft.codes.gf2 import Array
from qhft.engines import rates
from qhft.engines.circuits.experiment import WholeCircuit
from qhft.engines.circuits.pairs import Pairs
from qhft.engines.circuits.sampling import DrawnFaults, poisson_chances
from qhft.errors import InputError

MAX_MEAN_FAULTS = 600
MAX_PAIRS = 10**7
# For sampling at one p, by a guess that is the same on every machine.
_SECONDS = 10.0
_PILOT = 200
# So many hits and more are sampled together.
_MANY = 6


@dataclass
class _Stratum:
    """The shots with so many hits."""

    hits: int
    chance: float
    seconds: float  # a shot
    shots: int = 0
    errors: int = 0
    discards: int = 0
    exact: float | None = None  # the share that fails, where it is known

    @property
    def failing(self) -> float:
        return self.errors / self.shots if self.exact is None else self.exact

    @property
    def spread(self) -> float:
        """Of one shot's contribution to the rate, by a guess that never takes a share to be 0."""
        guess = (self.errors + 1) / (self.shots + 2)
        return self.chance * math.sqrt(guess * (1 - guess)) if self.exact is None else 0.0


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
    """At one p."""

    def __init__(self, whole: WholeCircuit, p: float, rng: np.random.Generator) -> None:
        self.p, self.rng = p, rng
        self.pairs = whole.low_pairs if p <= whole.low_p else Pairs(whole.faults, whole.judge(p))
        self.drawn = drawn = DrawnFaults(whole.faults, self.pairs.judge, p)
        chances = [*poisson_chances(drawn.mean, np.arange(_MANY)).tolist(), drawn.chance_of(_MANY)]
        shares = drawn.rates / drawn.mean
        self.lone_failing = chances[1] * _lone_terms(self.pairs, shares)[0]
        self.lone_discarded = chances[1] * float(shares @ self.pairs.lone.discarded[whole.faults.effect_of])
        self.strata = [
            _Stratum(hits, chances[hits], whole.seconds_to_decode(max(hits, drawn.mean * (hits == _MANY))))
            for hits in range(2, _MANY + 1)
        ]
        for stratum in self.strata:
            self._sample(stratum, _PILOT)

    def _sample(self, stratum: _Stratum, shots: int) -> None:
        draw = self.drawn.with_hits_from if stratum.hits == _MANY else self.drawn.with_hits
        for verdicts, _ in draw(shots, stratum.hits, self.rng):
            stratum.errors += int(verdicts.failed.sum())
            stratum.discards += int(verdicts.discarded.sum())
        stratum.shots += shots

    def _enumerate_pairs(self) -> None:
        """Two hits of one site leave the first fault alone."""
        shares = self.drawn.rates / self.drawn.mean
        self.strata[0].exact = 2 * self.pairs.failing_weight(shares) + _lone_terms(self.pairs, shares)[1]

    def refine(self, precision: float, has_pairs: bool) -> None:
        """Neyman's allocation, reached in steps since it rests on the shares being measured."""
        if has_pairs:
            self._enumerate_pairs()
        while (spent := sum(stratum.shots * stratum.seconds for stratum in self.strata)) < _SECONDS:
            guess = self.lone_failing + sum(
                stratum.chance * (stratum.failing or (stratum.exact is None) / stratum.shots) for stratum in self.strata
            )
            scale = sum(stratum.spread * math.sqrt(stratum.seconds) for stratum in self.strata) / guess
            wanted = [
                stratum.spread / guess / math.sqrt(stratum.seconds) * scale / (precision / 2.1) ** 2
                for stratum in self.strata
            ]
            pairs = self.strata[0]
            if pairs.shots > _PILOT and self.pairs.near_count < min(wanted[0] - pairs.shots, MAX_PAIRS):
                self._enumerate_pairs()
                continue
            short = [
                (stratum, shots) for stratum, shots in zip(self.strata, wanted, strict=True) if shots > stratum.shots
            ]
            if not short:
                return
            for stratum, shots in short:
                most = min(2 * stratum.shots, (_SECONDS - spent) / stratum.seconds)
                self._sample(stratum, math.ceil(min(1.1 * shots - stratum.shots, most)))

    def _width(self, strata: list[_Stratum], counts: list[int]) -> Array:
        """How far the 95% interval of a sum of sampled shares reaches down and up."""
        chances, shots = np.array([[stratum.chance, stratum.shots] for stratum in strata]).reshape(-1, 2).T
        ends = np.array(rates.interval(counts, shots))
        return np.asarray(np.linalg.norm(chances * (ends - counts / shots), axis=1))

    def rate(self) -> EstimatedRate:
        failing = self.lone_failing + sum(stratum.chance * stratum.failing for stratum in self.strata)
        sampled = [stratum for stratum in self.strata if stratum.exact is None]
        below, above = self._width(sampled, [stratum.errors for stratum in sampled]).tolist()
        if self.pairs.judge.discarding is None:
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
        for stratum in self.strata if self.pairs.judge.discarding is not None else ():
            wanted = min((4 * stratum.chance / precision) ** 2, _SECONDS / stratum.seconds / len(self.strata))
            self._sample(stratum, max(0, math.ceil(wanted) - stratum.shots))


def _rate(whole: WholeCircuit, p: float, precision: float, has_pairs: bool, rng: np.random.Generator) -> EstimatedRate:
    if not p or whole.faults.effect_count == 1:
        return EstimatedRate(p, 0.0, 0.0, 0.0)
    sampling = _Sampling(whole, p, rng)
    sampling.refine(precision, has_pairs and p <= whole.low_p)
    sampling.refine_discards(precision)
    return sampling.rate()


def estimate(whole: WholeCircuit, ps: list[float], precision: float, rng: np.random.Generator) -> Estimate:
    most = min(MAX_MEAN_FAULTS / max(whole.noisy.weight, 1e-300), 0.5 / max(whole.noisy.strongest, 1e-300))
    if max(ps) >= most:
        raise InputError(f"p = {max(ps):g} is past the limit of {most:.3g} for estimating this shot. Use `run` there.")
    linear, quadratic, rejection = _exact_terms(whole)
    found = [_rate(whole, p, precision, quadratic is not None, rng) for p in ps]
    note_wide(found, precision)
    cubic: list[float | None] = [None] * 3
    if linear == quadratic == 0 and whole.noisy.weight:
        # At this p, a fourth fault is out of the question.
        p, *of_triples = _rate(whole, min(1e-7 / whole.noisy.weight, whole.low_p), precision, True, rng)
        cubic = [rate / p**3 for rate in of_triples]
    return Estimate(
        found, linear, quadratic, None, cubic=cubic[0], cubic_low=cubic[1], cubic_high=cubic[2], rejection=rejection
    )
