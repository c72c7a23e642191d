"""Draws random encoders of a CSS state, and chooses checks for the errors that they spread.

A qubit's *column* says which of the state's X generators act on it. A CNOT adds its control's column to its target's.
"""

import random
from typing import NamedTuple

from qhft.codes import gf2


def shuffled(items: list[int], rng: random.Random) -> list[int]:
    """Returns the items in a random order that, unlike that of `shuffle`, is the same in every Python version."""
    return sorted(items, key=lambda _: rng.random())


def _sources(columns: dict[int, int], target: int, others: list[int]) -> list[int] | None:
    """Returns a few of the other qubits whose columns add up to the target's, or None if none do."""
    qubit_with = {columns[other]: other for other in reversed(others)}
    if columns[target] in qubit_with:
        return [qubit_with[columns[target]]]
    for other in others:
        if (rest := columns[target] ^ columns[other]) in qubit_with:
            return [other, qubit_with[rest]]
    mask = gf2.Span(columns[other] for other in others).express(columns[target])
    return None if mask is None else [others[index] for index in gf2.ones(mask)]


def encoder(columns: list[int], rng: random.Random) -> tuple[list[int], list[tuple[int, int]]]:
    """Returns a random encoder of the state with these columns: the qubits that start in |+>, and the CNOTs in order.

    It works backwards. Qubit after qubit is cleared by adding others to it, those that have rested longest first.
    """
    uncleared = {qubit: column for qubit, column in enumerate(columns) if column}
    cnots: list[tuple[int, int]] = []
    order = shuffled(list(uncleared), rng)
    while True:
        # One source is possible only if two columns are equal.
        fewest_possible = 2 if len(set(uncleared.values())) == len(uncleared) else 1
        options: list[tuple[int, list[int]]] = []
        for target in order:
            if sources := _sources(uncleared, target, [other for other in order if other != target]):
                options.append((target, sources))
                if len(sources) <= fewest_possible:
                    break
        if not options:
            return order, cnots[::-1]
        target, sources = min(options, key=lambda option: len(option[1]))
        cnots += [(source, target) for source in sources]
        del uncleared[target]
        order = [qubit for qubit in order if qubit != target and qubit not in sources] + sources


def spread_errors(n: int, cnots: list[tuple[int, int]]) -> set[int]:
    """Returns the X errors, as masks of the n qubits, into which these gates can spread a single one."""
    reach = [1 << qubit for qubit in range(n)]
    errors = set()
    for control, target in reversed(cnots):
        reach[control] ^= reach[target]
        errors.add(reach[control])
    return errors


class _Check(NamedTuple):
    """A _Check measures the parity of the Zs of some qubits."""

    parity: int  # a mask of qubits
    caught: int  # a mask of the errors that flip it


def _with_check(chosen: list[_Check], new: _Check) -> list[_Check]:
    """Returns the chosen checks with a new one, which is merged into an old one where that loses nothing.

    The sum of two checks catches what just one of them does. It can replace both if others catch the rest.
    """
    for index, old in enumerate(chosen):
        others = chosen[:index] + chosen[index + 1 :]
        lost = old.caught & new.caught & ~gf2.union(check.caught for check in others)
        if not lost:
            merged = _Check(old.parity ^ new.parity, old.caught ^ new.caught)
            return [*chosen[:index], merged, *chosen[index + 1 :]]
    return [*chosen, new]


def covering_checks(errors: list[int], parities: list[int], rng: random.Random) -> list[int]:
    """Returns light sums of these `parities` that together catch every error. The choice is greedy.

    Errors and parities are masks of qubits.
    """
    options = [_Check(p, sum(gf2.dot(p, error) << i for i, error in enumerate(errors))) for p in parities]
    uncaught = (1 << len(errors)) - 1
    chosen: list[_Check] = []

    def merit(check: _Check) -> float:
        return (check.caught & uncaught).bit_count() / check.parity.bit_count() * (1 + rng.random() / 5)

    while uncaught:
        best = max(options, key=merit)
        uncaught &= ~best.caught
        chosen = _with_check(chosen, best)
    return [check.parity for check in chosen]


def light_parities(columns: list[int], rng: random.Random) -> list[int]:
    """Returns masks of few qubits whose columns add up to 0, so that the parity of their Zs is fixed.

    Together they span all such masks.
    """
    parities = set()
    for _ in range(40):
        order = shuffled(list(range(len(columns))), rng)
        relations = gf2.Span(columns[qubit] for qubit in order).relations
        parities |= {sum(1 << order[index] for index in gf2.ones(relation)) for relation in relations}
    return sorted(parities)
