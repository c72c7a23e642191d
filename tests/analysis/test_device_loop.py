"""The program of an experiment runs on Qiskit Aer, under Aer's own noise, and its counts are decoded."""

import json
import re
from pathlib import Path

import pytest
from qiskit import qasm3, transpile
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error, pauli_error
from support import sample
from whole_circuits import agree

import qhft
from qhft import Code, Experiment, Noise
from tests.protocols.test_ends import SIGNED_STEANE, name_of

NOISE = Noise("depolarizing", input=0, idle=0)
SCHEMES = ("minimal", "css", "shor", "shor-early", "adaptive", "plain", "joint", "side-by-side", "steane-ec")


def steane(scheme, **options):
    return Experiment(scheme, **{"code": "steane", "noise": NOISE, "start": "verified", "end": "readout"} | options)


def counts_of(experiment, p, shots, flips_at_start=False):
    text = qhft.export(experiment, format="qasm3")
    if flips_at_start:  # A program without resets gets some, only so that Aer has a place for that noise.
        text = text.replace("] q;\n", "] q;\nreset q;\n", 1)
    circuit, noise = qasm3.loads(text), NoiseModel()
    noise.add_all_qubit_quantum_error(depolarizing_error(16 / 15 * p, 2), ["cx", "cz", "cy"])
    for qubit in range(circuit.num_qubits - ("only adds up bits" in text)):
        noise.add_quantum_error(pauli_error([("X", p), ("I", 1 - p)]), ["reset"], [qubit])
        noise.add_readout_error(ReadoutError([[1 - p, p], [p, 1 - p]]), [qubit])
    simulator = AerSimulator(method="stabilizer", noise_model=noise if p else None, seed_simulator=7)
    return simulator.run(circuit, shots=shots).result().get_counts()


def decoded(experiment, p, counts, folder):
    (folder / "counts.json").write_text(json.dumps(counts))
    return qhft.decode(experiment, folder / "counts.json", p=p)


@pytest.mark.parametrize(
    "options",
    [
        {"scheme": "joint", "control": "once", "cycles": 2},
        {"scheme": "adaptive", "cycles": 3},
        {"scheme": "joint", "cycles": 3, "start": "reset", "basis": "X"},
        {"scheme": "shor-early", "cycles": 2},
        {"scheme": "minimal", "cycles": 1, "decoder": "lookup"},
        {"scheme": "plain", "control": "once", "cycles": 2, "decoder": "ml"},
        {"scheme": "joint", "control": "once", "cycles": 1, "decoder": "tesseract"},
    ],
    ids=name_of,
)
def test_aers_counts_give_the_rate_that_run_predicts(options, tmp_path):
    experiment, p, shots = steane(**options), 0.006, 5000
    found, point = decoded(experiment, p, counts_of(experiment, p, shots), tmp_path), sample(experiment, p, 30_000)
    assert found.shots == shots and found.errors > 20
    assert agree(found.errors, shots, point.errors, point.shots)
    assert agree(found.discards, shots, point.discards, point.shots)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_every_schemes_program_loads_transpiles_and_runs_clean(scheme, tmp_path):
    gadget = "cat" if scheme == "css" else "flag"
    experiment = steane(
        scheme,
        code=Code.from_paulis(SIGNED_STEANE),
        cycles=2,
        gadget=gadget,
        start="reset" if len(scheme) % 2 else "verified",
    )
    circuit = qasm3.loads(qhft.export(experiment, format="qasm3"))
    native = transpile(
        circuit, basis_gates=["cz", "rz", "sx", "x", "if_else", "reset", "measure"], optimization_level=1
    )
    assert native.count_ops().keys() <= {"cz", "rz", "sx", "x", "if_else", "reset", "measure", "barrier"}
    assert ("if_else" in native.count_ops()) == qhft.api.experiment.model_of(experiment).protocol.has_branches
    found = decoded(experiment, 1e-3, counts_of(experiment, 0, 150), tmp_path)
    assert (found.shots, found.errors, found.discards) == (150, 0, 0)


def test_an_error_that_is_undone_makes_no_later_cycle_branch(tmp_path):
    experiment = steane("adaptive", cycles=3)
    text = qhft.export(experiment, format="qasm3").replace("// cycle 1\n", "y q[4];\n")
    circuit = qasm3.loads(text)
    [key] = AerSimulator(method="stabilizer").run(circuit, shots=1).result().get_counts()
    ones = {
        r.name[:2] for r in circuit.cregs for bit in r if key.replace(" ", "")[::-1][circuit.find_bit(bit).index] == "1"
    }
    assert ones - {"e_"} == {"c1"}
    assert decoded(experiment, 1e-3, {key: 1}, tmp_path).errors == 0


@pytest.mark.parametrize(
    "options",
    [
        {"scheme": "shor"},
        {"scheme": "adaptive", "gadget": "cat"},
        {"scheme": "shor-early", "code": "colour:17", "faults": 2, "start": "reset"},
    ],
    ids=name_of,
)
def test_the_program_grows_linearly(options):
    experiment = steane(**{"code": "hamming:4"} | options)
    blocks = qhft.api.experiment.model_of(experiment).timeline.joined.blocks
    pairs = sum(len(gate.pairs) * block.tries for block in blocks for gate in block.circuit.gates)
    assert len(re.findall(r"(?m)^\s*c[xyz] ", qhft.export(experiment, format="qasm3"))) <= 3 * pairs


def test_counts_that_do_not_fit_are_refused(cli):
    experiment = steane("joint", cycles=2)
    counts = counts_of(experiment, 0.002, 600)
    line = (
        "decode --code steane --scheme joint --cycles 2 --start verified --end readout --in c.json --in-format qiskit"
    )

    def result(content, more=""):
        Path("c.json").write_text(content if isinstance(content, str) else json.dumps(content))
        return cli(f"{line} --noise depolarizing {more}")

    good = result(counts, "--json --out flips.01").json
    assert good["shots"] == 600 == len(Path("flips.01").read_text().split())
    assert result({hex(int(key.replace(" ", ""), 2)): n for key, n in counts.items()}, "--json").json == good
    for content, words in [
        ({"0" + key: n for key, n in counts.items()}, "wrong width"),
        ({key[::-1]: n for key, n in counts.items()}, "another"),
        ({key.replace("0", "x").replace("1", "0").replace("x", "1"): n for key, n in counts.items()}, "another"),
        (dict.fromkeys(counts, 0.5), "no number of shots"),
        ({}, "no shots"),
        ([counts], "not a JSON object"),
        (str(counts), "not valid JSON"),
        ({"counts": 3}, "no string of bits"),
    ]:
        refused = result(content)
        assert refused.status == 2 and words in refused.err and "c.json" in refused.err
    assert "as `beam` does" in result(counts, "--decoder lookup").err
    assert "both a start and an end" in cli("decode --in c.json --code steane").err


@pytest.mark.parametrize("basis", ["Z", "X"])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_after_a_reset_no_noiseless_shot_is_discarded(scheme, basis, tmp_path):
    """The first readings of one type are random, and a block that does not run has none to set against them."""
    experiment = steane(scheme, start="reset", cycles=2, postselect="all", basis=basis)
    found = decoded(experiment, 1e-3, counts_of(experiment, 0, 32), tmp_path)
    assert (found.shots, found.discards, found.errors) == (32, 0, 0)
    assert sample(experiment, 1e-12, 200, engine="stim").discards == 0


@pytest.mark.parametrize("cycles", [1, 2])
@pytest.mark.parametrize("scheme", ["joint", "adaptive", "shor", "css"])
def test_and_noisy_ones_are_discarded_as_by_the_detectors_of_the_export(scheme, cycles):
    experiment, shots = steane(scheme, start="reset", cycles=cycles, postselect="all"), 60_000
    fired = experiment.circuit(0.004).compile_detector_sampler(seed=1).sample(shots).any(axis=1).sum()
    for engine in ("fast", "stim"):
        assert agree(sample(experiment, 0.004, shots, engine=engine).discards, shots, fired, shots)
