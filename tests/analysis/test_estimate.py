from itertools import combinations, product

import pytest
from support import sample

import qhft
from qhft import Experiment, estimate
from qhft.models import rates


def test_exact_coefficients_against_injection_in_stim():
    # Every channel of this noise, listed by its definition: (the faults it can make, each one's weight).
    experiment = Experiment("plain", code="five-qubit", gadget="ideal", noise="phenomenological")
    channels = [[f"input:{p}{q}" for p in "XYZ"] for q in range(1, 6)]
    for m, string in enumerate(experiment.sequence.measurements, 1):
        channels += [[f"m{m}:flip"], *([f"m{m}:{p}{q + 1}" for p in "XYZ"] for q in string.pauli_indices())]

    def share(*chosen):
        cases = list(product(*chosen))
        return sum(qhft.inject(experiment, faults).logical for faults in cases) / len(cases)

    linear = sum(map(share, channels))
    quadratic = sum(share(a, b) for a, b in combinations(channels, 2)) - linear * (len(channels) - 1)
    result = estimate(experiment, 1e-6, seed=0)
    assert (result.linear, result.quadratic) == pytest.approx((linear, quadratic))
    assert result.rates[0].rate == pytest.approx(1e-6 * linear + 1e-12 * quadratic, rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("scheme", "options"),
    [
        ("shor", {}),
        ("adaptive", {"gadget": "cat", "cycles": 3}),
        ("minimal", {"cycles": 40, "decoder": "ml"}),
        ("css", {"gadget": "bare", "cycles": 5}),
    ],
)
def test_estimates_match_direct_sampling(scheme, options):
    experiment = Experiment(scheme, code="steane", noise="depolarizing", **options)
    for rate in estimate(experiment, [1e-6, 1e-4, 3e-3], seed=2).rates:
        point = sample(experiment, rate.p, 1e15, max_errors=40_000)
        assert rate.high - rate.low < 0.05 * rate.rate
        assert rate.rate == pytest.approx(point.rate, rel=0.03, abs=0)


def test_intervals_cover_at_their_stated_rate(monkeypatch):
    monkeypatch.setattr("qhft.models.branching.excursion_faults.MAX_PAIRS", 0)
    monkeypatch.setattr("qhft.analysis.thresholds.pseudo_threshold", lambda *_: None)
    experiment, ps = Experiment("shor", code="steane", cycles=2), [1e-5, 2e-3]
    truths = [sample(experiment, p, 1e15, max_errors=10**6).rate for p in ps]
    found = [estimate(experiment, ps, precision=0.1, seed=seed).rates for seed in range(300)]
    for truth, column in zip(truths, zip(*found, strict=True), strict=True):
        covered = sum(rate.low <= truth <= rate.high for rate in column) / len(column)
        assert 0.925 <= covered < 1


def test_the_linear_term_of_cyclic_at_r_seven():
    cyclic, minimal = (
        estimate(Experiment(s, code="hamming:7", noise="depolarizing"), 1e-12, seed=0) for s in ("cyclic", "minimal")
    )
    assert (cyclic.linear, minimal.linear) == (pytest.approx(2 / 15), 0)
    assert cyclic.rates[0].rate > 100 * minimal.rates[0].rate > 0


@pytest.mark.parametrize("cycles", [1, 10])
def test_pseudo_threshold_breaks_even(cycles):
    experiment = Experiment("cyclic", code="hamming:4", cycles=cycles)
    p = estimate(experiment, 1e-6, seed=0).pseudo_threshold
    assert sample(experiment, p, 1e12, max_errors=50_000).rate_per_cycle == pytest.approx(rates.any_of(p, 7), rel=0.03)
    assert estimate(Experiment("plain", code="hamming:4"), 1e-6, seed=0).pseudo_threshold is None
