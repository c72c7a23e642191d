"""This compiled code is the first sweep of the search. It passes over the detectors in order.

A *mechanism* is an independent fault that flips some detectors and observables, and a *group* holds the mechanisms
that share their first detector. A *state* is what some mechanisms flip among the detectors still to come and among the
observables. Its *weight* is the sum of the odds of all sets of mechanisms that lead to it. At each detector, every
state fires an odd or an even number of that group, as the detector demands. Equal states are merged, and the best are
kept.
"""

from typing import Any, NamedTuple

import numpy as np

from qhft.codes.gf2 import Array
from qhft.decoders.beam.firing import Groups, fire_group, is_quiet
from qhft.decoders.beam.guiding import Guide
from qhft.decoders.beam.states import BeamStates, RowShape, at, bits_from, discount_rivals
from qhft.jit import Link, Service, call_address, inlined, signed, unsigned

# Stored counts go on only under the same version. Raise it with any change that can alter a correction.
VERSION = 5


class Search(NamedTuple):
    """A Search holds all that a first sweep reads and writes. The caller fills in the events before each sweep."""

    groups: Groups
    group_of: Array  # [detector]
    events: Array  # a bit for each detector that fired, and `span + 1` spare words
    guide: Guide
    beam: BeamStates
    switches: Array = np.zeros(0, np.int64)  # as in `ErrorModel`


@inlined
def _step_past(beam: BeamStates, shape: RowShape, count: int, events: Array, detector: int) -> None:
    """Takes the detector out of each state, and notes whether the state leaves it wrong."""
    event = events[unsigned(detector >> 6)] >> (detector & 63) & 1
    for word in range(shape.span):
        beam.events[unsigned(word)] = bits_from(events, detector + 1 + 64 * word) & beam.reach[unsigned(word)]
    for state in range(count):
        beam.is_odd[unsigned(state)] = beam.rows[at(state, shape.size, 0)] & 1 != event
        for word in range(shape.span):
            shifted = signed(unsigned(beam.rows[at(state, shape.size, word)]) >> unsigned(1))
            if word + 1 < shape.span:
                shifted |= beam.rows[at(state, shape.size, word + 1)] << 63
            beam.rows[at(state, shape.size, word)] = shifted


@inlined
def _sweep_with(search: Search, shape: RowShape, guide: Guide, offset: int, begin: int, end: int, count: int) -> int:
    """Does the work of `sweep` for rows of this shape."""
    groups, beam = search.groups, search.beam
    for detector in range(begin, end):
        group = offset + search.group_of[unsigned(detector)]
        _step_past(beam, shape, count, search.events, detector)
        if bits_from(search.events, detector + beam.furthest) & 1:
            discount_rivals(beam, guide.event_discount)
        if not is_quiet(groups, beam, shape, guide, count, group):
            if len(search.switches) and bits_from(search.switches, detector) & bits_from(search.events, detector) & 1:
                # A dropped state too would have to fire one of the switch's mechanisms, which is no typical event.
                discount_rivals(beam, groups.odds[groups.starts[unsigned(group)]] / guide.event_discount)
            count = fire_group(groups, beam, shape, guide, count, group)
        if not count or beam.watch[0]["peak"] > guide.last_peak:
            return signed(0)
    return count


@Service
def _sweep(box: list[Search], offset: int, begin: int, end: int, count: int) -> int:
    search = box[0]
    guide, beam = search.guide, search.beam
    # Rows of two words get their own copy of the code, in which the shape is a constant.
    if beam.size == 2:
        return _sweep_with(search, RowShape(signed(1), signed(2)), guide, offset, begin, end, count)
    return _sweep_with(search, RowShape(beam.span, beam.size), guide, offset, begin, end, count)


def linked(search: Search, owner: list[Any]) -> Link:
    """Returns the link by which `sweep` runs this search. It is valid for as long as `owner` is kept."""
    return _sweep.linked(search, owner)


@inlined
def sweep(link: Link, offset: int, begin: int, end: int, count: int) -> int:
    """Takes the first `count` states of the beam over the detectors from `begin` to `end`.

    It returns how many states there are then, which is 0 if none is left or the guide has stopped the sweep. `offset`
    is added to the number of each group.
    """
    return call_address(link.address, (link.box, offset, begin, end, count))  # type: ignore[no-any-return]
