"""Turns Paulis into single words that add as the Paulis do, so that millions of products can be compared at once.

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
    """Returns `count` random 63-bit words. They depend only on `purpose`, so they are the same on every machine."""
    return np.array(np.frombuffer(hashlib.shake_128(purpose.encode()).digest(8 * count), "<u8") >> 1, np.int64)


def folded(masks: Sequence[int], width: int) -> Array:
    """Returns a word for each mask of `width` bits. Masks that fit in a word stay as they are."""
    if width < 64:
        return np.array(masks, np.int64)
    words = random_words(width, "masks")
    return np.array([np.bitwise_xor.reduce(words[row]) for row in gf2.to_matrix(masks, width).view(bool)], np.int64)


def classes(group: StabilizerGroup) -> Array:
    """Returns a word for each weight-1 error. Their sums agree for two products that differ by a stabilizer."""
    words = random_words(2 * group.n, "classes")
    for top, (stabilizer, _) in sorted(group.span.pivots.items()):
        words[top - 1] ^= np.bitwise_xor.reduce(words[gf2.to_matrix([stabilizer], 2 * group.n)[0].view(bool)])
    x, z = words.reshape(2, -1)
    return np.column_stack([x, z, x ^ z]).ravel()


def subsets(count: int, size: int) -> Array:
    """Returns every set of `size` indices below `count`, each as an ascending row of an array [set, size].

    The sets within the first c indices are the first comb(c, size) rows.
    """
    rows = np.zeros((1, 0), np.int32)
    for length in range(size):
        counts = np.array([comb(last, length) for last in range(count)], int)
        earlier = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        rows = np.column_stack([rows[earlier], np.repeat(np.arange(count, dtype=np.int32), counts)])
    return rows


def sums(words: Array, chosen: Array) -> Array:
    """Returns, for each row of indices in `chosen`, the sum of those words, or of those rows of words."""
    total = np.zeros((len(chosen), *words.shape[1:]), np.int64)
    for column in chosen.T:
        total ^= words[column]
    return total


def is_among(words: Array, sorted_words: Array) -> Array:
    """Returns, for each word, whether it is one of `sorted_words`, which must not be empty."""
    return np.asarray(sorted_words[np.searchsorted(sorted_words, words) % len(sorted_words)] == words)
