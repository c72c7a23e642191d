"""A circuit in any form that qhft reads."""

import re
from pathlib import Path

from qhft import files
from qhft.files import PathLike
from qhft.protocols.written import WrittenCircuit
from qhft.readers import file_names, stim_circuit


def _is_qasm(text: str) -> bool:
    return bool(re.search(r"(?m)^[ \t]*(OPENQASM\b|qreg[ \t]+\w+[ \t]*\[|qubit[ \t]*\[.*\].*;)", text))


def is_circuit(path: PathLike, text: str) -> bool:
    return _is_qasm(text) or stim_circuit.is_stim(text) or Path(path).suffix.lower() in (".qasm", ".qasm3")


def parse(text: str, label: str, *, is_round: bool) -> WrittenCircuit:
    if _is_qasm(text) or label.lower().endswith((".qasm", ".qasm3")):
        from qhft.readers import qasm_circuit  # its parser is slow to import

        return qasm_circuit.read(text, label)
    return stim_circuit.read(text, label, is_round=is_round)


def read(path: PathLike, *, is_round: bool) -> WrittenCircuit:
    return parse(files.decode(files.read_bytes(path)), file_names.label(path), is_round=is_round)
