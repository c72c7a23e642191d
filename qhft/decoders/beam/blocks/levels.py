"""This module tells from an error model alone whether it is one of many blocks, and which detectors are outer ones.

An outer detector is a logical parity of blocks, so the faults of several whole corrections flip it. It therefore shares
mechanisms with far more detectors than an inner one does. And a few faults can flip it that no inner detector sees.
"""

import re
from typing import NamedTuple

import numpy as np
import stim
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from qhft.codes.gf2 import Array
from qhft.decoders.beam.blocks import graph as graphs
from qhft.decoders.beam.blocks.graph import Graph, Rows
from qhft.decoders.mechanisms import Mechanisms, random_words, read_mechanisms, row_keys
from qhft.jit import compiled, unsigned

# A sweep is quick on fewer mechanisms than this. With more than the second number, their graph would be too large.
_LEAST_MECHANISMS, MOST_MECHANISMS = 2000, 2 * 10**7
# There is an outer code if the numbers of neighbours have a gap of the first factor. The flags of that code may lie
# below it, but above a gap of the second. At most this share of all detectors are outer.
_WIDE_GAP, _NARROW_GAP, _MOST_OUTER = 1.6, 1.3, 1 / 3
# Blocks work side by side if in the best order a mechanism still spans so many times the neighbours of a detector.
_LEAST_BREADTH = 1.9
# A model is judged by so many passes of each loop.
_JUDGED_PASSES = 4
# Without outer detectors, silent moves only add to the doubts, so they are counted from so many mechanisms.
_SAMPLED = 20_000


class Silent(NamedTuple):
    """These are the silent moves that flip an outer detector, with the cheapest first."""

    members: Array  # [move, 3]: mechanisms, or -1
    costs: Array


class Levels(NamedTuple):
    """Levels hold all that the threads of one decoder share. Outer detectors are numbered among themselves."""

    inner: Graph
    neighbours: Rows  # [detector]: the inner ones that share a mechanism with an inner one
    partners: Rows  # [detector]: the inner ones at which a mechanism makes a pair with one at an inner one
    outer_numbers: Array  # [detector]: its number if it is outer, and else -1
    words: Array  # [detector]: its key
    outer: Rows  # [mechanism]: its outer detectors
    outer_keys: Array  # [mechanism]
    observables: Rows  # [mechanism]
    observable_keys: Array  # [mechanism]
    silent: Silent
    unseen: float  # the odds of the silent moves that flip observables alone
    fault_cost: float  # the cost of a typical fault
    next_cost: float  # Most faults cost more than this.
    charge: float  # the cost of a typical fault over its number of inner detectors


def _rows(matrix: sparse.csr_array) -> Rows:
    return Rows(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32))


def _shortened(model: stim.DetectorErrorModel) -> stim.DetectorErrorModel:
    """Returns the model with a few passes of each loop, or the model itself if it has no longer loop."""
    if model.num_errors <= len(model):
        return model
    cut = re.sub(r"repeat (\d+)", lambda loop: f"repeat {min(int(loop[1]), _JUDGED_PASSES)}", str(model.without_tags()))
    short = stim.DetectorErrorModel(cut)
    return model if short.num_errors == model.num_errors else short


def _sharing(detectors: sparse.csr_array) -> sparse.csr_array:
    """Returns the matrix [detector, detector] of those that share a mechanism."""
    return sparse.csr_array(detectors.T @ detectors)


def _outer(sharing: sparse.csr_array) -> Array:
    """Marks the detectors above the lowest gap in their numbers of neighbours, or none if there is no wide gap."""
    counts = np.diff(sharing.indptr)
    ranked = np.sort(counts[counts > 0])
    ranked = ranked[max(int((1 - _MOST_OUTER) * len(ranked)) - 1, 0) :]
    gaps = ranked[1:] / ranked[:-1]
    return np.asarray(counts > (ranked[np.argmax(gaps >= _NARROW_GAP)] if (gaps >= _WIDE_GAP).any() else np.inf))


def _is_broad(sharing: sparse.csr_array) -> bool:
    """Says whether a sweep would have many more detectors in hand than one fault can reach, in either good order."""
    rows, columns = sparse.coo_array(sharing).coords
    places = np.argsort(reverse_cuthill_mckee(sparse.csr_matrix(sharing), symmetric_mode=True))
    reach = min(np.abs(rows - columns).max(initial=0), np.abs(places[rows] - places[columns]).max(initial=0))
    return bool(reach > _LEAST_BREADTH * np.diff(sharing.indptr).max(initial=1))


@compiled
def _silent_sets(graph: Graph, flips: Array, firsts: Array, sets: Array) -> int:
    """Finds the sets of up to three mechanisms with no inner event, whose lowest member is among `firsts`.

    It returns how many of them flip anything, by the keys in `flips`, and writes as many as there is room for.
    """
    count, slots, starts = 0, graph.slots[0], graph.incident.starts
    for first in firsts:
        own = graph.detectors.entries[graph.detectors.starts[first] : graph.detectors.starts[first + 1]]
        begin, end = starts[own[0]], starts[own[0] + 1]
        for detector in own:
            if starts[detector + 1] - starts[detector] < end - begin:
                begin, end = starts[detector], starts[detector + 1]
        for entry in range(begin - 1, end):
            second = graph.incident.entries[unsigned(entry)] if entry >= begin else -1
            if 0 <= second <= first:
                continue
            key, flipped = graph.keys[first], flips[first]
            if second >= 0:
                key, flipped = key ^ graph.keys[unsigned(second)], flipped ^ flips[unsigned(second)]
            if not graphs.may_hold(graph, slots, key):
                continue
            slot = key & slots - 1
            while graph.table[slot] >= 0:
                third, slot = graph.table[slot], slot + 1 & slots - 1
                if third > first and graph.keys[third] == key and flips[third] != flipped:
                    if count < len(sets):
                        sets[count, 0], sets[count, 1], sets[count, 2] = first, third, second
                    count += 1
    return count


def _silent(graph: Graph, outer_keys: Array, observable_keys: Array, stride: int) -> tuple[Silent, float]:
    """Returns the silent moves that flip an outer detector, and the odds of the others.

    Only every so many mechanisms are tried as the first of a set, and the odds are scaled up by that `stride`.
    """
    flips, is_seen = outer_keys ^ observable_keys, np.diff(graph.detectors.starts) > 0
    firsts = np.flatnonzero(is_seen)[::stride].copy()
    sets = np.empty((16 * len(firsts), 3), np.int32)
    if (count := _silent_sets(graph, flips, firsts, sets)) > len(sets):
        sets = np.empty((count, 3), np.int32)
        _silent_sets(graph, flips, firsts, sets)
    alone = np.flatnonzero(~is_seen).astype(np.int32)
    sets = np.vstack([np.pad(alone[:, None], ((0, 0), (0, 2)), constant_values=-1), sets[:count]])
    odds = np.exp(-np.append(graph.costs, 0.0)[sets].sum(axis=1))
    odds[len(alone) :] *= stride
    is_outer = np.bitwise_xor.reduce(np.append(outer_keys, 0)[sets], axis=1) != 0
    sets, keys = sets[is_outer], np.bitwise_xor.reduce(np.append(flips, 0)[sets[is_outer]], axis=1)
    _, ones, inverse = np.unique(keys, return_index=True, return_inverse=True)
    costs = -np.log(np.maximum(np.bincount(inverse, odds[is_outer]), 1e-300))
    order = np.argsort(costs, kind="stable")
    return Silent(sets[ones[order]], costs[order]), float(odds[~is_outer].sum())


def _levels(mechanisms: Mechanisms, is_outer: Array, is_switch: Array | None = None) -> Levels:
    """Returns the levels of a model that has these outer detectors, and any such switches."""
    chances, detectors, observables = mechanisms
    inner, outer = sparse.csr_array(detectors.multiply(~is_outer)), detectors[:, is_outer]
    inner.eliminate_zeros()
    words, costs, degrees = random_words(len(is_outer), 0), np.log1p(-chances) - np.log(chances), np.diff(inner.indptr)
    graph = graphs.empty_graph(len(costs), inner.nnz, len(is_outer))
    graph = graph._replace(detectors=_rows(inner), costs=costs, keys=row_keys(inner, words))
    graph.claims[:, 0] = np.arange(len(costs))
    order = np.argsort(costs, kind="stable")
    graphs.index_all(graph, order[degrees[order] > 0])
    outer_keys, observable_keys = (
        row_keys(outer, words[is_outer]),
        row_keys(observables, random_words(observables.shape[1], 1)),
    )
    stride = 1 if is_outer.any() else len(costs) // _SAMPLED + 1
    shares = chances / chances.sum()
    fault_cost, sharing = float(shares @ costs), _sharing(inner)
    if is_switch is not None:
        # An outcome may flip only its switch, so two switches also have to be neighbours if they share a neighbour.
        through = sparse.csr_array(sharing.multiply(is_switch).multiply(~is_switch[:, None]))
        sharing = sparse.csr_array(sharing + _sharing(through))
    # No outer code checks a base that gives each end of a string of two faults an explanation of its own.
    partners = sharing if is_outer.any() or is_switch is not None else _sharing(sharing)
    return Levels(
        graph,
        _rows(sharing),
        _rows(partners),
        np.where(is_outer, np.cumsum(is_outer) - 1, -1),
        words,
        _rows(outer),
        outer_keys,
        _rows(observables),
        observable_keys,
        *_silent(graph, outer_keys, observable_keys, stride),
        fault_cost=fault_cost,
        next_cost=float(costs[order[np.searchsorted(np.cumsum(shares[order]), 0.15)]]),
        charge=fault_cost / max(float(shares @ degrees), 1.0),
    )


def _has_short_logicals(levels: Levels) -> bool:
    """Says whether silent moves flip most outer detectors, or if there are none, some observable."""
    count = int(levels.outer_numbers.max(initial=-1)) + 1
    if not count:
        return levels.unseen > 0
    outer = sparse.csr_array((np.ones(len(levels.outer.entries)), *levels.outer[::-1]), (len(levels.outer_keys), count))
    return 2 * len(np.unique(outer[np.unique(levels.silent.members[levels.silent.members >= 0])].indices)) > count


def levels_with(model: stim.DetectorErrorModel, outer: Array, switches: Array) -> Levels:
    """Returns the levels of a model whose outer detectors and whose switches are known by their numbers."""
    is_outer, is_switch = (np.isin(np.arange(model.num_detectors), numbers) for numbers in (outer, switches))
    return _levels(read_mechanisms(model), is_outer, is_switch)


def levels_of(model: stim.DetectorErrorModel) -> Levels | None:
    """Returns the levels of a model of many blocks of low distance, or None if a sweep suits the model better."""
    if not _LEAST_MECHANISMS <= model.num_errors <= MOST_MECHANISMS:
        return None
    levels = None
    short = _shortened(model)
    for judged in [short] if short is model else [short, model]:
        mechanisms = read_mechanisms(judged)
        if not mechanisms.detectors.nnz or (mechanisms.chances >= 0.5).any():
            return None
        sharing = _sharing(mechanisms.detectors)
        is_outer = _outer(sharing)
        if not (is_outer.any() or _is_broad(sharing)):
            return None
        if not _has_short_logicals(levels := _levels(mechanisms, is_outer)):
            return None
    return levels
