"""Blocks are fused into lines, so that the compiled walk takes one step for a run of blocks, and not one for each.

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
    """A Line is a run of blocks that the walk takes in one step."""

    blocks: list[int] = field(default_factory=list)
    positions: list[int] = field(default_factory=list)  # where each bit of the line's word is in the record
    tests: list[tuple[int, int, int]] = field(default_factory=list)  # each parity, its block's place here, its goto
    next: int = END  # the line that follows if no test holds


class Layout:
    """A Layout holds the lines of a protocol. Those of the path that takes no branch come first."""

    def __init__(self, protocol: Protocol) -> None:
        self.lines: list[Line] = []
        self.line_of: dict[int, int] = {}  # the first line of each leg, by its first block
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
        """This is the largest number of lines that a cycle can run through."""

        @cache
        def from_line(number: int) -> int:
            line = self.lines[number]
            following = {self.line_of[goto] for _, _, goto in line.tests} | {line.next} - {END}
            return 1 + max(map(from_line, following), default=0)

        return max(map(from_line, reversed(range(len(self.lines)))))

    def _add(self, protocol: Protocol, index: int) -> None:
        """Adds a block to the last line, or starts a new line with it if a word would overflow."""
        block = protocol.blocks[index]
        line = self.lines[-1]
        tests = [(parity, branch.goto) for branch in block.branches for parity in branch.parities]
        if max(len(line.positions) + len(block.bits), len(line.tests) + len(tests)) > WORD:
            line.next = len(self.lines)
            line = Line()
            self.lines.append(line)
        line.tests += [(parity, len(line.blocks), goto) for parity, goto in tests]
        line.positions += range(*protocol.offsets[index : index + 2])
        line.blocks.append(index)


def byte_tables(images: Sequence[int], size: int) -> Array:
    """Returns a linear map as tables, indexed as [byte of the input, its value].

    `images` are those of the unit vectors, and the input has `size` bytes.
    """
    words = np.array([*images, *[0] * (8 * size - len(images))], np.uint64).view(np.int64).reshape(size, 1, 8)
    return np.asarray(np.bitwise_xor.reduce(words * (np.arange(256)[:, None] >> np.arange(8) & 1), axis=2))


def apply_tables(tables: Array, words: Array) -> Array:
    """Returns the image of each word under a map from `byte_tables`."""
    return np.asarray(np.bitwise_xor.reduce([byte[words >> 8 * i & 255] for i, byte in enumerate(tables)]))


class RecordMaps:
    """RecordMaps collect linear maps from the record to one word, which compiled code applies line by line."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.known: dict[tuple[int, ...], int] = {(): 0}  # the number of the table for these images of a line's bits
        self.rows: list[list[int]] = []
        self.lines_with: dict[int, list[int]] = {}  # the lines that read each position in the record
        for number, line in enumerate(layout.lines):
            for position in line.positions:
                self.lines_with.setdefault(position, []).append(number)

    def add(self, images: Mapping[int, int]) -> int:
        """Adds the map with these images, by position in the record, and returns the map's number."""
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
        """Returns the table's number for each [map, line], and the tables as [table, byte of the line, its value]."""
        tables = [byte_tables(part, self.layout.word_bytes) for part in self.known]
        return np.array(self.rows, np.int32), np.array(tables)
