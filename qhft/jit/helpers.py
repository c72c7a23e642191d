"""These decorators make helpers, which are functions that only compiled code calls."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import overload

from qhft.jit.compilers import FOR_HELPERS

F = TypeVar("F", bound=Callable[..., Any])

# A helper allocates nothing, so it can skip reference counting. Wrappers would double its compile time.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
VARIANT_OPTIONS = {"forceinline": True, **_OPTIONS}
# This holds the variants of each `chosen_by_type` helper, by the class that picks them.
VARIANTS: dict[Callable[..., Any], dict[type, Callable[..., Any]]] = {}


def _helper(function: F, **options: Any) -> F:
    return cast(F, numba.njit(**options, **_OPTIONS, **FOR_HELPERS)(function))


def inlined(function: F) -> F:
    """Makes a helper that LLVM copies into each of its callers."""
    return _helper(function, forceinline=True)


def slicing(function: F) -> F:
    """Makes a helper that returns a part of an array.

    Without reference counts, Numba allows that only if it copies the code itself, which is slow to compile.
    """
    return _helper(function, inline="always")


def outlined(function: F) -> F:
    """Makes a helper that is too large to copy into each caller."""
    return _helper(function)


def chosen_by_type(default: F) -> F:
    """Makes a helper that has variants. The class of its first argument, a named tuple, picks one at compile time."""
    variants = VARIANTS[default] = {}

    def choose(*arguments: Any) -> Callable[..., Any]:
        return variants.get(arguments[0].instance_class, default)

    overload(default, jit_options=VARIANT_OPTIONS | FOR_HELPERS, strict=False)(choose)
    return default


def variant_of(helper: Callable[..., Any], kind: type) -> Callable[[F], F]:
    """Makes a function the variant of a `chosen_by_type` helper for the class `kind`."""

    def register(function: F) -> F:
        VARIANTS[helper][kind] = function
        return function

    return register
