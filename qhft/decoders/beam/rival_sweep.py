"""This compiled sweep weighs the *rivals* of an answer, which are the explanations with another outcome.

It sums over the same states as the first sweep, but a rival that has lost still counts here. Once a light state leaves
the same detectors wrong as the best one, the two share their future. It is then *absorbed*: its weight joins that of
the best state as a spread part, so that no later cut can drop it. With one observable that is exact. With more, it
forgets which other outcome the rival had, and so only light rivals are absorbed.

The depth may differ from one detector to the next, so that the effort can go where the rivals are.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from qhft.codes.gf2 import Array
from qhft.decoders.beam import rival_states
from qhft.decoders.beam.error_model import ErrorModel
from qhft.decoders.beam.firing import Groups
from qhft.decoders.beam.guiding import Doubting
from qhft.decoders.beam.rival_firing import Parent, fire_one, fire_several
from qhft.decoders.beam.rival_states import RivalStates, differ, discount_of, discount_without, enter, move
from qhft.decoders.beam.states import NewStates, RowShape, at, bits_from
from qhft.jit import Link, Service, call_address, inlined, popcount, signed, unsigned

# With several observables, a rival is absorbed only if it has less than this share of the best state's weight.
_LIGHT = 0.02
# Few sets of two or three mechanisms come near the best that their odds allow, so they get only these shares of that.
_HOPE_OF_PAIRS, _HOPE_OF_TRIPLES = 0.15, 0.05
# A threshold that a lack of room has forced falls again by this factor a step.
_RECOVERY = 0.8
# `doubt` is the share of the outcomes other than the given one, and `cost` is that of all outcomes together. It is
# infinite if the sweep has found none. `shallowest` is the highest threshold that a lack of room has forced.
_RESULT = np.dtype([(name, np.float64) for name in ("doubt", "cost", "shallowest", "last_threshold")])


class RivalSweep(NamedTuple):
    """A RivalSweep is the caller's handle on this sweep.

    The caller sets the `flips` of the answer, the `thresholds`, and the `last_threshold` of the result. The sweep stops
    with no outcome if a lack of room forces a threshold above that one.
    """

    link: Link
    flips: Array
    thresholds: Array  # [detector]: the least score that is kept there, as a share of the best one
    absorbed: Array  # [detector]: the score of the rivals that were absorbed there, as a share of the best one
    result: Array  # one record


class _Work(NamedTuple):
    """A _Work holds all arrays and settings of the service."""

    groups: Groups
    group_of: Array
    events: Array
    switches: Array  # as in `ErrorModel`
    ahead: int  # the number of detectors ahead that a row covers
    wrong_share: float  # of a weight that is spread over all outcomes, this share lies on the wrong ones
    states: RivalStates
    flips: Array
    thresholds: Array
    absorbed: Array
    result: Array


def wrong_share_of(observables: int) -> float:
    """Returns the share of all outcomes of so many observables that differ from a given one."""
    return 1 - 0.5 ** max(observables, 1)


def make_sweep(
    model: ErrorModel, observables: int, events: Array, discounts: Array, settings: Doubting, owner: list[Any]
) -> RivalSweep:
    """Returns a sweep over these `events`. It is valid for as long as `owner` is kept."""
    words, detectors = len(model.usual_flips), len(model.group_of)
    largest_group = int(np.diff(model.groups.starts).max(initial=1))
    states = rival_states.make_states(model.reach, words, largest_group, discounts, settings)
    shared = np.zeros(words, np.int64), np.zeros(detectors), np.zeros(detectors), np.zeros(1, _RESULT)
    ahead, wrong_share = max(model.reach, 1), wrong_share_of(observables)
    work = _Work(model.groups, model.group_of, events, model.switches, ahead, wrong_share, states, *shared)
    return RivalSweep(_serve.linked(work, owner), *shared)


@inlined
def _step_past(work: _Work, shape: RowShape, live: NewStates, detector: int) -> tuple[int, int, int]:
    """Takes the detector out of each state that passes the cut. Those that leave it wrong become parents.

    It returns the number of the others, the number of parents, and the best of the others or -1.
    """
    states = work.states
    for word in range(shape.span):
        states.unfired[unsigned(word)] = ~bits_from(work.events, detector + 1 + 64 * word)
    last = work.ahead - 1
    entering = (bits_from(work.events, detector + work.ahead) & 1) << (last & 63)
    kept = parents = signed(0)
    best, best_score = signed(-1), 0.0
    for state in range(live.states):
        if states.scores[unsigned(state)] < live.cut:
            continue
        is_odd = states.rows[at(state, shape.size, 0)] & 1
        wrong = strays = 0
        for word in range(shape.span):
            shifted = signed(unsigned(states.rows[at(state, shape.size, word)]) >> unsigned(1))
            if word + 1 < shape.span:
                shifted |= states.rows[at(state, shape.size, word + 1)] << 63
            shifted |= entering if word == last >> 6 else 0
            states.rows[at(state, shape.size, word)] = shifted
            wrong += popcount(shifted)
            strays += popcount(shifted & states.unfired[unsigned(word)])
        score = states.scores[unsigned(state)] = states.weights[unsigned(state)] * discount_of(states, wrong, strays)
        if is_odd:
            parents += 1
            move(states, shape, state, states.room + parents)
            continue
        move(states, shape, state, kept)
        if score > best_score:
            best, best_score = kept, score
        kept += 1
    return kept, parents, best


@inlined
def _absorb(work: _Work, shape: RowShape, state: int, best: int) -> float:
    """Lets the best state absorb this one if it is a light rival. Returns the score that it has absorbed."""
    states = work.states
    weight, spread = states.weights[unsigned(state)], states.spreads[unsigned(state)]
    is_light = work.wrong_share == 0.5 or weight < _LIGHT * states.weights[unsigned(best)]
    if not is_light or not differ(states, shape, state, best, shape.size):
        return 0.0
    score: float = states.scores[unsigned(state)]
    states.weights[unsigned(best)] += weight
    states.scores[unsigned(best)] += score
    # This much, if it is spread over all outcomes, puts the rival's own weight on the wrong ones.
    states.spreads[unsigned(best)] += spread + (weight - spread) / work.wrong_share
    states.weights[unsigned(state)] = states.spreads[unsigned(state)] = states.scores[unsigned(state)] = 0.0
    return score


@inlined
def _parent(work: _Work, shape: RowShape, state: int, group: int) -> Parent:
    groups = work.groups
    ceiling = discount_without(work.states, shape, state, groups.supports, group * shape.span)
    hope = work.states.weights[unsigned(state)] * ceiling
    return Parent(state, groups.starts[unsigned(group)], groups.starts[unsigned(group + 1)], hope)


@inlined
def _odds_of_likeliest(groups: Groups, group: int, count: int) -> float:
    """Returns the odds that the likeliest so many mechanisms of the group all fire, or 0 if it has fewer."""
    first = groups.starts[unsigned(group)]
    if first + count > groups.starts[unsigned(group + 1)]:
        return 0.0
    odds = 1.0
    for mechanism in range(first, first + count):
        odds *= groups.odds[unsigned(mechanism)]
    return odds


@inlined
def _take_step(work: _Work, shape: RowShape, live: NewStates, detector: int) -> tuple[NewStates, float]:
    """Takes the live states over one detector. Returns those that are live then, and the score that was absorbed."""
    groups, states, group = work.groups, work.states, signed(work.group_of[unsigned(detector)])
    kept, odd_parents, best = _step_past(work, shape, live, detector)
    threshold = states.limits[0]["threshold"]
    new = NewStates(kept, max(states.scores[unsigned(best)] * threshold if kept else 0.0, 1e-300))
    takes_several = not (len(work.switches) and bits_from(work.switches, detector) & 1)
    pair_odds = takes_several * _HOPE_OF_PAIRS * _odds_of_likeliest(groups, group, signed(2))
    parents, absorbed = odd_parents, 0.0
    for state in range(kept):
        if not differ(states, shape, state, best, shape.span):
            absorbed += _absorb(work, shape, state, best)
    for state in range(kept):
        enter(states, shape, state)
        parent = _parent(work, shape, state, group)
        # Two mechanisms that explain nothing leave at least one stray.
        is_futile = parent.hope == states.scores[unsigned(state)]
        if parent.hope * pair_odds * (discount_of(states, 1, 1) if is_futile else 1.0) >= new.cut:
            parents += 1
            move(states, shape, state, states.room + parents)
    first = states.room + 1
    for state in range(first, first + odd_parents):
        new = fire_one(groups, states, shape, new, _parent(work, shape, state, group))
    # These come second, so that the cut is as high as it gets.
    triple_odds = takes_several * _HOPE_OF_TRIPLES * _odds_of_likeliest(groups, group, signed(3))
    for state in range(first, first + parents):
        parent, is_odd = _parent(work, shape, state, group), state < first + odd_parents
        if parent.hope * (triple_odds if is_odd else pair_odds) >= new.cut:
            new = fire_several(groups, states, shape, new, parent, signed(is_odd))
    return new, absorbed


@inlined
def _start(work: _Work, begin: int) -> NewStates:
    """Leaves the one state in which nothing has happened."""
    states = work.states
    for word in range(states.size):
        states.rows[word] = 0
    for word in range(states.span):
        states.rows[word] = bits_from(work.events, begin + 64 * word)
    states.rows[states.span - 1] &= (1 << (work.ahead & 63)) - 1
    states.weights[0], states.spreads[0], states.scores[0] = 1.0, 0.0, 1.0
    states.limits[0]["crowded"] = states.limits[0]["shallowest"] = 0.0
    return NewStates(signed(1), 0.0)


@inlined
def _rescale(states: RivalStates, count: int) -> float:
    """Scales the first `count` states so that the greatest weight is 1, and returns the factor."""
    heaviest = 0.0
    for state in range(count):
        heaviest = max(heaviest, states.weights[state])
    for state in range(count):
        states.weights[state] /= heaviest
        states.spreads[state] /= heaviest
        states.scores[state] /= heaviest
    return 1 / heaviest


@inlined
def _finish(work: _Work, count: int, cost: float) -> None:
    """Writes the result for those of the first `count` states that leave no detector wrong."""
    states = work.states
    total = rivals = 0.0
    for state in range(count):
        wrong = other_flips = 0
        for word in range(states.span):
            wrong |= states.rows[at(state, states.size, word)]
        for word in range(len(work.flips)):
            other_flips |= states.rows[at(state, states.size, states.span + word)] ^ work.flips[word]
        if not wrong:
            weight, spread = states.weights[state], states.spreads[state]
            total += weight
            rivals += spread * work.wrong_share + (weight - spread if other_flips else 0.0)
    result = work.result[0]
    result["doubt"] = min(max(rivals / total, 0.0), 1.0) if total else 1.0
    result["cost"] = cost - math.log(total) if total else math.inf
    result["shallowest"] = states.limits[0]["shallowest"]


@inlined
def _sweep_with(work: _Work, shape: RowShape, begin: int, end: int) -> None:
    """Does the work of `sweep` for rows of this shape."""
    states, limits = work.states, work.states.limits[0]
    live = _start(work, begin)
    cost = 0.0
    for detector in range(begin, end):
        limits["crowded"] *= _RECOVERY
        limits["threshold"] = max(work.thresholds[unsigned(detector)], limits["crowded"])
        live, absorbed = _take_step(work, shape, live, detector)
        work.absorbed[unsigned(detector)] = absorbed * limits["threshold"] / live.cut
        if not live.states or limits["shallowest"] > work.result[0]["last_threshold"]:
            _finish(work, signed(0), cost)
            return
        if not 1e-30 < states.weights[0] < 1e30:
            factor = _rescale(states, live.states)
            cost += math.log(factor)
            live = NewStates(live.states, live.cut * factor)
    _finish(work, live.states, cost)


@Service
def _serve(box: list[_Work], begin: int, end: int) -> int:
    work = box[0]
    # Rows of two words get their own copy of the code, in which the shape is a constant.
    if work.states.size == 2:
        _sweep_with(work, RowShape(signed(1), signed(2)), begin, end)
    else:
        _sweep_with(work, RowShape(work.states.span, work.states.size), begin, end)
    return signed(0)


@inlined
def sweep(rivals: RivalSweep, begin: int, end: int) -> None:
    """Sweeps over the detectors from `begin` to `end`, and writes the result and what was absorbed at each."""
    call_address(rivals.link.address, (rivals.link.box, begin, end))
