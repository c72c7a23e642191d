"""Shots with outages are made by drawing their faults, and then simulating those."""

from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from qhft.codes.gf2 import Array
from qhft.models.detectors.fault_list import row_hashes
from qhft.models.detectors.outages.lone import LoneOutages
from qhft.models.detectors.outages.simulator import Simulator
from qhft.models.detectors.sampling import DrawnFaults, Effects
from qhft.models.judge import Judge
from qhft.models.outcomes import Judged, Verdicts
from qhft.models.sampler import draw_binomial
from qhft.shots.reviews import Review

_BYTES_AT_ONCE, _SHOTS_AT_ONCE = 2**22, 2**16
# Lone outages are proved harmless where shots with one hit are common enough to pay for that, and where it takes no
# more than so many operations. The proof leaves out those with many outcomes.
_MOST_MEAN_TO_PROVE, _MOST_OPERATIONS_TO_PROVE = 1.0, 10**7


class DrawnOutages(DrawnFaults):
    """Here a set holds the numbers of its faults plus one, and a shot also has a seed for all else that is random."""

    def __init__(self, simulator: Simulator, judge: Judge, p: float) -> None:
        self.simulator = simulator
        super().__init__(simulator.faults, judge, p)

    @property
    def labels(self) -> Array:
        return 1 + np.arange(len(self.faults.weights))

    @property
    def _lone_rates(self) -> Array:
        return np.asarray(self.rates * ~self.simulator.is_outage)

    @cached_property
    def _harmless_pairs(self) -> None:
        return None

    def seeds(self, count: int, rng: np.random.Generator) -> Array:
        return rng.integers(-(2**63), 2**63, count, np.int64)

    def shots_of(self, sets: Array, seeds: Array) -> Iterator[tuple[Array, Array]]:
        size = max(1, _BYTES_AT_ONCE // self.simulator.program.row_bytes)
        for first in range(0, max(len(sets), 1), size):
            yield self.simulator.split(self.simulator.rows(sets[first : first + size], seeds[first : first + size]))

    def review_of(self, sets: Array, place: int, seeds: Array | None = None) -> Review:
        assert seeds is not None
        [(events, _)] = self.shots_of(sets[[place]], seeds[[place]])
        return partial(self.judge.review, events[0])

    def judged(self, sets: Array, rng: np.random.Generator) -> Iterator[Judged]:
        seeds = self.seeds(len(sets), rng)
        verdicts = Verdicts.joined([self.judge(*shots) for shots in self.shots_of(sets, seeds)])
        yield Judged.singly(verdicts, partial(self.review_of, sets, seeds=seeds))

    def effects(self) -> Effects:
        """An outage stands here for one of its outcomes. A last bit sets each fault apart from having no effect."""
        faults, outages = self.faults, np.flatnonzero(self.simulator.is_outage)
        shots = self.shots_of(1 + outages[:, None], outages)
        sampled = [sparse.csr_array(np.unpackbits(np.hstack(x), axis=1, bitorder="little")) for x in shots]
        rows = sparse.csr_array(sparse.vstack([faults.effects, *sampled, faults.effects[[0]]]), dtype=np.int8)
        is_empty = np.append(np.diff(rows.indptr)[:-1] == 0, False)
        rows = sparse.csr_array(sparse.hstack([rows, sparse.csr_array(is_empty[:, None].astype(np.int8))]))
        _, firsts, numbers = np.unique(row_hashes(rows), return_index=True, return_inverse=True)
        own = faults.effect_of.copy()
        own[outages] = faults.effect_count + np.arange(len(outages))
        return Effects(rows[firsts], numbers[own])

    @cached_property
    def _open_rates(self) -> Array:
        """These are the rates of the outages whose shots have to be run even if they have no other fault."""
        is_open = self.simulator.is_outage
        operations = len(self.simulator.program.operations) * (1 + 8 * self.simulator.program.needs_tableau)
        is_quick = self.mean < _MOST_MEAN_TO_PROVE and operations * is_open.sum() < _MOST_OPERATIONS_TO_PROVE
        if is_quick and not self.judge.reports_doubts:
            lone = LoneOutages(self.simulator, self.judge)
            is_open = lone.is_sampled | (lone.failing > 0) | (lone.discarded > 0)
        return np.asarray(self.rates * is_open)

    def with_one_at_most(self, shots: int, weight: float, rng: np.random.Generator) -> Iterator[Judged]:
        total = float(self._open_rates.sum())
        count = draw_binomial(shots, total / weight, rng) if total else 0
        for done in range(0, count, _SHOTS_AT_ONCE):
            size = min(_SHOTS_AT_ONCE, count - done), 1
            yield from self.judged(1 + rng.choice(len(self.rates), size, p=self._open_rates / total), rng)
        yield from super().with_one_at_most(shots - count, weight - total, rng)

    @property
    def share_to_run(self) -> float:
        """About this share of the shots has to be simulated and decoded."""
        alone = float(self.rates @ self.simulator.is_outage) * np.exp(-self.mean)
        return float(self.chance_of(2) + alone * (1.0 if self.judge.can_discard or self.judge.reports_doubts else 0.2))
