"""The shots of a whole circuit are split into strata by their number of hits, which sampling.py defines.

The share of the shots that fail is exact for one hit, and for two where that is quicker than sampling them. Where a
circuit has few faults, trying all their sets can show that larger numbers never fail. The others are sampled.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from qhft.codes import fingerprints
from qhft.codes.gf2 import Array
from qhft.models.detectors.effect_sets import verdicts_on
from qhft.models.detectors.outages.lone import LoneOutages
from qhft.models.detectors.pairs import Pairs
from qhft.models.detectors.whole_circuit import WholeCircuit
from qhft.models.outcomes import Outcomes, Scorer
from qhft.models.strata import PILOT_SHOTS, KnownStratum, Mixture, Stratum, poisson_chances
from qhft.shots.reviews import MOST_SAMPLE, Reviews

# Trying all sets of faults may take this long, by a guess that is the same on every machine.
_TRYING_SECONDS = 4.0
# The last stratum holds its number of hits and all larger ones. That number lies in this range.
_LEAST_OF_MANY, _MOST_OF_MANY = 6, 40
_TRIES_A_REVIEW = 16


class _AtOneP:
    """This holds what the strata of one p share. Up to `low_p`, the weights do not change what one or two faults do."""

    def __init__(self, whole: WholeCircuit, p: float, rng: np.random.Generator) -> None:
        self.whole, self.p, self.rng = whole, p, rng
        self.judge = whole.judge(p)
        self.has_low_pairs = p <= whole.low_p and whole.choice.max_doubt is None
        self.pairs = whole.low_pairs if self.has_low_pairs else Pairs(whole.faults, self.judge)
        self.drawn = whole.drawn(self.judge, p)
        self.shares = self.drawn.rates / self.drawn.mean  # that a hit is each fault

    def reviewed(self, failing_sets: Array, count: int) -> Outcomes:
        """Reviews so many draws from these failing sets of effects, each as often as it strikes."""
        chances = self.whole.faults.by_effect(self.shares)[failing_sets].prod(axis=1)
        if not chances.any():
            return Outcomes()
        drawn = failing_sets[self.rng.choice(len(failing_sets), count, p=chances / chances.sum())]
        return Outcomes(count, reviews=Reviews.of(map(partial(self.drawn.review_of_effects, drawn), range(count))))


class _OneHit(KnownStratum):
    """This stratum has the shots with one hit."""

    def __init__(self, at: _AtOneP) -> None:
        discarded = float(at.shares @ at.pairs.lone.discarded[at.whole.faults.effect_of])
        super().__init__(at.pairs.lone_sums(at.shares)[0], discarded)
        self.at, self.chance = at, at.drawn.mean * math.exp(-at.drawn.mean)

    def reviewed(self, failures: int) -> Outcomes:
        return self.at.reviewed(np.flatnonzero(self.at.pairs.lone.failed)[:, None], failures)


class _OneHitOrOutage(_OneHit):
    """This stratum has the shots with one hit, where that may be an outage whose outcomes are all known."""

    def __init__(self, at: _AtOneP, lone: LoneOutages) -> None:
        super().__init__(at)
        self.exact_failing = self.failing + float(at.shares @ lone.failing)
        self.exact_discarded = self.discarded + float(at.shares @ lone.discarded)
        self.chances = at.shares * (at.pairs.lone.failed[at.whole.faults.effect_of] | (lone.failing > 0))

    def reviewed(self, failures: int) -> Outcomes:
        """The faults that can fail a shot strike again, and a sample of those failures is reviewed."""
        scorer, rng = Scorer(failures, self.at.rng), self.at.rng
        if total := self.chances.sum():
            sets = 1 + rng.choice(len(self.chances), (_TRIES_A_REVIEW * failures, 1), p=self.chances / total)
            for judged in self.at.drawn.judged(sets, rng):
                scorer.add(judged)
        return scorer.reviewed()


class _Hits(Stratum):
    """This stratum has the shots with so many hits, and if it `is_open` those with more too."""

    def __init__(self, at: _AtOneP, hits: int, *, is_open: bool = False) -> None:
        mean = at.drawn.mean
        super().__init__(at.whole.seconds_to_decode(max(hits, mean) if is_open else hits))
        self.at, self.hits, self.is_open = at, hits, is_open
        self.chance = at.drawn.chance_of(hits) if is_open else float(poisson_chances(mean, np.array(hits)))
        self._scorer = Scorer(MOST_SAMPLE, at.rng)
        self.sample(PILOT_SHOTS)

    def sample(self, shots: int) -> None:
        draw = self.at.drawn.with_hits_from if self.is_open else self.at.drawn.with_hits
        for batches in self.in_parts(shots, self.at.rng, lambda part, rng: list(draw(part, self.hits, rng))):
            for judged in batches:
                self._scorer.add(judged)
        self.shots += shots
        self.outcomes = self._scorer.outcomes

    def enumerate_pairs(self) -> None:
        """Works out the failing share of the shots with two hits. Two hits of one site leave the first fault alone."""
        pairs, shares = self.at.pairs, self.at.shares
        self.exact_failing = 2 * pairs.failing_weight(shares) + pairs.lone_sums(shares)[1]

    def enumerate_if_quicker(self, shots: float) -> bool:
        # The pilot alone says too little of how many shots will be needed.
        is_quicker = self.at.pairs.near_count < min(shots, self.at.whole.most_summed_pairs)
        if self.hits != 2 or self.shots <= PILOT_SHOTS or not is_quicker or self.at.whole.noisy.has_outages:
            return False
        self.enumerate_pairs()
        return True

    def reviewed(self, failures: int) -> Outcomes:
        if self.exact_failing is not None:
            return self.at.reviewed(self.at.pairs.failing()[1], failures)
        return self._scorer.reviewed(failures)


def _harmless_hits(at: _AtOneP, most: int) -> int:
    """Tries all sets of effects by their size, while that is quick. Returns the size up to which none fails."""
    faults = at.whole.faults
    effects, seconds = faults.effect_count - 1, 0.0
    for size in range(1, min(most, effects) + 1):
        seconds += math.comb(effects, size) * at.whole.seconds_to_decode(size)
        if seconds > _TRYING_SECONDS:
            return size - 1
        if verdicts_on(faults, at.judge, 1 + fingerprints.subsets(effects, size)).failed.any():
            return size - 1
    return most


def _one_hit(at: _AtOneP) -> _OneHit | _Hits:
    """Returns the stratum of the shots with one hit, which is sampled only if some outage has too many outcomes."""
    whole = at.whole
    if not whole.noisy.has_outages:
        return _OneHit(at)
    if whole.can_judge_outages:
        lone = whole.low_outages if at.judge is whole.low_judge else LoneOutages(whole.simulator, at.judge)
        if lone.is_exact():
            return _OneHitOrOutage(at, lone)
    return _Hits(at, 1)


def _mixture(at: _AtOneP, one_hit: _OneHit | _Hits, several: list[_Hits]) -> Mixture:
    """Returns the mixture of these strata, once those that never fail are marked so."""
    unfailed = [stratum for stratum in several if not stratum.outcomes.errors and not stratum.is_open]
    harmless = _harmless_hits(at, unfailed[-1].hits) if unfailed and not at.whole.noisy.has_outages else 0
    for stratum in unfailed:
        stratum.exact_failing = 0.0 if stratum.hits <= harmless else None
    chances = np.array([one_hit.chance, *(stratum.chance for stratum in several)])
    is_postselected = at.judge.discarding is not None or at.whole.choice.max_doubt is not None
    return Mixture(at.p, [one_hit, *several], chances, is_postselected, at.whole.choice.is_reviewed)


@dataclass(eq=False)
class ByHits:
    """This `Stratification` makes new strata for each p, since the decoder has the weights of that p."""

    whole: WholeCircuit
    rng: np.random.Generator
    are_pairs_known: bool  # all pairs have been decoded at `low_p` already
    shared_range: tuple[float, float] | None = None

    @property
    def _is_faultless(self) -> bool:
        return self.whole.faults.effect_count == 1 and not self.whole.noisy.has_outages

    def at(self, p: float, *, is_reported: bool = False) -> Mixture:
        if not p or self._is_faultless:
            return Mixture.faultless(p)
        at = _AtOneP(self.whole, p, self.rng)
        one_hit = _one_hit(at)
        several = [_Hits(at, hits) for hits in range(2, _LEAST_OF_MANY)]
        # Where few hits are the rule, a stratum is split off for each number up to the first that is seen to fail.
        hits = _LEAST_OF_MANY
        while 2 * at.drawn.mean < hits < _MOST_OF_MANY and not any(x.failing for x in (one_hit, *several[:-1])):
            several.append(_Hits(at, hits))
            hits += 1
        several.append(_Hits(at, hits, is_open=True))
        mixture = _mixture(at, one_hit, several)
        if self.are_pairs_known and at.has_low_pairs and not self.whole.noisy.has_outages:
            several[0].enumerate_pairs()
        return mixture

    def triples(self) -> Mixture:
        """Returns the shots with three hits, at a p so low that hardly any shot has a fault or is discarded."""
        p = min(1e-7 / self.whole.noisy.weight, self.whole.low_p)
        if self._is_faultless:
            return Mixture.faultless(p)
        at = _AtOneP(self.whole, p, self.rng)
        return _mixture(at, _one_hit(at), [_Hits(at, 3)])
