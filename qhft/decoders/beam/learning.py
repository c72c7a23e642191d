"""The tables of `beam` hold the likeliest correction for each cluster that one fault can cause, and then two.

They are learned by replaying every such set of faults. Fewer faults always outweigh more, so they do not depend on p.
"""

from collections.abc import Iterator
from functools import cache

import numpy as np

from qhft import progress
from qhft.codes.fingerprints import is_among
from qhft.codes.gf2 import Array
from qhft.decoders import cache as disk
from qhft.decoders.beam.decoder import BeamDecoder, BeamSettings, ClusterTable, cluster_table_of, no_entries
from qhft.decoders.beam.search import VERSION
from qhft.decoders.entries import Entries, joined
from qhft.decoders.ideal import ideal_decoder
from qhft.decoders.likeliest import Ballots
from qhft.faults.fault_table import FaultTable
from qhft.shots.fault_sets import all_sets, count_sets
from qhft.shots.shot import Shot

# With more sets than this, the search takes them as they come.
MAX_SETS = 6 * 10**7
# A set of faults is replayed for at most so many cycles.
_LONGEST_EXCURSION = 16
# Input errors must be corrected even where the noise gives them no weight.
_TINY = 1e-9


class _Learner:
    """A _Learner extends the `known` entries by replaying sets of faults under a decoder that has only those."""

    def __init__(self, table: FaultTable, settings: BeamSettings, has_end: bool, known: Entries) -> None:
        self.table = table
        self.settings = settings
        self.has_end = has_end
        self.known = known
        so_far = cluster_table_of(known, has_pairs=False)
        tables = BeamDecoder(table, settings, lambda: so_far, is_learning=True).tables
        self.shot = Shot(table.machine, table.unit_clock, tables, _LONGEST_EXCURSION, is_one_excursion=True)

    def _lengths(self, faults: int) -> list[int]:
        """Returns the numbers of cycles of the shots to replay for sets of so many faults.

        The first and longest has the clusters that end by themselves, and the others have those that reach the closing
        round.
        """
        if self.settings.is_one_cycle:
            return [1]
        # A fault shows in two cycles at most, and another can follow it after the quiet ones.
        longest = 2 + (faults - 1) * (1 + self.settings.patience)
        if self.has_end:
            return [_LONGEST_EXCURSION, *range(1, longest + 1)]
        return [_LONGEST_EXCURSION]

    def _votes(self, faults: int, cycles: int, firsts: Array) -> Iterator[tuple[Array, Array, Array, int]]:
        """Replays the sets of so many faults in a shot of so many cycles, and yields their votes in batches.

        `firsts` lists the effects that a set may start with. A batch has the keys of the clusters that are not yet
        known, the logical flips that their sets leave, the weights of those sets, and the number of sets that it tried.
        """
        ideal = ideal_decoder(self.table.protocol.group)
        weights = self.table.weights + _TINY
        known = np.unique([0, *self.known.keys])
        for _, effects, (ends, high, _) in all_sets(self.shot._replace(cycles=cycles), firsts, faults):
            if effects.shape[1] == faults:
                is_wanted = ends["is_closed"] | (cycles == _LONGEST_EXCURSION)
                kept = np.flatnonzero(is_wanted & ~is_among(ends["cluster"], known))
                left = np.column_stack([ends["logical"][kept], high[kept]]) ^ ideal.flips(ends["syndrome"][kept])
                yield ends["cluster"][kept], left, weights[effects[kept]].prod(axis=1), len(ends)

    def learn(self, faults: int) -> Entries:
        """Returns the known entries, and those for the further clusters that so many faults can cause.

        It adds none if there are more than `MAX_SETS` sets.
        """
        firsts = np.arange(self.table.quiet_count)
        lengths = self._lengths(faults)
        counts = [count_sets(self.shot._replace(cycles=cycles), firsts, faults) for cycles in lengths]
        if max(counts) > MAX_SETS:
            return self.known
        entries = [self.known]
        done = 0
        # The keys of clusters that reach the closing round differ from the others, so those two elections are apart.
        for election in (lengths[:1], lengths[1:]):
            ballots = Ballots(int(max(counts)))
            for cycles in election:
                for keys, left, weights, tried in self._votes(faults, cycles, firsts):
                    ballots.add(keys, left, weights)
                    done += tried
                    progress.report(min(done / max(sum(counts), 1), 1.0), "learning `beam`")
            entries += [Entries(keys, np.pad(left, ((0, 0), (1, 0)))) for keys, left, _ in ballots.results()]
        return joined(entries)


def learn(table: FaultTable, settings: BeamSettings, circuit_hash: str, *, has_end: bool) -> BeamDecoder:
    """Returns the decoder for this fault table. Its table is learned, or read from disk, when it is first needed.

    `circuit_hash` names the circuit and its noise in the cache. A memory that has no end needs no entries for the
    closing round.
    """

    @cache
    def entries(faults: int) -> Entries:
        if not faults:
            return no_entries(table)
        inputs = f"beam {VERSION} {faults} {settings.patience} {settings.is_one_cycle} {has_end} {circuit_hash}"
        [learned] = disk.learned(
            inputs, lambda: [_Learner(table, settings, has_end, entries(faults - 1)).learn(faults)]
        )
        return learned

    @cache
    def clusters() -> ClusterTable:
        learned = entries(max(settings.faults, 2))
        return cluster_table_of(learned, has_pairs=len(learned.keys) > len(entries(1).keys))

    return BeamDecoder(table, settings, clusters)
