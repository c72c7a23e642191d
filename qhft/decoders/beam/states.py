"""This compiled code stores, merges and prunes the states of the first sweep.

A state and a mechanism are both rows of words. The first `span` words hold the detectors from the next one on, and the
others hold the observables.
"""

import math
from typing import NamedTuple

import numpy as np

from qhft.codes.gf2 import Array
from qhft.decoders.beam.guiding import FEW_FAULTS, Effort, Guide
from qhft.jit import inlined, outlined, popcount, signed, unsigned

# New states are pruned whenever they number so many times the width.
_CROWD = 8
# A state fires no more than so many mechanisms of one group.
MOST_FIRED = 16


class BeamStates(NamedTuple):
    """BeamStates holds the states of one first sweep, and its working arrays.

    The kept states lie in the rows below `room`. The rows from there on hold the new states that the detector in hand
    makes.
    """

    span: int  # the words of a row that hold detectors
    size: int  # all words of a row
    room: int  # the most states that are kept
    furthest: int  # the furthest that a mechanism's last detector lies after its first
    reach: Array  # a mask of the detectors ahead that a mechanism can flip
    rows: Array  # [state * size + word]
    weights: Array  # [state]
    scores: Array  # [state]
    watch: Array  # one record, on the states that were dropped
    is_odd: Array  # whether each state has to fire an odd number of the group in hand
    slots: Array  # a hash table of the new states, in which entries with an older stamp count as empty
    stamp: Array  # one word; a slot holds it above the 24 bits that number a state
    events: Array  # the events within reach ahead, laid out as the detectors of a row
    members: Array  # 0, 1, 2, ...
    promising: Array  # the members of the group in hand that are worth firing together
    gains: Array  # [member]: the factor by which it could raise a score, at best
    stack: Array  # a row for each mechanism that has been fired so far
    levels: Array  # for each row of the stack: the next member to try, the weight, and the best score to hope for


# A *rival* is a guess at the score that the best dropped state would have by now. `rival` is for all of them, and
# `crowded_rival` for those that had no room. Each has a *peak*, which is its largest ratio to the best score so far.
# The weights are kept near 1, and the true ones are `scale * exp(-cost)` times as large.
_WATCH = np.dtype([(name, np.float64) for name in ("rival", "peak", "crowded_rival", "crowded_peak", "scale", "cost")])
_LEVEL = np.dtype([("next", np.int64), ("weight", np.float64), ("hope", np.float64)])


class NewStates(NamedTuple):
    """NewStates counts the states that a step has made so far. `cut` is the score that a further one needs."""

    states: int
    cut: float


def make_beam(reach: int, observable_words: int, width: int, largest_group: int) -> BeamStates:
    """Returns the arrays for a first sweep of this width.

    `reach` is the furthest that a mechanism's last detector lies after its first, and `largest_group` is the most
    mechanisms that any group has.
    """
    span = span_of(reach)
    size = span + observable_words
    room = 2 * width
    states = room + _CROWD * width + 1
    return BeamStates(
        span=span,
        size=size,
        room=room,
        furthest=reach,
        reach=np.frombuffer(((1 << reach) - 1).to_bytes(8 * span, "little"), "<i8").copy(),
        rows=np.zeros(states * size, np.int64),
        weights=np.zeros(states),
        scores=np.zeros(states),
        watch=np.zeros(1, _WATCH),
        is_odd=np.zeros(room, bool),
        slots=np.zeros(1 << (2 * _CROWD * width).bit_length(), np.int64),
        stamp=np.zeros(1, np.int64),
        events=np.zeros(span, np.int64),
        members=np.arange(largest_group),
        promising=np.zeros(largest_group, np.int64),
        gains=np.zeros(largest_group),
        stack=np.zeros((MOST_FIRED + 1) * size, np.int64),
        levels=np.zeros(MOST_FIRED + 1, _LEVEL),
    )


def span_of(reach: int) -> int:
    """Returns the number of words that hold a detector and the `reach` detectors after it."""
    return reach // 64 + 1


class RowShape(NamedTuple):
    """A RowShape repeats a beam's `span` and `size`. Where they are constant, the compiler drops the loops on words."""

    span: int
    size: int


@inlined
def at(row: int, size: int, word: int) -> int:
    """Returns the index of a word in a flat array whose rows have `size` words."""
    return unsigned(row * size + word)


@inlined
def bits_from(words: Array, first: int) -> int:
    """Returns the 64 bits of a bit array from bit `first` on. The array needs a spare word at its end."""
    word, shift = unsigned(first >> 6), unsigned(first & 63)
    return signed(
        unsigned(words[word]) >> shift | unsigned(words[word + unsigned(1)]) << unsigned(1) << (unsigned(63) - shift)
    )


@inlined
def _slot_for(beam: BeamStates, shape: RowShape, guide: Guide, state: int) -> int:
    """Returns the slot that holds an equal new state, or else the empty one in which this state belongs."""
    key = unsigned(0)
    for word in range(shape.size):
        bits = unsigned(beam.rows[at(state, shape.size, word)])
        key = (key ^ key >> unsigned(32) ^ bits) * unsigned(0x1E3779B97F4A7C15)
    # A narrow search uses only the start of the table, which then stays in the cache.
    slot = (key >> unsigned(32)) * unsigned(2 * _CROWD * guide.width) >> unsigned(32)
    while beam.slots[slot] >> 24 == beam.stamp[0]:
        other = beam.slots[slot] & 2**24 - 1
        difference = 0
        for word in range(shape.size):
            difference |= beam.rows[at(other, shape.size, word)] ^ beam.rows[at(state, shape.size, word)]
        if not difference:
            break
        slot = (slot + unsigned(1)) & unsigned(len(beam.slots) - 1)
    return slot


@inlined
def move(beam: BeamStates, shape: RowShape, source: int, target: int) -> None:
    """Copies the row, the weight and the score of state `source` over those of state `target`."""
    for word in range(shape.size):
        beam.rows[at(target, shape.size, word)] = beam.rows[at(source, shape.size, word)]
    beam.weights[unsigned(target)] = beam.weights[unsigned(source)]
    beam.scores[unsigned(target)] = beam.scores[unsigned(source)]


@inlined
def _count_from(beam: BeamStates, count: int, cut: float) -> int:
    """Returns how many of the first `count` new states score at least `cut`."""
    passing = 0
    for state in range(count):
        passing += beam.scores[unsigned(beam.room + state)] >= cut
    return passing


@inlined
def keep_best(beam: BeamStates, shape: RowShape, guide: Guide, new: NewStates, target: int) -> NewStates:
    """Moves about `width` of the best new states to the rows from `target` on, with the very best first.

    It returns their number and the cut that they passed.
    """
    best = beam.room
    for state in range(beam.room + 1, beam.room + new.states):
        if beam.scores[unsigned(state)] > beam.scores[unsigned(best)]:
            best = state
    high = beam.scores[unsigned(best)]
    cut = min(max(new.cut, high * guide.threshold), high)
    if new.states > guide.width and _count_from(beam, new.states, cut) > guide.width:
        for _ in range(7):
            middle = math.sqrt(cut) * math.sqrt(high)
            if _count_from(beam, new.states, middle) > guide.width:
                cut = middle
            else:
                high = middle
    # The best changes places with the first, by way of the spare row.
    spare = beam.room + new.states
    move(beam, shape, best, spare)
    move(beam, shape, beam.room, best)
    move(beam, shape, spare, target)
    kept = 1
    for state in range(beam.room + 1, spare):
        if kept < 2 * guide.width:
            # Every state is moved, and the next overwrites a dropped one. That is deliberate: it spares a branch.
            is_kept = beam.scores[unsigned(state)] >= cut
            move(beam, shape, state, target + kept)
            kept += is_kept
    return NewStates(kept, cut)


@outlined
def _thin_out(beam: BeamStates, guide: Guide, new: NewStates) -> NewStates:
    """Drops all but the best new states to make room for more, and builds their hash table again."""
    shape = RowShape(beam.span, beam.size)
    new = keep_best(beam, shape, guide, new, beam.room)
    beam.stamp[0] += 1
    for state in range(beam.room, beam.room + new.states):
        beam.slots[_slot_for(beam, shape, guide, state)] = beam.stamp[0] << 24 | state
    return new


@inlined
def offer(beam: BeamStates, shape: RowShape, guide: Guide, new: NewStates, weight: float, score: float) -> NewStates:
    """Takes in the row that has been written after the new states, or merges it with an equal one.

    It returns the number of new states and the cut as they are then.
    """
    state = beam.room + new.states
    slot = _slot_for(beam, shape, guide, state)
    cut = max(new.cut, score * guide.threshold)
    if beam.slots[slot] >> 24 == beam.stamp[0]:
        other = unsigned(beam.slots[slot] & 2**24 - 1)
        beam.weights[other] += weight
        beam.scores[other] += score
        return NewStates(new.states, cut)
    beam.slots[slot] = beam.stamp[0] << 24 | state
    beam.weights[unsigned(state)], beam.scores[unsigned(state)] = weight, score
    if new.states + 1 < _CROWD * guide.width:
        return NewStates(new.states + 1, cut)
    return _thin_out(beam, guide, NewStates(new.states + 1, cut))


@inlined
def unexplained(beam: BeamStates, shape: RowShape, state: int, masks: Array, row: int, size: int) -> tuple[int, int]:
    """Returns how many detectors ahead the state leaves unexplained, and how many of those lie in a mask.

    The mask is row number `row` of the flat array `masks`, whose rows have `size` words.
    """
    everywhere = within = 0
    for word in range(shape.span):
        wrong = beam.rows[at(state, shape.size, word)] ^ beam.events[unsigned(word)]
        everywhere += popcount(wrong)
        within += popcount(wrong & masks[at(row, size, word)])
    return everywhere, within


@inlined
def start(beam: BeamStates) -> int:
    """Leaves the one state in which nothing has happened, and returns the number of states."""
    for word in range(beam.size):
        beam.rows[word] = 0
    beam.weights[0] = 1.0
    start_watch(beam)
    return signed(1)


@inlined
def start_watch(beam: BeamStates) -> None:
    """Forgets the states that were dropped, and takes the weights as they stand for the true ones."""
    watch = beam.watch[0]
    watch["rival"] = watch["crowded_rival"] = 0.0
    watch["scale"] = 1.0
    watch["cost"] = 0.0
    watch["peak"] = watch["crowded_peak"] = 0.0


@inlined
def discount_rivals(beam: BeamStates, discount: float) -> None:
    """Lowers the scores of the rivals by this factor.

    Every state has to pay for an event that comes into view, and so would one that was dropped.
    """
    beam.watch[0]["rival"] *= discount
    beam.watch[0]["crowded_rival"] *= discount


@inlined
def end_step(beam: BeamStates, guide: Guide, count: int, cut: float) -> None:
    """Notes what the step has dropped, and scales the weights so that the best state's is 1."""
    watch, best, weight = beam.watch[0], beam.scores[0], beam.weights[0]
    watch["peak"] = max(watch["peak"], watch["rival"] / best)
    watch["crowded_peak"] = max(watch["crowded_peak"], watch["crowded_rival"] / best)
    scale = 1 / weight
    watch["rival"] = max(watch["rival"], cut) * scale
    watch["crowded_rival"] = max(watch["crowded_rival"], cut if count >= guide.width else 0.0) * scale
    for state in range(count):
        beam.weights[unsigned(state)] *= scale
    watch["scale"] *= weight
    if not 1e-50 < watch["scale"] < 1e50:
        watch["cost"] -= math.log(watch["scale"])
        watch["scale"] = 1.0


@inlined
def is_in_doubt_of_room(beam: BeamStates, effort: Effort) -> bool:
    """Returns whether a state for which the sweep had no room might have won."""
    return bool(beam.watch[0]["crowded_peak"] > effort.most_crowded_peak)


@inlined
def is_in_doubt(beam: BeamStates, effort: Effort, cost: float) -> bool:
    """Returns whether any state that the sweep has dropped might have won. The cost is that of its answer."""
    # The rival's score is a guess. In a few faults that might be a whole string, it gets the benefit of the doubt.
    is_string = effort.string_cost < cost < FEW_FAULTS * effort.fault_cost
    has_led = beam.watch[0]["peak"] > (math.exp(-effort.depth_unit) if is_string else effort.most_peak)
    return cost == math.inf or (has_led and cost < effort.watched_cost) or is_in_doubt_of_room(beam, effort)


@inlined
def greatest_fall(beam: BeamStates, guide: Guide) -> float:
    """Returns the most that any stretch of the sweep has cost the best state, beyond what its events typically do."""
    return math.log(max(beam.watch[0]["peak"] / guide.threshold, 1.0))


@inlined
def cost_of(beam: BeamStates, state: int) -> float:
    """Returns minus the logarithm of the state's true weight."""
    watch = beam.watch[0]
    return watch["cost"] - math.log(watch["scale"]) - math.log(beam.weights[state])  # type: ignore[no-any-return]


@inlined
def lead(beam: BeamStates, count: int) -> float:
    """Returns the weight of the first state over that of the heaviest other one."""
    heaviest = 0.0
    for state in range(1, count):
        heaviest = max(heaviest, beam.weights[unsigned(state)])
    return beam.weights[0] / heaviest  # type: ignore[no-any-return]


@inlined
def best_finished(beam: BeamStates, count: int) -> int:
    """Returns the heaviest of the first `count` states that flips no further detector, or -1 if there is none."""
    best = -1
    for state in range(count):
        flipped = 0
        for word in range(beam.span):
            flipped |= beam.rows[at(state, beam.size, word)]
        if not flipped and (best < 0 or beam.weights[state] > beam.weights[best]):
            best = state
    return best
