"""This module finds what each outage does to a shot in which it is the only fault.

It decodes every outcome that is not discarded. Where those are too many, it decodes a sample, and linear algebra can
then tell whether any decoder would have to fail on one of the others.
"""

import itertools
import math
from collections import defaultdict
from functools import partial

import numpy as np

from qhft import progress
from qhft.codes import gf2
from qhft.codes.gf2 import Array
from qhft.errors import NotApplicable
from qhft.models.detectors.effect_sets import packed_sums
from qhft.models.detectors.outages.simulator import Simulator, Space, as_integers
from qhft.models.judge import Judge
from qhft.models.outcomes import Verdicts
from qhft.threads import worked_ahead

# At first, all outcomes of an outage are decoded if they are no more than this. Otherwise so many are.
_FEW_OUTCOMES, SAMPLED_OUTCOMES = 64, 32
# Later, up to so many more outcomes may be decoded in all.
MOST_OUTCOMES = 2**17
# An outage may have so many ways in which its coins come up.
_MOST_SPACES = 2**8
_MOST_COMPARED = 5 * 10**6
_OUTAGES_AT_ONCE = 32


def discarding_mask(judge: Judge) -> int:
    """Returns the bits that discard a shot which is an integer."""
    return 0 if judge.discarding is None else int.from_bytes(judge.discarding.tobytes(), "little")


def verdicts_on_rows(simulator: Simulator, judge: Judge, rows: Array) -> Verdicts:
    """Returns the verdict on each shot. Equal ones are decoded once."""
    first, inverse = gf2.distinct_rows(rows)
    return judge(*simulator.split(rows[first])).of_shots(inverse)


class LoneOutages:
    """Its arrays have an entry for each fault, which is 0 unless that is a loss or a leakage.

    `failing` and `discarded` are the shares of its outcomes, which mean nothing where it `is_sampled`. `witnesses`
    has a failing outcome by the number of each fault that has one. At first, each outage that has more than a few
    outcomes is sampled, and `decode_all` mends that.
    """

    def __init__(self, simulator: Simulator, judge: Judge) -> None:
        self.simulator, self.judge = simulator, judge
        self.failing, self.discarded, self._marked = np.zeros((3, len(simulator.is_outage)))
        self.is_sampled = np.zeros(len(simulator.is_outage), bool)
        self.witnesses: dict[int, int] = {}
        self.kept: dict[int, list[Space]] = {}  # the outcomes that no detector or mark discards
        self.unlisted: set[int] = set()  # the outages whose coins can come up in too many ways
        self._work_through(np.flatnonzero(simulator.is_outage).tolist(), _FEW_OUTCOMES)

    def _work_through(self, outages: list[int], most: float) -> None:
        parts = [outages[first : first + _OUTAGES_AT_ONCE] for first in range(0, len(outages), _OUTAGES_AT_ONCE)]
        for done, _ in enumerate(worked_ahead(partial(self._judge, part, most) for part in parts)):
            progress.report(done / len(parts), "trying every outcome of each loss and leakage")

    def _size(self, fault: int) -> float:
        return math.inf if fault in self.unlisted else sum(space.size for space in self.kept[fault])

    def decode_all(self, outages: Array, most: int) -> bool:
        """Decodes all outcomes of the outages that this marks, unless they are over `most`. It says whether it did."""
        sampled = np.flatnonzero(outages & self.is_sampled).tolist()
        if sum(map(self._size, sampled)) > most:
            return False
        self._work_through(sampled, math.inf)
        return True

    def _list(self, fault: int) -> None:
        mask, spaces = (
            discarding_mask(self.judge),
            [*itertools.islice(self.simulator.spaces([fault]), _MOST_SPACES + 1)],
        )
        self.kept[fault] = [found for space in spaces if (found := space.without(mask))]
        if len(spaces) > _MOST_SPACES:
            self.unlisted.add(fault)
        lost = math.fsum([*(space.chance for space in spaces), *(-space.chance for space in self.kept[fault])])
        self._marked[fault] = max(lost, 0.0)

    def _outcomes(self, fault: int, most: float) -> tuple[Array, Array]:
        """Returns the shots of a fault that are to be decoded, and the chance of each.

        Over `most`, it returns a sample, or two that no decoder gets both right.
        """
        if fault not in self.kept:
            self._list(fault)
        simulator, kept = self.simulator, self.kept[fault]
        chances = np.array([space.chance for space in kept])
        self.is_sampled[fault] = self._size(fault) > most
        if not self.is_sampled[fault]:
            sizes, rows = np.array([space.size for space in kept], int), map(simulator.all_rows, kept)
            return np.vstack([simulator.as_rows([]), *rows]), np.repeat(chances / sizes, sizes)
        if confused := next(filter(None, (self._confusion(space, space) for space in kept)), None):
            return simulator.as_rows(confused), np.zeros(2)
        rng = np.random.default_rng(fault)
        drawn = [kept[x] for x in rng.choice(len(kept), SAMPLED_OUTCOMES, p=chances / chances.sum())] if kept else []
        outcomes = [x.outcome(int.from_bytes(rng.bytes(len(x.directions) // 8 + 1)) % x.size) for x in drawn]
        return simulator.as_rows(outcomes), np.full(len(outcomes), chances.sum() / SAMPLED_OUTCOMES)

    def _judge(self, faults: list[int], most: float) -> None:
        found = [self._outcomes(fault, most) for fault in faults]
        rows, chances = (np.concatenate(arrays) for arrays in zip(*found, strict=True))
        owners = np.repeat(faults, [len(own) for own, _ in found])
        verdicts = verdicts_on_rows(self.simulator, self.judge, rows)
        self.failing[faults], self.discarded[faults] = 0.0, self._marked[faults]
        np.add.at(self.failing, owners, chances * verdicts.failed)
        np.add.at(self.discarded, owners, chances * verdicts.discarded)
        failing, firsts = np.unique(owners[verdicts.failed], return_index=True)
        self.witnesses.update(zip(failing.tolist(), as_integers(rows[verdicts.failed][firsts]), strict=True))

    def is_exact(self) -> bool:
        """Makes the shares of all outages exact if that is affordable, and says whether they are."""
        return self.decode_all(self.is_sampled, MOST_OUTCOMES)

    def _confusion(self, first: Space, second: Space) -> tuple[int, int] | None:
        """Returns an outcome of each space that look the same and flip different observables, if there are such."""
        seen, span = 2 ** (8 * self.simulator.faults.detector_bytes) - 1, gf2.Span()
        directions = first.directions + second.directions
        for place, direction in enumerate(directions):
            span.add(direction & seen, 1 << place)
        difference = first.offset ^ second.offset
        if (chosen := span.express(difference & seen)) is not None:
            for other in (chosen, *(chosen ^ relation for relation in span.relations)):
                if difference != gf2.combine(directions, other):
                    return first.outcome(other % first.size), second.outcome(other // first.size)
        return None

    def prove_the_sampled(self) -> None:
        """Looks for an outcome of a sampled outage that is like one of another single fault, with other observables.

        No decoder gets both right. It stops at the first such two that give a witness.
        """
        simulator, faults = self.simulator, self.simulator.faults
        first_mark = simulator.program.first_mark
        marks = 0 if first_mark < 0 else (1 << 8 * faults.detector_bytes) - (1 << first_mark)
        effects = as_integers(packed_sums(faults.effects, np.arange(faults.effect_count)[:, None]))
        by_marks = defaultdict[int, dict[tuple[int, ...], tuple[int, Space]]](dict)
        by_marks[0] = {(effect,): (-1, Space(1.0, effect, [], ())) for effect in effects}
        for fault, spaces in self.kept.items():
            for space in spaces:
                key = space.offset, *space.directions
                if self.is_sampled[fault] or key not in by_marks[space.offset & marks]:
                    by_marks[space.offset & marks][key] = fault, space
        sampled = [([x for x in own.values() if x[0] >= 0 and self.is_sampled[x[0]]], own) for own in by_marks.values()]
        if self.unlisted or sum(len(some) * len(own) for some, own in sampled) > _MOST_COMPARED:
            raise NotApplicable(
                "Some outages have too many outcomes to prove that none fails, and none that was tried does. Use fewer "
                "rounds, or heralds and marks that are never missed."
            )
        for done, (some, own) in enumerate(sampled):
            progress.report(done / len(sampled), "comparing the outcomes of long outages")
            for one, other in itertools.product(some, own.values()):
                if outcomes := self._confusion(one[1], other[1]):
                    failed = verdicts_on_rows(simulator, self.judge, simulator.as_rows(outcomes)).failed
                    found = zip((one[0], other[0]), outcomes, failed, strict=True)
                    self.witnesses.update((fault, outcome) for fault, outcome, fails in found if fails and fault >= 0)
                    if self.witnesses:
                        return
