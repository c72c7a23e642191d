"""This compiled code walks through one cycle of any protocol.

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
# The bits of `Scratch.remarks` say that the decoder had to search, that it gave up, and that the shot is discarded.
SEARCHED, GAVE_UP, DISCARDED = 1, 2, 4


class Source(NamedTuple):
    """A Source says where faults come from: the given `gaps` between them, then random ones if it is `endless`."""

    gaps: Array
    rng: np.random.Generator
    endless: bool


_UNUSED_RNG = np.random.default_rng(0)


def chosen(gaps: Array) -> Source:
    """Returns a source of faults at these gaps, and of no others."""
    return Source(np.ascontiguousarray(gaps, float), _UNUSED_RNG, False)


class Scratch(NamedTuple):
    """A Scratch holds the working arrays of a thread. They are made once, so that a shot allocates nothing."""

    high: Array  # the logical flips of the data beyond the first word
    held: Array  # as `high`, for faults in a preparation that may yet be discarded
    trail: Array  # the record: the lines of this cycle that read anything but zeros
    answer: Array  # the correction from a decoder that is a Python function
    remarks: Array  # one word, on what has happened in this shot
    time: Array  # one word: how many parts of the shot have run before the one in hand


def make_scratch(machine: Machine) -> Scratch:
    """Returns zeroed working arrays of the sizes that this protocol needs."""
    return Scratch(
        high=np.zeros(machine.high, np.int64),
        held=np.zeros(machine.high, np.int64),
        trail=np.zeros(len(machine.lines) + 1, VISIT),
        answer=np.zeros(2 + machine.high, np.int64),
        remarks=np.zeros(1, np.int64),
        time=np.zeros(1, np.int64),
    )


class Cursor(NamedTuple):
    """A Cursor is the place of a shot along its path, and in its source of faults."""

    ahead: float  # the distance to the next fault
    next_gap: int  # the index of the gap that follows that fault
    end_gap: int  # the index at which the shot's given gaps end
    effect: int  # the effect of the last fault, or -1
    travelled: float  # the distance so far
    steps: float  # the time steps so far


class Frame(NamedTuple):
    """A Frame holds what the whole line reads if no more faults strike, and the data error."""

    bits: int
    tests: int
    syndrome: int
    logical: int


class Seen(NamedTuple):
    """A Seen says how much of `Scratch.trail` a cycle has filled, and where the cycle ended."""

    visits: int  # the length of the trail, which is 0 after a quiet cycle
    ending: int  # the last block with results


@inlined
def read_visit(maps: Maps, number: int, visit: np.void) -> int:
    """Returns what one line's bits add to the image of the record under the map with this number."""
    table = unsigned(maps.table_of[unsigned(number), unsigned(visit["line"])])
    image = signed(0)
    for byte in range(maps.tables.shape[1]):
        image ^= maps.tables[table, byte, visit["bits"] >> 8 * byte & 255]
    return image


@inlined
def read(maps: Maps, number: int, trail: Array, visits: int) -> int:
    """Returns the image of the record under the linear map with this number."""
    image = signed(0)
    for visit in range(visits):
        image ^= read_visit(maps, number, trail[visit])
    return image


@inlined
def add_words(target: Array, table: Array, row: int, first: int) -> None:
    """XORs a row of the table, from its column `first` on, into the target."""
    for word in range(len(target)):
        target[word] ^= table[row, unsigned(first + word)]


@inlined
def _locate(machine: Machine, clock: Clock, line: int, at: float) -> int:
    """Returns the effect whose stretch holds this distance from the start of the line."""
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
    """Returns the cursor of a shot whose first faults are `count` gaps of the source, from `first` on."""
    return Cursor(_gap(source, first, first + count), first + 1, first + count, -1, 0.0, 0.0)


@inlined
def _strike(machine: Machine, index: int, frame: Frame, high: Array) -> Frame:
    """Returns the frame with this effect added, and adds the effect's further logical words to `high`."""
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
    """Returns the cursor with the fault after this effect ahead."""
    ahead, gap, end_gap, _, travelled, steps = cursor
    if len(clock.resumes):
        ahead = max(ahead, clock.resumes[effect])
    return Cursor(ahead + _gap(source, gap, end_gap), gap + 1, end_gap, signed(effect), travelled, steps)


@inlined
def moved(cursor: Cursor, ahead: float, distance: float, steps: float) -> Cursor:
    """Returns the cursor with a new distance `ahead`, after it has travelled this far in so many steps."""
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
    """Runs a preparation until its checks pass, or until it has had all its tries.

    What strikes the data stays. What strikes the ancillas is held back until their preparation is accepted.
    """
    begin, finish = clock.retries[retry]["begin"], clock.retries[retry]["finish"]
    attempt = 1
    while True:
        held = Frame(0, 0, 0, 0)
        checks = 0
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
        cursor = moved(cursor, begin + (cursor.ahead - finish), finish - begin, machine.retries[retry]["steps"])
        attempt += 1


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
            cursor = _next_fault(clock, source, cursor, effect)
            frame = _strike(machine, effect, frame, scratch.high)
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
    """Runs from the line `entry`, which is 0 for a cycle, to the end. The record is left in `scratch.trail`.

    Returns the cursor, the new syndrome and first logical word of the data error, and what was seen.
    """
    following = signed(entry)
    visits = ending = signed(0)
    while following != END:
        line = unsigned(following)
        bits = tests = signed(0)
        for byte in range(machine.images.shape[1]):
            image = machine.images[line, byte, syndrome >> 8 * byte & 255]
            bits ^= image["bits"]
            tests ^= image["tests"]
        if machine.lines[line]["is_linked"]:
            tests ^= read(machine.links, following, scratch.trail, visits)
        frame = Frame(bits, tests, syndrome, logical)
        cursor, (bits, tests, syndrome, logical) = _run_line(machine, clock, source, cursor, line, frame, scratch)

        visit = scratch.trail[unsigned(visits)]
        visit["line"] = following
        if tests:
            test = unsigned(trailing_zeros(tests))
            taken = machine.exits[line, test]
            length = clock.exits_at[line, test]
            bits &= taken["heard"]
            following, last, steps = taken["goto"], taken["ending"], taken["steps"]
        else:
            whole = machine.lines[line]
            length = clock.spans[line]["length"]
            following, last, steps = whole["next"], whole["ending"], whole["steps"]
        cursor = moved(cursor, cursor.ahead - length, length, steps)
        # The visit is always written, and kept only if it read anything. That spares a branch.
        visit["bits"] = bits
        visits += bits != 0
        ending = max(ending, last)
    return cursor, syndrome, logical, Seen(visits, ending)
