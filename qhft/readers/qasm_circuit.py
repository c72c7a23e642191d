"""OpenQASM 2 and 3 as a written circuit. Qubits are numbered from 0 in the order that they are declared."""

import contextlib
import io
import math
import operator
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import openqasm3
import stim
from openqasm3 import ast

from qhft.errors import InputError, suggestion
from qhft.protocols.circuit import Gate
from qhft.protocols.written import TICK, WrittenCircuit
from qhft.readers import qasm_gates, stim_circuit

MAX_CHARACTERS = 2**20
_MAX_REGISTER, _MAX_DEPTH = 2**16, 16
_CONSTANTS = {"pi": math.pi, "π": math.pi, "tau": math.tau, "τ": math.tau}
_ARITHMETIC: dict[str, Callable[[float, float], float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
}
_NEW_KEYWORDS = (
    "angle array bit bool box break cal case complex const continue ctrl def default delay duration else end extern "
    "false float for im in input int inv let mutable output pow qubit readonly return stretch switch true uint while"
)
_IGNORED = (ast.Include, ast.Pragma, ast.QuantumPhase, ast.DelayInstruction)


def _parse(text: str, label: str) -> ast.Program:
    if len(text) > MAX_CHARACTERS:
        raise InputError(
            f"{label} is past the limit of {MAX_CHARACTERS >> 20} MiB for OpenQASM. Use a smaller circuit."
        )
    # Version 3 holds all of version 2 that a round needs, but reserves more words.
    text, is_version_two = re.subn(r"OPENQASM[ \t]+2(\.0)?[ \t]*;", "", text, count=1)
    if is_version_two:
        text = re.sub(rf"\b({'|'.join(_NEW_KEYWORDS.split())})\b", r"\1_", text)
    try:
        with contextlib.redirect_stderr(io.StringIO()):
            return openqasm3.parse(text)
    except Exception as error:  # the parser raises several kinds, and hides the line in its cause
        cause: Any = error.__cause__.args[0] if error.__cause__ and error.__cause__.args else None
        token, found = getattr(cause, "offendingToken", None), re.search(r"L(\d+):", str(error))
        place = f"{label}, line {token.line if token else found[1]}" if token or found else label  # type: ignore[index]
        near = f" near {token.text[:20]!r}" if token else ""
        raise InputError(f"{place}: it is not valid OpenQASM{near}. Correct it, or the statement before it.") from None


@dataclass
class _Scope:
    """What names mean: at the top, or inside a definition."""

    qubits: dict[str, list[int]] = field(default_factory=dict)
    angles: dict[str, float] = field(default_factory=lambda: dict(_CONSTANTS))
    depth: int = 0

    def number(self, node: Any) -> float:
        if isinstance(node, ast.IntegerLiteral | ast.FloatLiteral):
            return float(node.value)
        if isinstance(node, ast.Identifier) and node.name in self.angles:
            return self.angles[node.name]
        if isinstance(node, ast.UnaryExpression) and node.op.name == "-":
            return -self.number(node.expression)
        if isinstance(node, ast.BinaryExpression) and node.op.name in _ARITHMETIC:
            return _ARITHMETIC[node.op.name](self.number(node.lhs), self.number(node.rhs))
        raise InputError("a number here may hold only numerals, pi, +, -, * and /. Write it out.")

    def select(self, node: Any) -> list[int]:
        """The qubits of `q`, `q[3]`, `q[0:2]`, `q[{1, 4}]` or `$5`."""
        if isinstance(node, ast.Identifier):
            if re.fullmatch(r"\$\d{1,5}", node.name):
                return [int(node.name[1:])]
            if node.name not in self.qubits:
                raise InputError(f"no qubits are called {node.name!r}. Declare them first.")
            return self.qubits[node.name]
        if isinstance(node, ast.IndexedIdentifier):
            register, indices = self.select(node.name), node.indices
        elif isinstance(node, ast.IndexExpression):
            register, indices = self.select(node.collection), [node.index]
        else:
            raise InputError("it needs a qubit here. Give one, such as q[0].")
        for index in indices:
            register = [register[place] for place in self._places(index, len(register))]
        return register

    def _places(self, index: Any, size: int) -> list[int]:
        def place(node: Any, default: int = 0) -> int:
            value = default if node is None else self.number(node)
            if value % 1 or not -size <= value < size:
                raise InputError(f"the index {value:g} is outside a register of {size}. Correct it.")
            return int(value) % size

        if isinstance(index, ast.DiscreteSet):
            return list(map(place, index.values))
        if len(index) == 1 and isinstance(index[0], ast.RangeDefinition):
            step = 1 if index[0].step is None else int(self.number(index[0].step))
            return list(range(place(index[0].start), place(index[0].end, -1) + (1 if step > 0 else -1), step))
        return list(map(place, index))


class _Reader:
    def __init__(self) -> None:
        self.definitions: dict[str, Any] = {}
        self.declared, self.work = 0, 0

    def gates(self, node: Any, scope: _Scope) -> Iterator[Gate]:
        self.work += 1
        if self.work > 2 * stim_circuit.MAX_GATES or scope.depth > _MAX_DEPTH:
            raise InputError(
                "its definitions expand past the limit on gates. Use a smaller circuit, with no recursion."
            )
        if isinstance(node, ast.QubitDeclaration):
            size = 1 if node.size is None else scope.number(node.size)
            if not 0 < size <= _MAX_REGISTER - self.declared:
                raise InputError(
                    f"it declares {size:g} qubits, and the limit is {_MAX_REGISTER:,} in all. Declare fewer."
                )
            scope.qubits[node.qubit.name] = list(range(self.declared, self.declared + int(size)))
            self.declared += int(size)
        elif isinstance(node, ast.QuantumGateDefinition | ast.SubroutineDefinition):
            self.definitions[node.name.name] = node
        elif isinstance(node, ast.QuantumGate):
            yield from self._applied(node, scope)
        elif isinstance(node, ast.QuantumReset):
            yield from (Gate("R", (qubit,)) for qubit in scope.select(node.qubits))
        elif isinstance(node, ast.QuantumBarrier):
            yield TICK
        elif isinstance(node, ast.BranchingStatement | ast.WhileLoop | ast.ForInLoop):
            raise InputError(
                "a round has no branch or loop. Write it out, and use --control or a protocol file to branch."
            )
        elif not isinstance(node, _IGNORED):
            parts = [name for name in ("measure", "init_expression", "rvalue", "expression") if hasattr(node, name)]
            if not parts:
                raise InputError(f"qhft does not read a {type(node).__name__}. Remove it.")
            yield from self._measured(getattr(node, parts[0]), scope)

    def _measured(self, node: Any, scope: _Scope) -> Iterator[Gate]:
        """What an expression does to qubits. Its classical value is not needed, since parities are inferred."""
        if isinstance(node, ast.QuantumMeasurement):
            yield from (Gate("M", (qubit,)) for qubit in scope.select(node.qubit))
        elif isinstance(node, ast.FunctionCall):
            definition = self.definitions.get(node.name.name)
            if not isinstance(definition, ast.SubroutineDefinition) or len(definition.arguments) != len(node.arguments):
                raise InputError(f"no subroutine {node.name.name!r} takes these arguments. Define it first.")
            given = zip(definition.arguments, node.arguments, strict=True)
            inner = _Scope({formal.name.name: scope.select(actual) for formal, actual in given}, depth=scope.depth + 1)
            yield from (gate for statement in definition.body for gate in self.gates(statement, inner))
        else:
            for part in ("lhs", "rhs", "expression", "argument"):
                yield from self._measured(getattr(node, part), scope) if hasattr(node, part) else ()

    def _applied(self, node: ast.QuantumGate, scope: _Scope) -> Iterator[Gate]:
        name, angles = node.name.name, [scope.number(argument) for argument in node.arguments]
        registers = [scope.select(qubits) for qubits in node.qubits]
        size = max(map(len, registers))
        if any(len(register) not in (1, size) for register in registers):
            raise InputError("its registers differ in size. Name the qubits one by one.")
        if any(modifier.modifier.name != "inv" for modifier in node.modifiers):
            raise InputError("qhft reads no modifier but `inv`. Write the gate by its own name, such as cx.")
        for index in range(size):
            qubits = tuple(register[index % len(register)] for register in registers)
            if len(set(qubits)) < len(qubits):
                raise InputError(f"this {name} names a qubit twice. Name each once.")
            gates = self._named(name, angles, qubits, scope)
            if len(node.modifiers) % 2:
                gates = [
                    gate._replace(name=stim.gate_data(gate.name).inverse.name) for gate in gates[::-1] if gate.qubits
                ]
            self.work += 1
            yield from gates

    def _named(self, name: str, angles: list[float], qubits: tuple[int, ...], scope: _Scope) -> list[Gate]:
        definition = self.definitions.get(name)
        # A standard gate stays one gate, with the noise of one, even where the file spells out its definition.
        if isinstance(definition, ast.QuantumGateDefinition) and name not in (*qasm_gates.FIXED, *qasm_gates.ANGLED):
            if (len(definition.arguments), len(definition.qubits)) != (len(angles), len(qubits)):
                raise InputError(f"{name} is defined with other arguments. Correct it.")
            inner = _Scope(
                {formal.name: [q] for formal, q in zip(definition.qubits, qubits, strict=True)}, depth=scope.depth + 1
            )
            inner.angles |= {formal.name: angle for formal, angle in zip(definition.arguments, angles, strict=True)}
            return [gate for statement in definition.body for gate in self.gates(statement, inner)]
        count, matrix = qasm_gates.ANGLED.get(name, (0, None))
        if name not in (*qasm_gates.FIXED, *qasm_gates.ANGLED, *qasm_gates.NOT_CLIFFORD):
            raise InputError(
                f"the gate {name!r} is unknown.{suggestion(name, qasm_gates.FIXED)} Define it, or use another."
            )
        if len(angles) != count:
            raise InputError(f"{name} takes {count} angles. Correct it.")
        known = qasm_gates.clifford_name(matrix(*angles)) if matrix else qasm_gates.FIXED.get(name)
        if known is None:
            shown = f"({', '.join(f'{angle:g}' for angle in angles)})" * bool(angles)
            raise InputError(f"{name}{shown} is not a Clifford gate, so it cannot be simulated. Remove it.")
        if len(qubits) != 1 + stim.gate_data(known).is_two_qubit_gate:
            raise InputError(f"{name} does not act on {len(qubits)} qubits. Correct it.")
        return [Gate("I", (qubit,)) for qubit in qubits] if known == "II" else [Gate(known, qubits)]


def read(text: str, label: str) -> WrittenCircuit:
    reader, scope, gates = _Reader(), _Scope(), list[Gate]()
    for statement in _parse(text, label).statements:
        place = f"{label}, line {statement.span.start_line if statement.span else '?'}"
        try:
            gates += [gate._replace(place=place) for gate in reader.gates(statement, scope)]
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
        except (ArithmeticError, ValueError, RecursionError) as error:
            raise InputError(f"{place}: a number cannot be worked out ({error}). Correct it.") from None
        stim_circuit.check_gate_count(len(gates), place)
    return stim_circuit.written_circuit(gates)
