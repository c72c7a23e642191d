"""A guided sweep passes over a Tanner graph in either direction, guided by belief propagation. It is compiled.

It sums over the same states as the first sweep does. But it ranks them by a charge for each detector that is not as
belief propagation expects, so it needs far fewer states for the same accuracy. The charges only decide which states
are kept. Costs come from the true odds alone.
"""

import math
from typing import NamedTuple

import numpy as np

from qhft.codes.gf2 import Array
from qhft.decoders.beam import frontier as frontiers
from qhft.decoders.beam.frontier import Frontier, Intake
from qhft.decoders.beam.schedule import HOPELESS, Charges, Schedule, position_of
from qhft.decoders.beam.states import MOST_FIRED
from qhft.decoders.beam.tanner import Capacity, TannerGraph, detectors_of
from qhft.jit import inlined, outlined, signed, slicing, trailing_zeros, unsigned

# This share of the charges that a member adds is taken to last, whichever other members fire with it.
_LASTING_SHARE = 0.7
# After the width has set the cut, its depth grows again by so many faults a step.
_DEEPENING = 0.2
# While there are fewer states than this, depth costs no time, so it may grow to so many faults.
_FEW_STATES, _DEEPEST = 4, 32
# The sets of several members that one state tries are limited to so many for each state of the width, and some more.
_TRIES_A_STATE = 16
_LEVEL = np.dtype([("next", np.int64), ("hope", np.float64), ("cost", np.float64), ("charge", np.float64)])


class Sweeper(NamedTuple):
    """A Sweeper holds the working arrays of a guided sweep. A *bit* is the place of a detector in a state's ring."""

    frontier: Frontier
    charge_of: Array  # [bit]
    entry_of: Array  # [bit]: for the detectors that the step in hand can flip
    expected: Array  # a ring: a state pays for each bit in which it differs from this
    support: Array  # a ring: the detectors that the step in hand can flip
    is_odd: Array  # [state]: whether it has to fire an odd number of members
    mendable: Array  # [state]: the part of its charges that lies in the support
    member_costs: Array  # [member]
    member_charges: Array  # [member]: of all its detectors
    mended: Array  # [member]: the charges that it would spare the state in hand
    promising: Array  # the members that are worth firing together, by their `hopes`
    hopes: Array
    row: Array  # the state in hand, with the members that it has fired so far
    levels: Array  # one record for each number of members that `row` has fired


class KeptStates(NamedTuple):
    """KeptStates says which rows of the frontier a sweep has kept. After the last step, each is one outcome."""

    first: int
    states: int
    depth: float  # No state was dropped that scored within this of the best one.


class _Step(NamedTuple):
    """A _Step holds what all states share at one step of the sweep."""

    members: Array
    keys: Array  # as `members`: a linear hash of what each flips
    bit: int  # the place of its own detector in the ring
    least_cost: float  # the lowest cost of any member
    least_score: float  # the lowest cost of any member with its charges


def make_sweeper(capacity: Capacity, most_width: int) -> Sweeper:
    """Returns the arrays for sweeps of up to `most_width` states, on any graph within the capacity."""
    frontier = frontiers.make_frontier(capacity, most_width)
    bits = 64 * frontier.ring
    states = 2 * frontier.half
    members = capacity.mechanisms
    return Sweeper(
        frontier=frontier,
        charge_of=np.zeros(bits),
        entry_of=np.zeros(bits, np.uint32),
        expected=np.zeros(frontier.ring, np.int64),
        support=np.zeros(frontier.ring, np.int64),
        is_odd=np.zeros(states, np.bool_),
        mendable=np.zeros(states),
        member_costs=np.zeros(members),
        member_charges=np.zeros(members),
        mended=np.zeros(members),
        promising=np.zeros(members, np.int64),
        hopes=np.zeros(members),
        row=np.zeros(frontier.rows.shape[1], np.int64),
        levels=np.zeros(MOST_FIRED + 1, _LEVEL),
    )


@slicing
def _flipping(schedule: Schedule, entry: int) -> Array:
    """Returns the places of the members that flip the entry's detector."""
    return schedule.edge_members[schedule.edge_starts[unsigned(entry)] : schedule.edge_starts[unsigned(entry + 1)]]


@inlined
def _begin_step(graph: TannerGraph, schedule: Schedule, charges: Charges, work: Sweeper, step: int) -> _Step:
    """Sets the charges and the support of this step, and the costs and charges of its members. Returns the step."""
    first, end = schedule.member_starts[unsigned(step)], schedule.member_starts[unsigned(step + 1)]
    members = schedule.members[first:end]
    mask = len(work.charge_of) - 1
    for member in range(len(members)):
        work.member_costs[member] = graph.costs[members[member]]
        work.member_charges[member] = 0.0
    for word in range(len(work.support)):
        work.support[word] = 0
    own_bit = step & mask
    work.charge_of[unsigned(own_bit)] = 0.0
    work.expected[unsigned(own_bit >> 6)] &= ~(1 << (own_bit & 63))
    for entry in range(schedule.entry_starts[unsigned(step)] + 1, schedule.entry_starts[unsigned(step + 1)]):
        bit = schedule.positions[unsigned(entry)] & mask
        charge = charges.amounts[unsigned(entry)]
        word, shift = unsigned(bit >> 6), bit & 63
        work.charge_of[unsigned(bit)], work.entry_of[unsigned(bit)] = charge, entry
        work.support[word] |= 1 << shift
        work.expected[word] = work.expected[word] & ~(1 << shift) | signed(charges.expected[unsigned(entry)]) << shift
        for member in _flipping(schedule, entry):
            work.member_charges[member] += charge
    least_cost = least_score = math.inf
    for member in range(len(members)):
        least_cost = min(least_cost, work.member_costs[member])
        least_score = min(least_score, work.member_costs[member] + work.member_charges[member])
    return _Step(members, schedule.keys[first:end], own_bit, least_cost, least_score)


@inlined
def _assess(work: Sweeper, step: _Step, state: int, is_event: bool) -> None:
    """Takes the step's own detector out of the state, and scores it by the new charges."""
    row = work.frontier.rows[unsigned(state)]
    word = unsigned(step.bit >> 6)
    shift = step.bit & 63
    work.is_odd[unsigned(state)] = (row[word] >> shift & 1) != is_event
    row[word] &= ~(1 << shift)
    total = mendable = 0.0
    for ring_word in range(len(work.expected)):
        wrong = row[ring_word] ^ work.expected[ring_word]
        while wrong:
            place = trailing_zeros(wrong)
            wrong &= wrong - 1
            charge = work.charge_of[unsigned(64 * ring_word + place)]
            total += charge
            # The product with a bit is deliberate: it spares a branch.
            mendable += charge * (work.support[ring_word] >> place & 1)
    work.frontier.scores[unsigned(state)] = work.frontier.costs[unsigned(state)] + total
    work.mendable[unsigned(state)] = mendable


@inlined
def _list_mended(schedule: Schedule, work: Sweeper, step: _Step, state: int) -> None:
    """Fills `mended` with the charges of the state's wrong detectors that each member flips."""
    for member in range(len(step.members)):
        work.mended[member] = 0.0
    for word in range(len(work.expected)):
        wrong = (work.frontier.rows[unsigned(state), word] ^ work.expected[word]) & work.support[word]
        while wrong:
            bit = unsigned(64 * word + trailing_zeros(wrong))
            wrong &= wrong - 1
            for member in _flipping(schedule, work.entry_of[bit]):
                work.mended[member] += work.charge_of[bit]


@inlined
def _toggle(graph: TannerGraph, schedule: Schedule, work: Sweeper, step: _Step, mechanism: int, row: Array) -> float:
    """Adds the mechanism to the row, and returns the change in the row's charges."""
    mask = len(work.charge_of) - 1
    ring = len(work.expected)
    change = 0.0
    for detector in detectors_of(graph, mechanism):
        bit = position_of(graph, schedule, detector) & mask
        word, shift = unsigned(bit >> 6), bit & 63
        # The step's own detector stays out of the row, and the sign is that of the change. Neither takes a branch.
        row[word] ^= signed(bit != step.bit) << shift
        change += work.charge_of[unsigned(bit)] * (2 * ((row[word] ^ work.expected[word]) >> shift & 1) - 1)
    for word in range(graph.flips.shape[1]):
        row[unsigned(ring + word)] ^= graph.flips[unsigned(mechanism), word]
    return change


@inlined
def _fire_none(work: Sweeper, intake: Intake, state: int) -> Intake:
    """Admits the state as it is."""
    frontier = work.frontier
    place = unsigned(state)
    intake, row = frontiers.admit(frontier, intake, frontier.keys[place], frontier.costs[place], frontier.scores[place])
    if row >= 0:
        frontiers.copy_row(frontier, frontier.rows[place], row)
    return frontiers.make_room(frontier, intake)


@inlined
def _fire_one(graph: TannerGraph, schedule: Schedule, work: Sweeper, step: _Step, intake: Intake, state: int) -> Intake:
    """Admits the state with each single member that keeps it within the cut."""
    frontier = work.frontier
    place = unsigned(state)
    key, cost, score = frontier.keys[place], frontier.costs[place], frontier.scores[place]
    _list_mended(schedule, work, step, state)
    for member in range(len(step.members)):
        member_cost = work.member_costs[member]
        new_score = score + member_cost + work.member_charges[member] - 2 * work.mended[member]
        if new_score <= intake.cut:
            intake, row = frontiers.admit(frontier, intake, key ^ step.keys[member], cost + member_cost, new_score)
            if row >= 0:
                frontiers.copy_row(frontier, frontier.rows[place], row)
                _toggle(graph, schedule, work, step, step.members[member], frontier.rows[unsigned(row)])
            intake = frontiers.make_room(frontier, intake)
    return intake


@inlined
def _list_promising(work: Sweeper, step: _Step, slack: float, partners: int, fault_cost: float) -> int:
    """Lists the members that could be among several, and returns their number.

    A member's *hope* is what it adds to a score at best. Its partners can cancel only some of the detectors that it
    makes wrong, so a part of their charges counts. It needs at least so many `partners`, and together they may add no
    more than `slack` to the score. The hopes overwrite `mended`.
    """
    best = math.inf
    for member in range(len(step.members)):
        spoiled = min(work.member_charges[member] - work.mended[member], 2 * fault_cost)
        work.mended[member] = work.member_costs[member] - work.mended[member] + _LASTING_SHARE * spoiled
        best = min(best, work.mended[member])
    listed = 0
    for member in range(len(step.members)):
        hope = work.mended[member]
        if hope + partners * best <= slack:
            place = listed
            listed += 1
            while place and work.hopes[unsigned(place - 1)] > hope:
                work.hopes[unsigned(place)] = work.hopes[unsigned(place - 1)]
                work.promising[unsigned(place)] = work.promising[unsigned(place - 1)]
                place -= 1
            work.hopes[unsigned(place)], work.promising[unsigned(place)] = hope, member
    return listed


@inlined
def _fire_several(
    graph: TannerGraph, schedule: Schedule, work: Sweeper, step: _Step, intake: Intake, state: int, listed: int
) -> Intake:
    """Offers the state with each set of two or more promising members that has the right parity and passes the cut."""
    frontier = work.frontier
    place = unsigned(state)
    key = frontier.keys[place]
    is_odd = work.is_odd[place]
    floor = frontier.scores[place] - work.mendable[place]
    for word in range(len(work.row)):
        work.row[word] = frontier.rows[place, word]
    level = work.levels[0]
    level["next"] = 0
    level["hope"] = frontier.scores[place]
    level["cost"] = 0.0
    level["charge"] = 0.0
    # Where faults are near even odds, every set would pass.
    fired = 0
    tries_left = _TRIES_A_STATE * (256 + intake.width)
    while fired >= 0:
        level = work.levels[unsigned(fired)]
        choice = level["next"]
        is_complete = fired >= 1 and (fired + 1) % 2 == is_odd
        hope = level["hope"] + work.hopes[unsigned(choice)] if choice < listed else math.inf
        if choice < listed and not is_complete:
            hope_with_next = hope + work.hopes[unsigned(choice + 1)] if choice + 1 < listed else math.inf
        else:
            hope_with_next = hope
        # Hopes ascend, so once they are positive no later member can do better.
        is_over = choice >= listed or (hope_with_next > intake.cut and work.hopes[unsigned(choice)] >= 0)
        is_exhausted = fired == MOST_FIRED or not tries_left
        if is_over or is_exhausted or floor + level["cost"] + step.least_cost > intake.cut:
            fired -= 1
            if fired >= 0:
                member = work.promising[unsigned(work.levels[unsigned(fired)]["next"] - 1)]
                key ^= step.keys[unsigned(member)]
                _toggle(graph, schedule, work, step, step.members[unsigned(member)], work.row)
            continue
        level["next"] += 1
        member = unsigned(work.promising[unsigned(choice)])
        key ^= step.keys[member]
        cost = level["cost"] + work.member_costs[member]
        charge = level["charge"] + _toggle(graph, schedule, work, step, step.members[member], work.row)
        fired += 1
        tries_left -= 1
        level = work.levels[unsigned(fired)]
        level["next"] = choice + 1
        level["hope"] = hope
        level["cost"] = cost
        level["charge"] = charge
        score = frontier.scores[place] + cost + charge
        if is_complete and score <= intake.cut:
            intake, row = frontiers.admit(frontier, intake, key, frontier.costs[place] + cost, score)
            if row >= 0:
                frontiers.copy_row(frontier, work.row, row)
            intake = frontiers.make_room(frontier, intake)
    return intake


@inlined
def _take_step(
    graph: TannerGraph,
    schedule: Schedule,
    work: Sweeper,
    step: _Step,
    before: KeptStates,
    intake: Intake,
    fault_cost: float,
) -> Intake:
    """Makes the new states from those `before` the step, and returns them pruned.

    States that fire no member or one come first, so that the cut is already tight for those that fire several.
    """
    scores = work.frontier.scores
    states = range(before.first, before.first + before.states)
    for state in states:
        if not work.is_odd[unsigned(state)] and scores[unsigned(state)] <= intake.cut:
            intake = _fire_none(work, intake, state)
    for state in states:
        mendable = work.mendable[unsigned(state)]
        least_rise = max(step.least_score - 2 * mendable, step.least_cost - mendable)
        if work.is_odd[unsigned(state)] and scores[unsigned(state)] + least_rise <= intake.cut:
            intake = _fire_one(graph, schedule, work, step, intake, state)
    for state in states:
        slack = intake.cut - scores[unsigned(state)]
        partners = 1 + work.is_odd[unsigned(state)]
        if len(step.members) > partners and (partners + 1) * step.least_cost - work.mendable[unsigned(state)] <= slack:
            _list_mended(schedule, work, step, state)
            listed = _list_promising(work, step, slack, partners, fault_cost)
            if listed > partners:
                intake = _fire_several(graph, schedule, work, step, intake, state, listed)
    return frontiers.prune(work.frontier, intake)


@outlined
def sweep(
    graph: TannerGraph,
    schedule: Schedule,
    charges: Charges,
    is_event: Array,
    work: Sweeper,
    width: int,
    most_depth: float,
    fault_cost: float,
) -> KeptStates:
    """Sweeps over the graph in the order of the schedule, and returns the states that it ends with.

    It keeps up to `width` states. Unless they are few, none scores more than `most_depth` above the best. `is_event`
    says for each detector whether it fired, and the depth changes in units of `fault_cost`.
    """
    frontier = work.frontier
    for word in range(frontier.rows.shape[1]):
        frontier.rows[0, word] = 0
    for word in range(frontier.ring):
        work.expected[word] = 0
    frontier.keys[0], frontier.costs[0] = 0, 0.0
    first = signed(0)
    states = signed(1)
    depth = _DEEPEST * fault_cost
    shallowest = most_depth
    for position in range(graph.size[0]["detectors"]):
        step = _begin_step(graph, schedule, charges, work, position)
        before = KeptStates(first, states, shallowest)
        for state in range(first, first + states):
            _assess(work, step, state, is_event[unsigned(position_of(graph, schedule, position))])
        other_half = frontier.half - first
        intake = frontiers.open_intake(frontier, other_half, frontier.costs[first] + HOPELESS / 2, width, depth)
        intake = _take_step(graph, schedule, work, step, before, intake, fault_cost)
        first, states = intake.first, intake.states
        if not states:
            break
        # States that the width would drop anyway are not worth making, so the depth follows the width.
        if intake.is_crowded:
            depth = intake.cut - frontiers.best_score(frontier, intake)
            shallowest = min(shallowest, depth)
        if states < min(width, _FEW_STATES):
            depth = min(depth + fault_cost, _DEEPEST * fault_cost)
        else:
            depth = min(depth + _DEEPENING * fault_cost, most_depth)
    return KeptStates(first, states, shallowest)
