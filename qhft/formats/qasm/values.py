"""This module has the classical values, as far as they are known before the circuit runs, and their arithmetic."""

import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from qhft.formats.qasm.limits import Refusal

_MAX_BITS = 64
Number = int | float


@dataclass(frozen=True)
class Unknown:
    """An Unknown is a value that cannot be worked out.

    It does no harm until a gate, an index or a condition needs it.
    """

    cause: str


@dataclass(frozen=True)
class OnResult:
    """An OnResult is a number that hangs on one measurement result."""

    result: int  # counted from 0, as written
    if_zero: Number
    if_one: Number


Scalar = Number | OnResult | Unknown


@dataclass(frozen=True)
class Bits:
    """Bits are the contents of a register of bits, with the lowest first."""

    items: tuple[Scalar, ...]


@dataclass(frozen=True)
class Angle:
    """An Angle is a value of the type `angle`, whose arithmetic is not that of real numbers."""

    radians: float


@dataclass(frozen=True)
class Array:
    """An Array is a value of the type `array`. With several dimensions, its items are arrays too."""

    items: "tuple[Value, ...]"


@dataclass(frozen=True)
class Register:
    """A Register names qubits by their numbers, or bits by their addresses."""

    places: Sequence[int]
    is_quantum: bool


Value = Scalar | Bits | Angle | Array | Register

SEVERAL_RESULTS = Unknown("it hangs on several results")
_TOO_LARGE = Unknown("a number in it is too large")
CONSTANTS = {"pi": math.pi, "π": math.pi, "tau": math.tau, "τ": math.tau, "euler": math.e, "\u2107": math.e}


def bounded(number: Number) -> Scalar:
    """Returns a number as it is, or an Unknown if it is not finite or has more than 64 bits."""
    is_small = math.isfinite(number) if isinstance(number, float) else number.bit_length() <= _MAX_BITS
    return number if is_small else _TOO_LARGE


def _computed(function: Callable[..., Any], numbers: Sequence[Any]) -> Scalar:
    """Returns the function of known numbers, or an Unknown that says why it has no value."""
    try:
        value = function(*numbers)
    except OverflowError:
        return _TOO_LARGE
    except ZeroDivisionError:
        return Unknown("it divides by zero")
    except (ValueError, TypeError):
        return Unknown("an operator or a function in it does not take such numbers")
    return value if isinstance(value, Unknown) else bounded(value)


def apply(function: Callable[..., Any], *operands: Value) -> Scalar:
    """Returns the function of the operands. If they hang on a result, it is worked out for both values of that."""
    scalars = [scalar(operand) for operand in operands]
    hanging = [one for one in scalars if not isinstance(one, int | float)]
    if not hanging:
        return _computed(function, scalars)
    results = set()
    for one in hanging:
        if isinstance(one, Unknown):
            return one
        results.add(one.result)
    if len(results) > 1:
        return SEVERAL_RESULTS
    if_zero = _computed(function, [one.if_zero if isinstance(one, OnResult) else one for one in scalars])
    if_one = _computed(function, [one.if_one if isinstance(one, OnResult) else one for one in scalars])
    if not isinstance(if_zero, int | float) or if_zero == if_one:
        return if_zero
    return OnResult(results.pop(), if_zero, if_one) if isinstance(if_one, int | float) else if_one


def scalar(value: Value) -> Scalar:
    """Returns a value as one number, which need not be known. Bits count as the integer that they spell."""
    if isinstance(value, int | float | OnResult | Unknown):
        return value
    if isinstance(value, Bits):
        return apply(lambda *bits: sum(bit << place for place, bit in enumerate(bits) if bit), *value.items)
    if isinstance(value, Angle):
        return Unknown("it does arithmetic on the type `angle` rather than `float`")
    raise Refusal("it needs a number here, not qubits or an array. Correct it.")


def number(value: Value) -> Number:
    """Returns a value as a known number, with an angle in radians. Refuses a value that is not known."""
    real = value.radians if isinstance(value, Angle) else scalar(value)
    if isinstance(real, int | float):
        return real
    cause = real.cause if isinstance(real, Unknown) else "it hangs on a result"
    raise Refusal(f"a number cannot be worked out, since {cause}. Write it out.")


def whole(value: Value) -> int:
    """Returns a value as a known integer, and refuses any other."""
    real = value if isinstance(value, int) else number(value)
    if real % 1:
        raise Refusal(f"it needs a whole number here, not {real:g}. Correct it.")
    return int(real)


def as_bits(value: Value, size: int) -> Bits:
    """Returns the lowest `size` bits of a value."""
    if isinstance(value, Bits):
        return Bits((value.items + (0,) * size)[:size])
    known = scalar(value)
    return Bits(tuple(apply(lambda whole, place: whole >> place & 1, known, place) for place in range(size)))


def as_integer(value: Value, size: int | None, *, is_signed: bool) -> Scalar:
    """Returns a value as an `int` or a `uint` of `size` bits.

    A `uint` wraps, and an `int` that overflows is unknown.
    """

    def convert(number: Number) -> int | Unknown:
        integer = int(number)
        if size is None:
            return integer if is_signed or integer >= 0 else Unknown("a negative number is given to a `uint`")
        width = min(size, 2 * _MAX_BITS)
        if not is_signed:
            return integer % (1 << width)
        return integer if -(1 << width) <= 2 * integer < 1 << width else Unknown(f"it overflows an `int[{size}]`")

    return apply(convert, value)


def as_angle(value: Value, size: int | None) -> Value:
    """Returns a value as an `angle` of `size` bits, which lies on a grid from 0 to 2 pi."""
    radians = value.radians if isinstance(value, Angle) else value
    if not isinstance(radians, int | float):
        return Unknown("it makes an `angle` of something that is not a known number")
    steps = 1 << min(size or _MAX_BITS, 52)
    return Angle(round(radians / math.tau % 1 * steps) % steps * math.tau / steps)


def _rounded(function: Callable[[Any, Any], Any], for_floats: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    """Returns an operator that divides integers with `function`, and other numbers with `for_floats`."""

    def operate(left: Number, right: Number) -> Any:
        if isinstance(left, float) or isinstance(right, float):
            return for_floats(left, right)
        if left % right and (left < 0) != (right < 0):
            return Unknown("tools round the division of a negative integer in different ways")
        return function(left, right)

    return operate


def _power(base: Number, exponent: Number) -> Any:
    real = math.pow(base, exponent)  # it overflows at once, where the exact power would fill the memory
    if isinstance(base, float) or isinstance(exponent, float):
        return real
    return base**exponent if exponent >= 0 else Unknown("it raises an integer to a negative power")


_REMAINDER = _rounded(operator.mod, math.fmod)
_IN_BOTH: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "%": _REMAINDER,
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "&": operator.and_,
    "|": operator.or_,
    "^": operator.xor,
    "<<": lambda whole, shift: whole << min(shift, 2 * _MAX_BITS),
    ">>": operator.rshift,
    "&&": lambda left, right: bool(left and right),
    "||": lambda left, right: bool(left or right),
}
# The operators go by version. The numbers of version 2 are all real, while version 3 divides integers to an integer.
OPERATORS: dict[int, dict[str, Callable[..., Any]]] = {
    2: {**_IN_BOTH, "/": operator.truediv, "**": math.pow},
    3: {**_IN_BOTH, "/": _rounded(operator.floordiv, operator.truediv), "**": _power},
}
FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(math, name) for name in ("sin", "cos", "tan", "asin", "acos", "atan", "exp", "sqrt")},
    "arcsin": math.asin,
    "arccos": math.acos,
    "arctan": math.atan,
    "ln": lambda real: math.log(real),
    "log": lambda real: math.log(real),
    "ceiling": lambda real: float(math.ceil(real)),
    "floor": lambda real: float(math.floor(real)),
    "mod": _REMAINDER,
    "popcount": int.bit_count,
    "real": float,
    "imag": lambda real: 0.0,
    **dict.fromkeys(("rotl", "rotr"), lambda *_: Unknown("qhft does not rotate bits")),
}


def unary(sign: str, value: Value) -> Value:
    """Returns the result of the operator `sign`, which is -, ! or ~, on a value."""
    if sign == "-":
        return as_angle(-value.radians, None) if isinstance(value, Angle) else apply(operator.neg, value)
    if sign == "!":
        return apply(operator.not_, value)
    if isinstance(value, Bits):
        return Bits(tuple(apply(operator.xor, bit, 1) for bit in value.items))
    return Unknown("it inverts the bits of something that is no register")


def binary(sign: str, left: Value, right: Value, version: int) -> Value:
    """Returns the result of the operator `sign` on two values, in this version of OpenQASM."""
    value = apply(OPERATORS[version][sign], left, right)
    # A register keeps its width, so bits that are shifted out are lost.
    return as_bits(value, len(left.items)) if sign == "<<" and isinstance(left, Bits) else value
