"""Stim circuits that run whole: their faults, distance, rates and exact terms, each against Stim's own account."""

import itertools
import math
from collections import Counter

import numpy as np
import pytest
import stim
from support import sample
from whole_circuits import agree, generated, marked_repetition, mechanisms, packed, transversal_cnot

import qhft
from qhft import Experiment, InputError
from qhft.api.experiment import model_of
from qhft.models.detectors import sampling
from qhft.models.detectors.effect_sets import verdicts_on
from qhft.models.detectors.sampling import DrawnFaults

TASKS = (
    "repetition_code:memory",
    "surface_code:rotated_memory_x",
    "surface_code:rotated_memory_z",
    "surface_code:unrotated_memory_x",
    "surface_code:unrotated_memory_z",
    "color_code:memory_xyz",
)
EVERY_CHANNEL = stim.Circuit("""
    R 0 1 2 3 4
    PAULI_CHANNEL_1(0.01, 0.02, 0.005) 0 1
    E(0.03) X0 X1
    ELSE_CORRELATED_ERROR(0.02) Y2
    ELSE_CORRELATED_ERROR(0.04) X1 X3
    CX 0 3 1 4 1 3 2 4
    PAULI_CHANNEL_2(0.01, 0, 0, 0.002, 0.003, 0, 0, 0, 0.01, 0, 0, 0, 0, 0.004, 0) 0 3 2 4
    MR(0.02) 3 !4
    DETECTOR rec[-1]
    DETECTOR rec[-2]
    CX rec[-2] 0
    Y_ERROR(0.01) 1 1
    MZZ(0.01) 0 1
    MPP(0.03) Z1*Z2
    MPAD(0.01) 0
    DETECTOR rec[-1] rec[-2]
    DETECTOR rec[-3]
    M(0.01) 0 2
    OBSERVABLE_INCLUDE(0) rec[-1]
    OBSERVABLE_INCLUDE(2) rec[-2]
""")


def by_stim(experiment, p, shots):
    """The failures and discards among Stim's samples of the exported circuit, decoded by the sinter plug-in."""
    circuit = experiment.circuit(p)
    events, flips = circuit.compile_detector_sampler(seed=5).sample(shots, separate_observables=True, bit_packed=True)
    model = circuit.detector_error_model(approximate_disjoint_errors=True)
    decoder = qhft.sinter_decoders()["qhft"].compile_decoder_for_dem(dem=model)
    return int((decoder.decode_shots_bit_packed(bit_packed_detection_event_data=events) != flips).any(axis=1).sum())


@pytest.mark.parametrize(
    "circuit", [generated(), generated("color_code:memory_xyz"), transversal_cnot(0.01), EVERY_CHANNEL]
)
def test_the_faults_are_those_of_stims_error_model(circuit):
    experiment, p = Experiment.from_circuit(circuit), 1e-9
    faults, found = model_of(experiment).faults, Counter()
    for row, weight in zip(faults.effects.toarray(), faults.by_effect(faults.weights), strict=True):
        mask = sum(1 << int(bit) for bit in np.flatnonzero(row))
        found[divmod(mask, 256**faults.detector_bytes)[::-1]] += weight * p
    found.pop((0, 0))
    assert found == pytest.approx(mechanisms(experiment.circuit(p)), rel=1e-5, abs=0)


@pytest.mark.parametrize(
    ("task", "distance", "rounds"),
    [case for case in itertools.product(TASKS, (3, 5), (1, 2, 10)) if case[0] != TASKS[-1] or case[2] > 1],
)
def test_fast_agrees_with_stims_sampler_on_every_generated_task(task, distance, rounds):
    # About as high as faults are still drawn one by one, so that shots fail often enough to compare.
    circuit = generated(task, distance, rounds)
    experiment = Experiment.from_circuit(circuit, width=16)
    whole = model_of(experiment)
    p = min(0.019 * max(circuit.num_detectors, 50), 5) / whole.noisy.weight
    assert isinstance(whole.sampler(p, "fast").shots, DrawnFaults)
    shots = 20_000 if circuit.num_detectors < 100 else 4000
    fast, slow = (sample(experiment, p, shots, engine=engine) for engine in ("fast", "stim"))
    assert agree(fast.errors, shots, slow.errors, shots)
    # Failures are few at distance 5. Every shot with an event is a discard, and those are many.
    strict = Experiment.from_circuit(circuit, width=16, postselect="all")
    fast, slow = (sample(strict, p / 4, 50_000, engine=engine) for engine in ("fast", "stim"))
    assert fast.discards > 1000
    assert agree(fast.discards, 50_000, slow.discards, 50_000)


@pytest.mark.parametrize("p", [0.02, 0.05])
def test_drawn_faults_are_exact_for_strong_and_exclusive_channels(p):
    experiment, shots = Experiment.from_circuit(EVERY_CHANNEL), 2_000_000
    assert isinstance(model_of(experiment).sampler(p, "fast").shots, DrawnFaults)
    fast, slow = (sample(experiment, p, shots, engine=engine, observables=True) for engine in ("fast", "stim"))
    assert agree(fast.errors, shots, by_stim(experiment, p, shots), shots)
    assert [row["name"] for row in fast.observables] == ["L0", "L1", "L2"]
    assert fast.errors_x is None and fast.observables[1]["errors"] == 0 < fast.observables[2]["errors"]
    for ours, theirs in zip(fast.observables, slow.observables, strict=True):
        assert agree(ours["errors"], shots, theirs["errors"], shots)


@pytest.mark.parametrize("postselect", [None, "marked"])
def test_remembered_pairs_save_decoding_and_change_no_count(postselect, monkeypatch):
    circuit = marked_repetition(0.01) if postselect else generated(TASKS[2], 3, 2, 0.002)
    whole = model_of(Experiment.from_circuit(circuit, postselect=postselect))

    def counts_and_pairs_decoded():
        sampler, rng = whole.sampler(whole.written_p, "fast", observables=True), np.random.default_rng(1)
        counts = [sampler(500_000, rng) for _ in range(3)]
        return counts, sum(len(judged.counts) for judged in sampler.shots.with_hits(10_000, 2, rng))

    remembering, fewer = counts_and_pairs_decoded()
    monkeypatch.setattr(sampling, "_MOST_EFFECTS_TO_REMEMBER", 0)
    forgetting, every = counts_and_pairs_decoded()
    assert remembering == forgetting and remembering[0].outcomes.errors > 10
    assert fewer < every == 10_000


def test_a_transversal_cnot_between_two_blocks():
    experiment = Experiment.from_circuit(transversal_cnot(0.005), faults=2)
    report = qhft.audit(experiment)
    assert report.distance == 3 and report.logical == report.by_kind["sets"]["logical"] > 0
    point = sample(experiment, None, 400_000)
    assert point.errors > 1000 and agree(point.errors, point.shots, by_stim(experiment, 0.005, 400_000), 400_000)


def test_a_cnot_whose_detectors_ignore_it_is_refused():
    text = str(transversal_cnot(0.005)).replace("CX 0 7 1 8", "CX 7 0 1 8")
    with pytest.raises(InputError, match=r"line \d+: .* not deterministic"):
        Experiment.from_circuit(stim.Circuit(text))


def least_by_enumeration(circuit, most):
    effects = list(mechanisms(circuit))
    sums = [{(0, 0)}]
    for _ in range(2):
        sums.append({(d ^ e, o ^ f) for d, o in sums[-1] for e, f in effects})
    for size in range(1, most + 1):
        halves = sums[size // 2], sums[size - size // 2]
        if any((events, flips ^ 1) in halves[1] for events, flips in halves[0]):
            return size
    return None


@pytest.mark.parametrize(
    ("circuit", "distance"),
    [
        *((generated("repetition_code:memory", d, 2), d if d < 5 else None) for d in (2, 3, 4, 5)),
        (generated("color_code:memory_xyz", 3, 2), 2),
        (generated("color_code:memory_xyz", 5, 2), 3),
        (generated(rounds=2), 3),
        (stim.Circuit("X_ERROR(0.1) 0\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]"), 1),
    ],
)
def test_the_distance_is_that_of_enumeration_and_its_faults_replay(circuit, distance):
    experiment = Experiment.from_circuit(circuit, faults=2)
    report = qhft.audit(experiment)
    assert report.distance == least_by_enumeration(circuit, 4) == distance
    assert qhft.audit(Experiment.from_circuit(circuit)).distance == (distance if (distance or 9) <= 2 else None)
    assert (report.logical == 0) == (distance is None)
    if distance:
        trace = qhft.inject(experiment, report.least_logical)
        assert (len(trace.faults), trace.detectors, trace.flipped, trace.logical) == (distance, [], [0], True)


@pytest.mark.parametrize("noise", [None, "depolarizing", "si1000", "ion-chain"])
def test_every_offender_fails_when_stim_runs_it(noise):
    experiment = Experiment.from_circuit(generated("color_code:memory_xyz", rounds=4), noise=noise, faults=2)
    report = qhft.audit(experiment, max_offenders=10**4)
    assert {offender.kind for offender in report.offenders} > {"sets"}
    assert any(offender.fault.startswith("c2.") for offender in report.offenders)
    for offender in report.offenders[::3]:
        assert qhft.inject(experiment, offender.fault).logical, offender
        assert report.in_words[offender.fault].startswith("line ")


def test_a_harmless_fault_is_traced():
    experiment = Experiment.from_circuit(generated("repetition_code:memory"))
    [line] = [place for place, text in qhft.fault_places(experiment).items() if text.startswith("M ")]
    trace = qhft.inject(experiment, f"{line}.g3:flip")
    assert (trace.detectors, trace.flipped, trace.predicted, trace.logical) == ([7], [0], [0], False)
    assert "no logical error" in str(trace) and trace.to_svg().startswith("<svg")


def exact_rate(experiment, p):
    """Over every set of the independent mechanisms of Stim's error model, by the distribution of their sum."""
    circuit = experiment.circuit(p)
    size = circuit.num_detectors
    chances = np.zeros(2 ** (size + 1))
    chances[0] = 1
    for (detectors, observables), chance in mechanisms(circuit).items():
        chances = (1 - chance) * chances + chance * chances[np.arange(len(chances)) ^ (detectors | observables << size)]
    states = range(len(chances))
    judge = model_of(experiment).judge(p)
    verdicts = judge(packed([s % 2**size for s in states], size), packed([s >> size for s in states], 1))
    return chances[verdicts.failed].sum() / chances[~verdicts.discarded].sum(), chances[verdicts.discarded].sum()


@pytest.mark.parametrize(
    ("circuit", "postselect"),
    [
        (generated("repetition_code:memory", 3, 4), None),
        (generated("repetition_code:memory", 2, 9), None),
        (generated("color_code:memory_xyz", 3, 2), None),
        (generated("repetition_code:memory", 2, 3), "all"),
        (marked_repetition(0.01), "marked"),
    ],
)
def test_estimates_agree_with_the_exact_distribution(circuit, postselect):
    # Stim's chances are each off by about 1e-16, which at a lower p would show in the term of p^2.
    experiment, low = Experiment.from_circuit(circuit, postselect=postselect), 2e-6
    result = qhft.estimate(experiment, [low, 1e-3, 0.02], seed=1)
    rate, discarded = exact_rate(experiment, low)
    assert result.quadratic == pytest.approx((rate - result.linear * low) / low**2, rel=1e-3)
    assert result.rejection == pytest.approx(discarded / low, rel=1e-4)
    for found in result.rates:
        slack = 0.5 * (found.high - found.low) + 1e-14
        assert found.low - slack <= exact_rate(experiment, found.p)[0] <= found.high + slack
        assert found.high - found.low < 0.03 * found.rate


def test_pairs_that_are_far_apart_count_as_if_each_were_decoded():
    whole = model_of(Experiment.from_circuit(generated("color_code:memory_xyz", 3, 30)))
    pairs, count = whole.low_pairs, whole.faults.effect_count
    every = np.array(list(itertools.combinations(range(1, count), 2)))
    assert pairs.near_count < len(every) / 2
    weights = whole.faults.by_effect(whole.faults.weights)
    failing = weights[every].prod(axis=1) @ verdicts_on(whole.faults, whole.low_judge, every).failed
    assert pairs._sum(weights) == pytest.approx(failing, rel=1e-9)


def test_a_distance_five_circuit_has_a_cubic_term():
    experiment = Experiment.from_circuit(generated("repetition_code:memory", 5, 2))
    result = qhft.estimate(experiment, 1e-7, precision=0.05, seed=1)
    assert (result.linear, result.quadratic) == (0, 0)
    assert result.cubic == pytest.approx(exact_rate(experiment, 1e-7)[0] / 1e-21, rel=0.1)


def test_marked_detectors_discard_as_in_sinter():
    import sinter

    circuit, shots = marked_repetition(0.02), 300_000
    task = sinter.Task(circuit=circuit, postselection_mask=sinter.post_selection_mask_from_4th_coord(circuit))
    events = circuit.compile_detector_sampler(seed=2).sample(shots, bit_packed=True)
    discards = int((events & task.postselection_mask).any(axis=1).sum())
    point = sample(Experiment.from_circuit(circuit, postselect="marked"), None, shots)
    assert agree(point.discards, shots, discards, shots)
    assert point.rate == point.errors / (shots - point.discards) and point.low < point.rate < point.high
    assert sample(Experiment.from_circuit(circuit), None, shots).discards == 0


@pytest.mark.parametrize("decoder", ["pymatching", "tesseract"])
def test_outside_decoders_take_a_whole_circuit(decoder):
    experiment = Experiment.from_circuit(generated(p=0.005), decoder=decoder)
    point = sample(experiment, None, 30_000)
    [estimated] = qhft.estimate(experiment, None, precision=0.05, seed=1).rates
    assert point.rate == pytest.approx(estimated.rate, rel=4 * math.hypot(point.errors**-0.5, 0.025))
    assert qhft.audit(experiment).logical == 0


def test_a_long_large_memory_costs_its_body_once():
    experiment = Experiment.from_circuit(generated(distance=11, rounds=1000, p=1e-5))
    assert experiment.resources["detectors"] == 120_000
    assert len(model_of(experiment).noisy.text(1e-5)) < 10**5
    assert sample(experiment, None, 20).errors == 0
    with pytest.raises(InputError, match=r"past the limit .* `run` and `decode` take larger"):
        qhft.audit(experiment)


def test_cycles_only_divide_the_rate():
    circuit = generated(rounds=10, p=0.001)
    whole, divided = (sample(Experiment.from_circuit(circuit, cycles=cycles), None, 200_000) for cycles in (1, 10))
    assert agree(whole.errors, whole.shots, divided.errors, divided.shots)
    # One observable saturates at 1/2.
    assert divided.rate_per_cycle == pytest.approx((1 - (1 - 2 * divided.rate) ** 0.1) / 2, rel=1e-9)
