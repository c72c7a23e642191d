"""Sampling a circuit, in two ways that give the same distribution of counts.

`StimShots` is Stim's sampler. `DrawnFaults` draws the faults themselves, so its work follows their number: a shot with
none costs nothing, one with a single fault has a verdict that is known already, and only the others are decoded.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from threading import Event
from typing import Protocol

import numpy as np
import stim
from scipy.special import gammainc, gammaln

from qhft.codes.gf2 import Array
from qhft.decoders.beam.shot_decoder import ShotDecoder
from qhft.engines.circuits.judge import Judge, Verdicts
from qhft.engines.fast import draw_binomial
from qhft.engines.sampler import Durations, Sample, count_flips
from qhft.jit import compiled, unsigned
from qhft.shots.eventful import Table, make_table, pick
from qhft.whole_circuits.fault_list import FaultList

_EVENTS_AT_ONCE = 2**22
_FAULTS_AT_ONCE = 2**16
# With more effects than this, a pair comes again too seldom to be worth its byte.
_MOST_EFFECTS_TO_REMEMBER = 2**13

# Some verdicts, and how many shots each stands for.
Judged = tuple[Verdicts, Array]


class Shots(Protocol):
    def __call__(self, shots: int, rng: np.random.Generator) -> Iterator[Judged]:
        """The shots that it leaves out neither fail nor are discarded."""


@dataclass(eq=False)
class StimShots:
    """A shot is so many independent `copies` of the circuit."""

    circuit: stim.Circuit
    judge: Judge
    copies: int = 1

    def __call__(self, shots: int, rng: np.random.Generator) -> Iterator[Judged]:
        sampler = self.circuit.compile_detector_sampler(seed=int(rng.integers(2**63)))
        size = max(1, _EVENTS_AT_ONCE // (self.copies * max(self.circuit.num_detectors, 1)))
        for done in range(0, shots, size):
            count = min(size, shots - done)
            wrong, gave_up, discarded = self.judge(
                *sampler.sample(count * self.copies, separate_observables=True, bit_packed=True)
            )
            joined = Verdicts(
                np.bitwise_or.reduce(wrong.reshape(count, self.copies, -1), axis=1),
                np.logical_or.reduce(gave_up.reshape(count, -1), axis=1),
                np.logical_or.reduce(discarded.reshape(count, -1), axis=1),
            )
            yield joined, np.ones(count, np.int64)


@compiled
def _draw_effects(table: Table, sites: Array, effects: Array, rng: np.random.Generator, sets: Array) -> None:
    """A site that is hit again keeps its first fault."""
    hit = np.empty(sets.shape[1], np.int64)
    for shot in range(len(sets)):
        for point in range(sets.shape[1]):
            fault = pick(table, rng.random() * table.totals[-1])
            hit[point], is_new = sites[fault], True
            for earlier in range(point):
                is_new &= hit[unsigned(earlier)] != hit[point]
            sets[shot, point] = effects[fault] if is_new else 0


def poisson_chances(mean: float, counts: Array) -> Array:
    return np.asarray(np.exp(counts * math.log(mean) - mean - gammaln(counts + 1)))


class DrawnFaults:
    """Each site gets a Poisson number of *hits*, with the mean at which it is hit as often as it fails. The hits of a
    whole shot are then a Poisson number too, and each is drawn by itself. That is exact for any channel below 1."""

    def __init__(self, faults: FaultList, judge: Judge, p: float) -> None:
        self.faults, self.judge = faults, judge
        chances = faults.chances(p) * (faults.effect_of > 0)
        of_site = np.bincount(faults.sites, chances)[faults.sites]
        self.rates = chances * np.divide(-np.log1p(-of_site), of_site, out=np.zeros(len(chances)), where=of_site > 0)
        self.mean = float(self.rates.sum())
        live = np.flatnonzero(self.rates)
        self._table, self._sites, self._effects = (
            make_table(self.rates[live]),
            faults.sites[live],
            faults.effect_of[live],
        )
        count = faults.effect_count
        # `beam` always gives the same answer, so no count depends on these marks, and threads may share them.
        remembers = isinstance(judge.decode, ShotDecoder) and count <= _MOST_EFFECTS_TO_REMEMBER
        self._is_harmless_pair = np.zeros(count * (count + 1) // 2, bool) if remembers else None

    @cached_property
    def lone(self) -> Verdicts:
        """By effect."""
        return self.judge.of_each_effect(self.faults)

    @cached_property
    def _harmful(self) -> Judged:
        """The effects that fail or discard a shot alone, with the share of the hits that each has."""
        is_harmful = self.lone.failed | self.lone.discarded
        shares = self.faults.by_effect(self.rates)[is_harmful] / self.mean
        return Verdicts(*(part[is_harmful] for part in self.lone)), shares

    def chance_of(self, hits: int) -> float:
        """Of so many hits or more."""
        return float(gammainc(hits, self.mean))

    def with_hits(self, shots: int, hits: int, rng: np.random.Generator) -> Iterator[Judged]:
        size = max(1, _FAULTS_AT_ONCE // hits)
        for done in range(0, shots, size):
            sets = np.empty((min(size, shots - done), hits), np.int64)
            _draw_effects(self._table, self._sites, self._effects, rng, sets)
            verdicts = self._of_new_pairs(sets) if hits == 2 else self.judge.of_sets(self.faults, sets)
            yield verdicts, np.ones(len(verdicts.discarded), np.int64)

    def _of_new_pairs(self, pairs: Array) -> Verdicts:
        """It leaves out those that are already known neither to fail nor to discard a shot."""
        if self._is_harmless_pair is None:
            return self.judge.of_sets(self.faults, pairs)
        smaller, larger = np.minimum(*pairs.T), np.maximum(*pairs.T)
        places = larger * (larger + 1) // 2 + smaller
        is_new = ~self._is_harmless_pair[places]
        verdicts = self.judge.of_sets(self.faults, pairs[is_new])
        self._is_harmless_pair[places[is_new]] = ~(verdicts.failed | verdicts.discarded)
        return verdicts

    def with_hits_from(self, shots: int, least: int, rng: np.random.Generator) -> Iterator[Judged]:
        hits = np.arange(least, least + math.ceil(self.mean + 10 * math.sqrt(self.mean)) + 30)
        logarithms = hits * math.log(self.mean) - gammaln(hits + 1)
        chances = np.exp(logarithms - logarithms.max())
        for number, count in zip(hits.tolist(), rng.multinomial(shots, chances / chances.sum()).tolist(), strict=True):
            yield from self.with_hits(count, number, rng)

    def __call__(self, shots: int, rng: np.random.Generator) -> Iterator[Judged]:
        if not self.mean:
            return
        several = draw_binomial(shots, self.chance_of(2), rng)
        yield from self.with_hits_from(several, 2, rng)
        verdicts, shares = self._harmful
        if total := shares.sum():
            count = draw_binomial(shots - several, total * self.mean / (1 + self.mean), rng)
            yield verdicts, rng.multinomial(count, shares / total)


@dataclass(eq=False)
class CircuitSampler:
    shots: Shots
    durations: Durations  # of one shot
    seconds_a_shot: float
    observables: int  # how many to count: all, or 0
    least_batch: int = 1

    def __call__(self, shots: int, rng: np.random.Generator, stop: Event | None = None) -> Sample:
        failures = gave_up = discards = 0
        flips = np.zeros(self.observables and 2 + self.observables, np.int64)
        for verdicts, counts in self.shots(shots, rng):
            failed = verdicts.failed
            failures += int(counts[failed].sum())
            gave_up += int(counts[verdicts.gave_up].sum())
            discards += int(counts[verdicts.discarded].sum())
            if self.observables:
                wrong = np.unpackbits(verdicts.wrong[failed], axis=1, count=self.observables, bitorder="little")
                flips += count_flips(wrong.T, counts[failed])
            if stop and stop.is_set():
                break
        durations = Durations(*(shots * count for count in self.durations))
        return Sample(failures, durations, tuple(flips.tolist()), gave_up, discards)
