"""This compiled code follows the histories of up to two faults, from which `ml` learns.

An *event* is one way that a history of up to two faults can go: what the decoder has seen, the error that is left, and
how likely that is. `advance` carries events through one more cycle, `merge` adds up equal ones and sorts them by what
was seen, and `choose` picks the correction that does least harm to each such group.
"""

from typing import NamedTuple

import numpy as np

from qhft.codes.gf2 import Array
from qhft.decoders.ml.decoder import MlMemory
from qhft.faults.fault_table import Clock, Machine
from qhft.faults.walk import Scratch, Source, run_cycle, start
from qhft.jit import compiled, drawing, inlined, signed
from qhft.shots.decoding import Memory, Tables, decode, ideal_flips, record_key
from qhft.shots.hashing import SLOT, find, mix, slot_of

# An event's head holds the decoder's memory, the key of the history so far, and whether the last cycle read anything.
# Then come the weights over 1, p and p^2 of getting here by no fault, by one and by two.
HEAD = np.dtype(
    [(name, np.int64) for name in ("last", "last_two", "key", "is_noisy")]
    + [(name, np.float64) for name in ("clean", "single", "pair")]
)
_CANDIDATES = 12


class Events(NamedTuple):
    """Events hold one event in each row. An error is a row of words: its syndrome, then its logical flips."""

    heads: Array
    errors: Array  # left after the last correction
    corrections: Array


class Goal(NamedTuple):
    """A Goal says what a correction should leave."""

    light: Array  # a hash table of the syndromes of weight 1 or 0
    is_memory: bool  # more cycles follow, so it should leave as little as it can


@drawing
def advance(
    machine: Machine,
    clock: Clock,
    tables: Tables,
    source: Source,
    scratch: Scratch,
    rates: Array,
    old: Events,
    first_fault: int,
    pairs: bool,
    new: Events,
) -> int:
    """Runs each event for a cycle, as it is and with every one further fault. Returns the number of `new` events.

    With `first_fault` not negative, every event has the fault at that position of the unit clock as well.
    """
    high = scratch.high
    count = 0
    given = 2 if first_fault >= 0 else 1
    for event in range(len(old.heads)):
        head, error = old.heads[event], old.errors[event]
        memory = Memory(head["last"], head["last_two"], 0, 0)
        history = head["last_two"] if head["last_two"] else head["last"]
        source.gaps[0] = first_fault + 0.5
        # The first pass has no further fault.
        position = -1.0
        while True:
            source.gaps[given - 1] = np.inf if position < 0 else position + (0.5 if given == 1 else 1.0)
            for word in range(len(high)):
                high[word] = error[2 + word]
            cursor, syndrome, logical, seen = run_cycle(
                machine, clock, source, start(source, 0, given), signed(0), error[0], error[1], scratch
            )
            if position >= 0 and cursor.next_gap <= given:
                break
            for word in range(len(high)):
                new.corrections[count, 2 + word] = high[word]
            fixed_syndrome, fixed_logical, new_memory = decode(tables, seen, memory, scratch)
            kept = MlMemory(*new_memory)
            for word in range(len(high)):
                new.errors[count, 2 + word] = high[word]
                new.corrections[count, 2 + word] ^= high[word]
            new.errors[count, 0], new.errors[count, 1] = syndrome ^ fixed_syndrome, logical ^ fixed_logical
            new.corrections[count, 0], new.corrections[count, 1] = fixed_syndrome, fixed_logical
            out = new.heads[count]
            key = record_key(tables, seen, scratch)
            out["last"], out["last_two"], _, _ = kept
            out["is_noisy"] = seen.visits > 0
            out["key"] = mix(history, key) if history else key
            if position < 0:
                out["clean"], out["single"], out["pair"] = head["clean"], head["single"], head["pair"]
            else:
                rate = rates[cursor.effect]
                out["clean"], out["single"], out["pair"] = 0.0, head["clean"] * rate, head["single"] * rate * pairs
            count += 1
            position += 1
            if not (head["clean"] or (pairs and head["single"])):
                break
    return count


@compiled
def merge(events: Events) -> Array:
    """Adds each event's weights to the first of the same key and error. Returns those first ones, key by key."""
    heads, errors, _ = events
    size = 16
    while size < 2 * len(heads):
        size *= 2
    known, keys = np.zeros(size, SLOT), np.zeros(size, SLOT)
    first, group_of = np.empty(len(heads), np.int64), np.empty(len(heads), np.int64)
    starts = np.zeros(len(heads) + 2, np.int64)
    count = groups = 0
    for row in range(len(heads)):
        key = identity = heads[row]["key"]
        for word in range(errors.shape[1]):
            identity = mix(identity + 1, errors[row, word])
        slot = known[slot_of(known, identity)]
        if slot["row"]:
            total, more = heads[slot["row"] - 1], heads[row]
            total["clean"] += more["clean"]
            total["single"] += more["single"]
            total["pair"] += more["pair"]
            continue
        slot["key"], slot["row"] = identity, row + 1
        home = keys[slot_of(keys, key)]
        if not home["row"]:
            groups += 1
            home["key"], home["row"] = key, groups
        first[count], group_of[count] = row, home["row"] - 1
        starts[home["row"]] += 1
        count += 1
    for group in range(groups):
        starts[group + 1] += starts[group]
    order = np.empty(count, np.int64)
    for event in range(count):
        order[starts[group_of[event]]] = first[event]
        starts[group_of[event]] += 1
    return order


@inlined
def _score(tables: Tables, goal: Goal, events: Events, begin: int, end: int, shift: int) -> tuple[float, float, float]:
    """Returns three losses, gravest first, if the events from `begin` to `end` get a further correction.

    That is the one that undoes the event `shift`, or none if `shift` is negative.
    """
    heads, errors, _ = events
    broken = untidy = loss = 0.0
    for event in range(begin, end):
        syndrome = errors[event, 0] ^ (errors[shift, 0] if shift >= 0 else 0)
        flipped = 0
        for word in range(1, errors.shape[1]):
            logical = errors[event, word] ^ (errors[shift, word] if shift >= 0 else 0)
            flipped |= logical ^ ideal_flips(tables, syndrome, word - 1)
        heavy = flipped != 0 or not find(goal.light, mix(0, syndrome))
        left = flipped != 0 or syndrome != 0
        single, pair = heads[event]["single"], heads[event]["pair"]
        broken += single * (1000.0 * (flipped != 0) + heavy)
        if goal.is_memory:
            # What stays on the data waits for the next fault.
            untidy += single * left
            loss += pair * 0.02 * (heavy + left)
        loss += pair * (flipped != 0)
    return broken, untidy, loss


@inlined
def _best(tables: Tables, goal: Goal, events: Events, begin: int, end: int, ranks: Array, limit: float) -> int:
    """Returns the event to undo, among those ranked at or above the limit, or -1 if the correction is best as it is."""
    best = -1
    tried = 0
    least = _score(tables, goal, events, begin, end, best)
    for event in range(begin, end):
        if tried < 2 * _CANDIDATES and ranks[event] >= limit:
            tried += 1
            score = _score(tables, goal, events, begin, end, event)
            for tier in range(3):
                # Rounding must not decide a tie.
                if abs(score[tier] - least[tier]) > 1e-9 * least[tier]:
                    if score[tier] < least[tier]:
                        best, least = event, score
                    break
    return best


@inlined
def _least_candidate(ranks: Array, begin: int, end: int, top: Array) -> float:
    """Returns the rank that takes the last place of `top`, or 0. np.sort would take seconds to compile."""
    for place in range(len(top)):
        top[place] = 0.0
    for event in range(begin, end):
        rank = ranks[event]
        if rank > top[-1]:
            for place in range(len(top)):
                top[place], rank = max(top[place], rank), min(top[place], rank)
    return top[-1]  # type: ignore[no-any-return]


@compiled
def choose(tables: Tables, goal: Goal, locked: Array, events: Events, ranks: Array) -> Array:
    """Picks the best correction for each key and applies it to the events in place. `ranks` says how likely each is.

    Returns two rows, which mark the events whose correction became a new entry, and those that a longer history may
    still help.
    """
    heads, errors, corrections = events
    marks = np.zeros((2, len(heads)), np.bool_)
    entries, is_open = marks[0], marks[1]
    top = np.zeros(_CANDIDATES)
    begin = 0
    while begin < len(heads):
        end = begin + 1
        best = -1
        while end < len(heads) and heads[end]["key"] == heads[begin]["key"]:
            end += 1
        if heads[begin]["is_noisy"] and not find(locked, heads[begin]["key"]):
            limit = _least_candidate(ranks, begin, end, top) if end - begin > _CANDIDATES else 0.0
            best = _best(tables, goal, events, begin, end, ranks, limit)
        if best >= 0:
            entries[begin] = True
            for word in range(errors.shape[1]):
                shift = errors[best, word]
                for event in range(begin, end):
                    errors[event, word] ^= shift
                    corrections[event, word] ^= shift
        for event in range(begin, end):
            if best >= 0 and heads[event]["last_two"]:
                heads[event]["last"] = 0
            is_open[event] = end - begin > 1 or heads[event]["single"] > 0
        begin = end
    return marks
