"""The `window` decoder, which may wait. It has two layers.

The *tracker* keeps the data near the code space. After each cycle it corrects the syndrome that the cycle read, or a
likelier one if the records since its last firm decision are those of one fault. It decides firmly once all such faults
need the same correction, and the last reading agrees with it. If no single fault explains the records, it follows the
readings for one more cycle and leaves the ideal decoder's correction for their sum.

A *cluster* is a run of cycles that read anything, up to a quiet one. When it ends, its records are looked up among
those that two faults can cause, and the tracker's net correction is changed to the likeliest. A cluster that is not
listed, or is longer than `WINDOW_CYCLES`, keeps what the tracker did.

Its memory holds the key of the cluster in `last`, that of the tracker's history in `last_two`, and in `expected` the
syndrome that was corrected during that history.
"""

from functools import cached_property
from typing import NamedTuple

from qhft.codes.gf2 import Array
from qhft.decoders.entries import Entries, joined
from qhft.decoders.lookup.decoder import Decoder
from qhft.decoders.lookup.table import Lookup
from qhft.faults.walk import Scratch, Seen
from qhft.jit import signed, variant_of
from qhft.protocols.protocol import Protocol, Record
from qhft.shots.decoding import (
    BLANK,
    Memory,
    Tables,
    ideal_correction,
    implied_syndrome,
    listed_correction,
    record_key,
    step,
)
from qhft.shots.hashing import find, find_sifted, hash_table, make_sieve, mix, mixed

# It looks up clusters of at most so many cycles, and marks a longer one with this key.
WINDOW_CYCLES, TOO_LONG = 8, 1
# It has always finished after so many noiseless cycles. They tell it no more than the closing perfect round does.
CLOSING_CYCLES = 12
# The parts of its `stage`: whether the tracker is lost, the quiet cycles at the cluster's end, and the cycles before
# those.
IS_LOST, GAP, AGE = 1, 2, 16


class Clusters(NamedTuple):
    slots: Array
    sieve: Array
    patience: int  # the quiet cycles that end a cluster
    guesses: int  # the rows up to this one are no firm decisions


@variant_of(step, Clusters)
def _step(own: Clusters, tables: Tables, seen: Seen, memory: Memory, scratch: Scratch) -> tuple[int, int, Memory]:
    """`Window.correct` has the same steps in plain Python."""
    key = record_key(tables, seen, scratch)
    cluster, history, total, stage = memory
    is_lost, gap, age = stage & IS_LOST, (stage & AGE - 1) >> 1, stage >> 4
    syndrome = logical = signed(0)
    if seen.visits or history:
        history = mix(history, key)
        row = 0 if is_lost else find(tables.slots, history)
        syndrome, logical = listed_correction(tables, row, scratch.high)
        syndrome ^= implied_syndrome(tables, seen, scratch) if seen.visits else 0
        logical ^= ideal_correction(tables, total, scratch.high)[1]
        logical ^= ideal_correction(tables, total ^ syndrome, scratch.high)[1]
        total ^= syndrome
        if row > own.guesses or (not row and (is_lost or not seen.visits)):
            history = total = is_lost = 0
        elif not row:
            is_lost = IS_LOST
    if seen.visits:
        age = min(age + gap + 1, WINDOW_CYCLES + 1)
        cluster, gap = mix(~cluster, key ^ gap) if age <= WINDOW_CYCLES else TOO_LONG, 0
    elif cluster:
        gap += 1
        if gap == own.patience:
            logical ^= listed_correction(tables, find_sifted(own.slots, own.sieve, cluster), scratch.high)[1]
            cluster = age = gap = 0
    return syndrome, logical, Memory(cluster, history, total, is_lost + GAP * gap + AGE * age)


class Window(Decoder):
    """`guesses` and `decisions` are the tracker's entries. A cluster ends after `patience` quiet cycles."""

    remembers = waits = True

    def __init__(self, protocol: Protocol, guesses: Entries, decisions: Entries, clusters: Entries, patience: int = 1):
        super().__init__(Lookup(protocol, {}), (joined([guesses, decisions]), clusters))
        self.guesses, self.decisions, self.clusters, self.patience = guesses, decisions, clusters, patience

    @cached_property
    def tables(self) -> Tables:
        return super().tables._replace(closing_cycles=CLOSING_CYCLES)

    def _own(self, keys: Array, rows: Array) -> Clusters:
        return Clusters(hash_table(keys, rows), make_sieve(keys), self.patience, len(self.guesses.keys))

    @cached_property
    def fingerprint(self) -> str:
        return f"window {self.patience} {len(self.guesses.keys)} {super().fingerprint}"

    @cached_property
    def _guess_keys(self) -> set[int]:
        return set(self.guesses.keys.tolist())

    def correct(self, record: Record, memory: Memory) -> tuple[int, Memory]:
        cluster, history, total, stage = memory
        is_lost, gap, age = stage & IS_LOST, stage % AGE // GAP, stage // AGE
        key, ideal, error = self.keys.of_one(record.bits), self.lookup.ideal, 0
        if record.bits or history:
            history = mixed(history, key)
            entry = None if is_lost else self.entry(history)
            before, total = total, total ^ (entry or 0) % 2**self.group.m
            total ^= self.lookup.readings[record.ending].syndrome(record.bits)
            error = ideal.correction(before) ^ ideal.correction(total) ^ self._logical(entry)
            if history not in self._guess_keys if entry is not None else is_lost or not record.bits:
                history = total = is_lost = 0
            elif entry is None:
                is_lost = IS_LOST
        if record.bits:
            age = min(age + gap + 1, WINDOW_CYCLES + 1)
            cluster, gap = mixed(~cluster, key ^ gap) if age <= WINDOW_CYCLES else TOO_LONG, 0
        elif cluster and (gap := gap + 1) == self.patience:
            error ^= self._logical(self.entry(cluster))
            cluster = age = gap = 0
        return error, Memory(cluster, history, total, is_lost + GAP * gap + AGE * age)

    def close(self, syndrome: int, memory: Memory) -> int:
        error = 0
        for _ in range(CLOSING_CYCLES):
            record = self.lookup.protocol.clean_record(syndrome)
            more, memory = self.correct(record, memory)
            error, syndrome = error ^ more, syndrome ^ self.group.signature(more) % 2**self.group.m
            if not record.bits and memory == BLANK:
                break
        return error

    def _logical(self, entry: int | None) -> int:
        return self.lookup.ideal.error_with(entry >> self.group.m << self.group.m) if entry else 0
