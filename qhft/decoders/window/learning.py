"""Learns the tables of `window`, by replaying every fault and every pair of faults through the decoder so far."""

import math
from itertools import islice

import numpy as np

from qhft import progress
from qhft.codes.fingerprints import is_among
from qhft.codes.gf2 import Array
from qhft.decoders import cache
from qhft.decoders.entries import Entries, joined
from qhft.decoders.ideal import ideal_decoder
from qhft.decoders.likeliest import Ballots, classes_of, likeliest
from qhft.decoders.window.decoder import Window, WindowMemory
from qhft.errors import note
from qhft.faults.fault_table import FaultTable
from qhft.shots.decoding import Memory
from qhft.shots.fault_sets import all_sets, check_count_of_sets, count_sets
from qhft.shots.hashing import mixed
from qhft.shots.running import Log
from qhft.shots.runs import replay
from qhft.shots.shot import Shot

MAX_PAIRS = 6 * 10**7
# The tracker decides by then. One fault is usually over in three cycles, counting the quiet one.
_TRACKED_CYCLES = 5
_LONGEST_EXCURSION = 16
# Input errors must be corrected even where the noise gives them no weight.
_TINY = 1e-9


def _remembered(log: Log, name: str) -> Array:
    """Returns the word of `WindowMemory` with this name, at the end of each shot."""
    return np.asarray(log.ends[Memory._fields[WindowMemory._fields.index(name)]])


class _Learner:
    def __init__(self, table: FaultTable, patience: int) -> None:
        self.table, self.patience = table, patience
        self.ideal = ideal_decoder(table.protocol.group)
        self.none = Entries(np.zeros(0, np.int64), np.zeros((0, 2 + table.machine.high), np.int64))
        self.guesses, self.decisions = [self.none], [self.none]

    def shot(self) -> Shot:
        """Returns one excursion under the tracker as it is so far, with no table of clusters."""
        decoder = Window(self.table.protocol, joined(self.guesses), joined(self.decisions), self.none, self.patience)
        return Shot(
            self.table.machine, self.table.unit_clock, decoder.tables, _LONGEST_EXCURSION, is_one_excursion=True
        )

    def logical(self, log: Log) -> Array:
        return np.column_stack([log.ends["logical"], log.high])

    def learn_tracker(self) -> None:
        """Learns the tracker's entries, a cycle at a time.

        The histories that the tracker does not know yet are those at which it gets lost.
        """
        effects = np.arange(self.table.quiet_count)

        def after(cycles: Array) -> Log:
            shot = self.shot()._replace(is_one_excursion=False, closes=False)
            parts = [
                replay(shot._replace(cycles=count), effects[cycles == count, None] + 0.5) for count in np.unique(cycles)
            ]
            order = np.argsort(np.argsort(cycles, kind="stable"))
            return Log(*(np.concatenate(arrays)[order] for arrays in zip(*parts, strict=True)))

        # A fault late in its cycle shows first in the next.
        delays = (_remembered(after(np.ones(len(effects), int)), "cluster") == 0).astype(int)
        histories = np.zeros(len(effects), np.int64)
        for depth in range(1, _TRACKED_CYCLES + 1):
            log = after(delays + depth)
            syndromes = log.ends["syndrome"]
            tracked, corrected = _remembered(log, "history"), _remembered(log, "corrected")
            is_quiet = tracked == 0
            keys = np.where(is_quiet, [mixed(history, 0) for history in histories.tolist()], tracked)
            # An entry is a syndrome, and the logical flips by which the error differs from the ideal decoder's guess.
            logical = self.logical(log) ^ self.ideal.flips(corrected) ^ self.ideal.flips(corrected ^ syndromes)
            words = np.column_stack([syndromes * ~is_quiet, logical])
            weights = self.table.weights[effects] + _TINY
            winners, losses = likeliest(keys, classes_of(words), weights)
            # A reading that is not believed has to be refuted by the next, or a lasting syndrome could stay for ever.
            is_firm = ((losses == 0) & (words[winners, 0] == 0)) | is_quiet[winners] | (depth == _TRACKED_CYCLES)
            self.decisions.append(Entries(keys[winners[is_firm]], words[winners[is_firm]]))
            guesses = likeliest(keys, syndromes, weights)[0][~is_firm]
            is_sure = losses[~is_firm] == 0
            # A guess that is not sure corrects only the syndrome.
            is_kept = is_sure[:, None] | (np.arange(words.shape[1]) == 0)
            self.guesses.append(Entries(keys[guesses], words[guesses] * is_kept))
            is_open = np.isin(keys, keys[guesses])
            effects, delays, histories = effects[is_open], delays[is_open], keys[is_open]
            if not len(effects):
                break

    def learn_clusters(self) -> Entries:
        """Returns an entry for each cluster after which the tracker most likely leaves a logical error."""
        shot = self.shot()
        faults = max(2, self.patience)
        # Faults that it has to correct count even where the noise gives them no weight.
        weights = np.maximum(self.table.weights, _TINY) if self.patience > 1 else self.table.weights
        everything = np.arange(self.table.quiet_count)
        firsts = everything[weights[everything] > 0]
        total = int(count_sets(shot, firsts, faults))
        if total > MAX_PAIRS and self.patience == 1:
            return self.none
        check_count_of_sets(total, faults, MAX_PAIRS, "the decoder `lookup`, ")
        # One fault always outweighs two, so the table is the same for every p.
        lone = np.unique([0, *replay(shot, everything[:, None] + 0.5).ends["cluster"]])
        ballots = Ballots(total)
        done = 0
        for _, effects, log in islice(all_sets(shot, firsts, faults), 1, None):
            keys = log.ends["cluster"]
            chances = _TINY ** (effects.shape[1] - 2) * math.prod(weights[effects.T])
            kept = np.flatnonzero(~is_among(keys, lone) & (chances > 0))
            left = self.logical(log)[kept] ^ self.ideal.flips(log.ends["syndrome"][kept])
            ballots.add(keys[kept], left, chances[kept])
            done += len(keys)
            progress.report(0.8 * min(done / max(total, 1), 1), "learning `window`")
        entries = [self.none]
        for keys, left, _ in ballots.results():
            is_wrong = left.any(axis=1)
            entries.append(Entries(keys[is_wrong], np.pad(left[is_wrong], ((0, 0), (1, 0)))))
            progress.report(0.8 + 0.2 * (len(entries) - 1) / len(ballots.parts), "learning `window`")
        return joined(entries)


def _entries(table: FaultTable, faults: int) -> list[Entries]:
    """Returns the guesses, the decisions and the clusters."""
    # So many faults can hide each other for one cycle fewer.
    learner = _Learner(table, patience=faults)
    learner.learn_tracker()
    return [joined(learner.guesses), joined(learner.decisions), learner.learn_clusters()]


def learn(table: FaultTable, faults: int, circuit_hash: str) -> Window:
    """Returns `window` for up to so many faults. The hash of the circuit and its noise names it in the cache."""
    guesses, decisions, clusters = cache.learned(f"window {faults} {circuit_hash}", lambda: _entries(table, faults))
    if faults == 1 and not len(clusters.keys) and table.quiet_count**2 > MAX_PAIRS // _LONGEST_EXCURSION:
        note(f"`window` learns from single faults only here: the pairs of faults are past its limit of {MAX_PAIRS:,}.")
    return Window(table.protocol, guesses, decisions, clusters, patience=faults)
