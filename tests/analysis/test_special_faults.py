"""Audits, traces, estimates, budgets and stored shots of experiments with erasure, loss and leakage."""

import itertools
import json
from pathlib import Path

import numpy as np
import pytest
import stim
from outage_circuits import gate_noise, memory, there_and_back, whole

import qhft
from qhft.api.experiment import model_of
from qhft.models.detectors.outages import lone
from qhft.models.detectors.outages.stim_shots import TableauSampler


def chain(channel, length=3):
    qubits = " ".join(map(str, range(length)))
    faults = [channel.format(qubit) for qubit in range(length)]
    checks = [f"DETECTOR rec[{-back}] rec[{-back - 1}]" for back in range(1, length)]
    return "\n".join([*faults, f"M {qubits}", *checks, "OBSERVABLE_INCLUDE(0) rec[-1]"])


ERASED, LOST, LEAKED = "HERALDED_ERASE(0.2) {}\nDETECTOR rec[-1]", "LOSS_ERROR(0.2) {}", "LEAKAGE(0.2) {}"


def round_of(scheme, code="steane", **options):
    noise = gate_noise(**{key: options.pop(key) for key in ("erasure", "loss", "leakage", "unseen") if key in options})
    return qhft.Experiment(scheme, code=code, control="once", noise=noise, postselect="checks", **options)


@pytest.mark.parametrize(("channel", "kind"), [(ERASED, "erasure"), (LOST, "loss")])
def test_a_chain_survives_erasures_on_all_its_qubits_but_one(channel, kind):
    assert qhft.audit(whole(chain(channel), faults=2)).logical == 0
    short = whole(chain(channel, 2), faults=2)
    report = qhft.audit(short)
    assert report.by_kind[kind] == {"faults": 2, "heavy": 0, "logical": 0} and report.by_kind["sets"]["logical"]
    assert all(qhft.inject(short, offender.fault).logical for offender in report.offenders)
    found = qhft.estimate(short, 1e-6, seed=1, precision=0.05)
    assert (found.linear, found.quadratic) == (0, pytest.approx(0.5))
    found = qhft.estimate(whole(chain(channel)), None, seed=1, precision=0.05)
    assert found.rates[0].rate == pytest.approx(4e-3, rel=0.1) and found.cubic_low < 0.5 < found.cubic_high


def test_an_unseen_leakage_counts_as_a_flip():
    assert qhft.audit(whole(chain(LEAKED))).logical == 0
    assert qhft.estimate(whole(chain(LEAKED)), 1e-6, seed=1, precision=0.1).quadratic == pytest.approx(0.75)
    assert qhft.estimate(whole(chain(LEAKED, 2)), 1e-6, seed=1, precision=0.1).linear == pytest.approx(0.5)
    rarely_unseen = whole(chain(LEAKED, 2), noise=qhft.Noise("written", unseen=0.01))
    assert qhft.estimate(rarely_unseen, 1e-6, seed=1, precision=0.1).linear == pytest.approx(0.005)
    [offender] = qhft.audit(rarely_unseen).offenders
    assert qhft.inject(rarely_unseen, offender.fault).marks == []


@pytest.mark.parametrize("seed", range(6))
def test_the_exact_terms_are_those_of_the_sampled_rate(seed):
    experiment = whole(there_and_back(seed, is_css=True), noise=qhft.Noise("written", unseen=[None, 0.3][seed % 2]))
    found = qhft.estimate(experiment, 1e-3, seed=1, precision=0.1)
    [point] = qhft.run(experiment, 0.004, shots=2 * 10**6, seed=1)
    assert point.rate == pytest.approx(found.linear * 0.004 + found.quadratic * 0.004**2, rel=0.08, abs=1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_inject_replays_each_offender(seed):
    noise = qhft.Noise("written", unseen=[None, 0.3][seed % 2])
    experiment = whole(there_and_back(seed, is_css=seed < 3), noise=noise, faults=2)
    report = qhft.audit(experiment)
    assert any(offender.kind == "sets" for offender in report.offenders)
    assert all(qhft.inject(experiment, offender.fault).logical for offender in report.offenders)


@pytest.mark.parametrize(
    "experiment",
    [
        lambda: round_of("plain", "hamming:4", gadget="bare", loss=1, erasure=1, cycles=2),
        lambda: round_of("knill", leakage=1, erasure=1),
        lambda: round_of("joint", leakage=1, start="verified", end="readout", resets=False),
        lambda: qhft.Experiment("plain", code="hamming:4", control="once", gadget="bare", noise="example-atoms"),
    ],
)
def test_inject_replays_the_offenders_of_a_scheme(experiment):
    experiment = experiment()
    offenders = [x for x in qhft.audit(experiment).offenders if x.kind in ("erasure", "loss", "leakage")]
    assert len(offenders) > 3
    assert all(qhft.inject(experiment, offender.fault).logical for offender in offenders[:: len(offenders) // 4])


def test_inject_numbers_the_outcomes():
    experiment = whole(chain(LOST))
    traces = [qhft.inject(experiment, f"L1:loss L2.g1:loss-1/{number} L3:X2") for number in (1, 2, 3, 4)]
    assert len({tuple(trace.detectors) for trace in traces}) == 4 and all(trace.marks == [0, 1] for trace in traces)
    assert "I_ERROR[loss](1) 0 1" in str(traces[0].circuit) and "outcome: 1" in str(traces[0])
    assert qhft.inject(experiment, "L1:loss L2:loss L3:loss").logical
    for fault, words in [
        ("L1:loss/3", "1 to 2"),
        ("L4:loss", "L1.g1:loss-0"),
        ("L1:leakage", "--leakage"),
        ("L1:loss/1 L2:loss/1", "just one"),
    ]:
        with pytest.raises(qhft.InputError, match=words):
            qhft.inject(experiment, fault)


def test_which_schemes_survive_what():
    def survives(scheme, **noise):
        return not qhft.audit(round_of(scheme, **noise), max_offenders=0).logical

    for scheme in ("joint", "knill"):
        assert survives(scheme, loss=1) and not survives(scheme, leakage=1)
    assert not survives("knill", code="hamming:4", leakage=1, unseen=0)


@pytest.mark.parametrize("code", ["hamming:3", "hamming:4", "five-qubit"])
@pytest.mark.parametrize("noise", [{"leakage": 1}, {"leakage": 1, "loss": 1, "unseen": 0}])
def test_relay_survives_any_leakage(code, noise):
    report = qhft.audit(round_of("relay", code, cycles=2, **noise))
    assert report.logical == 0 and report.by_kind["leakage"]["faults"] > 100


def test_linear_algebra_finds_what_a_sample_misses(monkeypatch, caplog):
    # One in 256 outcomes of the leakage looks like the flip of the last qubit, and then one of the two has to fail.
    pairs = " ".join(f"0 {qubit}" for qubit in range(1, 9))
    checks = "\n".join(f"DETECTOR rec[{-back}]" for back in range(2, 10))
    text = f"LEAKAGE(0.001) 0\nCX {pairs}\nE(0.001) X8 X9\nM 1 2 3 4 5 6 7 8 9\n{checks}\nOBSERVABLE_INCLUDE(0) rec[-1]"
    monkeypatch.setattr(lone, "SAMPLED_OUTCOMES", 1)
    monkeypatch.setattr("qhft.models.detectors.listing.MOST_OUTCOMES", 1)
    experiment = whole(text)
    [offender] = qhft.audit(experiment).offenders
    assert offender.kind == "leakage" and qhft.inject(experiment, offender.fault).logical
    assert (
        qhft.audit(whole(text.replace("X8 X9", "X8 X9 X10").replace("M 1", "M 10\nDETECTOR rec[-1]\nM 1"))).logical == 0
    )
    assert "linear algebra" in caplog.text


@pytest.mark.parametrize("noise", [{"loss": 2}, {"erasure": 4}, {"leakage": 1}])
def test_estimate_and_budget_agree_with_run(noise):
    experiment = memory("knill", **noise)
    [point] = qhft.run(experiment, 0.002, shots=60_000, seed=1)
    [rate] = qhft.estimate(experiment, 0.002, seed=1, precision=0.15).rates
    budget = qhft.budget(experiment, 0.002, seed=1, precision=0.3)
    assert rate.low < point.high and point.low < rate.high and budget.low < point.high and point.low < budget.high
    [kind] = noise
    assert 0.1 < next(group.share for group in budget.groups if group.name == kind) < 1.05


def test_a_budget_is_exact_for_a_chain():
    text = (
        chain("LOSS_ERROR(0.001) {}", 4)
        .replace("LOSS_ERROR(0.001) 3", "X_ERROR(0.001) 3")
        .replace("LOSS_ERROR(0.001) 2", "LEAKAGE(0.001) 2")
    )
    # It fails only if both losses strike, and the likelier flip is then blamed: that has the chance p^2 p / 2.
    budget = qhft.budget(whole(text), None, seed=1, precision=0.05)
    shares = {group.name: group.share for group in budget.groups}
    assert budget.rate == pytest.approx(0.5e-9, rel=0.15) and budget.slope == pytest.approx(3, rel=0.05)
    assert shares["loss"] == pytest.approx(2 / 3, abs=0.05) and shares["leakage"] == pytest.approx(1 / 3, abs=0.05)


@pytest.fixture(scope="module")
def laboratory(tmp_path_factory):
    """Gives a circuit's file with shots of it."""
    folder, experiment = tmp_path_factory.mktemp("laboratory"), whole("X_ERROR(0.01) 0 1 2\n" + chain(LOST))
    (folder / "lost.stim").write_text(qhft.export(experiment, 0.2))
    results, marks = TableauSampler(model_of(experiment).noisy, 0.2).results(3000, np.random.default_rng(0))
    for (name, bits), format in itertools.product([("results", results), ("marks", marks)], ("01", "b8")):
        stim.write_shot_data_file(data=bits, path=folder / f"{name}.{format}", format=format, num_measurements=3)
    return folder, marks


@pytest.mark.parametrize("format", ["01", "b8"])
def test_decode_takes_marks(laboratory, cli, format):
    folder, marks = laboratory
    command = f"decode --circuit {folder}/lost.stim --in {folder}/results.{format} --json"
    found = json.loads(cli(f"{command} --marks {folder}/marks.{format} --tradeoff")[1])
    assert found["errors"] == pytest.approx(found["expected_errors"], abs=12) and found["errors"] < 30
    assert json.loads(cli(f"{command} --unseen 1")[1])["errors"] > 60
    kept = json.loads(cli(f"{command} --marks {folder}/marks.{format} --postselect heralds")[1])
    assert kept["discards"] == marks.any(axis=1).sum()


def test_decode_refuses_marks_that_do_not_fit(laboratory, cli, tmp_path):
    folder, _ = laboratory
    command = f"decode --in {folder}/results.01"
    (tmp_path / "short.01").write_text("000\n")
    (tmp_path / "partly.stim").write_text(chain(LOST).replace("LOSS_ERROR(0.2) 1", ""))
    for more, words in [
        ("", "--marks"),
        (f"--marks {folder}/marks.01 --unseen 1", "No result"),
        (f"--marks {tmp_path}/short.01", "short.01"),
        (f"--marks {folder}/marks.01 --circuit {tmp_path}/partly.stim", "result 1 has a mark"),
    ]:
        status, _, error = cli(f"{command} {more}", *["--circuit", folder / "lost.stim"] * ("--circuit" not in more))
        assert status == 2 and words in error


def test_relay_survives_on_a_larger_code_and_with_real_ends():
    assert not qhft.audit(round_of("relay", "hamming:5", leakage=1)).logical
    for start in ("reset", "verified"):
        assert not qhft.audit(round_of("relay", leakage=1, start=start, end="readout", cycles=2)).logical


def test_relay_survives_in_an_encoded_circuit():
    bell_pair = stim.Circuit("RX 0\nR 1\nCX 0 1\nM 0 1\nOBSERVABLE_INCLUDE(0) rec[-1] rec[-2]")
    for scheme, survives in (("relay", True), ("joint", False)):
        encoded = qhft.encode(bell_pair, code="steane", scheme=scheme)
        experiment = qhft.Experiment.from_circuit(encoded.circuit, noise=gate_noise(leakage=1), postselect="marked")
        assert (not qhft.audit(experiment).logical) == survives


def test_relay_is_fault_tolerant_with_its_defaults_and_warns_without_resets(caplog):
    assert not qhft.audit(qhft.Experiment("relay", code="steane", noise="depolarizing")).logical
    assert "Only a reset" not in caplog.text
    round_of("relay", leakage=1, resets=False)
    assert "Only a reset ends a leakage" in caplog.text


def test_the_audit_says_that_its_distance_leaves_out_erasures(cli):
    Path("erased.stim").write_text(chain(ERASED))
    assert "Among Pauli faults alone, the distance is above 4." in cli("audit --circuit erased.stim --faults 2").out


def test_a_lost_qubit_comes_back_in_the_state_zero():
    experiment = whole(
        "LOSS_ERROR(0.1) 0\nM 0\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]\nX 0\nM 0\nOBSERVABLE_INCLUDE(1) rec[-1]"
    )
    flipped = whole("X 0\nLOSS_ERROR(0.1) 0\nM 0\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]")
    assert qhft.inject(flipped, "L2:loss").flipped == [0]
    assert not qhft.audit(experiment).logical and not qhft.audit(flipped).logical
