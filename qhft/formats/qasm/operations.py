"""This module keeps what a running program has done to its qubits so far."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from qhft.circuits.circuit import Gate
from qhft.formats.qasm.gates import moved
from qhft.formats.qasm.limits import Budget, Refusal, check_gates
from qhft.formats.qasm.steps import BARRIER, OPENING
from qhft.formats.qasm.values import Bits, OnResult

_PAULIS = ("X", "Y", "Z")


def branch_refusal(cause: str) -> Refusal:
    """Returns the error for a program that branches. `cause` says how, and in it "one" stands for a result."""
    return Refusal(
        f"a round has no branch, except for a Pauli gate that hangs on one result, but {cause}. Use --control or a "
        "protocol file to branch."
    )


def broadcast(registers: Sequence[Sequence[int]]) -> list[tuple[int, ...]]:
    """Returns the qubits of each use of a gate.

    Registers run side by side, and a lone qubit takes part in every use.
    """
    sizes = {len(register) for register in registers} - {1}
    if len(sizes) > 1:
        raise Refusal("its registers differ in size. Name the qubits one by one.")
    size = sizes.pop() if sizes else 1
    return [tuple([register[index % len(register)] for register in registers]) for index in range(size)]


class Operations:
    """An Operations gathers a program's gates, resets, measurements and barriers in `gates`, as they are written."""

    def __init__(self, budget: Budget) -> None:
        self.budget = budget
        self.gates: list[Gate] = []
        self.results = 0
        self.barriers = 0
        self.place = ""  # of the statement in hand
        self.condition: tuple[int, int] | None = None  # a result, and the value that the gates in hand need of it

    def _count_gates(self, count: int) -> None:
        """Counts so many further gates against the limits."""
        check_gates(len(self.gates) - self.barriers + count)
        self.budget.spend(count)

    def _check_unconditional(self, what: str) -> None:
        if self.condition:
            raise branch_refusal(f"here {what} hangs on one")

    def _add_feedback(self, gate: Gate, result: int, value: int) -> None:
        """Adds a Pauli gate that runs only if this result has this value."""
        if gate.name == "I":
            return
        if gate.name not in _PAULIS:
            raise branch_refusal("here another gate hangs on one")
        feedback = gate._replace(name=f"C{gate.name}", feedback=self.results - result)
        if not value:
            # A Pauli on 0 is the same Pauli always, and once more on 1.
            self.gates += [feedback._replace(name=OPENING), gate._replace(is_virtual=True)]
        self.gates.append(feedback)

    def apply(self, gates: Sequence[Gate], uses: list[tuple[int, ...]]) -> None:
        """Adds the gates of a call once for each of its uses, which gives the qubits for the gates' positions."""
        self._count_gates(len(gates) * len(uses))
        for qubits in uses:
            if self.condition:
                for gate in moved(gates, qubits, self.place):
                    self._add_feedback(gate, *self.condition)
            else:
                self.gates += moved(gates, qubits, self.place)

    def reset(self, qubits: Sequence[int]) -> None:
        """Adds a reset of each qubit, which may not hang on a result."""
        self._check_unconditional("a reset")
        self._count_gates(len(qubits))
        self.gates += [Gate("R", (qubit,), place=self.place) for qubit in qubits]

    def measure(self, qubits: Sequence[int]) -> Bits:
        """Adds a measurement of each qubit, and returns bits that hang on their results."""
        self._check_unconditional("a measurement")
        self._count_gates(len(qubits))
        self.gates += [Gate("M", (qubit,), place=self.place) for qubit in qubits]
        first = self.results
        self.results += len(qubits)
        return Bits(tuple(OnResult(result, 0, 1) for result in range(first, self.results)))

    def barrier(self, qubits: Sequence[int] | None, position: int | None = None) -> None:
        """Adds a barrier on these qubits, or with None on all. It goes last, or before the gate at `position`."""
        self._check_unconditional("a barrier")
        if qubits is None or len(qubits):
            self.budget.spend(1 + len(qubits or ()) // 8)
            self.barriers += 1
            self.gates.insert(len(self.gates) if position is None else position, Gate(BARRIER, tuple(qubits or ())))

    @contextmanager
    def box(self) -> Iterator[None]:
        """Puts barriers around the gates that are added inside, so that their qubits enter and leave together."""
        start = len(self.gates)
        try:
            yield
        finally:  # a `break` or a `return` leaves it too
            used = [qubit for gate in self.gates[start:] for qubit in gate.qubits]
            self.budget.spend(len(used) // 4)
            if not self.condition:
                self.barrier(sorted(set(used)), start)
                self.barrier(sorted(set(used)))
