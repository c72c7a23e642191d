from itertools import product

import numpy as np
import pymatching
import pytest
from support import SHOR, counts, sample, sigmas

import qhft
from qhft import Code, Experiment, Noise
from qhft.faults.fault_table import side_by_side
from qhft.faults.walk import Source, chosen
from qhft.models.branching.fast import FastSampler
from qhft.models.branching.logical_hashing import folded
from qhft.models.branching.skipping import skipping_lone_faults
from qhft.models.sampler import draw_binomial
from qhft.reports.comparing import fitted_slope
from qhft.shots.runs import count_failures

NOISES = ["internal", "internal-data", "internal-ancilla", "depolarizing"]
PAIRS = [("ideal", "phenomenological"), *product(("bare", "flag", "cat"), NOISES)]


def agree(experiment, p, shots):
    fast, reference = sample(experiment, p, 10 * shots), sample(experiment, p, shots, engine="stim")
    assert reference.errors > 100
    assert sigmas(reference, fast.rate, fast.shots) < 4
    return reference, fast


@pytest.mark.parametrize(
    ("scheme", "rate"),
    [("cyclic", 0.01603), ("css", 0.01832), ("shor", 0.03843), ("adaptive", 0.01224), ("plain", 0.03696)],
)
def test_rates_of_an_independent_implementation(scheme, rate):
    experiment = Experiment(scheme, code="hamming:4", gadget="ideal", noise="phenomenological")
    assert sigmas(sample(experiment, 0.002, 2e7), rate, 1e7) < 3.5
    assert sigmas(sample(experiment, 0.002, 1e5, engine="stim"), rate, 1e7) < 3.5


@pytest.mark.parametrize("cycles", [1, 3])
@pytest.mark.parametrize(("gadget", "noise"), PAIRS)
@pytest.mark.parametrize("scheme", ["cyclic", "minimal", "css", "shor", "shor-early", "adaptive", "plain"])
def test_engines_agree_everywhere(scheme, gadget, noise, cycles):
    code, p = ("hamming:4", 0.004) if scheme == "cyclic" else ("steane", 0.02)
    agree(Experiment(scheme, code=code, gadget=gadget, noise=noise, cycles=cycles), p / cycles**0.5, 5000)


@pytest.mark.parametrize(
    ("scheme", "options", "p"),
    [
        ("minimal", {"gadget": "flag", "reuse": True, "cycles": 2}, 0.008),
        ("minimal", {"gadget": "flag", "decoder": "ml", "cycles": 3}, 0.009),
        ("adaptive", {"gadget": "cat", "tries": 2}, 0.014),
        ("shor", {"gadget": "flag"}, 0.012),
    ],
)
def test_a_two_percent_bias_would_show(scheme, options, p):
    reference, fast = agree(Experiment(scheme, code="steane", noise="depolarizing", **options), p, 250_000)
    for bias in (0.98, 1.02):
        assert sigmas(reference, bias * fast.rate, fast.shots) > 4


@pytest.mark.parametrize(
    ("scheme", "options"),
    [("cyclic", {"cycles": 2}), ("adaptive", {"gadget": "cat"}), ("minimal", {"decoder": "ml", "cycles": 2})],
)
def test_engines_agree_with_226_observables(scheme, options):
    agree(Experiment(scheme, code="hamming:7", **options), 2e-4, 10_000)


def test_a_flip_past_the_first_64_observables_fails_the_shot():
    shot = Experiment("plain", code="hamming:7")._built.model.compiled.full
    for word in (-1, -2, -3):
        high = np.zeros((len(shot.machine.effects), shot.machine.high), np.int64)
        high[0, word] = 1 << 20
        effects, words, _ = side_by_side(np.zeros(len(high), shot.machine.effects.dtype), high)
        broken = shot._replace(machine=shot.machine._replace(effects=effects, words=words))
        assert [count_failures(s, chosen(np.array([0.5, 1.5])), 2, 1) for s in (broken, folded(broken))] == [1, 1]


@pytest.mark.parametrize("scheme", ["minimal", "css", "shor"])
def test_engines_agree_on_a_degenerate_code(scheme):
    agree(Experiment(scheme, code=Code.from_paulis(SHOR), noise="depolarizing", cycles=2), 0.005, 20_000)


def test_a_sequence_longer_than_a_word():
    rows = qhft.Sequence.from_scheme("minimal", code="steane").measurements
    experiment = Experiment(qhft.Sequence.from_paulis(rows * 20), noise="internal")
    assert len(experiment._built.model.decoder.lookup.exact) == 21
    assert qhft.audit(experiment).logical == 0
    assert qhft.inject(experiment, "input:Y3").residual == "I"
    agree(experiment, 1e-3, 10_000)


@pytest.mark.parametrize(
    ("scheme", "gadget", "decoder", "cycles", "p"),
    [
        ("minimal", "flag", "lookup", 1, 1.5e-3),
        ("adaptive", "flag", "lookup", 2, 1.5e-3),
        ("shor", "cat", "lookup", 1, 1.5e-3),
        ("plain", "flag", "lookup", 2, 1.5e-3),
        ("minimal", "flag", "ml", 4, 1.5e-3),
        ("plain", "flag", "window", 3, 2e-3),
        ("minimal", "flag", "lookup", 20, 5e-4),
    ],
)
def test_skipping_keeps_the_distribution(scheme, gadget, decoder, cycles, p):
    experiment = Experiment(scheme, code="steane", gadget=gadget, noise="depolarizing", decoder=decoder, cycles=cycles)
    sampler, rng, shots = experiment._built.model.sampler(p, "fast"), np.random.default_rng(4), 20_000
    assert sampler.plan.share < 0.2
    skipped = np.array([sampler(shots, rng).outcomes.errors for _ in range(1000)])
    plain = count_failures(sampler.plan.shot, Source(np.zeros(0), rng, True), 1000 * shots, 0)
    assert abs(skipped.sum() - plain) < 4 * (2 * plain) ** 0.5 < 0.03 * plain
    assert skipped.var() / (skipped.mean() * (1 - skipped.mean() / shots)) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize(("shots", "share"), [(10**18, 1e-16), (10**18, 3e-16), (10**8, 1e-6), (200, 0.5)])
def test_the_split_of_shots_is_binomial_at_any_size(shots, share):
    rng = np.random.default_rng(0)
    drawn = np.array([draw_binomial(shots, share, rng) for _ in range(20_000)])
    assert drawn.mean() == pytest.approx(shots * share, rel=0.003)
    assert drawn.var() == pytest.approx(shots * share * (1 - share), rel=0.04)


def test_skipping_without_the_audits_proof_would_be_wrong():
    simulation, rng = Experiment("plain", code="steane")._built.model, np.random.default_rng(0)
    harmless = simulation.compiled.singles._replace(failed=np.zeros_like(simulation.compiled.singles.failed))
    proved, table = simulation.sampler(1e-4, "fast"), simulation.table
    plan = skipping_lone_faults(proved.plan.shot, proved.task, table.rates(1e-4)[: table.quiet_count], harmless)
    assert FastSampler(proved.task, plan)(10**6, rng).outcomes.errors < proved(10**6, rng).outcomes.errors / 10


@pytest.mark.parametrize("gadget", ["flag", "bare"])
@pytest.mark.parametrize("scheme", ["cyclic", "css", "shor", "adaptive", "plain"])
def test_slopes(scheme, gadget):
    points = qhft.run(
        Experiment(scheme, code="hamming:4", gadget=gadget), [1e-6, 1e-5], shots=10**13, max_errors=3000, seed=1
    )
    assert fitted_slope(points) == pytest.approx(2 if gadget == "flag" and scheme != "plain" else 1, abs=0.05)


@pytest.mark.parametrize(
    ("engine", "shots", "max_errors"), [("fast", 10**7, None), ("fast", 10**9, 50_000), ("stim", 20_000, None)]
)
def test_a_seed_fixes_the_counts_whatever_the_workers(engine, shots, max_errors):
    def run(seed, workers):
        options = {"shots": shots, "max_errors": max_errors, "engine": engine, "seed": seed, "workers": workers}
        return counts(qhft.run(Experiment("shor", code="steane"), [3e-3, 1e-2], **options))

    assert run(7, 1) == run(7, 2) == run(7, 5) != run(8, 2)


@pytest.mark.parametrize("engine", ["fast", "stim"])
def test_no_noise_no_errors(engine):
    silent = Experiment("minimal", code="steane", gadget="cat", cycles=3)
    point = sample(silent, 0, 1000, engine=engine)
    assert (point.errors, point.low, point.high) == (0, 0, pytest.approx(1 - 0.025 ** (1 / 1000)))


@pytest.mark.parametrize("noise", ["phenomenological", "internal", Noise("depolarizing")])
def test_surface_codes_correct_every_single_fault(noise):
    model = qhft.SurfaceYardstick(1, noise=noise, cycles=3).circuit(1e-3).detector_error_model(decompose_errors=True)
    matching, flipped = pymatching.Matching.from_detector_error_model(model), set()
    for error in (error for error in model.flattened() if error.type == "error"):
        events, flips = np.zeros(model.num_detectors, bool), np.zeros(2, bool)
        for target in error.targets_copy():
            if not target.is_separator():
                (events if target.is_relative_detector_id() else flips)[target.val] ^= True
        assert matching.decode(events).tolist() == flips.tolist()
        flipped.add(tuple(flips))
    assert len(flipped) == 4


def test_k_surface_codes_fail_if_any_does():
    one, seven = (sample(qhft.SurfaceYardstick(k), 0.01, 140_000 // k) for k in (1, 7))
    assert seven.rate == pytest.approx(1 - (1 - one.rate) ** 7, rel=0.08)
    assert seven.metadata["qubits"] == 119
