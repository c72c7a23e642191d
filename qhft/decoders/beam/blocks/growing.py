"""This search lists cheap sets of mechanisms that fire just some given detectors. It is compiled.

The *residual* of a set is the detectors that it still gets wrong. Some further mechanism has to flip each of them, so a
set grows only by the mechanisms of one. Of the sets of each size, the most promising grow on. The last mechanism of
a set is looked up by its key.
"""

import math
from typing import NamedTuple

import numpy as np

from qhft.codes.gf2 import Array
from qhft.decoders.beam.blocks import graph as graphs
from qhft.decoders.beam.blocks.graph import MOST_CLAIMS, Graph, Toggles
from qhft.jit import inlined, outlined, signed, unsigned
from qhft.shots.hashing import mix

# A node is a set: that of its parent, with one more mechanism. Node 0 is the empty set. The `name` tells sets apart,
# and `claimed` has a bit for each of their claims, modulo 64.
NODE = np.dtype(
    [(name, np.float64) for name in ("cost", "score")]
    + [(name, np.int64) for name in ("key", "name", "claimed")]
    + [(name, np.int32) for name in ("parent", "mechanism")]
)
# A set that is found is a node, with up to two more mechanisms. One that is missing is -1.
FOUND = np.dtype([("cost", np.float64), ("node", np.int32), ("more", np.int32), ("last", np.int32)])
_MOST_NODES, _MOST_FOUND = 2**18, 2**15
# A set that turns up is listed even if it is so far above the limit, since many such may have high odds in sum.
_SLACK = 4.0
# Two nodes of one name are told apart by their costs, in steps of this size.
_COST_STEP = 0.01


class Bounds(NamedTuple):
    """Bounds say how far one search goes."""

    cost: float  # No set grows that would typically end up above this cost.
    margin: float  # Nor does one that would end up so far above the cheapest that has been found.
    size: int  # of a set, at most
    width: int  # So many sets of each size grow on.
    next_cost: float  # what a further mechanism is taken to cost at least
    charge: float  # what each detector of a residual adds to the score, of which the lowest are the most promising
    wants_one: bool  # Only the cheapest set matters, so two with the same residual count as one.


class Grower(NamedTuple):
    """A Grower holds the arrays of the search. The caller fills in `residual`, which the search leaves as it was."""

    residual: Toggles
    nodes: Array
    found: Array
    grown: Array  # a memo of the nodes
    listed: Array  # a memo of the sets that are found


def make_grower(detectors: int) -> Grower:
    """Returns the arrays for graphs with up to so many detectors."""
    nodes, found = np.zeros(_MOST_NODES, NODE), np.zeros(_MOST_FOUND, FOUND)
    return Grower(graphs.make_toggles(detectors), nodes, found, graphs.make_memo(2**15), graphs.make_memo(_MOST_FOUND))


@inlined
def _claim_bits(graph: Graph, mechanism: int) -> int:
    bits = 0
    for claim in range(MOST_CLAIMS):
        number = graph.claims[unsigned(mechanism), claim]
        bits |= signed(number >= 0) << (number & 63)
    return bits


@outlined
def share_a_claim(claims: Array, first: int, second: int) -> bool:
    """Returns whether two rows of an array that starts with claims exclude each other."""
    for own in range(MOST_CLAIMS):
        for other in range(MOST_CLAIMS):
            if claims[first, own] == claims[second, other] >= 0:
                return True
    return False


@inlined
def _can_join(graph: Graph, nodes: Array, node: int, mechanism: int) -> bool:
    """Returns whether no mechanism of a node's set excludes this one."""
    if not nodes[unsigned(node)]["claimed"] & _claim_bits(graph, mechanism):
        return True
    while node and not share_a_claim(graph.claims, nodes[node]["mechanism"], mechanism):
        node = nodes[node]["parent"]
    return node == 0


@outlined
def _close(graph: Graph, grower: Grower, node: int, more: int, count: int, limit: float) -> int:
    """Lists each set that one mechanism completes from a node and any `more`, after the first `count` that are found.

    It returns how many there then are.
    """
    start = grower.nodes[node]
    key, name, cost = start["key"], start["name"], start["cost"]
    if more >= 0:
        if not _can_join(graph, grower.nodes, node, more):
            return count
        key, name, cost = key ^ graph.keys[more], name ^ mix(1, more), cost + graph.costs[more]
    slot = key & graph.slots[0] - 1
    while graph.table[slot] >= 0 and count < len(grower.found):
        last = graph.table[slot]
        slot = slot + 1 & graph.slots[0] - 1
        if graph.keys[last] != key or (more >= 0 and share_a_claim(graph.claims, more, last)):
            continue
        if cost + graph.costs[last] > limit + _SLACK or not _can_join(graph, grower.nodes, node, last):
            continue
        if graphs.setdefault(grower.listed, name ^ mix(1, last), count) == count:
            found = grower.found[count]
            found["cost"], found["node"], found["more"], found["last"] = cost + graph.costs[last], node, more, last
            count += 1
    return count


@inlined
def _copy(nodes: Array, source: int, target: int) -> None:
    nodes[unsigned(target)] = nodes[unsigned(source)]


@outlined
def _keep(nodes: Array, begin: int, kept: int, width: int) -> int:
    """Enters the last node among the `kept` from `begin` on, of which `width` stay, and returns their number.

    They are a heap with the highest score first.
    """
    new = len(nodes) - 1
    score = nodes[new]["score"]
    place = kept if kept < width else 0
    while kept < width and place and nodes[begin + (place - 1) // 2]["score"] < score:
        _copy(nodes, begin + (place - 1) // 2, begin + place)
        place = (place - 1) // 2
    while kept == width and 2 * place + 1 < width:
        child = 2 * place + 1
        child += child + 1 < width and nodes[begin + child + 1]["score"] > nodes[begin + child]["score"]
        if nodes[begin + child]["score"] <= score:
            break
        _copy(nodes, begin + child, begin + place)
        place = child
    _copy(nodes, new, begin + place)
    return min(kept + 1, width)


@inlined
def _toggle_set(graph: Graph, grower: Grower, node: int) -> None:
    while node:
        graphs.toggle_row(grower.residual, graph.detectors, grower.nodes[node]["mechanism"])
        node = grower.nodes[node]["parent"]


@inlined
def _branching(graph: Graph, residual: Toggles, is_in_order: bool) -> int:
    """Returns the detector of the residual that has the fewest mechanisms, or else the first."""
    best, lowest = 0, 2**62
    for detector in residual.members[1 : residual.members[0] + 1]:
        rank = detector if is_in_order else graph.incident.starts[detector + 1] - graph.incident.starts[detector]
        if rank < lowest:
            best, lowest = detector, rank
    return best


@inlined
def _size_after(graph: Graph, residual: Toggles, mechanism: int) -> int:
    """Returns the size of the residual once a mechanism is added."""
    size = signed(residual.members[0])
    for entry in range(graph.detectors.starts[unsigned(mechanism)], graph.detectors.starts[unsigned(mechanism + 1)]):
        size += 1 - 2 * (residual.places[unsigned(graph.detectors.entries[unsigned(entry)])] > 0)
    return size


@inlined
def _is_among(keys: Array, key: int) -> bool:
    is_among = False
    for other in keys:
        is_among |= other == key
    return is_among


@outlined
def grow(graph: Graph, grower: Grower, key: int, bounds: Bounds, seeds: Array, ends: Array) -> int:
    """Lists sets that fire just the residual, whose key this is, and returns how many entries of `found` they are.

    A set may also start with one of the `seeds`, which are mechanisms with the cheapest first, whatever it flips. No
    set grows on whose residual has one of the keys in `ends`.
    """
    nodes, residual, slots = grower.nodes, grower.residual, graph.slots[0]
    root, new = nodes[0], nodes[len(nodes) - 1]
    root["cost"], root["key"], root["name"], root["claimed"] = 0.0, key, 0, 0
    graphs.forget(grower.listed)
    count = _close(graph, grower, signed(0), signed(-1), signed(0), bounds.cost)
    begin, end, judged, limit = signed(0), signed(1), 0, bounds.cost
    for size in range(2, bounds.size + 1):
        graphs.forget(grower.grown)
        width = min(bounds.width, len(nodes) - 1 - end) if size < bounds.size else 0
        kept = signed(0)
        for node in range(begin, end):
            for found in grower.found[judged:count]:
                limit = min(limit, found["cost"] + bounds.margin)
            judged = count
            parent = nodes[unsigned(node)]
            if node and parent["cost"] + 2 * bounds.next_cost > limit:
                continue
            _toggle_set(graph, grower, node)
            detector = _branching(graph, residual, bounds.wants_one)
            incident = graph.incident.entries[graph.incident.starts[detector] : graph.incident.starts[detector + 1]]
            for choices in (incident[: len(incident) * (residual.members[0] > 0)], seeds[: len(seeds) * (node == 0)]):
                for mechanism in choices:
                    cost = parent["cost"] + graph.costs[unsigned(mechanism)]
                    if cost + bounds.next_cost > limit:
                        break
                    left = parent["key"] ^ graph.keys[unsigned(mechanism)]
                    if graphs.may_hold(graph, slots, left):
                        count = _close(graph, grower, node, signed(mechanism), count, limit)
                    if not width or not left or cost + 2 * bounds.next_cost > limit:
                        continue
                    worst = nodes[unsigned(end)]["score"] if kept == width else math.inf
                    score = cost + bounds.charge * _size_after(graph, residual, mechanism)
                    if score >= worst or _is_among(ends, left) or not _can_join(graph, nodes, node, mechanism):
                        continue
                    name = parent["name"] ^ mix(1, mechanism)
                    if not graphs.lowers(grower.grown, left if bounds.wants_one else name, int(cost / _COST_STEP)):
                        continue
                    new["cost"], new["score"], new["key"], new["name"] = cost, score, left, name
                    new["claimed"] = parent["claimed"] | _claim_bits(graph, mechanism)
                    new["parent"], new["mechanism"] = node, mechanism
                    kept = _keep(nodes, end, kept, width)
            _toggle_set(graph, grower, node)
        if not kept:
            break
        begin, end = end, end + kept
    return count


@inlined
def members_of(grower: Grower, number: int, members: Array) -> int:
    """Writes the mechanisms of a set that was found, and returns how many it has."""
    found = grower.found[number]
    members[0], members[1] = found["last"], found["more"]
    size, node = 1 + signed(found["more"] >= 0), found["node"]
    while node:
        members[size], node = grower.nodes[node]["mechanism"], grower.nodes[node]["parent"]
        size += 1
    return size
