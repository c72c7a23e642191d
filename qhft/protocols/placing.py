"""Where a noise model puts its channels in a circuit."""

from collections.abc import Iterator

import numpy as np
import stim

from qhft.codes.gf2 import Array
from qhft.protocols.channels import FLIP, Channel, Strength
from qhft.protocols.circuit import MEASUREMENTS, RESETS, Circuit, Gate
from qhft.protocols.noise import WRITTEN, Noise, Strengths, strengths

# Stim ignores a tag. This one tells qhft's own reader that the gate takes no time step.
INSTANT_TAG = "instant"


def _channel(name: str, kind: str, weight: float, qubits: Array) -> Channel:
    return Channel(Strength(name, (weight,)), kind, qubits)


def _around(gate: Gate, n: int, s: Strengths, is_written: bool) -> Iterator[Gate | Channel]:
    """The gate with its own noise."""
    qubits = np.array(gate.qubits)
    if gate.is_channel:
        if is_written:
            yield Channel(Strength(gate.name, gate.noise), "data" if gate.qubits[0] < n else "ancilla", qubits)
        return
    if gate.results:
        yield _channel(FLIP, "measurement", sum(gate.noise) if is_written else s.spam, qubits[: gate.results])
    yield gate
    if gate.name in RESETS:
        yield _channel("Z_ERROR" if RESETS[gate.name] == "X" else "X_ERROR", "preparation", s.spam, qubits)
    elif gate.pairs:
        yield _channel("DEPOLARIZE2", "both", s.pair, qubits)
        yield _channel("DEPOLARIZE1", "data", s.data, qubits[qubits < n])
        yield _channel("DEPOLARIZE1", "ancilla", s.ancilla, qubits[qubits >= n])
    elif gate.name not in (*MEASUREMENTS, "I"):
        yield _channel("DEPOLARIZE1", "data", s.single, qubits[qubits < n])
        yield _channel("DEPOLARIZE1", "ancilla", max(s.pair, s.ancilla), qubits[qubits >= n])


def _still_needed(circuit: Circuit) -> list[dict[int, bool]]:
    """For each layer and each qubit that it acts on: whether its state matters afterwards, so that it rests."""
    is_needed = [qubit < circuit.n for qubit in range(circuit.width)]
    changes: list[dict[int, bool]] = []
    for layer in reversed(circuit.layers):
        # An ancilla that the file never resets is fresh at its first gate.
        gates = [g for g in layer.gates if not g.is_channel and g.name != "I" and layer.kind != "instant"]
        changes.append({qubit: is_needed[qubit] for gate in gates for qubit in gate.qubits})
        for gate in reversed(gates):
            for qubit in gate.qubits:
                is_needed[qubit] = gate.name not in RESETS or gate.name in MEASUREMENTS
    return changes[::-1]


def noisy(circuit: Circuit, noise: Noise) -> Iterator[tuple[int, Gate | Channel]]:
    """The gates and channels in order, each with its layer. Input channels stay even at weight 0."""
    s, n = strengths(noise), circuit.n
    alive = np.arange(circuit.width) < n
    for index, (layer, needed) in enumerate(zip(circuit.layers, _still_needed(circuit), strict=True)):
        operations = [op for gate in layer.gates for op in _around(gate, n, s, noise.model == WRITTEN)]
        if layer.kind == "input":
            yield index, _channel("DEPOLARIZE1", "input", s.input, np.arange(n))
        elif layer.kind != "instant" and (rest := s.idle if layer.kind == "gate" else s.wait):
            alive[list(needed)] = False
            operations.append(_channel("DEPOLARIZE1", "idle", rest, np.flatnonzero(alive)))
        alive[list(needed)] = list(needed.values())
        yield from ((index, op) for op in operations if isinstance(op, Gate) or (op.strength.total and len(op.qubits)))


def total_weight(circuit: Circuit, noise: Noise, tries: int) -> float:
    """The mean number of faults over p, with those that have no effect, if the preparation runs `tries` times."""
    return sum(
        op.strength.total * len(op.qubits) / op.strength.arity * (tries if layer < circuit.preparation else 1)
        for layer, op in noisy(circuit, noise)
        if isinstance(op, Channel)
    )


def layer_texts(circuit: Circuit, noise: Noise, p: float) -> list[str]:
    """Each layer as Stim text."""
    lines: list[list[str]] = [[] for _ in circuit.layers]
    flip = 0.0
    for index, op in noisy(circuit, noise):
        if isinstance(op, Gate):
            lines[index].append(op.text(flip, f"[{INSTANT_TAG}]" * (circuit.layers[index].kind == "instant")))
            flip = 0.0
        elif op.strength.name == FLIP:
            flip = op.strength.total * p
        elif op.strength.total * p:
            lines[index].append(op.text(p))
    return ["\n".join(layer) for layer in lines]


def parts(circuit: Circuit, noise: Noise, p: float) -> tuple[stim.Circuit, stim.Circuit]:
    """The preparation, which a failed check runs again, and the rest."""
    texts, cut = layer_texts(circuit, noise, p), circuit.preparation
    return stim.Circuit("\n".join(texts[:cut])), stim.Circuit("\n".join(texts[cut:]))
