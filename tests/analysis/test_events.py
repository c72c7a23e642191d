"""Detection events in, predictions out, and files that are not what they were said to be."""

from pathlib import Path

import numpy as np
import pymatching
import pytest
import stim
from support import ROOT
from whole_circuits import generated

import qhft
from qhft import Experiment

FORMATS = ("01", "b8", "r8", "ptb64", "hits", "dets")
SHARED = ROOT.parent / "shared/data"
SWEPT = """CX sweep[0] 0 sweep[0] 1 sweep[0] 2
X_ERROR(0.02) 0 1 2
M 0 1 2
DETECTOR rec[-3] rec[-2]
DETECTOR rec[-2] rec[-1]
OBSERVABLE_INCLUDE(0) rec[-1]
"""


def write(path, data, **sizes):
    stim.write_shot_data_file(data=data, path=path, format=Path(path).suffix[1:], **sizes)


def read_flips(path, count=1):
    return stim.read_shot_data_file(path=path, format=Path(path).suffix[1:], num_observables=count)


@pytest.mark.parametrize("format", FORMATS)
def test_pymatching_gives_its_own_predictions_in_every_format(format, cli):
    circuit, shots = generated(rounds=4, p=0.01), 8192 + 640
    model = circuit.detector_error_model(decompose_errors=True)
    events, flips = circuit.compile_detector_sampler(seed=1).sample(shots, separate_observables=True)
    expected = pymatching.Matching.from_detector_error_model(model).decode_batch(events).astype(bool)
    circuit.to_file("c.stim")
    circuit.without_noise().to_file("ideal.stim")
    model.to_file("c.dem")
    write(f"events.{format}", events, num_detectors=32)
    write(f"flips.{format}", flips, num_observables=1)
    write(f"both.{format}", np.hstack([events, flips]), num_detectors=32, num_observables=1)
    for experiment, given in (
        ("c.stim", f"events.{format} --obs-in flips.{format}"),
        ("c.dem", f"both.{format} --appended-observables"),
        ("ideal.stim --dem c.dem", f"events.{format}"),
    ):
        found = cli(f"decode --circuit {experiment} --events --in {given} --decoder pymatching -o out.{format} --json")
        assert (read_flips(f"out.{format}") == expected).all()
        errors = int((expected != flips).sum()) if "--" in given else None
        assert (found.json["shots"], found.json["errors"], found.json["rate"]) == (
            shots,
            errors,
            errors and errors / shots,
        )


def test_the_weights_are_those_of_the_dem(cli):
    Path("c.stim").write_text(SWEPT.partition("\n")[2])
    Path("likely.dem").write_text("error(0.4) D0\nerror(0.4) D0 D1\nerror(0.001) D1 L0")
    Path("wide.dem").write_text("error(0.4) D2 L0")
    Path("results.01").write_text("001\n")
    assert cli("decode --circuit c.stim --in results.01 -o -").out == "1\n"
    assert cli("decode --circuit c.stim --in results.01 -o - --dem likely.dem").out == "0\n"
    assert "has 3 detectors" in cli("decode --circuit c.stim --in results.01 --dem wide.dem").err


@pytest.mark.parametrize(
    ("options", "detectors"),
    [
        ({"start": "verified", "end": "readout"}, None),
        ({"decoder": "beam"}, None),
        ({"decoder": "beam"}, "changes"),
        ({"decoder": "lookup"}, None),
        ({"resets": False}, None),
    ],
)
def test_the_events_of_a_scheme_decode_as_its_results_do(options, detectors, tmp_path):
    experiment = Experiment("joint", code="steane", control="once", cycles=2, noise="depolarizing", **options)
    circuit = experiment.circuit(0.003, detectors=detectors)
    results = circuit.compile_sampler(seed=1).sample(3000)
    events = circuit.compile_m2d_converter().convert(measurements=results, append_observables=True)
    np.savetxt(tmp_path / "results.01", results, "%d", "")
    np.savetxt(tmp_path / "events.01", events, "%d", "")
    raw = qhft.decode(experiment, tmp_path / "results.01", p=0.003)
    more = {"p": 0.003, "events": True, "appended_observables": True, "detectors": detectors}
    found = qhft.decode(experiment, tmp_path / "events.01", **more)
    assert raw.errors > 10 and (found.errors, found.discards) == (pytest.approx(raw.errors, abs=3), raw.discards)
    if experiment.decoder == "beam":
        model = stim.DetectorErrorModel(qhft.export(experiment, 0.003, format="dem"))
        assert qhft.decode(experiment, tmp_path / "results.01", dem=model).errors == pytest.approx(raw.errors, abs=3)


def repetition(distance, rounds, data, results):
    """Its results are exactly as many as its detectors and its observable."""
    knobs = {"before_round_data_depolarization": data, "before_measure_flip_probability": results}
    return stim.Circuit.generated("repetition_code:memory", distance=distance, rounds=rounds, **knobs)


@pytest.mark.parametrize(
    "circuit",
    [
        repetition(3, 10, 0.005, 0.005),
        repetition(3, 1, 0.05, 0.01),
        repetition(7, 20, 0.001, 0.03),
        repetition(9, 50, 0.08, 0.04),
        repetition(5, 300, 0.01, 0.01),
    ],
    ids=["usual", "one round", "wrong results", "strong", "long"],
)
@pytest.mark.parametrize("format", ["01", "b8", "hits"])
def test_events_and_results_of_one_width_are_told_apart(circuit, format, cli):
    """The noise that qhft is told of is another than that of the shots."""
    circuit.without_noise().to_file("c.stim")
    results = circuit.compile_sampler(seed=1).sample(1000)
    events = circuit.compile_m2d_converter().convert(measurements=results, append_observables=True)
    assert events.shape == results.shape
    write(f"results.{format}", results, num_measurements=results.shape[1])
    write(f"events.{format}", events, num_measurements=results.shape[1])
    line, as_events = "decode --circuit c.stim --decoder pymatching --json --in", "--events --appended-observables"
    assert cli(f"{line} results.{format}").json == cli(f"{line} events.{format} {as_events}").json
    for given, mend in ((f"events.{format}", f"Add {as_events}"), (f"results.{format} {as_events}", "out --events")):
        refused = cli(f"{line} {given}")
        assert refused.status == 2 and mend in refused.err
        assert cli(f"{line} {given} --no-check").status == 0


def test_strong_noise_is_expected_if_the_dem_has_it(cli):
    circuit = repetition(5, 10, 0.2, 0.1)
    circuit.without_noise().to_file("c.stim")
    circuit.detector_error_model().to_file("c.dem")
    circuit.compile_sampler(seed=1).sample_write(500, filepath="results.01")
    circuit.compile_detector_sampler(seed=1).sample_write(500, filepath="events.01", append_observables=True)
    for given in ("results.01", "events.01 --events --appended-observables"):
        line = f"decode --circuit c.stim --decoder pymatching --in {given}"
        assert "of the detectors" in cli(line).err and cli(f"{line} --dem c.dem").status == 0


def test_a_b8_file_that_is_cut_at_the_wrong_bytes_is_refused(cli):
    """Its 24 events take three bytes, and four with the flip."""
    circuit = generated(rounds=3)
    circuit.detector_error_model().to_file("c.dem")
    for name, appended in (("both.b8", True), ("events.b8", False)):
        sampler = circuit.compile_detector_sampler(seed=1)
        sampler.sample_write(6000, filepath=name, format="b8", append_observables=appended)
    assert "which are events and flips" in cli("decode --circuit c.dem --events --in both.b8").err
    predicted = cli("decode --circuit c.dem --events --in events.b8")
    assert "Predicted 6,000" in predicted.out and "errors in" not in predicted.err


@pytest.mark.parametrize("wrong", ["--reset --decoder beam", "--no-reset --basis X"])
def test_results_of_other_options_are_noted(wrong, cli):
    options = "--code steane --scheme joint --control once --start reset --end readout --cycles 2"
    options += " --noise example-superconducting"
    circuit = stim.Circuit(cli(f"circuit {options} --no-reset").out)
    circuit.compile_sampler(seed=1).sample_write(1000, filepath="r.01")
    assert "another circuit" in cli(f"decode {options} {wrong} --in r.01").err
    assert "another circuit" not in cli(f"decode {options} --no-reset --in r.01").err


def test_a_wrong_dem_is_named(cli):
    Path("true.dem").write_text("error(0.3) D0 L0\nerror(0.3) D1")
    Path("other.dem").write_text("error(0.3) D1 L0\nerror(0.3) D0")
    Path("events.01").write_text("000\n101\n010\n" * 100)
    line = "decode --circuit true.dem --events --appended-observables --in events.01 --json --dem"
    assert "--dem" in cli(f"{line} other.dem").json["warning"] and "warning" not in cli(f"{line} true.dem").json


def test_an_array_is_refused_with_the_way_to_save_it():
    with pytest.raises(qhft.InputError, match="write_shot_data_file"):
        qhft.decode(Experiment.from_circuit(generated()), np.zeros((2, 24), bool), events=True)


def test_a_surface_codes_events_are_no_results_although_hits_has_no_width(cli):
    circuit = generated()
    circuit.to_file("c.stim")
    circuit.compile_detector_sampler(seed=1).sample_write(2000, filepath="events.hits", format="hits")
    assert "Add --events" in cli("decode --circuit c.stim --in events.hits").err


def test_results_that_are_planted_are_not_taken_for_events(cli):
    lines = ["X_ERROR(0.3) 0 1 2 3 4 5 6 7 8", "M 0 1 2 3 4 5 6 7 8", "OBSERVABLE_INCLUDE(0) rec[-1]"]
    Path("c.stim").write_text("\n".join(lines + [f"DETECTOR rec[-{i}] rec[-{i - 1}]" for i in range(9, 1, -1)]))
    for weights in ([1], [2], [3], [4], range(10)):
        Path("r.01").write_text("".join(f"{x:09b}\n" for x in range(512) if x.bit_count() in weights))
        assert cli("decode --circuit c.stim --in r.01").status == 0


def test_a_wrong_or_missing_second_file_is_named(cli):
    Path("c.stim").write_text(SWEPT)
    rng = np.random.default_rng(1)
    sweep, errors = rng.random((2000, 1)) < 0.5, rng.random((2000, 3)) < 0.02
    files = {"results": errors ^ sweep, "sweep": sweep, "other": sweep[::-1], "flips": errors[:, 2:]}
    for name, bits in (files | {"events": errors[:, :2] ^ errors[:, 1:]}).items():
        np.savetxt(f"{name}.01", bits, "%d", "")
    for more, cause in {
        "results.01": "missing --sweep",
        "results.01 --sweep other.01": "wrong --sweep",
        "events.01 --events --obs-in other.01": "wrong --obs-in",
    }.items():
        assert cause in cli(f"decode --circuit c.stim --in {more}").out
        assert cause in cli(f"decode --circuit c.stim --in {more} --json").json["warning"]
    for more in ("results.01 --sweep sweep.01", "events.01 --events --obs-in flips.01"):
        assert "warning" not in cli(f"decode --circuit c.stim --in {more} --json").json
    write("events.b8", errors[:, :2] ^ errors[:, 1:], num_detectors=2)
    assert "without them" in cli("decode --circuit c.stim --in events.b8 --events --appended-observables").out


def test_sweep_bits_that_garble_the_detectors_are_named(cli):
    Path("c.stim").write_text(SWEPT.replace("sweep[0] 1", "sweep[1] 1"))
    sweep = np.random.default_rng(1).random((2000, 2)) < 0.5
    np.savetxt("results.01", sweep[:, [0, 1, 0]], "%d", "")
    refused = cli("decode --circuit c.stim --in results.01")
    assert refused.status == 2 and "likely cause is a missing --sweep" in refused.err


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ("--in two.01", "add --events"),
        ("--in three.01 --events", "add --appended-observables"),
        ("--in two.01 --events --appended-observables", "leave out --appended-observables"),
        ("--in events.dets", "add --events"),
        ("--in results.dets --events", "leave out --events"),
        ("--in events.dets --events", "add --appended-observables"),
        ("--in three.01 --obs-in one.01", "Add --events"),
        ("--in two.01 --events --obs-in one.01 --appended-observables", "one of the two"),
        ("--in two.01 --events --sweep one.01", "Leave out --sweep"),
        ("--in two.01 --events --obs-in long.01", "more shots"),
        ("--in two.01 --events --obs-in two.01", "flips of the observables"),
        ("--in two.01 --events --obs-in one.01 -o one.01", "would replace"),
        ("--in two.01 --events --tradeoff", "true flips"),
        ("--in two.01 --events -o out.ptb64", "groups of 64"),
        ("--in two.01 --events -o c.stim --out-format b8", "holds no such predictions"),
    ],
)
def test_files_and_options_that_do_not_fit_are_refused(more, words, cli):
    files = {"one.01": "0\n", "long.01": "0\n0\n", "two.01": "01\n", "three.01": "001\n", "c.stim": SWEPT}
    files |= {"events.dets": "shot D1 L0\n", "results.dets": "shot M2\n"}
    for name, text in files.items():
        Path(name).write_text(text)
    refused = cli(f"decode --circuit c.stim {more}")
    assert refused.status == 2 and words in refused.err
    assert {path.name: path.read_text() for path in Path().iterdir()} == files


@pytest.mark.skipif(not SHARED.exists(), reason="no such folder")
def test_the_shared_cases(cli):
    def decode(line):
        return cli("decode", *(SHARED / word if "." in word else word for word in line.split()))

    for circuit in ("chain3.stim", "chain3.dem"):
        found = decode(f"--circuit {circuit} --events --in chain3-events.01 --obs-in chain3-flips.01 -o -")
        assert found.out.split() == ["0", "0", "0", "1"] and "0 errors in 4 shots" in found.err
    assert decode("--circuit repetition3.stim --in repetition3-results.b8 --json").json["errors"] == 7
    assert decode("--circuit repetition3.stim --in repetition3-events.b8").status == 2
    assert decode("--circuit sweep3.stim --in sweep3-results.01 --sweep sweep3-sweep.01 --json").json["errors"] == 1
    assert "missing --sweep" in decode("--circuit sweep3.stim --in sweep3-results.01").out
