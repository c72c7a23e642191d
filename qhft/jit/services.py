"""A service is a large function that is compiled once, and that other compiled code calls by its address."""

from collections.abc import Callable
from contextvars import ContextVar
from functools import wraps
from typing import Any, NamedTuple, cast

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from qhft.jit.compilers import FOR_ENTRIES
from qhft.jit.disk import Cache, cached
from qhft.jit.entry_points import compiled, with_short_loops
from qhft.jit.helpers import F
from qhft.jit.second_core import Job, compile_together

_BOX_WORDS = 1024
# During the trial run of `links_services`, this lists what has to be compiled.
_MISSING: ContextVar[list[Job] | None] = ContextVar("missing", default=None)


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
@with_short_loops
def _store(address: int, value: Any) -> None:
    _store_at(address, value)


class Link(NamedTuple):
    """A Link is how compiled code reaches a `Service`: `call_address(link.address, (link.box, *words))`."""

    address: int
    box: int  # the address of the service's workspace


class Service:
    """A Service is a large function that is compiled once, and called by its address.

    A helper is optimized again for each entry point that reaches it, and for a search that is slow. Services can also
    be compiled side by side. The function takes a pointer to its workspace and then words, returns a word, and
    allocates nothing.
    """

    def __init__(self, function: Callable[..., int]) -> None:
        self.function = function
        self.dispatcher = cached(function, _nrt=False, no_cpython_wrapper=True)
        self._cache = getattr(self.dispatcher, "_cache", None)
        self.callbacks: dict[Any, Any] = {}
        self.words = function.__code__.co_argcount - 1

    def linked(self, workspace: Any, owner: list[Any]) -> Link:
        """Returns a link to the function with this workspace. It is valid for as long as `owner` is kept."""
        kind = numba.typeof(workspace)
        signature = numba.int64(numba.types.CPointer(kind), *[numba.int64] * self.words)
        missing = _MISSING.get()
        if missing is not None and isinstance(self._cache, Cache) and self._cache.lacks(signature):
            missing.append(Job(self.function.__module__, self.function.__name__, signature))
            missing.append(Job(__name__, _store.__name__, (numba.int64, kind)))
            return Link(0, 0)
        box = np.zeros(_BOX_WORDS, np.int64)
        _store(box.ctypes.data, workspace)
        owner += [workspace, box]
        return Link(self._address(signature), box.ctypes.data)

    def _address(self, signature: Any) -> int:
        try:
            result = self.dispatcher.get_compile_result(signature)
            return int(result.library.get_pointer_to_function(result.fndesc.llvm_cfunc_wrapper_name))
        except AttributeError:
            # Numba has no public way to give the address of a cached function, so this one is not cached.
            if signature not in self.callbacks:
                self.callbacks[signature] = numba.cfunc(signature, error_model="numpy", **FOR_ENTRIES)(self.function)
            return int(self.callbacks[signature].address)


def links_services(make: F) -> F:
    """Lets two cores compile the services that a function links. The function must not call them.

    If some are not compiled yet, its first call is a trial, which lists them and gets links that lead nowhere. It is
    called again once they are compiled. They must be globals of their modules, so that another process finds them.
    """

    @wraps(make)
    def make_when_compiled(*arguments: Any) -> Any:
        missing: list[Job] = []
        token = _MISSING.set(missing)
        try:
            result = make(*arguments)
        finally:
            _MISSING.reset(token)
        if not missing:
            return result
        compile_together(missing)
        return make(*arguments)

    return cast(F, make_when_compiled)
