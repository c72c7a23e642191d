"""These public classes let users build a protocol from their own circuits."""

from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass

from qhft import files
from qhft.api.code import Code, CodeLike, code_from, optional_group
from qhft.building.finding_circuits import CircuitLike, read_block, read_round
from qhft.circuits.written_circuit import WrittenCircuit
from qhft.errors import InputError
from qhft.files import PathLike
from qhft.formats.protocols import protocol_reader
from qhft.protocols import protocol as internal
from qhft.protocols.assembling import assemble, summary
from qhft.protocols.protocol import DEFAULT_TRIES
from qhft.protocols.round import Round
from qhft.protocols.written_blocks import WrittenBlock, WrittenBranch

# A condition is "flag", "outcome", "any" or "change", or else a list of parities. Each parity is a result or a list of
# them, and a result is written as 3, or as "z:2" if it is of the block z.
When = str | Sequence[int | str | Sequence[int | str]]


@dataclass(frozen=True)
class Branch:
    """A Branch is tested after its block, and leads to the block named `goto`.

    It is taken if anything in `when` differs from its noiseless value.
    """

    when: When
    goto: str


@dataclass(frozen=True)
class Retry:
    """A Retry is a `circuit` that prepares ancillas. It runs again while `when` holds, at most `tries` times in all."""

    circuit: CircuitLike
    when: When = "flag"
    tries: int = DEFAULT_TRIES


@dataclass(frozen=True)
class Block:
    """A Block is a named Clifford `circuit`.

    After it, the first of `branches` that holds is taken, or else `next`, or else the cycle ends. A `retry` runs before
    the circuit.
    """

    name: str
    circuit: CircuitLike
    _: KW_ONLY
    branches: Sequence[Branch] = ()
    next: str | None = None
    retry: Retry | None = None


def _written(block: Block) -> WrittenBlock:
    """Returns a user's block with its circuits and its conditions read."""
    if not isinstance(block, Block) or not all(isinstance(branch, Branch) for branch in block.branches):
        raise InputError("A protocol is made of qhft.Block, with branches of qhft.Branch. Use those.")
    name = str(block.name)
    retry = block.retry
    return WrittenBlock(
        name,
        read_block(block.circuit, name),
        tuple(WrittenBranch(protocol_reader.parse_when(branch.when), str(branch.goto)) for branch in block.branches),
        block.next,
        read_block(retry.circuit, f"the preparation of {name}") if retry else WrittenCircuit(),
        protocol_reader.parse_retry(retry.when, retry.tries) if retry else (),
        retry.tries if retry else 1,
    )


class Protocol:
    """A Protocol is blocks of Clifford circuits with branches between them. Make one with a `from_...` constructor.

    Data, ancillas, flags, outcomes and the code are inferred, and `str` says what was found. `Experiment` takes it
    as its scheme.

    >>> import stim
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
        """Tables and figures show the protocol under this name."""
        return self._protocol.name

    @property
    def code(self) -> Code:
        """This is the code that the protocol measures."""
        return code_from(self._protocol.group)

    @property
    def data(self) -> list[int]:
        """These are the circuits' own numbers for data qubits 1, 2, ..."""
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
        """Returns the protocol of one round, or of a memory experiment that repeats it.

        `control` is `adaptive`, `once` or `repeat`. `follow_up` is the round that `adaptive` runs second, by default
        the same again.
        """
        label, first = read_round(circuit)
        second = None if follow_up is None else read_round(follow_up, "follow-up")[1]
        return cls(Round.of(name or label, first, optional_group(code)).controlled(control, second))

    @classmethod
    def from_blocks(
        cls,
        blocks: Iterable[Block],
        *,
        code: CodeLike | None = None,
        data: Iterable[int] | None = None,
        name: str = "custom",
    ) -> "Protocol":
        """Returns the protocol of these blocks, whose cycle starts in the first.

        `data` gives the circuits' numbers for data qubits 1, 2, ...
        """
        qubits = protocol_reader.check_data(None if data is None else list(data))
        return cls(assemble(name, list(map(_written, blocks)), optional_group(code), qubits))

    @classmethod
    def from_file(cls, path: PathLike, *, code: CodeLike | None = None) -> "Protocol":
        """Reads a protocol file, as docs/reference/protocol-files.md describes it."""
        return cls(protocol_reader.read(path, files.decode(files.read_bytes(path)), optional_group(code), None))


def protocol_of(protocol: Protocol) -> internal.Protocol:
    """Returns a protocol as the inner modules take it."""
    return protocol._protocol
