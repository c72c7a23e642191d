"""What may stand for a scheme, and the result of tuning one."""

import os
from dataclasses import dataclass, replace
from typing import TypeAlias

import stim

from qhft.api.code import CodeLike, optional_group
from qhft.api.protocol import Protocol, protocol_of, written_round
from qhft.api.sequence import Sequence, measurements_of, sequence_from
from qhft.errors import InputError
from qhft.files import PathLike
from qhft.readers import scheme_file
from qhft.readers.scheme_file import AnyScheme, Round
from qhft.sequences.schemes import SequenceScheme


@dataclass(frozen=True)
class Scheme:
    """A sequence with its rule for branching and any chosen gate orders. `qhft.tune` returns one."""

    sequence: Sequence
    _choices: SequenceScheme | None = None


SchemeLike: TypeAlias = Scheme | Sequence | Protocol | stim.Circuit | PathLike | AnyScheme


def scheme_from(scheme: SequenceScheme) -> Scheme:
    return Scheme(sequence_from(scheme.sequence), scheme)


def resolve(scheme: SchemeLike, code: CodeLike | None, first_qubit: int | None = None) -> AnyScheme:
    """A scheme that brings its own code has to agree with any that is given."""
    known = optional_group(code, first_qubit)
    if isinstance(scheme, str | os.PathLike):
        return scheme_file.find(scheme, known, first_qubit)
    if isinstance(scheme, stim.Circuit):
        return Round(*written_round(scheme), known)
    if isinstance(scheme, Sequence):
        scheme = Scheme(scheme)
    if isinstance(scheme, Scheme):
        sequence = measurements_of(scheme.sequence)
        scheme = replace(scheme._choices or SequenceScheme(sequence), sequence=sequence)
    elif isinstance(scheme, Protocol):
        scheme = protocol_of(scheme)
    if not isinstance(scheme, AnyScheme):
        raise InputError(
            "A scheme is a name, a path, a Sequence, a stim.Circuit or a Protocol. Use Sequence.from_paulis for a list."
        )
    if isinstance(scheme, Round) and scheme.group is None:
        return replace(scheme, group=known)
    if known and scheme.group and not known.is_same(scheme.group):
        raise InputError(f"The sequence is for {scheme.group.name}, not {known.name}. Leave the code out.")
    return scheme
