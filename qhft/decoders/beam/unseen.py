"""An outage that raises no flag gets plain mechanisms, which are made here.

A short one has a mechanism for each of its outcomes. A long one has too many for a search, so each of its pieces counts
as a fault by itself. That would misjudge a shot in which the outage is the only fault. So where there is room, a table
has the true odds of all outcomes of single faults, and it overrules the search in such a shot.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qhft.codes.gf2 import Array
from qhft.decoders.beam.pieces import IN, pieces_of, rank_of, unseen_chances
from qhft.decoders.heralded import NO_FLAG, Herald, Stage, Start, Stop, Worldline

# An outage is short if its worldline has at most the first rank. The pieces of a long one have about the second.
SHORT_RANK, _PIECE_RANK = 8, 6
# The table takes worldlines from the shortest on, while they have no more outcomes than this in all.
_MOST_TABLED = 2**20
# It holds the flips of the observables in one word.
_MOST_OBSERVABLES = 64
# An outcome is left out if it is less likely than this share of the worldline's outages.
_LEAST_SHARE = 1e-9


def unseen_rank(stages: Sequence[Stage]) -> int:
    """Returns the rank of a worldline if an outage can end without having raised a flag, and else 0."""
    is_unseen = False
    for stage in stages:
        if isinstance(stage, Herald):
            is_unseen &= stage.flag == NO_FLAG or stage.missing > 0
        elif isinstance(stage, Stop) and is_unseen:
            break
        is_unseen |= isinstance(stage, Start)
    return rank_of(stages) if is_unseen else 0


def tabled_rank(worldlines: Sequence[Worldline], observables: int) -> tuple[int, bool]:
    """Returns the rank up to which the table holds the long outages, and whether that is all of them."""
    counts = Counter[int]()
    for stages, count in Counter(line.stages for line in worldlines).items():
        counts[unseen_rank(stages)] += count
    tabled, outcomes = SHORT_RANK, 0
    for rank in sorted(rank for rank in counts if rank > SHORT_RANK):
        outcomes += counts[rank] << rank
        if outcomes > _MOST_TABLED or observables > _MOST_OBSERVABLES:
            return tabled, False
        tabled = rank
    return tabled, True


def unseen_mechanisms(stages: Sequence[Stage]) -> list[tuple[float, int]]:
    """Returns the chance and the effect of each mechanism for the outages of a worldline that raise no flag."""
    if not (rank := unseen_rank(stages)):
        return []
    pieces = pieces_of(stages, SHORT_RANK if rank <= SHORT_RANK else _PIECE_RANK, ends_at_flags=False)
    least = _LEAST_SHARE * max(piece.chances[IN].sum(axis=(0, 1))[1:].sum() for piece in pieces)
    found = []
    for piece, chances in zip(pieces, unseen_chances(pieces), strict=True):
        odds = zip((chances / max(chances[0], 1e-300)).tolist()[1:], piece.effects[1:], strict=True)
        found += [(x / (1 + x), effect) for x, effect in odds if x > least]
    return found


class Singles(NamedTuple):
    """These arrays have an entry for each of some outcomes of single faults."""

    keys: Array  # a linear hash of its events
    flips: Array  # its observables, as a word
    odds: Array

    @classmethod
    def joined(cls, parts: "Sequence[Singles]") -> "Singles":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    @classmethod
    def of_worldline(cls, line: Worldline, words: Array) -> "Singles":
        """Returns the outcomes of a worldline that raise no flag. `words` has the hash of each detector."""
        [piece] = pieces_of(line.stages, len(line.bits), ends_at_flags=False)
        [chances] = unseen_chances([piece])
        of_bits = np.array([(words[bit], 0) if bit >= 0 else (0, 1 << -1 - bit) for bit in line.bits], np.uint64)
        sums = np.zeros((1, 2), np.uint64)
        while len(sums) < len(chances):
            effect = piece.effects[len(sums)]
            own = np.bitwise_xor.reduce(of_bits[[effect >> place & 1 == 1 for place in range(len(of_bits))]])
            sums = np.vstack([sums, sums ^ own])
        kept = np.flatnonzero(chances)[1:]
        return cls(sums[kept, 0], sums[kept, 1], chances[kept] / chances[0])


class LoneTable:
    """This table has a row for the events of each outcome of a long outage, in the order of their `keys`.

    A row has the likeliest `flips` among all single faults, their `odds`, and the `totals` of the odds. It `is_matched`
    if the search has a single mechanism for it. `most_of_pairs` bounds the odds of any events by two faults.
    """

    def __init__(self, outages: Singles, others: Singles, searched: Singles) -> None:
        singles = Singles.joined([outages, Singles(*(x[np.isin(others.keys, outages.keys)] for x in others))])
        keys, flips, odds = (x[np.lexsort((singles.flips, singles.keys))] for x in singles)
        firsts = np.flatnonzero(np.append(True, (keys[1:] != keys[:-1]) | (flips[1:] != flips[:-1])))
        keys, flips, odds = keys[firsts], flips[firsts], np.add.reduceat(odds, firsts)
        order = np.lexsort((-odds, keys))[np.count_nonzero(keys == 0) :]
        self.keys, best = np.unique(keys[order], return_index=True)
        self.flips, self.odds = flips[order][best], odds[order][best]
        self.totals = np.add.reduceat(odds[order], best) if len(best) else self.odds
        self.is_matched = np.isin(self.keys, searched.keys)
        self.most_of_pairs = float(searched.odds.max() * searched.odds.sum())

    def rows_of(self, keys: Array) -> tuple[Array, Array]:
        """Returns the places of those keys that it has, and their rows."""
        rows = np.searchsorted(self.keys, keys)
        places = np.flatnonzero(np.append(self.keys, np.uint64(0))[rows] == np.where(keys, keys, np.uint64(1)))
        return places, rows[places]
