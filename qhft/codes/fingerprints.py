"""Paulis as single words that add as the Paulis do, so that millions of their products can be compared at once.

A word is a fixed random linear map of what it stands for. Two different things share one with probability 2^-63.
"""

import hashlib
from collections.abc import Sequence
from math import comb

import numpy as np

from qhft.codes import gf2
from qhft.codes.gf2 import Array
from qhft.codes.stabilizer_group import StabilizerGroup


def random_words(count: int, purpose: str) -> Array:
    """The same on every machine."""
    return np.array(np.frombuffer(hashlib.shake_128(purpose.encode()).digest(8 * count), "<u8") >> 1, np.int64)


def folded(masks: Sequence[int], width: int) -> Array:
    """Masks that fit in a word stay as they are."""
    if width < 64:
        return np.array(masks, np.int64)
    words = random_words(width, "masks")
    return np.array([np.bitwise_xor.reduce(words[row]) for row in gf2.to_matrix(masks, width).view(bool)], np.int64)


def classes(group: StabilizerGroup) -> Array:
    """A word for each weight-1 error. Those of two products agree if the products differ by a stabilizer."""
    words = random_words(2 * group.n, "classes")
    for top, (stabilizer, _) in sorted(group.span.pivots.items()):
        words[top - 1] ^= np.bitwise_xor.reduce(words[gf2.to_matrix([stabilizer], 2 * group.n)[0].view(bool)])
    x, z = words.reshape(2, -1)
    return np.column_stack([x, z, x ^ z]).ravel()


def subsets(count: int, size: int) -> Array:
    """Every set of so many indices, as ascending rows. Those within the first c indices are the first comb(c, size)."""
    rows = np.zeros((1, 0), np.int32)
    for length in range(size):
        counts = np.array([comb(last, length) for last in range(count)], int)
        earlier = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        rows = np.column_stack([rows[earlier], np.repeat(np.arange(count, dtype=np.int32), counts)])
    return rows


def sums(words: Array, chosen: Array) -> Array:
    """For each row of indices, the sum of those words, or of those rows of words."""
    total = np.zeros((len(chosen), *words.shape[1:]), np.int64)
    for column in chosen.T:
        total ^= words[column]
    return total


def is_among(words: Array, sorted_words: Array) -> Array:
    return np.asarray(sorted_words[np.searchsorted(sorted_words, words) % len(sorted_words)] == words)
