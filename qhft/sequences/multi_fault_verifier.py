"""The verifier for several faults. It tries every set of input errors and faults.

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
    """Why a sequence fails with several faults: `events` that read the same `outcomes`, and that no one correction
    serves.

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
    """An input error or a fault."""

    outcomes: int
    error: int | None  # the number of a weight-1 error
    text: str


def parts_of(group: StabilizerGroup, model: str) -> list[range]:
    """The weight-1 errors of each problem that is judged apart."""
    if model != "split":
        return [range(3 * group.n)]
    if group.z_count is None:
        raise NotApplicable(f"`split` judges X and Z errors apart, and {group.name} is not a CSS code. Use `gate`.")
    return [range(kind, 3 * group.n, 3) for kind in (0, 1)]


def _faults(columns: list[int], errors: range, length: int, model: str) -> Iterator[_Item]:
    """One that reads as its own input error is no worse than that, and is left out."""
    for error in errors:
        column, name, first = columns[error], pauli.single_name(error), error - error % 3
        # Another type's measurement has no bearing on this problem.
        support = column if len(errors) < len(columns) else columns[first] | columns[first + 1]
        found = {column >> t << t: f"{name} after measurement {t}" for t in range(length, 0, -1)}
        for t in gf2.ones(support if model != "paper" else 0):
            found.setdefault((column >> t | 1) << t, f"{name} during measurement {t + 1}, with that outcome flipped")
        yield from (_Item(outcomes, error, text) for outcomes, text in found.items() if outcomes != column)
    for t in range(length):
        if any(columns[error] >> t & 1 for error in errors):
            yield _Item(1 << t, None, f"a flip of outcome {t + 1}")


class _Problem:
    def __init__(self, sequence: Measurements, errors: range, model: str, faults: int) -> None:
        group, self.length, self.faults = sequence.group, len(sequence), faults
        if group.n > MAX_QUBITS:
            raise InputError(
                f"Trying every fault is limited to {MAX_QUBITS:,} qubits. Use a smaller code, or another model."
            )
        columns, classes = group.outcomes(sequence.rows), fingerprints.classes(group)
        inputs = [_Item(columns[error], error, f"the input error {pauli.single_name(error)}") for error in errors]
        self.n, self.inputs, self.items = group.n, len(inputs), [*inputs, *_faults(columns, errors, self.length, model)]
        if comb(len(self.items), faults) > MAX_SETS:
            raise InputError(
                f"There are {comb(len(self.items), faults):,} sets of {faults} faults, and the limit is {MAX_SETS:,}. "
                "Use fewer faults or a smaller code."
            )
        self.outcomes = fingerprints.folded([item.outcomes for item in self.items], self.length)
        self.classes = np.array([0 if item.error is None else classes[item.error] for item in self.items], np.int64)
        self.balls: list[set[int]] = [{0}]  # the classes of each weight or less
        for weight in range(1, faults + 1):
            heaviest = fingerprints.sums(classes[errors], fingerprints.subsets(len(errors), weight))
            self.balls.append(self.balls[-1] | set(heaviest.tolist()))

    def events(self) -> tuple[Array, Array]:
        """Distinct rows of outcomes, allowed weight and class, in that order; and the items of each, padded with -1."""
        sets = [fingerprints.subsets(len(self.items), size) for size in range(self.faults + 1)]
        read = [fingerprints.sums(self.outcomes, chosen) for chosen in sets]
        has_input = (part[(chosen[:, :1] < self.inputs).all(axis=1)] for chosen, part in zip(sets, read, strict=True))
        wanted, rows, items = np.unique(np.concatenate([*has_input])), [], []
        for chosen, outcomes in zip(sets, read, strict=True):
            kept = chosen[is_wanted := fingerprints.is_among(outcomes, wanted)]
            allowed = (kept >= self.inputs).sum(axis=1)
            rows.append(np.column_stack([outcomes[is_wanted], allowed, fingerprints.sums(self.classes, kept)]))
            items.append(np.pad(kept, ((0, 0), (0, self.faults - kept.shape[1])), constant_values=-1))
        first = gf2.distinct_rows(np.concatenate(rows).astype(">i8"))[0]
        return np.concatenate(rows)[first], np.concatenate(items)[first]

    def is_served(self, events: list[list[int]]) -> bool:
        """Whether one correction serves all. It has to be near the error of the first, which allows least."""
        (_, least, anchor), balls = events[0], self.balls
        corrections = [anchor ^ left for left in balls[least]]
        for _, allowed, error in events[1:]:
            corrections = [correction for correction in corrections if correction ^ error in balls[allowed]]
        return bool(corrections)

    def unserved(self) -> Iterator[tuple[list[list[int]], Array]]:
        rows, items = self.events()
        edges = np.flatnonzero(np.diff(rows[:, 0], prepend=-1, append=-1))
        for begin, end in pairwise(edges.tolist()):
            if end - begin > 1 and not self.is_served(events := rows[begin:end].tolist()):
                yield events, items[begin:end]

    def clash(self, events: list[list[int]], items: Array) -> Clash:
        """With as few of the events as will do, and the simplest."""
        kept = list(range(len(events)))
        for index in sorted(kept, key=lambda index: (-events[index][1], -(items[index] >= 0).sum())):
            rest = [other for other in kept if other != index]
            kept = kept if self.is_served([events[other] for other in rest]) else rest
        told, errors, outcomes = [], [], 0
        for index in kept:
            own, error, outcomes = [self.items[item] for item in items[index] if item >= 0], 0, 0
            for item in own:
                error ^= 0 if item.error is None else pauli.single(item.error, self.n)
                outcomes ^= item.outcomes
            told.append(" and ".join(item.text for item in own) or "no error at all")
            errors.append(pauli.name(error, self.n))
        return Clash(gf2.bit_string(outcomes, self.length), told, errors, [events[index][1] for index in kept])


def clashes(sequence: Measurements, model: str, faults: int) -> tuple[int, Clash | None]:
    """How many lists of outcomes have no correction, and the plainest case."""
    group, parts = sequence.group, parts_of(sequence.group, model)
    if model == "split" and (mixed := [i for i, row in enumerate(sequence.rows, 1) if not group.is_pure(row)]):
        raise NotApplicable(
            f"`split` needs pure X and pure Z measurements, and measurement {mixed[0]} is mixed. Use `gate`."
        )
    problems = [_Problem(sequence, errors, model, faults) for errors in parts]
    found = [(problem, *case) for problem in problems for case in problem.unserved()]
    plainest = sorted(found, key=lambda case: (case[1][0][1], (case[2][0] >= 0).sum(), case[1][1][1], len(case[1])))
    return len(found), next((problem.clash(events, items) for problem, events, items in plainest), None)
