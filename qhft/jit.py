"""Numba decorators that keep their functions' types."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.cpython.unsafe.numbers import leading_zeros, trailing_zeros

__all__ = ["compiled", "inlined", "leading_zeros", "trailing_zeros"]

F = TypeVar("F", bound=Callable[..., Any])


def compiled(function: F) -> F:
    """An entry point: cached on disk, and free of the GIL so that threads use all cores."""
    return cast(F, numba.njit(cache=True, nogil=True, no_cfunc_wrapper=True, error_model="numpy")(function))


def inlined(function: F) -> F:
    """A helper for compiled callers only. It allocates nothing, so it can skip reference counting."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}  # these would double the compile time
    return cast(F, numba.njit(_nrt=False, forceinline=True, error_model="numpy", **options)(function))
