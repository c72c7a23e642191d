"""Does linear algebra over GF(2). A vector is a Python integer, with entry j at bit j."""

import functools
import operator
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


class Span:
    """A Span is a subspace in echelon form. Each vector carries a tag, and tags add as their vectors do.

    The constructor gives vector i the tag `1 << i`, so a tag is then a mask over those vectors. `pivots` holds each
    basis vector and its tag, by the vector's bit length. `relations` holds the tags of the sums that vanish.
    """

    def __init__(self, vectors: Iterable[int] = ()) -> None:
        self.pivots: dict[int, tuple[int, int]] = {}
        self.relations: list[int] = []
        for index, vector in enumerate(vectors):
            self.add(vector, 1 << index)

    def __len__(self) -> int:
        return len(self.pivots)

    def __contains__(self, vector: int) -> bool:
        return self.reduce(vector)[0] == 0

    def reduce(self, vector: int, tag: int = 0) -> tuple[int, int]:
        """Clears the vector's highest bit for as long as the span can. Returns what is left, and its tag."""
        while pivot := self.pivots.get(vector.bit_length()):
            vector ^= pivot[0]
            tag ^= pivot[1]
        return vector, tag

    def add(self, vector: int, tag: int = 0) -> bool:
        """Adds a vector, and returns whether it was new. If not, the tag of the sum that vanishes joins `relations`."""
        vector, tag = self.reduce(vector, tag)
        if vector:
            self.pivots[vector.bit_length()] = (vector, tag)
        else:
            self.relations.append(tag)
        return vector != 0

    def express(self, vector: int) -> int | None:
        """Returns the tag of the sum that gives the vector, or None if the vector is outside the span."""
        rest, tag = self.reduce(vector)
        return None if rest else tag


def reduced(vectors: Iterable[int]) -> list[int]:
    """Returns a basis of the vectors' span in reduced echelon form. It holds every unit vector of the span."""
    basis: dict[int, int] = {}  # by the highest bit
    highest_bits = 0
    for length, (vector, _) in sorted(Span(vectors).pivots.items()):
        for bit in ones(vector & highest_bits):
            vector ^= basis[bit]
        basis[length - 1] = vector
        highest_bits |= 1 << (length - 1)
    return list(basis.values())


def ones(vector: int) -> Iterator[int]:
    """Yields the places of the vector's 1s, in ascending order."""
    while vector:
        low = vector & -vector
        yield low.bit_length() - 1
        vector ^= low


def combine(vectors: Sequence[int], mask: int) -> int:
    """Returns the sum of the vectors that the mask selects."""
    total = 0
    for index in ones(mask):
        total ^= vectors[index]
    return total


def union(vectors: Iterable[int]) -> int:
    """Returns the vector that is 1 wherever any of these is."""
    return functools.reduce(operator.or_, vectors, 0)


def dot(a: int, b: int) -> int:
    """Returns the dot product of two vectors, which is 0 or 1."""
    return (a & b).bit_count() & 1


def to_matrix(vectors: Sequence[int], width: int) -> Array:
    """Returns the vectors as the rows of a uint8 array of 0s and 1s, of shape [vector, width]."""
    size = (width + 7) // 8
    packed = np.frombuffer(b"".join(v.to_bytes(size, "little") for v in vectors), np.uint8)
    return np.unpackbits(packed.reshape(len(vectors), size), axis=1, count=width, bitorder="little")


def from_matrix(matrix: Array) -> list[int]:
    """Returns each row of an array of 0s and 1s as a vector."""
    return [int.from_bytes(row.tobytes(), "little") for row in np.packbits(matrix, axis=1, bitorder="little")]


def transpose(vectors: Sequence[int], width: int) -> list[int]:
    """Returns the `width` columns of the matrix whose rows are these vectors."""
    return from_matrix(to_matrix(vectors, width).T)


def distinct_rows(rows: Array) -> tuple[Array, Array]:
    """Returns the index at which each distinct row first stands, and for each row which of those it equals.

    The distinct rows come in the order of their bytes.
    """
    if not rows.shape[1]:
        return np.zeros(min(len(rows), 1), np.intp), np.zeros(len(rows), np.intp)
    keys = np.ascontiguousarray(rows).view(f"V{rows.shape[1] * rows.itemsize}")[:, 0]
    _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    return first, inverse


def bit_string(vector: int, width: int) -> str:
    """Returns the vector as `width` characters 0 and 1, with entry 0 first."""
    return format(vector, f"0{width}b")[::-1]
