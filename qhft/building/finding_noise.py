"""These functions find the noise that a user's name, path, dictionary or backend stands for."""

import os
from collections.abc import Mapping
from importlib import resources
from typing import Any

from qhft import files
from qhft.building.chips import chip_of, read_chip
from qhft.errors import InputError, naming
from qhft.files import PathLike
from qhft.formats import file_names
from qhft.formats.calibration import qiskit_data, reading
from qhft.formats.devices import device_reader
from qhft.noise.noise_models import Noise, as_noise, model_names

NoiseLike = Noise | PathLike
EXAMPLES = ("example-superconducting", "example-ions", "example-atoms")


def _read(path: PathLike) -> Noise:
    """Reads a calibration or a device file, which it tells apart by their content."""
    text = files.decode(files.read_bytes(path))
    label = file_names.label(path)
    with naming(path):
        reported = reading.parse(text)
        return chip_of(reported, label).noise if reported else device_reader.parse(text, label)


def device_noise(device: PathLike | Mapping[str, Any] | Any, *, name: str = "custom") -> Noise:
    """Returns the noise of a device.

    The device is a file as in docs/reference/noise.md, or a dictionary with the same keys, which gets the `name`. It
    may also be what `read_chip` takes: a calibration file, or a Qiskit backend.

    >>> noise = device_noise({"gate": "CZ", "errors": {"two_qubit": {"ZZ": 1e-3}, "measurement": 0.01}})
    >>> noise.model
    'device'
    """
    if qiskit_data.is_backend(device):
        return read_chip(device).noise
    if isinstance(device, Mapping):
        with naming(name):
            return device_reader.from_content(device, name)
    if not isinstance(device, str | os.PathLike):
        raise InputError("A device is the path of a file, a dictionary or a Qiskit backend. Give one of those.")
    if device in EXAMPLES:
        with resources.as_file(resources.files("qhft") / "devices" / f"{device}.toml") as path:
            return _read(path)
    return _read(device)


def is_device(noise: object) -> bool:
    """Says whether the noise is a device's path or an example's name. A model's name wins over a file of that name."""
    if isinstance(noise, str):
        return noise in EXAMPLES or (noise not in model_names() and file_names.looks_like_path(noise))
    return isinstance(noise, os.PathLike)


def checked(noise: NoiseLike) -> Noise | str:
    """Refuses bad noise, and returns it with any device file read, since a pipe can be read only once.

    A model's name stays a name, as it may be the default.
    """
    resolved = noise_of(noise)
    return noise if isinstance(noise, str) and not is_device(noise) else resolved


def noise_of(noise: NoiseLike, *, has_own_circuit: bool = False) -> Noise:
    """Returns the noise of a name, a path or a `Noise`. The default depends on whether a user's own circuit runs."""
    if isinstance(noise, os.PathLike) or (isinstance(noise, str) and is_device(noise)):
        return device_noise(noise)
    return as_noise(noise, has_own_circuit=has_own_circuit)
