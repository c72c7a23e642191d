"""A protocol is data: blocks of Clifford circuits, and the branches between them.

What the controller hears in a cycle is one integer, the *record*. Each block owns some of its bits. A bit is 1 where
a result differs from its noiseless value, and the bits of a block that did not run are 0. A parity of results is a
mask over the record.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from qhft.circuits.circuit import Circuit, Gate, Layer
from qhft.circuits.written_circuit import Coordinates, WrittenEnds
from qhft.codes import gf2
from qhft.codes.gf2 import Array
from qhft.codes.stabilizer_group import StabilizerGroup

END = -1
# A block's bits fit in one machine word, and so do the parities that its branches test.
WORD = 64
MAX_CHECKS = 32
DEFAULT_TRIES, MAX_TRIES = 3, 20
# Under these post-selections a preparation has one try in the circuit, and its checks are marked detectors.
MARKING_CHECKS = ("checks", "retry", "heralds")


class Bit(NamedTuple):
    """A Bit is a parity of a block's results that is fixed without noise: an outcome, or with `row` 0 a flag."""

    results: tuple[int, ...]
    row: int = 0  # the group element that it reads
    value: int = 0  # its value without noise


class Branch(NamedTuple):
    """A Branch leads to the block `goto` if any of these parities of the record is 1."""

    parities: tuple[int, ...]
    goto: int
    cause: str = ""  # for reports: flag, outcome, change, ...


class Readout(NamedTuple):
    """A Readout gives the result that reads each data qubit in this basis, in a block that ends a shot."""

    basis: str
    results: tuple[int, ...]


@dataclass(frozen=True)
class Block:
    """A Block is a circuit, and where the cycle goes after it: by the first branch that holds, or else to `next`."""

    name: str
    circuit: Circuit
    bits: tuple[Bit, ...] = ()
    branches: tuple[Branch, ...] = ()
    next: int = END
    # If any of these is 1, the circuit's preparation runs again. The last of `tries` is used whatever it reads.
    checks: tuple[Bit, ...] = ()
    tries: int = 1
    # The data is under these gates when the block ends, such as a layer of H. A later block takes them off.
    frame: tuple[Gate, ...] = ()
    readout: Readout | None = None

    @property
    def rows(self) -> list[int]:
        """Returns the group element that each bit reads, which is 0 for a flag."""
        return [bit.row for bit in self.bits]

    @property
    def outcomes(self) -> list[int]:
        """Returns the bits that read a group element, each as a mask over the block's bits."""
        return [1 << index for index, row in enumerate(self.rows) if row]

    @property
    def flags(self) -> list[int]:
        """Returns the parities that are fixed whatever the data are, as masks over the block's bits.

        The parity of two readings of one operator is such a flag too.
        """
        return gf2.Span(self.rows).relations


class Record(NamedTuple):
    """A Record is what the controller has heard in one cycle."""

    bits: int
    ending: int  # the last block with results that ran


@dataclass(frozen=True, eq=False)
class Protocol:
    """A Protocol is one cycle.

    It starts in block 0, which holds the input noise, and branches lead only to later blocks.
    """

    name: str
    group: StabilizerGroup
    blocks: tuple[Block, ...]
    # A built-in scheme lists the blocks of each round of measurements, for reports.
    rounds: tuple[range, ...] = ()
    # A user's circuit has its own numbers for the data qubits, and the p that its channels stand for, if it has any.
    data: tuple[int, ...] = ()
    written_p: float | None = None
    unreached: frozenset[str] = field(default_factory=frozenset)  # blocks of the file that nothing leads to
    was_sequence: bool = False  # whether its file is qhft's export of a sequence under its own control
    entries: tuple[int, ...] = (0,)  # the first block of each part, where it joins the parts of a `Timeline`
    ends: WrittenEnds = WrittenEnds()  # noqa: RUF009 (it is a tuple)
    coordinates: Coordinates = ()  # the places of a user's qubits, by the user's numbers

    @cached_property
    def offsets(self) -> list[int]:
        """Returns where each block's bits start in the record, followed by the length of the record."""
        return [0, *accumulate(len(block.bits) for block in self.blocks)]

    def bits_of(self, record: int, block: int) -> int:
        """Returns the bits that one block owns in a record, shifted down to bit 0."""
        return record >> self.offsets[block] & (1 << len(self.blocks[block].bits)) - 1

    def leg(self, start: int) -> list[int]:
        """Returns the blocks that run from this one on if no branch is taken."""
        indices = [start]
        while self.blocks[indices[-1]].next != END:
            indices.append(self.blocks[indices[-1]].next)
        return indices

    @cached_property
    def targets(self) -> list[int]:
        """Returns the blocks at which a leg can start."""
        return sorted({*self.entries, *(branch.goto for block in self.blocks for branch in block.branches)})

    @cached_property
    def quiet_path(self) -> list[int]:
        """Returns the indices of the blocks that run in a cycle that takes no branch."""
        return self.leg(0)

    def is_only_an_end(self, index: int) -> bool:
        """Returns whether the block is there only so that a branch can end the cycle."""
        block = self.blocks[index]
        return block.next == END and not block.circuit.gates and not block.branches

    @property
    def quiet_blocks(self) -> list[Block]:
        """Returns the blocks that run in a cycle that takes no branch."""
        return [self.blocks[index] for index in self.quiet_path]

    @property
    def has_branches(self) -> bool:
        """Returns whether what runs can depend on the results. A preparation that may be tried again counts."""
        return any(block.branches or (block.checks and block.tries > 1) for block in self.quiet_blocks)

    @property
    def has_resets(self) -> bool:
        """Returns whether its resets run, or else are virtual and its ancillas are used again as they were measured."""
        return not self.blocks[0].circuit.keeps_ancillas

    def with_one_try(self) -> "Protocol":
        """Returns the protocol in which no preparation runs again."""
        return replace(self, blocks=tuple(replace(block, tries=1) for block in self.blocks))

    @cached_property
    def depth(self) -> int:
        """Returns the number of time steps of a cycle that takes no branch."""
        return sum(block.circuit.depth for block in self.quiet_blocks)

    @property
    def waits(self) -> int:
        """Returns how many time steps prepare or measure, in a cycle that takes no branch."""
        return sum(layer.kind != "gate" for layer in self.quiet_steps)

    @property
    def quiet_steps(self) -> list[Layer]:
        """Returns the layers that take time, in a cycle that takes no branch."""
        return [layer for block in self.quiet_blocks for layer in block.circuit.layers if layer.takes_time]

    def clean_record(self, syndrome: int) -> Record:
        """Returns what a cycle with no fault reads on data with this syndrome."""
        bits = self.without_skipped_bits(gf2.combine(self._flips, syndrome))
        return Record(bits, self.blocks_with_results(bits)[-1])

    @cached_property
    def _flips(self) -> list[int]:
        return self.readings(range(len(self.blocks)))

    def follow(self, record: int) -> Iterator[tuple[int, Branch | None]]:
        """Yields the index of each block that runs under this record, with the branch that it takes, if any."""
        index = 0
        while index != END:
            following, taken = self._after(index, record)
            yield index, taken
            index = following

    def _after(self, index: int, record: int) -> tuple[int, Branch | None]:
        """Returns the block that follows this one under the record, and the branch that leads there, if any."""
        for branch in self.blocks[index].branches:
            if any(gf2.dot(record, parity) for parity in branch.parities):
                return branch.goto, branch
        return self.blocks[index].next, None

    def blocks_with_results(self, record: int) -> list[int]:
        """Returns the blocks with results that run under this record."""
        return [index for index, _ in self.follow(record) if self.blocks[index].bits]

    def without_skipped_bits(self, record: int) -> int:
        """Returns the record without the bits of the blocks that its own branches pass by."""
        kept = 0
        index = 0
        while index != END:
            kept |= self.bits_of(record, index) << self.offsets[index]
            index = self._after(index, kept)[0]
        return kept

    def words(self, record: int) -> dict[str, str]:
        """Returns the record as users see it: the bits of each block that is heard, by the block's name."""
        sizes = ((index, len(self.blocks[index].bits)) for index in self.blocks_with_results(record))
        return {self.blocks[index].name: gf2.bit_string(self.bits_of(record, index), size) for index, size in sizes}

    def text(self, record: int) -> str:
        """Returns the record on one line, such as `m1=00 m2=10`."""
        return " ".join(f"{name}={bits}" for name, bits in self.words(record).items())

    def route(self, index: int, records: Array, shots: Array) -> Array:
        """Returns the block to which each of these shots goes after block `index`.

        `records` holds all records so far, with shape (bits, all shots). `shots` has indices into its second axis.
        """
        going = np.full(len(shots), self.blocks[index].next)
        for parities, goto, _ in reversed(self.blocks[index].branches):
            for parity in parities:
                going[np.logical_xor.reduce([records[bit].take(shots) for bit in gf2.ones(parity)])] = goto
        return going

    def readings(self, blocks: Sequence[int]) -> list[int]:
        """Returns, for each bit of the syndrome, a mask of the bits of the record that it flips in these blocks."""
        flips = [0] * self.group.m
        for index in blocks:
            for position, row in enumerate(self.blocks[index].rows, self.offsets[index]):
                for bit in gf2.ones(row):
                    flips[bit] |= 1 << position
        return flips

    def longest(self, costs: Sequence[float]) -> float:
        """Returns the largest total of any path, given a cost for each block."""
        rest = {END: 0.0}
        for index, block in reversed(list(enumerate(self.blocks))):
            rest[index] = costs[index] + max(rest[goto] for goto in (block.next, *(b.goto for b in block.branches)))
        return max(rest[entry] for entry in self.entries)

    def resources(self) -> dict[str, int]:
        """Returns the sizes of a cycle that takes no branch.

        Only `max_measurements`, `ancillas` and `qubits` take in the other paths too.
        """
        blocks = self.quiet_blocks
        ancillas = max(block.circuit.ancillas_in_use for block in self.blocks)
        return {
            "measurements": sum(len(block.outcomes) for block in blocks),
            "max_measurements": int(self.longest([len(block.outcomes) for block in self.blocks])),
            "two_qubit_gates": sum(len(gate.pairs) for block in blocks for gate in block.circuit.gates),
            "ancillas": ancillas,
            "distinct_circuits": len({tuple(map(Gate.text, b.circuit.gates)) for b in blocks if b.outcomes}),
            "depth": self.depth,
            "qubits": self.group.n + ancillas,
        }

    @property
    def qubit_numbers(self) -> list[int]:
        """Returns the number by which the user knows each qubit. For a built-in scheme that is its index."""
        widest = max((block.circuit for block in self.blocks), key=lambda circuit: circuit.width)
        return [int(self.qubit_name(widest, qubit)[1:]) if self.data else qubit for qubit in range(widest.width)]

    def qubit_name(self, circuit: Circuit, qubit: int) -> str:
        """Returns a qubit's name in reports, such as q12 in a user's circuit, or 1 or f in a built-in one."""
        if qubit >= circuit.n:
            return circuit.ancillas[qubit - circuit.n]
        return f"q{self.data[qubit]}" if self.data else str(qubit + 1)
