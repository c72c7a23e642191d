"""Programs as devices and other tools take them, and their results as Qiskit returns them."""

import json
from pathlib import Path

import numpy as np
import pytest
from pytket.qasm import circuit_from_qasm_str
from qiskit import qasm2, qasm3
from qiskit.circuit import Clbit
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error
from qiskit_ibm_runtime import RuntimeEncoder, SamplerV2
from whole_circuits import agree, generated

import qhft
from qhft import Code, Experiment, InputError
from qhft.api.experiment import model_of
from qhft.formats.qasm.device_program import DeviceProgram
from tests.analysis.test_device_loop import SCHEMES, steane
from tests.protocols.test_ends import SIGNED_STEANE, name_of
from tests.protocols.test_own_circuits import everything

ONE_ROUND = {"control": "once", "cycles": 2}
FIXED = [
    {"scheme": "joint", **ONE_ROUND},
    {"scheme": "joint", "resets": False, "basis": "X", **ONE_ROUND},
    {"scheme": "steane-ec", "postselect": "checks", **ONE_ROUND},
    {"scheme": "steane-ec", "tries": 1, "code": Code.from_paulis(SIGNED_STEANE), **ONE_ROUND},
    {"scheme": "css", "gadget": "cat", "tries": 1, "code": Code.from_paulis(SIGNED_STEANE), **ONE_ROUND},
    {"scheme": "plain", "code": "hamming:6", "start": "reset", "control": "once"},
    {"scheme": "adaptive", "cycles": 0},
]


def walked(circuit, depth=0):
    """Yields each instruction of Qiskit's circuit, with the number of conditions that it is under."""
    for instruction in circuit.data:
        yield depth, instruction
        for block in getattr(instruction.operation, "blocks", ()):
            yield from walked(block, depth + 1)


def bits_tested(instruction):
    target, _ = instruction.operation.condition
    return [target] if isinstance(target, Clbit) else list(target)


def forbidden_by_ibm(text):
    """Lists what the section on limitations in IBM's guide "Execute dynamic circuits" forbids."""
    found = set()
    for depth, instruction in walked(qasm3.loads(text)):
        if instruction.name in ("for_loop", "while_loop", "switch_case", "store"):
            found.add(instruction.name)
        if depth and instruction.name in ("if_else", "measure", "reset"):
            found.add(f"{instruction.name} under a condition")
        if instruction.name == "if_else" and len(bits_tested(instruction)) > 32:
            found.add("a wide condition")
    return found


def read_unset(circuit, known=frozenset()):
    """Returns the bits that a condition reads although some path to it has not set them."""
    known, found = set(known), set()
    for instruction in circuit.data:
        if instruction.name == "measure":
            known.update(instruction.clbits)
        elif instruction.name == "if_else":
            found |= set(bits_tested(instruction)) - known
            for block in instruction.operation.blocks:
                found |= read_unset(block, known)
    return found


def variants():
    for scheme in SCHEMES:
        for gadget in ("flag", "cat") if scheme in SCHEMES[:6] else ("flag",):
            for more in ({}, ONE_ROUND, ONE_ROUND | {"postselect": "checks"}, ONE_ROUND | {"resets": False}):
                yield {"scheme": scheme, "gadget": gadget, "cycles": 1} | more


def test_the_target_ibm_takes_just_the_programs_that_its_guide_allows(caplog):
    verdicts = []
    for options in variants():
        try:
            experiment = steane(**options)
        except InputError:
            continue
        caplog.clear()
        forbidden = forbidden_by_ibm(qhft.export(experiment, format="qasm3"))
        assert "The program needs" in caplog.text and ("do not accept" in caplog.text) == bool(forbidden)
        verdicts.append(bool(forbidden))
        if not forbidden:
            text = qhft.export(experiment, format="qasm3", target="ibm")
            assert not forbidden_by_ibm(text) and "reset" not in text.partition("barrier")[0].partition("OPENQASM")[2]
            continue
        with pytest.raises(InputError) as refusal:
            qhft.export(experiment, format="qasm3", target="ibm")
        has_retries = options["gadget"] == "cat" or options["scheme"] == "steane-ec"
        assert ("--postselect checks" in str(refusal.value)) == has_retries
        assert "--control once" in str(refusal.value) or has_retries
    assert 15 < sum(verdicts) < len(verdicts) - 15


def test_the_walk_finds_what_the_guide_forbids():
    head = 'include "stdgates.inc"; qubit q; bit[33] c;'
    for body in ("if (c[0]) reset q;", "if (c[0]) { if (c[1]) x q; }", "if (c == 0) x q;", "for int i in [0:1] x q;"):
        assert forbidden_by_ibm(f"{head} {body}") and (read_unset(qasm3.loads(f"{head} {body}")) or "for" in body)


def test_the_command_writes_a_program_for_a_target_or_says_why_not(cli):
    line = "circuit --code steane --scheme joint --start verified --end readout --target ibm"
    assert "OPENQASM 3.0" in cli(f"{line} --control once").out
    for more, words in {"": "--control once", "--control once -o a.stim": "--format qasm3"}.items():
        refused = cli(f"{line} {more}")
        assert refused.status == 2 and words in refused.err
    assert "neither prepares nor reads" in cli("circuit --code steane --scheme plain --gadget bare --target ibm").err
    Path("chip.toml").write_text("qhft_device = 3\nresets = false\nerrors = { two_qubit = 1e-3 }")
    assert "Use --no-reset" in cli(f"{line} --control once --noise chip.toml --reset").err
    assert "reset q" not in cli(f"{line} --control once --noise chip.toml").out


@pytest.mark.parametrize(
    "make",
    [
        *(lambda scheme=scheme: steane(scheme, cycles=2) for scheme in SCHEMES),
        lambda: Experiment("adaptive", code="five-qubit", gadget="cat", cycles=2),
        lambda: Experiment("adaptive", code="steane", gadget="ideal", noise="phenomenological"),
        lambda: Experiment("shor-early", code="colour:17", faults=2),
        lambda: Experiment(everything()),
    ],
)
def test_no_program_reads_a_bit_that_it_has_not_set(make):
    assert not read_unset(qasm3.loads(qhft.export(make(), format="qasm3")))


def noisy_counts(circuit, shots=300, p=0.002, gates=("cx", "cz")):
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(depolarizing_error(p, 2), list(gates))
    return AerSimulator(method="stabilizer", noise_model=noise, seed_simulator=1).run(circuit, shots=shots).result()


@pytest.mark.parametrize("options", [*FIXED, None], ids=lambda options: name_of(options or {"circuit": "whole"}))
def test_openqasm_2_holds_the_same_experiment_in_small_registers(options):
    experiment = steane(**options) if options else Experiment.from_circuit(generated(rounds=5))
    text = qhft.export(experiment, format="qasm")
    two, three = qasm2.loads(text), qasm3.loads(qhft.export(experiment, format="qasm3"))
    assert two == three and max(register.size for register in two.cregs) <= 32
    loaded = circuit_from_qasm_str(text)
    assert (loaded.n_qubits, len(loaded.bits)) == (two.num_qubits, two.num_clbits)
    counts = AerSimulator(method="stabilizer", seed_simulator=1).run(two, shots=20).result().get_counts()
    found = qhft.decode(experiment, counts)
    assert (found.shots, found.errors, found.discards) == (20, 0, 0)


def test_openqasm_2_refuses_branches():
    with pytest.raises(InputError, match="--control once"):
        qhft.export(steane("joint"), format="qasm")


def test_counts_of_the_program_of_8f7a17b_are_still_read():
    """That one added up the checks of a preparation on a spare qubit, even with no branch to need them."""
    experiment = steane(**FIXED[3])
    old, new = (DeviceProgram(model_of(experiment).timeline, always_adds=adds) for adds in (True, False))
    assert len(old.layout.bits) > len(new.layout.bits)
    found = qhft.decode(experiment, noisy_counts(qasm3.loads("\n".join(old.lines))).get_counts())
    assert found.shots == 300 and found.errors < 10


@pytest.fixture(scope="module", params=[{"scheme": "joint", "cycles": 2}, FIXED[1]], ids=["branches", "no reset"])
def sampled(request):
    experiment, noise = steane(**request.param), NoiseModel()
    noise.add_all_qubit_quantum_error(depolarizing_error(0.02, 2), ["cx"])
    backend = AerSimulator(method="stabilizer", noise_model=noise, seed_simulator=1)
    circuit = qasm3.loads(qhft.export(experiment, format="qasm3"))
    return experiment, circuit, SamplerV2(backend).run([circuit], shots=400).result()


def test_every_form_of_a_samplers_result_decodes_alike(sampled, tmp_path):
    experiment, circuit, result = sampled
    # Plain counts are put together here from the registers, bit by bit.
    bits = np.zeros((400, circuit.num_clbits), int)
    for register in (register for register in circuit.cregs if "tested" not in register.name):
        strings = result[0].data[register.name].get_bitstrings()
        bits[:, [circuit.find_bit(bit).index for bit in register]] = [[*map(int, text[::-1])] for text in strings]
    (tmp_path / "plain.json").write_text("{" + ", ".join(f'"{"".join(map(str, x[::-1]))}": 1' for x in bits) + "}")
    expected = qhft.decode(experiment, tmp_path / "plain.json", p=0.01, out=tmp_path / "expected.01")
    counts = noisy_counts(circuit, 2000, 0.02, ["cx"]).get_counts()
    assert expected.errors > 5 and agree(expected.errors, 400, qhft.decode(experiment, counts, p=0.01).errors, 2000)

    joined = result[0].join_data()
    without_metadata = type(result)(list(result))
    for number, form in enumerate([result, without_metadata, result[0], result[0].data, joined, joined.get_counts()]):
        sources = [form]
        if form is not result:  # RuntimeEncoder itself fails on the metadata of a local run.
            sources.append(tmp_path / f"{number}.json")
            sources[-1].write_text(json.dumps(form, cls=RuntimeEncoder))
        for source in sources:
            found = qhft.decode(experiment, source, p=0.01, out=tmp_path / "flips.01")
            assert (found.shots, found.errors, found.discards) == (400, expected.errors, expected.discards)
            is_in_order = (tmp_path / "flips.01").read_text() == (tmp_path / "expected.01").read_text()
            assert is_in_order or isinstance(form, dict)


def test_a_program_that_fails_far_too_often_is_noted():
    experiment = steane(**FIXED[1])
    counts = noisy_counts(qasm3.loads(qhft.export(experiment, format="qasm3")), 600, 0.06).get_counts()
    assert "the options that wrote" in qhft.decode(experiment, counts, p=1e-3, check=False).warning
    assert qhft.decode(experiment, counts, p=0.06, check=False).warning is None


def test_a_result_that_does_not_fit_is_refused(sampled, tmp_path):
    experiment, _, result = sampled
    text = json.dumps(result[0], cls=RuntimeEncoder)
    name = next(iter(result[0].data))
    for content, words in [
        (text.replace(f'"{name}": {{', '"other": {'), "register 'other'"),
        (json.dumps(type(result[0].data)(**dict(list(result[0].data.items())[1:])), cls=RuntimeEncoder), "lacks|no sh"),
        (text.replace('"eJ', '"AA', 1), "damaged"),
        (text.replace('"num_bits": ', '"num_bits": 9', 1), "no bits"),
        (json.dumps(type(result)([result[0]] * 2), cls=RuntimeEncoder), "just one program"),
    ]:
        (tmp_path / "bad.json").write_text(content)
        with pytest.raises(InputError, match=words):
            qhft.decode(experiment, tmp_path / "bad.json")
    with pytest.raises(InputError, match="Give the options"):
        qhft.decode(steane("joint", cycles=3, control="once"), result)
    for wrong in (None, 5, [result]):
        with pytest.raises(InputError):
            qhft.decode(experiment, wrong)
