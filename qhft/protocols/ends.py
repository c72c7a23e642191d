"""This module turns the written circuit of a start or an end into its protocol, with all the checks on it."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import stim

from qhft.circuits.circuit import MEASUREMENTS, Circuit, Gate, to_stim
from qhft.circuits.written_circuit import TICK, WrittenCircuit
from qhft.codes import gf2, pauli
from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.errors import InputError, NotApplicable
from qhft.protocols import assembling, timing
from qhft.protocols.inference import MAX_ANCILLAS
from qhft.protocols.protocol import WORD, Bit, Block, Protocol, Readout
from qhft.protocols.timeline import generators_of
from qhft.protocols.written_blocks import WrittenBlock

STARTS, ENDS = ("perfect", "reset", "verified"), ("perfect", "readout")
STATES = {"zero": "Z", "plus": "X"}
_OTHER_BASIS = {"R": "RX", "RX": "R", "M": "MX", "MX": "M"}


class Numbering(NamedTuple):
    """A Numbering holds the numbers by which written circuits know the data and the ancillas of a cycle."""

    data: tuple[int, ...]
    ancillas: tuple[int, ...] = ()

    @classmethod
    def of(cls, cycle: Protocol) -> "Numbering":
        """Returns the numbering of a user's cycle. A built-in one has its data from 0, and names no ancillas."""
        if not cycle.data:
            return cls(tuple(range(cycle.group.n)))
        return cls(cycle.data, tuple(cycle.qubit_numbers[cycle.group.n :]))

    def of_index(self, index: int) -> int:
        """Returns the user's number of the qubit with this index, where the data count from 0 and the ancillas follow.

        Further ancillas get new numbers.
        """
        known = self.data + self.ancillas
        return known[index] if index < len(known) else max(known) + 1 + index - len(known)


class Start(NamedTuple):
    """A Start is the protocol that prepares the state of a shot, and what it leaves random."""

    protocol: Protocol
    random: int  # the bits of the syndrome that it leaves random


def check_css(group: StabilizerGroup) -> None:
    """Refuses a code that is not CSS, since it cannot be prepared and read in one basis."""
    if group.z_count is None:
        raise NotApplicable(
            f"Only a CSS code can be prepared and read in one basis, and {group.name} is none. Keep the perfect start "
            "and end."
        )


def written_p(circuit: WrittenCircuit) -> float | None:
    """Returns the p that a circuit's written noise stands for, or None if it has no noise."""
    return assembling.written_p_of([WrittenBlock("", circuit)])


def with_signs(group: StabilizerGroup, gates: list[Gate]) -> list[Gate]:
    """Returns the gates followed by virtual Paulis that give the state the code's signs.

    The gates have to prepare a state with the sign + on each generator.
    """
    negative = sum(1 << j for j, generator in enumerate(group.signed_basis) if generator.sign == -1)
    errors = gf2.ones(gf2.Span(group.syndromes).reduce(negative)[1])
    return gates + [Gate(pauli.LETTERS[error % 3], (error // 3,), is_virtual=True) for error in errors]


def on_data(name: str, basis: str, n: int) -> list[Gate]:
    """Returns a reset or a measurement in this basis on each data qubit. `name` is `R` or `M`."""
    return [Gate(name + basis.removesuffix("Z"), (qubit,)) for qubit in range(n)]


def renumbered(gates: list[Gate], numbering: Numbering) -> WrittenCircuit:
    """Returns gates that have the data from 0 as a written circuit with the user's qubit numbers."""
    return WrittenCircuit(tuple(gate._replace(qubits=tuple(map(numbering.of_index, gate.qubits))) for gate in gates))


def _with_resets(written: WrittenCircuit, data: Sequence[int]) -> list[Gate]:
    """Returns the gates with a reset first for each qubit that none prepares. It starts in |0>, as in Stim."""
    gates = [*written.fresh, *written.gates]
    first: dict[int, str] = {}
    for gate in (gate for gate in gates if gate.acts):
        for qubit in gate.qubits:
            first.setdefault(qubit, gate.name)
    missing = [qubit for qubit in sorted({*data, *first}) if first.get(qubit) not in ("R", "RX", "RY")]
    opening = [Gate("R", (qubit,)) for qubit in missing]
    if opening and any(gate.name == TICK.name for gate in gates):
        opening.append(TICK)
    return opening + gates


def _without_basis_changes(gates: list[Gate], data: Sequence[int]) -> list[Gate]:
    """Returns the gates with each H merged that just follows a reset, or just precedes an ancilla's last measurement.

    The reset or the measurement takes the other basis instead.
    """
    changed: dict[int, Gate | None] = {}  # by index, with None for a gate that is dropped
    wires: dict[int, list[int]] = {}
    for index, gate in enumerate(gates):
        for qubit in gate.qubits:
            wires.setdefault(qubit, []).append(index)
    for qubit, wire in wires.items():
        for before, after in pairwise(wire):
            first, second = gates[before], gates[after]
            is_last_measurement = after == wire[-1] and second.results and second.name != "MPP"
            if first.name in ("R", "RX") and second.name == "H":
                changed |= {before: first._replace(name=_OTHER_BASIS[first.name]), after: None}
            elif is_last_measurement and qubit not in data:
                name = second.name.replace("R", "")  # nothing needs the ancilla again
                if first.name == "H" and before not in changed and name in _OTHER_BASIS:
                    changed[before] = None
                    name = _OTHER_BASIS[name]
                changed[after] = second._replace(name=name)
    return list(filter(None, (changed.get(index, gate) for index, gate in enumerate(gates))))


def _timed(written: WrittenCircuit, numbering: Numbering, written_p: float | None) -> Circuit:
    """Returns the circuit in time steps. Qubits that it shares with the cycle get the indices that they have there."""
    used = {qubit for gate in written.gates if gate.acts for qubit in gate.qubits}
    known = numbering.data + numbering.ancillas
    qubits = [*known, *sorted(used - set(known))]
    while qubits[-1] not in used and len(qubits) > len(numbering.data):
        qubits.pop()
    if len(qubits) - len(numbering.data) > MAX_ANCILLAS:
        raise InputError(f"It is past the limit of {MAX_ANCILLAS:,} ancillas. Use a smaller circuit.")
    index_of = {qubit: index for index, qubit in enumerate(qubits)}
    return timing.timed(WrittenBlock("", written), index_of, len(numbering.data), written_p or 1.0, set())


class FixedParities:
    """This class knows what is fixed after a circuit, whatever its random results are.

    The `operators` are measured after the circuit, and the methods name them by their index.
    """

    def __init__(self, circuit: Circuit, operators: list[stim.PauliString]) -> None:
        measured = to_stim(circuit.gates) + stim.Circuit("MPP " + " ".join(map(pauli.product_text, operators)))
        self.results = circuit.results
        self.sample = measured.reference_sample()
        whole = stim.Circuit(f"R {' '.join(map(str, range(circuit.width)))}") + measured
        self.fixed = gf2.Span(
            sum(1 << result % len(self.sample) for result in flow.measurements_copy())
            for flow in whole.flow_generators()
            if not flow.output_copy().weight and not flow.input_copy().weight
        )

    def is_fixed(self, operator: int) -> bool:
        return 1 << self.results + operator in self.fixed

    def is_negative(self, operator: int) -> bool:
        return bool(self.sample[self.results + operator])

    def fixed_parities(self) -> list[int]:
        """Returns a basis of the fixed parities of the circuit's own results, as masks."""
        vectors = [vector for vector, _ in self.fixed.pivots.values()]
        return gf2.reduced(vector for vector in vectors if not vector >> self.results)

    def bit(self, parity: int) -> Bit:
        """Returns a fixed parity of results as a flag, with its noiseless value."""
        results = tuple(gf2.ones(parity))
        return Bit(results, 0, int(self.sample[list(results)].sum() % 2))


def _random_generators(
    state: FixedParities, group: StabilizerGroup, basis: str, logicals: list[int], data: Sequence[int]
) -> int:
    """Returns a mask of the generators that a start leaves random.

    It refuses a state other than the logical one, unless all generators of the other type are random.
    """
    wanted = (
        f"It has to prepare {'|0>' if basis == 'Z' else '|+>'} of every logical qubit of {group.name} on the qubits "
        f"{assembling.ranges(data)}"
    )
    random = sum(1 << j for j in range(group.m) if not state.is_fixed(j))
    other = generators_of(group, "X" if basis == "Z" else "Z")
    is_product_state = random == other and not any(
        vector >> state.results & other for vector, _ in state.fixed.pivots.values()
    )
    for j, generator in enumerate(group.signed_basis):
        if random >> j & 1 and is_product_state:
            continue
        if random >> j & 1 or state.is_negative(j):
            raise InputError(
                f"{wanted}, and it leaves the generator {pauli.dense(generator)[:80]} "
                f"{'random' if random >> j & 1 else 'at -1'}. Check its gates, and the order of the code's qubits."
            )
    for index, logical in enumerate(logicals, group.m):
        if not state.is_fixed(index):
            raise InputError(
                f"{wanted}, and it leaves the logical operator {pauli.name(logical, group.n)[:80]} (data qubits from "
                "1) random. Check its gates, and the basis."
            )
    return random


def checks_of(state: FixedParities, circuit: Circuit, written: WrittenCircuit) -> tuple[Bit, ...]:
    """Returns the checks of a start: its detectors, or if it has none, every parity of its results that is fixed."""
    ran_as = {circuit.number(result): result for result in range(circuit.results)}
    parities = []
    for place, numbers in written.detectors:
        parities.append(gf2.combine([1 << ran_as[number] for number in numbers], (1 << len(numbers)) - 1))
        if parities[-1] not in state.fixed:
            raise InputError(f"{place}: this DETECTOR is random without noise, so it is no check. Correct it.")
    parities = gf2.reduced(parities) if written.detectors else state.fixed_parities()
    if len(parities) > WORD:
        raise InputError(f"It has {len(parities)} independent checks, and the limit is {WORD}. Use fewer.")
    return tuple(map(state.bit, parities))


def opening_circuit(written: WrittenCircuit, numbering: Numbering, written_p: float | None) -> Circuit:
    """Returns the circuit of a start in time steps, with a reset first on each of its qubits."""
    gates = _without_basis_changes(_with_resets(written, numbering.data), numbering.data)
    circuit = _timed(WrittenCircuit(tuple(gates), numbers=written.numbers), numbering, written_p)
    return replace(circuit, opens_shot=True)


def start_of(
    written: WrittenCircuit,
    name: str,
    group: StabilizerGroup,
    basis: str,
    numbering: Numbering,
    written_p: float | None,
) -> Start:
    """Returns the start that a circuit makes, or refuses it if it does not prepare the code in this basis, Z or X.

    `written_p` is the p that its written noise stands for.
    """
    circuit = opening_circuit(written, numbering, written_p)
    logicals = group.logicals["XZ".index(basis) :: 2]
    state = FixedParities(circuit, [*group.signed_basis, *(pauli.to_stim(logical, group.n) for logical in logicals)])
    random = _random_generators(state, group, basis, logicals, numbering.data)
    block = Block(name, circuit, checks_of(state, circuit, written))
    return Start(Protocol(name, group, (block,), data=numbering.data, written_p=written_p), random)


def with_readout(protocol: Protocol, basis: str) -> Protocol:
    """Returns an end of one block with its `readout`, and without what follows its last result.

    It refuses a block that does not read each data qubit once in this basis.
    """
    [block] = protocol.blocks
    layers = list(block.circuit.layers)
    while layers and not any(gate.results for gate in layers[-1].gates):
        layers.pop()
    circuit = replace(block.circuit, layers=tuple(layers))
    for gate in circuit.gates:
        if len(gate.singles()[0].qubits) > 1 or gate.feedback:
            raise InputError(f"{gate.place}: an end only turns and measures single qubits. Remove this {gate.name}.")
    measured = [qubit for gate in circuit.gates if gate.name in MEASUREMENTS for qubit in gate.qubits]
    if sorted(measured) != [*range(circuit.n)] or circuit.results != circuit.n:
        odd = [number for qubit, number in enumerate(protocol.data) if measured.count(qubit) != 1]
        cause = f"It does not do so for qubit {odd[0]}" if odd else "It has further results"
        raise InputError(f"An end measures each data qubit once, and nothing else. {cause}. Correct it.")
    whole = to_stim(circuit.gates)
    for result, qubit in enumerate(measured):
        operator = stim.PauliString(f"{basis}{qubit}")
        if not whole.has_flow(stim.Flow(input=operator, measurements=[result]), unsigned=True):
            raise InputError(f"It does not read data qubit {qubit + 1} in the basis {basis}. Correct it, or the basis.")
    readout = Readout(basis, tuple(measured.index(qubit) for qubit in range(circuit.n)))
    return replace(protocol, blocks=(replace(block, circuit=circuit, readout=readout),))


def end_of(
    written: WrittenCircuit,
    name: str,
    group: StabilizerGroup,
    basis: str,
    numbering: Numbering,
    written_p: float | None,
) -> Protocol:
    """Returns the end that a circuit makes, or refuses it if it does not read the data in this basis, Z or X.

    `written_p` is the p that its written noise stands for.
    """
    circuit = _timed(written, numbering, written_p)
    return with_readout(Protocol(name, group, (Block(name, circuit),), data=numbering.data, written_p=written_p), basis)
