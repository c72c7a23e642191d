"""Resets within a circuit, bare qubits, and the way from IBM's fake backends to decoded results."""

import math
import re
from pathlib import Path

import pytest
import stim
from calibrations import READOUTS, as_csv
from qiskit_ibm_runtime.fake_provider import FakeMarrakesh, FakeMiami
from support import sample
from whole_circuits import agree, generated

import qhft
from qhft import Experiment, InputError
from tests import test_docs
from tests.protocols.test_no_reset import DEVICE, ENDS, has_reset, once


def flips_after_resets(circuit):
    """Lists the chance of a flip after each reset of each qubit, in the order of the resets."""
    found, operations = {}, list(circuit.flattened())
    for index, operation in enumerate(operations):
        for target in operation.targets_copy() if operation.name == "R" else ():
            later = next(x for x in operations[index + 1 :] if target in x.targets_copy())
            found.setdefault(target.value, []).append(later.gate_args_copy()[0] if later.name == "X_ERROR" else 0)
    return found


@pytest.mark.parametrize("is_whole", [False, True])
def test_a_reset_within_a_circuit_fails_as_a_readout_does_and_a_first_one_does_not(is_whole, tmp_path):
    (tmp_path / "chip.csv").write_text(as_csv())
    noise = qhft.device_noise(tmp_path / "chip.csv")
    if is_whole:
        circuit = stim.Circuit("R 0 1\nREPEAT 3 {\nTICK\nCX 0 1\nTICK\nMR 1\n}\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]")
        experiment = Experiment.from_circuit(circuit, noise=noise)
    else:
        experiment = once(qhft.design("steane", noise=noise, time_limit=1e-9), noise=noise, resets=True, **ENDS)
    found = flips_after_resets(experiment.circuit(experiment.written_p))
    assert max(map(len, found.values())) >= 3
    for qubit, flips in found.items():
        assert flips == pytest.approx([0] + [READOUTS[qubit]] * (len(flips) - 1), rel=1e-4)


def test_the_new_keys_of_a_device_file_need_its_new_format(tmp_path):
    for line in ("resets = false", "errors.mid_reset = 0.01", "qubit = [{ index = 0, mid_reset = 0.01 }]"):
        (tmp_path / "a.toml").write_text(f"qhft_device = 2\nerrors.two_qubit = 0.01\n{line}")
        with pytest.raises(InputError, match="qhft_device = 3"):
            qhft.device_noise(tmp_path / "a.toml")
    with pytest.raises(InputError, match="true or false"):
        qhft.device_noise(DEVICE | {"resets": "no"})


def test_a_backend_without_reset_says_so():
    assert "resets = false" in str(qhft.read_chip(FakeMiami())) and "resets" not in str(qhft.read_chip(FakeMarrakesh()))
    assert Experiment("adaptive", code="steane", noise=qhft.read_chip(FakeMiami(), average=True).noise).resets


@pytest.mark.parametrize(("basis", "coherence"), [("Z", 200e-6), ("X", 150e-6)])
@pytest.mark.parametrize(("code", "k"), [("steane", 1), ("hamming:4", 7)])
def test_a_bare_qubit_decays_for_as_long_as_the_export_takes(basis, coherence, code, k):
    experiment = once(code=code, noise=qhft.device_noise(DEVICE), basis=basis, **ENDS)
    times = {"R": 2e-6, "M": 2e-6, "CZ": 60e-9, "H": 30e-9}
    steps = str(experiment.circuit(0).flattened()).split("TICK")
    seconds = [max(times.get(word, 0) for word in ["", *step.split()]) for step in steps]
    kept = math.exp(-(sum(seconds) - 4e-6) / coherence) * (1 - 2 * 0.01)
    expected = 1 - ((1 + kept) / 2) ** k
    assert sample(experiment, None, 10).bare == pytest.approx(expected)
    if k == 1:
        assert qhft.estimate(experiment, None, time_limit=0.5).bare == pytest.approx([expected])


def test_a_bare_qubit_fails_as_one_does_in_stim():
    """All its errors are uneven, and the chip's median qubit is not that of the table of errors."""
    usual = {"idle": {"X": 0.002, "Z": 0.01}, "reset": 0.03, "measurement": 0.02, "one_qubit": 0.03}
    others = [{"index": index, **usual} for index in range(20)] + [{"index": 20, "measurement": 0.4}]
    couplers = [[a, b] for a in range(26) for b in range(a)]
    device = {"gate": "CZ", "couplers": couplers, "errors": {"two_qubit": 0.01}, "qubit": others}
    for task, turn in (("z", ""), ("x", "H 0\nDEPOLARIZE1(0.015) 0")):
        circuit = generated(f"surface_code:rotated_memory_{task}", p=0)
        experiment = Experiment.from_circuit(circuit, noise=qhft.device_noise(device))
        # It does not rest in the first reset, in the last measurement, or in the reset of the ancillas after that.
        rests = "PAULI_CHANNEL_1(0.001, 0, 0.005) 0\n" * (experiment.resources["depth"] - 3)
        lone = stim.Circuit(f"X_ERROR(0.015) 0\n{turn}\n{rests}{turn}\nM(0.01) 0")
        flips = lone.compile_sampler(seed=1).sample(10**6).sum()
        assert agree(flips, 10**6, sample(experiment, 0.005, 10).bare * 1e12, 1e12)


def test_the_report_says_whether_the_code_beats_it(cli):
    line = "--code steane --scheme joint --noise example-superconducting"
    for command in ("run --shots 1e5 --seed 1", "estimate --seed 1", "run --steady --shots 1e5"):
        assert 0 < cli(f"{command} {line} --json").json[0]["bare"] < 1
        assert "The code beats that" in cli(f"{command} {line} --p 1e-5").out
    Path("gates.toml").write_text("qhft_device = 3\nerrors = { two_qubit = 0.01, idle = 1e-6 }")
    assert "does not beat" in cli("run --code steane --noise gates.toml --shots 1e4").out
    assert "bare" not in cli("run --code steane --shots 10 --json").json[0]


def grid(readout, reset, mid_reset):
    couplers = [[q, q + step] for q in range(27) for step in (1, 9) if q + step < 27 and (step == 9 or q % 9 < 8)]
    times = DEVICE["durations"] | {"measurement": readout, "reset": reset}
    errors = {"two_qubit": 5e-4, "measurement": 0.01, "mid_reset": mid_reset}
    return qhft.device_noise(DEVICE | {"couplers": couplers, "durations": times, "errors": errors})


def test_a_design_keeps_resets_that_are_quick_and_good():
    found = qhft.design("steane", noise=grid("100 ns", "10 ns", 1e-4), time_limit=1e-9)
    assert found.resets and once(found, noise=grid("100 ns", "10 ns", 1e-4), **ENDS).resets


def test_a_design_measures_all_at_once_where_the_readout_is_slow(caplog):
    noise = grid("6 us", "6 us", 0.01)
    found, shipped = (qhft.design("steane", noise=noise, time_limit=limit) for limit in (None, 1e-9))
    layers = [sum("M" in step for step in str(x.circuit).split("TICK")) for x in (found, shipped)]
    assert (layers, found.resets, shipped.resets) == ([1, 2], False, False)
    experiments = [once(x, noise=noise, start="reset", end="readout") for x in (found, shipped)]
    assert not has_reset(experiments[0].circuit(1e-3)) and not qhft.audit(experiments[0]).logical
    assert sample(experiments[0], None, 20_000).high < sample(experiments[1], None, 20_000).low
    # What needs resets gets them, and is told.
    assert Experiment(found, noise=noise, **ENDS).resets and "has them here" in caplog.text
    assert "qhft_protocol" in qhft.export(experiments[0], format="protocol")


def test_the_tutorial_runs_on_marrakesh_and_fails_less_than_with_resets(cli, monkeypatch):
    """The manual's own test runs it on FakeMiami. Aer takes most of a second for a shot on heavy-hex."""
    text = (test_docs.ROOT / "docs/tutorials/chip.md").read_text().replace("FakeMiami", "FakeMarrakesh")
    text = re.sub(
        r"(?m)^(A bare qubit|The failure rate of a shot) .*",
        "...",
        text.replace("shots=200", "shots=10").replace(" 200", " 10"),
    )
    Path("tutorial.md").write_text(text)
    test_docs.test_examples(Path("tutorial.md").resolve(), cli, monkeypatch)
    rates = [cli(f"run --options memory.toml --shots 2e4 --seed 1 --json {x}").json[0] for x in ("", "--reset")]
    assert rates[0]["high"] < 2 / 3 * rates[1]["low"] and rates[1]["bare"] == pytest.approx(0.08, abs=0.01)
