"""The fault table of a protocol, in the arrays that compiled code reads.

Noise is a Poisson process along the path that a shot takes. Each effect owns a stretch of that line as
long as its rate, so the gaps between points say which faults strike. A `Clock` holds those lengths. With
every length 1, positions number the effects, which is how the audit places chosen faults.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qhft.codes import gf2
from qhft.codes.gf2 import Array
from qhft.faults import effects
from qhft.faults.effects import Effects, segment_effects
from qhft.protocols.noise import Noise, poisson_rate
from qhft.protocols.protocol import END, MAX_BLOCK, Block, Protocol

# Columns of `Machine.effects`. EARLIER masks the measurements that are over when the fault strikes.
OUTCOMES, FLAGS, EARLIER, RETRY, SYNDROME, LOGICAL = range(6)
# Columns of `Machine.blocks`. WATCH masks the outcomes that stop the block.
THEN, ON_OUTCOME, WATCH, ENDS_ON_REPEAT, GUIDE = range(5)
# Columns of `Clock.marks`.
PREPARATION_START, PREPARATION_END, STEP_END = range(3)
IN_PREPARATION = 1


class Machine(NamedTuple):
    effects: Array
    blocks: Array
    on_flag: Array  # [block, measurement]
    images: Array  # [block, byte of the syndrome, its value]: the outcomes of a clean pass
    tries: int


class Clock(NamedTuple):
    ends: Array  # where each effect's stretch ends, from the start of its block
    guide: Array  # the first effect of each equal slice of a block
    spans: Array  # [block]: its length, and slices for each unit of length
    marks: Array  # [block, measurement]
    quiet: float  # the length of a cycle that takes no branch


def byte_tables(images: list[int], size: int) -> Array:
    """A linear map, from the images of the unit vectors, as a table for each of `size` input bytes."""
    words = np.array(images + [0] * (8 * size - len(images)), np.uint64).view(np.int64).reshape(size, 1, 8)
    return np.asarray(np.bitwise_xor.reduce(words * (np.arange(256)[:, None] >> np.arange(8) & 1), axis=2))


def signed(word: int) -> int:
    return word - (word >> 63 << 64)


class FaultTable:
    def __init__(self, protocol: Protocol, noise: Noise) -> None:
        self.protocol = protocol
        group = protocol.group
        self.steps: list[list[Effects]] = [
            [segment_effects(group, step.segment, step.rotated, noise) for step in block.steps]
            for block in protocol.blocks
        ]
        self.sizes = [sum(len(step.words) - 1 for step in block) for block in self.steps]
        self.starts = np.cumsum([0, *self.sizes])
        self.slices = [4 * size + 1 for size in self.sizes]

    @cached_property
    def machine(self) -> Machine:
        protocol, m = self.protocol, self.protocol.group.m
        blocks = protocol.blocks
        images = np.array([byte_tables(gf2.transpose(block.rows, m), -(-m // 8)) for block in blocks])
        on_flag = np.full((len(blocks), MAX_BLOCK), END)
        links, rows = [], []
        for index, block in enumerate(blocks):
            on_flag[index, : len(block.rows)] = [step.on_flag for step in block.measurements]
            watching = block.on_outcome is not None
            guide = sum(self.slices[:index]) + index
            links.append((block.then, block.on_outcome or END, -watching, block.ends_on_repeat, guide))
            rows += self._rows(block, self.steps[index], images[index])
        return Machine(np.vstack(rows), np.array(links, np.int64), on_flag, images, protocol.tries)

    @staticmethod
    def _rows(block: Block, tables: list[Effects], image: Array) -> list[Array]:
        rows, done = [], 0
        for step, table in zip(block.steps, tables, strict=True):
            marks, syndromes = table.words[1:, 0], table.words[1:, 1]
            later = np.bitwise_xor.reduce([byte[syndromes >> 8 * i & 255] for i, byte in enumerate(image)])
            own, earlier = signed(1 << done) if step.row else 0, signed((1 << done) - 1)
            retry = marks & (effects.REJECTS | effects.DISCARDABLE) | IN_PREPARATION | done << 8
            head = [
                later & ~(earlier | own) | own * (marks & effects.OUTCOME),
                own * (marks & effects.FLAG != 0),
                np.full(len(marks), earlier),
                np.where(marks & effects.LATE, 0, retry),
            ]
            rows.append(np.column_stack([*head, table.words[1:, 1:]]))
            done += step.row != 0
        return rows

    def lengths(self, rate: Callable[[str, float], float]) -> Array:
        """The total for each effect, given a rate for each channel's name and weight."""
        parts = []
        for table in (table for block in self.steps for table in block):
            faults, rates = table.faults, np.array([rate(*channel) for channel in table.channels])
            each = faults["places"] * faults["share"] * rates[faults["channel"]]
            parts.append(np.bincount(table.effect_of, each, len(table.words))[1:])
        return np.concatenate(parts).astype(float)

    def rates(self, p: float) -> Array:
        return self.lengths(lambda name, weight: poisson_rate(name, weight * p))

    @cached_property
    def weights(self) -> Array:
        """Each effect's probability over p, as p goes to 0."""
        return self.lengths(lambda _, weight: weight)

    @cached_property
    def unit_clock(self) -> Clock:
        return self.clock(np.ones(self.starts[-1]))

    @cached_property
    def quiet_effects(self) -> Array:
        """The effects on the path that takes no branch, in order."""
        return np.concatenate([np.arange(*self.starts[b : b + 2]) for b in self.protocol.quiet_path])

    def clock(self, lengths: Array) -> Clock:
        ends, guides, spans = [], [], []
        marks = np.zeros((len(self.steps), MAX_BLOCK, 3))
        for index, block in enumerate(self.protocol.blocks):
            start, slices = self.starts[index], self.slices[index]
            edges = np.cumsum([0.0, *lengths[start : self.starts[index + 1]]])
            scale = slices / edges[-1] if edges[-1] else 0.0
            # Sliced with the very product that the walk computes, so that rounding never skips an effect.
            guides.append(start + np.searchsorted((edges[1:] * scale).astype(int), np.arange(slices + 1)))
            ends.append(edges[1:])
            spans.append((edges[-1], scale))
            at = done = 0
            for step, table in zip(block.steps, self.steps[index], strict=True):
                size, early = len(table.words) - 1, int((table.words[1:, 0] & effects.LATE == 0).sum())
                if step.row:
                    marks[index, done] = edges[[at, at + early, at + size]]
                at, done = at + size, done + (step.row != 0)
        quiet = float(sum(spans[index][0] for index in self.protocol.quiet_path))
        return Clock(np.concatenate(ends), np.concatenate(guides).astype(np.int32), np.array(spans), marks, quiet)

    def longest(self, lengths: Array) -> float:
        """The length of the longest cycle, with every cat prepared as often as it may be."""
        retried = 1 + (self.protocol.tries - 1) * (self.machine.effects[:, RETRY] != 0)
        cuts = np.cumsum([len(table.words) - 1 for block in self.steps for table in block])
        totals = iter(part.sum() for part in np.split(lengths * retried, cuts))
        return self.protocol.longest([[next(totals) for _ in block] for block in self.steps])
