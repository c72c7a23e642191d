"""Tuning what a scheme leaves free, with the exact coefficient of p^2 as the cost."""

import math
import random
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from qhft.analysis import coefficients
from qhft.api.experiment import Experiment, simulation_of, varied
from qhft.api.scheme import Scheme, scheme_from
from qhft.decoders.limit import decoding_limit
from qhft.decoders.whole_shots import is_outside
from qhft.errors import InputError, check_count, check_seed
from qhft.protocols import orders
from qhft.protocols.flags import flag_count
from qhft.searches.sequences import searching
from qhft.sequences.schemes import Order, SequenceScheme

# Enough cycles for the decoders to finish with a pair of faults.
_HORIZON = 4


def tune(
    experiment: Experiment, *, steps: int = 200, seed: int = 0, progress: Callable[[float], None] | None = None
) -> Scheme:
    """A variant of the experiment's scheme, named NAME-tuned, that fails less under its noise and decoder.

    It tries `steps` changes and keeps those that help: a gate order, the order and choice of generators,
    or another valid sequence of the same length. `progress` gets the lowest cost so far, which is the
    failures a cycle over p^2. Pass the result to `Experiment` as its scheme.
    """
    start = _pinned(experiment)
    check_count("The number of steps", steps, 0, 10**6)
    check_seed(seed)
    if simulation_of(experiment).table.quiet_count ** 2 > 2 * coefficients.MAX_PAIRS:
        raise InputError("This cycle has too many pairs of faults to enumerate at each step. Tune a smaller code.")
    rng = random.Random(seed)
    named = replace(start.sequence, name=start.name.removesuffix("-tuned") + "-tuned")
    best = varied(experiment, replace(start, sequence=named))
    lowest = _cost(best)
    for step in range(steps):
        # Gate orders are lost when their operators change, so the operators are chosen first.
        move = _other_operators if step < steps // 3 else _other_order
        try:
            trial = varied(best, move(best, rng))
        except InputError:  # an operator with no one-flag order
            continue
        if (cost := _cost(trial)) < lowest:
            best, lowest = trial, cost
        if progress:
            progress(lowest[1])
    return scheme_from(_pinned(best))


def tune_for_limit(experiment: Experiment, steps: int, seed: int) -> tuple[SequenceScheme, float]:
    """Its gate orders alone, for what `design` lowers: the least rate that any decoder can reach. Gives that too."""

    def limit(trial: Experiment) -> float:
        return decoding_limit(simulation_of(trial).table) or math.inf

    best, lowest, rng = experiment, limit(experiment), random.Random(seed)
    for _ in range(steps):
        trial = varied(best, _other_order(best, rng))
        if (cost := limit(trial)) <= lowest:
            best, lowest = trial, cost
    return _pinned(best), lowest


def _cost(experiment: Experiment) -> tuple[float, float]:
    simulation = simulation_of(experiment)
    pairs = coefficients.pairs_from_first_cycle(simulation, min(simulation.cycles, _HORIZON))
    return round(coefficients.linear_terms(simulation).weight, 6), round(pairs, 6)


def _pinned(experiment: Experiment) -> SequenceScheme:
    """The scheme with every choice written out."""
    built_in = simulation_of(experiment).built_in
    if experiment.basis:
        raise InputError("`tune` lowers the failures of a cycle. Leave out the start and the end.")
    if is_outside(experiment.decoder):
        raise InputError("`tune` decodes each cycle itself, which an outside decoder cannot. Use `lookup` or `ml`.")
    if experiment.faults > 1:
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
    new, (i, j) = list(rows), rng.sample(range(len(rows)), 2)
    if rng.random() < 0.5:
        new[i] ^= new[j]
    else:
        new.insert(i, new.pop(j))
    return tuple(new)


def _other_operators(experiment: Experiment, rng: random.Random) -> SequenceScheme:
    scheme = _pinned(experiment)
    sequence = scheme.sequence
    if scheme.follow_up and rng.random() < 0.35:
        return replace(scheme, follow_up=_other_generators(scheme.follow_up, rng), follow_up_orders={})
    if scheme.branches:
        rows = _other_generators(sequence.rows, rng)
    elif scheme.rule == "fixed":
        rows = searching.wander(sequence, np.random.default_rng(rng.getrandbits(64)))
    else:
        return _other_order(experiment, rng)
    known = {row: scheme.orders[i] for i, row in enumerate(sequence.rows) if i in scheme.orders}
    kept = {i: known[row] for i, row in enumerate(rows) if row in known}
    return replace(scheme, sequence=replace(sequence, rows=rows), orders=kept)


def _nearby(order: Order, rng: random.Random) -> Order:
    new = list(order)
    if rng.random() < 0.3:
        rng.shuffle(new)
    new.insert(rng.randrange(len(new)), new.pop(rng.randrange(len(new))))
    return tuple(new)


def _other_order(experiment: Experiment, rng: random.Random) -> SequenceScheme:
    scheme = _pinned(experiment)
    if scheme.follow_up and rng.random() < 0.25:
        i = rng.randrange(len(scheme.follow_up))
        return replace(scheme, follow_up_orders=scheme.follow_up_orders | {i: _nearby(scheme.follow_up_orders[i], rng)})
    i = rng.randrange(len(scheme.sequence))
    if i not in scheme.orders:  # it needs several flags
        return scheme
    group, row, order = scheme.group, scheme.sequence.rows[i], _nearby(scheme.orders[i], rng)
    if experiment.gadget == "flag" and not orders.is_valid(group, row, order):
        order = orders.find_order(group, row, 1 + rng.getrandbits(32))
    return replace(scheme, orders=scheme.orders | {i: order})
