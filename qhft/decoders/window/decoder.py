"""This is the decoder `window`, which may wait. It has two layers.

The *tracker* keeps the data near the code space. After each cycle it corrects the syndrome that the cycle read, or a
likelier one if the records since its last firm decision are those of one fault. It decides firmly once all such faults
need the same correction, and the last reading agrees with it. If no single fault explains the records, it follows the
readings for one more cycle and leaves the ideal decoder's correction for their sum.

A *cluster* is a run of cycles that read anything, up to a quiet one. When it ends, its records are looked up among
those that two faults can cause, and the tracker's net correction is changed to the likeliest. A cluster that is not
listed, or is longer than `WINDOW_CYCLES`, keeps what the tracker did.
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
# The `stage` of its memory packs whether the tracker is lost, the quiet cycles at the cluster's end, and the cycles
# before those.
IS_LOST, GAP, AGE = 1, 2, 16


class WindowMemory(NamedTuple):
    """A WindowMemory names the words of a `Memory` as `window` uses them."""

    cluster: int  # the key of the cluster so far
    history: int  # the key of the records since the tracker's last firm decision
    corrected: int  # the syndrome that was corrected during that history
    stage: int


class Clusters(NamedTuple):
    """This is the `Tables.own` of `window`: a hash table of the clusters, and how to read the rows of the tracker."""

    slots: Array
    sieve: Array
    patience: int  # the quiet cycles that end a cluster
    guesses: int  # the rows up to this one are no firm decisions


@variant_of(step, Clusters)
def _step(own: Clusters, tables: Tables, seen: Seen, memory: Memory, scratch: Scratch) -> tuple[int, int, Memory]:
    """Runs the steps that `Window.correct` has in plain Python."""
    key = record_key(tables, seen, scratch)
    cluster, history, corrected, stage = WindowMemory(*memory)
    is_lost, gap, age = stage & IS_LOST, (stage & AGE - 1) >> 1, stage >> 4
    syndrome = logical = signed(0)
    if seen.visits or history:
        history = mix(history, key)
        row = 0 if is_lost else find(tables.slots, history)
        syndrome, logical = listed_correction(tables, row, scratch.high)
        syndrome ^= implied_syndrome(tables, seen, scratch) if seen.visits else 0
        logical ^= ideal_correction(tables, corrected, scratch.high)[1]
        logical ^= ideal_correction(tables, corrected ^ syndrome, scratch.high)[1]
        corrected ^= syndrome
        is_firm = row > own.guesses
        if is_firm or (not row and (is_lost or not seen.visits)):
            history = corrected = is_lost = 0
        elif not row:
            is_lost = IS_LOST
    if seen.visits:
        age = min(age + gap + 1, WINDOW_CYCLES + 1)
        cluster = mix(~cluster, key ^ gap) if age <= WINDOW_CYCLES else TOO_LONG
        gap = 0
    elif cluster:
        gap += 1
        if gap == own.patience:
            logical ^= listed_correction(tables, find_sifted(own.slots, own.sieve, cluster), scratch.high)[1]
            cluster = age = gap = 0
    return syndrome, logical, Memory(cluster, history, corrected, is_lost + GAP * gap + AGE * age)


class Window(Decoder):
    """A Window is the decoder `window`.

    `guesses` and `decisions` are the tracker's entries. A cluster ends after `patience` quiet cycles.
    """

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
        cluster, history, corrected, stage = WindowMemory(*memory)
        is_lost, gap, age = stage & IS_LOST, stage % AGE // GAP, stage // AGE
        key = self.keys.of_one(record.bits)
        ideal = self.lookup.ideal
        error = 0
        if record.bits or history:
            history = mixed(history, key)
            entry = None if is_lost else self.entry(history)
            before = corrected
            corrected ^= (entry or 0) % 2**self.group.m
            corrected ^= self.lookup.readings[record.ending].syndrome(record.bits)
            error = ideal.correction(before) ^ ideal.correction(corrected) ^ self._logical(entry)
            is_firm = entry is not None and history not in self._guess_keys
            if is_firm or (entry is None and (is_lost or not record.bits)):
                history = corrected = is_lost = 0
            elif entry is None:
                is_lost = IS_LOST
        if record.bits:
            age = min(age + gap + 1, WINDOW_CYCLES + 1)
            cluster = mixed(~cluster, key ^ gap) if age <= WINDOW_CYCLES else TOO_LONG
            gap = 0
        elif cluster:
            gap += 1
            if gap == self.patience:
                error ^= self._logical(self.entry(cluster))
                cluster = age = gap = 0
        return error, Memory(cluster, history, corrected, is_lost + GAP * gap + AGE * age)

    def close(self, syndrome: int, memory: Memory) -> int:
        error = 0
        for _ in range(CLOSING_CYCLES):
            record = self.lookup.protocol.clean_record(syndrome)
            more, memory = self.correct(record, memory)
            error ^= more
            syndrome ^= self.group.signature(more) % 2**self.group.m
            if not record.bits and memory == BLANK:
                break
        return error

    def _logical(self, entry: int | None) -> int:
        """Returns the logical operator in an entry's signature, as a Pauli."""
        return self.lookup.ideal.error_with(entry >> self.group.m << self.group.m) if entry else 0
