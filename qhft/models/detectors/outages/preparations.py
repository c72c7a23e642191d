"""Under `--postselect retry`, a shot with outages is run again with new faults in each preparation that has failed.

A marked detector is no sum of effects here. So its preparation holds all operations that come before its results by any
chain of gates, and preparations nest as retrying.py describes. Each has its own seed.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from qhft.codes.gf2 import Array
from qhft.models.detectors.outages import program as ops
from qhft.models.detectors.outages.program import Program
from qhft.models.detectors.outages.sampling import DrawnOutages
from qhft.models.detectors.retrying import nested, too_many_retries
from qhft.models.detectors.sampling import Shots
from qhft.models.outcomes import Judged

_SEEDS_AT_ONCE, _MOST_SHOTS_AT_ONCE, _MOST_RUNS = 2**20, 2**13, 10**4
_JOINING = (ops.H, ops.S, ops.CX, ops.SWAP, ops.SCRAMBLE)
_READING = (ops.MEASURE, ops.HERALD_LEAKED, ops.SCRAMBLE_RESULT)
_WITH_FAULTS = (ops.X_ERROR, ops.Z_ERROR, ops.FLIP_RESULT, ops.LOSE, ops.LEAK)
_NONE = frozenset[int]()


def _reaches(program: Program, marked: Array) -> list[frozenset[int]]:
    """Returns for each operation the marked detectors that it can reach, by their places in `marked`."""
    places = {bit: place for place, bit in enumerate(marked.tolist())}
    of_results = [
        frozenset(places[bit] for bit in bits.tolist() if bit in places)
        for bits in np.split(program.parity_bits, program.parity_starts[1:-1])
    ]
    of_qubits, found = [_NONE] * program.qubits, []
    for code, qubit, other, _ in program.operations[::-1].tolist():
        if code in _JOINING:
            of_qubits[qubit] = of_qubits[other] = of_qubits[qubit] | of_qubits[other]
        elif code in _READING:
            of_qubits[qubit] |= of_results[other]
        elif code in (ops.X_BY_RESULT, ops.Z_BY_RESULT):
            of_results[other] |= of_qubits[qubit]
        elif code == ops.RENAME:
            of_qubits[qubit], of_qubits[other] = of_qubits[other], of_qubits[qubit]
        found.append(of_results[other] if code == ops.FLIP_RESULT else of_qubits[qubit])
        if code == ops.RESET:
            of_qubits[qubit] = _NONE
    return found[::-1]


class RetriedOutages:
    """These shots have no marked detector that fires. The arguments are those of `RetriedShots`."""

    def __init__(self, drawn: DrawnOutages, discarding: Array, p: float, by_stim: Shots | None = None) -> None:
        self.drawn, self.p, self.by_stim = drawn, p, by_stim
        program, faults = drawn.simulator.program, drawn.faults
        marked = np.flatnonzero(np.unpackbits(discarding, bitorder="little"))
        reaches = _reaches(program, marked)
        site_of = np.full(len(program.chances) + 1, -1)
        site_of[faults.parts] = faults.sites[:, None]
        of_sites = [_NONE] * (int(faults.sites.max()) + 1)
        for (code, *_, slot), reach in zip(program.operations.tolist(), reaches, strict=True):
            if code in _WITH_FAULTS and site_of[slot] >= 0:
                of_sites[site_of[slot]] |= reach
        distinct = [*map(sorted, {*reaches, *of_sites})]
        entries = np.array([(row, place) for row, reach in enumerate(distinct) for place in reach], int).reshape(-1, 2)
        reaching = sparse.csr_array((np.ones(len(entries), int), entries.T), (len(distinct), len(marked)))
        numbers, self.firsts = nested(reaching)
        self.marked = marked[np.argsort(numbers)]  # [preparation]: its detector

        def groups_of(all_reaches: list[frozenset[int]]) -> Array:
            return np.append(numbers, len(marked))[[min(reach, default=-1) for reach in all_reaches]].astype(np.int32)

        self.groups = groups_of(reaches)
        self.groups_of_faults = np.append(len(marked), groups_of(of_sites)[faults.sites])

    def _to_repeat(self, rows: Array) -> tuple[Array, int]:
        """Marks by [shot, group] all within the innermost preparations that have failed, and counts those."""
        has_fired = rows[:, self.marked >> 3] >> (self.marked & 7) & 1
        before = np.cumsum(has_fired, axis=1, dtype=np.int32) - has_fired
        shots, failed = np.nonzero(has_fired & (before == before[:, self.firsts]))
        edges = np.zeros((len(rows), len(self.marked) + 1), np.int32)
        edges[shots, self.firsts[failed]] += 1
        edges[shots, failed + 1] -= 1
        return np.cumsum(edges, axis=1) > 0, len(shots)

    def _kept(self, shots: int, rng: np.random.Generator) -> tuple[Array, int]:
        """Returns the rows of so many shots, and their retries."""
        drawn, groups = self.drawn, len(self.marked) + 1
        sets, seeds = np.zeros((shots, 0), np.int64), np.zeros((shots, groups), np.int64)
        is_new, kept, retries = np.ones((shots, groups), bool), [], 0
        for _ in range(_MOST_RUNS):
            seeds[is_new] = drawn.seeds(int(is_new.sum()), rng)
            fresh = drawn.whole_sets(len(sets), rng)
            old_ones, new_ones = (np.take_along_axis(is_new, self.groups_of_faults[x], 1) for x in (sets, fresh))
            sets = np.sort(np.hstack([sets * ~old_ones, fresh * new_ones]), axis=1)[:, ::-1]
            sets = sets[:, : int(sets.any(axis=0).sum())]
            rows = drawn.simulator.rows(sets, seeds, self.groups)
            is_new, count = self._to_repeat(rows)
            goes_on, retries = is_new.any(axis=1), retries + count
            kept.append(rows[~goes_on])
            if not count:
                return np.vstack(kept), retries
            sets, seeds, is_new = sets[goes_on], seeds[goes_on], is_new[goes_on]
        raise too_many_retries(self.p, _MOST_RUNS)

    def _batches(self, shots: int, rng: np.random.Generator) -> Iterator[tuple[Array, int]]:
        size = min(max(_SEEDS_AT_ONCE // len(self.marked), 64), _MOST_SHOTS_AT_ONCE)
        return (self._kept(min(size, shots - done), rng) for done in range(0, shots, size))

    def __call__(self, shots: int, rng: np.random.Generator) -> Iterator[Judged]:
        if self.by_stim:
            retries = sum(retries for _, retries in self._batches(shots, rng))
            for number, judged in enumerate(self.by_stim(shots, rng)):
                yield judged._replace(retries=0 if number else retries)
            return
        for rows, retries in self._batches(shots, rng):
            yield self.drawn.judge.batch(*self.drawn.simulator.split(rows))._replace(retries=retries)
