"""Verified preparations: their design and their audit, against Stim's own faults."""

import itertools
from pathlib import Path

import pytest
import stim
from support import SHOR
from whole_circuits import mechanisms

import qhft
from qhft import Code, Experiment, InputError, Noise
from qhft.api.code import group_of
from qhft.searches.states import candidates, states
from qhft.searches.states.construction import constructed
from qhft.searches.states.preparation import in_basis
from tests.protocols.test_ends import SIGNED_STEANE, UNCHECKED

NOISE = Noise("depolarizing", spam=2 / 3, idle=0)
OPTIONS = "--noise depolarizing --spam 0.66667 --idle 0"
REED_MULLER = Code.from_css(
    [[q >> j & 1 for q in range(1, 16)] for j in range(4)],
    [[q >> i & q >> j & 1 for q in range(1, 16)] for i in range(4) for j in range(i + 1)],
)


def by_enumeration(circuit, code, basis):
    """Whether it tolerates a fault; its rejection; and its failing pairs, for a perfect code. All from Stim's model."""
    p, noisy = 1e-6, stim.Circuit()
    for op in circuit:
        if op.name in ("M", "MX"):
            noisy.append(op.name, op.targets_copy(), 2 * p / 3)
        elif op.name == "CX":
            for pair in op.target_groups():
                noisy.append("CX", pair)
                noisy.append("DEPOLARIZE2", pair, p)
        elif op.name != "DETECTOR":
            noisy.append(op)
            if op.name in ("R", "RX"):
                noisy.append("X_ERROR" if op.name == "R" else "Z_ERROR", op.targets_copy(), 2 * p / 3)
    checks = noisy.num_measurements
    for result in range(checks):
        noisy.append("DETECTOR", [stim.target_rec(-1 - result)])
    operators = code.generators + code.logicals["XZ".index(basis) :: 2]
    for index, operator in enumerate(operators):
        noisy.append("MPP", stim.target_combined_paulis(operator))
        noisy.append("OBSERVABLE_INCLUDE", [stim.target_rec(-1)], index)
    assert not noisy.reference_sample()[: checks + len(code.generators)].any()

    def flips(letter):
        singles = (stim.PauliString(f"{letter}{q}") for q in range(code.n))
        return {0, *(sum((not error.commutes(x)) << i for i, x in enumerate(operators)) for error in singles)}

    light = {x ^ z for x in flips("X") for z in flips("Z")}
    effects = [(events, error, chance / p) for (events, error), chance in mechanisms(noisy).items()]
    pairs = sum(v * w for (d, a, v), (e, b, w) in itertools.combinations(effects, 2) if d == e and a ^ b not in light)
    return all(events or error in light for events, error, _ in effects), sum(w for d, _, w in effects if d), pairs


@pytest.mark.parametrize(
    ("code", "max_gates", "gates", "quadratic"),
    [
        ("steane", None, 11, 15.5),
        ("steane", 14, 14, 7.75),
        ("hamming:4", None, 26, 200),
        ("hamming:4", 28, 28, 81.3),
        ("hamming:5", None, 75, 1000),
    ],
)
def test_the_floors_hold_by_stims_faults(code, max_gates, gates, quadratic, monkeypatch):
    monkeypatch.setattr(candidates, "RUNS", 8)
    monkeypatch.setattr(states, "shipped", lambda *_: None)
    found = qhft.design_state(code, max_gates=max_gates, noise=NOISE, time_limit=None)
    assert {op.name for op in found.circuit} <= {"R", "RX", "CX", "M", "MX", "TICK", "DETECTOR"}
    assert sum(len(op.target_groups()) for op in found.circuit if op.name == "CX") == found.two_qubit_gates <= gates
    assert by_enumeration(found.circuit, found.code, "Z") == (
        True,
        pytest.approx(found.rejection, rel=1e-4),
        pytest.approx(found.quadratic, rel=1e-4),
    )
    assert found.quadratic <= quadratic


@pytest.mark.parametrize("basis", ["Z", "X"])
@pytest.mark.parametrize(
    "code",
    [
        *map(
            Code.from_name,
            (
                "steane",
                "hamming:4",
                "hamming:5",
                "hamming:6",
                "surface:3",
                "surface:5",
                "colour:17",
                "colour:19",
                "bch:31",
            ),
        ),
        Code.from_paulis(SHOR),
        Code.from_paulis(SIGNED_STEANE),
        Code.from_paulis([row[3:] + row[2::-1] for row in (row.lstrip("-") for row in SIGNED_STEANE)]),
        REED_MULLER,
    ],
    ids=repr,
)
def test_the_start_verified_tolerates_a_fault(code, basis):
    gates = states.verified(group_of(code), basis).gates(group_of(code))
    assert by_enumeration(stim.Circuit("\n".join(gate.text() for gate in gates)), code, basis)[0]


@pytest.mark.parametrize(
    ("code", "basis"), [("steane", "Z"), ("hamming:4", "X"), ("hamming:5", "Z"), ("surface:3", "X")]
)
def test_the_start_verified_keeps_the_distance(code, basis):
    experiment = Experiment("plain", code=code, noise=NOISE, start="verified", end="readout", basis=basis, cycles=0)
    assert qhft.audit(Experiment.from_circuit(experiment.circuit(1e-3))).distance is None


def test_a_design_says_whether_it_keeps_the_distance(monkeypatch):
    monkeypatch.setattr(candidates, "RUNS", 4)
    for keep in (False, True):
        found = qhft.design_state("hamming:4", keep_distance=keep, time_limit=None)
        experiment = Experiment("plain", code="hamming:4", noise=NOISE, start=found.circuit, end="readout", cycles=0)
        distance = qhft.audit(Experiment.from_circuit(experiment.circuit(1e-3))).distance
        assert (found.keeps_distance, distance) == ((True, None) if keep else (False, 2))


def test_named_codes_need_no_search(monkeypatch):
    monkeypatch.setattr(states, "StateSearch", None)
    for name in ("steane", "hamming:4", "hamming:7", "surface:3", "bch:31"):
        assert states.verified(group_of(name), "X").cnots


@pytest.mark.parametrize("code", [Code.from_name("colour:17"), REED_MULLER, Code.from_paulis(SHOR)], ids=repr)
def test_every_constructed_preparation_tolerates_a_fault(code):
    group = group_of(code)
    for basis in "ZX":
        for made in itertools.islice(constructed(group, basis), 5):
            gates = in_basis(made, basis).gates(group)
            assert by_enumeration(stim.Circuit("\n".join(gate.text() for gate in gates)), code, basis)[0]


def test_the_enumeration_and_the_audit_reject_a_circuit_without_checks():
    assert not by_enumeration(stim.Circuit(f"R 2 4 5 6\n{UNCHECKED}"), Code.from_name("steane"), "Z")[0]
    report = qhft.audit_state("steane", stim.Circuit(UNCHECKED), noise=NOISE)
    assert report.logical > 0 and report.quadratic is None and report.rejection == 0


def test_a_heavy_z_error_offends_though_it_flips_no_observable():
    code = Code.from_name("colour:17")
    made = next(constructed(group_of(code), "Z"))
    kept = [pair for pair in made.cnots if all(q < 17 or made.measured[q - 17] == "Z" for q in pair)]
    gates = made._replace(cnots=tuple(kept)).trimmed().gates(group_of(code))
    circuit = stim.Circuit("\n".join(gate.text() for gate in gates))
    report = qhft.audit_state(code, circuit)
    assert report.logical > 0 and report.quadratic is not None and not by_enumeration(circuit, code, "Z")[0]


@pytest.mark.parametrize("state", ["zero", "plus"])
def test_the_audit_the_design_and_the_estimate_give_the_same_terms(state, cli):
    found = cli(f"design --code steane --state {state} {OPTIONS} --time-limit 0.5 -o s.stim --json").json
    assert found.keys() >= {"circuit", "two_qubit_gates", "ancillas", "depth", "rejection", "quadratic"}
    audit = cli(f"audit --code steane --state {state} --start s.stim {OPTIONS} --json")
    [row] = cli(
        f"estimate --code steane --start s.stim --basis {'ZX'[state == 'plus']} --cycles 0 --decoder lookup "
        f"{OPTIONS} --p 1e-4 --json"
    ).json
    for key in ("rejection", "quadratic"):
        assert found[key] == pytest.approx(audit.json[key]) == pytest.approx(row[key])
    assert audit.status == 0 and cli(f"audit --code steane --state {state} --start s.stim").out.startswith("No single")
    other = {"zero": "plus", "plus": "zero"}[state]
    assert "logical operator" in cli(f"audit --code steane --state {other} --start s.stim").err


def test_h_beside_a_reset_or_a_measurement_has_no_noise():
    plain = stim.Circuit(f"{UNCHECKED}\nCX 2 7 4 7 5 7\nM 7")
    with_h = stim.Circuit(f"H 0 1 3\n{UNCHECKED[9:]}\nCX 2 7 4 7 5 7\nMR 7")
    mirrored = stim.Circuit("H 2 4 5 6 7\nCX 2 0 4 0 6 0 2 1 5 1 6 1 4 3 5 3 6 3 7 2 7 4 7 5\nH 7\nM 7")
    reports = [qhft.audit_state("steane", plain, noise=NOISE), qhft.audit_state("steane", with_h, noise=NOISE)]
    reports.append(qhft.audit_state("steane", mirrored, state="plus", noise=NOISE))
    assert len({(report.faults, report.logical, round(report.rejection, 9)) for report in reports}) == 1


def transversally_checked(encoder, n, checks):
    """A second block takes the X errors of the first, and is read out. Only the given parities of it are detectors."""
    circuit = stim.Circuit(encoder)
    for op in stim.Circuit(encoder):
        circuit.append(op.name, [target.value + n for target in op.targets_copy()])
    circuit.append("CX", [qubit for q in range(n) for qubit in (q, q + n)])
    circuit.append("M", range(n, 2 * n))
    for check in checks:
        circuit.append("DETECTOR", [stim.target_rec(int(q) - n) for q in check])
    return circuit


def test_a_check_may_be_a_detector_over_several_results():
    every = transversally_checked(UNCHECKED, 7, ["0246", "1256", "3456", "012"])
    assert qhft.audit_state("steane", every).logical == 0
    assert (
        qhft.audit_state("steane", transversally_checked(UNCHECKED, 7, [])).rejection
        == qhft.audit_state("steane", every).rejection
    )
    assert qhft.audit_state("steane", transversally_checked(UNCHECKED, 7, ["0246"])).logical > 0
    with pytest.raises(InputError, match=r"line \d+: this DETECTOR is random"):
        qhft.audit_state("steane", transversally_checked(UNCHECKED, 7, ["01"]))


def test_two_faults():
    code = Code.from_name("colour:17")
    once = (
        qhft.audit_state(code, faults=1),
        qhft.audit_state(code, qhft.design_state(code, time_limit=0.1).circuit, faults=2),
    )
    assert once[0].logical == 0 < once[1].by_kind["sets"]["logical"] == once[1].logical
    # Each operator of the state is measured whole three times, so any two faults show or stay apart.
    operators = [stim.target_combined_paulis(x) for x in code.generators + code.logicals[1:]]
    circuit = stim.Circuit(
        "\n".join(gate.text() for gate in states.verified(group_of(code), "Z").gates(group_of(code)))
    )
    for targets in operators * 3:
        circuit.append("MPP", targets)
    weak = Noise("depolarizing", idle=0)
    assert qhft.audit_state(code, circuit, faults=2, noise=weak).logical == 0


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("design --state one", "Unknown state"),
        ("design --state zero --code five-qubit", "Only a CSS code"),
        ("design --state zero --code steane --max-gates 9 --time-limit 1", "its shortest has 11"),
        ("design --state zero --code hamming:9", "limited to 255 qubits"),
        ("design --state zero --ancillas 3", "for a round"),
        ("design --max-gates 30", "Add --state"),
        ("audit --state zero --code steane --start reset", "prepares no logical state"),
        ("audit --state zero --code steane --start perfect", "no faults to audit"),
        ("audit --state zero --code steane --scheme shor", "--scheme is no part"),
        ("audit --state zero --code steane --start wrong.stim", "at -1"),
        ("audit --state zero --code steane --start wrong.stim", "on the qubits 0-6, and it leaves the generator"),
        ("audit --state zero --code hamming:4 --start wrong.stim", "order of the code's qubits"),
        ("audit --state zero --code steane --start empty.stim", "no gate"),
        ("audit --state zero --code steane --faults 2", "needs distance 5"),
    ],
)
def test_what_does_not_fit_is_refused(cli, line, words):
    Path("wrong.stim").write_text(f"{UNCHECKED}\nX 0")
    Path("empty.stim").write_text("")
    result = cli(line)
    assert result.status == 2 and words in result.err


def test_a_design_is_a_start():
    found = qhft.design_state("steane", max_gates=14, time_limit=1)
    experiment = Experiment("joint", code="steane", noise="depolarizing", start=found.circuit, end="readout")
    assert qhft.audit(experiment).logical == 0
