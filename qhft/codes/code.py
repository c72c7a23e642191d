"""A stabilizer code of distance 3 or more."""

import os
import re
from collections.abc import Iterable

import stim
from numpy.typing import ArrayLike

from qhft.codes import families, matrices, reading
from qhft.codes.gf2 import Array
from qhft.codes.rows import Row, Rows
from qhft.codes.stabilizers import Stabilizers
from qhft.errors import InputError, suggestion
from qhft.files import PathLike

MAX_R = 256
MAX_J = 12
NAMES = ("hamming:R", "gottesman:J", "steane", "five-qubit")


class Code:
    """A stabilizer code on `n` qubits that encodes `k`. Make one with a `from_...` constructor.

    >>> Code.from_name("hamming:4")
    <Code hamming:4 [[15,7]]>
    >>> Code.from_paulis(["XZZXI", "IXZZX", "XIXZZ", "ZXIXZ"]).k
    1
    """

    def __init__(self, name: str, group: Stabilizers) -> None:
        self.name = name
        self.n = group.n
        self.k = group.n - group.m
        self._group = group

    def __repr__(self) -> str:
        return f"<Code {self.name} [[{self.n},{self.k}]]>"

    @property
    def generators(self) -> list[stim.PauliString]:
        """Independent, signed generators, in the order they were given."""
        return [self._group.element(row) for row in self._group.generator_rows]

    @property
    def A(self) -> Array:
        """The syndromes of X1, Z1, Y1, X2, ..., one column each."""
        return self._group.outcome_matrix(self._group.generator_rows)

    @classmethod
    def from_name(cls, name: str) -> "Code":
        """`hamming:R`, `gottesman:J`, `steane` or `five-qubit`."""
        key = name.strip().lower()
        if key == "five-qubit":
            return cls.from_paulis(families.FIVE_QUBIT, name=key)
        family, _, size = ("hamming:3" if key == "steane" else key).partition(":")
        if family not in ("hamming", "gottesman"):
            raise InputError(
                f"Unknown code {name!r}, and no file has that name.{suggestion(name, NAMES)} "
                f"Give a file, or one of {', '.join(NAMES)}."
            )
        most = MAX_R if family == "hamming" else MAX_J
        if not re.fullmatch("[0-9]{1,4}", size) or not 3 <= int(size) <= most:
            raise InputError(f"There is no code {name!r}: the size must be 3 to {most}, as in {family}:4.")
        r = int(size)
        if family == "hamming":
            return cls(f"hamming:{r}", Stabilizers.hamming(r))
        rows = Rows(2**r, [Row(g, None, "") for g in families.gottesman(r)])
        return cls(f"gottesman:{r}", Stabilizers.from_rows(rows))

    @classmethod
    def from_file(cls, path: PathLike, *, first_qubit: int | None = None) -> "Code":
        """Reads any form in docs/formats.md. `first_qubit`, 0 or 1, is the numbering of sparse strings."""
        rows = reading.read_file(path, first_qubit)
        with reading.naming(path):
            return cls(reading.label(path), Stabilizers.from_rows(rows))

    @classmethod
    def from_paulis(
        cls, paulis: Iterable[str | stim.PauliString], *, name: str = "custom", first_qubit: int | None = None
    ) -> "Code":
        """From generators as text or `stim.PauliString`. Redundant ones are dropped."""
        return cls(name, Stabilizers.from_rows(reading.read_paulis(paulis, first_qubit)))

    @classmethod
    def from_matrix(cls, matrix: ArrayLike, *, name: str = "custom") -> "Code":
        """From a binary matrix [X|Z] with a row for each generator."""
        return cls(name, Stabilizers.from_rows(matrices.symplectic(matrix)))

    @classmethod
    def from_css(cls, hx: ArrayLike, hz: ArrayLike, *, name: str = "custom") -> "Code":
        """From the supports of the X-type and of the Z-type generators."""
        return cls(name, Stabilizers.from_rows(matrices.css(hx, hz)))


CodeLike = Code | PathLike


def as_code(code: CodeLike, first_qubit: int | None = None) -> Code:
    """A name wins over a file of that name; write ./steane for the file."""
    if isinstance(code, Code):
        return code
    if not isinstance(code, str | os.PathLike):
        raise InputError("A code is a Code, a name or a path. Use Code.from_paulis or Code.from_matrix.")
    is_name = isinstance(code, str) and re.fullmatch(r"(?i)steane|five-qubit|(hamming|gottesman):.*", code)
    if isinstance(code, str) and (is_name or not reading.looks_like_path(code)):
        return Code.from_name(code)
    return Code.from_file(code, first_qubit=first_qubit)
