"""This module puts the gates of a written circuit into time steps."""

from collections.abc import Container, Mapping, Sequence
from typing import NamedTuple

from qhft.circuits import carrying, scheduler
from qhft.circuits.circuit import MEASUREMENTS, RESETS, Circuit, Gate, Layer, step_kind
from qhft.circuits.written_circuit import TICK, WrittenCircuit
from qhft.protocols.written_blocks import WrittenBlock


class _Step(NamedTuple):
    """A _Step is the gates of one layer, still with the user's qubit numbers."""

    gates: list[Gate]
    is_instant: bool


def _ticked_steps(gates: Sequence[Gate], instant: frozenset[int]) -> list[int]:
    """Returns the step of each gate as the TICKs give it, from 1.

    A stretch between two TICKs that holds no gate takes no time. The resets whose indices are in `instant` have steps
    of their own.
    """
    steps = []
    step = 0
    open_step: str | None = None
    for index, gate in enumerate(gates):
        kind = "instant" if index in instant else "timed"
        if gate.name == TICK.name:
            open_step = None
        elif not gate.is_channel and open_step != kind:
            step += 1
            open_step = kind
        steps.append(step)
    return steps


def _steps(written: WrittenCircuit, used: Container[int]) -> tuple[list[_Step], list[int]]:
    """Returns the steps of a circuit, of which the first takes no time, and the written number of each result.

    Without TICKs, each gate runs as early as it can, and a channel stays behind the last gate on its qubits. Channels
    are cut down to the `used` qubits.
    """
    gates = [carrying.restricted(gate, used) if gate.is_channel else gate for gate in written.gates]
    if any(gate.name == TICK.name for gate in gates):
        step_of = _ticked_steps(gates, written.instant)
    else:
        channels = {index for index, gate in enumerate(gates) if gate.is_channel}
        step_of = scheduler.earliest_steps(gates, timeless=channels)
    schedule = scheduler.arranged(gates, step_of)
    instant = {0, *(step_of[index] for index in written.instant)}
    steps = [
        _Step([gate for gate in step if gate.name != TICK.name], number in instant)
        for number, step in enumerate(schedule.steps)
    ]
    return steps, [written.numbers[result] if written.numbers else result for result in schedule.result_order]


def unprepared(block: WrittenBlock, ancillas: set[int]) -> dict[int, Gate]:
    """Returns the ancillas that the block uses before it resets them, each with that first gate."""
    first: dict[int, Gate] = {}
    for part in (block.preparation, block.circuit):
        for gate in (gate for gate in (*part.fresh, *part.gates) if gate.acts):
            for qubit in gate.qubits:
                first.setdefault(qubit, gate)
    prepared = {qubit for qubit, gate in first.items() if gate.name in RESETS and gate.name not in MEASUREMENTS}
    return {qubit: gate for qubit, gate in sorted(first.items()) if qubit in ancillas and qubit not in prepared}


def _layers(steps: list[_Step], index_of: Mapping[int, int], written_p: float) -> list[Layer]:
    """Returns the steps that hold any gate as layers, with the qubits renumbered and the noise over `written_p`."""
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
    """Returns the circuit of a block, with its qubits renumbered and its written noise as multiples of p.

    `index_of` gives each of the user's qubits its index, with the `n` data qubits first. `awaited` are the ancillas
    that any block of the protocol uses before it resets them.
    """
    ancillas = [qubit for qubit, index in index_of.items() if index >= n]
    missing = unprepared(block, set(ancillas))
    starts = dict(block.circuit.starts)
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
    """Returns whether one qubit has several gates in a step, which no device can run."""
    for layer in circuit.layers:
        real = (gate for gate in layer.gates if gate.acts and not gate.is_virtual)
        qubits = [qubit for gate in real for qubit in gate.qubits]
        if len(set(qubits)) < len(qubits):
            return True
    return False
