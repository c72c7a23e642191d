"""A preparation may come without a code. Its state is then whatever it leaves on its data qubits."""

from collections.abc import Sequence

import stim

from qhft.circuits.circuit import Circuit, Gate, to_stim
from qhft.circuits.written_circuit import WrittenCircuit
from qhft.codes import gf2, pauli, structure
from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.errors import InputError
from qhft.protocols import ends
from qhft.protocols.assembling import ranges
from qhft.protocols.protocol import Block, Protocol

MAX_DATA = 255


class OwnState(StabilizerGroup):
    """This is a stabilizer state, as a group with no generator whose `logicals` are the state's stabilizers.

    The effect of a fault then says which of them it flips. If it `is_css`, each is all X or all Z.
    """

    def __init__(self, stabilizers: list[int], n: int) -> None:
        super().__init__("the state", n, 0, None, None)
        parts = structure.css_parts(stabilizers, n)
        self.given_basis, self.is_css = [], parts is not None
        self.logicals = [*parts[0], *parts[1]] if parts else stabilizers


def _stabilizers(circuit: Circuit) -> list[int]:
    """Returns the Paulis on the data alone whose values the circuit fixes, whatever its results are."""
    n, width = circuit.n, circuit.width
    flows = gf2.Span()
    for flow in (stim.Circuit(f"R {' '.join(map(str, range(width)))}") + to_stim(circuit.gates)).flow_generators():
        output = flow.output_copy() + stim.PauliString(width - len(flow.output_copy()))
        results = sum(1 << result % circuit.results for result in flow.measurements_copy())
        # The data has the lowest bits, so the echelon form sets apart what lies on it alone.
        flows.add(pauli.from_stim(output[:n]) | pauli.from_stim(output[n:]) << 2 * n | results << 2 * width)
    return [vector for vector, _ in flows.pivots.values() if not vector >> 2 * n]


def _check_data(written: WrittenCircuit, data: Sequence[int]) -> None:
    last: dict[int, Gate] = {qubit: gate for gate in written.gates if gate.acts for qubit in gate.qubits}
    for qubit in data:
        if qubit not in last or (last[qubit].results and last[qubit].name != "MPP"):
            what = "ends in a measurement" if qubit in last else "has no gate"
            raise InputError(f"Qubit {qubit} {what}, so it is no data. The data come first; check --data.")


def start_of(written: WrittenCircuit, data: Sequence[int], written_p: float | None) -> Protocol:
    """Returns the start that a circuit makes, whose group is the `OwnState` that it leaves on these qubits."""
    _check_data(written, data)
    circuit = ends.opening_circuit(written, ends.Numbering(tuple(data)), written_p)
    stabilizers = _stabilizers(circuit)
    if len(stabilizers) < circuit.n:
        raise InputError(
            f"It leaves no one state on the qubits {ranges(data)}: it fixes only {len(stabilizers)} of {circuit.n} "
            "stabilizers. They are entangled with other qubits, or depend on a random result. Check --data, measure "
            "the ancillas, and correct each random result with a controlled Pauli."
        )
    fixed = ends.FixedParities(circuit, [pauli.to_stim(stabilizer, circuit.n) for stabilizer in stabilizers])
    block = Block("start", circuit, ends.checks_of(fixed, circuit, written))
    return Protocol("start", OwnState(stabilizers, circuit.n), (block,), data=tuple(data), written_p=written_p)
