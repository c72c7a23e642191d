"""A user may give a circuit as a `stim.Circuit` or as the path of a file. These functions read either."""

import os
from typing import NamedTuple, TypeAlias

import stim

from qhft import files
from qhft.circuits.statements import Item, qubits_of
from qhft.circuits.written_circuit import WrittenCircuit
from qhft.errors import InputError
from qhft.files import PathLike
from qhft.formats import circuit_file, file_names
from qhft.formats.stim import error_model_file, experiment_file
from qhft.noise import written_noise

CircuitLike: TypeAlias = stim.Circuit | PathLike


class DesignedStart(NamedTuple):
    """This is a start that qhft has designed, as Stim text."""

    text: str


StartLike: TypeAlias = CircuitLike | DesignedStart
ErrorModelLike: TypeAlias = stim.DetectorErrorModel | PathLike


class ReadCircuit(NamedTuple):
    """This is a user's circuit that is to run whole."""

    label: str  # its name in counts files and figures
    items: list[Item]
    written_p: float | None  # the p that its own noise stands for, or None if it has none
    error_model: str = ""  # the text of the detector error model that it stands for, if it is one


def _check_is_path(circuit: CircuitLike) -> None:
    if not isinstance(circuit, str | os.PathLike) or "\n" in str(circuit):
        raise InputError(
            "A circuit is a stim.Circuit or the path of a file. Wrap Stim text as stim.Circuit(text), or write it to a "
            "file if it has instructions that Stim does not know."
        )


def read_block(circuit: CircuitLike, label: str, *, is_round: bool = False) -> WrittenCircuit:
    """Reads the circuit of one block. Messages call a `stim.Circuit` by this `label`."""
    if isinstance(circuit, stim.Circuit):
        return circuit_file.parse(str(circuit), label, is_round=is_round)
    _check_is_path(circuit)
    return circuit_file.read(circuit, is_round=is_round)


def read_round(circuit: CircuitLike, label: str = "circuit") -> tuple[str, WrittenCircuit]:
    """Reads one round, or a memory that repeats it. Returns its name, which for a `stim.Circuit` is `label`, and it."""
    read = read_block(circuit, label, is_round=True)
    return label if isinstance(circuit, stim.Circuit) else file_names.label(circuit), read


def _text_of(source: CircuitLike | ErrorModelLike) -> tuple[str, str]:
    """Returns the name by which messages know a whole circuit or an error model, and its text."""
    if isinstance(source, stim.Circuit):
        return "circuit", experiment_file.exact_text(source)
    if isinstance(source, stim.DetectorErrorModel):
        return "model.dem", str(source)
    _check_is_path(source)
    return file_names.label(source), files.decode(files.read_bytes(source))


def read_whole_circuit(circuit: CircuitLike | ErrorModelLike, *, allows_gauges: bool = False) -> ReadCircuit:
    """Reads a circuit with its own preparation, readout, detectors and observables, or else a detector error model."""
    label, text = _text_of(circuit)
    if error_model_file.is_error_model(text, label):
        error_model, items = error_model_file.parse(text, label)
    else:
        error_model, items = "", experiment_file.parse(text, label, allows_gauges=allows_gauges)
    return ReadCircuit(label, items, written_noise.written_p(items), error_model)


def read_logical_circuit(circuit: CircuitLike) -> tuple[str, list[Item]]:
    """Reads a circuit that is to be encoded, and returns its name and it. It need have no observable."""
    label, text = _text_of(circuit)
    if error_model_file.is_error_model(text, label):
        raise InputError(f"{label} is an error model, which has no gates to encode. Give a Stim circuit.")
    items = experiment_file.statements_of(text, label)
    if not qubits_of(items):
        raise InputError(f"{label} has no gate, so there is nothing to encode. Give a Stim circuit.")
    experiment_file.check_deterministic(items, label)
    return label, items


def read_error_model(model: ErrorModelLike) -> stim.DetectorErrorModel:
    """Reads a detector error model that is to give a decoder its weights, under the limits of any other."""
    label, text = _text_of(model)
    return stim.DetectorErrorModel(error_model_file.parse(text, label).text)
