"""This module finds what every pair of faults does of which one at least is an outage."""

import itertools
from collections.abc import Iterator
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from qhft import progress
from qhft.codes import gf2
from qhft.codes.gf2 import Array
from qhft.models.detectors.outages.lone import LoneOutages, discarding_mask, verdicts_on_rows
from qhft.models.detectors.outages.simulator import as_integers
from qhft.threads import worked_ahead

_ROWS_AT_ONCE = 2**16
# To find the spaces of two outages takes as long as to decode about so many shots.
_SHOTS_A_SPACE = 16


class Witness(NamedTuple):
    """A witness is a pair of faults, by their numbers, with an outcome that fails the shot."""

    faults: tuple[int, int]
    outcome: int


class Tally(NamedTuple):
    """A tally counts pairs, in which the faults that do the same beside an outage count as one."""

    tried: int
    weight: float  # the products of the two weights, times the share of the outcomes that fails
    witnesses: list[Witness]  # one for each pair that can fail


class OutagePairs:
    """This class judges the pairs when it is first asked for their `tally`. That takes about `work` shots."""

    def __init__(self, lone: LoneOutages) -> None:
        self.simulator, self.judge = lone.simulator, lone.judge
        self.outages, self.paulis = np.flatnonzero(self.simulator.is_outage), np.flatnonzero(~self.simulator.is_outage)
        self.lone = lone

    @cached_property
    def work(self) -> float:
        if self.lone.unlisted:
            return float("inf")
        spaces = [space for fault in self.outages.tolist() for space in self.simulator.spaces([fault])]
        outcomes = float(sum(2.0 ** min(len(space.directions), 100) for space in spaces))
        return outcomes * self.simulator.faults.effect_count + (outcomes**2 + _SHOTS_A_SPACE * len(spaces) ** 2) / 2

    def _failed(self, rows: Array) -> Array:
        return verdicts_on_rows(self.simulator, self.judge, rows).failed

    def _shifts(self, outage: int) -> Iterator[tuple[float, Array, Array]]:
        """Yields for each space of an outage its chance, its directions in all their sums, and a shot for each Pauli.

        A Pauli shifts the whole space. Its shot is the same for all that shift it alike.
        """
        simulator = self.simulator
        sets = 1 + np.column_stack([np.full(len(self.paulis), outage), self.paulis])
        for space in simulator.spaces([outage]):
            rows = simulator.settled_rows(sets, space.coins, np.zeros(len(sets), np.int64))
            for direction, row in zip(space.directions, simulator.as_rows(space.directions), strict=True):
                byte, bit = divmod(direction.bit_length() - 1, 8)
                rows ^= row * (rows[:, [byte]] >> bit & 1)
            yield space.chance, simulator.all_rows(space._replace(offset=0)), rows

    def _with_paulis(self, outage: int) -> Tally:
        weights = self.simulator.faults.weights
        shares, outcomes, shifted = np.zeros(len(self.paulis)), dict[int, int](), []
        for chance, sums, rows in self._shifts(outage):
            first, inverse = gf2.distinct_rows(rows)
            failing, at_once = np.zeros(len(first)), max(_ROWS_AT_ONCE // len(sums), 1)
            for begin in range(0, len(first), at_once):
                tried = rows[first[begin : begin + at_once], None] ^ sums
                failed = self._failed(tried.reshape(-1, sums.shape[1])).reshape(len(tried), -1)
                failing[begin : begin + at_once] = failed.mean(axis=1)
                found = np.flatnonzero(failed.any(axis=1))
                examples = as_integers(tried[found, failed[found].argmax(axis=1)])
                outcomes.update(zip(first[begin + found].tolist(), examples, strict=True))
            shares += chance * failing[inverse]
            shifted.append(inverse.astype(np.int32))
        distinct = set(gf2.distinct_rows(np.column_stack(shifted))[0].tolist())
        found_ones = [Witness((outage, int(self.paulis[x])), outcomes[x]) for x in sorted(outcomes) if x in distinct]
        return Tally(len(distinct), float(weights[outage] * (shares @ weights[self.paulis])), found_ones)

    def _with_later_outages(self, outage: int) -> Tally:
        simulator, mask, weights = self.simulator, discarding_mask(self.judge), self.simulator.faults.weights
        later, weight, witnesses = self.outages[self.outages > outage].tolist(), 0.0, dict[int, Witness]()
        spaces = [(x, kept) for x in later for space in simulator.spaces([outage, x]) if (kept := space.without(mask))]
        sizes = np.cumsum([space.size for _, space in spaces]) // _ROWS_AT_ONCE
        for _, numbers in itertools.groupby(range(len(spaces)), sizes.__getitem__):
            own = [spaces[number] for number in numbers]
            parts = [simulator.all_rows(space) for _, space in own]
            verdicts = np.split(self._failed(np.vstack(parts)), np.cumsum([*map(len, parts)])[:-1])
            for (other, space), rows, failed in zip(own, parts, verdicts, strict=True):
                if failed.any():
                    weight += weights[outage] * weights[other] * space.chance * failed.mean()
                    witnesses.setdefault(other, Witness((outage, other), as_integers(rows[failed])[0]))
        return Tally(len(later), float(weight), list(witnesses.values()))

    @cached_property
    def tally(self) -> Tally:
        ways = [self._with_later_outages, *[self._with_paulis] * bool(len(self.paulis))]
        jobs, tallies = [partial(way, outage) for outage in self.outages.tolist() for way in ways], list[Tally]()
        for tally in worked_ahead(jobs):
            tallies.append(tally)
            progress.report(len(tallies) / len(jobs), "trying every pair with a loss or a leakage")
        witnesses = [witness for tally in tallies for witness in tally.witnesses]
        return Tally(sum(x.tried for x in tallies), sum(x.weight for x in tallies), witnesses)
