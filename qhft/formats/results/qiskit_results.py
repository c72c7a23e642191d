"""This module reads what Qiskit returns, without importing Qiskit.

That is counts, which map bit strings to their numbers of shots, or the result of a SamplerV2, which has each register
of each shot. Either may be the object itself, or a JSON file.
"""

import base64
import binascii
import io
import json
import math
import os
import re
import zlib
from collections.abc import Iterator, Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from qhft import files
from qhft.codes import gf2
from qhft.codes.gf2 import Array
from qhft.errors import InputError, naming
from qhft.formats.qasm.written_program import Layout

MAX_BYTES = 2**30
MAX_SHOTS = 10**15
SAME_PROGRAM = "Give the options with which `qhft circuit` wrote the program."
_SAVE = "Save a SamplerV2's result with json.dump(result[0], file, cls=RuntimeEncoder), or counts with json.dump."
_ROWS_AT_ONCE, _DRAWN_SHOTS = 2**13, 4096


class Shots(NamedTuple):
    """These are the `bits` of a program as [row, bit]. Each row stands for one of these `numbers` of shots."""

    bits: Array
    numbers: Array

    def drawn(self) -> Array:
        """Returns the bits of some shots that are drawn at random, and always the same."""
        total = self.numbers.sum()
        return np.asarray(np.random.default_rng(0).choice(self.bits, min(total, _DRAWN_SHOTS), p=self.numbers / total))

    def parts(self) -> Iterator[tuple[Array, Array, float]]:
        """Yields the bits and the numbers a part at a time, each with the share that is then done."""
        for first in range(0, len(self.numbers), _ROWS_AT_ONCE):
            part = slice(first, first + _ROWS_AT_ONCE)
            yield self.bits[part], self.numbers[part], min(part.stop / len(self.numbers), 1.0)


class _Pairs(dict[str, Any]):
    """This is a JSON object that also keeps all its `pairs`, since a key of counts that stands twice counts twice."""

    def __init__(self, pairs: list[tuple[str, Any]]) -> None:
        super().__init__(pairs)
        self.pairs = pairs


def _without_types(value: Any) -> Any:
    """Returns what Qiskit's RuntimeEncoder has wrapped in an object with the name of its type."""
    return value["__value__"] if isinstance(value, Mapping) and "__value__" in value else value


def _member(value: Any, name: str) -> Any:
    """Returns an attribute of an object, or the same entry of its JSON, or None."""
    return _without_types(value.get(name)) if isinstance(value, dict) else getattr(value, name, None)


def _saved_array(text: str) -> Array:
    """Returns an array that RuntimeEncoder has saved, as a compressed .npy file in base 64."""
    try:
        data = io.BytesIO(zlib.decompressobj().decompress(base64.b64decode(text), MAX_BYTES))
        np.lib.format.read_magic(data)
        shape, is_by_column, kind = np.lib.format.read_array_header_1_0(data)
        return np.frombuffer(data.read(), kind).reshape(shape, order="F" if is_by_column else "C")
    except (ValueError, binascii.Error, zlib.error):
        raise InputError(f"Its array is damaged, or over the limit of {MAX_BYTES >> 30} GiB. {_SAVE}") from None


def _bits_of(register: Any) -> Array:
    """Returns a BitArray as [shot, bit]. Its own bytes have bit 0 last."""
    array, width = _member(register, "array"), _member(register, "num_bits")
    array = _saved_array(array) if isinstance(array, str) else array
    is_packed = isinstance(array, np.ndarray) and array.dtype == np.uint8 and array.ndim >= 2
    if not (is_packed and isinstance(width, int) and array.shape[-1] == (width + 7) // 8):
        raise InputError(f"It holds no bits. qhft decodes results of the type `classified`. {_SAVE}")
    if math.prod(array.shape[:-2]) != 1:
        raise InputError("It holds the shots of several sets of parameters. Give those of one, as in data.c[0].")
    shots = array.reshape(array.shape[-2:])
    return np.unpackbits(shots[:, ::-1], axis=1, count=width, bitorder="little").view(bool)


def _registers_of(result: Any) -> dict[str, Array] | None:
    """Returns each register of a SamplerV2's result, of its one pub, or of that pub's data. For counts it is None."""
    result = _without_types(result)
    is_list = not isinstance(result, dict) and hasattr(result, "metadata") and hasattr(result, "__getitem__")
    if (pubs := list(result) if is_list else _member(result, "pub_results")) is not None:
        if not isinstance(pubs, list) or len(pubs) != 1:
            raise InputError("It has to hold the result of just one program. Give each by itself, as in result[0].")
        result = _without_types(pubs[0])
    if (data := _member(result, "data")) is not None:
        result = data
    if not isinstance(result, dict) and hasattr(result, "shape") and hasattr(result, "items"):
        result = {"fields": dict(result.items())}
    if not isinstance(fields := _member(result, "fields"), dict):
        return None
    registers = {}
    for name, register in fields.items():
        with naming(f"The register {name[:40]!r}"):
            registers[name] = _bits_of(_without_types(register))
    return registers


def _digits(key: object) -> str:
    """Returns a key of counts without the spaces between its registers. Bit 0 stands last."""
    digits = str(key).replace(" ", "").replace("_", "")
    if not (isinstance(key, str) and re.fullmatch("[01]+|0x[0-9a-fA-F]+", digits)):
        raise InputError(f"The key {key!r:.40} is no string of bits. {_SAVE}")
    return digits


def _counts_of(counts: Any) -> tuple[list[str], Array]:
    """Returns the keys of some counts, and their numbers of shots."""
    if not isinstance(counts, Mapping):
        raise InputError(f"It is not a JSON object of counts, and no result of a SamplerV2. {_SAVE}")
    pairs = counts.pairs if isinstance(counts, _Pairs) else list(counts.items())
    for key, count in pairs:
        is_number = isinstance(count, Real) and not isinstance(count, bool) and 0 <= float(count) < math.inf
        if not is_number or count % 1:
            raise InputError(f"The key {key!r:.40} has {count!s:.40}, which is no number of shots. {_SAVE}")
    if not 0 < sum(count for _, count in pairs) <= MAX_SHOTS:
        raise InputError(f"It holds no shots, or more than {MAX_SHOTS:.0e}. Check that it is the right file.")
    return [_digits(key) for key, _ in pairs], np.array([count for _, count in pairs], np.int64)


def _from_joined(joined: Array, layout: Layout) -> Array:
    """Returns the bits of the program, given all its registers side by side with the aliases among them.

    Each bit is taken from its own register, which stands before any alias. Qiskit's local samplers fill an alias with
    the wrong bits, since they assume that the bits of a register are adjacent.
    """
    sources = [bit for bits in layout.registers.values() for bit in bits]
    return joined[:, np.unique(sources, return_index=True)[1]]


def _loaded(path: files.PathLike) -> Any:
    text = files.decode(files.read_bytes(path, MAX_BYTES))
    try:
        return json.loads(text, object_pairs_hook=_Pairs)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: It is not valid JSON ({str(error)[:100]}). {_SAVE}") from None


class QiskitResults:
    """These are the results of some program, from the path of a JSON file or from an object of Qiskit's.

    Messages call them by their `label`.
    """

    def __init__(self, source: Any) -> None:
        is_file = isinstance(source, str | os.PathLike)
        self.label = source if is_file else "Qiskit's result"
        content = _without_types(_loaded(source) if is_file else source)
        self.keys: list[str] = []
        with naming(self.label):
            self.registers = _registers_of(content)
            if self.registers is not None:
                lengths = {len(bits) for bits in self.registers.values()}
                if len(lengths) != 1 or 0 in lengths:
                    raise InputError(f"It holds no shots, or its registers differ in their numbers of shots. {_SAVE}")
                self.numbers = np.ones(lengths.pop(), np.int64)
            elif _member(content, "num_bits") is not None:  # the BitArray of join_data()
                self.keys = [gf2.bit_string(row, _member(content, "num_bits"))[::-1] for row in self._rows(content)]
                self.numbers = np.ones(len(self.keys), np.int64)
            else:
                self.keys, self.numbers = _counts_of(content)

    @staticmethod
    def _rows(register: Any) -> list[int]:
        if not (rows := gf2.from_matrix(_bits_of(register))):
            raise InputError("It holds no shots. Check that it is the right result.")
        return rows

    def _by_register(self, registers: dict[str, Array], layout: Layout) -> Array:
        for name, values in registers.items():
            if len(places := layout.registers.get(name, [])) != values.shape[1]:
                raise InputError(
                    f"Its register {name[:40]!r} has {values.shape[1]} bits, and that of the program has "
                    f"{len(places) or 'none'}. {SAME_PROGRAM}"
                )
        # The aliases are not read, for the reason that `_from_joined` gives.
        own = [name for name in layout.registers if f"{name}[0]" in layout.bits]
        if missing := [name for name in own if name not in registers]:
            raise InputError(f"It lacks the program's register {missing[0]}. {SAME_PROGRAM}")
        return np.hstack([registers[name] for name in own])

    def _by_key(self, layout: Layout) -> Array:
        width, joined = len(layout.bits), sum(map(len, layout.registers.values()))
        is_joined = not self.keys[0].startswith("0x") and len(self.keys[0]) == joined
        wanted, values = joined if is_joined else width, []
        for digits in self.keys:
            values.append(int(digits, 16 if digits.startswith("0x") else 2))
            size = max(values[-1].bit_length(), wanted) if digits.startswith("0x") else len(digits)
            if size != wanted:
                raise InputError(
                    f"Its keys have the wrong width: one has {size:,} bits, and the program {width:,}. {SAME_PROGRAM}"
                )
        bits = gf2.to_matrix(values, wanted).astype(bool)
        return _from_joined(bits, layout) if is_joined else bits

    def of(self, layout: Layout) -> Shots:
        """Returns the shots as those of a program with this layout, or refuses them if they do not fit it."""
        bits = self._by_key(layout) if self.registers is None else self._by_register(self.registers, layout)
        return Shots(bits, self.numbers)
