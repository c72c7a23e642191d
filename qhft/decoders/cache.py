"""Learned tables on disk, under a hash of all that they were learned from. The cache is never needed, only quicker."""

import os
import time
import zipfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from tempfile import NamedTemporaryFile

import numpy as np
import platformdirs

from qhft import sources
from qhft.decoders.decoder import Entries
from qhft.errors import note

FORMAT = 1
MAX_BYTES = 2 * 2**30
# What is learned faster than this is not worth a file.
LEAST_SECONDS = 0.3


def folder() -> Path:
    return Path(os.environ.get("QHFT_CACHE_DIR") or platformdirs.user_cache_dir("qhft"))


def _load(path: Path, name: str) -> list[Entries] | None:
    try:
        # Reading a whole member checks its CRC.
        with open(path, "rb") as file, np.load(file, allow_pickle=False) as stored:
            if str(stored["name"]) != name:
                raise ValueError("it is for something else")
            found = [Entries(stored[f"keys{i}"], stored[f"corrections{i}"]) for i in range(int(stored["count"]))]
    except (FileNotFoundError, NotADirectoryError, PermissionError):
        return None
    except (OSError, ValueError, KeyError, EOFError, TypeError, NotImplementedError, zipfile.BadZipFile, zlib.error):
        note(f"The cached decoder {path} is damaged. Learning it again.")
        return None
    with suppress(OSError):
        path.touch()
    return found


def _save(path: Path, name: str, entries: list[Entries]) -> None:
    arrays = {f"{field}{i}": array for i, part in enumerate(entries) for field, array in part._asdict().items()}
    path.parent.mkdir(parents=True, exist_ok=True)
    with NamedTemporaryFile(dir=path.parent, prefix="decoder-", suffix=".draft", delete=False) as draft:
        np.savez(draft, name=name, count=len(entries), **arrays)
    os.replace(draft.name, path)
    # The longest unused go first, and with them any draft that a killed run left.
    size = 0
    for _, own, other in sorted(
        ((p.stat().st_mtime, p.stat().st_size, p) for p in path.parent.glob("decoder-*")), reverse=True
    ):
        if (size := size + own) > MAX_BYTES and other != path:
            other.unlink(missing_ok=True)


def learned(inputs: str, learn: Callable[[], list[Entries]]) -> list[Entries]:
    name = f"decoder-{FORMAT}-{sources.DIGEST}-{inputs}"
    path = folder() / f"{name}.npz"
    if (entries := _load(path, name)) is None:
        began, entries = time.monotonic(), learn()
        if time.monotonic() - began >= LEAST_SECONDS or os.path.exists(path):
            try:
                _save(path, name, entries)
            except OSError:
                note(f"Learned decoders cannot be saved in {path.parent}. Set QHFT_CACHE_DIR to a writable folder.")
    return entries
