"""This module chooses which pairs of qubits of a cat state to check.

Any s faults that all checks miss then leave X on at most s qubits.
"""

import random
from functools import cache, reduce
from itertools import combinations, zip_longest
from operator import xor

Pairs = tuple[tuple[int, int], ...]
_STEPS_A_CHECK = 150


def fan_out(weight: int, is_tree: bool) -> Pairs:
    """Returns the CNOTs that make the cat: all from the root, or in a tree from every qubit that is in it already."""
    if not is_tree:
        return tuple((0, target) for target in range(1, weight))
    # The control is the target without its highest bit.
    return tuple((target - (1 << target.bit_length() - 1), target) for target in range(1, weight))


def _spreads(weight: int, is_tree: bool) -> set[int]:
    """Returns what an X between two gates of the fan-out can become, as masks of qubits."""
    reach = [1 << qubit for qubit in range(weight)]
    spreads = set()
    for control, target in reversed(fan_out(weight, is_tree)):
        reach[control] |= reach[target]
        spreads.add(reach[control])
    return spreads


def _for_one_fault(weight: int, is_tree: bool) -> Pairs:
    """Returns the pairs to check against one fault.

    The first CNOT parts a tree into its even and its odd qubits, and an error stays in one half. So it is enough that
    the checks join the halves, and take a qubit from each of the smallest heavy errors.
    """
    if not is_tree:
        return ((0, 1),)
    spreads = sorted(
        (e for e in _spreads(weight, True) if 1 < e.bit_count() < weight - 1), key=lambda e: (e.bit_count(), e)
    )
    taken = 0
    halves: tuple[list[int], list[int]] = ([], [])
    for error in spreads:
        if not error & taken:
            qubit = error.bit_length() - 1
            taken |= 1 << qubit
            halves[qubit % 2].append(qubit)
    return tuple(
        (even if even >= 0 else 0, odd if odd >= 0 else 1)
        for even, odd in zip_longest(halves[0] or [0], halves[1] or [1], fillvalue=-1)
    )


def _bad_sets(weight: int, pairs: Pairs, faults: int, is_tree: bool = False) -> int:
    """Returns how many sets of up to so many faults pass these checks, and leave X on more qubits than their size.

    Qubit 0 is the root. An error is a mask of qubits, with the checks that it flips above them.
    """

    def seen(error: int, first: int) -> int:
        """Returns the error together with the checks that it flips, from the check `first` on."""
        flips = ((error >> a ^ error >> b) & 1 for a, b in pairs[first:])
        return error | sum(flip << weight + index for index, flip in enumerate(flips, first))

    errors = {seen(error, 0) for error in _spreads(weight, is_tree)}
    errors |= {seen(1 << qubit, 0) for qubit in range(weight)}
    for index, pair in enumerate(pairs):
        errors |= {1 << weight + index, *(seen(1 << qubit, index + 1) for qubit in pair)}
    sums = ((size, reduce(xor, chosen)) for size in range(1, faults + 1) for chosen in combinations(errors, size))
    return sum(total < 2**weight and size < total.bit_count() < weight - size for size, total in sums)


@cache
def checked_pairs(weight: int, faults: int, is_tree: bool = False) -> Pairs:
    """Returns the pairs to check in a cat of `weight` qubits, against so many faults.

    They are those for one fault, and for more faults as few others as a seeded search can do with.
    """
    rng = random.Random(0)
    pairs = list(_for_one_fault(weight, is_tree))

    def drawn() -> tuple[int, int]:
        # Unlike sample(), random() is the same in every Python version.
        first = int(rng.random() * weight)
        return first, (first + 1 + int(rng.random() * (weight - 1))) % weight

    while faults > 1 and _bad_sets(weight, tuple(pairs), faults, is_tree):
        pairs.append(drawn())
        cost = _bad_sets(weight, tuple(pairs), faults, is_tree)
        for _ in range(_STEPS_A_CHECK):
            trial = list(pairs)
            trial[1 + int(rng.random() * (len(pairs) - 1))] = drawn()
            if cost and (trial_cost := _bad_sets(weight, tuple(trial), faults, is_tree)) <= cost:
                pairs, cost = trial, trial_cost
    return tuple(pairs)
