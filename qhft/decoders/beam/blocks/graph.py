"""A graph has mechanisms and their detectors, in the form in which sets of them are searched. It is compiled.

A *key* is the sum of a random word for each member of a set, so the key of a sum of sets is the sum of their keys.
"""

from typing import NamedTuple

import numpy as np

from qhft.codes.gf2 import Array
from qhft.jit import compiled, inlined, leading_zeros, outlined, unsigned

MOST_CLAIMS = 4
# The filter has so many bits for each slot of the table.
_FILTER_SHIFT = 3


class Rows(NamedTuple):
    """Rows are lists of numbers. Row i is `entries[starts[i] : starts[i + 1]]`."""

    starts: Array
    entries: Array


class Graph(NamedTuple):
    """A Graph holds mechanisms by their detectors and by their keys.

    Two mechanisms exclude each other if they have a claim in common. Unused claims are -1.
    """

    detectors: Rows  # [mechanism]
    costs: Array  # [mechanism]
    keys: Array  # [mechanism]: of its detectors
    claims: Array  # [mechanism, claim]
    incident: Rows  # [detector]: its mechanisms, the cheapest first
    table: Array  # the mechanisms by their keys, with -1 in an empty slot
    filter: Array  # a bit for each of some ranges of keys, which is 0 if no mechanism has such a key
    slots: Array  # its one entry is the number of slots that the table now uses


def slots_for(mechanisms: int) -> int:
    """Returns the size of a table with room for so many mechanisms."""
    return 1 << (2 * mechanisms + 64).bit_length()


def empty_graph(mechanisms: int, edges: int, detectors: int) -> Graph:
    """Returns a graph with room for so many of each."""
    slots = slots_for(mechanisms)
    return Graph(
        Rows(np.zeros(mechanisms + 1, np.int64), np.zeros(edges, np.int32)),
        np.zeros(mechanisms),
        np.zeros(mechanisms, np.int64),
        np.full((mechanisms, MOST_CLAIMS), -1, np.int32),
        Rows(np.zeros(detectors + 2, np.int64), np.zeros(edges, np.int32)),
        np.zeros(slots, np.int32),
        np.zeros(slots << _FILTER_SHIFT >> 6, np.int64),
        np.zeros(1, np.int64),
    )


@inlined
def _filter_bit(slots: int, key: int) -> int:
    return key >> 32 & (slots << _FILTER_SHIFT) - 1


@inlined
def may_hold(graph: Graph, slots: int, key: int) -> bool:
    """Returns False for most keys that no mechanism has, and for no other."""
    bit = _filter_bit(slots, key)
    return bool(graph.filter[unsigned(bit >> 6)] >> (bit & 63) & 1)


@outlined
def index(graph: Graph, order: Array, count: int) -> None:
    """Makes the first `count` mechanisms in `order` findable, which has the cheapest first."""
    slots = graph.slots[0] = 1 << 64 - leading_zeros(2 * count + 64)
    for slot in range(slots):
        graph.table[slot] = -1
    for word in range(slots << _FILTER_SHIFT >> 6):
        graph.filter[word] = 0
    own, starts = graph.detectors, graph.incident.starts
    for detector in range(len(starts)):
        starts[detector] = 0
    for mechanism in order[:count]:
        slot, bit = graph.keys[mechanism] & slots - 1, _filter_bit(slots, graph.keys[mechanism])
        graph.filter[bit >> 6] |= 1 << (bit & 63)
        while graph.table[slot] >= 0:
            slot = slot + 1 & slots - 1
        graph.table[slot] = mechanism
        for detector in own.entries[own.starts[mechanism] : own.starts[mechanism + 1]]:
            starts[detector + 2] += 1
    for detector in range(2, len(starts)):
        starts[detector] += starts[detector - 1]
    for mechanism in order[:count]:
        for detector in own.entries[own.starts[mechanism] : own.starts[mechanism + 1]]:
            graph.incident.entries[starts[detector + 1]] = mechanism
            starts[detector + 1] += 1


@compiled
def index_all(graph: Graph, order: Array) -> None:
    """Calls `index`, which Python cannot call by itself."""
    index(graph, order, len(order))


class Toggles(NamedTuple):
    """Toggles are a set of numbers, which is quick to change and to list."""

    members: Array  # The first entry is their count, and they follow.
    places: Array  # [number]: where it stands in `members`, or 0


def make_toggles(size: int) -> Toggles:
    """Returns an empty set of numbers below this size."""
    return Toggles(np.zeros(size + 1, np.int32), np.zeros(size, np.int32))


@inlined
def toggle(toggles: Toggles, number: int) -> None:
    """Adds a number to the set, or takes it out if it is there."""
    members, places = toggles
    place = places[unsigned(number)]
    if place:
        last = members[unsigned(members[0])]
        members[unsigned(place)], places[unsigned(last)] = last, place
        places[unsigned(number)] = 0
        members[0] -= 1
    else:
        members[0] += 1
        members[unsigned(members[0])], places[unsigned(number)] = number, members[0]


@inlined
def toggle_row(toggles: Toggles, rows: Rows, row: int) -> None:
    for entry in range(rows.starts[unsigned(row)], rows.starts[unsigned(row + 1)]):
        toggle(toggles, rows.entries[unsigned(entry)])


@inlined
def clear(toggles: Toggles) -> None:
    for place in range(1, toggles.members[0] + 1):
        toggles.places[unsigned(toggles.members[place])] = 0
    toggles.members[0] = 0


# A memo is a hash table that is emptied by raising its stamp, which stands in its last entry.
MEMO = np.dtype([("key", np.int64), ("stamp", np.int32), ("value", np.int32)])


def make_memo(entries: int) -> Array:
    """Returns a memo with room for so many entries."""
    return np.zeros(slots_for(entries) + 1, MEMO)


@inlined
def forget(memo: Array) -> None:
    if memo[-1]["stamp"] == 2**31 - 1:
        for slot in range(len(memo)):
            memo[slot]["stamp"] = 0
    memo[-1]["stamp"] += 1
    memo[-1]["value"] = 0


@inlined
def _slot_of(memo: Array, key: int) -> int:
    """Returns the slot that holds a key, or else the empty one where it would go."""
    slot = key & len(memo) - 2
    while memo[unsigned(slot)]["stamp"] == memo[-1]["stamp"] and memo[unsigned(slot)]["key"] != key:
        slot = slot + 1 & len(memo) - 2
    return slot


@inlined
def setdefault(memo: Array, key: int, value: int) -> int:
    """Returns the value of a key. A key that is new gets this value, and keeps it unless the memo is half full."""
    entry, head = memo[unsigned(_slot_of(memo, key))], memo[-1]
    if entry["stamp"] == head["stamp"]:
        return int(entry["value"])
    if 2 * head["value"] < len(memo) - 2:
        entry["key"], entry["stamp"], entry["value"] = key, head["stamp"], value
        head["value"] += 1
    return value


@inlined
def lowers(memo: Array, key: int, value: int) -> bool:
    """Returns whether the key is new or has a value that is higher by more than 1, and then gives it this one."""
    if setdefault(memo, key, value + 2) < value + 2:
        return False
    memo[unsigned(_slot_of(memo, key))]["value"] = value
    return True
