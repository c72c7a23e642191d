"""Holds a stabilizer group in the coordinates that the rest of qhft computes in."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import stim

from qhft.codes import families, gf2, pauli, structure
from qhft.codes.gf2 import Array
from qhft.codes.operators import MAX_QUBITS, Operators
from qhft.errors import InputError

MAX_WRITTEN_R = 16
# A table over all syndromes takes up to so many generators at once.
MAX_PART_BITS = 22


class StabilizerGroup:
    """A StabilizerGroup has `m` generators on `n` qubits, and a fixed `basis`.

    A *row* is a mask over the basis, so it names a group element. A *syndrome* has a bit for each basis element. A CSS
    group has `z_count` Z-type elements first and X-type ones after them. A Hamming group (`hamming_r` is set) has the
    same supports in both halves, in any qubit order.

    `generator_rows` are the rows of the generators, which need not be the basis. `given_basis` is the signed basis, or
    None for a Hamming group that is known by its name alone.
    """

    def __init__(self, name: str, n: int, m: int, z_count: int | None, hamming_r: int | None) -> None:
        self.name = name
        self.n = n
        self.m = m
        self.z_count = z_count
        self.hamming_r = hamming_r
        self.generator_rows = [1 << j for j in range(m)]
        self.given_basis: list[stim.PauliString] | None = None

    @classmethod
    def hamming(cls, r: int) -> "StabilizerGroup":
        """Returns the group of `hamming:r`. It builds nothing of size 2^r until that is asked for."""
        return cls(f"hamming:{r}", 2**r - 1, 2 * r, r, r)

    @classmethod
    def from_operators(cls, name: str, source: Operators, *, prefer_css: bool = False) -> "StabilizerGroup":
        """Returns the group that the operators generate. Refuses those that are no code that qhft can use.

        With `prefer_css`, the generators of a CSS group are its pure basis, whatever the rows were.
        """
        n = source.n
        signed = structure.independent_generators(source)
        basis = generators = [pauli.from_stim(string) for string in signed]
        structure.check_distance(generators, n, source.hint)
        span = gf2.Span(generators)
        z_count = r = None
        if parts := structure.css_parts(generators, n):
            z_rows, x_rows = parts
            basis = z_rows + x_rows
            z_count = len(z_rows)
            mirrored = [pauli.mirror(row, n) for row in z_rows]
            has_hamming_size = n == 2**z_count - 1 and len(x_rows) == z_count
            may_be_hamming = has_hamming_size and all(row in span for row in mirrored)
            if may_be_hamming and not structure.light_logicals(generators, n):
                r = z_count
                standard = families.hamming(r)
                basis = standard if all(row in span for row in standard) else z_rows + mirrored
        group = cls(name, n, len(basis), z_count, r)
        group.given_basis = [structure.product(signed, span.reduce(element)[1], n) for element in basis]
        if not prefer_css:
            group.generator_rows = [group.span.reduce(generator)[1] for generator in generators]
        return group

    @cached_property
    def signed_basis(self) -> list[stim.PauliString]:
        """Returns the basis as Stim strings with their signs. Refuses a Hamming code that is too large to write out."""
        if self.given_basis is not None:
            return self.given_basis
        if self.m // 2 > MAX_WRITTEN_R:
            raise InputError(
                f"hamming:{self.m // 2} has too many qubits to write out; the limit is r = {MAX_WRITTEN_R}. "
                "Larger ones work in `verify` and `search`, which need the matrix C alone."
            )
        return [pauli.to_stim(element, self.n) for element in families.hamming(self.m // 2)]

    @cached_property
    def basis(self) -> list[int]:
        """Returns the basis as unsigned Paulis."""
        return [pauli.from_stim(string) for string in self.signed_basis]

    @cached_property
    def span(self) -> gf2.Span:
        """Returns the span of the basis, in which the tag of an element is its row."""
        return gf2.Span(self.basis)

    @cached_property
    def syndromes(self) -> list[int]:
        """Returns the syndrome of each weight-1 error. At distance 3, two such errors are equivalent if these agree."""
        return pauli.outcomes_of_singles(self.basis, self.n)

    @cached_property
    def only_detects(self) -> bool:
        """Returns whether the distance is 2."""
        return not self.hamming_r and bool(structure.light_logicals(self.basis, self.n))

    @cached_property
    def logicals(self) -> list[int]:
        """Returns the logical operators X1, Z1, X2, Z2, ..."""
        return structure.logical_pairs(self.basis, self.n)

    @cached_property
    def signatures(self) -> list[int]:
        """Returns the signature of each weight-1 error: its syndrome, and above that the logical operators it flips."""
        return pauli.outcomes_of_singles(self.basis + self.logicals, self.n)

    def signature(self, error: int) -> int:
        """Returns the signature of a Pauli. Two have the same one exactly if they differ by a stabilizer."""
        total = 0
        for factor in pauli.factors(error, self.n):
            total ^= self.signatures[factor]
        return total

    def syndrome(self, error: int) -> int:
        """Returns the syndrome of a Pauli, which has a bit for each element of the basis that anticommutes with it."""
        return self.signature(error) & ((1 << self.m) - 1)

    def signatures_of(self, errors: Iterable[int]) -> list[int]:
        """Returns the signature of each Pauli. It is quick where each differs little from the last, as hooks do."""
        signatures = []
        previous = signature = 0
        for error in errors:
            change = error ^ previous
            if change.bit_count() < error.bit_count():
                signature ^= self.signature(change)
            else:
                signature = self.signature(error)
            signatures.append(signature)
            previous = error
        return signatures

    def element(self, row: int) -> stim.PauliString:
        """Returns the group element that the row names, as a signed Stim string."""
        return structure.product(self.signed_basis, row, self.n)

    def operator(self, row: int) -> int:
        """Returns the group element that the row names, as an unsigned Pauli."""
        return gf2.combine(self.basis, row)

    def weight(self, row: int) -> int:
        """Returns the number of qubits that the row's element acts on."""
        if r := self.hamming_r:
            z, x = pauli.split(row, r)
            # Each part acts on half of the 2^r addresses, and two different parts share a quarter.
            quarters = 3 if z and x and z != x else 2
            return quarters << (r - 2)
        return pauli.weight(self.operator(row), self.n)

    def mirror(self, row: int) -> int | None:
        """Returns the row with X and Z exchanged, or None if the group does not hold that."""
        if r := self.hamming_r:
            return pauli.mirror(row, r)
        return self.span.express(pauli.mirror(self.operator(row), self.n))

    @property
    def part_sizes(self) -> tuple[int, int]:
        """Returns the generators of the two parts that are decoded apart. The second has none unless it is CSS."""
        first = self.m if self.z_count is None else self.z_count
        return first, self.m - first

    @property
    def fits_tables(self) -> bool:
        """Returns whether a table can hold all syndromes of each part, which a decoder of cycles needs."""
        return max(self.part_sizes) <= MAX_PART_BITS

    @property
    def is_self_dual(self) -> bool:
        """Returns whether this is a CSS group with the same supports in both halves."""
        return self.z_count is not None and all(self.mirror(row) is not None for row in self.generator_rows)

    def is_pure(self, row: int) -> bool:
        """Returns whether the group is CSS and the row is all X or all Z."""
        if self.z_count is None:
            return False
        x_part, z_part = divmod(row, 2**self.z_count)
        return not (x_part and z_part)

    @property
    def halves(self) -> list[list[int]]:
        """Returns the rows of Z-type and of X-type generators as two lists, or one list if the group is not CSS."""
        if self.z_count is None:
            return [self.generator_rows]
        rows = self.generator_rows if all(map(self.is_pure, self.generator_rows)) else [1 << j for j in range(self.m)]
        z_rows = [row for row in rows if not row >> self.z_count]
        x_rows = [row for row in rows if row >> self.z_count]
        return [z_rows, x_rows]

    def outcomes(self, rows: Sequence[int]) -> list[int]:
        """Returns, for each weight-1 input error, the mask of these rows that it makes read 1."""
        return pauli.outcomes_of_singles([self.operator(row) for row in rows], self.n)

    def outcome_matrix(self, rows: Sequence[int]) -> Array:
        """Returns the `outcomes` as an array [row, weight-1 error], which is the paper's matrix B."""
        return gf2.to_matrix(self.outcomes(rows), len(rows)).T

    def qubits_for(self, known: "StabilizerGroup") -> list[int] | None:
        """Returns this group's qubit for each qubit of `known`, or None if the two are different codes.

        Only a Hamming code may have its qubits in another order.
        """
        if known.hamming_r and known.hamming_r == self.hamming_r:
            return [self.hamming_qubit(address) for address in known.syndromes[::3]]
        return list(range(self.n)) if known.is_same(self) else None

    def is_same(self, other: "StabilizerGroup") -> bool:
        """Returns whether the groups are equal up to signs.

        Codes too large to write out are Hamming codes, which their size settles.
        """
        if (self.n, self.m) != (other.n, other.m):
            return False
        return self is other or self.n > MAX_QUBITS or all(element in self.span for element in other.basis)

    def hamming_qubit(self, address: int) -> int:
        """Returns the qubit of a Hamming code, from 0, on which X has the syndrome `address`."""
        if self.given_basis is None:
            return int(gf2.bit_string(address, self.m // 2), 2) - 1
        return self.syndromes.index(address) // 3
