"""Loads a stretch of a whole circuit's error model as a Tanner graph. It is compiled.

A stretch has the mechanisms whose first detector lies in a range, and it numbers its detectors from the start of that.
"""

from typing import NamedTuple

import numpy as np

from qhft.codes.gf2 import Array
from qhft.decoders.beam import tanner
from qhft.decoders.beam.error_model import ErrorModel, degrees_of
from qhft.decoders.beam.states import at, span_of
from qhft.decoders.beam.tanner import Capacity, TannerGraph
from qhft.jit import inlined, outlined, signed, trailing_zeros, unsigned

# A graph holds no more edges than this, so that the memory does not grow with the length of a shot. A model whose
# mechanisms reach very far gets room for so many times that reach, whatever that takes.
MOST_EDGES, _LEAST_REACHES = 2**22, 16


class RunningTotals(NamedTuple):
    """RunningTotals count the mechanisms and edges of a model. Entry i covers the groups before detector i."""

    mechanisms: Array
    edges: Array


def _totals_before(counts: Array) -> Array:
    """Returns the sum of the counts before each place, and last the sum of them all."""
    return np.append(0, np.cumsum(counts))


def sizes_of(model: ErrorModel) -> RunningTotals:
    """Returns the running totals of the model, from which the size of any stretch follows."""
    starts = model.groups.starts
    mechanisms_by_group = np.diff(starts)
    edges_by_group = np.diff(_totals_before(degrees_of(model))[starts])
    return RunningTotals(
        _totals_before(mechanisms_by_group[model.group_of]), _totals_before(edges_by_group[model.group_of])
    )


def capacity_for(model: ErrorModel, sizes: RunningTotals) -> Capacity:
    """Returns the capacity of the ladder's graph for this model.

    It holds the whole model if that is small enough. Otherwise its flips have room for what a piece passes on.
    """
    count = len(model.group_of)
    words = len(model.usual_flips)
    length = min(_LEAST_REACHES * (model.reach + 1), count)
    edges = max(MOST_EDGES, int((sizes.edges[length:] - sizes.edges[: count + 1 - length]).max()))
    if sizes.edges[-1] <= edges:
        return Capacity(count + 1, int(sizes.mechanisms[-1]), int(sizes.edges[-1]), words, model.reach)
    ends = np.searchsorted(sizes.edges, sizes.edges + edges, "right") - 1
    detectors = (ends - np.arange(count + 1)).max()
    mechanisms = (sizes.mechanisms[ends] - sizes.mechanisms).max()
    return Capacity(int(detectors) + model.reach + 1, int(mechanisms), edges, words + span_of(model.reach), model.reach)


@inlined
def next_event(events: Array, detector: int, count: int) -> int:
    """Returns the first detector from this one on that fired. If none below `count` did, it returns at least that."""
    while detector < count:
        ahead = unsigned(events[unsigned(detector >> 6)]) >> unsigned(detector & 63)
        if ahead:
            return detector + signed(trailing_zeros(ahead))
        detector = (detector | 63) + 1
    return count


@inlined
def count_events(events: Array, begin: int, end: int) -> int:
    """Returns how many of the detectors from `begin` to `end` fired."""
    count = 0
    detector = next_event(events, begin, end)
    while detector < end:
        count += 1
        detector = next_event(events, detector + 1, end)
    return count


@inlined
def cost_of_switches(model: ErrorModel, events: Array, begin: int, end: int) -> float:
    """Returns what the switches that fired in this stretch add to the cost of any explanation."""
    count = 0
    detector = next_event(events, begin, end) if len(model.switches) else end
    while detector < end:
        count += model.switches[detector >> 6] >> (detector & 63) & 1
        detector = next_event(events, detector + 1, end)
    return count * model.switch_cost


@inlined
def load_events(graph: TannerGraph, events: Array, begin: int, end: int) -> None:
    """Replaces the graph's events by those of the stretch from `begin` to `end`."""
    graph.size[0]["events"] = 0
    detector = next_event(events, begin, end)
    while detector < end:
        tanner.add_event(graph, detector - begin)
        detector = next_event(events, detector + 1, end)


@inlined
def _pass_on(graph: TannerGraph, passed: Array, seam: int) -> None:
    """Writes into the bit array `passed` which detectors from the seam on the last mechanism flips."""
    for detector in tanner.detectors_of(graph, graph.size[0]["mechanisms"] - 1):
        if detector >= seam:
            passed[(detector - seam) >> 6] ^= 1 << ((detector - seam) & 63)


@outlined
def load(graph: TannerGraph, model: ErrorModel, events: Array, begin: int, end: int, seam: int) -> None:
    """Loads the mechanisms of the stretch from `begin` to `end` into the graph, which is left without events.

    It leaves out the mechanisms of each switch that is not among the `events`.

    With the `seam` at `end`, this is the whole of a cluster, and no detector after it may be left flipped.

    With an earlier seam it is a *piece* of a longer one. Only the mechanisms before the seam are then decided, and the
    others look ahead as far as `end`. An explanation's flips are those of the decided ones: first the observables, and
    then the detectors from the seam on. They tell no outcomes apart.
    """
    groups = model.groups
    span = model.reach // 64 + 1
    words = len(model.usual_flips)
    is_piece = seam < end
    detectors = (end if is_piece else min(end + model.reach, len(model.group_of))) - begin
    tanner.begin_loading(graph, signed(0) if is_piece else words)
    for first in range(end - begin):
        place = unsigned((begin + first) >> 6)
        if len(model.switches) and (model.switches[place] & ~events[place]) >> ((begin + first) & 63) & 1:
            continue
        group = model.group_of[unsigned(begin + first)]
        for mechanism in range(groups.starts[unsigned(group)], groups.starts[unsigned(group + 1)]):
            tanner.add_detector(graph, first)
            for word in range(span):
                later = groups.flips[at(mechanism, span + words, word)]
                tanner.add_detectors(graph, later, first + 1 + 64 * word, detectors)
            flips = tanner.end_mechanism(graph, groups.odds[unsigned(mechanism)])
            if begin + first < seam:
                for word in range(words):
                    flips[word] = groups.flips[at(mechanism, span + words, span + word)]
                if is_piece:
                    _pass_on(graph, flips[words:], seam - begin)
    tanner.end_loading(graph, detectors)
