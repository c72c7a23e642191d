"""This module puts the real qubits into an export, such as a chip's, in place of qhft's, which have the data first."""

import re
from collections.abc import Sequence

import stim

from qhft.circuits.circuit import VIRTUAL_TAG
from qhft.circuits.statements import QUBIT
from qhft.errors import InputError
from qhft.formats.stim.experiment_file import exact_text
from qhft.protocols import renaming
from qhft.protocols.protocol import Protocol

_STIM_LINE = re.compile(r"(?m)^(?!REPEAT|DETECTOR|OBSERVABLE)(\w+(?:\[[^]]*\])?(?:\([^)]*\))?)(.*)$")


def in_stim_text(text: str, chip: Sequence[int], used: int) -> str:
    """Returns Stim text with `chip[q]` in the place of each qubit q. Without a chip, the text stays as it is.

    The first `used` qubits are on the chip. Any others are references, which get numbers beyond it.
    """

    def number(match: re.Match[str]) -> str:
        qubit = int(match[0])
        return str(chip[qubit] if qubit < used else max(chip) + 1 + qubit - used)

    return _STIM_LINE.sub(lambda line: line[1] + QUBIT.sub(number, line[2]), text) if chip else text


def in_stim(circuit: stim.Circuit, chip: Sequence[int], used: int) -> stim.Circuit:
    """Returns a Stim circuit with its qubits renumbered as by `in_stim_text`."""
    return stim.Circuit(in_stim_text(exact_text(circuit), chip, used)) if chip else circuit


def without_swaps(circuit: stim.Circuit, protocol: Protocol) -> stim.Circuit:
    """Returns a noisy circuit of whole cycles of the protocol with the real qubits in place of its virtual SWAPs."""
    if renaming.without_swaps(protocol) is protocol:
        return circuit
    real, lines = list(range(circuit.num_qubits)), []
    for line in exact_text(circuit).splitlines():
        head, *targets = line.split() or [""]
        if head != f"SWAP[{VIRTUAL_TAG}]":
            lines.append(in_stim_text(line, real, len(real)))
            continue
        for first, second in zip(map(int, targets[::2]), map(int, targets[1::2]), strict=True):
            real[first], real[second] = real[second], real[first]
    return stim.Circuit("\n".join(lines))


def in_qasm(text: str, chip: Sequence[int]) -> str:
    """Returns an OpenQASM export with `chip[q]` in the place of each qubit q.

    The register gets all of the chip's qubits, so that qubit i of the program is qubit i of the chip.
    """

    def number(match: re.Match[str]) -> str:
        if match[1]:
            return f"qreg q[{max(chip) + 1}]"
        if int(match[2]) >= len(chip):
            raise InputError("The program needs a spare qubit, and the chip has none left. Use --control once.")
        return f"q[{chip[int(match[2])]}]"

    text = re.sub(r"(?m)^qubit\[\d+\] q;", f"qubit[{max(chip) + 1}] q;", text)
    return re.sub(r"(qreg )?\bq\[(\d+)\]", number, text).replace("The data come first in q", "q is the chip")
