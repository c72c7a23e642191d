"""Named hardware models, bias, device files, native gates and preparation ahead."""

import math
import random
from dataclasses import replace
from itertools import product

import numpy as np
import pymatching
import pytest
import rounds
import stim
from support import sample, sigmas

import qhft
from qhft.api.experiment import model_of
from qhft.circuits.circuit import Circuit, Gate, Layer, to_stim
from qhft.circuits.native import in_native_gates
from qhft.faults.fault_table import FaultTable
from qhft.formats.devices import device_reader
from qhft.protocols import cats

TIMES = {"two_qubit": "50 ns", "one_qubit": "20 ns", "reset": "0.2 us", "measurement": "500ns"}
# No mixture of independent errors gives any of these.
EXCLUSIVE = {
    "two_qubit": {"XI": 0.5, "IZ": 0.3, "ZX": 0.2},
    "idle": {"X": 0.05, "Y": 0.05},
    "input": {"X": 0.5, "Z": 0.5},
}


def exclusive(scale=0.01):
    return qhft.device_noise(
        {"errors": {key: {k: scale * v for k, v in own.items()} for key, own in EXCLUSIVE.items()}}
    )


def channels(circuit):
    """Each noisy instruction with its arguments."""
    return {
        (op.name, *op.gate_args_copy()) for op in circuit.flattened() if op.gate_args_copy() and "OBS" not in op.name
    }


def cycle_of(experiment, p):
    """The steps of the noisy cycle, without the opening round, the input noise and the closing round."""
    return [stim.Circuit(text) for text in str(experiment.circuit(p)).split("TICK")[2:-1]]


@pytest.mark.parametrize(
    "noise",
    [
        "sd6",
        "si1000",
        "ion-chain",
        "code-capacity",
        qhft.Noise("depolarizing", bias=30),
        qhft.Noise("depolarizing", bias=0),
        "example-ions",
        "example-superconducting",
    ],
    ids=str,
)
@pytest.mark.parametrize(
    "options",
    [{"scheme": "minimal", "gadget": "cat", "ahead": True}, {"scheme": "adaptive"}, {"scheme": "joint"}],
    ids=lambda options: options["scheme"],
)
def test_the_engines_agree_and_no_fault_is_fatal(noise, options):
    experiment = qhft.Experiment(code="steane", noise=noise, cycles=2, **options)
    assert qhft.audit(experiment).logical == 0
    p = 0.6 / model_of(experiment).noisy.quiet_weight
    slow = sample(experiment, p, 12_000, engine="stim")
    assert slow.errors > 200
    assert sigmas(slow, sample(experiment, p, 3e5).rate, 3e5) < 4


@pytest.mark.parametrize(("scheme", "gadget", "p"), [("plain", "bare", 0.03), ("adaptive", "cat", 0.02)])
def test_the_engines_agree_on_channels_that_are_no_poisson_mixture(scheme, gadget, p):
    experiment = qhft.Experiment(scheme, code="five-qubit", gadget=gadget, noise=exclusive())
    assert not model_of(experiment).table.is_poisson(p)
    assert sigmas(sample(experiment, p, 1e5, engine="stim"), sample(experiment, p, 2e6).rate, 2e6) < 4


def enumerated(code, chances):
    """The failure rate of the ideal decoder of the Steane code, over all 4^7 errors."""
    total = 0.0
    for error in product(range(4), repeat=code.n):
        parts = ([letter in (1, 2) for letter in error], [letter in (2, 3) for letter in error])
        syndromes = (np.bitwise_xor.reduce([q + 1 for q in range(7) if part[q]] or [0]) for part in parts)
        # After its correction a part is a codeword, and the odd ones are logical.
        if any((sum(part) + bool(syndrome)) % 2 for part, syndrome in zip(parts, syndromes, strict=True)):
            total += math.prod([1 - sum(chances), *chances][letter] for letter in error)
    return total


@pytest.mark.parametrize("engine", ["fast", "stim"])
def test_code_capacity_equals_an_enumeration(engine):
    experiment = qhft.Experiment("adaptive", code="steane", gadget="ideal", noise="code-capacity")
    exact = enumerated(experiment.code, [0.1 / 3] * 3)
    assert sigmas(sample(experiment, 0.1, 4e6 if engine == "fast" else 1e5, engine=engine), exact) < 4
    assert qhft.estimate(experiment, 0.1, seed=1).rates[0].rate == pytest.approx(exact, rel=0.02)


@pytest.mark.parametrize("p", [0.002, 0.4])
def test_an_exclusive_channel_equals_an_enumeration_and_a_poisson_one_would_not(p, monkeypatch):
    noise = qhft.device_noise({"errors": {"input": {"X": p / 2, "Z": p / 2}}})
    experiment = qhft.Experiment("adaptive", code="steane", noise=noise)
    exact = enumerated(experiment.code, [p / 2, 0, p / 2])
    assert sigmas(sample(experiment, None, 1e12, max_errors=500_000), exact) < 4
    found = qhft.estimate(experiment, None, seed=1)
    assert found.rates[0].rate == pytest.approx(exact, rel=0.02)
    assert found.quadratic == pytest.approx(enumerated(experiment.code, [5e-8, 0, 5e-8]) * 1e14, rel=1e-4)
    clock = FaultTable.clock
    monkeypatch.setattr(FaultTable, "clock", lambda *given: clock(*given)._replace(resumes=np.zeros(0)))
    assert p < 0.1 or sigmas(sample(qhft.Experiment("adaptive", code="steane", noise=noise), None, 1e6), exact) > 8


@pytest.mark.parametrize("scheme", ["minimal", "joint", "steane-ec"])
def test_the_si1000_export_has_only_that_models_gates_and_strengths(scheme):
    steps = cycle_of(qhft.Experiment(scheme, code="steane", noise="si1000"), 0.001)
    cycle = sum(steps, stim.Circuit())
    assert channels(cycle) == {
        ("DEPOLARIZE2", 0.001),
        ("DEPOLARIZE1", 0.0001),
        ("DEPOLARIZE1", 0.002),
        ("X_ERROR", 0.002),
        ("M", 0.005),
    }
    names = {
        op.name
        for op in cycle
        if not (stim.gate_data(op.name).is_single_qubit_gate and stim.gate_data(op.name).is_unitary)
    }
    assert names - {"DETECTOR"} == {"CZ", "R", "M", "DEPOLARIZE1", "DEPOLARIZE2", "X_ERROR"}
    for step in steps:
        used = [
            t.value
            for op in step
            if op.name != "DETECTOR" and "_ERROR" not in op.name and "DEPOL" not in op.name
            for t in op.targets_copy()
        ]
        assert len(used) == len(set(used))
        on_data = sum(
            op.gate_args_copy()[0] for op in step if op.name == "DEPOLARIZE1" for t in op.targets_copy() if t.value == 0
        )
        collapses = any(op.name in ("R", "M") for op in step)
        in_a_pair = any(op.name == "CZ" and stim.GateTarget(0) in op.targets_copy() for op in step)
        assert on_data == pytest.approx(0.0001 * (not in_a_pair) + 0.002 * collapses)


@pytest.mark.parametrize("noise", ["si1000", "sd6", "example-ions"])
def test_the_surface_yardstick_agrees_with_stim_and_pymatching(noise):
    yardstick = qhft.SurfaceYardstick(1, noise=noise, cycles=3)
    circuit = yardstick.circuit(0.003)
    events, flips = circuit.compile_detector_sampler(seed=5).sample(40_000, separate_observables=True)
    model = circuit.detector_error_model(decompose_errors=True, approximate_disjoint_errors=True)
    direct = (pymatching.Matching.from_detector_error_model(model).decode_batch(events) != flips).any(axis=1).mean()
    assert sigmas(sample(yardstick, 0.003, 40_000), direct, 40_000) < 4
    assert len(model.shortest_graphlike_error()) == 3


def test_sd6_and_ion_chain_have_their_strengths():
    def cycle(noise):
        return cycle_of(qhft.Experiment("joint", code="steane", noise=noise, control="once"), 0.01)

    assert channels(sum(cycle("sd6"), stim.Circuit())) == {
        (name, 0.01) for name in ("DEPOLARIZE1", "DEPOLARIZE2", "X_ERROR", "M")
    }
    for step in cycle("ion-chain"):
        assert sum(len(op.targets_copy()) for op in step if op.name == "CX") <= 2
        resting = 0.003 if step.num_measurements else 0.0001
        allowed = {("DEPOLARIZE2", 0.01), ("DEPOLARIZE1", 0.001), ("M", 0.001), ("MX", 0.001), ("DEPOLARIZE1", resting)}
        assert ("DEPOLARIZE1", resting) in channels(step) <= allowed


def test_bias_keeps_each_total():
    found = channels(qhft.Experiment("plain", code="steane", noise=qhft.Noise("depolarizing", bias=9)).circuit(0.012))
    [pair] = (arguments for name, *arguments in found if name == "PAULI_CHANNEL_2")
    assert pair == pytest.approx([0.0036 if code in (3, 12, 15) else 0.0001 for code in range(1, 16)])
    singles = sorted(arguments for name, *arguments in found if name == "PAULI_CHANNEL_1")
    assert np.array(singles) == pytest.approx(np.array([[6e-5, 6e-5, 0.00108], [6e-4, 6e-4, 0.0108]]))


@pytest.mark.parametrize("native", ["CX", "CZ"])
def test_native_circuits_have_the_same_flows(native):
    rng = random.Random(1)
    unitaries = [
        name
        for name, gate in stim.gate_data().items()
        if gate.is_unitary and not gate.takes_pauli_targets and name != "II"
    ]
    for _ in range(60):
        layers = [Layer("prepare", tuple(Gate(rng.choice(["R", "RX", "RY"]), (q,)) for q in (2, 3)))]
        for _ in range(8):
            gates = []
            for name in rng.choices([*unitaries, "MX", "MRY", "M", "MR", "RX"], k=2):
                data = stim.gate_data(name)
                qubits = rng.sample(range(4), 1 + data.is_two_qubit_gate) if data.is_unitary else [rng.choice([2, 3])]
                gates.append(Gate(name, tuple(qubits)))
            layers.append(Layer("gate", tuple(gates)))
        circuit = Circuit(2, tuple(layers), ancillas=("a", "b"))
        compiled = in_native_gates(circuit, native)
        assert {gate.name for gate in compiled.gates if gate.pairs or gate.results or gate.name[0] == "R"} <= {
            native,
            "M",
            "R",
        }
        before, after = (to_stim([Gate("I", (0, 1)), *own.gates, Gate("R", (2, 3))]) for own in (circuit, compiled))
        assert after.has_all_flows(before.flow_generators())


def test_basis_changes_are_merged_and_a_z_check_needs_none_with_cx():
    def one_qubit_gates(noise, block):
        gates = (
            model_of(qhft.Experiment("plain", code="steane", gadget="bare", noise=noise))
            .protocol.blocks[block]
            .circuit.gates
        )
        return sum(gate.name not in ("CX", "CZ", "R", "M") for gate in gates)

    assert [one_qubit_gates(noise, block) for noise in ("sd6", "si1000") for block in (1, 4)] == [0, 2, 2, 10]


def test_a_users_circuit_is_compiled_and_its_offenders_replay():
    generated = stim.Circuit.generated("surface_code:rotated_memory_z", distance=3, rounds=3)
    assert qhft.audit(qhft.Experiment(generated, noise="si1000")).logical == 0
    for experiment in (
        qhft.Experiment(stim.Circuit(rounds.flagged(rounds.STEANE, flag=None)), noise="si1000"),
        qhft.Experiment("plain", code="steane", gadget="bare", noise="sd6"),
        qhft.Experiment("plain", code="five-qubit", gadget="cat", noise="si1000", ahead=True),
    ):
        offenders = qhft.audit(experiment).offenders
        for offender in offenders[:: len(offenders) // 12 + 1]:
            assert qhft.inject(experiment, offender.fault).logical == offender.logical
        assert offenders[0].logical


def test_durations_give_the_twirled_decay_and_a_rate_a_second():
    device = {
        "gate": "CZ",
        "errors": {"two_qubit": 1e-3},
        "durations": TIMES,
        "coherence": {"t1": "50 us", "t2": "70 us"},
    }
    experiment = qhft.Experiment(
        "plain", code="steane", gadget="bare", noise=qhft.device_noise(device), decoder="window"
    )
    flip = (1 - math.exp(-0.5 / 50)) / 4
    decay = (
        "PAULI_CHANNEL_1",
        *(pytest.approx(v, rel=1e-4) for v in (flip, flip, (1 - math.exp(-0.5 / 70)) / 2 - flip)),
    )
    assert decay in list(channels(experiment.circuit(experiment.written_p)))
    point = sample(experiment, None, 1e5, steady=True)
    assert point.p == 1e-3
    # Each check has a reset, a turn, four gates, a turn and a measurement.
    assert point.rate_per_second == pytest.approx(-math.log1p(-point.rate_per_cycle) / (6 * 940e-9), rel=0.002)
    assert "rate_per_second" not in sample(qhft.Experiment("plain", code="steane"), 1e-3, 10).to_dict()


def test_single_qubits_and_pairs_get_their_own_noise():
    device = {"errors": {"two_qubit": 1e-3, "measurement": 2e-3}, "qubit": [{"index": 18, "measurement": 0.03}]}
    device["pair"] = [{"qubits": [13, 17], "two_qubit": {"XZ": 0.04}}]
    text = rounds.flagged(rounds.STEANE).split("\n")
    shifted = "\n".join(
        " ".join(str(int(word) + 10) if word.isdigit() else word for word in line.split()) for line in text
    )
    experiment = qhft.Experiment(stim.Circuit(shifted), noise=qhft.device_noise(device))
    lines = str(experiment.circuit(1e-3)).split("\n")
    assert {line for line in lines if line.startswith(("M(", "MX("))} == {"MX(0.002) 7", "M(0.03) 8"}
    assert {line.partition(")")[2] for line in lines if "CHANNEL_2" in line} == {" 3 7"}
    assert sigmas(sample(experiment, None, 2e4, engine="stim"), sample(experiment, None, 3e5).rate, 3e5) < 4


def test_decoders_learn_the_devices_weights():
    def learned(bias):
        return model_of(
            qhft.Experiment("joint", code="steane", noise=qhft.Noise("depolarizing", bias=bias), decoder="ml")
        )

    biased, other = learned(100), learned(0.01)
    borrowed = replace(biased, known_decoder=other.decoder)
    assert biased.fault_sums.failing_pairs < 0.9 * borrowed.fault_sums.failing_pairs


@pytest.mark.parametrize("weight", [2, 3, 4, 5, 7, 8, 12, 24, 96])
def test_a_tree_cat_is_verified(weight):
    pairs = cats.checked_pairs(weight, 1, True)
    assert len(pairs) <= max(1, weight / 3)
    assert not cats._bad_sets(weight, pairs, 1, True)
    assert weight < 8 or cats._bad_sets(weight, pairs[1:], 1, True)


def test_ahead_spares_the_data_the_wait_and_costs_ancillas():
    serial, ahead = (
        qhft.Experiment("minimal", code="hamming:4", gadget="cat", noise="depolarizing", ahead=a) for a in (False, True)
    )
    assert (ahead.resources["depth"], qhft.audit(ahead).heavy) == (2 * 9, 0)
    assert ahead.resources["ancillas"] > 3 * serial.resources["ancillas"]
    assert qhft.estimate(ahead, 1e-6).quadratic < 0.5 * qhft.estimate(serial, 1e-6).quadratic


def test_one_command_ranks_the_schemes_for_a_code_and_a_device(cli, tmp_path):
    (tmp_path / "code.txt").write_text("\n".join(rounds.STEANE))
    (tmp_path / "my $chip$.toml").write_text('qhft_device = 1\ngate = "CZ"\n[errors]\ntwo_qubit = 1e-3\nidle = 1e-4\n')
    result = cli("compare --code code.txt --scheme adaptive --scheme joint --max-errors 500 --noise", "my $chip$.toml")
    ranking = result.out.partition("at p = 0.001, the device as written")[2].split("\n")
    assert [line.split()[0] for line in ranking[3:5]] == ["joint", "adaptive"]
    assert (tmp_path / "qhft-results/failure-rates.png").exists()


def test_design_tune_and_sweep_take_a_device(cli, tmp_path):
    assert cli("design --code steane --noise example-ions --ahead --time-limit 1 --json").json["limit"] > 0
    assert cli("tune --code steane --noise si1000 --steps 3").status == 0
    (tmp_path / "s.toml").write_text(
        'codes = "steane"\nschemes = "joint"\nnoise = "example-ions"\nshots = 100\nahead = true'
    )
    [point] = cli("sweep s.toml --json").json
    assert (point["device"], point["ahead"], point["p"]) == ("example-ions.toml", True, pytest.approx(5e-4))


GOOD = (
    'qhft_device = 1\n[errors]\ntwo_qubit = 1e-3\n[durations]\ntwo_qubit = "1 us"\none_qubit = "1 us"\nreset = '
    '"1 us"\nmeasurement = "1 us"\n'
)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            GOOD.replace("two_qubit = 1e-3", "twoqubit = 1e-3"),
            "[errors]: Unknown key 'twoqubit'. Did you mean 'two_qubit'",
        ),
        (GOOD.replace("1e-3", "1.5"), "`two_qubit`: 1.5 is above 1"),
        (GOOD.replace("1e-3", "{ XX = 0.7, ZZ = 0.7 }"), "cannot add up to more than 1"),
        (GOOD.replace("1e-3", "{ X = 0.1 }"), "Unknown key 'X'"),
        (GOOD.replace("1e-3", "nan"), "not a probability"),
        (GOOD.replace("1e-3", "0"), "no noise"),
        (GOOD.replace('reset = "1 us"', "reset = 1"), "`reset`: 1 has no unit"),
        (GOOD.replace('reset = "1 us"', 'reset = "1 min"'), "Unknown unit"),
        (GOOD.replace('reset = "1 us"', 'reset = "1.2.3 us"'), "not a time"),
        (GOOD.replace('reset = "1 us"', ""), "`reset`: It is missing"),
        (GOOD + '[coherence]\nt1 = "1 ms"\nt2 = "3 ms"', "above twice `t1`"),
        (GOOD + '[coherence]\nt1 = "1 ms"', "`t2`: It is missing"),
        (GOOD + '[coherence]\nt1 = "1 ns"\nt2 = "1 ns"', "lost within one step"),
        (GOOD + "[[qubit]]\nindex = 40\nidle = 0.1", "qubit 40, which minimal lacks"),
        (GOOD + "[[pair]]\nqubits = [1, 1]\ntwo_qubit = 0.1", "two different"),
        (GOOD + "[crosstalk]", "Unknown key 'crosstalk'"),
        (GOOD.replace("qhft_device = 1", "qhft_device = 4"), "Upgrade qhft"),
        ('qhft_device = 1\n[coherence]\nt1 = "1 ms"\nt2 = "1 ms"', "Add the table [durations]"),
    ],
)
def test_bad_files_name_the_key_and_the_cause(cli, tmp_path, text, words):
    (tmp_path / "device.toml").write_text(text)
    result = cli("run --noise device.toml")
    assert (result.status, words in result.err) == (2, True), result.err


def test_estimate_and_run_give_the_same_rate_a_second(cli):
    # The rate is high, so that a linear and a logarithmic conversion would differ.
    line = "--code steane --scheme plain --gadget bare --noise example-superconducting --p 0.01 --seed 1 --json"
    [sampled], [estimated] = cli(f"run {line} --shots 1e6").json, cli(f"estimate {line} --precision 0.003").json
    assert sampled["rate"] > 0.1
    assert estimated["rate_per_second"] == pytest.approx(sampled["rate_per_second"], rel=0.015)


def test_a_device_file_is_read_once(monkeypatch):
    reads, parse = [], device_reader.parse
    monkeypatch.setattr(device_reader, "parse", lambda text, label: reads.append(label) or parse(text, label))
    qhft.Experiment("plain", code="steane", noise="example-ions")
    assert len(reads) == 1
