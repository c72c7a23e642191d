"""A circuit in any form that qhft reads."""

import re
from pathlib import Path

from qhft import files
from qhft.circuits.written_circuit import WrittenCircuit
from qhft.errors import InputError
from qhft.files import MARK, PathLike
from qhft.formats import file_names
from qhft.formats.stim import stim_circuit


def is_qasm(text: str) -> bool:
    return bool(re.search(r"(?m)^[ \t]*(OPENQASM\b|qreg[ \t]+\w+[ \t]*\[|qubit[ \t]*\[[^\]\n]*\].*;)", text))


def is_circuit(path: PathLike, text: str) -> bool:
    return is_qasm(text) or stim_circuit.is_stim(text) or Path(path).suffix.lower() in (".qasm", ".qasm3")


def data_of(text: str) -> tuple[int, ...]:
    """The qubit of each data qubit, if the header of a design says so."""
    found = re.match(rf'\s*# {MARK}: \{{.*?"data": \[([0-9]{{1,7}}(?:, [0-9]{{1,7}})*)\]', text)
    data = tuple(map(int, found[1].split(","))) if found else ()
    if len(set(data)) < len(data):
        raise InputError("Line 1: its `data` names a qubit twice. Correct that.")
    return data


def parse(text: str, label: str, *, is_round: bool) -> WrittenCircuit:
    if is_qasm(text) or label.lower().endswith((".qasm", ".qasm3")):
        from qhft.formats.qasm import reading

        return reading.read(text, label)
    return stim_circuit.read(text, label, is_round=is_round)


def parse_inline(text: str, label: str, first_line: int) -> WrittenCircuit:
    """A circuit that stands in a protocol file, from this line on."""
    if is_qasm(text):
        return parse("\n" * (first_line - 1) + text, label, is_round=False)
    return stim_circuit.read_inline(text, label, first_line)


def read(path: PathLike, *, is_round: bool) -> WrittenCircuit:
    return parse(files.decode(files.read_bytes(path)), file_names.label(path), is_round=is_round)
