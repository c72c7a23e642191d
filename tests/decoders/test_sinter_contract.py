"""Outside decoders and files of results, on the inputs that sinter and Stim take."""

from pathlib import Path

import numpy as np
import pytest
import sinter
import stim
from sinter._decoding._stim_then_decode_sampler import StimThenDecodeSampler
from sinter_decoders import Constant, Discarding
from support import sample, sigmas
from whole_circuits import agree, generated

import qhft
from qhft import Experiment, InputError

NAMED = ["beam", "pymatching", "pymatching-correlated", "tesseract"]


def test_the_extra_byte_discards_the_shots_that_it_does_in_sinter(tmp_path):
    circuit, decoder = generated(p=0.01), Discarding(3)
    theirs = StimThenDecodeSampler(
        decoder=decoder, count_observable_error_combos=False, count_detection_events=False, tmp_dir=None
    ).compiled_sampler_for_task(sinter.Task(circuit=circuit, detector_error_model=circuit.detector_error_model()))
    theirs.stim_sampler = circuit.compile_detector_sampler(seed=1)
    stats = theirs.sample(20_000)
    point = sample(Experiment.from_circuit(circuit, decoder=decoder), None, 20_000)
    assert min(stats.discards, stats.errors) > 500
    assert agree(point.discards, point.shots, stats.discards, stats.shots)
    assert agree(point.errors, point.shots, stats.errors, stats.shots)


@pytest.mark.parametrize(
    "experiment",
    [
        Experiment("joint", code="hamming:4", control="once", decoder=Discarding()),
        qhft.SurfaceYardstick(2, decoder=Discarding()),
    ],
)
def test_its_discards_are_stored(experiment, tmp_path):
    point = sample(experiment, 0.003, 2000, out=tmp_path / "counts.csv")
    [stored], [stats] = (
        qhft.read_counts(tmp_path / "counts.csv"),
        sinter.read_stats_from_csv_files(tmp_path / "counts.csv"),
    )
    assert stored.discards == stats.discards == point.discards > 200


def test_two_extra_bytes_are_refused():
    class TooWide(Constant):
        def compile_decoder_for_dem(self, *, dem):
            compiled = super().compile_decoder_for_dem(dem=dem)
            compiled.predict = lambda events: np.zeros((len(events), 3))
            return compiled

    with pytest.raises(InputError, match="one more byte"):
        sample(Experiment.from_circuit(generated(), decoder=TooWide(0)), None, 10)


@pytest.mark.parametrize("decoder", [*NAMED, Constant(0), sinter.BUILT_IN_DECODERS["vacuous"]])
@pytest.mark.parametrize(
    ("text", "rate"),
    [
        ("X_ERROR(0.1) 0\nM 0\nOBSERVABLE_INCLUDE(9) rec[-1]", 0.1),
        ("X_ERROR(0.1) 0\nM 0 1\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-2]", 0.1),
        ("X_ERROR(0.1) 0 1\nM 0 1 2\nDETECTOR rec[-2]\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(1) rec[-3]", 0.1),
        ("X_ERROR(0.1) 1\nM 0 1\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-2]", 0),
        ("Z_ERROR(0.1) 0\nM 0\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-1]", 0),
    ],
)
def test_every_decoder_takes_a_model_with_next_to_nothing_in_it(text, rate, decoder, capfd, tmp_path):
    experiment = Experiment.from_circuit(stim.Circuit(text), decoder=decoder)
    point = sample(experiment, None, 10_000)
    assert sigmas(point, rate) < 4 if rate else point.errors == 0
    assert qhft.estimate(experiment, None, seed=1).rates[0].rate == pytest.approx(rate, rel=0.03)
    experiment.circuit(0.1).compile_sampler(seed=1).sample_write(5000, filepath=str(tmp_path / "r.01"), format="01")
    assert qhft.decode(experiment, tmp_path / "r.01").rate == pytest.approx(rate, rel=0.2)
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize("decoder", ["pymatching", "pymatching-correlated"])
def test_matching_names_a_part_without_a_detector(decoder):
    detectors = "".join(f"DETECTOR rec[-{back}] rec[-2]\n" for back in (1, 1, 3))
    circuit = stim.Circuit(f"X_ERROR(0.02) 0 1 2\nM 0 1 2\n{detectors}OBSERVABLE_INCLUDE(0) rec[-3]")
    with pytest.raises(InputError, match="one has no detector"):
        sample(Experiment.from_circuit(circuit, decoder=decoder), None, 1000)
    assert sigmas(sample(Experiment.from_circuit(circuit), None, 1e6), 3 * 0.02**2 - 2 * 0.02**3) < 4


@pytest.mark.parametrize(
    ("format", "text"),
    [
        ("dets", "shot\nshot M1"),
        ("dets", "shot M1\nshot"),
        ("dets", "shot\nshot M"),
        ("dets", "shot\nsho"),
        ("hits", "\n1"),
    ],
)
def test_a_last_line_without_an_end_is_read_where_stim_reads_it(format, text, cli):
    Path("c.stim").write_text("X_ERROR(0.1) 0 1\nM 0 1\nOBSERVABLE_INCLUDE(0) rec[-1]")
    Path(f"r.{format}").write_text(text)
    result = cli(f"decode --circuit c.stim --in r.{format} --json")
    try:
        results = stim.read_shot_data_file(path=f"r.{format}", format=format, num_measurements=2)
    except (ValueError, RuntimeError):
        assert (result.status, "torn" in result.err) == (2, True)
        return
    assert (result.json["shots"], result.json["errors"]) == (len(results), results[:, 1].sum())
    assert "has no end" in result.err
