"""A timeline is an experiment in time: a start, some cycles and an end, each a protocol.

A perfect start or end is no protocol at all, and is the default. The checks of a start are its flags, and any that is
raised discards the shot. An end measures each data qubit in the basis.
"""

from collections.abc import Container
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from qhft.codes import gf2
from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.protocols.protocol import END, Block, Protocol

# These are the parts of a shot. FIRST_CYCLE stands in for a cycle after a start that leaves some generators random.
# LAST_CYCLE stands in for one that measures its last ancillas during the readout.
CYCLE, READOUT, START, FIRST_CYCLE, LAST_CYCLE = range(5)
BASES = ("Z", "X")


class Stage(NamedTuple):
    """A Stage is a part of a shot that runs so many times in a row."""

    part: int
    protocol: Protocol
    times: int


def generators_of(group: StabilizerGroup, basis: str) -> int:
    """Returns a mask of the bits of the syndrome that the generators of this type read, in a CSS code."""
    assert group.z_count is not None
    z_type = (1 << group.z_count) - 1
    return z_type if basis == "Z" else (1 << group.m) - 1 ^ z_type


def fixed_parities(protocol: Protocol, parities: tuple[int, ...], random: int) -> tuple[int, ...]:
    """Returns a basis of the sums of these parities of the record that no generator in the mask `random` flips."""
    rows = [row & random for block in protocol.blocks for row in block.rows]
    relations = gf2.Span(gf2.combine(rows, parity) for parity in parities).relations
    return tuple(gf2.combine(parities, relation) for relation in relations)


def _blind_to(protocol: Protocol, random: int) -> Protocol:
    """Returns the same cycle without the tests that the generators in the mask `random` would make random."""
    blocks = []
    for block in protocol.blocks:
        kept = (
            branch._replace(parities=fixed_parities(protocol, branch.parities, random)) for branch in block.branches
        )
        blocks.append(replace(block, branches=tuple(branch for branch in kept if branch.parities)))
    return replace(protocol, blocks=tuple(blocks))


def _moved(block: Block, blocks: int, bits: int) -> Block:
    """Returns a block as it stands after so many other blocks, which have so many bits."""
    branches = tuple(
        branch._replace(parities=tuple(parity << bits for parity in branch.parities), goto=branch.goto + blocks)
        for branch in block.branches
    )
    return replace(block, branches=branches, next=END if block.next == END else block.next + blocks)


@dataclass(frozen=True, eq=False)
class Timeline:
    """A Timeline is one shot: a start, so many `cycles` of one protocol, and an end.

    A start or an end that is None is perfect.
    """

    cycle: Protocol
    cycles: int
    basis: str | None = None  # None between a perfect start and end, where all 2k logical operators count
    start: Protocol | None = None
    end: Protocol | None = None
    random: int = 0  # the bits of the syndrome that the start leaves random
    last: Protocol | None = None  # the last cycle, where `with_early_readout` has timed it apart

    @cached_property
    def stages(self) -> list[Stage]:
        """Returns the parts in the order in which they run. The usual cycle is always listed, even with 0 times."""
        stages = [Stage(START, self.start, 1)] if self.start else []
        usual_cycles = self.cycles - bool(self.last)
        if self.random and usual_cycles:
            usual_cycles -= 1
            stages.append(Stage(FIRST_CYCLE, _blind_to(self.cycle, self.random), 1))
        stages.append(Stage(CYCLE, self.cycle, usual_cycles))
        if self.last:
            stages.append(Stage(LAST_CYCLE, self.last, 1))
        return [*stages, Stage(READOUT, self.end, 1)] if self.end else stages

    @property
    def opening(self) -> int:
        """Returns the number of parts before the usual cycles."""
        return [stage.part for stage in self.stages].index(CYCLE)

    def protocol_of(self, part: int) -> Protocol:
        """Returns the protocol of a part that this shot has, such as `START`."""
        return next(stage.protocol for stage in self.stages if stage.part == part)

    def part_of_cycle(self, number: int) -> int:
        """Returns the part that runs as the cycle with this number, which counts from 1."""
        if self.last and number == self.cycles:
            return LAST_CYCLE
        return FIRST_CYCLE if number == 1 and self.random else CYCLE

    @cached_property
    def entries(self) -> dict[int, int]:
        """Returns the first block of each part in `joined`. The cycle comes first, so it keeps its own numbers."""
        entries = {}
        blocks = 0
        for stage in sorted(self.stages, key=lambda stage: stage.part):
            entries[stage.part] = blocks
            blocks += len(stage.protocol.blocks)
        return entries

    @cached_property
    def joined(self) -> Protocol:
        """Returns all parts as one protocol, with no path from one to another."""
        if len(self.stages) == 1:
            return self.cycle
        blocks: list[Block] = []
        for part, entry in self.entries.items():
            bits = sum(len(block.bits) for block in blocks)
            blocks += [_moved(block, entry, bits) for block in self.protocol_of(part).blocks]
        return replace(self.cycle, blocks=tuple(blocks), entries=tuple(self.entries.values()))

    @property
    def read_at_end(self) -> int:
        """Returns a mask of the bits of the syndrome that the end tells anything of."""
        group = self.cycle.group
        stays_random = self.random and not self.cycles
        if self.basis and (self.end or stays_random):
            return generators_of(group, self.basis)
        return (1 << group.m) - 1

    @property
    def observables(self) -> slice:
        """Returns the slice of the code's logical operators, which are X and Z in turn, whose flips fail a shot."""
        return slice(None) if self.basis is None else slice("XZ".index(self.basis), None, 2)

    @property
    def observable_mask(self) -> int:
        """Returns `observables` as a signed mask for any word of logical flips."""
        return {None: -1, "X": 0x5555555555555555, "Z": ~0x5555555555555555}[self.basis]


def _without_time(protocol: Protocol, index: int, layers: Container[int]) -> Protocol:
    """Returns the protocol with these layers of one block as a part of the step that follows them."""
    blocks, circuit = list(protocol.blocks), protocol.blocks[index].circuit
    steps = (layer._replace(kind="instant") if at in layers else layer for at, layer in enumerate(circuit.layers))
    blocks[index] = replace(blocks[index], circuit=replace(circuit, layers=tuple(steps)))
    return replace(protocol, blocks=tuple(blocks))


def with_early_readout(timeline: Timeline) -> Timeline:
    """Returns a timeline without branches in which the data is read while the last ancillas are measured.

    The data then need not rest through that step. The timeline stays as it is if its cycle ends in another way.
    """
    cycle, end = timeline.cycle, timeline.end
    index = cycle.quiet_path[-1]
    circuit = cycle.blocks[index].circuit
    timed = [at for at, layer in enumerate(circuit.layers) if layer.takes_time]
    if not (end and timeline.cycles and timed):
        return timeline
    closing = circuit.layers[timed[-1]]
    holds_data = any(min(gate.qubits) < circuit.n and (gate.results or gate.pairs) for gate in closing.gates)
    if closing.kind != "measure" or holds_data or end.waits > 1:
        return timeline
    before_readout = range(len(end.blocks[0].circuit.layers) - 1)
    return replace(timeline, last=_without_time(cycle, index, timed[-1:]), end=_without_time(end, 0, before_readout))
