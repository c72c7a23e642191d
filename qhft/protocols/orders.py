"""This module finds orders of an operator's gates for which one flag is enough."""

import random
from collections.abc import Iterator

from qhft.codes import pauli
from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.protocols.flags import NoFlagOrder, flag_count, one_flag, short_name
from qhft.sequences.schemes import Order

_RESTARTS = 60
_TRIES_A_RESTART = 5000


def hook_errors(group: StabilizerGroup, row: int, order: Order) -> Iterator[tuple[int, int]]:
    """Yields, for each fault that raises flags, a mask of those and the Pauli that it leaves on the data.

    The Pauli is given up to the operator itself. An `order` that places no flag gets one.
    """
    factor = {error // 3: error for error in pauli.factors(group.operator(row), group.n)}
    flags = prefix = 0
    for item in order if flag_count(order) else one_flag(order):
        if item < 0:
            flags ^= 1 << ~item
            yield 1 << ~item, 0
            if flags:
                yield flags, prefix
            continue
        if flags:
            yield from ((flags, prefix ^ pauli.single(3 * item + kind, group.n)) for kind in range(3))
        prefix ^= pauli.single(factor[item], group.n)


def is_valid(group: StabilizerGroup, row: int, order: Order) -> bool:
    """Returns whether inequivalent hook errors have different syndromes."""
    signatures = {group.signature(error) for _, error in hook_errors(group, row, order)}
    return len({signature % 2**group.m for signature in signatures}) == len(signatures)


def find_order(group: StabilizerGroup, row: int, seed: int = 0) -> Order:
    """Returns a valid order of the gates for the gadget `flag`, or raises `NoFlagOrder`."""
    order, exhausted = _restarting(group, row, seed, any_pauli=True)
    if order is None:
        raise NoFlagOrder(
            f"No valid one-flag gate order {'exists' if exhausted else 'was found'} for {short_name(group, row)}: "
            "two of its hook errors share a syndrome."
        )
    return order


def find_cat_order(group: StabilizerGroup, row: int) -> Order | None:
    """Returns an order in which no two prefixes share a syndrome, or None if none is found.

    `cat` is fault tolerant in any order. In this one, two faults that hide each other from its check still leave an
    error with a syndrome.
    """
    return _restarting(group, row, 0, any_pauli=False)[0]


def _restarting(group: StabilizerGroup, row: int, seed: int, any_pauli: bool) -> tuple[Order | None, bool]:
    """Runs `_search` from ascending order and then from shuffles, and returns as that does.

    The result is the same on every run.
    """
    factors = list(pauli.factors(group.operator(row), group.n))
    rng = random.Random(seed)
    # Up to weight 8, every order can be tried.
    budget = 10**6 if len(factors) <= 8 else _TRIES_A_RESTART + 8 * len(factors)
    for restart in range(_RESTARTS):
        if restart or seed:
            # Unlike shuffle(), random() is the same in every Python version.
            factors.sort(key=lambda _: rng.random())
        order, exhausted = _search(group, factors, budget, any_pauli)
        if order or exhausted:
            return order, exhausted
    return None, False


def _search(group: StabilizerGroup, factors: list[int], budget: int, any_pauli: bool) -> tuple[Order | None, bool]:
    """Returns an order if a depth-first search of `budget` steps finds one, and whether it failed on every order.

    Without `any_pauli`, only the prefixes of the operator count as hook errors.
    """
    signatures = group.signatures
    mask = 2**group.m - 1
    left = list(factors)
    seen = {0: 0}  # the signature of each hook error so far, by its syndrome
    prefix = 0  # the signature of the placed factors
    candidate = 0  # the index in `left` of the next factor to try
    # This holds, for each placed gate, where it stood in `left`, its factor, and the syndromes that it added.
    placed: list[tuple[int, int, list[int]]] = []
    for _ in range(budget):
        if len(left) == 1:
            return (*(error // 3 for _, error, _ in placed), left[0] // 3), False
        if candidate < len(left):
            error = left[candidate]
            on_qubit = range(error - error % 3, error - error % 3 + 3) if placed and any_pauli else (error,)
            hooks = [prefix ^ signatures[e] for e in on_qubit]
            if all(seen.get(hook & mask, hook) == hook for hook in hooks):
                new = {hook & mask: hook for hook in hooks if hook & mask not in seen}
                seen.update(new)
                placed.append((candidate, left.pop(candidate), list(new)))
                prefix ^= signatures[error]
                candidate = 0
            else:
                candidate += 1
        elif placed:
            candidate, error, added = placed.pop()
            left.insert(candidate, error)
            for syndrome in added:
                del seen[syndrome]
            prefix ^= signatures[error]
            candidate += 1
        else:
            return None, True
    return None, False
