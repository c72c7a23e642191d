"""What the name of a file says: its label, whether it names two files, and which half of a CSS pair it is."""

import os
import re
from pathlib import Path

from qhft.codes import named
from qhft.files import PathLike

# As in code_hx, H_X, x_checks and QDistRnd's steaneQX7, but not in "4x10".
_HALF = re.compile(r"(?:(?i:(?<![a-z])[hqg]?_?)|(?<=[a-z])[HQG])([xzXZ])(?![a-zA-Z])(?!(?<=\d.)\d)")


def looks_like_path(name: str) -> bool:
    return name == "-" or os.path.exists(name) or any(mark in name for mark in "./\\,")


def parts(path: PathLike, folder: Path = Path()) -> list[str]:
    """One file, or those that commas join. A name may hold commas itself, as in steane_[[7,1,3]]_hx.txt."""
    name = os.fspath(path)
    splits = [[name], *([name[: comma.start()], name[comma.end() :]] for comma in re.finditer(",", name))]
    whole = (split for split in splits if all(os.path.exists(folder / part) for part in split))
    return next(whole, None) or re.split(r",(?![^\[]*\])", name)


def beside(name: str, folder: Path) -> str:
    """A file that another file names is found from that file's folder."""
    paths = [folder / part for part in parts(name, folder)]
    if named.is_name(name) or not all(map(os.path.isfile, paths)):
        return name
    return ",".join(str(path.absolute()) for path in paths)


def label(path: PathLike) -> str:
    """The name of a file without its folder, which differs from machine to machine."""
    name = ",".join(Path(part).name for part in parts(path))
    return "stdin" if name == "-" else name.encode(errors="replace").decode()


def halves(path: str) -> list[str]:
    """Each `x` or `z` in the name that could say which half of a CSS pair the file is. The last one counts."""
    return [letter.lower() for letter in _HALF.findall(Path(path).stem)]


def partner(path: str) -> str | None:
    """The name that the other half would have."""
    file = Path(path)
    if not (found := list(_HALF.finditer(file.stem))):
        return None
    at = found[-1].start(1)
    return str(
        file.with_name(file.name[:at] + file.name[at].translate(str.maketrans("xzXZ", "zxZX")) + file.name[at + 1 :])
    )
