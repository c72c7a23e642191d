"""What `--scheme` names: a built-in scheme, a sequence file, one round, or a protocol file."""

from dataclasses import dataclass

from qhft import files
from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.errors import InputError, suggestion
from qhft.files import PathLike
from qhft.protocols.assembling import assemble
from qhft.protocols.protocol import Protocol
from qhft.protocols.written import WrittenBlock, WrittenCircuit, controlled
from qhft.readers import circuit_file, operator_file, protocol_file, sequence_file
from qhft.sequences.measurements import Measurements
from qhft.sequences.schemes import SCHEMES, SequenceScheme


@dataclass(frozen=True)
class Round:
    """A user's circuit that still needs a control around it. Without a group, it generates the code."""

    name: str
    circuit: WrittenCircuit
    group: StabilizerGroup | None

    def controlled(self, control: str, follow_up: WrittenCircuit | None) -> Protocol:
        blocks = controlled([WrittenBlock("", self.circuit)], control, follow_up and [WrittenBlock("", follow_up)])
        with operator_file.naming(self.name):
            return assemble(self.name, blocks, self.group)


AnyScheme = SequenceScheme | Round | Protocol


def find(scheme: PathLike, known: StabilizerGroup | None, first_qubit: int | None) -> AnyScheme:
    """A name wins over a file of that name."""
    if isinstance(scheme, str) and scheme in SCHEMES:
        if known is None:
            raise InputError(f"The scheme `{scheme}` needs a code. Give one, such as hamming:4.")
        return SCHEMES[scheme](known)
    if isinstance(scheme, str) and not operator_file.looks_like_path(scheme):
        raise InputError(
            f"Unknown scheme {scheme!r}, and no file has that name.{suggestion(scheme, SCHEMES)} "
            f"Give a file, or one of {', '.join(SCHEMES)}."
        )
    return read(scheme, known, first_qubit)


def read(path: PathLike, known: StabilizerGroup | None, first_qubit: int | None) -> AnyScheme:
    """Tells the forms apart by their content."""
    data = files.read_bytes(path)
    text, label = files.decode(data), operator_file.label(path)
    if protocol_file.is_protocol(text):
        return protocol_file.read(path, text, known, first_qubit)
    if circuit_file.is_circuit(path, text):
        return Round(label, circuit_file.parse(text, label, is_round=True), known)
    return SequenceScheme(sequence_file.read(path, data, known, first_qubit))


def as_one_sequence(scheme: AnyScheme) -> Measurements:
    if not isinstance(scheme, SequenceScheme):
        raise InputError(f"{scheme.name} is a circuit, not a list of operators. Check it with `qhft audit`.")
    if scheme.branches:
        raise InputError(
            f"`{scheme.name}` branches on its outcomes, so it is not one sequence. Check it with "
            "`qhft audit`, which follows the branches."
        )
    return scheme.sequence
