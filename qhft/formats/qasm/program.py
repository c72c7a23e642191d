"""This module goes through the statements of a program. Each one has its meaning, or is refused.

The classical part is worked out on the way, so that only gates, resets, measurements and barriers remain.
"""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import Any

from openqasm3 import ast

from qhft.formats.qasm import parsing, values
from qhft.formats.qasm.expressions import Evaluator, inclusive
from qhft.formats.qasm.gates import Gates, Part
from qhft.formats.qasm.instructions import NO_DURATIONS, Instructions
from qhft.formats.qasm.limits import MAX_QUBITS, Budget, Refusal, check_calls
from qhft.formats.qasm.operations import Operations, branch_refusal
from qhft.formats.qasm.scopes import Scope, Variable
from qhft.formats.qasm.values import Array, Bits, OnResult, Register, Unknown, Value

_PULSES = "qhft simulates gates, not pulses. Remove the calibration."
REFUSED = dict.fromkeys(("CalibrationGrammarDeclaration", "CalibrationStatement", "CalibrationDefinition"), _PULSES)
_IN_GATES = (
    "QuantumGate",
    "QuantumPhase",
    "QuantumBarrier",
    "AliasStatement",
    "ConstantDeclaration",
    "CompoundStatement",
    "ForInLoop",
    "BranchingStatement",
    "BreakStatement",
    "ContinueStatement",
)
_JUMPS = ("BreakStatement", "ContinueStatement", "ReturnStatement", "EndStatement")
_STATEMENT_WORK = 3
_CALL_WORK = 6


class _Break(Exception):
    """This carries a `break` out to its loop."""


class _Continue(Exception):
    """This carries a `continue` out to its loop."""


class _End(Exception):
    """This carries an `end` out of the whole program."""


class _Return(Exception):
    """This carries a `return` and its value out to the call."""

    def __init__(self, value: Value | None) -> None:
        self.value = value


def _raising(jump: type[Exception]) -> Callable[[Any, Scope], None]:
    """Returns the handler of a statement that jumps, which it does by raising this exception."""

    def handler(node: Any, scope: Scope) -> None:
        raise jump

    return handler


class Program:
    """A Program runs the statements of one file, and gathers what they do to the qubits in `operations`.

    `version` is that of OpenQASM, and `label` names the file in messages.
    """

    def __init__(self, version: int, label: str) -> None:
        self.label = label
        self.budget = Budget()
        self.globals = Scope()
        self.evaluator = Evaluator(version, self.budget, self._act)
        self.gates = Gates(self.budget, self._parts_of)
        self.operations = Operations(self.budget)
        self.subroutines: dict[str, Any] = {}
        self.notes: dict[str, int] = {}  # each note for the user, with the first line that caused it
        self.qubits = 0  # how many are declared
        self.line = 0  # the line of the innermost statement in hand
        self.outer_line = 0  # the line of the innermost statement that is in no definition
        self.depth = 0  # how many definitions are running
        self.instructions = Instructions(self.evaluator, self.gates, self.operations, lambda: self.line)
        # The handlers go by the name of the node's class, since older versions of the parser lack some.
        self.handlers: dict[str, Callable[[Any, Scope], object]] = {
            "Include": lambda node, _: self.gates.include(node.filename),
            "Pragma": self._pragma,
            "QubitDeclaration": self._declare_qubits,
            "ClassicalDeclaration": self._declare,
            "ConstantDeclaration": self._declare,
            "IODeclaration": self._declare,
            "AliasStatement": self._alias,
            "QuantumGateDefinition": lambda node, _: self.gates.define(node),
            "SubroutineDefinition": self._define_subroutine,
            "ExternDeclaration": self._define_subroutine,
            "QuantumGate": self.instructions.gate,
            "QuantumPhase": self.instructions.phase,
            "QuantumReset": self.instructions.reset,
            "QuantumMeasurementStatement": self.instructions.measurement,
            "QuantumBarrier": self.instructions.barrier,
            "DelayInstruction": self.instructions.delay,
            "Box": self._box,
            "QuantumNop": self.instructions.nop,
            "ClassicalAssignment": self._assignment,
            "ExpressionStatement": lambda node, scope: self.evaluator.evaluate(node.expression, scope),
            "CompoundStatement": lambda node, scope: self._block(node.statements, scope.inner()),
            "BranchingStatement": self._if,
            "SwitchStatement": self._switch,
            "ForInLoop": self._for,
            "WhileLoop": self._while,
            "BreakStatement": _raising(_Break),
            "ContinueStatement": _raising(_Continue),
            "EndStatement": _raising(_End),
            "ReturnStatement": self._return,
        }

    def _note(self, text: str) -> None:
        self.notes.setdefault(text, self.line)

    def run(self, statements: Iterable[parsing.Statement]) -> None:
        """Runs the statements of the outermost level, up to any `end`."""
        with suppress(_End):
            for node, line, indices in statements:
                for position, index in enumerate(indices):
                    self.globals.variables[parsing.index_name(position)] = Variable(index, is_constant=True)
                self._run(node, self.globals, line)

    def _go_to(self, line: int) -> None:
        self.line = line
        if not self.depth:
            self.outer_line = line
            self.operations.place = f"{self.label}, line {line}"

    def _run(self, node: Any, scope: Scope, line: int) -> None:
        """Runs one statement. An error leaves `self.line` at the statement that raised it."""
        kind = type(node).__name__
        before = self.line
        self._go_to(line)
        self.budget.spend(_STATEMENT_WORK)
        if kind not in self.handlers:
            raise Refusal(REFUSED.get(kind, f"qhft does not read a {kind}. Remove it."))
        if scope.is_in_gate and kind not in _IN_GATES:
            raise Refusal("a gate's definition holds only gates and barriers. Move this statement out of it.")
        if self.operations.condition and kind in _JUMPS:
            raise branch_refusal("here the rest of the program hangs on one")
        if getattr(node, "annotations", None):
            self._note("annotations have no effect in qhft.")
        self.handlers[kind](node, scope)
        if self.evaluator.has_rounded:
            self._note("in OpenQASM 3 two integers divide to an integer, so 1/2 is 0. For a half, write 1.0/2.")
        self._go_to(before)

    def _block(self, statements: Iterable[Any], scope: Scope) -> None:
        line = self.line
        for node in statements:
            self._run(node, scope, node.span.start_line if node.span else line)

    def _pragma(self, node: ast.Pragma, scope: Scope) -> None:
        # The specification lets a reader pass over a pragma, but this one of Amazon Braket's is a gate.
        if node.command.split()[:1] == ["braket"] and "unitary" in node.command:
            raise Refusal("this pragma applies a matrix, which qhft does not read. Write it with named gates.")
        self._note("pragmas have no effect in qhft.")

    # Declarations and variables

    def _declare_qubits(self, node: ast.QubitDeclaration, scope: Scope) -> None:
        size = 1 if node.size is None else self.evaluator.whole(node.size, scope)
        if not 0 <= size <= MAX_QUBITS - self.qubits:
            raise Refusal(f"it declares {size:,} qubits, and the limit is {MAX_QUBITS:,} in all. Declare fewer.")
        register = Register(range(self.qubits, self.qubits + size), is_quantum=True)
        scope.declare(node.qubit.name, Variable(register, is_declared_qubit=True))
        self.qubits += size

    def _declare(self, node: Any, scope: Scope) -> None:
        kind = self.evaluator.type_of(node.type, scope)
        value: Value | None = None
        if isinstance(node, ast.IODeclaration):
            if node.io_identifier.name == "input":
                value = Unknown(f"{node.identifier.name!r} is an input")
        elif node.init_expression is not None:
            value = self.evaluator.value(node.init_expression, scope)
        variable = self.evaluator.variable(kind, value)
        variable.is_constant = isinstance(node, ast.ConstantDeclaration)
        scope.declare(node.identifier.name, variable)

    def _alias(self, node: ast.AliasStatement, scope: Scope) -> None:
        register = self.evaluator.evaluate(node.value, scope)
        if not isinstance(register, Register):
            raise Refusal("`let` names qubits or bits. For a number, use `const`.")
        scope.declare(node.target.name, Variable(register))

    def _define_subroutine(self, node: Any, scope: Scope) -> None:
        if self.subroutines.setdefault(node.name.name, node) != node:
            raise Refusal(f"the subroutine {node.name.name!r} is defined twice. Rename one of the two.")

    def _assignment(self, node: ast.ClassicalAssignment, scope: Scope) -> None:
        value = self.evaluator.value(node.rvalue, scope)
        sign = node.op.name.removesuffix("=")
        if sign:
            if sign not in values.OPERATORS[3]:
                raise Refusal(f"qhft does not read {sign}=. Write the assignment out.")
            value = self.evaluator.operate(sign, self.evaluator.value(node.lvalue, scope), value)
        if self.operations.condition:
            value = Unknown("it is set in a branch")
        self.evaluator.assign(node.lvalue, value, scope)

    # Boxes, branches and loops

    def _box(self, node: ast.Box, scope: Scope) -> None:
        if node.duration is not None:
            raise Refusal(NO_DURATIONS)
        with self.operations.box():
            self._block(node.body, scope.inner())

    def _choose(self, value: Value, block_for: Callable[[values.Number], Sequence[Any]], scope: Scope) -> None:
        """Runs the block that `block_for` picks for a value.

        If the value hangs on a result, the blocks for both of its values run, each under its condition.
        """
        known = values.scalar(value)
        if isinstance(known, Unknown):
            raise branch_refusal(f"this condition cannot be worked out, since {known.cause}")
        if not isinstance(known, OnResult):
            self._block(block_for(known), scope.inner())
            return
        blocks = block_for(known.if_zero), block_for(known.if_one)
        if blocks[0] is blocks[1]:
            self._block(blocks[0], scope.inner())
            return
        if self.operations.condition:
            raise branch_refusal("here one condition lies within another")
        for outcome, block in enumerate(blocks):
            self.operations.condition = (known.result, outcome)
            self._block(block, scope.inner())
        self.operations.condition = None

    def _if(self, node: ast.BranchingStatement, scope: Scope) -> None:
        condition = self.evaluator.value(node.condition, scope)
        self._choose(condition, lambda holds: node.if_block if holds else node.else_block, scope)

    def _switch(self, node: ast.SwitchStatement, scope: Scope) -> None:
        cases: dict[values.Number, Sequence[Any]] = {}
        for labels, block in node.cases:
            for label in (self.evaluator.whole(label, scope) for label in labels):
                if label in cases:
                    raise Refusal(f"this switch has the case {label} twice. Remove one.")
                cases[label] = block.statements
        default = node.default.statements if node.default else ()
        self._choose(self.evaluator.value(node.target, scope), lambda number: cases.get(number, default), scope)

    def _items(self, node: Any, scope: Scope) -> Sequence[Value]:
        """Returns the values that a `for` loop runs over."""
        if isinstance(node, ast.DiscreteSet):
            return [self.evaluator.value(item, scope) for item in node.values]
        if isinstance(node, ast.RangeDefinition):
            if node.start is None or node.end is None:
                raise Refusal("the range of a loop needs its start and its end. Give both.")
            first, last = self.evaluator.whole(node.start, scope), self.evaluator.whole(node.end, scope)
            items = inclusive(first, last, 1 if node.step is None else self.evaluator.whole(node.step, scope))
            self.budget.require((last - first) // items.step * _STATEMENT_WORK)
            return items
        whole = self.evaluator.value(node, scope)
        if not isinstance(whole, Array | Bits):
            raise Refusal("a loop runs over a range, a set, bits or an array of known items. Give one of these.")
        return whole.items

    def _run_loop_body(self, block: Sequence[Any], scope: Scope) -> bool:
        """Runs a loop's body once, and returns whether the loop goes on."""
        self.budget.spend(_STATEMENT_WORK)
        line = self.line
        try:
            self._block(block, scope)
        except (_Break, _Continue) as jump:
            self._go_to(line)
            return isinstance(jump, _Continue)
        return True

    def _for(self, node: ast.ForInLoop, scope: Scope) -> None:
        kind = self.evaluator.type_of(node.type, scope)
        for item in self._items(node.set_declaration, scope):
            inner = scope.inner()
            inner.declare(node.identifier.name, self.evaluator.variable(kind, item))
            if not self._run_loop_body(node.block, inner):
                break

    def _while(self, node: ast.WhileLoop, scope: Scope) -> None:
        while holds := values.apply(bool, self.evaluator.value(node.while_condition, scope)):
            if not isinstance(holds, int):
                raise branch_refusal("it is not known how often this loop runs")
            if not self._run_loop_body(node.block, scope.inner()):
                break

    # Definitions

    def _return(self, node: ast.ReturnStatement, scope: Scope) -> None:
        raise _Return(None if node.expression is None else self.evaluator.value(node.expression, scope))

    def _run_body(self, body: Sequence[Any], scope: Scope) -> Value | None:
        """Runs the body of a gate or a subroutine, and returns the value that it returns, if any."""
        self.budget.spend(_CALL_WORK + len(scope.variables))
        check_calls(self.depth + 1)
        line = self.line
        value = None
        self.depth += 1
        try:
            self._block(body, scope)
        except _Return as jump:
            value = jump.value
        self.depth -= 1
        self._go_to(line)
        return value

    def _parts_of(self, node: ast.QuantumGateDefinition, angles: tuple[float, ...]) -> list[Part]:
        """Returns the gates and barriers that the body of a gate's definition holds, for these angles."""
        scope = Scope(self.globals, is_definition=True, is_in_gate=True)
        for name, angle in zip(node.arguments, angles, strict=True):
            scope.declare(name.name, Variable(angle))
        for position, name in enumerate(node.qubits):
            scope.declare(name.name, Variable(Register((position,), is_quantum=True)))
        self.instructions.parts = []
        self._run_body(node.body, scope)
        return self.instructions.parts

    def _argument(self, formal: Any, actual: Any, scope: Scope, inner: Scope) -> Variable:
        """Returns the variable for one argument of a subroutine.

        `scope` is the caller's, and `inner` the subroutine's.
        """
        name = formal.name.name
        if isinstance(formal, ast.QuantumArgument):
            qubits = self.evaluator.qubits(actual, scope)
            size = 1 if formal.size is None else self.evaluator.whole(formal.size, inner)
            if size != len(qubits):
                raise Refusal(f"the argument {name!r} takes {size} qubits, and gets {len(qubits)}. Correct it.")
            return Variable(Register(qubits, is_quantum=True))
        if formal.access and formal.access.name == "mutable":
            raise Refusal(f"qhft does not read the mutable argument {name!r}. Return a value instead.")
        return self.evaluator.variable(self.evaluator.type_of(formal.type, inner), self.evaluator.value(actual, scope))

    def _call(self, node: ast.FunctionCall, scope: Scope) -> Value:
        """Returns the value of a call of a subroutine, of an extern function or of a built-in function."""
        name = node.name.name
        definition = self.subroutines.get(name)
        if definition is None and name in values.FUNCTIONS:
            self.budget.spend(_CALL_WORK)
            arguments = [self.evaluator.value(argument, scope) for argument in node.arguments]
            radians = (one.radians if isinstance(one, values.Angle) else one for one in arguments)
            return values.apply(values.FUNCTIONS[name], *radians)
        if definition is None or len(definition.arguments) != len(node.arguments):
            raise Refusal(f"no subroutine {name!r} takes these arguments. Define it first.")
        if isinstance(definition, ast.ExternDeclaration):
            for argument in node.arguments:
                if isinstance(self.evaluator.value(argument, scope), Register):
                    raise Refusal(f"the extern function {name!r} cannot take qubits. Define it with `def`.")
            return Unknown(f"{name!r} is defined outside the file")
        if scope.is_in_gate:
            raise Refusal(f"a gate's definition cannot call the subroutine {name!r}. Write it out.")
        if self.evaluator.conditional_depth:
            raise branch_refusal(f"here the call of {name!r} hangs on one")
        inner = Scope(self.globals, is_definition=True)
        for formal, actual in zip(definition.arguments, node.arguments, strict=True):
            inner.declare(formal.name.name, self._argument(formal, actual, scope, inner))
        value = self._run_body(definition.body, inner)
        if value is None or definition.return_type is None:
            return Unknown(f"{name!r} returns no value")
        return self.evaluator.converted(value, self.evaluator.type_of(definition.return_type, inner))

    def _act(self, node: Any, scope: Scope) -> Value:
        """Returns the value of an expression that may touch qubits, which is a call or a measurement."""
        if isinstance(node, ast.FunctionCall):
            return self._call(node, scope)
        if isinstance(node, ast.QuantumMeasurement):
            return self.operations.measure(self.evaluator.qubits(node.qubit, scope))
        raise Refusal(f"only a calibration could say what {node.name.name!r} measures. Use `measure`.")
