"""A program is a circuit as a short list of operations that compiled code can run.

All that can differ between shots comes in by *slots*, each of which holds a bit for each shot. The first slots are the
tagged errors of the circuit's `FaultList`. Then comes one that is always set, and then one for each *coin*, which
decides whether a leaked qubit returns, or whether a mark or a herald is missed.
"""

import itertools
import re
from functools import cache
from typing import NamedTuple

import numpy as np
import stim
from scipy import sparse

from qhft.circuits import parities
from qhft.circuits.statements import CORRELATED, LEAKAGE, LOSS, QUBIT, NoisyCircuit, Statement
from qhft.codes.gf2 import Array
from qhft.models.detectors import fault_list
from qhft.models.detectors.outages.steps import Act, Step, steps_of

# Each operation has a code, a qubit, an `other` number and a slot.
(
    H,  # This and the next two are skipped if the qubit or the other one is lost.
    S,
    CX,
    SWAP,  # moves a loss too
    RENAME,  # moves a leakage as well
    RESET,
    MEASURE,  # The result is the other number, as it is for the next five.
    FLIP_RESULT,
    MARK_LOST,  # The slot is the coin that misses the mark, as it is for the next two.
    MARK_LEAKED,
    HERALD_LEAKED,
    SCRAMBLE_RESULT,  # if the qubit is out
    X_BY_RESULT,
    Z_BY_RESULT,
    X_ERROR,
    Z_ERROR,
    SCRAMBLE,  # gives the qubit a random Pauli if the other one has leaked
    LOSE,
    LEAK,
    RELAX,  # The slot is its coin.
    REPLACE,  # puts a fresh qubit in the place of a lost one, in the state 0 or, if the other number is 1, mixed
) = range(21)
_PRIMITIVES = {"H": H, "S": S, "CX": CX, "M": MEASURE, "R": RESET}
_FACTOR = re.compile(r"([XYZ])(\d+)")


class Program(NamedTuple):
    """A Program has `operations` as [operation, code or qubit or other or slot], on qubits that count from 0.

    A shot is a row of bytes: its detectors, then any marks of its results, and then its observables.
    """

    operations: Array
    qubits: int
    results: int
    chances: Array  # [slot]: that of a coin, and else 0. The slot that is always set has 1.
    parity_starts: Array  # [result]: where the bits of a shot that it flips begin in `parity_bits`
    parity_bits: Array
    first_mark: int  # the bit of the first result's mark, or -1 if there are none
    row_bytes: int
    needs_tableau: int  # 1 unless results of all zeros stay possible, whichever qubits are lost
    expected: Array  # the row of the results without any fault, which is added to each


@cache
def _primitives(name: str, group: str) -> list[tuple[int, int, int]]:
    """Returns the code and the two qubits of each H, S, CX, M and R that make up a gate on its first qubits."""
    found = []
    for operation in stim.Circuit(f"{name} {group}").decomposed():
        for targets in operation.target_groups():
            found.append((_PRIMITIVES[operation.name], targets[0].value, targets[-1].value))
    return found


class _Compiler:
    """A _Compiler takes the steps of a circuit in their order, and appends their operations."""

    def __init__(self, circuit: NoisyCircuit, errors: int) -> None:
        self.circuit, self.operations = circuit, list[tuple[int, int, int, int]]()
        self.numbers: dict[int, int] = {}  # of the qubits
        self.results, self.slot, self.always = 0, 0, errors
        self.coins = [1.0]
        self.can_lose, self.can_leak = LOSS in circuit.special_kinds, LEAKAGE in circuit.special_kinds
        self.detectors, self.observables = list[set[int]](), dict[int, set[int]]()

    def _number(self, qubit: int | str) -> int:
        """Returns the number of a qubit. One that is new is reset first, since it starts with a random Z too."""
        if int(qubit) not in self.numbers:
            self.numbers[int(qubit)] = len(self.numbers)
            self._add(RESET, len(self.numbers) - 1)
        return self.numbers[int(qubit)]

    def _add(self, code: int, qubit: int, other: int = 0, slot: int = 0) -> None:
        self.operations.append((code, qubit, other, slot))

    def _coin(self, chance: float) -> int:
        self.coins.append(chance)
        return self.always + len(self.coins) - 1

    def _next_slot(self) -> int:
        self.slot += 1
        return self.slot - 1

    def _pauli(self, letter: str, qubit: int, slot: int) -> None:
        for code in [X_ERROR] * (letter in "XY") + [Z_ERROR] * (letter in "YZ"):
            self._add(code, qubit, 0, slot)

    def _noise(self, statement: Statement) -> None:
        for group in statement.groups:
            qubits = [*map(self._number, QUBIT.findall(group))]
            for letter, place in fault_list.errors_of(statement):
                slot = self._next_slot()
                if letter == fault_list.HERALD:
                    self._add(FLIP_RESULT, qubits[0], self.results, slot)
                elif statement.name not in CORRELATED:
                    self._pauli(letter, qubits[place], slot)
                else:
                    for factor, qubit in _FACTOR.findall(group):
                        self._pauli(factor, self._number(qubit), slot)
            self.results += bool(statement.results)

    def _marks(self, qubit: int) -> None:
        for kind, code in ((LOSS, MARK_LOST), (LEAKAGE, MARK_LEAKED)):
            if kind in self.circuit.special_kinds and self.circuit.unseen_share(kind) < 1:
                self._add(code, qubit, self.results, self._coin(self.circuit.unseen_share(kind)))

    def _end_result(self, statement: Statement, qubit: int, is_inverted: bool) -> None:
        for slot in [self.always] * is_inverted + [self._next_slot() for _ in fault_list.errors_of(statement)]:
            self._add(FLIP_RESULT, qubit, self.results, slot)
        self.results += 1

    def _decomposed(self, step: Step, qubits: list[int]) -> None:
        """Appends a gate, a reset or a measurement. No part of a gate on two qubits runs if either is lost."""
        assert step.gate
        name, places = step.statement.name, itertools.count()
        group = QUBIT.sub(lambda _: str(next(places)), step.statement.groups[0])
        for code, first, second in _primitives(name, group.replace("!", "") if step.statement.results else group):
            if code == MEASURE:
                self._measure(qubits[first], qubits if step.act == Act.PRODUCT else [qubits[first]])
            elif code == CX:
                self._add(CX, qubits[first], qubits[second])
            else:
                self._add(code, qubits[first], qubits[-1 - first] if step.act == Act.GATE else qubits[first])

    def _measure(self, qubit: int, measured: list[int]) -> None:
        if len(measured) == 1:
            self._marks(qubit)
        for other in measured:
            self._add(SCRAMBLE_RESULT, other, self.results)
        if self.can_lose and len(measured) == 1:
            self._add(REPLACE, qubit)
        self._add(MEASURE, qubit, self.results)

    def _gate(self, step: Step, qubits: list[int]) -> None:
        name = step.statement.name
        if name in ("X", "Y", "Z"):
            self._pauli(name, qubits[0], self.always)
        elif name == "SWAP":
            self._add(SWAP, *qubits)
        else:
            self._decomposed(step, qubits)
        if self.can_leak and len(qubits) == 2:
            self._add(SCRAMBLE, *qubits)
            self._add(SCRAMBLE, *qubits[::-1])

    def _annotation(self, statement: Statement) -> None:
        parity = parities.parity_of(statement, self.results)
        if statement.name == "DETECTOR":
            self.detectors.append(parity)
        elif statement.name == "OBSERVABLE_INCLUDE":
            number = int(statement.arguments[0])
            self.observables[number] = self.observables.get(number, set()) ^ parity

    def add(self, step: Step) -> None:
        statement, qubits = step.statement, [*map(self._number, step.qubits)]
        match step.act:
            case Act.ANNOTATION:
                self._annotation(statement)
            case Act.NOISE:
                self._noise(statement)
            case Act.LOSS | Act.LEAKAGE if statement.is_noisy:
                self._add(LOSE if step.act == Act.LOSS else LEAK, qubits[0], 0, self._next_slot())
            case Act.RELAX:
                self._add(RELAX, qubits[0], 0, self._coin(statement.arguments[0]))
            case Act.LEAK_HERALD:
                self._add(HERALD_LEAKED, qubits[0], self.results, self._coin(step.missing))
                self.results += 1
            case Act.RELOAD:
                self._marks(qubits[0])
                self._add(REPLACE, qubits[0], 1)
                self._add(RELAX, qubits[0], 0, self.always)
                self.results += 1
            case Act.PAD:
                self._end_result(statement, self._number(-1), statement.groups == ("1",))
            case Act.FEEDBACK:
                assert step.gate
                letter = step.gate.name[-1]
                for code in [X_BY_RESULT] * (letter in "XY") + [Z_BY_RESULT] * (letter in "YZ"):
                    self._add(code, qubits[0], self.results - step.gate.feedback)
            case Act.GATE:
                self._gate(step, qubits)
            case Act.RENAMING:
                self._add(RENAME, *qubits)
            case Act.RESET:
                self._decomposed(step, qubits)
            case Act.MEASUREMENT | Act.PRODUCT:
                assert step.gate
                for qubit in qubits if step.act == Act.PRODUCT else ():
                    self._marks(qubit)
                    self._add(REPLACE, qubit, 1)
                self._decomposed(step, qubits)
                self._end_result(statement, qubits[0], step.gate.inverted)


def _is_css(operations: Array, qubits: int) -> bool:
    """Says whether the circuit has only CX, and resets and measurements of X and Z, once H is put on some wires.

    A wire lasts from one reset or measurement of a qubit to the next. Wires that a CX joins form a tree, in which each
    knows whether it has an H more than its parent.
    """
    wires = list(range(qubits))
    parents, differs, turned = wires.copy(), [False] * qubits, [False] * qubits

    def root_of(qubit: int) -> tuple[int, bool]:
        wire, has_h = wires[qubit], turned[qubit]
        while parents[wire] != wire:
            wire, has_h = parents[wire], has_h ^ differs[wire]
        wires[qubit], turned[qubit] = wire, has_h
        return wire, has_h

    for code, qubit, other, _ in operations[operations[:, 0] <= MEASURE].tolist():
        if code == S:
            return False
        if code == H:
            turned[qubit] ^= True
        elif code in (SWAP, RENAME):
            wires[qubit], wires[other] = wires[other], wires[qubit]
            turned[qubit], turned[other] = turned[other], turned[qubit]
        elif code == CX:
            (first, first_has_h), (second, second_has_h) = sorted((root_of(qubit), root_of(other)))
            if first != second:
                parents[second], differs[second] = first, first_has_h ^ second_has_h
            elif first_has_h != second_has_h:
                return False
        else:
            wires[qubit] = len(parents)
            parents.append(len(parents))
            differs.append(False)
    return True


def compiled_from(circuit: NoisyCircuit, faults: fault_list.FaultList) -> Program:
    """Returns the program of a circuit that has these faults. Its `expected` row is still all zeros."""
    compiler = _Compiler(circuit, int(faults.parts.max(initial=-1)) + 1)
    for step in steps_of(circuit.items):
        compiler.add(step)
    operations, qubits = np.array(compiler.operations, np.int32).reshape(-1, 4), len(compiler.numbers)
    bits = [*enumerate(compiler.detectors)]
    bits += [(8 * faults.detector_bytes + number, parity) for number, parity in compiler.observables.items()]
    entries = np.array([(result, bit) for bit, parity in bits for result in parity], np.int64).reshape(-1, 2)
    row_bytes = faults.detector_bytes + faults.observable_bytes
    matrix = sparse.csr_array((np.ones(len(entries), np.int8), entries.T), (compiler.results, 8 * row_bytes))
    return Program(
        operations=operations,
        qubits=qubits,
        results=compiler.results,
        chances=np.append(np.zeros(compiler.always), compiler.coins),
        parity_starts=matrix.indptr.astype(np.int64),
        parity_bits=matrix.indices.astype(np.int64),
        first_mark=faults.detectors - compiler.results if circuit.has_marks else -1,
        row_bytes=row_bytes,
        needs_tableau=int(compiler.can_lose and not _is_css(operations, qubits)),
        expected=np.zeros(row_bytes, np.uint8),
    )
