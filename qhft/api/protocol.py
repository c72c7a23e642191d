"""A user's own protocol."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TypeAlias

import stim

from qhft import files
from qhft.api.code import Code, CodeLike, code_from, optional_group
from qhft.circuits.written_circuit import WrittenCircuit
from qhft.errors import InputError
from qhft.files import PathLike
from qhft.formats import circuit_file, file_names
from qhft.formats.protocols import protocol_reader as protocol_file
from qhft.protocols import protocol as internal
from qhft.protocols.assembling import assemble, summary
from qhft.protocols.round import Round
from qhft.protocols.written_blocks import WrittenBlock, WrittenBranch

CircuitLike: TypeAlias = stim.Circuit | PathLike
# "flag", "outcome", "any" or "change"; or a list of parities, each a result (3, or "z:2" of block z) or a list of them.
When = str | Sequence[int | str | Sequence[int | str]]


@dataclass(frozen=True)
class Branch:
    """After its block: if anything in `when` differs from its noiseless value, go to the block named `goto`."""

    when: When
    goto: str


@dataclass(frozen=True)
class Retry:
    """A `circuit` that prepares ancillas. It runs again while `when` holds, at most `tries` times in all."""

    circuit: CircuitLike
    when: When = "flag"
    tries: int = 3


@dataclass(frozen=True)
class Block:
    """A named Clifford `circuit`. The first of `branches` that holds is taken, or else `next`, or else the cycle ends.

    A `retry` runs before the circuit.
    """

    name: str
    circuit: CircuitLike
    _: KW_ONLY
    branches: Sequence[Branch] = ()
    next: str | None = None
    retry: Retry | None = None


def _read(circuit: CircuitLike, label: str, *, is_round: bool) -> WrittenCircuit:
    if isinstance(circuit, stim.Circuit):
        return circuit_file.parse(str(circuit), label, is_round=is_round)
    if not isinstance(circuit, str | os.PathLike) or "\n" in str(circuit):
        raise InputError("A circuit is a stim.Circuit or the path of a file. Wrap Stim text as stim.Circuit(text).")
    return circuit_file.read(circuit, is_round=is_round)


def written_round(circuit: CircuitLike, label: str = "circuit") -> tuple[str, WrittenCircuit]:
    """With its name."""
    read = _read(circuit, label, is_round=True)
    return label if isinstance(circuit, stim.Circuit) else file_names.label(circuit), read


def _written(block: Block) -> WrittenBlock:
    if not isinstance(block, Block) or not all(isinstance(branch, Branch) for branch in block.branches):
        raise InputError("A protocol is made of qhft.Block, with branches of qhft.Branch. Use those.")
    name, retry = str(block.name), block.retry
    return WrittenBlock(
        name,
        _read(block.circuit, name, is_round=False),
        tuple(WrittenBranch(protocol_file.parse_when(branch.when), str(branch.goto)) for branch in block.branches),
        block.next,
        _read(retry.circuit, f"the preparation of {name}", is_round=False) if retry else WrittenCircuit(),
        protocol_file.parse_retry(retry.when, retry.tries) if retry else (),
        retry.tries if retry else 1,
    )


class Protocol:
    """Blocks of Clifford circuits with branches between them. Make one with a `from_...` constructor.

    Data, ancillas, flags, outcomes and the code are inferred, and `str` says what was found. `Experiment` takes it
    as its scheme.

    >>> checks = "MPP X0*Z1*Z2*X3 X1*Z2*Z3*X4 X0*X2*Z3*Z4 Z0*X1*X3*Z4"
    >>> first = Block("first", stim.Circuit(checks), branches=[Branch("outcome", "again")])
    >>> Protocol.from_blocks([first, Block("again", stim.Circuit(checks))]).code
    <Code custom [[5,1]]>
    """

    def __init__(self, protocol: internal.Protocol) -> None:
        self._protocol = protocol

    def __repr__(self) -> str:
        return f"<Protocol {self.name} of {len(self._protocol.blocks) - 1} blocks on {self.code.name}>"

    def __str__(self) -> str:
        return summary(self._protocol)

    @property
    def name(self) -> str:
        return self._protocol.name

    @property
    def code(self) -> Code:
        return code_from(self._protocol.group)

    @property
    def data(self) -> list[int]:
        """The circuits' own numbers for data qubits 1, 2, ..."""
        return list(self._protocol.data)

    @classmethod
    def from_round(
        cls,
        circuit: CircuitLike,
        *,
        control: str = "adaptive",
        follow_up: CircuitLike | None = None,
        code: CodeLike | None = None,
        name: str | None = None,
    ) -> "Protocol":
        """From one round, or a memory experiment that repeats it. `control` is `adaptive`, `once` or `repeat`."""
        label, read = written_round(circuit)
        second = None if follow_up is None else written_round(follow_up, "follow-up")[1]
        return cls(Round.of(name or label, read, optional_group(code)).controlled(control, second))

    @classmethod
    def from_blocks(
        cls,
        blocks: Iterable[Block],
        *,
        code: CodeLike | None = None,
        data: Iterable[int] | None = None,
        name: str = "custom",
    ) -> "Protocol":
        """The cycle starts in the first block. `data` gives the circuits' numbers for data qubits 1, 2, ..."""
        qubits = protocol_file.check_data(None if data is None else list(data))
        return cls(assemble(name, list(map(_written, blocks)), optional_group(code), qubits))

    @classmethod
    def from_file(cls, path: PathLike, *, code: CodeLike | None = None) -> "Protocol":
        """From a protocol file, as docs/reference/protocol-files.md describes it."""
        return cls(protocol_file.read(path, files.decode(files.read_bytes(path)), optional_group(code), None))


def protocol_of(protocol: Protocol) -> internal.Protocol:
    return protocol._protocol
