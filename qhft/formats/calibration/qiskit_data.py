"""These functions read Qiskit's `BackendProperties` as JSON, and a backend's `Target`, without importing Qiskit."""

import json
from typing import Any

from qhft.errors import InputError, naming
from qhft.formats.calibration.reported import ONE_QUBIT_GATES, TWO_QUBIT_GATES, Qubit, Reported, probability, seconds

_QUBIT_TIMES = {"T1": "t1", "T2": "t2", "readout_length": "readout_time"}
_SAVE = "Save json.dumps(backend.properties().to_dict(), default=str)."


def _by_name(entries: object) -> dict[str, dict[str, Any]]:
    """Returns the entries of a list of properties by their names, without those that have no value."""
    if not isinstance(entries, list) or not all(
        isinstance(x, dict) and isinstance(x.get("name"), str) for x in entries
    ):
        raise InputError(f"It is not a list of values that each have a name. {_SAVE}")
    return {entry["name"]: entry for entry in entries if entry.get("value") is not None}


def _time(values: dict[str, dict[str, Any]], name: str) -> float | None:
    with naming(f"`{name}`"):
        return seconds(values[name]["value"], values[name].get("unit")) if name in values else None


def _error(values: dict[str, dict[str, Any]], name: str) -> float | None:
    with naming(f"`{name}`"):
        return probability(values[name]["value"]) if name in values else None


def _is_operational(values: dict[str, dict[str, Any]]) -> bool:
    return bool(values.get("operational", {}).get("value", True))


def _qubit(entries: object) -> Qubit:
    values = _by_name(entries)
    qubit = Qubit(readout_error=_error(values, "readout_error"))
    for name, field in _QUBIT_TIMES.items():
        setattr(qubit, field, _time(values, name))
    qubit.is_operational = _is_operational(values)
    return qubit


def _add_gate(reported: Reported, name: str, qubits: Any, error: float | None, time: float | None) -> None:
    """Adds what is reported of a gate, a reset or a measurement, if it is one that qhft's noise has a use for."""
    if not isinstance(qubits, list | tuple) or not all(
        type(qubit) is int and qubit in reported.qubits for qubit in qubits
    ):
        raise InputError(
            f"Its qubits are {str(qubits)[:40]}, and the chip has 0 to {len(reported.qubits) - 1}. {_SAVE}"
        )
    if name in TWO_QUBIT_GATES and len(qubits) == 2:
        reported.add_coupler(name, qubits[0], qubits[1], error, time)
    elif len(qubits) == 1:
        target = reported.qubits[qubits[0]]
        if name == "reset":
            target.reset_time = time
        elif name == "measure" and target.readout_error is None:
            target.readout_error = error
            target.readout_time = target.readout_time or time
        elif name in ONE_QUBIT_GATES and target.gate_error is None:
            target.gate_error = error
            target.gate_time = time


def _rank(name: object) -> int:
    """Returns a key that sorts the one-qubit gates by preference, since a qubit keeps the first error that it gets."""
    return ONE_QUBIT_GATES.index(name) if name in ONE_QUBIT_GATES else 0


def from_json(text: str) -> Reported:
    """Returns what the JSON text of a backend's properties reports."""
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"It is not valid JSON ({str(error)[:100]}). {_SAVE}") from None
    if not isinstance(content, dict) or not all(isinstance(content.get(key), list) for key in ("qubits", "gates")):
        raise InputError(f"It lacks the lists `qubits` and `gates`, so it holds no backend's properties. {_SAVE}")
    reported = Reported()
    for index, entries in enumerate(content["qubits"]):
        with naming(f"Qubit {index}"):
            reported.qubits[index] = _qubit(entries)
    if not all(isinstance(gate, dict) for gate in content["gates"]):
        raise InputError(f"Some entries of `gates` are no objects. {_SAVE}")
    for gate in sorted(content["gates"], key=lambda gate: _rank(gate.get("gate"))):
        with naming(f"The gate {str(gate.get('name', gate.get('gate')))[:40]}"):
            values = _by_name(gate.get("parameters"))
            infidelity = _error(values, "gate_error") if _is_operational(values) else 1.0
            _add_gate(reported, str(gate.get("gate")), gate.get("qubits"), infidelity, _time(values, "gate_length"))
    return reported


def is_backend(given: object) -> bool:
    """Returns whether an object is a Qiskit backend or its target."""
    return hasattr(getattr(given, "target", given), "operation_names")


def from_backend(backend: Any) -> Reported:
    """Returns what a Qiskit backend, or its target, reports."""
    target = getattr(backend, "target", backend)
    reported = Reported(has_resets="reset" in target.operation_names)
    for index in range(target.num_qubits or 0):
        properties = target.qubit_properties[index] if target.qubit_properties else None
        reported.qubits[index] = Qubit(getattr(properties, "t1", None), getattr(properties, "t2", None))
    for name in sorted(target.operation_names, key=_rank):
        for qubits, properties in target[name].items():
            if qubits is not None and properties is not None:
                error, time = (
                    None if value is None else float(value) for value in (properties.error, properties.duration)
                )
                _add_gate(reported, name, [int(qubit) for qubit in qubits], error, time)
    return reported
