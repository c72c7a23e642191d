"""This is the compiled loop over shots.

A shot is a series of excursions from the clean state (see excursions.py), and nothing happens between them. With
chosen faults, the loop jumps to the cycle of the next one. In sampling, it draws where the next eventful excursion
starts and how; see eventful.py. One loop serves both, so it is compiled once for each decoder.
"""

import operator
from typing import NamedTuple

import numpy as np

from qhft.codes.gf2 import Array
from qhft.faults.walk import DISCARDED, GAVE_UP, SEARCHED, Cursor, Scratch, Seen, Source, moved, start
from qhft.jit import drawing, inlined, signed, trailing_zeros, with_short_loops
from qhft.protocols.timeline import CYCLE
from qhft.shots.decoding import Memory, State, Tables, blank, ideal_flips, is_blank, leftover, review
from qhft.shots.eventful import GAPS, POOL, Skips, draw_counted, draw_pool, pick
from qhft.shots.excursions import Excursion, run_excursion, skip_to_fault
from qhft.shots.hashing import mix
from qhft.shots.reviews import OVERTURNED, TOO_LONG, Reviews
from qhft.shots.shot import Shot, is_general_schedule, next_part

# This row says how a shot ended. `cycles`, `is_closed` and `cluster` are those of its last `Excursion`. The rest
# describes the cursor, the data error, the last cycle and the decoder's memory at that time.
END_OF_SHOT = np.dtype(
    [(name, np.bool_) for name in ("failed", "is_clean", "is_closed", "has_searched", "is_discarded")]
    + [(name, np.float64) for name in ("travelled", "cycles", "steps")]
    + [(name, np.int64) for name in ("last_effect", "gaps_left", "syndrome", "logical", "cluster")]
    + [(name, np.int64) for name in (*Seen._fields, *Memory._fields)],
    align=True,
)
# This stands for the verdict on a shot that has had no review yet.
_UNREVIEWED = 2


class Log(NamedTuple):
    """A Log says how each shot ended. With no rows, nothing is logged."""

    ends: Array  # [shot]: an `END_OF_SHOT`
    high: Array  # [shot, word]: the logical words beyond the first
    trails: Array  # [shot, visit]: the record of its last cycle, if that is asked for


class Totals(NamedTuple):
    """Totals add up the excursions that were run.

    If the shot is one excursion, one that fails counts as far as it survives.
    """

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


@inlined
def _flipped(shot: Shot, state: State, high: Array, word: int) -> int:
    """Returns one word of the observables that the shot leaves flipped."""
    logical: int = high[word - 1] if word else state.logical
    return (logical ^ ideal_flips(shot.tables, state.syndrome, word)) & shot.schedule.observables


@inlined
def _count_flips(shot: Shot, state: State, high: Array, flips: Array) -> None:
    """Adds the shot to `flips`, which counts those that flip any logical X, any logical Z, and then each operator."""
    any_x = any_z = False
    for word in range(1 + len(high)):
        flipped = _flipped(shot, state, high, word)
        while flipped:
            bit = trailing_zeros(flipped)
            flipped &= flipped - 1
            flips[2 + 64 * word + bit] += 1
            any_x |= bit % 2 == 0
            any_z |= bit % 2 == 1
    flips[0] += any_x
    flips[1] += any_z


@inlined
def _logical_error(shot: Shot, state: State, high: Array) -> int:
    """Returns a hash of the observables that the shot leaves flipped."""
    hashed = signed(0)
    for word in range(1 + len(high)):
        hashed = mix(hashed, _flipped(shot, state, high, word))
    return hashed


@inlined
def _is_wrong(shot: Shot, state: State, high: Array) -> bool:
    return leftover(shot.tables, state.syndrome, state.logical, high) & shot.schedule.observables != 0


@inlined
def _cycles_survived(tables: Tables, cycles: float) -> float:
    """Returns how long an excursion of so many cycles that fails has survived. The time after a failure does not count.

    A table fails within a few cycles of the start, if at all. A search may fail anywhere in a long cluster.
    """
    return (cycles + 1) / 2 if tables.settles_late else 1.0


@inlined
def _clear(words: Array) -> None:
    for word in range(len(words)):
        words[word] = 0


@inlined
def _write(
    log: Log, index: int, cursor: Cursor, state: State, excursion: Excursion, scratch: Scratch, failed: bool
) -> None:
    end = log.ends[index]
    end["failed"] = failed
    end["is_clean"] = not state.syndrome and is_blank(state.memory)
    end["has_searched"] = scratch.remarks[0] & SEARCHED != 0
    end["is_discarded"] = scratch.remarks[0] & DISCARDED != 0
    end["travelled"], end["steps"], end["last_effect"] = cursor.travelled, cursor.steps, cursor.effect
    end["gaps_left"] = cursor.end_gap - cursor.next_gap + 1
    end["cycles"], end["is_closed"], end["cluster"] = excursion.cycles, excursion.is_closed, excursion.cluster
    end["syndrome"], end["logical"] = state.syndrome, state.logical
    end["key"], end["word1"], end["word2"], end["word3"] = state.memory
    end["visits"], end["ending"] = excursion.seen
    for word in range(len(scratch.high)):
        log.high[index, word] = scratch.high[word]
    for visit in range(min(excursion.seen.visits, log.trails.shape[1])):
        log.trails[index, visit] = scratch.trail[visit]


class Request(NamedTuple):
    """A Request says how many shots to run, how their first faults are found, and what to tell about them.

    An empty array asks for nothing.
    """

    shots: int
    skips: Skips  # how eventful excursions are drawn; with `NO_SKIPS`, the source gives every fault
    counts: Array  # [first fault]: how many of the shots start with it, if that is drawn already; it is used up
    given: int  # with `NO_SKIPS`, how many of the source's gaps belong to each shot
    log: Log
    flips: Array  # counts of the shots that flip any logical X, any logical Z, and then each operator
    logical_errors: Array  # as far as it has room, a hash of each failure in which the decoder did not give up
    reviews: int  # how many of the first failures get a review, each of the first excursion that left the shot wrong


@drawing
@with_short_loops
def run_shots(
    shot: Shot, source: Source, scratch: Scratch, request: Request
) -> tuple[int, float, float, int, int, int, int]:
    """Runs the shots, and returns the fields of their `Totals`."""
    # Unlike an entry point, a helper counts no references, which makes it quicker to compile and to run.
    return _run_shots(shot, source, scratch, request)


@inlined
def _run_shots(
    shot: Shot, source: Source, scratch: Scratch, request: Request
) -> tuple[int, float, float, int, int, int, int]:
    shots, skips, counts, given, log, flips, logical_errors, reviews = request
    tables, high, waits = shot.tables, scratch.high, skips.wait_chances
    is_general = is_general_schedule(shot.schedule)
    is_skipping = len(skips.firsts) > 0
    is_counted = len(counts) > 0
    # A third fault that was drawn on a condition must not be drawn anew, so nothing is skipped after it.
    may_skip_again = skips.third_chance == 1 and not skips.is_for_whole_shot
    failures = gave_up = discards = reviewed = overturned = 0
    all_cycles = all_steps = 0.0
    next_counted = signed(0)
    next_pooled = 2 * GAPS * POOL  # The pool starts empty.
    for index in range(shots):
        if is_counted:
            if not index % POOL:
                next_counted = draw_counted(skips, counts, next_counted, shots - index, source.rng, source.gaps)
            cursor = start(source, GAPS * (index % POOL), signed(GAPS))
        elif is_skipping:
            cursor = Cursor(0.0, 0, 0, -1, 0.0, 0.0)
        else:
            cursor = start(source, index * given, given)
        left = shot.cycles
        state = State(0, 0, blank())
        excursion = Excursion(0.0, False, False, 0, Seen(0, 0))
        is_first = True
        verdict = signed(_UNREVIEWED)
        _clear(high)
        scratch.remarks[0] = 0

        while left > 0 and not (is_general and scratch.remarks[0] & DISCARDED):
            if is_skipping and (is_first or may_skip_again):
                if len(waits.totals) > 1:
                    # Only shots with an eventful excursion come here, so the first draw always finds one.
                    chance = waits.totals[int(left) - 1]
                    drawn = source.rng.random() * (chance if is_first else 1.0)
                    if drawn >= chance:
                        if is_general and drawn < chance * (1 + skips.discard_ratio):
                            scratch.remarks[0] |= DISCARDED
                        break
                    left -= pick(waits, drawn)
                if not (is_first and is_counted):
                    if next_pooled == 2 * GAPS * POOL:
                        draw_pool(skips, source.rng, source.gaps)
                        next_pooled = GAPS * POOL
                    pooled = start(source, signed(next_pooled), signed(GAPS))
                    cursor = moved(pooled, source.gaps[next_pooled], 0.0, cursor.steps)
                    next_pooled += GAPS
            elif not shot.is_one_excursion and next_part(shot, left) == CYCLE:
                cursor, waited = skip_to_fault(source, cursor, shot.clock.quiet, 0.0, left - shot.schedule.readouts)
                left -= waited
                if not left:
                    break
            cursor, state, excursion = run_excursion(shot, source, cursor, state.logical, left, scratch)
            is_first = False
            left = 0.0 if shot.is_one_excursion else left - excursion.cycles
            all_cycles += 0.0 if shot.is_one_excursion else excursion.cycles
            if reviews and verdict == _UNREVIEWED and _is_wrong(shot, state, high):
                verdict = review(tables.own)

        if is_general and scratch.remarks[0] & DISCARDED:
            discards += 1
            scratch.remarks[0] = DISCARDED
            state = State(0, 0, blank())
            _clear(high)
        has_given_up = scratch.remarks[0] & GAVE_UP != 0
        failed = has_given_up or _is_wrong(shot, state, high)
        is_misled = failed and not has_given_up
        if is_misled and failures - gave_up < len(logical_errors):
            logical_errors[failures - gave_up] = _logical_error(shot, state, high)
        failures += failed
        gave_up += has_given_up
        if reviews and is_misled:
            reviews -= 1
            reviewed += verdict != TOO_LONG
            overturned += verdict == OVERTURNED
        if not shot.is_one_excursion:
            all_steps += cursor.steps
        elif failed or excursion.has_failed:
            survived = _cycles_survived(tables, excursion.cycles)
            all_cycles += survived
            all_steps += survived * shot.machine.depth
        else:
            all_cycles += excursion.cycles
            all_steps += cursor.steps
        if len(flips):
            _count_flips(shot, state, high, flips)
        if len(log.ends):
            _write(log, index, cursor, state, excursion, scratch, failed)
    return failures, all_cycles, all_steps, gave_up, discards, reviewed, overturned
