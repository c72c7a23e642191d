"""The Stim text of a round is read here as gates and loops. A loop is written out only once its size is known."""

from collections.abc import Sequence
from itertools import zip_longest
from typing import NamedTuple

import stim

from qhft.circuits import statements
from qhft.circuits.circuit import VIRTUAL_TAG, Gate
from qhft.circuits.statements import CORRELATED, Loop
from qhft.circuits.written_circuit import Coordinates
from qhft.errors import InputError, naming
from qhft.formats.stim import stim_gates, stim_parser
from qhft.noise.placing import INSTANT_TAG

MAX_GATES = 200_000

GateItem = Gate | Loop[Gate]


class GateTree(NamedTuple):
    """A GateTree holds the gates and loops of one text, which messages name by its `label`."""

    items: list[GateItem]
    label: str
    has_observable: bool  # whether an observable is made of results, as that of a memory experiment is
    coordinates: Coordinates


def check_gate_count(count: int, place: str) -> None:
    """Refuses a circuit that has too many gates and channels up to this place."""
    if count > MAX_GATES:
        raise InputError(
            f"{place}: the circuit is past the limit of {MAX_GATES:,} gates and channels. Use a smaller one."
        )


def size(items: Sequence[GateItem]) -> int:
    """Returns the number of gates with the loops written out. A product counts once for every two of its qubits."""
    return int(statements.total(items, lambda gate: (len(gate.qubits) + 1) // 2 or 1))


def check_size(items: Sequence[GateItem], label: str) -> None:
    """Refuses items that have too many gates with their loops written out, and names the first past the limit."""
    count = 0
    for item in items:
        count += size([item])
        check_gate_count(count, stim_parser.place_of(label, item.line) if isinstance(item, Loop) else item.place)


def flattened(items: Sequence[GateItem], label: str) -> list[Gate]:
    """Returns the gates with their loops written out, or refuses them if that would be past the limit."""
    check_size(items, label)
    return list(statements.as_run(statements.without_empty_loops(items)))


class _GateParser(stim_parser.Parser[Gate]):
    """A _GateParser makes a gate for each target, pair or product, and one channel of a chain of correlated errors."""

    def __init__(self, label: str) -> None:
        super().__init__(label)
        self.chain: list[stim.CircuitInstruction] = []  # the latest correlated errors, while more may follow
        self.chain_place = ""
        self.known: dict[str, tuple[stim.CircuitInstruction, list[Gate]]] = {}  # the instructions so far, by their text
        self.gate_count = 0  # with each loop counted once
        self.has_observable = False
        self.coordinates: dict[int, tuple[float, ...]] = {}
        self.shift: list[float] = []
        self.idle_channels = stim_gates.IdleChannels()

    def check_statement_count(self, count: int, place: str) -> None:
        check_gate_count(count, place)

    def add_instruction(self, text: str, line: int, place: str) -> None:
        if text not in self.known:
            self.known[text] = self._read(text, place)
        op, gates = self.known[text]
        self.gate_count += size(gates) or 1
        check_gate_count(self.gate_count, place)
        if gates:
            self.flush()
            self.body.extend(gate._replace(place=place) for gate in gates)
        elif op.name in CORRELATED:
            self._add_to_chain(op, place)
        elif op.name in ("QUBIT_COORDS", "SHIFT_COORDS"):
            self._add_coordinates(op)

    def flush(self) -> None:
        if self.chain:
            with naming(self.chain_place):
                channels = stim_gates.correlated_channel(self.chain)
            self.body.extend(channel._replace(place=self.chain_place) for channel in channels)
            self.chain = []

    def _read(self, text: str, place: str) -> tuple[stim.CircuitInstruction, list[Gate]]:
        """Returns the instruction of a statement, and its gates. A correlated error has none until its chain ends."""
        op = stim_parser.instruction(text, place)
        self.idle_channels.check(op.name, op.tag, op.gate_args_copy(), place)
        if op.name in CORRELATED:
            return op, []
        if op.name == "OBSERVABLE_INCLUDE":
            self.has_observable |= any(target.is_measurement_record_target for target in op.targets_copy())
        if len(text) > MAX_GATES and op.name not in stim_gates.WITHOUT_EFFECT:
            # A very long line is refused before its gates are made.
            check_gate_count(self.gate_count + len(op.target_groups()), place)
        with naming(place):
            gates = stim_gates.gates_of(op)
        if op.name in ("R", "RX", "RY") and op.tag == INSTANT_TAG:
            gates = [gate._replace(has_instant_tag=True) for gate in gates]
        if op.tag == VIRTUAL_TAG:
            is_unitary = stim.gate_data(op.name).is_unitary
            gates = [g._replace(is_virtual=is_unitary and (g.name == "SWAP" or not g.pairs)) for g in gates]
        return op, gates

    def _add_to_chain(self, op: stim.CircuitInstruction, place: str) -> None:
        if op.name == "E":
            self.flush()
            self.chain_place = place
        elif not self.chain:
            raise InputError(
                f"{place}: this {op.name} does not come straight after an E or another {op.name}, so the two are "
                "no one Pauli channel. Move it there."
            )
        self.chain.append(op)

    def _add_coordinates(self, op: stim.CircuitInstruction) -> None:
        given = op.gate_args_copy()
        shifted = [sum(parts) for parts in zip_longest(given, self.shift, fillvalue=0.0)]
        if op.name == "SHIFT_COORDS":
            self.shift = shifted
        self.coordinates |= {target.value: tuple(shifted[: len(given)]) for target in op.targets_copy()}


def parse(text: str, label: str, first_line: int) -> GateTree:
    """Returns the gates and loops of a text that starts on this line of its file."""
    parser = _GateParser(label)
    items = parser.parse(text, first_line)
    return GateTree(items, label, parser.has_observable, tuple(parser.coordinates.items()))
