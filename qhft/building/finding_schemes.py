"""These functions find what `--scheme` names.

That is a built-in scheme, a sequence or scheme file, one round, or a protocol file.
"""

import re
from dataclasses import replace

from qhft import files
from qhft.building.named_rounds import ROUNDS, keeping_distance
from qhft.building.named_sequences import SCHEMES, named_scheme
from qhft.codes.distance import check_faults, corrected_faults
from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.decoders.ideal import check_qubits, check_size
from qhft.errors import InputError, NotApplicable, note, suggestion
from qhft.files import PathLike
from qhft.formats import circuit_file, file_names
from qhft.formats.protocols import protocol_reader
from qhft.formats.sequences import scheme_reader, sequence_reader
from qhft.protocols.protocol import Protocol
from qhft.protocols.round import Round
from qhft.sequences.measurements import Measurements
from qhft.sequences.schemes import SequenceScheme

AnyScheme = SequenceScheme | Round | Protocol
_FOR_ANY_DISTANCE = ("plain", "adaptive", "shor", "shor-early")
_OBSERVABLE = re.compile(r"(?im)^[ \t]*OBSERVABLE_INCLUDE")
_RUN_WHOLE = "To run the file whole, with its own detectors and observables, give it to `run` as --circuit."


def is_built_in(name: object) -> bool:
    """Says whether this is the name of a built-in sequence or round."""
    return isinstance(name, str) and (name in SCHEMES or name in ROUNDS)


def is_own_circuit(scheme: str | AnyScheme) -> bool:
    """Says whether the gates of a scheme are the user's own, and not compiled or shipped by qhft."""
    return isinstance(scheme, Protocol) or (isinstance(scheme, Round) and not scheme.is_built_in)


def check_before_search(scheme: object, group: StabilizerGroup, control: str | None) -> None:
    """Refuses a code that is too large for a scheme under this control, before any search for that scheme starts."""
    if is_built_in(scheme) and scheme not in ("knill", "relay") and control != "once":
        check_size(group)
    check_qubits(group)


def find(scheme: PathLike, known: StabilizerGroup | None, first_qubit: int | None, faults: int = 1) -> AnyScheme:
    """Returns the scheme of a name or a file, for the `known` code if one is given.

    A name wins over a file of that name. `first_qubit` is the numbering of a file's sparse strings.
    """
    if isinstance(scheme, str) and is_built_in(scheme):
        return _built_in(scheme, known, faults)
    if isinstance(scheme, str) and not file_names.looks_like_path(scheme):
        raise InputError(
            f"Unknown scheme {scheme!r}, and no file has that name.{suggestion(scheme, [*SCHEMES, *ROUNDS])} "
            f"Give a file, or one of {', '.join([*SCHEMES, *ROUNDS])}."
        )
    return read(scheme, known, first_qubit)


def _built_in(name: str, known: StabilizerGroup | None, faults: int) -> AnyScheme:
    if known is None:
        raise InputError(f"The scheme `{name}` needs a code. Give one, such as hamming:4.")
    if known.only_detects and name not in _FOR_ANY_DISTANCE:
        raise NotApplicable(
            f"`{name}` is made for distance 3, and {known.name} has distance 2. Choose from "
            f"{', '.join(_FOR_ANY_DISTANCE)}, or give a round of your own."
        )
    corrected = corrected_faults(known, faults)
    if corrected != 1:
        check_faults(known, corrected)  # before a search that could never end
    if name in SCHEMES:
        return named_scheme(name, known, corrected)
    if corrected > 1:
        raise NotApplicable(
            f"`{name}` is made for one fault. Use `adaptive`, or `plain` with --control once --decoder beam."
        )
    check_qubits(known)
    return ROUNDS[name](known) if corrected == faults else keeping_distance(name, known)


def read(path: PathLike, known: StabilizerGroup | None, first_qubit: int | None) -> AnyScheme:
    """Reads a file with a protocol, a tuned scheme, a round or a sequence, which it tells apart by their content."""
    data = files.read_bytes(path)
    text = files.decode(data)
    label = file_names.label(path)
    if not text.strip():
        raise InputError(f"{path}: It is empty. Write a sequence of operators, a circuit or a protocol in it.")
    if protocol_reader.is_protocol(text):
        return protocol_reader.read(path, text, known, first_qubit)
    if scheme_reader.is_scheme(text):
        return scheme_reader.read(path, text, known)
    if circuit_file.is_circuit(path, text):
        return _round(text, label, known)
    return SequenceScheme(sequence_reader.read(path, data, known, first_qubit))


def _round(text: str, label: str, known: StabilizerGroup | None) -> Round:
    """Reads one round. A file with observables may well be meant to run whole, so its messages say how to do that."""
    is_experiment = bool(_OBSERVABLE.search(text))
    try:
        circuit = circuit_file.parse(text, label, is_round=True)
        one_round = Round.of(label, circuit, known)
        one_round = replace(one_round, data=circuit_file.data_of(text), has_resets=circuit_file.has_resets(text))
    except InputError as error:
        raise type(error)(f"{error} {_RUN_WHOLE}" if is_experiment else str(error)) from None
    if is_experiment:
        note(f"{label}: --scheme takes one round from it, between a perfect start and end. {_RUN_WHOLE}")
    return one_round


def as_one_sequence(scheme: AnyScheme) -> Measurements:
    """Returns the measurements of a scheme, and refuses one that branches or is a circuit."""
    if not isinstance(scheme, SequenceScheme):
        raise InputError(f"{scheme.name} is a circuit, not a list of operators. Check it with `qhft audit`.")
    if scheme.branches:
        raise InputError(
            f"`{scheme.name}` branches on its outcomes, so it is not one sequence. Check it with "
            "`qhft audit`, which follows the branches."
        )
    return scheme.sequence
