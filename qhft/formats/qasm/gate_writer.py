"""This module writes gates as OpenQASM statements on the register `q`, in the gates of the standard libraries alone."""

from collections.abc import Callable, Iterator

import stim

from qhft.circuits.circuit import MEASUREMENTS, RESETS, Gate

_STANDARD = {"I": "id", "S_DAG": "sdg", **{name: name.lower() for name in ("H", "S", "X", "Y", "Z", "CX", "CY", "CZ")}}
# These gates turn a basis into that of Z, and back.
_INTO = {"X": ("h",), "Y": ("sdg", "h"), "Z": ()}
_BACK = {"X": ("h",), "Y": ("h", "s"), "Z": ()}

# Such a function takes the qubit that holds the next result. It returns the statement that reads the qubit, and whether
# to invert the qubit first.
Measure = Callable[[str], tuple[str, bool]]


def into(bit: str) -> Measure:
    """Returns the `Measure` that puts a result into this bit as it is."""
    return lambda qubit: (f"{bit} = measure {qubit};", False)


def statements(gate: Gate, measure: Measure, *, is_last_use: bool = False) -> Iterator[str]:
    """Yields the statements of a gate, a measurement or a reset.

    If the gate `is_last_use` of its qubits, a measured qubit is not turned back, which spares gates.
    """
    for single in gate.singles():
        qubits = [f"q[{qubit}]" for qubit in single.qubits]
        if gate.name in _STANDARD:
            yield f"{_STANDARD[gate.name]} {', '.join(qubits)};"
        elif not gate.results and gate.name not in RESETS:
            for op in stim.Circuit(single.text()).decomposed():
                yield from statements(Gate(op.name, tuple(target.value for target in op.targets_copy())), measure)
        if gate.results:
            # A product is gathered on its first qubit and measured there.
            factors = list(zip(gate.paulis or MEASUREMENTS[gate.name], qubits, strict=True))
            reading, inverts = measure(qubits[0])
            gather = [f"cx {qubit}, {qubits[0]};" for qubit in qubits[1:]]
            if inverts != single.inverted:
                gather.append(f"x {qubits[0]};")
            yield from (f"{name} {qubit};" for letter, qubit in factors for name in _INTO[letter])
            yield from (*gather, reading)
            is_state_needed = not is_last_use and gate.name not in RESETS
            if gate.paulis or is_state_needed:
                yield from reversed(gather)
                yield from (f"{name} {qubit};" for letter, qubit in factors for name in _BACK[letter])
        if gate.name in RESETS:
            yield from (f"{name} {qubits[0]};" for name in ("reset", *_BACK[RESETS[gate.name]]))
