"""These functions read shots in each of Stim's formats, a part at a time.

Stim's own reader takes a whole file into memory, and does not say where a bad one goes wrong.
"""

import os
import re
import stat
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import accumulate, islice
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from qhft import files
from qhft.codes.gf2 import Array
from qhft.errors import InputError, check_choice, naming, note
from qhft.files import PathLike

_BITS_AT_ONCE = 2**22
SAME_CIRCUIT = "Give the options with which `qhft circuit` wrote the circuit, and the right --in-format."
_TORN = "Remove the torn shot, or copy the file again."
_LISTS = {
    "hits": re.compile(rb"(?:[0-9]{1,18}(?:,[0-9]{1,18})*)?"),
    "dets": re.compile(rb"shot(?: +[MDL][0-9]{1,18})*"),
}


class Contents(NamedTuple):
    """Contents say what the bits of each shot of a file are."""

    sizes: dict[str, int]  # how many of each kind follow one another, by the kind's letter in the format `dets`
    noun: str  # for the bits, in the plural
    mend: str  # the advice for a file that does not fit

    @classmethod
    def results(cls, count: int) -> "Contents":
        return cls({"M": count}, "results", f"{SAME_CIRCUIT} If it holds detection events, add --events.")

    @classmethod
    def events(cls, detectors: int, appended: int) -> "Contents":
        """Returns the contents of detection events, after which stand the flips of so many observables."""
        flips = "Without the flips at the end of each shot, leave out" if appended else "If the flips follow, add"
        mend = f"{flips} --appended-observables. If it holds raw results, leave out --events. {SAME_CIRCUIT}"
        return cls({"D": detectors, "L": appended}, "events and flips" if appended else "events", mend)

    @classmethod
    def flips(cls, observables: int) -> "Contents":
        return cls({"L": observables}, "flips", "Give the flips of the observables, and the right --obs-in-format.")

    @classmethod
    def sweep_bits(cls, count: int) -> "Contents":
        return cls({"M": count}, "sweep bits", "Give the sweep bits of this circuit, and the right --sweep-format.")

    @classmethod
    def marks(cls, results: int) -> "Contents":
        return cls({"M": results}, "marks", "Give a bit for each result of this circuit, in the format of --in.")

    @property
    def width(self) -> int:
        return sum(self.sizes.values())


class ShotFile:
    """A ShotFile is an open file of shots with these contents, which are `width` bits each.

    Iterating over it yields the shots in parts, bit-packed and with the shape [shot, byte].
    """

    def __init__(self, path: PathLike, file: BinaryIO, format: str, contents: Contents) -> None:
        self.path = path
        self.file = file
        self.format = format
        self.contents = contents
        self.width, self.noun, self.mend = contents.width, contents.noun, contents.mend
        self.shots_at_once = max(1, min(_BITS_AT_ONCE // self.width, 2**13))
        self.size = _size(file)
        self.shots = 0  # read so far

    @property
    def share(self) -> float:
        """Returns the share of the file that has been read, or 0 for a pipe."""
        return self.file.tell() / self.size if self.size else 0.0

    def could_have(self, width: int) -> bool:
        """Says whether shots of this width would have been read as well, as far as the format shows their width."""
        if self.format == "b8":
            return (width + 7) // 8 == (self.width + 7) // 8
        return self.format == "hits" or (self.format != "dets" and width == self.width)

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
                raise InputError(f"Line {number} is too long for a shot of {self.width:,} {self.noun}. {self.mend}")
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
                f"It has {length:,} bytes, and {unit} of this circuit's {self.width:,} {self.noun} takes {size:,}, "
                f"so {length % size:,} are left over. Either its last shot is torn, or its shots have another width. "
                f"{self.mend}"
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
                    f"Line {number} holds {other[:1]!r}, and the format 01 has only zeros and ones. {source.mend}"
                )
            if len(text) < source.width and not is_ended and number > 1:
                raise InputError(
                    f"The last shot, on line {number}, is torn: it has {len(text):,} of {source.width:,} "
                    f"{source.noun}. {_TORN}"
                )
            if len(text) != source.width:
                raise InputError(
                    f"Line {number} has the wrong width: it has {len(text):,} {source.noun}, and a shot of this "
                    f"circuit has {source.width:,}. {source.mend}"
                )
        digits = np.frombuffer(b"".join(text for _, text, _ in part), np.uint8)
        yield _packed(digits.reshape(len(part), -1) & 1)


def _listed(source: ShotFile, number: int, text: bytes, is_ended: bool) -> list[int]:
    """Returns the bits that are 1, from a line of the format `hits` or `dets` as `ShotFile.lines` yields it."""
    is_shot = bool(_LISTS[source.format].fullmatch(text))
    named = re.findall(r"([MDL]?)([0-9]+)", text.decode()) if is_shot else []
    ones = [(letter, int(digits)) for letter, digits in named]
    has_repeat = len(set(ones)) < len(ones)
    # Stim reads a last line without an end in `dets`, and not in `hits`. A cut number may repeat an earlier one.
    if not is_ended and (source.format == "hits" or not is_shot or has_repeat):
        raise InputError(f"The last shot, on line {number}, is torn: its line has no end. {_TORN}")
    if not is_ended:
        note(f"{source.path}: line {number} has no end. It is read as a whole shot, so check that the file is not cut.")
    sizes = {"": source.width} if source.format == "hits" else source.contents.sizes
    if not is_shot or not all(sizes.get(letter) for letter, _ in ones):
        example = "0,5,17" if source.format == "hits" else f"shot {next(iter(sizes))}0"
        raise InputError(
            f"Line {number} is no shot of {source.noun} in the format {source.format}, such as `{example}`. "
            f"{source.mend}"
        )
    for letter, index in ones:
        if index >= sizes[letter]:
            raise InputError(
                f"Line {number} has the wrong width: it names {letter or 'bit '}{index}, and a shot of this circuit "
                f"has {sizes[letter]:,} of those. {source.mend}"
            )
    if has_repeat:
        raise InputError(f"Line {number} names a bit twice. Name each once.")
    starts = dict(zip(sizes, accumulate(sizes.values(), initial=0), strict=False))
    return [starts[letter] + index for letter, index in ones]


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
                f"Shot {source.shots + overfull[0] + 1:,} has the wrong width: it has a bit beyond this circuit's "
                f"{source.width:,}. {source.mend}"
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
                f"circuit's {source.width:,} {source.noun}. {source.mend}"
            )
        if whole:
            yield _packed(shots[:, :-1])
    if len(rest):
        raise InputError(f"The last shot is torn: it has {len(rest):,} of {source.width:,} {source.noun}. {_TORN}")


_READERS: dict[str, Callable[[ShotFile], Iterator[Array]]] = {
    "01": _read_01,
    "b8": _read_b8,
    "r8": _read_r8,
    "ptb64": _read_ptb64,
    "hits": _read_lists,
    "dets": _read_lists,
}
FORMATS = tuple(_READERS)


def format_of(path: PathLike, format: str | None, default: str, what: str) -> str:
    """Returns the format that was given, or else the one that the file's suffix names, or else the default."""
    if format is None:
        suffix = Path(path).suffix[1:].lower()
        format = suffix if suffix in FORMATS else default
    check_choice(f"format of {what}", format, FORMATS)
    return format


@contextmanager
def opened(path: PathLike, format: str, contents: Contents) -> Iterator[ShotFile]:
    """Yields the ShotFile at a path, in one of `FORMATS` and with these contents. `-` is standard input."""
    if str(path) == "-":
        yield ShotFile(path, sys.stdin.buffer, format, contents)
        return
    try:
        file = open(path, "rb")  # noqa: SIM115 (only the opening is guarded)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: Cannot read it: {files.reason(error)}. Check the path.") from None
    with file:
        yield ShotFile(path, file, format, contents)


@contextmanager
def alongside(path: PathLike, format: str, contents: Contents) -> Iterator[Callable[[int], Array]]:
    """Yields a function that takes the next so many rows of a file which has a row for each shot of another file.

    The rows are bit-packed. It is an error if they run out, or if any are left at the end.
    """
    with opened(path, format, contents) as source:
        parts = iter(source)
        waiting = np.zeros((0, (contents.width + 7) // 8), np.uint8)

        def take(shots: int) -> Array:
            nonlocal waiting
            while len(waiting) < shots:
                if (part := next(parts, None)) is None:
                    raise InputError(f"{path} has fewer shots than --in has. Give the file of the same run.")
                waiting = np.vstack([waiting, part])
            taken, waiting = waiting[:shots], waiting[shots:]
            return taken

        yield take
        if len(waiting) or next(parts, None) is not None:
            raise InputError(f"{path} has more shots than --in has. Give the file of the same run.")
