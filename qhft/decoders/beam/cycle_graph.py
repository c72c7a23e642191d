"""This module loads some cycles of a protocol as one Tanner graph, for the ladder. It is compiled.

The syndrome that a mechanism leaves is followed into the next cycles, and becomes the detectors that it flips there.
Two kinds of detectors are added, for the seams of the segment:

- Detector 0 is flipped by a mechanism for each saved state. It fires if there are any, so that one of them is chosen.
- The last detectors are the syndrome that the segment leaves, and they fire where the next cycle reads a 1. A mechanism
  for each lets the two differ, and notes that in one more word of the flips.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from qhft.codes.gf2 import Array
from qhft.decoders.beam import cycle_sweep, paths, tanner
from qhft.decoders.beam.cycle_sweep import MOST_CYCLES, CycleSweeper, Segment
from qhft.decoders.beam.states import at, bits_from
from qhft.decoders.beam.tanner import Capacity, TannerGraph
from qhft.jit import Link, Service, call_address, inlined, outlined, signed, trailing_zeros

# A graph holds no more than this, and a mechanism may reach over so many of the longest cycles.
_MOST_MECHANISMS, _MOST_EDGES, _CYCLES_IN_REACH = 2**21, 2**24, 3


# These are the costs of the added mechanisms. `saved` comes on top of a state's own cost, so that choosing three never
# pays. `misfit` is for each bit of the syndrome that differs from what the next cycle reads.
_PRICES = np.dtype([("saved", np.float64), ("misfit", np.float64)])


class Loader(NamedTuple):
    """A Loader is the caller's handle on this service. The caller sets the prices before each load."""

    link: Link
    prices: Array  # one record


class CycleLayout(NamedTuple):
    """A CycleLayout says where the cycles lie in the graph."""

    reach: int  # the furthest that a mechanism's last detector may lie after its first
    offsets: Array  # [cycle]: its first detector
    images: Array  # [cycle, bit, word]: what a bit of the syndrome that it starts with flips, as in its model
    row: Array  # the detectors of one cycle that the mechanism in hand flips, and then the syndrome that it leaves


class _Work(NamedTuple):
    """A _Work holds all arrays of the service."""

    graph: TannerGraph
    cycles: CycleSweeper
    layout: CycleLayout
    prices: Array


def capacity_for(cycles: CycleSweeper) -> Capacity:
    """Returns the capacity of a graph that holds one segment of a cluster, up to fixed limits."""
    reach, generators = cycles.models.most_groups, cycles.graph.generators
    mechanisms = min(MOST_CYCLES * len(cycles.models.draft.odds), _MOST_MECHANISMS) + cycles.beam.room + generators
    edges = min(mechanisms * 2 * reach, _MOST_EDGES)
    words = cycles.graph.logicals.shape[1] + 1
    return Capacity((MOST_CYCLES + 1) * reach, mechanisms, edges, words, _CYCLES_IN_REACH * reach)


def make_loader(graph: TannerGraph, cycles: CycleSweeper, capacity: Capacity, owner: list[Any]) -> Loader:
    """Returns a loader of these cycles into this graph. It is valid for as long as `owner` is kept."""
    span = cycles.models.span
    prices = np.zeros(1, _PRICES)
    images = np.zeros((MOST_CYCLES, cycles.graph.generators, span), np.int64)
    layout = CycleLayout(capacity.reach, np.zeros(MOST_CYCLES + 1, np.int64), images, np.zeros(span + 2, np.int64))
    return Loader(_serve.linked(_Work(graph, cycles, layout, prices), owner), prices)


@inlined
def _lay_out(graph: TannerGraph, cycles: CycleSweeper, layout: CycleLayout, segment: Segment) -> None:
    """Fills in the offsets and images of the segment's cycles, and adds their events to the graph."""
    if cycles.saved.states[0]:
        tanner.add_event(graph, signed(0))
    layout.offsets[segment.begin] = 1
    for cycle in range(segment.begin, segment.end):
        first, detectors = cycle_sweep.model_of(cycles, segment, cycle)
        layout.offsets[cycle + 1] = layout.offsets[cycle] + detectors
        for bit in range(cycles.graph.generators):
            for word in range(cycles.models.span):
                layout.images[cycle, bit, word] = cycles.models.images[first + detectors + bit, word]
        cycle_sweep.load_events(cycles, cycle, first, detectors, cycle_sweep.syndrome_after(cycles, segment, cycle))
        syndrome_bits = cycles.graph.generators if cycle == segment.end - 1 else 0
        for detector in range(detectors + syndrome_bits):
            if paths.bit_at(cycles.events, detector):
                tanner.add_event(graph, layout.offsets[cycle] + detector)


@inlined
def _add_row(graph: TannerGraph, layout: CycleLayout, first: int, end: int) -> int:
    """Adds the bits of the row in hand as the detectors from `first` to `end`. Returns the syndrome after them."""
    for word in range(layout.images.shape[2]):
        tanner.add_detectors(graph, layout.row[word], first + 64 * word, end)
    return bits_from(layout.row, end - first)


@outlined
def _add_syndrome(graph: TannerGraph, layout: CycleLayout, segment: Segment, cycle: int, syndrome: int) -> bool:
    """Adds to the mechanism in hand what a syndrome flips from the start of this cycle on.

    It returns whether the mechanism stays within reach.
    """
    first_detector = signed(graph.detectors[graph.starts[graph.size[0]["mechanisms"]]])
    while syndrome and cycle < segment.end and layout.offsets[cycle + 1] - first_detector <= layout.reach:
        for word in range(len(layout.row)):
            layout.row[word] = 0
        while syndrome:
            for word in range(layout.images.shape[2]):
                layout.row[word] ^= layout.images[cycle, trailing_zeros(syndrome), word]
            syndrome &= syndrome - 1
        syndrome = _add_row(graph, layout, layout.offsets[cycle], layout.offsets[cycle + 1])
        cycle += 1
    if not syndrome:
        return True
    end = layout.offsets[segment.end] + layout.images.shape[1]
    if cycle < segment.end or end - first_detector > layout.reach:
        return False
    tanner.add_detectors(graph, syndrome, layout.offsets[segment.end], end)
    return True


@inlined
def _add_saved(graph: TannerGraph, cycles: CycleSweeper, layout: CycleLayout, segment: Segment, price: float) -> bool:
    """Adds a mechanism for each saved state, at this price above its cost. Returns whether all stay within reach."""
    saved, span = cycles.saved, cycles.beam.span
    for state in range(saved.states[0]):
        tanner.add_detector(graph, signed(0))
        if not _add_syndrome(graph, layout, segment, segment.begin, saved.rows[state, 0]):
            return False
        flips = tanner.end_mechanism(graph, saved.weights[state] * math.exp(-price))
        for word in range(len(flips) - 1):
            flips[word] = saved.rows[state, span + word]
    return True


@inlined
def _add_cycle(graph: TannerGraph, cycles: CycleSweeper, layout: CycleLayout, segment: Segment, cycle: int) -> bool:
    """Adds the mechanisms of the cycle's model, and returns whether they all fit and stay within reach."""
    groups, span, size = cycles.models.groups, cycles.beam.span, cycles.beam.size
    first, detectors = cycle_sweep.model_of(cycles, segment, cycle)
    for detector in range(detectors):
        for mechanism in range(groups.starts[first + detector], groups.starts[first + detector + 1]):
            if not tanner.has_room(graph, 1 + cycles.graph.generators, 2 * layout.reach):
                return False
            tanner.add_detector(graph, layout.offsets[cycle] + detector)
            for word in range(len(layout.row)):
                layout.row[word] = groups.flips[at(mechanism, size, word)] if word < span else 0
            syndrome = _add_row(graph, layout, layout.offsets[cycle] + detector + 1, layout.offsets[cycle + 1])
            if not _add_syndrome(graph, layout, segment, cycle + 1, syndrome):
                return False
            flips = tanner.end_mechanism(graph, groups.odds[mechanism])
            for word in range(size - span):
                flips[word] = groups.flips[at(mechanism, size, span + word)]
    return True


@Service
def _serve(box: list[_Work], begin: int, end: int, known: int, is_first_cycle: int) -> int:
    """Does the work of `load`, which passes the segment as its four fields."""
    graph, cycles, layout, prices = box[0]
    segment = Segment(begin, end, known, is_first_cycle)
    tanner.begin_loading(graph, graph.flips.shape[1])
    _lay_out(graph, cycles, layout, segment)
    if not _add_saved(graph, cycles, layout, segment, prices[0]["saved"]):
        return signed(0)
    for cycle in range(begin, end):
        if not _add_cycle(graph, cycles, layout, segment, cycle):
            return signed(0)
    for bit in range(cycles.graph.generators):
        tanner.add_detector(graph, layout.offsets[end] + bit)
        tanner.end_mechanism(graph, math.exp(-prices[0]["misfit"]))[-1] = 1 << bit
    tanner.end_loading(graph, layout.offsets[end] + cycles.graph.generators)
    return signed(1)


@inlined
def load(loader: Loader, segment: Segment) -> bool:
    """Loads the segment into the graph with its events, and returns whether it fits."""
    words = (loader.link.box, segment.begin, segment.end, segment.known, segment.is_first_cycle)
    return call_address(loader.link.address, words) != 0  # type: ignore[no-any-return]
