import re
from pathlib import Path

import pytest
import stim
from logical_circuits import GATE_NOISE, memory, steane_squared, with_noise
from support import leading_terms, sample
from whole_circuits import agree

import qhft
from qhft import Experiment, InputError
from qhft.api.experiment import sampled_model_of


@pytest.mark.parametrize("code", ["steane", "hamming:4", "surface:3"])
@pytest.mark.parametrize("noise", ["depolarizing", "si1000", "example-ions"])
def test_knill_survives_any_fault(code, noise):
    assert qhft.audit(Experiment("knill", code=code, noise=noise, cycles=2)).logical == 0


@pytest.mark.parametrize("noise", ["depolarizing", "si1000"])
def test_both_engines_and_the_export_agree_on_knill(noise):
    options = {"code": "steane", "noise": noise, "cycles": 2, "decoder": "beam", "tries": 20}
    fast, slow = (sample(Experiment("knill", **options), 3e-3, 30_000, engine=name) for name in ("fast", "stim"))
    assert agree(fast.errors, fast.shots, slow.errors, slow.shots)
    both = (Experiment("knill", **options, postselect=name) for name in (None, "retry"))
    own, exported = (leading_terms(sampled_model_of(experiment))[1] for experiment in both)
    # Only in the protocol do the data wait for a retry, with noise.
    assert 0.99 * own < exported <= own


def test_the_memory_is_the_encoded_one():
    scheme = Experiment("knill", code="steane", noise=GATE_NOISE, cycles=4, start="verified", end="readout")
    encoded = with_noise(qhft.encode(memory(4), code="steane", scheme="knill").circuit)
    assert leading_terms(sampled_model_of(scheme)) == pytest.approx(leading_terms(sampled_model_of(encoded)), rel=0.02)


def test_each_cycle_measures_and_replaces_every_qubit():
    experiment = Experiment("knill", code="steane", cycles=3, start="reset", end="readout")
    for circuit in (experiment.circuit(0), qhft.encode(memory(9), code="steane", scheme="knill").circuit):
        [body] = [op.body_copy() for op in circuit if isinstance(op, stim.CircuitRepeatBlock)]
        for names in (("M", "MX"), ("R", "RX")):
            assert {t.value for op in body if op.name in names for t in op.targets_copy()} == set(range(15))
        assert "SWAP" not in str(circuit)
    program = qhft.export(Experiment("knill", code="steane"), format="qasm3")
    assert set(re.findall(r"measure q\[(\d+)\]", program)) >= set(map(str, range(15))) and "swap" not in program


def test_its_protocol_file_reads_back_with_the_same_faults(tmp_path):
    built_in = Experiment("knill", code="steane", noise="depolarizing")
    (tmp_path / "knill.toml").write_text(qhft.export(built_in, format="protocol"))
    again = Experiment(tmp_path / "knill.toml", noise="depolarizing")
    assert qhft.estimate(again, 1e-4).quadratic == pytest.approx(qhft.estimate(built_in, 1e-4).quadratic)


def test_it_is_among_the_choices_of_compare(cli):
    result = cli("compare --code steane --scheme knill --scheme joint --p 3e-3 --shots 1e4 --no-memory --tries 2")
    assert result.status == 0 and "knill" in result.out


def test_knill_refuses_what_it_cannot_serve(tmp_path):
    with pytest.raises(InputError, match="X-type and Z-type"):
        Experiment("knill", code="five-qubit")
    with pytest.raises(InputError, match="--postselect"):
        qhft.run(Experiment("knill", code="steane", postselect="retry"), 1e-3, shots=10, steady=True)
    device = tmp_path / "device.toml"
    example = Path(qhft.__file__).parent.rglob("*superconducting*.toml")
    device.write_text(next(example).read_text() + "\n[[qubit]]\nindex = 3\nmeasurement = 0.02\n")
    with pytest.raises(InputError, match="moves its data"):
        Experiment("knill", code="steane", noise=device)


@pytest.mark.parametrize("code", ["surface:7", steane_squared()], ids=["surface", "concatenated"])
def test_a_code_past_the_tables_runs_without_branches(code):
    code = code if isinstance(code, str) else qhft.Code.from_paulis(code)
    for ends in ({}, {"start": "verified", "end": "readout"}):
        experiment = Experiment("plain", code=code, control="once", noise=GATE_NOISE, **ends)
        assert experiment.decoder == "beam" and qhft.audit(experiment).logical == 0
        assert sample(experiment, 2e-3, 500).rate < 0.02
    for options, mend in (({}, "--control once"), ({"control": "once", "decoder": "lookup"}, "--decoder beam")):
        with pytest.raises(InputError, match=f"22 generators.*{mend}"):
            Experiment("plain", code=code, **options)
