"""Whole shots, compiled.

The state is *clean* when the data is in the code space and the decoder remembers nothing. A shot is a series of
excursions from that state, and nothing happens between them. With chosen faults, the loop jumps to the cycle of the
next one. In sampling, it draws where the next eventful excursion starts and how; see eventful.py. One loop serves
both, so it is compiled once for each decoder.
"""

import math
import operator
from typing import NamedTuple

import numpy as np

from qhft.codes.gf2 import Array
from qhft.faults.fault_table import Clock, Machine, Maps
from qhft.faults.walk import DISCARDED, GAVE_UP, SEARCHED, Cursor, Scratch, Seen, Source, moved, read, run_cycle, start
from qhft.jit import chosen_by_type, drawing, inlined, signed, trailing_zeros, unsigned, variant_of
from qhft.protocols.timeline import CYCLE, FIRST_CYCLE, READOUT, START
from qhft.shots.decoding import Memory, State, Tables, blank, close, decode, ideal_flips, is_blank, leftover, review
from qhft.shots.eventful import GAPS, POOL, Skips, draw_counted, draw_pool, gap_within, pick
from qhft.shots.hashing import mix
from qhft.shots.reviews import OVERTURNED, TOO_LONG, Reviews

# A longer excursion that the ideal decoder would fail has failed, whatever later faults make of it.
SETTLING_CYCLES = 8
# How a shot ended. It `is_closed` if a decoder that waits needed the closing round, and `cluster` is the key of the
# last one that such a decoder saw. The rest is of the last cycle and the decoder.
END_OF_SHOT = np.dtype(
    [(name, np.bool_) for name in ("failed", "is_clean", "is_closed", "has_searched", "is_discarded")]
    + [(name, np.float64) for name in ("travelled", "cycles", "steps")]
    + [(name, np.int64) for name in ("last_effect", "syndrome", "logical", "cluster", *Seen._fields, *Memory._fields)],
    align=True,
)
# This stands for the verdict on a shot that has had no review yet.
_UNREVIEWED = 2


class Discarding(NamedTuple):
    """A shot is discarded after a cycle whose record has an image other than 0 under the first of the `maps`."""

    maps: Maps
    is_on: bool
    at_end: bool  # and if its last cycle leaves a syndrome


NO_DISCARDING = Discarding(Maps(np.zeros((1, 1), np.int32), np.zeros((1, 1, 256), np.int64)), False, False)


class Schedule(NamedTuple):
    """A `Timeline` as compiled code reads it. The default is a perfect start and end."""

    lines: Array  # [part]: where it begins
    opening: int = 0  # the parts before the usual cycles: none, the start, or the start and a first cycle
    readouts: int = 0  # 1 if the last part is a readout
    read_at_end: int = -1  # the bits of the syndrome that the end tells
    observables: int = -1  # the logical flips, in any word, that fail a shot


class _OnlyCycles(Schedule):
    """The default, with nothing discarded. Its own type lets the loop be compiled without the tests for all else."""

    __slots__ = ()


ONLY_CYCLES = _OnlyCycles(np.zeros(4, np.int64))


@chosen_by_type
def _is_general(schedule: Schedule) -> bool:
    return True


@variant_of(_is_general, _OnlyCycles)
def _is_not_general(schedule: Schedule) -> bool:
    return False


class Shot(NamedTuple):
    machine: Machine
    clock: Clock
    tables: Tables
    cycles: float  # with any start and readout; a whole number, which may be far past 2^63 for an endless memory
    is_one_excursion: bool = False  # it ends at the first clean state
    closes: bool = True  # a decoder that waits gets its noiseless cycles at the end
    discarding: Discarding = NO_DISCARDING
    schedule: Schedule = ONLY_CYCLES


class Log(NamedTuple):
    ends: Array
    high: Array  # [shot]: the logical words beyond the first
    trails: Array  # [shot, visit]: the record of its last cycle, if that is asked for


class Totals(NamedTuple):
    """Of the excursions that were run. If the shot is one excursion, one that fails counts as far as it survives."""

    failures: int
    cycles: float
    steps: float
    gave_up: int = 0  # the failures in which the decoder's search found no explanation
    discards: int = 0
    reviewed: int = 0
    overturned: int = 0

    def plus(self, other: "Totals") -> "Totals":
        return Totals(*map(operator.add, self, other))

    @property
    def reviews(self) -> Reviews:
        return Reviews(self.reviewed, self.overturned)


class Outing(NamedTuple):
    """What is known of an excursion when it ends."""

    cycles: float
    has_failed: bool  # at some time after `SETTLING_CYCLES`
    is_closed: bool
    cluster: int
    seen: Seen


@inlined
def _flipped(shot: Shot, state: State, high: Array, word: int) -> int:
    """Gives one word of the observables that the shot leaves flipped."""
    logical: int = high[word - 1] if word else state.logical
    return (logical ^ ideal_flips(shot.tables, state.syndrome, word)) & shot.schedule.observables


@inlined
def _count_flips(shot: Shot, state: State, high: Array, flips: Array) -> None:
    """`flips` counts the shots that flip any logical X, any logical Z, and then each operator."""
    any_x = any_z = False
    for word in range(1 + len(high)):
        flipped = _flipped(shot, state, high, word)
        while flipped:
            bit = trailing_zeros(flipped)
            flipped &= flipped - 1
            flips[2 + 64 * word + bit] += 1
            any_x, any_z = any_x or bit % 2 == 0, any_z or bit % 2 == 1
    flips[0], flips[1] = flips[0] + any_x, flips[1] + any_z


@inlined
def _logical_error(shot: Shot, state: State, high: Array) -> int:
    """Gives a hash of the observables that the shot leaves flipped."""
    hashed = signed(0)
    for word in range(1 + len(high)):
        hashed = mix(hashed, _flipped(shot, state, high, word))
    return hashed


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
def _next_part(shot: Shot, left: float) -> int:
    """When so many parts are left."""
    if not _is_general(shot.schedule):
        return signed(CYCLE)
    if shot.cycles - left < shot.schedule.opening:
        return signed(START if left == shot.cycles else FIRST_CYCLE)
    return signed(READOUT if left == shot.schedule.readouts else CYCLE)


@inlined
def _excursion(
    shot: Shot, source: Source, cursor: Cursor, logical: int, most: float, scratch: Scratch
) -> tuple[Cursor, State, Outing]:
    """From a clean state until the next, or for so many cycles and then any closing ones."""
    machine, clock, tables, schedule = shot.machine, shot.clock, shot.tables, shot.schedule
    syndrome, memory, cycles, closing, has_failed, cluster = signed(0), blank(), 0.0, 0, False, signed(0)
    travelled, steps, is_closed = cursor.travelled, cursor.steps, False
    is_general = _is_general(schedule)
    may_discard = is_general and shot.discarding.is_on
    while True:
        # From 0 in each cycle, so that a short one keeps its precision after a long wait.
        gaps_before, cursor = cursor.next_gap, Cursor(*cursor[:4], 0.0, 0.0)
        part = signed(CYCLE) if closing else _next_part(shot, most - cycles)
        if part == CYCLE and not syndrome and cursor.ahead >= clock.quiet:
            cursor, seen = moved(cursor, cursor.ahead - clock.quiet, clock.quiet, machine.depth), Seen(0, 0)
        else:
            entry = schedule.lines[unsigned(part)] if is_general else signed(0)
            cursor, syndrome, logical, seen = run_cycle(
                machine, clock, source, cursor, entry, syndrome, logical, scratch
            )
        if may_discard and not closing and read(shot.discarding.maps, signed(0), scratch.trail, seen.visits):
            scratch.remarks[0] |= DISCARDED
            cycles, travelled, steps = cycles + 1, travelled + cursor.travelled, steps + cursor.steps
            break
        fixed_syndrome, fixed_logical, kept = signed(0), signed(0), memory
        if is_general:
            scratch.time[0] = int(shot.cycles - most + cycles)
        if part != START and part != READOUT:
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
        if is_general and cycles >= most:
            syndrome &= schedule.read_at_end
        is_clean = not syndrome and is_blank(memory)
        if is_unchanged and part == CYCLE and not is_clean and _is_same(scratch):
            # A cycle with no fault has changed nothing, and nor will the others until the next fault.
            cursor, waited = _idle(source, cursor, cursor.travelled, cursor.steps, most - cycles - schedule.readouts)
            cycles += waited
        travelled, steps = travelled + cursor.travelled, steps + cursor.steps
        if may_discard and cycles >= most and shot.discarding.at_end and syndrome:
            scratch.remarks[0] |= DISCARDED
            break
        is_closed = cycles >= most and not is_clean and tables.waits and shot.closes
        if is_closed and tables.closing_cycles:
            cursor, closing = moved(cursor, np.inf, 0.0, 0.0), tables.closing_cycles
        elif cycles >= most or is_clean:
            break
        elif cycles >= SETTLING_CYCLES and shot.is_one_excursion and not tables.settles_late:
            has_failed |= leftover(tables, syndrome, logical, scratch.high) != 0
    state = State(syndrome, logical, memory)
    if is_closed and not tables.closing_cycles:
        if is_general:
            scratch.time[0] = int(cycles + shot.cycles - most) - schedule.readouts
        state, cluster = close(tables.own, tables, state, scratch)
    return Cursor(*cursor[:4], travelled, steps), state, Outing(cycles, has_failed, is_closed, cluster, seen)


@inlined
def _is_wrong(shot: Shot, state: State, high: Array) -> bool:
    return leftover(shot.tables, state.syndrome, state.logical, high) & shot.schedule.observables != 0


@inlined
def _cycles_survived(tables: Tables, cycles: float) -> float:
    """Of an excursion that fails. The time after a failure is none that a memory survives.

    A table fails within a few cycles of the start, if at all. A search may fail anywhere in a long cluster.
    """
    return (cycles + 1) / 2 if tables.settles_late else 1.0


@drawing
def run_shots(
    shot: Shot,
    source: Source,
    skips: Skips,
    counts: Array,
    shots: int,
    given: int,
    scratch: Scratch,
    log: Log,
    flips: Array,
    logical_errors: Array,
    reviews: int,
) -> tuple[int, float, float, int, int, int, int]:
    """Runs the shots, and gives the fields of their `Totals`.

    The first so many failures get `reviews`, each of the first excursion that left the shot wrong. As far as it has
    room, `logical_errors` gets a hash of each failure in which the decoder did not give up.
    """
    tables, high, waits = shot.tables, scratch.high, skips.wait_chances
    failures, all_cycles, all_steps, gave_up, discards, reviewed, overturned = 0, 0.0, 0.0, 0, 0, 0, 0
    effect, pooled, is_general = signed(0), 2 * GAPS * POOL, _is_general(shot.schedule)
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
        state, outing, is_first = State(0, 0, blank()), Outing(0.0, False, False, 0, Seen(0, 0)), True
        for word in range(len(high)):
            high[word] = 0
        scratch.remarks[0], verdict = 0, signed(_UNREVIEWED)
        while left > 0 and not (is_general and scratch.remarks[0] & DISCARDED):
            # A third fault that was drawn on a condition must not be drawn anew, so nothing is skipped after it.
            if len(skips.firsts) and (is_first or (skips.third_chance == 1 and not skips.is_for_whole_shot)):
                if len(waits.totals) > 1:
                    # Only shots with an eventful excursion come here, so the first draw always finds one.
                    chance = waits.totals[int(left) - 1]
                    drawn = source.rng.random() * (chance if is_first else 1.0)
                    if drawn >= chance:
                        if is_general and drawn < chance * (1 + skips.discard_ratio):
                            scratch.remarks[0] |= DISCARDED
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
            elif not shot.is_one_excursion and _next_part(shot, left) == CYCLE:
                cursor, waited = _idle(source, cursor, shot.clock.quiet, 0.0, left - shot.schedule.readouts)
                left -= waited
                if not left:
                    break
            cursor, state, outing = _excursion(shot, source, cursor, state.logical, left, scratch)
            left, is_first = 0.0 if shot.is_one_excursion else left - outing.cycles, False
            all_cycles += 0.0 if shot.is_one_excursion else outing.cycles
            if reviews and verdict == _UNREVIEWED and _is_wrong(shot, state, high):
                verdict = review(tables.own)
        if is_general and scratch.remarks[0] & DISCARDED:
            scratch.remarks[0], state, discards = DISCARDED, State(0, 0, blank()), discards + 1
            for word in range(len(high)):
                high[word] = 0
        has_given_up = scratch.remarks[0] & GAVE_UP != 0
        failed = has_given_up or _is_wrong(shot, state, high)
        if failed and not has_given_up and failures - gave_up < len(logical_errors):
            logical_errors[failures - gave_up] = _logical_error(shot, state, high)
        failures, gave_up = failures + failed, gave_up + has_given_up
        if reviews and failed and not has_given_up:
            reviews -= 1
            reviewed += verdict != TOO_LONG
            overturned += verdict == OVERTURNED
        if not shot.is_one_excursion:
            all_steps += cursor.steps
        elif failed or outing.has_failed:
            survived = _cycles_survived(tables, outing.cycles)
            all_cycles, all_steps = all_cycles + survived, all_steps + survived * shot.machine.depth
        else:
            all_cycles, all_steps = all_cycles + outing.cycles, all_steps + cursor.steps
        if len(flips):
            _count_flips(shot, state, high, flips)
        if len(log.ends):
            _write(log, index, cursor, state, outing, scratch, failed)
    return failures, all_cycles, all_steps, gave_up, discards, reviewed, overturned


@inlined
def _write(log: Log, index: int, cursor: Cursor, state: State, outing: Outing, scratch: Scratch, failed: bool) -> None:
    end = log.ends[index]
    end["failed"], end["is_clean"] = failed, not state.syndrome and is_blank(state.memory)
    end["is_closed"], end["has_searched"] = outing.is_closed, scratch.remarks[0] & SEARCHED != 0
    end["is_discarded"] = scratch.remarks[0] & DISCARDED != 0
    end["travelled"], end["steps"], end["last_effect"] = cursor.travelled, cursor.steps, cursor.effect
    end["cycles"], end["cluster"] = outing.cycles, outing.cluster
    end["syndrome"], end["logical"] = state.syndrome, state.logical
    end["last"], end["last_two"], end["expected"], end["stage"] = state.memory
    end["visits"], end["ending"] = outing.seen
    for word in range(len(scratch.high)):
        log.high[index, word] = scratch.high[word]
    for visit in range(min(outing.seen.visits, log.trails.shape[1])):
        log.trails[index, visit] = scratch.trail[visit]
