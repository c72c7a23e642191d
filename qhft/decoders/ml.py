"""The `ml` decoder: a likely correction for each history that one or two faults can cause.

It is learned a cycle at a time, for histories of up to three noisy cycles. An entry is kept only where
it differs from what the shorter history, or `lookup`, would do. One fault always outweighs two, so the
table is the same for every p.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from qhft.codes.gf2 import Array
from qhft.decoders import events
from qhft.decoders.decoder import Decoder, Entries
from qhft.decoders.events import CLEAN, ERROR, KEY, NOISY, SINGLE
from qhft.decoders.lookup import Lookup
from qhft.decoders.tables import digest_of, hash_table
from qhft.errors import note
from qhft.faults.table import FaultTable
from qhft.faults.walk import chosen

# Distinct fault effects in a quiet cycle. The work grows with the square of this.
MAX_EFFECTS_FOR_PAIRS = 6000
HISTORY_CYCLES = 3
_ROWS_A_CHUNK = 2**15
# Input errors must be corrected even where the noise gives them no weight.
_TINY = 1e-9


class Events(NamedTuple):
    words: Array
    weights: Array

    def take(self, which: Array | slice) -> "Events":
        if isinstance(which, slice):
            return Events(self.words[which], self.weights[which])
        rows = np.flatnonzero(which) if which.dtype == bool else which
        return Events(self.words.take(rows, axis=0), self.weights.take(rows, axis=0))


def _joined(parts: list[Events]) -> Events:
    return Events(*map(np.concatenate, zip(*parts, strict=True)))


def _merged(parts: list[Events]) -> Events:
    return Events(*events.merge(*_joined(parts)))


def _key_set(keys: Array) -> Array:
    return hash_table(keys, np.ones(len(keys), np.int64))


class Learner:
    def __init__(self, table: FaultTable, lookup: Lookup, remembers: bool) -> None:
        self.table, self.decoder = table, Decoder(lookup, remembers=remembers)
        self.pairs = len(table.quiet_effects) <= MAX_EFFECTS_FOR_PAIRS
        self.source = chosen(np.zeros(2))
        self.rates = np.maximum(table.weights, _TINY)
        self.size = self.decoder.tables.corrections.shape[1]
        self.longest = int(table.longest(np.ones(len(self.rates)))) + 1
        self.light = _key_set(np.array([digest_of(0, s, 0) for s in (0, *table.protocol.group.syndromes)]))

    def _blank(self, order: int, weight: float = 1.0) -> Events:
        return Events(np.zeros((1, ERROR + 2 * self.size), np.int64), weight * np.eye(3)[[order]])

    def _rows(self, old: Events) -> Array:
        """A bound on the events that each becomes in a cycle."""
        return np.where(old.weights[:, CLEAN] + self.pairs * old.weights[:, SINGLE] > 0, self.longest, 1)

    def _advance(self, old: Events, first_fault: int = -1) -> Events:
        rows = int(self._rows(old).sum())
        new = Events(np.empty((rows, old.words.shape[1]), np.int64), np.empty((rows, 3)))
        table, tables = self.table, self.decoder.tables
        made = events.advance(
            table.machine, table.unit_clock, tables, self.source, self.rates, *old, first_fault, self.pairs, *new
        )
        return new.take(slice(made))

    def _chunks(self, old: Events, by_key: bool) -> Iterator[Events]:
        """Pieces whose next cycle fits in the cache. With `by_key`, no history is split."""
        cuts = np.flatnonzero(np.diff(old.words[:, KEY])) + 1 if by_key else np.arange(1, len(old.words))
        piece = np.cumsum(self._rows(old))[cuts - 1] // _ROWS_A_CHUNK
        edges = [0, *cuts[np.diff(piece, prepend=0) > 0], len(old.words)]
        return (old.take(slice(a, b)) for a, b in pairwise(edges))

    def _first_cycle(self) -> Iterator[Events]:
        """One and two faults in a cycle, and faults that the cycle before it did not see.

        Pairs are dealt into buckets by their key, since one table of them all would miss the cache.
        """
        count = 1 + self.pairs * len(self.table.quiet_effects) ** 2 // (4 * _ROWS_A_CHUNK)
        buckets: list[list[Events]] = [[] for _ in range(count)]

        def deal(part: Events) -> None:
            homes = (part.words[:, KEY] % count).astype(np.uint16)
            part = part.take(np.argsort(homes, kind="stable"))
            for bucket, (a, b) in zip(buckets, pairwise([0, *np.cumsum(np.bincount(homes, None, count))]), strict=True):
                bucket.append(part.take(slice(a, b)))

        unseen = []
        for part in self._from_clean():
            unseen.append(part.take((part.words[:, NOISY] == 0) & (part.words[:, ERROR] != 0)))
            deal(part)
        if self.decoder.remembers:
            for chunk in self._chunks(_merged(unseen), by_key=False):
                deal(self._advance(chunk))
        while buckets:
            yield _merged(buckets.pop())

    def _from_clean(self) -> Iterator[Events]:
        waiting, rows = [self._advance(self._blank(CLEAN))], 0
        for position, effect in enumerate(self.table.quiet_effects if self.pairs else ()):
            if rows > _ROWS_A_CHUNK:
                yield _merged(waiting)
                waiting, rows = [], 0
            # The first row is that fault alone, which is counted already.
            waiting.append(self._advance(self._blank(SINGLE, self.rates[effect]), position).take(slice(1, None)))
            rows += len(waiting[-1].words)
        yield _merged(waiting)

    def _locked(self) -> Array:
        """The records of input errors, which keep `lookup`'s exact corrections."""
        inputs = len(self.table.steps[0][0].words)
        return _key_set(np.ascontiguousarray(self._advance(self._blank(CLEAN)).words[:inputs, KEY]))

    def learn(self) -> Decoder:
        locked = self._locked()
        groups = self._first_cycle()
        depth = HISTORY_CYCLES if self.decoder.remembers else 1
        for cycle in range(1, depth + 1):
            entries, going_on = [], []
            for group in groups:
                new, open_ = events.choose(self.decoder.tables, self.light, locked, *group)
                open_ &= (group.words[:, NOISY] != 0) & (cycle < depth)
                entries.append(group.words[new])
                going_on.append(group.take(open_))
            learned = np.concatenate(entries)
            self.decoder = self.decoder.extended(
                Entries(learned[:, KEY].copy(), learned[:, ERROR + self.size :].copy())
            )
            chunks = self._chunks(_joined(going_on), by_key=True)
            groups = (_merged([self._advance(chunk)]) for chunk in chunks)
        return self.decoder


def learn(table: FaultTable, lookup: Lookup, remembers: bool) -> Decoder:
    learner = Learner(table, lookup, remembers)
    if not learner.pairs:
        note(
            f"`ml` learns from single faults only here: a cycle has {len(table.quiet_effects):,} distinct fault "
            f"effects, and pairs are taken up to {MAX_EFFECTS_FOR_PAIRS:,}."
        )
    return learner.learn()
