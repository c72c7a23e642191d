"""The fault table of a protocol, in the arrays that compiled code reads.

Noise is a Poisson process along the path that a shot takes. Each effect owns a stretch of that path as
long as its rate, so the gaps between points say which faults strike. A `Clock` holds those lengths. With
every length 1, positions number the effects, which is how the audit places chosen faults.

Not every Pauli channel is such a process. An *exclusive* table keeps each place of a general channel apart, and after a
fault there the walk goes on from the end of that place. That is exact for any channel, but the table is larger.
"""

from collections import defaultdict
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qhft.codes import gf2
from qhft.codes.gf2 import Array
from qhft.faults.block_fusion import Layout, Line, RecordMaps, apply_tables, byte_tables
from qhft.faults.effects import DISCARDABLE, LATE, Effects, block_effects
from qhft.noise.channels import Strength, poisson_rates
from qhft.noise.noise_models import Noise
from qhft.protocols.protocol import END, WORD, Protocol

# What a fault flips, from where it strikes to the end of its line. `earlier` counts the tests that are over by then.
# In a preparation, `retry` is its number from 1, `checks` are those that it flips, and a retry may discard it.
EFFECT = np.dtype(
    [(name, np.int64) for name in ("bits", "tests", "syndrome", "logical")]
    + [("checks", np.uint32), ("retry", np.uint16), ("is_discardable", np.uint8), ("earlier", np.uint8)]
)
HIGH = EFFECT.itemsize // 8
# `ending` is the last block with results so far, or -1. A line that `is_linked` tests bits of the lines before it.
LINE = np.dtype([*((name, np.int32) for name in ("next", "ending", "is_linked", "guide")), ("steps", np.float64)])
# Where a test leads, and the mask of the bits that have been `heard` by then.
EXIT = np.dtype([("heard", np.int64), ("goto", np.int32), ("ending", np.int32), ("steps", np.float64)])
RETRY = np.dtype([("tries", np.int64), ("steps", np.float64)])
IMAGE = np.dtype([("bits", np.int64), ("tests", np.int64)])
SPAN = np.dtype([("length", np.float64), ("slices_a_length", np.float64)])
STRETCH = np.dtype([("begin", np.float64), ("finish", np.float64)])


class Maps(NamedTuple):
    """See `RecordMaps`."""

    table_of: Array
    tables: Array


class Machine(NamedTuple):
    effects: Array
    words: Array  # the same memory as plain words; from `HIGH` on, the logical flips beyond the first word
    high: int  # how many of those there are
    lines: Array
    exits: Array  # [line, test]
    images: Array  # [line, byte of the syndrome, its value]: what a pass with no fault reads
    links: Maps  # map i gives what earlier lines add to the tests of line i
    retries: Array
    depth: float  # the time steps of a cycle that takes no branch


class Clock(NamedTuple):
    ends: Array  # where each effect's stretch ends, from the start of its line
    guide: Array  # the first effect of each equal slice of a line
    spans: Array  # [line]
    exits_at: Array  # [line, test]
    retries: Array  # [retry]: the stretch of its preparation
    quiet: float  # the length of a cycle that takes no branch
    resumes: Array  # of an exclusive table: where the next gap starts at the earliest, after each effect


def low_bits(count: int) -> int:
    """A mask as a signed word."""
    return (1 << count) - 1 if count < WORD else -1


def side_by_side(effects: Array, high: Array) -> tuple[Array, Array, int]:
    """All that a fault does in one row, aligned, so that a large table costs one cache miss for each fault."""
    # Never without a spare word, or Numba would see another type of array and compile everything again.
    width = HIGH + max(high.shape[1], 1)
    room = np.zeros(len(effects) * width + 8, np.int64)
    words = room[-room.ctypes.data // 8 % 8 :][: len(effects) * width].reshape(-1, width)
    words[:, :HIGH], words[:, HIGH : HIGH + high.shape[1]] = effects.view(np.int64).reshape(-1, HIGH), high
    return words[:, :HIGH].view(EFFECT)[:, 0], words, high.shape[1]


class FaultTable:
    def __init__(self, protocol: Protocol, noise: Noise, is_exclusive: bool = False) -> None:
        self.protocol, self.layout, self.is_exclusive = protocol, Layout(protocol), is_exclusive
        self.effects: list[Effects] = [
            block_effects(protocol.group, block, noise, is_exclusive) for block in protocol.blocks
        ]
        self.sizes = [sum(len(self.effects[index]) for index in line.blocks) for line in self.layout.lines]
        self.starts = np.cumsum([0, *self.sizes])
        self.slices = [4 * size + 1 for size in self.sizes]
        # The effects on the path that takes no branch come first, in order.
        self.quiet_count = int(self.starts[len(self.layout.quiet_lines)])

    def quiet_effects(self, entry: int) -> range:
        """Those on the path that starts in this block and takes no branch."""
        first = last = self.layout.line_of[entry]
        while self.layout.lines[last].next != END:
            last += 1
        return range(self.starts[first], self.starts[last + 1])

    @cached_property
    def machine(self) -> Machine:
        layout, blocks = self.layout, self.protocol.blocks
        lines, exits = np.zeros(len(layout.lines), LINE), np.zeros((len(layout.lines), WORD), EXIT)
        images = np.zeros((len(lines), -(-self.protocol.group.m // 8), 256), IMAGE)
        links, parts, tries = RecordMaps(layout), list[Array](), [(0, 0.0)]
        for number, line in enumerate(layout.lines):
            tested: dict[int, int] = defaultdict(int)  # the tests that each bit of the record is in
            for test, (parity, _, _) in enumerate(line.tests):
                for position in gf2.ones(parity):
                    tested[position] |= 1 << test
            to_tests = byte_tables([tested.pop(position, 0) for position in line.positions], layout.word_bytes)
            rows = [row for index in line.blocks for row in blocks[index].rows]
            images[number]["bits"] = byte_tables(gf2.transpose(rows, self.protocol.group.m), images.shape[1])
            images[number]["tests"] = apply_tables(to_tests, images[number]["bits"])
            links.add(tested)

            heard = np.cumsum([len(blocks[index].bits) for index in line.blocks]).tolist()
            endings = np.maximum.accumulate([index if blocks[index].bits else -1 for index in line.blocks])
            steps = np.cumsum([blocks[index].circuit.depth for index in line.blocks])
            lines[number] = (line.next, endings[-1], bool(tested), sum(self.slices[:number]) + number, steps[-1])
            for test, (_, place, goto) in enumerate(line.tests):
                exits[number, test] = (low_bits(heard[place]), layout.line_of[goto], endings[place], steps[place])
            parts += self._line_effects(line, images[number]["bits"], to_tests, tries)
        high = np.vstack([self.effects[index].logical[:, 1:] for line in layout.lines for index in line.blocks])
        return Machine(
            *side_by_side(np.concatenate(parts), high),
            lines,
            exits,
            images,
            Maps(*links.arrays()),
            np.array(tries, RETRY),
            float(self.protocol.depth),
        )

    def _line_effects(self, line: Line, image: Array, to_tests: Array, tries: list[tuple[int, float]]) -> list[Array]:
        parts, heard = [], 0
        for place, index in enumerate(line.blocks):
            block, own = self.protocol.blocks[index], self.effects[index]
            part = np.zeros(len(own), EFFECT)
            later = apply_tables(image, own.syndrome) & ~low_bits(heard + len(block.bits))
            part["bits"] = own.bits << heard % WORD | later
            part["tests"] = apply_tables(to_tests, part["bits"])
            part["syndrome"], part["logical"] = own.syndrome, own.logical[:, 0]
            part["earlier"] = sum(before < place for _, before, _ in line.tests)
            if block.checks:
                part["checks"], part["is_discardable"] = own.checks, own.stage == DISCARDABLE
                part["retry"] = len(tries) * (own.stage != LATE)
                tries.append((block.tries, block.circuit.preparation_depth))
            parts.append(part)
            heard += len(block.bits)
        return parts

    def _by_block(self, of_faults: Callable[[Effects], Array]) -> list[Array]:
        return [np.bincount(own.effect_of + 1, of_faults(own), len(own) + 1)[1:].astype(float) for own in self.effects]

    def _along_lines(self, by_block: list[Array]) -> Array:
        return np.concatenate([by_block[index] for line in self.layout.lines for index in line.blocks])

    def lengths(self, rates: Callable[[Strength], Array]) -> Array:
        """The total for each effect, given each channel's rates by the code of the Pauli."""

        def of_faults(own: Effects) -> Array:
            by_channel = np.array([*map(rates, own.channels)]).reshape(-1, 16)
            return np.asarray(own.faults["places"] * by_channel[own.faults["channel"], own.faults["code"]])

        return self._along_lines(self._by_block(of_faults))

    def rates(self, p: float) -> Array:
        found = self.lengths(lambda strength: poisson_rates(strength, p))
        if not self.is_exclusive:
            return found
        # Each Pauli of a place gets its chance given that none before it has struck.
        chances, firsts = p * self.weights, self._places[0]
        before, sizes = np.zeros(len(chances)), np.arange(len(chances)) - firsts
        for back in range(1, sizes.max(initial=0) + 1):
            before[back:] += chances[:-back] * (sizes[back:] >= back)
        is_located = self._along_lines([own.location for own in self.effects]) > 0
        return np.where(is_located, -np.log1p(-chances * is_located / (1 - before)), found)

    @cached_property
    def _places(self) -> tuple[Array, Array]:
        """For each effect, the first and the last of those that exclude each other with it."""
        starts = [(np.diff(own.location, prepend=0) != 0) | (own.location == 0) for own in self.effects]
        is_first = self._along_lines(starts)
        numbers, firsts = np.cumsum(is_first) - 1, np.flatnonzero(is_first)
        return firsts[numbers], np.append(firsts[1:], len(is_first))[numbers] - 1

    def is_poisson(self, p: float) -> bool:
        return all(
            poisson_rates(strength, p).min() >= 0 for strength in {s for own in self.effects for s in own.channels}
        )

    @cached_property
    def block_weights(self) -> list[Array]:
        def of_faults(own: Effects) -> Array:
            totals = np.array([strength.total for strength in own.channels])
            return np.asarray(own.faults["places"] * own.faults["share"] * totals[own.faults["channel"]])

        return self._by_block(of_faults)

    @cached_property
    def weights(self) -> Array:
        """Each effect's probability over p, as p goes to 0."""
        return self._along_lines(self.block_weights)

    @cached_property
    def unit_clock(self) -> Clock:
        return self.clock(np.ones(self.starts[-1]))

    def clock(self, lengths: Array) -> Clock:
        lines = self.layout.lines
        ends, guides, retries = [], [], [(0.0, 0.0)]
        spans, exits_at = np.zeros(len(lines), SPAN), np.zeros((len(lines), WORD))
        for number, line in enumerate(lines):
            start, slices = self.starts[number], self.slices[number]
            edges = np.concatenate([[0.0], np.cumsum(lengths[start : self.starts[number + 1]])])
            scale = slices / edges[-1] if edges[-1] else 0.0
            # Sliced with the very product that the walk computes, so that rounding never skips an effect.
            guides.append(start + np.searchsorted((edges[1:] * scale).astype(int), np.arange(slices + 1)))
            ends.append(edges[1:])
            spans[number] = edges[-1], scale
            cuts = np.cumsum([0, *(len(self.effects[index]) for index in line.blocks)])
            exits_at[number, : len(line.tests)] = edges[cuts[[place + 1 for _, place, _ in line.tests]]]
            for index, cut in zip(line.blocks, cuts, strict=False):
                if self.protocol.blocks[index].checks:
                    retries.append((edges[cut], edges[cut + (self.effects[index].stage != LATE).sum()]))
        quiet = float(sum(spans["length"][self.layout.quiet_lines]))
        guide = np.concatenate(guides).astype(np.int32)
        all_ends, resumes = np.concatenate(ends), np.zeros(0)
        if self.is_exclusive:
            resumes = all_ends[self._places[1]] * (self._along_lines([own.location for own in self.effects]) > 0)
        return Clock(all_ends, guide, spans, exits_at, np.array(retries, STRETCH), quiet, resumes)

    def _longest(self, by_block: list[Array]) -> float:
        parts = zip(self.protocol.blocks, self.effects, by_block, strict=True)
        return self.protocol.longest(
            [float(part @ np.where(own.stage == LATE, 1, block.tries)) for block, own, part in parts]
        )

    @cached_property
    def longest_weight(self) -> float:
        """Of the longest cycle, with every preparation run as often as it may be."""
        return float(self._longest(self.block_weights))

    @cached_property
    def most_effects(self) -> int:
        """On that cycle."""
        return int(self._longest([np.ones(len(own)) for own in self.effects]))
