"""A whole circuit is sampled in one of two ways, which give the same distribution of counts.

`StimShots` is Stim's sampler. `DrawnFaults` draws the faults themselves, so its work follows their number: a shot with
none costs nothing, one with a single fault has a verdict that is known already, and only the others are decoded.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from threading import Event
from typing import NamedTuple, Protocol

import numpy as np
import stim
from scipy import sparse
from scipy.special import gammainc, gammaln

from qhft.codes.gf2 import Array
from qhft.decoders.beam.shot_search import ShotSearch
from qhft.errors import NotApplicable
from qhft.jit import drawing, unsigned
from qhft.models.detectors.effect_sets import lone_verdicts, shots_of, verdicts_on
from qhft.models.detectors.fault_list import FaultList
from qhft.models.judge import Judge
from qhft.models.outcomes import Judged, Scorer, Verdicts
from qhft.models.sampler import Durations, Sample, draw_binomial, scored
from qhft.models.tradeoff import MAX_DOUBTS, levels_of
from qhft.shots.eventful import Table, make_table, pick
from qhft.shots.reviews import Review

_EVENTS_AT_ONCE = 2**22
_FAULTS_AT_ONCE = 2**16
_MOST_STARTS = 10**4
# With more effects than this, a pair comes again too seldom to be worth its byte.
_MOST_EFFECTS_TO_REMEMBER = 2**13


class Shots(Protocol):
    """This is a way to sample the shots of a circuit, and to judge them."""

    def __call__(self, shots: int, rng: np.random.Generator) -> Iterator[Judged]:
        """Yields so many shots in batches. It may leave out those that neither fail nor are discarded.

        If doubts are reported, it leaves out none.
        """


@dataclass(eq=False)
class StimShots:
    """These shots come from Stim's sampler.

    Each is so many independent `copies` of the circuit, whose observables stand side by side in its verdict. Doubts
    are for a single copy only. If it `starts_over`, a shot in which a marked detector fires is run again as a whole.
    Any function `in_its_place` gives the events and the flips of so many shots, where Stim's sampler cannot.
    """

    circuit: stim.Circuit
    judge: Judge
    copies: int = 1
    starts_over: bool = False
    in_its_place: Callable[[int, np.random.Generator], tuple[Array, Array]] | None = None

    def _sampler(self, rng: np.random.Generator) -> Callable[[int], tuple[Array, Array]]:
        if sample := self.in_its_place:
            return lambda shots: sample(shots, rng)
        sampler = self.circuit.compile_detector_sampler(seed=int(rng.integers(2**63)))
        return partial(sampler.sample, separate_observables=True, bit_packed=True)

    def _sample(self, sample: Callable[[int], tuple[Array, Array]], shots: int, at_once: int) -> tuple[Array, Array]:
        """Returns the bit-packed events and flips of so many runs of the circuit."""
        if not self.starts_over:
            return sample(shots)
        parts, kept, tried = list[tuple[Array, Array]](), 0, 0
        while kept < shots:
            if tried > _MOST_STARTS * (kept + 10):
                raise NotApplicable(
                    f"The engine `stim` repeats whole shots, and here that takes over {_MOST_STARTS:,} tries for each. "
                    "Use --engine fast, which repeats only the preparation that has failed."
                )
            size = min(at_once, max(shots, tried))
            events, flips = sample(size)
            is_kept = ~(events & self.judge.discarding).any(axis=1)
            parts.append((events[is_kept], flips[is_kept]))
            kept, tried = kept + int(is_kept.sum()), tried + size
        events, flips = (np.concatenate(arrays)[:shots] for arrays in zip(*parts, strict=True))
        return events, flips

    def __call__(self, shots: int, rng: np.random.Generator) -> Iterator[Judged]:
        sampler = self._sampler(rng)
        size = max(1, _EVENTS_AT_ONCE // (self.copies * max(self.circuit.num_detectors, 1)))
        for done in range(0, shots, size):
            count = min(size, shots - done)
            events, actual = self._sample(sampler, count * self.copies, size)
            wrong, gave_up, discarded, doubts = self.judge(events, actual)
            is_kept = np.asarray(~discarded.reshape(count, -1).any(axis=1))
            has_given_up = is_kept & gave_up.reshape(count, -1).any(axis=1)
            joined = Verdicts(wrong.reshape(count, -1) * is_kept[:, None], has_given_up, ~is_kept, doubts)
            yield Judged.singly(joined, partial(self._review_of, events, wrong))

    def _review_of(self, events: Array, wrong: Array, shot: int) -> Review:
        """Returns the review of the shot's first copy that failed."""
        first = shot * self.copies
        return self.judge.review_of(events, first + int(wrong[first : first + self.copies].any(axis=1).argmax()))


@drawing
def _draw_effects(table: Table, sites: Array, effects: Array, rng: np.random.Generator, sets: Array) -> None:
    """Fills each row of `sets` with the effects of random hits. A site that is hit again keeps its first fault."""
    hit = np.empty(sets.shape[1], np.int64)
    for shot in range(len(sets)):
        for point in range(sets.shape[1]):
            fault = pick(table, rng.random() * table.totals[-1])
            hit[point], is_new = sites[fault], True
            for earlier in range(point):
                is_new &= hit[unsigned(earlier)] != hit[point]
            sets[shot, point] = effects[fault] if is_new else 0


class Effects(NamedTuple):
    """These are distinct effects as `rows` of bits, in the order of their hashes, with that `of_faults` by number."""

    rows: sparse.csr_array
    of_faults: Array


class DrawnFaults:
    """These shots are made by drawing their faults.

    Each site gets a Poisson number of *hits*, with the mean at which it is hit as often as it fails. The hits of a
    whole shot are then a Poisson number too, and each is drawn by itself. That is exact for any channel below 1.
    `rates` has the mean number of hits for each fault, and `mean` is their sum. A *set* has the `labels` of the
    faults of one shot, which here are their effects. `DrawnOutages` overrides all that rests on effects adding up.
    """

    def __init__(self, faults: FaultList, judge: Judge, p: float) -> None:
        self.faults, self.judge = faults, judge
        self.rates = self.rates_at(p)
        self.mean = float(self.rates.sum())
        live = np.flatnonzero(self.rates)
        self._table = make_table(self.rates[live])
        self._sites, self._labels = faults.sites[live], self.labels[live]

    @property
    def labels(self) -> Array:
        """These are the numbers by which a set names each fault. One that cannot matter has 0."""
        return np.asarray(self.faults.effect_of)

    def rates_at(self, p: float) -> Array:
        """Returns the mean number of hits of each fault at any p. One that cannot matter has none."""
        sites, chances = self.faults.sites, self.faults.chances(p) * (self.labels > 0)
        of_site = np.minimum(np.bincount(sites, chances)[sites], 1 - 1e-16)
        factors = np.divide(-np.log1p(-of_site), of_site, out=np.zeros(len(chances)), where=of_site > 0)
        return np.asarray(chances * factors)

    def effects(self) -> Effects:
        """Returns what each fault flips, by which the moves of splitting find its neighbours."""
        return Effects(self.faults.effects, self.faults.effect_of)

    def seeds(self, count: int, rng: np.random.Generator) -> Array:
        """Returns for so many shots all that is random in them besides their faults. Here there is no such thing."""
        return np.zeros(count, np.int64)

    def shots_of(self, sets: Array, seeds: Array) -> Iterator[tuple[Array, Array]]:
        """Yields the bit-packed events and flips of the observables for these sets, a part at a time."""
        return shots_of(self.faults, sets)

    @cached_property
    def _harmless_pairs(self) -> Array | None:
        """A pair that is known to be kept and corrected has the level of its doubt, or 1 if doubts are not reported.

        `beam` always gives the same answer, so no count depends on these entries, and threads may share them.
        """
        count = self.faults.effect_count
        remembers = isinstance(self.judge.decode, ShotSearch) and count <= _MOST_EFFECTS_TO_REMEMBER
        return np.zeros(count * (count + 1) // 2, np.uint8) if remembers else None

    @property
    def _lone_rates(self) -> Array:
        """These are the rates of the faults that have their effect when they strike alone."""
        return self.rates

    @cached_property
    def lone(self) -> Verdicts:
        """These are the verdicts on each effect alone."""
        return lone_verdicts(self.faults, self.judge)

    @cached_property
    def _listed(self) -> tuple[Array, Verdicts, Array]:
        """These are the shots with at most one hit that have to be counted: their effects, verdicts and weights.

        They are those that fail or are discarded, or all of them if doubts are reported. The shot without hits has
        effect 0 and the weight 1.
        """
        weights = self.faults.by_effect(self._lone_rates)
        weights[0] += 1.0
        is_listed = self.lone.failed | self.lone.discarded | self.judge.reports_doubts
        effects = np.flatnonzero(is_listed & (weights > 0))
        return effects, self.lone.of_shots(effects), weights[effects]

    @cached_property
    def _costs(self) -> Array:
        """These are upper bounds on the cost that the decoder gives to each effect.

        A decoder takes the cases of a channel as independent, which shifts them.
        """
        strongest = np.bincount(self.faults.sites, self.rates).max(initial=0.0)
        with np.errstate(divide="ignore"):
            return np.append(0.0, 3 * strongest - np.log(np.tanh(self.faults.by_effect(self._lone_rates)[1:])))

    def review_of(self, sets: Array, place: int, seeds: Array | None = None) -> Review:
        """Returns the review of the shot in which the faults `sets[place]` struck."""
        return self.review_of_effects(sets, place)

    def review_of_effects(self, sets: Array, place: int) -> Review:
        """Returns the review of the shot in which the effects `sets[place]` struck."""
        [(events, _)] = shots_of(self.faults, sets[[place]])
        return partial(self.judge.review, events[0], float(self._costs[sets[place]].sum()))

    def chance_of(self, hits: int) -> float:
        """Returns the chance that a shot has so many hits or more."""
        return float(gammainc(hits, self.mean))

    def with_hits(self, shots: int, hits: int, rng: np.random.Generator) -> Iterator[Judged]:
        """Yields so many shots that each have exactly so many hits."""
        size = max(1, _FAULTS_AT_ONCE // hits)
        for done in range(0, shots, size):
            yield from self.judged(self._sets(min(size, shots - done), hits, rng), rng)

    def _sets(self, shots: int, hits: int, rng: np.random.Generator) -> Array:
        sets = np.empty((shots, hits), np.int64)
        _draw_effects(self._table, self._sites, self._labels, rng, sets)
        return sets

    def whole_sets(self, shots: int, rng: np.random.Generator) -> Array:
        """Returns the sets of so many shots, whatever their numbers of hits."""
        hits = rng.poisson(self.mean, shots)
        return np.asarray(self._sets(shots, int(hits.max()), rng) * (np.arange(hits.max()) < hits[:, None]))

    def verdicts_on(self, sets: Array) -> Verdicts:
        """Returns the verdict on the shot in which the effects of each row struck."""
        return verdicts_on(self.faults, self.judge, sets)

    def judged(self, sets: Array, rng: np.random.Generator) -> Iterator[Judged]:
        """Yields the shots in which the effects of each row struck."""
        if sets.shape[1] == 2 and self._harmless_pairs is not None:
            yield from self._judged_pairs(sets, self._harmless_pairs)
        else:
            yield Judged.singly(self.verdicts_on(sets), partial(self.review_of, sets))

    def _judged_pairs(self, pairs: Array, harmless: Array) -> Iterator[Judged]:
        """Yields the shots of these pairs, and decodes only those that are not yet known to be `harmless`."""
        smaller, larger = np.minimum(*pairs.T), np.maximum(*pairs.T)
        places = larger * (larger + 1) // 2 + smaller
        levels = harmless[places]
        new = np.flatnonzero(levels == 0)
        verdicts = self.verdicts_on(pairs[new])
        new_levels = 1 if verdicts.doubts is None else levels_of(verdicts.doubts)
        harmless[places[new]] = new_levels * ~(verdicts.failed | verdicts.discarded)
        yield Judged.singly(verdicts, partial(self.review_of, pairs[new]))
        if self.judge.reports_doubts:
            # A row stands for the known pairs of each level, with a doubt of that level.
            counts, nothing = np.bincount(levels, minlength=len(MAX_DOUBTS) + 1)[1:], np.zeros(len(MAX_DOUBTS), bool)
            survivors = Verdicts(np.zeros((len(nothing), self.faults.observable_bytes), np.uint8), nothing, nothing)
            yield Judged(survivors._replace(doubts=np.array(MAX_DOUBTS)), counts, partial(self.review_of, pairs))

    def with_hits_from(self, shots: int, least: int, rng: np.random.Generator) -> Iterator[Judged]:
        """Yields so many shots that each have at least so many hits."""
        hits = np.arange(least, least + math.ceil(self.mean + 10 * math.sqrt(self.mean)) + 30)
        logarithms = hits * math.log(self.mean) - gammaln(hits + 1)
        chances = np.exp(logarithms - logarithms.max())
        for number, count in zip(hits.tolist(), rng.multinomial(shots, chances / chances.sum()).tolist(), strict=True):
            yield from self.with_hits(count, number, rng)

    def __call__(self, shots: int, rng: np.random.Generator) -> Iterator[Judged]:
        several = draw_binomial(shots, self.chance_of(2), rng) if self.mean else 0
        if several:
            yield from self.with_hits_from(several, 2, rng)
        yield from self.with_one_at_most(shots - several, 1 + self.mean, rng)

    def with_one_at_most(self, shots: int, weight: float, rng: np.random.Generator) -> Iterator[Judged]:
        """Yields so many shots with no hit or one. They are so many times as likely as a shot with none."""
        effects, verdicts, weights = self._listed
        if total := weights.sum():
            are_all = self.judge.reports_doubts
            count = shots if are_all else draw_binomial(shots, total / weight, rng)
            # The last share is what the others leave, so the largest goes there and the small ones keep their digits.
            counts = np.roll(rng.multinomial(count, np.roll(weights / total, -int(are_all))), int(are_all))
            yield Judged(verdicts, counts, partial(self.review_of_effects, effects[:, None]))


@dataclass(eq=False)
class CircuitSampler:
    """This `Sampler` counts the shots of a whole circuit, whichever way they are made."""

    shots: Shots
    durations: Durations  # of one shot
    seconds_a_shot: float
    observables: int  # how many to count: all, or 0
    has_cycles: bool  # Its rate is spread over several, so the likeness of its failures matters.
    least_batch: int = 1

    def __call__(self, shots: int, rng: np.random.Generator, stop: Event | None = None, reviews: int = 0) -> Sample:
        scorer = Scorer(reviews, rng)
        batches = self.shots(shots, rng)
        sample = scored(batches, shots, scorer, stop, observables=self.observables, has_cycles=self.has_cycles)
        return sample._replace(durations=Durations(*(shots * count for count in self.durations)))
