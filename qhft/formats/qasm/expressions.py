"""This module works out the expressions of a program, and keeps the bits that they read and write."""

from collections.abc import Callable, Sequence
from typing import Any

from openqasm3 import ast

from qhft.formats.qasm import values
from qhft.formats.qasm.limits import MAX_QUBITS, Budget, Refusal
from qhft.formats.qasm.scopes import Scope, Type, Variable
from qhft.formats.qasm.values import Array, Bits, Register, Scalar, Unknown, Value

_DURATION = Unknown("it is a duration")
_COMPLEX = Unknown("it is complex")
_OPERATOR_WORK = 3


def _places(index: Any, size: int, whole: Callable[[Any], int]) -> Sequence[int]:
    """Returns the places among `size` that one index, one range or one set picks.

    A negative index counts from the end. `whole` works out an expression as an integer.
    """

    def place(node: Any) -> int:
        number = whole(node)
        if not -size <= number < size:
            raise Refusal(f"the index {number} is outside a register of {size}. Correct it.")
        return number % size

    if isinstance(index, ast.DiscreteSet):
        return [place(node) for node in index.values]
    if not isinstance(index, ast.RangeDefinition):
        return [place(index)]
    step = 1 if index.step is None else whole(index.step)
    first, last = (0, size - 1) if step > 0 else (size - 1, 0)
    if index.start is not None:
        first = place(index.start)
    if index.end is not None:
        last = place(index.end)
    return inclusive(first, last, step)


def inclusive(first: int, last: int, step: int) -> range:
    """Returns a range that includes its last number, as those of OpenQASM do."""
    if not step:
        raise Refusal("a range has a step of 0. Correct it.")
    return range(first, last + (1 if step > 0 else -1), step)


class Evaluator:
    """An Evaluator works out the nodes of the syntax tree that are expressions, and holds the program's bits.

    `version` is that of OpenQASM. `act` works out what may touch qubits, which is a measurement or a call.
    """

    def __init__(self, version: int, budget: Budget, act: Callable[[Any, Scope], Value]) -> None:
        self.version = version
        self.budget = budget
        self.memory: dict[int, Scalar] = {}  # the bits by address; one that was never written is 0
        self.addresses = 0  # how many bits are declared
        self.uses_physical = False  # whether a qubit such as $0 was used
        self.uses_declared = False  # whether a qubit such as q[0] was used
        self.conditional_depth = 0  # how many of the expressions in hand run only for some results
        self.has_rounded = False  # whether two integers were divided with a remainder
        # The handlers go by the name of the node's class, since older versions of the parser lack some.
        self.handlers: dict[str, Callable[[Any, Scope], Value]] = {
            "Identifier": self._identifier,
            "IndexedIdentifier": self._indexed_identifier,
            "IndexExpression": self._index_expression,
            "Concatenation": self._concatenation,
            "UnaryExpression": self._unary,
            "BinaryExpression": self._binary,
            "Cast": self._cast,
            "SizeOf": self._size_of,
            "ArrayLiteral": self._array,
            "BitstringLiteral": self._bitstring,
            "IntegerLiteral": lambda node, _: values.bounded(node.value),
            "FloatLiteral": lambda node, _: values.bounded(node.value),
            "BooleanLiteral": lambda node, _: node.value,
            "ImaginaryLiteral": lambda *_: _COMPLEX,
            "DurationLiteral": lambda node, _: _DURATION if node.value else 0.0,
            "DurationOf": lambda *_: _DURATION,  # its statements are timed, and do not run
            "FunctionCall": act,
            "QuantumMeasurement": act,
            "QuantumCallExpression": act,
        }

    def evaluate(self, node: Any, scope: Scope) -> Value:
        """Returns the value of an expression.

        Bits come as the register that holds them, so that they can be written or given another name.
        """
        self.budget.spend(1)
        return self.handlers[type(node).__name__](node, scope)

    def loaded(self, value: Value) -> Value:
        """Returns what a register of bits holds now, and any other value as it is."""
        if isinstance(value, Register) and not value.is_quantum:
            self.budget.spend(len(value.places))
            return Bits(tuple(self.memory.get(address, 0) for address in value.places))
        return value

    def value(self, node: Any, scope: Scope) -> Value:
        """Returns the value of an expression, with the bits themselves in place of their register."""
        return self.loaded(self.evaluate(node, scope))

    def number(self, node: Any, scope: Scope) -> values.Number:
        """Returns the value of an expression that has to be a known number."""
        return values.number(self.value(node, scope))

    def whole(self, node: Any, scope: Scope) -> int:
        """Returns the value of an expression that has to be a known whole number."""
        return values.whole(self.value(node, scope))

    def size(self, node: Any, scope: Scope) -> int | None:
        """Returns the size in the brackets of a type, or None if the type has none."""
        size = None if node is None else self.whole(node, scope)
        if size is not None and not 0 <= size < 2**31:
            raise Refusal(f"{size:,} is no size that qhft takes. Give one from 0 to {2**31 - 1:,}.")
        return size

    def qubits(self, node: Any, scope: Scope) -> Sequence[int]:
        """Returns the numbers of the qubits that an expression names, and refuses any other expression."""
        name = getattr(node, "name", None)
        name = getattr(name, "name", name)
        if isinstance(name, str) and name[0] != "$" and not scope.find(name):
            raise Refusal(f"no qubits are called {name!r}. Declare them first.")
        register = self.evaluate(node, scope)
        if not isinstance(register, Register) or not register.is_quantum:
            raise Refusal("it needs a qubit here. Give one, such as q[0].")
        return register.places

    def type_of(self, node: Any, scope: Scope) -> Type:
        """Returns the type that a node of the syntax tree names, with its size worked out."""
        name = type(node).__name__
        if isinstance(node, ast.ArrayType | ast.ArrayReferenceType):
            return Type("ArrayType", item=self.type_of(node.base_type, scope))
        return Type(name, self.size(getattr(node, "size", None), scope))

    def converted(self, value: Value, to: Type) -> Value:
        """Returns a value as the type `to` holds it, or an Unknown if that cannot be worked out."""
        self.budget.spend(_OPERATOR_WORK)
        if to.item:
            if not isinstance(value, Array):
                return Unknown("an array in it has no known items")
            items = (self.converted(item, to if isinstance(item, Array) else to.item) for item in value.items)
            return Array(tuple(items))
        match to.name:
            case "BitType":
                return self._as_bits(value, 1 if to.size is None else to.size)
            case "IntType" | "UintType":
                return values.as_integer(value, to.size, is_signed=to.name == "IntType")
            case "FloatType":
                return value.radians if isinstance(value, values.Angle) else values.apply(float, value)
            case "BoolType":
                return values.apply(bool, value)
            case "AngleType":
                return values.as_angle(value, to.size)
            case "DurationType" if value == 0:
                return 0.0
        return _COMPLEX if to.name == "ComplexType" else _DURATION

    def _as_bits(self, value: Value, size: int) -> Bits:
        self.budget.spend(size * _OPERATOR_WORK)
        return values.as_bits(value, size)

    def variable(self, kind: Type, value: Value | None) -> Variable:
        """Returns a new variable of this type, with its first value if it has one. Bits get fresh addresses."""
        if kind.name != "BitType":
            return Variable(self.converted(Unknown("it has no value yet") if value is None else value, kind), kind)
        first = self.addresses
        self.addresses += 1 if kind.size is None else kind.size
        register = Register(range(first, self.addresses), is_quantum=False)
        if value is not None:
            self._write(register, value)
        return Variable(register, kind)

    def _write(self, register: Register, value: Value) -> None:
        self.memory.update(zip(register.places, self._as_bits(value, len(register.places)).items, strict=True))

    def assign(self, target: Any, value: Value, scope: Scope) -> None:
        """Gives a value to a variable, or to the part of one that the node `target` names."""
        indices = getattr(target, "indices", [])
        name = target.name.name if isinstance(target, ast.IndexedIdentifier) else target.name
        variable = self._named(name, scope)
        holds_bits = isinstance(variable.value, Register) and not variable.value.is_quantum
        if holds_bits and not variable.is_constant:
            register = self.evaluate(target, scope)
            assert isinstance(register, Register)
            self._write(register, value)
        elif variable.is_constant or not variable.type:
            raise Refusal(f"{name!r} cannot be given a value. Use a variable.")
        elif not indices:
            variable.value = self.converted(value, variable.type)
        else:
            self.evaluate(target, scope)  # an index may hold a call
            variable.value = Unknown(f"a part of {name!r} was changed")

    def _named(self, name: str, scope: Scope) -> Variable:
        if variable := scope.find(name):
            return variable
        raise Refusal(f"nothing is called {name!r}. Declare it first.")

    def _identifier(self, node: ast.Identifier, scope: Scope) -> Value:
        if node.name[0] != "$":
            variable = self._named(node.name, scope)
            self.uses_declared |= variable.is_declared_qubit
            value = variable.value
        elif len(node.name) > 6:
            raise Refusal(f"the qubit {node.name[:20]} is past the limit of $99999. Renumber it.")
        elif scope.is_in_gate:
            raise Refusal(f"a gate acts on its own arguments only, not on {node.name}. Pass it as an argument.")
        else:
            self.uses_physical = True
            value = Register((int(node.name[1:]),), is_quantum=True)
        if self.uses_physical and self.uses_declared:
            raise Refusal(
                "it mixes physical qubits such as $0 with declared ones, so it is unclear which are the same. Use one "
                "kind."
            )
        return value

    def _picked(self, whole: Value, index: Any, scope: Scope) -> Value:
        """Returns the part of `whole` that one pair of brackets picks."""
        parts = [index] if isinstance(index, ast.DiscreteSet) else index
        if not isinstance(whole, Register | Bits | Array):
            for part in parts:
                if isinstance(part, ast.Expression):
                    self.evaluate(part, scope)
            return whole if isinstance(whole, Unknown) else Unknown("it picks bits of a number")
        items = whole.places if isinstance(whole, Register) else whole.items
        places = _places(parts[0], len(items), lambda node: self.whole(node, scope))
        self.budget.spend(2 + len(places) // 16)
        if isinstance(whole, Array) and isinstance(parts[0], ast.Expression):
            item = whole.items[places[0]]
            return self._picked(item, parts[1:], scope) if parts[1:] else item
        if parts[1:]:
            raise Refusal("it has several indices in one pair of brackets. For several items, write a set: [{1, 4}].")
        if isinstance(whole, Register):
            return Register([whole.places[place] for place in places], whole.is_quantum)
        if isinstance(whole, Bits):
            return Bits(tuple(whole.items[place] for place in places))
        return Array(tuple(whole.items[place] for place in places))

    def _indexed_identifier(self, node: ast.IndexedIdentifier, scope: Scope) -> Value:
        value = self._identifier(node.name, scope)
        for index in node.indices:
            value = self._picked(value, index, scope)
        return value

    def _index_expression(self, node: ast.IndexExpression, scope: Scope) -> Value:
        return self._picked(self.evaluate(node.collection, scope), node.index, scope)

    def _concatenation(self, node: ast.Concatenation, scope: Scope) -> Value:
        left, right = self.evaluate(node.lhs, scope), self.evaluate(node.rhs, scope)
        if not (isinstance(left, Register) and isinstance(right, Register) and left.is_quantum == right.is_quantum):
            raise Refusal("++ joins two registers of qubits, or two of bits. Correct it.")
        if len(left.places) + len(right.places) > MAX_QUBITS:
            raise Refusal(f"the joined register is past the limit of {MAX_QUBITS:,}. Use smaller ones.")
        self.budget.spend((len(left.places) + len(right.places)) // 16)
        return Register([*left.places, *right.places], left.is_quantum)

    def operate(self, sign: str, left: Value, right: Value) -> Value:
        """Returns the result of the binary operator `sign` on two values, and counts its work."""
        self.budget.spend(_OPERATOR_WORK * (len(left.items) if isinstance(left, Bits) else 1))
        may_round = sign == "/" and self.version == 3
        if may_round and isinstance(left, int) and isinstance(right, int) and right:
            self.has_rounded |= left % right != 0
        return values.binary(sign, left, right, self.version)

    def _binary(self, node: ast.BinaryExpression, scope: Scope) -> Value:
        sign = node.op.name
        left = self.value(node.lhs, scope)
        if sign not in ("&&", "||"):
            return self.operate(sign, left, self.value(node.rhs, scope))
        # The right side runs only if the left does not settle it.
        truth = values.apply(bool, left)
        if truth == (sign == "||"):
            return truth
        depth = self.conditional_depth
        if not isinstance(truth, int):
            self.conditional_depth += 1
        right = self.value(node.rhs, scope)
        self.conditional_depth = depth
        return self.operate(sign, truth, right)

    def _unary(self, node: ast.UnaryExpression, scope: Scope) -> Value:
        operand = self.value(node.expression, scope)
        self.budget.spend(_OPERATOR_WORK * (len(operand.items) if isinstance(operand, Bits) else 1))
        return values.unary(node.op.name, operand)

    def _cast(self, node: ast.Cast, scope: Scope) -> Value:
        return self.converted(self.value(node.argument, scope), self.type_of(node.type, scope))

    def _size_of(self, node: ast.SizeOf, scope: Scope) -> Value:
        array = self.evaluate(node.target, scope)
        dimension = 0 if node.index is None else self.whole(node.index, scope)
        while dimension > 0 and isinstance(array, Array) and array.items:
            array = array.items[0]
            dimension -= 1
        if isinstance(array, Array) and dimension == 0:
            return len(array.items)
        return Unknown("`sizeof` needs a known array")

    def _array(self, node: ast.ArrayLiteral, scope: Scope) -> Value:
        return Array(tuple(self.value(item, scope) for item in node.values))

    def _bitstring(self, node: ast.BitstringLiteral, scope: Scope) -> Value:
        self.budget.spend(node.width)
        return Bits(tuple(int(digit) for digit in reversed(f"{node.value:0{node.width}b}")))
