"""A user may give a decoder as a Python function of the record."""

import ctypes
import hashlib
import random
from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import stim

from qhft.codes import gf2, pauli
from qhft.codes.gf2 import Array
from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.decoders.ideal import error_words
from qhft.decoders.lookup.decoder import Decoder
from qhft.decoders.lookup.table import Lookup
from qhft.errors import InputError
from qhft.faults.block_fusion import Layout
from qhft.faults.fault_table import FaultTable
from qhft.faults.single_faults import lone_faults
from qhft.faults.walk import Scratch, Seen
from qhft.jit import call_address, signed, variant_of
from qhft.shots.decoding import FAILURE, Memory, Tables, blank, listed_correction, record_key, step
from qhft.shots.hashing import find

DecoderFunction = Callable[[dict[str, str]], str | stim.PauliString | None]


def parse_correction(given: object, group: StabilizerGroup) -> int:
    """Returns the Pauli for a dense string, with or without a sign. Nothing, or a lone I, is no correction."""
    text = "" if given is None else "".join(str(given).upper().split()).lstrip("+-")
    if text in ("", "I"):
        return 0
    if len(text) != group.n or text.strip("IXYZ_"):
        raise InputError(
            f"The correction {text[:40]!r} is not a Pauli string of {group.n} letters. Give one of I, X, Y and Z for "
            "each data qubit."
        )
    return pauli.from_stim(stim.PauliString(text))


def function_lookup(table: FaultTable, function: DecoderFunction) -> Lookup:
    """Returns a lookup that lists the records of lone faults, and asks the function about others as they turn up."""
    protocol = table.protocol

    @lru_cache(maxsize=2**18)
    def ask(record: int) -> int:
        answer = function(protocol.words(record))
        try:
            return parse_correction(answer, protocol.group)
        except InputError as error:
            raise InputError(f"The decoder's answer for {protocol.text(record)}: {error}") from None

    if protocol.group.signature(ask(0)):
        raise InputError("The decoder corrects a cycle that reads all zeros. Return None for that record.")
    return Lookup(protocol, {record: ask(record) for record in lone_faults(table).records if record}, function=ask)


class Asking(NamedTuple):
    """This is what compiled code knows of a decoder that asks a Python function."""

    address: int  # the address of the callback


class _Callback:
    """A Callback lets compiled code ask the function. It writes the correction as words to the target address.

    It stands in `Tables.own`, so that its address is valid for as long as anything holds the tables.
    """

    def __init__(self, function: Callable[[int], int], group: StabilizerGroup, layout: Layout) -> None:
        @lru_cache(maxsize=2**18)
        def answer(trail: bytes) -> bytes:
            visits = np.frombuffer(trail, np.uint64).reshape(-1, 2).tolist()
            record = sum(1 << layout.lines[line].positions[bit] for line, bits in visits for bit in gf2.ones(bits))
            return error_words(group, [group.signature(function(record))]).tobytes()

        def call(trail: int, visits: int, target: int) -> int:
            try:
                if not vars(FAILURE):
                    words = answer(ctypes.string_at(trail, 16 * visits))
                    ctypes.memmove(target, words, len(words))
            except BaseException as error:
                FAILURE.error = error
            return 0

        self.pointer = ctypes.CFUNCTYPE(*[ctypes.c_int64] * 4)(call)

    def for_this_thread(self) -> Asking:
        return Asking(ctypes.cast(self.pointer, ctypes.c_void_p).value or 0)


@variant_of(step, Asking)
def _step(own: Asking, tables: Tables, seen: Seen, memory: Memory, scratch: Scratch) -> tuple[int, int, Memory]:
    if not seen.visits:
        return 0, 0, blank()
    row = find(tables.slots, record_key(tables, seen, scratch))
    if row:
        syndrome, logical = listed_correction(tables, row, scratch.high)
        return syndrome, logical, blank()
    call_address(own.address, (signed(scratch.trail.ctypes.data), seen.visits, signed(scratch.answer.ctypes.data)))
    for word in range(len(scratch.high)):
        scratch.high[word] ^= scratch.answer[2 + word]
    return scratch.answer[0], scratch.answer[1], blank()


class FunctionDecoder(Decoder):
    """A FunctionDecoder is the decoder for a lookup that has a function."""

    @cached_property
    def tables(self) -> Tables:
        return super().tables._replace(is_foldable=False)

    def _own(self, keys: Array, rows: Array) -> _Callback:
        assert self.lookup.function
        return _Callback(self.lookup.function, self.group, Layout(self.lookup.protocol))

    def _hashed(self) -> "hashlib._Hash":
        """Adds the function's answers to the sums of some pairs of listed records, since it cannot be listed itself."""
        assert self.lookup.function
        hashed = super()._hashed()
        records = sorted(self.lookup.exact)
        rng = random.Random(0)
        for _ in range(1000):
            first, second = (records[int(rng.random() * len(records))] for _ in range(2))
            record = self.lookup.protocol.without_skipped_bits(first ^ second)
            hashed.update(hex(self.group.signature(self.lookup.function(record))).encode())
        return hashed
