"""A detector error model as the experiment, and circuits with gauge detectors."""

import random
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
import stim
from support import sample
from whole_circuits import agree, generated, marked_repetition

import qhft
from qhft import Experiment, InputError
from qhft.api.experiment import model_of

CHAIN = "error(0.1) D0\nerror(0.1) D0 D1\nerror(0.1) D1 L0\n"
# The gauges ZZ of two rows are random once XX of the columns has been measured, and only their product is fixed.
BACON_SHOR = """
R 0 1 2 3 4 5
MZZ 0 1 1 2 3 4 4 5
REPEAT 3 {
    MXX 0 3 1 4 2 5
    X_ERROR(0.02) 0 1 2 3 4 5
    MZZ(0.01) 0 1 1 2 3 4 4 5
    %s
}
"""
GAUGES = "\n".join(f"DETECTOR rec[-{i}] rec[-{i + 7}]" for i in (4, 3, 2, 1))
PRODUCTS = "\n".join(f"DETECTOR rec[-{i}] rec[-{i + 7}] rec[-{i - 2}] rec[-{i + 5}]" for i in (4, 3))
READOUT = """M 0 1 2 3 4 5
DETECTOR rec[-6] rec[-5] rec[-3] rec[-2] rec[-10] rec[-8]
DETECTOR rec[-5] rec[-4] rec[-2] rec[-1] rec[-9] rec[-7]
OBSERVABLE_INCLUDE(0) rec[-6] rec[-3]
"""


def effects(model):
    """The chance of each set of targets, with equal errors merged."""
    signs = {}
    for error in model.flattened():
        if error.type == "error":
            counts = Counter(str(target) for target in error.targets_copy() if not target.is_separator())
            key = frozenset(target for target, count in counts.items() if count % 2)
            signs[key] = signs.get(key, 1) * (1 - 2 * error.args_copy()[0])
    return {key: (1 - sign) / 2 for key, sign in signs.items() if key}


def random_model(rng, depth=0):
    lines = []
    for _ in range(rng.randint(1, 5)):
        kind = rng.choice(["error"] * 3 + ["shift", "detector"] + ["repeat"] * (depth < 2))
        targets = [f"D{rng.randrange(6)}" for _ in range(rng.randrange(4))] + ["L1"] * (rng.random() < 0.3)
        lines += {
            "error": lambda targets=targets: [f"error({rng.randint(1, 9) / 100}) {' '.join(targets)}"],
            "shift": lambda: [f"shift_detectors(1) {rng.randrange(8)}"],
            "detector": lambda: [f"detector(1, 2) D{rng.randrange(9)}"],
            "repeat": lambda: [f"repeat {rng.randint(1, 4)} {{", *random_model(rng, depth + 1), "}"],
        }[kind]()
    return lines


@pytest.mark.parametrize("seed", range(8))
def test_the_circuit_of_a_model_has_that_model(seed):
    rng = random.Random(seed)
    for _ in range(40):
        model = stim.DetectorErrorModel("\n".join(["error(0.05) D0 ^ D1 L0", *random_model(rng)]))
        circuit = model_of(Experiment.from_circuit(model)).noisy
        again = circuit.at(circuit.unit).detector_error_model()
        assert (again.num_detectors, again.num_observables) == (model.num_detectors, model.num_observables)
        assert effects(again) == pytest.approx(effects(model))


@pytest.mark.parametrize("decoder", ["beam", "pymatching"])
def test_an_exported_model_fails_as_its_circuit_does(decoder, tmp_path):
    circuit = Experiment.from_circuit(generated(rounds=30, p=0.003), decoder=decoder)
    (tmp_path / "a.dem").write_text(text := qhft.export(circuit, 0.003, format="dem"))
    assert ("repeat" in text, "^" in text) == (True, decoder == "pymatching")
    model = Experiment.from_circuit(tmp_path / "a.dem", decoder=decoder)
    assert model.resources["detectors"] == 240 and not model.resources["qubits"]
    assert agree(sample(circuit, 0.003, 20_000).errors, 20_000, sample(model, None, 20_000).errors, 20_000)
    again = stim.DetectorErrorModel(qhft.export(model, model.written_p / 2, format="dem"))
    assert effects(again) == pytest.approx(
        {k: v / 2 for k, v in effects(stim.DetectorErrorModel(text)).items()}, rel=0.1
    )


def test_each_command_that_needs_no_gates_takes_a_model(cli):
    Path("chain.dem").write_text(CHAIN)
    [row] = cli("estimate --circuit chain.dem --json").json
    assert (row["quadratic"], row["rate"]) == (pytest.approx(3), pytest.approx(0.028, rel=0.02))
    audit = cli("audit --circuit chain.dem --faults 2 --json")
    assert (audit.status, audit.json["distance"], audit.json["by_kind"]["error"]["faults"]) == (1, 3, 3)
    assert cli("inject --circuit chain.dem --json", *audit.json["offenders"][0]["fault"].split()).json["logical"]
    assert not cli("inject --circuit chain.dem --json L2:error").json["logical"]
    groups = cli("budget --circuit chain.dem --by place --precision 0.1 --seed 1 --json").json["groups"]
    assert {group["name"]: group["share"] for group in groups} == pytest.approx(
        dict.fromkeys(["L1", "L2", "L3"], 1 / 3), abs=0.06
    )
    assert cli("run --circuit chain.dem --cycles 2 --shots 1e4 --out c.csv").status == 0
    assert cli("plot c.csv --circuit ./chain.dem -o c.png").status == 0
    for line, words in {
        "circuit": "--format dem",
        "circuit --format qasm3": "no gates",
        "run --noise si1000": "no gates",
        "run --no-reset": "no gates",
        "inject L1:X0": "L3:error",
        "decode --in c.csv": "add --events",
    }.items():
        refused = cli(f"{line} --circuit chain.dem")
        assert refused.status == 2 and words in refused.err, line


def test_marked_detectors_of_a_model_discard():
    circuit = marked_repetition(0.02)
    points = [
        sample(Experiment.from_circuit(source, postselect="marked"), None, 50_000)
        for source in (circuit, circuit.detector_error_model())
    ]
    assert points[0].discards > 1000 and agree(points[0].discards, 50_000, points[1].discards, 50_000)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("error(1.5) D0", "line 4: cannot read"),
        ("error(0.1) X0", "line 4: cannot read"),
        ("H 0", "line 4: cannot read"),
        ("error[open(0.1) D0", "line 4: cannot read"),
        ("error(nan) D0", "line 4: cannot read"),
        ("repeat 0 {\n}", "line 4: cannot read"),
        ("repeat 2 {", "line 4: this REPEAT block is never closed"),
        ("}", "line 4: this } closes no"),
        ("error(0.1) D99999999999", "line 4: the error model is past the limit"),
        ("error(0.1) L8192", "line 4: the error model is past the limit of 8,192 observables"),
        ("repeat 1000000000000 {\nerror(0.1) D0\n}", "line 4: the error model is past the limit"),
        ("repeat 100000 {\nerror(0.1) D0\nshift_detectors 1000\n}", "line 4: the error model is past the limit"),
        ("repeat 2 {\n" * 9, "nested past the limit"),
    ],
)
@pytest.mark.parametrize("line", ["run --circuit bad.dem", "decode --circuit good.dem --dem bad.dem --events --in x"])
def test_a_bad_model_is_refused_by_its_line(text, words, line, cli):
    Path("good.dem").write_text(CHAIN)
    Path("bad.dem").write_text(CHAIN + text)
    refused = cli(line)
    assert refused.status == 2 and "bad.dem" in refused.err and words in refused.err


@pytest.mark.parametrize(("text", "words"), [("error(0.1) D0", "no observable"), ("logical_observable L0", "no error")])
def test_a_model_in_which_nothing_can_fail_is_refused(text, words):
    with pytest.raises(InputError, match=words):
        Experiment.from_circuit(stim.DetectorErrorModel(text))


def test_pymatching_passes_over_no_error_of_a_model():
    """By itself it would drop an error with three detectors, and so predict no flip for it."""
    model = stim.DetectorErrorModel("error(0.1) D0 L0 D1 D2\nerror(0.1) D0\nerror(0.1) D1\nerror(0.1) D2")
    with pytest.raises(InputError, match="at most two detectors"):
        sample(Experiment.from_circuit(model, decoder="pymatching"), None, 100)


def test_gauge_detectors_are_taken_on_request(cli):
    Path("gauges.stim").write_text(BACON_SHOR % GAUGES + READOUT)
    Path("products.stim").write_text(BACON_SHOR % PRODUCTS + READOUT)
    refused = cli("run --circuit gauges.stim")
    assert refused.status == 2 and "line 9" in refused.err and "--allow-gauge-detectors" in refused.err
    options = "--circuit gauges.stim --allow-gauge-detectors"
    [gauged], [plain] = (cli(f"estimate {x} --json --seed 1").json for x in (options, "--circuit products.stim"))
    assert (gauged["linear"], gauged["quadratic"]) == (0, pytest.approx(plain["quadratic"]))
    assert cli(f"audit {options} --faults 2 --json").json["distance"] == 3
    assert not cli(f"inject {options} L6.g1:X0 --json").json["logical"]
    assert "at random" in cli(f"run {options} --postselect all").err

    shots, circuit = 40_000, stim.Circuit.from_file("gauges.stim")
    results = circuit.compile_sampler(seed=1).sample(shots)
    events = circuit.compile_m2d_converter().convert(measurements=results, append_observables=True)
    np.savetxt("results.01", results, "%d", "")
    np.savetxt("events.01", events, "%d", "")
    assert cli(f"circuit {options} -o gauges.dem").status == 0
    for line in (
        f"run {options} --shots {shots} --seed 1",
        f"run {options} --shots {shots} --seed 1 --engine stim --decoder pymatching",
        f"run --circuit gauges.dem --shots {shots} --seed 1",
        f"decode {options} --in results.01",
        f"decode {options} --in events.01 --events --appended-observables",
        "decode --circuit gauges.dem --in events.01 --events --appended-observables",
    ):
        found = cli(f"{line} --json").json
        assert agree((found[0] if "run" in line else found)["errors"], shots, plain["rate"] * 1e9, 1e9), line


def test_a_random_observable_is_no_gauge():
    circuit = stim.Circuit("H 0\nM(0.1) 0\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-1]")
    with pytest.raises(InputError, match="observable 0 is not deterministic"):
        Experiment.from_circuit(circuit, allow_gauge_detectors=True)
