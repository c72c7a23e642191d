"""This module turns the statements of a whole circuit into the gates that a noise model knows."""

import re
from collections.abc import Iterator

from qhft.circuits import statements
from qhft.circuits.circuit import CONTROLLED_BY_SECOND, PAIR_MEASUREMENTS, VIRTUAL_TAG, Gate
from qhft.circuits.statements import HERALDED, NO_GATES, Statement

RECORD = re.compile(r"rec\[-(\d+)\]")


def gate_of(statement: Statement, group: str) -> Gate | None:
    """Returns the gate of one target, pair or product of a statement.

    It returns None for what is no operation on qubits, such as a Pauli that a sweep bit controls. A Pauli with
    the virtual tag is a change of frame.
    """
    name = statement.name
    place = f"line {statement.line}"
    is_tagged = statement.tag == f"[{VIRTUAL_TAG}]"
    lookbacks = RECORD.findall(group)
    if name in ("MPAD", *HERALDED) or "sweep" in group or len(lookbacks) > 1:
        return None
    qubits = tuple(map(int, statements.QUBIT.findall(group)))
    if lookbacks:
        controlled = name if group.startswith("rec") else CONTROLLED_BY_SECOND[name]
        return Gate(controlled, qubits, feedback=int(lookbacks[0]), place=place, is_virtual=is_tagged)
    inverted = group.count("!") % 2 == 1
    if name in PAIR_MEASUREMENTS:
        return Gate("MPP", qubits, PAIR_MEASUREMENTS[name], inverted, place=place)
    paulis = "".join(re.findall("[XYZ]", group))
    is_virtual = is_tagged and name in ("X", "Y", "Z")
    return Gate("I" if name == "II" else name, qubits, paulis, inverted, place=place, is_virtual=is_virtual)


def gates_of(statement: Statement) -> Iterator[Gate]:
    """Yields the gates of a statement. Annotations and channels have none."""
    if statement.name not in NO_GATES:
        yield from filter(None, (gate_of(statement, group) for group in statement.groups))
