import io
import sys
from pathlib import Path

import numpy as np
import pytest
import stim
from logical_circuits import GATE_NOISE, GHZ, PROGRAMS, TELEPORT, brickwork, cnots, concatenated, memory, with_noise
from support import sample

import qhft
from qhft import Experiment, InputError
from qhft.building import encoding
from qhft.decoders.mechanisms import mechanisms_of


def mechanisms(circuit):
    return list(mechanisms_of(with_noise(circuit, None).circuit(1e-3).detector_error_model()))


@pytest.mark.parametrize(
    ("program", "scheme", "rates"),
    [
        ("memory", "joint", (5.9e-4, 3.7e-3)),
        ("memory", "knill", (1.2e-3, 6.0e-3)),
        ("cnots", "joint", (1.53e-3, 8.8e-3)),
        ("ghz", "joint", (5.6e-4, 3.4e-3)),
        ("teleport", "joint", (3.1e-4, 1.86e-3)),
    ],
)
def test_the_programs_survive_any_fault_and_fail_as_an_independent_encoder_found(program, scheme, rates):
    for code, rate in zip(("steane", "hamming:4"), rates, strict=True):
        experiment = with_noise(qhft.encode(PROGRAMS[program], code=code, scheme=scheme).circuit)
        assert qhft.audit(experiment).logical == 0
        assert sample(experiment, 1e-3, int(300 / rate)).rate == pytest.approx(rate, rel=0.25)


@pytest.mark.parametrize("options", [{"code": "carbon"}, {"code": "hamming:4", "scheme": "cyclic", "control": "once"}])
def test_the_programs_run_on_another_code_and_under_the_papers_sequence(options):
    for program in PROGRAMS.values():
        point = sample(with_noise(qhft.encode(program, **options).circuit), 3e-4, 1000)
        assert point.rate < 0.03 and point.discards == point.gave_up == 0


def test_h_s_and_cz_survive_any_fault():
    logical = stim.Circuit("R 0 1\nH 0 1\nS 0\nCZ 0 1\nCY 0 1\nCY 0 1\nCZ 0 1\nH 1\nMY 0\nM 1")
    logical += stim.Circuit("OBSERVABLE_INCLUDE(0) rec[-1]\nOBSERVABLE_INCLUDE(1) rec[-2]")
    assert qhft.audit(with_noise(qhft.encode(logical).circuit)).logical == 0
    assert (
        qhft.audit(with_noise(qhft.encode(logical, scheme="plain", control="once", gadget="bare").circuit)).logical > 0
    )


@pytest.mark.parametrize("scheme", ["joint", "knill"])
def test_the_sizes_are_those_of_the_circuit(scheme):
    encoded = qhft.encode(cnots() + TELEPORT, code="steane", scheme=scheme)
    resources = with_noise(encoded.circuit).resources
    assert all(resources[key] == getattr(encoded, key) for key in resources.keys() - {"measurements"})
    assert (encoded.blocks, encoded.k, encoded.circuit) == (3, 1, encoded.circuit.without_noise())


def test_independent_blocks_work_in_the_same_steps_and_a_tick_parts_them():
    assert qhft.encode(brickwork(2, 1)).depth == qhft.encode(brickwork(8, 1)).depth
    together, apart = (qhft.encode(stim.Circuit(text)).depth for text in ("R 0\nR 1", "R 0\nTICK\nR 1"))
    assert apart == 2 * together


def test_paulis_and_swaps_cost_no_noise_and_no_time():
    plain = "R 0 1\nM 1\nI 0\n{}M 0\nOBSERVABLE_INCLUDE(0) rec[-1]"
    framed = plain.format("Y 0\nCZ rec[-1] 0\nSWAP 0 1\nSWAP 1 0\n")
    circuits = [qhft.encode(stim.Circuit(text)).circuit for text in (plain.format(""), framed)]
    models = [Experiment.from_circuit(circuit).circuit(1e-3).detector_error_model() for circuit in circuits]
    assert models[0].approx_equals(models[1], atol=1e-12)
    untagged = Experiment.from_circuit(circuits[1].without_tags()).circuit(1e-3).detector_error_model()
    assert not models[0].approx_equals(untagged, atol=1e-12)


@pytest.mark.parametrize("noise", ["si1000", "example-ions"])
def test_feedback_stays_a_change_of_frame_on_a_device(noise):
    circuit = Experiment.from_circuit(
        qhft.encode(TELEPORT, code="steane", scheme="knill").circuit, noise=noise
    ).circuit(1e-3)
    feedback = [op for op in circuit if op.name[0] == "C" and op.targets_copy()[0].is_measurement_record_target]
    assert feedback and all(op.tag for op in feedback)
    assert qhft.audit(Experiment.from_circuit(circuit, postselect="marked")).logical == 0


@pytest.mark.parametrize("scheme", ["joint", "knill"])
def test_a_million_cycles_cost_their_body_once(scheme):
    short, long = (qhft.encode(memory(cycles), scheme=scheme) for cycles in (100, 10**6))
    assert len(long.text) < len(short.text) + 10
    assert long.detectors == long.circuit.num_detectors > 10**6
    assert long.circuit.detector_error_model().num_observables == 7


LOOPS = [
    "R 0 1 2\nREPEAT 11 {\nCX 0 1\nSWAP 0 1 1 2\n}\nM 0 1 2\nOBSERVABLE_INCLUDE(0) rec[-1]",
    "R 0 1\nI 1\nREPEAT 7 {\nREPEAT 4 {\nH 0\n}\nI 0\n}\nCX 1 0\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]",
    "M 1\nREPEAT 9 {\nCX 0 1\nMR 1\nDETECTOR rec[-1] rec[-2]\n}\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1] rec[-5] rec[-11]",
    "R 0\nREPEAT 9 {\nR 1\nCX 0 1\nM 1\n}\nDETECTOR(0, 0, 0, 1) rec[-2]\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]",
    "RX 0\nREPEAT 8 {\nM 0\nCX rec[-1] 0\nH 0\n}\nMX 0\nOBSERVABLE_INCLUDE(0) rec[-1]",
]


@pytest.mark.parametrize("text", LOOPS)
def test_a_loop_has_the_faults_of_its_passes_written_out(text):
    looped, flat = (qhft.encode(c, code="steane") for c in (stim.Circuit(text), stim.Circuit(text).flattened()))
    assert "REPEAT" in looped.text and "REPEAT" not in flat.text

    def summary(circuit):
        marked = {d for d, at in circuit.get_detector_coordinates().items() if any(at[3:])}
        merged = {}
        for chance, detectors, flips in mechanisms(circuit):
            merged[(*detectors, flips)] = merged.get((*detectors, flips), 0) + np.log1p(-2 * chance)
        return sorted((len(key), len(marked & set(key[:-1])), key[-1], round(x, 9)) for key, x in merged.items())

    assert summary(looped.circuit) == summary(flat.circuit)


@pytest.mark.parametrize(
    ("body", "options"),
    [
        ("CX 0 1\nH 0 1\nCZ 0 1\nS 1", {}),
        ("CX 0 1 1 0", {"scheme": "minimal", "control": "once", "start": "reset"}),
        ("CX 0 1", {"scheme": "knill"}),
        ("R 1\nCX 0 1\nM 1\nRX 1\nCX 1 0\nMX 1", {"rounds": 0}),
    ],
)
def test_detectors_stay_local(body, options):
    def reach(passes):
        logical = stim.Circuit(f"M 2\nOBSERVABLE_INCLUDE(0) rec[-1]\nR 0 1\nREPEAT {passes} {{\n{body}\n}}")
        found = mechanisms(qhft.encode(logical, code="steane", **options).circuit)
        return max(np.ptp(mechanism.detectors) for mechanism in found if mechanism.detectors)

    assert reach(6) == reach(18)


def test_a_marked_detector_marks_its_copies_and_the_syndromes_of_its_readouts():
    def marked(text):
        circuit = qhft.encode(stim.Circuit(text), start="reset").circuit
        return sum(any(at[3:]) for at in circuit.get_detector_coordinates().values())

    assert marked("M 0 1 2\nDETECTOR(1, 2) rec[-1] rec[-3]") == 0
    assert marked("M 0 1 2\nDETECTOR(1, 2, 0, 5) rec[-1] rec[-3]") == 7 + 2 * 4
    assert marked("REPEAT 50 {\nMR 0\n}\nDETECTOR(0, 0, 0, 1) rec[-4]") == 7 + 4


def test_concatenation_has_the_sizes_of_its_levels():
    twice = concatenated("hamming:4", "hamming:4")
    assert (twice.num_qubits, twice.num_observables) == (21 * 21, 49)
    thrice = qhft.encode(concatenated("steane", "steane"), code="steane")
    assert (thrice.qubits, thrice.observables) == (11**3, 1)
    assert not thrice.circuit.compile_detector_sampler(seed=1).sample(64, append_observables=True).any()


def test_a_users_round_brings_its_code():
    patch = stim.Circuit.generated("surface_code:rotated_memory_z", distance=7, rounds=3)
    encoded = qhft.encode(GHZ, scheme=patch, start="reset")
    assert encoded.qubits == 4 * 97
    noisy = with_noise(encoded.circuit, None).circuit(1e-3)
    assert len(noisy.shortest_graphlike_error(ignore_ungraphlike_errors=True)) == 7


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("R 0\nH 0", "--code carbon", ["line 2", "no transversal H", "are no stabilizer"]),
        ("R 0 1\n\nCZ 0 1", "--code tesseract", ["line 3", "no transversal CZ", "even weight"]),
        ("R 0\nMY 0", "--code surface:3", ["line 2", "no transversal S", "this MY"]),
        ("R 0\nMPP X0*Z1", "--code surface:3", ["line 2", "this MPP"]),
        ("R 0\nT 0", "", ["line 2", "not a Clifford gate"]),
        ("RX 0\nM 0\nDETECTOR rec[-1]", "", ["line 3", "not deterministic"]),
        ("RX 0\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]", "", ["line 3", "not deterministic"]),
        ("M 0\nOBSERVABLE_INCLUDE(2000) rec[-1]", "", ["line 2", "8,192 observables"]),
        (f"R 0\nR {' '.join(map(str, range(2000)))}", "", ["line 2", "32,768 qubits"]),
        ("I 0 1\nREPEAT 2000000 {\nI 0\n}\nM 1", "", ["line 5", "Stim's limit"]),
        ("R 0\nSHIFT_COORDS(0, 0, 0, 1)", "", ["line 2", "fourth coordinate"]),
        ("R 0\nHERALDED_ERASE(0.1) 0", "", ["line 2", "heralded"]),
        ("# nothing", "", ["no gate"]),
        ("error(0.1) D0 L0", "", ["error model"]),
        ("R 0", "--code five-qubit", ["CSS code"]),
        ("R 0", "--scheme cyclic", ["--control once"]),
        ("R 0", "--control adaptive", ["--control once"]),
        ("R 0", "--rounds -1", ["rounds"]),
        ("R 0", "--start perfect", ["verified"]),
        ("R 0", "--code iceberg:4", ["--scheme plain --control once"]),
        ("R 0", "--code colour:17 --faults 2", ["--scheme plain --control once"]),
        ("R 0", "--scheme shor --control once", ["--scheme plain --control once"]),
    ],
)
def test_refusals_name_their_line_and_write_nothing(text, options, words, cli):
    Path("logical.stim").write_text(text)
    result = cli(f"encode logical.stim -o out.stim {options}")
    assert result.status == 2 and all(word in result.err for word in words), result.err
    assert not Path("out.stim").exists()


def test_a_loop_whose_passes_all_differ_is_refused_at_the_limit(monkeypatch):
    monkeypatch.setattr(encoding, "_LIMITS", encoding._LIMITS._replace(targets=20_000))
    with pytest.raises(InputError, match=r"line 2: .* 20,000 targets\. This loop is written out"):
        qhft.encode(stim.Circuit("M 1\nREPEAT 1000000 {\nCX rec[-1] 0\nI 0\n}"))


def test_the_command_reads_standard_input_and_notes_what_it_leaves_out(cli, monkeypatch):
    text = f"QUBIT_COORDS(1, 1) 0\nX_ERROR(0.1) 0\n{GHZ}"
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
    result = cli("encode - --code steane --json")
    assert list(result.json) == [
        "qubits",
        "blocks",
        "k",
        "two_qubit_gates",
        "depth",
        "detectors",
        "observables",
        "circuit",
    ]
    assert stim.Circuit(result.json["circuit"]) == qhft.encode(GHZ, code="steane").circuit
    assert "line 2: the noise" in result.err and "line 1: blocks have no places" in result.err


def test_the_command_keeps_a_file_that_it_did_not_write(cli):
    GHZ.to_file("ghz.stim")
    assert cli("encode ghz.stim -o ghz.stim").status == 2
    assert stim.Circuit.from_file("ghz.stim") == GHZ
    assert "another format" in cli("encode ghz.stim -o ghz.qasm").err
    assert [cli("encode ghz.stim -o out.stim").status for _ in range(2)] == [0, 0]
    assert cli("encode ghz.stim").out == Path("out.stim").read_text()
    assert Experiment.from_circuit("out.stim", noise=GATE_NOISE).resources["observables"] == 21
