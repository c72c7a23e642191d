"""This is the disk cache of compiled code.

Each function has one file for each signature, named after its key (see keys.py). A file is written in one step and
never changes, so any number of processes, and of checkouts, can share the folder. A process *claims* a file, with a
lock, while it compiles the code for it. Others then wait for the file instead of doing the same work.

Numba has no public way to choose a cache. Where its private names for that are missing, the public `cache=True`
serves. That compiles again after any edit, keeps old files, and fails on a damaged one.
"""

import hashlib
import logging
import os
import pickle
import tempfile
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import platformdirs

from qhft import sources
from qhft.errors import note
from qhft.jit.compilers import FOR_ENTRIES
from qhft.jit.keys import key

try:
    from numba.core.caching import FunctionCache
    from numba.core.compiler import CompileResult
    from numba.core.compiler_lock import global_compiler_lock
    from numba.core.serialize import dumps

    HAS_PRIVATE_NAMES = hasattr(FunctionCache, "load_overload") and hasattr(CompileResult, "_rebuild")
except ImportError:
    HAS_PRIVATE_NAMES = False

_SUFFIX = ".compiled"
# Beyond this, the files that were used longest ago are removed. All of qhft's compiled code takes under a tenth of it.
_MOST_BYTES = 2**28
# A claim is ignored after so long, since its process may have been suspended.
_MOST_SECONDS_TO_WAIT = 60
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def cached(function: Callable[..., Any], **options: Any) -> Any:
    """Returns the function compiled with these options of Numba's, and saved on disk if that is possible."""
    options |= {"error_model": "numpy", **FOR_ENTRIES}
    dispatcher: Any = numba.njit(**options)(function)
    if HAS_PRIVATE_NAMES and hasattr(dispatcher, "_cache"):
        dispatcher._cache = own_cache = Cache(dispatcher)  # noqa: SLF001
        dispatcher.compile = own_cache.compile
        return dispatcher
    # Numba names the cache file after the function, and watches that function's own file but not its callees'.
    function.__qualname__ += f"_qhft_{sources.DIGEST}"
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # Numba found no folder to write to.
        _say_uncached()
        return dispatcher


@cache
def folder() -> Path | None:
    """Returns the first folder that takes files: in NUMBA_CACHE_DIR, in the package, or in the user's cache."""
    choices = [Path(__file__).parents[1] / "__pycache__", platformdirs.user_cache_path("numba", False) / "qhft"]
    if numba.config.CACHE_DIR:
        choices.insert(0, Path(numba.config.CACHE_DIR).absolute() / "qhft")
    for choice in choices:
        with suppress(OSError):
            choice.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=choice).close()
            return choice
    return None


@cache
def _say_uncached() -> None:
    note("Compiled code cannot be saved, so every run compiles it again. Set NUMBA_CACHE_DIR to a writable folder.")


@cache
def _say_compiling() -> None:
    if not os.environ.get("QHFT_QUIET_COMPILING"):
        # This note has a logger of its own, so `quietly` does not hide it.
        logging.getLogger("qhft.compiling").warning(
            "Compiling, which can take some tens of seconds. The result is saved, so each part is compiled only once."
        )


@contextmanager
def _claiming(path: Path, seconds: float) -> Iterator[bool]:
    """Holds the claim on a file during the block. Yields False if another process still had it after so long."""
    import filelock  # A run that compiles nothing is spared this import.

    with ExitStack() as stack:
        is_free = True
        try:
            stack.enter_context(filelock.FileLock(path.with_suffix(".claim"), seconds))
        except filelock.Timeout:
            is_free = False
        except (OSError, NotImplementedError):
            pass  # Without locks, some work may be done twice.
        yield is_free


class Cache:
    """A Cache loads and saves the compiled code of one function.

    Numba's dispatcher calls `compile`, and within that `load_overload` and `save_overload`.
    """

    def __init__(self, dispatcher: Any) -> None:
        self.dispatcher = dispatcher
        self._load_or_compile = dispatcher.compile

    @property
    def cache_path(self) -> Path | None:
        return folder()

    def compile(self, signature: Any) -> Any:
        """Does what the dispatcher's own `compile` does, but never while another process compiles the same."""
        # Numba's lock comes first, or two threads could each hold one of the two and wait for the other.
        with global_compiler_lock:
            path = self._missing_path(signature)
            if path is None:
                return self._load_or_compile(signature)
            _say_compiling()
            with _claiming(path, _MOST_SECONDS_TO_WAIT):
                entry_point = self._load_or_compile(signature)
            with suppress(OSError):
                path.with_suffix(".claim").unlink()
            return entry_point

    def lacks(self, signature: Any) -> bool:
        """Returns whether the code for this signature can be saved, and is neither on disk nor in this process."""
        return self._missing_path(signature) is not None

    def is_claimed(self, signature: Any) -> bool:
        """Returns whether the code for this signature is being compiled."""
        path = self._missing_path(signature)
        if path is None:
            return False
        with _claiming(path, 0) as is_free:
            return not is_free

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Returns the saved code for this signature, or None if it is missing or damaged."""
        context.refresh()
        path = self._path(signature)
        if path is None:
            return None
        try:
            content = path.read_bytes()
            checksum, pickled = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
            if hashlib.sha256(pickled).digest() != checksum:
                return None
            result = CompileResult._rebuild(context, *pickle.loads(pickled))  # noqa: SLF001
        except Exception:  # Unpickling can raise anything.
            return None
        with suppress(OSError):
            os.utime(path)
        return result

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:
            return  # The code holds addresses that are valid in this process only.
        path = self._path(signature)
        if path is None:
            _say_uncached()
            return
        pickled = dumps(result._reduce())  # noqa: SLF001
        try:
            _write(path, hashlib.sha256(pickled).digest() + pickled)
        except OSError:
            _say_uncached()
        _remove_oldest(path.parent)

    def is_cold(self) -> bool:
        """Returns whether code can be saved, and none has been for the function as it is now."""
        place = folder()
        return place is not None and not any(place.glob(f"{self._stem()}-*{_SUFFIX}"))

    def _missing_path(self, signature: Any) -> Path | None:
        if _argument_types(signature) in self.dispatcher.overloads:
            return None
        path = self._path(signature)
        return None if path is None or os.path.exists(path) else path

    def _stem(self) -> str:
        function = self.dispatcher.py_func
        return f"{function.__module__.rpartition('.')[2]}.{function.__name__.strip('<>')}-{key(self.dispatcher)[:8]}"

    def _path(self, signature: Any) -> Path | None:
        place = folder()
        if place is None:
            return None
        argument_types = _argument_types(signature)
        processor = self.dispatcher.targetctx.codegen().magic_tuple()
        hashed = hashlib.sha256(repr((key(self.dispatcher, argument_types), processor)).encode())
        return place / f"{self._stem()}-{hashed.hexdigest()[:32]}{_SUFFIX}"


def _argument_types(signature: Any) -> tuple[Any, ...]:
    return tuple(getattr(signature, "args", signature))


def _write(path: Path, content: bytes) -> None:
    """Writes the file in one step, so that no other process reads half of it."""
    draft = path.with_name(f"draft-{uuid.uuid4().hex}{_SUFFIX}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _remove_oldest(place: Path) -> None:
    # Another process may be removing the same files.
    with suppress(OSError):
        files = [(path.stat(), path) for path in place.glob(f"*{_SUFFIX}")]
        size = 0
        for status, path in sorted(files, key=lambda file: -file[0].st_mtime):
            size += status.st_size
            if size > _MOST_BYTES:
                path.unlink()
