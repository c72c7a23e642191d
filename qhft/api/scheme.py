"""What may stand for a scheme, and the result of tuning one."""

import os
from dataclasses import dataclass, replace
from typing import TypeAlias

import stim

from qhft import files
from qhft.api.code import CodeLike, group_of, optional_group
from qhft.api.design import Design
from qhft.api.protocol import Protocol, protocol_of, written_round
from qhft.api.sequence import Sequence, measurements_of, sequence_from
from qhft.building import finding_schemes as scheme_file
from qhft.building.finding_schemes import AnyScheme
from qhft.errors import InputError
from qhft.files import PathLike
from qhft.formats.sequences import scheme_writer as tuned_file
from qhft.protocols.round import Round
from qhft.sequences.schemes import SequenceScheme


@dataclass(frozen=True)
class Scheme:
    """A sequence with its rule for branching and any chosen gate orders. `qhft.tune` returns one."""

    sequence: Sequence
    _choices: SequenceScheme | None = None

    def _internal(self) -> SequenceScheme:
        sequence = measurements_of(self.sequence)
        return replace(self._choices or SequenceScheme(sequence), sequence=sequence)

    def to_text(self) -> str:
        """What `to_file` writes."""
        return tuned_file.dumps(self._internal())

    def to_file(self, path: PathLike) -> None:
        """Writes a TOML file that `from_file` and `--scheme` read."""
        files.write_output(path, self.to_text())

    @classmethod
    def from_file(cls, path: PathLike, *, code: CodeLike | None = None) -> "Scheme":
        """Reads what `to_file` wrote, or a sequence file."""
        read = scheme_file.read(path, optional_group(code), None)
        if not isinstance(read, SequenceScheme):
            raise InputError(f"{read.name} is a circuit, not a sequence. Give its path to Experiment as the scheme.")
        return scheme_from(read)


SchemeLike: TypeAlias = Scheme | Design | Sequence | Protocol | stim.Circuit | PathLike | AnyScheme


def scheme_from(scheme: SequenceScheme) -> Scheme:
    return Scheme(sequence_from(scheme.sequence), scheme)


def resolve(scheme: SchemeLike, code: CodeLike | None, first_qubit: int | None = None, faults: int = 1) -> AnyScheme:
    """A scheme that brings its own code has to agree with any that is given."""
    known = optional_group(code, first_qubit)
    if isinstance(scheme, str | os.PathLike):
        return scheme_file.find(scheme, known, first_qubit, faults)
    if isinstance(scheme, stim.Circuit):
        return Round.of(*written_round(scheme), known)
    if isinstance(scheme, Design):
        scheme = replace(
            Round.of(*written_round(scheme.circuit, "design"), group_of(scheme.code)), data=tuple(scheme.data)
        )
    if isinstance(scheme, Sequence):
        scheme = Scheme(scheme)
    if isinstance(scheme, Scheme):
        scheme = scheme._internal()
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
