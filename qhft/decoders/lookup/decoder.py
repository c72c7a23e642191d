"""This is `lookup` as a decoder, compiled and in plain Python. The other decoders build on it."""

import hashlib
from collections.abc import Iterable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from qhft.codes import gf2
from qhft.codes.gf2 import Array
from qhft.decoders.entries import Entries, Keys, joined
from qhft.decoders.ideal import error_words, signature_of
from qhft.decoders.lookup.table import Lookup
from qhft.faults.block_fusion import Layout, RecordMaps
from qhft.faults.fault_table import Maps
from qhft.faults.walk import Scratch, Seen, read
from qhft.jit import inlined, signed, unsigned, variant_of
from qhft.protocols.protocol import Record
from qhft.shots.decoding import (
    BLANK,
    CORRECTION,
    ENDING,
    Memory,
    Tables,
    blank,
    ideal_correction,
    implied_syndrome,
    listed_correction,
    record_key,
    step,
)
from qhft.shots.hashing import find, hash_table, salt, salt_of
from qhft.shots.reviews import UPHELD


class OneCycle(NamedTuple):
    """This is the `Tables.own` of a decoder that looks at one cycle."""

    lists_records: bool  # if not, whole records need no keys


@inlined
def looked_up(tables: Tables, row: int, seen: Seen, scratch: Scratch) -> tuple[int, int]:
    """Returns the row's correction, or for row 0 that of a record which is not listed.

    That is its syndrome and first logical word. Its further words are added to `scratch.high`.
    """
    high = scratch.high
    if row:
        return listed_correction(tables, row, high)
    ending = tables.endings[unsigned(seen.ending)]
    syndrome = logical = signed(0)
    if ending["is_trusted"]:
        syndrome, logical = ideal_correction(tables, implied_syndrome(tables, seen, scratch), high)
    for rule in range(ending["first_rule"], ending["end_rule"]):
        row = find(tables.slots, read(tables.maps, rule, scratch.trail, seen.visits) ^ salt(rule))
        more_syndrome, more_logical = listed_correction(tables, row, high)
        syndrome ^= more_syndrome
        logical ^= more_logical
    return syndrome, logical


@variant_of(step, OneCycle)
def _step(own: OneCycle, tables: Tables, seen: Seen, memory: Memory, scratch: Scratch) -> tuple[int, int, Memory]:
    if not seen.visits:
        return 0, 0, blank()
    row = find(tables.slots, record_key(tables, seen, scratch)) if own.lists_records else 0
    syndrome, logical = looked_up(tables, row, seen, scratch)
    return syndrome, logical, blank()


class GaveUp(Exception):
    """A decoder's search has found no explanation, so the shot counts as a failure."""


class Decoder:
    """A Decoder is a lookup, and learned entries that override it.

    `learned[j]` holds the entries for histories of j + 1 cycles.
    """

    remembers = False  # it uses earlier cycles
    waits = False  # it may correct a fault in a later cycle, and sees the closing perfect round
    settles_late = False  # in the middle of a cluster, the logical part of its corrections means nothing
    is_weighted = False  # its decisions depend on p
    is_reviewed = False  # it searches, so a wider search can show that a failure was its own
    uses_table = True  # it looks in a learned table at this p

    def __init__(self, lookup: Lookup, learned: tuple[Entries, ...] = ()) -> None:
        self.lookup, self.learned = lookup, learned
        self.group = lookup.protocol.group
        self.keys = Keys(lookup.protocol.offsets[-1])

    def weighted(self, p: float) -> "Decoder":
        """Returns the decoder to use at this p."""
        return self

    @property
    def seconds_a_cycle(self) -> float:
        """This is what its search takes in a cycle that is run, by a guess that is the same on every machine."""
        return 0.0

    def review(self, records: Iterable[Record], syndrome: int) -> int:
        """Returns the verdict on a failed shot, from the records of its cycles and its closing round's syndrome."""
        return UPHELD

    def extended(self, entries: Entries) -> "Decoder":
        """Returns a decoder that also has these entries, for histories that are one cycle longer."""
        more = type(self)(self.lookup, (*self.learned, entries))
        more._listed = self._listed  # noqa: SLF001 (it is of this class)
        return more

    @cached_property
    def _listed(self) -> list[Entries]:
        """These are the lookup's entries: those for whole records, and then those of each rule."""
        return [
            Entries(self.keys.of(table), error_words(self.group, self.group.signatures_of(table.values())))
            for table in (self.lookup.exact, *(rule.table for rule in self.lookup.rules))
        ]

    @cached_property
    def tables(self) -> Tables:
        """These are the arrays that compiled code decodes with."""
        lookup = self.lookup
        layout = Layout(lookup.protocol)
        maps = RecordMaps(layout)
        endings = np.zeros(len(lookup.protocol.blocks), ENDING)
        maps.add(dict(enumerate(self.keys.words)))
        entries = [self._listed[0]]
        for ending, reading in lookup.readings.items():
            implied = maps.add(reading.syndromes)
            misfit = maps.add(self.keys.images(reading.misfits))
            for rule, (keys, corrections) in zip(lookup.rules, self._listed[1:], strict=True):
                if rule.ending == ending:
                    number = maps.add({position: self.keys.words[position] for position in gf2.ones(rule.mask)})
                    entries.append(Entries(keys ^ salt_of(number), corrections))
            lines = (set(line.positions) for line in layout.lines if ending in line.blocks)
            is_in_one_line = all(positions >= reading.syndromes.keys() for positions in lines)
            endings[ending] = (
                implied,
                misfit if reading.misfits else 0,
                misfit + 1,
                len(maps.rows),
                ending in lookup.trusted,
                is_in_one_line,
            )
        records = sum(len(part.keys) for part in (*entries, *self.learned[:1]))
        keys, corrections = joined([*entries, *self.learned])
        rows = np.arange(1, len(keys) + 1)
        words = np.pad(corrections, ((1, 0), (0, 0)))  # Row 0 corrects nothing.
        return Tables(
            hash_table(keys[:records], rows[:records]),
            np.ascontiguousarray(words[:, :2]).view(CORRECTION)[:, 0],
            np.ascontiguousarray(words[:, 2:]),
            Maps(*maps.arrays()),
            endings,
            lookup.ideal.logical,
            lookup.ideal.split,
            self._own(keys[records:], rows[records:]),
            self.waits,
            settles_late=self.settles_late,
        )

    def _own(self, keys: Array, rows: Array) -> Any:
        """Returns what its compiled step needs besides, given the entries for histories of several cycles."""
        return OneCycle(bool(self.lookup.exact or self.learned))

    @cached_property
    def fingerprint(self) -> str:
        """This is a hash of which record gets which correction, in whatever order they were listed or laid out."""
        return self._hashed().hexdigest()

    def _hashed(self) -> "hashlib._Hash":
        lookup = self.lookup
        hashed = hashlib.sha256(repr((self.remembers, sorted(lookup.trusted))).encode())
        titles = [
            "exact",
            *(f"{rule.ending} {rule.mask:x}" for rule in lookup.rules),
            *map(str, range(len(self.learned))),
        ]
        titled = zip(titles, (*self._listed, *self.learned), strict=True)
        for title, (keys, corrections) in sorted(titled, key=lambda pair: pair[0]):
            rows = np.column_stack([keys, corrections])[np.argsort(keys)]
            hashed.update(title.encode() + rows.astype("<i8").tobytes())
        hashed.update(lookup.ideal.logical.astype("<i8").tobytes())
        return hashed

    @cached_property
    def _by_key(self) -> dict[int, Array]:
        return {key: row for keys, rows in self.learned for key, row in zip(keys.tolist(), rows, strict=True)}

    def entry(self, key: int) -> int | None:
        """Returns the signature of the correction that is learned for this history, if there is one."""
        row = self._by_key.get(key)
        return None if row is None else signature_of(self.group, row)

    def learned_correction(self, key: int) -> int | None:
        """Returns the Pauli that is learned for this history, if there is one."""
        entry = self.entry(key)
        return None if entry is None else self.lookup.ideal.error_with(entry)

    def correct(self, record: Record, memory: Any) -> tuple[int, Any]:
        """Returns the correction as a Pauli, and the new memory. This plain Python is the compiled step's reference."""
        if not record.bits:
            return 0, BLANK
        error = self.learned_correction(self.keys.of_one(record.bits)) if self.learned else None
        if error is None:
            error = self.lookup.correction(record)
        return error, BLANK

    def close(self, syndrome: int, memory: Any) -> int:
        """Returns what a decoder that waits still corrects, once the closing perfect round gives it the syndrome."""
        return 0
