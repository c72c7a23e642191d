"""This module finds what every pair of faults does to a whole circuit.

Most pairs of a long circuit lie so far apart that `beam` decodes each fault by itself. Such a pair fails exactly if
the two leave different observables wrong, so only the others are decoded.
"""

from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from qhft import progress
from qhft.codes import gf2
from qhft.codes.gf2 import Array
from qhft.decoders.beam.shot_search import ShotSearch
from qhft.models.detectors.effect_sets import check_faultless_survives, lone_verdicts, shots_of, verdicts_on
from qhft.models.detectors.fault_list import FaultList
from qhft.models.judge import Judge
from qhft.threads import worked_ahead

_PAIRS_AT_ONCE = 2**15


def ranges(begins: Array, ends: Array) -> Iterator[tuple[Array, Array]]:
    """Yields every i with every j from `begins[i]` to `ends[i]`, as two arrays and a part at a time."""
    counts = np.maximum(ends - begins, 0)
    for rows in np.split(np.arange(len(counts)), np.flatnonzero(np.diff(np.cumsum(counts) // _PAIRS_AT_ONCE)) + 1):
        own = counts[rows]
        yield np.repeat(rows, own), np.arange(own.sum()) + np.repeat(begins[rows] - np.cumsum(own) + own, own)


def _extents(faults: FaultList, decoder: ShotSearch) -> Array:
    """Returns the stretch of the shot that `beam` looks at for each effect, as [effect, first or last]."""
    lone = np.arange(faults.effect_count)[:, None]
    return np.concatenate([decoder.extents(events) for events, _ in shots_of(faults, lone)])


class Pairs:
    """This class judges the pairs of distinct effects, other than effect 0, when it is first asked about them.

    `lone` has the verdict on each effect alone, and `near_count` is the number of pairs that have to be decoded.
    """

    def __init__(self, faults: FaultList, judge: Judge) -> None:
        self.faults, self.judge = faults, judge
        check_faultless_survives(faults, judge)
        self.lone = lone_verdicts(faults, judge)
        count = faults.effect_count
        # A pair that is far apart fails exactly if its classes differ.
        self.classes = np.zeros(count, int)
        firsts, lasts = np.zeros((2, count))
        if isinstance(judge.decode, ShotSearch) and judge.discarding is None and judge.decode.max_doubt is None:
            firsts, lasts = _extents(faults, judge.decode).T
            self.classes = np.where(self.lone.gave_up, -1 - np.arange(count), gf2.distinct_rows(self.lone.wrong)[1])
        self._order = 1 + np.argsort(firsts[1:], kind="stable")
        self._begins = np.arange(1, count)
        self._ends = np.searchsorted(firsts[self._order], lasts[self._order], "right")
        self.near_count = int(np.maximum(self._ends - self._begins, 0).sum())

    def lone_sums(self, weights: Array) -> tuple[float, float]:
        """Takes a weight for each fault, and returns two sums over the faults that fail a shot alone.

        The first is of their weights. The second is of each weight times that of the fault's whole site.
        """
        faults = self.faults
        failing = weights * self.lone.failed[faults.effect_of]
        of_site = np.bincount(faults.sites, weights * (faults.effect_of > 0))[faults.sites]
        return float(failing.sum()), float(failing @ of_site)

    @cached_property
    def _surprises(self) -> tuple[Array, Array]:
        """These are the pairs that do not do as their classes say, as [pair, 2], and whether each fails."""
        found, done = [np.zeros((0, 2), int)], 0
        jobs = (partial(self._surprises_among, *part) for part in ranges(self._begins, self._ends))
        for sets, tried in worked_ahead(jobs):
            found.append(sets)
            done += tried
            progress.report(done / max(self.near_count, 1), "trying every pair of faults")
        sets = np.concatenate(found)
        return sets, ~self._differ(sets)

    def _surprises_among(self, firsts: Array, seconds: Array) -> tuple[Array, int]:
        """Decodes some pairs. Returns those that do not do as their classes say, and how many were tried."""
        sets = self._order[np.column_stack([firsts, seconds])]
        return sets[verdicts_on(self.faults, self.judge, sets).failed != self._differ(sets)], len(sets)

    def _differ(self, sets: Array) -> Array:
        return np.asarray(self.classes[sets[:, 0]] != self.classes[sets[:, 1]])

    def _within_sites(self, weights: Array) -> sparse.csr_array:
        """Returns by [effect, effect] the weight of the pairs of faults that share a site, and so never both strike."""
        faults = self.faults
        shape = int(faults.sites.max(initial=0)) + 1, faults.effect_count
        by_site = sparse.csr_array((weights * (faults.effect_of > 0), (faults.sites, faults.effect_of)), shape)
        return sparse.csr_array(by_site.T @ by_site)

    def _sum(self, of_effects: Array) -> float:
        """Takes a value for each effect, and returns the sum of their products over the failing pairs."""
        values = np.append(0, of_effects[1:])
        of_classes = np.bincount(np.unique(self.classes, return_inverse=True)[1], values)
        sets, fails = self._surprises
        far_apart = of_classes[1:] @ np.cumsum(of_classes)[:-1]
        return float(far_apart + values[sets].prod(axis=1) @ np.where(fails, 1, -1))

    def failing_weight(self, weights: Array) -> float:
        """Returns the sum of the products of the two weights, over the failing pairs of faults at different sites."""
        shared = sparse.triu(self._within_sites(weights), 1, "coo")
        fails = verdicts_on(self.faults, self.judge, np.column_stack(shared.coords)).failed
        everywhere = self._sum(self.faults.by_effect(weights))
        impossible = float(shared.data @ fails)
        return everywhere - impossible if everywhere > impossible * (1 + 1e-9) else 0.0

    def failing(self) -> tuple[int, Array]:
        """Returns how many pairs can strike together and fail, and as [pair, 2] those that are near each other."""
        ones = np.ones(len(self.faults.weights))
        sets, fails = self._surprises
        sets, faults_of = sets[fails], self.faults.by_effect(ones)
        if not len(sets):
            return round(self._sum(np.ones(self.faults.effect_count))), sets
        can_strike = faults_of[sets].prod(axis=1) > self._within_sites(ones)[sets[:, 0], sets[:, 1]]
        return round(self._sum(np.ones(self.faults.effect_count))) - int((~can_strike).sum()), sets[can_strike]
