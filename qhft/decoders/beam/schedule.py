"""A schedule says in which order a sweep meets the parts of a Tanner graph, and what unexplained detectors cost.

A sweep takes one *step* for each detector, forwards or backwards, and a detector's *position* is the number of its
step. The *members* of a step are the mechanisms that are first met there. A step has one *entry* for each detector that
its members flip, and the first entry is its own detector. Everything here is compiled.
"""

import math
from typing import NamedTuple

import numpy as np

from qhft.codes.gf2 import Array
from qhft.decoders.beam.propagation import Beliefs
from qhft.decoders.beam.tanner import Capacity, TannerGraph, detectors_of
from qhft.jit import inlined, outlined, signed, trailing_zeros, unsigned
from qhft.shots.hashing import mix

# This is the charge for a wrong detector that no later mechanism can set right.
HOPELESS = 1e6
# Belief propagation is never trusted with odds below those of this cost.
_MOST_CHARGE = 12.0


class Schedule(NamedTuple):
    """A Schedule lists the members and entries of each step, for one direction.

    Each array that ends in `_starts` says where the ranges of the next arrays begin.
    """

    is_backward: int
    load: Array  # one word: the load of the graph for which it was made
    member_starts: Array  # [step]
    members: Array
    keys: Array  # as `members`: a linear hash of what each flips
    entry_starts: Array  # [step]
    positions: Array  # [entry]
    edge_starts: Array  # [entry]
    edges: Array  # in the numbering of `TannerGraph.incident`
    edge_members: Array  # as `edges`: the place of the edge's mechanism among the members of its step


class Charges(NamedTuple):
    """The Charges say what a state pays after a step for each detector that is not as belief propagation expects."""

    amounts: Array  # [entry]
    expected: Array  # [entry]: whether the mechanisms so far should have flipped the detector
    later_pulls: Array  # [position]: the summed pulls of the mechanisms of later steps, while the charges are set
    later_flips: Array  # [position]: the detector's event, less the flips that are expected of those mechanisms


class SortingArrays(NamedTuple):
    """SortingArrays are the working arrays of the counting sort that makes a schedule."""

    step_of: Array  # [mechanism]
    place_of: Array  # [mechanism]: its place among the members of its step
    next_edge: Array  # [step]
    positions: Array  # [edge]


def make_schedule(capacity: Capacity, *, is_backward: bool) -> Schedule:
    """Returns an empty schedule for any graph within the capacity. `update` fills it in."""

    def words(count: int) -> Array:
        return np.zeros(count + 2, np.uint32)

    steps, edges = capacity.detectors, capacity.edges
    return Schedule(
        is_backward=int(is_backward),
        load=np.zeros(1, np.int64),
        member_starts=words(steps),
        members=words(capacity.mechanisms),
        keys=np.zeros(capacity.mechanisms, np.int64),
        entry_starts=words(steps),
        positions=words(edges),
        edge_starts=words(edges),
        edges=words(edges),
        edge_members=words(edges),
    )


def make_charges(capacity: Capacity) -> Charges:
    """Returns the arrays that `set_charges` fills in, for any graph within the capacity."""
    return Charges(
        amounts=np.zeros(capacity.edges, np.float32),
        expected=np.zeros(capacity.edges, np.bool_),
        later_pulls=np.zeros(capacity.detectors, np.float32),
        later_flips=np.zeros(capacity.detectors, np.bool_),
    )


def make_sorting(capacity: Capacity) -> SortingArrays:
    """Returns the working arrays that `update` needs for any graph within the capacity."""
    counts = capacity.mechanisms, capacity.mechanisms, capacity.detectors + 1, capacity.edges
    return SortingArrays(*(np.zeros(count, np.uint32) for count in counts))


@inlined
def position_of(graph: TannerGraph, schedule: Schedule, detector: int) -> int:
    """Returns the position of a detector. The map is its own inverse, so it also gives the detector of a position."""
    return signed(graph.size[0]["detectors"] - 1 - detector if schedule.is_backward else detector)


@inlined
def _key_of(graph: TannerGraph, mechanism: int) -> int:
    """Returns a linear hash of the mechanism's detectors, and of those of its flips that tell outcomes apart."""
    key = signed(0)
    for detector in detectors_of(graph, mechanism):
        key ^= mix(signed(1), signed(detector))
    for word in range(graph.size[0]["compared"]):
        bits = graph.flips[mechanism, word]
        while bits:
            key ^= mix(word + 2, signed(trailing_zeros(bits)))
            bits &= bits - 1
    return key


@inlined
def _sort_members(graph: TannerGraph, schedule: Schedule, sorting: SortingArrays) -> None:
    """Fills in the members of each step and their keys, and leaves in `next_edge` where each step's edges begin."""
    steps = graph.size[0]["detectors"]
    starts = schedule.member_starts
    for step in range(steps + 1):
        starts[step] = sorting.next_edge[step] = 0
    for mechanism in range(graph.size[0]["mechanisms"]):
        detectors = detectors_of(graph, mechanism)
        step = position_of(graph, schedule, detectors[-1] if schedule.is_backward else detectors[0])
        sorting.step_of[mechanism] = step
        sorting.place_of[mechanism] = starts[step + 1]
        starts[step + 1] += 1
        sorting.next_edge[step + 1] += len(detectors)
    for step in range(steps):
        starts[step + 1] += starts[step]
        sorting.next_edge[step + 1] += sorting.next_edge[step]
    for mechanism in range(graph.size[0]["mechanisms"]):
        member = starts[sorting.step_of[mechanism]] + sorting.place_of[mechanism]
        schedule.members[member] = mechanism
        schedule.keys[member] = _key_of(graph, mechanism)


@outlined
def update(graph: TannerGraph, schedule: Schedule, sorting: SortingArrays) -> None:
    """Makes the schedule again, unless the graph has not been loaded since the last time."""
    if schedule.load[0] == graph.size[0]["loads"]:
        return
    schedule.load[0], steps = graph.size[0]["loads"], graph.size[0]["detectors"]
    _sort_members(graph, schedule, sorting)
    for position in range(steps):
        detector = position_of(graph, schedule, position)
        for edge in range(graph.incident_starts[detector], graph.incident_starts[detector + 1]):
            mechanism = graph.incident[unsigned(edge)]
            place = sorting.next_edge[sorting.step_of[mechanism]]
            sorting.next_edge[sorting.step_of[mechanism]] += 1
            schedule.edges[place] = edge
            schedule.edge_members[place] = sorting.place_of[mechanism]
            sorting.positions[place] = position
    entry = 0
    first = signed(0)
    for step in range(steps):
        schedule.entry_starts[step] = entry
        end = signed(sorting.next_edge[step])
        for place in range(first, end):
            if place == first or sorting.positions[unsigned(place)] != sorting.positions[unsigned(place - 1)]:
                schedule.positions[unsigned(entry)] = sorting.positions[unsigned(place)]
                schedule.edge_starts[unsigned(entry)] = place
                entry += 1
        first = end
    schedule.entry_starts[steps], schedule.edge_starts[entry] = entry, first


@outlined
def set_charges(graph: TannerGraph, schedule: Schedule, beliefs: Beliefs, scale: float, charges: Charges) -> None:
    """Fills in the charge of each entry of the schedule.

    A charge is the cost of the odds that the mechanisms of later steps mend the detector against expectation. The
    beliefs must have been propagated with this `scale` of the costs.
    """
    steps = graph.size[0]["detectors"]
    for position in range(steps):
        charges.later_pulls[position] = 0
        charges.later_flips[position] = beliefs.is_event[position_of(graph, schedule, position)]
    for entry in range(signed(schedule.entry_starts[steps]) - 1, -1, -1):
        position = schedule.positions[unsigned(entry)]
        pulls, is_flipped = charges.later_pulls[position], charges.later_flips[position]
        charge = min(math.log(np.float32(1) + np.float32(1) / pulls), _MOST_CHARGE) / scale if pulls else HOPELESS
        charges.amounts[unsigned(entry)], charges.expected[unsigned(entry)] = charge, is_flipped
        for edge in schedule.edges[schedule.edge_starts[unsigned(entry)] : schedule.edge_starts[unsigned(entry + 1)]]:
            pulls += abs(beliefs.pulls[edge])
            is_flipped ^= beliefs.pulls[edge] < 0
        charges.later_pulls[position], charges.later_flips[position] = pulls, is_flipped
