"""Code-capacity noise in a whole circuit is one error on each data qubit, at a time when it holds its state."""

from collections import defaultdict
from collections.abc import Sequence

from qhft.circuits import statements
from qhft.circuits.circuit import MEASUREMENTS, RESETS
from qhft.circuits.statement_gates import gates_of
from qhft.circuits.statements import Item, Statement, as_written


def _joins_qubits(item: Item) -> bool:
    return any(len(gate.qubits) > 1 for statement in as_written([item]) for gate in gates_of(statement))


def _lifetimes(items: Sequence[Item]) -> dict[int, tuple[int, int]]:
    """Returns, for each qubit that is read, the first and the last place between its preparation and its readout.

    A place is the index of the item that follows it. An observable that holds a Pauli reads that qubit.
    """
    prepared: dict[int, int] = defaultdict(int)
    lifetimes: dict[int, tuple[int, int]] = {}
    is_unread: dict[int, bool] = {}
    for index, item in enumerate(items):
        for statement in as_written([item]):
            is_read = statement.name in MEASUREMENTS or statement.name == "OBSERVABLE_INCLUDE"
            if not (is_read or statement.name in RESETS):
                continue
            for qubit in map(int, statements.QUBIT.findall(" ".join(statement.groups))):
                # An observable's Paulis may mark the start of a memory, so only the last of those counts.
                if is_read and is_unread.get(qubit, True):
                    lifetimes[qubit] = prepared[qubit], index
                    is_unread[qubit] = statement.name not in MEASUREMENTS
                if statement.name in RESETS:
                    prepared[qubit] = index + 1
                    is_unread[qubit] = True
    return lifetimes


def with_input_errors(items: list[Item], data: Sequence[int]) -> list[Item]:
    """Returns the circuit with depolarizing noise on the data, just before the first operation that joins qubits.

    A qubit that is not prepared by then, or is read already, is struck at the nearest time between the two.
    """
    usual = next((index for index, item in enumerate(items) if _joins_qubits(item)), len(items))
    lifetimes = _lifetimes(items)
    struck: dict[int, list[str]] = defaultdict(list)  # the qubits to strike at each place
    for qubit in data:
        first, last = lifetimes.get(qubit, (usual, usual))
        struck[min(max(usual, first), last)].append(str(qubit))
    noisy = list(items)
    for place in sorted(struck, reverse=True):
        noisy.insert(place, Statement("DEPOLARIZE1", (1.0,), tuple(struck[place]), 0, kind="input"))
    return noisy
