"""Builds the round of Knill's method, which teleports the data through two verified blocks.

The data go to a block in |+...+> and are measured in Z, which reads the Z generators. They then go on to a block in
|0...0>, and the X generators are read. The second block is prepared on the qubits that the data have just left, so each
cycle measures and replaces every qubit, and ends with the data in their old place.
"""

from qhft.circuits.circuit import Gate
from qhft.circuits.written_circuit import TICK, WrittenCircuit
from qhft.protocols.protocol import DEFAULT_TRIES
from qhft.protocols.written_blocks import Kind, WrittenBlock
from qhft.searches.states.preparation import Preparation


def _ticked(steps: list[list[Gate]]) -> WrittenCircuit:
    return WrittenCircuit(tuple(gate for step in steps if step for gate in (*step, TICK)))


def _teleportation(preparation: Preparation, n: int, read: str) -> WrittenBlock:
    """Returns the block that teleports the data to the prepared qubits, and reads the old ones in the basis `read`.

    Each result controls a Pauli on its own qubit. The data then keep their errors, as under any other round.
    """
    fresh = [[g._replace(qubits=tuple(n + qubit for qubit in g.qubits)) for g in step] for step in preparation.steps()]
    coupling = [Gate("CX", (n + q, q) if read == "Z" else (q, n + q)) for q in range(n)]
    coupling += [Gate("SWAP", (q, n + q), is_virtual=True) for q in range(n)]
    reading = [Gate("M" if read == "Z" else "MX", (n + q,)) for q in range(n)]
    reading += [Gate("CX" if read == "Z" else "CZ", (q,), feedback=n - q, is_virtual=True) for q in range(n)]
    if not preparation.measured:
        return WrittenBlock(read.lower(), _ticked([*fresh, coupling, reading]))
    return WrittenBlock(
        read.lower(),
        _ticked([coupling, reading]),
        preparation=_ticked(fresh),
        retry_when=(Kind(None, "flag"),),
        tries=DEFAULT_TRIES,
    )


def knill_blocks(zero: Preparation, plus: Preparation, n: int) -> tuple[WrittenBlock, ...]:
    """Returns the two blocks of a cycle, given the verified preparations of |0...0> and |+...+> on n qubits."""
    return _teleportation(plus, n, "Z"), _teleportation(zero, n, "X")
