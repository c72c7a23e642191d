"""This compiled code stores, merges and prunes the states of a guided sweep.

A state is a row of words. The first `ring` words have a bit for each detector ahead, at its position modulo their
number of bits, and the other words hold its flips. Its *cost* is that of the summed odds of all sets of mechanisms that
lead to it, and its *score* adds the charges for its detectors. Lower is better for both.
"""

import math
from typing import NamedTuple

import numpy as np

from qhft.codes.gf2 import Array
from qhft.decoders.beam.tanner import Capacity
from qhft.jit import inlined, outlined, signed, unsigned

# New states are pruned whenever they number so many times the width.
_CROWD = 4
# A cost that exceeds another by this much adds nothing to their sum.
_NEGLIGIBLE = 12.0


class Frontier(NamedTuple):
    """A Frontier holds the states of a step in one half of its arrays, and those that they lead to in the other."""

    ring: int  # the words of a row that hold detectors
    half: int  # the number of states in one half
    rows: Array  # [state, word]
    keys: Array  # a linear hash of all that a state has flipped, by which equal states are found
    costs: Array
    scores: Array
    slots: Array  # a hash table of the new states, in which entries with an older stamp count as empty
    stamp: Array  # one word; a slot holds it above the 24 bits that number a state


class Intake(NamedTuple):
    """An Intake describes the new states that a step has made so far, and what a further one needs to join them."""

    first: int  # the row of the first new state
    states: int  # their number
    cut: float  # A further state needs this score or a lower one.
    width: int
    depth: float  # The cut lies at most this far above the best score.
    is_crowded: bool  # Some state was dropped for lack of room.


def make_frontier(capacity: Capacity, most_width: int) -> Frontier:
    """Returns the arrays for sweeps of up to `most_width` states, on any graph within the capacity."""
    ring = 1 << (capacity.reach // 64).bit_length()
    half = _CROWD * most_width + 1
    return Frontier(
        ring=ring,
        half=half,
        rows=np.zeros((2 * half, ring + capacity.words), np.int64),
        keys=np.zeros(2 * half, np.int64),
        costs=np.zeros(2 * half),
        scores=np.zeros(2 * half),
        slots=np.zeros(1 << (4 * half).bit_length(), np.int64),
        stamp=np.zeros(1, np.int64),
    )


@inlined
def open_intake(frontier: Frontier, first: int, cut: float, width: int, depth: float) -> Intake:
    """Returns an intake without states, which will fill the rows from `first` on. It empties the hash table."""
    frontier.stamp[0] += 1
    return Intake(first, signed(0), cut, width, depth, np.bool_(False))  # type: ignore[arg-type]


@inlined
def best_score(frontier: Frontier, intake: Intake) -> float:
    """Returns the lowest score among the new states, which is infinite if there are none."""
    best = math.inf
    for score in frontier.scores[intake.first : intake.first + intake.states]:
        best = min(best, score)
    return best


@inlined
def copy_row(frontier: Frontier, source: Array, state: int) -> None:
    """Copies the words of `source` into the row of this state."""
    for word in range(len(source)):
        frontier.rows[unsigned(state), word] = source[word]


@inlined
def _slot_for(frontier: Frontier, width: int, key: int) -> int:
    """Returns the slot that holds the new state with this key, or else the empty one in which it belongs."""
    # A narrow search uses only the start of the table, which then stays in the cache.
    slot = (unsigned(key) >> unsigned(32)) * unsigned(3 * _CROWD * width) >> unsigned(32)
    while frontier.slots[slot] >> 24 == frontier.stamp[0]:
        if frontier.keys[unsigned(frontier.slots[slot] & 2**24 - 1)] == key:
            break
        slot = (slot + unsigned(1)) & unsigned(len(frontier.slots) - 1)
    return slot


@inlined
def admit(frontier: Frontier, intake: Intake, key: int, cost: float, score: float) -> tuple[Intake, int]:
    """Adds a new state, or merges it with its equal.

    It returns the intake as it is then, and the row that the caller has to write, or -1 if there is none to write.
    """
    slot = _slot_for(frontier, intake.width, key)
    count = intake.states
    if frontier.slots[slot] >> 24 == frontier.stamp[0]:
        state = frontier.slots[slot] & 2**24 - 1
        lead = frontier.costs[unsigned(state)] - cost
        if lead > -_NEGLIGIBLE:
            gain = max(lead, 0.0) + math.log(1 + math.exp(-abs(lead)))
            frontier.costs[unsigned(state)] -= gain
            frontier.scores[unsigned(state)] -= gain
        # The words that are not compared are those of the likelier of the two.
        row = state if lead > 0 else signed(-1)
    else:
        row = intake.first + count
        frontier.slots[slot] = frontier.stamp[0] << 24 | row
        frontier.keys[unsigned(row)] = key
        frontier.costs[unsigned(row)] = cost
        frontier.scores[unsigned(row)] = score
        count += 1
    cut = min(intake.cut, score + intake.depth)
    return Intake(intake.first, count, cut, intake.width, intake.depth, intake.is_crowded), row


@inlined
def _count_up_to(scores: Array, cut: float) -> int:
    count = 0
    for state in range(len(scores)):
        count += scores[state] <= cut
    return count


@outlined
def prune(frontier: Frontier, intake: Intake) -> Intake:
    """Keeps the best new states, as far as the width and the depth allow."""
    scores = frontier.scores[intake.first : intake.first + intake.states]
    best = best_score(frontier, intake)
    sure = cut = min(intake.cut, best + intake.depth)
    is_crowded = len(scores) > intake.width and _count_up_to(scores, cut) > intake.width
    room = 0
    if is_crowded:
        # The width ends between `sure` and `cut`. States in between, such as ties, get the room that is left.
        sure = best - 1e-6
        for _ in range(8):
            middle = (sure + cut) / 2
            if _count_up_to(scores, middle) > intake.width:
                cut = middle
            else:
                sure = middle
        room = intake.width - _count_up_to(scores, sure)
    kept = intake.first
    for state in range(intake.first, intake.first + intake.states):
        score = frontier.scores[unsigned(state)]
        if score <= sure or (room > 0 and score <= cut):
            room -= score > sure  # deliberately without a branch
            if kept < state:
                copy_row(frontier, frontier.rows[unsigned(state)], kept)
                frontier.keys[unsigned(kept)] = frontier.keys[unsigned(state)]
                frontier.costs[unsigned(kept)] = frontier.costs[unsigned(state)]
                frontier.scores[unsigned(kept)] = score
            kept += 1
    return Intake(intake.first, kept - intake.first, cut, intake.width, intake.depth, intake.is_crowded or is_crowded)


@inlined
def make_room(frontier: Frontier, intake: Intake) -> Intake:
    """Prunes the new states if they have filled their room. It has to follow each `admit`, once the row is written."""
    if intake.states < _CROWD * intake.width:
        return intake
    intake = prune(frontier, intake)
    frontier.stamp[0] += 1
    for state in range(intake.first, intake.first + intake.states):
        slot = _slot_for(frontier, intake.width, frontier.keys[unsigned(state)])
        frontier.slots[slot] = frontier.stamp[0] << 24 | state
    return intake
