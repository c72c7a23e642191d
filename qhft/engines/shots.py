"""Whole shots, compiled.

A shot is a loop of walking a cycle and correcting it. While the data is in the code space nothing happens until the
next fault, so the loop jumps straight to that fault's cycle. One loop serves sampling and chosen faults alike, so it is
compiled once.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qhft.codes.gf2 import Array
from qhft.decoders.compiled import Memory, Tables, decode, ideal_flips, leftover
from qhft.decoders.function import raise_waiting
from qhft.faults.fault_table import Clock, Machine
from qhft.faults.walk import Scratch, Source, chosen, make_scratch, moved, run_cycle, start
from qhft.jit import compiled, inlined, signed, trailing_zeros

# How a shot ended, with the decoder's memory then.
END_OF_SHOT = np.dtype(
    [("failed", np.bool_), ("travelled", np.float64)]
    + [(name, np.int64) for name in ("last_effect", "syndrome", "logical", *Memory._fields)],
    align=True,
)
NO_FLIPS = np.zeros(0, np.int64)


class Shot(NamedTuple):
    machine: Machine
    clock: Clock
    tables: Tables
    cycles: int


class Log(NamedTuple):
    ends: Array
    high: Array  # [shot]: the logical words beyond the first


@inlined
def _count_flips(tables: Tables, syndrome: int, logical: int, high: Array, flips: Array) -> None:
    """`flips` counts the shots that flip any logical X, any logical Z, and then each operator."""
    any_x = any_z = False
    for word in range(1 + len(high)):
        flipped = (high[word - 1] if word else logical) ^ ideal_flips(tables, syndrome, word)
        while flipped:
            bit = trailing_zeros(flipped)
            flipped &= flipped - 1
            flips[2 + 64 * word + bit] += 1
            any_x, any_z = any_x or bit % 2 == 0, any_z or bit % 2 == 1
    flips[0], flips[1] = flips[0] + any_x, flips[1] + any_z


@compiled
def _run(shot: Shot, source: Source, shots: int, given: int, scratch: Scratch, log: Log, flips: Array) -> int:
    machine, clock, tables, _ = shot
    failures, high = 0, scratch.high
    for index in range(shots):
        cursor, cycles = start(source, index * given, given), shot.cycles
        syndrome = logical = signed(0)
        memory = Memory(0, 0, 0)
        for word in range(len(high)):
            high[word] = 0
        while cycles:
            if cursor.ahead >= clock.quiet and not syndrome:
                # A quiet cycle clears the memory.
                quiet = cycles if cursor.ahead >= cycles * clock.quiet else int(cursor.ahead / clock.quiet)
                cursor = moved(cursor, max(cursor.ahead - quiet * clock.quiet, 0.0), quiet * clock.quiet)
                cycles, memory = cycles - quiet, Memory(0, 0, 0)
                if not cycles:
                    break
            cursor, syndrome, logical, seen = run_cycle(machine, clock, source, cursor, syndrome, logical, scratch)
            fixed_syndrome, fixed_logical, memory = decode(tables, seen, memory, scratch)
            syndrome, logical, cycles = syndrome ^ fixed_syndrome, logical ^ fixed_logical, cycles - 1
        failed = leftover(tables, syndrome, logical, high) != 0
        failures += failed
        if len(flips):
            _count_flips(tables, syndrome, logical, high, flips)
        if len(log.ends):
            end = log.ends[index]
            end["failed"], end["travelled"], end["last_effect"] = failed, cursor.travelled, cursor.effect
            end["syndrome"], end["logical"] = syndrome, logical
            end["last"], end["last_two"], end["expected"] = memory
            for word in range(len(high)):
                log.high[index, word] = high[word]
    return failures


def _logged_run(shot: Shot, source: Source, shots: int, given: int, logged: int, flips: Array) -> tuple[int, Log]:
    scratch = make_scratch(shot.machine)
    log = Log(np.zeros(logged, END_OF_SHOT), np.zeros((logged, len(scratch.high)), np.int64))
    failures = _run(shot, source, shots, given, scratch, log, flips)
    raise_waiting()
    return failures, log


def count_failures(shot: Shot, source: Source, shots: int, given: int, flips: Array = NO_FLIPS) -> int:
    """Shot i takes `given` gaps of the source, from `i * given` on."""
    return _logged_run(shot, source, shots, given, 0, flips)[0]


def replay(shot: Shot, gaps: Array) -> Log:
    """A shot for each row of gaps, with those faults and no others."""
    return _logged_run(shot, chosen(gaps.ravel()), len(gaps), gaps.shape[1], len(gaps), NO_FLIPS)[1]


def pairs_after(shot: Shot, firsts: Array) -> Iterator[tuple[int, Array]]:
    """On the unit clock, for each of these effects: how the shots end that have it and any one later fault."""
    lengths = replay(shot, firsts[:, None] + 0.5).ends["travelled"]
    for first, length in zip(firsts.tolist(), lengths.tolist(), strict=True):
        # The second fault lies on the path that the first one makes the shot take.
        gaps = np.full((round(length) - first - 1, 2), first + 0.5)
        gaps[:, 1] = np.arange(1, len(gaps) + 1)
        yield first, replay(shot, gaps).ends


@compiled
def to_gaps(points: Array, beyond: Array, window: float, is_sorted: bool, gaps: Array) -> None:
    """Column i of `points` holds shot i's faults as shares of the window, and `beyond` the wait after it."""
    faults, shots = points.shape
    # A sorting network has no branch to mispredict, and runs on many shots at once.
    for top in range(1, 0 if is_sorted else faults):
        for i in range(top, 0, -1):
            lower, upper = points[i - 1], points[i]
            for shot in range(shots):
                lower[shot], upper[shot] = min(lower[shot], upper[shot]), max(lower[shot], upper[shot])
    for shot in range(shots):
        before = 0.0
        for i in range(faults):
            gaps[shot, i], before = window * (points[i, shot] - before), points[i, shot]
        gaps[shot, faults] = window * (1 - before) + beyond[shot]
