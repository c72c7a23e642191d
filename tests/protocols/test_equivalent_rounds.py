"""Writing a round in an equivalent form changes neither its verdict nor, where the faults stay, its coefficients."""

import random
import re
from functools import cache

import pytest
import rounds
import stim
from rounds import FIVE, STEANE

import qhft
from qhft import Experiment

SEEDS = range(6)
TAGS = ("instant", "pulse #1", '{"amp": 1}', "} REPEAT 2 {", "qhft-virtual", "a;b")


@cache
def random_round(seed):
    """One gate a line, in the gates that OpenQASM has too. Some rounds lack a flag. One H is there three times."""
    rng = random.Random(seed)
    text = rounds.shuffled(STEANE if seed % 3 == 2 else FIVE, rng)
    text = re.sub(r"MX (\d+)", r"H \1\nM \1", re.sub(r"RX (\d+)", r"R \1\nH \1", text))
    lines = text.split("\n")
    at = rng.choice([index for index, line in enumerate(lines) if line.startswith("H")])
    return (*lines[:at], lines[at], lines[at], *lines[at:])


def as_text(lines):
    return "\n".join(lines) + "\n"


def with_repeat_inside(lines, rng):
    at = next(index for index in range(len(lines)) if lines[index] == lines[index + 1])
    return as_text([*lines[:at], "REPEAT 3 {", lines[at], "}", *lines[at + 3 :]])


def with_one_check_repeated_once(lines, rng):
    end = next(index for index, line in enumerate(lines) if line.startswith("M")) + 1
    return as_text(["REPEAT 1 {", *lines[:end], "}", *lines[end:]])


def as_loop(lines, rng):
    return as_text([f"REPEAT {rng.randint(2, 9)} {{", *lines, "}"])


def retagged(lines, rng):
    return as_text(line.replace(" ", f"[{rng.choice(TAGS)}] ", 1) for line in lines)


def with_instant_resets(lines, rng):
    return as_text(line.replace("R ", "R[instant] ") for line in lines)


def with_other_names(lines, rng):
    def renamed(line):
        name, *qubits = line.split()
        if name in ("CX", "CZ") and rng.random() < 0.5:
            return " ".join([{"CX": "XCZ", "CZ": "ZCZ"}[name], *qubits[::-1]])
        return " ".join([{"CX": "CNOT", "H": "H_XZ", "M": "MZ", "R": "RZ"}.get(name, name), *qubits])

    return as_text(map(renamed, lines))


def decomposed(lines, rng):
    return str(stim.Circuit(as_text(lines)).decomposed())


def with_rotations(lines, rng):
    def rotated(found):
        pauli, control, target = found.groups()
        return f"SPP Z{control}*{pauli}{target}\nSPP_DAG Z{control}\nSPP_DAG {pauli}{target}"

    return re.sub(r"C([XZ]) (\d+) (\d+)", rotated, as_text(lines))


def in_qasm_2(lines, rng):
    return stim.Circuit(as_text(lines)).to_qasm(open_qasm_version=2)


def in_qasm_3(lines, rng):
    return stim.Circuit(as_text(lines)).to_qasm(open_qasm_version=3)


def through_qiskit(lines, rng):
    from qiskit import qasm2, qasm3

    return qasm3.dumps(qasm2.loads(in_qasm_2(lines, rng)))


def in_other_qasm_gates(lines, rng):
    spellings = {
        "h": ("u2(0, pi)", "U(pi/2, 0, pi)", "inv @ h", "pow(3) @ h"),
        "cx": ("ctrl @ x", "cu(pi, 0, pi, 0)", "ctrl @ pow(2) @ sx", "mine"),
        "cz": ("ctrl @ z", "cp(pi)", "ctrl @ ctrl @ gphase(pi)", "cp(pi * (3 / 2))"),
    }
    text = re.sub(r"(?m)^(h|cx|cz) ", lambda found: rng.choice(spellings[found[1]]) + " ", in_qasm_3(lines, rng))
    return text.replace("qreg", "gate cnot t, k { cx k, t; }\ngate mine k, t { cnot t, k; }\nqreg", 1)


def with_qasm_loop(lines, rng):
    return re.sub(r"(h q\[\d+\];\n)\1\1", r"for int i in [1:3] \1", in_qasm_3(lines, rng))


def with_barriers(lines, rng):
    return re.sub(r"(?m)^(?=cx|measure)", lambda _: rng.choice(("", "barrier q;\n")), in_qasm_2(lines, rng))


def exported_as_qasm(lines, rng):
    return qhft.export(Experiment(stim.Circuit(as_text(lines)), control="once"), format="qasm")


SAME_FAULTS = (
    with_repeat_inside,
    with_one_check_repeated_once,
    as_loop,
    retagged,
    with_instant_resets,
    with_other_names,
    in_qasm_2,
    in_qasm_3,
    through_qiskit,
    in_other_qasm_gates,
    with_qasm_loop,
    exported_as_qasm,
)
# These add one-qubit gates or time steps, whose faults do nothing that a fault of the plain round cannot.
OTHER_FAULTS = (decomposed, with_rotations, with_barriers)


def is_tolerant(experiment):
    return qhft.audit(experiment).logical == 0


def coefficients(experiment):
    found = qhft.estimate(experiment, 1e-9, precision=1, seed=0)
    return found.linear, found.quadratic


@cache
def plain(seed):
    experiment = Experiment(stim.Circuit(as_text(random_round(seed))))
    return is_tolerant(experiment), coefficients(experiment)


def test_some_rounds_are_tolerant_and_some_are_not():
    assert {plain(seed)[0] for seed in SEEDS} == {True, False}


@pytest.mark.parametrize("rewrite", SAME_FAULTS + OTHER_FAULTS, ids=lambda rewrite: rewrite.__name__)
def test_an_equivalent_form_gives_the_same_answers(tmp_path, rewrite):
    for seed in SEEDS:
        (tmp_path / "round").write_text(rewrite(random_round(seed), random.Random(seed)))
        experiment = Experiment(tmp_path / "round")
        verdict, expected = plain(seed)
        assert is_tolerant(experiment) == verdict, seed
        if rewrite in SAME_FAULTS:
            assert coefficients(experiment) == pytest.approx(expected), seed
