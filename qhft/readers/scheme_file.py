"""What `--scheme` names: a built-in scheme, a sequence or scheme file, one round, or a protocol file."""

from qhft import files
from qhft.codes.distance import check_faults
from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.decoders.ideal import check_size
from qhft.errors import InputError, NotApplicable, suggestion
from qhft.files import PathLike
from qhft.protocols.protocol import Protocol
from qhft.readers import circuit_file, file_names, protocol_file, sequence_file, tuned_file
from qhft.rounds.schemes import ROUNDS, Round
from qhft.sequences.measurements import Measurements
from qhft.sequences.schemes import SCHEMES, SequenceScheme, named_scheme

AnyScheme = SequenceScheme | Round | Protocol


def is_built_in(name: object) -> bool:
    return isinstance(name, str) and (name in SCHEMES or name in ROUNDS)


def is_own_circuit(scheme: str | AnyScheme) -> bool:
    return isinstance(scheme, Protocol) or (isinstance(scheme, Round) and not scheme.is_built_in)


def find(scheme: PathLike, known: StabilizerGroup | None, first_qubit: int | None, faults: int = 1) -> AnyScheme:
    """A name wins over a file of that name."""
    if isinstance(scheme, str) and is_built_in(scheme):
        if known is None:
            raise InputError(f"The scheme `{scheme}` needs a code. Give one, such as hamming:4.")
        if faults != 1:
            check_faults(known, faults)  # before a search that could never end
        if scheme in SCHEMES:
            return named_scheme(scheme, known, faults)
        if faults > 1:
            raise NotApplicable(f"`{scheme}` is made for one fault. Use `adaptive`, or `plain` with --decoder window.")
        check_size(known)
        return ROUNDS[scheme](known)
    if isinstance(scheme, str) and not file_names.looks_like_path(scheme):
        raise InputError(
            f"Unknown scheme {scheme!r}, and no file has that name.{suggestion(scheme, [*SCHEMES, *ROUNDS])} "
            f"Give a file, or one of {', '.join([*SCHEMES, *ROUNDS])}."
        )
    return read(scheme, known, first_qubit)


def read(path: PathLike, known: StabilizerGroup | None, first_qubit: int | None) -> AnyScheme:
    """Tells the forms apart by their content."""
    data = files.read_bytes(path)
    text, label = files.decode(data), file_names.label(path)
    if not text.strip():
        raise InputError(f"{path}: It is empty. Write a sequence of operators, a circuit or a protocol in it.")
    if protocol_file.is_protocol(text):
        return protocol_file.read(path, text, known, first_qubit)
    if tuned_file.is_scheme(text):
        return tuned_file.read(path, text, known)
    if circuit_file.is_circuit(path, text):
        return Round.of(label, circuit_file.parse(text, label, is_round=True), known)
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
