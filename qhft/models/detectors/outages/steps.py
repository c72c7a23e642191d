"""A circuit is taken apart here into steps, which are the single things that can happen to a qubit that is out."""

from collections.abc import Iterator, Sequence
from enum import Enum, auto
from typing import NamedTuple

from qhft.circuits import statements
from qhft.circuits.circuit import MEASUREMENTS, RESETS, VIRTUAL_TAG, Gate
from qhft.circuits.statement_gates import RECORD, gate_of
from qhft.circuits.statements import ANNOTATIONS, CHANNELS, HERALDED, LEAK_HERALD, Item, Statement, as_written
from qhft.errors import InputError


class Act(Enum):
    """An act is the sort of a step."""

    ANNOTATION = auto()
    NOISE = auto()  # a Pauli channel, or an erasure
    LOSS = auto()
    LEAKAGE = auto()
    RELAX = auto()
    LEAK_HERALD = auto()
    RELOAD = auto()
    PAD = auto()  # a result that no qubit gives
    FEEDBACK = auto()
    GATE = auto()  # a unitary on one or two qubits
    RENAMING = auto()  # a virtual SWAP
    RESET = auto()
    MEASUREMENT = auto()
    PRODUCT = auto()  # a measurement of several qubits


_BY_MEANING = {
    statements.LOSS: Act.LOSS,
    statements.LEAKAGE: Act.LEAKAGE,
    statements.RELAX: Act.RELAX,
    LEAK_HERALD: Act.LEAK_HERALD,
    statements.RELOAD: Act.RELOAD,
}
_OF_BASIS = {"X": "X", "Y": "Y", "Z": ""}


class Step(NamedTuple):
    """A step has a `statement` with one target, pair or product, unless it is an annotation or noise."""

    act: Act
    statement: Statement
    qubits: tuple[int, ...] = ()
    gate: Gate | None = None

    @property
    def missing(self) -> float:
        """This is the chance that a herald of leakage misses it."""
        return float(self.statement.tag[1:-1].partition(":")[2] or 0)


def _of_gate(statement: Statement, gate: Gate) -> Iterator[Step]:
    qubits = gate.qubits
    if gate.feedback:
        yield Step(Act.FEEDBACK, statement, qubits, gate)
    elif gate.name == "MPP" and len(qubits) > 1:
        yield Step(Act.PRODUCT, statement, qubits, gate)
    elif gate.results:
        basis = MEASUREMENTS.get(gate.name, gate.paulis)
        group = f"{'!' * gate.inverted}{qubits[0]}"
        yield Step(Act.MEASUREMENT, statement._replace(name=f"M{_OF_BASIS[basis]}", groups=(group,)), qubits, gate)
    elif gate.name == "SWAP" and statement.tag == f"[{VIRTUAL_TAG}]":
        yield Step(Act.RENAMING, statement, qubits, gate)
    elif gate.name not in (*RESETS, "I"):
        yield Step(Act.GATE, statement, qubits, gate)
    if gate.name in RESETS:
        yield Step(Act.RESET, Statement(f"R{_OF_BASIS[RESETS[gate.name]]}", (), (str(qubits[0]),), 0), qubits, gate)


def _of_statement(statement: Statement) -> Iterator[Step]:
    if statement.name in ANNOTATIONS:
        yield Step(Act.ANNOTATION, statement)
    elif statement.meaning:
        for group in statement.groups:
            yield Step(_BY_MEANING[statement.meaning], statement._replace(groups=(group,)), (int(group),))
    elif statement.name in (*CHANNELS, *HERALDED):
        yield Step(Act.NOISE, statement)
    else:
        for group in statement.groups:
            single = statement._replace(groups=(group,))
            if statement.name == "MPAD":
                yield Step(Act.PAD, single)
            elif gate := gate_of(statement, group):
                yield from _of_gate(single, gate)
            else:
                yield Step(Act.ANNOTATION, single)


def steps_of(items: Sequence[Item]) -> Iterator[Step]:
    """Yields the steps of a circuit as it runs. Its sweep bits are all 0, so their gates count as annotations."""
    for statement in statements.as_run(items):
        yield from _of_statement(statement)


def check_simulable(items: Sequence[Item], label: str) -> None:
    """Refuses a statement that has no meaning once a qubit can be out."""
    for statement in as_written(items):
        place = f"{label}, line {statement.line}: with loss or leakage,"
        if statement.name == "OBSERVABLE_INCLUDE" and not all(map(RECORD.fullmatch, statement.groups)):
            raise InputError(f"{place} an observable cannot hold a Pauli. Measure it, and include that result.")
        products = statement.groups if statement.name in ("MPP", "SPP", "SPP_DAG") else ()
        for qubits in map(statements.QUBIT.findall, products):
            if len(set(qubits)) < len(qubits):
                raise InputError(f"{place} a product cannot name a qubit twice. Name each once.")
            if statement.name != "MPP" and len(qubits) > 2:
                raise InputError(f"{place} a gate acts on two qubits at most. Write this one with such gates.")
