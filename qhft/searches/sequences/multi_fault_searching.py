"""The search for a short sequence that tolerates several faults, or whose X and Z halves are judged apart."""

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
from qhft.searches.sequences.multi_fault_annealing import EVENT, GROUP, WEIGHT, Problem, Room
from qhft.sequences.multi_fault_verifier import MAX_SETS, parts_of

_POOL = 4096
_HEATS = np.geomspace(0.075, 0.025, 20).tolist()
# For each heat: the sets of faults that may be tried, which is about a quarter of a second, and the steps at most.
_STRETCH, _MOST_STEPS = 5 * 10**7, 1500
# Passes through the heats for one length. After the second, it is given up unless some cost has been this low.
_COOLINGS, _HOPEFUL_COST = 10, 12
# So many walk at once, whatever the number of cores, so that the result does not depend on that.
_WALKERS = 2


def _pool(group: StabilizerGroup, generators: list[int]) -> list[int]:
    """Light elements of the group that these generate, the lightest first. It has all the generators."""
    rows, size = set(generators), 2
    while size <= len(generators) and len(rows) + comb(len(generators), size) <= 4 * _POOL:
        rows |= {gf2.combine(chosen, 2**size - 1) for chosen in combinations(generators, size)}
        size += 1
    ranked = sorted(rows, key=lambda row: (group.weight(row), row))
    return ranked[:_POOL] + [row for row in ranked[_POOL:] if row in generators]


def _weight_table(light: Array, ends: list[int]) -> Array:
    table = np.zeros(4 << len(light).bit_length(), WEIGHT)
    for index, error in enumerate(light.tolist()[1:], 1):
        at = error % len(table)
        while table[at]["weight"]:
            at = (at + 1) % len(table)
        table[at] = error, np.searchsorted(ends, index, "right")
    return table


class Shortener:
    """For one problem: these errors, and the group that these rows generate."""

    def __init__(self, group: StabilizerGroup, generators: list[int], errors: range, model: str, faults: int) -> None:
        self.generators, self.faults, pool = generators, faults, _pool(group, generators)
        syndromes = np.array(group.syndromes, np.int64)
        # A flip with an error that the measurement does not read is a new sort of fault in `gate` only.
        others = np.roll(syndromes.reshape(-1, 3), 1, axis=1).ravel() * (model == "gate")
        self.errors, self.weight = len(errors), group.weight
        classes, light, ends = fingerprints.classes(group)[errors], np.zeros(1, np.int64), [1]
        self._check_size(len(generators) * (faults + 1))
        for weight in range(1, faults + 1):
            heaviest = fingerprints.sums(classes, fingerprints.subsets(len(classes), weight))
            light = np.concatenate([light, np.setdiff1d(heaviest, light)])
            ends.append(len(light))
        words = fingerprints.random_words(len(generators) * (faults + 1) ** 2, "outcomes")
        tables = light, np.array(ends), _weight_table(light, ends)
        self.problem = Problem(
            faults, np.array(pool), np.column_stack([syndromes, others])[errors], classes, *tables, words
        )

    def _items(self, length: int) -> int:
        """At most."""
        return self.errors + length * (1 + self.errors)

    def _check_size(self, length: int) -> None:
        if comb(self._items(length), self.faults) > MAX_SETS:
            raise InputError(
                f"The sets of {self.faults} faults are past the limit of {MAX_SETS:,} for a search. "
                "Use fewer faults or a "
                "smaller code, or for a CSS code --model split."
            )

    def _room(self, length: int) -> Room:
        items = self._items(length)
        smaller = sum(comb(items, size) for size in range(self.faults))
        groups = smaller + comb(items, self.faults) - comb(items - self.errors, self.faults)
        # Memory that is never written costs nothing.
        listed, sets, events = (
            np.empty(size, EVENT) for size in (items, smaller, smaller + comb(items, self.faults) + 1)
        )
        slots = np.zeros(2 << groups.bit_length(), np.int32)
        return Room(
            listed,
            sets,
            events,
            np.empty(groups, GROUP),
            slots,
            np.zeros(min(4 * len(slots), 2**22), bool),
            np.zeros(length, np.int64),
        )

    def _cost(self, room: Room, rows: Array, most: float = np.inf) -> int:
        return annealing.cost(self.problem, room, rows, most)

    def start(self) -> tuple[int, ...]:
        """As few passes over the generators as are valid. Of (T + 1)^2, some T + 1 in a row have no fault."""
        for passes in range(1, (self.faults + 1) ** 2 + 1):
            rows = np.array(self.generators * passes)
            self._check_size(len(rows))
            if not self._cost(self._room(len(rows)), rows, 0.0):
                break
        return tuple(rows.tolist())

    def _mend(self, rows: Array, effort: int, rng: np.random.Generator) -> Iterator[Array | None]:
        """After each stretch of annealing: valid rows of this length, or None."""
        steps = min(max(20, _STRETCH // comb(self._items(len(rows)) // 2, self.faults)), _MOST_STEPS)
        walkers, lowest = [(self._room(len(rows)), rows.copy(), own) for own in rng.spawn(_WALKERS)], np.inf
        with ThreadPoolExecutor(_WALKERS) as threads:
            for cooling, heat in product(range(_COOLINGS * effort), _HEATS):
                if cooling >= 2 * effort and lowest > _HOPEFUL_COST:
                    return
                jobs = [threads.submit(annealing.anneal, self.problem, *w[:2], steps, heat, w[2]) for w in walkers]
                costs = [job.result() for job in jobs]
                lowest = min(lowest, *costs)
                yield None if lowest else walkers[costs.index(0)][1]

    def shorten(self, start: tuple[int, ...], effort: int, rng: np.random.Generator) -> Iterator[tuple[int, ...]]:
        """The best valid rows so far, after each stretch. It drops a row and mends the rest, until that fails."""
        best, room = np.array(start), self._room(len(start))
        while len(best) > len(self.generators):
            rows = min((np.delete(best, time) for time in range(len(best))), key=lambda rows: self._cost(room, rows))
            for found in self._mend(rows, effort, rng):
                best = best if found is None else found
                yield tuple(best.tolist())
                if found is not None:
                    break
            else:
                break
        yield from self._lighten(best, room)

    def _lighten(self, rows: Array, room: Room) -> Iterator[tuple[int, ...]]:
        """Gives each measurement in turn the lightest operator that keeps the sequence valid."""
        for time in range(len(rows)):
            own = int(rows[time])
            for row in (row for row in self.problem.pool[:200].tolist() if self.weight(row) < self.weight(own)):
                rows[time] = row
                if not self._cost(room, rows, 0.0):
                    break
            else:
                rows[time] = own
            yield tuple(rows.tolist())


def sequences(group: StabilizerGroup, model: str, faults: int, seed: int, effort: int) -> Iterator[tuple[int, ...]]:
    """Ever better rows, a few times a second.

    Under `split` the Z half comes first, and the X half mirrors it if it can.
    """
    parts, rng = parts_of(group, model), np.random.default_rng(seed)
    halves = group.halves if model == "split" else [group.generator_rows]
    is_mirrored = model == "split" and group.is_self_dual
    shorteners = [
        Shortener(group, *case, model, faults) for case in zip(halves, parts[: 2 - is_mirrored], strict=False)
    ]
    found = [shortener.start() for shortener in shorteners]

    def whole() -> tuple[int, ...]:
        rows = [row for half in found for row in half]
        return (*rows, *(group.mirror(row) or 0 for row in rows * is_mirrored))

    yield whole()
    for index, shortener in enumerate(shorteners):
        for rows in shortener.shorten(found[index], effort, rng):
            found[index] = rows
            yield whole()
