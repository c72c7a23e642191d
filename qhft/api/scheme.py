"""`Scheme` is the public result of tuning, and `resolve` takes whatever a user may give as a scheme."""

import os
from dataclasses import dataclass, replace
from typing import TypeAlias

import stim

from qhft import files
from qhft.api.code import CodeLike, group_of, optional_group
from qhft.api.design import Design
from qhft.api.protocol import Protocol, protocol_of
from qhft.api.sequence import Sequence, measurements_of, sequence_from
from qhft.building import finding_schemes
from qhft.building.finding_circuits import read_round
from qhft.building.finding_schemes import AnyScheme
from qhft.errors import InputError
from qhft.files import PathLike
from qhft.formats.sequences import scheme_writer
from qhft.protocols.round import Round
from qhft.sequences.schemes import SequenceScheme


@dataclass(frozen=True)
class Scheme:
    """A Scheme is a sequence with its rule for branching and any chosen gate orders. `qhft.tune` returns one."""

    sequence: Sequence
    _choices: SequenceScheme | None = None

    def _internal(self) -> SequenceScheme:
        """Returns the scheme as the inner modules take it, with the present name and code of its `sequence`."""
        sequence = measurements_of(self.sequence)
        return replace(self._choices or SequenceScheme(sequence), sequence=sequence)

    def to_text(self) -> str:
        """Returns the text that `to_file` writes."""
        return scheme_writer.dumps(self._internal())

    def to_file(self, path: PathLike) -> None:
        """Writes a TOML file that `from_file` and `--scheme` read."""
        files.write_output(path, self.to_text())

    @classmethod
    def from_file(cls, path: PathLike, *, code: CodeLike | None = None) -> "Scheme":
        """Reads what `to_file` wrote, or a sequence file."""
        scheme = finding_schemes.read(path, optional_group(code), None)
        if not isinstance(scheme, SequenceScheme):
            raise InputError(f"{scheme.name} is a circuit, not a sequence. Give its path to Experiment as the scheme.")
        return scheme_from(scheme)


SchemeLike: TypeAlias = Scheme | Design | Sequence | Protocol | stim.Circuit | PathLike | AnyScheme


def scheme_from(scheme: SequenceScheme) -> Scheme:
    """Returns the public front of a scheme."""
    return Scheme(sequence_from(scheme.sequence), scheme)


def resolve(scheme: SchemeLike, code: CodeLike | None, first_qubit: int | None = None, faults: int = 1) -> AnyScheme:
    """Returns the internal scheme that a name, a path, a circuit or a public object stands for.

    A scheme that brings its own code has to agree with any that is given.
    """
    known = optional_group(code, first_qubit)
    if isinstance(scheme, str | os.PathLike):
        return finding_schemes.find(scheme, known, first_qubit, faults)
    if isinstance(scheme, stim.Circuit):
        return Round.of(*read_round(scheme), known)
    if isinstance(scheme, Design):
        designed = Round.of(*read_round(scheme.circuit, "design"), group_of(scheme.code))
        scheme = replace(designed, data=tuple(scheme.data), has_resets=scheme.resets)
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
