"""This module writes a fixed Stim circuit as an OpenQASM 3 program, whose bits are its results in their order."""

from collections.abc import Sequence

from qhft.circuits import statements
from qhft.circuits.statement_gates import gate_of
from qhft.circuits.statements import ANNOTATIONS, CHANNELS, HERALDED, Item
from qhft.errors import InputError, note
from qhft.formats.qasm import gate_writer, qasm_writer
from qhft.formats.qasm.written_program import Layout, small_register_bit, small_registers

_REGISTER = "rec"


def layout(results: int) -> Layout:
    """Returns the layout of the program of a circuit with so many results."""
    return Layout.of(list(small_registers(_REGISTER, results)))


def lines_of(items: Sequence[Item], least_qubits: int = 0) -> list[str]:
    """Returns the lines of the program, which has no noise. Its register has at least so many qubits."""
    if statements.total(items, lambda statement: len(statement.groups)) > qasm_writer.MAX_STATEMENTS:
        raise InputError(qasm_writer.TOO_LONG)
    operations = [
        (statement, group, gate_of(statement, group) if group else None)
        for statement in statements.as_run(items)
        if statement.name == "TICK" or statement.name not in (*ANNOTATIONS, *CHANNELS)
        for group in (statement.groups if statement.name != "TICK" else ("",))
    ]
    last_use = {qubit: index for index, (*_, gate) in enumerate(operations) if gate for qubit in gate.qubits}
    body: list[str] = []
    results = 0
    for index, (statement, group, gate) in enumerate(operations):
        if statement.name == "TICK":
            body.append("barrier q;")
        elif statement.name in ("MPAD", *HERALDED):
            name = "herald" if statement.meaning else statement.name  # Its file may spell it another way.
            what = f"Remove the {name} of line {statement.line}" if statement.line else "Leave out --erasure"
            raise InputError(f"A program has no result without a measurement. {what}.")
        elif gate is None:
            if "sweep" in group:
                note("The circuit has sweep bits, and its program is that in which all are 0.")
        elif gate.feedback:
            control = small_register_bit(_REGISTER, results - gate.feedback)
            body.append(f"if ({control}) {gate.name[1].lower()} q[{gate.qubits[0]}];")
        else:
            measure = gate_writer.into(small_register_bit(_REGISTER, results))
            body += gate_writer.statements(gate, measure, is_last_use=all(last_use[q] == index for q in gate.qubits))
            results += gate.results
    head = qasm_writer.head_of_version_three(max(least_qubits, max(last_use, default=0) + 1), uses_spare=False)
    return [*head, *small_registers(_REGISTER, results), *body]
