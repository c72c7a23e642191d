"""A list of stabilizer-group elements, measured one after another."""

from collections.abc import Iterable

import stim

from qhft import files
from qhft.api.code import Code, CodeLike, code_from, group_of, optional_group
from qhft.building import finding_schemes as scheme_file
from qhft.codes import gf2
from qhft.codes.gf2 import Array
from qhft.files import PathLike
from qhft.formats.codes import operator_file
from qhft.formats.sequences import sequence_writer as sequence_file
from qhft.sequences.measurements import Measurements, from_operators


class Sequence:
    """Measurements of a `code`, in order. Make one with a `from_...` constructor, or `qhft.search`.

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
        """The operators, signed so that a code state reads all zeros."""
        return [group_of(self.code).element(row) for row in self._rows]

    @property
    def B(self) -> Array:
        """The outcomes of the input errors X1, Z1, Y1, X2, ..., one column each: `C @ code.A % 2`."""
        return group_of(self.code).outcome_matrix(self._rows)

    @property
    def C(self) -> Array:
        """Operator i selects the generators whose product is measurement i."""
        group = group_of(self.code)
        generators = gf2.Span(group.generator_rows)
        return gf2.to_matrix([generators.reduce(row)[1] for row in self._rows], group.m)

    @property
    def data_gates(self) -> int:
        """The total weight: two-qubit gates that touch the data in one pass."""
        return measurements_of(self).data_gates

    @property
    def is_mirror_symmetric(self) -> bool:
        """Whether the second half is the first with X and Z exchanged, and an odd last one is the first."""
        return measurements_of(self).is_mirror_symmetric

    def to_file(self, path: PathLike) -> None:
        """Writes a file that `from_file` and `--scheme` read."""
        files.write_output(path, sequence_file.dumps(measurements_of(self)))

    @classmethod
    def from_scheme(cls, name: str, *, code: CodeLike, faults: int = 1) -> "Sequence":
        """The sequence of `cyclic`, `minimal`, `css`, `plain` or `minimal-tuned`."""
        return sequence_from(scheme_file.as_one_sequence(scheme_file.find(name, optional_group(code), None, faults)))

    @classmethod
    def from_file(cls, path: PathLike, *, code: CodeLike | None = None, first_qubit: int | None = None) -> "Sequence":
        """Reads any form in docs/reference/codes.md. Without `code`, the measurements generate it."""
        read = scheme_file.read(path, optional_group(code, first_qubit), first_qubit)
        return sequence_from(scheme_file.as_one_sequence(read))

    @classmethod
    def from_paulis(
        cls,
        paulis: Iterable[str | stim.PauliString],
        *,
        code: CodeLike | None = None,
        name: str = "custom",
        first_qubit: int | None = None,
    ) -> "Sequence":
        """From text or `stim.PauliString`. Unsigned text takes its sign from the group."""
        known = optional_group(code, first_qubit)
        operators = operator_file.read_paulis(paulis, first_qubit, known.n if known else None)
        return sequence_from(from_operators(operators, known, name))


def sequence_from(measurements: Measurements) -> Sequence:
    return Sequence(code_from(measurements.group), measurements.rows, measurements.name)


def measurements_of(sequence: Sequence) -> Measurements:
    return Measurements(group_of(sequence.code), sequence._rows, sequence.name)
