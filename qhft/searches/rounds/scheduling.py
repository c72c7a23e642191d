"""Lays out units in the time steps of one round, on a limited number of ancillas."""

from collections import defaultdict
from typing import NamedTuple

from qhft.circuits.circuit import Gate
from qhft.circuits.written_circuit import TICK, WrittenCircuit
from qhft.searches.rounds.subcircuits import Unit

_PREPARE = {"Z": "R", "X": "RX"}
_MEASURE = {"Z": "M", "X": "MX"}
_NEVER = 2**30  # a step that no round reaches


class Plan(NamedTuple):
    """A Plan is a round on `n` data qubits that does what its units would do one after another.

    If `is_aligned`, no gate runs in a step that prepares or measures, which pays where those steps are slow.
    """

    n: int
    units: tuple[Unit, ...]
    ancillas: int  # the most that it may use
    is_aligned: bool = False

    @property
    def gates(self) -> int:
        """Returns the number of two-qubit gates."""
        return sum(len(unit.links) for unit in self.units)


class _AncillaUse(NamedTuple):
    """An _AncillaUse says on which qubit one ancilla of a unit lies, for how long, and in which bases."""

    qubit: int
    first_step: int  # the step of its first gate
    last_step: int
    prepared: str
    measured: str


class _Timetable:
    """A _Timetable places each gate as early as it can run. Two that commute on a data qubit may pass each other."""

    def __init__(self, plan: Plan) -> None:
        self.n = plan.n
        self.steps = defaultdict[int, list[Gate]](list)
        ancillas = min(plan.ancillas, sum(unit.ancillas for unit in plan.units))
        self.free_from = [0] * ancillas  # [ancilla]: the first step in which it can be prepared
        self.busy: list[dict[int, str]] = [{} for _ in range(plan.n)]  # [data qubit]: the Pauli that acts in each step

    def _spare_ancilla(self, held: dict[int, int], wanted: int) -> int:
        """Returns an ancilla that is not held, and that is ready by the `wanted` step or as soon after it as any.

        Of those it takes the last to become ready, so that few are used.
        """
        spare = [index for index in range(len(self.free_from)) if index not in held.values()]
        return min(spare, key=lambda index: (max(self.free_from[index] + 1, wanted), -self.free_from[index]))

    def place(self, unit: Unit) -> list[_AncillaUse]:
        """Adds the unit's two-qubit gates to the steps, and returns the use of each of its ancillas."""
        held: dict[int, int] = {}  # the round's ancilla for each of the unit's
        first: dict[int, int] = {}
        last: dict[int, int] = {}
        for letter, control, target in unit.links:
            qubit, acts_as = (control, "Z") if control >= 0 else (target, letter)
            busy = self.busy[qubit] if qubit >= 0 else {}
            ancillas = [~q for q in (control, target) if q < 0]
            on_ancillas = [last.get(ancilla, 0) for ancilla in ancillas]
            not_commuting = [step for step, other in busy.items() if other != acts_as]
            step = 1 + max([*on_ancillas, *not_commuting], default=0)
            for ancilla in ancillas:
                if ancilla not in held:
                    held[ancilla] = self._spare_ancilla(held, step)
                    step = max(step, self.free_from[held[ancilla]] + 1)
            while step in busy:
                step += 1
            busy[step] = acts_as
            for ancilla in ancillas:
                first.setdefault(ancilla, step)
                last[ancilla] = step
            qubits = tuple(q if q >= 0 else self.n + held[~q] for q in (control, target))
            self.steps[step].append(Gate(f"C{letter}", qubits))
        for ancilla, index in held.items():
            self.free_from[index] = last[ancilla] + 2
        bases = enumerate(zip(unit.prepared, unit.measured, strict=True))
        return [_AncillaUse(self.n + held[a], first[a], last[a], *pair) for a, pair in bases]


def _batches(plan: Plan) -> list[list[Unit]]:
    """Returns the units in runs, each of which fits on the ancillas at once."""
    batches: list[list[Unit]] = [[]]
    for unit in plan.units:
        if sum(other.ancillas for other in batches[-1]) + unit.ancillas > plan.ancillas:
            batches.append([])
        batches[-1].append(unit)
    return batches


def steps_of(plan: Plan) -> list[list[Gate]]:
    """Returns the gates of each time step, with the resets and measurements. The ancillas are the qubits from n on."""
    steps: list[list[Gate]] = []
    batches = _batches(plan) if plan.is_aligned else [list(plan.units)]
    for units in batches:
        timetable = _Timetable(plan)
        uses: list[_AncillaUse] = []
        for unit in units:
            uses += timetable.place(unit)
            if plan.is_aligned:
                # An ancilla is measured only at the end of the batch, so no later unit can have it.
                for use in uses:
                    timetable.free_from[use.qubit - plan.n] = _NEVER
        end = max(timetable.steps) + 1
        for use in uses:
            before, after = (0, end) if plan.is_aligned else (use.first_step - 1, use.last_step + 1)
            timetable.steps[before].append(Gate(_PREPARE[use.prepared], (use.qubit,)))
            timetable.steps[after].append(Gate(_MEASURE[use.measured], (use.qubit,)))
        steps += [sorted(timetable.steps[step]) for step in sorted(timetable.steps)]
    return steps


def circuit_of(plan: Plan) -> WrittenCircuit:
    """Returns the round as a circuit, with a TICK after each time step."""
    return ticked(steps_of(plan))


def ticked(steps: list[list[Gate]]) -> WrittenCircuit:
    """Returns the circuit of these time steps, with a TICK after each."""
    return WrittenCircuit(tuple(gate for step in steps for gate in (*step, TICK)))
