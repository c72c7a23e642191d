"""This module finds the record and the data error that each lone fault leaves in its cycle, before any correction."""

from typing import NamedTuple

import numpy as np

from qhft.codes import gf2
from qhft.codes.gf2 import Array
from qhft.faults.effects import DISCARDABLE
from qhft.faults.fault_table import FaultTable


class LoneFaults(NamedTuple):
    """LoneFaults hold what each fault leaves when it is alone.

    Entry i is for effect i of the path that takes no branch. The first `inputs` are the input errors.
    """

    records: list[int]
    endings: Array
    syndromes: Array
    logicals: Array  # [effect, word]
    inputs: int

    def by_record(self) -> dict[int, Array]:
        """Returns the effects that give each record."""
        groups: dict[int, list[int]] = {}
        for effect, record in enumerate(self.records):
            groups.setdefault(record, []).append(effect)
        return {record: np.array(effects) for record, effects in groups.items()}


def lone_faults(table: FaultTable) -> LoneFaults:
    """Follows each effect of the quiet path to the end of its cycle, along the branches that it causes."""
    protocol = table.protocol
    parts = []
    for index in protocol.quiet_path:
        effects = table.effects[index]
        is_retried = (effects.stage == DISCARDABLE) & (effects.checks != 0) & (protocol.blocks[index].tries > 1)
        stays = ~is_retried
        flips = effects.bits * stays, effects.syndrome * stays, effects.logical * stays[:, None]
        parts.append((np.full(len(effects), index), *flips))
    struck, struck_bits, syndromes, logicals = map(np.concatenate, zip(*parts, strict=True))

    records = np.zeros((protocol.offsets[-1], len(struck)), bool)
    going = np.zeros(len(struck), int)  # the block that each fault's cycle runs next
    endings = np.zeros(len(struck), int)
    for index, block in enumerate(protocol.blocks):
        here = np.flatnonzero(going == index)
        before = syndromes[here] * (struck[here] < index)
        during = struck_bits[here] * (struck[here] == index)
        for bit, row in enumerate(block.rows):
            records[protocol.offsets[index] + bit, here] = (np.bitwise_count(before & row) ^ during >> bit) & 1
        if block.bits:
            endings[here] = index
        going[here] = protocol.route(index, records, here)
    return LoneFaults(gf2.from_matrix(records.T), endings, syndromes, logicals, len(table.effects[0]))
