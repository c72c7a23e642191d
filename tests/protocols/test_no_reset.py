"""Experiments that drop their resets, or that discard where they would try a preparation again."""

import random
import re
from pathlib import Path

import pytest
import stim
from support import sample
from whole_circuits import agree, generated, mechanisms

import qhft
from qhft import Experiment, InputError, Noise
from qhft.circuits import resets, statements
from qhft.formats.stim import experiment_file
from tests.analysis.test_device_loop import counts_of
from tests.protocols.test_ends import name_of

ENDS = {"start": "verified", "end": "readout"}
DEVICE = {
    "gate": "CZ",
    "errors": {"two_qubit": 2e-3, "measurement": 0.01, "mid_reset": 0.01},
    "durations": {"two_qubit": "60 ns", "one_qubit": "30 ns", "reset": "2 us", "measurement": "2 us"},
    "coherence": {"t1": "200 us", "t2": "150 us"},
}


def once(scheme="joint", **options):
    return Experiment(scheme, **{"code": "steane", "control": "once", "noise": "depolarizing", "cycles": 3} | options)


def has_reset(text):
    return bool(re.search(r"(?m)^\s*(R[XY]?|MR[XY]?|reset|if|C[XYZ] rec)\b", str(text)))


def without_resets(text):
    return stim.Circuit("\n".join(statements.lines_of(resets.dropped(experiment_file.statements_of(text, "")), 1.0)))


@pytest.mark.parametrize("task", ["surface_code:rotated_memory_x", "color_code:memory_xyz", "repetition_code:memory"])
def test_its_faults_are_those_of_a_reset_by_feedback(task):
    """A reset that trusts the result is written out by hand here, with the circuit's own detectors."""
    text = str(generated(task, rounds=7))

    def by_feedback(match):
        qubits = match[1].split()
        return "\n".join([f"M(0.01) {match[1]}", *(f"CX rec[{i - len(qubits)}] {q}" for i, q in enumerate(qubits))])

    expected = stim.Circuit(re.sub(r"MR (.*)", by_feedback, text))
    dropped = without_resets(text.replace("MR ", "MR(0.01) "))
    assert not has_reset(dropped) and mechanisms(dropped) == pytest.approx(mechanisms(expected))
    assert mechanisms(dropped) != pytest.approx(mechanisms(stim.Circuit(text.replace("MR ", "MR(0.01) "))))


@pytest.mark.parametrize("seed", range(20))
def test_without_wrong_results_nothing_changes_in_any_basis(seed):
    rng, lines = random.Random(seed), ["RX 0", "R 1"]
    for _ in range(8):
        basis, ancilla = rng.choice(["", "X", "Y"]), rng.choice([2, 3])
        onto = {"": "X", "X": "Z", "Y": "Z"}[basis]
        lines += [f"R{basis} {ancilla}", "DEPOLARIZE1(0.01) 0 1 2 3", f"C{onto} 1 {ancilla}"]
        lines += [f"{rng.choice(['M', 'MR'])}{basis} {rng.choice(['', '!'])}{ancilla}", "DETECTOR rec[-1]"]
        lines += [f"{rng.choice(['I', 'H', 'S', 'C_XYZ'])} {ancilla}"]
    text = "\n".join([*lines, "MX 0", "M 1", "OBSERVABLE_INCLUDE(0) rec[-2]", "OBSERVABLE_INCLUDE(1) rec[-1]"])
    # An ancilla that rests between its uses now carries its errors on.
    text = re.sub(r"(R[XY]? (\d)\nDEPOLARIZE1\(0.01\) 0 1) 2 3", r"\1 \2", text)
    assert mechanisms(without_resets(text)) == pytest.approx(mechanisms(stim.Circuit(text)))


@pytest.mark.parametrize(
    "options",
    [
        {"scheme": "joint", "code": "hamming:4", **ENDS},
        {"scheme": "joint", "start": "reset", "end": "readout", "basis": "X", "noise": qhft.device_noise(DEVICE)},
        {"scheme": "cyclic", "code": "hamming:4"},
        {"scheme": "minimal", "code": "five-qubit", "noise": "si1000"},
        {"scheme": "minimal", "reuse": True, "period": 200},
        {"scheme": "css", **ENDS},
        {"scheme": "plain", "cycles": 1, **ENDS},
        {"scheme": "side-by-side", "noise": "ion-chain", **ENDS},
        {"scheme": "minimal", "gadget": "cat", "postselect": "checks", **ENDS},
        {"scheme": "steane-ec", "postselect": "checks", **ENDS},
        {"scheme": "joint", "code": "carbon", "faults": 2, "cycles": 2},
        {"scheme": "adaptive", "control": None, "cycles": 0, **ENDS},
    ],
    ids=name_of,
)
def test_every_scheme_without_branches_stays_tolerant(options):
    experiment = once(**options, resets=False)
    report = qhft.audit(experiment)
    assert report.faults > 50 and not report.logical
    assert not any(has_reset(qhft.export(experiment, format=format)) for format in ("stim", "qasm", "qasm3"))


def test_the_audit_sees_what_only_a_missing_reset_breaks():
    """One wrong result spoils both readings of a qubit, so it looks like a flip of that qubit."""
    circuit = stim.Circuit("""
        X_ERROR(0.01) 0
        CX 0 1
        MR(0.01) 1
        CX 0 1
        MR(0.01) 1
        M 0
        DETECTOR rec[-3]
        DETECTOR rec[-2]
        OBSERVABLE_INCLUDE(0) rec[-1]
    """)
    verdicts = [qhft.audit(Experiment.from_circuit(circuit, resets=resets)).logical for resets in (True, False)]
    assert verdicts == [0, 1]


@pytest.mark.parametrize("noise", ["depolarizing", qhft.device_noise(DEVICE)], ids=["model", "device"])
def test_offenders_are_named_as_in_the_scheme_and_replayed(noise):
    experiment = once("plain", gadget="bare", noise=noise, resets=False, **ENDS)
    offenders = qhft.audit(experiment, max_offenders=12).offenders
    assert offenders and all("round-m" in fault and qhft.inject(experiment, fault).logical for fault, *_ in offenders)
    assert qhft.fault_places(experiment).keys() >= {"start.g1", "end.g1"}


def test_a_wrong_result_acts_twice():
    experiment = once(resets=False)
    place = next(place for place, what in qhft.fault_places(experiment).items() if what.startswith("M"))
    with_resets = once(resets=True, postselect="checks")
    fired = [qhft.inject(each, f"{place}:flip").detectors for each in (with_resets, experiment)]
    assert set(fired[0]) and set(fired[0]) != set(fired[1])


@pytest.mark.parametrize(
    "options",
    [
        {"cycles": 2, "resets": False},
        {"scheme": "plain", "cycles": 2, "basis": "X", "start": "reset", "resets": False},
        {"scheme": "css", "gadget": "cat", "cycles": 1, "postselect": "checks"},
    ],
    ids=name_of,
)
def test_aer_runs_its_program_at_the_predicted_rate(options):
    experiment, p, shots = once(noise=Noise("depolarizing", input=0, idle=0), **ENDS | options), 0.008, 4000
    counts = counts_of(experiment, p, shots, flips_at_start=not experiment.resets)
    found, point = qhft.decode(experiment, counts, p=p), sample(experiment, p, 40_000)
    assert found.errors > 20 and agree(found.errors, shots, point.errors, point.shots)
    assert agree(found.discards, shots, point.discards, point.shots)


def test_a_failed_check_discards_the_shot_and_a_single_try_alone_is_not_tolerant():
    options = {"scheme": "css", "gadget": "cat", "code": "hamming:4", "decoder": "beam", "cycles": 1}
    assert qhft.audit(once(**options, tries=1)).logical
    discarding = once(**options, postselect="checks")
    assert not qhft.audit(discarding).logical and qhft.estimate(discarding, 1e-6, precision=0.5).rejection > 10


def test_the_data_rests_for_less_time_and_ancillas_rest_too():
    noise = qhft.device_noise(DEVICE)
    with_resets, without = (once(noise=noise, resets=resets, **ENDS) for resets in (True, False))

    def slow_steps(experiment):
        lines = re.findall(r"PAULI_CHANNEL_1\(([^,]*),.*\) (.*)", str(experiment.circuit(2e-3).flattened()))
        return sum(float(x) > 2e-3 and "0" in qubits.split() for x, qubits in lines)

    # Three cycles have two halves each, and the start has one check. The readout takes in the last measurement.
    assert (slow_steps(with_resets), slow_steps(without)) == (13, 6)
    rates = [sample(experiment, None, 20_000) for experiment in (with_resets, without)]
    assert rates[1].high < 0.7 * rates[0].low


def test_a_whole_circuit_drops_its_resets_too(cli):
    generated(p=0).to_file("c.stim")
    options = "--circuit c.stim --noise si1000 --no-reset"
    assert not has_reset(cli(f"circuit {options}").out) and cli(f"audit {options}").status == 0
    Path("unknown.stim").write_text("H 0\nCX 0 1\nR 0 1\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]")
    assert "Qubit 0 is reset without having been measured" in cli("run --circuit unknown.stim --no-reset").err


def test_its_counts_are_apart_from_those_with_resets(cli):
    Path("s.toml").write_text('codes="steane"\nschemes="joint"\ncontrols="once"\np=1e-3\nshots=100\nresets=false')
    [swept] = cli("sweep s.toml --json").json
    for more in ("--no-reset", "--decoder beam"):
        cli(f"run --code steane --scheme joint --control once --shots 200 --out s.csv {more}")
    points = qhft.read_counts("s.csv")
    assert [(x.metadata.get("resets"), x.shots) for x in points] == [(swept["resets"], 200), (None, 200)]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"control": None}, "--control once"),
        ({"scheme": "steane-ec"}, "--postselect checks"),
        ({"decoder": "lookup"}, "--decoder beam"),
        ({"scheme": "plain", "ahead": True}, "Leave out --ahead"),
        ({"cycles": 10**6}, "past the limit"),
    ],
)
@pytest.mark.parametrize("how", [{"resets": False}, {"noise": qhft.device_noise(DEVICE | {"resets": False})}])
def test_what_cannot_run_without_resets_is_refused(options, words, how):
    with pytest.raises(InputError, match=words):
        sample(once(**options, **how), 1e-3, 10)


def test_no_table_is_made_for_an_experiment_without_resets(tmp_path):
    noise = qhft.device_noise(DEVICE | {"resets": False})
    with pytest.raises(InputError):
        qhft.compare("steane", schemes=["joint"], control="once", decoder="beam", noise=noise, out=tmp_path)
    for attempt in (lambda e: qhft.tune(e, steps=1), lambda e: qhft.export(e, format="protocol")):
        with pytest.raises(InputError):
            attempt(once("plain", noise=noise))
