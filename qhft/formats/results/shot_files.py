"""These functions read measurement results in each of Stim's formats, a part at a time.

Stim's own reader takes a whole file into memory, and does not say where a bad one goes wrong.
"""

import os
import re
import stat
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import BinaryIO

import numpy as np

from qhft import files
from qhft.codes.gf2 import Array
from qhft.errors import InputError, naming, note
from qhft.files import PathLike

_BITS_AT_ONCE = 2**22
SAME_CIRCUIT = "Give the options with which `qhft circuit` wrote the circuit, and the right --in-format."
_TORN = "Remove the torn shot, or copy the file again."
_LISTS = {"hits": re.compile(rb"(?:[0-9]{1,18}(?:,[0-9]{1,18})*)?"), "dets": re.compile(rb"shot(?: +M[0-9]{1,18})*")}


class ShotFile:
    """A ShotFile is an open file of shots with `width` results each.

    Iterating over it yields the shots in parts, bit-packed and with the shape [shot, byte].
    """

    def __init__(self, path: PathLike, file: BinaryIO, format: str, width: int) -> None:
        self.path = path
        self.file = file
        self.format = format
        self.width = width
        self.shots_at_once = max(1, min(_BITS_AT_ONCE // width, 2**13))
        self.size = _size(file)
        self.shots = 0  # read so far

    @property
    def share(self) -> float:
        """Returns the share of the file that has been read, or 0 for a pipe."""
        return self.file.tell() / self.size if self.size else 0.0

    def __iter__(self) -> Iterator[Array]:
        with naming(self.path):
            for part in _READERS[self.format](self):
                self.shots += len(part)
                yield part
            if not self.shots:
                raise InputError("It holds no shots. Check that it is the right file.")

    def lines(self) -> Iterator[tuple[int, bytes, bool]]:
        """Yields each line's number, its text without the line ending, and whether it has such an ending."""
        longest = 24 * self.width + 64
        number = 0
        while line := self.file.readline(longest):
            number += 1
            if len(line) == longest and not line.endswith(b"\n"):
                raise InputError(f"Line {number} is too long for a shot of {self.width:,} results. {SAME_CIRCUIT}")
            text = line.removeprefix(b"\xef\xbb\xbf") if number == 1 else line
            yield number, text.strip(), line.endswith(b"\n")

    def blocks(self, size: int, shots: int) -> Iterator[Array]:
        """Yields a binary file in parts of shape [block, byte], where a block of `size` bytes holds so many shots."""
        count = max(1, self.shots_at_once // shots)
        done = 0
        self._check_whole(self.size, size)
        while data := self.file.read(count * size):
            done += len(data)
            self._check_whole(done, size)
            yield np.frombuffer(data, np.uint8).reshape(-1, size)

    def _check_whole(self, length: int, size: int) -> None:
        if length % size:
            unit = "a shot" if self.format == "b8" else "a group of 64 shots"
            raise InputError(
                f"It has {length:,} bytes, and {unit} of this circuit's {self.width:,} results takes {size:,}, so "
                f"{length % size:,} are left over. Either its last shot is torn, or its shots have another width. "
                f"{SAME_CIRCUIT}"
            )


def _size(file: BinaryIO) -> int:
    """Returns the size of a regular file in bytes, and 0 for anything else, such as a pipe."""
    try:
        status = os.fstat(file.fileno())
    except (OSError, ValueError):
        return 0
    return status.st_size if stat.S_ISREG(status.st_mode) else 0


def _packed(bits: Array) -> Array:
    return np.packbits(bits, axis=1, bitorder="little")


def _read_01(source: ShotFile) -> Iterator[Array]:
    lines = (line for line in source.lines() if line[1])
    while part := list(islice(lines, source.shots_at_once)):
        for number, text, is_ended in part:
            if other := text.translate(None, b"01"):
                raise InputError(
                    f"Line {number} holds {other[:1]!r}, and the format 01 has only zeros and ones. {SAME_CIRCUIT}"
                )
            if len(text) < source.width and not is_ended and number > 1:
                raise InputError(
                    f"The last shot, on line {number}, is torn: it has {len(text):,} of {source.width:,} results. "
                    f"{_TORN}"
                )
            if len(text) != source.width:
                raise InputError(
                    f"Line {number} has the wrong width: it has {len(text):,} results, and a shot of this circuit has "
                    f"{source.width:,}. {SAME_CIRCUIT}"
                )
        digits = np.frombuffer(b"".join(text for _, text, _ in part), np.uint8)
        yield _packed(digits.reshape(len(part), -1) & 1)


def _listed(source: ShotFile, number: int, text: bytes, is_ended: bool) -> list[int]:
    """Returns the results that are 1, from a line of the format `hits` or `dets` as `ShotFile.lines` yields it."""
    is_shot = bool(_LISTS[source.format].fullmatch(text))
    ones = [int(digits) for digits in re.findall(rb"[0-9]+", text)] if is_shot else []
    has_repeat = len(set(ones)) < len(ones)
    # Stim reads a last line without an end in `dets`, and not in `hits`. A cut number may repeat an earlier one.
    if not is_ended and (source.format == "hits" or not is_shot or has_repeat):
        raise InputError(f"The last shot, on line {number}, is torn: its line has no end. {_TORN}")
    if not is_ended:
        note(f"{source.path}: line {number} has no end. It is read as a whole shot, so check that the file is not cut.")
    if not is_shot:
        example = "0,5,17" if source.format == "hits" else "shot M0 M5 M17"
        raise InputError(
            f"Line {number} is no shot of measurement results in the format {source.format}, such as `{example}`. "
            "Give raw results, and the right --in-format."
        )
    if max(ones, default=0) >= source.width:
        raise InputError(
            f"Line {number} has the wrong width: it names result {max(ones):,}, and a shot of this circuit has "
            f"{source.width:,}. {SAME_CIRCUIT}"
        )
    if has_repeat:
        raise InputError(f"Line {number} names a result twice. Name each once.")
    return ones


def _read_lists(source: ShotFile) -> Iterator[Array]:
    # In `hits`, an empty line is a shot of zeros.
    lines = (line for line in source.lines() if line[1] or source.format == "hits")
    while part := list(islice(lines, source.shots_at_once)):
        bits = np.zeros((len(part), source.width), bool)
        for shot, line in enumerate(part):
            bits[shot, _listed(source, *line)] = True
        yield _packed(bits)


def _read_b8(source: ShotFile) -> Iterator[Array]:
    spare = -source.width % 8
    for part in source.blocks((source.width + 7) // 8, 1):
        if spare and (overfull := np.flatnonzero(part[:, -1] >> (8 - spare))).size:
            raise InputError(
                f"Shot {source.shots + overfull[0] + 1:,} has the wrong width: it has a result beyond this circuit's "
                f"{source.width:,}. {SAME_CIRCUIT}"
            )
        yield part


def _read_ptb64(source: ShotFile) -> Iterator[Array]:
    for part in source.blocks(8 * source.width, 64):
        bits = np.unpackbits(part.reshape(len(part), source.width, 8), axis=2, bitorder="little")
        yield _packed(bits.transpose(0, 2, 1).reshape(-1, source.width))


def _read_r8(source: ShotFile) -> Iterator[Array]:
    """Yields the shots of a file in the format r8.

    Each byte is a run of so many zeros, and then a 1 unless it is 255. A further 1 closes each shot.
    """
    length = source.width + 1
    rest = np.zeros(0, bool)  # the bits of a shot that has not ended yet
    while data := source.file.read(2**15):
        runs = np.frombuffer(data, np.uint8).astype(np.int64)
        ends = len(rest) + np.cumsum(runs + (runs < 255))
        bits = np.pad(rest, (0, ends[-1] - len(rest)))
        bits[ends[runs < 255] - 1] = True
        whole = len(bits) - len(bits) % length
        shots, rest = bits[:whole].reshape(-1, length), bits[whole:]
        if not shots[:, -1].all():
            raise InputError(
                f"Shot {source.shots + shots[:, -1].argmin() + 1:,} has the wrong width: it does not end after this "
                f"circuit's {source.width:,} results. {SAME_CIRCUIT}"
            )
        if whole:
            yield _packed(shots[:, :-1])
    if len(rest):
        raise InputError(f"The last shot is torn: it has {len(rest):,} of {source.width:,} results. {_TORN}")


_READERS: dict[str, Callable[[ShotFile], Iterator[Array]]] = {
    "01": _read_01,
    "b8": _read_b8,
    "r8": _read_r8,
    "ptb64": _read_ptb64,
    "hits": _read_lists,
    "dets": _read_lists,
}
FORMATS = tuple(_READERS)


@contextmanager
def opened(path: PathLike, format: str, width: int) -> Iterator[ShotFile]:
    """Yields the ShotFile at a path, in one of `FORMATS` and with `width` results a shot. `-` is standard input."""
    if str(path) == "-":
        yield ShotFile(path, sys.stdin.buffer, format, width)
        return
    try:
        file = open(path, "rb")  # noqa: SIM115 (only the opening is guarded)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: Cannot read it: {files.reason(error)}. Check the path.") from None
    with file:
        yield ShotFile(path, file, format, width)


@contextmanager
def alongside(path: PathLike, format: str, width: int) -> Iterator[Callable[[int], Array]]:
    """Yields a function that takes the next so many rows of a file which has a row for each shot of another file.

    The rows are bit-packed. It is an error if they run out, or if any are left at the end.
    """
    with opened(path, format, width) as source:
        parts = iter(source)
        waiting = np.zeros((0, (width + 7) // 8), np.uint8)

        def take(shots: int) -> Array:
            nonlocal waiting
            while len(waiting) < shots:
                if (part := next(parts, None)) is None:
                    raise InputError(f"{path} has fewer shots than the results have. Give the file of the same run.")
                waiting = np.vstack([waiting, part])
            taken, waiting = waiting[:shots], waiting[shots:]
            return taken

        yield take
        if len(waiting) or next(parts, None) is not None:
            raise InputError(f"{path} has more shots than the results have. Give the file of the same run.")
