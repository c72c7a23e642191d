"""Schemes between a real start and a real end."""

import itertools
from pathlib import Path

import numpy as np
import pytest
import sinter
import stim
from support import SHOR, YARDSTICK, sample
from whole_circuits import agree

import qhft
from qhft import Code, Experiment

SIGNED_STEANE = ["-XIXIXIX", "IXXIIXX", "IIIXXXX", "ZIZIZIZ", "-IZZIIZZ", "-IIIZZZZ"]
UNCHECKED = "RX 0 1 3\nCX 0 2 0 4 0 6 1 2 1 5 1 6 3 4 3 5 3 6"


def steane(scheme="joint", **options):
    return Experiment(
        scheme, **{"code": "steane", "noise": "depolarizing", "start": "verified", "end": "readout"} | options
    )


def name_of(options):
    return "-".join(map(str, options.values()))


def by_stim(experiment, p, shots):
    """The errors and discards of the export, with sinter's rule for discards."""
    circuit = experiment.circuit(p)
    events, flips = circuit.compile_detector_sampler(seed=3).sample(shots, separate_observables=True, bit_packed=True)
    is_kept = ~(events & sinter.post_selection_mask_from_4th_coord(circuit)).any(axis=1)
    model = circuit.detector_error_model(approximate_disjoint_errors=True)
    decoder = qhft.sinter_decoders()["qhft"].compile_decoder_for_dem(dem=model)
    wrong = decoder.decode_shots_bit_packed(bit_packed_detection_event_data=events[is_kept]) != flips[is_kept]
    return int(wrong.any(axis=1).sum()), int((~is_kept).sum())


def test_the_export_of_the_joint_round_is_a_devices_experiment():
    experiment, shots = steane(code="hamming:4", control="once", noise=YARDSTICK), 200_000
    circuit = experiment.circuit(0.002)
    assert {op.name for op in circuit.flattened()} <= {
        *("R", "RX", "CX", "M", "MX", "TICK", "DETECTOR", "OBSERVABLE_INCLUDE", "DEPOLARIZE2", "X_ERROR", "Z_ERROR")
    }
    assert (circuit.num_observables, circuit.num_qubits, circuit.missing_detectors().num_detectors) == (7, 21, 0)
    limits = {"dont_explore_detection_event_sets_with_size_above": 6, "dont_explore_edges_with_degree_above": 12}
    found = circuit.search_for_undetectable_logical_errors(**limits, dont_explore_edges_increasing_symptom_degree=False)
    assert len(found) == 3
    point, (errors, discards) = sample(experiment, 0.002, shots), by_stim(experiment, 0.002, shots)
    assert agree(point.errors, shots, errors, shots) and agree(point.discards, shots, discards, shots)
    assert errors > 300 and discards > 2000


@pytest.mark.parametrize(
    "options",
    [
        *(
            {"start": s, "end": e, "cycles": 3}
            for s, e in itertools.product(("perfect", "reset", "verified"), ("perfect", "readout"))
            if s != e
        ),
        {"start": "reset", "cycles": 1, "basis": "X"},
        {"start": "reset", "cycles": 0},
        {"start": "reset", "end": "perfect", "cycles": 0},
        {"start": "verified", "cycles": 0, "basis": "X"},
        {"start": "reset", "cycles": 2, "noise": "si1000", "basis": "X"},
        {"start": "reset", "cycles": 2, "postselect": "all"},
        {"start": "verified", "cycles": 2, "postselect": "all"},
        {"start": "verified", "cycles": 2, "postselect": "flags", "noise": qhft.Noise("depolarizing", bias=10)},
    ],
    ids=name_of,
)
def test_without_branches_the_engine_agrees_with_stim_on_the_export(options):
    experiment, shots, p = steane(control="once", **options), 100_000, 0.004
    point, (errors, discards) = sample(experiment, p, shots), by_stim(experiment, p, shots)
    assert agree(point.errors, shots, errors, shots) and agree(point.discards, shots, discards, shots)
    assert errors + discards > 10 or options.get("end") == "perfect"
    assert qhft.audit(experiment).logical == 0


@pytest.mark.parametrize(
    "options",
    [
        {"scheme": "adaptive", "start": "reset", "cycles": 3},
        {"scheme": "shor-early", "start": "reset", "basis": "X", "cycles": 2},
        {"scheme": "minimal", "start": "reset", "end": "perfect", "gadget": "cat", "cycles": 2},
        {"scheme": "minimal", "decoder": "lookup", "cycles": 2},
        {"scheme": "joint", "decoder": "ml", "cycles": 3, "start": "perfect"},
        {"scheme": "plain", "decoder": "window", "cycles": 3, "end": "perfect"},
        {"scheme": "steane-ec", "cycles": 2},
    ],
    ids=name_of,
)
def test_with_branches_the_engines_agree(options):
    experiment, shots = steane(**options), 6000
    fast, slow = sample(experiment, 0.003, 5 * shots), sample(experiment, 0.003, shots, engine="stim")
    assert agree(fast.errors, fast.shots, slow.errors, shots) and slow.errors > 15
    assert agree(fast.discards, fast.shots, slow.discards, shots)


@pytest.mark.parametrize("start", ["reset", "verified"])
@pytest.mark.parametrize(
    "scheme", ["minimal", "css", "shor", "shor-early", "adaptive", "joint", "side-by-side", "steane-ec"]
)
def test_every_scheme_tolerates_a_fault_from_start_to_end(scheme, start):
    gadget = "cat" if (scheme, start) == ("minimal", "reset") else "flag"
    report = qhft.audit(steane(scheme, start=start, cycles=3, gadget=gadget, basis="X" if len(scheme) % 2 else "Z"))
    assert report.logical == 0 and report.by_kind["measurement"]["faults"] > 7


def test_a_flag_on_a_mixed_operator_needs_the_half_of_the_syndrome_that_a_reset_leaves_random():
    """Two hooks then read alike in all that is fixed, so no decoder can correct both."""
    experiment = steane("minimal", start="reset", basis="X")
    offender = qhft.audit(experiment).offenders[0].fault

    def heard(fault):
        trace = qhft.inject(experiment, fault)
        return (trace.cycles[0]["flags"], trace.cycles[0]["outcomes"][-1][3:]), trace.logical

    gates = [place for place in qhft.fault_places(experiment) if place.startswith(offender[:3] + "g")]
    hooks = [f"{gate}:{data}Xa" for gate in gates for data in ("", "Xd*", "Yd*", "Zd*")]
    assert (heard(offender)[0], False) in map(heard, hooks)


@pytest.mark.parametrize("basis", ["Z", "X"])
@pytest.mark.parametrize("start", ["reset", "verified"])
@pytest.mark.parametrize("generators", [SHOR, SIGNED_STEANE])
def test_other_codes_have_every_detector_at_zero(generators, start, basis):
    experiment = steane("adaptive", code=Code.from_paulis(generators), start=start, basis=basis, cycles=2)
    assert qhft.audit(experiment).logical == 0
    first = qhft.api.experiment.model_of(experiment).timeline.start.blocks[0].circuit
    simulator = stim.TableauSimulator()
    simulator.do(stim.Circuit("\n".join(gate.text() for gate in first.gates)))
    fixed = [g for g in experiment.code.generators if start == "verified" or g.pauli_indices(basis)]
    assert [simulator.peek_observable_expectation(g) for g in fixed] == [1] * len(fixed)


def test_a_start_that_breaks_tolerance_is_reported_with_its_fault():
    experiment = steane(start=stim.Circuit(UNCHECKED), cycles=2)
    report = qhft.audit(experiment)
    assert report.logical > 0 and all(offender.fault.startswith("start.g") for offender in report.offenders)
    assert all(qhft.inject(experiment, offender.fault).logical for offender in report.offenders)
    assert "after CX" in report.in_words[report.offenders[0].fault]
    assert qhft.estimate(experiment, 1e-6, seed=1).rates[0].rate == pytest.approx(
        1e-6 * qhft.estimate(experiment, 1e-6, seed=1).linear, rel=0.03
    )


@pytest.mark.parametrize("start", ["reset", "verified"])
def test_offenders_in_any_cycle_replay(start):
    experiment = steane("plain", gadget="bare", start=start, cycles=3)
    report = qhft.audit(experiment)
    assert report.logical > 0 and all(qhft.inject(experiment, x.fault).logical for x in report.offenders)


def test_faults_of_the_ends_are_traced():
    experiment = steane(cycles=1)
    places = qhft.fault_places(experiment)
    assert places["start.g1"].startswith("R") and places["end.g7"] == "M 6"
    check = next(place for place, gate in places.items() if place.startswith("start") and gate.startswith("M"))
    assert qhft.inject(experiment, f"{check}:flip").discarded
    assert not qhft.inject(experiment, "end.g1:flip").logical
    assert qhft.inject(experiment, ["end.g1:flip", "end.g2:flip"]).logical


@pytest.mark.parametrize(
    "options",
    [
        {"cycles": 1},
        {"start": "reset", "cycles": 2},
        {"scheme": "adaptive", "decoder": "lookup"},
        {"start": stim.Circuit(UNCHECKED), "cycles": 0},
    ],
    ids=str,
)
def test_the_exact_terms_agree_with_sampling(options):
    experiment, p = steane(**options), 2e-5
    result = qhft.estimate(experiment, p, seed=1, precision=0.02)
    assert result.rates[0].rate == pytest.approx(result.linear * p + result.quadratic * p**2, rel=0.04)
    assert sample(experiment, p, 10**8).discards / 10**8 == pytest.approx(result.rejection * p, rel=0.04)


def test_the_readout_alone_fails_as_counting_says():
    result = qhft.estimate(steane(start="perfect", cycles=0, decoder="lookup"), 1e-4, seed=1)
    assert (result.linear, result.quadratic) == (0, pytest.approx(21))


def test_pairs_of_faults_are_audited_and_replay():
    options = {"code": "colour:17", "control": "once", "faults": 2, "start": "reset", "end": "readout"}
    experiment = Experiment("plain", gadget="ideal", noise="phenomenological", **options)
    assert qhft.audit(experiment).by_kind["sets"]["logical"] == 0
    weak = Experiment("plain", gadget="bare", noise="internal-ancilla", **options)
    sets = [offender for offender in qhft.audit(weak).offenders if offender.kind == "sets"]
    assert sets and all(qhft.inject(weak, offender.fault).logical for offender in sets)


def test_a_long_memory_agrees_with_the_steady_rate():
    few, many = (sample(steane(control="once", cycles=n), 2e-4, 4 * 10**7 // n) for n in (100, 1000))
    assert few.rate_per_cycle == pytest.approx(many.rate_per_cycle, rel=0.3)
    assert many.mean_depth is None


@pytest.mark.parametrize(
    "options", [{}, {"start": "reset", "basis": "X"}, {"end": "perfect"}, {"scheme": "adaptive"}], ids=str
)
def test_a_protocol_file_holds_the_start_and_the_end(options, tmp_path):
    experiment, path = steane(**options), tmp_path / "p.toml"
    path.write_text(qhft.export(experiment, format="protocol"))
    assert "qhft_protocol = 2" in path.read_text()
    again = Experiment(path, noise="written")
    assert (again.basis, again.decoder) == (experiment.basis, "beam")
    ours, theirs = (qhft.estimate(x, 1e-3, precision=1, seed=1) for x in (experiment, again))
    assert (theirs.quadratic, theirs.rejection) == pytest.approx((ours.quadratic, ours.rejection), rel=2e-3)
    assert Experiment(path, start="perfect", end="perfect").basis is None


@pytest.mark.parametrize(
    ("header", "words"),
    [
        ('qhft_protocol = 1\nend = "readout"', "`end` is a key of format 2"),
        ('qhft_protocol = 2\nstart = "ready"', "Unknown start"),
        ('qhft_protocol = 2\nbasis = "Y"', "Unknown basis"),
        ('qhft_protocol = 2\n[end]\nstim = "M 0 1 2"', "each data qubit once"),
        ('qhft_protocol = 2\n[end]\nstim = "MX 0 1 2 3 4 5 6"', "in the basis Z"),
        ('qhft_protocol = 2\n[end]\nstim = """\nCX 0 1\nM 0 1 2 3 4 5 6"""', "line 4"),
        ('qhft_protocol = 2\n[start]\nstim = "H 0"', "random"),
        ('qhft_protocol = 2\n[start]\ngates = "H 0"', "Unknown key"),
    ],
)
def test_a_bad_start_or_end_in_a_protocol_file_is_refused(cli, header, words):
    checks = " ".join("*".join(f"{x}{q}" for q in qubits) for x in "XZ" for qubits in ("0246", "1256", "3456"))
    Path("p.toml").write_text(f'{header}\n[[block]]\nname = "round"\nstim = "MPP {checks}"\n')
    result = cli("audit --scheme p.toml")
    assert result.status == 2 and words in result.err


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("run --code five-qubit --end readout", "Only a CSS code"),
        ("run --cycles 0", "number of cycles"),
        ("run --start reset --decoder ml", "Use --decoder beam"),
        ("run --end readout --decoder window", "Use --decoder beam"),
        ("run --start reset --steady", "no start and no end"),
        ("run --start verifed", "Did you mean 'verified'"),
        ("run --start missing.stim", "missing.stim"),
        ("run --end later", "Unknown end"),
        ("run --start reset --basis Y", "Unknown basis"),
        ("run --code colour:17 --scheme plain --faults 2 --start verified", "made for one fault"),
        ("circuit --start reset --detectors results", "--detectors changes"),
        ("circuit --start reset --format qasm3", "both a start and an end"),
        ("circuit --end readout --format qasm", "needs one fixed circuit"),
    ],
)
def test_what_does_not_fit_is_refused(cli, line, words):
    result = cli(line)
    assert result.status == 2 and words in result.err


def test_the_commands_take_the_ends(cli):
    line = "--code steane --scheme joint --control once --start verified --end readout --noise depolarizing --basis X"
    [point] = cli(f"run {line} --cycles 0 --p 0.01 --shots 1e5 --observables --out c.csv --json").json
    assert (point["start"], point["basis"], point["decoder"], point["rate_per_cycle"]) == (
        "verified",
        "X",
        "beam",
        None,
    )
    assert [(row["name"], set(row["operator"]) - set("+_I"), row["errors"]) for row in point["observables"]] == [
        ("L0", {"X"}, point["errors"])
    ]
    assert "discards" in cli(f"run {line} --cycles 2 --p 0.01 0.003 --shots 1e4 --out c.csv").out
    assert [point.discards > 0 for point in qhft.read_counts("c.csv")] == [True] * 3
    assert cli("plot c.csv -o c.png").status == cli(f"circuit {line} -o c.svg").status == 0
    assert "discarded with" in cli(f"estimate {line} --p 1e-3 --precision 0.1").out

    stim.Circuit(cli(f"circuit {line} --p 0.01").out).compile_sampler(seed=1).sample_write(30_000, filepath="r.01")
    found, [point] = (
        cli(f"decode {line} --p 0.01 --in r.01 --json").json,
        cli(f"run {line} --p 0.01 --shots 3e4 --seed 1 --json").json,
    )
    assert all(agree(found[key], 30_000, point[key], 30_000) for key in ("errors", "discards"))
    [outside] = cli(f"run {line} --p 0.01 --shots 3e3 --seed 1 --decoder tesseract --json").json
    assert all(agree(outside[key], 3000, point[key], 30_000) for key in ("errors", "discards"))

    Path("s.toml").write_text(
        'codes = "steane"\nschemes = "joint"\nstart = ["reset", "verified"]\nend = "readout"\np = 0.01\nshots = 1e3'
    )
    assert [point["start"] for point in cli("sweep s.toml --json").json] == ["reset", "verified"]
    assert np.isfinite(cli(f"audit {line} --json").json["faults"])
