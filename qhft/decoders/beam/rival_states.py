"""This compiled code stores, merges and prunes the states of the sweep for rivals.

A state is a row of words. The first `span` words mark the detectors ahead that it leaves wrong, and the others hold the
flips of the observables. A wrong detector that did not fire is a *stray*. Of a state's weight, a part may be *spread*:
that part is taken to lie evenly on all outcomes, whatever the row says.
"""

from typing import NamedTuple

import numpy as np

from qhft.codes.gf2 import Array
from qhft.decoders.beam.guiding import Doubting
from qhft.decoders.beam.states import MOST_FIRED, NewStates, RowShape, at, span_of
from qhft.jit import inlined, outlined, popcount, signed, unsigned

_SLOTS_A_STATE = 4
# `threshold` is the least score that is kept, as a share of the best one, and `crowded` is the highest that a lack of
# room has forced lately. `shallowest` is the highest in the whole sweep.
_LIMITS = np.dtype([(name, np.float64) for name in ("threshold", "crowded", "shallowest")])
_LEVEL = np.dtype([("next", np.int64), ("odds", np.float64), ("hope", np.float64)])


class RivalStates(NamedTuple):
    """RivalStates holds the states of one sweep for rivals, and its working arrays.

    The live states lie in the rows below `room`, and that row is spare. The *parents*, which fire mechanisms in the
    step in hand, follow it. The last rows are a stack, with one row for each mechanism that a parent has fired.
    """

    span: int
    size: int
    room: int
    rows: Array  # [state * size + word]
    weights: Array  # [state]
    spreads: Array  # [state]: the part of its weight that is spread
    scores: Array  # [state]
    slots: Array  # A hash table that is never cleared. A lost entry only keeps two equal states apart.
    unfired: Array  # the detectors ahead that did not fire, laid out as those of a row
    discounts: Array  # [number of wrong detectors]
    stray_discounts: Array  # [number of strays]
    limits: Array  # one record
    promising: Array  # the members of the group in hand that are worth firing together
    gains: Array  # as `promising`: the factor by which each could raise a score
    levels: Array  # for each row of the stack: the next member to try, the odds so far, and the score to hope for


def make_states(
    reach: int, observable_words: int, largest_group: int, discounts: Array, settings: Doubting
) -> RivalStates:
    """Returns the arrays for a sweep with these settings. `discounts` are those of the first sweep."""
    span, room = span_of(reach), settings.room
    size = span + observable_words
    states = 2 * room + 1
    return RivalStates(
        span=span,
        size=size,
        room=room,
        rows=np.zeros((states + MOST_FIRED + 1) * size, np.int64),
        weights=np.zeros(states),
        spreads=np.zeros(states),
        scores=np.zeros(states),
        slots=np.zeros(_SLOTS_A_STATE * room, np.uint32),
        unfired=np.zeros(span, np.int64),
        discounts=discounts**settings.softening,
        stray_discounts=np.exp(-np.minimum(settings.stray_charge * np.arange(len(discounts)), 50)),
        limits=np.zeros(1, _LIMITS),
        promising=np.zeros(largest_group, np.int64),
        gains=np.zeros(largest_group),
        levels=np.zeros(MOST_FIRED + 1, _LEVEL),
    )


@inlined
def discount_of(states: RivalStates, wrong: int, strays: int) -> float:
    """Returns the factor on the weight of a state that has so many wrong detectors, and so many strays among them."""
    return states.discounts[unsigned(wrong)] * states.stray_discounts[unsigned(strays)]  # type: ignore[no-any-return]


@inlined
def discount_without(states: RivalStates, shape: RowShape, state: int, masks: Array, first_word: int) -> float:
    """Returns the state's discount if it were right in all detectors of the mask that starts at this word."""
    wrong = strays = 0
    for word in range(shape.span):
        left = states.rows[at(state, shape.size, word)] & ~masks[unsigned(first_word + word)]
        wrong += popcount(left)
        strays += popcount(left & states.unfired[unsigned(word)])
    return discount_of(states, wrong, strays)


@inlined
def _slot_of(states: RivalStates, shape: RowShape, state: int) -> int:
    key = unsigned(0)
    for word in range(shape.size):
        bits = unsigned(states.rows[at(state, shape.size, word)])
        key = (key ^ key >> unsigned(32) ^ bits) * unsigned(0x1E3779B97F4A7C15)
    return (key >> unsigned(32)) * unsigned(len(states.slots)) >> unsigned(32)


@inlined
def differ(states: RivalStates, shape: RowShape, state: int, other: int, words: int) -> bool:
    """Returns whether two states differ in their first so many words."""
    difference = 0
    for word in range(words):
        difference |= states.rows[at(state, shape.size, word)] ^ states.rows[at(other, shape.size, word)]
    return difference != 0


@inlined
def move(states: RivalStates, shape: RowShape, source: int, target: int) -> None:
    """Copies all of state `source` over state `target`."""
    for word in range(shape.size):
        states.rows[at(target, shape.size, word)] = states.rows[at(source, shape.size, word)]
    states.weights[unsigned(target)] = states.weights[unsigned(source)]
    states.spreads[unsigned(target)] = states.spreads[unsigned(source)]
    states.scores[unsigned(target)] = states.scores[unsigned(source)]


@inlined
def enter(states: RivalStates, shape: RowShape, state: int) -> None:
    """Enters a live state in the hash table, so that an equal new one is merged with it."""
    states.slots[_slot_of(states, shape, state)] = state


@outlined
def _thin_out(states: RivalStates, new: NewStates) -> NewStates:
    """Raises the cut until half of the room is free, and notes how shallow that makes the sweep."""
    shape = RowShape(states.span, states.size)
    count, cut = new
    best = 0.0
    for state in range(count):
        best = max(best, states.scores[state])
    while 2 * count > states.room:
        cut = min(2 * max(cut, best * states.limits[0]["threshold"]), best)
        kept = signed(0)
        for state in range(count):
            # Once the cut has reached the best score, only ties are left, and the later ones have to go.
            if states.scores[state] >= cut and (cut < best or 2 * (kept + 1) <= states.room):
                move(states, shape, state, kept)
                enter(states, shape, kept)
                kept += 1
        count = kept
    limits = states.limits[0]
    limits["crowded"] = max(limits["crowded"], cut / best)
    limits["shallowest"] = max(limits["shallowest"], limits["crowded"])
    return NewStates(count, cut)


@inlined
def offer(states: RivalStates, shape: RowShape, new: NewStates, parent: int, odds: float, score: float) -> NewStates:
    """Takes in the row after the live states, which is the parent's with mechanisms of these odds fired.

    It returns the number of live states and the cut as they are then.
    """
    state = new.states
    weight, spread = odds * states.weights[unsigned(parent)], odds * states.spreads[unsigned(parent)]
    cut = max(new.cut, score * states.limits[0]["threshold"])
    slot = _slot_of(states, shape, state)
    other = signed(states.slots[slot])
    if other < state and not differ(states, shape, state, other, shape.size):
        states.weights[unsigned(other)] += weight
        states.spreads[unsigned(other)] += spread
        states.scores[unsigned(other)] += score
        return NewStates(state, cut)
    states.slots[slot] = state
    states.weights[unsigned(state)] = weight
    states.spreads[unsigned(state)] = spread
    states.scores[unsigned(state)] = score
    new = NewStates(state + 1, cut)
    return new if new.states < states.room else _thin_out(states, new)
