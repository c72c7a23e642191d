"""Input that is far too large is refused before it is expanded, and OpenQASM grows in step with its protocol."""

from pathlib import Path

import pytest
import stim

import qhft
from qhft import Block, Branch, Experiment, Protocol
from qhft.api.experiment import model_of
from qhft.formats.qasm import cycle_writer
from tests.formats.test_exports import run_in_aer
from tests.protocols.test_own_circuits import everything

CHECKS = "MPP X0*Z1*Z2*X3 X1*Z2*Z3*X4 X0*X2*Z3*Z4 Z0*X1*X3*Z4\n"
LARGE_BLOCK = '[[block]]\nname = "b"\ncircuit = "large.stim"\n'
ALIASES = "a0: &a0 [XX]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}, *a{i}]\n" for i in range(25))
SCHEME, CODE, DEVICE = "audit --scheme", "sequence --code", "audit --code steane --noise"
INPUTS = {
    "results.stim": (SCHEME, CHECKS + "REPEAT 50000 {\nMR 5 6\n}\nH 5", "100,004 results"),
    "flags.stim": (SCHEME, CHECKS + "MR 5\n" * 5000, "the limit is 64"),
    "targets.stim": (SCHEME, CHECKS + "H" + " 5" * 200_000, "line 2: the circuit is past the limit"),
    "line.stim": (SCHEME, CHECKS + "H" + " 5" * 2**21, "line 2: the line is past the limit"),
    "loops.stim": (SCHEME, CHECKS + "REPEAT 3 {\nREPEAT 150000 {\nM 5\n}\n}\n" * 2000, "past the limit"),
    "nested.stim": (SCHEME, CHECKS + "REPEAT 2 {\n" * 2000, "nested past the limit"),
    "blocks.toml": (SCHEME, "qhft_protocol = 1\n" + LARGE_BLOCK * 2000, "in all"),
    "aliases.yaml": (CODE, ALIASES + "n: *a25\nstabilizers: *a0\n", "with its aliases written out"),
    "nested.yaml": (CODE, "stabilizers: " + "[" * 200 + "]" * 200, "nested past the limit"),
    "nested.json": (CODE, '{"stabilizers": ' + "[" * 100_000, "not valid JSON"),
    "integer.toml": (DEVICE, f"qhft_device = 1\nerrors.idle = {10**500}", "`idle` has an integer past"),
    "digits.toml": (DEVICE, f"qhft_device = 1\nerrors.idle = {'9' * 9000}", "thousands of digits"),
    "hexadecimal.toml": (SCHEME, f"qhft_protocol = 0x{'f' * 9000}", "past the limit of 64 bits"),
    "dotted.toml": (DEVICE, "qhft_device = 1\n" + 'a."b".' * 50_000 + "c = 1", "nested past the limit"),
    "nested.toml": (DEVICE, "qhft_device = 1\ngate = " + "[" * 100_000, "nested past the limit"),
    "long.toml": (DEVICE, "qhft_device = 1\ngate = [" + "1," * 2**21 + "]", "2 MiB for TOML"),
}


@pytest.mark.parametrize("name", INPUTS)
def test_oversized_input_is_refused(cli, name):
    command, text, cause = INPUTS[name]
    Path("large.stim").write_text("REPEAT 190000 {\nH 5\n}")
    Path(name).write_text(text)
    result = cli(command, name)
    assert result.status == 2
    assert cause in result.err
    assert len(result.err) < 1000


def chain(length):
    blocks = [Block(f"b{i}", stim.Circuit(CHECKS), branches=[Branch("any", f"b{i + 1}")]) for i in range(length)]
    return Protocol.from_blocks([*blocks, Block(f"b{length}", stim.Circuit(CHECKS))])


def diamonds(count):
    checks, blocks = stim.Circuit(CHECKS), []
    for i in range(count):
        blocks.append(Block(f"top{i}", checks, branches=[Branch("any", f"left{i}")], next=f"right{i}"))
        blocks += [Block(f"{side}{i}", checks, next=f"top{i + 1}") for side in ("left", "right")]
    return Protocol.from_blocks([*blocks, Block(f"top{count}", checks)])


@pytest.mark.parametrize(("make", "size"), [(chain, 100), (diamonds, 25)])
def test_qasm_grows_in_step_with_the_protocol(make, size):
    small, large = (qhft.export(Experiment(make(count)), format="qasm3") for count in (size, 2 * size))
    assert len(large) < 2.1 * len(small)


def test_qiskit_loads_the_deepest_nesting_that_is_written():
    from qiskit import qasm3

    text = qhft.export(Experiment(chain(cycle_writer._MAX_NESTING)), format="qasm3")
    assert "_reached" not in text
    qasm3.loads(text)


@pytest.mark.parametrize(
    ("make", "fault", "block", "statement"),
    [
        (lambda: diamonds(2), None, "input", ""),
        (lambda: diamonds(2), "right0.g0:X2", "right0", "x q[1];"),
        (everything, "x1.g0:Z1", "x1", "z q[0];"),
    ],
)
def test_qasm_with_each_block_once_takes_the_right_branches(monkeypatch, make, fault, block, statement):
    monkeypatch.setattr(cycle_writer, "_MAX_NESTING", 0)
    experiment = Experiment(make())
    text = qhft.export(experiment, format="qasm3")
    assert "_reached" in text
    text = text.replace(f"// block {block}\n", f"// block {block}\n{statement}\n")
    record = qhft.inject(experiment, fault or []).cycles[0]["record"]
    assert run_in_aer(experiment, text) == [word for word in record.split() if "1" in word.partition("=")[2]]


def test_pairs_behind_hundreds_of_branches_are_not_enumerated():
    short, long = (model_of(Experiment(chain(length))) for length in (10, 600))
    assert short.listing().pairs_are_affordable
    assert not long.listing().pairs_are_affordable
