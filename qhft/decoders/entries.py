"""A decoder knows records by their keys, and its entries hold what it has learned for them."""

import hashlib
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from qhft.codes import gf2
from qhft.codes.gf2 import Array
from qhft.faults.block_fusion import byte_tables


class Entries(NamedTuple):
    """Entry i says: after the history with key `keys[i]`, apply `corrections[i]`, a syndrome and logical words."""

    keys: Array
    corrections: Array


def joined(parts: Iterable[Entries]) -> Entries:
    """Returns the entries of all the parts, in order."""
    return Entries(*map(np.concatenate, zip(*parts, strict=True)))


class Keys:
    """Keys turns records of so many bits into their keys, which are the same on every machine."""

    def __init__(self, bits: int) -> None:
        self.size = -(-bits // 8)
        self.words = np.frombuffer(hashlib.shake_128(b"qhft").digest(8 * bits), "<u8").tolist()
        self.tables = byte_tables(self.words, self.size)

    def of(self, records: Iterable[int]) -> Array:
        """Returns the key of each record."""
        packed = np.frombuffer(b"".join(record.to_bytes(self.size, "little") for record in records), np.uint8)
        return self.of_bytes(packed.reshape(-1, self.size))

    def of_bytes(self, rows: Array) -> Array:
        """Returns the key of each record, given as [record, byte] with the lowest byte first."""
        keys = np.zeros(len(rows), np.int64)
        for table, column in zip(self.tables, rows.T, strict=True):
            keys ^= table[column]
        return keys

    def of_one(self, record: int) -> int:
        """Returns the key of one record, as a signed word."""
        key = gf2.combine(self.words, record)
        return key - (key >> 63 << 64)

    def images(self, parities: Iterable[int]) -> dict[int, int]:
        """Returns a linear map that is 0 only if all these parities are, as the image of each bit of the record."""
        images: dict[int, int] = {}
        for word, parity in zip(self.words, parities, strict=False):
            for position in gf2.ones(parity):
                images[position] = images.get(position, 0) ^ word
        return images
