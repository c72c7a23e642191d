"""The parser turns Stim text into a tree of loops, for both the reader of rounds and the reader of whole circuits.

Stim's own parser keeps no line numbers, so the text is split into statements here, and Stim reads each of them. No loop
is written out, so a reader can refuse a circuit by its size first.
"""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Generic

import stim

from qhft.circuits.statements import Leaf, Loop
from qhft.errors import InputError
from qhft.formats.stim import dialects, stim_gates

MAX_NESTING = 8
MAX_LINE = 2**21
_LINE = re.compile(r"(?m)^[^\S\n]*+([^#\s].*)")
_BRACE = re.compile(r"(?i)(?:\}|REPEAT(?:\[[^\]]*\])?(?:\(\s*\))?\s+0*([1-9][0-9]{0,18})\s*\{)\s*")
_REPEAT = re.compile(r"(?i)REPEAT\b")


def place_of(label: str, line: int) -> str:
    """Returns the words by which a message names a line of the file with this label."""
    return f"{label}, line {line}"


def instruction(text: str, place: str) -> stim.CircuitInstruction:
    """Returns Stim's reading of a statement that is no brace."""
    if _REPEAT.match(text):
        raise InputError(f"{place}: cannot read {text[:40]!r}. Write it as `REPEAT N {{`, with N from 1 to 1e18.")
    return stim_gates.instruction(dialects.in_plain_stim(text, place), place)


def _statements(text: str, label: str, first_line: int) -> Iterator[tuple[str, int]]:
    """Yields each instruction, `REPEAT N {` and `}` with its line. Comments stay on instructions, for Stim to drop."""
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
        while brace := _BRACE.match(line, start):
            yield brace[0], number
            start = brace.end()
        if line[start : start + 1] not in ("", "#"):
            yield line[start:], number


class Parser(ABC, Generic[Leaf]):
    """A Parser builds the tree of one text, which messages name by its `label`.

    A reader subclasses it to make the leaves and to apply its own limits. Its methods are called in the order of the
    text, so it can refuse a file at the first line that is wrong.
    """

    def __init__(self, label: str) -> None:
        self.label = label
        # These are the loops around the current statement. The first stands for the whole text.
        self._open_loops: list[Loop[Leaf]] = [Loop(1, [], 0)]

    @property
    def body(self) -> list[Leaf | Loop[Leaf]]:
        """Returns the items so far of the innermost open loop. New leaves are appended to this list."""
        return self._open_loops[-1].body

    @abstractmethod
    def check_statement_count(self, count: int, place: str) -> None:
        """Refuses a text that has too many statements up to this place. All are counted before any is read."""

    @abstractmethod
    def add_instruction(self, text: str, line: int, place: str) -> None:
        """Reads a statement that is no brace, and appends its leaves to `body`."""

    def flush(self) -> None:
        """Appends any leaves that the reader has held back. It is called before each brace, and at the end."""

    def enter_loop(self) -> None:
        """Tells the reader that a loop has opened."""

    def add_loop(self, loop: Loop[Leaf]) -> None:
        """Appends a loop that has just closed to the `body` around it."""
        self.body.append(loop)

    def parse(self, text: str, first_line: int) -> list[Leaf | Loop[Leaf]]:
        """Returns the tree of a text that starts on this line of its file."""
        statements = []
        for statement, line in _statements(text, self.label, first_line):
            place = place_of(self.label, line)
            statements.append((statement, line, place))
            self.check_statement_count(len(statements), place)
        for statement, line, place in statements:
            if brace := _BRACE.fullmatch(statement):
                self.flush()
                self._add_brace(brace[1], line, place)
            else:
                self.add_instruction(statement, line, place)
        self.flush()
        if len(self._open_loops) > 1:
            place = place_of(self.label, self._open_loops[-1].line)
            raise InputError(f"{place}: this REPEAT block is never closed. Add its }}.")
        return self.body

    def _add_brace(self, times: str | None, line: int, place: str) -> None:
        """Opens a loop that runs so many `times`, or for None closes the innermost one."""
        depth = len(self._open_loops) - 1
        if times is None:
            if not depth:
                raise InputError(f"{place}: this }} closes no REPEAT block. Remove it.")
            self.add_loop(self._open_loops.pop())
        else:
            if depth >= MAX_NESTING:
                raise InputError(f"{place}: REPEAT blocks are nested past the limit of {MAX_NESTING}. Flatten them.")
            self._open_loops.append(Loop(int(times), [], line))
            self.enter_loop()
