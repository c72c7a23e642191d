"""Erasure, loss and leakage in files, in noise models and on devices."""

import json

import pytest
import stim
from outage_circuits import gate_noise, memory, whole

import qhft
from qhft.api.experiment import model_of

END = "\nM 0 1\nDETECTOR rec[-1] rec[-2]\nOBSERVABLE_INCLUDE(0) rec[-1]"
REPETITION = stim.Circuit.generated("repetition_code:memory", distance=3, rounds=4, after_clifford_depolarization=0.01)


def channels(circuit, tag):
    """Gives the probability of each use of the channel with this tag."""
    return [op.gate_args_copy()[0] for op in circuit.flattened() if op.tag == tag for _ in op.targets_copy()]


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        ("LOSS_ERROR(0.1) 0 1", "I_ERROR[loss](0.1) 0 1"),
        ("leakage( 0.1 ) 0  # comment", "I_ERROR[leakage](0.1) 0"),
        ("RELAX(0.25) 1", "I_ERROR[relax](0.25) 1"),
        ("RL 1", "I_ERROR[relax](1) 1"),
        ("HERALD_LEAKAGE_EVENT 1", "HERALDED_ERASE[leakage-herald](0) 1"),
        ("HERALD_LEAKAGE_EVENT(0.03) 1", "HERALDED_ERASE[leakage-herald:0.03](0) 1"),
        ("CZ(0, 0, 0, 0) 0 1", "CZ 0 1"),
    ],
)
def test_each_spelling_is_exported_as_plain_stim(theirs, ours, tmp_path):
    path = tmp_path / "theirs.stim"
    path.write_text(f"X_ERROR(0.1) 0\n{theirs}{END}")
    text = qhft.export(qhft.Experiment.from_circuit(path), 0.1)
    assert ours in text and stim.Circuit(text).num_observables == 1


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("CX(0.1, 0, 0, 0) 0 1", "spreads or moves"),
        ("PEEK_LOSS 0", "PEEK_LOSS"),
        ("SELECT {", "SELECT"),
        ("NOTLEAKED rec[-1]", "NOTLEAKED"),
        ("LOSS_ERROR 0", "one probability"),
        ("LOSS_ERROR(0.1, 0.2) 0", "one probability"),
        ("LEAKAGE(1.5) 0", "one probability"),
        ("RELAX(nan) 0", "one probability"),
        ("RL(0.1) 0", "RL"),
        ("LOSS_ERROR(0.1) X0", "cannot read"),
        ("E(0.1) L0", "cannot read"),
        ("HERALDED_ERASE[reload](0.1) 0", "erases nothing"),
        ("HERALDED_ERASE[leakage-herald:x](0) 0", "one probability"),
        ("SPP Z0*Z1*Z2", "two qubits at most"),
        ("OBSERVABLE_INCLUDE(1) Z0", "cannot hold a Pauli"),
    ],
)
def test_what_is_not_simulated_is_refused_by_its_line(line, words, tmp_path):
    path = tmp_path / "theirs.stim"
    path.write_text(f"LOSS_ERROR(0.1) 0\n{line}{END}")
    with pytest.raises(qhft.InputError, match=f"line 2.*{words}"):
        qhft.Experiment.from_circuit(path)


@pytest.mark.parametrize("model", ["written", "depolarizing", "si1000"])
def test_they_go_on_top_of_any_model(model):
    experiment = qhft.Experiment.from_circuit(REPETITION, noise=qhft.Noise(model, loss=0.5, leakage=0.2, erasure=1))
    circuit = experiment.circuit(0.01)
    assert channels(circuit, "loss") == pytest.approx([0.0025] * 32)
    assert channels(circuit, "leakage") == pytest.approx([0.001] * 32)
    assert circuit.num_detectors == REPETITION.num_detectors + 32
    # The other detectors still name their own results.
    plain = qhft.Experiment.from_circuit(REPETITION, noise=model).circuit(0.01).detector_error_model()
    assert circuit.detector_error_model(approximate_disjoint_errors=True).num_errors > plain.num_errors
    without = qhft.Experiment.from_circuit(REPETITION, noise=qhft.Noise(model, erasure=1e-9))
    assert qhft.audit(without).distance == qhft.audit(qhft.Experiment.from_circuit(REPETITION, noise=model)).distance


def test_a_qubit_can_be_lost_between_two_gates_of_one_line():
    experiment = whole(f"X_ERROR(0.1) 0\nCX 0 1 0 1{END}", noise=qhft.Noise("written", loss=1))
    assert [op.name for op in experiment.circuit(0.1)][1:5] == ["CX", "I_ERROR", "CX", "I_ERROR"]


def test_a_model_replaces_written_ones_and_keeps_their_results():
    text = f"HERALDED_ERASE(0.1) 0\nDETECTOR rec[-1]\nLEAKAGE(0.1) 0\nRL 0\nCX 0 1{END}"
    model = model_of(whole(text, noise="depolarizing"))
    assert not model.noisy.special_kinds and model.noiseless.num_measurements == 3
    assert channels(model.noiseless, "relax") == [1]


@pytest.mark.parametrize("noise", [{"loss": 1}, {"erasure": 1}, {"leakage": 1}])
@pytest.mark.parametrize("scheme", ["knill", "relay", "minimal"])
def test_an_export_runs_as_the_scheme_does(scheme, noise):
    experiment = qhft.Experiment(scheme, code="steane", control="once", noise=gate_noise(**noise), postselect="checks")
    again = qhft.Experiment.from_circuit(stim.Circuit(qhft.export(experiment, 0.002)), postselect="marked")
    first, second = qhft.audit(experiment), qhft.audit(again)
    assert first.faults == second.faults and bool(first.logical) == bool(second.logical)


@pytest.mark.parametrize("kind", ["erasure", "loss", "leakage"])
def test_a_scheme_that_branches_is_refused(kind, cli):
    status, _, error = cli(f"run --code steane --scheme minimal --{kind} 1 --p 1e-3")
    assert status == 2 and "--control once" in error


def test_a_round_may_have_its_loss_written_in_it(tmp_path):
    lines = qhft.export(qhft.Experiment("plain", code="steane", gadget="bare", control="once"), 0.0, format="segments")
    lines = [line for line in lines.splitlines() if not line.startswith(("#", "DETECTOR"))]
    path = tmp_path / "round.stim"
    path.write_text("\n".join(f"{x}\nLOSS_ERROR(0.001) {x[3:]}" if x.startswith(("CX", "CZ")) else x for x in lines))
    written = qhft.audit(qhft.Experiment(path, code="steane", noise="written", control="once"))
    modelled = qhft.audit(qhft.Experiment(path, code="steane", noise=gate_noise(loss=1), control="once"))
    assert written.by_kind["loss"]["faults"] == modelled.by_kind["loss"]["faults"] == 48
    with pytest.raises(qhft.InputError, match="--control once"):
        qhft.Experiment(path, code="steane", noise="written")


@pytest.mark.parametrize(
    "call",
    [
        lambda noise: qhft.compare("steane", noise=noise),
        lambda noise: qhft.design("steane", noise=noise),
        lambda noise: qhft.audit_state("steane", noise=noise),
        lambda noise: qhft.SurfaceYardstick(1, noise=noise),
        lambda noise: qhft.Experiment.from_circuit(
            REPETITION.detector_error_model(), noise=qhft.Noise("written", loss=1)
        ),
        lambda noise: qhft.estimate(memory(loss=1), 1e-3, steady=True),
        lambda noise: qhft.Experiment("joint", code="steane", control="once", noise=noise, decoder="lookup"),
    ],
)
def test_what_cannot_take_them_says_so(call):
    with pytest.raises(qhft.InputError):
        call(gate_noise(loss=1))


def test_options_that_change_nothing_are_noted(caplog):
    whole(f"X_ERROR(0.1) 0{END}", noise=qhft.Noise("written", loss=1, unseen=0))
    assert "--loss changes nothing" in caplog.text and "--unseen changes nothing" in caplog.text
    caplog.clear()
    qhft.Experiment("joint", code="steane", noise=gate_noise(unseen=0))
    assert "--unseen changes nothing" in caplog.text


def test_an_outside_decoder_is_told_apart(caplog):
    noise = qhft.Noise("written", loss=2, erasure=2)
    [matched], [searched] = (
        qhft.run(qhft.Experiment.from_circuit(REPETITION, noise=noise, decoder=x), None, shots=30_000, seed=1)
        for x in ("pymatching", "beam")
    )
    assert "sees no marks" in caplog.text and "as in QDK" in caplog.text
    assert 1.5 * searched.rate < matched.rate < 0.15


DEVICE = {
    "errors": {"two_qubit": 0.01},
    "durations": dict.fromkeys(("two_qubit", "one_qubit", "reset", "measurement"), "1 ms"),
}


@pytest.mark.parametrize(
    ("entry", "expected"),
    [
        (0.5, {0.0025}),
        ({"two_qubit": 0.004, "measurement": 0.03}, {0.002, 0.03}),
        ({"idle": 0.001, "lifetime": "2 s"}, {0.0015}),
    ],
)
def test_a_device_has_them_too(entry, expected):
    noise = qhft.device_noise(DEVICE | {"loss": entry, "unseen": 0.25})
    for experiment in (
        qhft.Experiment.from_circuit(stim.Circuit(f"R 0 1 2\nCX 0 1 1 2{END}"), noise=noise),
        qhft.Experiment("joint", code="steane", control="once", noise=noise),
    ):
        assert {round(x, 9) for x in channels(experiment.circuit(0.01), "loss")} == expected
        assert model_of(experiment).noisy.unseen == 0.25


@pytest.mark.parametrize(
    "entry",
    [
        {"loss": "much"},
        {"loss": 200},
        {"loss": {"gate": 0.1}},
        {"unseen": 2},
        {"loss": 1, "qhft_device": 2},
        {"leakage": {"lifetime": "0 s"}},
    ],
)
def test_a_wrong_entry_of_a_device_is_refused(entry):
    with pytest.raises(qhft.InputError, match=r"loss|leakage|unseen"):
        qhft.device_noise(DEVICE | entry)


def test_counts_tell_the_settings_apart(cli, tmp_path):
    command = (
        f"run --code steane --scheme joint --control once --p 0.003 --shots 1000 --out {tmp_path}/counts.csv --json"
    )
    for more in ("--loss 1", "--loss 2", "--loss 1 --unseen 0.5", "--loss 1"):
        status, printed, _ = cli(f"{command} {more}")
        assert status == 0 and json.loads(printed)
    assert [point.shots for point in qhft.read_counts(tmp_path / "counts.csv")] == [1000] * 3


def test_a_sweep_scans_the_loss_from_zero_with_one_decoder(cli, tmp_path):
    (tmp_path / "scan.toml").write_text(
        'codes = "steane"\nschemes = "joint"\ncontrols = "once"\np = 0.003\nshots = 3000\nseed = 1\n'
        'noise = [{ model = "depolarizing", loss = 0 }, { model = "depolarizing", loss = 20, unseen = 0.5 }]'
    )
    assert cli(f"sweep {tmp_path}/scan.toml --workers 1").status == 0
    without, lossy = sorted(qhft.read_counts(tmp_path / "scan.csv"), key=lambda point: point.metadata["loss"])
    assert without.metadata["decoder"] == lossy.metadata["decoder"] == "beam"
    assert lossy.metadata["unseen"] == 0.5 and lossy.low > without.high


def test_an_option_without_a_gate_to_strike_gets_a_note_beside_the_files_own_loss(caplog):
    for gate, is_noted in (("CX 0 1", False), ("", True)):
        circuit = stim.Circuit(f"I_ERROR[loss](0.1) 0\n{gate}{END}")
        qhft.Experiment.from_circuit(circuit, noise=qhft.Noise("written", loss=1))
        assert ("--loss changes nothing" in caplog.text) == is_noted
