"""A noisy timeline is a timeline under a noise model, with the fault tables that follow from the two.

No decoder has a part in them.
"""

import hashlib
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from qhft.circuits.circuit import Gate
from qhft.codes.gf2 import Array
from qhft.faults.fault_table import FaultTable
from qhft.noise import placing
from qhft.noise.noise_models import Noise
from qhft.protocols.protocol import Protocol
from qhft.protocols.timeline import Timeline


def protocol_hash(protocol: Protocol, noise: Noise) -> str:
    """Returns a hash of the code, the noisy gates and the branches. Stored counts are known by it."""
    hashed = hashlib.sha256(" ".join(map(str, protocol.group.signed_basis)).encode())
    digests: dict[int, bytes] = {}
    for block in protocol.blocks:
        if id(block.circuit) not in digests:
            noisy = (op.text() if isinstance(op, Gate) else op.key() for _, op in placing.noisy(block.circuit, noise))
            digests[id(block.circuit)] = hashlib.sha256("\n".join(noisy).encode()).digest()
        branches = [([*map(hex, branch.parities)], branch.goto) for branch in block.branches]
        reads = [[bit.results for bit in bits] for bits in (block.bits, block.checks)]
        retry = (block.circuit.gates_before(block.circuit.preparation), block.tries)
        hashed.update(digests[id(block.circuit)] + repr((reads, branches, block.next, retry)).encode())
    return hashed.hexdigest()


@dataclass(eq=False)
class NoisyTimeline:
    """A noisy timeline makes each of its tables when it is first needed, and then keeps it."""

    timeline: Timeline
    noise: Noise

    def __getstate__(self) -> dict[str, Any]:
        """Leaves out the tables, which a worker builds faster than it could receive them."""
        return {"timeline": self.timeline, "noise": self.noise}

    @property
    def has_perfect_ends(self) -> bool:
        """Says whether the shot is nothing but equal cycles, between a perfect start and a perfect end."""
        return self.timeline.basis is None

    @cached_property
    def cycle_table(self) -> FaultTable:
        """This table has the faults of the cycle alone. The tables of the decoders are made for it."""
        return FaultTable(self.timeline.cycle, self.noise)

    @cached_property
    def shot_table(self) -> FaultTable:
        """This table has the faults of all parts of a shot: the cycle, and any start and end."""
        return self.cycle_table if self.has_perfect_ends else FaultTable(self.timeline.joined, self.noise)

    @cached_property
    def _exclusive_table(self) -> FaultTable:
        return FaultTable(self.timeline.joined, self.noise, is_exclusive=True)

    def table_for_sampling(self, p: float) -> FaultTable:
        """Returns `shot_table` if Poisson rates give its channels exactly at this p, and else a larger exact table."""
        return self.shot_table if self.shot_table.is_poisson(p) else self._exclusive_table

    @cached_property
    def cycle_hash(self) -> str:
        """This is the `protocol_hash` of the cycle alone."""
        return protocol_hash(self.timeline.cycle, self.noise)

    @cached_property
    def quiet_weight(self) -> float:
        """This is the mean number of faults in a cycle that takes no branch, divided by p."""
        weight = cache(placing.total_weight)
        return sum(weight(block.circuit, self.noise, 1) for block in self.timeline.cycle.quiet_blocks)

    def quiet_effects(self, table: FaultTable) -> Array:
        """Returns the effects of a table of all parts, in the order in which a shot with no branch passes them."""
        entries = self.timeline.entries
        parts = [np.tile(table.quiet_effects(entries[part]), times) for part, _, times in self.timeline.stages]
        return np.concatenate(parts).astype(int)

    def quiet_total(self, table: FaultTable, values: Array) -> float:
        """Returns the sum of `values[quiet_effects(table)]`, without writing the cycles out."""
        entries = self.timeline.entries
        sums = (times * values[table.quiet_effects(entries[part])].sum() for part, _, times in self.timeline.stages)
        return float(sum(sums))
