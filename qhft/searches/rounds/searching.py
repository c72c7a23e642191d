"""Searches for a round with a low failure rate.

It starts from flagged generators, so it always holds a valid round. A generator that has no one-flag circuit gets more
flags if the budget allows, or else is multiplied by another generator. For a CSS code it then anneals *units*, each of
which measures all the generators of one type, or a half or a third of them, or a single one with no flag. For Hamming
codes, the catalogue and the shift register join in.

Units are laid out in time: each gate runs as early as it can, gates that commute on a data qubit may pass each other,
and a unit may run backwards. If measurements are slow, they are gathered into few steps. At last it tries changes to
the best rounds and keeps those that lower the cost, so the two halves may come to differ.

To keep a distance above 3, each unit is fitted to the earlier ones of its type. Units can then be rearranged freely,
but only one that stands alone can be varied.
"""

import math
from collections.abc import Callable, Generator, Iterable, Iterator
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
from qhft.searches.rounds.joint import JointSearch, JointUnit
from qhft.searches.rounds.register import shift_register
from qhft.searches.rounds.round_cost import Judge
from qhft.searches.rounds.scheduling import Plan, steps_of
from qhft.searches.rounds.subcircuits import Unit, flagged

# So many changes are tried for each unit of effort, and so many rearrangements for each change.
_CHANGES = 40
_REARRANGEMENTS = 12
# Annealing finds nothing in reasonable time for more qubits than this.
_MOST_QUBITS_TO_ANNEAL = 127


class Piece(NamedTuple):
    """A Piece is a unit of a round, with the source from which others like it can be drawn, if it has one."""

    unit: Unit
    is_x_type: bool
    annealed: JointUnit | None = None  # what the joint search returned, of which `unit` may be the mirror image
    row: int = 0  # the row that a flagged generator measures, or 0 for any other unit


class Candidate(NamedTuple):
    """A Candidate is a round with its cost. Its `plan` has the units of its `pieces`, in the same order."""

    cost: float
    pieces: tuple[Piece, ...]
    plan: Plan

    def __str__(self) -> str:
        return f"{self.plan.gates} two-qubit gates in {len(steps_of(self.plan))} time steps"


def _cost_of(candidate: Candidate) -> float:
    return candidate.cost


def _default_ancillas(group: StabilizerGroup, distance: int) -> int:
    """Returns the budget of ancillas for a search that is given none."""
    rows = group.m if group.z_count is None else max(group.z_count, group.m - group.z_count)
    if distance > 3:
        return 2 * rows + 2
    return max(4, rows + rows // 2) if rows < 7 else 2 * rows


def _flagged(group: StabilizerGroup, row: int, ancillas: int, seed: int) -> Piece:
    """Returns a unit that measures this row with no flag, or else with one, or else with as many as it needs.

    Raises NoFlagOrder if it finds none within so many ancillas.
    """
    _, z_part = pauli.split(group.operator(row), group.n)
    is_x_type = not z_part
    fitter = FlagFitter(group, 1, None if group.z_count is None else int(z_part > 0), seed)
    try:
        return Piece(flagged(group, row, fitter.fit(row, 0, 0)), is_x_type, row=row)
    except NoFlagOrder:
        if ancillas < 2:
            raise
    try:
        layout = one_flag(orders.find_order(group, row, seed))
    except NoFlagOrder:
        layout = fitter.fit(row, 1, ancillas - 1)
    return Piece(flagged(group, row, layout), is_x_type, row=row)


def _fitting(group: StabilizerGroup, rows: list[int], ancillas: int, distance: int) -> Callable[[int], Piece]:
    """Returns a function that gives a flagged unit for one row after another of this half of the generators."""
    if distance == 3:
        return lambda row: _flagged(group, row, ancillas, 0)
    is_x_type = not pauli.split(group.operator(rows[0]), group.n)[1]
    kind = None if group.z_count is None else int(not is_x_type)
    fitter = FlagFitter(group, distance // 2, kind, only_detects=distance % 2 == 0)
    return lambda row: Piece(flagged(group, row, fitter.fit(row, 0, ancillas - 1)), is_x_type)


def _flagged_generators(group: StabilizerGroup, ancillas: int, distance: int) -> list[Piece]:
    """Returns a flagged unit for each generator. One that needs too many flags is multiplied by another."""
    pieces = []
    for rows in map(list, filter(None, group.halves)):
        fit = _fitting(group, rows, ancillas, distance)
        if distance > 3:
            rows.sort(key=lambda row: -group.weight(row))  # The heaviest have least to choose from.
        for index, row in enumerate(rows):
            for other in (0, *(other for other in rows if other != row)):
                try:
                    pieces.append(fit(row ^ other))
                except NoFlagOrder:
                    continue
                rows[index] ^= other
                break
            else:
                name = pauli.dense(group.element(row))[1:41]
                raise InputError(f"No circuit for {name} was found within {ancillas} ancillas. Allow more.")
    return pieces


class RoundSearch:
    """A RoundSearch looks for a round on at most so many `ancillas`. `steps` does the work, and `best` is always valid.

    Costs are exact if the flagged generators have at most `most_exact_gates` gates, and otherwise rough. `ahead` says
    that ancillas are prepared ahead of time. Every round keeps this `distance`, which is from 2 to 5.
    """

    def __init__(
        self,
        group: StabilizerGroup,
        ancillas: int | None,
        noise: Noise,
        seed: int,
        most_exact_gates: int,
        ahead: bool = False,
        distance: int = 3,
    ) -> None:
        ancillas = ancillas or _default_ancillas(group, distance)
        self.distance = distance
        self.group = group
        self.ancillas = ancillas
        self.rng = np.random.default_rng(seed)
        pieces = _flagged_generators(group, ancillas, distance)
        start = Plan(group.n, tuple(piece.unit for piece in pieces), ancillas)
        # The exact cost is the term in p^2, which distance 2 does not lead with, and which distance 5 lacks.
        self.judge = Judge(group, noise, start.gates <= most_exact_gates and distance in (3, 4), ahead)
        # This holds the best round of each sort. The flagged generators are judged only once the work begins.
        self.candidates = [Candidate(math.inf, tuple(pieces), start)]

    @property
    def best(self) -> Candidate:
        return min(self.candidates, key=_cost_of)

    def _plan(self, pieces: list[Piece], is_aligned: bool) -> Plan:
        return Plan(self.group.n, tuple(piece.unit for piece in pieces), self.ancillas, is_aligned)

    def _rearranged(self, pieces: list[Piece]) -> list[Piece]:
        """Returns a copy in which one random unit runs backwards, or stands in another place."""
        pieces = list(pieces)
        i, j = self.rng.integers(len(pieces), size=2).tolist()
        if i == j or self.rng.random() < 0.4:
            pieces[i] = pieces[i]._replace(unit=pieces[i].unit.backwards())
        else:
            pieces.insert(i, pieces.pop(j))
        return pieces

    def _candidate(self, pieces: list[Piece], is_aligned: bool) -> Candidate:
        """Returns the round of these pieces, in the order and the directions that seem to fit together best."""
        lowest = self.judge.rough_cost(self._plan(pieces, is_aligned))
        for _ in range(_REARRANGEMENTS):
            trial = self._rearranged(pieces)
            cost = self.judge.rough_cost(self._plan(trial, is_aligned))
            if cost <= lowest:
                pieces, lowest = trial, cost
        plan = self._plan(pieces, is_aligned)
        return Candidate(self.judge.cost(plan), tuple(pieces), plan)

    def _add(self, pieces: list[Piece]) -> None:
        """Adds the round of these pieces as a new sort, aligned if that costs less, unless a unit does not fit."""
        if all(piece.unit.ancillas <= self.ancillas for piece in pieces):
            candidates = [self._candidate(pieces, is_aligned) for is_aligned in (False, True)]
            self.candidates.append(min(candidates, key=_cost_of))

    def _add_known(self, plan: Plan) -> None:
        """Adds a known round of CNOTs, both as it is and rearranged. Its units are never varied."""
        pieces = [Piece(unit, is_x_type=any(target >= 0 for _, _, target in unit.links)) for unit in plan.units]
        if plan.ancillas <= self.ancillas:
            self.candidates.append(Candidate(self.judge.cost(plan), tuple(pieces), plan))
        self._add(pieces)

    def _joint_half(self, rows: list[int], size: int, flags: int, effort: int) -> Generator[None, None, list[Piece]]:
        """Anneals units of `size` rows and so many flags each, and yields after each stretch of that work.

        Returns the units, or an empty list if any of them was not found.
        """
        units = list[JointUnit]()
        for start in range(0, len(rows), size):
            shortest = None
            # Single rows differ much in their weight, so each takes the fewest flags that it can do with.
            for count in range(flags + 1) if size == 1 else (flags,):
                search = JointSearch(self.group, rows[start : start + size], count, self.rng, self.distance, units)
                for shortest_so_far in search.shorten(effort):
                    shortest = shortest_so_far
                    yield
                if shortest:
                    break
            if shortest is None:
                return []
            units.append(shortest)
        can_vary = self.distance == 3 or len(units) == 1
        return [Piece(unit.unit, unit.search.is_x_type, unit if can_vary else None) for unit in units]

    def _with_other_half(self, half: list[Piece]) -> list[Piece]:
        """Completes a half with its mirror image, or if the code is not self-dual, with the best round's other half."""
        if not self.group.is_self_dual:
            return [piece for piece in self.best.pieces if piece.is_x_type != half[0].is_x_type] + half
        mirrored = []
        for piece in half:
            row = (self.group.mirror(piece.row) or 0) if piece.row else 0
            mirrored.append(Piece(piece.unit.mirrored(), not piece.is_x_type, piece.annealed, row))
        return half + mirrored

    def _add_joint(self, rows: list[int], effort: int) -> Iterator[None]:
        """Adds rounds whose units measure these rows of one type jointly, and yields after each stretch of work.

        Of units for all the rows, for half of them, for a third and so on, it takes the three largest that fit, with
        ever fewer flags until that fails. It also tries single rows, with as few flags as the distance allows.
        """
        even_sizes = sorted({math.ceil(len(rows) / parts) for parts in range(1, len(rows) + 1)}, reverse=True)
        sizes = [size for size in even_sizes if size <= min(self.ancillas, joint.MAX_ROWS)][:3]
        sizes = [size for size in sizes if size > 1]
        # Sets of faults are slow to count, so a higher distance starts with the quickest and takes just one joint size.
        for size in [1, *sizes] if self.distance > 3 else [*sizes, 1]:
            sorts = len(self.candidates)
            wanted_flags = size + 2 if self.distance > 3 else (size + 3) // 2 * (size > 1)
            most_flags = min(self.ancillas - size, wanted_flags)
            for flags in range(most_flags, -1, -1) if size > 1 else (most_flags,):
                half = yield from self._joint_half(rows, size, flags, effort)
                if not half:
                    break
                self._add(self._with_other_half(half))
            if self.distance > 3 and size > 1 and len(self.candidates) > sorts:
                break

    def _varied(self, piece: Piece) -> Piece:
        """Returns another piece from the same source, or this one if it has no source or none turns up."""
        if piece.row:
            with suppress(NoFlagOrder):
                return _flagged(self.group, piece.row, self.ancillas, 1 + int(self.rng.integers(2**32)))
        if piece.annealed and (other := piece.annealed.search.vary(piece.annealed, self.judge.weights)):
            is_same_type = other.search.is_x_type == piece.is_x_type
            return piece._replace(unit=other.unit if is_same_type else other.unit.mirrored(), annealed=other)
        return piece

    def _change(self, old: Candidate) -> Candidate:
        """Returns the round with one random piece varied. At times the other half then becomes a mirror image again."""
        pieces = list(old.pieces)
        index = int(self.rng.integers(len(pieces)))
        pieces[index] = changed = self._varied(pieces[index])
        if self.group.is_self_dual and changed.annealed and self.rng.random() < 0.5:
            pieces = self._with_other_half([piece for piece in pieces if piece.is_x_type == changed.is_x_type])
        return self._candidate(pieces, old.plan.is_aligned)

    def steps(self, effort: int, is_joint: bool, known: Iterable[Plan] = ()) -> Iterator[float]:
        """Runs the search, and yields the share of the work that is done a few times a second.

        Unless it `is_joint`, it builds no unit of several generators. The `known` rounds compete with those that it
        finds.
        """
        group = self.group
        self._add(list(self.candidates[0].pieces))
        yield 0.0
        for plan in known:
            self._add_known(plan)
        if is_joint and group.hamming_r and self.ancillas >= group.m:
            self._add(self._with_other_half([Piece(shift_register(group), is_x_type=False)]))
        if is_joint and self.distance > 2 and group.z_count is not None and group.n <= _MOST_QUBITS_TO_ANNEAL:
            halves = group.halves[:1] if group.is_self_dual else group.halves
            for rows in halves:
                yield from (0.1 for _ in self._add_joint(rows, math.isqrt(effort)))
        changes = _CHANGES * effort
        for number in range(changes):
            # The runners-up get a turn at first, if they are near enough to win after tuning.
            self.candidates.sort(key=_cost_of)
            near = sum(candidate.cost <= 1.15 * self.candidates[0].cost for candidate in self.candidates)
            index = number % near if number < changes // 3 else 0
            self.candidates[index] = min(self.candidates[index], self._change(self.candidates[index]), key=_cost_of)
            yield 0.2 + 0.8 * (number + 1) / changes
