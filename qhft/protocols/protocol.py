"""A protocol is data: blocks of Stim segments, and the branches between them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

from qhft.codes.stabilizers import Stabilizers
from qhft.protocols.layers import Segment
from qhft.sequences.schemes import Order

END = -1
# The outcomes of a block fit in one machine word.
MAX_BLOCK = 64


class Step(NamedTuple):
    segment: Segment
    row: int = 0  # the group element it measures; 0 for input noise and Hadamard layers
    order: Order = ()  # of its data gates
    rotated: bool = False  # the data is under a layer of H when it ends
    on_flag: int = END  # the block that a raised flag leads to


@dataclass(frozen=True)
class Block:
    """Steps that run in a line until a branch is taken, or else lead to the block `then`."""

    steps: tuple[Step, ...]
    then: int = END
    on_outcome: int | None = None  # leave for this block at the first outcome that is not zero
    ends_on_repeat: bool = False  # end the cycle if the outcomes equal those of the block before, or 0 at first
    # How the outcomes are read if the cycle ends here: as a column of B, a syndrome, or two CSS halves.
    reading: Literal["columns", "syndrome", "halves"] = "syndrome"

    @cached_property
    def measurements(self) -> list[Step]:
        return [step for step in self.steps if step.row]

    @property
    def rows(self) -> list[int]:
        return [step.row for step in self.measurements]


class Visit(NamedTuple):
    """What the controller saw in one block. A cycle's record is a tuple of these."""

    block: int
    outcomes: int
    stop: int = -1  # the measurement after which it branched, from 0
    flagged: bool = False


Record = tuple[Visit, ...]


@dataclass(frozen=True)
class Protocol:
    """One cycle. It starts in block 0, and branches lead only to later blocks."""

    group: Stabilizers
    blocks: tuple[Block, ...]
    tries: int  # preparations of a cat state; the last is used even if its check fails

    @cached_property
    def quiet_path(self) -> list[int]:
        """The blocks that run when every result is zero."""
        path = [0]
        while (block := self.blocks[path[-1]]).then != END and not block.ends_on_repeat:
            path.append(block.then)
        return path

    @property
    def quiet_steps(self) -> list[Step]:
        return [step for index in self.quiet_path for step in self.blocks[index].steps]

    def longest(self, costs: list[list[float]]) -> float:
        """The largest total of any path, given a cost for each step of each block."""
        rest = {END: 0.0}
        for index, block in reversed(list(enumerate(self.blocks))):
            spent, totals = 0.0, []
            for step, cost in zip(block.steps, costs[index], strict=True):
                spent += cost
                totals.append(spent + rest[step.on_flag])
                if step.row and block.on_outcome is not None:
                    totals.append(spent + rest[block.on_outcome])
            rest[index] = max(spent + rest[block.then], *totals)
        return rest[0]

    def resources(self) -> dict[str, int]:
        """Of a cycle that takes no branch, but for `max_measurements`."""
        steps = self.quiet_steps
        return {
            "measurements": sum(step.row != 0 for step in steps),
            "max_measurements": int(self.longest([[step.row != 0 for step in b.steps] for b in self.blocks])),
            "two_qubit_gates": sum(len(gate.pairs) for step in steps for gate in step.segment.gates),
            "ancillas": max(len(step.segment.ancillas) for block in self.blocks for step in block.steps),
            "distinct_circuits": len({step.segment for step in steps if step.row}),
        }
