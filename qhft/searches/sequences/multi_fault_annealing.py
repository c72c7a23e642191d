"""Anneals the rows of a sequence that has to tolerate several faults. The code is compiled.

The cost counts the events that no correction can serve together with those of the same outcomes before them. It is zero
exactly on valid sequences, but it only steers the walk: the caller verifies what it keeps. Outcomes and classes of
errors are words that add, as in codes/fingerprints.py.
"""

from typing import NamedTuple

import numpy as np

from qhft.codes.gf2 import Array
from qhft.jit import compiled, drawing, inlined, parity, signed, unsigned

# An event is a set of *items*, which are input errors and faults. It may keep the weight `allowed`. Its `link` is its
# last item in `Scratch.sets`, and the event before it in its group in `Scratch.events`.
EVENT = np.dtype([(name, np.int64) for name in ("outcomes", "error", "allowed", "link")])
# A group is the events that read the same outcomes, with a correction that serves them all.
GROUP = np.dtype([(name, np.int64) for name in ("outcomes", "correction", "last", "slot")])
WEIGHT = np.dtype([("error", np.int64), ("weight", np.int64)])


class Problem(NamedTuple):
    """A Problem is the weight-1 errors that are judged together, and the number of faults to tolerate."""

    faults: int
    pool: Array  # the rows to draw from, the lightest first
    syndromes: Array  # [weight-1 error, 2]: its syndrome, and that of another on its qubit if those count, or else 0
    classes: Array  # [weight-1 error]: the word of its class
    light: Array  # the classes of weight up to `faults`, ascending by weight
    light_ends: Array  # [weight]: how many of `light` have that weight or less
    weights: Array  # a hash table of WEIGHT, which gives the weight of each class in `light`
    words: Array  # [measurement]: the word of its outcome


class Scratch(NamedTuple):
    """A Scratch holds the working arrays, which are made once so that a step allocates nothing."""

    items: Array  # the input errors and then the faults, each as an EVENT
    sets: Array  # the events that can take another item
    events: Array  # the events that have joined a group
    groups: Array
    slots: Array  # a hash table of groups, numbered from 1
    sieve: Array  # whether any group has these bits in its outcomes: sparser than `slots`, so its branch is predicted
    trial: Array  # the rows after a move


@inlined
def _is_light(problem: Problem, error: int, allowed: int) -> bool:
    """Returns whether the class holds an error of weight `allowed` or less."""
    mask = len(problem.weights) - 1
    at = error & mask
    while problem.weights[at]["weight"] and problem.weights[at]["error"] != error:
        at = (at + 1) & mask
    return bool(not error or 0 < problem.weights[at]["weight"] <= allowed)


@inlined
def _put(events: Array, at: int, outcomes: int, error: int, allowed: int, link: int) -> int:
    """Writes an event at this index, and returns the next index."""
    event = events[at]
    event["outcomes"], event["error"], event["allowed"], event["link"] = outcomes, error, allowed, link
    return at + 1


@inlined
def _list_items(problem: Problem, rows: Array, items: Array) -> int:
    """Writes the input errors and then the faults into `items`, and returns their number.

    A fault that reads nothing, or as its input error, adds no case.
    """
    count = len(problem.classes)
    one = signed(1)
    for error, error_class in enumerate(problem.classes):
        outcomes = signed(0)
        earliest_read = signed(-1)
        for time in range(len(rows) - 1, -1, -1):
            is_read = parity(rows[time] & problem.syndromes[error, 0])
            if is_read or parity(rows[time] & problem.syndromes[error, 1]):
                earliest_read = count if is_read else earliest_read
                count = _put(items, count, outcomes ^ problem.words[time], error_class, one, one)
            outcomes ^= problem.words[time] * is_read  # a product, to spare a branch
        _put(items, error, outcomes, error_class, signed(0), one)
        if earliest_read >= 0:
            # That fault reads as the input error does.
            items[earliest_read]["outcomes"] = 0
    for time in range(len(rows)):
        count = _put(items, count, problem.words[time], signed(0), one, one)
    return count


@inlined
def _serves(problem: Problem, events: Array, last: int, correction: int) -> bool:
    """Returns whether the correction serves the event `last`, and all those linked before it."""
    while last >= 0 and _is_light(problem, events[last]["error"] ^ correction, events[last]["allowed"]):
        last = events[last]["link"]
    return last < 0


@inlined
def _joins(problem: Problem, scratch: Scratch, group: np.void, new: int) -> bool:
    """Returns whether some correction serves the group with the `new` event, which is linked to it already.

    The group keeps that correction.
    """
    events = scratch.events
    if _is_light(problem, events[new]["error"] ^ group["correction"], events[new]["allowed"]):
        return True
    # Any correction is near the error of the event that allows least.
    anchor = new
    at = events[new]["link"]
    while at >= 0:
        anchor = at if events[at]["allowed"] < events[anchor]["allowed"] else anchor
        at = events[at]["link"]
    for index in range(problem.light_ends[events[anchor]["allowed"]]):
        if _serves(problem, events, new, events[anchor]["error"] ^ problem.light[index]):
            group["correction"] = events[anchor]["error"] ^ problem.light[index]
            return True
    return False


@inlined
def _sieve_index(sieve: Array, outcomes: int) -> int:
    return (outcomes >> 40) & (len(sieve) - 1)


@compiled
def cost(problem: Problem, scratch: Scratch, rows: Array, most: float) -> int:
    """Returns the number of events that clash with their group. It stops counting once it is past `most`."""
    items, sets, slots, sieve = scratch.items, scratch.sets, scratch.slots, scratch.sieve
    input_count = len(problem.classes)
    item_count = _list_items(problem, rows, items)
    mask = len(slots) - 1
    # The empty set is the first event, and founds the first group.
    set_count = _put(sets, signed(0), signed(0), signed(0), signed(0), signed(-1))
    event_count = _put(scratch.events, signed(0), signed(0), signed(0), signed(0), signed(-1))
    first = scratch.groups[0]
    first["outcomes"] = first["correction"] = first["last"] = first["slot"] = 0
    slots[0] = 1
    sieve[0] = True
    group_count = 1
    clashes = 0
    begin = 0
    for size in range(1, problem.faults + 1):
        end = set_count
        for parent in sets[begin:end]:
            # Full sets of faults alone come last, and clash only with the others.
            founds_no_group = parent["allowed"] + 1 == problem.faults and parent["link"] >= input_count
            parent_outcomes = parent["outcomes"]
            for index in range(parent["link"] + 1, item_count if clashes <= most else 0):
                outcomes = parent_outcomes ^ items[unsigned(index)]["outcomes"]
                if founds_no_group and not sieve[unsigned(_sieve_index(sieve, outcomes))]:
                    continue
                slot = outcomes & mask
                allowed = parent["allowed"] + items[index]["allowed"]
                error = parent["error"] ^ items[index]["error"]
                if size < problem.faults:
                    set_count = _put(sets, set_count, outcomes, error, allowed, index)
                while slots[slot] and scratch.groups[slots[slot] - 1]["outcomes"] != outcomes:
                    slot = (slot + 1) & mask
                if slots[slot]:
                    group = scratch.groups[slots[slot] - 1]
                    _put(scratch.events, event_count, outcomes, error, allowed, group["last"])
                    if _joins(problem, scratch, group, event_count):
                        group["last"] = event_count
                        event_count += 1
                    else:
                        clashes += 1
                elif allowed < problem.faults:
                    group = scratch.groups[group_count]
                    group_count += 1
                    slots[slot] = group_count
                    group["outcomes"], group["correction"] = outcomes, error
                    group["last"], group["slot"] = event_count, slot
                    sieve[_sieve_index(sieve, outcomes)] = True
                    event_count = _put(scratch.events, event_count, outcomes, error, allowed, signed(-1))
        begin = end
    # The tables have to be empty for the next call.
    for group in scratch.groups[:group_count]:
        slots[group["slot"]] = 0
        sieve[_sieve_index(sieve, group["outcomes"])] = False
    return clashes


@inlined
def _move(problem: Problem, rows: Array, rng: np.random.Generator) -> None:
    """Makes one random change: it replaces a row, adds one to another, exchanges two, or moves one.

    Adding one row to another keeps the rank, and adding a neighbour changes only the faults between the two.
    """
    length = len(rows)
    i, j = int(rng.random() * length), int(rng.random() * length)
    choice = rng.random()
    if choice < 0.15:
        rows[i] = problem.pool[int(len(problem.pool) * rng.random() ** 2)]
    elif choice < 0.7:
        neighbour = min(i + 1, length - 1) if choice < 0.55 else max(i - 1, 0)
        other = j if choice < 0.4 else neighbour
        if rows[other] != rows[i]:
            rows[i] ^= rows[other]
    elif choice < 0.8:
        rows[i], rows[j] = rows[j], rows[i]
    else:
        step = 1 if j > i else -1
        for time in range(i, j, step):
            rows[time], rows[time + step] = rows[time + step], rows[time]


@drawing
def anneal(problem: Problem, scratch: Scratch, rows: Array, steps: int, heat: float, rng: np.random.Generator) -> int:
    """Walks `rows` on in place, for so many steps or until they are valid. Returns the lowest cost on the way."""
    trial = scratch.trial[: len(rows)]
    energy = cost(problem, scratch, rows, np.inf)
    lowest = energy
    for _ in range(steps):
        if not energy:
            break
        for time in range(len(rows)):
            trial[time] = rows[time]
        _move(problem, trial, rng)
        # Costs span orders of magnitude, so most of the heat is relative. The rest keeps a low cost from freezing.
        most = energy + (1.5 + heat * energy) * rng.standard_exponential()
        trial_energy = cost(problem, scratch, trial, most)
        if trial_energy <= most:
            energy = trial_energy
            lowest = min(lowest, energy)
            for time in range(len(rows)):
                rows[time] = trial[time]
    return lowest
