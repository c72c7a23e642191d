"""These functions write what a decoder says of each shot: its flips in one of Stim's formats, and its doubt."""

import os
import re
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from pathlib import Path

import numpy as np
import stim

from qhft import files
from qhft.codes.gf2 import Array
from qhft.errors import InputError, quietly
from qhft.files import PathLike
from qhft.formats.results import shot_files

# A writer takes some rows, and for each the number of shots that it stands for.
Writer = Callable[[Array, Array], object]
_LINES_AT_ONCE = 2**16
# So many of a file's first lines have to look like those that would replace it.
_CHECKED_LINES = 1000


def _repeated(lines: Iterable[bytes], counts: Array) -> Iterator[bytes]:
    """Yields a text in parts, in which each line stands as often as its count."""
    for line, count in zip(lines, counts.tolist(), strict=True):
        yield from (line * min(count - done, _LINES_AT_ONCE) for done in range(0, count, _LINES_AT_ONCE))


def _holds_lines(line: bytes, longest: int, path: PathLike) -> bool:
    """Returns whether the first lines of a file all match this pattern, and are at most so long."""
    with open(path, "rb") as file:
        lines = filter(None, (file.readline(longest + 1) for _ in range(_CHECKED_LINES)))
        return all(re.fullmatch(line + b"\n", text) for text in lines)


def _holds_flips(format: str, observables: int, path: PathLike) -> bool:
    """Returns whether a file is empty, or starts with the flips of so many observables in this format."""
    try:
        with quietly(), shot_files.opened(path, format, shot_files.Contents.flips(observables)) as source:
            return not os.path.getsize(path) or len(next(iter(source))) > 0
    except InputError:
        return False


def _print(texts: Iterable[bytes]) -> None:
    sys.stdout.flush()
    sys.stdout.buffer.writelines(texts)


@contextmanager
def _writing(
    path: PathLike | None, texts: Callable[[Array, Array], Iterable[bytes]], what: str, fits: Callable[[PathLike], bool]
) -> Iterator[Writer]:
    """Yields a writer of the `texts` of some rows. The path `-` is standard output, and with None nothing is written.

    The file appears only when it is whole. These formats have no room for qhft's mark, so it replaces an existing one
    only if that `fits` their shape.
    """
    if path is None:
        yield lambda *_: None
    elif str(path) == "-":
        yield lambda rows, counts: _print(texts(rows, counts))
    else:
        files.make_folder(Path(path).parent)
        with files.replacing(path) as file:
            if os.path.exists(path) and not (os.path.isfile(path) and fits(path)):
                raise InputError(f"{path} exists and holds no such {what}. Choose another name, or remove it.")
            yield lambda rows, counts: file.writelines(texts(rows, counts))


def _encoded(flips: Array, format: str, observables: int) -> bytes:
    """Returns some shots as Stim writes them."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "flips"
        stim.write_shot_data_file(data=flips, path=path, format=format, num_observables=observables)
        return path.read_bytes()


@contextmanager
def writing(path: PathLike | None, format: str, observables: int) -> Iterator[Writer]:
    """Opens a writer of the bit-packed flips of so many observables, in one of Stim's formats."""
    group = 64 if format == "ptb64" else 1  # so many shots are written together
    waiting = np.zeros((0, (observables + 7) // 8), np.uint8)

    def texts(flips: Array, counts: Array) -> Iterator[bytes]:
        nonlocal waiting
        ends = np.cumsum(counts)
        for first in range(0, ends[-1], _LINES_AT_ONCE):
            rows = np.searchsorted(ends, np.arange(first, min(first + _LINES_AT_ONCE, ends[-1])), "right")
            shots = np.vstack([waiting, flips[rows]])
            whole, waiting = np.split(shots, [len(shots) - len(shots) % group])
            yield _encoded(whole, format, observables)

    fits = partial(_holds_flips, format, observables)
    if format == "01":
        fits = partial(_holds_lines, b"[01]{%d}" % observables, observables)
    with _writing(path, texts, "predictions", fits) as write:
        yield write
        if len(waiting):
            raise InputError("The format ptb64 holds only groups of 64 shots, and some are left over. Choose another.")


def writing_doubts(path: PathLike | None) -> AbstractContextManager[Writer]:
    """Opens a writer of doubts. Each has all its digits, so the file tells exactly which shots a limit discards."""

    def texts(doubts: Array, counts: Array) -> Iterable[bytes]:
        # Most shots share their doubt with many others, and writing a number out is slow.
        distinct, index = np.unique(doubts, return_inverse=True)
        lines = np.array([f"{doubt!r}\n".encode() for doubt in distinct.tolist()], object)[index]
        return [b"".join(lines)] if (counts == 1).all() else _repeated(lines, counts)

    return _writing(path, texts, "doubts", partial(_holds_lines, rb"\d(\.\d+(e-\d+)?|e-\d+)", 30))
