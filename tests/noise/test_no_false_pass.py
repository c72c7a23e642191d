"""Every noise model reaches a whole circuit or is refused for it, and an audit that nothing could fail never passes."""

import random
from functools import partial
from pathlib import Path

import pytest
import stim
from support import SHOR, sample, sigmas
from whole_circuits import generated

import qhft
from qhft import Experiment, InputError, Noise
from qhft.building.named_rounds import ROUNDS
from qhft.building.named_sequences import SCHEMES
from qhft.noise.noise_models import COMPLETE_MODELS, MODELS, WRITTEN
from qhft.protocols.flags import NoFlagOrder

NOISES = [*(model for model in MODELS if model != WRITTEN), "example-ions", "example-superconducting"]
CHAIN = "R 0 1 2\nTICK\n{}\nM 0 1 2\nDETECTOR rec[-1] rec[-2]\nDETECTOR rec[-2] rec[-3]\nOBSERVABLE_INCLUDE(0) rec[-1]"


def whole(text, **options):
    return Experiment.from_circuit(stim.Circuit(text), **options)


def unprotected(rng):
    """Some qubits are prepared, scrambled and unscrambled, and read. The last is observed, by no detector."""
    n, basis = rng.randint(1, 4), rng.choice(["", "X", "Y"])
    gates = []
    for _ in range(rng.choice([0, 0, 1, 3])):
        name = rng.choice(["H", "X", "CX", "CZ", "SWAP"][: 5 if n > 1 else 2])
        gates.append(f"{name} {' '.join(map(str, rng.sample(range(n), 1 + (len(name) > 1))))}")
    resets = [f"R{basis} {qubit}" for qubit in range(n)]
    body = [*gates, *reversed(gates)]
    if body and rng.random() < 0.3:
        body = ["REPEAT 3 {", *body, "}"]
    if rng.random() < 0.3:  # An ancilla is at work before the data is prepared.
        resets = ["R 8 9", "CX 8 9", "M 8 9", "DETECTOR rec[-1]", *resets]
    name = rng.choice(["M", "MR"]) + basis
    readout = [f"{name} {qubit}" for qubit in range(n)]
    readout += [f"DETECTOR rec[-{back}]" for back in range(2, n + 1) if rng.random() < 0.5]
    readout += ["OBSERVABLE_INCLUDE(0) rec[-1]", *rng.choice([[], [], ["R 0"], ["H 7"]])]
    between = "\nTICK\n" if rng.random() < 0.7 else "\n"
    return "\n".join([between.join([*resets, *body]), "TICK" * (between != "\n"), *readout]), bool(gates)


@pytest.mark.parametrize("noise", NOISES)
def test_a_circuit_with_no_protection_fails_the_audit(noise):
    rng, failed = random.Random(1), 0
    for _ in range(60):
        text, has_gates = unprotected(rng)
        try:
            report = qhft.audit(whole(text, noise=noise), max_offenders=1)
        except InputError as error:
            # These two have faults for some operations only.
            assert noise in ("internal-data", "phenomenological"), (text, error)
            assert has_gates or "CX" in text or noise == "internal-data"
            continue
        assert report.logical, text
        failed += 1
    assert failed >= 10


@pytest.mark.parametrize(
    "text",
    [
        "RX 0\nMX 0\nOBSERVABLE_INCLUDE(0) rec[-1]",
        "R 0 1\nCX 0 1\nMR 0 1\nOBSERVABLE_INCLUDE(0) rec[-1]",
        "R 0\nM 0\nR 0\nOBSERVABLE_INCLUDE(0) rec[-1]",
        "R 0\nTICK\nOBSERVABLE_INCLUDE(0) Z0",
        # A bare qubit is prepared late or read early, and shares its observable with a protected block.
        CHAIN.format("CZ 0 1\nTICK\nR 3\nTICK\nM 3\nOBSERVABLE_INCLUDE(0) rec[-1]"),
        CHAIN.format("M 3\nOBSERVABLE_INCLUDE(0) rec[-1]\nTICK\nCZ 0 1\nTICK"),
    ],
)
def test_code_capacity_strikes_a_qubit_while_it_holds_its_state(text):
    report = qhft.audit(whole(text, noise="code-capacity"))
    assert (report.logical > 0, report.distance) == (True, 1)


@pytest.mark.parametrize("text", [CHAIN.format(""), CHAIN.format("CZ 0 1\nTICK").replace("M 0", "MR 0")])
def test_code_capacity_gives_a_chain_its_binomial_tail(text):
    flip = 0.1 * 2 / 3
    assert sigmas(sample(whole(text, noise="code-capacity"), 0.1, 1e5), 3 * flip**2 - 2 * flip**3) < 4


@pytest.mark.parametrize("noise", ["code-capacity", "internal-data", "internal-ancilla"])
def test_a_readout_that_resets_has_the_same_data(noise, caplog):
    text = str(generated(p=0))
    terms = [
        qhft.estimate(whole(own, noise=noise), 1e-7, precision=1).quadratic
        for own in (text, text.replace("\nM ", "\nMR "))
    ]
    assert terms[0] == pytest.approx(terms[1]) and terms[0] > 0
    assert caplog.text.count("takes qubits 1, 3, 5, 8, 10, 12, 15, 17, 19 as the data") == 2


@pytest.mark.parametrize(
    ("text", "noise"),
    [
        ("MPP Z0*Z1\nTICK\nMPP Z0*Z1\nOBSERVABLE_INCLUDE(0) rec[-1] rec[-2]", "code-capacity"),
        ("REPEAT 2 {\nMR 0\nTICK\n}\nOBSERVABLE_INCLUDE(0) rec[-1]", "code-capacity"),
        (CHAIN.format(""), "internal-data"),
        (CHAIN.format(""), Noise("depolarizing", spam=0)),
        (CHAIN.format("CZ 0 1\nTICK"), Noise("depolarizing", spam=0, idle=0)),
        (CHAIN.format(""), qhft.device_noise({"errors": {"two_qubit": 1e-3}})),
        ("R 0\nM 0\nOBSERVABLE_INCLUDE(0) Z1", "sd6"),
    ],
)
def test_a_model_that_does_not_reach_the_circuit_is_refused(text, noise):
    with pytest.raises(InputError, match="use --noise written"):
        whole(text, noise=noise)


@pytest.mark.parametrize(
    "channel", ["X_ERROR(0) 0 1 2", "Z_ERROR(0.1) 0 1 2", "X_ERROR(0.1) 0 1", "DEPOLARIZE1(0.1) 5"]
)
def test_an_audit_whose_faults_reach_no_observable_does_not_pass(channel, cli):
    Path("c.stim").write_text(CHAIN.format(channel))
    status, out, err = cli("audit --circuit c.stim --json")
    assert (status, out, "would prove nothing" in err) == (2, "", True)


def test_a_device_whose_errors_the_basis_does_not_feel_runs_with_a_note_and_has_no_audit(caplog):
    experiment = whole(CHAIN.format("CZ 1 2\nTICK"), noise=qhft.device_noise({"errors": {"two_qubit": {"ZZ": 0.1}}}))
    assert (sample(experiment, None, 1000).errors, "no shot can fail" in caplog.text) == (0, True)
    with pytest.raises(InputError, match="would prove nothing"):
        qhft.audit(experiment)


def test_an_audit_names_the_observables_that_it_cannot_reach(caplog):
    experiment = whole(CHAIN.format("X_ERROR(1e-25) 0 1 2\nM 3\nOBSERVABLE_INCLUDE(2) rec[-1]"))
    assert qhft.audit(experiment).logical == 0
    assert "flip the observable 2, so the audit proves nothing there" in caplog.text


@pytest.mark.parametrize(
    "line",
    [
        "--start reset --end readout --cycles 0 --noise code-capacity",
        "--start reset --end readout --cycles 0 --noise internal-data",
        "--start verified --cycles 0 --noise code-capacity",
        "--state zero --noise code-capacity",
    ],
)
def test_nor_does_that_of_a_start_without_faults(line, cli):
    status, _, err = cli(f"audit --code steane {line}")
    assert (status, "would prove nothing" in err) == (2, True)


@pytest.mark.parametrize("noise", [*COMPLETE_MODELS, "code-capacity", "internal"])
def test_a_protected_circuit_still_passes(noise):
    assert qhft.audit(Experiment.from_circuit(generated(p=0), noise=noise)).logical == 0


@pytest.mark.parametrize("text", [CHAIN.format("DEPOLARIZE2(0) 0 1"), CHAIN.format("").replace("M 0", "M(0) 0")])
def test_noise_that_is_written_as_zero_runs_as_zero(text, cli):
    Path("c.stim").write_text(text)
    for command in ("run", "estimate"):
        [row] = cli(f"{command} --circuit c.stim --json").json
        assert (row["p"], row["rate"]) == (0, 0)
        scaled = cli(f"{command} --circuit c.stim --p 0.1 --json")
        assert (scaled.json[0]["rate"], "--p changes nothing" in scaled.err) == (0, True)
    assert cli("run --circuit c.stim --noise depolarizing --p 0.1 --shots 1e4 --json").json[0]["errors"] > 0
    Path("results.01").write_text("000\n")
    assert "Add a noise model" in cli("decode --circuit c.stim --in results.01").err


@pytest.mark.parametrize("channel", ["I_ERROR[heating](0.3) 0", "II_ERROR[crosstalk] 0 1", "I_ERROR(0.1, 0.2) 0"])
def test_a_channel_that_is_not_simulated_gets_one_note(channel, caplog):
    whole(CHAIN.format(f"X_ERROR(0.01) 0\n{channel}\nTICK\n{channel} 2 3"))
    checks = "MPP X0*Z1*Z2*X3 X1*Z2*Z3*X4 X0*X2*Z3*Z4 Z0*X1*X3*Z4"
    Experiment(stim.Circuit(f"{channel}\n{checks}\n{channel} 2 3"))
    kind = channel.split()[0].split("(")[0]
    notes = [message for message in caplog.messages if "not simulated" in message]
    assert [message.partition(" is not")[0] for message in notes] == [f"circuit, line {n}: {kind}" for n in (4, 1)]


def test_a_tag_on_a_channel_that_is_simulated_gets_none(caplog):
    whole(CHAIN.format("X_ERROR[loss](0.01) 0\nI_ERROR 0"))
    assert caplog.messages == []


@pytest.mark.parametrize("code", ["hamming:4", "five-qubit"])
def test_every_built_in_scheme_can_be_asserted(code):
    checked = []
    for scheme in (*SCHEMES, *ROUNDS):
        try:
            qhft.assert_fault_tolerant(scheme, code=code)
        except AssertionError:
            assert scheme.startswith("plain")
        except InputError:
            with pytest.raises(InputError):  # The scheme does not exist for this code.
                Experiment(scheme, code=code)
            continue
        checked.append(scheme)
    assert {"shor", "shor-early", "adaptive", "minimal"} <= set(checked)
    assert code != "hamming:4" or len(checked) == len(SCHEMES) + len(ROUNDS)


def test_an_assertion_on_a_scheme_that_branches_fails_with_its_audit(monkeypatch):
    monkeypatch.setattr("qhft.api.experiment.Experiment", partial(Experiment, gadget="bare"))
    monkeypatch.setattr("qhft.api.analyses.listing_of", lambda experiment: experiment._built.listing())
    with pytest.raises(AssertionError, match=r"single faults fail a shot\. One is m\d"):
        qhft.assert_fault_tolerant("shor", code="steane")


def test_an_assertion_takes_cat_states_where_flags_cannot_do_it(caplog, monkeypatch):
    def no_layout(*_, **__):
        raise NoFlagOrder("No flag circuit was found.")

    monkeypatch.setattr("qhft.protocols.orders.find_order", no_layout)
    monkeypatch.setattr("qhft.protocols.flags.FlagFitter.fit", no_layout)
    qhft.assert_fault_tolerant("shor", code=qhft.Code.from_paulis(SHOR))
    assert "audited with cat states" in caplog.text
