"""Linear algebra over GF(2). A vector is a Python integer, with entry j at bit j."""

import functools
import operator
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


class Span:
    """A subspace in echelon form. Each vector carries a tag, and tags add as their vectors do."""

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
        """Clears the highest bit for as long as the span can."""
        while pivot := self.pivots.get(vector.bit_length()):
            vector ^= pivot[0]
            tag ^= pivot[1]
        return vector, tag

    def add(self, vector: int, tag: int = 0) -> bool:
        """Whether the vector was new. If not, the tag of the sum that vanishes joins `relations`."""
        vector, tag = self.reduce(vector, tag)
        if vector:
            self.pivots[vector.bit_length()] = (vector, tag)
        else:
            self.relations.append(tag)
        return vector != 0

    def express(self, vector: int) -> int | None:
        """The tag of the sum that gives the vector, if there is one."""
        rest, tag = self.reduce(vector)
        return None if rest else tag


def reduced(vectors: Iterable[int]) -> list[int]:
    """A basis of their span in reduced echelon form, in which any unit vector of the span stands alone."""
    basis: dict[int, int] = {}  # by the highest bit
    highest_bits = 0
    for length, (vector, _) in sorted(Span(vectors).pivots.items()):
        for bit in ones(vector & highest_bits):
            vector ^= basis[bit]
        basis[length - 1] = vector
        highest_bits |= 1 << length - 1
    return list(basis.values())


def ones(vector: int) -> Iterator[int]:
    while vector:
        low = vector & -vector
        yield low.bit_length() - 1
        vector ^= low


def combine(vectors: Sequence[int], mask: int) -> int:
    """The sum of the vectors that the mask selects."""
    total = 0
    for index in ones(mask):
        total ^= vectors[index]
    return total


def union(vectors: Iterable[int]) -> int:
    """The entries that are 1 in any of them."""
    return functools.reduce(operator.or_, vectors, 0)


def dot(a: int, b: int) -> int:
    return (a & b).bit_count() & 1


def to_matrix(vectors: Sequence[int], width: int) -> Array:
    size = (width + 7) // 8
    packed = np.frombuffer(b"".join(v.to_bytes(size, "little") for v in vectors), np.uint8)
    return np.unpackbits(packed.reshape(len(vectors), size), axis=1, count=width, bitorder="little")


def from_matrix(matrix: Array) -> list[int]:
    return [int.from_bytes(row.tobytes(), "little") for row in np.packbits(matrix, axis=1, bitorder="little")]


def transpose(vectors: Sequence[int], width: int) -> list[int]:
    return from_matrix(to_matrix(vectors, width).T)


def distinct_rows(rows: Array) -> tuple[Array, Array]:
    """Where each distinct row first stands, in the order of their bytes; and which of them each row is."""
    if not rows.shape[1]:
        return np.zeros(min(len(rows), 1), np.intp), np.zeros(len(rows), np.intp)
    keys = np.ascontiguousarray(rows).view(f"V{rows.shape[1] * rows.itemsize}")[:, 0]
    _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    return first, inverse


def bit_string(vector: int, width: int) -> str:
    return format(vector, f"0{width}b")[::-1]
