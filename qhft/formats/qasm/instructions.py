"""This module runs the statements that act on qubits: gates, resets, measurements, barriers and delays."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from openqasm3 import ast

from qhft.formats.qasm import values
from qhft.formats.qasm.expressions import Evaluator
from qhft.formats.qasm.gates import Call, Gates, Modifier, Part
from qhft.formats.qasm.limits import Refusal
from qhft.formats.qasm.operations import Operations, broadcast
from qhft.formats.qasm.scopes import Scope
from qhft.formats.qasm.values import Bits, Register

NO_DURATIONS = (
    "qhft counts time in steps, and cannot tell how many this duration is. Remove it, and write `id` and a barrier for "
    "each step in which qubits rest."
)


class Instructions:
    """An Instructions runs each kind of statement that acts on qubits, and adds what it does to `operations`.

    `line` returns the line of the statement in hand.
    """

    def __init__(self, evaluator: Evaluator, gates: Gates, operations: Operations, line: Callable[[], int]) -> None:
        self.evaluator = evaluator
        self.gates = gates
        self.operations = operations
        self.line = line
        self.budget = evaluator.budget
        # In a gate's body, statements are gathered here, since the gate's modifiers are still to be applied.
        self.parts: list[Part] = []

    def _modifiers(self, node: Any, scope: Scope) -> tuple[Modifier, ...]:
        modifiers = []
        for modifier in node.modifiers:
            self.budget.spend(1)
            name = modifier.modifier.name
            argument = modifier.argument
            if name == "inv":
                modifiers.append(Modifier("pow", -1))
            elif name == "pow":
                modifiers.append(Modifier("pow", self.evaluator.number(argument, scope)))
            else:
                count = 1 if argument is None else self.evaluator.whole(argument, scope)
                if not 0 < count <= len(node.qubits):
                    raise Refusal(f"this {name} has {count} controls among {len(node.qubits)} qubits. Correct it.")
                self.budget.spend(count)
                modifiers += [Modifier("ctrl", int(name == "ctrl"))] * count
        return tuple(modifiers)

    def _apply(self, call: Call, registers: list[Sequence[int]], scope: Scope) -> None:
        """Applies a call to these registers. Within a gate's definition, it only gathers the call in `parts`."""
        uses = broadcast(registers)
        self.budget.spend(len(uses) * (1 + call.width // 4))
        if call.width > 1 and any(len(set(qubits)) < call.width for qubits in uses):
            raise Refusal(f"this {call.name} names a qubit twice. Name each once.")
        if scope.is_in_gate:
            self.parts += [Part(call, qubits, self.line()) for qubits in uses]
        else:
            self.operations.apply(self.gates.expanded(call), uses)

    def gate(self, node: ast.QuantumGate, scope: Scope) -> None:
        """Runs the call of a gate, with its angles and its modifiers."""
        if node.duration is not None:
            raise Refusal(NO_DURATIONS)
        angles = tuple([float(self.evaluator.number(angle, scope)) for angle in node.arguments])
        registers = [self.evaluator.qubits(operand, scope) for operand in node.qubits]
        self._apply(Call(node.name.name, angles, self._modifiers(node, scope), len(registers)), registers, scope)

    def phase(self, node: ast.QuantumPhase, scope: Scope) -> None:
        """Runs a `gphase`.

        Under a control, a phase is a gate on the controls, and further qubits have no part in it.
        """
        modifiers = self._modifiers(node, scope)
        controls = sum(modifier.name == "ctrl" for modifier in modifiers)
        registers = [self.evaluator.qubits(operand, scope) for operand in node.qubits]
        angle = self.evaluator.value(node.argument, scope)
        if controls or scope.is_in_gate:
            call = Call("gphase", (float(values.number(angle)),), modifiers, len(registers[:controls]))
            if controls and any(len(register) != 1 for register in registers[controls:]):
                raise Refusal("a controlled gphase acts on its controls alone. Name only those.")
            self._apply(call, registers[:controls], scope)

    def _operands(self, operands: Iterable[Any], scope: Scope) -> list[int]:
        qubits: list[int] = []
        for operand in operands:
            register = self.evaluator.qubits(operand, scope)
            self.budget.spend(len(register) // 16)
            qubits += register
        return qubits

    def barrier(self, node: ast.QuantumBarrier | ast.DelayInstruction, scope: Scope) -> None:
        """Runs a barrier. One that names no qubits is on all of them."""
        qubits = self._operands(node.qubits, scope)
        if not scope.is_in_gate:
            self.operations.barrier(qubits if node.qubits else None)
        else:
            self.parts.append(Part(None, tuple(qubits), self.line()))

    def delay(self, node: ast.DelayInstruction, scope: Scope) -> None:
        """Runs a delay of no time, which still makes its qubits wait for each other. Refuses any other delay."""
        if self.evaluator.value(node.duration, scope) != 0:
            raise Refusal(NO_DURATIONS)
        self.barrier(node, scope)

    def nop(self, node: Any, scope: Scope) -> None:
        """Runs a `nop`, which makes its qubits a part of the box around it.

        A barrier on each qubit alone does just that, and orders nothing.
        """
        for qubit in self._operands(node.operands, scope):
            self.operations.barrier([qubit])

    def measurement(self, node: ast.QuantumMeasurementStatement, scope: Scope) -> None:
        """Runs a measurement, and writes its results to the bits that it names, if any."""
        results = self.evaluator.value(node.measure, scope)
        if node.target is None:
            return
        target = self.evaluator.evaluate(node.target, scope)
        if isinstance(target, Register) and isinstance(results, Bits) and len(target.places) != len(results.items):
            raise Refusal(
                f"it measures {len(results.items)} qubits into {len(target.places)} bits. Give a bit for each qubit."
            )
        self.evaluator.assign(node.target, results, scope)

    def reset(self, node: ast.QuantumReset, scope: Scope) -> None:
        """Runs the reset of a qubit or of a whole register."""
        self.operations.reset(self.evaluator.qubits(node.qubits, scope))
