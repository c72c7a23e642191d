"""Whole shots, compiled.

The state is *clean* when the data is in the code space and the decoder remembers nothing. A shot is a series of
excursions from that state, and nothing happens between them. With chosen faults, the loop jumps to the cycle of the
next one. In sampling, it draws where the next eventful excursion starts and how; see skips.py. One loop serves both, so
it is compiled once.
"""

import math
from typing import NamedTuple

import numpy as np

from qhft.codes.gf2 import Array
from qhft.decoders.compiled import CLOSING_CYCLES, Memory, Tables, blank, decode, ideal_flips, is_blank, leftover
from qhft.decoders.function import raise_waiting
from qhft.engines.skips import GAPS, NO_SKIPS, POOL, Skips, draw_counted, draw_pool, gap_within, pick
from qhft.faults.fault_table import Clock, Machine
from qhft.faults.walk import VISIT, Cursor, Scratch, Seen, Source, chosen, make_scratch, moved, run_cycle, start
from qhft.jit import compiled, inlined, signed, trailing_zeros

# A longer excursion that the ideal decoder would fail has failed, whatever later faults make of it.
SETTLING_CYCLES = 8
# How a shot ended. `cluster` is the key of the last one that `window` saw. The rest is of the last cycle and the
# decoder.
END_OF_SHOT = np.dtype(
    [("failed", np.bool_), ("is_clean", np.bool_)]
    + [(name, np.float64) for name in ("travelled", "cycles", "steps")]
    + [(name, np.int64) for name in ("last_effect", "syndrome", "logical", "cluster", *Seen._fields, *Memory._fields)],
    align=True,
)
NO_FLIPS = np.zeros(0, np.int64)


class Shot(NamedTuple):
    machine: Machine
    clock: Clock
    tables: Tables
    cycles: float  # a whole number, which may be far past 2^63 for an endless memory
    is_one_excursion: bool = False  # it ends at the first clean state
    closes: bool = True  # a decoder that waits gets its noiseless cycles at the end


class Log(NamedTuple):
    ends: Array
    high: Array  # [shot]: the logical words beyond the first
    trails: Array  # [shot, visit]: the record of its last cycle, if that is asked for


class Totals(NamedTuple):
    """Of the excursions that were run. If the shot is one excursion, one that fails counts as a single cycle."""

    failures: int
    cycles: float
    steps: float


class State(NamedTuple):
    syndrome: int
    logical: int
    memory: Memory


class Outing(NamedTuple):
    """What is known of an excursion when it ends."""

    cycles: float
    has_failed: bool  # at some time after `SETTLING_CYCLES`
    cluster: int
    seen: Seen


@inlined
def _count_flips(tables: Tables, state: State, high: Array, flips: Array) -> None:
    """`flips` counts the shots that flip any logical X, any logical Z, and then each operator."""
    any_x = any_z = False
    for word in range(1 + len(high)):
        flipped = (high[word - 1] if word else state.logical) ^ ideal_flips(tables, state.syndrome, word)
        while flipped:
            bit = trailing_zeros(flipped)
            flipped &= flipped - 1
            flips[2 + 64 * word + bit] += 1
            any_x, any_z = any_x or bit % 2 == 0, any_z or bit % 2 == 1
    flips[0], flips[1] = flips[0] + any_x, flips[1] + any_z


@inlined
def _idle(source: Source, cursor: Cursor, length: float, steps: float, most: float) -> tuple[Cursor, float]:
    """Passes the cycles of this length that end before the next fault, up to so many."""
    cycles = most if cursor.ahead >= most * length else np.floor(cursor.ahead / length)
    ahead = max(cursor.ahead - cycles * length, 0.0)
    if cycles > 2**20 and cycles < most and source.endless:
        ahead = gap_within(source.rng, -math.expm1(-length))  # rounding has lost the fault's place within its cycle
    return moved(cursor, ahead, cycles * length, cycles * steps), cycles


@inlined
def _is_same(scratch: Scratch) -> bool:
    """Whether `decode` left the further logical words as they were."""
    changed = 0
    for word in range(len(scratch.high)):
        changed |= scratch.high[word] ^ scratch.held[word]
    return changed == 0


@inlined
def _excursion(
    shot: Shot, source: Source, cursor: Cursor, logical: int, most: float, scratch: Scratch
) -> tuple[Cursor, State, Outing]:
    """From a clean state until the next, or for so many cycles and then any closing ones."""
    machine, clock, tables = shot.machine, shot.clock, shot.tables
    syndrome, memory, cycles, closing, has_failed, cluster = signed(0), blank(), 0.0, 0, False, signed(0)
    travelled, steps = cursor.travelled, cursor.steps
    while True:
        # From 0 in each cycle, so that a short one keeps its precision after a long wait.
        gaps_before, cursor = cursor.next_gap, Cursor(*cursor[:4], 0.0, 0.0)
        if not syndrome and cursor.ahead >= clock.quiet:
            cursor, seen = moved(cursor, cursor.ahead - clock.quiet, clock.quiet, machine.depth), Seen(0, 0)
        else:
            cursor, syndrome, logical, seen = run_cycle(machine, clock, source, cursor, syndrome, logical, scratch)
        fixed_syndrome, fixed_logical, kept = decode(tables, seen, memory, scratch)
        syndrome, logical, cluster = syndrome ^ fixed_syndrome, logical ^ fixed_logical, kept.last or cluster
        is_unchanged = not (cursor.next_gap - gaps_before) | fixed_syndrome | fixed_logical and kept == memory
        memory = kept
        if closing:
            closing -= 1
            if not closing or (not seen.visits and is_blank(memory)):
                break
            continue
        cycles += 1
        is_clean = not syndrome and is_blank(memory)
        if is_unchanged and not is_clean and _is_same(scratch):
            # A cycle with no fault has changed nothing, and nor will the others until the next fault.
            cursor, waited = _idle(source, cursor, cursor.travelled, cursor.steps, most - cycles)
            cycles += waited
        travelled, steps = travelled + cursor.travelled, steps + cursor.steps
        if cycles >= most and not is_clean and tables.patience and shot.closes:
            cursor, closing = moved(cursor, np.inf, 0.0, 0.0), CLOSING_CYCLES
        elif cycles >= most or is_clean:
            break
        elif cycles >= SETTLING_CYCLES and shot.is_one_excursion:
            has_failed |= leftover(tables, syndrome, logical, scratch.high) != 0
    return (
        Cursor(*cursor[:4], travelled, steps),
        State(syndrome, logical, memory),
        Outing(cycles, has_failed, cluster, seen),
    )


@compiled
def _run(
    shot: Shot,
    source: Source,
    skips: Skips,
    counts: Array,
    shots: int,
    given: int,
    scratch: Scratch,
    log: Log,
    flips: Array,
) -> Totals:
    tables, high, waits = shot.tables, scratch.high, skips.wait_chances
    failures, all_cycles, all_steps = 0, 0.0, 0.0
    effect, pooled = signed(0), 2 * GAPS * POOL
    for index in range(shots):
        if len(counts):
            if not index % POOL:
                effect = draw_counted(skips, counts, effect, shots - index, source.rng, source.gaps)
            cursor = start(source, GAPS * (index % POOL), GAPS)
        elif len(skips.firsts):
            cursor = Cursor(0.0, 0, 0, -1, 0.0, 0.0)
        else:
            cursor = start(source, index * given, given)
        left = shot.cycles
        state, outing, is_first = State(0, 0, blank()), Outing(0.0, False, 0, Seen(0, 0)), True
        for word in range(len(high)):
            high[word] = 0
        while left > 0:
            # A third fault that was drawn on a condition must not be drawn anew, so nothing is skipped after it.
            if len(skips.firsts) and (is_first or skips.third_chance == 1):
                if len(waits.totals) > 1:
                    # Only shots with an eventful excursion come here, so the first draw always finds one.
                    chance = waits.totals[int(left) - 1]
                    drawn = source.rng.random() * (chance if is_first else 1.0)
                    if drawn >= chance:
                        break
                    left -= pick(waits, drawn)
                if not (is_first and len(counts)):
                    if pooled == 2 * GAPS * POOL:
                        draw_pool(skips, source.rng, source.gaps)
                        pooled = GAPS * POOL
                    cursor, pooled = (
                        moved(start(source, pooled, GAPS), source.gaps[pooled], 0.0, cursor.steps),
                        pooled + GAPS,
                    )
            elif not shot.is_one_excursion:
                cursor, waited = _idle(source, cursor, shot.clock.quiet, 0.0, left)
                left -= waited
                if not left:
                    break
            cursor, state, outing = _excursion(shot, source, cursor, state.logical, left, scratch)
            left, is_first = 0.0 if shot.is_one_excursion else left - outing.cycles, False
            all_cycles += 0.0 if shot.is_one_excursion else outing.cycles
        failed = leftover(tables, state.syndrome, state.logical, high) != 0
        failures += failed
        if not shot.is_one_excursion:
            all_steps += cursor.steps
        elif failed or outing.has_failed:
            all_cycles, all_steps = all_cycles + 1, all_steps + shot.machine.depth
        else:
            all_cycles, all_steps = all_cycles + outing.cycles, all_steps + cursor.steps
        if len(flips):
            _count_flips(tables, state, high, flips)
        if len(log.ends):
            _write(log, index, cursor, state, outing, scratch, failed)
    return Totals(failures, all_cycles, all_steps)


ENTRY_POINT = _run


@inlined
def _write(log: Log, index: int, cursor: Cursor, state: State, outing: Outing, scratch: Scratch, failed: bool) -> None:
    end = log.ends[index]
    end["failed"], end["is_clean"] = failed, not state.syndrome and is_blank(state.memory)
    end["travelled"], end["steps"], end["last_effect"] = cursor.travelled, cursor.steps, cursor.effect
    end["cycles"], end["cluster"] = outing.cycles, outing.cluster
    end["syndrome"], end["logical"] = state.syndrome, state.logical
    end["last"], end["last_two"], end["expected"], end["stage"] = state.memory
    end["visits"], end["ending"] = outing.seen
    for word in range(len(scratch.high)):
        log.high[index, word] = scratch.high[word]
    for visit in range(min(outing.seen.visits, log.trails.shape[1])):
        log.trails[index, visit] = scratch.trail[visit]


def _logged_run(
    shot: Shot,
    source: Source,
    skips: Skips,
    counts: Array,
    shots: int,
    given: int,
    logged: int,
    flips: Array,
    trail: int = 0,
) -> tuple[Totals, Log]:
    scratch = make_scratch(shot.machine)
    log = Log(
        np.empty(logged, END_OF_SHOT), np.empty((logged, len(scratch.high)), np.int64), np.empty((logged, trail), VISIT)
    )
    totals = _run(shot._replace(cycles=float(shot.cycles)), source, skips, counts, shots, given, scratch, log, flips)
    raise_waiting()
    return totals, log


def run_eventful(shot: Shot, skips: Skips, shots: int, rng: np.random.Generator, flips: Array = NO_FLIPS) -> Totals:
    """Shots that each have an eventful excursion; or with `NO_SKIPS`, any shots."""
    # Counting first faults by effect costs a draw for each effect, which few shots do not repay.
    counts = rng.multinomial(shots, skips.first_chances.shares) if shots > 4 * len(skips.firsts) > 0 else NO_FLIPS
    return _logged_run(shot, Source(np.zeros(2 * GAPS * POOL), rng, True), skips, counts, shots, 0, 0, flips)[0]


def count_failures(shot: Shot, source: Source, shots: int, given: int) -> int:
    """Shot i takes `given` gaps of the source, from `i * given` on. Nothing is skipped."""
    return _logged_run(shot, source, NO_SKIPS, NO_FLIPS, shots, given, 0, NO_FLIPS)[0].failures


def replay(shot: Shot, gaps: Array, trail: int = 0) -> Log:
    """A shot for each row of gaps, with those faults and no others."""
    return _logged_run(
        shot, chosen(gaps.ravel()), NO_SKIPS, NO_FLIPS, len(gaps), gaps.shape[1], len(gaps), NO_FLIPS, trail
    )[1]
