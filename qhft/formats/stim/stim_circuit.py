"""This module reads Stim text as a written circuit, with the line of every gate."""

import re
from itertools import islice

from qhft.circuits.circuit import MEASUREMENTS, RESETS, Gate
from qhft.circuits.written_circuit import TICK, WrittenCircuit
from qhft.errors import InputError, note
from qhft.files import MARK
from qhft.formats.stim import gate_tree, stim_gates, stim_memory
from qhft.formats.stim.gate_tree import MAX_GATES

__all__ = ["MAX_GATES", "is_stim", "read", "read_inline", "written_circuit"]

_TAG_AND_ARGUMENTS = r"(\[[^]\n]*\])?(\([^)\n]*\))?"
_ONLY_IN_CIRCUITS = re.compile(
    rf"(?im)^[ \t]*+(MPP{_TAG_AND_ARGUMENTS}[ \t]+!?[XYZ]\d"
    rf"|(M[RXYZ]*|Z?C[XYZ]|CNOT){_TAG_AND_ARGUMENTS}([ \t]++!?\d++)++[ \t]*(#|$))"
)
_EXPORT_HEADER = re.compile(rf'\s*# {MARK}: \{{.*"p": ')
_ONLY_AROUND_ROUNDS = {
    stim_gates.SWEEP: "this gate hangs on a sweep bit, which is not a qubit or a result, so the round is not one "
    "circuit. Write the Pauli itself, or remove it.",
    "MPAD": "this MPAD adds a result that is not a qubit's, and a round has no such results. Remove it.",
}


def is_stim(text: str) -> bool:
    """Returns whether some line is a gate that no list of operators would hold, and most lines start with a gate."""
    if not _ONLY_IN_CIRCUITS.search(text):
        return False
    words = [match[1] for match in islice(re.finditer(r"(?m)^[ \t]*(\w+)", text), MAX_GATES)]
    return 2 * sum(word.upper() in stim_gates.NAMES for word in words) >= len(words)


def written_circuit(gates: list[Gate]) -> WrittenCircuit:
    """Returns the gates as a written circuit, and refuses any that cannot stand in a block."""
    results = 0
    for gate in gates:
        if gate.name in _ONLY_AROUND_ROUNDS:
            raise InputError(f"{gate.place}: {_ONLY_AROUND_ROUNDS[gate.name]}")
        if gate.feedback > results:
            raise InputError(f"{gate.place}: rec[-{gate.feedback}] is not a result of this circuit. Correct it.")
        results += gate.results
    return WrittenCircuit(tuple(gates))


def _with_single_measurements(gates: list[Gate]) -> list[Gate]:
    """Returns the gates with each MPP of one factor as a plain measurement of an ancilla.

    It stays an MPP if nothing else shows that its qubit is an ancilla.
    """
    if not any(len(gate.paulis) == 1 for gate in gates):
        return gates
    ancillas = {q for g in gates if g.pairs or g.name in RESETS or g.name in MEASUREMENTS for q in g.qubits}
    return [
        gate._replace(name=f"M{gate.paulis}".removesuffix("Z"), paulis="")
        if len(gate.paulis) == 1 and gate.qubits[0] in ancillas
        else gate
        for gate in gates
    ]


def _block(gates: list[Gate], *, is_export: bool) -> WrittenCircuit:
    """Returns the written circuit of these gates, with their tags resolved.

    A tag changes nothing, except in qhft's own exports. There it marks virtual gates, and resets before a step, which
    take no time.
    """
    gates = _with_single_measurements(gates)
    is_export = is_export and any(gate.name == TICK.name for gate in gates)
    kept: list[Gate] = []
    fresh: list[Gate] = []
    instant: set[int] = set()
    has_begun = is_in_step = False
    for gate in gates:
        if gate.is_virtual and not is_export:
            gate = gate._replace(is_virtual=False)
        is_instant = False
        if gate.has_instant_tag:
            gate = gate._replace(has_instant_tag=False)
            is_instant = is_export and not is_in_step
        if is_instant and not has_begun:
            fresh.append(gate)
            continue
        if is_instant:
            instant.add(len(kept))
        elif gate.name == TICK.name:
            is_in_step = False
        elif not gate.is_channel:
            has_begun = is_in_step = True
        kept.append(gate)
    return written_circuit(kept)._replace(fresh=tuple(fresh), instant=frozenset(instant))


def _is_exported(memory: stim_memory.Memory) -> bool:
    """Returns whether a memory starts and ends as `Experiment.circuit` does, which as a stim.Circuit has no header.

    That reads the same products before and after, some of them with a reference qubit, and does nothing else after.
    """
    opening = [gate._replace(place="") for gate in memory.before if gate.name == "MPP"]
    closing = [gate._replace(place="") for gate in memory.after]
    references = {q for gate in closing for q in gate.qubits} - {q for gate in memory.round for q in gate.qubits}
    return opening == closing and bool(references)


def read(text: str, label: str, *, is_round: bool) -> WrittenCircuit:
    """Returns the circuit of a Stim text, which messages name by its `label`.

    If it `is_round`, and the text is a whole memory experiment, the round is the body of its REPEAT block.
    """
    tree = gate_tree.parse(text, label, 1)
    has_header = bool(_EXPORT_HEADER.match(text))
    memory = stim_memory.find(tree) if is_round else None
    if memory is None:
        return _block(gate_tree.flattened(tree.items, label), is_export=has_header)._replace(
            coordinates=tree.coordinates
        )
    memory = memory._replace(round=_with_single_measurements(memory.round))
    circuit = _block(memory.round, is_export=has_header or _is_exported(memory))
    starts = stim_memory.starts(memory)
    note(f"{memory.place}: taking the body of this REPEAT block as the round.")
    return circuit._replace(starts=starts, coordinates=tree.coordinates)


def read_inline(text: str, label: str, first_line: int) -> WrittenCircuit:
    """Returns the `stim` circuit of a protocol file, from this line on.

    That format gives tags the meaning that they have in qhft's exports.
    """
    tree = gate_tree.parse(text, label, first_line)
    return _block(gate_tree.flattened(tree.items, label), is_export=True)._replace(coordinates=tree.coordinates)
