"""There are two ways to split the shots of a protocol into strata.

`ByFaultCount` serves a range of p with one computation. Faults are Poisson points on a line as long as the longest
shot, and those past the end of the path actually taken do nothing. Given their number, they are uniform on that line
whatever p is, branches or not. So the rate is a Poisson mixture of one failing share for each number of faults.

`ByEventfulness` serves one p at a time, and any experiment. The chance that a shot is eventful is known exactly, so
only those are sampled. A good share of them fail whatever p is, so a few hundred thousand give the rate to a percent.
"""

import math
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from scipy.special import pdtrc

from qhft.faults.walk import chosen
from qhft.models.branching.fast import outcomes_of
from qhft.models.branching.simulation import Simulation
from qhft.models.branching.skipping import SkipPlan
from qhft.models.fault_listing import FaultSums
from qhft.models.outcomes import Outcomes
from qhft.models.strata import (
    BUDGET_SECONDS,
    MAX_MEAN_FAULTS,
    PILOT_SHOTS,
    KnownStratum,
    Mixture,
    Stratum,
    poisson_chances,
)
from qhft.noise.placing import total_weight
from qhft.shots.reviews import LEAST_SAMPLE
from qhft.shots.running import Totals
from qhft.shots.runs import count_failures, run_eventful
from qhft.shots.shot import Shot

# Curves and the search for a pseudo-threshold stop at so many faults, where every shot has long since saturated.
_USEFUL_MEAN_FAULTS = 400
_SECONDS_A_FAULT = 5e-8
# The budget pays for so many eventful shots with few faults. A slow search still gets the second number.
_MOST_RUNS, _LEAST_RUNS = 3 * 10**7, 50
_SECONDS_WITH_REVIEWS = 0.3


def _is_plain_shot(simulation: Simulation) -> bool:
    """Says whether a shot is a fixed number of equal cycles, and is always kept."""
    return simulation.noisy.has_perfect_ends and not (simulation.is_steady or simulation.postselect)


def largest_estimated_p(simulation: Simulation) -> float:
    """Returns the p at which a plain shot has too many faults. It needs no table, so a refusal waits for none."""
    if not _is_plain_shot(simulation):
        return math.inf
    protocol, weight = simulation.protocol, cache(total_weight)
    longest_cycle = protocol.longest([weight(b.circuit, simulation.noise, b.tries) for b in protocol.blocks])
    return MAX_MEAN_FAULTS / max(simulation.cycles * longest_cycle, 1e-300)


def largest_useful_p(simulation: Simulation) -> float:
    """Returns the largest p at which the rate of a plain shot is worth an estimate."""
    length = simulation.cycles * simulation.table.longest_weight
    saturated = _USEFUL_MEAN_FAULTS / max(length, 1e-300)
    return min(saturated, 0.999 * simulation.p_limit, largest_estimated_p(simulation))


def can_count_faults(simulation: Simulation, ps: list[float]) -> bool:
    """Says whether `ByFaultCount` can serve these p, and those of a pseudo-threshold.

    It cannot if the decoder depends on p, or if the number of faults has no Poisson law by which to mix the strata.
    """
    if not _is_plain_shot(simulation) or not simulation.table.longest_weight or simulation.decoder.is_weighted:
        return False
    most = largest_useful_p(simulation)
    return all(simulation.table.is_poisson(p) for p in (*ps, most, 1e-6 * most))


class PointsOnLine(Stratum):
    """This stratum has the shots with exactly so many `faults` on a line of this `length`, and none beyond it."""

    def __init__(self, shot: Shot, faults: int, length: float, rng: np.random.Generator) -> None:
        super().__init__(_SECONDS_A_FAULT * (faults + 1))
        self.shot, self.faults, self.length, self.rng = shot, faults, length, rng
        self.exact_discarded = 0.0

    def _failures(self, shots: int, rng: np.random.Generator) -> int:
        # The gaps between uniform points are exponential ones, scaled to their total.
        gaps = rng.standard_exponential((shots, self.faults + 1))
        gaps *= self.length / np.einsum("ij->i", gaps)[:, None]
        gaps[:, -1] = np.inf
        return count_failures(self.shot, chosen(gaps.ravel()), shots, self.faults + 1)

    def sample(self, shots: int) -> None:
        errors = sum(self.in_parts(shots, self.rng, self._failures))
        self.shots += shots
        self.outcomes = self.outcomes.plus(Outcomes(errors))


@dataclass(eq=False, kw_only=True)
class _PoissonMixture(Mixture):
    """Its stratum i has the shots with i faults."""

    mean: float  # of the number of faults
    skew: float  # how far, relatively, the rate of any effect is from being proportional to its weight

    def slack(self) -> tuple[float, float]:
        faults = np.arange(len(self.strata))
        parts = self.chances * [stratum.failing for stratum in self.strata]
        # There are two bounds on what the skew can change: by the likelihood ratio of each shot, and Cauchy-Schwarz.
        by_ratios = float(parts @ np.expm1(np.minimum(self.skew * (faults + self.mean), 50)))
        by_norms = math.sqrt(self.failing * math.expm1(min(self.mean * self.skew**2, 50)))
        bias = min(by_ratios, by_norms)
        left_out = float(pdtrc(faults[-1], self.mean))
        return bias, bias + left_out


class ByFaultCount:
    """This `Stratification` has a stratum for each number of faults, which all p share."""

    def __init__(self, simulation: Simulation, sums: FaultSums, rng: np.random.Generator) -> None:
        assert sums.failing is not None
        self.table, self.rng = simulation.table, rng
        self.shot = simulation.compiled.pass_or_fail._replace(clock=self.table.weight_clock)
        self.length = simulation.cycles * self.table.longest_weight
        most = largest_useful_p(simulation)
        self.shared_range: tuple[float, float] | None = min(most, 1e-6 / self.length), most
        self.strata: list[Stratum] = [KnownStratum(0.0), KnownStratum(sums.failing / self.length)]
        if sums.failing_pairs is not None:
            # Two points fail as a pair, or as a lone fault whose partner lies past the end of its path.
            alone = sums.failing * self.length - sums.exposure
            self.strata.append(KnownStratum(2 * (sums.failing_pairs + alone) / self.length**2))

    def at(self, p: float, *, is_reported: bool = False) -> Mixture:
        if not p:
            return Mixture.faultless(p)
        rates, weights = self.table.rates(p), self.table.weights
        scale = rates.sum() / weights.sum()
        mean = scale * self.length
        skew = np.abs(rates[weights > 0] / weights[weights > 0] / scale - 1).max()
        count = math.ceil(mean + 7 * math.sqrt(mean) + 8)
        for faults in range(len(self.strata), count):
            self.strata.append(PointsOnLine(self.shot, faults, self.length, self.rng))
            self.strata[-1].sample(PILOT_SHOTS)
        return _PoissonMixture(p, self.strata[:count], poisson_chances(mean, np.arange(count)), mean=mean, skew=skew)


class EventfulShots(Stratum):
    """This stratum has the shots that the fast engine runs. The budget pays for `most_runs` of them."""

    def __init__(self, plan: SkipPlan, most_runs: float, rng: np.random.Generator, *, is_reviewed: bool) -> None:
        super().__init__(BUDGET_SECONDS / most_runs)
        self.plan, self.most_runs, self.rng, self.is_reviewed = plan, most_runs, rng, is_reviewed
        self.cycles = self.steps = 0.0  # of all its shots so far

    def sample(self, shots: int) -> None:
        # Only the first failures of a call can be reviewed, so a call of its own runs while more are wanted.
        if self.is_reviewed and not self.outcomes.reviews.are_enough:
            first = min(shots, max(int(_SECONDS_WITH_REVIEWS / self.seconds_a_shot), 1))
            self.sample_at_once(first, LEAST_SAMPLE)
            shots -= first
        for totals in self.in_parts(shots, self.rng, partial(run_eventful, self.plan.shot, self.plan.skips)):
            self._add(totals)
        self.shots += shots

    def sample_at_once(self, shots: int, reviews: int = 0) -> None:
        """Samples so many shots in one call on this thread, and reviews up to so many of their failures."""
        self._add(run_eventful(self.plan.shot, self.plan.skips, shots, self.rng, reviews=reviews))
        self.shots += shots

    def _add(self, totals: Totals) -> None:
        self.outcomes = self.outcomes.plus(outcomes_of(totals))
        self.cycles += totals.cycles
        self.steps += totals.steps


@dataclass(eq=False, kw_only=True)
class SteadyMixture(Mixture):
    """Its shots each start from a clean cycle of an endless memory, and last until the state is clean again."""

    eventful: EventfulShots

    def _mean(self, of_harmless: float, of_eventful: float) -> float:
        return of_harmless + self.eventful.plan.eventful * of_eventful / max(self.eventful.shots, 1)

    def cycles_a_shot(self) -> float:
        return self._mean(self.eventful.plan.harmless_cycles, self.eventful.cycles)

    def mean_depth(self) -> float:
        return self._mean(self.eventful.plan.harmless_steps, self.eventful.steps) / self.cycles_a_shot()


@dataclass(eq=False)
class ByEventfulness:
    """This `Stratification` samples only the eventful shots, with the table and the decoder of each p."""

    simulation: Simulation
    rng: np.random.Generator
    search_seconds: float = BUDGET_SECONDS  # what the decoder may spend on searching at one p, by its own guess
    shared_range: tuple[float, float] | None = None

    def _eventful_shots(self, p: float, *, is_reviewed: bool) -> EventfulShots:
        simulation = self.simulation
        plan = simulation.skip_plan(simulation.task(p))
        faults_a_cycle = p * simulation.noisy.quiet_weight
        if simulation.is_steady:
            most_runs = _MOST_RUNS / (1 + 10 * faults_a_cycle) ** 2
        else:
            most_runs = _MOST_RUNS / (1 + faults_a_cycle * simulation.cycles)
        if plan.search_seconds_a_run:
            most_runs = min(most_runs, max(_LEAST_RUNS, self.search_seconds // plan.search_seconds_a_run))
        return EventfulShots(plan, most_runs, self.rng, is_reviewed=is_reviewed)

    def steady_at(self, p: float, *, is_reviewed: bool = False) -> SteadyMixture:
        """Returns the mixture of an endless memory at this p, before any shot has been sampled."""
        eventful = self._eventful_shots(p, is_reviewed=is_reviewed)
        if not eventful.plan.eventful:
            return SteadyMixture(p, [], np.zeros(0), eventful=eventful)
        chances = np.array([eventful.plan.eventful])
        return SteadyMixture(p, [eventful], chances, is_reviewed=is_reviewed, eventful=eventful)

    def at(self, p: float, *, is_reported: bool = False) -> Mixture:
        is_reviewed = is_reported and self.simulation.decoder.is_reviewed
        mixture: Mixture
        if self.simulation.is_steady:
            mixture = self.steady_at(p, is_reviewed=is_reviewed)
            eventful = mixture.eventful
        else:
            eventful = self._eventful_shots(p, is_reviewed=is_reviewed)
            plan = eventful.plan
            if not (p and plan.share):
                return Mixture.faultless(p)
            strata = [eventful, KnownStratum(0.0, discarded=1.0)]
            mixture = Mixture(p, strata, np.array([plan.share, plan.discarded_share]), is_reviewed=is_reviewed)
        if mixture.strata:
            eventful.sample(math.ceil(min(PILOT_SHOTS, eventful.most_runs)))
        return mixture
