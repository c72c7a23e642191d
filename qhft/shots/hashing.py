"""This module has hashes, and hash tables that compiled code can read."""

import numpy as np

from qhft.codes.gf2 import Array
from qhft.jit import compiled, inlined, leading_zeros, signed, unsigned

# Row 0 marks an empty slot.
SLOT = np.dtype([("key", np.int64), ("row", np.int64)])


@inlined
def mix(before: int, word: int) -> int:
    """Returns a 64-bit hash of the two words, which is one to one in `word`."""
    mixed = (unsigned(before) * unsigned(0x3F58476D1CE4E5B9) ^ unsigned(word)) * unsigned(0x1E3779B97F4A7C15)
    mixed = (mixed ^ mixed >> unsigned(32)) * unsigned(0x56E8FEB86659FD93)
    return signed(mixed ^ mixed >> unsigned(29))


@compiled
def mixed(before: int, word: int) -> int:
    """Returns what `mix` does, for a caller in Python."""
    return mix(before, word)


@inlined
def salt(rule: int) -> int:
    """Returns a word that keeps a rule's keys apart from those of other rules, and of whole records."""
    return rule * 0x2545F4914F6CDD1D


@compiled
def salt_of(rule: int) -> int:
    """Returns what `salt` does, for a caller in Python."""
    return salt(rule)


@inlined
def slot_of(slots: Array, key: int) -> int:
    """Returns the slot that holds the key, or else the empty one in which it belongs."""
    mask = unsigned(len(slots) - 1)
    slot = unsigned(key) & mask
    # One test serves for both an empty slot and a hit. Apart, neither could be predicted.
    while min(unsigned(slots[slot]["row"]), unsigned(slots[slot]["key"] ^ key)):
        slot = (slot + unsigned(1)) & mask
    return slot


@inlined
def find(slots: Array, key: int) -> int:
    """Returns the row for this key, or 0 if the table lacks it."""
    return int(slots[slot_of(slots, key)]["row"])


@inlined
def _sieve_bit(sieve: Array, key: int) -> tuple[int, int]:
    return unsigned(key >> 38 & len(sieve) - 1), 1 << (key >> 32 & 63)


@inlined
def find_sifted(slots: Array, sieve: Array, key: int) -> int:
    """Returns what `find` does, but asks the sieve first. That fits in the cache, where the table may not."""
    word, bit = _sieve_bit(sieve, key)
    return find(slots, key) if sieve[word] & bit else 0


@compiled
def make_sieve(keys: Array) -> Array:
    """Returns a sieve for `find_sifted`, in which a bit is set for the hash of each key."""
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
    """Returns a table from the keys to the rows, with `room` for so many keys in all.

    A later entry replaces an earlier one of the same key. The table is kept sparse, so that probes are short.
    """
    room = max(room, len(keys))
    slots_a_key = 8 if room < 8192 else 2
    slots = np.zeros(max(1024, 1 << (slots_a_key * room - 1).bit_length()), SLOT)
    _fill(slots, np.ascontiguousarray(keys), np.ascontiguousarray(rows))
    return slots
