"""Numba decorators that keep their functions' types, and a disk cache that is never stale or fatal."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.cpython.unsafe.numbers import leading_zeros, trailing_zeros

from qhft import sources
from qhft.errors import note

__all__ = ["compiled", "inlined", "leading_zeros", "trailing_zeros"]

F = TypeVar("F", bound=Callable[..., Any])


@cache
def _say_uncached() -> None:
    note("Compiled code cannot be saved, so every run compiles it again. Set NUMBA_CACHE_DIR to a writable folder.")


class _Cache(FunctionCache):  # type: ignore[misc]
    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling a damaged file can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, code: Any) -> None:
        try:
            super().save_overload(signature, code)
            for path in Path(self.cache_path).glob("*_qhft_*.nb[ic]"):
                if sources.DIGEST not in path.name:
                    path.unlink(missing_ok=True)
        except OSError:
            _say_uncached()


def compiled(function: F) -> F:
    """An entry point: cached on disk, and free of the GIL so that threads use all cores."""
    # Numba names the cache file after the function, and watches that function's own file but not its callees'.
    function.__qualname__ += f"_qhft_{sources.DIGEST}"
    dispatcher: Any = numba.njit(nogil=True, no_cfunc_wrapper=True, error_model="numpy")(function)
    try:
        dispatcher._cache = _Cache(function)
    except RuntimeError:  # Numba found no folder to write to
        _say_uncached()
    return cast(F, dispatcher)


def inlined(function: F) -> F:
    """A helper for compiled callers only. It allocates nothing, so it can skip reference counting."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}  # these would double the compile time
    return cast(F, numba.njit(_nrt=False, forceinline=True, error_model="numpy", **options)(function))
