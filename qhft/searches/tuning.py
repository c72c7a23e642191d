"""Tuning chooses what a scheme leaves free, such as its gate orders, with the exact coefficient of p^2 as the cost."""

import math
import random
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from qhft.decoders.limit import decoding_limit
from qhft.errors import InputError, check_count, check_seed
from qhft.models.branching.excursion_faults import MAX_PAIRS, ExcursionFaults
from qhft.models.branching.simulation import Simulation
from qhft.protocols import orders
from qhft.protocols.flags import flag_count
from qhft.searches.sequences import searching
from qhft.sequences.schemes import Order, SequenceScheme

# So many cycles are enough for the decoders to finish with a pair of faults.
_HORIZON = 4

# This function returns the experiment that is being tuned, with another scheme in the place of its own.
Rebuild = Callable[[SequenceScheme], Simulation]


def tune(
    simulation: Simulation, rebuild: Rebuild, steps: int, seed: int, progress: Callable[[float], None] | None
) -> SequenceScheme:
    """Tries so many changes to the scheme, and keeps those that lower its failures. `qhft.tune` says more."""
    start = _pinned(simulation)
    check_count("The number of steps", steps, 0, 10**6)
    check_seed(seed)
    if simulation.table.quiet_count**2 > 2 * MAX_PAIRS:
        raise InputError("This cycle has too many pairs of faults to enumerate at each step. Tune a smaller code.")
    rng = random.Random(seed)
    named = replace(start.sequence, name=start.name.removesuffix("-tuned") + "-tuned")
    best = rebuild(replace(start, sequence=named))
    lowest = _cost(best)
    for step in range(steps):
        # Gate orders are lost when their operators change, so the operators are chosen first.
        move = _other_operators if step < steps // 3 else _other_order
        try:
            trial = rebuild(move(best, rng))
        except InputError:  # Some operator has no gate order for which one flag is enough.
            continue
        if (cost := _cost(trial)) < lowest:
            best, lowest = trial, cost
        if progress:
            progress(lowest[1])
    return _pinned(best)


def tune_for_limit(simulation: Simulation, rebuild: Rebuild, steps: int, seed: int) -> tuple[SequenceScheme, float]:
    """Tunes the gate orders alone for what `design` lowers, which is the least rate that any decoder can reach.

    Returns the scheme, and that rate over p^2.
    """

    def limit(trial: Simulation) -> float:
        return decoding_limit(trial.table) or math.inf

    rng = random.Random(seed)
    best, lowest = simulation, limit(simulation)
    for _ in range(steps):
        trial = rebuild(_other_order(best, rng))
        if (cost := limit(trial)) <= lowest:
            best, lowest = trial, cost
    return _pinned(best), lowest


def _cost(simulation: Simulation) -> tuple[float, float]:
    """Returns the weight of the single faults that fail a shot, and that of the pairs from one cycle that do."""
    faults = ExcursionFaults(simulation)
    pairs = faults.pairs_from_first_cycle(min(simulation.cycles, _HORIZON))
    return round(faults.lone_sums().failing or 0.0, 6), round(pairs, 6)


def _pinned(simulation: Simulation) -> SequenceScheme:
    """Returns the simulation's scheme with every choice written out, or refuses one that cannot be tuned."""
    built_in = simulation.built_in
    if not simulation.noisy.has_perfect_ends:
        raise InputError("`tune` lowers the failures of a cycle. Leave out the start and the end.")
    if not simulation.choice.corrects_cycles:
        raise InputError("`tune` decodes each cycle itself, which an outside decoder cannot. Use `lookup` or `ml`.")
    if simulation.tolerated > 1:
        raise InputError("`tune` lowers the term in p^2, so it is for one fault. Leave out --faults.")
    if built_in is None:
        raise InputError(
            "`tune` is for a sequence under its own control. Give it one, or use `qhft design` for a round."
        )
    scheme, (_, steps, follow_up) = built_in
    return replace(
        scheme,
        orders={i: step.order for i, step in enumerate(s for s in steps if s.row) if not flag_count(step.order)},
        follow_up=tuple(step.row for step in follow_up),
        follow_up_orders=dict(enumerate(step.order for step in follow_up)),
    )


def _other_generators(rows: tuple[int, ...], rng: random.Random) -> tuple[int, ...]:
    """Returns generators of the same group, with one multiplied by another or moved to another place."""
    new = list(rows)
    i, j = rng.sample(range(len(rows)), 2)
    if rng.random() < 0.5:
        new[i] ^= new[j]
    else:
        new.insert(i, new.pop(j))
    return tuple(new)


def _other_operators(simulation: Simulation, rng: random.Random) -> SequenceScheme:
    """Returns the scheme with a random change to what it measures. Operators that stay keep their gate orders."""
    scheme = _pinned(simulation)
    sequence = scheme.sequence
    if scheme.follow_up and rng.random() < 0.35:
        return replace(scheme, follow_up=_other_generators(scheme.follow_up, rng), follow_up_orders={})
    if scheme.branches:
        rows = _other_generators(sequence.rows, rng)
    elif scheme.rule == "fixed":
        rows = searching.wander(sequence, np.random.default_rng(rng.getrandbits(64)))
    else:
        return _other_order(simulation, rng)
    known = {row: scheme.orders[i] for i, row in enumerate(sequence.rows) if i in scheme.orders}
    kept = {i: known[row] for i, row in enumerate(rows) if row in known}
    return replace(scheme, sequence=replace(sequence, rows=rows), orders=kept)


def _nearby(order: Order, rng: random.Random) -> Order:
    new = list(order)
    if rng.random() < 0.3:
        rng.shuffle(new)
    new.insert(rng.randrange(len(new)), new.pop(rng.randrange(len(new))))
    return tuple(new)


def _other_order(simulation: Simulation, rng: random.Random) -> SequenceScheme:
    """Returns the scheme with a random change to the gate order of one measurement."""
    scheme = _pinned(simulation)
    if scheme.follow_up and rng.random() < 0.25:
        i = rng.randrange(len(scheme.follow_up))
        return replace(scheme, follow_up_orders=scheme.follow_up_orders | {i: _nearby(scheme.follow_up_orders[i], rng)})
    i = rng.randrange(len(scheme.sequence))
    if i not in scheme.orders:  # It needs several flags.
        return scheme
    group, row = scheme.group, scheme.sequence.rows[i]
    order = _nearby(scheme.orders[i], rng)
    if simulation.labels["gadget"] == "flag" and not orders.is_valid(group, row, order):
        order = orders.find_order(group, row, 1 + rng.getrandbits(32))
    return replace(scheme, orders=scheme.orders | {i: order})
