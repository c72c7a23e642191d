"""Verifies a sequence for several faults, by trying every set of input errors and faults. Such a set is an *event*.

A sequence tolerates T faults if each list of outcomes has a correction that leaves weight at most s, whichever w input
errors and s faults with w + s <= T gave those outcomes. No correction at all serves every set without an input error,
so only the outcomes of sets with one need a look.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from math import comb
from typing import NamedTuple

import numpy as np

from qhft.codes import fingerprints, gf2, pauli
from qhft.codes.gf2 import Array
from qhft.codes.operators import MAX_QUBITS
from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.errors import InputError, NotApplicable
from qhft.sequences.measurements import Measurements

MAX_SETS = 2 * 10**7


@dataclass(frozen=True)
class Clash:
    """A Clash says why a sequence fails with several faults: its `events` read the same `outcomes`, and no one
    correction serves them.

    Each event is told in words. It leaves the error in `errors`, and may keep the weight in `allowed`, which is its
    number of faults other than input errors. `str` tells it all.
    """

    outcomes: str
    events: list[str]
    errors: list[str]
    allowed: list[int]

    def __str__(self) -> str:
        parts = zip(self.events, self.errors, self.allowed, strict=True)
        lines = (f"\n  {event}, which leaves {error} and may keep weight {most}" for event, error, most in parts)
        return f"All of these read {self.outcomes}, and no one correction serves them:{''.join(lines)}"


class _Item(NamedTuple):
    """An _Item is one input error or fault, with the `outcomes` that it flips and its name in `text`."""

    outcomes: int
    error: int | None  # the number of the weight-1 error that it leaves, or None for a flipped outcome
    text: str


def parts_of(group: StabilizerGroup, model: str) -> list[range]:
    """Returns the numbers of the weight-1 errors of each problem that is judged apart.

    Under `split` those are the X errors and the Z errors. The other models have one problem.
    """
    if model != "split":
        return [range(3 * group.n)]
    if group.z_count is None:
        raise NotApplicable(f"`split` judges X and Z errors apart, and {group.name} is not a CSS code. Use `gate`.")
    return [range(kind, 3 * group.n, 3) for kind in (0, 1)]


def _faults(columns: list[int], errors: range, length: int, model: str) -> Iterator[_Item]:
    """Yields the faults that leave one of these errors, and then the flips of single outcomes.

    `columns` has the outcomes of every weight-1 input error. A fault that reads as its own input error is no worse
    than that, and is left out.
    """
    is_split = len(errors) < len(columns)
    for error in errors:
        column = columns[error]
        name = pauli.single_name(error)
        texts = {column >> t << t: f"{name} after measurement {t}" for t in range(length, 0, -1)}
        if model != "paper":
            x_error = error - error % 3
            # Another type's measurement has no bearing on a split problem.
            support = column if is_split else columns[x_error] | columns[x_error + 1]
            for t in gf2.ones(support):
                text = f"{name} during measurement {t + 1}, with that outcome flipped"
                texts.setdefault((column >> t | 1) << t, text)
        yield from (_Item(outcomes, error, text) for outcomes, text in texts.items() if outcomes != column)
    for t in range(length):
        if any(columns[error] >> t & 1 for error in errors):
            yield _Item(1 << t, None, f"a flip of outcome {t + 1}")


class _Problem:
    """A _Problem holds the input errors and faults of a sequence that involve these weight-1 errors."""

    def __init__(self, sequence: Measurements, errors: range, model: str, faults: int) -> None:
        group = sequence.group
        if group.n > MAX_QUBITS:
            raise InputError(
                f"Trying every fault is limited to {MAX_QUBITS:,} qubits. Use a smaller code, or another model."
            )
        self.n = group.n
        self.length = len(sequence)
        self.faults = faults
        columns = group.outcomes(sequence.rows)
        classes = fingerprints.classes(group)
        inputs = [_Item(columns[error], error, f"the input error {pauli.single_name(error)}") for error in errors]
        self.input_count = len(inputs)
        self.items = [*inputs, *_faults(columns, errors, self.length, model)]
        if comb(len(self.items), faults) > MAX_SETS:
            raise InputError(
                f"There are {comb(len(self.items), faults):,} sets of {faults} faults, and the limit is {MAX_SETS:,}. "
                "Use fewer faults or a smaller code."
            )
        self.outcomes = fingerprints.folded([item.outcomes for item in self.items], self.length)
        self.classes = np.array([0 if item.error is None else classes[item.error] for item in self.items], np.int64)
        self.balls: list[set[int]] = [{0}]  # [weight]: the classes of the errors of that weight or less
        for weight in range(1, faults + 1):
            heaviest = fingerprints.sums(classes[errors], fingerprints.subsets(len(errors), weight))
            self.balls.append(self.balls[-1] | set(heaviest.tolist()))

    def events(self) -> tuple[Array, Array]:
        """Returns the distinct events that read as the empty set does, or as some set with an input error.

        The first array is [event, 3], with the outcomes, the allowed weight and the class, and is sorted by those.
        The second is [event, faults], with the items of each, padded with -1.
        """
        sets = [fingerprints.subsets(len(self.items), size) for size in range(self.faults + 1)]
        readings = [fingerprints.sums(self.outcomes, chosen) for chosen in sets]
        with_input = []
        for chosen, outcomes in zip(sets, readings, strict=True):
            # Input errors are the first items, so a set that has one starts with one. The empty set passes too.
            has_input = (chosen[:, :1] < self.input_count).all(axis=1)
            with_input.append(outcomes[has_input])
        wanted = np.unique(np.concatenate(with_input))
        rows, items = [], []
        for chosen, outcomes in zip(sets, readings, strict=True):
            is_wanted = fingerprints.is_among(outcomes, wanted)
            kept = chosen[is_wanted]
            allowed = (kept >= self.input_count).sum(axis=1)
            rows.append(np.column_stack([outcomes[is_wanted], allowed, fingerprints.sums(self.classes, kept)]))
            items.append(np.pad(kept, ((0, 0), (0, self.faults - kept.shape[1])), constant_values=-1))
        first = gf2.distinct_rows(np.concatenate(rows).astype(">i8"))[0]
        return np.concatenate(rows)[first], np.concatenate(items)[first]

    def is_served(self, events: list[list[int]]) -> bool:
        """Returns whether one correction serves all these events, each as its outcomes, allowed weight and class.

        The correction has to be near the error of the first, which allows least.
        """
        balls = self.balls
        _, least, anchor = events[0]
        corrections = [anchor ^ residual for residual in balls[least]]
        for _, allowed, error in events[1:]:
            corrections = [correction for correction in corrections if correction ^ error in balls[allowed]]
        return bool(corrections)

    def unserved(self) -> Iterator["_Unserved"]:
        """Yields the events of each list of outcomes that no correction serves."""
        rows, items = self.events()
        edges = np.flatnonzero(np.diff(rows[:, 0], prepend=-1, append=-1))
        for begin, end in pairwise(edges.tolist()):
            if end - begin == 1:
                continue
            events = rows[begin:end].tolist()
            if not self.is_served(events):
                yield _Unserved(self, events, items[begin:end])

    def clash(self, events: list[list[int]], items: Array) -> Clash:
        """Tells unserved events in words. It keeps as few of them as will do, and the simplest."""
        allowed = [weight for _, weight, _ in events]
        sizes = (items >= 0).sum(axis=1)
        kept = list(range(len(events)))
        for index in sorted(kept, key=lambda index: (-allowed[index], -sizes[index])):
            rest = [other for other in kept if other != index]
            if not self.is_served([events[other] for other in rest]):
                kept = rest
        texts, errors = [], []
        outcomes = 0
        for index in kept:
            members = [self.items[item] for item in items[index] if item >= 0]
            error = outcomes = 0
            for item in members:
                outcomes ^= item.outcomes
                if item.error is not None:
                    error ^= pauli.single(item.error, self.n)
            texts.append(" and ".join(item.text for item in members) or "no error at all")
            errors.append(pauli.name(error, self.n))
        return Clash(gf2.bit_string(outcomes, self.length), texts, errors, [allowed[index] for index in kept])


class _Unserved(NamedTuple):
    """An _Unserved holds the rows of `_Problem.events` for one list of outcomes that no correction serves."""

    problem: _Problem
    events: list[list[int]]
    items: Array

    def complexity(self) -> tuple[int, int, int, int]:
        """Returns a key that is lowest for the case that is easiest to follow."""
        (_, first_allowed, _), (_, second_allowed, _) = self.events[:2]
        first_size = int((self.items[0] >= 0).sum())
        return first_allowed, first_size, second_allowed, len(self.events)


def clashes(sequence: Measurements, model: str, faults: int) -> tuple[int, Clash | None]:
    """Returns how many lists of outcomes have no correction, and the plainest such case if there is one."""
    group = sequence.group
    parts = parts_of(group, model)
    if model == "split":
        mixed = [number for number, row in enumerate(sequence.rows, 1) if not group.is_pure(row)]
        if mixed:
            raise NotApplicable(
                f"`split` needs pure X and pure Z measurements, and measurement {mixed[0]} is mixed. Use `gate`."
            )
    problems = [_Problem(sequence, errors, model, faults) for errors in parts]
    cases = [case for problem in problems for case in problem.unserved()]
    if not cases:
        return 0, None
    plainest = min(cases, key=_Unserved.complexity)
    return len(cases), plainest.problem.clash(plainest.events, plainest.items)
