"""Reading a whole Stim circuit, its noise, and the commands that take one."""

from pathlib import Path

import numpy as np
import pytest
import sinter
import stim
from whole_circuits import agree, generated, marked_repetition, mechanisms

import qhft
from qhft import Experiment, InputError

END = "M 0\nOBSERVABLE_INCLUDE(0) rec[-1]\n"


def written(text, name="c.stim"):
    Path(name).write_text(str(text))
    return name


def example_of(gate):
    """An instruction on the qubits from 1 on, which leaves qubit 0 alone."""
    special = {
        "DETECTOR": "M 3\nDETECTOR(1, 2) rec[-1]",
        "OBSERVABLE_INCLUDE": "OBSERVABLE_INCLUDE(1) rec[-1] Z0",
        "MPAD": "MPAD(0.01) 1 0",
        "QUBIT_COORDS": "QUBIT_COORDS(1, 2) 1",
        "SHIFT_COORDS": "SHIFT_COORDS(0, 1)",
        "TICK": "TICK",
        "REPEAT": "REPEAT 2 {\nH 1\n}",
        "ELSE_CORRELATED_ERROR": "E(0.01) X1\nELSE_CORRELATED_ERROR(0.01) X2",
    }
    if gate.name in special:
        return special[gate.name]
    count = min(gate.num_parens_arguments_range.stop - 1, 15) if gate.is_noisy_gate else 0
    arguments = f"({', '.join(['0.01'] * count)})" if count else ""
    if gate.takes_pauli_targets:
        return f"{gate.name}{arguments} {'X1 Y2' if gate.name == 'E' else 'X1*Y2'}"
    return f"{gate.name}[a tag]{arguments} 1 2"


@pytest.mark.parametrize("gate", stim.gate_data().values(), ids=lambda gate: gate.name)
def test_every_instruction_is_taken(gate, cli):
    text = f"H 1\nS 1\nCX 1 2\nX_ERROR(0.01) 0\nM 0\n{example_of(gate)}\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]"
    circuit = stim.Circuit(text)
    as_written = Experiment.from_circuit(written(text))
    assert as_written.circuit(as_written.written_p) == circuit
    for noise in ("written", "depolarizing", "si1000"):
        if noise == "si1000" and gate.name in ("MPP", "MXX", "MYY", "MZZ"):
            assert "line 6: no device measures a product" in cli("run --noise si1000 --circuit c.stim").err
            continue
        experiment = Experiment.from_circuit("c.stim", noise=noise)
        ours = experiment.circuit(0.001).without_noise()
        assert (ours.num_measurements, ours.num_detectors) == (circuit.num_measurements, circuit.num_detectors)
        assert ours.has_all_flows(circuit.without_noise().flow_generators(), unsigned=True)
        assert qhft.audit(experiment).distance == 1


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("H 0\nM 0\nDETECTOR rec[-1]\nR 0\n" + END, "line 3: this DETECTOR, number 0, is not deterministic"),
        ("REPEAT 3 {\nM 1\nDETECTOR rec[-1]\nH 1\n}\n" + END, "line 3: this DETECTOR"),
        ("H 0\n" + END, "line 3: observable 0 is not deterministic"),
        ("M 0\nDETECTOR rec[-1]\n", "line 2: the circuit ends with no observable"),
        ("", "no observable"),
        ("M 0\nDETECTOR rec[-2]\n" + END, "line 2: rec[-2] lies before"),
        ("R 0\nFLY 0\n" + END, "line 2"),
        ("REPEAT 2 {\nH 1\n" + END, "line 1: this REPEAT block is never closed"),
        ("}\n" + END, "line 1"),
        ("MPP X1*Z1\n" + END, "line 1: Stim cannot run this MPP"),
        ("M 1\nCX 0 rec[-1]\n" + END, "line 2"),
        ("DEPOLARIZE1(0.9) 0\n" + END, "line 1: this DEPOLARIZE1 mixes more than fully"),
        ("H 1\nELSE_CORRELATED_ERROR(0.1) X0\n" + END, "line 2"),
        ("H 16777215\n" + END, "line 1: the circuit is past the limit of 32,768 qubits"),
        ("REPEAT 1000000 {\nREPEAT 1000000 {\nH 1\n}\n}\n" + END, "line 1: the circuit is past the limit"),
        ("REPEAT 100000000 {\nM 1\n}\n" + END, "line 1: the circuit is past the limit"),
        ("M 0\nOBSERVABLE_INCLUDE(4000000000) rec[-1]", "line 2: the circuit is past the limit"),
    ],
)
def test_a_bad_circuit_is_refused_by_its_line(cli, text, words):
    result = cli("run --circuit", written(text))
    assert result.status == 2 and "c.stim" in result.err and words in result.err


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("run --scheme shor", "--scheme is for schemes"),
        ("audit --gadget cat", "--gadget is for schemes"),
        ("run --decoder window", "Choose from beam"),
        ("run --steady", "Leave out --steady"),
        ("run --postselect flags", "--postselect marked"),
        ("run --postselect some", "Unknown post-selection"),
        ("run --cycles 0", "number of cycles"),
        ("run --p 0.9", "0.9"),
        ("audit --faults 3", "from 1 to 2"),
        ("circuit --format protocol", "written as stim, dem, qasm, qasm3 or svg"),
        ("circuit --detectors changes", "keeps its own detectors"),
        ("inject L999:X0", "line 999 has no gate"),
        ("inject m1.g1:Xd", "Write it as L12:X3"),
        ("inject c9.L1:X0", "never reached"),
        ("inject L1:X77", "no qubit 77"),
        ("inject L1.g1:flip", "no result to flip"),
    ],
)
def test_options_that_do_not_fit_are_refused(cli, line, words):
    result = cli(f"{line} --circuit", written(generated("repetition_code:memory")))
    assert result.status == 2 and words in result.err


def test_the_default_noise_is_the_files_own_or_else_depolarizing():
    circuit = generated(p=0.002)
    noisy, quiet = Experiment.from_circuit(circuit), Experiment.from_circuit(circuit.without_noise())
    assert (noisy.noise.model, noisy.written_p, noisy.decoder) == ("written", 0.002, "beam")
    assert (quiet.noise.model, quiet.written_p) == ("depolarizing", None)
    assert noisy.circuit(0.002) == circuit
    assert noisy.circuit(0.0005).approx_equals(generated(p=0.0005), atol=1e-15)
    with pytest.raises(InputError, match="no noise written"):
        Experiment.from_circuit(circuit.without_noise(), noise="written")


@pytest.mark.parametrize("form", ["loop", "unrolled", "no ticks"])
def test_a_model_puts_its_channels_where_stim_gen_does(form):
    """Without resting noise, `depolarizing` is that after each gate and reset and before each measurement."""
    knobs = dict.fromkeys(("before_measure_flip_probability", "after_reset_flip_probability"), 0.003)
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_x", distance=3, rounds=5, after_clifford_depolarization=0.001, **knobs
    )
    given = circuit if form == "loop" else circuit.flattened()
    if form == "no ticks":
        given = stim.Circuit(str(given).replace("TICK", ""))
    ours = Experiment.from_circuit(given, noise=qhft.Noise("depolarizing", idle=0, spam=3)).circuit(0.001)
    assert mechanisms(ours) == pytest.approx(mechanisms(circuit), rel=1e-9)


def test_resting_noise_is_the_same_in_a_loop_and_written_out():
    circuit = generated(rounds=6).without_noise()
    for noise in ("depolarizing", "si1000", "example-ions"):
        looped, flat = (Experiment.from_circuit(c, noise=noise).circuit(1e-3) for c in (circuit, circuit.flattened()))
        assert "REPEAT" in str(looped)
        assert mechanisms(looped) == pytest.approx(mechanisms(flat), rel=1e-9)


def test_a_reset_at_the_end_of_a_loop_survives_a_devices_gates():
    text = "REPEAT 3 {\nX 0\nCX 0 1\nTICK\nMR 0 1\nDETECTOR rec[-1]\nTICK\n}\nM 1\nOBSERVABLE_INCLUDE(0) rec[-1]"
    ours = Experiment.from_circuit(stim.Circuit(text), noise="si1000").circuit(0)
    assert ours.reference_sample().tolist() == [True] * 6 + [False]


def test_a_resting_qubit_gets_noise_in_each_step():
    circuit = stim.Circuit("R 0 1\nTICK\nH 1\nTICK\nH 1\nTICK\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]")
    experiment = Experiment.from_circuit(circuit, noise=qhft.Noise("depolarizing", idle=0.3, spam=0))
    assert qhft.estimate(experiment, 1e-6).linear == pytest.approx(2 * 0.3 * 2 / 3)


def test_the_commands_take_a_circuit(cli):
    name = written(generated("color_code:memory_xyz"))
    audit = cli("audit --json --circuit", name)
    assert (audit.status, audit.json["distance"]) == (1, 2) and audit.json["logical"] > 0
    assert "The distance is 2" in cli("audit --circuit", name).out
    assert cli("inject --json --circuit", name, audit.json["offenders"][0]["fault"]).json["logical"]
    assert "MR" in cli("inject --list --circuit", name).out
    [point] = cli("run --json --shots 1e5 --seed 1 --circuit", name).json
    assert (point["p"], point["discards"], point["decoder"], point["circuit"]) == (0.002, 0, "beam", name)
    [row] = cli("estimate --json --seed 1 --cycles 3 --circuit", name).json
    assert row["rate"] == pytest.approx(point["rate"], rel=4 / point["errors"] ** 0.5)
    assert row["linear"] > 0 == row["rejection"] and row["rate_per_cycle"] == pytest.approx(row["rate"] / 3, rel=0.02)
    assert "Pseudo" not in cli("estimate --circuit", name).out
    assert stim.Circuit(cli("circuit --circuit", name).out) == generated("color_code:memory_xyz")
    assert "A shot" in cli("circuit -o c.svg --circuit", name).out and Path("c.svg").read_text().startswith("<svg")

    passing = cli("audit --circuit", written(generated(), "good.stim"))
    assert passing.status == 0 and passing.out.startswith("No single fault fails a shot.\nThe distance is above 2")


def test_scheme_names_circuit_where_that_is_meant(cli):
    taken = cli("audit --scheme", written(generated()))
    refused = cli("audit --scheme", written(generated(rounds=1)))
    assert (taken.status, refused.status) == (0, 2)
    assert "--circuit" in taken.err and "--circuit" in refused.err


def test_counts_with_discards_resume_plot_and_open_in_sinter(cli):
    name = written(marked_repetition(0.02), "=$a$.stim")
    line = "run --json --p 0.01 0.02 --seed 3 --observables --postselect marked --out c.csv --circuit"
    cli(line, name, "--shots", 10**4)
    points = cli(line, name, "--shots", 10**5).json
    assert all(point["shots"] == 10**5 > point["discards"] > 1000 for point in points)
    expected = [(point["shots"], point["errors"], point["discards"]) for point in points]
    assert [(x.shots, x.errors, x.discards) for x in sinter.read_stats_from_csv_files("c.csv")] == expected
    assert [(x.shots, x.errors, x.discards) for x in qhft.read_counts("c.csv")] == expected
    assert "discards" in cli(line.replace("--json", ""), name, "--shots", 10**5).out

    cli("run --code steane --p 0.01 --shots 1e4 --out c.csv")
    assert len(cli("plot c.csv --json -o all.png").json) == 3
    assert len(cli("plot c.csv --json -o own.svg --circuit", f"folder/{name}").json) == 2
    assert "not of both bases" in cli("plot c.csv -o x.svg --basis x").err
    assert "No point has circuit" in cli("plot c.csv -o x.svg --circuit other.stim").err


def test_an_edited_circuit_does_not_resume_the_old_counts(cli):
    cli("run --shots 1e4 --out c.csv --circuit", written(generated()))
    result = cli("run --shots 1e4 --out c.csv --circuit", written(generated(rounds=4)))
    assert "another circuit" in result.err and len(qhft.read_counts("c.csv")) == 2


def test_a_sweep_takes_circuits_beside_schemes(cli):
    Path("folder").mkdir()
    written(generated(), "folder/a.stim")
    written(marked_repetition(0.01), "folder/b.stim")
    plan = Path("folder/s.toml")
    plan.write_text('circuit = ["a.stim", "b.stim"]\ndecoders = ["beam", "pymatching", "ml"]\nshots = 1e4\n')
    result = cli("sweep --json", plan)
    assert [(x["circuit"], x["decoder"], x["p"]) for x in result.json] == [
        (name, decoder, p) for name, p in (("a.stim", 0.002), ("b.stim", 0.01)) for decoder in ("beam", "pymatching")
    ]
    assert "Left out" in result.err
    plan.write_text('circuit = "b.stim"\ncodes = "steane"\nschemes = "shor"\npostselect = "all"\np = 0.01\nshots = 1e4')
    assert [(x["scheme"], x["discards"] > 0) for x in cli("sweep --json", plan).json] == [
        ("shor", True),
        ("b.stim", True),
    ]
    plan.write_text('circuit = "b.stim"\ngadgets = "cat"\nshots = 1e4')
    assert "`gadgets` is for schemes" in cli("sweep", plan).err


def test_decode_takes_a_whole_circuit_and_discards(cli):
    circuit, shots = marked_repetition(0.03), 50_000
    circuit.compile_sampler(seed=1).sample_write(shots, filepath="r.b8", format="b8")
    options = "--json --postselect marked --circuit"
    found = cli(f"decode --in r.b8 --out flips.01 {options}", written(circuit)).json
    [point] = cli(f"run --shots {shots} --seed 1 {options} c.stim").json
    assert agree(found["discards"], shots, point["discards"], shots) and found["discards"] > 1000
    assert agree(found["errors"], shots, point["errors"], shots)
    assert found["rate"] == found["errors"] / (shots - found["discards"])
    assert len(Path("flips.01").read_text().split()) == shots


def test_decode_takes_sweep_bits(cli):
    base, shots = generated("repetition_code:memory", p=0.02), 9000
    text = str(base).replace("TICK", "CX sweep[0] 0 sweep[1] 2 sweep[2] 4\nTICK", 1)
    bits, results = [], []
    for pattern in ((0, 0, 0), (1, 0, 1), (1, 1, 1)):
        flipped = " ".join(str(2 * q) for q in range(3) if pattern[q])
        sampler = stim.Circuit(str(base).replace("TICK", f"X {flipped}\nTICK", 1)).compile_sampler(seed=sum(pattern))
        results.append(sampler.sample(shots // 3))
        bits += [pattern] * (shots // 3)
    stim.write_shot_data_file(data=np.vstack(results), path="r.01", format="01", num_measurements=base.num_measurements)
    for name, rows in (("s.b8", bits), ("few.b8", bits[1:]), ("many.b8", bits + bits[:1])):
        stim.write_shot_data_file(data=np.array(rows, bool), path=name, format="b8", num_measurements=3)
    line = f"decode --json --in r.01 --circuit {written(text)}"
    [point] = cli("run --json --shots 1e5 --seed 1 --circuit c.stim").json
    assert agree(cli(f"{line} --sweep s.b8").json["errors"], shots, point["errors"], 10**5)
    without = cli(line)
    assert "--sweep" in without.err and without.json["rate"] > 0.3
    assert "few.b8 has fewer shots" in cli(f"{line} --sweep few.b8 --out o.01").err
    assert "many.b8 has more shots" in cli(f"{line} --sweep many.b8 --out o.01").err
    assert not Path("o.01").exists()
    assert "no sweep bits" in cli(f"decode --in r.01 --sweep s.b8 --circuit {written(base)}").err


def test_decode_refuses_an_observable_that_no_result_tells(cli):
    Path("r.01").write_text("0\n")
    result = cli("decode --in r.01 --circuit", written("X_ERROR(0.1) 0\nM 1\nOBSERVABLE_INCLUDE(0) Z0"))
    assert result.status == 2 and "line 3: this observable holds a Pauli" in result.err
