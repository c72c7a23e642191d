"""Any decoder as arrays, and the compiled code that applies it."""

from typing import Any, NamedTuple

import numpy as np

from qhft.codes.gf2 import Array
from qhft.faults.table import Machine
from qhft.faults.walk import Seen, add_high, digest, exit_code, linear
from qhft.jit import compiled, inlined, leading_zeros

COLUMNS, SYNDROME, HALVES = range(3)
# Contexts that keep the sorts of key apart. Exit codes are positive.
HISTORY, FIRST_HALF, SECOND_HALF, HOOK = -1, -2, -3, -4


class Tables(NamedTuple):
    slots: Array  # an open-addressed hash table of (key, row of `corrections`); row 0 marks an empty slot
    histories: Array  # the same, for keys that span several cycles
    sieve: Array  # a bit for each hash of those keys: it fits in the cache, where `histories` may not
    corrections: Array  # the syndrome, then the logical words
    readings: Array  # [block]
    solutions: Array  # [block, byte of the outcomes, its value]: the syndrome that gives them, if one does
    halves: Array  # masks
    ideal: Array
    split: int
    remembers: bool


class Memory(NamedTuple):
    """What a decoder carries from one cycle to the next. All zero after a quiet cycle."""

    last: int  # the digest of the last record
    last_two: int
    expected: int  # the syndrome that the last outcomes, if true, say is still on the data


@inlined
def slot_of(slots: Array, key: Any) -> Any:
    mask = np.uint64(len(slots) - 1)
    slot = np.uint64(key) & mask
    # One test for both an empty slot and a hit: apart, neither could be predicted.
    while min(np.uint64(slots[slot, 1]), np.uint64(slots[slot, 0] ^ key)):
        slot = (slot + np.uint64(1)) & mask
    return slot


@inlined
def _find(tables: Tables, key: Any) -> Any:
    return tables.slots[slot_of(tables.slots, key), 1]


@inlined
def _sieve_bit(sieve: Array, key: Any) -> tuple[Any, Any]:
    return np.uint64(key >> 38 & len(sieve) - 1), 1 << (key >> 32 & 63)


@inlined
def _find_history(tables: Tables, key: Any) -> Any:
    word, bit = _sieve_bit(tables.sieve, key)
    return tables.histories[slot_of(tables.histories, key), 1] if tables.sieve[word] & bit else 0


@compiled
def make_sieve(keys: Array) -> Array:
    sieve = np.zeros(1 << 64 - leading_zeros(len(keys) // 8), np.int64)
    for key in keys:
        word, bit = _sieve_bit(sieve, key)
        sieve[word] |= bit
    return sieve


@compiled
def hash_table(keys: Array, rows: Array) -> Array:
    """A later entry replaces an earlier one of the same key. It is kept sparse, so that probes are short."""
    size = 1024
    while size < (8 if len(keys) < 8192 else 2) * len(keys):
        size *= 2
    slots = np.zeros((size, 2), np.int64)
    for i in range(len(keys)):
        slot = slot_of(slots, keys[i])
        slots[slot, 0], slots[slot, 1] = keys[i], rows[i]
    return slots


@compiled
def digest_of(before: int, word: int, context: int) -> int:
    return int(digest(before, word, context))


@compiled
def exit_of(block: int, stop: int, flagged: int) -> int:
    return int(exit_code(block, stop, flagged))


@inlined
def _ideal_rows(tables: Tables, syndrome: Any) -> tuple[Any, Any]:
    return np.uint64(syndrome & ((1 << tables.split) - 1)), np.uint64((1 << tables.split) + (syndrome >> tables.split))


@inlined
def ideal_flips(tables: Tables, syndrome: Any, word: Any) -> Any:
    first, second = _ideal_rows(tables, syndrome)
    return tables.ideal[first, word] ^ tables.ideal[second, word]


@inlined
def fails(tables: Tables, syndrome: Any, logical: Any, high: Array) -> Any:
    """Whether the ideal decoder would leave any logical operator flipped."""
    flipped = logical ^ ideal_flips(tables, syndrome, 0)
    for word in range(len(high)):
        flipped |= high[word] ^ ideal_flips(tables, syndrome, 1 + word)
    return flipped != 0


@inlined
def decode(machine: Machine, tables: Tables, seen: Seen, memory: Memory, high: Array) -> tuple[Any, Any, Memory]:
    """The correction's syndrome and first logical word. Its further words are added to `high`."""
    if not seen.noisy:
        return 0, 0, Memory(0, 0, 0)
    row = other_row = last = last_two = 0
    if memory.last_two:
        row = _find_history(tables, digest(memory.last_two, seen.digest, HISTORY))
    if memory.last and not row:
        last_two = digest(memory.last, seen.digest, HISTORY)
        row = _find_history(tables, last_two)
    if not row:
        # A longer history that overrode this record's usual correction must not lend it its meaning.
        last = seen.digest
        row = _find(tables, last)

    reading, use_ideal, implied = tables.readings[seen.block], False, 0
    if tables.remembers or reading == SYNDROME:
        implied = linear(tables.solutions, seen.block, seen.outcomes)
    if reading != COLUMNS and not row:
        if reading == HALVES:
            row = _find(tables, digest(0, seen.outcomes & tables.halves[0], FIRST_HALF))
            other_row = _find(tables, digest(0, seen.outcomes & tables.halves[1], SECOND_HALF))
        else:
            row = _find(tables, digest(0, seen.outcomes, HOOK - seen.flag)) if seen.flag else 0
            use_ideal = not row
    corrections = tables.corrections
    syndrome = implied if use_ideal else corrections[row, 0] ^ corrections[other_row, 0]

    remembered = Memory(0, 0, 0)
    if tables.remembers:
        consistent = linear(machine.images, seen.block, implied) == seen.outcomes
        if consistent and implied and implied == memory.expected and syndrome != implied:
            # Two cycles agree on a syndrome that the tables would leave in place.
            use_ideal, syndrome, last, last_two = True, implied, 0, 0
        remembered = Memory(last, last_two, implied ^ syndrome if consistent else 0)
    if use_ideal:
        for word in range(len(high)):
            high[word] ^= ideal_flips(tables, syndrome, 1 + word)
        return syndrome, ideal_flips(tables, syndrome, 0), remembered
    add_high(high, corrections, row, 2)
    add_high(high, corrections, other_row, 2)
    return syndrome, corrections[row, 1] ^ corrections[other_row, 1], remembered
