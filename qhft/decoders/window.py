"""The `window` decoder, which may wait. It has two layers.

The *tracker* keeps the data near the code space. After each cycle it corrects the syndrome that the cycle read, or a
likelier one if the records since its last firm decision are those of one fault. It decides firmly once all such faults
need the same correction, and the last reading agrees with it. If no single fault explains the records, it follows the
readings for one more cycle and leaves the ideal decoder's correction for their sum.

A *cluster* is a run of cycles that read anything, up to a quiet one. When it ends, its records are looked up among
those that two faults can cause, and the tracker's net correction is changed to the likeliest. A cluster that is not
listed, or is longer than `WINDOW_CYCLES`, keeps what the tracker did.
"""

from functools import cached_property

import numpy as np

from qhft.decoders import compiled
from qhft.decoders.compiled import AGE, GAP, IS_LOST, TOO_LONG, WINDOW_CYCLES, Memory, Tables
from qhft.decoders.decoder import Decoder, Entries
from qhft.decoders.lookup import Lookup
from qhft.protocols.protocol import Protocol, Record


class Window(Decoder):
    """`guesses` and `decisions` are the tracker's entries. A cluster ends after `patience` quiet cycles."""

    def __init__(self, protocol: Protocol, guesses: Entries, decisions: Entries, clusters: Entries, patience: int = 1):
        tracker = Entries(*map(np.concatenate, zip(guesses, decisions, strict=True)))
        super().__init__(Lookup(protocol, {}), (tracker, clusters), remembers=True)
        self.guesses, self.decisions, self.clusters, self.patience = guesses, decisions, clusters, patience

    @cached_property
    def tables(self) -> Tables:
        return super().tables._replace(patience=self.patience, guesses=len(self.guesses.keys))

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
            history = compiled.mixed(history, key)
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
            cluster, gap = compiled.mixed(~cluster, key ^ gap) if age <= WINDOW_CYCLES else TOO_LONG, 0
        elif cluster and (gap := gap + 1) == self.patience:
            error ^= self._logical(self.entry(cluster))
            cluster = age = gap = 0
        return error, Memory(cluster, history, total, is_lost + GAP * gap + AGE * age)

    def _logical(self, entry: int | None) -> int:
        return self.lookup.ideal.error_with(entry >> self.group.m << self.group.m) if entry else 0
