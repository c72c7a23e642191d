"""Verifies a Hamming sequence for one fault, by linear algebra on the paper's matrix C, in time polynomial in r.

A qubit is a non-zero r-bit address, and the outcomes of X, Z or Y on it are linear in the address.
So the pairs (faulty qubit u, mimicked qubit v) that collide at one measurement form an affine space.
A pair is held as one integer, u + (v << r).
"""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

from qhft.codes import gf2, pauli
from qhft.sequences.measurements import Measurements
from qhft.sequences.witness import Collisions, Witness, make_witness

# These are the kinds of a weight-1 error, as places in `pauli.LETTERS`.
X, Z, Y = range(3)


class Affine(NamedTuple):
    """An Affine is the space of the sums of `point` and any of the independent `directions`."""

    point: int
    directions: list[int]

    def where(self, mask: int, value: int) -> "Affine | None":
        """Returns the part on which the parity of the masked bits has this value, or None if that is empty."""
        is_point_wrong = gf2.dot(self.point, mask) != value
        pivot = next((d for d in self.directions if gf2.dot(d, mask)), None)
        if pivot is None:
            return None if is_point_wrong else self
        directions = [d ^ pivot if gf2.dot(d, mask) else d for d in self.directions if d != pivot]
        return Affine(self.point ^ pivot if is_point_wrong else self.point, directions)


class Algebra:
    """An Algebra holds the linear maps from a qubit's address to the outcomes of one Hamming sequence."""

    def __init__(self, sequence: Measurements) -> None:
        self.group = sequence.group
        self.length = len(sequence)
        self.r = sequence.group.m // 2
        halves = [pauli.split(row, self.r) for row in sequence.rows]
        # tests[kind][t] is the mask of address bits whose parity measurement t reads for X, Z or Y.
        self.tests = [[z for z, _ in halves], [x for _, x in halves], [z ^ x for z, x in halves]]
        # columns[kind][j] is the mask of the measurements that read 1 for that kind on the address 1 << j.
        self.columns = [gf2.transpose(tests, self.r) for tests in self.tests]

    def error(self, kind: int, address: int) -> int:
        """Returns the number of the weight-1 error of this kind on the qubit with this address."""
        return 3 * self.group.hamming_qubit(address) + kind

    def witness(self, kinds: tuple[int, int], pair: int, measurement: int, flipped: bool) -> Witness:
        """Returns the witness of a pair, given the `kinds` of its fault and its mimic. A v of 0 is no error."""
        u, v = pauli.split(pair, self.r)
        mimic = self.error(kinds[1], v) if v else None
        outcomes = gf2.combine(self.columns[kinds[1]], v)
        return make_witness(self.error(kinds[0], u), mimic, measurement, flipped, outcomes, self.length)

    def confused_inputs(self) -> Iterator[Collisions]:
        """Yields, kind by kind, the input errors that read as another or as no error."""
        r = self.r
        for kind in (X, Z, Y):
            if unseen := gf2.Span(self.columns[kind]).relations:
                yield Collisions(2**r - 1, self.witness((kind, kind), unseen[0], 0, False))
                continue
            others = [other for other in (X, Z, Y) if other != kind]
            kernels = [gf2.Span(self.columns[kind] + self.columns[other]).relations for other in others]
            # The addresses that read as each other kind form a subspace. The count is of their union, without 0.
            a, b = ([pauli.split(pair, r)[0] for pair in kernel] for kernel in kernels)
            dim_a, dim_b = len(gf2.Span(a)), len(gf2.Span(b))
            dim_shared = dim_a + dim_b - len(gf2.Span(a + b))
            number = 2**dim_a + 2**dim_b - 2**dim_shared - 1
            if number:
                pairs = [(other, pair) for other, kernel in zip(others, kernels, strict=True) for pair in kernel]
                other, pair = next((other, pair) for other, pair in pairs if pair % 2**r)
                yield Collisions(number, self.witness((kind, other), pair, 0, False))

    def candidates(self) -> Iterator[tuple[tuple[int, int], int, Affine]]:
        """Yields kinds (P, Q), a measurement t from 0, and the space of the pairs that may collide there.

        In those pairs the mimic Q_v first reads 1 at t, and the fault P_u reads as Q_v does after t.
        """
        r = self.r
        for mimic, fault in product(range(3), repeat=2):
            # With the columns reversed, each pivot stands for the measurement at which it first reads 1.
            by_lead = gf2.Span(int(gf2.bit_string(column, self.length), 2) for column in self.columns[mimic])
            span = gf2.Span(self.columns[fault])
            span.relations += [v << r for v in by_lead.relations]
            for top, (_, v) in sorted(by_lead.pivots.items()):
                t = self.length - top
                column = gf2.combine(self.columns[mimic], v)
                rest, pair = span.reduce(column, v << r)
                if rest >> t <= 1:
                    early = [tag for size, (_, tag) in span.pivots.items() if size <= t + 1]
                    yield (fault, mimic), t, Affine(pair, span.relations + early)
                span.add(column, v << r)

    def elsewhere(self, space: Affine | None) -> tuple[int, int]:
        """Returns how many pairs of the space are on two different qubits, and one of them or 0."""
        if space is None:
            return 0, 0

        def difference(pair: int) -> int:
            return (pair ^ pair >> self.r) & ((1 << self.r) - 1)

        size = 2 ** len(space.directions)
        moves = gf2.Span(map(difference, space.directions))
        same = size >> len(moves) if difference(space.point) in moves else 0
        pairs = (space.point ^ d for d in [0, *space.directions])
        return size - same, next(filter(difference, pairs), 0)

    def same_qubit(self, space: Affine | None) -> tuple[int, int]:
        """Returns how many pairs of the space are on one qubit, and one of them or 0."""
        for j in range(self.r):
            space = space and space.where(1 << j | 1 << (self.r + j), 0)
        return (2 ** len(space.directions), space.point) if space else (0, 0)

    def colliding_faults(self, model: str) -> Iterator[Collisions]:
        """Yields the faults that read as an input error which the model forbids. It needs C of full rank."""
        for kinds, t, space in self.candidates():
            fault, mimic = kinds
            tests = self.tests[fault]
            counters = [self.elsewhere]
            if model == "strong" and fault != mimic:
                counters.append(self.same_qubit)
            for count in counters:
                # The fault may as well strike before any earlier measurement that it commutes with.
                part = space.where(tests[t], 1)
                for time in range(t, 0, -1):
                    number, pair = count(part)
                    if part is None or not number:
                        break
                    yield Collisions(number, self.witness(kinds, pair, time, False))
                    part = part.where(tests[time - 1], 0)
            if model == "gate":
                # The qubit is in the support if X on it reads 1, or else if Z does.
                x_read = space.where(self.tests[X][t], 1)
                x_silent = space.where(self.tests[X][t], 0)
                only_z_read = x_silent.where(self.tests[Z][t], 1) if x_silent else None
                for part in (x_read, only_z_read):
                    number, pair = self.elsewhere(part)
                    if number:
                        yield Collisions(number, self.witness(kinds, pair, t + 1, True))

    def theorem_two(self) -> dict[str, bool]:
        """Returns whether each of the three conditions of the paper's Theorem 2 holds.

        The last two split the columns by where their first 1 is.
        """
        leads = set()
        for (fault, _), t, space in self.candidates():
            collisions, _ = self.elsewhere(space.where(self.tests[fault][t], 1))
            if collisions:
                leads.add(t)
        return {
            "column_distinction": len(gf2.Span(self.columns[X] + self.columns[Z])) == 2 * self.r,
            "forward_consistency": not any(t >= self.r - 1 for t in leads),
            "backward_consistency": not any(t < self.r - 1 for t in leads),
        }
