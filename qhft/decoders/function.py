"""A decoder that the user gives as a Python function of the record."""

import ctypes
import threading
from collections.abc import Callable
from functools import lru_cache

import numpy as np
import stim

from qhft.codes import gf2, pauli
from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.decoders.ideal import error_words
from qhft.decoders.lookup import Lookup
from qhft.errors import InputError
from qhft.faults.fault_table import FaultTable
from qhft.faults.lines import Layout
from qhft.faults.lone import lone_faults

DecoderFunction = Callable[[dict[str, str]], str | stim.PauliString | None]
_FAILURE = threading.local()


def parse_correction(given: object, group: StabilizerGroup) -> int:
    """A dense string, with or without a sign. Nothing, or a lone I, is no correction."""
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
    """The records of lone faults are tabulated now, and the function is asked about the others as they turn up."""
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


class Callback:
    """Lets compiled code ask the function.

    An exception cannot pass through that code, so it waits for `raise_waiting`.
    """

    def __init__(self, function: Callable[[int], int], group: StabilizerGroup, layout: Layout) -> None:
        @lru_cache(maxsize=2**18)
        def answer(trail: bytes) -> bytes:
            visits = np.frombuffer(trail, np.uint64).reshape(-1, 2).tolist()
            record = sum(1 << layout.lines[line].positions[bit] for line, bits in visits for bit in gf2.ones(bits))
            return error_words(group, [group.signature(function(record))]).tobytes()

        def call(trail: int, visits: int, target: int) -> None:
            try:
                if not vars(_FAILURE):
                    words = answer(ctypes.string_at(trail, 16 * visits))
                    ctypes.memmove(target, words, len(words))
            except BaseException as error:
                _FAILURE.error = error

        self.pointer = ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * 3)(call)
        self.address = ctypes.cast(self.pointer, ctypes.c_void_p).value or 0


def raise_waiting() -> None:
    if error := vars(_FAILURE).pop("error", None):
        raise error
