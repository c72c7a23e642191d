"""Blocks fused into lines, so that the compiled walk takes one step for a run of blocks instead of one for each.

A line is a stretch of a leg whose bits fit in one word, and whose branches' parities fit in another. A leg that joins
another gets its own copy of the shared blocks.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from qhft.codes.gf2 import Array
from qhft.errors import InputError
from qhft.protocols.protocol import END, WORD, Protocol

MAX_LINES = 1024
MAX_FUSED_BLOCKS = 8192


@dataclass
class Line:
    blocks: list[int] = field(default_factory=list)
    positions: list[int] = field(default_factory=list)  # in the record, of each bit of the line's word
    tests: list[tuple[int, int, int]] = field(default_factory=list)  # each parity, its block's place here, its goto
    next: int = END  # the line


class Layout:
    def __init__(self, protocol: Protocol) -> None:
        self.lines: list[Line] = []
        self.line_of: dict[int, int] = {}  # by the first block of a leg
        for target in protocol.targets:
            self.line_of[target] = len(self.lines)
            self.lines.append(Line())
            for index in protocol.leg(target):
                self._add(protocol, index)
            if len(self.lines) > MAX_LINES or sum(len(line.blocks) for line in self.lines) > MAX_FUSED_BLOCKS:
                raise InputError(
                    f"The protocol is past the limit of {MAX_LINES:,} targets of branches, or of {MAX_FUSED_BLOCKS:,} "
                    "blocks along the paths that start there. Use fewer branches."
                )
        self.quiet_lines = range(next(index for index, line in enumerate(self.lines) if line.next == END) + 1)
        self.word_bytes = max(1, *(-(-len(line.positions) // 8) for line in self.lines))

    @property
    def most_lines(self) -> int:
        """That a cycle can run through."""

        @cache
        def from_line(number: int) -> int:
            line = self.lines[number]
            following = {self.line_of[goto] for _, _, goto in line.tests} | {line.next} - {END}
            return 1 + max(map(from_line, following), default=0)

        return max(map(from_line, reversed(range(len(self.lines)))))

    def _add(self, protocol: Protocol, index: int) -> None:
        block, line = protocol.blocks[index], self.lines[-1]
        tests = [(parity, branch.goto) for branch in block.branches for parity in branch.parities]
        if max(len(line.positions) + len(block.bits), len(line.tests) + len(tests)) > WORD:
            line.next = len(self.lines)
            self.lines.append(line := Line())
        line.tests += [(parity, len(line.blocks), goto) for parity, goto in tests]
        line.positions += range(*protocol.offsets[index : index + 2])
        line.blocks.append(index)


def byte_tables(images: Sequence[int], size: int) -> Array:
    """A linear map, from the images of the unit vectors, as a table for each of `size` input bytes."""
    words = np.array([*images, *[0] * (8 * size - len(images))], np.uint64).view(np.int64).reshape(size, 1, 8)
    return np.asarray(np.bitwise_xor.reduce(words * (np.arange(256)[:, None] >> np.arange(8) & 1), axis=2))


def apply_tables(tables: Array, words: Array) -> Array:
    return np.asarray(np.bitwise_xor.reduce([byte[words >> 8 * i & 255] for i, byte in enumerate(tables)]))


class RecordMaps:
    """Linear maps from the record to one word, which compiled code applies line by line."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.known: dict[tuple[int, ...], int] = {(): 0}
        self.rows: list[list[int]] = []
        self.lines_with: dict[int, list[int]] = {}  # by position in the record
        for number, line in enumerate(layout.lines):
            for position in line.positions:
                self.lines_with.setdefault(position, []).append(number)

    def add(self, images: Mapping[int, int]) -> int:
        """Takes the image of each bit of the record that has one, and gives the map's number."""
        row = [0] * len(self.layout.lines)
        touched = {
            number for position, image in images.items() if image for number in self.lines_with.get(position, ())
        }
        for number in sorted(touched):
            part = tuple(images.get(position, 0) for position in self.layout.lines[number].positions)
            row[number] = self.known.setdefault(part, len(self.known))
        self.rows.append(row)
        return len(self.rows) - 1

    def arrays(self) -> tuple[Array, Array]:
        """[map, line]: which table serves it; and [table, byte of the line's word, its value]."""
        tables = [byte_tables(part, self.layout.word_bytes) for part in self.known]
        return np.array(self.rows, np.int32), np.array(tables)
