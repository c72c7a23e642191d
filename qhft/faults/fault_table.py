"""A fault table holds the faults of a protocol in the arrays that compiled code reads.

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

# An effect is what a fault flips, from where it strikes to the end of its line. `earlier` counts the tests that are
# over when it strikes. In a preparation, `retry` is the number of that from 1, `checks` are those that the fault flips,
# and a retry may discard the fault.
EFFECT = np.dtype(
    [(name, np.int64) for name in ("bits", "tests", "syndrome", "logical")]
    + [("checks", np.uint32), ("retry", np.uint16), ("is_discardable", np.uint8), ("earlier", np.uint8)]
)
HIGH = EFFECT.itemsize // 8
# `ending` is the last block with results so far, or -1. A line that `is_linked` tests bits of the lines before it.
LINE = np.dtype([*((name, np.int32) for name in ("next", "ending", "is_linked", "guide")), ("steps", np.float64)])
# An exit says where a test leads, and has the mask of the bits that have been `heard` by then.
EXIT = np.dtype([("heard", np.int64), ("goto", np.int32), ("ending", np.int32), ("steps", np.float64)])
RETRY = np.dtype([("tries", np.int64), ("steps", np.float64)])
IMAGE = np.dtype([("bits", np.int64), ("tests", np.int64)])
SPAN = np.dtype([("length", np.float64), ("slices_a_length", np.float64)])
STRETCH = np.dtype([("begin", np.float64), ("finish", np.float64)])


class Maps(NamedTuple):
    """Maps are linear maps from the record to one word, in the arrays that `RecordMaps.arrays` returns."""

    table_of: Array
    tables: Array


class Machine(NamedTuple):
    """A Machine is a protocol with the effects of its faults, as the compiled walk reads it. It holds no rates."""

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
    """A Clock gives each effect a stretch of the path through its line. The length of that is its rate."""

    ends: Array  # where each effect's stretch ends, from the start of its line
    guide: Array  # the first effect of each equal slice of a line
    spans: Array  # [line]
    exits_at: Array  # [line, test]
    retries: Array  # [retry]: the stretch of its preparation
    quiet: float  # the length of a cycle that takes no branch
    resumes: Array  # for an exclusive table, where the next gap starts at the earliest, after each effect


def low_bits(count: int) -> int:
    """Returns a mask of the lowest `count` bits, as a signed word."""
    return (1 << count) - 1 if count < WORD else -1


def side_by_side(effects: Array, high: Array) -> tuple[Array, Array, int]:
    """Returns the fields `effects`, `words` and `high` of a `Machine`, given the further logical words of each effect.

    All that a fault does is in one aligned row, so that a large table costs one cache miss for each fault.
    """
    # There is always a spare word, or Numba would see another type of array and compile everything again.
    width = HIGH + max(high.shape[1], 1)
    padded = np.zeros(len(effects) * width + 8, np.int64)
    first_aligned = -padded.ctypes.data // 8 % 8
    words = padded[first_aligned:][: len(effects) * width].reshape(-1, width)
    words[:, :HIGH] = effects.view(np.int64).reshape(-1, HIGH)
    words[:, HIGH : HIGH + high.shape[1]] = high
    return words[:, :HIGH].view(EFFECT)[:, 0], words, high.shape[1]


class FaultTable:
    """A FaultTable numbers the effects of all faults of a protocol under one noise model, line by line."""

    def __init__(self, protocol: Protocol, noise: Noise, is_exclusive: bool = False) -> None:
        self.protocol, self.is_exclusive = protocol, is_exclusive
        self.layout = Layout(protocol)
        self.effects: list[Effects] = [
            block_effects(protocol.group, block, noise, is_exclusive) for block in protocol.blocks
        ]
        self.sizes = [sum(len(self.effects[index]) for index in line.blocks) for line in self.layout.lines]
        self.starts = np.cumsum([0, *self.sizes])
        self.slices = [4 * size + 1 for size in self.sizes]
        # The effects on the path that takes no branch come first, in order.
        self.quiet_count = int(self.starts[len(self.layout.quiet_lines)])

    def quiet_effects(self, entry: int) -> range:
        """Returns the effects on the path that starts in the block `entry` and takes no branch."""
        first = last = self.layout.line_of[entry]
        while self.layout.lines[last].next != END:
            last += 1
        return range(self.starts[first], self.starts[last + 1])

    @cached_property
    def machine(self) -> Machine:
        layout, blocks = self.layout, self.protocol.blocks
        lines = np.zeros(len(layout.lines), LINE)
        exits = np.zeros((len(layout.lines), WORD), EXIT)
        images = np.zeros((len(lines), -(-self.protocol.group.m // 8), 256), IMAGE)
        links = RecordMaps(layout)
        parts: list[Array] = []
        tries = [(0, 0.0)]  # Preparations are numbered from 1.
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
        """Returns an array of `EFFECT` for each block of the line, and appends the line's preparations to `tries`.

        `image` maps a syndrome to the bits that the line reads, and `to_tests` maps those bits to its tests.
        """
        parts = []
        heard = 0
        for place, index in enumerate(line.blocks):
            block, effects = self.protocol.blocks[index], self.effects[index]
            part = np.zeros(len(effects), EFFECT)
            later = apply_tables(image, effects.syndrome) & ~low_bits(heard + len(block.bits))
            part["bits"] = effects.bits << heard % WORD | later
            part["tests"] = apply_tables(to_tests, part["bits"])
            part["syndrome"], part["logical"] = effects.syndrome, effects.logical[:, 0]
            part["earlier"] = sum(before < place for _, before, _ in line.tests)
            if block.checks:
                part["checks"], part["is_discardable"] = effects.checks, effects.stage == DISCARDABLE
                part["retry"] = len(tries) * (effects.stage != LATE)
                tries.append((block.tries, block.circuit.preparation_depth))
            parts.append(part)
            heard += len(block.bits)
        return parts

    def _by_block(self, of_faults: Callable[[Effects], Array]) -> list[Array]:
        """Returns for each block the total, by effect, of a number that `of_faults` gives for each fault."""
        return [
            np.bincount(effects.effect_of + 1, of_faults(effects), len(effects) + 1)[1:].astype(float)
            for effects in self.effects
        ]

    def _along_lines(self, by_block: list[Array]) -> Array:
        return np.concatenate([by_block[index] for line in self.layout.lines for index in line.blocks])

    def lengths(self, rates: Callable[[Strength], Array]) -> Array:
        """Returns the total rate of each effect, given each channel's rates by the code of the Pauli."""

        def of_faults(effects: Effects) -> Array:
            by_channel = np.array([*map(rates, effects.channels)]).reshape(-1, 16)
            return np.asarray(effects.faults["places"] * by_channel[effects.faults["channel"], effects.faults["code"]])

        return self._along_lines(self._by_block(of_faults))

    def rates(self, p: float) -> Array:
        """Returns the length of each effect's stretch at the noise strength p."""
        poisson = self.lengths(lambda strength: poisson_rates(strength, p))
        if not self.is_exclusive:
            return poisson
        # Each Pauli of a place gets its chance given that none before it has struck.
        chances = p * self.weights
        ranks = np.arange(len(chances)) - self._places[0]  # within the place
        before = np.zeros(len(chances))
        for back in range(1, ranks.max(initial=0) + 1):
            before[back:] += chances[:-back] * (ranks[back:] >= back)
        is_located = self._along_lines([effects.location for effects in self.effects]) > 0
        return np.where(is_located, -np.log1p(-chances * is_located / (1 - before)), poisson)

    @cached_property
    def _places(self) -> tuple[Array, Array]:
        """This holds for each effect the first and the last of those at its place, which exclude each other."""
        starts = [(np.diff(effects.location, prepend=0) != 0) | (effects.location == 0) for effects in self.effects]
        is_first = self._along_lines(starts)
        numbers = np.cumsum(is_first) - 1
        firsts = np.flatnonzero(is_first)
        return firsts[numbers], np.append(firsts[1:], len(is_first))[numbers] - 1

    def is_poisson(self, p: float) -> bool:
        """Returns whether every channel is a Poisson process at p. If one is not, only an exclusive table is exact."""
        channels = {strength for effects in self.effects for strength in effects.channels}
        return all(poisson_rates(strength, p).min() >= 0 for strength in channels)

    @cached_property
    def block_weights(self) -> list[Array]:
        """These are the `weights`, in one array for each block."""

        def of_faults(effects: Effects) -> Array:
            totals = np.array([strength.total for strength in effects.channels])
            return np.asarray(effects.faults["places"] * effects.faults["share"] * totals[effects.faults["channel"]])

        return self._by_block(of_faults)

    @cached_property
    def weights(self) -> Array:
        """This holds each effect's probability over p, as p goes to 0."""
        return self._along_lines(self.block_weights)

    @cached_property
    def unit_clock(self) -> Clock:
        """On this clock every effect has the length 1, so positions number the effects."""
        return self.clock(np.ones(self.starts[-1]))

    @property
    def weight_clock(self) -> Clock:
        """On this clock the length of a shot's path is the weight of all faults that could strike it."""
        return self.clock(self.weights)

    def clock(self, lengths: Array) -> Clock:
        """Returns the clock on which the effects have these lengths."""
        lines = self.layout.lines
        ends, guides = [], []
        retries = [(0.0, 0.0)]
        spans = np.zeros(len(lines), SPAN)
        exits_at = np.zeros((len(lines), WORD))
        for number, line in enumerate(lines):
            start, slices = self.starts[number], self.slices[number]
            edges = np.concatenate([[0.0], np.cumsum(lengths[start : self.starts[number + 1]])])
            scale = slices / edges[-1] if edges[-1] else 0.0
            # The slices use the very product that the walk computes, so that rounding never skips an effect.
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
        all_ends = np.concatenate(ends)
        resumes = np.zeros(0)
        if self.is_exclusive:
            resumes = all_ends[self._places[1]] * (
                self._along_lines([effects.location for effects in self.effects]) > 0
            )
        return Clock(all_ends, guide, spans, exits_at, np.array(retries, STRETCH), quiet, resumes)

    def _longest(self, by_block: list[Array]) -> float:
        parts = zip(self.protocol.blocks, self.effects, by_block, strict=True)
        return self.protocol.longest(
            [float(part @ np.where(effects.stage == LATE, 1, block.tries)) for block, effects, part in parts]
        )

    @cached_property
    def longest_weight(self) -> float:
        """This is the weight of the longest cycle, with every preparation run as often as it may be."""
        return float(self._longest(self.block_weights))

    @cached_property
    def most_effects(self) -> int:
        """This is the most effects that a cycle can pass, with every preparation run as often as it may be."""
        return int(self._longest([np.ones(len(effects)) for effects in self.effects]))
