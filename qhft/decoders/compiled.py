"""Any decoder as arrays, and the compiled code that applies it.

Every bit of the record has a fixed random word, and a record's *key* is the XOR of those of its 1s. So a key is a
linear map of the record, and so are the key of a masked record and the syndrome of the last reading. Decoding reads a
few such maps off the trail, and looks the keys up in a hash table.
"""

from typing import NamedTuple

import numpy as np

from qhft.codes.gf2 import Array
from qhft.faults.fault_table import Maps
from qhft.faults.walk import Scratch, Seen, add_words, read, read_visit
from qhft.jit import call_address, compiled, inlined, leading_zeros, signed, unsigned

# Row 0 marks an empty slot.
SLOT = np.dtype([("key", np.int64), ("row", np.int64)])
CORRECTION = np.dtype([("syndrome", np.int64), ("logical", np.int64)])
# What to do after a given last block. `implied`, `misfit` and the rules are numbers of maps.
ENDING = np.dtype(
    [(name, np.int32) for name in ("implied", "misfit", "first_rule", "end_rule", "is_trusted", "is_in_one_line")]
)
# The number of the map that gives the whole record's key.
RECORD = 0
# `window` looks up clusters of at most so many cycles, and marks a longer one with this key.
WINDOW_CYCLES, TOO_LONG = 8, 1
# It has always finished after so many noiseless cycles. They tell it no more than the closing perfect round does.
CLOSING_CYCLES = 12
# The parts of its `stage`: whether the tracker is lost, the quiet cycles at the cluster's end, and the cycles before
# those.
IS_LOST, GAP, AGE = 1, 2, 16


class Tables(NamedTuple):
    slots: Array  # an open-addressed hash table from keys to rows of `corrections`
    histories: Array  # the same, for keys that span several cycles
    sieve: Array  # a bit for each hash of those keys: it fits in the cache, where `histories` may not
    corrections: Array
    high: Array  # [row]: the logical words beyond the first
    maps: Maps
    endings: Array  # [block]
    ideal: Array  # [row of the ideal decoder, logical word]
    split: int
    lists_records: bool  # if not, whole records need no keys
    # None for a plain lookup. Numba then compiles the shots again without all the rest, which is a fifth faster.
    is_elaborate: bool | None
    remembers: bool
    callback: int  # the address of a decoder that is a Python function, or 0
    patience: int = 0  # of `window`: the quiet cycles that end a cluster. 0 for the other decoders.
    guesses: int = 0  # of `window`: the rows up to this one are no firm decisions


class Memory(NamedTuple):
    """All that a decoder carries from one cycle to the next."""

    last: int  # `ml`: the key of the last record. `window`: that of the cluster.
    last_two: int  # `ml`: the key of the last two records. `window`: that of the tracker's history.
    # `ml`: the syndrome that the last outcomes say is still there. `window`: the one corrected during that history.
    expected: int
    stage: int  # `window` only


@inlined
def blank() -> Memory:
    return Memory(signed(0), signed(0), signed(0), signed(0))


@inlined
def is_blank(memory: Memory) -> bool:
    return not memory.last | memory.last_two | memory.expected


@inlined
def mix(before: int, word: int) -> int:
    """A 64-bit hash of the two, one to one in `word`."""
    mixed = (unsigned(before) * unsigned(0x3F58476D1CE4E5B9) ^ unsigned(word)) * unsigned(0x1E3779B97F4A7C15)
    mixed = (mixed ^ mixed >> unsigned(32)) * unsigned(0x56E8FEB86659FD93)
    return signed(mixed ^ mixed >> unsigned(29))


@compiled
def mixed(before: int, word: int) -> int:
    return mix(before, word)


@inlined
def salt(rule: int) -> int:
    """Keeps a rule's keys apart from those of other rules, and of whole records."""
    return rule * 0x2545F4914F6CDD1D


@compiled
def salt_of(rule: int) -> int:
    return salt(rule)


@inlined
def slot_of(slots: Array, key: int) -> int:
    mask = unsigned(len(slots) - 1)
    slot = unsigned(key) & mask
    # One test for both an empty slot and a hit: apart, neither could be predicted.
    while min(unsigned(slots[slot]["row"]), unsigned(slots[slot]["key"] ^ key)):
        slot = (slot + unsigned(1)) & mask
    return slot


@inlined
def find(slots: Array, key: int) -> int:
    return int(slots[slot_of(slots, key)]["row"])


@inlined
def _sieve_bit(sieve: Array, key: int) -> tuple[int, int]:
    return unsigned(key >> 38 & len(sieve) - 1), 1 << (key >> 32 & 63)


@inlined
def _find_history(tables: Tables, key: int) -> int:
    word, bit = _sieve_bit(tables.sieve, key)
    return find(tables.histories, key) if tables.sieve[word] & bit else 0


@compiled
def make_sieve(keys: Array) -> Array:
    sieve = np.zeros(1 << 64 - leading_zeros(len(keys) // 8), np.int64)
    for key in keys:
        word, bit = _sieve_bit(sieve, key)
        sieve[word] |= bit
    return sieve


@compiled
def _fill(slots: Array, keys: Array, rows: Array) -> None:
    for i in range(len(keys)):
        slot = slots[slot_of(slots, keys[i])]
        slot["key"], slot["row"] = keys[i], rows[i]


def hash_table(keys: Array, rows: Array, room: int = 0) -> Array:
    """A later entry replaces an earlier one of the same key. It is kept sparse, so that probes are short."""
    room = max(room, len(keys))
    slots = np.zeros(max(1024, 1 << ((8 if room < 8192 else 2) * room - 1).bit_length()), SLOT)
    _fill(slots, np.ascontiguousarray(keys), np.ascontiguousarray(rows))
    return slots


@inlined
def ideal_flips(tables: Tables, syndrome: int, word: int) -> int:
    first, second = syndrome & ((1 << tables.split) - 1), (1 << tables.split) + (syndrome >> tables.split)
    return int(tables.ideal[unsigned(first), word] ^ tables.ideal[unsigned(second), word])


@inlined
def leftover(tables: Tables, syndrome: int, logical: int, high: Array) -> int:
    """The logical words that the ideal decoder leaves flipped, ORed together."""
    flipped = logical ^ ideal_flips(tables, syndrome, 0)
    for word in range(len(high)):
        flipped |= high[word] ^ ideal_flips(tables, syndrome, 1 + word)
    return flipped


@inlined
def _ideal(tables: Tables, syndrome: int, high: Array) -> tuple[int, int]:
    for word in range(len(high)):
        high[word] ^= ideal_flips(tables, syndrome, 1 + word)
    return syndrome, ideal_flips(tables, syndrome, 0)


@inlined
def _listed(tables: Tables, row: int, high: Array) -> tuple[int, int]:
    add_words(high, tables.high, unsigned(row), 0)
    correction = tables.corrections[unsigned(row)]
    return correction["syndrome"], correction["logical"]


@inlined
def _implied(tables: Tables, seen: Seen, scratch: Scratch) -> int:
    """The syndrome that the last reading of a noisy cycle stands for."""
    ending = tables.endings[unsigned(seen.ending)]
    if ending["is_in_one_line"]:
        return read_visit(tables.maps, ending["implied"], scratch.trail[unsigned(seen.visits - 1)])
    return read(tables.maps, ending["implied"], scratch.trail, seen.visits)


@inlined
def _asked(tables: Tables, seen: Seen, scratch: Scratch) -> tuple[int, int]:
    call_address(tables.callback, scratch.trail.ctypes.data, seen.visits, scratch.answer.ctypes.data)
    for word in range(len(scratch.high)):
        scratch.high[word] ^= scratch.answer[2 + word]
    return scratch.answer[0], scratch.answer[1]


@inlined
def _looked_up(tables: Tables, row: int, seen: Seen, scratch: Scratch) -> tuple[int, int]:
    """The row's correction, or for row 0 that of a record which is not listed."""
    high = scratch.high
    if row:
        return _listed(tables, row, high)
    ending, syndrome, logical = tables.endings[unsigned(seen.ending)], signed(0), signed(0)
    if ending["is_trusted"]:
        syndrome, logical = _ideal(tables, _implied(tables, seen, scratch), high)
    for rule in range(ending["first_rule"], ending["end_rule"]):
        row = find(tables.slots, read(tables.maps, rule, scratch.trail, seen.visits) ^ salt(rule))
        more_syndrome, more_logical = _listed(tables, row, high)
        syndrome, logical = syndrome ^ more_syndrome, logical ^ more_logical
    return syndrome, logical


@inlined
def record_key(tables: Tables, seen: Seen, scratch: Scratch) -> int:
    return read(tables.maps, signed(RECORD), scratch.trail, seen.visits)


@inlined
def _wait(tables: Tables, seen: Seen, key: int, memory: Memory, scratch: Scratch) -> tuple[int, int, Memory]:
    """One cycle of `window`. window.py explains it, and has the same steps in plain Python."""
    cluster, history, total, stage = memory
    is_lost, gap, age = stage & IS_LOST, (stage & AGE - 1) >> 1, stage >> 4
    syndrome = logical = signed(0)
    if seen.visits or history:
        history = mix(history, key)
        row = 0 if is_lost else find(tables.slots, history)
        syndrome, logical = _listed(tables, row, scratch.high)
        syndrome ^= _implied(tables, seen, scratch) if seen.visits else 0
        logical ^= _ideal(tables, total, scratch.high)[1] ^ _ideal(tables, total ^ syndrome, scratch.high)[1]
        total ^= syndrome
        if row > tables.guesses or (not row and (is_lost or not seen.visits)):
            history = total = is_lost = 0
        elif not row:
            is_lost = IS_LOST
    if seen.visits:
        age = min(age + gap + 1, WINDOW_CYCLES + 1)
        cluster, gap = mix(~cluster, key ^ gap) if age <= WINDOW_CYCLES else TOO_LONG, 0
    elif cluster:
        gap += 1
        if gap == tables.patience:
            logical ^= _listed(tables, _find_history(tables, cluster), scratch.high)[1]
            cluster = age = gap = 0
    return syndrome, logical, Memory(cluster, history, total, is_lost + GAP * gap + AGE * age)


@inlined
def decode(tables: Tables, seen: Seen, memory: Memory, scratch: Scratch) -> tuple[int, int, Memory]:
    """The correction's syndrome and first logical word.

    Its further words are added to `scratch.high`, and `scratch.held` keeps those as they were.
    """
    for word in range(len(scratch.held)):
        scratch.held[word] = scratch.high[word]
    return _decode(tables, tables.is_elaborate, seen, memory, scratch)


@inlined
def _decode(
    tables: Tables, is_elaborate: bool | None, seen: Seen, memory: Memory, scratch: Scratch
) -> tuple[int, int, Memory]:
    if is_elaborate is None:
        if not seen.visits:
            return 0, 0, blank()
        row = find(tables.slots, record_key(tables, seen, scratch)) if tables.lists_records else 0
        syndrome, logical = _looked_up(tables, row, seen, scratch)
        return syndrome, logical, blank()
    key = record_key(tables, seen, scratch)
    if tables.patience:
        return _wait(tables, seen, key, memory, scratch)
    if not seen.visits:
        return 0, 0, blank()
    row = last = last_two = 0
    if memory.last_two:
        row = _find_history(tables, mix(memory.last_two, key))
    if memory.last and not row:
        last_two = mix(memory.last, key)
        row = _find_history(tables, last_two)
    if not row:
        # A longer history that overrode this record's usual correction must not lend it its meaning.
        last, row = key, find(tables.slots, key)

    syndrome, logical = (
        _asked(tables, seen, scratch) if tables.callback and not row else _looked_up(tables, row, seen, scratch)
    )
    if not tables.remembers:
        return syndrome, logical, blank()

    ending = tables.endings[unsigned(seen.ending)]
    if ending["misfit"] and read(tables.maps, ending["misfit"], scratch.trail, seen.visits):
        return syndrome, logical, Memory(last, last_two, 0, 0)
    implied = _implied(tables, seen, scratch)
    if implied and implied == memory.expected and syndrome != implied:
        # Two cycles agree on a syndrome that the tables would leave in place.
        for word in range(len(scratch.held)):
            scratch.high[word] = scratch.held[word]
        syndrome, logical = _ideal(tables, implied, scratch.high)
        last = last_two = 0
    return syndrome, logical, Memory(last, last_two, implied ^ syndrome, 0)
