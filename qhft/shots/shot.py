"""What compiled code needs to know to run a shot: the protocol, the noise, the decoder, and how it starts and ends."""

from typing import NamedTuple

import numpy as np

from qhft.codes.gf2 import Array
from qhft.faults.fault_table import Clock, Machine, Maps
from qhft.jit import chosen_by_type, inlined, signed, variant_of
from qhft.protocols.timeline import CYCLE, FIRST_CYCLE, READOUT, START
from qhft.shots.decoding import Tables


class Discarding(NamedTuple):
    """A shot is discarded after a cycle whose record has an image other than 0 under the first of the `maps`."""

    maps: Maps
    is_on: bool
    at_end: bool  # whether it is also discarded if its last cycle leaves a syndrome


NO_DISCARDING = Discarding(Maps(np.zeros((1, 1), np.int32), np.zeros((1, 1, 256), np.int64)), False, False)


class Schedule(NamedTuple):
    """A Schedule is a `Timeline` as compiled code reads it. The defaults stand for a perfect start and end."""

    lines: Array  # [part]: the line in which the part begins
    opening: int = 0  # the parts before the usual cycles: none, the start, or the start and a first cycle
    readouts: int = 0  # 1 if the last part is a readout
    read_at_end: int = -1  # the bits of the syndrome that the end tells
    observables: int = -1  # the logical flips, in any word, that fail a shot


class _OnlyCycles(Schedule):
    """This is the default schedule, with nothing discarded. Its own type lets the loop be compiled with fewer tests."""

    __slots__ = ()


ONLY_CYCLES = _OnlyCycles(np.zeros(4, np.int64))


@chosen_by_type
def is_general_schedule(schedule: Schedule) -> bool:
    """Returns whether a shot may have a start, a readout or discarding. The answer is known at compile time."""
    return True


@variant_of(is_general_schedule, _OnlyCycles)
def _is_not_general(schedule: Schedule) -> bool:
    return False


class Shot(NamedTuple):
    """A Shot describes the shots of one experiment, with one noise strength and one decoder."""

    machine: Machine
    clock: Clock
    tables: Tables
    cycles: float  # with any start and readout; a whole number, which may be far past 2^63 for an endless memory
    is_one_excursion: bool = False  # whether it ends at the first clean state
    closes: bool = True  # whether a decoder that waits gets its noiseless cycles at the end
    discarding: Discarding = NO_DISCARDING
    schedule: Schedule = ONLY_CYCLES


@inlined
def next_part(shot: Shot, left: float) -> int:
    """Returns the part of the timeline that runs next, when `left` parts of the shot are still to run."""
    if not is_general_schedule(shot.schedule):
        return signed(CYCLE)
    if shot.cycles - left < shot.schedule.opening:
        return signed(START if left == shot.cycles else FIRST_CYCLE)
    return signed(READOUT if left == shot.schedule.readouts else CYCLE)
