"""Events of up to two faults, carried through a cycle and grouped by what the decoder sees. Compiled."""

from typing import Any

import numpy as np

from qhft.codes.gf2 import Array
from qhft.decoders.tables import HISTORY, Memory, Tables, decode, ideal_flips, slot_of
from qhft.faults.table import Clock, Machine
from qhft.faults.walk import Source, digest, run_cycle, start
from qhft.jit import compiled, inlined

# An event is a row of words: the decoder's memory, the key of the history so far, whether the last cycle
# was noisy, and the error left after the correction; then, as many words again, that correction.
LAST, LAST_TWO, KEY, NOISY, ERROR = range(5)
# And a row of weights over p or p^2: as one fault, and as two. No fault is 1 in `CLEAN`.
CLEAN, SINGLE, PAIR = range(3)
_CANDIDATES = 12


@compiled
def advance(
    machine: Machine,
    clock: Clock,
    tables: Tables,
    source: Source,
    rates: Array,
    words: Array,
    weights: Array,
    first_fault: int,
    pairs: bool,
    out: Array,
    out_weights: Array,
) -> int:
    """Runs each event for a cycle, as it is and with every one further fault; gives the number of rows made.

    With `first_fault` not negative, every event has the fault at that position of the unit clock as well.
    """
    size = (words.shape[1] - ERROR) // 2
    scratch, made = np.zeros((2, size - 2), np.int64), 0
    given = 1 + (first_fault >= 0)
    for event in range(len(words)):
        memory = Memory(words[event, LAST], words[event, LAST_TWO], 0)
        history = memory.last_two if memory.last_two else memory.last
        source.gaps[0] = first_fault + 0.5
        # The first pass has no further fault.
        position = -1.0
        while True:
            source.gaps[given - 1] = np.inf if position < 0 else position + (0.5 if given == 1 else 1.0)
            for word in range(size - 2):
                scratch[0, word] = words[event, ERROR + 2 + word]
            cursor, syndrome, logical, seen = run_cycle(
                machine, clock, source, start(source, 0, given), words[event, ERROR], words[event, ERROR + 1], scratch
            )
            if position >= 0 and cursor.next_gap <= given:
                break
            for word in range(size - 2):
                out[made, ERROR + size + 2 + word] = scratch[0, word]
            fixed_syndrome, fixed_logical, kept = decode(machine, tables, seen, memory, scratch[0])
            for word in range(size - 2):
                out[made, ERROR + 2 + word] = scratch[0, word]
                out[made, ERROR + size + 2 + word] ^= scratch[0, word]
            out[made, LAST], out[made, LAST_TWO], out[made, NOISY] = kept.last, kept.last_two, seen.noisy
            out[made, KEY] = digest(history, seen.digest, HISTORY) if history else seen.digest
            out[made, ERROR], out[made, ERROR + 1] = syndrome ^ fixed_syndrome, logical ^ fixed_logical
            out[made, ERROR + size], out[made, ERROR + size + 1] = fixed_syndrome, fixed_logical
            if position < 0:
                for order in range(3):
                    out_weights[made, order] = weights[event, order]
            else:
                out_weights[made, CLEAN] = 0.0
                out_weights[made, SINGLE] = weights[event, CLEAN] * rates[cursor.effect]
                out_weights[made, PAIR] = weights[event, SINGLE] * rates[cursor.effect] * pairs
            made, position = made + 1, position + 1
            if not (weights[event, CLEAN] or (pairs and weights[event, SINGLE])):
                break
    return made


@compiled
def merge(words: Array, weights: Array) -> tuple[Array, Array]:
    """Adds up events of the same key and error, and puts those of one key together."""
    size = 16
    while size < 2 * len(words):
        size *= 2
    events, keys = np.zeros((size, 2), np.int64), np.zeros((size, 2), np.int64)
    first, group_of, starts = (
        np.empty(len(words), np.int64),
        np.empty(len(words), np.int64),
        np.zeros(len(words) + 2, np.int64),
    )
    totals, count, groups = np.zeros(weights.shape), 0, 0
    for row in range(len(words)):
        key = identity = words[row, KEY]
        for word in range((words.shape[1] - ERROR) // 2):
            identity = digest(identity, words[row, ERROR + word], word)
        slot = slot_of(events, identity)
        if not events[slot, 1]:
            home = slot_of(keys, key)
            if not keys[home, 1]:
                groups += 1
                keys[home, 0], keys[home, 1] = key, groups
            first[count], group_of[count] = row, keys[home, 1] - 1
            starts[keys[home, 1]] += 1
            count += 1
            events[slot, 0], events[slot, 1] = identity, count
        for order in range(3):
            totals[events[slot, 1] - 1, order] += weights[row, order]
    starts = np.cumsum(starts[: groups + 1])
    merged, merged_weights = np.empty((count, words.shape[1]), np.int64), np.empty((count, 3))
    for event in range(count):
        at = starts[group_of[event]]
        starts[group_of[event]] += 1
        for word in range(words.shape[1]):
            merged[at, word] = words[first[event], word]
        for order in range(3):
            merged_weights[at, order] = totals[event, order]
    return merged, merged_weights


@inlined
def _score(
    tables: Tables, light: Array, words: Array, weights: Array, begin: int, end: int, shift: Any
) -> tuple[float, float, float]:
    """For the further correction that undoes event `shift` (none if negative): three losses, gravest first."""
    size = (words.shape[1] - ERROR) // 2
    broken = untidy = loss = 0.0
    for event in range(begin, end):
        syndrome = words[event, ERROR] ^ (words[shift, ERROR] if shift >= 0 else 0)
        flipped = 0
        for word in range(1, size):
            logical = words[event, ERROR + word] ^ (words[shift, ERROR + word] if shift >= 0 else 0)
            flipped |= logical ^ ideal_flips(tables, syndrome, word - 1)
        heavy = flipped != 0 or not light[slot_of(light, digest(0, syndrome, 0)), 1]
        left = flipped != 0 or syndrome != 0
        broken += weights[event, SINGLE] * (1000.0 * (flipped != 0) + heavy)
        if tables.remembers:
            # What stays on the data waits for the next fault.
            untidy += weights[event, SINGLE] * left
            loss += weights[event, PAIR] * 0.02 * (heavy + left)
        loss += weights[event, PAIR] * (flipped != 0)
    return broken, untidy, loss


@compiled
def choose(tables: Tables, light: Array, locked: Array, words: Array, weights: Array) -> tuple[Array, Array]:
    """Picks the best correction for each key and applies it to the events in place.

    Gives the events whose correction became a new entry, and those that a longer history may still help.
    """
    size = (words.shape[1] - ERROR) // 2
    entries, open_ = np.zeros(len(words), np.bool_), np.zeros(len(words), np.bool_)
    begin = 0
    while begin < len(words):
        end = begin + 1
        while end < len(words) and words[end, KEY] == words[begin, KEY]:
            end += 1
        best = -1
        if words[begin, NOISY] and not locked[slot_of(locked, words[begin, KEY]), 1]:
            record = _score(tables, light, words, weights, begin, end, -1)
            limit = 0.0
            if end - begin > _CANDIDATES:
                limit = np.sort(1e12 * weights[begin:end, SINGLE] + weights[begin:end, PAIR])[-_CANDIDATES]
            tried = 0
            for event in range(begin, end):
                if tried < 2 * _CANDIDATES and 1e12 * weights[event, SINGLE] + weights[event, PAIR] >= limit:
                    tried += 1
                    score = _score(tables, light, words, weights, begin, end, event)
                    for tier in range(3):
                        # Rounding must not decide a tie.
                        if abs(score[tier] - record[tier]) > 1e-9 * record[tier]:
                            if score[tier] < record[tier]:
                                best, record = event, score
                            break
        if best >= 0:
            entries[begin] = True
            for word in range(size):
                shift = words[best, ERROR + word]
                for event in range(begin, end):
                    words[event, ERROR + word] ^= shift
                    words[event, ERROR + size + word] ^= shift
        for event in range(begin, end):
            if best >= 0 and words[event, LAST_TWO]:
                words[event, LAST] = 0
            open_[event] = end - begin > 1 or weights[event, SINGLE] > 0
        begin = end
    return entries, open_
