"""This module reads a detector error model, and makes a circuit of it, so that all analyses of circuits serve it too.

That circuit has a qubit for each observable, and then a window of qubits for the detectors that errors can still name.
An error is an `E` on some of them, and keeps its line. A shift measures the first qubits of the window and moves the
others up, so a loop stays a loop.
"""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import stim

from qhft.circuits import statements
from qhft.circuits.statements import Item, Loop, Statement
from qhft.errors import InputError
from qhft.formats.stim import stim_parser
from qhft.formats.stim.experiment_file import MAX_DETECTORS, MAX_OBSERVABLES, MAX_STATEMENTS, MAX_TARGETS

# So many detectors may lie between two shifts.
_MOST_AT_ONCE = 10**6
_OWN_WORDS = re.compile(r"(?im)^[ \t]*(error[\[(]|logical_observable\b|shift_detectors\b)")
_PARTS = re.compile(r"(\w+)(\[[^\]]*\])?(?:\(([^)]*)\))?(.*)")
_SHIFT = "shift_detectors"


class ErrorModelCircuit(NamedTuple):
    """This is a detector error model as its `text`, without comments, and as the `items` of a circuit."""

    text: str
    items: list[Item]


class _Extent(NamedTuple):
    """An extent says what some statements do to the numbers of the detectors, counted from the shift before them."""

    shift: int = 0
    detectors: int = 0  # one more than the highest that they name
    targets: int = 0

    def then(self, later: "_Extent") -> "_Extent":
        detectors = max(self.detectors, later.detectors and self.shift + later.detectors)
        return _Extent(self.shift + later.shift, detectors, self.targets + later.targets)

    def repeated(self, times: int) -> "_Extent":
        detectors = self.detectors and (times - 1) * self.shift + self.detectors
        return _Extent(times * self.shift, detectors, times * self.targets)

    @property
    def window(self) -> int:
        """So many detectors have been named and not yet shifted away."""
        return max(self.detectors - self.shift, 0)


def is_error_model(text: str, label: str) -> bool:
    """Says whether a file holds a detector error model and no circuit, by its name and its words."""
    return label.lower().endswith(".dem") or bool(_OWN_WORDS.search(text))


def _numbers(statement: Statement, letter: str) -> list[int]:
    return [int(target[1:]) for target in statement.groups if target[0] == letter]


def _extent_of(items: Sequence[Item]) -> _Extent:
    extent = _Extent()
    for item in items:
        if isinstance(item, Loop):
            extent = extent.then(_extent_of(item.body).repeated(item.times))
        elif item.name == _SHIFT:
            extent = extent.then(_Extent(shift=int(item.groups[0]), targets=1))
        else:
            extent = extent.then(_Extent(0, max(_numbers(item, "D"), default=-1) + 1, 1 + len(item.groups)))
    return extent


def _past_limit(place: str, limit: int, what: str) -> InputError:
    return InputError(f"{place}: the error model is past the limit of {limit:,} {what}. Use a smaller one.")


def _statement(text: str, line: int, place: str) -> Statement:
    """Returns a statement as Stim reads it, with a group for each target, or refuses it."""
    try:
        # Without the newline, an open [ makes Stim's parser read on until memory runs out.
        parts = _PARTS.fullmatch(str(stim.DetectorErrorModel(f"{text}\n")))
    except (ValueError, IndexError) as error:
        cause = "It is not ASCII" if isinstance(error, UnicodeError) else str(error).splitlines()[0].rstrip(".")[:200]
        raise InputError(
            f"{place}: cannot read {text[:40]!r} as part of an error model ({cause}). Correct it."
        ) from None
    if not parts or parts[1] == "repeat":
        raise InputError(f"{place}: cannot read {text[:40]!r}. Write a loop as `repeat N {{`, with N from 1 to 1e18.")
    arguments = tuple(map(float, parts[3].split(","))) if parts[3] else ()
    return Statement(parts[1], arguments, tuple(parts[4].split()), line, parts[2] or "")


class _Parser(stim_parser.Parser[Statement]):
    """This parser keeps the statements of a model, and checks its size as it grows."""

    def __init__(self, label: str) -> None:
        super().__init__(label)
        self.extents = [_Extent()]  # of the whole text so far, and of each open loop
        self.observables = 0

    def check_statement_count(self, count: int, place: str) -> None:
        if count > MAX_STATEMENTS:
            raise _past_limit(place, MAX_STATEMENTS, "statements")

    def _grow(self, more: _Extent, place: str) -> None:
        extent = self.extents[-1] = self.extents[-1].then(more)
        if extent.detectors > MAX_DETECTORS:
            raise _past_limit(place, MAX_DETECTORS, "detectors")
        if extent.window > _MOST_AT_ONCE:
            raise _past_limit(place, _MOST_AT_ONCE, "detectors between two shifts")
        if extent.targets > MAX_TARGETS:
            raise _past_limit(place, MAX_TARGETS, "targets, with its loops written out")

    def enter_loop(self) -> None:
        self.extents.append(_Extent())

    def add_loop(self, loop: Loop[Statement]) -> None:
        self._grow(self.extents.pop().repeated(loop.times), stim_parser.place_of(self.label, loop.line))
        if loop.body:
            self.body.append(loop)

    def add_instruction(self, text: str, line: int, place: str) -> None:
        statement = _statement(text, line, place)
        self.observables = max(self.observables, max(_numbers(statement, "L"), default=-1) + 1)
        if self.observables > MAX_OBSERVABLES:
            raise _past_limit(place, MAX_OBSERVABLES, "observables")
        self._grow(_extent_of([statement]), place)
        self.body.append(statement)


class _CircuitWriter:
    """A circuit writer goes through a model that has so many `observables` and `detectors`."""

    def __init__(self, label: str, observables: int, detectors: int) -> None:
        self.label, self.observables = label, observables
        self.left = detectors  # that have not been measured yet. A model may shift beyond its last one.
        self.window = 0
        self.moves = 0  # of qubits in the window, with each loop counted once

    def _error(self, error: Statement) -> Statement:
        qubits = set[int]()
        for qubit in (*_numbers(error, "L"), *(self.observables + number for number in _numbers(error, "D"))):
            qubits ^= {qubit}
        return Statement("E", error.arguments, (" ".join(f"X{qubit}" for qubit in sorted(qubits)),), error.line)

    def shift(self, by: int, line: int) -> Iterator[Item]:
        """Yields the statements that read the next so many detectors, and move the others up."""
        by = min(by, self.left)
        if not by:
            return
        self.moves += self.window
        if self.moves > 10 * _MOST_AT_ONCE:
            place = stim_parser.place_of(self.label, line)
            raise _past_limit(place, 10 * _MOST_AT_ONCE, "detectors that its shifts pass over, in all")
        read = min(by, self.window)
        self.left, self.window = self.left - by, self.window - read
        yield Statement("MR", (), tuple(str(self.observables + offset) for offset in range(read)), 0)
        yield from (Statement("DETECTOR", (), (f"rec[{offset}]",), 0) for offset in range(-read, 0))
        if by > read:
            yield Loop(by - read, [Statement("DETECTOR", (), (), 0)], 0)
        staying = range(self.observables, self.observables + self.window)
        yield Statement("SWAP", (), tuple(f"{qubit} {qubit + by}" for qubit in staying), 0)

    def _loop(self, loop: Loop[Statement]) -> Iterator[Item]:
        """Yields a loop. Where its shifts run past the last detector, the passes from there on stand apart."""
        one = _extent_of(loop.body)
        times = loop.times
        while times:
            is_past = not (one.shift and self.left)
            passes = times if is_past else max(min(times, self.left // one.shift), 1)
            left, window = self.left, self.window
            self.window = max(window, one.window)  # It has to serve every pass.
            yield Loop(passes, list(self.items(loop.body)), loop.line)
            self.left = max(left - passes * one.shift, 0)
            self.window = max(window - passes * one.shift, one.window)
            times -= passes

    def items(self, model: Sequence[Item]) -> Iterator[Item]:
        """Yields the circuit of the next statements of the model."""
        for item in model:
            if isinstance(item, Loop):
                yield from self._loop(item)
            elif item.name == _SHIFT:
                yield from self.shift(int(item.groups[0]), item.line)
            else:
                self.window = max(self.window, max(_numbers(item, "D"), default=-1) + 1)
                if item.name == "error":
                    yield self._error(item)


def _lines(model: Sequence[Item]) -> Iterator[str]:
    return (line.lstrip().replace("REPEAT", "repeat", line.endswith("{")) for line in statements.lines_of(model, 1.0))


def parse(text: str, label: str) -> ErrorModelCircuit:
    """Returns the error model of a text, which messages name by its `label`. It refuses one with no observable."""
    parser = _Parser(label)
    model = parser.parse(text, 1)
    last_line = max((statement.line for statement in statements.as_written(model)), default=1)
    place = stim_parser.place_of(label, last_line)
    if not parser.observables:
        raise InputError(f"{place}: the error model ends with no observable, so no shot could fail. Add an L0.")
    if not any(statement.name == "error" for statement in statements.as_written(model)):
        raise InputError(f"{place}: the error model ends with no error. Make it from a circuit that has noise.")
    writer = _CircuitWriter(label, parser.observables, parser.extents[0].detectors)
    items = [*writer.items(model), *writer.shift(writer.left, last_line)]
    for observable in range(parser.observables):
        items.append(Statement("M", (), (str(observable),), 0))
        items.append(Statement("OBSERVABLE_INCLUDE", (float(observable),), ("rec[-1]",), 0))
    return ErrorModelCircuit("\n".join(_lines(model)), statements.without_empty_loops(items))
