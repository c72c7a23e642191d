"""This compiled code works out from a cycle's record which path it took, and which syndrome it read.

A record is an array of words here. After the protocol's own bits come those of the closing perfect round, and then a
bit for each part of a shot, which marks the records of all but the usual cycles. So the closing round is one more path,
of one block. Its faults are those of the readout, and it has none if the end is perfect.
"""

from typing import NamedTuple

import numpy as np

from qhft.codes import gf2
from qhft.codes.gf2 import Array
from qhft.faults.effects import DISCARDABLE, Effects
from qhft.faults.fault_table import FaultTable
from qhft.jit import inlined, outlined, popcount, signed, trailing_zeros, unsigned
from qhft.protocols.protocol import END, Block
from qhft.protocols.timeline import READOUT, START, Timeline
from qhft.shots.hashing import mix

# `offset` and `bits` are of the record. A block's `checks` are those that a kept preparation has passed.
BLOCK = np.dtype(
    [(name, np.int64) for name in ("offset", "bits", "checks", "effects", "effects_end", "tests", "tests_end", "next")]
)
TEST = np.dtype([(name, np.int64) for name in ("positions", "positions_end", "goto")])
EFFECT = np.dtype([("checks", np.int64), ("bits", np.int64), ("syndrome", np.int64), ("odds", np.float64)])
# Faults to which the noise gives no weight, such as input errors, still have to be explained. They get this weight, or
# at a lower p that of two faults.
_NO_WEIGHT = 1e-6
# This stands for a part before the shot has begun.
NOTHING = 4


class ProtocolGraph(NamedTuple):
    """A ProtocolGraph is a protocol with its faults, as compiled code reads it.

    In its records, a field that ends in `_end` closes a range of the array of that name.
    """

    generators: int
    blocks: Array
    tests: Array
    positions: Array  # the positions in the record whose parities the tests take
    rows: Array  # [position]: the syndrome bits that it reads
    effects: Array
    logicals: Array  # [effect, word]
    marks: int  # the position of the mark of part 0
    entries: Array  # [part]: its first block
    random: int  # the bits of the syndrome that the start leaves random
    read_at_end: int  # the bits of the syndrome that the end reads


class LatestReadings(NamedTuple):
    """LatestReadings are the latest readings of as many independent operators as the code has generators.

    Reading k was of the operator that is odd on `syndromes[k]` and even on the others. `times[k]` says when it was
    made, and is -1 while the cycle has not made it.
    """

    syndromes: Array
    times: Array


def _effects_of(block: Block, effects: Effects, odds: Array) -> Array:
    """Returns the effects of a block's faults as `EFFECT` records with these odds."""
    records = np.zeros(len(effects), EFFECT)
    # With one try, a preparation is used whatever its checks read.
    records["checks"] = np.where(effects.stage == DISCARDABLE, effects.checks, 0) if block.tries > 1 else 0
    records["bits"] = effects.syndrome if block.readout else effects.bits
    records["syndrome"] = effects.syndrome
    records["odds"] = odds
    return records


def make_graph(table: FaultTable, timeline: Timeline, p: float) -> ProtocolGraph:
    """Returns the graph of a protocol with the odds of its faults at this p.

    The fault table has to be that of all parts of the timeline.
    """
    protocol, generators = table.protocol, table.protocol.group.m
    blocks: list[tuple[int, ...]] = []
    tests: list[tuple[int, int, int]] = []
    positions: list[int] = []
    effects: list[Array] = []
    logicals: list[Array] = []
    effect_count = 0
    closing_effects = 0, 0
    with_faults = zip(protocol.blocks, table.effects, table.block_weights, strict=True)
    for index, (block, block_effects, weights) in enumerate(with_faults):
        first_test = len(tests)
        first_effect = effect_count
        for branch in block.branches:
            for parity in branch.parities:
                tests.append((len(positions), len(positions) + parity.bit_count(), branch.goto))
                positions += gf2.ones(parity)
        odds = np.tanh(p * np.where(weights > 0, weights, min(p, _NO_WEIGHT)))
        effects.append(_effects_of(block, block_effects, odds))
        logicals.append(block_effects.logical & timeline.observable_mask)
        effect_count += len(block_effects)
        if index == timeline.entries.get(START):
            # A random generator is a fault of even odds.
            effects.append(np.array([(0, 0, 1 << bit, 1.0) for bit in gf2.ones(timeline.random)], EFFECT))
            logicals.append(np.zeros((len(effects[-1]), block_effects.logical.shape[1]), np.int64))
            effect_count += len(effects[-1])
        if block.readout:
            closing_effects = first_effect, effect_count
        checks = len(block.checks) if block.tries > 1 else 0
        offset = protocol.offsets[index]
        blocks.append((offset, len(block.bits), checks, first_effect, effect_count, first_test, len(tests), block.next))
    entries = timeline.entries | {READOUT: len(blocks)}
    blocks.append((protocol.offsets[-1], generators, 0, *closing_effects, 0, 0, END))
    rows = [row for block in protocol.blocks for row in block.rows]
    rows += [timeline.read_at_end & 1 << bit for bit in range(generators)]
    return ProtocolGraph(
        generators=generators,
        blocks=np.array(blocks, BLOCK),
        tests=np.array(tests, TEST),
        positions=np.array(positions, np.int64),
        rows=np.array(rows, np.int64),
        effects=np.concatenate(effects),
        logicals=np.vstack(logicals),
        marks=len(rows),
        entries=np.array([entries.get(part, END) for part in range(NOTHING + 1)]),
        random=timeline.random,
        read_at_end=timeline.read_at_end,
    )


def record_words(graph: ProtocolGraph) -> int:
    """Returns the number of words that hold a record with its marks."""
    return (graph.marks + NOTHING) // 64 + 1


def make_reading(graph: ProtocolGraph) -> LatestReadings:
    """Returns the arrays for the readings of one cycle. `forget` sets them up for each."""
    return LatestReadings(np.zeros(graph.generators, np.int64), np.zeros(graph.generators, np.int64))


@inlined
def bit_at(words: Array, position: int) -> int:
    """Returns the bit at this position of a bit array."""
    return words[unsigned(position >> 6)] >> (position & 63) & 1  # type: ignore[no-any-return]


@inlined
def flip(words: Array, position: int) -> None:
    """Flips the bit at this position of a bit array."""
    words[unsigned(position >> 6)] ^= 1 << (position & 63)


@inlined
def _following(graph: ProtocolGraph, block: np.void, record: Array) -> int:
    """Returns the block that ran after this one, by the first of its tests that the record meets."""
    for number in range(block["tests"], block["tests_end"]):
        test = graph.tests[number]
        parity = 0
        for place in range(test["positions"], test["positions_end"]):
            parity ^= bit_at(record, graph.positions[place])
        if parity:
            return signed(test["goto"])
    return signed(block["next"])


@outlined
def follow(graph: ProtocolGraph, record: Array, path: Array) -> tuple[int, int]:
    """Writes into `path` the blocks that ran, by the record. Returns their number, and a key of the path."""
    index = signed(0)
    for part in range(len(graph.entries)):
        if bit_at(record, graph.marks + part):
            index = graph.entries[part]
    length = 0
    key = signed(1)
    while index != END:
        path[length] = index
        length += 1
        key = key * 0x2545F4914F6CDD1D + index
        index = _following(graph, graph.blocks[index], record)
    return length, mix(signed(1), key)


@inlined
def forget(reading: LatestReadings) -> None:
    """Sets the readings to those at the start of a cycle: one for each generator, and none of them made yet."""
    for place in range(len(reading.times)):
        reading.syndromes[place] = 1 << place
        reading.times[place] = -1


@inlined
def predicting(reading: LatestReadings, row: int) -> tuple[int, int]:
    """Returns the mask of the readings whose sum predicts the operator `row`, and the oldest of them.

    The oldest is -1 if the mask is empty.
    """
    mask = 0
    oldest = -1
    for place in range(len(reading.times)):
        if popcount(reading.syndromes[place] & row) & 1:
            mask |= 1 << place
            if oldest < 0 or reading.times[place] < reading.times[oldest]:
                oldest = place
    return mask, oldest


@inlined
def replace(reading: LatestReadings, mask: int, oldest: int, time: int) -> None:
    """Puts a new reading, made at this time, in the place of the `oldest` of those that predict it.

    `mask` and `oldest` are what `predicting` returned.
    """
    others = mask ^ 1 << oldest
    while others:
        reading.syndromes[trailing_zeros(others)] ^= reading.syndromes[oldest]
        others &= others - 1
    reading.times[oldest] = time


@outlined
def syndrome_read(
    graph: ProtocolGraph, record: Array, path: Array, length: int, reading: LatestReadings, is_latest: bool
) -> int:
    """Returns the syndrome that agrees with the cycle's latest readings if `is_latest`, and else with its earliest.

    The cycle ran the first `length` blocks of `path`. `reading` is overwritten.
    """
    forget(reading)
    syndrome = time = signed(0)
    for step in range(length):
        block = graph.blocks[path[step]]
        for position in range(block["offset"], block["offset"] + block["bits"]):
            mask, oldest = predicting(reading, graph.rows[position])
            if mask and (is_latest or reading.times[oldest] < 0):
                replace(reading, mask, oldest, time)
                if bit_at(record, position) != popcount(syndrome & graph.rows[position]) & 1:
                    syndrome ^= reading.syndromes[oldest]
            time += 1
    return syndrome
