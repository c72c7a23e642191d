"""Protocols, decoder tables and OpenQASM 3, written and then read back or run elsewhere."""

import re

import pytest
import rounds
import stim
from support import sample, sigmas

import qhft
from qhft import Experiment
from tests.protocols.test_own_circuits import everything, memory

GADGETS = [("ideal", "phenomenological"), ("bare", "internal"), ("flag", "depolarizing"), ("cat", "depolarizing")]
SCHEMES = ["minimal", "css", "shor", "shor-early", "adaptive", "plain", "minimal-tuned", "adaptive-tuned"]


def read_back(experiment, folder, noise, p=0.002):
    for form in ("protocol", "decoder"):
        (folder / form).write_text(qhft.export(experiment, p, format=form))
    return Experiment(folder / "protocol", decoder=folder / "decoder", noise=noise, cycles=experiment.cycles)


def assert_same_rates(a, b):
    first, second = (qhft.estimate(e, 1e-9, precision=1, seed=0) for e in (a, b))
    assert (second.linear, second.quadratic) == pytest.approx((first.linear, first.quadratic))
    # Many faults reach the records that only patterns list.
    first, second = (sample(e, 0.01 * (7 / a.code.n) ** 2, 300_000) for e in (a, b))
    assert sigmas(second, first.rate, first.shots) < 4


@pytest.mark.parametrize(("gadget", "noise"), GADGETS)
@pytest.mark.parametrize("scheme", [*SCHEMES, "cyclic", "reuse"])
def test_every_built_in_scheme_reads_back_with_the_same_rates(tmp_path, scheme, gadget, noise):
    code, cycles = ("hamming:4", 1) if scheme == "cyclic" else ("steane", 2)
    options = {"code": code, "gadget": gadget, "noise": noise, "cycles": cycles, "reuse": scheme == "reuse"}
    experiment = Experiment(scheme.replace("reuse", "minimal"), **options)
    copy = read_back(experiment, tmp_path, noise if SCHEMES.count(scheme) and len(scheme) % 2 else "written")
    assert copy.resources == experiment.resources
    assert_same_rates(experiment, copy)


@pytest.mark.parametrize("noise", ["depolarizing", "written"])
@pytest.mark.parametrize(
    "make",
    [
        lambda: Experiment(everything(), cycles=2),
        lambda: Experiment(memory(), control="repeat"),
        lambda: Experiment("adaptive", code="five-qubit", decoder="ml", noise="depolarizing"),
        lambda: Experiment("shor", code="steane", decoder="ml", gadget="cat", noise="depolarizing"),
    ],
)
def test_own_protocols_and_ml_read_back(tmp_path, make, noise):
    experiment = make()
    assert_same_rates(experiment, read_back(experiment, tmp_path, noise))


def test_a_table_fits_both_the_round_and_its_export(cli, tmp_path):
    # With no TICKs and an ancilla for each check, results run in another order than they are written.
    checks = [
        rounds.check(g).replace(" 7", f" {10 + 2 * i}").replace(" 8", f" {11 + 2 * i}")
        for i, g in enumerate(rounds.STEANE)
    ]
    (tmp_path / "mine.stim").write_text("\n".join(checks))
    for name in ("mine.toml", "mine.csv", "mine.csv"):
        assert cli("circuit --scheme mine.stim -o", name).status == 0
    assert "results = [" in (tmp_path / "mine.toml").read_text()
    assert (tmp_path / "mine.csv").read_text().startswith("record,correction\n")
    lines = ["mine.stim", "mine.stim --decoder mine.csv", "mine.toml --decoder mine.csv", "mine.toml"]
    found = [cli(f"estimate --p 1e-9 --json --scheme {line}").json[0]["quadratic"] for line in lines]
    assert found == pytest.approx(found[:1] * 4)
    assert "no table" in cli("circuit --decoder ml --cycles 2 --code steane --format decoder").err


def run_in_aer(experiment, text):
    """The record of a run from a code state, as block=bits for each block that read a 1."""
    from qiskit import QuantumCircuit, qasm3
    from qiskit_aer import AerSimulator

    loaded = qasm3.loads(text)
    circuit = loaded.copy_empty_like()
    state = stim.Tableau.from_stabilizers(experiment.code.generators, allow_underconstrained=True).to_circuit()
    circuit.compose(
        QuantumCircuit.from_qasm_str(state.to_qasm(open_qasm_version=2)), range(experiment.code.n), inplace=True
    )
    circuit.compose(loaded, inplace=True)
    result = AerSimulator(method="stabilizer", seed_simulator=1).run(circuit, shots=4).result()
    bit_of = {f"{r.name}[{i}]": circuit.find_bit(bit).index for r in circuit.cregs for i, bit in enumerate(r)}
    blocks = re.findall(r"// (\S+)= in a record: (.*)", text)
    [record] = {
        " ".join(
            f"{name}=" + "".join(str(int(shot, 16) >> bit_of[bit] & 1) for bit in bits.split()) for name, bits in blocks
        )
        for shot in result.data()["counts"]
    }
    return [word for word in record.split() if "1" in word.partition("=")[2]]


@pytest.mark.parametrize(
    ("options", "fault", "after", "statement"),
    [
        ({"scheme": "minimal"}, None, "", ""),
        ({"scheme": "minimal"}, "m2.t4:Xq7", r"// block m2\n(.*\n)*?(.*barrier q;\n(.*\n)*?){4}", "x q[7];"),
        (
            {"scheme": "minimal", "reuse": True},
            "m5.t4:Xq7",
            r"// block m5\n(.*\n)*?(.*barrier q;\n(.*\n)*?){4}",
            "x q[7];",
        ),
        ({"scheme": "adaptive", "gadget": "cat"}, "input:Y3", "// block input\n", "y q[2];"),
        (
            {"scheme": "minimal", "gadget": "cat"},
            "m1.t3:Xq7",
            r"// block m1\n(.*\n)*?(.*barrier q;\n(.*\n)*?){3}",
            "x q[7];",
        ),
        ({"scheme": "shor"}, "r2m2.g0:X7", "// block r2m2\n", "x q[6];"),
        ({"scheme": "shor-early", "gadget": "bare"}, "r1m2.g0:X7", "// block r1m2\n", "x q[6];"),
        ({"scheme": "shor-early"}, "r1m2.g0:X7", "// block r1m2\n", "x q[6];"),
        ({"scheme": "css", "gadget": "ideal", "noise": "phenomenological"}, "input:Y5", "// block input\n", "y q[4];"),
        (None, None, "", ""),
        (None, "input:X4", "// block input\n", "x q[3];"),
        (None, "x1.g0:Z1", "// block x1\n", "z q[0];"),
    ],
)
def test_in_aer_a_fault_takes_the_right_branch(tmp_path, options, fault, after, statement):
    experiment = Experiment(**options, code="steane") if options else Experiment(everything())
    text = qhft.export(experiment, format="qasm3")
    assert "_outcome;" in text
    text = re.sub(after, lambda match: f"{match[0]}{statement}\n", text, count=1)
    # Read back, the protocol has the same blocks, and a trace gives their record.
    (tmp_path / "a.toml").write_text(qhft.export(experiment, format="protocol"))
    record = qhft.inject(Experiment(tmp_path / "a.toml"), fault or []).cycles[0]["record"]
    assert run_in_aer(experiment, text) == [word for word in record.split() if "1" in word.partition("=")[2]]
    assert "=1" in record or "01" in record or not fault or "t3" in fault


def test_the_table_of_ml_is_that_of_the_cycle_whatever_the_ends():
    options = {"code": "steane", "noise": "depolarizing", "decoder": "ml"}
    perfect = qhft.export(Experiment("minimal", **options), format="decoder")
    for cycles in (0, 1):
        real = Experiment("minimal", start="verified", end="readout", cycles=cycles, **options)
        assert qhft.export(real, format="decoder") == perfect
