"""Gate orders for which one flag is enough."""

import random
from collections.abc import Iterator

from qhft.codes import pauli
from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.protocols.flags import NoFlagOrder, flag_count, one_flag
from qhft.sequences.schemes import Order

_RESTARTS = 60
_TRIES_A_RESTART = 5000


def hook_errors(group: StabilizerGroup, row: int, order: Order) -> Iterator[tuple[int, int]]:
    """For each fault that raises flags: those, and what it leaves on the data, up to the operator itself."""
    factor = {error // 3: error for error in pauli.factors(group.operator(row), group.n)}
    flags = prefix = 0
    for item in order if flag_count(order) else one_flag(order):
        if item < 0:
            flags ^= 1 << ~item
            yield from [(1 << ~item, 0), (flags, prefix)][: 1 + bool(flags)]
            continue
        if flags:
            yield from ((flags, prefix ^ pauli.single(3 * item + kind, group.n)) for kind in range(3))
        prefix ^= pauli.single(factor[item], group.n)


def is_valid(group: StabilizerGroup, row: int, order: Order) -> bool:
    """Whether inequivalent hook errors have different syndromes."""
    signatures = {group.signature(error) for _, error in hook_errors(group, row, order)}
    return len({signature % 2**group.m for signature in signatures}) == len(signatures)


def find_order(group: StabilizerGroup, row: int, seed: int = 0) -> Order:
    """An order for `flag`."""
    order, exhausted = _restarting(group, row, seed, any_pauli=True)
    if order is None:
        name = pauli.dense(group.element(row))
        raise NoFlagOrder(
            f"No valid one-flag gate order {'exists' if exhausted else 'was found'} for {name[:40]}"
            f"{'...' * (len(name) > 40)}: two of its hook errors share a syndrome."
        )
    return order


def find_cat_order(group: StabilizerGroup, row: int) -> Order | None:
    """`cat` is fault tolerant in any order. In this one, two faults that hide each other from its check
    still leave an error with a syndrome, since no two prefixes share one."""
    return _restarting(group, row, 0, any_pauli=False)[0]


def _restarting(group: StabilizerGroup, row: int, seed: int, any_pauli: bool) -> tuple[Order | None, bool]:
    """Depth-first search from ascending order, then from shuffles. The same on every run."""
    factors, rng = list(pauli.factors(group.operator(row), group.n)), random.Random(seed)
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
    """An order, if one turned up; and whether every order was tried."""
    signatures, mask = group.signatures, 2**group.m - 1
    left, seen, prefix, candidate = list(factors), {0: 0}, 0, 0
    # For each placed gate: where it stood in `left`, its factor, and the syndromes it added.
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
                prefix, candidate = prefix ^ signatures[error], 0
            else:
                candidate += 1
        elif placed:
            candidate, error, added = placed.pop()
            left.insert(candidate, error)
            for syndrome in added:
                del seen[syndrome]
            prefix, candidate = prefix ^ signatures[error], candidate + 1
        else:
            return None, True
    return None, False
