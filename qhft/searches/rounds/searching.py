"""The search for a round.

It starts from flagged generators, so it always holds a valid round. A generator that has no one-flag circuit gets more
flags if the budget allows, or else is multiplied by another generator. For a CSS code it then anneals *units*, each of
which measures all the generators of one type, or a half or a third of them, or a single one with no flag. For Hamming
codes, the catalogue and the shift register join in.

Units are laid out in time: each gate runs as early as it can, gates that commute on a data qubit may pass each other,
and a unit may run backwards. If measurements are slow, they are gathered into few steps. At last it tries changes to
the best rounds and keeps those that lower the cost, so the two halves may come to differ.
"""

import math
from collections.abc import Generator, Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from qhft.codes import pauli
from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.errors import InputError
from qhft.noise.noise_models import Noise
from qhft.protocols import orders
from qhft.protocols.flags import FlagFitter, NoFlagOrder, one_flag
from qhft.searches.rounds import joint
from qhft.searches.rounds.joint import Found, JointSearch
from qhft.searches.rounds.register import shift_register
from qhft.searches.rounds.round_cost import Judge
from qhft.searches.rounds.scheduling import Plan, steps_of
from qhft.searches.rounds.subcircuits import Unit, flagged

# Changes that are tried for each unit of effort, and rearrangements that are tried for each change.
_CHANGES, _REARRANGEMENTS = 40, 12
# Annealing finds nothing in reasonable time for more qubits than this.
_MOST_QUBITS_TO_ANNEAL = 127


class Piece(NamedTuple):
    """A unit, and where others like it come from: a joint search, or the `row` of a flagged generator."""

    unit: Unit
    is_x_type: bool
    found: Found | None = None
    row: int = 0


class Candidate(NamedTuple):
    cost: float
    pieces: tuple[Piece, ...]
    plan: Plan

    def __str__(self) -> str:
        return f"{self.plan.gates} two-qubit gates in {len(steps_of(self.plan))} time steps"


def _default_ancillas(group: StabilizerGroup) -> int:
    rows = group.m if group.z_count is None else max(group.z_count, group.m - group.z_count)
    return max(4, rows + rows // 2) if rows < 7 else 2 * rows


def _flagged(group: StabilizerGroup, row: int, ancillas: int, seed: int) -> Piece:
    """With no flag if none is needed."""
    z = pauli.split(group.operator(row), group.n)[1]
    fitter = FlagFitter(group, 1, None if group.z_count is None else int(z > 0), seed)
    try:
        return Piece(flagged(group, row, fitter.fit(row, 0, 0)), not z, row=row)
    except NoFlagOrder:
        if ancillas < 2:
            raise
    try:
        layout = one_flag(orders.find_order(group, row, seed))
    except NoFlagOrder:
        layout = fitter.fit(row, 1, ancillas - 1)
    return Piece(flagged(group, row, layout), not z, row=row)


def _flagged_generators(group: StabilizerGroup, ancillas: int) -> list[Piece]:
    """A generator that needs too many flags is multiplied by another."""
    pieces = []
    for rows in map(list, group.halves):
        for index, row in enumerate(rows):
            for other in (0, *(other for other in rows if other != row)):
                try:
                    pieces.append(_flagged(group, row ^ other, ancillas, 0))
                except NoFlagOrder:
                    continue
                rows[index] ^= other
                break
            else:
                name = pauli.dense(group.element(row))[1:41]
                raise InputError(f"No circuit for {name} was found within {ancillas} ancillas. Allow more.")
    return pieces


class Search:
    """`steps` does the work. `best` is always a valid round."""

    def __init__(
        self,
        group: StabilizerGroup,
        ancillas: int | None,
        noise: Noise,
        seed: int,
        most_exact_gates: int,
        ahead: bool = False,
    ) -> None:
        ancillas = ancillas or _default_ancillas(group)
        self.group, self.ancillas, self.rng = group, ancillas, np.random.default_rng(seed)
        pieces = _flagged_generators(group, ancillas)
        start = Plan(group.n, tuple(piece.unit for piece in pieces), ancillas)
        self.judge = Judge(group, noise, start.gates <= most_exact_gates, ahead)
        # The best of each sort of round, flagged generators first. Those are judged once the work begins.
        self.sorts = [Candidate(math.inf, tuple(pieces), start)]

    @property
    def best(self) -> Candidate:
        return min(self.sorts, key=lambda candidate: candidate.cost)

    def _plan(self, pieces: list[Piece], is_aligned: bool) -> Plan:
        return Plan(self.group.n, tuple(piece.unit for piece in pieces), self.ancillas, is_aligned)

    def _rearranged(self, pieces: list[Piece]) -> list[Piece]:
        pieces, (i, j) = list(pieces), self.rng.integers(len(pieces), size=2).tolist()
        if i == j or self.rng.random() < 0.4:
            pieces[i] = pieces[i]._replace(unit=pieces[i].unit.backwards())
        else:
            pieces.insert(i, pieces.pop(j))
        return pieces

    def _candidate(self, pieces: list[Piece], is_aligned: bool) -> Candidate:
        """In the order and the directions that seem to fit together best."""
        lowest = self.judge.rough_cost(self._plan(pieces, is_aligned))
        for _ in range(_REARRANGEMENTS):
            trial = self._rearranged(pieces)
            if (cost := self.judge.rough_cost(self._plan(trial, is_aligned))) <= lowest:
                pieces, lowest = trial, cost
        plan = self._plan(pieces, is_aligned)
        return Candidate(self.judge.cost(plan), tuple(pieces), plan)

    def _add(self, pieces: list[Piece]) -> None:
        if all(piece.unit.ancillas <= self.ancillas for piece in pieces):
            self.sorts.append(
                min((self._candidate(pieces, aligned) for aligned in (False, True)), key=lambda c: c.cost)
            )

    def _add_known(self, plan: Plan) -> None:
        """A known round of CNOTs, which is only rearranged."""
        pieces = [Piece(unit, any(target >= 0 for _, _, target in unit.links)) for unit in plan.units]
        if plan.ancillas <= self.ancillas:
            self.sorts.append(Candidate(self.judge.cost(plan), tuple(pieces), plan))
        self._add(pieces)

    def _joint_half(self, rows: list[int], size: int, flags: int, effort: int) -> Generator[None, None, list[Piece]]:
        """Units of so many rows each, or none at all."""
        pieces = []
        for start in range(0, len(rows), size):
            search, last = JointSearch(self.group, rows[start : start + size], flags, self.rng), None
            for found in search.shorten(effort):
                last = found
                yield
            if last is None:
                return []
            pieces.append(Piece(last.unit, search.is_x_type, last))
        return pieces

    def _with_other_half(self, half: list[Piece]) -> list[Piece]:
        if not self.group.is_self_dual:
            return [piece for piece in self.best.pieces if piece.is_x_type != half[0].is_x_type] + half
        mirrored = [
            Piece(p.unit.mirrored(), not p.is_x_type, p.found, p.row and (self.group.mirror(p.row) or 0)) for p in half
        ]
        return half + mirrored

    def _add_joint(self, rows: list[int], effort: int) -> Iterator[None]:
        """Units of all the rows, of half and of a third, with ever fewer flags until that fails; and single rows."""
        sizes = sorted({-(-len(rows) // parts) for parts in range(1, len(rows) + 1)}, reverse=True)
        for size in dict.fromkeys([*[size for size in sizes if size <= min(self.ancillas, joint.MAX_ROWS)][:3], 1]):
            for flags in range(min(self.ancillas - size, (size + 3) // 2) if size > 1 else 0, -1, -1):
                if not (half := (yield from self._joint_half(rows, size, flags, effort))):
                    break
                self._add(self._with_other_half(half))

    def _varied(self, piece: Piece) -> Piece:
        if piece.row:
            with suppress(NoFlagOrder):
                return _flagged(self.group, piece.row, self.ancillas, 1 + int(self.rng.integers(2**32)))
        if piece.found and (found := piece.found.search.vary(piece.found, self.judge.weights)):
            is_own = found.search.is_x_type == piece.is_x_type
            return piece._replace(unit=found.unit if is_own else found.unit.mirrored(), found=found)
        return piece

    def _change(self, old: Candidate) -> Candidate:
        pieces, index = list(old.pieces), int(self.rng.integers(len(old.pieces)))
        pieces[index] = changed = self._varied(pieces[index])
        if self.group.is_self_dual and changed.found and self.rng.random() < 0.5:
            pieces = self._with_other_half([piece for piece in pieces if piece.is_x_type == changed.is_x_type])
        return self._candidate(pieces, old.plan.is_aligned)

    def steps(self, effort: int, is_joint: bool, known: Iterable[Plan] = ()) -> Iterator[float]:
        """Gives the share done, a few times a second."""
        group, halves = self.group, self.group.halves
        self._add(list(self.sorts[0].pieces))
        yield 0.0
        for plan in known:
            self._add_known(plan)
        if is_joint and group.hamming_r and self.ancillas >= group.m:
            self._add(self._with_other_half([Piece(shift_register(group), False)]))
        if is_joint and group.z_count is not None and group.n <= _MOST_QUBITS_TO_ANNEAL:
            for rows in halves[: 1 if self.group.is_self_dual else 2]:
                yield from (0.1 for _ in self._add_joint(rows, math.isqrt(effort)))
        changes = _CHANGES * effort
        for number in range(changes):
            # The runners-up get a turn at first, if they are near enough to win after tuning.
            self.sorts.sort(key=lambda candidate: candidate.cost)
            near = sum(candidate.cost <= 1.15 * self.sorts[0].cost for candidate in self.sorts)
            index = number % near if number < changes // 3 else 0
            self.sorts[index] = min(self.sorts[index], self._change(self.sorts[index]), key=lambda c: c.cost)
            yield 0.2 + 0.8 * (number + 1) / changes
