"""Long shots, steady rates and the time axis."""

from itertools import product

import numpy as np
import pytest
from matplotlib.figure import Figure
from support import YARDSTICK, counts, sample, sigmas

import qhft
from qhft import Experiment
from qhft.models import rates
from tests.protocols.test_own_circuits import everything

GADGETS = [("ideal", "phenomenological"), ("bare", "internal"), ("flag", "depolarizing"), ("cat", "internal")]
SCHEMES = ["minimal", "css", "shor", "shor-early", "adaptive", "plain"]


@pytest.mark.parametrize(
    ("scheme", "gadget", "decoder"), list(product([*SCHEMES, "cyclic"], GADGETS, ["lookup", "ml", "window"]))
)
def test_the_skipping_engine_agrees_with_stim_in_long_shots(scheme, gadget, decoder):
    options = {"code": "hamming:4" if scheme == "cyclic" else "steane", "gadget": gadget[0], "noise": gadget[1]}
    experiment = Experiment(scheme, **options, decoder=decoder, cycles=12)
    p = 0.3 / experiment._built.model.noisy.quiet_weight
    assert len(experiment._built.model.sampler(p, "fast").plan.skips.firsts)
    # The depth of `shor-early` varies most from shot to shot.
    shots = 4096 if scheme == "shor-early" or (decoder != "lookup" and gadget[0] == "cat") else 2048
    fast, reference = sample(experiment, p, 40_000), sample(experiment, p, shots, engine="stim")
    assert reference.errors > 100
    assert sigmas(reference, fast.rate, fast.shots) < 4
    assert fast.mean_depth == pytest.approx(reference.mean_depth, rel=0.01)


@pytest.mark.parametrize(("scheme", "decoder"), [("minimal", "lookup"), ("plain", "window"), (everything(), "window")])
def test_steady_rates_agree_between_engines(scheme, decoder):
    experiment = Experiment(scheme, code="steane", noise="depolarizing", decoder=decoder)
    fast, reference = (
        sample(experiment, 3e-3, 5e6, steady=True),
        sample(experiment, 3e-3, 1e5, steady=True, engine="stim"),
    )
    assert sigmas(reference, fast.rate, fast.shots) < 4
    assert reference.rate_per_cycle / reference.rate == pytest.approx(fast.rate_per_cycle / fast.rate, rel=0.01)
    assert reference.mean_depth == pytest.approx(fast.mean_depth, rel=0.005)


def test_the_known_steady_rate_of_the_papers_sequence():
    point = sample(Experiment("cyclic", code="hamming:4", noise=YARDSTICK), 1e-4, 1e12, max_errors=100_000, steady=True)
    assert point.rate_per_cycle / 1e-8 == pytest.approx(9990, rel=0.02)


@pytest.mark.parametrize(
    ("scheme", "code", "decoder", "p", "cycles"),
    [
        ("minimal", "steane", "lookup", 3e-4, 1000),
        ("minimal", "hamming:4", "lookup", 1e-4, 1500),
        ("shor", "steane", "ml", 1e-3, 100),
        ("plain", "steane", "lookup", 1e-4, 200),
        ("plain", "hamming:4", "window", 1e-3, 40),
        ("adaptive", "steane", "window", 3e-3, 30),
    ],
)
def test_the_steady_rate_is_how_fast_long_shots_decay(scheme, code, decoder, p, cycles):
    def survival(cycles):
        point = sample(Experiment(scheme, code=code, decoder=decoder, cycles=cycles), p, 600_000, observables=True)
        if experiment.code.k > 1:
            return np.array([1 - point.rate / ceiling])
        # One qubit is flipped again and again, and X, Y and Z each decay at their own rate.
        x, z = point.errors_x, point.errors_z
        return 1 - 2 * np.array([x, z, 2 * point.errors - x - z]) / point.shots

    experiment = Experiment(scheme, code=code, decoder=decoder)
    ceiling = 1 - 4.0**-experiment.code.k
    decay = ceiling * (1 - np.mean((survival(2 * cycles) / survival(cycles)) ** (1 / cycles)))
    assert sample(experiment, p, 1e12, max_errors=100_000, steady=True).rate_per_cycle == pytest.approx(
        decay, rel=0.025
    )
    assert qhft.estimate(experiment, p, steady=True, seed=0).rates[0].rate == pytest.approx(decay, rel=0.03)


def test_steady_intervals_cover_at_their_stated_rate():
    experiment = Experiment("minimal", code="steane")
    truth = sample(experiment, 1e-3, 1e12, max_errors=10**6, steady=True).rate_per_cycle
    points = [sample(experiment, 1e-3, 100_000, steady=True, seed=seed) for seed in range(400)]
    assert 0.925 <= sum(point.cycle_low <= truth <= point.cycle_high for point in points) / 400 < 0.99


def test_an_error_that_waits_is_counted_at_any_p():
    # X on one qubit and Z on another wait for a third fault, however long that takes.
    result = qhft.estimate(Experiment("minimal", code="steane"), [1e-6, 1e-20], steady=True, seed=0)
    assert (result.linear, result.quadratic) == (0, None)
    assert result.rates[0].rate / 1e-12 == pytest.approx(result.rates[1].rate / 1e-40, rel=0.03)
    # The paper's sequence leaves such an error after one gate fault, so its memory fails at first order.
    cyclic = qhft.estimate(Experiment("cyclic", code="hamming:4", noise=YARDSTICK), [1e-9, 1e-11], steady=True, seed=0)
    assert (cyclic.linear, cyclic.rates[0].rate / cyclic.rates[1].rate) == (None, pytest.approx(100, rel=0.03))


def test_the_pseudo_thresholds_of_a_memory_break_even():
    experiment = Experiment("plain", code="steane", noise=qhft.Noise("depolarizing", idle=0.02), decoder="window")
    result = qhft.estimate(experiment, 1e-5, steady=True, seed=0)
    for p, weight in ((result.pseudo_threshold, 1), (result.resting_pseudo_threshold, 1 + 0.02 * 48)):
        assert sample(experiment, p, 1e12, max_errors=50_000, steady=True).rate_per_cycle == pytest.approx(
            weight * p, rel=0.04
        )
    assert qhft.estimate(Experiment("plain", code="steane"), 1e-5, steady=True, seed=0).pseudo_threshold is None


def test_a_steady_run_stores_resumes_and_sweeps(cli, tmp_path):
    line = "run --code steane --scheme adaptive --steady --p 1e-3 --seed 1 --json -o a.csv --shots"
    [first], [second] = cli(line, "1e6").json, cli(line, "3e6").json
    assert (second["shots"], second["depth"]) == (3_000_000, 48)
    assert first["cycle_low"] < second["rate_per_cycle"] < first["cycle_high"]
    assert 48 < second["mean_depth"] < 52
    assert second["rate_per_step"] == pytest.approx(second["rate_per_cycle"] / second["mean_depth"], rel=2e-3)
    assert qhft.read_counts("a.csv")[0].rate_per_step == second["rate_per_step"]
    (tmp_path / "a.toml").write_text('codes = "steane"\nschemes = "adaptive"\np = 1e-3\nshots = 3e6\nsteady = true')
    assert counts(qhft.sweep("a.toml")) == [(second["shots"], second["errors"])]
    assert cli("run --code steane --steady --p 1e-6 --json").json[0]["errors"] >= 10_000
    assert cli("estimate --code steane --steady --p 1e-6 --json").json[0].keys() >= {
        "rate_per_step",
        "cycle_low",
        "depth",
    }
    assert "endless" in cli("run --steady --cycles 5").err
    assert "approximate" in cli("run --code steane --steady --p 0.02 --shots 1e4").err


@pytest.mark.parametrize("steady", [False, True])
def test_the_time_axis_of_a_figure(steady):
    noise = qhft.Noise("depolarizing", input=0.5, idle=0.1, wait=1)
    [point] = qhft.run(
        Experiment("plain", code="steane", noise=noise, decoder="window"), 1e-4, shots=10**8, steady=steady
    )
    # 36 gate steps, and 12 that prepare or measure.
    for per, rate, resting in (("cycle", point.rate_per_cycle, 16.1), ("step", point.rate_per_cycle / 48, 16.1 / 48)):
        ax = Figure().add_subplot()
        qhft.draw(ax, [point], per=per)
        p, unencoded = ax.lines[-1].get_xydata()[0]
        assert (ax.lines[0].get_ydata()[0], unencoded) == pytest.approx((rate, resting * p), rel=2e-3)
    with pytest.raises(qhft.InputError, match="how long a cycle takes"):
        qhft.draw(ax, [qhft.Point(point.metadata, 10, 1, 0.0)], per="step")
    assert rates.any_of(point.rate_per_step, 48) == pytest.approx(point.rate_per_cycle)
