"""Whole shots, compiled. One loop serves sampling and chosen faults alike, so it is compiled once."""

from typing import NamedTuple

import numpy as np

from qhft.codes.gf2 import Array
from qhft.decoders.tables import Memory, Tables, decode, fails
from qhft.faults.table import LOGICAL, Clock, Machine
from qhft.faults.walk import Source, chosen, moved, run_cycle, start
from qhft.jit import compiled


class Shot(NamedTuple):
    machine: Machine
    clock: Clock
    tables: Tables
    cycles: int


class Log(NamedTuple):
    """How each shot ended."""

    failed: Array
    travelled: Array
    last_effect: Array
    states: Array  # the syndrome, the decoder's memory, and the logical words


@compiled
def _run(shot: Shot, source: Source, shots: int, given: int, scratch: Array, log: Log) -> int:
    machine, clock, tables, _ = shot
    failures = 0
    for index in range(shots):
        cursor, cycles = start(source, index * given, given), shot.cycles
        syndrome = logical = np.int64(0)
        memory = Memory(0, 0, 0)
        for word in range(scratch.shape[1]):
            scratch[0, word] = 0
        while cycles:
            if cursor.ahead >= clock.quiet and not syndrome:
                # Nothing happens until the cycle of the next fault, and a quiet cycle clears the memory.
                quiet = cycles if cursor.ahead >= cycles * clock.quiet else int(cursor.ahead / clock.quiet)
                cursor = moved(cursor, max(cursor.ahead - quiet * clock.quiet, 0.0), quiet * clock.quiet)
                cycles, memory = cycles - quiet, Memory(0, 0, 0)
                if not cycles:
                    break
            cursor, syndrome, logical, seen = run_cycle(machine, clock, source, cursor, syndrome, logical, scratch)
            fixed_syndrome, fixed_logical, memory = decode(machine, tables, seen, memory, scratch[0])
            syndrome, logical, cycles = syndrome ^ fixed_syndrome, logical ^ fixed_logical, cycles - 1
        failed = fails(tables, syndrome, logical, scratch[0])
        failures += failed
        if len(log.failed):
            log.failed[index], log.travelled[index], log.last_effect[index] = (failed, cursor.travelled, cursor.effect)
            state = log.states[index]
            state[0], state[1], state[2], state[3], state[4] = (syndrome, memory[0], memory[1], memory[2], logical)
            for word in range(scratch.shape[1]):
                state[5 + word] = scratch[0, word]
    return failures


def _room(shot: Shot, logged: int) -> tuple[Array, Log]:
    high = shot.machine.effects.shape[1] - LOGICAL - 1
    states = np.zeros((logged, 5 + high), np.int64)
    return np.zeros((2, high), np.int64), Log(
        np.zeros(logged, bool), np.zeros(logged), np.zeros(logged, np.int64), states
    )


def count_failures(shot: Shot, source: Source, shots: int, given: int) -> int:
    """Shot i takes `given` gaps of the source, from `i * given` on."""
    return _run(shot, source, shots, given, *_room(shot, 0))


def replay(shot: Shot, gaps: Array) -> Log:
    """A shot for each row of gaps, with those faults and no others."""
    scratch, log = _room(shot, len(gaps))
    _run(shot, chosen(gaps.ravel()), len(gaps), gaps.shape[1], scratch, log)
    return log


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
