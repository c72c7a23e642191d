"""Which pairs of a cat state to check, so that s faults which all checks miss leave X on at most s qubits."""

import random
from functools import cache, reduce
from itertools import combinations
from operator import xor

Pairs = tuple[tuple[int, int], ...]
_STEPS_A_CHECK = 150


def _bad_sets(weight: int, pairs: Pairs, faults: int) -> int:
    """Qubit 0 is the root. An error is a mask of qubits, with the checks that it flips above them."""

    def seen(error: int, first: int) -> int:
        flips = ((error >> a ^ error >> b) & 1 for a, b in pairs[first:])
        return error | sum(flip << weight + index for index, flip in enumerate(flips, first))

    # X on the root spreads to all later targets.
    errors = {seen(1 | 2**weight - 2**target, 0) for target in range(1, weight)}
    errors |= {seen(1 << qubit, 0) for qubit in range(weight)}
    for index, pair in enumerate(pairs):
        errors |= {1 << weight + index, *(seen(1 << qubit, index + 1) for qubit in pair)}
    sums = ((size, reduce(xor, chosen)) for size in range(1, faults + 1) for chosen in combinations(errors, size))
    return sum(total < 2**weight and size < total.bit_count() < weight - size for size, total in sums)


@cache
def checked_pairs(weight: int, faults: int) -> Pairs:
    """As few as a seeded search can do with. The root and its first target are always one, and enough for one fault."""
    rng, pairs = random.Random(0), [(0, 1)]

    def drawn() -> tuple[int, int]:
        # Unlike sample(), random() is the same in every Python version.
        first = int(rng.random() * weight)
        return first, (first + 1 + int(rng.random() * (weight - 1))) % weight

    while faults > 1 and _bad_sets(weight, tuple(pairs), faults):
        pairs.append(drawn())
        cost = _bad_sets(weight, tuple(pairs), faults)
        for _ in range(_STEPS_A_CHECK):
            trial = list(pairs)
            trial[1 + int(rng.random() * (len(pairs) - 1))] = drawn()
            if cost and (trial_cost := _bad_sets(weight, tuple(trial), faults)) <= cost:
                pairs, cost = trial, trial_cost
    return tuple(pairs)
