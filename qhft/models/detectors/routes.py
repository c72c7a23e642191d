"""A route is the series of levels by which splitting goes from noise that makes shots fail to the true noise.

Post-selection is tightened first, which leaves few faults besides the string that fails the shot. If that string has to
grow until no detector sees it, the heat is raised again, since growing is then cheap. The heat is taken away last. A
pilot chain chooses the levels, and how long the shots are moved at each.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from qhft import progress
from qhft.codes.gf2 import Array
from qhft.deadlines import Deadline, OutOfTime
from qhft.models.detectors.hit_draws import NO_HIT
from qhft.models.detectors.hit_space import Heating, heating_of, with_windows
from qhft.models.detectors.populations import Level, Mover, Population
from qhft.models.detectors.whole_circuit import WholeCircuit
from qhft.models.strata import BUDGET_SECONDS

# The heat grows until this share of so many shots fails. Each step raises the hits by about this factor, and there are
# never more than so many.
_TOP_SHARE, _TRIAL_SHOTS = 0.02, 256
_RAISE, _MOST_HITS = 1.25, 5000
_PILOT_SIZE = 192
# A window is so many times as long as the span of most of so many failures.
_WINDOW_IN_SPANS, _MEASURED_FAILURES = 2, 24
# At the top, a chain draws so many failures for each shot of its population, and it draws so many shots at a time.
_SEEDS_A_SHOT, _DRAWN_AT_ONCE = 0.5, 1024
# From one level to the next, the weights leave this share of the population's worth. The rates fall by no more than
# this factor, and the strictness grows by no more than this, so that shots of a kind not yet seen can come to show.
_EFFECTIVE_SHARE, _MOST_COOLING, _MOST_TIGHTENING = 0.75, 4.0, 0.3
# From the first strictness on, few faults are left that detectors see. If no shot is kept at the second, none will be.
_STRICTNESS_TO_REHEAT, _MOST_STRICTNESS = 3.0, 30.0
# Reheating ends once this share of the shots is kept, or once they have so many times as many hits.
_FAIR_SHARE, _MOST_GROWTH = 0.3, 1.8
# Until this share of the failures is kept, each shot is moved for so many guessed seconds at a level, but at most so
# many times.
_SHARE_TO_MIX, _SECONDS_TO_TIGHTEN, _MOST_MOVES_TO_TIGHTEN = 0.15, 2.5e-4, 200
# Weights whose logarithms spread by less than this are as good as equal.
_EVEN_WEIGHTS = 0.3
# While it cools, a population is moved until its shots' weights have this correlation with what they were before.
_MOST_CORRELATION, _LEAST_MOVES, _MOST_MOVES = 0.6, 4, 24
_SECONDS_A_MOVE = 1.5e-6


class Stop(NamedTuple):
    """At each stop of a route, the population is weighted for this level, resampled, and moved so many times."""

    level: Level
    moves: int


class Route(NamedTuple):
    """A route starts at the level `top`, where this `share` of the shots has a weight."""

    mover: Mover
    top: Level
    share: float
    stops: list[Stop]
    seconds_a_size: float
    last: Population  # that of the pilot

    def descend(self, size: int, rng: np.random.Generator, deadline: Deadline) -> tuple[float, Population]:
        """Runs a chain of this size. Returns its estimate of the chance at the target, and its last shots if any."""
        count = math.ceil(_SEEDS_A_SHOT * size / self.share)
        population, before = _drawn(self.mover, self.top.heating, count, rng, deadline), self.top
        chance = population.size / count
        for level, move_count in self.stops:
            factor, population = _arrive(self.mover, population, before, level, size, rng)
            chance, before = chance * factor, level
            for _ in range(move_count if chance else 0):
                deadline.check()
                self.mover.move(population, level, rng)
        return chance, population


def _drawn(mover: Mover, heating: Heating, count: int, rng: np.random.Generator, deadline: Deadline) -> Population:
    """Draws so many shots a part at a time, and returns those that have a weight."""
    parts = []
    for done in range(0, count, _DRAWN_AT_ONCE):
        deadline.check()
        parts.append(mover.drawn_at(heating, min(_DRAWN_AT_ONCE, count - done), rng))
    return Population(*map(np.concatenate, zip(*parts, strict=True)))


def _arrive(
    mover: Mover, population: Population, before: Level, level: Level, size: int, rng: np.random.Generator
) -> tuple[float, Population]:
    """Weights a population for the next level. Returns the mean weight, and so many shots resampled by theirs."""
    log_weights = mover.log_weights(population, before, level)
    if (highest := log_weights.max(initial=-math.inf)) == -math.inf:
        return 0.0, population.of_shots(np.zeros(0, int))
    weights = np.exp(log_weights - highest)
    return math.exp(highest) * float(weights.mean()), population.resampled(weights, size, rng)


def _stricter(level: Level, way: float) -> Level:
    return level._replace(strictness=level.strictness + way * _MOST_TIGHTENING)


class Pilot:
    """A pilot finds a route. It raises `OutOfTime` at the deadline, or without one at the end of its budget."""

    def __init__(self, whole: WholeCircuit, mover: Mover, rng: np.random.Generator, deadline: Deadline) -> None:
        self.whole, self.rng, self.deadline = whole, rng, deadline
        self.mover = replace(mover, before_decoding=self._count_decoding)
        self.seconds = 0.0  # as guessed
        self.stops: list[Stop] = []
        # These two say where it has come to.
        self.level = Level(heating_of(mover.space, 0.0), 0.0)
        self.population = Population(np.zeros((0, 0), np.int32), np.zeros(0, np.int64), np.zeros(0))

    def _count_decoding(self, events: Array) -> None:
        # A fault fires two detectors or more, and those that cancel each other cost the decoder nothing.
        faults = float(np.bitwise_count(events).sum()) / len(events) / 2.5
        self._spend(len(events) * self.whole.seconds_to_decode(faults))

    def _spend(self, seconds: float) -> None:
        self.seconds += seconds
        self.deadline.check()
        if not self.deadline.is_set and self.seconds > BUDGET_SECONDS:
            raise OutOfTime

    def _draw(self, heating: Heating, count: int) -> Population:
        self._spend(count * _SECONDS_A_MOVE)
        return _drawn(self.mover, heating, count, self.rng, self.deadline)

    def _heat_for(self, heat: float, factor: float) -> float:
        """Returns how much more heat than this one raises the rates by about this factor."""
        space = self.mover.space
        rates = space.rates * np.exp(heat * space.costs)
        return math.log(factor) / max(float(rates @ space.costs / rates.sum()), 1.0)

    def _top(self) -> tuple[float, float]:
        """Returns the share of the shots that has a weight at the best heat to start from, and that heat."""
        mover = self.mover
        heat, best = 0.0, (0.0, 0.0) if mover.needs_failures else (1.0, 0.0)
        while best[0] < _TOP_SHARE and (hits := mover.mean_hits(heating := heating_of(mover.space, heat))) < _MOST_HITS:
            progress.report(0.0, "raising the noise until shots fail")
            # With fewer hits than that, too few shots have any.
            if hits > _TOP_SHARE or heat == 1:
                best = max(best, (self._draw(heating, _TRIAL_SHOTS).size / _TRIAL_SHOTS, heat))
            if heat == 1:
                break
            heat = min(heat + self._heat_for(heat, max(_RAISE, min(_TOP_SHARE / hits, 10))), 1.0)
        return best

    def _span_of_failures(self, heat: float, share: float) -> int:
        """Returns over how many faults of the circuit the hits that matter lie, in most failures under this heat."""
        hits, seeds, _ = self._draw(heating_of(self.mover.space, heat), math.ceil(_MEASURED_FAILURES / share))
        if not len(hits):
            return len(self.mover.space.rates)
        # The shots keep failing while their hits are cut to these ranges, by ever smaller steps from either end.
        firsts, ends = np.zeros(len(hits), int), np.full(len(hits), step := len(self.mover.space.rates))
        while (step := step * 2 // 3) > 0:
            for cut_firsts, cut_ends in ((step, 0), (0, step)):
                is_inside = (hits >= (firsts + cut_firsts)[:, None]) & (hits < (ends - cut_ends)[:, None])
                inside = -np.sort(-np.where(is_inside, hits, NO_HIT), axis=1)
                still_fails = self.mover.penalties_of(inside, seeds) < math.inf
                firsts, ends = firsts + cut_firsts * still_fails, ends - cut_ends * still_fails
        return max(int(np.quantile(ends - firsts, 0.9)), 1)

    def _furthest(self, level_at: Callable[[float], Level]) -> Level:
        """Returns about the last level on a way from 0 to 1 whose weights leave enough of the population's worth."""

        def is_near(level: Level) -> bool:
            log_weights = self.mover.log_weights(self.population, self.level, level)
            weights = np.exp(log_weights - log_weights.max())
            return bool(weights.sum() ** 2 > _EFFECTIVE_SHARE * len(weights) * (weights @ weights))

        way = 1.0
        while not is_near(level := level_at(way)) and way > 1e-3:
            way *= 0.8
        return level

    def _towards_heat(self, factor: float) -> Level:
        """Returns the next level on the way to rates that are this factor higher or lower."""
        space, level, heat = self.mover.space, self.level, self.level.heating.heat
        change = min(max(self._heat_for(heat, factor), -heat), 1 - heat)
        return self._furthest(lambda way: level._replace(heating=heating_of(space, heat + way * change)))

    def _go_to(self, level: Level) -> None:
        """Makes this level the next stop, and takes the population there."""
        self.population = _arrive(self.mover, self.population, self.level, level, _PILOT_SIZE, self.rng)[1]
        self.level = level
        self.stops.append(Stop(level, self._mix() if self.population.size else 0))

    def _mix(self) -> int:
        """Moves a population that has just been resampled, and returns how many times that took."""
        population, level, began = self.population, self.level, self.seconds
        heat = level.heating.heat
        cooler = heating_of(self.mover.space, max(heat + self._heat_for(heat, 1 / _MOST_COOLING), 0.0))
        following = _stricter(level._replace(heating=cooler), 1.0)
        weights = partial(self.mover.log_weights, population, level, following)
        before = weights()
        for count in range(1, _MOST_MOVES_TO_TIGHTEN + 1):
            self._spend(population.size * _SECONDS_A_MOVE)
            self.mover.move(population, level, self.rng)
            if self.mover.needs_failures and self._kept_share < _SHARE_TO_MIX:
                # Whether a string can grow until it is unseen shows in no correlation. It gets what time allows.
                is_done = self.seconds - began > _SECONDS_TO_TIGHTEN * population.size
            else:
                now = weights()
                has_mixed = (now - before).var() >= (1 - _MOST_CORRELATION) * (now.var() + before.var())
                is_done = has_mixed or now.std() < _EVEN_WEIGHTS or count >= _MOST_MOVES
            if is_done and count >= _LEAST_MOVES:
                break
        return count

    def _tighten(self, most_strictness: float) -> None:
        """Raises the strictness until most shots are kept, or until it has come to this."""
        while self._kept_share < _EFFECTIVE_SHARE and self.level.strictness < most_strictness:
            progress.report(self._kept_share, "tightening the post-selection")
            self._go_to(self._furthest(partial(_stricter, self.level)))

    def _reheat(self) -> None:
        """Raises the heat until a fair share of the shots is kept, or until they have far more hits."""
        most_hits = _MOST_GROWTH * self.population.counts.mean()
        while (
            self._kept_share < _FAIR_SHARE and self.level.heating.heat < 1 and self.population.counts.mean() < most_hits
        ):
            self._go_to(self._towards_heat(_RAISE))

    @property
    def _kept_share(self) -> float:
        return float((self.population.penalties == 0).mean())

    def route(self) -> Route | None:
        """Returns a route, or None if no shot was found that has a weight at the target."""
        share, heat = self._top()
        if share and heat:
            # A window has to hold any failure with room to spare, or those that it cuts would be missed.
            # A shot that post-selection keeps needs a whole logical operator, which may be twice as long.
            spans = _WINDOW_IN_SPANS * (2 if self.mover.drawn.judge.can_discard else 1)
            space = with_windows(self.mover.space, spans * self._span_of_failures(heat, share))
            if len(space.windows) > 1:
                self.mover = replace(self.mover, space=space)
                share, heat = self._top()
        if not share:
            return None
        top, began = Level(heating_of(self.mover.space, heat), 0.0), self.seconds
        count = math.ceil(_SEEDS_A_SHOT * _PILOT_SIZE / share)
        self.population, self.level = self._draw(top.heating, count), top
        if not (share := self.population.size / count):
            return None
        self._tighten(_STRICTNESS_TO_REHEAT)
        if self.mover.needs_failures:
            self._reheat()
        self._tighten(_MOST_STRICTNESS)
        self._go_to(self.level._replace(strictness=math.inf))
        if not self.population.size:
            return None
        hottest = self.level.heating.heat
        while self.level.heating.heat:
            progress.report(1 - self.level.heating.heat / hottest, "choosing the levels of noise")
            self._go_to(self._towards_heat(1 / _MOST_COOLING))
        mover = replace(self.mover, before_decoding=None)
        return Route(mover, top, share, self.stops, (self.seconds - began) / _PILOT_SIZE, self.population)
