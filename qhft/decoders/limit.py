"""The limit is the least rate that any decoder can reach on a circuit without branches, as failures a cycle over p^2.

A decoder sees detectors: the record of a cycle, less what the reading of the cycle before leads one to expect. A fault
lights detectors in at most two cycles in a row. All pairs of faults are grouped by their detectors, shifted to start in
the same cycle. A lone fault wins its group, and otherwise the likeliest logical class does; the other pairs fail.
"""

import numpy as np

from qhft.codes import gf2
from qhft.codes.gf2 import Array
from qhft.decoders.entries import Keys
from qhft.decoders.likeliest import Ballots
from qhft.decoders.lookup.table import LastReading
from qhft.faults.fault_table import FaultTable
from qhft.faults.single_faults import lone_faults

MAX_PAIRS = 10**8
# Faults further apart than this are decoded as if each were alone.
_FURTHEST = 2


def _lone_detectors(table: FaultTable) -> tuple[list[int], Array, Array]:
    """Returns the detectors, from its first cycle on, the logical class and the weight of each distinct lone fault."""
    protocol = table.protocol
    lone = lone_faults(table)
    size = protocol.offsets[-1]
    flips = protocol.readings(protocol.quiet_path)
    reading = LastReading(protocol, protocol.quiet_path)
    classes = Keys(64 * lone.logicals.shape[1]).of(int.from_bytes(row.tobytes(), "little") for row in lone.logicals)
    weights: dict[tuple[int, int], float] = {}
    for record, syndrome, logical, weight in zip(
        lone.records, lone.syndromes.tolist(), classes.tolist(), table.weights, strict=False
    ):
        second = gf2.combine(flips, syndrome ^ reading.syndrome(record))
        detectors = record | second << size if record else second
        key = detectors, logical
        if weight and any(key):
            weights[key] = weights.get(key, 0.0) + weight
    return [key[0] for key in weights], np.array([key[1] for key in weights], np.int64), np.array([*weights.values()])


def decoding_limit(table: FaultTable) -> float | None:
    """Returns the least failures a cycle, over p^2, that any decoder can reach.

    It returns None if the protocol branches, if there are too many pairs, or if no decoder can correct every lone
    fault.
    """
    protocol = table.protocol
    if any(block.branches or block.checks for block in protocol.blocks) or table.quiet_count**2 > 4 * MAX_PAIRS:
        return None
    if len(gf2.Span(row for block in protocol.blocks for row in block.rows)) < protocol.group.m:
        return None
    detectors, classes, weights = _lone_detectors(table)
    count = len(detectors)
    size = protocol.offsets[-1]
    if not count:
        return 0.0
    is_ambiguous = len({0, *detectors}) <= count
    if is_ambiguous or 2.5 * count**2 > MAX_PAIRS:
        return None
    keys = Keys((2 + _FURTHEST) * size)
    shifted = [keys.of(pattern << size * shift for pattern in detectors) for shift in range(_FURTHEST + 1)]
    # Where two faults' first detectors cancel, the pair starts a cycle later.
    firsts = keys.of(pattern % 2**size for pattern in detectors)
    seconds = keys.of(pattern >> size for pattern in detectors)
    ballots = Ballots(2 * count**2)

    def deal(groups: Array, logical: Array, chances: Array) -> None:
        ballots.add(groups.ravel(), logical.reshape(-1, 1), chances.ravel())

    # No fault and each lone one stand in their groups with a weight that no pairs can match.
    deal(np.append(shifted[0], 0), np.append(classes, 0), np.full(count + 1, 1e6 * weights.sum() ** 2))
    for rows in np.array_split(np.arange(count), 1 + count**2 // 2**18):
        logical = classes[rows, None] ^ classes
        chances = weights[rows, None] * weights
        later = rows[:, None] < np.arange(count)
        same_cycle = np.where(
            firsts[rows, None] == firsts, seconds[rows, None] ^ seconds, shifted[0][rows, None] ^ shifted[0]
        )
        deal(same_cycle[later], logical[later], chances[later])
        deal(shifted[0][rows, None] ^ shifted[1], logical, chances)
        # A pair that spans four cycles has no rival.
        short = seconds == 0
        deal(shifted[0][rows, None] ^ shifted[2][short], logical[:, short], chances[:, short])
    return float(sum(losses.sum() for _, _, losses in ballots.results()))
