"""One cycle of any protocol, compiled: jump from fault to fault and add up their effects.

The data error is a syndrome, one word of logical flips, and an array `high` of any further words.
"""

from typing import Any, NamedTuple

import numpy as np

from qhft.codes.gf2 import Array
from qhft.faults.effects import DISCARDABLE, REJECTS
from qhft.faults.table import (
    EARLIER,
    ENDS_ON_REPEAT,
    FLAGS,
    GUIDE,
    LOGICAL,
    ON_OUTCOME,
    OUTCOMES,
    PREPARATION_END,
    PREPARATION_START,
    RETRY,
    STEP_END,
    SYNDROME,
    THEN,
    WATCH,
    Clock,
    Machine,
)
from qhft.jit import inlined, trailing_zeros
from qhft.protocols.protocol import END


class Source(NamedTuple):
    """Where faults come from: the given `gaps` between them, then random ones if `endless`."""

    gaps: Array
    rng: np.random.Generator
    endless: bool


def chosen(gaps: Array) -> Source:
    return Source(np.ascontiguousarray(gaps, float), np.random.default_rng(0), False)


class Cursor(NamedTuple):
    ahead: float  # the distance to the next fault
    next_gap: int
    end_gap: int
    effect: int  # of the last fault
    travelled: float


class Frame(NamedTuple):
    """The results of the whole block if no more faults strike, and the data error."""

    outcomes: int
    flags: int
    syndrome: int
    logical: int


class Seen(NamedTuple):
    """What the controller saw in a cycle."""

    digest: int  # of the whole record
    noisy: bool  # whether any outcome or flag was 1
    block: int  # the last one
    outcomes: int  # of that block
    flag: int  # `exit_code` of a raised flag, or 0


@inlined
def exit_code(block: Any, stop: Any, flagged: Any) -> Any:
    return 1 + flagged + 2 * (stop + 1) + 256 * block


@inlined
def digest(before: Any, word: Any, context: Any) -> Any:
    """A 64-bit hash, one to one in `word`: records that differ only in their last outcomes never collide."""
    mixed = (np.uint64(before) * np.uint64(0xBF58476D1CE4E5B9) ^ np.uint64(word)) * np.uint64(0x9E3779B97F4A7C15)
    mixed = ((mixed ^ mixed >> np.uint64(32)) + np.uint64(context)) * np.uint64(0xD6E8FEB86659FD93)
    return np.int64(mixed ^ mixed >> np.uint64(29))


@inlined
def linear(tables: Array, block: Any, word: Any) -> Any:
    image = tables[block, 0, word & 255]
    for byte in range(1, tables.shape[1]):
        image ^= tables[block, byte, word >> 8 * byte & 255]
    return image


@inlined
def add_high(high: Array, table: Array, row: Any, first: Any) -> None:
    for word in range(len(high)):
        high[word] ^= table[row, first + word]


@inlined
def _locate(machine: Machine, clock: Clock, block: Any, at: float) -> Any:
    effect = np.uint64(clock.guide[np.uint64(machine.blocks[block, GUIDE] + int(at * clock.spans[block, 1]))])
    while clock.ends[effect] <= at:
        effect += np.uint64(1)
    return effect


@inlined
def _gap(source: Source, index: Any, end: Any) -> Any:
    if index < end:
        return source.gaps[index]
    return source.rng.standard_exponential() if source.endless else np.inf


@inlined
def start(source: Source, first: Any, count: Any) -> Cursor:
    """A shot whose faults are `count` gaps from `first` on."""
    return Cursor(_gap(source, first, first + count), first + 1, first + count, -1, 0.0)


@inlined
def _strike(effects: Array, effect: Any, frame: Frame, high: Array) -> Frame:
    add_high(high, effects, effect, LOGICAL + 1)
    return Frame(
        frame.outcomes ^ effects[effect, OUTCOMES],
        frame.flags ^ effects[effect, FLAGS],
        frame.syndrome ^ effects[effect, SYNDROME],
        frame.logical ^ effects[effect, LOGICAL],
    )


@inlined
def _next_fault(source: Source, cursor: Cursor, effect: Any) -> Cursor:
    ahead, gap, end_gap, _, travelled = cursor
    return Cursor(ahead + _gap(source, gap, end_gap), gap + 1, end_gap, int(np.int64(effect)), travelled)


@inlined
def moved(cursor: Cursor, ahead: float, distance: float) -> Cursor:
    return Cursor(ahead, cursor.next_gap, cursor.end_gap, cursor.effect, cursor.travelled + distance)


@inlined
def _prepare_cat(
    machine: Machine, clock: Clock, source: Source, cursor: Cursor, block: Any, bit: Any, frame: Frame, scratch: Array
) -> tuple[Cursor, Frame]:
    """What strikes the data stays. What strikes the cat is held back until the cat is accepted."""
    effects, attempt = machine.effects, 1
    begin, finish = clock.marks[block, bit, PREPARATION_START], clock.marks[block, bit, PREPARATION_END]
    while True:
        held, rejected = Frame(0, 0, 0, 0), 0
        for word in range(scratch.shape[1]):
            scratch[1, word] = 0
        while cursor.ahead < finish:
            effect = _locate(machine, clock, block, cursor.ahead)
            rejected ^= effects[effect, RETRY] & REJECTS
            if effects[effect, RETRY] & DISCARDABLE:
                held = _strike(effects, effect, held, scratch[1])
            else:
                frame = _strike(effects, effect, frame, scratch[0])
            cursor = _next_fault(source, cursor, effect)
        if not rejected or attempt == machine.tries:
            add_high(scratch[0], scratch, 1, 0)
            outcomes, flags, syndrome, logical = frame
            return cursor, Frame(outcomes ^ held.outcomes, flags, syndrome ^ held.syndrome, logical ^ held.logical)
        cursor, attempt = moved(cursor, begin + (cursor.ahead - finish), finish - begin), attempt + 1


@inlined
def _run_block(
    machine: Machine, clock: Clock, source: Source, cursor: Cursor, block: Any, frame: Frame, scratch: Array
) -> tuple[Cursor, Frame]:
    """Applies the faults up to the end of the block, or of the measurement at which it branches."""
    effects, watch = machine.effects, machine.blocks[block, WATCH]
    while cursor.ahead < clock.spans[block, 0]:
        effect = _locate(machine, clock, block, cursor.ahead)
        if (frame.flags | frame.outcomes & watch) & effects[effect, EARLIER]:
            break
        retry = effects[effect, RETRY]
        if retry:
            cursor, frame = _prepare_cat(machine, clock, source, cursor, block, retry >> 8, frame, scratch)
        else:
            cursor, frame = _next_fault(source, cursor, effect), _strike(effects, effect, frame, scratch[0])
    return cursor, frame


@inlined
def run_cycle(
    machine: Machine, clock: Clock, source: Source, cursor: Cursor, syndrome: Any, logical: Any, scratch: Array
) -> tuple[Cursor, Any, Any, Seen]:
    """`scratch[0]` is `high`, and `scratch[1]` is room of the same size."""
    blocks = machine.blocks
    zero: Any = np.int64(0)  # a literal 0 would have Numba compile every callee twice
    block = record = previous = flag = noisy = zero
    while True:
        frame = Frame(linear(machine.images, block, syndrome), 0, syndrome, logical)
        cursor, (outcomes, flags, syndrome, logical) = _run_block(machine, clock, source, cursor, block, frame, scratch)
        stop, flagged, following, length = -1, 0, blocks[block, THEN], clock.spans[block, 0]
        trigger = flags | outcomes & blocks[block, WATCH]
        if trigger:
            stop = trailing_zeros(trigger)
            flagged, length = flags >> stop & 1, clock.marks[block, stop, STEP_END]
            outcomes &= (2 << stop) - 1
            following = machine.on_flag[block, stop] if flagged else blocks[block, ON_OUTCOME]
            flag = exit_code(block, stop, flagged) * flagged
        elif blocks[block, ENDS_ON_REPEAT] and outcomes == previous:
            following = END
        cursor = moved(cursor, cursor.ahead - length, length)
        record, noisy = digest(record, outcomes, exit_code(block, stop, flagged)), noisy | outcomes | flagged
        if following == END:
            return cursor, syndrome, logical, Seen(record, noisy != 0, block, outcomes, flag)
        block, previous = following, outcomes
