"""Numba decorators that keep their functions' types, and a disk cache that is never stale or fatal.

Numba has no public way to choose a cache, or to give the address of a function that is cached so. Where its private
names for those are missing, the public `cache=True` and `cfunc` serve. They keep old files, and fail on a damaged one.
"""

import subprocess
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from types import FrameType
from typing import Any, NamedTuple, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic, overload

from qhft import interrupts, sources
from qhft.errors import note

try:
    from numba.core.caching import FunctionCache
except ImportError:
    FunctionCache = object

F = TypeVar("F", bound=Callable[..., Any])
_BOX_WORDS = 1024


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


def _has_own_cache(dispatcher: Any) -> bool:
    return hasattr(FunctionCache, "load_overload") and hasattr(dispatcher, "_cache")


def _cached(function: Callable[..., Any], **options: Any) -> Any:
    # Numba names the cache file after the function, and watches that function's own file but not its callees'.
    function.__qualname__ += f"_qhft_{sources.DIGEST}"
    dispatcher: Any = numba.njit(error_model="numpy", **options)(function)
    try:
        if not _has_own_cache(dispatcher):
            return numba.njit(error_model="numpy", cache=True, **options)(function)
        dispatcher._cache = _Cache(function)  # noqa: SLF001
    except RuntimeError:  # Numba found no folder to write to
        _say_uncached()
    return dispatcher


def compiled(function: F) -> F:
    """An entry point: cached on disk, and free of the GIL so that threads use all cores.

    It may give one array, or numbers. Numba runs Python code to hand back a named tuple or an array, and a Ctrl-C that
    came during the call is raised there. With a named tuple that ends in a segfault, and with two arrays in a
    SystemError.
    """
    return cast(F, _cached(function, nogil=True, no_cfunc_wrapper=True))


def _is_compiling(frame: FrameType | None) -> bool:
    return any(own.f_code.co_name == "_compile_for_args" for own, _ in traceback.walk_stack(frame))


def drawing(function: F) -> F:
    """An entry point that takes a random generator. Compiled code cannot call it.

    Numba runs Python code to unpack the generator, and crashes if that raises. A callback into Python would drop the
    exception instead. So a signal waits until the call has returned, unless the call is still compiling.
    """
    return interrupts.deferred(unless=_is_compiling)(compiled(function))


@contextmanager
def compiling_aside(function: Any, program: str) -> Iterator[None]:
    """If the disk cache lacks this entry point, a program that calls it runs meanwhile.

    Threads cannot share compiling.
    """
    cache, helper = getattr(function, "_cache", None), None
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


# A helper allocates nothing, so it can skip reference counting. Wrappers would double its compile time.
_HELPER = {"_nrt": False, "error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_VARIANTS: dict[Callable[..., Any], dict[type, Callable[..., Any]]] = {}


def inlined(function: F) -> F:
    """A helper for compiled callers only."""
    return cast(F, numba.njit(forceinline=True, **_HELPER)(function))


def slicing(function: F) -> F:
    """A helper that gives a part of an array. Numba allows that without reference counts only if it copies the code."""
    return cast(F, numba.njit(inline="always", **_HELPER)(function))


def outlined(function: F) -> F:
    """A helper that is too large to copy into each caller."""
    return cast(F, numba.njit(**_HELPER)(function))


def chosen_by_type(default: F) -> F:
    """A helper that has variants. The class of its first argument, a named tuple, picks one at compile time."""
    variants = _VARIANTS[default] = {}

    def choose(*arguments: Any) -> Callable[..., Any]:
        return variants.get(arguments[0].instance_class, default)

    overload(default, jit_options={"forceinline": True, **_HELPER}, strict=False)(choose)
    return default


def variant_of(helper: Callable[..., Any], kind: type) -> Callable[[F], F]:
    """Makes a function the variant of a `chosen_by_type` helper for this class."""

    def register(function: F) -> F:
        _VARIANTS[helper][kind] = function
        return function

    return register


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
def popcount(_: Any, word: Any) -> Any:
    return numba.int64(word), lambda context, builder, signature, arguments: builder.ctpop(arguments[0])


@intrinsic  # type: ignore[untyped-decorator]
def trailing_zeros(_: Any, word: Any) -> Any:
    """Of 0, it is the width of the word."""
    return word(word), lambda context, builder, signature, arguments: builder.cttz(arguments[0], ir.IntType(1)(0))


@intrinsic  # type: ignore[untyped-decorator]
def leading_zeros(_: Any, word: Any) -> Any:
    return word(word), lambda context, builder, signature, arguments: builder.ctlz(arguments[0], ir.IntType(1)(0))


@intrinsic  # type: ignore[untyped-decorator]
def call_address(_: Any, address: Any, words: Any) -> Any:
    """Calls a C function of some words. Unlike a function argument, an address leaves the caller cacheable."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word = ir.IntType(64)
        pointer = builder.inttoptr(arguments[0], ir.FunctionType(word, [word] * len(words)).as_pointer())
        return builder.call(pointer, [builder.extract_value(arguments[1], index) for index in range(len(words))])

    return numba.int64(numba.int64, numba.types.UniTuple(numba.int64, len(words))), generate


@intrinsic  # type: ignore[untyped-decorator]
def _store_at(_: Any, address: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        assert context.get_abi_sizeof(arguments[1].type) <= 8 * _BOX_WORDS
        builder.store(arguments[1], builder.inttoptr(arguments[0], arguments[1].type.as_pointer()))
        return context.get_dummy_value()

    return numba.void(numba.int64, value), generate


@compiled
def _store(address: int, value: Any) -> None:
    _store_at(address, value)


class Link(NamedTuple):
    """How compiled code reaches a `Service`: `call_address(link.address, (link.box, *words))`."""

    address: int
    box: int


class Service:
    """A large function that is compiled once, and called by its address.

    Numba optimizes a helper again for each of its callers, and each of theirs. For a search that takes minutes. The
    function takes a pointer to its workspace and then words, gives a word, and allocates nothing.
    """

    def __init__(self, function: Callable[..., int]) -> None:
        self.dispatcher = _cached(function, _nrt=False, no_cpython_wrapper=True)
        self.function, self.callbacks = function, dict[Any, Any]()
        self.words = function.__code__.co_argcount - 1

    def linked(self, workspace: Any, owner: list[Any]) -> Link:
        """The link holds only addresses, so it is valid for as long as `owner` is kept."""
        signature = numba.int64(numba.types.CPointer(numba.typeof(workspace)), *[numba.int64] * self.words)
        box = np.zeros(_BOX_WORDS, np.int64)
        _store(box.ctypes.data, workspace)
        owner += [workspace, box]
        return Link(self._address(signature), box.ctypes.data)

    def _address(self, signature: Any) -> int:
        try:
            result = self.dispatcher.get_compile_result(signature)
            return int(result.library.get_pointer_to_function(result.fndesc.llvm_cfunc_wrapper_name))
        except AttributeError:
            if signature not in self.callbacks:
                self.callbacks[signature] = numba.cfunc(signature, error_model="numpy")(self.function)
            return int(self.callbacks[signature].address)
