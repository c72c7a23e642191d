"""This module turns a chip's calibration into a device."""

import os
from dataclasses import dataclass, field
from typing import Any

from qhft import files
from qhft.errors import InputError, naming
from qhft.files import PathLike
from qhft.formats import file_names
from qhft.formats.calibration import qiskit_data, reading, repairing
from qhft.formats.calibration.reported import Reported
from qhft.formats.devices import device_reader
from qhft.formats.devices.device_writer import dumps
from qhft.noise.noise_models import Noise


@dataclass(frozen=True)
class Chip:
    """A Chip is what `qhft.read_chip` finds.

    `qubits` includes the dead ones, and `couplers` counts those that work, each once. `median_two_qubit_error` is an
    average infidelity, as the calibration reports it. `str` gives the device file.
    """

    qubits: int
    couplers: int
    median_two_qubit_error: float
    noise: Noise
    _text: str = field(repr=False)

    def __str__(self) -> str:
        return self._text

    def to_file(self, path: PathLike) -> None:
        """Writes a device file that `--noise` reads."""
        files.write_output(path, self._text)


def chip_of(reported: Reported, label: str, average: bool = False) -> Chip:
    """Repairs what a calibration has reported, and returns it as the chip named `label`.

    `average` is that of `read_chip`.
    """
    chip = repairing.repaired(reported, label)
    content = repairing.averaged(chip.content) if average else chip.content
    noise = device_reader.from_content(content, label)
    return Chip(chip.qubits, chip.couplers, chip.median_two_qubit_error, noise, dumps(content, label))


def read_chip(calibration: PathLike | Any, *, average: bool = False) -> Chip:
    """Reads IBM's calibration CSV, Qiskit's properties as JSON, or a Qiskit backend. Each repair gets a note.

    With `average`, the device has the median errors and no couplers, so that every built-in scheme runs on it.
    """
    if qiskit_data.is_backend(calibration):
        label = str(getattr(calibration, "name", "backend"))
        with naming(label):
            return chip_of(qiskit_data.from_backend(calibration), label, average)
    if not isinstance(calibration, str | os.PathLike):
        raise InputError("A calibration is the path of a file, or a Qiskit backend. Give one of those.")
    text = files.decode(files.read_bytes(calibration))
    with naming(calibration):
        if not (reported := reading.parse(text)):
            raise InputError(
                "It is neither IBM's calibration CSV, with columns such as Qubit and T1 (us), nor Qiskit's properties "
                "as JSON. A device file needs no converting: give it as --noise."
            )
        return chip_of(reported, file_names.label(calibration), average)
