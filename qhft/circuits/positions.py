"""A position says where in a circuit a fault strikes. Users write `L12.g3` for just after the third gate of line 12.

A *gate* is one target, pair or product of a line. In a loop, `c2.L12.g3` is the second time that the line runs.
"""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from qhft.circuits.statements import ANNOTATIONS, Item, Statement, as_run, as_written
from qhft.errors import InputError

_FAULT = re.compile(r"(?i)(?:c(\d{1,9})\.)?L(\d{1,9})(?:\.g(\d{1,9}))?:(flip|error|[XYZ]\d{1,9}(?:\*[XYZ]\d{1,9})*)")


class Position(NamedTuple):
    """A Position is just after a gate.

    `number` counts the gates of its line from 0, on through every time that the line runs.
    """

    line: int
    number: int


class Fault(NamedTuple):
    """A Fault is a Pauli error or a flipped result at a position."""

    position: Position
    what: str  # `flip`, a product such as X3*Z4, or `error` for the error on a line of an error model


def gates_by_line(items: Sequence[Item]) -> dict[int, int]:
    """Returns the number of gates and channels on each line of the circuit as the user wrote it."""
    counts = Counter[int]()
    for statement in as_written(items):
        if statement.line and statement.name not in ANNOTATIONS and statement.groups:
            counts[statement.line] += len(statement.groups)
    return dict(counts)


def numbered(items: Sequence[Item]) -> Iterator[tuple[Statement, Position]]:
    """Yields the statements as they run, each with the position of its first gate.

    Noise that a model has added, and an annotation, has the position of the gate before.
    """
    counts = Counter[int]()
    last = Position(0, 0)
    for statement in as_run(items):
        if not statement.line or statement.name in ANNOTATIONS or not statement.groups:
            yield statement, last
            continue
        yield statement, Position(statement.line, counts[statement.line])
        counts[statement.line] += len(statement.groups)
        last = Position(statement.line, counts[statement.line] - 1)


def written(fault: Fault, gates: Mapping[int, int]) -> str:
    """Returns a fault as users write it. `gates` is the table of `gates_by_line`."""
    time, gate = divmod(fault.position.number, gates.get(fault.position.line, 1))
    return (f"c{time + 1}." if time else "") + f"L{fault.position.line}.g{gate + 1}:{fault.what}"


def parsed(text: str, gates: Mapping[int, int]) -> Fault:
    """Returns the fault that a user's text names, or refuses it. `gates` is the table of `gates_by_line`."""
    match = _FAULT.fullmatch(text)
    if not match:
        raise InputError(f"Cannot read the fault {text!r}. Write it as L12:X3, L12.g2:X3*Z4 or c2.L20.g1:flip.")
    time, line = int(match[1] or 1), int(match[2])
    if line not in gates:
        raise InputError(f"{text}: line {line} has no gate and no channel. See --list.")
    what = match[4].lower() if match[4].isalpha() else match[4].upper()
    if what == "flip" and not match[3] and gates[line] > 1:
        raise InputError(f"{text}: line {line} has {gates[line]} gates. Name one, as in L{line}.g1:flip.")
    gate = int(match[3] or gates[line])
    if not (time and 1 <= gate <= gates[line]):
        raise InputError(
            f"{text}: line {line} has the gates 1 to {gates[line]}, and its runs count from 1. See --list."
        )
    return Fault(Position(line, (time - 1) * gates[line] + gate - 1), what)
