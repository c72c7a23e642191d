"""The encoder follows each block through a lowered circuit, and keeps what its detectors have to be compared with.

A *parity* is a set of results, by their numbers. A logical result is one parity for each logical qubit of its block.
"""

from collections import deque
from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import reduce
from itertools import count
from operator import xor
from typing import NamedTuple

from qhft.circuits.circuit import VIRTUAL_TAG
from qhft.circuits.operation import Operation
from qhft.circuits.statements import Loop, Statement, as_written, total
from qhft.codes import gf2
from qhft.encoding.lowering import Lowered
from qhft.encoding.pieces import Piece, Pieces, constant_result
from qhft.encoding.timetable import MAX_LOOKBACK, Remark, Sizes, Timetable, TooFarBack
from qhft.errors import InputError

Parity = frozenset[int]
_MARKED = "DETECTOR(0, 0, 0, 1)"
# Remarks under this key of the timetable keep the order of the logical circuit.
_IN_ORDER = (-1,)
# Numbers below 0 stand for no result. `_read` says what they are for.
_FIRST_PLACEHOLDER = -(2**62)
# Once so many passes of a loop are written out, it is the loop that gets the blame for a text that is too long.
_FEW_PASSES = 3


class Limits(NamedTuple):
    """Limits are the most that an encoded circuit may have."""

    qubits: int
    observables: int
    statements: int
    targets: int  # in its text, where a loop counts once


class Encoding(NamedTuple):
    """An Encoding is the text of an encoded circuit, with its sizes."""

    lines: list[str]
    blocks: int
    observables: int
    sizes: Sizes


class _Block(NamedTuple):
    """A _Block is the state of the block that holds one qubit of the logical circuit.

    A block that is in no code state has a `basis`, in which it is prepared when it is next needed. Its `parities` are
    then the logical result that it was read out with, if any. Otherwise they are its slots.
    """

    number: int
    parities: tuple[Parity, ...] = ()
    basis: str = "Z"
    is_inverted: bool = False


class _Pass(NamedTuple):
    """A _Pass marks where a pass of a loop started."""

    number: int
    lines: int
    sizes: Sizes


def _sum(parities: Iterable[Parity]) -> Parity:
    return reduce(xor, parities, frozenset())


def _moved(parities: tuple[Parity, ...], move: Callable[[int], int]) -> tuple[Parity, ...]:
    """Returns the parities with their results renumbered, and without their placeholders."""
    return tuple(frozenset(move(result) for result in parity if result >= 0) for parity in parities)


class Encoder:
    """An Encoder writes one logical circuit, with so many `rounds` of correction after each gate."""

    def __init__(self, items: list[Lowered], pieces: Pieces, rounds: int, limits: Limits, label: str) -> None:
        self.items, self.pieces, self.code, self.rounds = items, pieces, pieces.code, rounds
        self.limits, self.label = limits, label
        self.observables = 0
        qubits = set[int]()
        for operation in as_written(items):
            qubits.update(operation.qubits)
            if operation.name == "OBSERVABLE_INCLUDE":
                self.observables = max(self.observables, (int(operation.arguments[0]) + 1) * self.code.k)
            self._check(operation.line, len(qubits) * pieces.width, limits.qubits, "qubits")
            self._check(operation.line, self.observables, limits.observables, "observables")
        self.blocks = {qubit: _Block(number) for number, qubit in enumerate(sorted(qubits))}
        self.in_reach = set(qubits)  # the qubits of the innermost loop
        furthest = max((back for operation in as_written(items) for back in operation.lookbacks), default=0)
        self.record = deque[tuple[Parity, ...]](maxlen=furthest)  # the latest logical results
        self.placeholders = count(_FIRST_PLACEHOLDER)
        # These describe all that is written. The timetable holds what is still to be, with so many logical results.
        self.lines: list[str] = []
        self.sizes, self.targets = Sizes(), 0
        self.timetable, self.unwritten = Timetable(0), 0
        self.line = 0  # of the operation in hand
        self.open_loop: int | None = None  # the line of a loop whose passes have all differed so far

    def _check(self, line: int, size: int, limit: int, what: str, mend: str = "Use a smaller circuit or code.") -> None:
        if size > limit:
            raise InputError(
                f"{self.label}, line {line}: the encoded circuit is past the limit of {limit:,} {what}. {mend}"
            )

    def _check_text(self) -> None:
        """Refuses a text that has grown too long."""
        line, mend = self.line, "Write repeated gates as a REPEAT block, which counts once, or use a smaller code."
        if self.open_loop:
            line = self.open_loop
            mend = "This loop is written out, since no two passes are encoded alike. Use fewer passes, or --rounds 1."
        self._check(line, self.targets + self.timetable.targets, self.limits.targets, "targets", mend)
        self._check(line, len(self.lines), self.limits.statements, "statements", mend)

    # Pieces on blocks.

    def _qubits(self, number: int) -> range:
        return range(number * self.pieces.width, (number + 1) * self.pieces.width)

    def _run(self, piece: Piece, block: _Block) -> tuple[int, list[Parity]]:
        """Runs a piece on a block, and returns the number of its first result and the parities of its detectors."""
        first = self.timetable.run(piece, (block.number,), self._qubits(block.number))
        parities = []
        for results, slots, is_marked in piece.detectors:
            parities.append(_sum(block.parities[slot] for slot in slots) ^ {first + result for result in results})
            targets = sorted(result for result in parities[-1] if result >= 0)
            self.timetable.remark(Remark(_MARKED if is_marked else "DETECTOR", targets, self.line))
        return first, parities

    def _refill(self, piece: Piece, qubit: int) -> None:
        """Runs a piece that leaves its block in a code state, with new results in its slots."""
        first, _ = self._run(piece, self.blocks[qubit])
        slots = tuple(frozenset(first + result for result in results) for results in piece.slots)
        self.blocks[qubit] = self._with_placeholders(_Block(self.blocks[qubit].number, slots, basis=""))

    def _with_placeholders(self, block: _Block) -> _Block:
        if self.rounds or block.basis:
            return block
        return block._replace(parities=tuple(parity | {next(self.placeholders)} for parity in block.parities))

    def _correct(self, qubit: int, times: int) -> None:
        self._ready(qubit)
        for _ in range(times):
            self._refill(self.pieces.correction, qubit)

    def _prepare(self, qubit: int, basis: str) -> None:
        self._refill(self.pieces.preparation("Z" if basis == "Z" else "X"), qubit)
        if self.pieces.starts is None:
            self._correct(qubit, self.rounds - 1)
        if basis == "Y":
            self._transversal("S", (qubit,))
            self._correct(qubit, self.rounds)

    def _ready(self, qubit: int) -> _Block:
        """Returns a block in a code state. One that was read out is prepared anew, with the values that were read."""
        _, result, basis, is_inverted = self.blocks[qubit]
        if basis:
            self._prepare(qubit, basis)
            flip = "X" if basis == "Z" else "Z"
            self._flip_by(qubit, flip, result)
            if is_inverted:
                self._flip(qubit, flip)
        return self.blocks[qubit]

    def _transversal(self, name: str, qubits: tuple[int, ...]) -> None:
        blocks = [self._ready(qubit) for qubit in qubits]
        numbers = [block.number for block in blocks]
        self.timetable.run(self.pieces.gate(name), numbers, [q for number in numbers for q in self._qubits(number)])
        for side, (qubit, block, other) in enumerate(zip(qubits, blocks, reversed(blocks), strict=True)):
            slots = tuple(
                _sum(block.parities[slot] for slot in own) ^ _sum(other.parities[slot] for slot in others)
                for own, others in self.pieces.slots_before(name, side)
            )
            self.blocks[qubit] = block._replace(parities=slots)

    def _read(self, operation: Operation) -> None:
        """Reads a block out. What that tells of other blocks then stands in their slots, in place of older results.

        Without corrections nothing else would renew those slots. Each then holds a placeholder, which a gate carries
        along, and which so shows that a reading depends on the slot even where that holds no result.
        """
        [qubit], basis = operation.qubits, "Z" if operation.letters == "Z" else "X"
        if operation.letters == "Y":
            self._transversal("S_DAG", (qubit,))
        block = self._ready(qubit)
        first, detectors = self._run(self.pieces.readout(basis, operation.is_inverted, operation.is_marked), block)
        result = tuple(frozenset(first + q for q in gf2.ones(support)) for support in self.code.logicals[basis])
        self.blocks[qubit] = _Block(block.number, result, operation.letters, operation.is_inverted)
        self._note_result(result)
        others = () if self.rounds else [other for other in self.in_reach if not self.blocks[other].basis]
        for detector in detectors:
            oldest = min(detector)
            for other in others:
                slots = tuple(slot ^ detector if oldest in slot else slot for slot in self.blocks[other].parities)
                self.blocks[other] = self.blocks[other]._replace(parities=slots)

    def _note_result(self, result: tuple[Parity, ...]) -> None:
        self.record.append(result)
        self.unwritten += 1

    # Changes of frame, and annotations.

    def _virtual(self, name: str, targets: Sequence[str | int], qubit: int) -> None:
        if targets:
            self.timetable.remark(Remark(f"{name}[{VIRTUAL_TAG}]", targets, self.line), (self.blocks[qubit].number,))

    def _support(self, qubit: int, support: int) -> list[str]:
        qubits = self._qubits(self.blocks[qubit].number)
        return [str(qubits[place]) for place in gf2.ones(support)]

    def _flip(self, qubit: int, letter: str, sweep_bit: str = "") -> None:
        """Applies X or Z to all logical qubits of a block, under the control of any sweep bit."""
        targets = self._support(qubit, self.code.on_all(letter))
        self._virtual("C" * bool(sweep_bit) + letter, [f"{sweep_bit} {q}".lstrip() for q in targets], qubit)

    def _flip_by(self, qubit: int, letter: str, result: tuple[Parity, ...]) -> None:
        """Applies X or Z to each logical qubit of a block if its part of the logical result is 1."""
        flips: dict[int, int] = {}
        for parity, support in zip(result, self.code.logicals[letter], strict=False):
            flips |= {control: flips.get(control, 0) ^ support for control in parity}
        pairs = ((control, target) for control in sorted(flips) for target in self._support(qubit, flips[control]))
        self._virtual(f"C{letter}", [part for pair in pairs for part in pair], qubit)

    def _pauli(self, operation: Operation) -> None:
        [qubit] = operation.qubits
        self._ready(qubit)
        for letter in operation.letters.replace("Y", "XZ"):
            if operation.lookbacks:
                self._flip_by(qubit, letter, self.record[-operation.lookbacks[0]])
            else:
                self._flip(qubit, letter, operation.sweep_bit)

    def _annotate(self, operation: Operation) -> None:
        """Writes a detector or a part of an observable once for each logical qubit."""
        blocks = [self._ready(qubit).number for qubit in operation.qubits]
        factors = list(zip(operation.letters, operation.qubits, strict=True))
        for logical in range(self.code.k):
            targets: list[str | int] = [*sorted(_sum(self.record[-back][logical] for back in operation.lookbacks))]
            for letter, qubit in ((x, qubit) for letters, qubit in factors for x in letters.replace("Y", "XZ")):
                targets += (letter + target for target in self._support(qubit, self.code.logicals[letter][logical]))
            arguments = operation.arguments
            if operation.name == "OBSERVABLE_INCLUDE":
                arguments = (arguments[0] * self.code.k + logical,)
            head = Statement(operation.name, arguments, (), 0).text()
            self.timetable.remark(Remark(head, targets, self.line), blocks or _IN_ORDER)

    def _do(self, operation: Operation) -> None:
        name, qubits, self.line = operation.name, operation.qubits, operation.line
        if name == "I":
            self._correct(qubits[0], self.rounds)
        elif name == "R":
            self._prepare(qubits[0], operation.letters)
        elif name == "M":
            self._read(operation)
        elif name == "PAULI":
            self._pauli(operation)
        elif name == "SWAP":
            first, second = qubits
            self.blocks[first], self.blocks[second] = self.blocks[second], self.blocks[first]
        elif name == "MPAD":
            result = self.timetable.run(constant_result(operation.is_inverted), (), ())
            self._note_result((frozenset({result}),) * self.code.k)
        elif name == "TICK":
            self.timetable.barrier()
        elif name == "SHIFT_COORDS":
            self.timetable.remark(Remark(Statement(name, operation.arguments, (), 0).text(), (), self.line), _IN_ORDER)
        elif name in ("DETECTOR", "OBSERVABLE_INCLUDE"):
            self._annotate(operation)
        else:
            self._transversal(name, qubits)
        self.targets += name in ("SWAP", "I", "TICK")  # Even a loop that writes nothing has to end.
        self._check_text()

    # Loops.

    def _write(self) -> None:
        """Writes out the timetable and starts a new one. Each result is then numbered by its place in the record."""
        try:
            lines, place_of = self.timetable.written()
        except TooFarBack as error:
            raise InputError(
                f"{self.label}, line {error.line}: this needs a result from more than {MAX_LOOKBACK:,} results before, "
                "which is Stim's limit. Give each waiting block an `I` in the long loop, and use results before it."
            ) from None
        self.lines += lines
        self.sizes, self.targets = self.sizes.plus(self.timetable.sizes), self.targets + self.timetable.targets
        self._renumber(place_of)
        for back in range(1, min(self.unwritten, len(self.record)) + 1):
            self.record[-back] = _moved(self.record[-back], place_of)
        self.timetable, self.unwritten = Timetable(self.sizes.results), 0
        self._check_text()

    def _renumber(self, move: Callable[[int], int], qubits: Iterable[int] | None = None) -> None:
        for qubit in sorted(self.in_reach) if qubits is None else qubits:
            block = self.blocks[qubit]
            self.blocks[qubit] = self._with_placeholders(block._replace(parities=_moved(block.parities, move)))

    def _state(self, compared: list[int], furthest: int) -> Hashable:
        """Returns all that decides the text of a pass, with each result counted back from the latest."""

        def back(parities: tuple[Parity, ...]) -> tuple[Parity, ...]:
            return _moved(parities, lambda result: self.sizes.results - result)

        blocks = tuple(self.blocks[qubit]._replace(parities=()) for qubit in sorted(self.in_reach))
        slots = tuple(back(self.blocks[qubit].parities) for qubit in compared)
        return blocks, slots, tuple(back(self.record[-lookback]) for lookback in range(1, furthest + 1))

    def _fold(self, start: _Pass, times: int, logical_results: int, compared: list[int]) -> None:
        """Makes a loop of all that is written since `start`, which gave so many logical results, and runs it on."""
        period = self.sizes.plus(start.sizes, -1)
        if body := self.lines[start.lines :]:
            self.lines[start.lines :] = [f"REPEAT {times} {{", *(f"    {line}" for line in body), "}"]
        self.sizes = start.sizes.plus(period, times)
        self.timetable = Timetable(self.sizes.results)
        self._renumber(lambda result: result + (times - 1) * period.results, compared)
        latest = list(self.record)[-logical_results:] if logical_results else []
        for later in range(max(1, times - 1 - (self.record.maxlen or 0) // max(logical_results, 1)), times):
            shift = later * period.results
            self.record += (_moved(result, shift.__add__) for result in latest)

    def _loop(self, loop: Loop[Operation]) -> None:
        """Writes passes until one starts as an earlier one did. The passes between those two then make the loop."""
        self._write()
        operations = list(as_written(loop.body))
        outer_reach, self.in_reach = self.in_reach, {qubit for operation in operations for qubit in operation.qubits}
        with_slots = (o for o in operations if o.name not in ("PAULI", "OBSERVABLE_INCLUDE"))
        compared = sorted({qubit for operation in with_slots for qubit in operation.qubits})
        furthest = max((back for operation in operations for back in operation.lookbacks), default=0)
        logical_results = int(total(loop.body, lambda operation: operation.has_result))
        passes: dict[Hashable, _Pass] = {}
        done, outer_loop = 0, self.open_loop
        while done < loop.times:
            here = _Pass(done, len(self.lines), self.sizes)
            start = passes.setdefault(self._state(compared, min(furthest, len(self.record))), here)
            period = done - start.number
            if period and (times := (loop.times - start.number) // period) > 1:
                self._fold(start, times, period * logical_results, compared)
                done = start.number + times * period
                passes.clear()
                continue
            self.open_loop = loop.line if done > _FEW_PASSES else outer_loop
            self._encode(loop.body)
            self._write()
            done += 1
        self.in_reach, self.open_loop = outer_reach, outer_loop

    def _encode(self, items: Sequence[Lowered]) -> None:
        for item in items:
            if isinstance(item, Loop):
                self._loop(item)
            else:
                self._do(item)

    def encoded(self) -> Encoding:
        """Returns the encoded circuit, or refuses one that is past the limits by its line."""
        self._encode(self.items)
        self._write()
        return Encoding(self.lines, len(self.blocks), self.observables, self.sizes)
