"""A lookup decodes one cycle by a table of whole records, and by rules for the records that it does not list."""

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
    """A LastReading is the outcomes of the blocks that always run in a line before a cycle ends in a given one."""

    def __init__(self, protocol: Protocol, blocks: list[int]) -> None:
        group = protocol.group
        span = gf2.Span()
        # The bits are taken from the last backwards, so that the latest reading of each operator is the one believed.
        rows = {
            position: row
            for index in reversed(blocks)
            for position, row in reversed(list(enumerate(protocol.blocks[index].rows, protocol.offsets[index])))
            if row and span.add(row, 1 << position)
        }
        self.misfits = span.relations  # parities that are 0 if one syndrome explains all the outcomes
        columns = gf2.Span(gf2.transpose(list(rows.values()), group.m))
        # This holds the syndrome that each believed bit stands for.
        self.syndromes = {position: columns.reduce(1 << i)[1] for i, position in enumerate(rows)}
        split = group.m if group.z_count is None else group.z_count
        # A reading is whole if it has all generators, or for a CSS code all of one type and no others.
        self.is_whole = len(rows) == group.m or any(
            len(rows) == len(half) and all(1 << generator in span for generator in half)
            for half in (range(split), range(split, group.m))
        )

    def syndrome(self, record: int) -> int:
        """Returns the syndrome that the reading in this record stands for."""
        implied = 0
        for position, syndrome in self.syndromes.items():
            if record >> position & 1:
                implied ^= syndrome
        return implied

    def fits(self, record: int) -> bool:
        """Returns whether one syndrome explains all the outcomes of the reading in this record."""
        return not any(gf2.dot(record, parity) for parity in self.misfits)


def last_readings(protocol: Protocol) -> dict[int, LastReading]:
    """Returns the last reading for each block that can be the last with results."""
    blocks = protocol.blocks
    before: dict[int, list[int]] = {}
    for index, block in enumerate(blocks):
        before.setdefault(block.next, []).append(index)
    may_end_silently = {-1: True}  # whether a path from the start of this block can end with no further results
    readings = {}
    for index, block in reversed(list(enumerate(blocks))):
        can_be_last = any(may_end_silently[goto] for goto in (block.next, *(b.goto for b in block.branches)))
        may_end_silently[index] = can_be_last and not block.bits
        if can_be_last and block.bits:
            line = [index]
            while line[0] not in protocol.targets and len(before[line[0]]) == 1:
                line.insert(0, before[line[0]][0])
            readings[index] = LastReading(protocol, line)
    return readings


@dataclass(frozen=True, eq=False)
class Lookup:
    """A Lookup gives a correction, as a Pauli, for the record of one cycle.

    A record that `exact` does not list gets the product of what the ideal decoder and the `rules` give. Without rules
    and `trusted` endings, that is no correction. The record 0 is never corrected, so `exact` must not list it with one.
    """

    protocol: Protocol
    exact: dict[int, int]  # from the bits of a record to a Pauli
    rules: tuple[Rule, ...] = ()
    # After these endings, the ideal decoder corrects the last reading.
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
        """Returns the Pauli to apply after a cycle with this record."""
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
