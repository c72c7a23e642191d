"""The statements of a whole circuit as the gates that a noise model knows."""

import re
from collections.abc import Iterator

from qhft.circuits import statements
from qhft.circuits.circuit import CONTROLLED_BY_SECOND, PAIR_MEASUREMENTS, Gate
from qhft.circuits.statements import ANNOTATIONS, CHANNELS, Statement

RECORD = re.compile(r"rec\[-(\d+)\]")


def gate_of(statement: Statement, group: str) -> Gate | None:
    """None for what is no operation on qubits, such as a Pauli that hangs on a sweep bit."""
    name, place, lookbacks = statement.name, f"line {statement.line}", RECORD.findall(group)
    if name == "MPAD" or "sweep" in group or len(lookbacks) > 1:
        return None
    qubits = tuple(map(int, statements.QUBIT.findall(group)))
    if lookbacks:
        controlled = name if group.startswith("rec") else CONTROLLED_BY_SECOND[name]
        return Gate(controlled, qubits, feedback=int(lookbacks[0]), place=place)
    paulis = PAIR_MEASUREMENTS.get(name) or "".join(re.findall("[XYZ]", group))
    name = "MPP" if name in PAIR_MEASUREMENTS else name
    return Gate("I" if name == "II" else name, qubits, paulis, group.count("!") % 2 == 1, place=place)


def gates_of(statement: Statement) -> Iterator[Gate]:
    if statement.name not in (*ANNOTATIONS, *CHANNELS):
        yield from filter(None, (gate_of(statement, group) for group in statement.groups))
