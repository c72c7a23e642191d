"""Designs and exports use only the couplers that the chip or the lattice has."""

import json
import math
import re
import tomllib
from pathlib import Path

import pytest
import stim
from calibrations import DEAD, PAIRS, as_csv, as_json
from support import SHOR, YARDSTICK

import qhft
from qhft import Code, Experiment, InputError
from tests.searches.test_chips import pairs_of, shipped

WORKING = {frozenset(pair) for pair in PAIRS if pair != DEAD}
# It is [[8,1,3]] with a qubit that no X generator acts on, beside the two usual codes that are not self-dual.
PADDED_STEANE = [f"{row}I" for row in ("XIXIXIX", "IXXIIXX", "IIIXXXX", "ZIZIZIZ", "IZZIIZZ", "IIIZZZZ")] + ["IIIIIIIZ"]
CODES = {"surface": "surface:3", "shor": Code.from_paulis(SHOR), "padded": Code.from_paulis(PADDED_STEANE)}


@pytest.fixture
def chip(tmp_path):
    (tmp_path / "chip.csv").write_text(as_csv())
    return qhft.device_noise(tmp_path / "chip.csv")


def exported_pairs(experiment, format):
    text = qhft.export(experiment, format=format)
    if format.startswith("qasm"):
        return {frozenset(map(int, pair)) for pair in re.findall(r"q\[(\d+)\], ?q\[(\d+)\]", text)}
    if format == "protocol":
        content = tomllib.loads(text)
        text = "\n".join(
            part["stim"] for part in (*content["block"], *filter(None, map(content.get, ("start", "end"))))
        )
    # A perfect start hangs Paulis on results, which have negative numbers.
    return {frozenset(pair) for pair in pairs_of(stim.Circuit(text)) if min(pair) >= 0}


def check_exports(scheme, couplers, start="verified", **options):
    whole = Experiment(scheme, start=start, end="readout", cycles=2, **options)
    for experiment, formats in (
        (whole, ("stim", "qasm3", "protocol")),
        (Experiment(scheme, **options), ("stim", "segments", "qasm", "qasm3", "protocol")),
    ):
        for format in formats:
            pairs = exported_pairs(experiment, format)
            assert pairs and pairs <= couplers, format
    assert qhft.audit(Experiment(scheme, start=start, end="readout", **options)).logical == 0


@pytest.mark.parametrize(("name", "seed"), [("surface", 0), ("surface", 1), ("shor", 0), ("padded", 0)])
def test_a_code_that_is_not_self_dual_gets_a_round_on_the_chip(name, seed, chip):
    design = qhft.design(CODES[name], noise=chip, seed=seed, time_limit=None)
    assert set(map(frozenset, pairs_of(design.circuit))) <= WORKING
    check_exports(design, WORKING, "reset" if name == "padded" else "verified", noise=chip)


@pytest.mark.parametrize("name", ["surface", "shor"])
def test_and_a_preparation(name, chip):
    design = qhft.design_state(CODES[name], noise=chip, time_limit=None)
    assert set(map(frozenset, pairs_of(design.circuit))) <= WORKING


def test_a_protocol_file_for_a_chip_runs_on_that_chip_again(chip, tmp_path):
    experiment = Experiment(qhft.design("steane", noise=chip, time_limit=1e-9), noise=chip, start="verified")
    (tmp_path / "p.toml").write_text(qhft.export(experiment, experiment.written_p, format="protocol"))
    assert exported_pairs(Experiment(tmp_path / "p.toml", noise=chip), "stim") == exported_pairs(experiment, "stim")


def neighbours(circuit):
    places = circuit.get_final_qubit_coordinates()
    return {frozenset((a, b)) for a in places for b in places if math.dist(places[a], places[b]) == 1}


@pytest.mark.parametrize(("code", "lattice"), [("steane", "heavy-hex"), ("steane", "grid"), ("surface:3", "grid")])
def test_a_round_on_a_lattice_gets_a_start_on_it(code, lattice, tmp_path, caplog):
    design = shipped(code, lattice)
    check_exports(design, neighbours(design.circuit), noise=YARDSTICK)
    # The coordinates alone tell, with no header, and through a protocol file too.
    design.circuit.to_file(tmp_path / "r.stim")
    (tmp_path / "p.toml").write_text('qhft_protocol = 1\n[[block]]\nname = "r"\ncircuit = "r.stim"')
    for file in ("r.stim", "p.toml"):
        experiment = Experiment(tmp_path / file, start="verified", end="readout", basis="X")
        assert exported_pairs(experiment, "stim") <= neighbours(design.circuit)
    assert "no neighbours" not in caplog.text


def test_a_start_off_the_lattice_gets_a_note(caplog):
    design = shipped("steane", "grid")
    experiment = Experiment(design, start=qhft.design_state("steane", time_limit=1e-9).circuit, end="readout")
    assert not exported_pairs(experiment, "stim") <= neighbours(design.circuit)
    assert "no neighbours" in caplog.text


def without_qubit(layout, qubit):
    if layout == "json":
        content = json.loads(as_json("ecr"))
        content["qubits"][qubit].append({"name": "operational", "value": 0})
        return json.dumps(content)
    rows = as_csv(gate=layout).split("\n")
    rows[1 + qubit] = rows[1 + qubit].replace('"Yes"', '"No"')
    return "\n".join(rows)


@pytest.mark.parametrize("layout", ["CZ", "ECR", "json"])
def test_a_qubit_that_is_not_operational_has_no_couplers(layout, tmp_path):
    (tmp_path / "chip").write_text(without_qubit(layout, 10))
    assert qhft.read_chip(tmp_path / "chip").couplers == len(WORKING) - 4
    design = qhft.design("steane", noise=tmp_path / "chip", time_limit=None)
    assert 10 not in {*design.data, *(qubit for pair in pairs_of(design.circuit) for qubit in pair)}
    with pytest.raises(InputError, match="no working coupler between qubits 9 and 10"):
        Experiment.from_circuit(stim.Circuit("CX 9 10\nM 10\nOBSERVABLE_INCLUDE(0) rec[-1]"), noise=tmp_path / "chip")


@pytest.mark.parametrize("error", ["one_qubit", "measurement"])
def test_design_avoids_a_broken_qubit_that_a_device_file_still_couples(error, cli):
    """It is broken where the best round would have had a data qubit."""
    Path("chip.csv").write_text(as_csv(gate="ECR"))
    cli("device chip.csv -o chip.toml")
    broken = cli("design --code steane --noise chip.toml --time-limit 1e-9 --json").json["data"][0]
    content = tomllib.loads(Path("chip.toml").read_text())
    content["qubit"][broken][error] = 0.49
    design = qhft.design("steane", noise=qhft.device_noise(content), time_limit=None)
    assert broken not in {qubit for pair in pairs_of(design.circuit) for qubit in pair}
