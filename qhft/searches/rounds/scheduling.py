"""From units to the time steps of one round, on a limited number of ancillas."""

from collections import defaultdict
from typing import NamedTuple

from qhft.circuits.circuit import Gate
from qhft.circuits.written_circuit import TICK, WrittenCircuit
from qhft.searches.rounds.subcircuits import Unit

_PREPARE, _MEASURE = {"Z": "R", "X": "RX"}, {"Z": "M", "X": "MX"}


class Plan(NamedTuple):
    """A round that does what its units would do one after another.

    If `is_aligned`, no gate runs in a step that prepares or measures, which pays where those steps are slow.
    """

    n: int
    units: tuple[Unit, ...]
    ancillas: int  # at most
    is_aligned: bool = False

    @property
    def gates(self) -> int:
        return sum(len(unit.links) for unit in self.units)


class _Board:
    """Places each gate as early as it can run. Two that commute on a data qubit may pass each other."""

    def __init__(self, plan: Plan) -> None:
        self.n, self.steps = plan.n, defaultdict[int, list[Gate]](list)
        self.free = [0] * min(plan.ancillas, sum(unit.ancillas for unit in plan.units))  # from which step on
        self.busy: list[dict[int, str]] = [{} for _ in range(plan.n)]  # the Pauli that acts in each step

    def _ancilla(self, held: dict[int, int], wanted: int) -> int:
        """One that is ready by the wanted step, and of those the last to be, so that few are used."""
        spare = [index for index in range(len(self.free)) if index not in held.values()]
        return min(spare, key=lambda index: (max(self.free[index] + 1, wanted), -self.free[index]))

    def place(self, unit: Unit) -> list[tuple[int, int, int]]:
        """Gives each of its ancillas its qubit, and the steps of its first and its last gate."""
        held: dict[int, int] = {}
        first, last = dict[int, int](), dict[int, int]()
        for letter, control, target in unit.links:
            qubit, acts_as = (control, "Z") if control >= 0 else (target, letter)
            busy = self.busy[qubit] if qubit >= 0 else {}
            own = [~q for q in (control, target) if q < 0]
            step = 1 + max(0, *(last.get(a, 0) for a in own), *(t for t, other in busy.items() if other != acts_as))
            for ancilla in (a for a in own if a not in held):
                held[ancilla] = self._ancilla(held, step)
                step = max(step, self.free[held[ancilla]] + 1)
            while step in busy:
                step += 1
            busy[step] = acts_as
            for ancilla in own:
                first.setdefault(ancilla, step)
                last[ancilla] = step
            qubits = tuple(q if q >= 0 else self.n + held[~q] for q in (control, target))
            self.steps[step].append(Gate(f"C{letter}", qubits))
        for ancilla, index in held.items():
            self.free[index] = last[ancilla] + 2
        return [(self.n + held[a], first[a], last[a]) for a in range(unit.ancillas)]


def _batches(plan: Plan) -> list[list[Unit]]:
    """Runs of units that fit on the ancillas together."""
    found: list[list[Unit]] = [[]]
    for unit in plan.units:
        if sum(other.ancillas for other in found[-1]) + unit.ancillas > plan.ancillas:
            found.append([])
        found[-1].append(unit)
    return found


def steps_of(plan: Plan) -> list[list[Gate]]:
    found: list[list[Gate]] = []
    for units in _batches(plan) if plan.is_aligned else [list(plan.units)]:
        board, uses = _Board(plan), list[tuple[tuple[int, int, int], str, str]]()
        for unit in units:
            uses += zip(board.place(unit), unit.prepared, unit.measured, strict=True)
            for (qubit, _, _), _, _ in uses * plan.is_aligned:
                board.free[qubit - plan.n] = 2**30
        end = max(board.steps) + 1
        for (qubit, first, last), prepared, measured in uses:
            board.steps[0 if plan.is_aligned else first - 1].append(Gate(_PREPARE[prepared], (qubit,)))
            board.steps[end if plan.is_aligned else last + 1].append(Gate(_MEASURE[measured], (qubit,)))
        found += [sorted(board.steps[step]) for step in sorted(board.steps)]
    return found


def circuit_of(plan: Plan) -> WrittenCircuit:
    return ticked(steps_of(plan))


def ticked(steps: list[list[Gate]]) -> WrittenCircuit:
    return WrittenCircuit(tuple(gate for step in steps for gate in (*step, TICK)))
