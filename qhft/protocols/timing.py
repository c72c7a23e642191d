"""From a written circuit to time steps."""

from collections import Counter, defaultdict
from collections.abc import Mapping

from qhft.protocols.circuit import MEASUREMENTS, RESETS, Circuit, Gate, Layer, step_kind
from qhft.protocols.written import TICK, WrittenBlock, WrittenCircuit


def _ticked_steps(gates: tuple[Gate, ...]) -> list[int]:
    """Steps count from 1. A stretch between two TICKs that holds no gate takes no time."""
    steps, step, is_open = [], 0, False
    for gate in gates:
        if gate.name == TICK.name:
            is_open = False
        elif not gate.is_channel and not is_open:
            step, is_open = step + 1, True
        steps.append(step)
    return steps


def _earliest_steps(gates: tuple[Gate, ...]) -> list[int]:
    """Each gate runs as early as it can, and a channel stays behind the last gate on its qubits."""
    steps, result_steps = [], list[int]()
    busy_until: dict[int, int] = defaultdict(int)
    for gate in gates:
        after = max(*(busy_until[qubit] for qubit in gate.qubits), result_steps[-gate.feedback] if gate.feedback else 0)
        steps.append(after + (not gate.is_channel))
        busy_until |= dict.fromkeys(gate.qubits, steps[-1])
        result_steps += steps[-1:] * gate.results
    return steps


def _steps(written: WrittenCircuit) -> tuple[list[list[Gate]], list[int]]:
    """The gates of each step, of which the first takes no time; and the written number of each result."""
    gates = written.gates
    steps = _ticked_steps(gates) if any(gate.name == TICK.name for gate in gates) else _earliest_steps(gates)
    results_before = [0]
    for gate in gates:
        results_before.append(results_before[-1] + gate.results)
    found: list[list[Gate]] = [[] for _ in range(max(steps, default=0) + 1)]
    ran_as: dict[int, int] = {}
    for index in sorted(range(len(gates)), key=steps.__getitem__):
        gate = gates[index]
        if gate.feedback:
            gate = gate._replace(feedback=len(ran_as) - ran_as[results_before[index] - gate.feedback])
        if gate.results:
            ran_as[results_before[index]] = len(ran_as)
        if gate.name != TICK.name:
            found[steps[index]].append(gate)
    return found, [written.numbers[number] if written.numbers else number for number in ran_as]


def unprepared(block: WrittenBlock, ancillas: set[int]) -> dict[int, Gate]:
    """The ancillas that the block uses before it resets them, each with that first gate."""
    first: dict[int, Gate] = {}
    for part in (block.preparation, block.circuit):
        for gate in (gate for gate in (*part.fresh, *part.gates) if not gate.is_channel and gate.name != "I"):
            for qubit in gate.qubits:
                first.setdefault(qubit, gate)
    return {
        q: g for q, g in sorted(first.items()) if q in ancillas and (g.name not in RESETS or g.name in MEASUREMENTS)
    }


def _trailing_noise(steps: list[list[Gate]], fresh: set[int]) -> list[Gate]:
    """Takes out the channels behind an ancilla's closing reset. They strike its next use, which starts there."""
    moved, behind = [], defaultdict[int, list[tuple[list[Gate], Gate]]](list)
    backwards = [(step, gate) for step in reversed(steps) for gate in reversed(step)]
    for step, gate in backwards:
        if gate.is_channel and len(gate.qubits) == 1:
            behind[gate.qubits[0]].append((step, gate))
        elif not gate.is_channel:
            if gate.name in RESETS and gate.qubits[0] in fresh:
                moved += behind[gate.qubits[0]]
            fresh = fresh - set(gate.qubits)
    for step, gate in moved:
        del step[next(index for index, other in enumerate(step) if other is gate)]
    return [gate for _, gate in moved]


def timed(block: WrittenBlock, index_of: Mapping[int, int], n: int, written_p: float) -> Circuit:
    """With the qubits renumbered, data first, and with written noise as multiples of p."""
    ancillas = [qubit for qubit, index in index_of.items() if index >= n]
    missing, starts = unprepared(block, set(ancillas)), dict(block.circuit.starts)
    fresh = [*block.preparation.fresh, *block.circuit.fresh]
    fresh += [Gate(f"R{starts.get(qubit, '')}", (qubit,), place=gate.place) for qubit, gate in missing.items()]
    (early, early_numbers), (late, numbers) = _steps(block.preparation), _steps(block.circuit)
    opening = fresh + _trailing_noise(early + late, set(missing)) + early[0]
    if not block.preparation.gates:
        opening, late[0] = opening + late[0], []

    def layers(steps: list[list[Gate]]) -> list[Layer]:
        found = []
        for number, step in enumerate(steps):
            gates = [
                gate._replace(
                    qubits=tuple(index_of[qubit] for qubit in gate.qubits),
                    noise=tuple(value / written_p for value in gate.noise),
                )
                for gate in step
                if all(qubit in index_of for qubit in gate.qubits)  # not so for noise on a qubit that no gate uses
            ]
            if gates:
                found.append(Layer(step_kind(gates) if number else "instant", tuple(gates)))
        return found

    first = layers([opening, *early[1:]])
    names = tuple(f"q{qubit}" for qubit in ancillas)
    cut = len(first) if block.preparation.gates else 0
    return Circuit(n, (*first, *layers(late)), cut, names, (*early_numbers, *numbers))


def has_crowded_step(circuit: Circuit) -> bool:
    """Whether one qubit has two two-qubit gates in a step, which no device can run."""
    uses = (Counter(q for gate in layer.gates if gate.pairs for q in gate.qubits) for layer in circuit.layers)
    return any(count > 1 for step in uses for count in step.values())
