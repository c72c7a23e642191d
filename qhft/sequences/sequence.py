"""A list of stabilizer-group elements, measured one after another."""

from collections.abc import Iterable
from functools import cached_property

import stim

from qhft import files
from qhft.codes import gf2, pauli, reading
from qhft.codes.code import Code, CodeLike, as_code
from qhft.codes.gf2 import Array
from qhft.codes.rows import Rows
from qhft.codes.stabilizers import Stabilizers
from qhft.errors import InputError, note
from qhft.files import PathLike
from qhft.sequences import storage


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
        return [self.code._group.element(row) for row in self._rows]

    @property
    def B(self) -> Array:
        """The outcomes of the input errors X1, Z1, Y1, X2, ..., one column each: `C @ code.A % 2`."""
        return self.code._group.outcome_matrix(self._rows)

    @property
    def C(self) -> Array:
        """Row i selects the generators whose product is measurement i."""
        group = self.code._group
        generators = gf2.Span(group.generator_rows)
        return gf2.to_matrix([generators.reduce(row)[1] for row in self._rows], group.m)

    @cached_property
    def data_gates(self) -> int:
        """The total weight: two-qubit gates that touch the data in one pass."""
        return sum(map(self.code._group.weight, self._rows))

    @property
    def is_mirror_symmetric(self) -> bool:
        """Whether the second half is the first with X and Z exchanged, and an odd last one is the first."""
        rows, half = self._rows, len(self) // 2
        mirrored = tuple(map(self.code._group.mirror, rows[:half]))
        return half > 0 and rows[half : 2 * half] == mirrored and rows[2 * half :] in ((), rows[:1])

    def to_file(self, path: PathLike) -> None:
        """Writes a file that `from_file` and `--scheme` read."""
        files.write_output(path, storage.dumps(self.code, self._rows))

    @classmethod
    def from_scheme(cls, name: str, *, code: CodeLike) -> "Sequence":
        """The sequence of `cyclic`, `minimal`, `css`, `plain` or `minimal-tuned`."""
        from qhft.sequences.schemes import as_sequence

        return as_sequence(name, code)

    @classmethod
    def from_file(cls, path: PathLike, *, code: CodeLike | None = None, first_qubit: int | None = None) -> "Sequence":
        """Reads any form in docs/formats.md. Without `code`, the measurements generate it."""
        known = None if code is None else as_code(code, first_qubit)
        data = files.read_bytes(path)
        with reading.naming(path):
            products = storage.loads_products(files.decode(data))
            if products and known and known.name != products[0].name:
                raise InputError(f"It is for {products[0].name}, not {known.name}. Leave the code out.")
        if products:
            return cls(*products, reading.label(path))
        rows = reading.read_file(path, first_qubit, known.n if known else None, data)
        with reading.naming(path):
            return cls._from_rows(rows, known, reading.label(path))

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
        known = None if code is None else as_code(code, first_qubit)
        return cls._from_rows(reading.read_paulis(paulis, first_qubit, known.n if known else None), known, name)

    @classmethod
    def _from_rows(cls, source: Rows, code: Code | None, name: str) -> "Sequence":
        if code is None:
            try:
                code = Code(name, Stabilizers.from_rows(source, prefer_css=True))
            except InputError as error:
                raise InputError(f"{error} (With no code given, the measurements generate it.)") from None
        if source.n != code.n:
            raise InputError(f"It acts on {source.n} qubits and {code.name} has {code.n}. Give the matching code.")
        rows = []
        for operator, sign, place in source.rows:
            row = code._group.span.express(operator)
            if row is None:
                raise InputError(
                    f"The operator of {place}, {pauli.name(operator, code.n)[:80]}, is outside the stabilizer "
                    f"group of {code.name}. Measure products of its generators only.{source.hint}"
                )
            if row == 0:
                raise InputError(f"The operator of {place} is the identity and measures nothing. Remove it.")
            if sign and code._group.element(row).sign != sign:
                raise InputError(
                    f"In {code.name} the operator of {place} has the opposite sign. Change the sign, or "
                    "write the operator as text with no sign."
                )
            rows.append(row)
        if missing := code._group.m - len(gf2.Span(rows)):
            note(
                f"{name} leaves {missing} of the generators of {code.name} unmeasured. Errors can gather there unseen."
            )
        return cls(code, rows, name)
