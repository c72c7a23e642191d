"""A decoder that looks at one cycle: a table of whole records, and rules for the records that it does not list."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from qhft.codes import gf2
from qhft.decoders.ideal import IdealDecoder, ideal_decoder
from qhft.protocols.protocol import Protocol, Record


class Rule(NamedTuple):
    """In a cycle whose last block with results is `ending`, the masked record picks a correction from the table."""

    ending: int
    mask: int
    table: dict[int, int]


class LastReading:
    """The outcomes of the blocks that always run in a line before a cycle ends in a given one."""

    def __init__(self, protocol: Protocol, blocks: list[int]) -> None:
        group, span = protocol.group, gf2.Span()
        # From the last bit backwards, so that the latest reading of each operator is the one believed.
        rows = {
            position: row
            for index in reversed(blocks)
            for position, row in reversed(list(enumerate(protocol.blocks[index].rows, protocol.offsets[index])))
            if row and span.add(row, 1 << position)
        }
        self.misfits = span.relations  # parities that are 0 if one syndrome explains all the outcomes
        columns = gf2.Span(gf2.transpose(list(rows.values()), group.m))
        # The syndrome that each believed bit stands for.
        self.syndromes = {position: columns.reduce(1 << i)[1] for i, position in enumerate(rows)}
        split = group.m if group.z_count is None else group.z_count
        halves = [sum(1 << j in span for j in half) * (len(half) > 0) for half in (range(split), range(split, group.m))]
        # Whether it reads all generators, or for a CSS code all of one type and no others.
        self.is_whole = len(rows) == group.m or (len(rows), *halves) in (
            (split, split, 0),
            (group.m - split, 0, group.m - split),
        )

    def syndrome(self, record: int) -> int:
        implied = 0
        for position, syndrome in self.syndromes.items():
            implied ^= syndrome * (record >> position & 1)
        return implied

    def fits(self, record: int) -> bool:
        return not any(gf2.dot(record, parity) for parity in self.misfits)


def last_readings(protocol: Protocol) -> dict[int, LastReading]:
    """For each block that can be the last with results."""
    blocks, before = protocol.blocks, dict[int, list[int]]()
    for index, block in enumerate(blocks):
        before.setdefault(block.next, []).append(index)
    may_end_silently = {-1: True}  # whether a path from the start of this block can end with no further results
    found = {}
    for index, block in reversed(list(enumerate(blocks))):
        can_be_last = any(may_end_silently[goto] for goto in (block.next, *(b.goto for b in block.branches)))
        may_end_silently[index] = can_be_last and not block.bits
        if can_be_last and block.bits:
            line = [index]
            while line[0] not in protocol.targets and len(before[line[0]]) == 1:
                line.insert(0, before[line[0]][0])
            found[index] = LastReading(protocol, line)
    return found


@dataclass(frozen=True, eq=False)
class Lookup:
    """Corrections are Paulis. A record that `exact` does not list gets the product of all that the others give."""

    protocol: Protocol
    exact: dict[int, int]
    rules: tuple[Rule, ...] = ()
    # The endings after which the ideal decoder corrects the last reading.
    trusted: frozenset[int] = field(default_factory=frozenset)
    # If given, it decides every record that `exact` does not list.
    function: Callable[[int], int] | None = None

    @property
    def ideal(self) -> IdealDecoder:
        return ideal_decoder(self.protocol.group)

    @cached_property
    def readings(self) -> dict[int, LastReading]:
        return last_readings(self.protocol)

    def correction(self, record: Record) -> int:
        bits, ending = record
        if not bits or bits in self.exact:
            return self.exact.get(bits, 0)
        if self.function:
            return self.function(bits)
        error = self.ideal.correction(self.readings[ending].syndrome(bits)) if ending in self.trusted else 0
        for rule in self.rules:
            if rule.ending == ending:
                error ^= rule.table.get(bits & rule.mask, 0)
        return error
