"""Post-selection says which results of a scheme discard a shot."""

from typing import NamedTuple

import numpy as np

from qhft.codes import gf2
from qhft.codes.gf2 import Array
from qhft.decoders.entries import Keys
from qhft.faults.block_fusion import Layout, RecordMaps
from qhft.faults.fault_table import Maps
from qhft.protocols.protocol import Protocol
from qhft.protocols.timeline import FIRST_CYCLE, START, Timeline, fixed_parities
from qhft.shots.shot import NO_DISCARDING, Discarding


class Postselection(NamedTuple):
    """A post-selection is the rule of this `name`, which is `flags`, `all` or None, applied to a timeline."""

    timeline: Timeline
    name: str | None

    @property
    def at_end(self) -> bool:
        """Says whether any syndrome that the end reads discards the shot."""
        return self.name == "all"

    def parities(self, part: int) -> tuple[int, ...]:
        """Returns the parities of a part's record that discard a shot when odd. The checks of a start always do."""
        protocol = self.timeline.protocol_of(part)
        rows = [row for block in protocol.blocks for row in block.rows] if self.name or part == START else []
        bits = tuple(1 << position for position, row in enumerate(rows) if self.name == "all" or not row)
        if part != FIRST_CYCLE:
            return bits
        # A block that does not run reads 0, and not the random value of an earlier reading.
        behind_branches = self._random_bits_behind_branches(protocol)
        return fixed_parities(protocol, tuple(bit for bit in bits if not bit & behind_branches), self.timeline.random)

    def _random_bits_behind_branches(self, protocol: Protocol) -> int:
        """Returns a mask of the bits that read a random generator in a block off the quiet path.

        Under `all`, whatever leads to such a block discards the shot already.
        """
        blocks = set(range(len(protocol.blocks))) - set(protocol.quiet_path)
        rows = (entry for i in blocks for entry in enumerate(protocol.blocks[i].rows, protocol.offsets[i]))
        return sum(1 << position for position, row in rows if row & self.timeline.random)

    @property
    def has_random_bits_behind_branches(self) -> bool:
        timeline = self.timeline
        return self.name == "all" and bool(timeline.cycles and self._random_bits_behind_branches(timeline.cycle))

    def discards(self, part: int, records: Array) -> Array:
        """Marks the shots that this part discards, given their records as [bit, shot]."""
        found = np.zeros(records.shape[1], bool)
        for parity in self.parities(part):
            found |= np.logical_xor.reduce(records[list(gf2.ones(parity))])
        return found

    def compiled(self, layout: Layout) -> Discarding:
        """Returns the rule as the compiled loop reads it, given the layout of all parts of the timeline."""
        offsets = self.timeline.joined.offsets
        parities = [x << offsets[entry] for part, entry in self.timeline.entries.items() for x in self.parities(part)]
        if not parities and not self.at_end:
            return NO_DISCARDING
        maps = RecordMaps(layout)
        maps.add(Keys(len(parities) + 1).images(parities))
        return Discarding(Maps(*maps.arrays()), True, self.at_end)
