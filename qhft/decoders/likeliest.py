"""This module finds the likeliest class of error for each thing that a decoder can see."""

from collections.abc import Iterator

import numpy as np

from qhft.codes.gf2 import Array
from qhft.jit import compiled


def classes_of(words: Array) -> Array:
    """Returns a word for each row. It is 0 for a row of zeros, and differs where rows do, but for a 64-bit accident."""
    classes = words[:, 0]
    for column in words.T[1:]:
        classes = (classes ^ classes >> 29) * 0x1E3779B97F4A7C15 + column
    return np.ascontiguousarray(classes)


@compiled
def _scan(keys: Array, classes: Array, weights: Array, winners: Array, losses: Array) -> int:
    """Fills in the winner and the lost weight of each run of one key, and returns the number of such runs.

    The votes of a run are added up in a small list, since few classes stand in it.
    """
    count = begin = 0
    standing = np.empty(len(keys), np.int64)  # the first event of each class
    votes = np.empty(len(keys))
    while begin < len(keys):
        end, size = begin, 0
        while end < len(keys) and keys[end] == keys[begin]:
            at = 0
            while at < size and classes[standing[at]] != classes[end]:
                at += 1
            if at == size:
                standing[at], votes[at] = end, 0.0
                size += 1
            votes[at] += weights[end]
            end += 1
        best, lost = 0, 0.0
        for at in range(1, size):
            # A tie goes to the smaller class, and so to 0, whatever the rounding and the order.
            is_tie = abs(votes[at] - votes[best]) <= 1e-9 * votes[best]
            is_smaller = np.uint64(classes[standing[at]]) < np.uint64(classes[standing[best]])
            wins = is_smaller if is_tie else votes[at] > votes[best]
            lost += votes[best] if wins else votes[at]
            best = at if wins else best
        winners[count], losses[count] = standing[best], lost
        count += 1
        begin = end
    return count


def likeliest(keys: Array, classes: Array, weights: Array) -> tuple[Array, Array]:
    """Returns, for each distinct key in ascending order, an event of its heaviest class and the weight of the others.

    Event i has the key `keys[i]`, the class `classes[i]` and the weight `weights[i]`.
    """
    order = np.argsort(keys)
    winners, losses = np.empty(len(keys), np.int64), np.empty(len(keys))
    count = _scan(keys[order], classes[order], weights[order].astype(float), winners, losses)
    return order[winners[:count]], losses[:count].copy()


class Ballots:
    """Ballots collect many events, and deal them by their keys into parts that can each be sorted within the cache."""

    def __init__(self, expected: int) -> None:
        self.parts: list[list[tuple[Array, Array, Array]]] = [[] for _ in range(min(1 + (expected >> 19), 256))]

    def add(self, keys: Array, words: Array, weights: Array) -> None:
        """Adds events, each with a key, a row of words that names its class, and a weight."""
        homes = ((keys >> 32) % len(self.parts)).astype(np.uint8)
        order = np.argsort(homes, kind="stable")
        ends = np.cumsum(np.bincount(homes, minlength=len(self.parts))).tolist()
        keys, words, weights = keys[order], words[order], weights[order]
        for part, begin, end in zip(self.parts, [0, *ends], ends, strict=False):
            part.append((keys[begin:end], words[begin:end], weights[begin:end]))

    def results(self) -> Iterator[tuple[Array, Array, Array]]:
        """Yields for each part its keys, the words of their likeliest classes, and the weights of the others."""
        for part in filter(None, self.parts):
            keys, words, weights = map(np.concatenate, zip(*part, strict=True))
            winners, losses = likeliest(keys, classes_of(words), weights)
            yield keys[winners], words[winners], losses
