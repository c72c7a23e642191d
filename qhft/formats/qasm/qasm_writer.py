"""These functions write a protocol as OpenQASM: in version 3 with its branches, and in version 2 without."""

from collections.abc import Sequence
from itertools import count

from qhft.errors import InputError
from qhft.formats.qasm import gate_writer
from qhft.formats.qasm.cycle_writer import Cycle
from qhft.formats.qasm.written_program import read_before_set
from qhft.protocols.protocol import Protocol

MAX_STATEMENTS = 10**7
TOO_LONG = (
    f"OpenQASM has no jumps, and written out this is past the limit of {MAX_STATEMENTS:,} statements. Use fewer cycles."
)


def width_of(protocol: Protocol) -> int:
    """Returns the number of qubits that the widest block of a protocol uses."""
    return max(block.circuit.width for block in protocol.blocks)


def check_size(protocol: Protocol, cycles: int) -> None:
    """Refuses a protocol if a rough count of the statements in so many cycles, with no branch taken, is too large."""
    sizes = [sum(len(gate.qubits) for gate in block.circuit.gates) // 2 for block in protocol.quiet_blocks]
    if cycles * sum(sizes) > MAX_STATEMENTS:
        raise InputError(TOO_LONG)


def version_two(protocol: Protocol, cycles: int) -> list[str]:
    """Returns the lines of an OpenQASM 2 program that runs so many cycles along the path that takes no branch."""
    gates = [gate for block in protocol.quiet_blocks for gate in block.circuit.gates]
    results = count()
    if conditional := next((gate for gate in gates if gate.feedback), None):
        place = conditional.place or protocol.name
        raise InputError(f"{place}: OpenQASM 2 cannot hang a gate on one result. Use --format qasm3.")
    check_size(protocol, cycles)
    lines = ["OPENQASM 2.0;", 'include "qelib1.inc";', f"qreg q[{width_of(protocol)}];"]
    lines.append(f"creg rec[{cycles * sum(gate.results for gate in gates)}];")
    for layer in [layer for block in protocol.quiet_blocks for layer in block.circuit.layers] * cycles:
        for gate in (gate for gate in layer.gates + layer.stand_ins if not gate.is_channel):
            lines += gate_writer.statements(gate, lambda qubit: (f"measure {qubit} -> rec[{next(results)}];", False))
        if layer.takes_time:
            lines.append("barrier q;")
    return lines


def head_of_version_three(width: int, uses_spare: bool) -> list[str]:
    """Returns the first lines of an OpenQASM 3 program on `width` qubits, and on one more if it uses a spare one."""
    qubits = width + 1 if uses_spare else width
    return ["OPENQASM 3.0;", 'include "stdgates.inc";', f"qubit[{qubits}] q;"]


def program_of(parts: Sequence[Cycle], body: list[str], width: int) -> list[str]:
    """Returns the lines of the OpenQASM 3 program of some cycles on `width` qubits, given all their statements.

    OpenQASM leaves a new bit undefined, and Qiskit's loader takes no assignment but that of a measurement. So a bit
    that may be read before its block has run is first measured from a qubit in zero.
    """
    declarations = [line for part in parts for line in part.declarations()]
    unset = read_before_set([*declarations, *body])
    n = parts[0].protocol.group.n
    uses_spare = any(part.uses_spare for part in parts) or (bool(unset) and width == n)
    lines = head_of_version_three(width, uses_spare)
    if uses_spare:
        lines.append(
            f"// q[{width}] only adds up bits, and qhft gives it no noise. On a controller that has XOR, use the sums "
            "in the comments."
        )
    lines += declarations
    if unset:
        qubit = f"q[{width if uses_spare else n}]"
        lines += [
            "// These bits start at 0. On a controller that can assign a bit, do that instead.",
            f"reset {qubit};",
        ]
        lines += [f"{bit} = measure {qubit};" for bit in unset]
    return [*lines, *body]


def version_three(protocol: Protocol, cycles: int) -> list[str]:
    """Returns the lines of an OpenQASM 3 program that runs so many cycles, with their branches."""
    check_size(protocol, 10 * cycles)
    written: list[Cycle] = []
    bodies: list[str] = []
    for number in range(cycles):
        prefix = f"c{number + 1}_" if cycles > 1 else ""
        written.append(Cycle(protocol, prefix, width_of(protocol)))
        statements = written[-1].statements()
        if cycles * len(statements) > MAX_STATEMENTS:
            raise InputError(TOO_LONG)
        bodies += statements
    return program_of(written, bodies, width_of(protocol))
