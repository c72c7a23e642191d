"""This module reads OpenQASM 2 and 3 as a written circuit. Qubits are numbered from 0 in the order of declaration."""

import re

from qhft.circuits.written_circuit import WrittenCircuit
from qhft.errors import InputError, note
from qhft.formats.qasm import parsing, steps
from qhft.formats.qasm.limits import MAX_CHARACTERS, Refusal
from qhft.formats.qasm.program import Program
from qhft.formats.qasm.source import MARK


def _error(label: str, line: int | None, message: str) -> InputError:
    # A message may quote a name, which may be of any length.
    message = re.sub(r"(\w{60})\w+", r"\1...", message.replace(MARK, ""))
    return InputError(f"{label}, line {line}: {message}")


def _run(program: Program, statements: list[parsing.Statement]) -> None:
    """Runs the statements, and turns a refusal into an error that gives the line, and that of any definition."""
    try:
        program.run(statements)
    except RecursionError:
        message = "its expressions and definitions are nested too deeply. Use simpler ones."
        raise _error(program.label, program.outer_line, message) from None
    except Refusal as refusal:
        line = program.line if program.depth else (refusal.line or program.line)
        within = f"in the definition at line {line}, " if line != program.outer_line else ""
        raise _error(program.label, program.outer_line, f"{within}{refusal}") from None


def read(text: str, label: str) -> WrittenCircuit:
    """Returns the circuit of an OpenQASM program, in the time steps that its barriers give. `label` names the file."""
    if len(text) > MAX_CHARACTERS:
        raise InputError(
            f"{label} is past the limit of {MAX_CHARACTERS >> 20} MiB for OpenQASM. Use a smaller circuit."
        )
    try:
        version, statements = parsing.parse(text)
    except Refusal as refusal:
        raise _error(label, refusal.line, str(refusal)) from None
    program = Program(version, label)
    _run(program, statements)
    for remark, line in program.notes.items():
        note(f"{label}, line {line}: {remark}")
    for name, definition in program.gates.unlike_standard.items():
        line = definition.node.span.start_line
        note(f"{label}, line {line}: this {name} is not the usual gate of that name. Taking the file's definition.")
    return steps.timed(program.operations.gates)
