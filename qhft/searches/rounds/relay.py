"""A circuit is made proof against leakage here, by teleporting each qubit to a fresh one after each of its gates.

A qubit then has only one gate between its reset and its measurement, besides the two that bring and take its state. So
a leakage does no more than one fault of that gate could, whether or not it is seen (Aliferis and Terhal,
arXiv:quant-ph/0511065). A circuit that survives any one Pauli fault thus comes to survive any one leakage.
"""

from collections import Counter
from collections.abc import Iterator, Sequence

from qhft.circuits.circuit import Gate

RELAY = "relay"


def _teleportation(qubit: int, spare: int) -> Iterator[Gate]:
    """Yields the gates that move a qubit's state to the spare one, and then exchange their names."""
    yield Gate("R", (spare,))
    yield Gate("CX", (qubit, spare))
    yield Gate("SWAP", (qubit, spare), is_virtual=True)
    yield Gate("MX", (spare,))
    yield Gate("CZ", (qubit,), feedback=1, is_virtual=True)


def relayed(gates: Sequence[Gate], n: int) -> list[Gate]:
    """Returns the gates with a teleportation after each two-qubit gate. The qubits below `n` hold the data.

    Each qubit has a spare one. It moves an even number of times, so that it ends where it began.
    """
    singles = [single for gate in gates if gate.qubits for single in gate.singles()]
    width = 1 + max(qubit for gate in singles for qubit in gate.qubits)
    found: list[Gate] = []
    moves, place = Counter[int](), list(range(width))
    for index, gate in enumerate(singles):
        found.append(gate._replace(qubits=tuple(place[qubit] for qubit in gate.qubits)))
        for qubit in gate.qubits if gate.pairs else ():
            following = next((later for later in singles[index + 1 :] if qubit in later.qubits), None)
            if qubit < n:
                found += _teleportation(qubit, width + qubit)
                moves[qubit] += 1
            elif following and not following.results:
                # An ancilla may end anywhere, so it simply goes on under the other name.
                old, place[qubit] = place[qubit], qubit if place[qubit] != qubit else width + qubit
                found += [Gate("R", (place[qubit],)), Gate("CX", (old, place[qubit])), Gate("MX", (old,))]
                found.append(Gate("CZ", (place[qubit],), feedback=1, is_virtual=True))
    return [*found, *(gate for qubit in range(n) if moves[qubit] % 2 for gate in _teleportation(qubit, width + qubit))]
