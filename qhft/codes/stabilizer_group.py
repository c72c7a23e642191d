"""A stabilizer group in the coordinates that the rest of qhft computes in."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import stim

from qhft.codes import families, gf2, pauli, structure
from qhft.codes.gf2 import Array
from qhft.codes.operators import MAX_QUBITS, Operators
from qhft.errors import InputError

MAX_WRITTEN_R = 16


class StabilizerGroup:
    """A group of `m` generators on `n` qubits, with a fixed `basis`.

    A *row* is a mask over the basis, so it names a group element. A *syndrome* has a bit for each
    basis element. A CSS group has `z_count` Z-type elements first and X-type ones after them. A
    Hamming group (`hamming_r` is set) has the same supports in both halves, in any qubit order.
    """

    def __init__(self, name: str, n: int, m: int, z_count: int | None, hamming_r: int | None) -> None:
        self.name, self.n, self.m, self.z_count, self.hamming_r = name, n, m, z_count, hamming_r
        self.generator_rows = [1 << j for j in range(m)]
        self.given_basis: list[stim.PauliString] | None = None

    @classmethod
    def hamming(cls, r: int) -> "StabilizerGroup":
        """Builds nothing of size 2^r until it is asked for."""
        return cls(f"hamming:{r}", 2**r - 1, 2 * r, r, r)

    @classmethod
    def from_operators(cls, name: str, source: Operators, *, prefer_css: bool = False) -> "StabilizerGroup":
        """With `prefer_css`, the generators of a CSS group are its pure basis, whatever the rows were."""
        n, signed = source.n, structure.independent_generators(source)
        basis = generators = [pauli.from_stim(string) for string in signed]
        structure.check_distance(generators, n, source.hint)
        span, z_count, r = gf2.Span(generators), None, None
        if parts := structure.css_parts(generators, n):
            z_rows, x_rows = parts
            basis, z_count = z_rows + x_rows, len(z_rows)
            mirrored = [pauli.mirror(row, n) for row in z_rows]
            is_hamming = n == 2**z_count - 1 and len(x_rows) == z_count and all(row in span for row in mirrored)
            if is_hamming and not structure.light_logicals(generators, n):
                r, standard = z_count, families.hamming(z_count)
                basis = standard if all(row in span for row in standard) else z_rows + mirrored
        made = cls(name, n, len(basis), z_count, r)
        made.given_basis = [structure.product(signed, span.reduce(element)[1], n) for element in basis]
        if not prefer_css:
            made.generator_rows = [made.span.reduce(generator)[1] for generator in generators]
        return made

    @cached_property
    def signed_basis(self) -> list[stim.PauliString]:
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
        return [pauli.from_stim(string) for string in self.signed_basis]

    @cached_property
    def span(self) -> gf2.Span:
        return gf2.Span(self.basis)

    @cached_property
    def syndromes(self) -> list[int]:
        """Of each weight-1 error. At distance 3, two such errors are equivalent if these agree."""
        return pauli.outcomes_of_singles(self.basis, self.n)

    @cached_property
    def only_detects(self) -> bool:
        """Whether its distance is 2."""
        return not self.hamming_r and bool(structure.light_logicals(self.basis, self.n))

    @cached_property
    def logicals(self) -> list[int]:
        return structure.logical_pairs(self.basis, self.n)

    @cached_property
    def signatures(self) -> list[int]:
        """Of each weight-1 error: its syndrome, and above that the logical operators it flips."""
        return pauli.outcomes_of_singles(self.basis + self.logicals, self.n)

    def signature(self, error: int) -> int:
        """Two errors have the same signature exactly if they differ by a stabilizer."""
        total = 0
        for factor in pauli.factors(error, self.n):
            total ^= self.signatures[factor]
        return total

    def signatures_of(self, errors: Iterable[int]) -> list[int]:
        """Quick where each error differs little from the one before, as hook errors do."""
        found, before = [0], 0
        for error in errors:
            change = error ^ before
            found.append(
                found[-1] ^ self.signature(change) if change.bit_count() < error.bit_count() else self.signature(error)
            )
            before = error
        return found[1:]

    def element(self, row: int) -> stim.PauliString:
        return structure.product(self.signed_basis, row, self.n)

    def operator(self, row: int) -> int:
        return gf2.combine(self.basis, row)

    def weight(self, row: int) -> int:
        if r := self.hamming_r:
            z, x = pauli.split(row, r)
            return (3 if z and x and z != x else 2) << (r - 2)
        return pauli.weight(self.operator(row), self.n)

    def mirror(self, row: int) -> int | None:
        """The row with X and Z exchanged, if the group holds it."""
        if r := self.hamming_r:
            return pauli.mirror(row, r)
        return self.span.express(pauli.mirror(self.operator(row), self.n))

    @property
    def is_self_dual(self) -> bool:
        """Whether it is a CSS group with the same supports in both halves."""
        return self.z_count is not None and all(self.mirror(row) is not None for row in self.generator_rows)

    def is_pure(self, row: int) -> bool:
        """Whether it is all X or all Z, in a CSS group."""
        return self.z_count is not None and not (row >> self.z_count and row % 2**self.z_count)

    @property
    def halves(self) -> list[list[int]]:
        """The generators; or for a CSS group, Z-type ones and X-type ones."""
        if self.z_count is None:
            return [self.generator_rows]
        rows = self.generator_rows if all(map(self.is_pure, self.generator_rows)) else [1 << j for j in range(self.m)]
        return [[row for row in rows if bool(row >> self.z_count) == is_x_type] for is_x_type in (False, True)]

    def outcomes(self, rows: Sequence[int]) -> list[int]:
        """What each weight-1 input error makes these rows read."""
        return pauli.outcomes_of_singles([self.operator(row) for row in rows], self.n)

    def outcome_matrix(self, rows: Sequence[int]) -> Array:
        return gf2.to_matrix(self.outcomes(rows), len(rows)).T

    def qubits_for(self, known: "StabilizerGroup") -> list[int] | None:
        """Its qubit for each of the other's, if they are one code. A Hamming code may have them in another order."""
        if known.hamming_r and known.hamming_r == self.hamming_r:
            return [self.hamming_qubit(address) for address in known.syndromes[::3]]
        return list(range(self.n)) if known.is_same(self) else None

    def is_same(self, other: "StabilizerGroup") -> bool:
        """Up to signs. Codes too large to write out are Hamming codes, which their size settles."""
        if (self.n, self.m) != (other.n, other.m):
            return False
        return self is other or self.n > MAX_QUBITS or all(element in self.span for element in other.basis)

    def hamming_qubit(self, address: int) -> int:
        """The qubit, from 0, on which X has this syndrome."""
        if self.given_basis is None:
            return int(gf2.bit_string(address, self.m // 2), 2) - 1
        return self.syndromes.index(address) // 3
