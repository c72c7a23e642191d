"""Results that were sampled elsewhere, the detectors of exports, and outside decoders."""

import io
import sys
from pathlib import Path

import numpy as np
import pytest
import sinter
import stim
from support import YARDSTICK, sample, sigmas

import qhft
from qhft import Experiment, InputError
from qhft.formats.results import shot_files

OPTIONS = "--scheme joint --code steane --control once --noise depolarizing --cycles 3"
SURFACE = {"scheme": "plain", "code": "surface:3", "control": "once", "noise": "depolarizing", "cycles": 3}


def joint(**options):
    return Experiment(
        **{"scheme": "joint", "code": "steane", "control": "once", "noise": "depolarizing", "cycles": 3} | options
    )


def write_results(experiment, p, shots, path, format="01"):
    experiment.circuit(p).compile_sampler(seed=1).sample_write(shots, filepath=str(path), format=format)
    return Path(path)


def fired_detectors(circuit):
    errors = (error for error in circuit.detector_error_model(flatten_loops=True) if error.type == "error")
    return [[target.val for target in error.targets_copy() if target.is_relative_detector_id()] for error in errors]


@pytest.mark.parametrize(
    "options",
    [
        {"scheme": "joint"},
        {"scheme": "minimal"},
        {"scheme": "shor", "gadget": "cat"},
        {"scheme": "steane-ec"},
        {"scheme": "cyclic", "code": "hamming:4", "reuse": True},
        {"scheme": "minimal", "code": "five-qubit", "noise": "si1000"},
    ],
    ids=lambda options: "-".join(map(str, options.values())),
)
def test_changes_hold_the_same_information_and_stay_near_their_fault(options):
    experiment = Experiment(**{"code": "steane", "noise": "depolarizing", "cycles": 6} | options)
    results, changes = (experiment.circuit(1e-3, detectors=form) for form in ("results", "changes"))
    assert (changes.num_detectors, changes.num_measurements) == (results.num_detectors, results.num_measurements)
    assert changes.missing_detectors().num_detectors == results.missing_detectors().num_detectors
    assert len(fired_detectors(changes)) == len(fired_detectors(results))
    old, new = (max(max(d) - min(d) for d in fired_detectors(circuit) if d) for circuit in (results, changes))
    assert new <= 2 * changes.num_detectors / 6 < old / 2


def test_the_command_writes_either_form(cli):
    experiment = joint()
    assert stim.Circuit(cli(f"circuit {OPTIONS}").out) == experiment.circuit(0.001)
    assert stim.Circuit(cli(f"circuit {OPTIONS} --detectors changes").out) == experiment.circuit(
        0.001, detectors="changes"
    )
    assert "Use --format stim" in cli("circuit --detectors changes --format qasm").err
    assert "Did you mean 'changes'" in cli("circuit --detectors change").err


@pytest.mark.parametrize("format", shot_files.FORMATS)
@pytest.mark.parametrize("width", [1, 8, 61, 700])
def test_each_format_reads_as_stim_writes_it(format, width, tmp_path, monkeypatch):
    monkeypatch.setattr(shot_files, "_BITS_AT_ONCE", 5000)
    rng = np.random.default_rng(width)
    bits = rng.random((640, width)) < rng.choice([0, 0.002, 0.5, 1], (640, 1))
    stim.write_shot_data_file(data=bits, path=str(tmp_path / "shots"), format=format, num_measurements=width)
    with shot_files.opened(tmp_path / "shots", format, shot_files.Contents.results(width)) as source:
        assert np.array_equal(np.vstack(list(source)), np.packbits(bits, axis=1, bitorder="little"))


@pytest.mark.parametrize("decoder", ["beam", "window", "ml", "lookup"])
def test_circuit_sampler_and_decode_give_the_rate_of_run(decoder, cli):
    options = f"--scheme joint --control once --noise depolarizing --cycles 4 --p 1e-3 --decoder {decoder}"
    circuit = stim.Circuit(cli(f"circuit {options}").out)
    circuit.compile_sampler(seed=1).sample_write(30_000, filepath="results.b8", format="b8")
    found = cli(f"decode {options} --in results.b8 --out flips.01 --json").json
    assert found.keys() >= {"shots", "errors", "discards", "rate", "low", "high"}
    assert (found["shots"], found["discards"], found["low"] < found["rate"] < found["high"]) == (30_000, 0, True)
    experiment = Experiment("joint", code="hamming:4", control="once", noise="depolarizing", cycles=4, decoder=decoder)
    assert sigmas(sample(experiment, 1e-3, 1e5), found["rate"], 30_000) < 3.5

    results = stim.read_shot_data_file(path="results.b8", format="b8", num_measurements=circuit.num_measurements)
    _, actual = circuit.compile_m2d_converter().convert(measurements=results, separate_observables=True)
    predicted = stim.read_shot_data_file(path="flips.01", format="01", num_observables=14)
    assert (predicted != actual).any(axis=1).sum() == found["errors"] > 200


def test_a_scheme_with_branches_is_decoded_on_its_exported_path(cli):
    write_results(Experiment("minimal", code="steane"), 0.003, 2000, "results.01")
    result = cli("decode --code steane --p 0.003 --in results.01")
    assert (result.status, "is not the protocol's" in result.err, "in 2,000 shots" in result.out) == (0, True, True)
    assert "Use --decoder beam" in cli("decode --code steane --decoder lookup --in results.01").err


def test_standard_input_and_output(cli, monkeypatch):
    data = write_results(joint(), 0.003, 50, "results.01").read_bytes()
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"\xef\xbb\xbf" + data.replace(b"\n", b"\r\n"))))
    piped = cli(f"decode {OPTIONS} --in - --out -")
    assert cli(f"decode {OPTIONS} --in results.01 --out flips.01").status == 0
    assert (piped.out, "in 50 shots" in piped.err) == (Path("flips.01").read_text(), True)


@pytest.mark.parametrize("format", shot_files.FORMATS)
def test_a_torn_last_shot_is_refused_and_nothing_is_lost(format, cli):
    path = write_results(joint(), 0.003, 640, f"results.{format}", format)
    assert cli(f"decode {OPTIONS} --in {path} --out flips.01").status == 0
    before = Path("flips.01").read_bytes()
    path.write_bytes(path.read_bytes()[:-2])
    result = cli(f"decode {OPTIONS} --in {path} --out flips.01")
    assert (result.status, "torn" in result.err, path.name in result.err) == (2, True, True)
    assert (Path("flips.01").read_bytes(), {file.name for file in Path().iterdir()}) == (
        before,
        {path.name, "flips.01"},
    )


@pytest.mark.parametrize("format", shot_files.FORMATS)
@pytest.mark.parametrize("cycles", [2, 4])
def test_results_of_another_width_are_refused(format, cycles, cli):
    path = write_results(joint(cycles=cycles), 0.001, 1280, f"results.{format}", format)
    result = cli(f"decode {OPTIONS} --in {path}")
    assert (result.status, "width" in result.err) == (2, True)


@pytest.mark.parametrize(
    ("content", "more", "words"),
    [
        (b"", "", "holds no shots"),
        (b"0102\n", "", "Line 1 holds b'2'"),
        (b"0" * 10**5, "", "too long"),
        (b"shot D0 L0\n", "--in-format dets", "add --events"),
        (b"\n3,3\n", "--in-format hits", "Line 2 names a bit twice"),
        (b"0\n", "--in-format b9", "Choose from 01, b8"),
        (b"0\n", "--out results", "holds the results"),
        (b"0\n", "--out notes.txt", "holds no such predictions"),
        (b"0\n", "--p 0", "above 0"),
        (b"0\n", "--p 1e-3 1e-4", "single value"),
        (b"0\n", "--in missing", "Cannot read"),
    ],
)
def test_bad_input(content, more, words, cli):
    Path("results").write_bytes(content)
    Path("notes.txt").write_text("mine")
    result = cli(f"decode {OPTIONS} --in results {more}")
    assert (result.status, words in result.err, Path("notes.txt").read_text()) == (2, True, "mine")


def test_results_that_the_noise_cannot_explain_count_as_errors(cli):
    write_results(joint(), 0.003, 500, "results.01")
    result = cli(f"decode {OPTIONS} --noise code-capacity --in results.01 --json")
    assert 20 < result.json["gave_up"] <= result.json["errors"]
    assert "gave up" in result.err


class OnlyFiles(sinter.Decoder):
    """PyMatching, through sinter's older interface."""

    def decode_via_files(self, **files):
        sinter.BUILT_IN_DECODERS["pymatching"].decode_via_files(**files)


class Constant(sinter.Decoder, sinter.CompiledDecoder):
    def __init__(self, size):
        self.size = size

    def compile_decoder_for_dem(self, *, dem):
        return self

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data):
        return np.zeros((len(bit_packed_detection_event_data), self.size), np.uint8)


def test_outside_decoders_rank_as_they_should():
    decoders = ["pymatching", sinter.BUILT_IN_DECODERS["pymatching"], OnlyFiles(), "pymatching-correlated", "tesseract"]
    plain, built_in, by_files, correlated, tesseract = (
        sample(Experiment(**SURFACE, decoder=decoder), 0.003, 20_000) for decoder in decoders
    )
    assert max(sigmas(point, plain.rate, plain.shots) for point in (built_in, by_files)) < 3.5
    ours = sample(Experiment(**SURFACE, decoder="beam"), 0.003, 100_000)
    assert sigmas(tesseract, ours.rate, ours.shots) < 3.5
    assert (
        max(ours.rate, correlated.rate)
        < plain.rate
        < sample(Experiment(**SURFACE, decoder=Constant(1)), 0.003, 2000).low
    )
    assert [by_files.metadata[key] for key in ("decoder", "decoder_name", "engine")] == ["sinter", "OnlyFiles", "stim"]


def test_an_outside_decoder_counts_observables_as_the_engines_do():
    options = SURFACE | {"noise": qhft.Noise("depolarizing", bias=20)}
    theirs, ours = (
        sample(Experiment(**options, decoder=decoder), 0.005, 20_000, observables=True)
        for decoder in (qhft.sinter_decoders()["qhft"], "beam")
    )
    assert theirs.errors_x > 5 * theirs.errors_z
    assert theirs.errors_x == pytest.approx(ours.errors_x, rel=0.2)
    assert theirs.mean_depth == pytest.approx(ours.mean_depth)


def test_the_settings_of_a_users_decoder_keep_its_counts_apart(tmp_path):
    for width, shots in ((1, 300), (64, 200), (1, 400)):
        decoder = qhft.sinter_decoders(width=width)["qhft"]
        sample(Experiment(**SURFACE, decoder=decoder), 0.003, shots, out=tmp_path / "counts.csv")
    assert [point.shots for point in qhft.read_counts(tmp_path / "counts.csv")] == [400, 200]


def test_the_surface_codes_take_another_decoder():
    matched, searched = (
        sample(qhft.SurfaceYardstick(2, noise=YARDSTICK, cycles=3, decoder=name), 0.005, 40_000)
        for name in ("pymatching", "beam")
    )
    assert searched.high < matched.low
    with pytest.raises(InputError, match="Choose from beam"):
        qhft.SurfaceYardstick(2, decoder="window")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("run --decoder pymatching", "has branches"),
        ("run --scheme steane-ec --code steane --control once --decoder tesseract", "retries"),
        ("run --scheme joint --control once --cycles 3 --decoder pymatching", "decompose"),
        ("run --scheme plain --code colour:17 --faults 2 --control once --cycles 3 --decoder pymatching", "decompose"),
        ("run --scheme joint --control once --steady --decoder tesseract", "one of qhft's own decoders"),
        ("audit --scheme joint --control once --decoder tesseract", "Use --decoder beam"),
        ("inject --scheme joint --control once --decoder tesseract input:X1", "Use --decoder beam"),
        ("inject --scheme joint --control once --decoder tesseract input:X1", "Use --decoder beam"),
        ("compare --decoder pymatching", "Use --decoder beam"),
    ],
)
def test_where_outside_decoders_are_refused(line, words, cli):
    result = cli(line)
    assert (result.status, words in result.err) == (2, True)


def test_decoders_that_cannot_serve(monkeypatch):
    with pytest.raises(InputError, match="instance"):
        Experiment(**SURFACE, decoder=OnlyFiles)
    with pytest.raises(InputError, match=r"uint8 with the shape \(\d+, 1\)"):
        sample(Experiment(**SURFACE, decoder=Constant(3)), 0.003, 10)
    monkeypatch.setitem(sys.modules, "tesseract_decoder", None)
    with pytest.raises(InputError, match=r"qhft\[tesseract\]"):
        Experiment(**SURFACE, decoder="tesseract")
