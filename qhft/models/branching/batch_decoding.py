"""A protocol's decoder runs here on many shots at once, in plain Python.

The errors of the shots are *frames*, which form an array of [X or Z, qubit, shot].
"""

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

# This stands for the memory of a shot on which the decoder has given up.
_LOST = "lost"
_BLANK_KIND, _LOST_KIND = 0, 1


class _Heard(NamedTuple):
    """These are the shots whose records of one cycle were not quiet, with those records as [shot, byte]."""

    shots: Array  # ascending
    records: Array
    endings: Array

    def record_of(self, shot: int) -> Record:
        place = int(np.searchsorted(self.shots, shot))
        if place == len(self.shots) or self.shots[place] != shot:
            return Record(0, 0)
        return Record(int.from_bytes(self.records[place].tobytes(), "little"), int(self.endings[place]))


class Memories(NamedTuple):
    """These are what the decoder remembers of each shot. Many shots share a memory, so each has a number in `kinds`."""

    numbers: Array
    kinds: list[Hashable]
    shots: Array  # the number that each shot had at the start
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
    """Returns a `Record` for each shot, from the bits as [bit, shot] and the last block with results of each."""
    return list(map(Record, gf2.from_matrix(records.T), endings.tolist()))


class BatchDecoder:
    """A batch decoder asks its decoder only once for all the shots that have the same record and memory."""

    def __init__(self, decoder: Decoder) -> None:
        self.decoder, self.group, self.ideal = decoder, decoder.group, decoder.lookup.ideal
        tests = [pauli.mirror(operator, self.group.n) for operator in self.group.basis + self.group.logicals]
        self.tests = gf2.to_matrix(tests, 2 * self.group.n).astype(np.float32)
        self._correction = lru_cache(maxsize=2**16)(partial(_correct_one, decoder))
        self._closing = lru_cache(maxsize=2**16)(partial(_close_one, decoder))

    def syndromes(self, frames: Array) -> Array:
        """Returns the syndromes of the frames, as [generator, shot]."""
        return self._flips(frames, slice(self.group.m))

    def logical_flips(self, frames: Array) -> Array:
        """Returns which logical operators the frames flip, as [operator, shot]."""
        return self._flips(frames, slice(self.group.m, None))

    def correct(self, records: Array, endings: Array, memories: Memories) -> tuple[Array, Memories]:
        """Returns the corrections for one cycle's records, which are [bit, shot], and the memories after it."""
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
        """Returns the corrections after the closing perfect round, and marks the shots that the decoder gave up on."""
        first, inverse, kept = _cases(syndromes.T, memories)
        errors = list(map(self._closing, gf2.from_matrix(syndromes.T[first]), kept))
        gave_up = np.array([error is None for error in errors])
        return self._frames(tuple(error or 0 for error in errors))[:, :, inverse], gave_up[inverse]

    def review_of(self, syndromes: Array, memories: Memories, place: int) -> Review:
        """Returns the review of the shot at this place in the arguments of `close`. The memories need a transcript."""
        records = [heard.record_of(memories.shots[place]) for heard in memories.transcript or ()]
        return partial(self.decoder.review, records, gf2.from_matrix(syndromes.T[[place]])[0])

    def ideal_corrections(self, syndromes: Array) -> Array:
        """Returns the frames of least weight that have these syndromes."""
        first, inverse = gf2.distinct_rows(syndromes.T)
        return self._frames(tuple(map(self.ideal.correction, gf2.from_matrix(syndromes.T[first]))))[:, :, inverse]

    def predict(self, events: Array, cycles: int) -> Predictions:
        """Decodes shots of a protocol without branches, from the bit-packed detectors of its export as `results`.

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
        records, endings = (
            np.zeros((protocol.offsets[-1], shots), bool),
            np.full(shots, protocol.blocks_with_results(0)[-1]),
        )
        for cycle in range(cycles):
            records[positions] = fired[cycle * size :][columns] ^ (rows @ self.syndromes(frames)) & 1
            corrections, memories = self.correct(records, endings, memories)
            frames ^= corrections
        corrections, gave_up = self.close(fired[cycles * size :] ^ self.syndromes(frames), memories)
        return Predictions(np.packbits(self.logical_flips(frames ^ corrections).T, axis=1, bitorder="little"), gave_up)

    def _frames(self, errors: tuple[int, ...]) -> Array:
        n = self.group.n
        return gf2.to_matrix(errors, 2 * n).T.reshape(2, n, -1).astype(bool)

    def _flips(self, frames: Array, operators: slice) -> Array:
        products = self.tests[operators] @ frames.reshape(-1, frames.shape[2]).astype(np.float32)
        return np.asarray(products.astype(np.int32) & 1, np.uint8)


def _correct_one(decoder: Decoder, record: Record, memory: Hashable) -> tuple[int, Hashable]:
    try:
        return (0, _LOST) if memory == _LOST else decoder.correct(record, memory)
    except GaveUp:
        return 0, _LOST


def _close_one(decoder: Decoder, syndrome: int, memory: Hashable) -> int | None:
    """Returns the decoder's last correction times the ideal one of what it leaves, or None if it has given up."""
    if memory == _LOST:
        return None
    try:
        error = decoder.close(syndrome, memory)
    except GaveUp:
        return None
    return error ^ decoder.lookup.ideal.correction(syndrome ^ decoder.group.syndrome(error))


def _cases(rows: Array, memories: Memories) -> tuple[Array, Array, list[Hashable]]:
    """Groups the shots that have the same row and the same memory.

    Returns the first shot of each group, the group of each shot, and the memory of each group.
    """
    first, inverse = gf2.distinct_rows(np.hstack([rows, memories.numbers[:, None].view(np.uint8)]))
    return first, inverse, [memories.kinds[number] for number in memories.numbers[first]]
