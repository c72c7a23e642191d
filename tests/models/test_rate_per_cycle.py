"""A shot of many cycles gives a rate a cycle whose interval holds at any bias, or gives none."""

import re

import numpy as np
import pytest
import sinter
from matplotlib.figure import Figure
from scipy.linalg import hadamard
from support import sample
from whole_circuits import agree

import qhft
from qhft import Experiment, Noise
from qhft.counts.point_rates import _MOST_LIKENESS_IF_SPREAD
from qhft.models import cycle_rates
from qhft.models.coincidences import Coincidences
from qhft.models.rates import Rate


def logical_errors_of_a_shot(rate, shares, cycles):
    """Gives the exact chance of each, the identity first, from the eigenvalues of a cycle's logical channel."""
    transform = hadamard(len(shares) + 1)
    return transform @ (transform @ np.append(1 - rate, rate * shares)) ** cycles / len(transform)


@pytest.mark.parametrize("k", [1, 2, 3])
def test_the_interval_holds_for_any_distribution_of_logical_paulis(k):
    rng, stated = np.random.default_rng(k), 0
    for _ in range(400):
        shares = rng.dirichlet(np.full(4**k - 1, 10 ** rng.uniform(-2, 2)))
        cycles = int(rng.integers(2, 300))
        truth = 10 ** rng.uniform(-2, 0) / cycles
        of_a_shot = 1 - logical_errors_of_a_shot(truth, shares, cycles)[0]
        if found := cycle_rates.per_cycle_with_interval(Rate.exact(of_a_shot), cycles, k):
            stated += 1
            assert found.low * (1 - 1e-9) <= truth <= found.high * (1 + 1e-9)
            assert 0.749 * truth <= found.value
        else:
            assert of_a_shot > 0.25
    assert 200 < stated < 400


@pytest.mark.parametrize(
    ("code", "bias", "p"), [("steane", 100, 1e-3), ("hamming:4", 1000, 3e-4), ("steane", 0.5, 1e-3)]
)
def test_long_shots_cover_the_steady_rate_or_name_steady(code, bias, p, caplog):
    options = {"code": code, "decoder": "ml", "noise": Noise("depolarizing", bias=bias)}
    steady = sample(Experiment("joint", **options), p, 1e10, max_errors=200_000, steady=True)
    rough, saturated = (
        sample(Experiment("joint", cycles=round(failures / steady.rate_per_cycle), **options), p, shots)
        for failures, shots in ((0.35, 20_000), (8, 2000))
    )
    assert rough.cycle_low < steady.cycle_high
    assert steady.cycle_low < rough.cycle_high
    assert (saturated.rate_per_cycle, saturated.cycle_low, saturated.cycle_high, saturated.rate_per_step) == (None,) * 4
    assert ["--steady" in message for message in caplog.messages] == [True, True]

    ax = Figure().add_subplot()
    qhft.draw(ax, [rough, saturated], per="cycle", unencoded=False)
    [bar] = [segment for drawn in ax.collections if hasattr(drawn, "get_segments") for segment in drawn.get_segments()]
    assert list(bar[:, 1]) == pytest.approx([rough.cycle_low, rough.cycle_high])


def test_shots_of_different_lengths_agree():
    few, many = (sample(Experiment("adaptive", code="hamming:4", cycles=c), 5e-4, 400_000) for c in (30, 80))
    assert many.rate > 0.28
    assert many.rate_per_cycle == pytest.approx(few.rate_per_cycle, rel=0.03)


def test_a_tiny_rate_keeps_its_digits():
    assert cycle_rates.per_cycle(1e-12, 10, 113) == pytest.approx(1e-13, rel=1e-6, abs=0)


@pytest.mark.parametrize("k", [1, 2, 4])
def test_with_the_likeness_the_bounds_hold_far_into_saturation(k):
    """The likeness is worked out exactly too. The bounds are checked without their allowance for the shot's ends."""
    rng, only_with_likeness = np.random.default_rng(k), 0
    for _ in range(400):
        shares = rng.dirichlet(np.full(4**k - 1, 10 ** rng.uniform(-2.5, 2)))
        cycles = int(rng.integers(8, 300))
        truth = rng.uniform(0.3, 3.5) / cycles
        survives, *failing = logical_errors_of_a_shot(truth, shares, cycles)
        rate, likeness = 1 - survives, min(np.square(failing).sum() / (1 - survives) ** 2, 1)
        least, greatest = (bound(rate, cycles, k, likeness) for bound in (cycle_rates._least, cycle_rates._greatest))
        assert np.isinf(least) or least * (1 - 1e-7) <= truth <= greatest * (1 + 1e-7)
        if found := cycle_rates.per_cycle_with_interval(Rate.exact(rate), cycles, k, Rate.exact(likeness)):
            only_with_likeness += cycle_rates.per_cycle(rate, cycles, k) is None
            assert found.low <= truth * (1 + 1e-7) and truth <= found.high * (1 + 1e-7)
            assert 0.735 * truth <= found.value <= truth * (1 + 1e-7)
    assert only_with_likeness > 100


SHOR_EARLY = {"scheme": "shor-early", "code": "hamming:4"}


@pytest.mark.parametrize("cycles", [30, 100])
def test_a_shot_that_often_fails_keeps_the_rate_a_cycle_of_earlier_releases(cycles, caplog):
    point = sample(Experiment(**SHOR_EARLY, cycles=cycles), 1e-3, 200_000)
    assert caplog.messages == [] or cycles > 30
    steady = sample(Experiment(**SHOR_EARLY), 1e-3, 1e7, steady=True)
    assert point.rate_per_cycle == pytest.approx(1 - (1 - point.rate) ** (1 / cycles), rel=0.03)
    assert point.rate_per_cycle == pytest.approx(0.0205, rel=0.03)
    assert 0.9 * steady.rate_per_cycle < point.cycle_low < steady.cycle_low
    assert steady.cycle_high < point.cycle_high < 1.25 * steady.rate_per_cycle
    assert point.rate_per_step == pytest.approx(point.rate_per_cycle / point.mean_depth, rel=0.02)


@pytest.mark.parametrize(
    ("code", "bias", "p", "failures"), [("steane", 1000, 1e-3, 1.0), ("hamming:4", 1000, 3e-4, 1.5)]
)
def test_under_bias_the_rate_a_cycle_follows_what_was_flipped(code, bias, p, failures):
    options = {"code": code, "decoder": "ml", "noise": Noise("depolarizing", bias=bias)}
    steady = sample(Experiment("joint", **options), p, 1e10, max_errors=200_000, steady=True).rate_per_cycle
    point = sample(Experiment("joint", cycles=round(failures / steady), **options), p, 40_000)
    assert point.cycle_low < steady < point.cycle_high
    assert point.rate_per_cycle == pytest.approx(steady, rel=0.06)


@pytest.mark.parametrize(
    "options",
    [
        {"code": "steane", "noise": Noise("depolarizing", bias=10)},
        {"code": "hamming:4"},
        {"code": "hamming:4", "start": "verified", "end": "readout", "decoder": "lookup"},
    ],
)
def test_the_engines_see_the_same_likeness(options):
    experiment = Experiment("adaptive", cycles=8, **options)
    fast, slow = (sample(experiment, 4e-3, 30_000, engine=engine)._coincidences for engine in ("fast", "stim"))
    assert min(fast.pairs, slow.pairs) > 500
    assert agree(fast.alike, fast.pairs, slow.alike, slow.pairs)


def test_the_likeness_of_separate_patches_is_that_of_all_their_observables():
    one, three = (sample(qhft.SurfaceYardstick(k, cycles=40), 4e-3, 20_000) for k in (1, 3))
    assert three.rate > 0.4
    assert three.cycle_low < 1 - (1 - one.rate_per_cycle) ** 3 < three.cycle_high
    assert three.rate_per_cycle == pytest.approx(1 - (1 - one.rate_per_cycle) ** 3, rel=0.06)


def test_sorted_failures_make_fair_pairs():
    pairs, alike = Coincidences.among(np.repeat(np.arange(4), 2000), 10_000)
    assert (pairs, alike / pairs) == (4000, pytest.approx(0.25, abs=0.03))


def test_the_likeness_is_stored_resumed_and_combined(tmp_path):
    file, experiment = tmp_path / "counts.csv", Experiment(**SHOR_EARLY, cycles=80)
    sample(experiment, 1e-3, 5000, out=file)
    point = sample(experiment, 1e-3, 20_000, out=file)
    combined = tmp_path / "combined.csv"
    combined.write_text("\n".join([sinter.CSV_HEADER, *map(str, sinter.read_stats_from_csv_files(file)), ""]))
    for path in (file, combined):
        [stored] = qhft.read_counts(path)
        assert (stored.rate_per_cycle, stored.cycle_high) == (point.rate_per_cycle, point.cycle_high) != (None, None)
    file.write_text(re.sub(r"(alike/stream/\d+/0/\d+/\d+)/\d+", r"\1/99999999", file.read_text()))
    with pytest.raises(qhft.InputError, match="damaged"):
        qhft.read_counts(file)


@pytest.mark.parametrize(
    ("options", "observables", "is_told"),
    [
        ({"cycles": 30}, False, True),
        ({"cycles": 80}, False, False),
        ({"cycles": 50, "noise": Noise("depolarizing", bias=1000, idle=0)}, False, False),
        ({"cycles": 50, "noise": Noise("depolarizing", bias=0.5, idle=0)}, True, True),
    ],
)
def test_older_counts_give_what_they_can_and_a_run_on_them_gives_it_all(options, observables, is_told, tmp_path):
    """Those hold no coincidences. The symmetry of a Hamming code or the flips of each operator may bound them."""
    file, experiment = tmp_path / "counts.csv", Experiment(**SHOR_EARLY, **options)
    p = 1e-3 if "noise" not in options else 1.3e-3
    point = sample(experiment, p, 30_000, out=file, observables=observables)
    assert point.rate > 0.36
    file.write_text(re.sub(r'""alike/[^"]*"":-?1,', "", file.read_text()))
    [stored] = qhft.read_counts(file)
    assert (stored.rate_per_cycle is not None) == is_told
    if is_told:
        assert stored.cycle_low <= point.rate_per_cycle < point.cycle_high <= stored.cycle_high
    again = sample(experiment, p, 30_000, out=file, observables=observables)
    assert again.errors == point.errors
    assert again.rate_per_cycle == pytest.approx(point.rate_per_cycle, rel=0.05)


@pytest.mark.parametrize("scheme", ["cyclic", "minimal", "css", "shor", "plain", "joint"])
@pytest.mark.parametrize(("noise", "gadget"), [("internal", "flag"), ("si1000", "cat"), ("internal-ancilla", "bare")])
def test_the_failures_of_a_hamming_code_are_as_spread_as_older_counts_take_them(scheme, noise, gadget):
    point = sample(Experiment(scheme, code="hamming:4", noise=noise, gadget=gadget, cycles=4), 5e-3, 20_000)
    assert point._coincidences.likeness.high < _MOST_LIKENESS_IF_SPREAD / 2


def test_a_long_shot_keeps_its_pseudo_threshold():
    """There, about half of the shots fail."""
    few, many = (
        qhft.estimate(Experiment("adaptive", code="hamming:4", cycles=cycles), 1e-5, precision=0.05, seed=1)
        for cycles in (30, 250)
    )
    assert 1 - (1 - few.pseudo_threshold) ** (7 * 250) > 0.4
    assert many.pseudo_threshold == pytest.approx(few.pseudo_threshold, rel=0.15)
