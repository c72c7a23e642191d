"""The verifier for Hamming codes: linear algebra on C, in time polynomial in r.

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


class Affine(NamedTuple):
    point: int
    directions: list[int]

    def where(self, mask: int, value: int) -> "Affine | None":
        """The part on which the parity of the masked bits has this value."""
        wrong = gf2.dot(self.point, mask) != value
        pivot = next((d for d in self.directions if gf2.dot(d, mask)), None)
        if pivot is None:
            return None if wrong else self
        directions = [d ^ pivot * gf2.dot(d, mask) for d in self.directions if d != pivot]
        return Affine(self.point ^ pivot * wrong, directions)


class Algebra:
    def __init__(self, sequence: Measurements) -> None:
        self.group, self.length, self.r = sequence.group, len(sequence), sequence.group.m // 2
        halves = [pauli.split(row, self.r) for row in sequence.rows]
        # tests[kind][t] is the mask of address bits whose parity measurement t reads for X, Z or Y.
        self.tests = [[z for z, _ in halves], [x for _, x in halves], [z ^ x for z, x in halves]]
        self.columns = [gf2.transpose(tests, self.r) for tests in self.tests]

    def error(self, kind: int, address: int) -> int:
        return 3 * self.group.hamming_qubit(address) + kind

    def witness(self, kinds: tuple[int, int], pair: int, measurement: int, flipped: bool) -> Witness:
        u, v = pauli.split(pair, self.r)
        mimic = self.error(kinds[1], v) if v else None
        outcomes = gf2.combine(self.columns[kinds[1]], v)
        return make_witness(self.error(kinds[0], u), mimic, measurement, flipped, outcomes, self.length)

    def confused_inputs(self) -> Iterator[Collisions]:
        """Input errors that read as another, or as none."""
        r = self.r
        for kind in range(3):
            if unseen := gf2.Span(self.columns[kind]).relations:
                yield Collisions(2**r - 1, self.witness((kind, kind), unseen[0], 0, False))
                continue
            others = [other for other in range(3) if other != kind]
            kernels = [gf2.Span(self.columns[kind] + self.columns[other]).relations for other in others]
            a, b = ([pauli.split(pair, r)[0] for pair in kernel] for kernel in kernels)
            dim_a, dim_b = len(gf2.Span(a)), len(gf2.Span(b))
            if number := 2**dim_a + 2**dim_b - 2 ** (dim_a + dim_b - len(gf2.Span(a + b))) - 1:
                other, pair = next((o, p) for o, k in zip(others, kernels, strict=True) for p in k if p % 2**r)
                yield Collisions(number, self.witness((kind, other), pair, 0, False))

    def candidates(self) -> Iterator[tuple[tuple[int, int], int, Affine]]:
        """For kinds (P, Q) and each t: all pairs where Q_v first reads 1 at t, and P_u as Q_v after t."""
        r = self.r
        for mimic, fault in product(range(3), repeat=2):
            by_lead = gf2.Span(int(gf2.bit_string(column, self.length), 2) for column in self.columns[mimic])
            span = gf2.Span(self.columns[fault])
            span.relations += [v << r for v in by_lead.relations]
            for top, (_, v) in sorted(by_lead.pivots.items()):
                t, column = self.length - top, gf2.combine(self.columns[mimic], v)
                rest, pair = span.reduce(column, v << r)
                if rest >> t <= 1:
                    early = [tag for size, (_, tag) in span.pivots.items() if size <= t + 1]
                    yield (fault, mimic), t, Affine(pair, span.relations + early)
                span.add(column, v << r)

    def elsewhere(self, space: Affine | None) -> tuple[int, int]:
        """How many pairs of the space are on two different qubits, and one of them."""
        if space is None:
            return 0, 0

        def distance(pair: int) -> int:
            return (pair ^ pair >> self.r) & ((1 << self.r) - 1)

        size, moves = 2 ** len(space.directions), gf2.Span(map(distance, space.directions))
        same = size >> len(moves) if distance(space.point) in moves else 0
        pairs = (space.point ^ d for d in [0, *space.directions])
        return size - same, next(filter(distance, pairs), 0)

    def same_qubit(self, space: Affine | None) -> tuple[int, int]:
        for j in range(self.r):
            space = space and space.where(1 << j | 1 << (self.r + j), 0)
        return (2 ** len(space.directions), space.point) if space else (0, 0)

    def colliding_faults(self, model: str) -> Iterator[Collisions]:
        """Faults that read as an input error which the model forbids. Needs C of full rank."""
        for kinds, t, space in self.candidates():
            tests, strong = self.tests[kinds[0]], model == "strong" and kinds[0] != kinds[1]
            for count in (self.elsewhere, self.same_qubit) if strong else (self.elsewhere,):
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
                x_silent = space.where(self.tests[0][t], 0)
                for part in (space.where(self.tests[0][t], 1), x_silent and x_silent.where(self.tests[1][t], 1)):
                    number, pair = self.elsewhere(part)
                    if number:
                        yield Collisions(number, self.witness(kinds, pair, t + 1, True))

    def theorem_two(self) -> dict[str, bool]:
        """The paper's three conditions, which split the columns by where their first 1 is."""
        leads = {
            t for kinds, t, space in self.candidates() if self.elsewhere(space.where(self.tests[kinds[0]][t], 1))[0]
        }
        return {
            "column_distinction": len(gf2.Span(self.columns[0] + self.columns[1])) == 2 * self.r,
            "forward_consistency": not any(t >= self.r - 1 for t in leads),
            "backward_consistency": not any(t < self.r - 1 for t in leads),
        }
