"""Simulated annealing over sequences that have to tolerate several faults, compiled.

The cost counts the events that no correction can serve together with those of the same outcomes before them. It is zero
exactly on valid sequences, but it only steers the walk: the caller verifies what it keeps. Outcomes and classes of
errors are words that add, as in codes/fingerprints.py.
"""

from typing import NamedTuple

import numpy as np

from qhft.codes.gf2 import Array
from qhft.jit import compiled, drawing, inlined, parity, signed, unsigned

# A set of input errors and faults. It may keep the weight `allowed`. `link` is its last item while sets are made, and
# the event before it among those of the same outcomes.
EVENT = np.dtype([(name, np.int64) for name in ("outcomes", "error", "allowed", "link")])
GROUP = np.dtype([(name, np.int64) for name in ("outcomes", "correction", "last", "slot")])
WEIGHT = np.dtype([("error", np.int64), ("weight", np.int64)])


class Problem(NamedTuple):
    faults: int
    pool: Array  # rows to draw from, the lightest first
    syndromes: Array  # [weight-1 error]: its own, and that of another on its qubit if those count
    classes: Array  # of the weight-1 errors
    light: Array  # the classes of weight up to `faults`, ascending by weight
    light_ends: Array  # [weight]
    weights: Array  # the same as a hash table
    words: Array  # for each measurement


class Room(NamedTuple):
    """Working arrays, made once so that a step allocates nothing."""

    items: Array
    sets: Array  # those that can take another item
    events: Array
    groups: Array
    slots: Array  # a hash table of groups, numbered from 1
    sieve: Array  # whether any group has these bits in its outcomes: sparser than `slots`, so its branch is predicted
    trial: Array


@inlined
def _is_light(problem: Problem, error: int, allowed: int) -> bool:
    mask = len(problem.weights) - 1
    at = error & mask
    while problem.weights[at]["weight"] and problem.weights[at]["error"] != error:
        at = (at + 1) & mask
    return bool(not error or 0 < problem.weights[at]["weight"] <= allowed)


@inlined
def _put(events: Array, at: int, outcomes: int, error: int, allowed: int, link: int) -> int:
    event = events[at]
    event["outcomes"], event["error"], event["allowed"], event["link"] = outcomes, error, allowed, link
    return at + 1


@inlined
def _list_items(problem: Problem, rows: Array, items: Array) -> int:
    """The input errors, then the faults. A fault that reads nothing, or as its input error, adds no case."""
    count, one = len(problem.classes), signed(1)
    for error, own in enumerate(problem.classes):
        outcomes, last_seen = signed(0), signed(-1)
        for time in range(len(rows) - 1, -1, -1):
            is_read = parity(rows[time] & problem.syndromes[error, 0])
            if is_read or parity(rows[time] & problem.syndromes[error, 1]):
                last_seen = count if is_read else last_seen
                count = _put(items, count, outcomes ^ problem.words[time], own, one, one)
            outcomes ^= problem.words[time] * is_read
        _put(items, error, outcomes, own, signed(0), one)
        if last_seen >= 0:
            items[last_seen]["outcomes"] = 0
    for time in range(len(rows)):
        count = _put(items, count, problem.words[time], signed(0), one, one)
    return count


@inlined
def _serves(problem: Problem, events: Array, last: int, correction: int) -> bool:
    while last >= 0 and _is_light(problem, events[last]["error"] ^ correction, events[last]["allowed"]):
        last = events[last]["link"]
    return last < 0


@inlined
def _joins(problem: Problem, room: Room, group: np.void, new: int) -> bool:
    """Whether some correction serves the group with this event, which is linked to it already."""
    events, anchor = room.events, new
    if _is_light(problem, events[new]["error"] ^ group["correction"], events[new]["allowed"]):
        return True
    at = events[new]["link"]
    while at >= 0:
        anchor, at = at if events[at]["allowed"] < events[anchor]["allowed"] else anchor, events[at]["link"]
    for index in range(problem.light_ends[events[anchor]["allowed"]]):
        if _serves(problem, events, new, events[anchor]["error"] ^ problem.light[index]):
            group["correction"] = events[anchor]["error"] ^ problem.light[index]
            return True
    return False


@compiled
def cost(problem: Problem, room: Room, rows: Array, most: float) -> int:
    """It stops counting once it is past `most`."""
    items, sets, slots, sieve, inputs = room.items, room.sets, room.slots, room.sieve, len(problem.classes)
    count, mask = _list_items(problem, rows, items), len(slots) - 1
    made = _put(sets, signed(0), signed(0), signed(0), signed(0), signed(-1))
    events = _put(room.events, signed(0), signed(0), signed(0), signed(0), signed(-1))
    room.groups[0]["outcomes"] = room.groups[0]["correction"] = room.groups[0]["last"] = room.groups[0]["slot"] = 0
    slots[0], sieve[0], groups, clashes, begin = 1, True, 1, 0, 0
    for size in range(1, problem.faults + 1):
        end = made
        for parent in sets[begin:end]:
            # Full sets of faults alone come last, and clash only with the others.
            only_looks, before = (
                parent["allowed"] + 1 == problem.faults and parent["link"] >= inputs,
                parent["outcomes"],
            )
            for index in range(parent["link"] + 1, count if clashes <= most else 0):
                outcomes = before ^ items[unsigned(index)]["outcomes"]
                if only_looks and not sieve[unsigned(outcomes >> 40 & len(sieve) - 1)]:
                    continue
                slot, allowed = outcomes & mask, parent["allowed"] + items[index]["allowed"]
                error = parent["error"] ^ items[index]["error"]
                if size < problem.faults:
                    made = _put(sets, made, outcomes, error, allowed, index)
                while slots[slot] and room.groups[slots[slot] - 1]["outcomes"] != outcomes:
                    slot = (slot + 1) & mask
                if slots[slot]:
                    group = room.groups[slots[slot] - 1]
                    _put(room.events, events, outcomes, error, allowed, group["last"])
                    if _joins(problem, room, group, events):
                        group["last"], events = events, events + 1
                    else:
                        clashes += 1
                elif allowed < problem.faults:
                    group, slots[slot], groups = room.groups[groups], groups + 1, groups + 1
                    group["outcomes"], group["correction"], group["last"], group["slot"] = outcomes, error, events, slot
                    sieve[outcomes >> 40 & len(sieve) - 1] = True
                    events = _put(room.events, events, outcomes, error, allowed, signed(-1))
        begin = end
    for group in room.groups[:groups]:
        slots[group["slot"]], sieve[group["outcomes"] >> 40 & len(sieve) - 1] = 0, False
    return clashes


@inlined
def _move(problem: Problem, rows: Array, rng: np.random.Generator) -> None:
    """Adding one row to another keeps the rank, and adding a neighbour changes only the faults between the two."""
    length = len(rows)
    i, j, choice = int(rng.random() * length), int(rng.random() * length), rng.random()
    if choice < 0.15:
        rows[i] = problem.pool[int(len(problem.pool) * rng.random() ** 2)]
    elif choice < 0.7:
        other = j if choice < 0.4 else min(max(i + (1 if choice < 0.55 else -1), 0), length - 1)
        rows[i] ^= rows[other] * (rows[other] != rows[i])
    elif choice < 0.8:
        rows[i], rows[j] = rows[j], rows[i]
    else:
        step = 1 if j > i else -1
        for time in range(i, j, step):
            rows[time], rows[time + step] = rows[time + step], rows[time]


@drawing
def anneal(problem: Problem, room: Room, rows: Array, steps: int, heat: float, rng: np.random.Generator) -> int:
    """Walks `rows` on in place until they are valid. Gives the lowest cost on the way."""
    trial, energy = room.trial[: len(rows)], cost(problem, room, rows, np.inf)
    lowest = energy
    for _ in range(steps):
        if not energy:
            break
        for time in range(len(rows)):
            trial[time] = rows[time]
        _move(problem, trial, rng)
        # Costs span orders of magnitude, so most of the heat is relative. The rest keeps a low cost from freezing.
        most = energy + (1.5 + heat * energy) * rng.standard_exponential()
        trial_energy = cost(problem, room, trial, most)
        if trial_energy <= most:
            energy, lowest = trial_energy, min(lowest, trial_energy)
            for time in range(len(rows)):
                rows[time] = trial[time]
    return lowest
