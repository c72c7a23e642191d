"""A Tanner graph holds an error model, by joining each mechanism to the detectors that it flips. It is compiled.

The searches that follow the first sweep all work on this form. It does not matter to them whether the graph was loaded
from a stretch of a whole circuit, or from some cycles of a protocol.
"""

import math
from typing import NamedTuple

import numpy as np

from qhft.codes.gf2 import Array
from qhft.jit import inlined, outlined, signed, slicing, trailing_zeros, unsigned

# An outcome is known by the first `compared` words of its flips. The other words only travel along with it.
_SIZE = np.dtype([(name, np.int64) for name in ("detectors", "mechanisms", "edges", "events", "compared", "loads")])


class Capacity(NamedTuple):
    """A Capacity gives the sizes of the largest graph that some arrays can hold."""

    detectors: int
    mechanisms: int
    edges: int
    words: int  # the words that hold the flips of one mechanism
    reach: int  # the furthest that a mechanism's last detector lies after its first


class TannerGraph(NamedTuple):
    """A TannerGraph lists the detectors of each mechanism, the mechanisms of each detector, and the events.

    The *cost* of a mechanism is minus the logarithm of its odds, so the costs of independent faults add up.
    """

    size: Array  # one record
    starts: Array  # [mechanism]: where its `detectors` begin
    detectors: Array  # ascending for each mechanism
    costs: Array  # [mechanism]
    flips: Array  # [mechanism, word]: the observables
    incident_starts: Array  # [detector]: where its `incident` mechanisms begin
    incident: Array  # ascending for each detector
    events: Array  # the detectors that fired, ascending


def make_graph(capacity: Capacity) -> TannerGraph:
    """Returns an empty graph of this capacity."""
    return TannerGraph(
        size=np.zeros(1, _SIZE),
        starts=np.zeros(capacity.mechanisms + 1, np.uint32),
        detectors=np.zeros(capacity.edges + capacity.reach + 1, np.uint32),
        costs=np.zeros(capacity.mechanisms),
        flips=np.zeros((capacity.mechanisms, capacity.words), np.int64),
        incident_starts=np.zeros(capacity.detectors + 2, np.uint32),
        incident=np.zeros(capacity.edges, np.uint32),
        events=np.zeros(capacity.detectors, np.uint32),
    )


@slicing
def detectors_of(graph: TannerGraph, mechanism: int) -> Array:
    """Returns the detectors that the mechanism flips, in ascending order."""
    return graph.detectors[graph.starts[unsigned(mechanism)] : graph.starts[unsigned(mechanism + 1)]]


@slicing
def mechanisms_at(graph: TannerGraph, detector: int) -> Array:
    """Returns the mechanisms that flip the detector, in ascending order."""
    return graph.incident[graph.incident_starts[unsigned(detector)] : graph.incident_starts[unsigned(detector + 1)]]


@inlined
def begin_loading(graph: TannerGraph, compared: int) -> None:
    """Empties the graph for a new load, in which the first `compared` words of the flips tell outcomes apart."""
    size = graph.size[0]
    size["mechanisms"] = size["edges"] = size["events"] = 0
    size["compared"] = compared
    size["loads"] += 1


@inlined
def has_room(graph: TannerGraph, mechanisms: int, edges: int) -> bool:
    """Returns whether so many more mechanisms and edges fit into the graph."""
    size = graph.size[0]
    return bool(size["mechanisms"] + mechanisms <= len(graph.costs) and size["edges"] + edges <= len(graph.incident))


@inlined
def add_detector(graph: TannerGraph, detector: int) -> None:
    """Adds a detector to the mechanism that is being loaded."""
    size = graph.size[0]
    graph.detectors[unsigned(size["edges"])] = detector
    size["edges"] += 1


@inlined
def add_detectors(graph: TannerGraph, bits: int, first: int, end: int) -> None:
    """Adds detector `first + i` to the mechanism that is being loaded, for each bit i that is set.

    Detectors from `end` on are left out.
    """
    while bits:
        detector = first + signed(trailing_zeros(bits))
        bits &= bits - 1
        if detector < end:
            add_detector(graph, detector)


@slicing
def end_mechanism(graph: TannerGraph, odds: float) -> Array:
    """Completes the mechanism that is being loaded. Returns its flips, as zeros for the caller to fill in."""
    size = graph.size[0]
    mechanism = size["mechanisms"]
    size["mechanisms"] += 1
    graph.starts[unsigned(mechanism + 1)] = size["edges"]
    graph.costs[unsigned(mechanism)] = -math.log(odds)
    flips: Array = graph.flips[unsigned(mechanism)]
    for word in range(len(flips)):
        flips[word] = 0
    return flips


@inlined
def add_event(graph: TannerGraph, detector: int) -> None:
    """Notes that the detector fired. Events have to be added in ascending order."""
    size = graph.size[0]
    graph.events[unsigned(size["events"])] = detector
    size["events"] += 1


@outlined
def end_loading(graph: TannerGraph, detectors: int) -> None:
    """Completes a graph of so many detectors, by listing the mechanisms of each with a counting sort."""
    size = graph.size[0]
    starts = graph.incident_starts
    size["detectors"] = detectors
    for detector in range(detectors + 2):
        starts[detector] = 0
    for detector in graph.detectors[: size["edges"]]:
        starts[unsigned(detector + 2)] += 1
    for detector in range(detectors):
        starts[detector + 2] += starts[detector + 1]
    for mechanism in range(size["mechanisms"]):
        for detector in detectors_of(graph, mechanism):
            graph.incident[starts[unsigned(detector + 1)]] = mechanism
            starts[unsigned(detector + 1)] += 1
