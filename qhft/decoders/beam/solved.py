"""This cache keeps the answers that a search has given.

A remembered answer is the one that the search would give again, so no count depends on what is remembered.
"""

from typing import NamedTuple

import numpy as np

from qhft.codes.gf2 import Array
from qhft.jit import inlined, unsigned

_WORDS = 2**19


class AnswerCache(NamedTuple):
    """An AnswerCache has a row for each slot: a key, and then its answer. A new key displaces any other in its slot."""

    rows: Array


def make_cache(answer_words: int, words: int = _WORDS) -> AnswerCache:
    """Returns an empty cache of at most `words` words in all, for answers of `answer_words` words."""
    slots = 1 << (words // (1 + answer_words)).bit_length() - 1
    return AnswerCache(np.zeros((slots, 1 + answer_words), np.int64))


@inlined
def recall(solved: AnswerCache, key: int, answer: Array) -> bool:
    """Returns whether the cache holds the key, and if so copies its answer into `answer`."""
    slot = unsigned(key) & unsigned(len(solved.rows) - 1)
    if solved.rows[slot, 0] != key:
        return False
    for word in range(len(answer)):
        answer[word] = solved.rows[slot, 1 + word]
    return True


@inlined
def remember(solved: AnswerCache, key: int, answer: Array) -> None:
    """Stores the answer under the key, in the place of whatever its slot held."""
    slot = unsigned(key) & unsigned(len(solved.rows) - 1)
    solved.rows[slot, 0] = key
    for word in range(len(answer)):
        solved.rows[slot, 1 + word] = answer[word]
