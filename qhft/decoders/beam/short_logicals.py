"""Tells whether an error model has so low a distance that a search need not look for long strings of faults."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from qhft.codes.gf2 import Array, Span
from qhft.decoders.beam.error_model import ErrorModel, degrees_of
from qhft.decoders.beam.states import span_of

# Up to this distance no more than two faults can be corrected, so only an answer of three can hide a shorter one.
SHORT_DISTANCE = 6
# A mechanism that costs so much more than a typical one is too rare to set the distance.
_RARE = 3.0
# Of a long model only the end is looked at, with so many detectors for each that a mechanism reaches over.
_REACHES = 64
# Elimination is tried so often, on a model with no more mechanisms times detectors than this.
_TRIES, _MOST_TO_ELIMINATE = 24, 2**19


def has_short_logicals(model: ErrorModel, observables: int, fault_cost: float) -> bool:
    """Returns whether for each observable a few common faults flip it and no detector.

    It may say no where the answer is yes. That costs time, and never accuracy.
    """
    is_common = model.groups.odds > np.exp(-fault_cost - _RARE)
    return _has_short_paths(model, observables, is_common) or _has_short_sums(model, observables, is_common)


def _has_short_sums(model: ErrorModel, observables: int, is_common: Array) -> bool:
    """Returns whether it finds for each observable a short sum of common mechanisms that flips it and no detector.

    Gaussian elimination in a random order finds sums that flip no detector, and some are short.
    """
    groups = model.groups
    span = span_of(model.reach)
    if np.diff(groups.starts)[model.group_of].sum() * len(model.group_of) > _MOST_TO_ELIMINATE:
        return False
    rows = groups.flips.reshape(len(groups.odds), span + len(model.usual_flips))
    vectors = []
    odds = []
    for first, group in enumerate(model.group_of.tolist()):
        members = slice(*groups.starts[group : group + 2])
        odds += groups.odds[members][is_common[members]].tolist()
        for row in rows[members][is_common[members]]:
            later, flips = (int.from_bytes(words.tobytes(), "little") for words in (row[:span], row[span:]))
            detectors = (2 * later + 1) << first
            vectors.append(detectors << observables | flips)
    rng = np.random.default_rng(0)
    flipped = 0
    for _ in range(_TRIES):
        # Short sums consist mostly of the likelier mechanisms, so those tend to come first.
        order = np.argsort(rng.gumbel(size=len(odds)) + 2 * np.log(odds))[::-1]
        flipped |= _flips_of_short_sums([vectors[place] for place in order], observables)
        if flipped.bit_count() == observables:
            return True
    return False


def _flips_of_short_sums(vectors: list[int], observables: int) -> int:
    """Eliminates the vectors in order, and returns the mask of the observables that its short vanishing sums flip.

    The low bits of a vector are its observables, and the others are its detectors. A sum vanishes if it flips no
    detector.
    """
    basis = Span()
    flipped = 0
    for place, vector in enumerate(vectors):
        rest, terms = basis.reduce(vector, 1 << place)
        if rest >> observables:
            basis.add(rest, terms)
        elif terms.bit_count() <= SHORT_DISTANCE:
            flipped |= rest
    return flipped


def _has_short_paths(model: ErrorModel, observables: int, is_common: Array) -> bool:
    """Returns whether for each observable a short path from boundary to boundary flips it.

    A path consists of common mechanisms with one or two detectors.
    """
    groups = model.groups
    span = span_of(model.reach)
    group_of = model.group_of[-_REACHES * (model.reach + 16) :]
    is_edge = (degrees_of(model) <= 2) & is_common
    edges_before = np.append(0, np.cumsum(is_edge))[groups.starts]
    counts = np.diff(edges_before)[group_of]
    firsts = np.repeat(np.arange(len(group_of)), counts)
    # These number each detector's edges among the edges of all distinct groups.
    numbers = np.arange(counts.sum()) + np.repeat(edges_before[group_of] - np.cumsum(counts) + counts, counts)
    rows = groups.flips.reshape(len(groups.odds), span + len(model.usual_flips))[np.flatnonzero(is_edge)[numbers]]
    boundary = len(group_of)
    seconds = np.full(len(firsts), len(group_of))
    for word in range(span):
        has_second = rows[:, word] != 0
        distances = 1 + 64 * word + np.bitwise_count((rows[has_second, word] - 1).view(np.uint64)).astype(int)
        seconds[has_second] = firsts[has_second] + distances
    # Each node has a copy for either value of the observable, and a logical error leads from one boundary to the other.
    nodes = boundary + 1
    for observable in range(observables):
        flips = rows[:, span + observable // 64] >> observable % 64 & 1
        sources = np.append(firsts, firsts + nodes)
        targets = np.append(seconds + nodes * flips, seconds + nodes * (1 - flips))
        graph = sparse.csr_array((np.ones(len(sources), bool), (sources, targets)), (2 * nodes, 2 * nodes))
        lengths = dijkstra(graph, directed=False, indices=boundary, unweighted=True, limit=SHORT_DISTANCE)
        if np.isinf(lengths[boundary + nodes]):
            return False
    return True
