"""These functions read operators from JSON, from YAML and from Python's own lists."""

import json
import re
from collections.abc import Iterable
from typing import Any

import stim

from qhft.codes.operators import Operators, check_size
from qhft.errors import InputError
from qhft.formats.codes import matrices, operator_text, sections
from qhft.formats.codes.matrices import Numbering, Rows

_MAX_YAML = 2**20
_MAX_EXPANDED_YAML = 2**22  # characters, with every alias written out
_MAX_YAML_DEPTH = 32
_YAML_LIST = re.compile(r"(?m)^ *+\w[\w ]*+:[ \t]*+(\[|\n(\s*+#.*\n)*+\s*+- )")


def read_json(text: str, numbering: Numbering) -> Rows | None:
    """Returns the rows in a JSON text, or None for any other text."""
    body = re.sub(r"(?m)^[ \t]*(#|//).*", "", text).strip()
    if not re.match(r'\[\s*["\[]|\{\s*"', body):
        return None
    try:
        value = json.loads(re.sub(r",\s*(?=[\]}])", "", body))
    except (ValueError, RecursionError) as error:
        # NumPy prints a matrix as [[1 0 ...], and Mathematica a list as {"XZ", ...}. Those read well as text.
        if re.match(r"\[\s*\[|\{[^:]*$", body):
            return None
        raise InputError(f"It is not valid JSON ({error}). Correct it.") from None
    return _read_value(value, numbering)


def read_yaml(text: str, numbering: Numbering, is_named_so: bool) -> Rows | None:
    """Returns the rows in a YAML text, or None unless it has a list of operators.

    A text with headings is often valid YAML too, and is left to another reader. If the file `is_named_so`, invalid YAML
    is an error.
    """
    if not is_named_so and not (len(text) <= _MAX_YAML and _YAML_LIST.search(text)):
        return None
    if len(text) > _MAX_YAML:
        raise InputError("It is over the limit of 1 MiB for YAML. Save so large a code as JSON or with NumPy.")
    import yaml

    # This loader builds nothing but text, lists and tables. It also keeps 0110 from being an octal number.
    loader = yaml.CBaseLoader if yaml.__with_libyaml__ else yaml.BaseLoader
    try:
        _check_yaml_size(yaml.parse(text, loader))
        value = yaml.load(text, loader)
    except (yaml.YAMLError, RecursionError) as error:
        if is_named_so:
            raise InputError(f"It is not valid YAML ({' '.join(str(error).split())[:200]}). Correct it.") from None
        return None
    has_code = isinstance(value, dict) and any(
        sections.role(name) in ("stabilizers", "x", "z") for name in _lists(value)
    )
    return _read_value(value, numbering) if has_code or (is_named_so and isinstance(value, list)) else None


def _check_yaml_size(events: Iterable[Any]) -> None:
    """Refuses YAML that is too deep or too large, from the parser's events and before anything is built.

    A few aliases can stand for billions of items.
    """
    import yaml

    size = 0
    sizes: dict[str | None, int] = {}  # by anchor
    opened: list[tuple[str | None, int]] = []  # each list or table that is open: its anchor, and the size before it
    for event in events:
        if isinstance(event, yaml.AliasEvent):
            size += sizes.get(event.anchor, 1)
        elif isinstance(event, yaml.ScalarEvent):
            sizes[event.anchor] = len(event.value) + 1
            size += sizes[event.anchor]
        elif isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, size))
            size += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = opened.pop()
            sizes[anchor] = size - before
        if len(opened) > _MAX_YAML_DEPTH:
            raise InputError(f"Its lists or tables are nested past the limit of {_MAX_YAML_DEPTH}. Flatten them.")
        if size > _MAX_EXPANDED_YAML:
            raise InputError(
                f"Line {event.start_mark.line + 1}: with its aliases written out, it is over the limit of "
                f"{_MAX_EXPANDED_YAML >> 20} MiB. Write the operators without aliases."
            )


def _lists(table: dict[str, Any]) -> dict[str, list[Any]]:
    """Returns the lists by name, from a table and from the tables directly in it, as in {"checks": {"X": ...}}."""
    lists = {}
    for key, value in table.items():
        items = list(value.items())[:64] if isinstance(value, dict) else [("", value)]
        for inner, item in items:
            if isinstance(item, list):
                lists[f"{key} {inner}".strip()] = item
    return lists


def _whole_number(text: str) -> int | None:
    return int(text) if re.fullmatch(r"[0-9]{1,9}", text) else None


def _read_value(value: Any, numbering: Numbering) -> Rows:
    """Returns the rows in parsed JSON or YAML, which is a list of operators or a table of named lists."""
    if not isinstance(value, dict):
        return read_list(value, numbering)
    if {key.lower().strip() for key in value} & {"signs", "phases"}:
        raise InputError(sections.SIGNS_APART)
    lists = _lists(value)
    stated = value.get("n", value.get("N"))
    n = _whole_number(str(stated)) if isinstance(stated, int | str) else None
    numbering = numbering._replace(n=numbering.n or n)
    rows = sections.chosen(list(lists), lambda name: read_list(lists[name], numbering), numbering)
    if isinstance(rows, Operators) and n not in (None, rows.n):
        raise InputError(f"It says that n is {n}, but its operators act on {rows.n} qubits. Correct one of them.")
    return rows


def _number(value: object) -> float | None:
    if isinstance(value, str):
        return _whole_number(value)
    return value if isinstance(value, int | float) else None


def read_list(items: list[Any], numbering: Numbering) -> Rows:
    """Returns the rows of a list in which each item is one operator: a string, or a list of letters, bits or qubits."""
    check_size(len(items), 1)
    for number, item in enumerate(items, 1):
        if isinstance(item, stim.PauliString) and item.sign.imag:
            raise InputError(f"Item {number} has an imaginary sign. A stabilizer has sign +1 or -1.")
        is_list = isinstance(item, list | tuple)
        if is_list and item:
            check_size(1, (len(item) + 1) // 2)
        is_nested = is_list and not {list, dict}.isdisjoint(map(type, item))
        if isinstance(item, dict) or is_nested:
            raise InputError(f"Item {number} holds further lists or tables. Give each operator as one string or list.")
    if all(isinstance(item, list) for item in items):
        rows: list[list[Any]] = [row if str not in map(type, row) else [*map(_number, row)] for row in items]
        if all(set(map(type, row)) == {int} for row in rows) and (supports := matrices.as_supports(rows)):
            return supports
        if not any(None in row for row in rows):
            return matrices.binary(rows, 1 if len(rows[0]) % 2 else 2)
    texts = [" ".join(map(str, item)) if isinstance(item, list | tuple) else str(item) for item in items]
    return operator_text.read_each([(text, f"item {i}") for i, text in enumerate(texts, 1)], numbering)
