"""One cycle of any protocol, compiled.

The walk never looks at a gate. On entering a line it looks up what the line would read if no fault struck, from the
syndrome of the data. Then it jumps from fault to fault and XORs in each one's effect, until the line ends or a fault
lies beyond a test that already holds. The first test that holds gives the next line.

The data error is a syndrome, one word of logical flips, and the array `high` of any further words.
"""

from typing import NamedTuple

import numpy as np

from qhft.codes.gf2 import Array
from qhft.faults.fault_table import HIGH, Clock, Machine, Maps
from qhft.jit import inlined, signed, trailing_zeros, unsigned
from qhft.protocols.protocol import END

VISIT = np.dtype([("line", np.int64), ("bits", np.int64)])
# The bits of `Scratch.remarks`: the decoder had to search, it found no explanation, and the shot is discarded.
SEARCHED, GAVE_UP, DISCARDED = 1, 2, 4


class Source(NamedTuple):
    """Where faults come from: the given `gaps` between them, then random ones if `endless`."""

    gaps: Array
    rng: np.random.Generator
    endless: bool


_UNUSED_RNG = np.random.default_rng(0)


def chosen(gaps: Array) -> Source:
    return Source(np.ascontiguousarray(gaps, float), _UNUSED_RNG, False)


class Scratch(NamedTuple):
    """Working arrays, made once so that a shot allocates nothing."""

    high: Array
    held: Array  # as `high`, for faults in a preparation that may yet be discarded
    trail: Array  # the record: the lines of this cycle that read anything but zeros
    answer: Array  # of a decoder that is a Python function
    remarks: Array  # one word, on what has happened in this shot
    time: Array  # one word: how many parts of the shot have run before the one in hand


def make_scratch(machine: Machine) -> Scratch:
    high, held, answer = (np.zeros(machine.high + more, np.int64) for more in (0, 0, 2))
    return Scratch(high, held, np.zeros(len(machine.lines) + 1, VISIT), answer, *np.zeros((2, 1), np.int64))


class Cursor(NamedTuple):
    ahead: float  # the distance to the next fault
    next_gap: int
    end_gap: int
    effect: int  # of the last fault
    travelled: float
    steps: float  # of time


class Frame(NamedTuple):
    """What the whole line reads if no more faults strike, and the data error."""

    bits: int
    tests: int
    syndrome: int
    logical: int


class Seen(NamedTuple):
    visits: int  # the length of the trail, which is 0 after a quiet cycle
    ending: int  # the last block with results


@inlined
def read_visit(maps: Maps, number: int, visit: np.void) -> int:
    table, image = unsigned(maps.table_of[unsigned(number), unsigned(visit["line"])]), signed(0)
    for byte in range(maps.tables.shape[1]):
        image ^= maps.tables[table, byte, visit["bits"] >> 8 * byte & 255]
    return image


@inlined
def read(maps: Maps, number: int, trail: Array, visits: int) -> int:
    """Applies a linear map to the record."""
    image = signed(0)
    for visit in range(visits):
        image ^= read_visit(maps, number, trail[visit])
    return image


@inlined
def add_words(target: Array, table: Array, row: int, first: int) -> None:
    for word in range(len(target)):
        target[word] ^= table[row, unsigned(first + word)]


@inlined
def _locate(machine: Machine, clock: Clock, line: int, at: float) -> int:
    slice_number = machine.lines[line]["guide"] + int(at * clock.spans[line]["slices_a_length"])
    effect = unsigned(clock.guide[unsigned(slice_number)])
    while clock.ends[effect] <= at:
        effect += unsigned(1)
    return effect


@inlined
def _gap(source: Source, index: int, end: int) -> float:
    if index < end:
        return float(source.gaps[unsigned(index)])
    return source.rng.standard_exponential() if source.endless else np.inf


@inlined
def start(source: Source, first: int, count: int) -> Cursor:
    """A shot whose faults are `count` gaps from `first` on."""
    return Cursor(_gap(source, first, first + count), first + 1, first + count, -1, 0.0, 0.0)


@inlined
def _strike(machine: Machine, index: int, frame: Frame, high: Array) -> Frame:
    add_words(high, machine.words, index, HIGH)
    effect = machine.effects[index]
    return Frame(
        frame.bits ^ effect["bits"],
        frame.tests ^ effect["tests"],
        frame.syndrome ^ effect["syndrome"],
        frame.logical ^ effect["logical"],
    )


@inlined
def _next_fault(clock: Clock, source: Source, cursor: Cursor, effect: int) -> Cursor:
    ahead, gap, end_gap, _, travelled, steps = cursor
    if len(clock.resumes):
        ahead = max(ahead, clock.resumes[effect])
    return Cursor(ahead + _gap(source, gap, end_gap), gap + 1, end_gap, signed(effect), travelled, steps)


@inlined
def moved(cursor: Cursor, ahead: float, distance: float, steps: float) -> Cursor:
    return Cursor(
        ahead, cursor.next_gap, cursor.end_gap, cursor.effect, cursor.travelled + distance, cursor.steps + steps
    )


@inlined
def _prepare(
    machine: Machine,
    clock: Clock,
    source: Source,
    cursor: Cursor,
    line: int,
    retry: int,
    frame: Frame,
    scratch: Scratch,
) -> tuple[Cursor, Frame]:
    """What strikes the data stays. What strikes the ancillas is held back until their preparation is accepted."""
    begin, finish, attempt = clock.retries[retry]["begin"], clock.retries[retry]["finish"], 1
    while True:
        held, checks = Frame(0, 0, 0, 0), 0
        for word in range(len(scratch.held)):
            scratch.held[word] = 0
        while cursor.ahead < finish:
            effect = _locate(machine, clock, line, cursor.ahead)
            checks ^= machine.effects[effect]["checks"]
            if machine.effects[effect]["is_discardable"]:
                held = _strike(machine, effect, held, scratch.held)
            else:
                frame = _strike(machine, effect, frame, scratch.high)
            cursor = _next_fault(clock, source, cursor, effect)
        if not checks or attempt == machine.retries[retry]["tries"]:
            for word in range(len(scratch.held)):
                scratch.high[word] ^= scratch.held[word]
            bits, tests, syndrome, logical = frame
            return cursor, Frame(bits ^ held.bits, tests ^ held.tests, syndrome ^ held.syndrome, logical ^ held.logical)
        cursor, attempt = (
            moved(cursor, begin + (cursor.ahead - finish), finish - begin, machine.retries[retry]["steps"]),
            attempt + 1,
        )


@inlined
def _run_line(
    machine: Machine, clock: Clock, source: Source, cursor: Cursor, line: int, frame: Frame, scratch: Scratch
) -> tuple[Cursor, Frame]:
    """Applies the faults up to the end of the line, or of the block after which it branches."""
    while cursor.ahead < clock.spans[line]["length"]:
        effect = _locate(machine, clock, line, cursor.ahead)
        if trailing_zeros(frame.tests) < machine.effects[effect]["earlier"]:
            break
        retry = machine.effects[effect]["retry"]
        if retry:
            cursor, frame = _prepare(machine, clock, source, cursor, line, retry, frame, scratch)
        else:
            cursor, frame = _next_fault(clock, source, cursor, effect), _strike(machine, effect, frame, scratch.high)
    return cursor, frame


@inlined
def run_cycle(
    machine: Machine,
    clock: Clock,
    source: Source,
    cursor: Cursor,
    entry: int,
    syndrome: int,
    logical: int,
    scratch: Scratch,
) -> tuple[Cursor, int, int, Seen]:
    """From the line `entry` on, which is 0 for a cycle."""
    following, visits, ending = signed(entry), signed(0), signed(0)
    while following != END:
        line, bits, tests = unsigned(following), signed(0), signed(0)
        for byte in range(machine.images.shape[1]):
            image = machine.images[line, byte, syndrome >> 8 * byte & 255]
            bits, tests = bits ^ image["bits"], tests ^ image["tests"]
        if machine.lines[line]["is_linked"]:
            tests ^= read(machine.links, following, scratch.trail, visits)
        frame = Frame(bits, tests, syndrome, logical)
        cursor, (bits, tests, syndrome, logical) = _run_line(machine, clock, source, cursor, line, frame, scratch)

        visit = scratch.trail[unsigned(visits)]
        visit["line"] = following
        if tests:
            test = unsigned(trailing_zeros(tests))
            taken, length = machine.exits[line, test], clock.exits_at[line, test]
            bits, following, last, steps = bits & taken["heard"], taken["goto"], taken["ending"], taken["steps"]
        else:
            whole, length = machine.lines[line], clock.spans[line]["length"]
            following, last, steps = whole["next"], whole["ending"], whole["steps"]
        cursor = moved(cursor, cursor.ahead - length, length, steps)
        visit["bits"], visits, ending = bits, visits + (bits != 0), max(ending, last)
    return cursor, syndrome, logical, Seen(visits, ending)
