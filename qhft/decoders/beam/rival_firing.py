"""In this compiled step of the sweep for rivals, a parent fires the mechanisms of a group."""

from typing import NamedTuple

from qhft.decoders.beam.firing import Groups
from qhft.decoders.beam.rival_states import RivalStates, discount_of, discount_without, offer
from qhft.decoders.beam.states import MOST_FIRED, NewStates, RowShape, at
from qhft.jit import inlined, popcount, signed, unsigned

# The partners of a mechanism can cancel the detectors that it makes wrong, so each is charged only by this factor.
_SPOILING = 0.8
# Where faults are near even odds, every set would pass. So a parent tries only so many for each state of the room.
_TRIES_A_STATE = 8


class Parent(NamedTuple):
    """A Parent is a state that fires some of the mechanisms from `first` to `end`."""

    state: int
    first: int
    end: int
    hope: float  # its weight, times the best discount that those mechanisms could earn it


@inlined
def _try(
    groups: Groups,
    states: RivalStates,
    shape: RowShape,
    new: NewStates,
    parent: int,
    row: int,
    mechanism: int,
    odds: float,
) -> NewStates:
    """Offers a row with one more mechanism fired, if that passes the cut. `odds` are those of all that it has fired."""
    wrong = strays = 0
    for word in range(shape.span):
        flipped = states.rows[at(row, shape.size, word)] ^ groups.flips[at(mechanism, shape.size, word)]
        wrong += popcount(flipped)
        strays += popcount(flipped & states.unfired[unsigned(word)])
    score = states.weights[unsigned(parent)] * odds * discount_of(states, wrong, strays)
    if score < new.cut:
        return new
    for word in range(shape.size):
        flipped = states.rows[at(row, shape.size, word)] ^ groups.flips[at(mechanism, shape.size, word)]
        states.rows[at(new.states, shape.size, word)] = flipped
    return offer(states, shape, new, parent, odds, score)


@inlined
def fire_one(groups: Groups, states: RivalStates, shape: RowShape, new: NewStates, parent: Parent) -> NewStates:
    """Offers the parent with each single mechanism."""
    for mechanism in range(parent.first, parent.end):
        odds = groups.odds[unsigned(mechanism)]
        if odds * parent.hope < new.cut:
            break
        new = _try(groups, states, shape, new, parent.state, parent.state, mechanism, odds)
    return new


@inlined
def _list_promising(
    groups: Groups, states: RivalStates, shape: RowShape, parent: Parent, partners: int, cut: float
) -> tuple[int, float]:
    """Lists the mechanisms that could pass the cut with so many partners. Returns their number and their best gain."""
    score = states.scores[unsigned(parent.state)]
    inverse = states.weights[unsigned(parent.state)] / score
    likeliest = groups.odds[unsigned(parent.first)]
    least_odds = cut / (parent.hope * likeliest * (likeliest if partners == 2 else 1.0))
    count = signed(0)
    best = 0.0
    for mechanism in range(parent.first, parent.end):
        if groups.odds[unsigned(mechanism)] < least_odds:
            break
        spoiled = 0
        for word in range(shape.span):
            flips = groups.flips[at(mechanism, shape.size, word)]
            spoiled += popcount(flips & ~states.rows[at(parent.state, shape.size, word)])
        discount = discount_without(states, shape, parent.state, groups.flips, mechanism * shape.size)
        gain = groups.odds[unsigned(mechanism)] * discount * inverse * (1.0, _SPOILING, _SPOILING**2)[min(spoiled, 2)]
        states.gains[unsigned(count)] = gain
        best = max(best, gain)
        count += 1
    needed = cut / (score * best * (best if partners == 2 else 1.0))
    listed = signed(0)
    for member in range(count):
        # Every member is written, and the next overwrites one that falls short. That is deliberate: it spares a branch.
        gain = states.gains[unsigned(member)]
        states.promising[unsigned(listed)] = parent.first + member
        states.gains[unsigned(listed)] = gain
        listed += gain >= needed
    return listed, best


@inlined
def fire_several(
    groups: Groups, states: RivalStates, shape: RowShape, new: NewStates, parent: Parent, parity: int
) -> NewStates:
    """Offers the parent with each set of two or more mechanisms that has this parity and may pass the cut."""
    listed, best = _list_promising(groups, states, shape, parent, 1 + parity, new.cut)
    stack = 2 * states.room + 1
    for word in range(shape.size):
        states.rows[at(stack, shape.size, word)] = states.rows[at(parent.state, shape.size, word)]
    level = states.levels[0]
    level["next"], level["odds"], level["hope"] = 0, 1.0, states.scores[unsigned(parent.state)]
    fired = 0
    tries_left = _TRIES_A_STATE * states.room
    while fired >= 0 and tries_left > 0:
        level = states.levels[unsigned(fired)]
        choice = level["next"]
        if choice >= listed - 1 or fired == MOST_FIRED:
            fired -= 1
            continue
        level["next"] += 1
        mechanism = states.promising[unsigned(choice)]
        odds = level["odds"] * groups.odds[unsigned(mechanism)]
        hope = level["hope"] * states.gains[unsigned(choice)]
        following = groups.odds[unsigned(states.promising[unsigned(choice + 1)])]
        lacks_one = fired % 2 == parity
        if odds * parent.hope * following * (1.0 if lacks_one else following) < new.cut:
            fired -= 1
            continue
        if hope * best * (1.0 if lacks_one else best) < new.cut:
            continue
        for word in range(shape.size):
            flipped = states.rows[at(stack + fired, shape.size, word)] ^ groups.flips[at(mechanism, shape.size, word)]
            states.rows[at(stack + fired + 1, shape.size, word)] = flipped
        fired += 1
        tries_left -= 1
        level = states.levels[unsigned(fired)]
        level["next"], level["odds"], level["hope"] = choice + 1, odds, hope
        for last in range(choice + 1, listed if lacks_one else 0):
            if hope * states.gains[unsigned(last)] >= new.cut:
                mechanism = states.promising[unsigned(last)]
                all_odds = odds * groups.odds[unsigned(mechanism)]
                new = _try(groups, states, shape, new, parent.state, stack + fired, mechanism, all_odds)
    return new
