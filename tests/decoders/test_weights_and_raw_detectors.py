"""What a decoder of whole circuits is given: the weights of the p that runs, and detectors that are local."""

import subprocess
import sys

import numpy as np
import pytest
import stim
from support import YARDSTICK, sample, sigmas

import qhft
from qhft import Experiment
from qhft.api.experiment import model_of
from qhft.decoders.beam.shot_decoder import ShotDecoder
from qhft.models.detectors.local_detectors import events_a_fault


def uneven(rare, channel="X_ERROR"):
    return stim.Circuit(
        f"R 0 1 2\n{channel}(0.01) 0 1\n{channel}({rare}) 2\nM 0 1 2\n"
        "DETECTOR rec[-1] rec[-2]\nDETECTOR rec[-2] rec[-3]\nOBSERVABLE_INCLUDE(0) rec[-1]"
    )


@pytest.mark.parametrize(("channel", "flipping"), [("X_ERROR", 1), ("DEPOLARIZE1", 2 / 3)])
@pytest.mark.parametrize("ratio", [1e-6, 1e-12])
def test_the_rarer_of_one_fault_and_two_fails_at_every_p(channel, flipping, ratio):
    experiment, ps = Experiment.from_circuit(uneven(0.01 * ratio, channel)), [1e-3, 1e-8, 1e-10, 1e-14, 1e-20]
    found = qhft.estimate(experiment, ps, seed=1)
    expected = [min(flipping * ratio * p, (flipping * p) ** 2) for p in ps]
    assert [rate.rate for rate in found.rates] == pytest.approx(expected, rel=0.02, abs=0)
    assert (found.linear, qhft.audit(experiment).logical) == (0, 0)


def test_a_protocol_is_weighted_for_the_p_that_runs():
    decoder = Experiment("plain", code="steane", control="once", decoder="beam")._built.model.decoder
    assert [decoder.weighted(p).p for p in (1e-3, 1e-15)] == [1e-3, 1e-15]


def raw(rounds):
    return stim.Circuit(
        f"R 0 1 2 3 4\nREPEAT {rounds} {{\nX_ERROR(0.001) 0 2 4\nCX 0 1 2 3 2 1 4 3\nMR(0.001) 1 3\nDETECTOR rec[-1]\n"
        "DETECTOR rec[-2]\n}\nM 0 2 4\nDETECTOR rec[-1] rec[-2]\nDETECTOR rec[-2] rec[-3]\n"
        "OBSERVABLE_INCLUDE(0) rec[-1]"
    )


def exported(scheme, cycles, detectors="results", **options):
    experiment = Experiment(scheme, code="steane", control="once", noise=YARDSTICK, cycles=cycles, **options)
    return experiment.circuit(1e-3, detectors=detectors)


@pytest.mark.parametrize(
    "make",
    [
        lambda: raw(10_000),
        lambda: raw(301).flattened(),
        lambda: exported("joint", 5000),
        lambda: exported("minimal", 203),
        lambda: exported("minimal", 100, start="verified", end="readout"),
    ],
    ids=["loop", "flat", "joint", "sequence", "real ends"],
)
def test_no_fault_fires_detectors_to_the_end_of_the_shot(make):
    whole = model_of(Experiment.from_circuit(make()))
    assert events_a_fault(whole.decoded) < 8 < 30 < events_a_fault(whole.noisy)
    assert whole.judge(1e-3).decode.model.reach < 50


def test_the_sums_decode_as_the_changes_do(tmp_path):
    file, found = tmp_path / "results.b8", []
    exported("minimal", 61).compile_sampler(seed=1).sample_write(3000, filepath=str(file), format="b8")
    for form in ("results", "changes"):
        found.append(qhft.decode(Experiment.from_circuit(exported("minimal", 61, form)), file).errors)
    assert found[1] > 30 and found[0] == pytest.approx(found[1], rel=0.05)


def test_every_command_takes_them():
    experiment, short = Experiment.from_circuit(raw(2000)), Experiment.from_circuit(raw(10))
    assert qhft.audit(experiment).logical == 0
    [rate] = qhft.estimate(experiment, 1e-4, precision=0.1, seed=1).rates
    assert sigmas(sample(experiment, 1e-4, 300_000), rate.rate) < 4
    for faults, fails in ((["L3:X0"], False), (["L3:X0*X2"], True)):
        traces = [qhft.inject(own, faults) for own in (experiment, short)]
        assert [trace.logical for trace in traces] == [fails, fails]
        assert len(traces[0].detectors) >= 2000


def test_the_memory_does_not_grow_with_the_rounds(tmp_path):
    program = (
        "import qhft, resource, sys; qhft.run(qhft.Experiment.from_circuit(sys.argv[1]), None, shots=20, workers=1);"
        "print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)"
    )
    found = []
    # The first run may compile.
    for rounds in (300, 300, 10_000):
        raw(rounds).to_file(file := tmp_path / "raw.stim")
        found.append(int(subprocess.run([sys.executable, "-c", program, file], capture_output=True, check=True).stdout))
    assert found[2] < 1.5 * found[1]


@pytest.mark.parametrize(("circuit", "decoder"), [(raw(10_000), "pymatching"), (raw(6000).flattened(), "beam")])
def test_what_stays_too_large_is_refused(circuit, decoder):
    with pytest.raises(qhft.InputError, match="past the limit of 20,000,000 detection events"):
        sample(Experiment.from_circuit(circuit, decoder=decoder), 1e-3, 10)


def test_a_model_whose_faults_reach_too_far_is_refused():
    model = stim.DetectorErrorModel("\n".join(f"error(0.01) D{i} D{i + 10**6}" for i in range(210_000)))
    with pytest.raises(qhft.InputError, match="1,000,000 apart"):
        ShotDecoder(model)


def test_a_random_detector_among_many_is_refused_by_its_line():
    circuit = raw(10_000) + stim.Circuit("MX 0\nDETECTOR rec[-1]")
    with pytest.raises(qhft.InputError, match="line 14: this DETECTOR, number 20002, is not deterministic"):
        Experiment.from_circuit(circuit)


def test_marked_detectors_keep_their_meaning():
    circuit = stim.Circuit(str(raw(400)).replace("DETECTOR rec[-2]\n", "DETECTOR(0, 0, 0, 1) rec[-2]\n"))
    point = sample(Experiment.from_circuit(circuit, postselect="marked"), 1e-3, 4000)
    marked = circuit.compile_detector_sampler(seed=1).sample(4000)[:, 1:800:2]
    assert point.discards == pytest.approx(np.count_nonzero(marked.any(axis=1)), abs=170)
