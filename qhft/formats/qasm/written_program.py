"""A written program is OpenQASM 3 as qhft writes it, with one statement a line and two spaces for each level of `if`.

This module finds what such a program asks of a controller, and rewrites one without conditions in OpenQASM 2.
"""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from qhft.errors import InputError

# IBM's devices test no wider register, and pytket loads none.
MAX_REGISTER = 32
_BIT = re.compile(r"(\w+)\[(\d+)(?::\d+)?\]")
_CONDITION = re.compile(r"if \(!?([\w\[\]]+)")
_MEASUREMENT = re.compile(r"(\S+) = measure (\S+);")
_REGISTER = re.compile(r"(qu)?bit\[(\d+)\] (\w+);")
_ALIAS = re.compile(r"let (\w+) = (.*);")


class Layout(NamedTuple):
    """A layout says which of a program's `bits` each of its `registers` holds, in the order of their declarations.

    An alias is a register too, and holds bits that another one has.
    """

    bits: dict[str, int]  # the index of each by its name, such as `round_flag[0]`
    registers: dict[str, list[int]]

    @classmethod
    def of(cls, lines: Sequence[str]) -> "Layout":
        """Returns the layout that the declarations among these lines make."""
        layout = cls({}, {})
        for line in lines:
            if (register := _REGISTER.match(line)) and not register[1]:
                indices = range(len(layout.bits), len(layout.bits) + int(register[2]))
                layout.registers[register[3]] = list(indices)
                layout.bits.update({f"{register[3]}[{offset}]": index for offset, index in enumerate(indices)})
            elif alias := _ALIAS.match(line):
                layout.registers[alias[1]] = [layout.bits[f"{name}[{at}]"] for name, at in _BIT.findall(alias[2])]
        return layout


def small_register_bit(register: str, index: int) -> str:
    """Returns the name of a bit of a register that goes on in `NAME_2` and so on, so that none is too wide."""
    part, offset = divmod(index, MAX_REGISTER)
    return f"{register}_{part + 1}[{offset}]" if part else f"{register}[{offset}]"


def small_registers(register: str, size: int) -> Iterator[str]:
    """Yields the declarations of the registers that hold so many bits, as `small_register_bit` names them."""
    for first in range(0, size, MAX_REGISTER):
        yield f"bit[{min(size - first, MAX_REGISTER)}] {small_register_bit(register, first).removesuffix('[0]')};"


class _Statement(NamedTuple):
    """This is a line of a program, within so many `if`s."""

    depth: int
    text: str
    reads: list[int]  # the bits of its condition


def _statements(lines: Sequence[str], layout: Layout) -> Iterator[_Statement]:
    for line in lines:
        text, reads = line.lstrip(), []
        if condition := _CONDITION.match(text):
            reads = layout.registers.get(condition[1]) or [layout.bits[condition[1]]]
        yield _Statement((len(line) - len(text)) // 2, text, reads)


def read_before_set(lines: Sequence[str]) -> list[str]:
    """Returns the bits that a condition may read although no measurement has set them on the way there."""
    layout = Layout.of(lines)
    unset = set[int]()
    set_within: list[set[int]] = [set()]  # the bits that are set in the body of each open `if`, and outside them all
    for depth, text, reads in _statements(lines, layout):
        set_within[depth + 1 :] = []
        set_within += [set() for _ in range(depth + 1 - len(set_within))]
        unset.update(bit for bit in reads if not any(bit in bits for bits in set_within))
        if measurement := _MEASUREMENT.match(text):
            set_within[-1].add(layout.bits[measurement[1]])
    return [name for name, index in layout.bits.items() if index in unset]


class Needs(NamedTuple):
    """Needs are what a program asks of a device, besides gates and measurements."""

    resets: int  # of qubits that have been used
    conditions: int
    has_nested_conditions: bool
    measures_under_conditions: bool  # or resets there
    widest_condition: int  # in bits

    @classmethod
    def of(cls, lines: Sequence[str]) -> "Needs":
        statements = list(_statements(lines, Layout.of(lines)))
        return cls(
            resets=sum(line.lstrip().startswith("reset ") for line in without_opening_resets(lines)),
            conditions=sum(bool(statement.reads) for statement in statements),
            has_nested_conditions=any(depth and reads for depth, _, reads in statements),
            measures_under_conditions=any(
                depth and (text.startswith("reset ") or _MEASUREMENT.match(text)) for depth, text, _ in statements
            ),
            widest_condition=max((len(statement.reads) for statement in statements), default=0),
        )


def without_opening_resets(lines: Sequence[str]) -> list[str]:
    """Returns the program for a device whose qubits start in zero, without the resets of its first time step."""
    kept, used = list[str](), set[str]()
    for number, line in enumerate(lines):
        if line.startswith("barrier"):
            return [*kept, *lines[number:]]
        qubits = [] if line.startswith("//") else re.findall(r"\bq\[\d+\]", line)
        if not (line.startswith("reset ") and used.isdisjoint(qubits)):
            kept.append(line)
            used.update(qubits)
    return kept


def in_version_two(lines: Sequence[str]) -> list[str]:
    """Returns the same program in OpenQASM 2, with the same registers. It refuses one that has a condition."""
    words = {"OPENQASM 3.0;": "OPENQASM 2.0;", 'include "stdgates.inc";': 'include "qelib1.inc";'}
    changed = []
    for line in lines:
        if _CONDITION.match(line):
            raise InputError(
                "OpenQASM 2 cannot hang a gate on one result. Use --format qasm3, or --no-reset, with which the "
                "decoder allows for such Paulis."
            )
        if register := _REGISTER.match(line):
            line = f"{'q' if register[1] else 'c'}reg {register[3]}[{register[2]}];"
        elif measurement := _MEASUREMENT.match(line):
            line = f"measure {measurement[2]} -> {measurement[1]};"
        changed.append(words.get(line, line))
    return changed
