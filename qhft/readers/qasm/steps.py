"""Barriers, resolved into time steps."""

from collections import defaultdict

from qhft.circuits.circuit import Gate
from qhft.circuits.written_circuit import TICK, WrittenCircuit

# The name of a gate that only orders the others on its qubits. Without qubits, it orders all.
BARRIER = "BARRIER"
# The name of one that stands before a real gate and its virtual ones, so that they all get the same step.
OPENING = "OPENING"


def _earliest_steps(gates: list[Gate]) -> list[int]:
    """Each gate runs as early as its qubits, the barriers on them and the result that it hangs on allow."""
    steps, result_steps = list[int](), list[int]()
    busy_until: dict[int, int] = defaultdict(int)
    floor = last = 0  # the step before the latest barrier on all qubits, and the last step so far
    has_step = False  # whether an opening has found the step of the next real gate
    for gate in gates:
        if not gate.qubits:
            floor = last
        step = max(floor, max(map(busy_until.__getitem__, gate.qubits), default=0))
        if gate.name != BARRIER and not gate.is_virtual:
            if not has_step:
                step = 1 + max(step, result_steps[-gate.feedback] if gate.feedback else 0)
            has_step = gate.name == OPENING
        busy_until.update(dict.fromkeys(gate.qubits, step))
        result_steps += [step] * gate.results
        last = max(last, step)
        steps.append(step)
    return steps


def timed(gates: list[Gate]) -> WrittenCircuit:
    """In the order in which they run, with a TICK after each step. Results keep their numbers as written."""
    if not any(gate.name in (BARRIER, OPENING) for gate in gates):
        return WrittenCircuit(tuple(gates))
    steps = _earliest_steps(gates)
    by_step: dict[int, list[tuple[Gate, int]]] = defaultdict(list)
    written = 0
    for gate, step in zip(gates, steps, strict=True):
        if gate.name not in (BARRIER, OPENING):
            by_step[step].append((gate, written))
            written += gate.results
    found: list[Gate] = []
    runs_as: dict[int, int] = {}  # by the number of a result as written
    for step in sorted(by_step):
        for gate, results_before in by_step[step]:
            if gate.feedback:
                gate = gate._replace(feedback=len(runs_as) - runs_as[results_before - gate.feedback])
            if gate.results:
                runs_as[results_before] = len(runs_as)
            found.append(gate)
        found.append(TICK)
    numbers = tuple(runs_as)
    return WrittenCircuit(tuple(found), numbers=() if numbers == tuple(sorted(numbers)) else numbers)
