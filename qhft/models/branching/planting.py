"""A protocol's rare failures are found here by planting clusters of faults in its shots.

Faults are Poisson points along the path of a shot, as faults/fault_table.py explains. A *plant* adds to those some
points that lie close together. That makes a shot likelier by the number of such clusters that it then has, over their
mean number, whatever path it takes. So each shot gets an exact weight, and the weighted shots give any chance without
bias. A pilot shares the shots among the kinds of plant, by how much each adds to the failures.

The part of a group of sites is the mean, over the weighted shots, of the group's faults that struck less those that
were due along the shot's path. Both are found by running the shot again up to one point.
"""

import math
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import comb

from qhft.codes.gf2 import Array
from qhft.deadlines import Deadline
from qhft.faults.fault_table import FaultTable
from qhft.models.branching import site_names
from qhft.models.branching.simulation import Simulation
from qhft.models.chains import Chain, Chance, memberships
from qhft.models.outcomes import Outcomes
from qhft.noise.channels import poisson_rates
from qhft.noise.placing import total_weight
from qhft.shots.runs import replay

_STEP = 1e-5
_POINTS_AT_ONCE = 2**18
# The window of a plant is so many quiet cycles long.
_WINDOWS = (0.25, 1.5, 6.0)
# The pilot has so many rounds, each of about so many guessed seconds. Each plant keeps a part of this share.
_PILOT_ROUNDS, _PILOT_SECONDS, _EVEN_SHARE = 3, 0.2, 0.1
_MOST_PILOT_ROUNDS = 40
# For the chance that a shot is kept, a chain has this share of its size.
_SHARE_FOR_KEPT = 1 / 32
_SECONDS_A_POINT = 1.5e-7
# Planted clusters are hard ones, so a decoder searches them so many times as long as those of a usual run.
_HARDER_SEARCHES = 6


class Plant(NamedTuple):
    """A plant has so many `points`. The first lies on the quiet path, and the others within this `window` after it."""

    points: int
    window: float


def _elasticities(table: FaultTable, simulation: Simulation, p: float, by: str) -> tuple[list[str], sparse.csr_array]:
    """Returns the groups of sites, and as [effect, group] the derivative of the logarithm of each rate by theirs."""
    timeline = simulation.timeline
    named = []
    for part in timeline.entries:
        protocol = timeline.protocol_of(part)
        named += [(protocol, *pair) for pair in zip(protocol.blocks, site_names.steps_of(protocol), strict=True)]
    sites, rows, growths, first = [], list[Array](), list[Array](), 0
    for index in (index for line in table.layout.lines for index in line.blocks):
        effects = table.effects[index]
        faults = effects.faults
        by_channel = np.array([poisson_rates(x, p) - poisson_rates(x, p * (1 - _STEP)) for x in effects.channels])
        growth = faults["places"] * by_channel.reshape(-1, 16)[faults["channel"], faults["code"]]
        # The faults of an effect that has a location are all of one site, so only their sum matters.
        growth = np.where(faults["location"] > 0, faults["share"], growth) * (effects.effect_of >= 0)
        named_sites = site_names.sites_of_faults(*named[index], effects)
        sites += [site for site, grows in zip(named_sites, growth, strict=True) if grows]
        rows.append((first + effects.effect_of)[growth != 0])
        growths.append(growth[growth != 0])
        first += len(effects)
    groups, of_faults = memberships(sites, by)
    effect_of, growth = np.concatenate(rows), np.concatenate(growths)
    rates, lower = table.rates(p), table.rates(p * (1 - _STEP))
    with np.errstate(divide="ignore", invalid="ignore"):
        in_all = np.nan_to_num(np.log(rates / lower) / -math.log1p(-_STEP) / np.bincount(effect_of, growth, first))
    shares = sparse.csr_array((growth * in_all[effect_of], (effect_of, np.arange(len(sites)))), (first, len(sites)))
    return groups, sparse.csr_array(shares @ of_faults)


def _gaps(points: Array) -> Array:
    """Returns the gaps between the ascending points of each row, which is filled up with infinity."""
    with np.errstate(invalid="ignore"):
        return np.where(points < math.inf, np.diff(points, prepend=0.0), math.inf)


def _trimmed(points: Array) -> Array:
    return points[:, : max(int((points < math.inf).any(axis=0).sum()), 1)]


class Planting:
    """These `Chains` are those of a protocol. A chain's size is its number of shots."""

    least_size, most_size = 256, 2**20

    def __init__(self, simulation: Simulation, p: float, by: str | None) -> None:
        compiled, noisy, timeline = simulation.compiled_at(p), simulation.noisy, simulation.timeline
        table = compiled.table
        rates = table.rates(p)
        self._shot = compiled.pass_or_fail._replace(clock=table.clock(rates))
        self._can_discard = self._shot.discarding.is_on
        self._has_branches = any(protocol.has_branches for _, protocol, _ in timeline.stages)
        self._quiet = noisy.quiet_total(table, rates)
        weight = cache(total_weight)
        longest = sum(
            times * protocol.longest([weight(block.circuit, noisy.noise, block.tries) for block in protocol.blocks])
            for _, protocol, times in timeline.stages
        )
        # No path is longer than this. A rate can exceed its weight times p, and by most where that weight is 0.
        excess = np.maximum(rates - p * table.weights, 0).sum() * max(block.tries for block in table.protocol.blocks)
        self._length = p * longest + excess * self._shot.cycles
        cycle = self._quiet / self._shot.cycles
        windows = sorted({min(cycles * cycle, self._length) for cycles in (*_WINDOWS, 2 * self._shot.cycles)})
        self._length = max(self._length, self._quiet + windows[-1])
        several = [Plant(points, window) for points in range(2, 2 * simulation.tolerated + 3) for window in windows]
        self._plants = [Plant(0, 0.0), Plant(1, 0.0), *several]
        self._shares = np.full(len(self._plants), 1 / len(self._plants))
        self.groups, self._elasticities = list[str](), sparse.csr_array((len(rates), 0))
        if by:
            self.groups, self._elasticities = _elasticities(table, simulation, p, by)
        searching = compiled.decoder.seconds_a_cycle * min(self._shot.cycles, 3 * (2 + self._quiet))
        self._seconds_a_run = _SECONDS_A_POINT * (4 + self._length) + _HARDER_SEARCHES * searching
        self.seconds_a_size = 3 * _SECONDS_A_POINT * (4 + self._length) + self._seconds_a_run

    def _points(self, shares: Array, shots: int, rng: np.random.Generator) -> Array:
        """Draws the ascending points of so many shots, with plants in these shares."""
        sizes, windows = np.array(self._plants)[rng.choice(len(shares), shots, p=shares)].T
        counts = rng.poisson(self._length, shots)
        usual = rng.random((shots, counts.max())) * self._length
        usual[np.arange(usual.shape[1]) >= counts[:, None]] = math.inf
        planted = rng.random((shots, int(sizes.max()) + 1)) * windows[:, None]
        planted[:, 0] = 0.0
        planted += rng.random((shots, 1)) * self._quiet
        planted[np.arange(planted.shape[1]) >= sizes[:, None]] = math.inf
        return _trimmed(np.sort(np.hstack([usual, planted]), axis=1))

    def _likelihoods(self, points: Array) -> Array:
        """Returns as [shot, plant] how much likelier each plant makes each shot."""
        is_first = points < self._quiet
        followers = {}
        for window in {plant.window for plant in self._plants}:
            followers[window] = np.zeros(points.shape, int)
            for step in range(1, points.shape[1]):
                is_near = points[:, step:] <= points[:, :-step] + window
                if not (is_near := is_near & is_first[:, :-step]).any():
                    break
                followers[window][:, :-step] += is_near
        likelihoods = np.ones((len(points), len(self._plants)))
        for index, (size, window) in enumerate(self._plants[1:], 1):
            clusters = (comb(np.arange(points.shape[1]), size - 1)[followers[window]] * is_first).sum(axis=1)
            likelihoods[:, index] = clusters * math.factorial(size - 1) / (self._quiet * window ** (size - 1))
        return likelihoods

    def _effects_at(self, points: Array, shots: Array, positions: Array) -> Array:
        """Returns the effect at a position of each of these shots, or -1 if that lies past the end of its path."""
        # Without branches the earlier faults change no path, and leaving them out spares the decoder its searches.
        is_earlier = (points[shots] < positions[:, None]) & self._has_branches
        earlier = np.where(is_earlier, points[shots], math.inf)
        gaps = _gaps(_trimmed(np.sort(np.column_stack([earlier, positions]), axis=1)))
        ends = replay(self._shot, gaps).ends
        return np.where(ends["gaps_left"] == np.isinf(gaps).sum(axis=1), ends["last_effect"], -1)

    def _scores(
        self, points: Array, paths: Array, weights: Array, rng: np.random.Generator, deadline: Deadline
    ) -> Array:
        """Returns the weighted sum of each group's faults that struck these shots, less those due on their `paths`."""
        struck, places = np.nonzero(points < paths[:, None])
        probes = np.ceil(paths).astype(int)
        probed = np.repeat(np.arange(len(points)), probes)
        ranks = np.arange(len(probed)) - np.repeat(np.cumsum(probes) - probes, probes)
        spacings = (paths / np.maximum(probes, 1))[probed]
        shots = np.append(struck, probed)
        positions = np.append(points[struck, places], (ranks + rng.random(len(probed))) * spacings)
        amounts = np.append(weights[struck], -weights[probed] * spacings)
        of_effects = np.zeros(1 + self._elasticities.shape[0])
        at_once = max(min(_POINTS_AT_ONCE // points.shape[1], int(0.1 / self._seconds_a_run)), 1)
        for first in range(0, len(shots), at_once):
            deadline.check()
            part = slice(first, first + at_once)
            effects = self._effects_at(points, shots[part], positions[part])
            of_effects += np.bincount(1 + effects, amounts[part], len(of_effects))
        return np.asarray(of_effects[1:] @ self._elasticities)

    def _batches(
        self, shares: Array, size: int, rng: np.random.Generator, deadline: Deadline
    ) -> Iterator[tuple[Array, Array]]:
        """Yields the points of so many shots and how each ended, a part at a time."""
        at_once = max(min(int(_POINTS_AT_ONCE / (8 + self._length)), int(0.1 / self._seconds_a_run)), 16)
        for done in range(0, size, at_once):
            deadline.check()
            points = self._points(shares, min(at_once, size - done), rng)
            yield points, replay(self._shot, _gaps(points)).ends

    def _chance(self, shares: Array, size: int, rng: np.random.Generator, deadline: Deadline, *, fails: bool) -> Chance:
        """Returns the chance that a shot is kept, and that it `fails` too if that is asked."""
        total, scores, found = 0.0, np.zeros(len(self.groups)), 0
        for points, ends in self._batches(shares, size, rng, deadline):
            is_wanted = ends["failed"] if fails else ~ends["is_discarded"]
            wanted = _trimmed(points[is_wanted])
            weights = 1 / (self._likelihoods(wanted) @ shares)
            total += weights.sum()
            found += len(weights)
            if self.groups and len(weights):
                scores += self._scores(wanted, ends["travelled"][is_wanted], weights, rng, deadline)
        return Chance(total / size, scores / total if total else scores, found)

    def __call__(self, size: int, rng: np.random.Generator, deadline: Deadline) -> Chain:
        failing = self._chance(self._shares, size, rng, deadline, fails=True)
        if not self._can_discard:
            return Chain(failing, Chance(1.0, np.zeros(len(self.groups))))
        plain = np.eye(len(self._plants))[0]
        return Chain(failing, self._chance(plain, math.ceil(size * _SHARE_FOR_KEPT), rng, deadline, fails=False))

    def reviewed(self) -> Outcomes | None:
        return None

    def share_out(self, rng: np.random.Generator, deadline: Deadline) -> bool:
        """Runs the pilot, and returns whether it has seen any failure."""
        size, useful_rounds = max(int(_PILOT_SECONDS / self.seconds_a_size), self.least_size), 0
        for _ in range(_MOST_PILOT_ROUNDS if self._quiet else 0):
            credits, failures = np.zeros(len(self._plants)), 0
            for points, ends in self._batches(self._shares, size, rng, deadline):
                likelihoods = self._likelihoods(_trimmed(points[ends["failed"]])) * self._shares
                credits += (likelihoods / likelihoods.sum(axis=1, keepdims=True) ** 2).sum(axis=0)
                failures += len(likelihoods)
            if failures:
                self._shares = (1 - _EVEN_SHARE) * credits / credits.sum() + _EVEN_SHARE / len(credits)
                useful_rounds += 1
            if useful_rounds == _PILOT_ROUNDS:
                if self.groups:
                    runs_a_shot = failures / size + self._can_discard * _SHARE_FOR_KEPT
                    self.seconds_a_size += runs_a_shot * (3 + 2 * self._quiet) * self._seconds_a_run
                break
        return useful_rounds > 0
