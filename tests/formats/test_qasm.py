"""The OpenQASM reader: what each statement means, what it refuses, and its limits."""

import inspect
import itertools
import math
import random
import re

import numpy as np
import pytest
import rounds
import stim
from openqasm3 import ast
from rounds import FIVE

import qhft
from qhft import Experiment, InputError
from qhft.circuits.circuit import to_stim
from qhft.formats.qasm import cliffords, library, limits, parsing, program, reading

TWO = 'OPENQASM 2.0; include "qelib1.inc"; qreg q[4]; creg c[4];\n'
THREE = 'OPENQASM 3.0; include "stdgates.inc"; qubit[4] q; bit[4] c;\n'
HQS = TWO.replace("qelib1", "hqslib1")


def read(text):
    return reading.read(text, "a.qasm")


def as_stim(text):
    """With a star on each virtual gate, and a bar for each TICK."""
    words = ["|" if gate.name == "TICK" else gate.text() + "*" * gate.is_virtual for gate in read(text).gates]
    return "; ".join(words).replace("; |;", " |").removesuffix("; |")


def tableau(text, width):
    return stim.Tableau.from_circuit(stim.Circuit(f"I {width - 1}") + to_stim(read(text).gates))


def quadratic(scheme, **options):
    return qhft.estimate(Experiment(scheme, **options), 1e-9, precision=1, seed=0).quadratic


def five_qubit_round():
    text = rounds.flagged(FIVE).replace("RX 5", "R 5\nH 5").replace("MX 5", "H 5\nM 5")
    return stim.Circuit(text).to_qasm(open_qasm_version=2)


MEANINGS = [
    # Numbers
    (TWO + "rx(pi*(1/2)) q[0];", "SQRT_X 0"),
    (THREE + "rx(pi*(1/2)) q[0]; rx(pi*(1.0/2)) q[2*(3/2)];", "I 0; SQRT_X 2"),
    ('include "qelib1.inc"; qreg q[1]; rx(1/2*pi) q;', "SQRT_X 0"),
    ("// OPENQASM 2.0;\nqubit q; rx(1/2*pi) q;", "I 0"),
    (THREE + "int n = 3; float f = 3; rz(pi*(n/2)) q[0]; rz(pi*(f/2)) q[0];", "Z 0; S_DAG 0"),
    (THREE + "gate g(n) a { rz(pi*(n/2)) a; } g(1) q[0];", "S 0"),
    (TWO + "rz(pi*2^-1) q[0]; rz(-2^2*pi/8) q[0]; rz(pi*2^3^0/4) q[0];", "S 0; S_DAG 0; S 0"),
    (TWO + "rz(ln(exp(pi))) q[0]; rz(pi*sqrt(4)*sin(pi/6)*cos(0)/tan(pi/4)) q[0];", "Z 0; Z 0"),
    (THREE + "rz(arccos(0)) q[1 ^ 3]; rz(τ/2**2) q[7 % 4]; x q[int(1.9)]; x q[(1 << 2) - 1];", "S 2; S 3; X 1; X 3"),
    (THREE + "uint[2] n = 3; n += 2; x q[n]; const angle[2] a = 1.6; rz(a) q[0]; rz(-a) q[0];", "X 1; S 0; S_DAG 0"),
    (THREE + "array[int, 2, 2] a = {{0, 1}, {3, 2}}; cx q[a[1, 0]], q[a[0][1]]; x q[sizeof(a)];", "CX 3 1; X 2"),
    (THREE + "input float unused; output bit b; complex z = 1im; duration d = 5ns; extern f(int) -> int; f(1);", ""),
    # Names
    (TWO + "qreg input[1]; gate box(angle, tau) in { rz(angle) in; } box(pi, 0) input;", "Z 4"),
    (TWO + "qreg none[0]; creg no[0]; qreg r[1]; h none; measure none -> no; barrier none; x r;", "X 4"),
    (THREE + "let r = q[{3, 1}] ++ q[0:0]; x r; z q[-1]; y q[3:-2:0];", "X 3; X 1; X 0; Z 3; Y 3; Y 1"),
    (THREE + "const int n = 1; { int n = 2; x q[n]; } x q[n];", "X 2; X 1"),
    ("OPENQASM 3; cx $7, $2; reset $7;", "CX 7 2; R 7"),
    (THREE + "cx q[0:1], q[2:3]; cz q[0], q[1:2];", "CX 0 2; CX 1 3; CZ 0 1; CZ 0 2"),
    (THREE + "reset q[0:1]; c[2:3] = measure q[0:1]; measure q[3];", "R 0; R 1; M 0; M 1; M 3"),
    (THREE + "x /* ; */ q[0]; // y q[0];\n#pragma any; z q[0];\n@any thing;\nh q[0];", "X 0; H 0"),
    # Definitions
    (TWO + "gate cnot t, k { cx k, t; } cnot q[0], q[1];", "CX 1 0"),
    (TWO + "gate h a { x a; z a; } h q[0];", "X 0; Z 0"),
    (TWO + "gate t a { s a; } gate ccx a, b, d { cx a, d; } t q[0]; ccx q[0], q[1], q[2];", "S 0; CX 0 2"),
    (TWO + "gate swap a, b { cx a, b; cx b, a; cx a, b; } swap q[0], q[1];", "SWAP 0 1"),
    (TWO + "gate mine a, b { cx a, b; cx b, a; } mine q[0], q[1];", "CX 0 1; CX 1 0"),
    (TWO + "gate h a { h a; }; h q[0];", "H 0"),
    (THREE + "gate cx a, b { ctrl @ U(pi, 0, pi) a, b; } cx q[0], q[1];", "CX 0 1"),
    (THREE + "gate x a { U(π, 0, π) a; gphase(-π/2); } gate cx a, b { ctrl @ x a, b; } cx q[0], q[1];", "CX 0 1"),
    (TWO + "opaque unused(a) b; opaque ZZ() a, b; ZZ q[0], q[1];", "SQRT_ZZ 0 1"),
    (TWO + "u0(2) q[0]; cp(0) q[0], q[1];", "I 0; I 0; I 0; I 1"),
    (HQS + "U1q(pi/2, pi/2) q[0]; Rz(pi) q[0]; RZZ(-pi/2) q[0], q[1];", "SQRT_Y 0; Z 0; SQRT_ZZ_DAG 0 1"),
    (HQS + "Rxxyyzz(pi/2, pi/2, pi/2) q[0], q[1]; cu3(0, 0, pi) q[0], q[1];", "SWAP 0 1 | S_DAG 0*; CZ 0 1"),
    (THREE + "def f(qubit a, int n) { if (n == 0) return; x a; f(a, n - 1); } f(q[1], 2);", "X 1; X 1"),
    (THREE + "def m(qubit a) -> bit { return measure a; x a; } c[0] = m(q[0]) ^ m(q[1]);", "M 0; M 1"),
    (THREE + "def m(qubit a) -> bit { return measure a; } bool b = false && m(q[0]); c[m(q[1]) * 0] = 1;", "M 1"),
    # Modifiers
    (THREE + "gphase(1); ctrl @ gphase(pi) q[0]; ctrl(2) @ gphase(pi) q[0], q[1];", "Z 0; CZ 0 1"),
    (THREE + "pow(0.5) @ z q[0]; pow(2) @ t q[0]; inv @ pow(0.5) @ x q[0];", "S 0; S 0; SQRT_X_DAG 0"),
    (THREE + "negctrl @ x q[0], q[1];", "X 1*; CX 0 1"),
    (THREE + "gate g a, b { s a; cx a, b; } pow(-2) @ g q[0], q[1];", "CX 0 1; S_DAG 0; CX 0 1; S_DAG 0"),
    (THREE + "gate g a { h a; z a; h a; } ctrl @ g q[0], q[1];", "CX 0 1"),
    (THREE + "gate g a, b { x a; z b; gphase(pi); } ctrl @ g q[3], q[0], q[1];", "CX 3 0; CZ 3 1; Z 3"),
    # Loops and conditions
    (THREE + "for int i in [0:2:3] x q[i]; for int i in {3, 1} { z q[i]; }", "X 0; X 2; Z 3; Z 1"),
    (THREE + "int i = -1; while (true) { i += 1; if (i == 1) continue; if (i > 2) break; x q[i]; }", "X 0; X 2"),
    (THREE + "switch (2) { case 1 { x q[0]; } default { y q[0]; } } end; z q[0];", "Y 0"),
    (THREE + "if (false) { x q[0]; }\nelse if (c == 0) y q[0];\nelse z q[0];", "Y 0"),
    (TWO + "measure q[0] -> c[1]; measure q[1]; if (c == 2) x q[2]; if (c == 1) h q;", "M 0; M 1; CX rec[-2] 2"),
    (TWO + "measure q[0] -> c[0]; measure q[1] -> c[0]; if (c == 1) z q[2];", "M 0; M 1; CZ rec[-1] 2"),
    (TWO + "measure q[0] -> c[0]; if (c == 0) x q[2];", "M 0 | X 2*; CX rec[-1] 2"),
    (HQS + "measure q[0] -> c[0]; c[1] = c[0] ^ 1; if (c[1] == 0) y q[1];", "M 0; CY rec[-1] 1"),
    (THREE + "bit b = measure q[0]; if (!b) {} else { x q[1]; z q[2]; }", "M 0; CX rec[-1] 1; CZ rec[-1] 2"),
    (THREE + 'c[0] = measure q[0]; if (c == "0001") x q[1];', "M 0; CX rec[-1] 1"),
    # Time
    (TWO + "h q[0]; cx q[0], q[1]; x q[2]; barrier q; x q[3];", "H 0; X 2 | CX 0 1 | X 3"),
    (TWO + "h q[0]; h q[0]; barrier q[0], q[1]; x q[1]; x q[2];", "H 0; X 2 | H 0 | X 1"),
    (THREE + "h q[0]; barrier; barrier; x q[1]; delay[0ns] q[1:2]; y q[2];", "H 0 | X 1 | Y 2"),
    (TWO + "gate g a, b { h a; barrier a, b; h b; } g q[2], q[3]; x q[0];", "H 2; X 0 | H 3"),
    (THREE + "h q[0]; box { x q[0]; x q[0]; x q[1]; } y q[1]; z q[2];", "H 0; Z 2 | X 0; X 1 | X 0 | Y 1"),
    (TWO + "h q[1]; crz(pi) q[0], q[1]; x q[0];", "H 1 | S_DAG 0*; CZ 0 1 | X 0"),
    (
        THREE + "barrier; h q[0]; c[0] = measure q[0]; c[1] = measure q[1]; if (c[0]) x q[2];",
        "H 0; M 1 | M 0 | CX rec[-1] 2",
    ),
]


@pytest.mark.parametrize(("text", "expected"), MEANINGS, ids=lambda value: value[-40:])
def test_a_statement_has_its_meaning(text, expected):
    assert as_stim(text) == expected


REFUSALS = [
    (THREE + "delay[10us] q;", "counts time in steps"),
    (THREE + "stretch s; delay[s] q;", "counts time in steps"),
    (THREE + "delay[durationof({ x q[0]; })] q;", "counts time in steps"),
    (THREE + "box[1us] { x q; }", "counts time in steps"),
    (THREE + "x[20ns] q;", "counts time in steps"),
    (THREE + 'defcalgrammar "openpulse";', "not pulses"),
    (THREE + "defcal x $0 { play(a); }", "not pulses"),
    (THREE + "cal { }", "not pulses"),
    (THREE + 'include "mine.inc";', "includes 'mine.inc'"),
    (THREE + "#pragma braket unitary([[0, 1], [1, 0]]) q[0]", "applies a matrix"),
    (TWO + "opaque g a; g q[0];", "is opaque"),
    (TWO + "opaque delay(t) a; delay(100) q[0];", "'delay' is opaque"),
    (TWO + "qreg q[2];", "declared twice"),
    (TWO + "gate g a { x a; } gate g a { y a; }", "defined twice"),
    (THREE + "cx q[0], $1;", "mixes physical qubits"),
    (THREE + "gate g a { x q[0]; } g q[1];", "cannot see 'q'"),
    (THREE + "def f(qubit[2] a) { x a; } f(q);", "takes 2 qubits"),
    (THREE + "x q[0, 1];", "several indices"),
    (THREE + "x q[-3/2];", "negative integer"),
    (THREE + "x q[0.5];", "whole number"),
    (THREE + "input float a; rz(a) q;", "'a' is an input"),
    (THREE + "angle a = 3 * pi; rz(a / 2) q;", "type `angle`"),
    (THREE + "const int n = 1; n = 2;", "cannot be given a value"),
    (THREE + "cx q[0:1], q[0:2];", "differ in size"),
    (THREE + "cx q[0], q;", "names a qubit twice"),
    (TWO + "measure q -> c[0];", "4 qubits into 1 bits"),
    (TWO + "measure q[0] -> d[0];", "nothing is called 'd'"),
    (THREE + "ctrl @ U(pi, 0, pi) q[0], q[1];", "tools differ"),
    (THREE + "ctrl @ cx q[0], q[1], q[2];", "not a Clifford gate"),
    (THREE + "ctrl @ gphase(1) q[0];", "not a Clifford gate"),
    (THREE + "pow(0.5) @ cx q[0], q[1];", "not a Clifford gate"),
    (THREE + "ctrl @ x q[0];", "does not act on 1 qubit"),
    (THREE + "c = measure q; if (c[0] ^ c[1]) x q[0];", "several results"),
    (THREE + "c = measure q; if (c[0]) h q[0];", "another gate hangs"),
    (THREE + "c = measure q; if (c[0]) cz q[0], q[1];", "another gate hangs"),
    (THREE + "c = measure q; if (c[0]) reset q[0];", "a reset hangs"),
    (THREE + "c = measure q; if (c[0]) measure q[0];", "a measurement hangs"),
    (THREE + "c = measure q; if (c[0]) if (c[1]) x q[0];", "within another"),
    (THREE + "c = measure q; if (c[0]) end;", "rest of the program"),
    (THREE + "c = measure q; int n = 0; if (c[0]) n = 1; x q[n];", "set in a branch"),
    (THREE + "c = measure q; while (c[0]) x q[0];", "how often"),
    (THREE + "c = measure q; rx(pi * int(c[0])) q[0];", "hangs on a result"),
    (THREE + "def f(qubit a) -> bit { x a; return 1; } c = measure q; c[0] && f(q[0]);", "call of 'f'"),
    (THREE + "x q[0] ? ;", "not valid OpenQASM near '?'"),
    (THREE + "x q[0]", "not valid OpenQASM"),
    (THREE + "break;", "not valid OpenQASM"),
    (THREE + "/* x q;", "never closed"),
    (THREE + "OPENQASM 3.0;", "version once"),
    ("\nOPENQASM 4.0;", "does not read OpenQASM 4.0"),
]


@pytest.mark.parametrize(("text", "cause"), REFUSALS, ids=lambda value: value[-40:])
def test_a_refusal_names_its_line_and_cause(text, cause):
    with pytest.raises(InputError, match=rf"^a\.qasm, line 2: .*{re.escape(cause)}"):
        read(text)


def test_gates_and_refusals_keep_their_own_lines():
    text = THREE + "x q[0];\n/*\n*/ x q[1];\nfor int i in {0} {\n  x q[2];\n}\ngate g a {\n  x a;\n}\ng q[3];\n"
    assert [gate.place for gate in read(text).gates] == [f"a.qasm, line {line}" for line in (2, 4, 6, 11)]
    with pytest.raises(InputError, match="line 11: in the definition at line 9, t is not a Clifford"):
        read(text.replace("x a", "t a"))


def test_what_may_surprise_gets_a_note(caplog):
    read(THREE + "rx(1/2) q;\npragma any\ngate h a { x a; }\nh q;")
    for remark in ("line 2: in OpenQASM 3 two integers", "line 3: pragmas", "line 4: this h is not the usual"):
        assert remark in caplog.text


def subclasses(base):
    return {name for name, found in inspect.getmembers(ast, inspect.isclass) if issubclass(found, base)}


def test_every_statement_and_expression_of_the_parser_is_accounted_for():
    reader = program.Program(3, "")
    statements = subclasses(ast.Statement) - {"Statement", "QuantumStatement"} | {"Pragma"}
    assert statements <= reader.handlers.keys() | program.REFUSED.keys()
    assert subclasses(ast.Expression) - {"Expression"} <= reader.evaluator.handlers.keys()

    # Each has a case above too, but for `nop`, which older parsers lack.
    trees = ""
    for text, _ in MEANINGS + REFUSALS:
        try:
            trees += repr(parsing.parse(text))
        except InputError:
            continue
    assert {name for name in statements | subclasses(ast.Expression) if f"{name}(" not in trees} <= {
        "Expression",
        "QuantumNop",
    }


def qiskit_tableau(circuit):
    """None unless it is a Clifford circuit."""
    from qiskit.quantum_info import Operator

    matrix = Operator(circuit).data
    try:
        found = stim.Tableau.from_unitary_matrix(matrix, endian="little")
    except ValueError:
        return None
    # Stim rounds a matrix that is only near a Clifford gate.
    overlap = np.vdot(found.to_unitary_matrix(endian="little"), matrix) / len(matrix)
    return found if abs(overlap) > 1 - 1e-6 else None


def assert_as_qiskit(text, circuit):
    expected = qiskit_tableau(circuit)
    if expected is None:
        with pytest.raises(InputError, match="not a Clifford gate"):
            read(text)
    else:
        assert tableau(text, circuit.num_qubits) == expected, text
        assert sum(gate.name not in ("TICK", "I") and not gate.is_virtual for gate in read(text).gates) <= 1, text


def test_every_gate_of_qiskit_is_read_as_qiskit_means_it_and_stays_one_gate():
    from qiskit import QuantumCircuit, qasm2, qasm3
    from qiskit.circuit import Gate
    from qiskit.circuit.library import get_standard_gate_name_mapping

    rng = random.Random(0)
    for name, gate in get_standard_gate_name_mapping().items():
        if not isinstance(gate, Gate) or not gate.num_qubits:
            continue
        choices = list(itertools.product((0, math.pi / 2, math.pi, -math.pi), repeat=len(gate.params)))
        for angles in rng.sample(choices, min(len(choices), 12)):
            circuit = QuantumCircuit(gate.num_qubits)
            circuit.append(gate.base_class(*angles), circuit.qubits[::-1])
            operands = ", ".join(f"q[{qubit}]" for qubit in reversed(range(gate.num_qubits)))
            bare = f"{TWO}{name}({', '.join(map(str, angles))}) {operands};"
            for text in (bare, qasm2.dumps(circuit), qasm3.dumps(circuit)):
                assert_as_qiskit(text, circuit)


def test_modifiers_mean_what_they_do_to_qiskit():
    from qiskit import qasm3

    modifiers = ("", "inv @ ", "ctrl @ ", "negctrl @ ", "pow(2) @ ", "pow(0.5) @ ", "pow(-3) @ ")
    gates = ("x", "y", "z", "s", "t", "sx", "h", "rz(pi)", "rx(-pi)", "p(pi/2)")
    for outer, inner, gate in random.Random(1).sample(list(itertools.product(modifiers, modifiers, gates)), 120):
        width = 1 + (outer + inner).count("ctrl")
        # Qiskit leaves the root of an eigenvalue of -1 to rounding, except for the plainest gates.
        if width > 2 or ("0.5" in outer and inner):
            continue
        text = f'include "stdgates.inc"; qubit[{width}] q; {outer}{inner}{gate} {"q[1], " * (width - 1)}q[0];'
        assert_as_qiskit(text, qasm3.loads(text))


def test_every_gate_that_stim_writes_is_what_its_definition_says():
    from qiskit import qasm2

    for name, matrix in library.stim_matrices().items():
        width = len(matrix) // 2
        text = stim.Circuit(f"{name} {'1 ' * (width - 1)}0").to_qasm(open_qasm_version=2)
        circuit = qasm2.loads(text, custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS)
        assert_as_qiskit(text, circuit)


def test_any_two_qubit_clifford_gate_is_one_gate_with_virtual_ones():
    rng = random.Random(2)
    for _ in range(100):
        lines = rng.choices(["H 0", "H 1", "S 0", "S 1", "CX 0 1", "CX 1 0"], k=30)
        expected = stim.Tableau.from_circuit(stim.Circuit("\n".join(lines)))
        gates = [
            gate for gate in cliffords.gates_of(expected.to_unitary_matrix(endian="big")) if gate.name != "OPENING"
        ]
        assert stim.Tableau.from_circuit(to_stim(gates)) == expected
        assert [len(gate.qubits) for gate in gates if not gate.is_virtual] == [2]


@pytest.mark.parametrize("noise", ["depolarizing", "si1000"])
def test_a_gate_with_virtual_parts_has_the_noise_and_the_time_of_one(tmp_path, noise):
    plain = five_qubit_round()
    # Each pair of these is a pair of CXs, but for phases on the control that cancel.
    turns = itertools.cycle(("crx(pi) q[5], q[6]", "crx(-pi) q[5], q[6]"))
    (tmp_path / "plain.qasm").write_text(plain)
    (tmp_path / "turns.qasm").write_text(re.sub(r"cx q\[5\], q\[6\]", lambda _: next(turns), plain))
    expected = quadratic(tmp_path / "plain.qasm", noise=noise)
    assert quadratic(tmp_path / "turns.qasm", noise=noise) == pytest.approx(expected)
    (tmp_path / "back.toml").write_text(qhft.export(Experiment(tmp_path / "turns.qasm"), format="protocol"))
    assert quadratic(tmp_path / "back.toml", noise=noise) == pytest.approx(expected)


def test_a_barrier_that_delays_nothing_changes_nothing(tmp_path):
    plain = five_qubit_round()
    (tmp_path / "plain.qasm").write_text(plain)
    (tmp_path / "barriers.qasm").write_text(plain.replace("reset q[6];", "reset q[6]; barrier q[6];") + "barrier q;")
    assert quadratic(tmp_path / "barriers.qasm") == pytest.approx(quadratic(tmp_path / "plain.qasm"))


@pytest.mark.parametrize("results", ["", "results = [1, 0, 2, 3, 4, 5, 6, 7]"])
def test_results_keep_their_written_numbers_when_barriers_are_resolved(tmp_path, results):
    """Each flag is written after its outcome, and runs before it."""
    texts = []
    for ending in ("", "barrier q;"):
        (tmp_path / "round.qasm").write_text(five_qubit_round() + ending)
        (tmp_path / "a.toml").write_text(
            f'qhft_protocol = 1\n[[block]]\nname = "a"\ncircuit = "round.qasm"\n{results}\n'
            'branch = [{ when = [1], goto = "b" }]\n[[block]]\nname = "b"\ncircuit = "round.qasm"\n'
        )
        texts.append(qhft.export(Experiment(tmp_path / "a.toml"), format="protocol"))
    assert texts[0] == texts[1]


def doubling(definition, levels):
    return "".join(definition.replace("NEW", f"g{level + 1}").replace("OLD", f"g{level}") for level in range(levels))


OVERSIZED = {
    "statements": lambda: "h q;" * 200_001,
    "different statements": lambda: "".join(f"rz({turns}*pi) q[0];" for turns in range(10_000)),
    "register": lambda: "qubit[10**18] many;",
    "bits": lambda: "bit[10**9] many; if (many == 0) x q;",
    "broadcast": lambda: "qubit[60000] many; h many; h many; h many; h many;",
    "loop": lambda: "for int i in [0:10**15] {}",
    "endless loop": lambda: "while (true) {}",
    "gates": lambda: "gate g0 a { h a; }" + doubling("gate NEW a { OLD a; OLD a; }", 30) + "g30 q;",
    "angles": lambda: "gate g0(t) a {}" + doubling("gate NEW(t) a { OLD(2*t) a; OLD(2*t+1) a; }", 30) + "g30(0) q;",
    "subroutines": lambda: "def g0() {}" + doubling("def NEW() { OLD(); OLD(); }", 30) + "g30();",
    "recursion": lambda: "def f() { f(); } f();",
    "aliases": lambda: "let g0 = q;" + doubling("let NEW = OLD ++ OLD;", 60),
    "power of a definition": lambda: "gate g a { h a; } pow(10**18) @ g q;",
    "power of a gate": lambda: "pow(10**18) @ h q;",
    "power of a number": lambda: "rz(9**9**9**9) q;",
    "angle": lambda: "inv @ u2(1e308, 1e308) q;",
    "integer": lambda: f"h q[{'9' * 10_000}];",
    "parentheses": lambda: f"rz({'(' * 10_000}0{')' * 10_000}) q;",
    "signs": lambda: f"rz({'-' * 10_000}0) q;",
    "conditions": lambda: "if (true) " * 5000 + "x q;",
}


@pytest.mark.parametrize("kind", OVERSIZED)
def test_an_oversized_program_is_refused_by_its_line(kind, monkeypatch):
    monkeypatch.setattr(limits, "MAX_WORK", 500_000)
    monkeypatch.setattr(parsing, "_MAX_LOOKAHEAD", 50_000)
    with pytest.raises(InputError, match=r"line 2: .*(limit|too large|too deeply|shorter)"):
        read(THREE + OVERSIZED[kind]())


def test_a_long_plain_file_is_read():
    pairs = [(first, second) for first in range(100) for second in range(100, 200)]
    text = "OPENQASM 2.0; qreg q[200];\n" + "".join(f"cx q[{first}], q[{second}];\n" for first, second in pairs)
    assert [gate.qubits for gate in read(text).gates] == pairs
