"""Operations on 64-bit words, for compiled code."""

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.extending import intrinsic

from qhft.jit.helpers import inlined


def _cast(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return context.cast(builder, arguments[0], signature.args[0], signature.return_type)


# These two are used everywhere. As intrinsics they leave Numba no call to compile.
unsigned: Callable[[Any], int]
signed: Callable[[Any], int]


@intrinsic  # type: ignore[no-redef, untyped-decorator]
def unsigned(_: Any, word: Any) -> Any:
    """Returns the word as unsigned. An index then needs no test for its sign, and a shift brings in zeros."""
    return numba.uint64(word), _cast


@intrinsic  # type: ignore[no-redef, untyped-decorator]
def signed(_: Any, word: Any) -> Any:
    """Returns the word as signed. A literal becomes a plain word, so that Numba compiles no callee again for it."""
    return numba.int64(word), _cast


@inlined
def parity(word: int) -> int:
    """Returns 1 if the word has an odd number of 1s, and otherwise 0."""
    for shift in (32, 16, 8, 4, 2, 1):
        word ^= word >> shift
    return word & 1


@intrinsic  # type: ignore[untyped-decorator]
def popcount(_: Any, word: Any) -> Any:
    """Returns the number of 1s in the word."""
    return numba.int64(word), lambda context, builder, signature, arguments: builder.ctpop(arguments[0])


@intrinsic  # type: ignore[untyped-decorator]
def trailing_zeros(_: Any, word: Any) -> Any:
    """Returns the number of 0s below the lowest 1. For 0, that is the width of the word."""
    return word(word), lambda context, builder, signature, arguments: builder.cttz(arguments[0], ir.IntType(1)(0))


@intrinsic  # type: ignore[untyped-decorator]
def leading_zeros(_: Any, word: Any) -> Any:
    """Returns the number of 0s above the highest 1. For 0, that is the width of the word."""
    return word(word), lambda context, builder, signature, arguments: builder.ctlz(arguments[0], ir.IntType(1)(0))
