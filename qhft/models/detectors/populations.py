"""A population is many shots of a whole circuit, which splitting.py takes from one level of noise to the next.

A *level* has a heat, as hit_space.py explains, and a `strictness` for post-selection. At a level, a shot has the weight
of its hits under that heat, times exp(-strictness * penalty). Its *penalty* is 0 if it is kept, and else grows with how
far it is from that. The decoder is the same at every level.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qhft.codes.gf2 import Array
from qhft.decoders.beam.shot_search import ShotSearch
from qhft.models.detectors import hit_draws, moves
from qhft.models.detectors.hit_draws import NO_HIT
from qhft.models.detectors.hit_space import Heating, HitSpace
from qhft.models.detectors.sampling import DrawnFaults

# These shares of the steps of a move are splits and merges, without and with post-selection.
_REGROUPINGS, _REGROUPINGS_TO_STAY_UNSEEN = 0.15, 0.5
_MOVES_A_SEED = 3


class Level(NamedTuple):
    """A level is a distribution of shots. The experiment itself has no heat, and an infinite strictness."""

    heating: Heating
    strictness: float

    def charges(self, penalties: Array) -> Array:
        """Returns minus the logarithm of the factor that each penalty puts on a shot's weight."""
        return np.asarray(np.where(penalties > 0, self.strictness, 0.0) * penalties)


class Population(NamedTuple):
    """A population has a row of `hits`, a seed as `DrawnFaults.seeds` gives it, and a penalty for each shot."""

    hits: Array
    seeds: Array
    penalties: Array

    @property
    def size(self) -> int:
        return len(self.hits)

    @property
    def counts(self) -> Array:
        return np.asarray((self.hits != NO_HIT).sum(axis=1))

    def of_shots(self, shots: Array) -> "Population":
        return Population(*(array[shots] for array in self))

    def resampled(self, weights: Array, size: int, rng: np.random.Generator) -> "Population":
        """Returns so many shots, among which each stands about as often as its weight says."""
        totals = np.cumsum(weights)
        points = (np.arange(size) + rng.random()) * (totals[-1] / size)
        return self.of_shots(np.minimum(np.searchsorted(totals, points, "right"), np.flatnonzero(weights)[-1]))


@dataclass(eq=False)
class Mover:
    """A mover draws, grades and moves shots. If it `needs_failures`, a shot that does not fail has no weight."""

    drawn: DrawnFaults
    space: HitSpace
    needs_failures: bool
    before_decoding: Callable[[Array], None] | None = None  # gets the events of the shots that are about to be decoded

    def sets_of(self, hits: Array) -> Array:
        """Returns the sets of these shots."""
        sets = np.zeros((len(hits), int((hits != NO_HIT).any(axis=0).sum())), np.int64)
        hit_draws.write_labels(self.space, np.ascontiguousarray(hits, np.int32), sets)
        return sets

    def _decoded(self, events: Array, actual: Array) -> Array:
        """Returns what the decoder adds to each shot's penalty, which is infinite if the shot has no weight."""
        if self.before_decoding:
            self.before_decoding(events)
        decode = self.drawn.judge.decode
        flips, gave_up, discarded, doubts = decode(events)
        penalties = np.zeros(len(events)) if discarded is None else discarded.astype(float)
        if isinstance(decode, ShotSearch) and doubts is not None and decode.max_doubt:
            penalties += np.log(np.maximum(doubts / decode.max_doubt, 1))
        has_failed = (flips != actual).any(axis=1) | gave_up
        return np.where(has_failed | (not self.needs_failures), penalties, math.inf)

    def penalties_of(self, hits: Array, seeds: Array, most: Array | float = math.inf) -> Array:
        """Returns the penalty of each shot. It is infinite if the shot has no weight, or if it is above `most`."""
        judge = self.drawn.judge
        penalties, most, done = np.zeros(len(hits)), np.broadcast_to(most, len(hits)), 0
        for events, actual in self.drawn.shots_of(self.sets_of(hits), seeds):
            part = slice(done, done + len(events))
            if judge.discarding is not None:
                penalties[part] = np.bitwise_count(events & judge.discarding).sum(axis=1)
            is_in_reach = penalties[part] <= most[part]
            # A decoder that never discards has no say in whether a shot is kept.
            if is_in_reach.any() and (self.needs_failures or judge.may_discard):
                penalties[part][is_in_reach] += self._decoded(events[is_in_reach], actual[is_in_reach])
            done += len(events)
        return np.where(penalties <= most, penalties, math.inf)

    def mean_hits(self, heating: Heating) -> float:
        """Returns the mean number of hits of a shot under this heat, in the window that has the most."""
        return self.drawn.mean + float(heating.added_means.max())

    def drawn_at(self, heating: Heating, shots: int, rng: np.random.Generator) -> Population:
        """Draws so many shots under this heat, and returns those that have a weight."""
        mean = self.mean_hits(heating)
        # A row is too short with a chance of about 1e-20, even for a shot with the 20 more hits of a long string.
        hits = np.empty((shots, math.ceil(mean + 10 * math.sqrt(mean)) + 40), np.int32)
        hit_draws.draw(self.space, heating, rng, hits)
        seeds = self.drawn.seeds(shots, rng)
        penalties = self.penalties_of(hits, seeds)
        return Population(hits, seeds, penalties).of_shots(penalties < math.inf)

    def move(self, population: Population, level: Level, rng: np.random.Generator) -> None:
        """Moves each shot by a Metropolis step that keeps this level."""
        hits, ratios = population.hits.copy(), np.empty(population.size)
        regroupings = _REGROUPINGS_TO_STAY_UNSEEN if self.drawn.judge.can_discard else _REGROUPINGS
        moves.propose(self.space, level.heating, regroupings, rng, hits, ratios)
        with np.errstate(divide="ignore", invalid="ignore"):
            slack = np.log(ratios / rng.random(len(ratios)))
            # This is the highest penalty with which each move is accepted.
            most = population.penalties + slack / level.strictness
        if level.strictness == math.inf:
            most = np.where(slack > 0, 0.0, -1.0)
        tried = np.flatnonzero(most >= 0)
        # Some moves draw the seed anew too. A draw from its prior leaves their ratios as they are.
        lots, fresh = self.drawn.seeds(2 * len(tried), rng).reshape(2, -1)
        seeds = np.where(lots % _MOVES_A_SEED, population.seeds[tried], fresh)
        penalties = self.penalties_of(hits[tried], seeds, most[tried])
        is_accepted = penalties < math.inf
        for array, moved in zip(population, (hits[tried], seeds, penalties), strict=True):
            array[tried[is_accepted]] = moved[is_accepted]

    def log_boosts(self, population: Population, level: Level) -> Array:
        """Returns the logarithm of the factor by which the heat of a level makes each shot likelier."""
        return hit_draws.log_boosts(self.space, level.heating, population.hits)

    def log_weights(self, population: Population, before: Level, level: Level) -> Array:
        """Returns the logarithm of the factor by which each shot's weight changes from one level to another."""
        by_heat = self.log_boosts(population, level) - self.log_boosts(population, before)
        return np.asarray(by_heat + before.charges(population.penalties) - level.charges(population.penalties))
