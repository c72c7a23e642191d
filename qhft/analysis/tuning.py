"""Tuning what a scheme leaves free, with the exact coefficient of p^2 as the cost."""

import random
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from qhft.analysis import coefficients
from qhft.engines.experiment import Experiment, check_experiment
from qhft.errors import InputError, check_count, check_seed
from qhft.protocols import orders
from qhft.sequences import searching
from qhft.sequences.schemes import Order, Scheme, branches
from qhft.sequences.sequence import Sequence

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
    check_experiment(experiment)
    check_count("The number of steps", steps, 0, 10**6)
    check_seed(seed)
    if len(experiment._table.quiet_effects) ** 2 > 2 * coefficients.MAX_PAIRS:
        raise InputError("This cycle has too many pairs of faults to enumerate at each step. Tune a smaller code.")
    rng, old = random.Random(seed), experiment.sequence
    named = Sequence(old.code, old._rows, old.name.removesuffix("-tuned") + "-tuned")
    best = _like(experiment, replace(experiment._scheme, sequence=named))
    lowest = _cost(best)
    for step in range(steps):
        # Gate orders are lost when their operators change, so the operators are chosen first.
        move = _other_operators if step < steps // 3 else _other_order
        try:
            trial = _like(best, move(best, rng))
        except InputError:  # an operator with no one-flag order
            continue
        if (cost := _cost(trial)) < lowest:
            best, lowest = trial, cost
        if progress:
            progress(lowest[1])
    return _pinned(best)


def _like(model: Experiment, scheme: Scheme) -> Experiment:
    return Experiment(
        scheme,
        gadget=model.gadget,
        noise=model.noise,
        decoder=model.decoder,
        cycles=model.cycles,
        reuse=model.reuse,
        tries=model.tries,
    )


def _cost(experiment: Experiment) -> tuple[float, float]:
    pairs = coefficients.pairs_from_first_cycle(experiment, min(experiment.cycles, _HORIZON))
    return round(coefficients.lone_faults(experiment).weight, 6), round(pairs, 6)


def _pinned(experiment: Experiment) -> Scheme:
    """The scheme with every choice written out."""
    scheme, protocol = experiment._scheme, experiment._protocol
    main = [step for step in protocol.quiet_steps if step.row][: len(scheme.sequence)]
    has_follow_up = scheme._control == "adaptive" or any(step.segment.flag for step in main)
    last = protocol.blocks[-1].measurements if has_follow_up else []
    return replace(
        scheme,
        _orders={i: step.order for i, step in enumerate(main)},
        _follow_up=tuple(step.row for step in last),
        _follow_up_orders={i: step.order for i, step in enumerate(last)},
    )


def _other_generators(rows: tuple[int, ...], rng: random.Random) -> tuple[int, ...]:
    new, (i, j) = list(rows), rng.sample(range(len(rows)), 2)
    if rng.random() < 0.5:
        new[i] ^= new[j]
    else:
        new.insert(i, new.pop(j))
    return tuple(new)


def _other_operators(experiment: Experiment, rng: random.Random) -> Scheme:
    scheme = _pinned(experiment)
    sequence = scheme.sequence
    if scheme._follow_up and rng.random() < 0.35:
        return replace(scheme, _follow_up=_other_generators(scheme._follow_up, rng), _follow_up_orders={})
    if branches(scheme):
        rows = _other_generators(sequence._rows, rng)
    elif scheme._control == "fixed":
        rows = searching.wander(sequence, np.random.default_rng(rng.getrandbits(64)))
    else:
        return _other_order(experiment, rng)
    known = {row: scheme._orders[i] for i, row in enumerate(sequence._rows)}
    kept = {i: known[row] for i, row in enumerate(rows) if row in known}
    return replace(scheme, sequence=Sequence(sequence.code, rows, sequence.name), _orders=kept)


def _nearby(order: Order, rng: random.Random) -> Order:
    new = list(order)
    if rng.random() < 0.3:
        rng.shuffle(new)
    new.insert(rng.randrange(len(new)), new.pop(rng.randrange(len(new))))
    return tuple(new)


def _other_order(experiment: Experiment, rng: random.Random) -> Scheme:
    scheme = _pinned(experiment)
    if scheme._follow_up and rng.random() < 0.25:
        i = rng.randrange(len(scheme._follow_up))
        return replace(
            scheme, _follow_up_orders=scheme._follow_up_orders | {i: _nearby(scheme._follow_up_orders[i], rng)}
        )
    i = rng.randrange(len(scheme.sequence))
    group, row, order = experiment.code._group, scheme.sequence._rows[i], _nearby(scheme._orders[i], rng)
    if experiment.gadget == "flag" and not orders.is_valid(group, row, order):
        order = orders.find_order(group, row, 1 + rng.getrandbits(32))
    return replace(scheme, _orders=scheme._orders | {i: order})
