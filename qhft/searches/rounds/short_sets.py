"""This compiled code counts the sets of faults that keep a round from having its code's distance.

In a CSS round, each fault leaves an error of one type, which is *seen* by its syndrome and by the flags that it raises.
A set of faults goes undetected if all that is seen of them cancels, and it is harmful if their logical flips do not. So
the round has distance d unless two sets with fewer than d faults in all look alike and flip differently.

That takes no account of when the faults strike, so it holds for any number of rounds and any order of their units.
"""

import numpy as np

from qhft.codes.gf2 import Array
from qhft.jit import inlined, outlined, signed

# A slot is an entry of a hash table. It counts only if it bears the current stamp, so no table needs clearing.
SLOT = np.dtype([("stamp", np.int64), ("key", np.int64), ("logical", np.int64), ("weight", np.float64)])
HOOK = np.dtype([("seen", np.int64), ("logical", np.int64), ("weight", np.float64)])


@inlined
def slot_of(slots: Array, stamp: int, key: int) -> int:
    """Returns the slot of this key, or else a free one. A slot is in use only if it bears the stamp."""
    at = (key * 0x1E3779B97F4A7C15 >> 40) & (len(slots) - 1)
    while slots[at]["stamp"] == stamp and slots[at]["key"] != key:
        at = (at + 1) & (len(slots) - 1)
    return at


@inlined
def _clashes(slots: Array, stamp: int, seen: int, logical: int, is_entered: bool) -> bool:
    """Returns whether a set looks like one in the table and flips differently. One that looks new may be entered."""
    slot = slots[slot_of(slots, stamp, seen)]
    if slot["stamp"] == stamp:
        return bool(slot["logical"] != logical)
    if is_entered:
        slot["stamp"], slot["key"], slot["logical"] = stamp, seen, logical
    return False


@outlined
def count_short_sets(known: Array, hooks: Array, distance: int, distinct: Array, slots: Array, stamp: int) -> int:
    """Returns about how many sets of fewer faults than this `distance`, which is 4 or 5, are undetected and harmful.

    It is 0 only if there are none. The faults are the `known` ones and the `hooks`. `distinct` needs room for them all,
    and `slots` is a hash table in which no slot bears the `stamp` yet.
    """
    clashes, count = signed(0), signed(0)
    _clashes(slots, stamp, signed(0), signed(0), np.bool_(True))  # type: ignore[arg-type]
    for index in range(len(known) + len(hooks)):
        fault = known[index] if index < len(known) else hooks[index - len(known)]
        if slots[slot_of(slots, stamp, fault["seen"])]["stamp"] != stamp:
            distinct[count]["seen"], distinct[count]["logical"] = fault["seen"], fault["logical"]
            count += 1
        clashes += _clashes(slots, stamp, fault["seen"], fault["logical"], np.bool_(True))  # type: ignore[arg-type]
    for index in range(count):
        first = distinct[index]
        for second in distinct[:index]:
            seen, logical = first["seen"] ^ second["seen"], first["logical"] ^ second["logical"]
            clashes += _clashes(slots, stamp, seen, logical, distance > 4)
    return clashes
