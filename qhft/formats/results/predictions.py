"""These functions write what a decoder says of each shot: its flips in Stim's format 01, and its doubt as a number."""

import os
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

import numpy as np

from qhft import files
from qhft.codes.gf2 import Array
from qhft.errors import InputError
from qhft.files import PathLike

# A writer takes some rows, and for each the number of shots that it stands for.
Writer = Callable[[Array, Array], object]
_LINES_AT_ONCE = 2**16
# So many of a file's first lines have to look like those that would replace it.
_CHECKED_LINES = 1000


def _repeated(lines: Iterable[bytes], counts: Array) -> Iterator[bytes]:
    """Yields a text in parts, in which each line stands as often as its count."""
    for line, count in zip(lines, counts.tolist(), strict=True):
        yield from (line * min(count - done, _LINES_AT_ONCE) for done in range(0, count, _LINES_AT_ONCE))


def _holds_lines(path: PathLike, line: bytes, longest: int) -> bool:
    """Returns whether the first lines of a file all match this pattern, so that it may be replaced.

    These formats have no room for qhft's mark, so the shape of the file has to tell.
    """
    if not os.path.isfile(path):
        return False
    with open(path, "rb") as file:
        lines = filter(None, (file.readline(longest + 1) for _ in range(_CHECKED_LINES)))
        return all(re.fullmatch(line + b"\n", text) for text in lines)


@contextmanager
def _writing(
    path: PathLike | None, texts: Callable[[Array, Array], Iterable[bytes]], what: str, line: bytes, longest: int
) -> Iterator[Writer]:
    """Yields a writer of the `texts` of some rows. Each `line` of them matches a pattern, and is at most so long.

    The file appears only when it is whole. The path `-` is standard output, and with None nothing is written.
    """
    if path is None:
        yield lambda *_: None
    elif str(path) == "-":
        yield lambda rows, counts: sys.stdout.writelines(map(bytes.decode, texts(rows, counts)))
    else:
        files.make_folder(Path(path).parent)
        with files.replacing(path) as file:
            if os.path.exists(path) and not _holds_lines(path, line, longest):
                raise InputError(f"{path} exists and holds no such {what}. Choose another name, or remove it.")
            yield lambda rows, counts: file.writelines(texts(rows, counts))


def writing(path: PathLike | None, observables: int) -> AbstractContextManager[Writer]:
    """Opens a writer of the bit-packed flips of so many observables."""

    def texts(flips: Array, counts: Array) -> Iterable[bytes]:
        lines = np.full((len(flips), observables + 1), ord("\n"), np.uint8)
        lines[:, :-1] = np.unpackbits(flips, axis=1, count=observables, bitorder="little") + ord("0")
        return [lines.tobytes()] if (counts == 1).all() else _repeated(map(bytes, lines), counts)

    return _writing(path, texts, "predictions", b"[01]{%d}" % observables, observables)


def writing_doubts(path: PathLike | None) -> AbstractContextManager[Writer]:
    """Opens a writer of doubts. Each has all its digits, so the file tells exactly which shots a limit discards."""

    def texts(doubts: Array, counts: Array) -> Iterable[bytes]:
        # Most shots share their doubt with many others, and writing a number out is slow.
        distinct, index = np.unique(doubts, return_inverse=True)
        lines = np.array([f"{doubt!r}\n".encode() for doubt in distinct.tolist()], object)[index]
        return [b"".join(lines)] if (counts == 1).all() else _repeated(lines, counts)

    return _writing(path, texts, "doubts", rb"\d(\.\d+(e-\d+)?|e-\d+)", 30)
