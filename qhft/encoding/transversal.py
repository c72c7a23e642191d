"""This module finds the logical basis of a CSS code, and which gates act alike on each logical qubit in that basis.

A *support* is a mask of the qubits of one block.
"""

from functools import cached_property

from qhft.codes import gf2, pauli
from qhft.codes.stabilizer_group import StabilizerGroup


def _lightened(support: int, stabilizers: list[int]) -> int:
    """Returns the support times some of the stabilizers, such that no further one makes it lighter."""
    while (lighter := min((support ^ s for s in (0, *stabilizers)), key=int.bit_count)) != support:
        support = lighter
    return support


def _orthonormal(supports: list[int], stabilizers: list[int]) -> list[int] | None:
    """Returns a basis of the same logical operators in which each has odd weight and any two overlap evenly.

    There is none if all have even weight.
    """
    left, basis = list(supports), list[int]()
    while left:
        left = sorted((_lightened(support, stabilizers) for support in left), key=int.bit_count)
        if odd := next((support for support in left if support.bit_count() % 2), 0):
            basis.append(odd)
            left = [support ^ odd * gf2.dot(support, odd) for support in left if support != odd]
        elif basis:
            # The rest pair up like X and Z, so one of them borrows the odd weight of an earlier operator.
            first = left[0]
            second = next(support for support in left if gf2.dot(support, first))
            rest = (support for support in left if support not in (first, second))
            left = [s ^ first * gf2.dot(s, second) ^ second * gf2.dot(s, first) for s in rest]
            odd = basis.pop()
            basis += [odd ^ first, odd ^ second, odd ^ first ^ second]
        else:
            return None
    return [_lightened(support, stabilizers) for support in basis]


class BlockCode:
    """A BlockCode is a CSS code with the logical basis that its blocks compute in.

    `logicals` has, for the letters X and Z, the support of that operator of each logical qubit. `lacking` has those of
    the gates H, S and CZ that are not transversal, each with the reason.
    """

    def __init__(self, group: StabilizerGroup) -> None:
        assert group.z_count is not None
        self.group, self.n, self.k = group, group.n, group.n - group.m
        self._z_count = group.z_count
        self._stabilizers = {"Z": [z >> self.n for z in group.basis[: group.z_count]]}
        self._stabilizers["X"] = group.basis[group.z_count :]
        given = {"X": group.logicals[::2], "Z": [z >> self.n for z in group.logicals[1::2]]}
        self.logicals = {x: [_lightened(support, self._stabilizers[x]) for support in given[x]] for x in "XZ"}
        self.lacking: dict[str, str] = {}
        z_span = gf2.Span(self._stabilizers["Z"])
        if not all(support in z_span for support in self._stabilizers["X"]):
            reason = "the Zs on the qubits of an X generator are no stabilizer"
            self.lacking = dict.fromkeys(("H", "S", "CZ"), reason)
        elif basis := _orthonormal(self.logicals["X"], self._stabilizers["X"]):
            self.logicals = {"X": basis, "Z": basis}
            if len(self._stabilizers["X"]) < len(z_span):
                self.lacking["H"] = "it has more Z generators than X generators"
        else:
            reason = "each logical X has even weight, so the transversal gate mixes the logical qubits in any basis"
            self.lacking = dict.fromkeys(("H", "S", "CZ"), reason)

    def on_all(self, letter: str) -> int:
        """Returns the support of the logical X or Z on all logical qubits at once."""
        return gf2.combine(self.logicals[letter], (1 << self.k) - 1)

    @cached_property
    def reversed_by_s(self) -> int:
        """This is the support on which a logical S is an S_DAG, which puts the signs of all operators right."""
        supports = [*self._stabilizers["X"], *self.logicals["X"]]
        signs = sum((support.bit_count() // 2 % 2) << row for row, support in enumerate(supports))
        return gf2.Span(gf2.transpose(supports, self.n)).reduce(signs)[1]

    def part(self, row: int, letter: str) -> int:
        """Returns the X part or the Z part of a row of the stabilizer group."""
        z_part = row & (1 << self._z_count) - 1
        return z_part if letter == "Z" else row ^ z_part

    def support(self, row: int) -> int:
        """Returns the support of a row that is all X or all Z."""
        return gf2.union(pauli.split(self.group.operator(row), self.n))

    def rows_before(self, gate: str, side: int, row: int) -> tuple[int, int]:
        """Returns what a row was before a transversal gate, as a row on its own block and one on the other block.

        `side` is 0 for the first block of the gate, and 1 for the second.
        """
        if gate == "CX":
            return row, self.part(row, "XZ"[side])
        turned = self.group.mirror(row if gate == "H" else self.part(row, "X"))
        assert turned is not None
        if gate == "CZ":
            return row, turned
        return turned if gate == "H" else row ^ turned, 0
