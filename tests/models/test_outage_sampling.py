"""The sampling of loss and leakage, against Stim's tableaus, QDK and deltakit-stim."""

import deltakit_stim
import numpy as np
import pytest
import stim
from outage_circuits import by_frames, by_qdk, gate_noise, memory, rows_of, there_and_back, whole, worst_deviation

import qhft
from qhft.api.experiment import model_of
from qhft.formats.stim.experiment_file import exact_text
from qhft.models.detectors.outages.stim_shots import TableauSampler

SIGMAS = 5


def by_tableau(experiment, p, shots):
    return np.hstack(TableauSampler(model_of(experiment).decoded, p)(shots, np.random.default_rng(3)))


@pytest.mark.parametrize("seed", range(12))
def test_frames_agree_with_stims_tableaus(seed):
    noise = qhft.Noise("written", unseen=[None, 0.3][seed % 2])
    experiment = whole(there_and_back(seed, is_css=seed % 3 == 0, first_qubit=62 * (seed == 1)), noise=noise)
    p = experiment.written_p
    assert model_of(experiment).simulator.program.needs_tableau == (seed % 3 > 0)
    assert worst_deviation(by_frames(experiment, p, 20_000), by_tableau(experiment, p, 1000)) < SIGMAS


def test_a_skipped_gate_can_flip_a_detector_for_certain():
    # Without the gates on the lost qubit, two S gates remain. No frame can show that.
    text = "RX 0\nR 1\nX 1\nLOSS_ERROR(0.4) 1\nSQRT_ZZ 0 1 0 1\nS 0 0\n"
    text += "MX 0\nDETECTOR rec[-1]\nM 1\nOBSERVABLE_INCLUDE(0) rec[-1]"
    experiment = whole(text)
    rows = by_frames(experiment, 0.4, 2000)
    assert (rows[:, 0] == rows[:, 1] // 2).all() and 700 < rows[:, 0].sum() < 900
    simulator = model_of(experiment).simulator
    simulator.program = simulator.program._replace(needs_tableau=0, expected=0 * simulator.program.expected)
    assert worst_deviation(by_frames(experiment, 0.4, 2000), rows) > SIGMAS


@pytest.mark.parametrize(("scheme", "is_css"), [("joint", True), ("minimal", False)])
def test_loss_agrees_with_qdk(scheme, is_css):
    experiment = memory(scheme, loss=4)
    assert model_of(experiment).simulator.program.needs_tableau != is_css
    circuit = experiment.circuit(0.005)
    theirs = rows_of(circuit, *by_qdk(circuit, 6000))
    assert worst_deviation(by_frames(experiment, 0.005, 60_000), theirs) < SIGMAS
    # The comparison tells a loss from a leakage that has the same marks.
    assert worst_deviation(by_frames(memory(scheme, leakage=4, unseen=0), 0.005, 60_000), theirs) > SIGMAS


def leaky_surface():
    noise = {"after_clifford_depolarization": 0.002, "after_clifford_leakage_and_relaxation": 0.01}
    text = str(deltakit_stim.Circuit.generated("surface_code:rotated_memory_z", distance=3, rounds=3, **noise))
    text = text.replace("RELAX(0.01)", "RELAX(0.3) 1 10 19").replace("TICK", "TICK\nRELAX(0.1) 3 5\nRL 8", 9)
    return f"{text}\nHERALD_LEAKAGE_EVENT(0.2) 10 12\nDETECTOR rec[-1]\nDETECTOR rec[-2]"


def leaky_sequence():
    return exact_text(memory("minimal", leakage=4).circuit(0.005)).replace("I_ERROR[leakage]", "LEAKAGE")


@pytest.mark.parametrize("make", [leaky_surface, leaky_sequence])
def test_leakage_agrees_with_deltakit(make):
    sampler = deltakit_stim.Circuit(make()).compile_detector_sampler(seed=1)
    theirs = np.hstack(sampler.sample(100_000, separate_observables=True, bit_packed=True))
    experiment = whole(make())
    assert worst_deviation(by_frames(experiment, experiment.written_p, 100_000), theirs) < SIGMAS
    assert worst_deviation(by_frames(experiment, 1.2 * experiment.written_p, 100_000), theirs) > SIGMAS


def agree(first, second, of="errors"):
    (a, m), (b, n) = ((getattr(x, of), x.shots - x.discards * (of == "errors")) for x in (first, second))
    return min(a, b) > 15 and abs(a / m - b / n) < 4 * np.sqrt(a / m**2 + b / n**2)


@pytest.mark.parametrize("noise", [{"loss": 2}, {"leakage": 1, "loss": 1, "unseen": 0.5}, {"erasure": 6}])
def test_the_engines_agree(noise):
    experiment = memory("knill", **noise)
    [fast], [slow] = (
        qhft.run(experiment, 0.008, shots=n, seed=1, engine=e) for e, n in (("fast", 6000), ("stim", 1500))
    )
    assert agree(fast, slow) and agree(fast, slow, "discards") and fast.gave_up == 0


def test_what_fast_skips_is_harmless():
    experiment = memory(leakage=1, loss=1)
    [skipping], [every] = (qhft.run(experiment, 1e-3, shots=40_000, seed=1, tradeoff=x) for x in (False, True))
    assert agree(skipping, every) and agree(skipping, every, "discards")
    [rare] = qhft.run(memory(loss=1), 1e-6, shots=10**11, seed=1)
    assert 0 < rare.errors < 200


def test_retries_keep_the_shots_that_checks_keep():
    [retried], [marked] = (
        qhft.run(memory("knill", postselect=x, loss=3), 0.005, shots=20_000, seed=1) for x in ("retry", "checks")
    )
    assert retried.discards == 0 and agree(retried, marked)
    # It has three preparations, which fail about equally often.
    assert retried.retries == pytest.approx(3 * ((1 - marked.discards / marked.shots) ** (-1 / 3) - 1), rel=0.08)
    [slow] = qhft.run(memory("knill", postselect="retry", loss=3), 0.005, shots=300, seed=1, engine="stim")
    assert slow.discards == 0 and slow.retries == pytest.approx(retried.retries, rel=0.4)


def test_nested_preparations_are_repeated_exactly():
    text = """
        R 0 1 2
        LOSS_ERROR(0.3) 0
        X_ERROR(0.2) 0 1
        CX 0 1
        M 1
        DETECTOR(0, 0, 0, 1) rec[-1]
        X_ERROR(0.3) 0 2
        CX 0 2
        LEAKAGE(0.2) 2
        M 2
        DETECTOR(0, 0, 0, 1) rec[-1]
        M 0
        OBSERVABLE_INCLUDE(0) rec[-1]
    """
    [retried], [marked] = (
        qhft.run(whole(text, postselect=x), None, shots=100_000, seed=1) for x in ("retry", "marked")
    )
    assert agree(retried, marked) and retried.rate > 0.2


@pytest.mark.parametrize("noise", [{"loss": 1}, {"erasure": 1}, {"leakage": 1, "unseen": 0}])
def test_heralds_discard_every_shot_that_has_one(noise):
    circuit = stim.Circuit.generated("repetition_code:memory", distance=3, rounds=2)
    experiment = qhft.Experiment.from_circuit(circuit, noise=gate_noise(**noise), postselect="heralds")
    [point] = qhft.run(experiment, 0.02, shots=50_000, seed=1)
    assert point.discards / point.shots == pytest.approx(1 - 0.99**16, rel=0.04)


def test_a_herald_without_a_detector_discards_but_does_not_help():
    text = "HERALDED_ERASE(0.2) 0 1 2\nM 0 1 2\nDETECTOR rec[-1] rec[-2]\nDETECTOR rec[-2] rec[-3]\n"
    text += "OBSERVABLE_INCLUDE(0) rec[-1]"
    [blind], [discarding] = (
        qhft.run(whole(text, postselect=x), None, shots=100_000, seed=1) for x in (None, "heralds")
    )
    assert blind.rate == pytest.approx(3 * 0.1**2 * 0.9 + 0.1**3, rel=0.07)
    assert discarding.errors == 0 and discarding.discards == pytest.approx(48_800, rel=0.02)
