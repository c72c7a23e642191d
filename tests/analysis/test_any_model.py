"""The analyses know only the interface. Here they get a third model, whose answers are known in closed form."""

import math

import numpy as np
import pytest

from qhft.analysis.auditing import audit
from qhft.analysis.estimating import estimate, exact_terms
from qhft.analysis.stratified import rate_of, refine
from qhft.models.fault_listing import FaultSets, FaultSums, Findings, NamedFault, OffendingSet, SingleFaults
from qhft.models.outcomes import Outcomes
from qhft.models.strata import BUDGET_SECONDS, PILOT_SHOTS, KnownStratum, Mixture, Stratum


class Coins(Stratum):
    """Each of its shots fails or is discarded with a fixed chance."""

    def __init__(self, failing, discarded, rng, seconds=1e-7):
        super().__init__(seconds)
        self.chances, self.rng = [failing, discarded, 1 - failing - discarded], rng
        self.sample(PILOT_SHOTS)

    def sample(self, shots):
        errors, discards, _ = self.rng.multinomial(shots, self.chances).tolist()
        self.shots += shots
        self.outcomes = self.outcomes.plus(Outcomes(errors, discards=discards))


@pytest.mark.parametrize(
    "rows",
    [
        [(1e-6, 0.3, 0)],
        [(1e-3, 0.002, 0), (1e-5, 0.2, 0), (1e-7, 1.0, 0)],
        [(0.3, 0.0, 0), (0.01, 0.05, 0)],
        [(0.5, 0.01, 0.6), (0.4, 0.1, 0.8)],
    ],
    ids=["one stratum", "rare failures", "a large stratum that never fails", "discards"],
)
def test_the_allocation_reaches_its_precision_and_its_intervals_cover(rows):
    chances, failing, discarded = np.array(rows).T
    truth, rng = chances @ failing / (1 - chances @ discarded), np.random.default_rng(1)
    found = []
    for _ in range(400):
        mixture = Mixture(0.1, [Coins(*row[1:], rng) for row in rows], chances)
        assert refine([mixture], 0.05)
        found.append(rate_of(mixture))
    assert np.mean([rate.low <= truth <= rate.high for rate in found]) >= 0.925
    assert max((rate.high - rate.low) / 2 for rate in found) < 1.25 * 0.05 * truth
    assert np.mean([rate.rate for rate in found]) == pytest.approx(truth, rel=0.005)


def test_the_allocation_favours_what_matters_and_is_cheap():
    rng = np.random.default_rng(1)
    usual, dear, minor = Coins(0.1, 0, rng), Coins(0.1, 0, rng, seconds=16e-7), Coins(0.1, 0, rng)
    refine([Mixture(0.1, [usual, dear, minor], np.array([0.1, 0.1, 0.01]))], 0.01)
    assert (usual.shots / dear.shots, usual.shots / minor.shots) == pytest.approx((4, 10), rel=0.15)


def test_the_allocation_keeps_to_its_budget_and_says_when_that_was_too_small():
    slow = Coins(0.01, 0, np.random.default_rng(1), seconds=BUDGET_SECONDS / 1000)
    assert not refine([Mixture(0.1, [slow], np.ones(1))], 0.01)
    assert 1000 <= slow.shots <= 1001


class Repetition:
    """Three bits each flip with p. The shot is discarded if only the first does, and fails if only the second or any
    two or more do."""

    copies, p_limit, written_p, largest_estimated_p, shared_range = 1, 0.5, None, 0.5, None
    fault_sums = FaultSums(failing=1.0, failing_pairs=3.0, exposure=2.0, discarding=1.0)

    @staticmethod
    def rate(p):
        return (p * (1 - p) ** 2 + 3 * p**2 * (1 - p) + p**3) / (1 - p * (1 - p) ** 2)

    def stratification(self, ps, rng):
        self.rng = rng
        return self

    def at(self, p, *, is_reported=False):
        chances = np.array([math.comb(3, flips) * p**flips * (1 - p) ** (3 - flips) for flips in (1, 2, 3)])
        return Mixture(p, [Coins(1 / 3, 1 / 3, self.rng), KnownStratum(1.0), KnownStratum(1.0)], chances)

    def memory(self):
        return None

    def triples(self, rng):
        return None


@pytest.mark.parametrize("copies", [1, 5])
def test_estimate_takes_any_model(copies):
    model = Repetition()
    model.copies = copies
    found = estimate(model, [1e-6, 0.2], precision=0.01, seed=1)
    for p, rate, low, high in found.rates:
        assert low <= 1 - (1 - Repetition.rate(p)) ** copies <= high and high - low < 0.025 * rate
    p = 1e-5
    exact = 1 - (1 - Repetition.rate(p)) ** copies
    assert (found.linear, found.rejection) == (copies, copies)
    assert found.quadratic == pytest.approx((exact - copies * p) / p**2, abs=0.01)


def test_a_term_that_is_unknown_stays_unknown():
    assert exact_terms(FaultSums(2.0, None), copies=3) == (6.0, None)
    assert exact_terms(FaultSums(None, None)) == (None, None)


class Listing:
    """Of its three faults, one is harmless, one is only heavy, and one fails the shot in one of two runs."""

    kinds = ("gate", "rest")

    def check_reach(self):
        pass

    def single_faults(self):
        kinds, places, heavy_runs, failing_runs = np.array([[0, 1, 0], [1, 5, 1], [0, 2, 2], [0, 0, 1]])
        yield SingleFaults(kinds, places, 2, heavy_runs, failing_runs, lambda index: NamedFault(f"f{index}", ""))

    def fault_sets(self):
        return FaultSets(3, 1, 1, [OffendingSet(True, lambda: NamedFault("f0 f1", "both"))])

    def findings(self, *, any_fails):
        return Findings(distance=2 if any_fails else None)


def test_audit_takes_any_listing():
    report = audit(Listing(), max_offenders=10)
    assert (report.faults, report.heavy, report.logical, report.distance) == (17, 13, 2, 2)
    assert report.by_kind["rest"] == {"faults": 10, "heavy": 10, "logical": 0}
    listed = [(offender.fault, offender.kind, offender.logical) for offender in report.offenders]
    assert listed == [("f2", "gate", True), ("f0 f1", "sets", True), ("f1", "rest", False)]
    assert (report.in_words, audit(Listing(), max_offenders=1).in_words) == ({"f0 f1": "both"}, {})
