"""A piece is a circuit on one block, with its detectors. The data are its qubits 0 to n - 1, and its ancillas follow.

A block remembers, for each row of the stabilizer group that its scheme reads, the results that last fixed that row.
Those rows are numbered, and a number is called a *slot*. A piece compares its results with some slots.
"""

from collections.abc import Iterable, Sequence
from functools import cache, cached_property
from itertools import groupby
from typing import NamedTuple

import stim

from qhft.circuits.circuit import VIRTUAL_TAG, Gate, Layer, to_stim
from qhft.codes import gf2, pauli
from qhft.encoding.transversal import BlockCode
from qhft.protocols import ends, renaming
from qhft.protocols.protocol import Bit, Protocol
from qhft.protocols.timeline import generators_of


class Line(NamedTuple):
    """A Line is the gates of one name that follow each other in a time step."""

    head: str  # the name, with any tag
    targets: str  # Each number in it stands as `{}`.
    numbers: tuple[int, ...]  # qubits of the block; or for the control of a Pauli, -1 minus the result's number
    results: int
    pairs: int


class Detector(NamedTuple):
    """A Detector compares a parity of a piece's results with some slots of its block."""

    results: frozenset[int]
    slots: tuple[int, ...] = ()
    is_marked: bool = False


class Piece(NamedTuple):
    """A Piece has the lines of each time step, and what its results mean."""

    steps: list[list[Line]]
    detectors: Sequence[Detector] = ()
    slots: Sequence[frozenset[int]] = ()  # the results that it leaves in each slot, if it fills them

    @property
    def results(self) -> int:
        return sum(line.results for step in self.steps for line in step)


def _head(gate: Gate) -> str:
    return gate.name + (f"[{VIRTUAL_TAG}]" if gate.is_virtual else "")


def _steps(steps: Iterable[Iterable[Gate]]) -> list[list[Line]]:
    """Returns the gates of each time step as lines."""
    results = 0
    lines: list[list[Line]] = []
    for step in steps:
        lines.append([])
        for head, run in groupby((single for gate in step for single in gate.singles()), _head):
            gates, targets, numbers = list(run), list[str](), list[int]()
            for gate in gates:
                qubits = "*".join(f"{x}{{}}" for x in gate.paulis) or " ".join(["{}"] * len(gate.qubits))
                targets.append("rec[{}] " * bool(gate.feedback) + "!" * gate.inverted + qubits)
                numbers += [gate.feedback - results - 1, *gate.qubits] if gate.feedback else gate.qubits
                results += gate.results
            counts = sum(gate.results for gate in gates), sum(len(gate.pairs) for gate in gates)
            lines[-1].append(Line(head, " ".join(targets), tuple(numbers), *counts))
    return lines


def constant_result(is_one: bool) -> Piece:
    """Returns a piece on no qubits whose one result is fixed."""
    return Piece([[Line("MPAD", str(int(is_one)), (), 1, 0)]])


def _timed(layers: Iterable[Layer]) -> list[list[Gate]]:
    """Returns the gates of each layer that takes time. An instant layer joins the one after it, or else the last."""
    steps: list[list[Gate]] = [[]]
    for layer in layers:
        steps[-1] += (gate for gate in layer.gates if not gate.is_channel)
        if layer.takes_time and steps[-1]:
            steps.append([])
    closing = steps.pop()
    steps[-1] += closing
    return steps


def _parity(bit: Bit, first: int) -> frozenset[int]:
    return frozenset(first + result for result in bit.results)


class Pieces:
    """Pieces holds all that runs on a block of one code, under one scheme.

    `cycle` is the scheme, which has no branches. `starts` has the protocol of a verified preparation for the bases Z
    and X. Without it, a preparation resets the data and runs the scheme.
    """

    def __init__(self, code: BlockCode, cycle: Protocol, starts: dict[str, Protocol] | None) -> None:
        self.code, self.cycle = code, renaming.without_swaps(cycle)
        self.starts = starts and {basis: renaming.without_swaps(start) for basis, start in starts.items()}
        self.width = max(block.circuit.width for part in (cycle, *(starts or {}).values()) for block in part.blocks)
        read = [row for block in cycle.quiet_blocks for row in block.rows if row]
        self.rows = list(dict.fromkeys(reversed(read)))  # the row of each slot, with the one that is read last first
        self._slot_of = {row: slot for slot, row in enumerate(self.rows)}
        self._latest = gf2.Span(self.rows)
        self.preparation, self.readout = cache(self._preparation), cache(self._readout)
        self.gate, self.slots_before = cache(self._gate), cache(self._slots_before)

    def _slots_of(self, row: int) -> tuple[int, ...]:
        """Returns the slots whose rows add up to this one: its own, or else those that are read last."""
        return (self._slot_of[row],) if row in self._slot_of else tuple(gf2.ones(self._latest.reduce(row)[1]))

    def _slots_before(self, gate: str, side: int) -> list[tuple[tuple[int, ...], tuple[int, ...]]]:
        """Returns what each slot is after a transversal gate, as a sum of slots of its block and of the other one."""
        before = (self.code.rows_before(gate, side, row) for row in self.rows)
        return [(self._slots_of(own), self._slots_of(other)) for own, other in before]

    def _round(self, opening: list[list[Gate]], random: int | None) -> Piece:
        """Returns one run of the scheme after some opening steps.

        After a reset, `random` marks the generators that are random, and nothing is compared with earlier pieces.
        """
        detectors: list[Detector] = []
        readings: dict[int, frozenset[int]] = {}
        first_readings = gf2.Span()
        first = 0
        for block in self.cycle.quiet_blocks:
            detectors += (Detector(_parity(check, first), is_marked=True) for check in block.checks)
            for bit in block.bits:
                parity = _parity(bit, first)
                if not bit.row or bit.row in readings:
                    detectors.append(Detector(parity ^ readings.get(bit.row, frozenset())))
                elif random is None:
                    detectors.append(Detector(parity, self._slots_of(bit.row)))
                elif not first_readings.add(bit.row & random, sum(1 << result for result in parity)):
                    detectors.append(Detector(frozenset(gf2.ones(first_readings.relations[-1]))))
                if bit.row:
                    readings[bit.row] = parity
            first += block.circuit.results
        steps = _timed(layer for block in self.cycle.quiet_blocks for layer in block.circuit.layers)
        return Piece(_steps(opening + steps), detectors, [readings[row] for row in self.rows])

    @cached_property
    def correction(self) -> Piece:
        """This is one run of the scheme."""
        return self._round([], None)

    def _with_logical_signs(self, steps: list[list[Gate]], basis: str) -> list[list[Gate]]:
        """Returns the steps of a preparation with the virtual Paulis that set each logical operator to +1."""
        simulator = stim.TableauSimulator(seed=0)
        simulator.do(to_stim(gate for step in steps for gate in step))
        other, flips = basis.translate(pauli.OTHER_BASIS), 0
        for own, partner in zip(self.code.logicals[basis], self.code.logicals[other], strict=True):
            operator = stim.PauliString("*".join(f"{basis}{qubit}" for qubit in gf2.ones(own)))
            flips ^= partner * (simulator.peek_observable_expectation(operator) < 0)
        return [*steps[:-1], steps[-1] + [Gate(other, (qubit,), is_virtual=True) for qubit in gf2.ones(flips)]]

    def _preparation(self, basis: str) -> Piece:
        """Returns the piece that prepares every logical qubit in the basis Z or X."""
        group = self.code.group
        if self.starts is None:
            reset = self._with_logical_signs([ends.with_signs(group, ends.on_data("R", basis, group.n))], basis)
            return self._round(reset, generators_of(group, basis.translate(pauli.OTHER_BASIS)))
        [block] = self.starts[basis].blocks
        checks = [Detector(_parity(bit, 0), is_marked=True) for bit in block.bits]
        steps = self._with_logical_signs(_timed(block.circuit.layers), basis)
        return Piece(_steps(steps), checks, [frozenset()] * len(self.rows))

    def _readout(self, basis: str, is_inverted: bool, is_marked: bool) -> Piece:
        """Returns the piece that measures the data in the basis Z or X. Its result number q is that of qubit q."""
        code = self.code
        inverted = code.on_all(basis.translate(pauli.OTHER_BASIS)) * is_inverted
        gates = [g._replace(inverted=bool(inverted >> g.qubits[0] & 1)) for g in ends.on_data("M", basis, code.n)]
        chosen = gf2.Span()
        options = (*self.rows, *(1 << generator for generator in range(code.group.m)))
        rows = [row for row in options if code.part(row, basis) == row and chosen.add(row)]
        detectors = [Detector(frozenset(gf2.ones(code.support(row))), self._slots_of(row), is_marked) for row in rows]
        return Piece(_steps([gates]), detectors[::-1])

    def _gate(self, name: str) -> Piece:
        """Returns a transversal gate. The second block of a CX or a CZ has the qubits from `width` on."""
        qubits = range(self.code.n)
        if name in ("CX", "CZ"):
            return Piece(_steps([[Gate(name, (qubit, self.width + qubit)) for qubit in qubits]]))
        if name == "H":
            return Piece(_steps([[Gate(name, tuple(qubits))]]))
        reverse = self.code.reversed_by_s if name == "S" else ~self.code.reversed_by_s
        return Piece(_steps([sorted(Gate("S_DAG" if reverse >> qubit & 1 else "S", (qubit,)) for qubit in qubits)]))
