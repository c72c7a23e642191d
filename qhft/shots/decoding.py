"""What every decoder is to compiled code: its tables, its memory, and its step after each cycle.

Every bit of the record has a fixed random word, and a record's *key* is the XOR of those of its 1s. So a key is a
linear map of the record, and so are the key of a masked record and the syndrome of the last reading. Decoding reads a
few such maps off the trail, and looks the keys up in a hash table.

Each decoder keeps what it alone needs in `Tables.own`. The type of that picks its step when a shot is compiled.
"""

import threading
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np

from qhft.codes.gf2 import Array
from qhft.faults.fault_table import Maps
from qhft.faults.walk import Scratch, Seen, add_words, read, read_visit
from qhft.jit import chosen_by_type, inlined, signed, unsigned
from qhft.shots.reviews import UPHELD

CORRECTION = np.dtype([("syndrome", np.int64), ("logical", np.int64)])
# An ending says what to do after a given last block. `implied`, `misfit` and the rules are numbers of maps.
ENDING = np.dtype(
    [(name, np.int32) for name in ("implied", "misfit", "first_rule", "end_rule", "is_trusted", "is_in_one_line")]
)
# This is the number of the map that gives the whole record's key.
RECORD = 0


class Tables(NamedTuple):
    """Tables hold a decoder as compiled code reads it."""

    slots: Array  # an open-addressed hash table from keys to rows of `corrections`
    corrections: Array
    high: Array  # [row]: the logical words beyond the first
    maps: Maps
    endings: Array  # [block]
    ideal: Array  # [row of the ideal decoder, logical word]
    split: int  # the bits of the syndrome that belong to the first part of the ideal decoder
    own: Any  # what this decoder alone needs
    waits: bool = False  # it may correct a fault in a later cycle, and sees the closing perfect round
    closing_cycles: int = 0  # it sees that round as up to so many noiseless cycles
    settles_late: bool = False  # in the middle of an excursion, the logical part of its corrections means nothing
    is_reviewed: bool = False  # it searches, so a wider search can overturn it
    is_foldable: bool = True  # every logical word that it uses is in these tables


@runtime_checkable
class NeedsWorkspace(Protocol):
    """This stands in `Tables.own` for what compiled code cannot hold itself: arrays for each thread, or a callback."""

    def for_this_thread(self) -> Any: ...


def ready(tables: Tables) -> Tables:
    """Returns the tables as compiled code takes them on this thread."""
    return tables._replace(own=tables.own.for_this_thread()) if isinstance(tables.own, NeedsWorkspace) else tables


class Memory(NamedTuple):
    """A Memory is all that a decoder carries from one cycle to the next.

    Each decoder gives the four words its own meanings, and unpacks them under its own names. The loop over shots knows
    only this: the first is the key of what the decoder has seen, and it remembers nothing if the first three are 0.
    """

    key: int
    word1: int
    word2: int
    word3: int


BLANK = Memory(0, 0, 0, 0)


class State(NamedTuple):
    """A State is a shot between two cycles: the data's error, but for its further logical words, and the memory."""

    syndrome: int
    logical: int
    memory: Memory


@inlined
def blank() -> Memory:
    """Returns `BLANK`, with plain words in place of the literals for which Numba would compile its callers again."""
    return Memory(signed(0), signed(0), signed(0), signed(0))


@inlined
def is_blank(memory: Memory) -> bool:
    """Returns whether the decoder remembers nothing."""
    return not (memory[0] | memory[1] | memory[2])


@inlined
def ideal_flips(tables: Tables, syndrome: int, word: int) -> int:
    """Returns one word of the logical flips of the ideal decoder's correction for this syndrome."""
    first = syndrome & ((1 << tables.split) - 1)
    second = (1 << tables.split) + (syndrome >> tables.split)
    return int(tables.ideal[unsigned(first), word] ^ tables.ideal[unsigned(second), word])


@inlined
def leftover(tables: Tables, syndrome: int, logical: int, high: Array) -> int:
    """Returns the logical words that the ideal decoder leaves flipped, ORed together."""
    flipped = logical ^ ideal_flips(tables, syndrome, 0)
    for word in range(len(high)):
        flipped |= high[word] ^ ideal_flips(tables, syndrome, 1 + word)
    return flipped


@inlined
def ideal_correction(tables: Tables, syndrome: int, high: Array) -> tuple[int, int]:
    """Returns the syndrome and first logical word of the ideal decoder's correction, and adds the rest to `high`."""
    for word in range(len(high)):
        high[word] ^= ideal_flips(tables, syndrome, 1 + word)
    return syndrome, ideal_flips(tables, syndrome, 0)


@inlined
def listed_correction(tables: Tables, row: int, high: Array) -> tuple[int, int]:
    """Returns the syndrome and first logical word of a row of the tables, and adds the rest to `high`."""
    add_words(high, tables.high, unsigned(row), 0)
    correction = tables.corrections[unsigned(row)]
    return correction["syndrome"], correction["logical"]


@inlined
def implied_syndrome(tables: Tables, seen: Seen, scratch: Scratch) -> int:
    """Returns the syndrome that the last reading of a noisy cycle stands for."""
    ending = tables.endings[unsigned(seen.ending)]
    if ending["is_in_one_line"]:
        return read_visit(tables.maps, ending["implied"], scratch.trail[unsigned(seen.visits - 1)])
    return read(tables.maps, ending["implied"], scratch.trail, seen.visits)


@inlined
def record_key(tables: Tables, seen: Seen, scratch: Scratch) -> int:
    """Returns the key of the whole record of the cycle that has just run."""
    return read(tables.maps, signed(RECORD), scratch.trail, seen.visits)


@chosen_by_type
def step(own: Any, tables: Tables, seen: Seen, memory: Memory, scratch: Scratch) -> tuple[int, int, Memory]:
    """Runs a decoder's step after one cycle, and returns what `decode` does. Each decoder has a variant of it."""
    raise NotImplementedError


@chosen_by_type
def close(own: Any, tables: Tables, state: State, scratch: Scratch) -> tuple[State, int]:
    """Returns the state once the decoder has seen the closing perfect round, and the key that it then looked up."""
    return state, signed(0)


@chosen_by_type
def review(own: Any) -> int:
    """Returns the verdict on what the decoder did in the excursion that has just ended.

    Only a search can be overturned.
    """
    return signed(UPHELD)


@inlined
def decode(tables: Tables, seen: Seen, memory: Memory, scratch: Scratch) -> tuple[int, int, Memory]:
    """Decodes the cycle that has just run. Returns the correction's syndrome and first logical word, and the memory.

    Its further words are added to `scratch.high`, and `scratch.held` keeps those as they were.
    """
    for word in range(len(scratch.held)):
        scratch.held[word] = scratch.high[word]
    return step(tables.own, tables, seen, memory, scratch)


# An exception in a step that calls Python cannot pass through compiled code. It waits here.
FAILURE = threading.local()


def raise_waiting() -> None:
    """Raises the exception, if any, that a call from compiled code into Python has left on this thread."""
    if error := vars(FAILURE).pop("error", None):
        raise error
