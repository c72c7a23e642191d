"""The circuit of a start is read as any other, but its detectors are kept, since they are its checks."""

from qhft import files
from qhft.circuits.statements import as_run
from qhft.circuits.written_circuit import WrittenCircuit
from qhft.errors import InputError
from qhft.files import PathLike
from qhft.formats import circuit_file, file_names
from qhft.formats.stim import experiment_file


def with_detectors(circuit: WrittenCircuit, text: str, label: str, first_line: int = 1) -> WrittenCircuit:
    """Returns a circuit with the detectors of the text that it was read from, which starts on this line of its file."""
    if circuit_file.is_qasm(text) or "DETECTOR" not in text.upper():
        return circuit
    detectors = []
    results = 0
    for statement in as_run(experiment_file.statements_of(text, label, first_line)):
        results += statement.results
        if statement.name == "DETECTOR":
            numbers = tuple(results + int(target.removeprefix("rec[").removesuffix("]")) for target in statement.groups)
            detectors.append((f"{label}, line {statement.line}", numbers))
    return circuit._replace(detectors=tuple(detectors))


def parse(text: str, label: str) -> WrittenCircuit:
    """Returns the start that a Stim or OpenQASM text holds, with its detectors and any data qubits that it names."""
    circuit = circuit_file.parse(text, label, is_round=False)
    if not circuit.gates:
        raise InputError(f"{label}: It has no gate. Write the circuit that prepares the state in it.")
    return with_detectors(circuit, text, label)._replace(data=circuit_file.data_of(text))


def read(path: PathLike) -> WrittenCircuit:
    """Returns the start that a file holds."""
    return parse(files.decode(files.read_bytes(path)), file_names.label(path))
