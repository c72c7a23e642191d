"""A decoder: a lookup, and any learned entries that override it."""

import hashlib
import random
from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qhft.codes import gf2
from qhft.codes.gf2 import Array
from qhft.decoders import compiled
from qhft.decoders.compiled import CORRECTION, ENDING, Memory, Tables
from qhft.decoders.function import Callback
from qhft.decoders.ideal import error_words, signature_of
from qhft.decoders.lookup import Lookup
from qhft.faults.fault_table import Maps
from qhft.faults.lines import Layout, RecordMaps, byte_tables
from qhft.protocols.protocol import Record

BLANK = Memory(0, 0, 0, 0)


class Entries(NamedTuple):
    """Entry i says: after the history with key `keys[i]`, apply `corrections[i]`, a syndrome and logical words."""

    keys: Array
    corrections: Array


class Keys:
    """The keys of records. They depend on the protocol's bits alone, and are the same on every machine."""

    def __init__(self, bits: int) -> None:
        self.size = -(-bits // 8)
        self.words = np.frombuffer(hashlib.shake_128(b"qhft").digest(8 * bits), "<u8").tolist()
        self.tables = byte_tables(self.words, self.size)

    def of(self, records: Iterable[int]) -> Array:
        packed = np.frombuffer(b"".join(record.to_bytes(self.size, "little") for record in records), np.uint8)
        return self.of_bytes(packed.reshape(-1, self.size))

    def of_bytes(self, rows: Array) -> Array:
        keys = np.zeros(len(rows), np.int64)
        for table, column in zip(self.tables, rows.T, strict=True):
            keys ^= table[column]
        return keys

    def of_one(self, record: int) -> int:
        key = gf2.combine(self.words, record)
        return key - (key >> 63 << 64)

    def images(self, parities: Iterable[int]) -> dict[int, int]:
        """A map that is 0 only if all these parities are."""
        found: dict[int, int] = {}
        for word, parity in zip(self.words, parities, strict=False):
            for position in gf2.ones(parity):
                found[position] = found.get(position, 0) ^ word
        return found


class Decoder:
    """`learned[j]` holds the entries for histories of j + 1 cycles."""

    patience = 0  # see `Window`

    def __init__(self, lookup: Lookup, learned: tuple[Entries, ...] = (), remembers: bool = False) -> None:
        self.lookup, self.learned, self.remembers = lookup, learned, remembers
        self.group, self.keys = lookup.protocol.group, Keys(lookup.protocol.offsets[-1])

    def extended(self, entries: Entries) -> "Decoder":
        more = Decoder(self.lookup, (*self.learned, entries), self.remembers)
        more._listed = self._listed
        return more

    @cached_property
    def _listed(self) -> list[Entries]:
        """Of the whole records, then of each rule."""
        return [
            Entries(self.keys.of(table), error_words(self.group, self.group.signatures_of(table.values())))
            for table in (self.lookup.exact, *(rule.table for rule in self.lookup.rules))
        ]

    @cached_property
    def tables(self) -> Tables:
        lookup, layout = self.lookup, Layout(self.lookup.protocol)
        maps, endings = RecordMaps(layout), np.zeros(len(lookup.protocol.blocks), ENDING)
        maps.add(dict(enumerate(self.keys.words)))
        entries = [self._listed[0]]
        for ending, reading in lookup.readings.items():
            implied, misfit = maps.add(reading.syndromes), maps.add(self.keys.images(reading.misfits))
            for rule, (keys, corrections) in zip(lookup.rules, self._listed[1:], strict=True):
                if rule.ending == ending:
                    number = maps.add({position: self.keys.words[position] for position in gf2.ones(rule.mask)})
                    entries.append(Entries(keys ^ compiled.salt_of(number), corrections))
            lines = (set(line.positions) for line in layout.lines if ending in line.blocks)
            is_in_one_line = all(positions >= reading.syndromes.keys() for positions in lines)
            endings[ending] = (
                implied,
                misfit * bool(reading.misfits),
                misfit + 1,
                len(maps.rows),
                ending in lookup.trusted,
                is_in_one_line,
            )
        records = sum(len(part.keys) for part in (*entries, *self.learned[:1]))
        keys, corrections = map(np.concatenate, zip(*entries, *self.learned, strict=True))
        rows, words = np.arange(1, len(keys) + 1), np.pad(corrections, ((1, 0), (0, 0)))
        # Kept here, since compiled code holds only its address.
        self.callback = Callback(lookup.function, self.group, layout) if lookup.function else None
        return Tables(
            compiled.hash_table(keys[:records], rows[:records]),
            compiled.hash_table(keys[records:], rows[records:]),
            compiled.make_sieve(keys[records:]),
            np.ascontiguousarray(words[:, :2]).view(CORRECTION)[:, 0],
            np.ascontiguousarray(words[:, 2:]),
            Maps(*maps.arrays()),
            endings,
            lookup.ideal.logical,
            lookup.ideal.split,
            bool(lookup.exact or self.learned or self.remembers),
            True if self.remembers or lookup.function else None,
            self.remembers,
            self.callback.address if self.callback else 0,
        )

    @cached_property
    def fingerprint(self) -> str:
        """Of which record gets which correction, in whatever order they were listed or laid out."""
        lookup = self.lookup
        hashed = hashlib.sha256(repr((self.remembers, sorted(lookup.trusted))).encode())
        titles = [
            "exact",
            *(f"{rule.ending} {rule.mask:x}" for rule in lookup.rules),
            *map(str, range(len(self.learned))),
        ]
        for title, (keys, corrections) in sorted(
            zip(titles, (*self._listed, *self.learned), strict=True), key=lambda t: t[0]
        ):
            hashed.update(
                title.encode() + np.column_stack([keys, corrections])[np.argsort(keys)].astype("<i8").tobytes()
            )
        hashed.update(lookup.ideal.logical.astype("<i8").tobytes())
        if lookup.function:
            # A function cannot be listed, so it is known by its answers to the sums of some pairs of listed records.
            records, rng = sorted(lookup.exact), random.Random(0)
            for _ in range(1000):
                first, second = (records[int(rng.random() * len(records))] for _ in range(2))
                record = lookup.protocol.possible(first ^ second)
                hashed.update(hex(self.group.signature(lookup.function(record))).encode())
        return hashed.hexdigest()

    @cached_property
    def _by_key(self) -> dict[int, Array]:
        return {key: row for keys, rows in self.learned for key, row in zip(keys.tolist(), rows, strict=True)}

    def entry(self, key: int) -> int | None:
        """The signature of the correction that is learned for this history, if there is one."""
        row = self._by_key.get(key)
        return None if row is None else signature_of(self.group, row)

    def _learned(self, key: int) -> int | None:
        return None if (entry := self.entry(key)) is None else self.lookup.ideal.error_with(entry)

    def correct(self, record: Record, memory: Memory) -> tuple[int, Memory]:
        """The correction as a Pauli, in plain Python: the reference for the compiled `decode`."""
        if not record.bits:
            return 0, BLANK
        if not self.learned and not self.remembers:
            return self.lookup.correction(record), BLANK
        key, last, last_two = self.keys.of_one(record.bits), 0, 0
        error = self._learned(compiled.mixed(memory.last_two, key)) if memory.last_two else None
        if error is None and memory.last:
            last_two = compiled.mixed(memory.last, key)
            error = self._learned(last_two)
        if error is None:
            last, error = key, self._learned(key)
        if error is None:
            error = self.lookup.correction(record)
        if not self.remembers:
            return error, BLANK
        reading = self.lookup.readings[record.ending]
        if not reading.fits(record.bits):
            return error, Memory(last, last_two, 0, 0)
        implied = reading.syndrome(record.bits)
        left = implied ^ self.group.signature(error) % 2**self.group.m
        if implied and left and implied == memory.expected:
            return self.lookup.ideal.correction(implied), BLANK
        return error, Memory(last, last_two, left, 0)

    def close(self, syndrome: int, memory: Memory) -> int:
        """What a decoder that waits still corrects, once the closing perfect round has given it the syndrome."""
        error = 0
        for _ in range(compiled.CLOSING_CYCLES if self.patience else 0):
            record = self.lookup.protocol.clean_record(syndrome)
            more, memory = self.correct(record, memory)
            error, syndrome = error ^ more, syndrome ^ self.group.signature(more) % 2**self.group.m
            if not record.bits and memory == BLANK:
                break
        return error
