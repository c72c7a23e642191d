"""This module finds flag circuits with as many flags as an operator needs.

A *layout* lists the qubits of an operator in the order of their gates, with ~j wherever flag j is coupled to the
ancilla, which is twice. Layouts serve T faults if any two sets of up to T faults that raise the same flags and leave
the same syndrome leave the same error. That involves all operators, so each is fitted to those before it.
"""

import random
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from qhft.codes import gf2, pauli
from qhft.codes.fingerprints import is_among, subsets, sums
from qhft.codes.gf2 import Array
from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.errors import NotApplicable

Layout = tuple[int, ...]
MAX_FLAGS = 12
# The search spends this much on each number of flags.
_RESTARTS, _STEPS_A_GATE = 3, 30


_subsets = lru_cache(maxsize=64)(subsets)


def flag_count(layout: Layout) -> int:
    """Returns how many flags a layout has."""
    return max(0, -min(layout))


def one_flag(order: tuple[int, ...]) -> Layout:
    """Returns the layout in which one flag covers all gates of this order but the first and the last."""
    return (order[0], ~0, *order[1:-1], ~0, order[-1]) if len(order) > 1 else order


def short_name(group: StabilizerGroup, row: int) -> str:
    """Returns the operator of a row as text for a message, cut off after 40 characters."""
    name = pauli.dense(group.element(row))
    return f"{name[:40]}..." if len(name) > 40 else name


def hooks(letters: dict[int, int], layout: Layout, any_pauli: bool) -> Iterator[tuple[int, list[int]]]:
    """Yields, for each fault, a mask of the flags that it raises and the weight-1 errors that it leaves.

    The errors are given up to the operator itself. `letters` has the operator's factor on each qubit. Without
    `any_pauli`, only errors of that type count.
    """
    flags = 0
    prefix: list[int] = []
    for item in layout:
        if item < 0:
            flags ^= 1 << ~item
            yield 1 << ~item, []
        else:
            if any_pauli:
                yield from ((flags, [*prefix, 3 * item + kind]) for kind in range(3))
            prefix = [*prefix, letters[item]]
        yield flags, prefix


def _sums(faults: Array, count: int) -> Array:
    """Returns the XOR of each set of up to `count` rows of `faults`. Both arrays have two columns."""
    return np.concatenate([sums(faults, _subsets(len(faults), size)) for size in range(count + 1)])


def _clashes(first: Array, second: Array) -> int:
    return int(((first[:, 0] == second[:, 0]) & (first[:, 1] != second[:, 1])).sum())


def _mistaken_for(known: Array, new: Array) -> int:
    """Returns how many new sums look like a known one, and need another correction. `known` has to be sorted."""
    return _clashes(new, known[np.searchsorted(known[:, 0], new[:, 0]) % len(known)])


def _confused(known: Array, new: Array) -> int:
    """Returns how many new sums look like another, or like a known one, and need another correction.

    `known` has to be sorted.
    """
    new = new[np.argsort(new[:, 0])]
    return _mistaken_for(known, new) + _clashes(new[1:], new[:-1])


class FlagFitter:
    """A FlagFitter finds layouts against so many `faults` for one operator after another.

    A fault is two words: what is seen of it, and its logical flips. With `kind` 0 or 1, all operators are pure X or
    pure Z, and only errors of that type count. If it `is_strict`, s faults of one circuit that raise no flag leave
    weight at most s, and not only one such fault. If it `only_detects` so many faults, it corrects one fewer.
    """

    def __init__(
        self,
        group: StabilizerGroup,
        faults: int,
        kind: int | None,
        seed: int = 0,
        is_strict: bool = False,
        only_detects: bool = False,
    ) -> None:
        self.group = group
        self.faults = faults
        self.any_pauli = kind is None
        self.is_strict = is_strict
        self.only_detects = only_detects
        self.rng = random.Random(seed)
        # Random words fold any number of logical flips into one word.
        folds = [self.rng.getrandbits(63) for _ in group.logicals]
        self.singles = [(s % 2**group.m, gf2.combine(folds, s >> group.m)) for s in group.signatures]
        self.light = {(0, 0), *self.singles}
        self._settle(np.array(self.singles if kind is None else self.singles[kind::3], np.int64))
        self.balls = [np.unique(part[:, 0] ^ part[:, 1]) for part in self.sums]

    def _settle(self, known: Array) -> None:
        """Takes these as the faults of the operators so far, and tables their sums of each size."""
        self.known = np.unique(known, axis=0)
        self.sums = [np.unique(_sums(self.known, count), axis=0) for count in range(self.faults + 1)]

    def _faults_of(self, letters: dict[int, int], layout: Layout, words: list[int]) -> tuple[Array, int]:
        """Returns the layout's faults that raise a flag, and how many others leave weight above 1.

        The array has a row of two words for each fault. `words` has the random word by which each flag is seen.
        """
        flagged: dict[tuple[int, int], None] = {}
        heavy = 0
        for flags, errors in hooks(letters, layout, self.any_pauli):
            syndrome = logical = 0
            for error in errors:
                syndrome ^= self.singles[error][0]
                logical ^= self.singles[error][1]
            if flags:
                flagged[syndrome ^ gf2.combine(words, flags), logical] = None
            else:
                heavy += (syndrome, logical) not in self.light
        return np.array([*flagged], np.int64).reshape(-1, 2), heavy

    def _cost(self, letters: dict[int, int], layout: Layout, words: list[int]) -> int:
        """Returns a weighted count of the sets of faults that a layout fails on, which is 0 if it serves."""
        flagged, heavy = self._faults_of(letters, layout, words)
        if self.is_strict:
            for count in range(2, self.faults + 1):
                seen, logical = _sums(flagged, count).T
                is_unflagged = seen >> self.group.m == 0
                is_light = is_among(seen ^ logical, self.balls[count])
                heavy += int((is_unflagged & ~is_light).sum())
        new = self._new_sums(flagged, self.faults)
        if not self.only_detects:
            return 10 * heavy + _confused(self.sums[-1], new)
        corrected = np.unique(np.vstack([self.sums[-2], self._new_sums(flagged, self.faults - 1)]), axis=0)
        return 10 * heavy + _clashes(corrected[1:], corrected[:-1]) + _mistaken_for(corrected, new)

    def _new_sums(self, flagged: Array, faults: int) -> Array:
        """Returns the sums of up to so many faults that have any of these among them."""
        parts = [
            (sums(flagged, _subsets(len(flagged), count))[:, None] ^ self.sums[faults - count]).reshape(-1, 2)
            for count in range(1, faults + 1)
        ]
        return np.concatenate([np.zeros((0, 2), np.int64), *parts])

    def _draw(self, qubits: list[int], flags: int) -> Layout:
        """Returns a layout with the qubits in a random order, and flags that each cover a stretch, and overlap."""
        order = sorted(qubits, key=lambda _: self.rng.random())
        last = len(qubits) - 1
        places = [(index + 0.0, qubit) for index, qubit in enumerate(order)]
        for flag in range(flags):
            begin = 0.5 + (last - 1) * flag / (flags + 0.5)
            end = 0.5 + (last - 1) * (flag + 1.5) / (flags + 0.5)
            places += [(begin, ~flag), (end, ~flag)]
        return tuple(item for _, item in sorted(places))

    def _moved(self, layout: Layout) -> Layout:
        """Returns the layout after a random move: two qubits are swapped, or one item is put elsewhere."""
        items = list(layout)
        # Unlike randrange(), random() is the same in every Python version.
        i, j = (int(self.rng.random() * len(layout)) for _ in range(2))
        if min(items[i], items[j]) >= 0:
            items[i], items[j] = items[j], items[i]
        else:
            items.insert(j, items.pop(i))
        return tuple(items)

    def _search(self, letters: dict[int, int], flags: int, words: list[int]) -> Layout | None:
        """Returns a layout with so many flags that serves, if a local search finds one."""
        for _ in range(_RESTARTS):
            layout = self._draw(list(letters), flags)
            cost = self._cost(letters, layout, words)
            moves = _STEPS_A_GATE * min(len(layout), 40) if flags else 0
            for _ in range(moves):
                if not cost:
                    break
                trial = self._moved(layout)
                trial_cost = self._cost(letters, trial, words)
                if trial_cost <= cost:
                    layout, cost = trial, trial_cost
            if not cost:
                return layout
        return None

    def fit(self, row: int, least_flags: int = 0, most_flags: int = MAX_FLAGS) -> Layout:
        """Returns a layout for this row with the fewest flags that the search can do with, or raises `NoFlagOrder`.

        The layout is the same on every run.
        """
        letters = {error // 3: error for error in pauli.factors(self.group.operator(row), self.group.n)}
        words = [self.rng.getrandbits(63) for _ in range(MAX_FLAGS)]
        for flags in range(least_flags, min(most_flags, MAX_FLAGS) + 1):
            if layout := self._search(letters, flags, words):
                if self.faults > 1:
                    self._settle(np.vstack([self.known, self._faults_of(letters, layout, words)[0]]))
                return layout
        raise NoFlagOrder(
            f"No circuit with up to {min(most_flags, MAX_FLAGS)} flags was found for {short_name(self.group, row)}. "
            "Use --gadget cat."
        )


class NoFlagOrder(NotApplicable):
    """NoFlagOrder is raised when an operator cannot be measured with the flags that are allowed."""


@lru_cache(maxsize=16)
def layouts(
    group: StabilizerGroup, rows: tuple[int, ...], faults: int, is_strict: bool, only_detects: bool = False
) -> dict[int, Layout]:
    """Returns a layout for each row, such that together they serve so many faults.

    The heaviest operators are fitted first, since those have least to choose from. The last two arguments are as in
    `FlagFitter`.
    """
    fitters: dict[int | None, FlagFitter] = {}
    by_row: dict[int, Layout] = {}
    are_pure = all(map(group.is_pure, rows))
    for row in sorted(dict.fromkeys(rows), key=lambda row: -group.weight(row)):
        kind = int(not row >> (group.z_count or 0)) if are_pure else None
        if kind not in fitters:
            # Both halves get the same seed, so that those of a self-dual code come out alike.
            fitters[kind] = FlagFitter(group, faults, kind, is_strict=is_strict, only_detects=only_detects)
        by_row[row] = fitters[kind].fit(row, least_flags=int(group.weight(row) > 1))
    return by_row
