"""Stim text is read as Stim reads it: every instruction, any tag, and loops wherever they stand."""

import itertools
import random
import re

import pytest
import rounds
import stim
from rounds import FIVE

import qhft
from qhft import Block, Experiment, InputError, Protocol, audit
from qhft.circuits.circuit import Circuit, Layer, to_stim
from qhft.circuits.native import in_native_gates
from qhft.formats.stim import stim_circuit
from tests.protocols.test_own_circuits import quadratic

ROUND = rounds.flagged(FIVE)
BARE_CHECK = rounds.check(FIVE[0], flag=None) + "\n"
DATA = "0 1 2 3 4"
# Its ancillas have no reset but the one that closes each check.
CLOSING = re.sub(r"R 6\n", "", ROUND).replace("RX 5", "H 5").replace("MX 5", "H 5\nMR 5").replace("M 6", "MR 6")


@pytest.fixture
def experiment(tmp_path):
    def make(text, **options):
        (tmp_path / "round.stim").write_text(text)
        return Experiment(tmp_path / "round.stim", **options)

    return make


def loop(times, body):
    return f"REPEAT {times} {{\n{body}}}\n"


def memory(middle):
    return f"R {DATA}\n{middle}M {DATA}\n"


def gates(text, is_round=True):
    return [gate._replace(place="") for gate in stim_circuit.read(text, "a", is_round=is_round).gates]


def as_stim(read):
    lines = []
    for gate in read:
        arguments = f"({', '.join(map(repr, gate.noise))})" if gate.noise else ""
        lines.append(gate.text(tag=arguments))
    return stim.Circuit("\n".join(lines))


def error_model(circuit):
    """With each of three qubits in a Bell pair, so that every Pauli error on them has detectors of its own."""
    pairs = stim.Circuit("MPP X0*X3 Z0*Z3 X1*X4 Z1*Z4 X2*X5 Z2*Z5")
    whole = pairs + circuit + pairs
    for index in range(6):
        whole.append("DETECTOR", [stim.target_rec(index - 6), stim.target_rec(index - whole.num_measurements)])
    model = whole.detector_error_model(approximate_disjoint_errors=True)
    return {str(error.targets_copy()): error.args_copy()[0] for error in model if error.type == "error"}


def assert_same_flows(read, original):
    both = [stim.Circuit("I 2") + circuit.without_noise() for circuit in (read, original)]
    assert both[0].num_measurements == both[1].num_measurements
    for one, other in itertools.permutations(both):
        assert all(one.has_flow(flow) for flow in other.flow_generators()), original


PRODUCTS = ["X0", "!Y1", "Z2", "!Z0", "X0*X1", "!Y1*Y0", "!Z0*!Z2", "X1*Z0", "!Z1*Y2", "X0*!Y1*Z2 Z0*Z1"]
SPECIAL = {
    "DETECTOR": ["M 5\n{}(1, 2) rec[-1]"],
    "OBSERVABLE_INCLUDE": ["M 5\n{}(0) rec[-1]", "{}(0) X0 Z1"],
    "QUBIT_COORDS": ["{}(1, 2) 0"],
    "SHIFT_COORDS": ["{}(1, 2)"],
    "TICK": ["H 0\n{}\nS 0"],
    "REPEAT": ["{} 2 {{\nC_XYZ 0\nREPEAT 1 {{ CX 0 1\n}} }} S 1"],
    "MPAD": ["{} 1"],
    "E": ["{}(0.01) X0", "{}(0.01) Y1 Z0", "{}(0.01) X0 Z0 Y1", "{}(0.01) X0*Z1"],
    "ELSE_CORRELATED_ERROR": ["E(0.1) X0\n{0}(0.2) Z1 Y0\n{0}(0.3) Z1", "E(0.1)\n{}(0.2) Z1\nE(0.1) X2"],
}
REFUSED = {"MPAD", "HERALDED_ERASE", "HERALDED_PAULI_CHANNEL_1"}


def examples(data):
    """Uses of an instruction, with {} for its name."""
    if data.name in SPECIAL:
        return SPECIAL[data.name]
    count = data.num_parens_arguments_range.start or int(data.is_noisy_gate)
    arguments = f"({', '.join(str((index + 1) / 1000) for index in range(count))})" if count else ""
    if data.takes_pauli_targets:
        targets = PRODUCTS
    elif data.is_two_qubit_gate:
        targets = ["1 0 1 2", *["!0 1", "!0 !1"] * data.produces_measurements]
    else:
        targets = ["1 0", *["!1"] * (data.produces_measurements and data.name not in REFUSED)]
    return [f"{{}}{arguments} {target}" for target in targets]


@pytest.mark.parametrize("name", stim.gate_data())
def test_every_instruction_means_what_it_does_in_stim_or_is_refused_by_its_line(name):
    data = stim.gate_data(name)
    tags = ["", "[instant]", "[a #1 {b} (c)]"]
    for example, alias, tag in itertools.product(examples(data), data.aliases, tags):
        text = f"# a remark\n{example.format(alias.lower() + tag)}  # another\n"
        original = stim.Circuit(text)
        if name in REFUSED:
            with pytest.raises(InputError, match=r"^a, line 2: "):
                gates(text)
            continue
        read = gates(text)
        assert read == gates(example.format(name))
        assert_same_flows(as_stim(read), original)
        if data.produces_measurements:
            assert {gate.noise for gate in read} == {tuple(original[0].gate_args_copy())}
        elif data.is_noisy_gate:
            assert error_model(as_stim(read)) == pytest.approx(error_model(original))


@pytest.mark.parametrize("line", ["CX rec[-1] 1", "CY rec[-2] 1", "CZ 1 rec[-1]", "XCZ 1 rec[-2]", "YCZ 1 rec[-1] 0 1"])
def test_feedback_is_that_of_stim(line):
    text = f"M !0\nMX 2\n{line}"
    assert_same_flows(as_stim(gates(text)), stim.Circuit(text))


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ("CX 0 rec[-1]", "not a qubit"),
        ("CX rec[-0] 5", "not a qubit"),
        ("CZ 5 sweep[3]", "sweep bit"),
        ("MPP X0*Z0", "twice"),
        ("E(0.1) X0 X1\nELSE_CORRELATED_ERROR(0.1) X2", "acts on 3"),
        ("ELSE_CORRELATED_ERROR(0.1) X2", "straight after an E"),
        ("}", "closes no REPEAT"),
        ("REPEAT 0 {\n}", "N from 1"),
        ("H \u00e9", "not ASCII"),
    ],
)
def test_a_refusal_names_its_line(lines, cause):
    with pytest.raises(InputError, match=rf"^a, line 41: .*{cause}"):
        gates(ROUND + lines)


def test_a_gate_parts_an_else_from_its_error():
    with pytest.raises(InputError, match="line 3"):
        gates("E(0.1) X0\nH 0\nELSE_CORRELATED_ERROR(0.1) X0")


@pytest.mark.parametrize("noise", ["depolarizing", "sd6"])
def test_spp_on_a_pair_has_the_faults_of_a_two_qubit_gate(experiment, noise):
    named = experiment(re.sub(r"CZ 5 (\d)", r"SQRT_ZZ 5 \1\nS_DAG 5 \1", ROUND), noise=noise)
    same = experiment(re.sub(r"CZ 5 (\d)", r"SPP_DAG !Z5*Z\1\nSPP !Z5 !Z\1", ROUND), noise=noise)
    mixed = experiment(re.sub(r"CX 5 (\d)", r"SPP Z5*X\1\nSPP_DAG Z5 X\1", ROUND), noise=noise)
    assert quadratic(same) == pytest.approx(quadratic(named))
    assert mixed.resources["two_qubit_gates"] == 24
    assert audit(mixed).by_kind["both"] == audit(experiment(ROUND, noise=noise)).by_kind["both"]


@pytest.mark.parametrize("name", ["SPP", "SPP_DAG"])
def test_spp_in_native_gates_is_the_same_gate(name):
    for sign, first, second in itertools.product(["", "!"], "XYZ", "XYZ"):
        text = f"{name} {sign}{first}0*{second}1"
        native = in_native_gates(Circuit(2, (Layer("gate", tuple(gates(text))),)), "CZ")
        assert to_stim(native.gates).to_tableau() == stim.Circuit(text).to_tableau()


def test_spp_on_more_qubits_runs_only_with_noise_that_says_how_it_fails(experiment):
    text = f"{ROUND}SPP Z0*Z1*Z2\nSPP_DAG Z0*Z1*Z2\nDEPOLARIZE2(0.001) 0 1\n"
    with pytest.raises(InputError, match="line 41: this SPP is one gate on 3 qubits"):
        audit(experiment(text))
    assert audit(experiment(text, noise="written")).logical > 0


def test_a_product_of_one_factor_measures_an_ancilla(experiment):
    products = ROUND.replace("MX 5", "MPP X5").replace("M 6", "MPP Z6")
    assert gates(products) == gates(ROUND)
    assert gates(memory(loop(3, products))) == gates(ROUND)


@pytest.mark.parametrize("ticks", ["\n", "\nTICK\n"])
def test_no_tag_changes_a_users_round(experiment, ticks):
    plain = ROUND.replace("\n", ticks)
    tagged = re.sub(r"(?m)^\w+", r"\g<0>[instant]", plain)
    expected = quadratic(experiment(plain))
    for text in (tagged, memory(loop(3, tagged))):
        assert quadratic(experiment(text)) == quadratic(Experiment(stim.Circuit(text))) == pytest.approx(expected)


def test_a_round_of_tagged_products_is_a_circuit(experiment):
    text = "MPP[a] X0*Z1*Z2*X3 X1*Z2*Z3*X4 X0*X2*Z3*Z4 Z0*X1*X3*Z4"
    assert experiment(text).resources["two_qubit_gates"] == 0


@pytest.mark.parametrize("noise", ["depolarizing", "written"])
@pytest.mark.parametrize("halves", [False, True])
def test_exports_keep_their_resets_that_take_no_time(experiment, tmp_path, noise, halves):
    lines = CLOSING.replace("MR", "M" if halves else "MR").splitlines()
    size = len(lines) // 4 if halves else len(lines)
    parts = [stim.Circuit("\n".join(lines[start : start + size])) for start in range(0, len(lines), size)]
    blocks = [Block(f"b{i}", part, next=f"b{i + 1}" if i + 1 < len(parts) else None) for i, part in enumerate(parts)]
    original = Experiment(Protocol.from_blocks(blocks), cycles=2)
    (tmp_path / "a.toml").write_text(qhft.export(original, format="protocol"))
    options = {"noise": noise, "cycles": 2}
    copies = [
        Experiment(tmp_path / "a.toml", **options),
        experiment(qhft.export(original), control="once", **options),
        Experiment(original.circuit(0.001), control="once", **options),
    ]
    (tmp_path / "b.toml").write_text(qhft.export(copies[-1], format="protocol"))
    copies.append(Experiment(tmp_path / "b.toml", **options))
    assert "[instant]" in qhft.export(original)
    for copy in copies:
        assert copy.resources["depth"] == original.resources["depth"]
        assert error_rates(copy) == pytest.approx(error_rates(original))


def error_rates(experiment):
    model = experiment.circuit(0.001).detector_error_model(approximate_disjoint_errors=True, flatten_loops=True)
    return sorted(error.args_copy()[0] for error in model if error.type == "error")


@pytest.mark.parametrize(
    "text",
    [
        loop(2, ROUND) + BARE_CHECK,
        BARE_CHECK + loop(1, ROUND),
        loop(2, ROUND) + "X 0\nX 0\n",
        f"DEPOLARIZE1(0.01) {DATA}\n" + loop(2, ROUND),
        "".join(loop(2, rounds.check(generator) + "\n") for generator in FIVE),
        ROUND.replace("M 6", loop(2, "M 6\n")),
        "R 7\n" + loop(2, "CX 7 8\nMR 8\n") + ROUND,
        "RX 5\n" + loop(1, ROUND.removeprefix("RX 5\n")),
        loop(2, loop(1, ROUND) + loop(3, "")) + BARE_CHECK + loop(10**18, ""),
    ],
    ids=itertools.count(),
)
def test_a_loop_within_a_round_is_written_out(text):
    assert gates(text) == gates(str(stim.Circuit(text.replace(str(10**18), "1")).flattened()))


def test_a_loop_around_any_part_of_a_round_drops_nothing():
    lines, rng = ROUND.splitlines(keepends=True), random.Random(0)
    for _ in range(200):
        start, end = sorted(rng.sample(range(1, len(lines)), 2))
        text = "".join(lines[:start]) + loop(rng.randint(1, 3), "".join(lines[start:end])) + "".join(lines[end:])
        assert gates(text) == gates(text, is_round=False), text


def test_a_check_after_a_loop_can_fail_the_audit(experiment):
    assert audit(experiment(loop(2, ROUND) + BARE_CHECK)).logical > 0 == audit(experiment(loop(2, ROUND))).logical


@pytest.mark.parametrize(
    "text",
    [
        loop(5, CLOSING),
        "R 5 6\nX_ERROR(0.1) 5\n" + CLOSING + loop(5, CLOSING),
        memory(loop(10**12, CLOSING)),
        memory("CX sweep[0] 0\nMPAD 0\nH 0\nCX 0 1\n" + loop(5, CLOSING)),
        memory(CLOSING + loop(2, CLOSING) + "TICK\n" + loop(3, CLOSING) + 2 * CLOSING),
        memory(loop(5, CLOSING) + CLOSING.removesuffix("MR 5\nMR 6\n") + "M(0.1) 6 5\n"),
        "MPP X0*X1*X2*X3*X4\n" + loop(5, CLOSING) + "MPP X0*X1*X2*X3*X4\nOBSERVABLE_INCLUDE(0) rec[-1]",
    ],
    ids=itertools.count(),
)
def test_the_round_of_a_memory_is_its_loop(text):
    assert gates(text) == gates(CLOSING)


@pytest.mark.parametrize(
    ("middle", "cause"),
    [
        (loop(5, ROUND) + BARE_CHECK, "line 45: this gate is outside"),
        (loop(5, ROUND) + BARE_CHECK.replace("5", "9"), "line 45: this gate is outside"),
        (rounds.flagged(FIVE, flag=None) + loop(5, ROUND), "line 3: this gate is outside"),
        (loop(5, ROUND) + "X 0\n" + loop(5, ROUND), "line 44: this gate is outside"),
        (ROUND + "H 0\n" + loop(5, ROUND), "line 4: this gate is outside"),
        (loop(5, rounds.flagged(FIVE[:3])) + loop(5, rounds.flagged(FIVE[3:])), "this gate is outside"),
        (loop(5, CLOSING.replace("MR", "M")), "ancilla 5 is not reset"),
        (loop(5, CLOSING.replace("MR 6", "M 6\nCX rec[-1] 6")), "ancilla 6 is not reset"),
        ("H 5\n" + loop(5, CLOSING.removeprefix("H 5\n") + "H 5\n"), "ancilla 5 is not reset"),
    ],
    ids=itertools.count(),
)
def test_a_memory_that_is_more_than_its_loop_is_refused(middle, cause):
    with pytest.raises(InputError, match=cause):
        gates(memory(middle))


@pytest.mark.parametrize("task", ["rotated_memory_x", "unrotated_memory_z"])
def test_stims_memories_give_their_loop(task):
    circuit = stim.Circuit.generated(f"surface_code:{task}", distance=3, rounds=5, after_reset_flip_probability=0.01)
    [body] = [op.body_copy() for op in circuit if isinstance(op, stim.CircuitRepeatBlock)]
    assert gates(str(circuit)) == gates(str(body))


NOISY = re.sub(r"(?m)^C. (.*)", r"\g<0>\nDEPOLARIZE2(0.001) \1", CLOSING)
ON_XY = "PAULI_CHANNEL_2(0, 0, 0, 0, 0, 0.0004, 0, 0, 0, 0, 0, 0.0002, 0, 0, 0)"  # and on ZI


@pytest.mark.parametrize(
    ("text", "twin"),
    [
        (f"DEPOLARIZE2(0.001) 0 9 9 1\n{NOISY}", f"DEPOLARIZE1(0.0008) 0 1\n{NOISY}"),
        (f"{ON_XY} 0 9 9 1\n{NOISY}", f"PAULI_CHANNEL_1(0.0004, 0, 0.0002) 0\nY_ERROR(0.0004) 1\n{NOISY}"),
        (f"{NOISY}{ON_XY} 5 6", f"{ON_XY} 5 6\n{NOISY}"),
        (f"{NOISY}E(0.0005) X9 X5", f"X_ERROR(0.0005) 5\n{NOISY}"),
        (f"{NOISY}X_ERROR(0.0005) 5\nI 5", f"X_ERROR(0.0005) 5\n{NOISY}"),
        (f"R 6\n{NOISY}DEPOLARIZE2(0.001) 6 5", f"DEPOLARIZE1(0.0008) 5\nR 6\n{NOISY}"),
    ],
    ids=itertools.count(),
)
def test_no_part_of_a_written_channel_is_lost(experiment, text, twin):
    found, expected, without = (quadratic(experiment(each, noise="written")) for each in (text, twin, NOISY))
    assert found == pytest.approx(expected)
    assert found > without


def test_a_channel_on_this_round_and_the_next_is_refused_where_it_counts(experiment):
    text = f"{CLOSING}DEPOLARIZE2(0.001) 0 5"
    with pytest.raises(InputError, match="line 41: this channel lies behind"):
        audit(experiment(text, noise="written"))
    assert quadratic(experiment(text)) == pytest.approx(quadratic(experiment(CLOSING)))


def test_noise_on_an_ancilla_that_another_block_awaits_is_refused():
    blocks = [Block("a", stim.Circuit("R 5 6\nX_ERROR(0.001) 5"), next="b"), Block("b", stim.Circuit(NOISY))]
    with pytest.raises(InputError, match="a, line 2: this channel lies behind"):
        audit(Experiment(Protocol.from_blocks(blocks), noise="written"))


def test_gates_on_one_qubit_in_one_step_each_have_their_faults_and_a_note(experiment, caplog):
    crowded = experiment(f"{ROUND}TICK", noise=qhft.Noise("depolarizing", idle=0))
    assert "several gates on one qubit" in caplog.text
    assert quadratic(crowded) == pytest.approx(quadratic(experiment(ROUND, noise=qhft.Noise("depolarizing", idle=0))))
