"""The decoder `ml` learns a likely correction for each history that one or two faults can cause.

It is learned a cycle at a time, for histories of up to three noisy cycles. An entry is kept only where
it differs from what the shorter history, or `lookup`, would do. One fault always outweighs two, so the
table is the same for every p.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from qhft import progress
from qhft.codes.gf2 import Array
from qhft.decoders import cache
from qhft.decoders.entries import Entries
from qhft.decoders.lookup.decoder import Decoder
from qhft.decoders.lookup.table import Lookup
from qhft.decoders.ml import histories
from qhft.decoders.ml.decoder import Remembering
from qhft.decoders.ml.histories import HEAD, Events
from qhft.errors import note
from qhft.faults.fault_table import FaultTable
from qhft.faults.walk import chosen, make_scratch
from qhft.shots.hashing import hash_table, mixed

# Pairs are learned for up to so many distinct effects in a quiet cycle. The work grows with the square of this.
MAX_EFFECTS_FOR_PAIRS = 6000
HISTORY_CYCLES = 3
_ROWS_A_CHUNK = 2**15
# Input errors must be corrected even where the noise gives them no weight.
_TINY = 1e-9


def _take(some: Events, which: Array | slice) -> Events:
    if isinstance(which, slice):
        return Events(*(part[which] for part in some))
    rows = np.flatnonzero(which) if which.dtype == bool else which
    return Events(*(part.take(rows, axis=0) for part in some))


def _joined(parts: list[Events]) -> Events:
    heads, errors, corrections = zip(*parts, strict=True)
    # They are joined as plain words, since NumPy copies named fields one at a time.
    joined = np.concatenate([part.view(np.int64) for part in heads]).view(HEAD)
    return Events(joined, np.concatenate(errors), np.concatenate(corrections))


def _merged(parts: list[Events]) -> Events:
    joined = _joined(parts)
    return _take(joined, histories.merge(joined))


def _key_set(keys: Array) -> Array:
    """Returns a hash table in which `find` gives 1 for these keys."""
    return hash_table(keys, np.ones(len(keys), np.int64))


class _Learner:
    def __init__(self, table: FaultTable, lookup: Lookup, remembers: bool) -> None:
        self.table = table
        self.decoder = Remembering(lookup) if remembers else Decoder(lookup)
        self.pairs = table.quiet_count <= MAX_EFFECTS_FOR_PAIRS
        self.source = chosen(np.zeros(2))
        self.scratch = make_scratch(table.machine)
        self.rates = np.maximum(table.weights, _TINY)
        light = _key_set(np.array([mixed(0, syndrome) for syndrome in (0, *table.protocol.group.syndromes)]))
        self.goal = histories.Goal(light, remembers)

    def _empty(self, count: int) -> Events:
        words = len(self.scratch.answer)
        return Events(np.empty(count, HEAD), np.empty((count, words), np.int64), np.empty((count, words), np.int64))

    def _blank(self, order: str, weight: float = 1.0) -> Events:
        """Returns one event with no error, whose weight of this order ("clean" or "single") is `weight`."""
        blank = Events(*(np.zeros_like(part) for part in self._empty(1)))
        blank.heads[order] = weight
        return blank

    def _rows(self, old: Events) -> Array:
        """Returns a bound on the number of events that each of these becomes in a cycle."""
        return np.where(old.heads["clean"] + self.pairs * old.heads["single"] > 0, self.table.most_effects + 1, 1)

    def _advance(self, old: Events, first_fault: int = -1) -> Events:
        table = self.table
        new = self._empty(int(self._rows(old).sum()))
        walking = (table.machine, table.unit_clock, self.decoder.tables, self.source, self.scratch, self.rates)
        count = histories.advance(*walking, old, first_fault, self.pairs, new)
        return _take(new, slice(count))

    def _chunks(self, old: Events, by_key: bool) -> Iterator[Events]:
        """Yields the events in pieces whose next cycle fits in the cache. With `by_key`, no history is split."""
        cuts = np.flatnonzero(np.diff(old.heads["key"])) + 1 if by_key else np.arange(1, len(old.heads))
        piece = np.cumsum(self._rows(old))[cuts - 1] // _ROWS_A_CHUNK
        edges = [0, *cuts[np.diff(piece, prepend=0) > 0], len(old.heads)]
        return (_take(old, slice(a, b)) for a, b in pairwise(edges))

    def _first_cycle(self) -> Iterator[Events]:
        """Yields the events of one and two faults in a cycle, and of faults that the cycle before it did not see.

        Pairs are dealt into buckets by their key, since one table of them all would miss the cache.
        """
        count = 1 + self.table.quiet_count**2 // (4 * _ROWS_A_CHUNK) if self.pairs else 1
        buckets: list[list[Events]] = [[] for _ in range(count)]

        def deal(part: Events) -> None:
            homes = ((part.heads["key"] >> 32) % count).astype(np.uint16)
            part = _take(part, np.argsort(homes, kind="stable"))
            for bucket, (a, b) in zip(buckets, pairwise([0, *np.cumsum(np.bincount(homes, None, count))]), strict=True):
                bucket.append(_take(part, slice(a, b)))

        unseen = []
        for part in self._from_clean():
            unseen.append(_take(part, (part.heads["is_noisy"] == 0) & (part.errors[:, 0] != 0)))
            deal(part)
        if self.decoder.remembers:
            for chunk in self._chunks(_merged(unseen), by_key=False):
                deal(self._advance(chunk))
        while buckets:
            yield _merged(buckets.pop())

    def _from_clean(self) -> Iterator[Events]:
        """Yields, in chunks, the events of one cycle with up to two faults that starts with no error."""
        waiting = [self._advance(self._blank("clean"))]
        rows = 0
        for effect in range(self.table.quiet_count if self.pairs else 0):
            if rows > _ROWS_A_CHUNK:
                yield _merged(waiting)
                waiting, rows = [], 0
            # The first row is that fault alone, which is counted already.
            waiting.append(_take(self._advance(self._blank("single", self.rates[effect]), effect), slice(1, None)))
            rows += len(waiting[-1].heads)
            progress.report(0.4 * effect / self.table.quiet_count, "learning `ml`")
        yield _merged(waiting)

    def _locked(self) -> Array:
        """Returns the keys of the records of no fault and of input errors, which keep `lookup`'s exact corrections."""
        return _key_set(self._advance(self._blank("clean")).heads["key"][: 1 + len(self.table.effects[0])])

    def learn(self) -> list[Entries]:
        """Returns the entries for histories of one cycle, of two, and so on."""
        locked = self._locked()
        groups = self._first_cycle()
        depth = HISTORY_CYCLES if self.decoder.remembers else 1
        for cycle in range(1, depth + 1):
            entries, going_on = [], []
            for group in groups:
                progress.report(0.4 + 0.6 * (cycle - 1) / depth, "learning `ml`")
                ranks = 1e12 * group.heads["single"] + group.heads["pair"]
                new, is_open = histories.choose(self.decoder.tables, self.goal, locked, group, ranks)
                entries.append(_take(group, new))
                going_on.append(_take(group, is_open & (group.heads["is_noisy"] != 0) & (cycle < depth)))
            learned = _joined(entries)
            self.decoder = self.decoder.extended(Entries(learned.heads["key"].copy(), learned.corrections))
            chunks = self._chunks(_joined(going_on), by_key=True)
            groups = (_merged([self._advance(chunk)]) for chunk in chunks)
        return list(self.decoder.learned)


def learn(table: FaultTable, lookup: Lookup, circuit_hash: str, *, remembers: bool) -> Decoder:
    """Returns `ml`, built on this lookup. Only if it `remembers` does it look at earlier cycles.

    The hash of the circuit and its noise names it in the cache.
    """
    if table.quiet_count > MAX_EFFECTS_FOR_PAIRS:
        note(
            f"`ml` learns from single faults only here: a cycle has {table.quiet_count:,} distinct fault "
            f"effects, and pairs are taken up to {MAX_EFFECTS_FOR_PAIRS:,}."
        )
    inputs = f"ml {remembers} {circuit_hash} {Decoder(lookup).fingerprint}"
    entries = cache.learned(inputs, lambda: _Learner(table, lookup, remembers).learn())
    return (Remembering if remembers else Decoder)(lookup, tuple(entries))
