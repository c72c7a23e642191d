"""Classical values, as far as they are known before the circuit runs, and the arithmetic on them."""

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
    """It does no harm until a gate, an index or a condition needs it."""

    cause: str


@dataclass(frozen=True)
class OnResult:
    """A number that hangs on one result."""

    result: int  # counted from 0, as written
    if_zero: Number
    if_one: Number


Scalar = Number | OnResult | Unknown


@dataclass(frozen=True)
class Bits:
    """The lowest comes first."""

    items: tuple[Scalar, ...]


@dataclass(frozen=True)
class Angle:
    """Of the type `angle`, whose arithmetic is not that of real numbers."""

    radians: float


@dataclass(frozen=True)
class Array:
    items: "tuple[Value, ...]"


@dataclass(frozen=True)
class Register:
    """Qubits by their numbers, or bits by their addresses."""

    places: Sequence[int]
    is_quantum: bool


Value = Scalar | Bits | Angle | Array | Register

SEVERAL_RESULTS = Unknown("it hangs on several results")
_TOO_LARGE = Unknown("a number in it is too large")
CONSTANTS = {"pi": math.pi, "π": math.pi, "tau": math.tau, "τ": math.tau, "euler": math.e, "\u2107": math.e}


def bounded(number: Number) -> Scalar:
    is_small = math.isfinite(number) if isinstance(number, float) else number.bit_length() <= _MAX_BITS
    return number if is_small else _TOO_LARGE


def _computed(function: Callable[..., Any], numbers: Sequence[Any]) -> Scalar:
    try:
        found = function(*numbers)
    except OverflowError:
        return _TOO_LARGE
    except ZeroDivisionError:
        return Unknown("it divides by zero")
    except (ValueError, TypeError):
        return Unknown("an operator or a function in it does not take such numbers")
    return found if isinstance(found, Unknown) else bounded(found)


def apply(function: Callable[..., Any], *operands: Value) -> Scalar:
    """The function of the operands. If they hang on a result, it is worked out for both values of that."""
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
    """Bits count as the integer that they spell."""
    if isinstance(value, int | float | OnResult | Unknown):
        return value
    if isinstance(value, Bits):
        return apply(lambda *bits: sum(bit << place for place, bit in enumerate(bits) if bit), *value.items)
    if isinstance(value, Angle):
        return Unknown("it does arithmetic on the type `angle` rather than `float`")
    raise Refusal("it needs a number here, not qubits or an array. Correct it.")


def number(value: Value) -> Number:
    found = value.radians if isinstance(value, Angle) else scalar(value)
    if isinstance(found, int | float):
        return found
    cause = found.cause if isinstance(found, Unknown) else "it hangs on a result"
    raise Refusal(f"a number cannot be worked out, since {cause}. Write it out.")


def whole(value: Value) -> int:
    found = value if isinstance(value, int) else number(value)
    if found % 1:
        raise Refusal(f"it needs a whole number here, not {found:g}. Correct it.")
    return int(found)


def as_bits(value: Value, size: int) -> Bits:
    if isinstance(value, Bits):
        return Bits((value.items + (0,) * size)[:size])
    known = scalar(value)
    return Bits(tuple(apply(lambda whole, place: whole >> place & 1, known, place) for place in range(size)))


def as_integer(value: Value, size: int | None, *, is_signed: bool) -> Scalar:
    def convert(number: Number) -> int | Unknown:
        found = int(number)
        if size is None:
            return found if is_signed or found >= 0 else Unknown("a negative number is given to a `uint`")
        width = min(size, 2 * _MAX_BITS)
        if not is_signed:
            return found % (1 << width)
        return found if -(1 << width) <= 2 * found < 1 << width else Unknown(f"it overflows an `int[{size}]`")

    return apply(convert, value)


def as_angle(value: Value, size: int | None) -> Value:
    radians = value.radians if isinstance(value, Angle) else value
    if not isinstance(radians, int | float):
        return Unknown("it makes an `angle` of something that is not a known number")
    steps = 1 << min(size or _MAX_BITS, 52)
    return Angle(round(radians / math.tau % 1 * steps) % steps * math.tau / steps)


def _rounded(function: Callable[[Any, Any], Any], for_floats: Callable[[Any, Any], Any]) -> Callable[..., Any]:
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
# By version. The numbers of version 2 are all real, while version 3 divides two integers to an integer.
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
    if sign == "-":
        return as_angle(-value.radians, None) if isinstance(value, Angle) else apply(operator.neg, value)
    if sign == "!":
        return apply(operator.not_, value)
    if isinstance(value, Bits):
        return Bits(tuple(apply(operator.xor, bit, 1) for bit in value.items))
    return Unknown("it inverts the bits of something that is no register")


def binary(sign: str, left: Value, right: Value, version: int) -> Value:
    found = apply(OPERATORS[version][sign], left, right)
    # A register keeps its width, so bits that are shifted out are lost.
    return as_bits(found, len(left.items)) if sign == "<<" and isinstance(left, Bits) else found
