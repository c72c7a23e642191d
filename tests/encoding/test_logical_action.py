"""An encoded circuit does to each logical qubit what Stim says the logical circuit does."""

import random
from functools import cache

import numpy as np
import pytest
import stim

import qhft
from qhft.api.code import group_of
from qhft.api.scheme import resolve
from qhft.building import encoding
from qhft.codes import gf2
from qhft.codes.structure import taking_distance_two
from qhft.encoding.transversal import BlockCode
from qhft.formats.stim.experiment_file import statements_of

GATES = stim.gate_data()
UNITARY = sorted(name for name, gate in GATES.items() if gate.is_unitary and not gate.takes_pauli_targets)
EVERY = (*UNITARY, *["M", "MX", "MY", "MR", "MRX", "MRY", "R", "RX", "RY", "MXX", "MYY", "MZZ", "MPAD", "TICK"] * 2)
EVERY += ("MPP", "SPP", "SPP_DAG", "feedback", "feedback", "H", "S", "CZ") * 3
WITHOUT_H = ("CX", "XCZ", "SWAP", "CXSWAP", "X", "Y", "Z", "I", "M", "MX", "MR", "R", "RX", "MXX", "MZZ", "feedback")
QUBITS = 3
STEANE = ["IIIXXXX", "IXXIIXX", "XIXIXIX", "IIIZZZZ", "IZZIIZZ", "ZIZIZIZ"]
SIGNED = [sign + row for sign, row in zip("-+--+-", STEANE, strict=True)]


def reed_muller():
    """Gives [[15,1,3]], which has a transversal S and CZ, and no H."""
    bits = [[address >> bit & 1 for address in range(1, 16)] for bit in range(4)]
    pairs = [np.multiply(bits[i], bits[j]) for i in range(4) for j in range(i)]
    return [
        "".join(letter if bit else "I" for bit in row)
        for letter, rows in (("X", bits), ("Z", bits + pairs))
        for row in rows
    ]


def random_line(rng, names, has_results):
    name = rng.choice(names)
    first, second = rng.sample(range(QUBITS), 2)
    sign = rng.choice(("", "", "!"))
    if name == "feedback":
        forms = ("CX rec[-1] {}", "CY rec[-1] {}", "CZ {} rec[-1]", "XCZ {} rec[-1]", "YCZ {} rec[-1]")
        return rng.choice(forms).format(first) if has_results else ""
    if name in ("TICK", "MPAD"):
        return name + f" {rng.randrange(2)}" * (name == "MPAD")
    if GATES[name].takes_pauli_targets:
        qubits = rng.sample(range(QUBITS), rng.randint(1, QUBITS))
        return f"{name} {sign}" + "*".join(f"{rng.choice('XYZ')}{qubit}" for qubit in qubits)
    sign *= GATES[name].produces_measurements
    return f"{name} {sign}{first}" + f" {second}" * GATES[name].is_two_qubit_gate


def random_circuit(seed, names=EVERY, lines=14):
    """Gives a circuit with loops. Its last gates undo some of the others, so that many parities are fixed."""
    rng, circuit = random.Random(seed), stim.Circuit()
    for _ in range(3):
        part = stim.Circuit()
        for _ in range(lines // 3):
            part += stim.Circuit(random_line(rng, names, circuit.num_measurements + part.num_measurements))
        circuit += part * rng.choice((1, 1, 2, 9))
    unitary = [name for name in names if name in UNITARY]
    there = stim.Circuit("\n".join(random_line(rng, unitary, False) for _ in range(4)))
    readout = stim.Circuit("\n".join(f"{rng.choice(('M', 'MX'))} {qubit}" for qubit in range(QUBITS)))
    return circuit + readout + there + there.decomposed().inverse() * (names is EVERY) + readout


@cache
def cycle(code, scheme):
    with taking_distance_two(True):
        known = qhft.Code.from_paulis(code.split()) if " " in code else code
        return encoding.cycle_of(resolve(scheme, known), "once", "flag", 1)


def encoded_with_every_result(logical, code, scheme="joint", start="verified", rounds=1):
    """Each result is an observable, random or not. The public function would refuse that, so this goes around it."""
    count = logical.num_measurements
    text = f"{logical}\n" + "".join(f"OBSERVABLE_INCLUDE({i}) rec[{i - count}]\n" for i in range(count))
    done, pieces = encoding.encode(statements_of(text, "logical"), "logical", cycle(code, scheme), start, rounds)
    return stim.Circuit("\n".join(done.lines)), pieces.code.k


def agrees(logical, physical, k):
    """Says whether the results of each logical qubit obey just the flows of the logical circuit, signs included."""
    count = logical.num_measurements
    fresh = stim.Circuit(f"R {' '.join(map(str, range(QUBITS)))}") + logical
    flows = [flow for flow in fresh.flow_generators() if not flow.output_copy().weight]
    results = physical.compile_sampler(seed=1).sample(k * count + 40)
    _, raw = physical.compile_m2d_converter(skip_reference_sample=True).convert(
        measurements=results, separate_observables=True
    )
    events = physical.compile_m2d_converter().convert(measurements=results, append_observables=False)
    by_qubit = raw.reshape(len(raw), count, k)
    are_fixed = all(
        (by_qubit[:, f.measurements_copy()].sum(axis=1) % 2 == (f.output_copy().sign == -1)).all() for f in flows
    )
    freedom = len(gf2.Span(gf2.from_matrix(raw ^ raw[0])))
    return are_fixed and freedom == k * (count - len(flows)) and not events.any()


CASES = [
    ("steane", "joint", "verified", 1, EVERY),
    ("steane", "knill", "verified", 1, EVERY),
    ("steane", "minimal", "reset", 2, EVERY),
    ("steane", "steane-ec", "verified", 0, EVERY),
    ("steane", "joint", "reset", 0, EVERY),
    (" ".join(SIGNED), "plain", "verified", 1, EVERY),
    (" ".join(SIGNED), "knill", "reset", 1, EVERY),
    ("hamming:4", "cyclic", "verified", 1, EVERY),
    ("hamming:4", "css", "reset", 1, EVERY),
    ("colour:19", "plain", "verified", 1, EVERY),
    (" ".join(reed_muller()), "plain", "reset", 1, (*WITHOUT_H, "S", "S_DAG", "CZ", "CY", "MY", "RY", "ISWAP")),
    ("carbon", "plain", "reset", 1, WITHOUT_H),
    ("surface:3", "plain", "verified", 1, WITHOUT_H),
    ("iceberg:6", "plain", "verified", 1, WITHOUT_H),
]


@pytest.mark.parametrize("number", range(len(CASES)))
def test_random_circuits_act_as_stims_flows_say(number):
    *options, names = CASES[number]
    for seed in range(100 * number, 100 * number + (25 if number == 0 else 5)):
        logical = random_circuit(seed, names)
        assert agrees(logical, *encoded_with_every_result(logical, *options)), logical


@pytest.mark.parametrize("code", ["steane", "hamming:4"])
def test_every_gate_acts_as_it_does_in_stim(code):
    """Each Pauli of one qubit goes in, and its image is measured."""
    for name in UNITARY:
        tableau, logical = stim.Tableau.from_named_gate(name), stim.Circuit()
        for qubit in range(len(tableau)):
            for reset, image in (("RX", tableau.x_output(qubit)), ("R", tableau.z_output(qubit))):
                logical.append(reset, qubit)
                logical.append(name, range(len(tableau)))
                logical.append("MPP", stim.target_combined_paulis(image))
        assert agrees(logical, *encoded_with_every_result(logical, code, rounds=0)), name


@pytest.mark.parametrize(("right", "wrong"), [("S 0", "S_DAG 0"), ("S 0", "I 0"), ("CX rec[-1] 1", "CZ rec[-1] 1")])
def test_a_wrong_sign_a_wrong_gate_or_lost_feedback_would_show(right, wrong):
    text = "RX 0\nS 0\nMY 0\nMX 2\nCX rec[-1] 1\nM 1"
    logical = stim.Circuit(text)
    assert agrees(logical, *encoded_with_every_result(logical, "hamming:4"))
    assert not agrees(logical, *encoded_with_every_result(stim.Circuit(text.replace(right, wrong)), "hamming:4"))


@pytest.mark.parametrize("code", ["hamming:3", "hamming:4", "hamming:5", "hamming:6", "bch:31", "colour:17"])
def test_the_logical_basis_of_a_self_dual_code_is_orthonormal(code):
    block = BlockCode(group_of(code))
    supports = gf2.to_matrix(block.logicals["X"], block.n).astype(int)
    assert (supports @ supports.T % 2 == np.eye(block.k)).all()
    assert not block.lacking and not any(block.group.syndrome(support) for support in block.logicals["X"])


def test_sweep_bits_and_observables_of_paulis_act_on_each_logical_qubit():
    swept = qhft.encode(stim.Circuit("R 0\nCX sweep[1] 0\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]")).circuit
    results = swept.compile_sampler(seed=1).sample(2)
    bits = np.array([[1, 0], [0, 1]], bool)
    events, flips = swept.compile_m2d_converter().convert(
        measurements=results, sweep_bits=bits, separate_observables=True
    )
    assert not events.any() and flips.tolist() == [[False] * 7, [True] * 7]
    carried = qhft.encode(stim.Circuit("OBSERVABLE_INCLUDE(0) X0\nS 0\nCX 0 1\nOBSERVABLE_INCLUDE(0) Y0 X1"))
    assert carried.circuit.detector_error_model().num_observables == 7
