"""Stim gates as OpenQASM statements, in the gates of the standard libraries alone."""

from collections.abc import Callable, Iterator

import stim

_STANDARD = {"H": "h", "S": "s", "S_DAG": "sdg", "X": "x", "Y": "y", "Z": "z", "CX": "cx", "CY": "cy", "CZ": "cz"}
_BASES = {"X": ("h",), "Y": ("sdg", "h"), "Z": ()}
_UNDONE = {"X": ("h",), "Y": ("h", "s"), "Z": ()}


def statements(circuit: stim.Circuit, measure: Callable[[str], str]) -> Iterator[str]:
    """Of a noiseless circuit on the register `q`. `measure` writes the statement that reads a qubit's next result."""
    for op in circuit:
        gate = stim.gate_data(op.name)
        for targets in op.target_groups() if gate.is_unitary or gate.is_reset or gate.produces_measurements else ():
            qubits = [f"q[{target.value}]" for target in targets]
            if op.name in _STANDARD:
                yield f"{_STANDARD[op.name]} {', '.join(qubits)};"
            elif gate.is_unitary:
                yield from statements(
                    stim.Circuit(str(stim.CircuitInstruction(op.name, targets))).decomposed(), measure
                )
            else:
                basis = op.name[-1] if op.name[-1] in "XY" else "Z"
                letters = [target.pauli_type if op.name == "MPP" else basis for target in targets]
                if gate.produces_measurements:
                    inverted = sum(target.is_inverted_result_target for target in targets) % 2 == 1
                    yield from _measurement(list(zip(letters, qubits, strict=True)), inverted, measure)
                if gate.is_reset:
                    yield from (f"{name} {qubits[0]};" for name in ("reset", *_UNDONE[basis]))


def _measurement(factors: list[tuple[str, str]], inverted: bool, measure: Callable[[str], str]) -> Iterator[str]:
    """Gathers the product on its first qubit, measures that, and undoes the gathering."""
    first = factors[0][1]
    gather = [f"cx {qubit}, {first};" for _, qubit in factors[1:]] + [f"x {first};"] * inverted
    yield from (f"{name} {qubit};" for letter, qubit in factors for name in _BASES[letter])
    yield from (*gather, measure(first), *reversed(gather))
    yield from (f"{name} {qubit};" for letter, qubit in factors for name in _UNDONE[letter])
