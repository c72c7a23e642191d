"""A shot's doubt is set here against the exact chance that its prediction is wrong, and against real failures."""

import math
import pickle

import numpy as np
import pytest
import sinter
import stim
from error_models import chain, colour, concatenated, generated, in_rounds, model_of
from exact_doubts import exact_doubts, exact_shares, iceberg_flips
from support import YARDSTICK

import qhft
from qhft.decoders.beam.shot_decoder import ShotDecoder


def sampled(model, shots):
    events, flips, _ = model.compile_sampler(seed=1).sample(shots, bit_packed=True)
    return events, flips


def random_model(rng, detectors, errors, observables):
    lines = []
    for _ in range(errors):
        first = rng.integers(detectors)
        fired = {min(first + step, detectors - 1) for step in rng.integers(5, size=rng.integers(4))}
        flipped = np.flatnonzero(rng.random(observables) < 0.25)
        targets = [*(f"D{detector}" for detector in fired), *(f"L{observable}" for observable in flipped)]
        lines.append(f"error({10 ** rng.uniform(-4, -0.7)}) {' '.join(targets)}")
    return stim.DetectorErrorModel(
        "\n".join([*lines, f"detector D{detectors - 1}", f"logical_observable L{observables - 1}"])
    )


@pytest.mark.parametrize("seed", range(12))
def test_each_doubt_of_a_small_model_is_near_the_exact_one(seed):
    rng = np.random.default_rng(seed)
    model = random_model(rng, detectors=9, errors=30, observables=1 + seed % 4)
    events, _ = sampled(model, 300)
    found = ShotDecoder(model, has_doubts=True)(events)
    exact = exact_doubts(model, events, found.flips)
    # With several observables, the sweep forgets which other outcome a light rival had.
    assert found.doubts == pytest.approx(exact, rel=0.01 if seed % 4 else 1e-9, abs=0)


def test_the_doubts_of_a_code_of_distance_6_are_exact():
    model = iceberg_flips().detector_error_model()
    events = np.arange(2**9, dtype="<u2").view(np.uint8).reshape(-1, 2)
    found = ShotDecoder(model, has_doubts=True)(events)
    assert found.doubts == pytest.approx(exact_doubts(model, events, found.flips), rel=1e-3, abs=0)


@pytest.mark.parametrize(
    ("faults", "p"),
    [(colour(7), 0.03), (in_rounds(chain(5), 4), 0.03), (in_rounds(colour(3), 6), 0.01), (colour(7), 0.005)],
    ids=["colour code", "chain in rounds", "colour code in rounds", "rare faults"],
)
def test_the_doubts_of_a_larger_model_are_near_the_exact_ones(faults, p):
    model = model_of(faults, p)
    events, _ = sampled(model, 4000)
    found = ShotDecoder(model, has_doubts=True)(events)
    exact = exact_doubts(model, events, found.flips)
    assert found.doubts.sum() == pytest.approx(exact.sum(), rel=0.03)
    notable = exact > 1e-3
    assert np.mean(np.abs(found.doubts[notable] / exact[notable] - 1) < 0.1) > 0.85


def test_a_wider_search_comes_nearer_to_the_exact_doubts():
    model = model_of(colour(7), 0.03)
    events, _ = sampled(model, 500)

    def shortfall(width):
        found = ShotDecoder(model, width, has_doubts=True)(events)
        exact = exact_doubts(model, events, found.flips)
        return 1 - np.mean((found.doubts / exact)[exact > 1e-6])

    assert shortfall(4096) < min(0.02, shortfall(128) / 2)


def memory_of_hamming():
    experiment = qhft.Experiment("joint", code="hamming:4", control="once", noise=YARDSTICK, cycles=10)
    return experiment.circuit(2e-3, detectors="changes").detector_error_model()


MEMORIES = {
    "[[15,7,3]]": (memory_of_hamming, 30_000),
    "colour": (lambda: generated("color_code:memory_xyz", 5, 5, 3e-3).detector_error_model(), 100_000),
    "surface": (lambda: generated("surface_code:rotated_memory_z", 5, 3, 6e-3).detector_error_model(), 100_000),
    "[[49,1,9]]": (lambda: model_of(concatenated(3, 3), 0.05), 40_000),
}


def is_calibrated(doubts, failed):
    """Says whether the failures in all, and in each decade down to 1e-3, are those that the doubts call for."""
    groups = [doubts >= 0, *((10.0**-power < doubts) & (doubts <= 10.0 ** (1 - power)) for power in (1, 2, 3))]
    counts = [(failed[group].sum(), doubts[group].sum()) for group in groups]
    return all(abs(count - due) < 0.05 * due + 3 * math.sqrt(due + 1) for count, due in counts)


@pytest.mark.parametrize("name", MEMORIES)
def test_doubts_are_calibrated_and_change_no_prediction(name):
    make, shots = MEMORIES[name]
    model = make()
    events, actual = sampled(model, shots)
    found = ShotDecoder(model, has_doubts=True)(events)
    failed = (found.flips != actual).any(axis=1)
    assert failed.sum() > 300 and is_calibrated(found.doubts, failed)
    assert not is_calibrated(0.7 * found.doubts, failed)
    assert (found.flips == ShotDecoder(model)(events).flips).all()


def test_a_doubt_does_not_depend_on_the_shots_before():
    model = generated("surface_code:rotated_memory_z", 3, 30, 3e-3).detector_error_model()
    events, _ = sampled(model, 3000)
    forwards, backwards = (ShotDecoder(model, has_doubts=True)(shots).doubts for shots in (events, events[::-1]))
    assert forwards == pytest.approx(backwards[::-1], rel=1e-6)


def test_faults_that_no_detector_sees_give_every_shot_a_doubt():
    model = stim.DetectorErrorModel("error(0.1) D0\nerror(0.01) L0\nerror(0.02) L70")
    doubts = ShotDecoder(model, has_doubts=True)(np.array([[0], [1]], np.uint8)).doubts
    assert doubts == pytest.approx([1 - 0.99 * 0.98] * 2)


def test_a_shot_without_any_explanation_has_the_doubt_1():
    found = ShotDecoder(stim.DetectorErrorModel("error(0.1) D0 D1 L0"), max_doubt=0.9)(np.array([[1], [3]], np.uint8))
    assert (found.doubts.tolist(), found.discarded.tolist()) == ([1, 0], [True, False])


def test_a_tie_is_kept_at_one_half_and_discarded_below():
    model, events = model_of(chain(2), 0.013), np.array([[1]], np.uint8)
    assert [ShotDecoder(model, max_doubt=limit)(events).discarded[0] for limit in (0.5, 0.4999)] == [False, True]


def test_sinter_discards_by_the_doubt():
    circuit = iceberg_flips()
    decoders = pickle.loads(pickle.dumps(qhft.sinter_decoders(max_doubt=0.1)))
    [stats] = sinter.collect(
        num_workers=1, tasks=[sinter.Task(circuit=circuit)], decoders="qhft", custom_decoders=decoders, max_shots=10**5
    )
    # sinter takes no seed, so these bounds are wide enough never to be crossed by chance.
    for count, chance in zip((stats.discards, stats.errors), exact_shares(circuit, 0.1), strict=True):
        assert abs(count - chance * stats.shots) < 6 * math.sqrt(chance * stats.shots)


@pytest.mark.parametrize("limit", [-0.1, 1.5, math.nan, "0.1", True])
def test_sinter_refuses_a_limit_that_is_no_probability(limit):
    with pytest.raises(qhft.InputError, match="from 0 to 1"):
        qhft.sinter_decoders(max_doubt=limit)
