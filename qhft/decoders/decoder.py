"""A decoder: the lookup rules, and any learned entries that override them."""

import hashlib
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qhft.codes import gf2
from qhft.codes.gf2 import Array
from qhft.decoders import tables
from qhft.decoders.ideal import error_words
from qhft.decoders.lookup import Lookup
from qhft.decoders.tables import HISTORY, Memory, Tables
from qhft.faults.table import byte_tables, signed
from qhft.protocols.protocol import Record

BLANK = Memory(0, 0, 0)


def record_digest(record: Record) -> int:
    key = 0
    for block, outcomes, stop, flagged in record:
        key = tables.digest_of(key, signed(outcomes), tables.exit_of(block, stop, int(flagged)))
    return key


class Entries(NamedTuple):
    """Entry i says: after the history with digest `keys[i]`, apply `corrections[i]`."""

    keys: Array
    corrections: Array


class Decoder:
    """`learned[j]` holds the entries for histories of j + 1 cycles."""

    def __init__(self, lookup: Lookup, learned: tuple[Entries, ...] = (), remembers: bool = False) -> None:
        self.lookup, self.learned, self.remembers = lookup, learned, remembers
        self.group = lookup.protocol.group

    def extended(self, entries: Entries) -> "Decoder":
        return Decoder(self.lookup, (*self.learned, entries), self.remembers)

    @cached_property
    def tables(self) -> Tables:
        lookup, blocks = self.lookup, self.lookup.protocol.blocks
        entries = [_lookup_entries(lookup), *self.learned]
        keys, corrections = map(np.concatenate, zip(*entries, strict=True))
        rows = np.arange(1, len(keys) + 1)
        records = sum(len(part.keys) for part in entries[:2])
        size = -(-max(len(block.rows) for block in blocks) // 8)
        solutions = [byte_tables([_solve(span, 1 << bit) for bit in range(8 * size)], size) for span in lookup.spans]
        return Tables(
            tables.hash_table(keys[:records], rows[:records]),
            tables.hash_table(keys[records:], rows[records:]),
            tables.make_sieve(keys[records:]),
            np.pad(corrections, ((1, 0), (0, 0))),
            np.array([("columns", "syndrome", "halves").index(block.reading) for block in blocks]),
            np.array(solutions),
            np.array([signed(mask) for mask in lookup.halves], np.int64),
            lookup.ideal.logical,
            lookup.ideal.split,
            self.remembers,
        )

    @cached_property
    def fingerprint(self) -> str:
        """Changes whenever any correction does."""
        hashed = hashlib.sha256(bytes([self.remembers]))
        for array in (self.tables.slots, self.tables.histories, self.tables.corrections, self.tables.ideal):
            hashed.update(np.ascontiguousarray(array, "<i8").tobytes())
        return hashed.hexdigest()

    @cached_property
    def _by_key(self) -> dict[int, Array]:
        return {key: row for keys, rows in self.learned for key, row in zip(keys.tolist(), rows, strict=True)}

    def _learned(self, key: int) -> int | None:
        if key not in self._by_key:
            return None
        syndrome, *logical = self._by_key[key].view(np.uint64).tolist()
        return self.lookup.ideal.error_with(syndrome | sum(w << 64 * i for i, w in enumerate(logical)) << self.group.m)

    def correct(self, record: Record, memory: Memory) -> tuple[int, Memory]:
        """The correction as a Pauli, in plain Python: the reference for the compiled `decode`."""
        if not any(visit.outcomes or visit.flagged for visit in record):
            return 0, BLANK
        if not self.learned and not self.remembers:
            return self.lookup.correction(record), BLANK
        key, last, last_two = record_digest(record), 0, 0
        error = self._learned(tables.digest_of(memory.last_two, key, HISTORY)) if memory.last_two else None
        if error is None and memory.last:
            last_two = tables.digest_of(memory.last, key, HISTORY)
            error = self._learned(last_two)
        if error is None:
            last, error = key, self._learned(key)
        if error is None:
            error = self.lookup.correction(record)
        if not self.remembers:
            return error, BLANK
        implied = self.lookup.spans[record[-1].block].express(record[-1].outcomes)
        left = 0 if implied is None else implied ^ self.group.signature(error) % 2**self.group.m
        if implied and left and implied == memory.expected:
            return self.lookup.ideal.correction(implied), BLANK
        return error, Memory(last, last_two, left)


def _solve(span: gf2.Span, outcomes: int) -> int:
    """A linear map that gives the syndrome of all outcomes that have one."""
    outcomes, syndrome = span.reduce(outcomes)
    while outcomes:
        outcomes, syndrome = span.reduce(outcomes ^ 1 << outcomes.bit_length() - 1, syndrome)
    return syndrome


def _lookup_entries(lookup: Lookup) -> Entries:
    entries = {record_digest(record): error for record, error in lookup.columns.items()}
    for context, half in zip((tables.FIRST_HALF, tables.SECOND_HALF), lookup.halves.values(), strict=False):
        entries |= {tables.digest_of(0, signed(outcomes), context): error for outcomes, error in half.items()}
    for (block, bit, outcomes), error in lookup.hooks.items():
        entries[tables.digest_of(0, outcomes, tables.HOOK - tables.exit_of(block, bit, 1))] = error
    group = lookup.protocol.group
    return Entries(np.array(list(entries), np.int64), error_words(group, [*map(group.signature, entries.values())]))
