"""This compiled code runs one excursion of a shot.

The state is *clean* when the data is in the code space and the decoder remembers nothing. An *excursion* is the cycles
from one clean state to the next, each with the decoder's step after it.
"""

import math
from typing import NamedTuple

import numpy as np

from qhft.faults.walk import DISCARDED, Cursor, Scratch, Seen, Source, moved, read, run_cycle
from qhft.jit import inlined, signed, unsigned
from qhft.protocols.timeline import CYCLE, READOUT, START
from qhft.shots.decoding import State, blank, close, decode, is_blank, leftover
from qhft.shots.eventful import gap_within
from qhft.shots.shot import Shot, is_general_schedule, next_part

# A longer excursion that the ideal decoder would fail has failed, whatever later faults make of it.
SETTLING_CYCLES = 8


class Excursion(NamedTuple):
    """An Excursion holds what is known of an excursion when it ends."""

    cycles: float
    has_failed: bool  # whether it was wrong at some time after `SETTLING_CYCLES`
    is_closed: bool  # whether a decoder that waits needed the closing round
    cluster: int  # the key of the last cluster that such a decoder saw
    seen: Seen  # in the last cycle


@inlined
def skip_to_fault(source: Source, cursor: Cursor, length: float, steps: float, most: float) -> tuple[Cursor, float]:
    """Passes the cycles that end before the next fault, up to `most`. Returns the cursor and the number of cycles.

    Each cycle has this `length` on the clock, and takes so many `steps` of time.
    """
    cycles = most if cursor.ahead >= most * length else np.floor(cursor.ahead / length)
    ahead = max(cursor.ahead - cycles * length, 0.0)
    if cycles > 2**20 and cycles < most and source.endless:
        # Rounding has lost the fault's place within its cycle.
        ahead = gap_within(source.rng, -math.expm1(-length))
    return moved(cursor, ahead, cycles * length, cycles * steps), cycles


@inlined
def _is_high_unchanged(scratch: Scratch) -> bool:
    """Returns whether `decode` left the further logical words as they were."""
    changed = 0
    for word in range(len(scratch.high)):
        changed |= scratch.high[word] ^ scratch.held[word]
    return changed == 0


@inlined
def run_excursion(
    shot: Shot, source: Source, cursor: Cursor, logical: int, most: float, scratch: Scratch
) -> tuple[Cursor, State, Excursion]:
    """Runs from a clean state until the next, or for `most` cycles and then any closing ones.

    `logical` is the first word of the logical flips that earlier excursions have left.
    """
    machine, clock, tables, schedule = shot.machine, shot.clock, shot.tables, shot.schedule
    is_general = is_general_schedule(schedule)
    may_discard = is_general and shot.discarding.is_on
    syndrome = cluster = signed(0)
    memory = blank()
    cycles = 0.0
    closing_left = 0
    has_failed = is_closed = False
    travelled, steps = cursor.travelled, cursor.steps
    while True:
        gaps_before = cursor.next_gap
        # The cursor counts from 0 in each cycle, so that a short one keeps its precision after a long wait.
        cursor = Cursor(*cursor[:4], 0.0, 0.0)
        part = signed(CYCLE) if closing_left else next_part(shot, most - cycles)
        is_quiet = part == CYCLE and not syndrome and cursor.ahead >= clock.quiet
        if is_quiet:
            cursor = moved(cursor, cursor.ahead - clock.quiet, clock.quiet, machine.depth)
            seen = Seen(0, 0)
        else:
            entry = schedule.lines[unsigned(part)] if is_general else signed(0)
            cursor, syndrome, logical, seen = run_cycle(
                machine, clock, source, cursor, entry, syndrome, logical, scratch
            )
        if may_discard and not closing_left and read(shot.discarding.maps, signed(0), scratch.trail, seen.visits):
            scratch.remarks[0] |= DISCARDED
            cycles += 1
            travelled += cursor.travelled
            steps += cursor.steps
            break

        fixed_syndrome = fixed_logical = signed(0)
        new_memory = memory
        if is_general:
            scratch.time[0] = int(shot.cycles - most + cycles)
        if part != START and part != READOUT:
            fixed_syndrome, fixed_logical, new_memory = decode(tables, seen, memory, scratch)
        syndrome ^= fixed_syndrome
        logical ^= fixed_logical
        cluster = new_memory[0] or cluster
        faults = cursor.next_gap - gaps_before
        # The words are ORed on purpose, since one test is predicted better than three.
        faults_or_corrections = faults | fixed_syndrome | fixed_logical
        is_unchanged = not faults_or_corrections and new_memory == memory
        memory = new_memory
        if closing_left:
            closing_left -= 1
            if not closing_left or (not seen.visits and is_blank(memory)):
                break
            continue

        cycles += 1
        if is_general and cycles >= most:
            syndrome &= schedule.read_at_end
        is_clean = not syndrome and is_blank(memory)
        if is_unchanged and part == CYCLE and not is_clean and _is_high_unchanged(scratch):
            # A cycle with no fault has changed nothing, and nor will the others until the next fault.
            cycles_left = most - cycles - schedule.readouts
            cursor, waited = skip_to_fault(source, cursor, cursor.travelled, cursor.steps, cycles_left)
            cycles += waited
        travelled += cursor.travelled
        steps += cursor.steps

        is_last = cycles >= most
        if may_discard and is_last and shot.discarding.at_end and syndrome:
            scratch.remarks[0] |= DISCARDED
            break
        is_closed = is_last and not is_clean and tables.waits and shot.closes
        if is_closed and tables.closing_cycles:
            cursor = moved(cursor, np.inf, 0.0, 0.0)
            closing_left = tables.closing_cycles
        elif is_last or is_clean:
            break
        elif cycles >= SETTLING_CYCLES and shot.is_one_excursion and not tables.settles_late:
            has_failed |= leftover(tables, syndrome, logical, scratch.high) != 0

    state = State(syndrome, logical, memory)
    if is_closed and not tables.closing_cycles:
        if is_general:
            scratch.time[0] = int(cycles + shot.cycles - most) - schedule.readouts
        state, cluster = close(tables.own, tables, state, scratch)
    return Cursor(*cursor[:4], travelled, steps), state, Excursion(cycles, has_failed, is_closed, cluster, seen)
