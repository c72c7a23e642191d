"""A round is one pass over the generators, which a control then turns into a protocol."""

from dataclasses import dataclass, replace

from qhft.circuits.written_circuit import WrittenCircuit
from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.errors import NotApplicable, naming
from qhft.protocols.assembling import assemble
from qhft.protocols.protocol import Protocol
from qhft.protocols.repeating import repeated
from qhft.protocols.written_blocks import WrittenBlock, controlled


@dataclass(frozen=True)
class Round:
    """A Round is blocks that run in a line, and still need a control around them.

    Without a group, the blocks generate the code.
    """

    name: str
    blocks: tuple[WrittenBlock, ...]
    group: StabilizerGroup | None
    is_built_in: bool = False
    aligned: tuple[WrittenBlock, ...] = ()  # a built-in round again, with its resets and measurements in few steps
    data: tuple[int, ...] = ()  # the qubit of each data qubit, where that is known
    has_resets: bool = True  # A design for a chip may say that it does better without.
    control: str = "adaptive"  # what it runs under unless the user chooses

    @classmethod
    def of(cls, name: str, circuit: WrittenCircuit, group: StabilizerGroup | None) -> "Round":
        """Returns the round that is one block with this circuit."""
        return cls(name, (WrittenBlock("", circuit),), group)

    @property
    def retries(self) -> bool:
        """Returns whether any block has a preparation that may run again."""
        return any(block.retry_when for block in self.blocks)

    def with_tries(self, tries: int) -> "Round":
        """Returns the round with so many tries for each preparation that may run again."""
        return replace(self, blocks=tuple(replace(b, tries=tries) if b.retry_when else b for b in self.blocks))

    def controlled(self, control: str, follow_up: WrittenCircuit | None, faults: int = 1) -> Protocol:
        """Returns the protocol that runs this round under one of `CONTROLS`, to tolerate so many faults.

        `follow_up` is the round that `adaptive` goes on to, if that is not this one.
        """
        if faults > 1 and control != "once":
            if follow_up:
                raise NotApplicable("With several faults, one round is repeated by a rule. Leave out --follow-up.")
            once = self.controlled("once", None)
            one_round = [replace(block, name=block.name.removeprefix("round")) for block in once.blocks[1:]]
            repeats, _ = repeated(once.blocks[0], one_round, control, faults)
            return replace(once, blocks=repeats)
        blocks = controlled(self.blocks, control, follow_up and [WrittenBlock("", follow_up)])
        data = self.data or (range(self.group.n) if self.is_built_in and self.group else None)
        with naming(self.name):
            return assemble(self.name, blocks, self.group, data)
