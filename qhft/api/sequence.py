"""`Sequence` is the public front of a list of stabilizer-group elements that are measured one after another."""

from collections.abc import Iterable

import stim

from qhft import files
from qhft.api.code import Code, CodeLike, code_from, group_of, optional_group
from qhft.building import finding_schemes
from qhft.codes import gf2
from qhft.codes.gf2 import Array
from qhft.files import PathLike
from qhft.formats.codes import operator_file
from qhft.formats.sequences import sequence_writer
from qhft.sequences.measurements import Measurements, from_operators


class Sequence:
    """A Sequence is the measurements of a `code`, in order. Make one with a `from_...` constructor, or `qhft.search`.

    >>> sequence = Sequence.from_scheme("cyclic", code="hamming:4")
    >>> len(sequence), sequence.data_gates, sequence.measurements[0]
    (9, 100, stim.PauliString("+X_XX_X_ZYZYYZYZ"))
    """

    def __init__(self, code: Code, rows: Iterable[int], name: str) -> None:
        self.code = code
        self.name = name
        self._rows = tuple(rows)

    def __len__(self) -> int:
        return len(self._rows)

    def __repr__(self) -> str:
        return f"<Sequence {self.name} of {len(self)} measurements on {self.code.name}>"

    @property
    def measurements(self) -> list[stim.PauliString]:
        """These are the operators, signed so that a code state reads all zeros."""
        return [group_of(self.code).element(row) for row in self._rows]

    @property
    def B(self) -> Array:
        """This matrix has the outcomes of the input errors X1, Z1, Y1, X2, ... as its columns: `C @ code.A % 2`."""
        return group_of(self.code).outcome_matrix(self._rows)

    @property
    def C(self) -> Array:
        """Row i of this binary matrix selects the generators whose product is measurement i."""
        group = group_of(self.code)
        generators = gf2.Span(group.generator_rows)
        return gf2.to_matrix([generators.reduce(row)[1] for row in self._rows], group.m)

    @property
    def data_gates(self) -> int:
        """This is the total weight, which is the number of two-qubit gates that touch the data in one pass."""
        return measurements_of(self).data_gates

    @property
    def is_mirror_symmetric(self) -> bool:
        """Says whether the second half is the first with X and Z exchanged, and an odd last one is the first."""
        return measurements_of(self).is_mirror_symmetric

    def to_file(self, path: PathLike) -> None:
        """Writes a file that `from_file` and `--scheme` read."""
        files.write_output(path, sequence_writer.dumps(measurements_of(self)))

    @classmethod
    def from_scheme(cls, name: str, *, code: CodeLike, faults: int = 1) -> "Sequence":
        """Returns the sequence of `cyclic`, `minimal`, `css`, `plain` or `minimal-tuned` for this code."""
        scheme = finding_schemes.find(name, optional_group(code), None, faults)
        return sequence_from(finding_schemes.as_one_sequence(scheme))

    @classmethod
    def from_file(cls, path: PathLike, *, code: CodeLike | None = None, first_qubit: int | None = None) -> "Sequence":
        """Reads any form in docs/reference/codes.md. Without `code`, the measurements generate it."""
        scheme = finding_schemes.read(path, optional_group(code, first_qubit), first_qubit)
        return sequence_from(finding_schemes.as_one_sequence(scheme))

    @classmethod
    def from_paulis(
        cls,
        paulis: Iterable[str | stim.PauliString],
        *,
        code: CodeLike | None = None,
        name: str = "custom",
        first_qubit: int | None = None,
    ) -> "Sequence":
        """Returns the sequence of these operators, given as text or `stim.PauliString`.

        Unsigned text takes its sign from the group. Without `code`, the operators generate it.
        """
        known = optional_group(code, first_qubit)
        operators = operator_file.read_paulis(paulis, first_qubit, known.n if known else None)
        return sequence_from(from_operators(operators, known, name))


def sequence_from(measurements: Measurements) -> Sequence:
    """Returns the public front of some measurements."""
    return Sequence(code_from(measurements.group), measurements.rows, measurements.name)


def measurements_of(sequence: Sequence) -> Measurements:
    """Returns a sequence as the inner modules take it."""
    return Measurements(group_of(sequence.code), sequence._rows, sequence.name)
