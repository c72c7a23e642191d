"""Stim text as gates and REPEAT blocks, each with its line. A block is expanded only once its size is known.

Stim's parser keeps no line numbers, so the text is split into statements here and Stim reads each of them.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import zip_longest
from typing import NamedTuple

import stim

from qhft.circuits.circuit import Gate
from qhft.circuits.statements import CORRELATED
from qhft.circuits.written_circuit import Coordinates
from qhft.errors import InputError, naming
from qhft.formats.stim import stim_gates
from qhft.noise.placing import INSTANT_TAG, VIRTUAL_TAG

MAX_GATES = 200_000
MAX_NESTING = 8
MAX_LINE = 2**21
_LINE = re.compile(r"(?m)^[^\S\n]*+([^#\s].*)")
BRACE = re.compile(r"(?i)(?:\}|REPEAT(?:\[[^\]]*\])?(?:\(\s*\))?\s+0*([1-9][0-9]{0,18})\s*\{)\s*")
_REPEAT = re.compile(r"(?i)REPEAT\b")


class Loop(NamedTuple):
    times: int
    body: "list[Gate | Loop]"
    place: str


Item = Gate | Loop


class Parsed(NamedTuple):
    items: list[Item]
    has_observable: bool  # that is made of results, as that of a memory experiment is
    coordinates: Coordinates


def check_gate_count(count: int, place: str) -> None:
    if count > MAX_GATES:
        raise InputError(
            f"{place}: the circuit is past the limit of {MAX_GATES:,} gates and channels. Use a smaller one."
        )


def _size(item: Item) -> int:
    """A product counts as one gate for every two of its qubits."""
    if isinstance(item, Loop):
        return item.times * size(item.body)
    return (len(item.qubits) + 1) // 2 or 1


def size(items: Sequence[Item]) -> int:
    """Of the items with their loops written out."""
    return sum(map(_size, items))


def flattened(items: Sequence[Item]) -> list[Gate]:
    """With their loops written out, unless that would be past the limit."""
    count = 0
    for item in items:
        count += _size(item)
        check_gate_count(count, item.place)
    return _written_out(items)


def _written_out(items: Sequence[Item]) -> list[Gate]:
    gates: list[Gate] = []
    for item in items:
        if isinstance(item, Gate):
            gates.append(item)
        elif body := _written_out(item.body):
            gates += body * item.times
    return gates


def written_once(items: Sequence[Item]) -> Iterator[Gate]:
    """The gates as they stand in the text."""
    for item in items:
        if isinstance(item, Gate):
            yield item
        else:
            yield from written_once(item.body)


def numbered_statements(text: str, label: str, first_line: int) -> Iterator[tuple[str, int]]:
    """Each instruction, `REPEAT N {` and `}`, with its line. Comments stay on instructions, for Stim to drop."""
    number, counted_to = first_line, 0
    for match in _LINE.finditer(text):
        number += text.count("\n", counted_to, match.start())
        counted_to = match.start()
        line = match[1].rstrip()
        if len(line) > MAX_LINE:
            raise InputError(
                f"{label}, line {number}: the line is past the limit of {MAX_LINE:,} characters. Use a smaller circuit."
            )
        start = 0
        while brace := BRACE.match(line, start):
            yield brace[0], number
            start = brace.end()
        if line[start : start + 1] not in ("", "#"):
            yield line[start:], number


def _statements(text: str, label: str, first_line: int) -> list[tuple[str, str]]:
    """All of them with their places, so that too many are refused before any is read."""
    found: list[tuple[str, str]] = []
    for statement, number in numbered_statements(text, label, first_line):
        found.append((statement, f"{label}, line {number}"))
        check_gate_count(len(found), found[-1][1])
    return found


def instruction(statement: str, place: str) -> stim.CircuitInstruction:
    """Of a statement that is no brace."""
    if _REPEAT.match(statement):
        raise InputError(f"{place}: cannot read {statement[:40]!r}. Write it as `REPEAT N {{`, with N from 1 to 1e18.")
    return stim_gates.instruction(statement, place)


def check_brace(times: str | None, open_loops: int, place: str) -> None:
    """`times` is None for a closing one."""
    if times is None and not open_loops:
        raise InputError(f"{place}: this }} closes no REPEAT block. Remove it.")
    if times is not None and open_loops >= MAX_NESTING:
        raise InputError(f"{place}: REPEAT blocks are nested past the limit of {MAX_NESTING}. Flatten them.")


class _Parser:
    def __init__(self) -> None:
        self.open = [Loop(1, [], "")]  # the blocks around the statement in hand
        self.chain: list[stim.CircuitInstruction] = []  # of correlated errors, while more may follow
        self.chain_place = ""
        self.known: dict[str, tuple[stim.CircuitInstruction, list[Gate]]] = {}  # by their text
        self.count = 0
        self.has_observable = False
        self.coordinates: dict[int, tuple[float, ...]] = {}
        self.shift: list[float] = []
        self.idle_channels = stim_gates.IdleChannels()

    def add(self, statement: str, place: str) -> None:
        if brace := BRACE.fullmatch(statement):
            self.end_chain()
            self._add_brace(brace[1], place)
            return
        if statement not in self.known:
            self.known[statement] = self._read(statement, place)
        op, gates = self.known[statement]
        self.count += size(gates) or 1
        check_gate_count(self.count, place)
        if gates:
            self.end_chain()
            self.open[-1].body.extend(gate._replace(place=place) for gate in gates)
        elif op.name in CORRELATED:
            self._add_to_chain(op, place)
        elif op.name in ("QUBIT_COORDS", "SHIFT_COORDS"):
            self._add_coordinates(op)

    def _add_coordinates(self, op: stim.CircuitInstruction) -> None:
        given = op.gate_args_copy()
        shifted = [sum(parts) for parts in zip_longest(given, self.shift, fillvalue=0.0)]
        if op.name == "SHIFT_COORDS":
            self.shift = shifted
        self.coordinates |= {target.value: tuple(shifted[: len(given)]) for target in op.targets_copy()}

    def _read(self, statement: str, place: str) -> tuple[stim.CircuitInstruction, list[Gate]]:
        op = instruction(statement, place)
        self.idle_channels.check(op.name, op.tag, op.gate_args_copy(), place)
        if op.name in CORRELATED:
            return op, []
        if op.name == "OBSERVABLE_INCLUDE":
            self.has_observable |= any(target.is_measurement_record_target for target in op.targets_copy())
        if len(statement) > MAX_GATES and op.name not in stim_gates.WITHOUT_EFFECT:
            check_gate_count(self.count + len(op.target_groups()), place)
        with naming(place):
            gates = stim_gates.gates_of(op)
        if op.name in ("R", "RX", "RY") and op.tag == INSTANT_TAG:
            # It is carried in `paulis`, which no reset has, until it is known whether qhft wrote the text.
            gates = [gate._replace(paulis=INSTANT_TAG) for gate in gates]
        if op.tag == VIRTUAL_TAG:
            gates = [gate._replace(is_virtual=stim.gate_data(op.name).is_unitary and not gate.pairs) for gate in gates]
        return op, gates

    def _add_brace(self, times: str | None, place: str) -> None:
        check_brace(times, len(self.open) - 1, place)
        if times is None:
            closed = self.open.pop()
            self.open[-1].body.append(closed)
        else:
            self.open.append(Loop(int(times), [], place))

    def _add_to_chain(self, op: stim.CircuitInstruction, place: str) -> None:
        if op.name == "E":
            self.end_chain()
            self.chain_place = place
        elif not self.chain:
            raise InputError(
                f"{place}: this {op.name} does not come straight after an E or another {op.name}, so the two are "
                "no one Pauli channel. Move it there."
            )
        self.chain.append(op)

    def end_chain(self) -> None:
        if self.chain:
            with naming(self.chain_place):
                channels = stim_gates.correlated_channel(self.chain)
            self.open[-1].body.extend(channel._replace(place=self.chain_place) for channel in channels)
            self.chain = []


def parse(text: str, label: str, first_line: int) -> Parsed:
    parser = _Parser()
    for statement, place in _statements(text, label, first_line):
        parser.add(statement, place)
    parser.end_chain()
    if len(parser.open) > 1:
        raise InputError(f"{parser.open[-1].place}: this REPEAT block is never closed. Add its }}.")
    return Parsed(parser.open[0].body, parser.has_observable, tuple(parser.coordinates.items()))
