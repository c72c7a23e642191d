"""A protocol's decoder on many shots at once, in plain Python. Errors are frames: [X or Z, qubit, shot]."""

from collections.abc import Hashable
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from qhft.codes import gf2, pauli
from qhft.codes.gf2 import Array
from qhft.decoders.lookup.decoder import Decoder, GaveUp
from qhft.decoders.predictions import Predictions
from qhft.protocols.protocol import Record
from qhft.shots.decoding import BLANK
from qhft.shots.reviews import Review

# Stands for the memory of a shot on which the decoder has given up.
_LOST = "lost"
_BLANK_KIND, _LOST_KIND = 0, 1


class _Heard(NamedTuple):
    """The shots whose records of one cycle were not quiet, and those records as [shot, byte]."""

    shots: Array  # ascending
    records: Array
    endings: Array

    def record_of(self, shot: int) -> Record:
        place = int(np.searchsorted(self.shots, shot))
        if place == len(self.shots) or self.shots[place] != shot:
            return Record(0, 0)
        return Record(int.from_bytes(self.records[place].tobytes(), "little"), int(self.endings[place]))


class Memories(NamedTuple):
    """What the decoder remembers of each shot. Many shots have the same, so each has the number of its kind."""

    numbers: Array
    kinds: list[Hashable]
    shots: Array  # the number that each had at the start
    transcript: list[_Heard] | None  # [cycle], if it is kept for reviews

    @classmethod
    def blank(cls, shots: int, *, is_reviewed: bool = False) -> "Memories":
        return cls(np.full(shots, _BLANK_KIND, np.int64), [BLANK, _LOST], np.arange(shots), [] if is_reviewed else None)

    @property
    def are_blank(self) -> Array:
        return np.asarray(self.numbers == _BLANK_KIND)

    @property
    def are_lost(self) -> Array:
        return np.asarray(self.numbers == _LOST_KIND)

    def of(self, shots: Array) -> "Memories":
        return self._replace(numbers=self.numbers[shots], shots=self.shots[shots])


def as_records(records: Array, endings: Array) -> list[Record]:
    return list(map(Record, gf2.from_matrix(records.T), endings.tolist()))


class BatchDecoder:
    def __init__(self, decoder: Decoder) -> None:
        self.decoder, self.group, self.ideal = decoder, decoder.group, decoder.lookup.ideal
        tests = [pauli.mirror(operator, self.group.n) for operator in self.group.basis + self.group.logicals]
        self.tests = gf2.to_matrix(tests, 2 * self.group.n).astype(np.float32)
        self._correction = lru_cache(maxsize=2**16)(self._correct_one)
        self._closing = lru_cache(maxsize=2**16)(self._close_one)

    def syndromes(self, frames: Array) -> Array:
        """As [generator, shot]."""
        return self._flips(frames, slice(self.group.m))

    def logical_flips(self, frames: Array) -> Array:
        return self._flips(frames, slice(self.group.m, None))

    def correct(self, records: Array, endings: Array, memories: Memories) -> tuple[Array, Memories]:
        """The corrections for one cycle's records, which are [bit, shot], and the memories after it."""
        first, inverse, kept = _cases(np.packbits(records, axis=0).T, memories)
        errors, after = zip(*map(self._correction, as_records(records[:, first], endings[first]), kept), strict=True)
        numbers = {kind: number for number, kind in enumerate(dict.fromkeys([BLANK, _LOST, *after]))}
        new = memories._replace(
            numbers=np.array([numbers[kind] for kind in after], np.int64)[inverse], kinds=[*numbers]
        )
        if memories.transcript is not None:
            noisy = np.flatnonzero(records.any(axis=0))
            packed = np.packbits(records[:, noisy].T, axis=1, bitorder="little")
            memories.transcript.append(_Heard(memories.shots[noisy], packed, endings[noisy]))
        return self._frames(errors)[:, :, inverse], new

    def close(self, syndromes: Array, memories: Memories) -> tuple[Array, Array]:
        """The corrections after the closing perfect round, and the shots on which the decoder has given up."""
        first, inverse, kept = _cases(syndromes.T, memories)
        errors = list(map(self._closing, gf2.from_matrix(syndromes.T[first]), kept))
        gave_up = np.array([error is None for error in errors])
        return self._frames(tuple(error or 0 for error in errors))[:, :, inverse], gave_up[inverse]

    def review_of(self, syndromes: Array, memories: Memories, place: int) -> Review:
        """Takes what `close` took, and the place of one shot in it. The memories must have a transcript."""
        records = [heard.record_of(memories.shots[place]) for heard in memories.transcript or ()]
        return partial(self.decoder.review, records, gf2.from_matrix(syndromes.T[[place]])[0])

    def ideal_corrections(self, syndromes: Array) -> Array:
        first, inverse = gf2.distinct_rows(syndromes.T)
        return self._frames(tuple(map(self.ideal.correction, gf2.from_matrix(syndromes.T[first]))))[:, :, inverse]

    def predict(self, events: Array, cycles: int) -> Predictions:
        """For a protocol without branches, from the bit-packed detectors of its circuit in the form `results`.

        That circuit applies no correction, so what the corrections would have flipped is added to each record.
        """
        protocol, shots = self.decoder.lookup.protocol, len(events)
        positions, columns, size = list[int](), list[int](), 0
        for index, block in zip(protocol.quiet_path, protocol.quiet_blocks, strict=True):
            size += len(block.checks)
            positions += range(protocol.offsets[index], protocol.offsets[index + 1])
            columns += range(size, size + len(block.bits))
            size += len(block.bits)
        rows = gf2.to_matrix([row for block in protocol.quiet_blocks for row in block.rows], self.group.m)
        fired = np.unpackbits(events, axis=1, count=cycles * size + self.group.m, bitorder="little").T
        frames, memories = np.zeros((2, self.group.n, shots), bool), Memories.blank(shots)
        records, endings = np.zeros((protocol.offsets[-1], shots), bool), np.full(shots, protocol.heard(0)[-1])
        for cycle in range(cycles):
            records[positions] = fired[cycle * size :][columns] ^ (rows @ self.syndromes(frames)) & 1
            corrections, memories = self.correct(records, endings, memories)
            frames ^= corrections
        corrections, gave_up = self.close(fired[cycles * size :] ^ self.syndromes(frames), memories)
        return Predictions(np.packbits(self.logical_flips(frames ^ corrections).T, axis=1, bitorder="little"), gave_up)

    def _correct_one(self, record: Record, memory: Hashable) -> tuple[int, Hashable]:
        try:
            return (0, _LOST) if memory == _LOST else self.decoder.correct(record, memory)
        except GaveUp:
            return 0, _LOST

    def _close_one(self, syndrome: int, memory: Hashable) -> int | None:
        """The decoder's last word, and then the ideal correction of what it leaves."""
        if memory == _LOST:
            return None
        try:
            error = self.decoder.close(syndrome, memory)
        except GaveUp:
            return None
        return error ^ self.ideal.correction(syndrome ^ self.group.signature(error) % 2**self.group.m)

    def _frames(self, errors: tuple[int, ...]) -> Array:
        n = self.group.n
        return gf2.to_matrix(errors, 2 * n).T.reshape(2, n, -1).astype(bool)

    def _flips(self, frames: Array, operators: slice) -> Array:
        products = self.tests[operators] @ frames.reshape(-1, frames.shape[2]).astype(np.float32)
        return np.asarray(products.astype(np.int32) & 1, np.uint8)


def _cases(rows: Array, memories: Memories) -> tuple[Array, Array, list[Hashable]]:
    """As `gf2.distinct_rows`, of each shot's row together with its memory; and the memory of each case."""
    first, inverse = gf2.distinct_rows(np.hstack([rows, memories.numbers[:, None].view(np.uint8)]))
    return first, inverse, [memories.kinds[number] for number in memories.numbers[first]]
