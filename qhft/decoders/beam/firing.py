"""This compiled step of the first sweep makes the new states that come from firing the mechanisms of a group."""

from typing import NamedTuple

from qhft.codes.gf2 import Array
from qhft.decoders.beam.guiding import Guide
from qhft.decoders.beam.states import (
    MOST_FIRED,
    BeamStates,
    NewStates,
    RowShape,
    at,
    end_step,
    keep_best,
    move,
    offer,
    unexplained,
)
from qhft.jit import inlined, popcount, signed, unsigned


class Groups(NamedTuple):
    """Groups holds mechanisms by their first detector.

    Group g has the mechanisms from `starts[g]` to `starts[g + 1]`, the likeliest first.
    """

    starts: Array
    supports: Array  # a row of `span` words for each group: the later detectors that any of its mechanisms flips
    odds: Array
    flips: Array  # a row for each mechanism, without its first detector


class Candidates(NamedTuple):
    """Candidates are the mechanisms `first + members[i]`, for i from `begin` to `end`.

    None of them can earn a discount above `ceiling`.
    """

    first: int
    members: Array
    begin: int
    end: int
    ceiling: float


@inlined
def _fire_one(
    groups: Groups,
    beam: BeamStates,
    shape: RowShape,
    guide: Guide,
    new: NewStates,
    rows: Array,
    row: int,
    weight: float,
    candidates: Candidates,
) -> NewStates:
    """Offers row number `row` of `rows`, which has this weight, with each one of the candidates."""
    for choice in range(candidates.begin, candidates.end):
        mechanism = candidates.first + candidates.members[unsigned(choice)]
        fired_weight = weight * groups.odds[unsigned(mechanism)]
        if fired_weight * candidates.ceiling < new.cut:
            break
        wrong = 0
        for word in range(shape.span):
            flipped = rows[at(row, shape.size, word)] ^ groups.flips[at(mechanism, shape.size, word)]
            wrong += popcount(flipped ^ beam.events[unsigned(word)])
        score = fired_weight * guide.discounts[unsigned(wrong)]
        if score >= new.cut:
            for word in range(shape.size):
                flipped = rows[at(row, shape.size, word)] ^ groups.flips[at(mechanism, shape.size, word)]
                beam.rows[at(beam.room + new.states, shape.size, word)] = flipped
            new = offer(beam, shape, guide, new, fired_weight, score)
    return new


@inlined
def _ceiling_of_several(
    groups: Groups, beam: BeamStates, shape: RowShape, guide: Guide, group: int, state: int, cut: float
) -> float:
    """Returns the best discount that the state can earn by firing several mechanisms of the group.

    It returns 0 if that cannot pass the cut.
    """
    first, is_odd = groups.starts[unsigned(group)], beam.is_odd[unsigned(state)]
    if groups.starts[unsigned(group + 1)] - first < 2 + is_odd:
        return 0.0
    weight = beam.weights[unsigned(state)] * groups.odds[unsigned(first)] * groups.odds[unsigned(first + 1)]
    if is_odd:
        weight *= groups.odds[unsigned(first + 2)]
    wrong, within = unexplained(beam, shape, state, groups.supports, group, shape.span)
    # Two mechanisms that explain nothing leave at least one more detector wrong.
    is_futile_pair = not within and not is_odd
    ceiling = guide.discounts[unsigned(wrong - within + is_futile_pair)]
    return ceiling if weight * ceiling >= cut else 0.0


@inlined
def _list_promising(
    groups: Groups, beam: BeamStates, shape: RowShape, guide: Guide, group: int, state: int, cut: float
) -> tuple[int, float, float]:
    """Lists the mechanisms that could be among several. Returns their number, the state's score and the best gain."""
    first = groups.starts[unsigned(group)]
    count = groups.starts[unsigned(group + 1)] - groups.starts[unsigned(group)]
    wrong, _ = unexplained(beam, shape, state, groups.supports, group, shape.span)
    discount = guide.discounts[unsigned(wrong)]
    best = 0.0
    inverse = 1 / discount
    for member in range(count):
        _, explained = unexplained(beam, shape, state, groups.flips, first + member, shape.size)
        gain = groups.odds[unsigned(first + member)] * guide.discounts[unsigned(wrong - explained)] * inverse
        beam.gains[unsigned(member)] = gain
        best = max(best, gain)
    score = beam.weights[unsigned(state)] * discount
    needed = cut / (score * best * (best if beam.is_odd[unsigned(state)] else 1.0))
    listed = 0
    for member in range(count):
        # Every member is written, and the next overwrites one that falls short. That is deliberate: it spares a branch.
        beam.promising[unsigned(listed)] = member
        listed += beam.gains[unsigned(member)] >= needed
    return listed, score, best


@inlined
def _fire_several(
    groups: Groups,
    beam: BeamStates,
    shape: RowShape,
    guide: Guide,
    new: NewStates,
    group: int,
    state: int,
    ceiling: float,
) -> NewStates:
    """Offers the state with each set of two or more mechanisms that has the right parity and may pass the cut."""
    first = groups.starts[unsigned(group)]
    listed, score, best = _list_promising(groups, beam, shape, guide, group, state, new.cut)
    for word in range(shape.size):
        beam.stack[unsigned(word)] = beam.rows[at(state, shape.size, word)]
    level = beam.levels[0]
    level["next"] = 0
    level["weight"] = beam.weights[unsigned(state)]
    level["hope"] = score
    # Where faults are near even odds, every set would pass.
    depth = 0
    work_left = listed + 4 * guide.width
    while depth >= 0 and work_left:
        level = beam.levels[unsigned(depth)]
        choice = level["next"]
        if choice >= listed - 1 or depth == MOST_FIRED:
            depth -= 1
            continue
        level["next"] += 1
        member = beam.promising[unsigned(choice)]
        weight = level["weight"] * groups.odds[unsigned(first + member)]
        hope = level["hope"] * beam.gains[unsigned(member)]
        following = groups.odds[unsigned(first + beam.promising[unsigned(choice + 1)])]
        lacks_one = depth % 2 == beam.is_odd[unsigned(state)]
        if weight * ceiling * following * (1.0 if lacks_one else following) < new.cut:
            depth -= 1
            continue
        if hope * best * (1.0 if lacks_one else best) < new.cut:
            continue
        for word in range(shape.size):
            flipped = beam.stack[at(depth, shape.size, word)] ^ groups.flips[at(first + member, shape.size, word)]
            beam.stack[at(depth + 1, shape.size, word)] = flipped
        depth += 1
        work_left -= 1
        level = beam.levels[unsigned(depth)]
        level["next"] = choice + 1
        level["weight"] = weight
        level["hope"] = hope
        if lacks_one:
            later = Candidates(first, beam.promising, choice + 1, listed, ceiling)
            new = _fire_one(groups, beam, shape, guide, new, beam.stack, depth, weight, later)
    return new


@inlined
def fire_group(groups: Groups, beam: BeamStates, shape: RowShape, guide: Guide, count: int, group: int) -> int:
    """Replaces the first `count` states by the best that firing this group leads to, and returns their number."""
    first, end = groups.starts[unsigned(group)], groups.starts[unsigned(group + 1)]
    new = NewStates(signed(0), 1e-300)
    beam.stamp[0] += 1
    for state in range(count):
        weight = beam.weights[unsigned(state)]
        wrong, within = unexplained(beam, shape, state, groups.supports, group, shape.span)
        if beam.is_odd[unsigned(state)]:
            members = Candidates(first, beam.members, signed(0), end - first, guide.discounts[unsigned(wrong - within)])
            new = _fire_one(groups, beam, shape, guide, new, beam.rows, state, weight, members)
        elif weight * guide.discounts[unsigned(wrong)] >= new.cut:
            move(beam, shape, state, beam.room + new.states)
            new = offer(beam, shape, guide, new, weight, weight * guide.discounts[unsigned(wrong)])
    # These come second, so that the cut is as high as it gets.
    for state in range(count):
        ceiling = _ceiling_of_several(groups, beam, shape, guide, group, state, new.cut)
        if ceiling:
            new = _fire_several(groups, beam, shape, guide, new, group, state, ceiling)
    if not new.states:
        return 0
    count, cut = keep_best(beam, shape, guide, new, signed(0))
    end_step(beam, guide, count, cut)
    return count


@inlined
def is_quiet(groups: Groups, beam: BeamStates, shape: RowShape, guide: Guide, count: int, group: int) -> bool:
    """Returns whether every state passes the detector as it is. If so, the cut is noted as the score of a rival."""
    wrong, _ = unexplained(beam, shape, signed(0), groups.supports, group, shape.span)
    cut = beam.weights[0] * guide.discounts[unsigned(wrong)] * guide.threshold
    for state in range(count):
        if beam.is_odd[unsigned(state)] or _ceiling_of_several(groups, beam, shape, guide, group, state, cut):
            return False
    beam.watch[0]["rival"] = max(beam.watch[0]["rival"], cut)
    return True
