"""This module reads a circuit in either form that qhft knows, Stim or OpenQASM."""

import re
from pathlib import Path

from qhft import files
from qhft.circuits.written_circuit import WrittenCircuit
from qhft.errors import InputError
from qhft.files import MARK, PathLike
from qhft.formats import file_names
from qhft.formats.stim import stim_circuit


def is_qasm(text: str) -> bool:
    """Returns whether some line opens an OpenQASM program, or declares a register of qubits."""
    return bool(re.search(r"(?m)^[ \t]*(OPENQASM\b|qreg[ \t]+\w+[ \t]*\[|qubit[ \t]*\[[^\]\n]*\].*;)", text))


def is_circuit(path: PathLike, text: str) -> bool:
    """Returns whether a file holds a circuit, going by its text and its suffix."""
    return is_qasm(text) or stim_circuit.is_stim(text) or Path(path).suffix.lower() in (".qasm", ".qasm3")


def data_of(text: str) -> tuple[int, ...]:
    """Returns the qubit of each data qubit if the header of a design gives them, and else nothing."""
    match = re.match(rf'\s*# {MARK}: \{{.*?"data": \[([0-9]{{1,7}}(?:, [0-9]{{1,7}})*)\]', text)
    data = tuple(map(int, match[1].split(","))) if match else ()
    if len(set(data)) < len(data):
        raise InputError("Line 1: its `data` names a qubit twice. Correct that.")
    return data


def has_resets(text: str) -> bool:
    """Returns whether a round is to run with its resets. The header of a design may say that it is not."""
    return not re.match(rf'\s*# {MARK}: \{{.*?"resets": false', text)


def parse(text: str, label: str, *, is_round: bool) -> WrittenCircuit:
    """Returns the circuit of a text, which messages name by its `label`.

    If it `is_round`, the text may be a whole Stim memory experiment, and then its round is returned.
    """
    if is_qasm(text) or label.lower().endswith((".qasm", ".qasm3")):
        from qhft.formats.qasm import reading  # its parser is slow to import

        return reading.read(text, label)
    return stim_circuit.read(text, label, is_round=is_round)


def parse_inline(text: str, label: str, first_line: int) -> WrittenCircuit:
    """Returns a circuit that stands in a protocol file, from this line on."""
    if is_qasm(text):
        return parse("\n" * (first_line - 1) + text, label, is_round=False)
    return stim_circuit.read_inline(text, label, first_line)


def read(path: PathLike, *, is_round: bool) -> WrittenCircuit:
    """Returns the circuit of a file. `is_round` is as in `parse`."""
    return parse(files.decode(files.read_bytes(path)), file_names.label(path), is_round=is_round)
