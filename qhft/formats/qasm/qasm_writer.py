"""A protocol as OpenQASM: version 3 with its branches, and version 2 without."""

from itertools import count

from qhft.errors import InputError
from qhft.formats.qasm import gate_writer as qasm_gates
from qhft.formats.qasm.cycle_writer import Cycle
from qhft.protocols.protocol import Protocol

MAX_STATEMENTS = 10**7
TOO_LONG = (
    f"OpenQASM has no jumps, and written out this is past the limit of {MAX_STATEMENTS:,} statements. Use fewer cycles."
)


def width_of(protocol: Protocol) -> int:
    return max(block.circuit.width for block in protocol.blocks)


def check_size(protocol: Protocol, cycles: int) -> None:
    sizes = [sum(len(gate.qubits) for gate in block.circuit.gates) // 2 for block in protocol.quiet_blocks]
    if cycles * sum(sizes) > MAX_STATEMENTS:
        raise InputError(TOO_LONG)


def version_two(protocol: Protocol, cycles: int) -> list[str]:
    """The path that takes no branch."""
    gates, results = [gate for block in protocol.quiet_blocks for gate in block.circuit.gates], count()
    if fed := next((gate for gate in gates if gate.feedback), None):
        raise InputError(f"{fed.place}: OpenQASM 2 cannot hang a gate on one result. Use --format qasm3.")
    check_size(protocol, cycles)
    lines = ["OPENQASM 2.0;", 'include "qelib1.inc";', f"qreg q[{width_of(protocol)}];"]
    lines.append(f"creg rec[{cycles * sum(gate.results for gate in gates)}];")
    for layer in [layer for block in protocol.quiet_blocks for layer in block.circuit.layers] * cycles:
        for gate in (gate for gate in layer.gates + layer.stand_ins if not gate.is_channel):
            lines += qasm_gates.statements(gate, lambda qubit: (f"measure {qubit} -> rec[{next(results)}];", False))
        lines += ["barrier q;"] * layer.takes_time
    return lines


def version_three(protocol: Protocol, cycles: int) -> list[str]:
    check_size(protocol, 10 * cycles)
    made: list[Cycle] = []
    bodies: list[str] = []
    for number in range(cycles):
        made.append(Cycle(protocol, f"c{number + 1}_" * (cycles > 1), width_of(protocol)))
        statements = made[-1].statements()
        if cycles * len(statements) > MAX_STATEMENTS:
            raise InputError(TOO_LONG)
        bodies += statements
    lines = ["OPENQASM 3.0;", 'include "stdgates.inc";', f"qubit[{width_of(protocol) + made[0].uses_spare}] q;"]
    if made[0].uses_spare:
        lines.append(
            f"// {made[0].spare} only adds up bits. On a controller that has XOR, use the sums in the comments."
        )
    return [*lines, *(line for cycle in made for line in cycle.declarations()), *bodies]
