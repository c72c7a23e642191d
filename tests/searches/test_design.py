"""Joint rounds, their rivals, and the search that finds them."""

import json
import random
from itertools import combinations

import numpy as np
import pytest
import stim
from rounds import parts_single_errors
from support import SHOR, SURFACE, YARDSTICK, sample, sigmas

import qhft
from qhft.api.code import group_of
from qhft.api.experiment import model_of
from qhft.decoders.limit import decoding_limit
from qhft.protocols.round import Round
from qhft.searches import round_designing
from qhft.searches.rounds import searching, steane
from qhft.searches.rounds.catalogue import shipped
from qhft.searches.rounds.register import fewest_taps, shift_register
from qhft.searches.rounds.scheduling import Plan, circuit_of, steps_of

BITS = np.array([[q >> j & 1 for q in range(1, 16)] for j in range(4)])
CODES = {
    "shor": qhft.Code.from_paulis(SHOR),
    "surface": qhft.Code.from_paulis(SURFACE),
    "reed-muller": qhft.Code.from_css(BITS, np.vstack([BITS, [a * b for a, b in combinations(BITS, 2)]])),
    "eight": qhft.Code.from_name("gottesman:3"),
}


def once(scheme, noise="depolarizing", **options):
    return qhft.Experiment(scheme, noise=noise, control="once", **options)


def has_distance_three(scheme, **options):
    return parts_single_errors(once(scheme, cycles=2, **options).circuit(1e-3))


def as_round(group, plan):
    return Round.of("plan", circuit_of(plan), group)


@pytest.fixture
def quick(monkeypatch):
    monkeypatch.setattr(searching, "_CHANGES", 3)


@pytest.mark.parametrize(("r", "most"), [(3, 28), (4, 64), (5, 128), (6, 286), (7, 700)])
def test_the_catalogue_is_short_and_stim_confirms_its_distance(r, most):
    joint, rival = (once(name, code=f"hamming:{r}").resources for name in ("joint", "side-by-side"))
    assert joint["two_qubit_gates"] <= most < rival["two_qubit_gates"]
    assert joint["ancillas"] <= rival["ancillas"]
    assert has_distance_three("joint", code=f"hamming:{r}")
    assert r > 5 or has_distance_three("side-by-side", code=f"hamming:{r}")


def test_stims_check_rejects_a_round_without_its_flags():
    group = group_of("steane")
    unit = shift_register(group)
    bare = unit._replace(links=unit.links[3:-3], prepared="ZZZ", measured="ZZZ")
    assert has_distance_three(as_round(group, Plan(7, (unit, unit.mirrored()), 6)))
    assert not has_distance_three(as_round(group, Plan(7, (unit, bare.mirrored()), 6)))


@pytest.mark.parametrize("r", range(3, 13))
def test_the_shift_register_for_every_r(r):
    """By pushing a Z from every wire to the end. No code is shared with the search."""
    group, n = group_of(f"hamming:{r}"), 2**r - 1
    unit = shift_register(group)
    assert len(unit.links) == (1 + len(fewest_taps(r))) * n + 2 * r
    assert (len(fewest_taps(r)) == 1) == (r not in (8, 12))
    rows = [int("".join(str(q >> j & 1) for q in range(n, 0, -1)), 2) for j in range(r)]
    stabilizers = {0}
    for row in rows:
        stabilizers |= {row ^ other for other in stabilizers}
    # For each ancilla: the flags, the syndrome and the data error of a Z on it.
    hooks = {~a: (1 << a - r if a >= r else 0, 0, 0) for a in range(2 * r)}
    seen = {(flags, 0): 0 for flags, _, _ in hooks.values()} | {(0, q): 1 << q - 1 for q in range(1, n + 1)}
    for _, control, target in reversed(unit.links):
        more = hooks[control] if control < 0 else (0, control + 1, 1 << control)
        flags, syndrome, error = hooks[target] = tuple(a ^ b for a, b in zip(hooks[target], more, strict=True))
        assert seen.setdefault((flags, syndrome), error) ^ error in stabilizers
    measured = {0}
    for flags, _, error in (hooks[~a] for a in range(r)):
        assert not flags
        measured |= {error ^ other for other in measured}
    assert measured == stabilizers


def test_the_limit_and_the_sampled_rate_at_r_4():
    assert decoding_limit(model_of(once("joint", YARDSTICK, code="hamming:4")).table) <= 620
    for noise, most in ((YARDSTICK, 750), (qhft.Noise("depolarizing", input=0), 3000)):
        experiment = once("joint", noise, code="hamming:4", decoder="window")
        assert sample(experiment, 1e-5, 1e15, max_errors=20_000, steady=True).cycle_high <= most * 1e-10


def test_a_hamming_code_in_another_order_gets_the_same_round():
    code = qhft.Code.from_css(*[BITS[:, random.Random(0).sample(range(15), 15)]] * 2)
    limits = [decoding_limit(model_of(once("joint", code=known)).table) for known in (code, "hamming:4")]
    assert limits[0] == pytest.approx(limits[1])


@pytest.mark.parametrize("scheme", ["joint", "side-by-side", "steane-ec"])
@pytest.mark.parametrize("control", [None, "repeat"])
def test_the_engines_agree(scheme, control):
    experiment = qhft.Experiment(scheme, code="steane", noise="depolarizing", control=control, cycles=2)
    assert qhft.audit(experiment).logical == 0
    assert sigmas(sample(experiment, 4e-3, 2e4, engine="stim"), sample(experiment, 4e-3, 1e6).rate, 1e6) < 4


def test_steanes_method_is_as_lean_as_the_best_known(monkeypatch):
    """Goto's 8 + 3 CNOTs for a verified block, and 22 + 6 for [[15,7,3]]."""
    for code, gates in (("steane", 11 + 7), ("hamming:4", 28 + 15)):
        experiment = qhft.Experiment("steane-ec", code=code, noise="depolarizing")
        assert (experiment.resources["two_qubit_gates"], qhft.audit(experiment).logical) == (2 * gates, 0)
    monkeypatch.setattr(steane, "covering_checks", lambda *_: [])
    assert qhft.audit(qhft.Experiment("steane-ec", code="steane", noise="depolarizing")).logical


def test_the_search_alone_reaches_64_gates():
    search = searching.RoundSearch(group_of("hamming:4"), None, qhft.Noise("depolarizing"), 1, 0)
    assert search.best.plan.gates == 80
    next(share for share in search.steps(1, True) if share > 0.2)
    assert search.best.plan.gates == 64


@pytest.mark.parametrize("name", CODES)
def test_design_on_other_codes(name, quick):
    found = qhft.design(CODES[name], time_limit=3)
    assert qhft.audit(qhft.Experiment(found.circuit, code=CODES[name], cycles=2)).logical == 0
    assert has_distance_three(found)
    assert found.limit == pytest.approx(decoding_limit(model_of(once(found)).table))
    if name != "eight":
        assert qhft.audit(qhft.Experiment("steane-ec", code=CODES[name], noise="depolarizing")).logical == 0


@pytest.mark.parametrize(("code", "ancillas"), [("steane", 2), ("steane", 3), ("gottesman:3", 2), ("five-qubit", 8)])
def test_the_budget_is_kept(code, ancillas, quick):
    found = qhft.design(code, ancillas=ancillas)
    assert found.circuit.num_qubits - found.code.n == found.ancillas <= ancillas
    assert has_distance_three(found)


def test_more_ancillas_overlap_the_halves(quick):
    narrow, wide = (qhft.design("steane", ancillas=count, noise=qhft.Noise("depolarizing", idle=1)) for count in (4, 8))
    assert wide.depth < 0.75 * narrow.depth
    assert wide.limit < narrow.limit


def test_slow_measurements_are_gathered(quick):
    found = qhft.design("steane", noise=qhft.Noise("depolarizing", wait=30))
    assert model_of(once(found)).protocol.waits == 4


def test_no_qubit_has_two_gates_in_a_step():
    plan = shipped("side-by-side", group_of("hamming:4"))
    for ancillas in (2, 5, 16):
        for is_aligned in (False, True):
            for step in steps_of(plan._replace(ancillas=ancillas, is_aligned=is_aligned)):
                qubits = [qubit for gate in step for qubit in gate.qubits]
                assert len(set(qubits)) == len(qubits)
                assert max(qubits) < 15 + ancillas


def test_a_seed_gives_the_same_round(quick):
    first, second = (qhft.design(CODES["surface"], seed=5, time_limit=None) for _ in range(2))
    assert (str(first), first.timed_out) == (str(second), False)


def test_the_audit_has_the_last_word(monkeypatch, quick):
    """A search that offers a broken round as its best."""
    unit = shift_register(group_of("steane"))
    bare = unit._replace(links=unit.links[3:-3], prepared="ZZZ", measured="ZZZ")
    monkeypatch.setattr(round_designing, "shipped", lambda *_: Plan(7, (bare, bare.mirrored()), 3))
    monkeypatch.setattr(searching.Judge, "cost", lambda _, plan: 1 if plan.units[0].ancillas == 3 else plan.gates)
    assert has_distance_three(qhft.design("steane", joint=False))


def test_out_of_time_or_interrupted_it_still_writes_a_round(cli, tmp_path):
    result = cli("design --code hamming:4 --time-limit 1e-9 -o quick.stim --json")
    assert (result.json["timed_out"], result.json["two_qubit_gates"]) == (True, 80)
    assert cli("audit --scheme quick.stim").status == 0
    assert stim.Circuit.from_file("quick.stim") == stim.Circuit(result.json["circuit"])

    def interrupt(share, text):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        qhft.design("steane", out="cut.stim", progress=interrupt)
    assert cli("audit --code steane --scheme cut.stim").status == 0


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("design --code steane --ancillas 1", "Allow more"),
        ("design --ancillas 0", "number of ancillas"),
        ("design --time-limit nan", "time limit"),
        ("design --noise written", "Use depolarizing"),
        ("design --code hamming:40", "past the limit"),
        ("design -o round.qasm", ".stim"),
        ("audit --scheme joint --code hamming:40", "past the limit"),
        ("audit --scheme steane-ec --code five-qubit", "Use `joint`"),
        ("audit --scheme joint --gadget ideal --noise phenomenological", "two-qubit gates"),
        ("verify --scheme joint", "qhft audit"),
        ("tune --scheme joint", "qhft design"),
    ],
)
def test_refusals(cli, line, words):
    result = cli(line)
    assert (result.status, words in result.err) == (2, True), result.err


@pytest.mark.parametrize("scheme", ["adaptive", "css", "minimal"])
def test_a_tuned_scheme_reads_back(scheme, tmp_path):
    tuned = qhft.tune(qhft.Experiment(scheme, code="steane"), steps=6)
    tuned.to_file(path := tmp_path / "tuned.toml")
    wanted = model_of(qhft.Experiment(tuned)).fingerprint
    for copy in (qhft.Experiment(path), qhft.Experiment(qhft.Scheme.from_file(path, code="steane"))):
        assert model_of(copy).fingerprint == wanted
    assert wanted != model_of(qhft.Experiment(scheme, code="steane")).fingerprint


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("qhft_scheme = 1", "qhft_scheme = 2", "Upgrade qhft"),
        ('"adaptive"', '"adaptve"', "Did you mean 'adaptive'"),
        ("order = [", "order = [1, ", "each qubit of its operator once"),
        ("operator =", "operater =", "Unknown key"),
        ("follow_up = [\n", 'follow_up = [{ operator = "IIIZZZZ" },\n', "6 independent generators"),
    ],
)
def test_a_damaged_scheme_file(old, new, words, cli):
    text = json.loads(cli("tune --code steane --scheme adaptive --steps 0 --json").out)["scheme"]
    with open("damaged.toml", "w") as file:
        file.write(text.replace(old, new, 1))
    result = cli("audit --scheme damaged.toml")
    assert (result.status, words in result.err) == (2, True), result.err
