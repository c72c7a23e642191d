"""From a written circuit to time steps."""

from collections import defaultdict
from collections.abc import Container, Mapping, Sequence
from typing import NamedTuple

from qhft.circuits import carrying
from qhft.circuits.circuit import MEASUREMENTS, RESETS, Circuit, Gate, Layer, step_kind
from qhft.circuits.written_circuit import TICK, WrittenCircuit
from qhft.protocols.written_blocks import WrittenBlock


class _Step(NamedTuple):
    gates: list[Gate]
    is_instant: bool


def _ticked_steps(gates: Sequence[Gate], instant: frozenset[int]) -> list[int]:
    """Steps count from 1. A stretch between two TICKs that holds no gate takes no time.

    Resets that are `instant` have steps of their own.
    """
    steps, step = [], 0
    open_step: str | None = None
    for index, gate in enumerate(gates):
        kind = "instant" if index in instant else "timed"
        if gate.name == TICK.name:
            open_step = None
        elif not gate.is_channel and open_step != kind:
            step, open_step = step + 1, kind
        steps.append(step)
    return steps


def _earliest_steps(gates: Sequence[Gate]) -> list[int]:
    """Each gate runs as early as it can, and a channel stays behind the last gate on its qubits."""
    steps, result_steps = [], list[int]()
    busy_until: dict[int, int] = defaultdict(int)
    for gate in gates:
        after = max(*(busy_until[qubit] for qubit in gate.qubits), result_steps[-gate.feedback] if gate.feedback else 0)
        steps.append(after + (not gate.is_channel))
        busy_until |= dict.fromkeys(gate.qubits, steps[-1])
        result_steps += steps[-1:] * gate.results
    return steps


def _steps(written: WrittenCircuit, used: Container[int]) -> tuple[list[_Step], list[int]]:
    """The steps, of which the first takes no time; and the written number of each result."""
    gates = [carrying.restricted(gate, used) if gate.is_channel else gate for gate in written.gates]
    has_ticks = any(gate.name == TICK.name for gate in gates)
    steps = _ticked_steps(gates, written.instant) if has_ticks else _earliest_steps(gates)
    instant = {0, *(steps[index] for index in written.instant)}
    results_before = [0]
    for gate in gates:
        results_before.append(results_before[-1] + gate.results)
    found = [_Step([], step in instant) for step in range(max(steps, default=0) + 1)]
    ran_as: dict[int, int] = {}
    for index in sorted(range(len(gates)), key=steps.__getitem__):
        gate = gates[index]
        if gate.feedback:
            gate = gate._replace(feedback=len(ran_as) - ran_as[results_before[index] - gate.feedback])
        if gate.results:
            ran_as[results_before[index]] = len(ran_as)
        if gate.name != TICK.name:
            found[steps[index]].gates.append(gate)
    return found, [written.numbers[number] if written.numbers else number for number in ran_as]


def unprepared(block: WrittenBlock, ancillas: set[int]) -> dict[int, Gate]:
    """The ancillas that the block uses before it resets them, each with that first gate."""
    first: dict[int, Gate] = {}
    for part in (block.preparation, block.circuit):
        for gate in (gate for gate in (*part.fresh, *part.gates) if gate.acts):
            for qubit in gate.qubits:
                first.setdefault(qubit, gate)
    return {
        q: g for q, g in sorted(first.items()) if q in ancillas and (g.name not in RESETS or g.name in MEASUREMENTS)
    }


def _layers(steps: list[_Step], index_of: Mapping[int, int], written_p: float) -> list[Layer]:
    layers = []
    for step in steps:
        gates = [
            gate._replace(
                qubits=tuple(index_of[qubit] for qubit in gate.qubits),
                noise=tuple(value / written_p for value in gate.noise),
            )
            for gate in step.gates
            if gate.qubits[0] in index_of  # not so for noise, or an I, on qubits that no gate uses
        ]
        if gates:
            layers.append(Layer("instant" if step.is_instant else step_kind(gates), tuple(gates)))
    return layers


def timed(block: WrittenBlock, index_of: Mapping[int, int], n: int, written_p: float, awaited: set[int]) -> Circuit:
    """With the qubits renumbered, data first, and with written noise as multiples of p.

    `awaited` are the ancillas that any block of the protocol uses before it resets them.
    """
    ancillas = [qubit for qubit, index in index_of.items() if index >= n]
    missing, starts = unprepared(block, set(ancillas)), dict(block.circuit.starts)
    fresh = [*block.preparation.fresh, *block.circuit.fresh]
    fresh += [Gate(f"R{starts.get(qubit, '')}", (qubit,), place=gate.place) for qubit, gate in missing.items()]

    early, early_numbers = _steps(block.preparation, index_of)
    late, numbers = _steps(block.circuit, index_of)
    carried = carrying.take_trailing_noise([step.gates for step in early + late], set(missing), awaited, set(ancillas))
    early[0].gates[:0] = fresh + carried.channels
    if not block.preparation.gates:
        early[0].gates.extend(late.pop(0).gates)

    first = _layers(early, index_of, written_p)
    layers = (*first, *_layers(late, index_of, written_p))
    names = tuple(f"q{qubit}" for qubit in ancillas)
    cut = len(first) if block.preparation.gates else 0
    return Circuit(n, layers, cut, names, (*early_numbers, *numbers), carried.straddling)


def has_crowded_step(circuit: Circuit) -> bool:
    """Whether one qubit has several gates in a step, which no device can run."""
    for layer in circuit.layers:
        real = (gate for gate in layer.gates if gate.acts and not gate.is_virtual)
        qubits = [qubit for gate in real for qubit in gate.qubits]
        if len(set(qubits)) < len(qubits):
            return True
    return False
