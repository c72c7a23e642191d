"""This compiled code does Gaussian elimination.

It explains any events that can be explained, so it is the last resort of a search.

Mechanisms join the basis in the order of their odds after belief propagation, as in ordered-statistics decoding. Each
vector of the basis spans no more than the reach of a mechanism, so the memory grows only linearly with the detectors.
"""

from typing import NamedTuple

import numpy as np

from qhft.codes.gf2 import Array
from qhft.decoders.beam.states import span_of
from qhft.decoders.beam.tanner import Capacity, TannerGraph, detectors_of
from qhft.jit import inlined, outlined, signed, trailing_zeros, unsigned

# The mechanisms are taken in so many classes of odds, which spares a sort.
_CLASSES, _HIGHEST_ODDS, _ODDS_RATIO = 24, 8.0, 0.4


class Basis(NamedTuple):
    """A Basis holds independent sums of mechanisms, at most one for each first detector.

    A row has `span` words of detectors and then the flips. Those words start at the word of its first detector.
    """

    span: int
    rows: Array  # [first detector, word]
    is_present: Array  # [first detector]
    row: Array  # the row that is being reduced


def make_basis(capacity: Capacity) -> Basis:
    """Returns an empty basis for any graph within the capacity."""
    span = span_of(capacity.reach) + 1
    rows = np.zeros((capacity.detectors, span + capacity.words), np.int64)
    return Basis(span, rows, np.zeros(capacity.detectors, np.bool_), np.zeros(span + capacity.words, np.int64))


@inlined
def _reduce_first_word(basis: Basis, first_word: int) -> int:
    """Reduces the first word of the row in hand, which holds the detectors from `64 * first_word` on.

    It returns the first detector that the basis cannot cancel, or -1 once the word is zero.
    """
    while basis.row[0]:
        detector = 64 * first_word + signed(trailing_zeros(basis.row[0]))
        if not basis.is_present[unsigned(detector)]:
            return detector
        for word in range(len(basis.row)):
            basis.row[word] ^= basis.rows[unsigned(detector), word]
    return signed(-1)


@inlined
def _drop_first_word(basis: Basis) -> bool:
    """Shifts the detectors of the row in hand down by one word, and returns whether any is left."""
    left = 0
    for word in range(basis.span):
        basis.row[word] = basis.row[word + 1] if word + 1 < basis.span else 0
        left |= basis.row[word]
    return left != 0


@inlined
def _insert(graph: TannerGraph, basis: Basis, mechanism: int) -> None:
    """Adds the mechanism to the basis, unless the basis already spans its detectors."""
    detectors = detectors_of(graph, mechanism)
    first_word = signed(detectors[0]) >> 6
    for word in range(len(basis.row)):
        basis.row[word] = 0 if word < basis.span else graph.flips[mechanism, word - basis.span]
    for detector in detectors:
        basis.row[(signed(detector) >> 6) - first_word] ^= 1 << (signed(detector) & 63)
    pivot = _reduce_first_word(basis, first_word)
    while pivot < 0 and _drop_first_word(basis):
        first_word += 1
        pivot = _reduce_first_word(basis, first_word)
    if pivot >= 0:
        basis.is_present[pivot] = True
        for word in range(len(basis.row)):
            basis.rows[pivot, word] = basis.row[word]


@outlined
def explain(graph: TannerGraph, odds: Array, basis: Basis) -> bool:
    """Returns whether the events can be explained. If so, the basis's `row` ends with the flips of an explanation.

    `odds` holds those of each mechanism, and the likelier ones are preferred.
    """
    size = graph.size[0]
    highest = np.inf
    lowest = _HIGHEST_ODDS
    for detector in range(size["detectors"]):
        basis.is_present[detector] = False
    for number in range(_CLASSES):
        for mechanism in range(size["mechanisms"]):
            if odds[mechanism] < highest and (odds[mechanism] >= lowest or number == _CLASSES - 1):
                _insert(graph, basis, mechanism)
        highest = lowest
        lowest *= _ODDS_RATIO
    for word in range(len(basis.row)):
        basis.row[word] = 0
    event = 0
    for first_word in range((size["detectors"] + 63) // 64):
        while event < size["events"] and signed(graph.events[event]) >> 6 == first_word:
            basis.row[0] ^= 1 << (signed(graph.events[event]) & 63)
            event += 1
        if _reduce_first_word(basis, first_word) >= 0:
            return False
        _drop_first_word(basis)
    return True
