"""Calibration files, and device files with couplers."""

import math
import re
import tomllib
from pathlib import Path
from statistics import median

import pytest
from calibrations import DEAD, ERRORS, PAIRS, READOUTS, SLOW, SX, T1, T2, TOO_COHERENT, UNMEASURED, as_csv, as_json
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import average_gate_fidelity
from qiskit.transpiler import CouplingMap
from qiskit_aer.noise import pauli_error
from support import ROOT

import qhft

SHARED = ROOT.parent / "shared/chips"
MEDIAN = median(error for error in ERRORS.values() if error < 1)
LAYOUTS = {"newer.csv": as_csv(), "older.csv": as_csv(older=True), "props.json": as_json()}


def content_of(text, folder, name="chip.csv", **options):
    (folder / name).write_text(text)
    return tomllib.loads(str(qhft.read_chip(folder / name, **options)))


@pytest.mark.parametrize("name", LAYOUTS)
def test_each_layout_gives_the_same_device_and_a_note_for_each_repair(name, cli, tmp_path):
    Path(name).write_text(LAYOUTS[name])
    result = cli(f"device {name} -o chip.toml --json")
    assert [result.json[key] for key in ("qubits", "couplers", "median_two_qubit_error")] == [16, 23, MEDIAN]
    assert tomllib.loads(Path("chip.toml").read_text()) == content_of(as_csv(), tmp_path)
    for words, which in (("error of 1", "13-14"), ("T2 above 2 T1", TOO_COHERENT), ("no T1", UNMEASURED)):
        assert re.search(rf"{words}.*\({which}\)", result.err)
    assert qhft.device_noise(name)._device.strengths == qhft.device_noise("chip.toml")._device.strengths


@pytest.mark.skipif(not SHARED.exists(), reason="the files are not in this checkout")
@pytest.mark.parametrize("name", ["grid16_older.csv", "grid16_newer.csv", "props_grid16.json"])
def test_the_shared_chip(name):
    chip = qhft.read_chip(SHARED / name)
    assert (chip.qubits, chip.couplers, chip.median_two_qubit_error) == (16, 23, 0.003353)


def test_the_channels_have_the_reported_infidelities_by_qiskits_own_measure(tmp_path):
    content = content_of(as_csv(), tmp_path)
    pair, qubit = content["pair"][0], content["qubit"][5]
    for probability, paulis, reported in (
        (pair["two_qubit"], [a + b for a in "IXYZ" for b in "IXYZ"], ERRORS[tuple(pair["qubits"])]),
        (qubit["one_qubit"], "IXYZ", SX[5]),
    ):
        channel = pauli_error([(paulis[0], 1 - probability)] + [(x, probability / len(paulis[1:])) for x in paulis[1:]])
        assert 1 - average_gate_fidelity(channel.to_quantumchannel()) == pytest.approx(reported)
    assert qubit["measurement"] == READOUTS[5]


def test_the_repairs(tmp_path):
    content = content_of(as_csv(), tmp_path)
    t1, t2 = ([float(entry[key].split()[0]) for entry in content["qubit"]] for key in ("t1", "t2"))
    assert sorted(map(tuple, content["couplers"])) == sorted(set(PAIRS) - {DEAD})
    assert t2[TOO_COHERENT] == pytest.approx(2 * T1[TOO_COHERENT])
    assert (t1[UNMEASURED], t2[UNMEASURED]) == (median(T1.values()), median(T2.values()))
    assert {tuple(x["qubits"]): x["duration"] for x in content["pair"] if "duration" in x} == {SLOW: "88 ns"}


def test_a_gate_gets_no_relaxation_beside_its_own_error(tmp_path):
    (tmp_path / "chip.csv").write_text(as_csv())
    noise = qhft.device_noise(tmp_path / "chip.csv")
    (tmp_path / "gate.stim").write_text("R 4 5 6\nTICK\nCZ 4 5\nTICK\nM 4 5 6\nOBSERVABLE_INCLUDE(0) rec[-1]")
    experiment = qhft.Experiment.from_circuit(tmp_path / "gate.stim", noise=noise)
    step = str(experiment.circuit(experiment.written_p)).split("TICK")[1]
    channels = {
        line.split(") ")[1]: float(re.findall(r"\(([^,)]*)", line)[0]) for line in step.split("\n") if "(" in line
    }
    resting = (1 - math.exp(-0.068 / T1[6])) / 4
    assert channels == pytest.approx({"4 5": 1.25 * ERRORS[4, 5], "6": resting}, rel=1e-4)


@pytest.mark.parametrize("gate", ["cz", "ecr", "cx"])
def test_a_large_backend(gate, caplog):
    couplers = CouplingMap.from_heavy_hex(9, bidirectional=gate != "ecr")
    backend = GenericBackendV2(couplers.size(), ["id", "rz", "sx", "x", gate], coupling_map=couplers, seed=1)
    chip, pairs = qhft.read_chip(backend), {frozenset(pair) for pair in couplers}
    assert (chip.qubits, chip.couplers) == (193, len(pairs))
    content = tomllib.loads(str(chip))
    assert content["gate"] == ("CZ" if gate == "cz" else "CX")
    assert content["qubit"][9]["measurement"] == pytest.approx(backend.target["measure"][9,].error)
    assert len(caplog.records) < 8
    assert qhft.device_noise(backend) == chip.noise


def spreadsheet(text):
    cells = [re.findall(r'"([^"]*)"', line) for line in text.split("\n")]
    return "\r\n".join(";".join(f'"{x}"' if ";" in x else x for x in row) for row in cells).replace(".", ",")


@pytest.mark.parametrize(
    "changed",
    [
        spreadsheet,
        lambda text: text.replace('"', "").replace("Yes", "TRUE"),
        lambda text: f"\ufeffMy chip\n\n{text}\n\n",
        lambda text: "\n".join([text.split("\n")[0], *text.split("\n")[:0:-1]]),
    ],
)
def test_a_file_that_went_through_a_spreadsheet(changed, tmp_path):
    assert content_of(changed(as_csv()), tmp_path) == content_of(as_csv(), tmp_path)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (spreadsheet(as_csv()).replace("1200", "1.200"), "Line 2.*has a point"),
        (as_csv().replace(str(T1[0]), "n/a"), "Line 2.*not a number"),
        (as_csv().replace(str(READOUTS[1]), "1.2"), "Line 3.*percentage"),
        (as_csv().replace('\n"2",', '\n"1",'), "Line 4.*row already"),
        (as_csv().rpartition("\n")[0], "qubit 15, which is not listed"),
        (as_csv()[:-2], "Line 17"),
        (as_csv().replace("CZ error", "Other"), "no working coupler"),
        (as_json().replace('"us"', '"years"'), "unit of time"),
        (as_json()[:-9], "not valid JSON"),
        ('{"n_qubits": 5}', "no backend's properties"),
        ("qhft_device = 1", "needs no converting"),
    ],
    ids=lambda value: value[:25],
)
def test_bad_calibrations(text, words, cli):
    Path("bad").write_text(text)
    result = cli("device bad -o chip.toml")
    assert (result.status, bool(re.search(words, result.err)), Path("chip.toml").exists()) == (2, True, False)


def test_built_in_schemes_run_on_the_average_alone(cli):
    Path("chip.csv").write_text(as_csv())
    assert "--average" in cli("audit --code steane --scheme joint --noise chip.csv").err
    cli("device chip.csv --average -o average.toml")
    [point] = cli("run --code steane --scheme joint --noise average.toml --shots 1e3 --json").json
    assert point["p"] == pytest.approx(1.25 * MEDIAN)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("qhft_device = 1\ncouplers = [[0, 1]]", "format 2"),
        ("qhft_device = 2\ncouplers = [[0, 0]]", "two different qubits"),
        ("qhft_device = 2\ncouplers = []", "no list of pairs"),
        ("qhft_device = 2\ncouplers = [[0, 1]]\npair = [{ qubits = [0, 2], two_qubit = 0.1 }]", "not among"),
        ("qhft_device = 4", "Upgrade"),
    ],
)
def test_bad_device_files(text, words, tmp_path):
    (tmp_path / "chip.toml").write_text(f"{text}\n[errors]\ntwo_qubit = 1e-3")
    with pytest.raises(qhft.InputError, match=words):
        qhft.device_noise(tmp_path / "chip.toml")
