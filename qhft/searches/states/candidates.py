"""This module runs the search for a preparation many times, and checks and ranks what it finds."""

import math
import random
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from qhft.codes import gf2
from qhft.codes.pauli import OTHER_BASIS
from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.errors import NotApplicable
from qhft.noise.noise_models import Noise, strengths
from qhft.noise.strengths import total
from qhft.protocols import ends
from qhft.searches.states import state_search
from qhft.searches.states.construction import constructed
from qhft.searches.states.css_errors import CssErrors, hashed_logicals
from qhft.searches.states.preparation import Preparation, faults_of, in_basis
from qhft.searches.states.state_search import BeamSettings, Problem

MAX_QUBITS = 255
# One run of the search tries about this many gates.
_WORK = 4 * 10**7
RUNS, _JUDGED_A_RUN = 60, 4


def _problem(group: StabilizerGroup, basis: str, noise: Noise) -> Problem:
    """Returns what the search needs to know of the code and the noise.

    For |+...+>, that is the problem of the code with X and Z exchanged.
    """
    harmful, other = CssErrors.of(group, basis.translate(OTHER_BASIS)), CssErrors.of(group, basis)
    logicals, ideal_logical = hashed_logicals(group, basis.translate(OTHER_BASIS))
    is_light_column = np.zeros(2**other.bits, bool)
    is_light_column[[0, *other.syndromes]] = True
    is_light_syndrome = np.zeros(2**harmful.bits, bool)
    is_light_syndrome[[0, *harmful.syndromes]] = True
    levels = strengths(noise)
    gate = 4 / 15 * max(total(levels.pair) + levels.data + levels.ancilla, 1e-6)
    return Problem(
        other.bits,
        np.array(other.syndromes),
        np.array(harmful.syndromes),
        logicals,
        is_light_column,
        is_light_syndrome,
        ideal_logical,
        gate,
        float(levels.spam),
        float(levels.spam if levels.reset is None else total(levels.reset)),
    )


def searched(group: StabilizerGroup, basis: str, noise: Noise, settings: BeamSettings, seed: int) -> list[Preparation]:
    """Returns the preparations that one run of the search finds. `in_basis` turns each into that for this basis."""
    problem = _problem(group, basis, noise)
    preparations = []
    for in_plus, cnots in state_search.search(problem, settings, np.random.default_rng(seed), _JUDGED_A_RUN):
        prepared = "".join("X" if qubit in in_plus else "Z" for qubit in range(group.n + settings.ancillas))
        preparations.append(Preparation(prepared, "Z" * settings.ancillas, tuple(cnots)).trimmed())
    return preparations


def constructions(group: StabilizerGroup, basis: str) -> list[Preparation]:
    """Returns some verified preparations that need no search, with the shortest first."""
    draws = islice(constructed(group, basis), 1 + 20_000 // group.n**2)
    return [in_basis(preparation, basis) for preparation in sorted(draws, key=lambda drawn: len(drawn.cnots))]


class Candidate(NamedTuple):
    """A Candidate is a preparation in which no single fault leaves a heavy error, with what ranks it."""

    gates: int  # the number of CNOTs
    quadratic: float  # the coefficient of p^2 in its failure rate
    preparation: Preparation
    keeps_distance: bool


class StateSearch:
    """A StateSearch seeks the preparation with the fewest CNOTs, and then with the lowest rate.

    With `most_gates`, it seeks the lowest rate within so many. If it is to `keep_distance`, circuits that do come
    before all others.
    """

    def __init__(
        self, group: StabilizerGroup, basis: str, noise: Noise, most_gates: int | None, seed: int, keep_distance: bool
    ) -> None:
        check_size(group)
        self.group = group
        self.basis = basis
        self.noise = noise
        self.most_gates = most_gates
        self.keep_distance = keep_distance
        self.rng = random.Random(seed)
        self.candidates: list[Candidate] = []
        for preparation in constructions(group, basis):
            self.offer(preparation)
            if self.candidates and not self._falls_short(self.best):
                break
        if not self.candidates:
            raise NotApplicable(
                "qhft finds no verified preparation for this code. It needs a distance of at least 3 for that. Use "
                "--start reset, or give the file of your own preparation as --start."
            )

    def _falls_short(self, candidate: Candidate) -> bool:
        """Returns whether a candidate loses distance that it has to keep."""
        return self.keep_distance and not candidate.keeps_distance

    @property
    def _budget(self) -> int:
        """Returns the most gates that the next run may use."""
        best = self.best
        spare = best.gates // 4 if self._falls_short(best) else 0
        return max(best.gates + spare, self.most_gates or 0)

    def _rank(self, candidate: Candidate) -> tuple[bool, float, float]:
        gates = candidate.gates if self.most_gates is None else max(candidate.gates, self.most_gates)
        return self._falls_short(candidate), gates, candidate.quadratic

    @property
    def best(self) -> Candidate:
        """Returns the candidate that ranks first so far."""
        return min(self.candidates, key=self._rank)

    def offer(self, preparation: Preparation) -> None:
        """Adds a preparation to the candidates if it is fault tolerant.

        Its faults are tried in Stim, with none of the search's own checks.
        """
        faults = faults_of(preparation, self.group, self.basis, self.noise)
        strict = faults_of(preparation, self.group, self.basis, Noise("depolarizing"))
        if not strict.are_heavy(strict.singles).any() and faults.quadratic is not None:
            self.candidates.append(
                Candidate(len(preparation.cnots), faults.quadratic, preparation, strict.keeps_distance)
            )

    def _check_weights(self, run: int) -> list[int]:
        """Returns the weight of each check that this run is to have.

        The first runs try few checks. Later ones spend about as many gates on them as there is room for.
        """
        if run <= 3:
            return [3] * run
        columns = CssErrors.of(self.group, self.basis).syndromes
        least = sum(map(bool, columns)) + len({*columns} - {0}) - 2 * len(gf2.Span(columns))
        spare_gates = self._budget - least - self.rng.choice((0, 0, 0, 1, 2, 3))
        weights: list[int] = []
        while spare_gates >= 2 and len(weights) < state_search.MAX_CHECKS:
            weights.append(min(self.rng.choice((3, 3, 3, 3, 4, 4, 5)), spare_gates))
            spare_gates -= weights[-1]
        return weights[: self.rng.choice((1, 2, 3, 8, 8))] if self.most_gates is None else weights

    def _settings(self, run: int) -> BeamSettings:
        """Draws the settings of one run, with the places at which gates have to lead into each check's ancilla."""
        rng = self.rng
        weights = self._check_weights(run)
        gates = self._budget
        forced = []
        for ancilla, weight in enumerate(weights):
            # Both numbers are drawn for the first check too, which never pauses.
            pause = rng.randrange(1 + gates // (2 * len(weights)))
            does_pause = rng.randrange(2)
            if does_pause and ancilla > 0:
                forced += [-1] * pause
            # The last gate of a check leaves its ancilla without a column, so the search places that one by itself.
            forced += [ancilla] * (weight - 1)
        width = max(4, min(_WORK // (gates * (self.group.n + len(weights)) ** 2), 3000))
        rate_weight = math.exp(rng.uniform(-2, 1.5))
        temperature = math.exp(rng.uniform(-3, 0)) * min(rate_weight, 1)
        return BeamSettings(
            len(weights), np.array(forced + [-1] * gates), width, rate_weight, temperature, gates, self.keep_distance
        )

    def steps(self, effort: int) -> Iterator[float]:
        """Runs the search, and yields after each run the share of the work that is done."""
        for run in range(RUNS * effort):
            for preparation in searched(
                self.group, self.basis, self.noise, self._settings(run), self.rng.getrandbits(32)
            ):
                self.offer(in_basis(preparation, self.basis))
            yield (run + 1) / (RUNS * effort)


def check_size(group: StabilizerGroup) -> None:
    """Refuses a code that is not CSS, or that has too many qubits for a verified preparation."""
    ends.check_css(group)
    if group.n > MAX_QUBITS:
        raise NotApplicable(f"A verified preparation is limited to {MAX_QUBITS} qubits. Use --start reset.")
