"""`Code` is the public front of a stabilizer group. The functions below it go between the two."""

import os
from collections.abc import Iterable

import stim
from numpy.typing import ArrayLike

from qhft.codes import pauli
from qhft.codes.distance import distance
from qhft.codes.gf2 import Array
from qhft.codes.named import named_code
from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.codes.structure import taking_distance_two
from qhft.errors import InputError
from qhft.files import PathLike
from qhft.formats.codes import matrices, operator_file


class Code:
    """A Code is a stabilizer code on `n` qubits that encodes `k`. Make one with a `from_...` constructor.

    Its distance must be 3 or more. With `detecting` it may be 2, for an experiment with post-selection.

    >>> Code.from_name("hamming:4")
    <Code hamming:4 [[15,7]]>
    >>> Code.from_paulis(["XZZXI", "IXZZX", "XIXZZ", "ZXIXZ"]).k
    1
    """

    def __init__(self, name: str, group: StabilizerGroup) -> None:
        self._group = group
        self.name = name
        self.n = group.n
        self.k = group.n - group.m

    @property
    def name(self) -> str:
        """Tables and figures show the code under this name. It may be set."""
        return self._group.name

    @name.setter
    def name(self, name: str) -> None:
        self._group.name = name

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Code) and other._group is self._group

    def __hash__(self) -> int:
        return hash(self._group)

    def __repr__(self) -> str:
        return f"<Code {self.name} [[{self.n},{self.k}]]>"

    @property
    def generators(self) -> list[stim.PauliString]:
        """These are independent, signed generators, in the order they were given."""
        return [self._group.element(row) for row in self._group.generator_rows]

    @property
    def logicals(self) -> list[stim.PauliString]:
        """These are X and Z of the first logical qubit, then of the second, and so on.

        They are pure X and pure Z if the code is CSS.
        """
        return [pauli.to_stim(operator, self.n) for operator in self._group.logicals]

    @property
    def distance(self) -> int | None:
        """This is the least weight of a logical operator, or None if the operators to try are too many."""
        return distance(self._group).exact

    @property
    def least_logical(self) -> str | None:
        """This is a logical operator whose weight is the `distance`, such as "X1*X2*X3", with qubits from 1."""
        return distance(self._group).operator

    @property
    def A(self) -> Array:
        """This binary matrix has the syndromes of X1, Z1, Y1, X2, ... as its columns, and a row for each generator."""
        return self._group.outcome_matrix(self._group.generator_rows)

    @classmethod
    def from_name(cls, name: str, *, detecting: bool = False) -> "Code":
        """Returns a code that docs/explanation/concepts.md names, such as `hamming:4`, `steane` or `colour:17`."""
        with taking_distance_two(detecting):
            return code_from(named_code(name))

    @classmethod
    def from_file(cls, path: PathLike, *, first_qubit: int | None = None, detecting: bool = False) -> "Code":
        """Reads any form in docs/reference/codes.md. `first_qubit`, 0 or 1, is the numbering of sparse strings."""
        with taking_distance_two(detecting):
            return code_from(operator_file.read_code_file(path, first_qubit))

    @classmethod
    def from_paulis(
        cls,
        paulis: Iterable[str | stim.PauliString],
        *,
        name: str = "custom",
        first_qubit: int | None = None,
        detecting: bool = False,
    ) -> "Code":
        """Returns the code of these generators, given as text or `stim.PauliString`. Redundant ones are dropped."""
        with taking_distance_two(detecting):
            return cls(name, StabilizerGroup.from_operators(name, operator_file.read_paulis(paulis, first_qubit)))

    @classmethod
    def from_matrix(cls, matrix: ArrayLike, *, name: str = "custom", detecting: bool = False) -> "Code":
        """Returns the code of a binary matrix [X|Z] with a row for each generator."""
        with taking_distance_two(detecting):
            return cls(name, StabilizerGroup.from_operators(name, matrices.symplectic(matrix)))

    @classmethod
    def from_css(cls, hx: ArrayLike, hz: ArrayLike, *, name: str = "custom", detecting: bool = False) -> "Code":
        """Returns a CSS code. The rows of `hx` and `hz` are the supports of its X-type and Z-type generators."""
        with taking_distance_two(detecting):
            return cls(name, StabilizerGroup.from_operators(name, matrices.css(hx, hz)))


CodeLike = Code | PathLike


def code_from(group: StabilizerGroup) -> Code:
    """Returns the public front of a group."""
    return Code(group.name, group)


def group_of(code: CodeLike, first_qubit: int | None = None) -> StabilizerGroup:
    """Returns the group of a `Code`, of a code's name, or of the file at a path."""
    if isinstance(code, Code):
        return code._group
    if not isinstance(code, str | os.PathLike):
        raise InputError("A code is a Code, a name or a path. Use Code.from_paulis or Code.from_matrix.")
    return operator_file.read_code(code, first_qubit)


def optional_group(code: CodeLike | None, first_qubit: int | None = None) -> StabilizerGroup | None:
    """Returns what `group_of` does, or None if there is no code."""
    return None if code is None else group_of(code, first_qubit)
