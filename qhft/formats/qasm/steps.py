"""The barriers of an OpenQASM program are resolved here into time steps."""

from qhft.circuits import scheduler
from qhft.circuits.circuit import Gate
from qhft.circuits.written_circuit import TICK, WrittenCircuit

# A gate of this name only orders the others on its qubits. Without qubits, it orders all.
BARRIER = "BARRIER"
# A gate of this name stands before a real gate and its virtual ones, so that they all get the same step.
OPENING = "OPENING"


def _timeless(gates: list[Gate]) -> set[int]:
    """Returns the indices of the barriers, the virtual gates, and the gates whose opening takes the step for them."""
    indices = set()
    is_opened = False
    for index, gate in enumerate(gates):
        is_real = gate.name != BARRIER and not gate.is_virtual
        if is_opened or not is_real:
            indices.add(index)
        if is_real:
            is_opened = gate.name == OPENING
    return indices


def timed(gates: list[Gate]) -> WrittenCircuit:
    """Returns the gates in the order in which they run, with a TICK after each step.

    Each gate runs as early as its qubits, the barriers on them and the result that controls it allow. Results keep
    their numbers as written. Gates with no barrier or opening among them stay as they are, and get no TICKs.
    """
    if not any(gate.name in (BARRIER, OPENING) for gate in gates):
        return WrittenCircuit(tuple(gates))
    steps, result_order = scheduler.arranged(gates, scheduler.earliest_steps(gates, timeless=_timeless(gates)))
    ticked: list[Gate] = []
    for step in steps:
        if kept := [gate for gate in step if gate.name not in (BARRIER, OPENING)]:
            ticked += [*kept, TICK]
    return WrittenCircuit(tuple(ticked), numbers=() if result_order == sorted(result_order) else tuple(result_order))
