"""These functions read protocol files, which docs/reference/protocol-files.md describes."""

import bisect
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from qhft.circuits.written_circuit import WrittenCircuit, WrittenEnds
from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.errors import InputError, check_choice, check_count, naming
from qhft.files import MARK, PathLike
from qhft.formats import circuit_file, file_names, start_file, toml_file, versions
from qhft.formats.codes import operator_file, stated_code
from qhft.protocols.assembling import MAX_BLOCKS, assemble, check_total_size
from qhft.protocols.ends import ENDS, STARTS
from qhft.protocols.protocol import DEFAULT_TRIES, MAX_TRIES, Protocol
from qhft.protocols.timeline import BASES
from qhft.protocols.written_blocks import KINDS, Kind, Result, Term, WrittenBlock, WrittenBranch

FORMAT = 2
VERSION_KEY = "qhft_protocol"
_KEYS = (VERSION_KEY, "code", "data", "block")
_KEYS_FROM_TWO = ("start", "end", "basis")
_BLOCK_KEYS = ("name", "circuit", "stim", "results", "retry", "branch", "next")
_RETRY_KEYS = ("circuit", "stim", "results", "when", "tries")
# The header of an export names a gadget, and neither a control nor a number of faults, only for a sequence.
_EXPORTED_SEQUENCE = re.compile(rf'# {MARK}: \{{(?!.*"(?:control|faults)": ).*"gadget": "(?!own")')


def is_protocol(text: str) -> bool:
    """Returns whether a text is meant as a protocol file, by its format number or by a block."""
    return bool(re.search(rf"(?m)^[ \t]*(\"?{VERSION_KEY}\"?[ \t]*=|\[\[[ \t]*block[ \t]*\]\])", text))


def parse_when(when: object) -> tuple[Term, ...]:
    """Returns the terms of a condition, which is written as one term or as a list of them.

    A term is a kind, a result, or a list of results whose parity counts.
    """
    terms: list[Term] = []
    for item in when if isinstance(when, list | tuple) else [when]:
        kind = _kind(item)
        if kind is None:
            results = item if isinstance(item, list | tuple) else [item]
            terms.append(tuple(map(_result, results)))
        else:
            terms.append(kind)
    if not all(terms) or not terms:
        raise InputError('`when` holds an empty list. Give a condition, such as "flag" or [0, 1].')
    return tuple(terms)


def _kind(item: object) -> Kind | None:
    """Returns the kind that a term such as "flag" or "z:flag" names, or None if the term gives results."""
    if not isinstance(item, str):
        return None
    block, _, kind = (part.strip() for part in item.rpartition(":"))
    if kind.isdecimal():
        return None
    check_choice("condition", kind, KINDS)
    return Kind(block or None, kind)


def _result(item: object) -> Result:
    match = re.fullmatch(r"\s*(?:([\w-]+)\s*:\s*)?([0-9]{1,9})\s*", str(item))
    if match is None:
        raise InputError(f'{item!r} is not a result. Give its number from 0, or "z:2" for result 2 of block z.')
    return Result(match[1], int(match[2]))


def parse_retry(when: object, tries: object) -> tuple[Term, ...]:
    """Returns the terms on which a preparation is tried again, after checking them and the number of tries."""
    check_count("The number of tries", tries, 1, MAX_TRIES)
    terms = parse_when(when)
    for term in terms:
        parts = [term] if isinstance(term, Kind) else term
        names_a_block = any(part.block for part in parts)
        if names_a_block or term in (Kind(None, "change"), Kind(None, "outcome")):
            raise InputError('A retry tests its own preparation only. Give "flag", or parities of its results.')
    return terms


def check_data(data: object) -> Sequence[int] | None:
    """Returns the list of data qubits, or None if none is given. Refuses anything but distinct qubit numbers."""
    if data is None:
        return None
    if (
        not isinstance(data, list)
        or not all(type(q) is int and 0 <= q < 2**24 for q in data)
        or len(set(data)) < len(data)
    ):
        raise InputError("`data` is not a list of distinct qubit numbers. Give one, such as [0, 1, 2, 3, 4].")
    return data


class _File:
    """A _File is a protocol file that is being read. It keeps the text, so that messages can give the file's lines.

    Wherever a method takes `head`, that is the index of the line at which the table in hand starts.
    """

    def __init__(self, path: PathLike, text: str) -> None:
        self.folder = Path(path).parent
        self.label = file_names.label(path)
        self.lines = text.split("\n")
        self.heads = [i for i, line in enumerate(self.lines) if re.match(r"\s*\[\[\s*block\s*\]\]", line)]
        self.circuits: dict[str, WrittenCircuit] = {}  # the files read so far, by name
        self.size = 0  # the number of gates in the circuits so far

    def _line_of(self, text: str, head: int) -> int:
        """Returns how many of the file's lines stand before an inline circuit, or `head` if it is not found."""
        wanted = text.split("\n")
        following = bisect.bisect_right(self.heads, head)
        end = self.heads[following] if following < len(self.heads) else len(self.lines)
        for start in range(head, end - len(wanted) + 1):
            if all(line in self.lines[number] for number, line in enumerate(wanted, start)):
                return start
        return head

    def circuit(self, table: dict[str, Any], head: int) -> WrittenCircuit:
        """Returns the circuit that a table gives by its path or as text, with the table's numbers for its results."""
        if "circuit" in table and "stim" in table:
            raise InputError("It has both `circuit` and `stim`. Keep one.")
        if "stim" in table:
            text = toml_file.text(table, "stim")
            circuit = circuit_file.parse_inline(text, self.label, self._line_of(text, head) + 1)
        elif "circuit" not in table:
            raise InputError("It has no circuit. Give `circuit`, a path from this file, or `stim`, the text itself.")
        else:
            name = toml_file.text(table, "circuit").replace("\\", "/")
            if name not in self.circuits:
                self.circuits[name] = circuit_file.read(self.folder.absolute() / name, is_round=False)
            circuit = self.circuits[name]
        self.size += len(circuit.gates)
        check_total_size(self.size)
        if "results" not in table:
            return circuit
        numbers = table["results"]
        count = sum(gate.results for gate in circuit.gates)
        are_integers = isinstance(numbers, list) and all(type(number) is int for number in numbers)
        if not are_integers or sorted(numbers) != [*range(count)]:
            raise InputError(f"`results` has to number the circuit's {count} results from 0, in any order. Correct it.")
        # A reader that has put the results in another order says where each was written.
        return circuit._replace(numbers=tuple(numbers[written] for written in circuit.numbers or range(count)))

    def end(self, content: dict[str, Any], key: str, names: Sequence[str]) -> str | tuple[str, WrittenCircuit] | None:
        """Returns the start or the end, as `key` says: one of `names`, the key with a circuit, or None if there is
        none.
        """
        if key not in content or isinstance(content[key], str):
            check_choice(key, content.get(key, "perfect"), names)
            return content.get(key)
        head = next((i for i, line in enumerate(self.lines) if re.match(rf"\s*\[\s*{key}\s*\]", line)), 0)
        with naming(f"Line {head + 1}, [{key}]"):
            table = toml_file.table(content[key], "It", ("circuit", "stim"))
            circuit = self.circuit(table, head)
            if "circuit" in table:
                return key, start_file.read(self.folder.absolute() / table["circuit"].replace("\\", "/"))
            first_line = self._line_of(table["stim"], head) + 1
            return key, start_file.with_detectors(circuit, table["stim"], self.label, first_line)

    def ends(self, content: dict[str, Any]) -> WrittenEnds:
        """Returns the start, the end and the basis that the file gives, which only format 2 can hold."""
        if content[VERSION_KEY] < 2 and (keys := content.keys() & set(_KEYS_FROM_TWO)):
            raise versions.needs_format(2, min(keys), VERSION_KEY)
        check_choice("basis", content.get("basis", "Z"), BASES)
        return WrittenEnds(self.end(content, "start", STARTS), self.end(content, "end", ENDS), content.get("basis"))

    def block(self, index: int, value: object) -> WrittenBlock:
        """Returns the block that the table `value` describes, which has this index among the file's blocks."""
        head = self.heads[index] if index < len(self.heads) else 0
        try:
            table = toml_file.table(value, "It", _BLOCK_KEYS)
            listed = table.get("branch", [])
            if not isinstance(listed, list):
                listed = [listed]
            branches = [toml_file.table(branch, "A branch", ("when", "goto")) for branch in listed]
            if not all("when" in branch for branch in branches):
                raise InputError(
                    'A branch has no `when`. Give one, such as "flag"; `next` is the way on without a test.'
                )
            retry = {}
            if "retry" in table:
                given = toml_file.table(table["retry"], "`retry`", _RETRY_KEYS)
                tries = given.get("tries", DEFAULT_TRIES)
                retry = {
                    "retry_when": parse_retry(given.get("when", "flag"), tries),
                    "preparation": self.circuit(given, head),
                    "tries": tries,
                }
            return WrittenBlock(
                toml_file.text(table, "name"),
                self.circuit(table, head),
                tuple(WrittenBranch(parse_when(branch["when"]), toml_file.text(branch, "goto")) for branch in branches),
                toml_file.text(table, "next") if "next" in table else None,
                place=f"Line {head + 1}",
                **retry,
            )
        except InputError as error:
            raise InputError(f"Line {head + 1}, block {index + 1}: {error}") from None


def _code(code: object, file: _File, first_qubit: int | None) -> StabilizerGroup:
    """Returns the code that a file states: by its name, by a path from the file, or as Pauli strings."""
    if isinstance(code, str) and not re.search(r"(?i)^[-+\s]*[IXYZ_]{4,}[\s,]", code):
        return operator_file.read_code(file_names.beside(code, file.folder), first_qubit)
    if not isinstance(code, str | list):
        raise InputError("`code` is neither a name, a file nor a list of Pauli strings. Give one of those.")
    return StabilizerGroup.from_operators(file.label, operator_file.read_paulis(code, first_qubit))


def read(path: PathLike, text: str, known: StabilizerGroup | None, first_qubit: int | None) -> Protocol:
    """Returns the protocol in the text of the file at `path`.

    `known` is the code, if the user has given one. `first_qubit` is the number that the file's code gives its first
    qubit, or None to guess it.
    """
    file = _File(path, text)
    with naming(path):
        content = toml_file.parse(text, VERSION_KEY, FORMAT)
        listed = toml_file.table(content, "It", _KEYS + _KEYS_FROM_TWO).get("block")
        if not isinstance(listed, list) or not 0 < len(listed) <= MAX_BLOCKS:
            raise InputError(f"It needs 1 to {MAX_BLOCKS:,} blocks. Start each with the line [[block]].")
        if "code" in content:
            known = stated_code.agreed(_code(content["code"], file, first_qubit), known)
        blocks = [file.block(index, value) for index, value in enumerate(listed)]
        protocol = assemble(file.label, blocks, known, check_data(content.get("data")))
        return replace(protocol, was_sequence=bool(_EXPORTED_SEQUENCE.match(text)), ends=file.ends(content))
