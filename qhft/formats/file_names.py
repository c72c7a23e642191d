"""These functions read the name of a file: its label, whether it names two files, and its half of a CSS pair."""

import os
import re
from pathlib import Path

from qhft.codes import named
from qhft.files import PathLike

# This finds the X or Z in code_hx, H_X, x_checks and QDistRnd's steaneQX7, but not in "4x10".
_HALF = re.compile(r"(?:(?i:(?<![a-z])[hqg]?_?)|(?<=[a-z])[HQG])([xzXZ])(?![a-zA-Z])(?!(?<=\d.)\d)")


def looks_like_path(name: str) -> bool:
    """Returns whether a name is "-" for standard input, exists on disk, or has the punctuation of a path."""
    return name == "-" or os.path.exists(name) or any(mark in name for mark in "./\\,")


def parts(path: PathLike, folder: Path = Path()) -> list[str]:
    """Returns the files that a path names, which is one file or several that commas join.

    A name may hold commas itself, as in steane_[[7,1,3]]_hx.txt, so a split whose parts all exist in `folder` wins.
    """
    name = os.fspath(path)
    splits = [[name]]
    splits += [[name[: comma.start()], name[comma.end() :]] for comma in re.finditer(",", name)]
    for split in splits:
        if all(os.path.exists(folder / part) for part in split):
            return split
    return re.split(r",(?![^\[]*\])", name)


def beside(name: str, folder: Path) -> str:
    """Returns the absolute path of a file, or of a pair, that another file in `folder` names.

    The name of a built-in code, or of a file that is not in that folder, is returned as it is.
    """
    paths = [folder / part for part in parts(name, folder)]
    if named.is_name(name) or not all(map(os.path.isfile, paths)):
        return name
    return ",".join(str(path.absolute()) for path in paths)


def label(path: PathLike) -> str:
    """Returns the name of a file without its folder, since the folder differs from machine to machine."""
    name = ",".join(Path(part).name for part in parts(path))
    return "stdin" if name == "-" else name.encode(errors="replace").decode()


def halves(path: str) -> list[str]:
    """Returns each `x` or `z` in a file's name that could say which half of a CSS pair it is. The last one counts."""
    return [letter.lower() for letter in _HALF.findall(Path(path).stem)]


def partner(path: str) -> str | None:
    """Returns the path that the other half of a CSS pair would have, or None if the name marks no half."""
    file = Path(path)
    marks = list(_HALF.finditer(file.stem))
    if not marks:
        return None
    at = marks[-1].start(1)
    other_letter = file.name[at].translate(str.maketrans("xzXZ", "zxZX"))
    return str(file.with_name(file.name[:at] + other_letter + file.name[at + 1 :]))
