"""Learned tables on disk, under a hash of all that they were learned from. The cache is never needed, only quicker."""

import hashlib
import os
import re
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from tempfile import NamedTemporaryFile

import numpy as np
import platformdirs

from qhft import sources
from qhft.codes.gf2 import Array
from qhft.decoders.entries import Entries
from qhft.errors import note

FORMAT = 2
MAX_BYTES = 2 * 2**30
# What is learned faster than this is not worth a file.
LEAST_SECONDS = 0.3
# Any release gives its tables, and its drafts of them, such names. The folder may hold the user's files too.
_OURS = re.compile(r"decoder-[0-9]+-[0-9a-f]{16}-(window-[0-9]-)?[0-9a-f]{64}\.(npz|\w+\.draft)")


def folder() -> Path:
    """Returns the folder of the learned tables, which may not exist yet."""
    return Path(os.environ.get("QHFT_CACHE_DIR") or platformdirs.user_cache_dir("qhft"))


def _checksum(name: str, arrays: Mapping[str, Array]) -> str:
    """Returns a hash of the arrays as they are read.

    The zip's own CRC is not checked when a damaged shape cuts a read short.
    """
    hashed = hashlib.sha256(name.encode())
    for key, array in sorted(arrays.items()):
        hashed.update(f"{key} {array.dtype.str} {array.shape}".encode())
        hashed.update(np.ascontiguousarray(array).ravel().data)
    return hashed.hexdigest()


def _load(path: Path) -> list[Entries] | None:
    try:
        with open(path, "rb") as file, np.load(file, allow_pickle=False) as stored:
            arrays = dict(stored)
        if str(arrays.pop("checksum")) != _checksum(path.stem, arrays):
            raise ValueError("its checksum differs")
    except (FileNotFoundError, NotADirectoryError, PermissionError):
        return None
    except Exception:  # A damaged zip or array header can raise anything.
        note(f"The cached decoder {path} is damaged. Learning it again.")
        return None
    with suppress(OSError):
        path.touch()
    return [Entries(arrays[f"keys{i}"], arrays[f"corrections{i}"]) for i in range(len(arrays) // 2)]


def _save(path: Path, entries: list[Entries]) -> None:
    arrays = {f"{field}{i}": array for i, part in enumerate(entries) for field, array in part._asdict().items()}
    path.parent.mkdir(parents=True, exist_ok=True)
    with NamedTemporaryFile(dir=path.parent, prefix=f"{path.stem}.", suffix=".draft", delete=False) as draft:
        np.savez(draft, checksum=_checksum(path.stem, arrays), **arrays)
    os.replace(draft.name, path)


def _evict(newest: Path) -> None:
    """Removes the longest unused tables beyond `MAX_BYTES`, and with them any draft that a killed run left."""
    ours = {path: path.stat() for path in newest.parent.iterdir() if _OURS.fullmatch(path.name)}
    size = 0
    for path in sorted(ours, key=lambda path: ours[path].st_mtime, reverse=True):
        size += ours[path].st_size
        if size > MAX_BYTES and path != newest:
            path.unlink(missing_ok=True)


def learned(inputs: str, learn: Callable[[], list[Entries]]) -> list[Entries]:
    """Returns what `learn` does, from the cache if it is there. `inputs` says all that the result depends on."""
    path = folder() / f"decoder-{FORMAT}-{sources.DIGEST}-{hashlib.sha256(inputs.encode()).hexdigest()}.npz"
    if (entries := _load(path)) is None:
        began = time.monotonic()
        entries = learn()
        if time.monotonic() - began >= LEAST_SECONDS or os.path.exists(path):
            try:
                _save(path, entries)
            except OSError:
                note(f"Learned decoders cannot be saved in {path.parent}. Set QHFT_CACHE_DIR to a writable folder.")
            with suppress(OSError):  # Another run may be evicting too.
                _evict(path)
    return entries
