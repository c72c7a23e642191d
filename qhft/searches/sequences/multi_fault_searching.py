"""Searches for a short sequence that tolerates several faults, or whose X and Z halves are judged apart."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import combinations, product
from math import comb

import numpy as np

from qhft.codes import fingerprints, gf2
from qhft.codes.gf2 import Array
from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.errors import InputError
from qhft.searches.sequences import multi_fault_annealing as annealing
from qhft.searches.sequences.multi_fault_annealing import EVENT, GROUP, WEIGHT, Problem, Scratch
from qhft.sequences.multi_fault_verifier import MAX_SETS, parts_of

_POOL_SIZE = 4096
_HEATS = np.geomspace(0.075, 0.025, 20).tolist()
# A stretch at one heat tries about so many sets of faults, which takes a quarter of a second, within so many steps.
_SETS_A_STRETCH = 5 * 10**7
_MOST_STEPS = 1500
# One length gets so many passes through the heats. After the second, it is given up unless a cost has been this low.
_COOLINGS = 10
_HOPEFUL_COST = 12
# So many walk at once, whatever the number of cores, so that the result does not depend on that.
_WALKERS = 2


def _pool(group: StabilizerGroup, generators: list[int]) -> list[int]:
    """Returns the rows of light products of these generators, the lightest first. All the generators are among them."""
    rows = set(generators)
    size = 2
    while size <= len(generators) and len(rows) + comb(len(generators), size) <= 4 * _POOL_SIZE:
        rows |= {gf2.combine(chosen, 2**size - 1) for chosen in combinations(generators, size)}
        size += 1
    ranked = sorted(rows, key=lambda row: (group.weight(row), row))
    return ranked[:_POOL_SIZE] + [row for row in ranked[_POOL_SIZE:] if row in generators]


def _weight_table(light: Array, ends: list[int]) -> Array:
    """Returns the hash table `Problem.weights`, given `Problem.light` and `Problem.light_ends`."""
    table = np.zeros(4 << len(light).bit_length(), WEIGHT)
    for index, error in enumerate(light.tolist()[1:], 1):
        at = error % len(table)
        while table[at]["weight"]:
            at = (at + 1) % len(table)
        table[at] = error, np.searchsorted(ends, index, "right")
    return table


class Shortener:
    """A Shortener searches for a short sequence of products of `generators`, judged on these weight-1 `errors`."""

    def __init__(self, group: StabilizerGroup, generators: list[int], errors: range, model: str, faults: int) -> None:
        self.generators = generators
        self.faults = faults
        self.error_count = len(errors)
        self.weight = group.weight
        pool = _pool(group, generators)
        syndromes = np.array(group.syndromes, np.int64)
        # A flip with an error that the measurement does not read is a new sort of fault in `gate` only.
        others = np.roll(syndromes.reshape(-1, 3), 1, axis=1).ravel() if model == "gate" else np.zeros_like(syndromes)
        classes = fingerprints.classes(group)[errors]
        self._check_size(len(generators) * (faults + 1))
        light = np.zeros(1, np.int64)
        ends = [1]
        for weight in range(1, faults + 1):
            heaviest = fingerprints.sums(classes, fingerprints.subsets(len(classes), weight))
            light = np.concatenate([light, np.setdiff1d(heaviest, light)])
            ends.append(len(light))
        self.problem = Problem(
            faults=faults,
            pool=np.array(pool),
            syndromes=np.column_stack([syndromes, others])[errors],
            classes=classes,
            light=light,
            light_ends=np.array(ends),
            weights=_weight_table(light, ends),
            words=fingerprints.random_words(len(generators) * (faults + 1) ** 2, "outcomes"),
        )

    def _most_items(self, length: int) -> int:
        """Returns the most input errors and faults that a sequence of this length can have."""
        return self.error_count + length * (1 + self.error_count)

    def _check_size(self, length: int) -> None:
        if comb(self._most_items(length), self.faults) > MAX_SETS:
            raise InputError(
                f"The sets of {self.faults} faults are past the limit of {MAX_SETS:,} for a search. "
                "Use fewer faults or a smaller code, or for a CSS code --model split."
            )

    def _scratch(self, length: int) -> Scratch:
        """Returns working arrays that are large enough for any sequence of this length."""
        items = self._most_items(length)
        smaller_sets = sum(comb(items, size) for size in range(self.faults))
        full_sets = comb(items, self.faults)
        groups = smaller_sets + full_sets - comb(items - self.error_count, self.faults)
        slots = 2 << groups.bit_length()
        # Memory that is never written costs nothing.
        return Scratch(
            items=np.empty(items, EVENT),
            sets=np.empty(smaller_sets, EVENT),
            events=np.empty(smaller_sets + full_sets + 1, EVENT),
            groups=np.empty(groups, GROUP),
            slots=np.zeros(slots, np.int32),
            sieve=np.zeros(min(4 * slots, 2**22), bool),
            trial=np.zeros(length, np.int64),
        )

    def _cost(self, scratch: Scratch, rows: Array, most: float = np.inf) -> int:
        return annealing.cost(self.problem, scratch, rows, most)

    def start(self) -> tuple[int, ...]:
        """Returns as few passes over the generators as are valid.

        With T faults, (T + 1)^2 passes always are, since some T + 1 in a row have no fault.
        """
        for passes in range(1, (self.faults + 1) ** 2 + 1):
            rows = np.array(self.generators * passes)
            self._check_size(len(rows))
            if not self._cost(self._scratch(len(rows)), rows, 0.0):
                break
        return tuple(rows.tolist())

    def _mend(self, rows: Array, effort: int, rng: np.random.Generator) -> Iterator[Array | None]:
        """Yields, after each stretch of annealing from these rows, valid rows of the same length or None."""
        sets_a_step = comb(self._most_items(len(rows)) // 2, self.faults)
        steps = min(max(20, _SETS_A_STRETCH // sets_a_step), _MOST_STEPS)
        walks = [rows.copy() for _ in range(_WALKERS)]
        scratches = [self._scratch(len(rows)) for _ in range(_WALKERS)]
        rngs = rng.spawn(_WALKERS)
        lowest = np.inf
        with ThreadPoolExecutor(_WALKERS) as threads:
            for cooling, heat in product(range(_COOLINGS * effort), _HEATS):
                if cooling >= 2 * effort and lowest > _HOPEFUL_COST:
                    return
                jobs = [
                    threads.submit(annealing.anneal, self.problem, scratch, walk, steps, heat, walk_rng)
                    for scratch, walk, walk_rng in zip(scratches, walks, rngs, strict=True)
                ]
                costs = [job.result() for job in jobs]
                lowest = min(lowest, *costs)
                yield None if lowest else walks[costs.index(0)]

    def shorten(self, start: tuple[int, ...], effort: int, rng: np.random.Generator) -> Iterator[tuple[int, ...]]:
        """Yields the best valid rows so far, after each stretch of work.

        It drops a row and mends the rest, until that fails. Then it makes the rows lighter.
        """
        best = np.array(start)
        scratch = self._scratch(len(start))
        while len(best) > len(self.generators):
            shorter = (np.delete(best, time) for time in range(len(best)))
            rows = min(shorter, key=lambda rows: self._cost(scratch, rows))
            for mended in self._mend(rows, effort, rng):
                if mended is not None:
                    best = mended
                    yield tuple(best.tolist())
                    break
                yield tuple(best.tolist())
            else:
                break
        yield from self._lighten(best, scratch)

    def _lighten(self, rows: Array, scratch: Scratch) -> Iterator[tuple[int, ...]]:
        """Gives each measurement in turn the lightest operator that keeps the sequence valid, and yields the rows."""
        for time in range(len(rows)):
            original = int(rows[time])
            lighter = (row for row in self.problem.pool[:200].tolist() if self.weight(row) < self.weight(original))
            for row in lighter:
                rows[time] = row
                if not self._cost(scratch, rows, 0.0):
                    break
            else:
                rows[time] = original
            yield tuple(rows.tolist())


def sequences(group: StabilizerGroup, model: str, faults: int, seed: int, effort: int) -> Iterator[tuple[int, ...]]:
    """Yields the rows of the best valid sequence so far, a few times a second.

    Under `split` the Z half comes first, and the X half mirrors it if it can.
    """
    parts = parts_of(group, model)
    rng = np.random.default_rng(seed)
    halves = group.halves if model == "split" else [group.generator_rows]
    is_mirrored = model == "split" and group.is_self_dual
    if is_mirrored:
        halves, parts = halves[:1], parts[:1]
    shorteners = [Shortener(group, half, errors, model, faults) for half, errors in zip(halves, parts, strict=True)]
    best = [shortener.start() for shortener in shorteners]

    def whole() -> tuple[int, ...]:
        rows = [row for half in best for row in half]
        if is_mirrored:
            rows += [group.mirror(row) or 0 for row in rows]
        return tuple(rows)

    yield whole()
    for index, shortener in enumerate(shorteners):
        for rows in shortener.shorten(best[index], effort, rng):
            best[index] = rows
            yield whole()
