"""Random encoders of a CSS state, and checks for the errors that they spread.

A qubit's *column* says which of the state's X generators act on it. A CNOT adds its control's column to its target's.
"""

import random
from typing import NamedTuple

from qhft.codes import gf2


def shuffled(items: list[int], rng: random.Random) -> list[int]:
    # Unlike shuffle(), random() is the same in every Python version.
    return sorted(items, key=lambda _: rng.random())


def _sources(columns: dict[int, int], target: int, others: list[int]) -> list[int] | None:
    """Few of the others whose columns add up to the target's."""
    owner = {columns[other]: other for other in reversed(others)}
    if columns[target] in owner:
        return [owner[columns[target]]]
    for other in others:
        if (rest := columns[target] ^ columns[other]) in owner:
            return [other, owner[rest]]
    mask = gf2.Span(columns[other] for other in others).express(columns[target])
    return None if mask is None else [others[index] for index in gf2.ones(mask)]


def encoder(columns: list[int], rng: random.Random) -> tuple[list[int], list[tuple[int, int]]]:
    """Backwards: qubit after qubit is cleared by adding others to it, those that have rested longest first."""
    left, cnots = {qubit: column for qubit, column in enumerate(columns) if column}, list[tuple[int, int]]()
    order = shuffled(list(left), rng)
    while True:
        options: list[tuple[int, int, int, list[int]]] = []
        for target in order:
            if sources := _sources(left, target, [other for other in order if other != target]):
                options.append((len(sources), len(options), target, sources))
                if len(sources) <= 2 and (len(sources) == 1 or len(set(left.values())) == len(left)):
                    break
        if not options:
            return order, cnots[::-1]
        _, _, target, sources = min(options)
        cnots += [(source, target) for source in sources]
        del left[target]
        order = [qubit for qubit in order if qubit != target and qubit not in sources] + sources


def spread_errors(n: int, cnots: list[tuple[int, int]]) -> set[int]:
    """The X errors, as masks of qubits, into which these gates can spread a single one."""
    reach, found = [1 << qubit for qubit in range(n)], set()
    for control, target in reversed(cnots):
        reach[control] ^= reach[target]
        found.add(reach[control])
    return found


class _Check(NamedTuple):
    parity: int  # a mask of qubits
    caught: int  # a mask of the errors that flip it


def _with_check(chosen: list[_Check], new: _Check) -> list[_Check]:
    """The sum of two checks catches what just one of them does. It replaces both if others catch the rest."""
    for index, old in enumerate(chosen):
        others = chosen[:index] + chosen[index + 1 :]
        lost = old.caught & new.caught & ~gf2.union(check.caught for check in others)
        if not lost:
            merged = _Check(old.parity ^ new.parity, old.caught ^ new.caught)
            return [*chosen[:index], merged, *chosen[index + 1 :]]
    return [*chosen, new]


def covering_checks(errors: list[int], parities: list[int], rng: random.Random) -> list[int]:
    """Light parities that together catch every error, chosen greedily."""
    options = [_Check(p, sum(gf2.dot(p, error) << i for i, error in enumerate(errors))) for p in parities]
    left = (1 << len(errors)) - 1
    chosen: list[_Check] = []

    def merit(check: _Check) -> float:
        return (check.caught & left).bit_count() / check.parity.bit_count() * (1 + rng.random() / 5)

    while left:
        best = max(options, key=merit)
        left &= ~best.caught
        chosen = _with_check(chosen, best)
    return [check.parity for check in chosen]


def light_parities(columns: list[int], rng: random.Random) -> list[int]:
    """Masks of few qubits whose columns add up to 0, so that the parity of their Zs is fixed. They span all such."""
    parities = set()
    for _ in range(40):
        order = shuffled(list(range(len(columns))), rng)
        relations = gf2.Span(columns[qubit] for qubit in order).relations
        parities |= {sum(1 << order[index] for index in gf2.ones(relation)) for relation in relations}
    return sorted(parities)
