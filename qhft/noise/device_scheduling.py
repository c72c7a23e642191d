"""This module fits a protocol to a device: to its gates, to how many run at once, and to ancillas prepared ahead."""

from collections.abc import Container, Iterable, Mapping
from dataclasses import replace
from functools import cache
from typing import TypeVar

from qhft.circuits import resets
from qhft.circuits.circuit import Circuit, Gate, Layer, step_kind
from qhft.circuits.native import in_native_gates
from qhft.errors import NotApplicable
from qhft.noise.noise_models import Noise, strengths, with_strengths
from qhft.protocols.protocol import Protocol
from qhft.protocols.renaming import renames

T = TypeVar("T")


def _follows(gate: Gate, earlier: Gate) -> bool:
    """Returns whether a gate has to stay behind an earlier one, since they share a qubit or both give results."""
    return not set(gate.qubits).isdisjoint(earlier.qubits) or bool(gate.results and earlier.results)


def _split(layer: Layer, most: int | None) -> list[Layer]:
    """Returns a layer as steps with at most so many two-qubit gates, and with one target or pair to a gate."""
    steps: list[list[Gate]] = [[]]
    pairs = 0  # the two-qubit gates of the last step
    for gate in (single for whole in layer.gates for single in ([whole] if whole.is_channel else whole.singles())):
        if gate.pairs and pairs == most:
            steps.append([])
            pairs = 0
        if gate.pairs:
            pairs += 1
        # Resets and measurements stay together in the first step, unless they follow a gate that has been put off.
        goes_last = gate.pairs or gate.feedback or any(_follows(gate, other) for step in steps[1:] for other in step)
        steps[-1 if goes_last else 0].append(gate)
    return [Layer(step_kind(step) if len(steps) > 1 else layer.kind, tuple(step)) for step in steps]


def _ahead(circuit: Circuit, has_cap: bool) -> Circuit:
    """Marks the steps before the first that touches the data as taking no time.

    Under a cap on the gates at once, two-qubit gates always take time.
    """
    layers = list(circuit.layers)
    for index, layer in enumerate(layers):
        gates = [gate for gate in layer.gates if not gate.is_channel]
        if any(min(gate.qubits) < circuit.n or (has_cap and gate.pairs) for gate in gates):
            return replace(circuit, layers=tuple(layers))
        layers[index] = layer._replace(is_ahead=True)
    return circuit


def fitted_circuit(circuit: Circuit, noise: Noise, ahead: bool, is_native: bool = False) -> Circuit:
    """Returns a circuit as the device of this noise runs it.

    With `ahead`, its ancillas are prepared while earlier blocks run. If it `is_native`, its gates are not rewritten.
    """
    device = strengths(noise)
    if not circuit.gates:
        return circuit
    if device.gate and not is_native:
        circuit = in_native_gates(circuit, device.gate)
    if device.gates_at_once or device.by_qubit:
        parts = [_split(layer, device.gates_at_once) for layer in circuit.layers]
        cut = sum(map(len, parts[: circuit.preparation]))
        circuit = replace(circuit, layers=tuple(layer for part in parts for layer in part), preparation=cut)
    return _ahead(circuit, bool(device.gates_at_once)) if ahead else circuit


def fitted(protocol: Protocol, noise: Noise, ahead: bool) -> Protocol:
    """Returns the protocol with `fitted_circuit` applied to each block. Blocks that shared a circuit still do."""
    device = strengths(noise)
    if not (device.gate or device.gates_at_once or device.by_qubit or ahead):
        return protocol
    circuits: dict[int, Circuit] = {}
    for block in protocol.blocks:
        if id(block.circuit) not in circuits:
            circuits[id(block.circuit)] = fitted_circuit(block.circuit, noise, ahead)
    return replace(
        protocol, blocks=tuple(replace(block, circuit=circuits[id(block.circuit)]) for block in protocol.blocks)
    )


def check_coupled(couplers: Container[frozenset[int]], gate: Gate, pairs: Iterable[tuple[int, int]], name: str) -> None:
    """Refuses a gate that needs a coupler which the chip lacks.

    `pairs` are those of the gate, by the chip's numbers. The message gives `name` if the gate has no place.
    """
    for a, b in pairs:
        if frozenset((a, b)) not in couplers:
            raise NotApplicable(
                f"{gate.place or name}: the chip has no working coupler between qubits {a} and {b}, so it cannot run "
                f"this {gate.name}. `qhft design` finds a circuit that fits, and `qhft device --average` writes the "
                "device without its couplers."
            )


def with_qubits(noise: Noise, index: Mapping[int, int]) -> Noise:
    """Returns the noise with the device's entries for the qubits in `index` alone, under their new numbers."""
    device = strengths(noise)

    def kept(entries: tuple[tuple[tuple[int, int], T], ...]) -> tuple[tuple[tuple[int, int], T], ...]:
        return tuple(((index[a], index[b]), value) for (a, b), value in entries if a in index and b in index)

    durations = device.durations and device.durations._replace(by_pair=kept(device.durations.by_pair))
    by_qubit = tuple((index[q], entry._replace(durations=durations)) for q, entry in device.by_qubit if q in index)
    return with_strengths(
        noise, device._replace(by_qubit=by_qubit, by_pair=kept(device.by_pair), durations=durations, couplers=())
    )


def renumbered(noise: Noise, protocol: Protocol) -> Noise:
    """Returns the noise with the device's entries under the protocol's own qubit numbers, which have the data first.

    A device file numbers qubits as the user's circuit does, or for a built-in scheme as its Stim export does. A chip
    with couplers has qubits of its own, of which the protocol uses some.
    """
    device = strengths(noise)
    if not (device.by_qubit or device.by_pair or device.couplers):
        return noise
    if renames(protocol):
        raise NotApplicable(
            f"{protocol.name} moves its data to other qubits, and the device's qubits differ from each other. Write it "
            "with `qhft circuit` under a noise model, and run that as --circuit on the device."
        )
    names = protocol.qubit_numbers
    index = {name: qubit for qubit, name in enumerate(names)}
    if device.couplers:
        couplers = set(map(frozenset, device.couplers))
        for gate in (gate for block in protocol.blocks for gate in block.circuit.gates):
            check_coupled(couplers, gate, ((names[a], names[b]) for a, b in gate.pairs), protocol.name)
        return with_qubits(noise, index)
    for qubit in (*(qubit for qubit, _ in device.by_qubit), *(qubit for pair, _ in device.by_pair for qubit in pair)):
        if qubit not in index:
            raise NotApplicable(
                f"The device has an entry for qubit {qubit}, which {protocol.name} lacks: its {len(index)} qubits are "
                f"numbered from {min(index)} to {max(index)}, as in its Stim circuit. Remove that entry, or correct it."
            )
    return with_qubits(noise, index)


def with_virtual_resets(protocol: Protocol) -> Protocol:
    """Returns the protocol as it is timed without resets. Each ancilla then rests through the blocks that lack it."""
    names = max((block.circuit.ancillas for block in protocol.blocks), key=len)

    @cache
    def changed(circuit: Circuit, ancillas: tuple[str, ...]) -> Circuit:
        layers = resets.with_virtual_resets(circuit.layers, set(range(circuit.width) if circuit.opens_shot else ()))
        return replace(circuit, layers=layers, ancillas=(*ancillas, *names[len(ancillas) :]), keeps_ancillas=True)

    blocks = (replace(block, circuit=changed(block.circuit, block.circuit.ancillas)) for block in protocol.blocks)
    return replace(protocol, blocks=tuple(blocks))
