"""These functions read scheme files, which hold a sequence with its rule and its gate orders.

docs/reference/stored-files.md describes them.
"""

import re
from typing import Any, cast, get_args

from qhft.codes import gf2, pauli
from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.errors import InputError, check_choice, naming
from qhft.files import PathLike
from qhft.formats import file_names, toml_file
from qhft.formats.codes import operator_file, stated_code
from qhft.sequences.measurements import Measurements, from_operators
from qhft.sequences.schemes import Order, Rule, SequenceScheme

FORMAT = 1
VERSION_KEY = "qhft_scheme"
_KEYS = (VERSION_KEY, "code", "rule", "measurements", "follow_up")


def is_scheme(text: str) -> bool:
    """Returns whether a text is meant as a scheme file, by the line with its format number."""
    return bool(re.search(rf"(?m)^[ \t]*\"?{VERSION_KEY}\"?[ \t]*=", text))


def _measurements(listed: Any, group: StabilizerGroup, name: str) -> tuple[Measurements, dict[int, Order]]:
    """Returns the measurements of a list, and by their index the gate orders that it gives, with qubits from 0."""
    if not isinstance(listed, list) or not listed:
        raise InputError('It is no list of measurements. Give one, such as [{ operator = "XZZXI" }].')
    entries = [toml_file.table(entry, "A measurement", ("operator", "order")) for entry in listed]
    operators = operator_file.read_paulis([toml_file.text(entry, "operator") for entry in entries], None, group.n)
    sequence = from_operators(operators, group, name)
    orders = {}
    if len(sequence) != len(entries):
        raise InputError("An `operator` is not one Pauli string. Give each its own, such as XZZXI.")
    for index, (row, entry) in enumerate(zip(sequence.rows, entries, strict=True)):
        order = entry.get("order")
        if order is None:
            continue
        support = [error // 3 + 1 for error in pauli.factors(group.operator(row), group.n)]
        are_integers = isinstance(order, list) and all(type(qubit) is int for qubit in order)
        if not are_integers or sorted(order) != support:
            raise InputError(
                f"The order of measurement {index + 1} has to list each qubit of its operator once, counted from 1. "
                "Correct it, or leave it out."
            )
        orders[index] = tuple(qubit - 1 for qubit in order)
    return sequence, orders


def read(path: PathLike, text: str, known: StabilizerGroup | None) -> SequenceScheme:
    """Returns the scheme in the text of the file at `path`. `known` is the code, if the user has given one."""
    name = file_names.label(path)
    with naming(path):
        content = toml_file.table(toml_file.parse(text, VERSION_KEY, FORMAT), "It", _KEYS)
        if not isinstance(content.get("code"), list):
            raise InputError("`code` is not a list of Pauli strings. Give the code's generators.")
        stated = StabilizerGroup.from_operators(name, operator_file.read_paulis(content["code"], None))
        group = stated_code.agreed(stated, known)
        rule = cast(Rule, toml_file.text(content, "rule"))
        check_choice("rule", rule, get_args(Rule))
        if rule == "halves" and group.z_count is None:
            raise InputError('The rule `halves` is for CSS codes. Use "fixed".')
        with naming("`measurements`"):
            sequence, orders = _measurements(content.get("measurements"), group, name)
        if not content.get("follow_up"):
            return SequenceScheme(sequence, rule, orders=orders)
        with naming("`follow_up`"):
            follow_up, follow_up_orders = _measurements(content["follow_up"], group, name)
            if not len(follow_up) == len(gf2.Span(follow_up.rows)) == group.m:
                raise InputError(f"It has to be {group.m} independent generators. Correct it, or leave it out.")
        return SequenceScheme(sequence, rule, follow_up.rows, orders, follow_up_orders)
