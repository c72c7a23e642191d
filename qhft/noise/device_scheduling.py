"""A protocol as a device runs it: in its own gates, with so many at once, and with ancillas prepared ahead."""

from collections.abc import Container, Iterable, Mapping
from dataclasses import replace
from typing import TypeVar

from qhft.circuits.circuit import Circuit, Gate, Layer, step_kind
from qhft.circuits.native import in_native_gates
from qhft.errors import NotApplicable
from qhft.noise.noise_models import Noise, strengths, with_strengths
from qhft.protocols.protocol import Protocol

T = TypeVar("T")


def _split(layer: Layer, most: int | None) -> list[Layer]:
    """Into steps with at most so many two-qubit gates, and into gates of one target each."""
    steps, pairs = [list[Gate]()], 0
    for gate in (single for whole in layer.gates for single in ([whole] if whole.is_channel else whole.singles())):
        if gate.pairs and pairs == most:
            steps, pairs = [*steps, []], 0
        # Resets and measurements stay together in the first step, unless they follow a gate that has been put off.
        is_free = (
            not gate.pairs
            and not gate.feedback
            and not any(set(gate.qubits) & set(g.qubits) for step in steps[1:] for g in step)
        )
        is_free &= not (gate.results and any(g.results for step in steps[1:] for g in step))
        steps[0 if is_free else -1].append(gate)
        pairs += bool(gate.pairs)
    return [Layer(step_kind(step) if len(steps) > 1 else layer.kind, tuple(step)) for step in steps]


def _ahead(circuit: Circuit, has_cap: bool) -> Circuit:
    """The steps before the first that touches the data take no time. Under a cap, two-qubit gates always do."""
    layers = list(circuit.layers)
    for index, layer in enumerate(layers):
        gates = [gate for gate in layer.gates if not gate.is_channel]
        if any(min(gate.qubits) < circuit.n or (has_cap and gate.pairs) for gate in gates):
            return replace(circuit, layers=tuple(layers))
        layers[index] = layer._replace(is_ahead=True)
    return circuit


def fitted_circuit(circuit: Circuit, noise: Noise, ahead: bool, is_native: bool = False) -> Circuit:
    s = strengths(noise)
    if not circuit.gates:
        return circuit
    if s.gate and not is_native:
        circuit = in_native_gates(circuit, s.gate)
    if s.gates_at_once or s.by_qubit:
        parts = [_split(layer, s.gates_at_once) for layer in circuit.layers]
        cut = sum(map(len, parts[: circuit.preparation]))
        circuit = replace(circuit, layers=tuple(layer for part in parts for layer in part), preparation=cut)
    return _ahead(circuit, bool(s.gates_at_once)) if ahead else circuit


def fitted(protocol: Protocol, noise: Noise, ahead: bool) -> Protocol:
    s = strengths(noise)
    if not (s.gate or s.gates_at_once or s.by_qubit or ahead):
        return protocol
    made: dict[int, Circuit] = {}
    for block in protocol.blocks:
        if id(block.circuit) not in made:
            made[id(block.circuit)] = fitted_circuit(block.circuit, noise, ahead)
    return replace(protocol, blocks=tuple(replace(block, circuit=made[id(block.circuit)]) for block in protocol.blocks))


def check_coupled(couplers: Container[frozenset[int]], gate: Gate, pairs: Iterable[tuple[int, int]], name: str) -> None:
    """`pairs` are those of the gate, by the chip's numbers."""
    for a, b in pairs:
        if frozenset((a, b)) not in couplers:
            raise NotApplicable(
                f"{gate.place or name}: the chip has no working coupler between qubits {a} and {b}, so it cannot run "
                f"this {gate.name}. `qhft design` finds a circuit that fits, and `qhft device --average` writes the "
                "device without its couplers."
            )


def with_qubits(noise: Noise, index: Mapping[int, int]) -> Noise:
    """With the device's entries for these qubits alone, under their new numbers."""
    s = strengths(noise)

    def kept(entries: tuple[tuple[tuple[int, int], T], ...]) -> tuple[tuple[tuple[int, int], T], ...]:
        return tuple(((index[a], index[b]), value) for (a, b), value in entries if a in index and b in index)

    durations = s.durations and s.durations._replace(by_pair=kept(s.durations.by_pair))
    by_qubit = tuple((index[q], own._replace(durations=durations)) for q, own in s.by_qubit if q in index)
    return with_strengths(
        noise, s._replace(by_qubit=by_qubit, by_pair=kept(s.by_pair), durations=durations, couplers=())
    )


def renumbered(noise: Noise, protocol: Protocol) -> Noise:
    """A device file numbers qubits as the user's circuit does, or for a built-in scheme as its Stim export does.

    A chip with couplers has qubits of its own, of which the protocol uses some.
    """
    s = strengths(noise)
    if not (s.by_qubit or s.by_pair or s.couplers):
        return noise
    names = protocol.qubit_numbers
    index = {name: qubit for qubit, name in enumerate(names)}
    if s.couplers:
        couplers = set(map(frozenset, s.couplers))
        for gate in (gate for block in protocol.blocks for gate in block.circuit.gates):
            check_coupled(couplers, gate, ((names[a], names[b]) for a, b in gate.pairs), protocol.name)
        return with_qubits(noise, index)
    for qubit in (*(qubit for qubit, _ in s.by_qubit), *(qubit for pair, _ in s.by_pair for qubit in pair)):
        if qubit not in index:
            raise NotApplicable(
                f"The device has an entry for qubit {qubit}, which {protocol.name} lacks: its {len(index)} qubits are "
                f"numbered from {min(index)} to {max(index)}, as in its Stim circuit. Remove that entry, or correct it."
            )
    return with_qubits(noise, index)
