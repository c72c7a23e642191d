"""These classes hold what a calibration reports, before any repair.

Times are in seconds, and a gate's error is its average infidelity.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, field

from qhft.errors import InputError, check_choice
from qhft.formats.devices.device_reader import SECONDS

MAX_QUBITS = 20_000
TWO_QUBIT_GATES = ("cz", "ecr", "cx")
# These gates share one measured error, so the first that is there will do.
ONE_QUBIT_GATES = ("sx", "x", "id", "u2")


@dataclass
class Qubit:
    """A Qubit holds what is reported of one qubit. None stands for a value that is not reported."""

    t1: float | None = None
    t2: float | None = None
    readout_error: float | None = None
    readout_time: float | None = None
    gate_error: float | None = None
    gate_time: float | None = None
    reset_time: float | None = None
    is_operational: bool = True


@dataclass
class Reported:
    """A Reported holds the qubits of a calibration, and the errors and the times of its two-qubit gates."""

    qubits: dict[int, Qubit] = field(default_factory=dict)
    # These two are keyed by the pair, with the lower number first. Each direction that is listed has an entry.
    errors: dict[tuple[int, int], list[float]] = field(default_factory=lambda: defaultdict(list))
    times: dict[tuple[int, int], list[float]] = field(default_factory=lambda: defaultdict(list))
    gates: list[str] = field(default_factory=list)  # the gate's name for each entry of `errors`
    has_resets: bool = True  # Only a backend tells, since the files list just what has been calibrated.

    def add_coupler(self, gate: str, a: int, b: int, error: float | None, time: float | None) -> None:
        """Adds the error and the time of a gate from qubit a to qubit b, as far as they are reported."""
        if a == b:
            raise InputError(f"Qubit {a} is coupled to itself. Correct that.")
        pair = min(a, b), max(a, b)
        if error is not None:
            self.errors[pair].append(error)
            self.gates.append(gate)
        if time is not None:
            self.times[pair].append(time)


def _number(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value < 1e300 or math.isnan(value):
        raise InputError(f"{str(value)[:40]!r} is not a number from 0 on. Correct it.")
    return float(value)


def probability(value: object) -> float:
    """Returns a reported value as a float, and refuses anything but a number from 0 to 1."""
    if _number(value) > 1:
        raise InputError(f"{_number(value):g} is above 1. Give a probability, not a percentage.")
    return _number(value)


def seconds(value: object, unit: object) -> float:
    """Returns a reported time in seconds, and refuses a negative time or an unknown unit."""
    check_choice("unit of time", unit, SECONDS)
    return _number(value) * SECONDS[str(unit)]
