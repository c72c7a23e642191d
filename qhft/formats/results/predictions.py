"""These functions write the predicted flips of the observables, in Stim's format 01."""

import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from qhft import files
from qhft.codes.gf2 import Array
from qhft.errors import InputError
from qhft.files import PathLike


def _texts(flips: Array, counts: Array, observables: int) -> Iterator[bytes]:
    """Yields the file's text in parts. Each row of the bit-packed `flips` gives as many lines as its count."""
    lines = np.full((len(flips), observables + 1), ord("\n"), np.uint8)
    lines[:, :-1] = np.unpackbits(flips, axis=1, count=observables, bitorder="little") + ord("0")
    if (counts == 1).all():
        yield lines.tobytes()
        return
    for line, count in zip(lines, counts.tolist(), strict=True):
        yield from (line.tobytes() * min(count - done, 2**16) for done in range(0, count, 2**16))


def _holds_predictions(path: PathLike, observables: int) -> bool:
    """Returns whether a file looks like earlier predictions, and so may be replaced.

    The format has no room for qhft's mark, so the shape of the file has to tell.
    """
    if not os.path.isfile(path):
        return False
    with open(path, "rb") as file:
        return bool(re.fullmatch(rb"(?:[01]{%d}\n)*" % observables, file.read(1000 * (observables + 1))))


@contextmanager
def writing(path: PathLike | None, observables: int) -> Iterator[Callable[[Array, Array], object]]:
    """Yields a function that writes bit-packed flips, given also how many shots each of their rows stands for.

    The file appears only when it is whole. The path `-` is standard output, and with None nothing is written.
    """
    if path is None:
        yield lambda *_: None
    elif str(path) == "-":
        yield lambda flips, counts: sys.stdout.writelines(map(bytes.decode, _texts(flips, counts, observables)))
    else:
        files.make_folder(Path(path).parent)
        with files.replacing(path) as file:
            if os.path.exists(path) and not _holds_predictions(path, observables):
                raise InputError(f"{path} exists and holds no such predictions. Choose another name, or remove it.")
            yield lambda flips, counts: file.writelines(_texts(flips, counts, observables))
