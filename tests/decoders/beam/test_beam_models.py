"""`beam` on detector error models, and as a decoder for sinter."""

import itertools
import pickle
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest
import sinter
import stim
from error_models import generated
from hypothesis import given, settings
from hypothesis import strategies as st
from support import YARDSTICK

import qhft
from qhft.decoders.beam import error_model, guiding
from qhft.decoders.beam.shot_decoder import ShotDecoder
from qhft.decoders.choices import named_decoder

DETECTORS, OBSERVABLES = 6, 2


def sampled(circuit, shots):
    return circuit.compile_detector_sampler(seed=1).sample(shots, separate_observables=True, bit_packed=True)


def errors(predictions, actual):
    return int(((predictions.flips != actual).any(axis=1) | predictions.gave_up).sum())


def model_of(mechanisms):
    lines = [f"detector D{DETECTORS - 1}", f"logical_observable L{OBSERVABLES - 1}"]
    for chance, detectors, observables in mechanisms:
        targets = [f"D{i}" for i in range(DETECTORS) if detectors >> i & 1]
        targets += [f"L{i}" for i in range(OBSERVABLES) if observables >> i & 1]
        lines.append(f"error({chance}) {' '.join(targets)}")
    return stim.DetectorErrorModel("\n".join(lines))


def exhaustive(mechanisms):
    """Returns the chance of each flip of the observables, for each set of events."""
    chances = defaultdict(lambda: np.zeros(2**OBSERVABLES))
    for fired in itertools.product((False, True), repeat=len(mechanisms)):
        weight, events, flips = 1.0, 0, 0
        for (chance, detectors, observables), fires in zip(mechanisms, fired, strict=True):
            weight *= chance if fires else 1 - chance
            if fires:
                events ^= detectors
                flips ^= observables
        chances[events][flips] += weight
    return chances


def mechanisms_with(chances):
    return st.lists(
        st.tuples(chances, st.integers(0, 2**DETECTORS - 1), st.integers(0, 2**OBSERVABLES - 1)),
        min_size=1,
        max_size=11,
    )


@settings(max_examples=150, derandomize=True, deadline=None)
@given(mechanisms_with(st.floats(0.001, 0.3)) | mechanisms_with(st.floats(0.02, 0.98)))
def test_a_wide_search_is_exhaustive_maximum_likelihood(mechanisms):
    chances = exhaustive(mechanisms)
    events = np.arange(2**DETECTORS, dtype=np.uint8)[:, None]
    found = ShotDecoder(model_of(mechanisms), guiding.MAX_WIDTH)(events)
    for syndrome, (flips,), gave_up in zip(range(2**DETECTORS), found.flips, found.gave_up, strict=True):
        assert gave_up == (syndrome not in chances)
        if not gave_up:
            assert chances[syndrome][flips] == pytest.approx(chances[syndrome].max(), rel=1e-3)


def test_it_sums_where_the_likeliest_fault_is_wrong():
    model = stim.DetectorErrorModel(
        "error(0.015) D0 L0\n" + "\n".join(f"error(0.1) D0 D{i}\nerror(0.1) D{i}" for i in (1, 2))
    )
    events = np.array([[1]], np.uint8)
    assert ShotDecoder(model)(events).flips.tolist() == [[0]]


def test_there_is_no_limit_of_64_detectors_or_observables():
    lines = [f"error(0.01) D{i} D{i + 150} L{i}" for i in range(150)] + [f"error(0.01) D{i}" for i in range(300)]
    model = stim.DetectorErrorModel("\n".join(lines))
    events = np.zeros((150, 300), bool)
    events[np.arange(150), np.arange(150)] = events[np.arange(150), np.arange(150, 300)] = True
    flips = ShotDecoder(model)(np.packbits(events, axis=1, bitorder="little")).flips
    assert np.array_equal(np.unpackbits(flips, axis=1, count=150, bitorder="little"), np.eye(150))


@pytest.mark.parametrize("text", ["", "logical_observable L0", "detector D3", "error(0.1) L0", "error(0) D0 L0"])
def test_models_with_nothing_to_decode(text):
    model = stim.DetectorErrorModel(text)
    found = ShotDecoder(model)(np.zeros((3, (model.num_detectors + 7) // 8), np.uint8))
    assert (found.flips.shape, found.flips.any(), found.gave_up.any()) == ((3, (model.num_observables + 7) // 8), 0, 0)


def test_events_of_another_width_are_refused():
    with pytest.raises(ValueError, match="9 detectors"):
        ShotDecoder(stim.DetectorErrorModel("error(0.1) D8"))(np.zeros((1, 1), np.uint8))


def test_a_loop_is_read_once_and_decodes_as_if_unrolled(monkeypatch):
    circuit = generated("surface_code:rotated_memory_x", 3, 60, 0.004)
    events, actual = sampled(circuit, 2000)
    unrolled = ShotDecoder(circuit.detector_error_model(flatten_loops=True))
    monkeypatch.setattr(error_model, "MOST_TO_REARRANGE", 0)
    folded = ShotDecoder(circuit.detector_error_model(decompose_errors=True))
    first, second = unrolled(events), folded(events)
    assert (first.flips != second.flips).sum() <= 2
    assert 20 < errors(second, actual) < 150
    long = error_model.from_stim(generated("surface_code:rotated_memory_x", 3, 10**5, 0.004).detector_error_model())
    assert len(long.group_of) == 8 * 10**5
    assert len(long.groups.odds) < 1.2 * len(folded.plan.model.groups.odds)


@pytest.mark.parametrize(
    ("circuit", "shots"),
    [
        (lambda: generated("surface_code:rotated_memory_z", 5, 5, 0.006), 6000),
        (lambda: generated("color_code:memory_xyz", 5, 5, 0.005), 5000),
        (lambda: joint_round().circuit(0.003, detectors="changes"), 3000),
    ],
    ids=["surface", "colour", "joint"],
)
def test_it_is_as_accurate_as_tesseract(circuit, shots):
    circuit = circuit()
    events, actual = sampled(circuit, shots)
    ours, theirs = (errors(named_decoder(name).for_circuit(circuit)(events), actual) for name in ("beam", "tesseract"))
    narrow = errors(named_decoder("beam", 1).for_circuit(circuit)(events), actual)
    assert 30 < ours <= 1.1 * theirs < narrow


def joint_round():
    return qhft.Experiment("joint", code="hamming:4", control="once", noise=YARDSTICK, cycles=3)


def test_detectors_that_fire_to_the_end_of_the_shot_do_no_harm():
    results = joint_round().circuit(0.003).compile_sampler(seed=1).sample(5000, bit_packed=True)
    found = []
    for form in ("results", "changes"):
        circuit = joint_round().circuit(0.003, detectors=form)
        events, actual = circuit.compile_m2d_converter().convert(
            measurements=results, separate_observables=True, bit_packed=True
        )
        found.append(errors(named_decoder("beam").for_circuit(circuit)(events), actual))
    assert 30 < found[0] <= 1.1 * found[1]


def test_remembered_clusters_change_no_answer():
    circuit = generated("surface_code:rotated_memory_z", 3, 30, 0.003)
    events, _ = sampled(circuit, 3000)
    model = circuit.detector_error_model()
    assert np.array_equal(ShotDecoder(model)(events).flips, ShotDecoder(model)(events[::-1]).flips[::-1])


def test_the_plug_in_survives_pickling_and_checks_its_width():
    decoder = pickle.loads(pickle.dumps(qhft.sinter_decoders(width=7)["qhft"]))
    assert (isinstance(decoder, sinter.Decoder), decoder.width) == (True, 7)
    with pytest.raises(qhft.InputError, match="width"):
        qhft.sinter_decoders(width=0)


def test_sinter_collect(tmp_path):
    generated("surface_code:rotated_memory_z", 3, 3, 0.01).to_file(tmp_path / "surface.stim")
    line = (
        "collect --circuits surface.stim --custom_decoders_module_function qhft:sinter_decoders --decoders qhft "
        "pymatching --max_shots 40000 --max_errors 40000 --processes 1 --quiet --save_resume_filepath stats.csv"
    )
    subprocess.run([Path(sys.executable).with_name("sinter"), *line.split()], cwd=tmp_path, check=True)
    found = {row.decoder: row for row in sinter.read_stats_from_csv_files(tmp_path / "stats.csv")}
    assert found["qhft"].shots == 40_000
    assert 0.6 < found["qhft"].errors / found["pymatching"].errors < 1.1
