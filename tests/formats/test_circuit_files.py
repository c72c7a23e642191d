"""The readers of rounds, protocols and decoder tables: the forms that they take, and what they refuse."""

import contextlib
import re
from pathlib import Path

import pytest
import rounds
import stim
from hypothesis import given, settings
from hypothesis import strategies as st
from rounds import FIVE, STEANE
from support import ROOT

import qhft
from qhft import Experiment, InputError
from tests.protocols.test_own_circuits import everything, quadratic

ROUND = rounds.flagged(STEANE)
PROTOCOL = '''qhft_protocol = 1

[[block]]
name = "first"
circuit = "round.stim"
branch = [{ when = "any", goto = "second" }]

[[block]]
name = "second"
stim = """
MPP Z3*Z4*Z5*Z6 Z1*Z2*Z5*Z6 Z0*Z2*Z4*Z6
MPP X3*X4*X5*X6 X1*X2*X5*X6 X0*X2*X4*X6
RX 7
M 7
"""
'''
QASM = """OPENQASM 2.0;
include "qelib1.inc";
gate pair(angle) c, t { ry(angle/2) t; cx c, t; ry(-angle/2) t; }
qreg d[5];
qreg a[1];
creg c[4];
""" + "".join(
    "reset a; u2(0, pi) a[0];\n"
    + "".join(f"cx a[0], d[{q}];\n" if p == "X" else f"pair(pi) a, d[{q}];\n" for q, p in enumerate(g) if p != "I")
    + f"rz(pi/2) a; sx a; rz(1.5707963) a; measure a[0] -> c[{i}];\nbarrier d, a;\n"
    for i, g in enumerate(FIVE)
)


def refusal(cli, *arguments):
    status, out, err = cli("audit --scheme", *arguments)
    assert (status, out, "Traceback" in err) == (2, "", False), err
    return err.splitlines()[-1]


@pytest.mark.parametrize("version", [2, 3])
def test_qasm_from_stim_and_qiskit_is_the_same_round(tmp_path, version):
    from qiskit import qasm2, qasm3

    # In the Z basis alone and with one gate in each step, so that every form has the same gates at the same times.
    circuit = stim.Circuit(ROUND.replace("RX 7", "R 7\nH 7").replace("MX 7", "H 7\nM 7\nR 7").replace("\n", "\nTICK\n"))
    theirs = (qasm2, qasm3)[version - 2].dumps(qasm2.loads(circuit.to_qasm(open_qasm_version=2)))
    for text in (circuit.to_qasm(open_qasm_version=version), theirs):
        (tmp_path / "round").write_text(text)
        assert quadratic(Experiment(tmp_path / "round")) == pytest.approx(quadratic(Experiment(circuit)))


def test_qasm_with_definitions_angles_and_whole_registers(tmp_path):
    (tmp_path / "a.qasm").write_text(QASM)
    measured = Experiment(tmp_path / "a.qasm").sequence.measurements
    assert [str(string)[1:].replace("_", "I") for string in measured] == FIVE


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (ROUND + "T 3", "line 61: T 3 is not a Clifford gate"),
        ("RZ(0.3) 1\n" + ROUND, "line 1: RZ(0.3) 1 is not a Clifford gate"),
        (ROUND.replace("CZ 7 4", "CZZ 7 4"), "line 5: 'CZZ 7 4' is none of Stim's"),
        (ROUND.replace("CZ 7 4", "CZ 7"), "line 5: cannot read"),
        (ROUND + "H[ 7", "line 61: cannot read"),
        (ROUND + "CX sweep[0] 1", "not a qubit"),
        (ROUND + "HERALDED_ERASE(0.1) 1", "Pauli channels"),
        ("CX rec[-1] 7\n" + ROUND, "line 1: rec[-1]"),
        (ROUND + "REPEAT 2 {\nH 7", "line 61: this REPEAT block is never closed"),
        (ROUND + "REPEAT 1000000000 {\nH 7\n}", "limit of 200,000"),
        (rounds.check(FIVE[0]), "no whole round"),
        (rounds.flagged(STEANE[:-1]), "no whole round"),
        (ROUND + "H 0 1 2 3 4 5 6", "disturbs the logical operator X"),
        (ROUND + "SWAP 0 1", "disturbs the"),
        (ROUND + "X 0 1 2 3 4 5 6", "logical operator Z"),
        (ROUND + "CX rec[-2] 0", "disturbs the"),
        (ROUND + "MPP Z0*Z1*Z2", "logical operator, such as the last, Z1*Z2*Z3"),
        (ROUND + "M 0 1 2 3 4 5 6", "no data qubits"),
        ("CX " + " ".join(map(str, range(3000))) + "\nM 0", "the limits are 1,024"),
        (ROUND + "M 8\n" * 60, "the limit is 64"),
        (QASM + "t d[0];", "line 35: t is not a Clifford gate"),
        (QASM + "rz(0.785) d[0];", "rz(0.785) is not a Clifford gate"),
        (QASM + "if (c == 1) x d[0];", "line 35: a round has no branch"),
        (QASM + "h d[5];", "outside a register of 5"),
        (QASM + "h e[0];", "no qubits are called 'e'"),
        (QASM + "rz(1/0) d[0];", "line 35"),
        (QASM + "rz(__import__(os)) d[0];", "line 35"),
        (QASM + "gate g q { g q; }\ng d[0];", "no recursion"),
        (QASM.replace("qreg a[1];", "qreg a[1]"), "line 6: it is not valid OpenQASM"),
    ],
    ids=lambda value: value[-30:],
)
def test_a_bad_round_names_its_line_and_cause(cli, text, cause):
    Path("round.txt").write_text(text)
    assert cause in refusal(cli, "round.txt")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (rounds.flagged(STEANE[:-1]), "5 of the 6 generators of hamming:3. Missing are XIXIXIX"),
        (ROUND + "MPP Z0*Z1*Z2", "Z1*Z2*Z3 (data qubits from 1), a logical operator"),
        (ROUND + "M 3", "line 61: M 3 resets or measures a data qubit"),
        (rounds.flagged(FIVE), "data qubit"),
    ],
    ids=lambda value: value[-30:],
)
def test_a_round_is_checked_against_a_given_code(cli, text, cause):
    Path("round.stim").write_text(text)
    assert cause in refusal(cli, "round.stim", "--code", "steane")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (
            'goto = "second"',
            'goto = "secnd"',
            "Line 3, block 'first': It leads to the unknown block 'secnd'. Did you mean",
        ),
        ('name = "second"', 'name = "second"\nnext = "first"', "The blocks loop"),
        ('name = "second"', 'name = "first"', "Two blocks"),
        (
            'name = "second"',
            'name = "second"\nnext = "third"\nbranch = [{when = [6], goto = "third"}]\nstim = "MX '
            '8"\n[[block]]\nname = "third"',
            "no result 6",
        ),
        (
            'name = "second"',
            'name = "second"\nbranch = [{when = [0], goto = "third"}]\nstim = "MX 8"\n[[block]]\nname = "third"',
            "a.toml, line 11) is random even without noise",
        ),
        ('"any"', '["second:0"]', "cannot have run"),
        ('"any"', '"flags"', "Did you mean 'flag'"),
        ('"any"', '"change"', "can never be taken"),
        ('"any"', '"__import__(1)"', "Unknown condition"),
        ('"any"', "[]", "empty list"),
        ('"any"', "[1.5]", "not a result"),
        ("RX 7", "T 7", "a.toml, line 13: T 7 is not a Clifford"),
        ("round.stim", "gone.stim", "no such file"),
        ("branch =", "branches =", "Did you mean 'branch'"),
        ("= 1\n", "= 3\n", "Upgrade qhft"),
        ("qhft_protocol = 1", "", "lacks the line"),
        ("= 1\n", '= 1\ncode = "five-qubit"\n', "7 data qubits"),
        ("= 1\n", "= 1\ndata = [0, 0]\n", "distinct qubit numbers"),
        ('"second" }]', '"second" }', "not valid TOML"),
        ('M 7\n"""', 'M 7\n"""\nretry = { stim = "CX 0 8\\nM 8" }', "cannot touch the data"),
        ('M 7\n"""', 'M 7\n"""\nretry = { stim = "R 8" }', "0 checks"),
    ],
)
def test_a_bad_protocol_names_its_line_and_cause(cli, old, new, cause):
    Path("round.stim").write_text(ROUND)
    Path("a.toml").write_text(PROTOCOL)
    assert cli("audit --scheme a.toml").status == 0
    Path("a.toml").write_text(PROTOCOL.replace(old, new))
    assert cause in refusal(cli, "a.toml")


def test_change_compares_with_the_last_reading_and_refuses_a_doubtful_one():
    z, x = (stim.Circuit(rounds.flagged(half)) for half in (STEANE[:3], STEANE[3:]))
    other_z = stim.Circuit(rounds.flagged(["IZZZZII", "ZZIIZZI", "ZIZIZIZ"]))
    blocks = [
        qhft.Block("z", z, next="x"),
        qhft.Block("x", x, next="again"),
        qhft.Block("again", other_z, branches=[qhft.Branch("change", "last")]),
        qhft.Block("last", z),
    ]
    experiment = Experiment(qhft.Protocol.from_blocks(blocks))
    assert [qhft.inject(experiment, fault).cycles[0]["branch"] for fault in ("input:X1", "x:X1")] == [
        "none",
        "again to last",
    ]
    blocks[1] = qhft.Block("x", x, next="again", branches=[qhft.Branch("flag", "more")])
    with pytest.raises(InputError, match="ambiguous"):
        qhft.Protocol.from_blocks([*blocks, qhft.Block("more", z, next="again")])


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("rond=000000000000,IIIIIII", "Line 2: round.stim has no block 'rond'"),
        ("round=0000,IIIIIII", "needs 12 bits"),
        ("round=100000000000,XI", "not a Pauli string of 7"),
        ("round=000000000000,XIIIIII", "all zeros cannot be corrected"),
        ("round=100000000000,XIIIIII\nround=100000000000,ZIIIIII", "Line 3: This record is listed before"),
        ("round=100000000000", "needs a record and a correction"),
        ("# qhft decoder format 2", "Upgrade qhft"),
    ],
)
def test_a_bad_table_names_its_line_and_cause(cli, rows, cause):
    Path("round.stim").write_text(ROUND)
    Path("table.csv").write_text(f"record,correction\n{rows}\n")
    assert cause in refusal(cli, "round.stim", "--control", "once", "--decoder", "table.csv")


def test_an_unlisted_record_gets_no_correction_and_listed_parities_may_be_any_basis(tmp_path):
    table = tmp_path / "table.csv"
    table.write_text(
        "Correction;Record\n# bits of round: 0+2 2 1 3 4 5 6 7 8 9 10 11\nixiiiii;round=110000000000\n", "utf-16"
    )
    experiment = Experiment(stim.Circuit(ROUND), control="once", decoder=table)
    assert [qhft.inject(experiment, f"input:X{q}").residual for q in (2, 3)] == ["I", "X3"]
    table.write_text("record,correction\nm1=1,XIIIIII\n")
    with pytest.raises(InputError, match="has to list its parities"):
        Experiment("plain", code="steane", gadget="cat", decoder=table)


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    whole = Experiment(everything())
    texts = {"round": ROUND, "qasm": QASM, "protocol": qhft.export(whole, format="protocol")}
    texts["scheme"] = qhft.tune(Experiment("adaptive", code="steane"), steps=1).to_text()
    texts["device"] = re.sub(r"#.*\n", "", (ROOT / "qhft/devices/example-ions.toml").read_text())
    table = qhft.export(whole, format="decoder").split("\n")
    return tmp_path_factory.mktemp("files"), texts | {"decoder": "\n".join(table[:12] + table[-4:])}, everything()


@pytest.mark.parametrize("kind", ["round", "qasm", "protocol", "decoder", "scheme", "device"])
@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(
    edits=st.lists(
        st.tuples(st.floats(0, 1), st.integers(0, 6), st.text('019 -+=,:;."[]{}()\n#!*?XZMRC', max_size=3)),
        min_size=1,
        max_size=3,
    )
)
def test_any_edit_gives_a_result_or_our_own_error(samples, kind, edits):
    folder, texts, protocol = samples
    text = texts[kind]
    for where, removed, added in edits:
        at = int(where * 7919) % len(text)
        text = text[:at] + added + text[at + removed :]
    (folder / kind).write_text(text)
    with contextlib.suppress(InputError):
        option = {"decoder": "decoder", "device": "noise"}.get(kind)
        made = Experiment(protocol, **{option: folder / kind}) if option else Experiment(folder / kind)
        assert qhft.audit(made).faults > 0
