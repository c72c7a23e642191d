"""Numba decorators that keep their functions' types, and a disk cache that is never stale or fatal."""

import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core.caching import FunctionCache
from numba.cpython.unsafe.numbers import leading_zeros, trailing_zeros
from numba.extending import intrinsic

from qhft import sources
from qhft.errors import note

__all__ = ["call_address", "compiled", "inlined", "leading_zeros", "signed", "trailing_zeros", "unsigned"]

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
        dispatcher._cache = _Cache(function)  # noqa: SLF001 (Numba has no public way to choose the cache)
    except RuntimeError:  # Numba found no folder to write to
        _say_uncached()
    return cast(F, dispatcher)


@contextmanager
def compiling_aside(function: Any, program: str) -> Iterator[None]:
    """If the disk cache lacks this entry point, a program that calls it runs meanwhile.

    Threads cannot share compiling.
    """
    cache, helper = function._cache, None  # noqa: SLF001
    if isinstance(cache, _Cache) and not any(Path(cache.cache_path).glob(f"*{function.__qualname__}*")):
        with suppress(OSError):
            helper = subprocess.Popen([sys.executable, "-P", "-c", program], stderr=subprocess.DEVNULL)
    try:
        yield
    except BaseException:
        if helper:
            helper.kill()
        raise
    finally:
        if helper:
            helper.wait()


def inlined(function: F) -> F:
    """A helper for compiled callers only. It allocates nothing, so it can skip reference counting."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}  # these would double the compile time
    return cast(F, numba.njit(_nrt=False, forceinline=True, error_model="numpy", **options)(function))


@inlined
def unsigned(word: int) -> int:
    """As an index it spares Numba's test for a negative one, and in a shift it brings in zeros."""
    return np.uint64(word)  # type: ignore[return-value]


@inlined
def signed(word: int) -> int:
    """Also turns a literal into a plain word, for which Numba would otherwise compile each callee again."""
    return np.int64(word)  # type: ignore[return-value]


@inlined
def parity(word: int) -> int:
    for shift in (32, 16, 8, 4, 2, 1):
        word ^= word >> shift
    return word & 1


@intrinsic  # type: ignore[untyped-decorator]
def call_address(_: Any, address: Any, first: Any, second: Any, third: Any) -> Any:
    """Calls a C function of three words. Unlike a function argument, an address leaves the caller cacheable."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word = ir.IntType(64)
        pointer = builder.inttoptr(arguments[0], ir.FunctionType(ir.VoidType(), [word] * 3).as_pointer())
        builder.call(pointer, arguments[1:])
        return context.get_dummy_value()

    return numba.void(*[numba.int64] * 4), generate
