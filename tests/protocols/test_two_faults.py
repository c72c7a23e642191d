"""Distance-5 codes: sequences, gadgets, rounds, decoders and the audit for two faults."""

import random
from functools import cache
from itertools import combinations, groupby, product

import numpy as np
import pytest
import stim
from support import SHOR, YARDSTICK, sample, sigmas

import qhft
from qhft.api.code import group_of
from qhft.api.experiment import model_of
from qhft.formats.stim.stim_text import quiet_cycle
from qhft.protocols import cats, flags, repeating
from qhft.searches.sequences.multi_fault_searching import Shortener

PHENOMENOLOGICAL = {"gadget": "ideal", "noise": "phenomenological"}


@cache
def two(scheme, code="colour:17", **options):
    return qhft.Experiment(scheme, code=code, **{"faults": 2, "noise": "depolarizing"} | options)


def tolerates_two(strings, generators, letters, with_flips=True):
    """The definition, tried plainly on Stim's Pauli strings. It shares no code with qhft."""
    n, length = len(strings[0]), len(strings)

    def bits(pauli):
        return int("".join(str(int(bit)) for part in pauli.to_numpy() for bit in part), 2)

    pivots = []
    for vector in map(bits, generators):
        for pivot in pivots:
            vector = min(vector, vector ^ pivot)
        pivots = sorted([*pivots, vector], reverse=True)

    def reduced(vector):
        for pivot in pivots:
            vector = min(vector, vector ^ pivot)
        return vector

    inputs, faults = set(), {(1 << t, 0) for t in range(length)}
    for qubit, letter in product(range(n), letters):
        error = stim.PauliString("I" * qubit + letter + "I" * (n - qubit - 1))
        reads, own = [not error.commutes(string) for string in strings], reduced(bits(error))
        inputs.add((sum(read << t for t, read in enumerate(reads)), own))
        for time in range(1, length + 1):
            later = sum(read << t for t, read in enumerate(reads) if t >= time)
            faults.add((later, own))
            if with_flips and strings[time - 1][qubit] and (len(letters) > 1 or reads[time - 1]):
                faults.add((later ^ 1 << time - 1, own))
    singles = {own for _, own in inputs}
    balls = [{0}, {0, *singles}, {0, *singles, *(a ^ b for a, b in combinations(singles, 2))}]
    items = [(0, 0, 0), *((*item, 0) for item in inputs), *((*item, 1) for item in faults)]
    events = {0: {(0, 0)}}
    for (a, x, s), (b, y, t) in combinations(items, 2):
        events.setdefault(a ^ b, set()).add((s + t, x ^ y))
    for cases in events.values():
        least, anchor = min(cases)
        candidates = [0] if least == 2 else [anchor ^ left for left in balls[least]]
        if not any(all(c ^ error in balls[s] for s, error in cases) for c in candidates):
            return False
    return True


def plainly(sequence, model):
    strings, generators = sequence.measurements, sequence.code.generators
    if model == "split":
        return all(tolerates_two(strings, generators, letter) for letter in "XZ")
    return tolerates_two(strings, generators, "XYZ", model == "gate")


@pytest.mark.parametrize(
    ("name", "n", "k", "distance"),
    [
        *(("colour:17", 17, 1, 5), ("color:19", 19, 1, 5), ("thirteen-qubit", 13, 1, 5), ("bch:31", 31, 11, 5)),
        *(("surface:3", 9, 1, 3), ("surface:4", 16, 1, 4), ("surface:7", 49, 1, 7), ("gottesman:4", 16, 10, 3)),
        ("hamming:5", 31, 21, 3),
    ],
)
def test_distances(name, n, k, distance):
    code = qhft.Code.from_name(name)
    assert (code.n, code.k, code.distance) == (n, k, distance)
    operator = stim.PauliString(f"I{n}*{code.least_logical}")[1:]
    assert operator.weight == distance
    assert all(map(operator.commutes, code.generators))
    assert not all(map(operator.commutes, code.logicals))


def test_a_degenerate_code_and_a_bound(cli):
    assert qhft.Code.from_paulis(SHOR).distance == 3
    found = cli("sequence --code surface:15 --scheme plain --json").json
    assert (found["distance"], found["least_distance"]) == (None, 5)


def test_too_many_faults_are_refused_with_the_operator_and_too_few_are_noted(cli):
    # A circuit on a code of distance 4 detects two faults, but a sequence has to correct them.
    for command, distance in {"verify": 4, "search": 4, "sequence": 4, "audit": 3, "compare": 3}.items():
        result = cli(f"{command} --code surface:{distance} --faults 2")
        assert (result.status, qhft.Code.from_name(f"surface:{distance}").least_logical in result.err) == (2, True)
    result = cli("verify --code colour:17 --scheme css")
    assert "The distance is 5" in result.out
    assert "--faults 2" in result.err


@pytest.mark.parametrize(
    ("code", "model", "most"),
    [("colour:17", "split", 22), ("bch:31", "split", 32), ("thirteen-qubit", "gate", 21), ("colour:19", "split", 24)],
)
def test_minimal_is_short_and_a_plain_enumeration_confirms_it(code, model, most):
    sequence = qhft.Sequence.from_scheme("minimal", code=code, faults=2)
    assert len(sequence) <= most
    assert qhft.verify(sequence, model=model, faults=2).ok
    assert plainly(sequence, model)


def test_the_verifier_the_annealer_and_the_enumeration_agree():
    rng, verdicts = random.Random(0), []
    for code, model in (("colour:17", "split"),) * 5 + (("thirteen-qubit", "gate"), ("thirteen-qubit", "paper")) * 3:
        strings = qhft.Sequence.from_scheme("minimal", code=code, faults=2).measurements
        strings.insert(rng.randrange(11), rng.choice(strings[:11]))
        if len(verdicts) % 2:
            del strings[rng.randrange(11)]
        sequence = qhft.Sequence.from_paulis(strings, code=code)
        verdicts.append(qhft.verify(sequence, model=model, faults=2).ok)
        assert verdicts[-1] == plainly(sequence, model)
        group = group_of(sequence.code)
        rows = np.array([row for row in sequence._rows if model != "split" or row < 256])
        walker = Shortener(group, group.halves[0], range(0, 3 * group.n, 1 + 2 * (model == "split")), model, 2)
        assert (walker._cost(walker._scratch(len(rows)), rows) == 0) == verdicts[-1]
    assert 2 < sum(verdicts) < len(verdicts) - 2


def test_a_witness_in_words(cli):
    result = cli("verify --code colour:17 --scheme plain --faults 2 --model split --json")
    witness = result.json["witness"]
    assert (result.status, result.json["distance"], len(witness["events"])) == (1, 5, 2)
    assert "the input error" in witness["text"]


def test_split_with_one_fault_passes_css_and_the_search_matches_it():
    assert qhft.verify("css", code="hamming:4", model="split").ok
    assert not qhft.verify("plain", code="hamming:4", model="split").ok
    assert len(qhft.search("hamming:4", model="split").sequence) <= 14


def test_the_search_reaches_22():
    class Reached(Exception):
        pass

    def stop(sequence):
        if len(sequence) == 22:
            raise Reached(sequence)

    with pytest.raises(Reached) as reached:
        qhft.search("colour:17", model="split", faults=2, seed=1, time_limit=None, progress=stop)
    assert plainly(reached.value.args[0], "split")


@pytest.mark.parametrize("faults", [1, 2, 3])
def test_the_stop_rule_is_the_published_one(faults):
    def published(changes):
        def least_faults(text):
            return sum((len(list(run)) + 1) // 2 for bit, run in groupby(text) if bit == "1")

        pairs = sum(len(list(run)) // 2 for bit, run in groupby(changes) if bit == "1")
        runs = [(i, j) for i in range(len(changes)) for j in range(i + 1, len(changes) + 1) if "1" not in changes[i:j]]
        runs = [(i, j) for i, j in runs if "0" not in changes[max(i - 1, 0) : i] + changes[j : j + 1]]
        evidence = (least_faults(changes[: max(i - 1, 0)]) + least_faults(changes[j + 1 :]) + j - i for i, j in runs)
        return pairs >= faults or any(total >= faults for total in evidence)

    waiting = [""]
    for changes in waiting:
        stops = repeating.RULES["adaptive"]("n" + changes.translate(str.maketrans("01", "sc")), faults)
        assert stops == published(changes), changes
        waiting += [] if stops else [changes + "0", changes + "1"]
    assert faults != 2 or [repeating.most_rounds(rule, 2) for rule in ("adaptive", "repeat")] == [5, 9]


def test_adaptive_with_flags_passes_and_its_slope_is_3():
    experiment = two("adaptive")
    report = qhft.audit(experiment)
    assert (report.heavy, report.logical, report.by_kind["sets"]["faults"] > 10**7) == (0, 0, True)
    assert experiment.resources["two_qubit_gates"] == 3 * 108
    low, high = (sample(experiment, p, 1e18, max_errors=3000).rate for p in (1e-6, 1e-5))
    assert np.log10(high / low) == pytest.approx(3, abs=0.06)
    assert sigmas(sample(experiment, 2e-3, 6000, engine="stim"), sample(experiment, 2e-3, 3e5).rate, 3e5) < 4


def test_minimal_with_cats_passes_and_its_slope_is_3():
    experiment = two("minimal", gadget="cat", noise=YARDSTICK)
    assert (qhft.audit(experiment).heavy, qhft.audit(experiment).logical) == (0, 0)
    low, high = (sample(experiment, p, 1e18, max_errors=3000).rate for p in (1e-6, 1e-5))
    assert np.log10(high / low) == pytest.approx(3, abs=0.06)
    assert sigmas(sample(experiment, 3e-3, 2e4, engine="stim"), sample(experiment, 3e-3, 3e5).rate, 3e5) < 4


@pytest.mark.parametrize("scheme", ["shor", "shor-early", "adaptive", "minimal"])
@pytest.mark.parametrize("code", ["colour:17", "thirteen-qubit"])
def test_every_scheme_tolerates_two_faults_over_several_cycles(scheme, code):
    report = qhft.audit(two(scheme, code, cycles=3, **PHENOMENOLOGICAL))
    assert (report.heavy, report.logical) == (0, 0)


@pytest.mark.parametrize(
    "options",
    [
        {"scheme": "plain", **PHENOMENOLOGICAL},
        {"scheme": "minimal", "gadget": "cat", "tries": 2, "cycles": 2, "noise": "internal-ancilla"},
        {"scheme": "shor-early", "gadget": "bare", "noise": "internal-ancilla"},
    ],
)
def test_offenders_replay(options):
    experiment = two(**options)
    report = qhft.audit(experiment, max_offenders=10**4)
    sets = [offender for offender in report.offenders if offender.kind == "sets"]
    assert sets
    for offender in sets[:6]:
        trace = qhft.inject(experiment, offender.fault)
        assert (len(trace.faults), trace.heavy, trace.logical) == (2, True, offender.logical)


def has_distance_five(experiment):
    """By Stim's error model: no two sets of up to two errors differ in their observables alone."""
    errors = [(0, 0)]
    for error in experiment.circuit(1e-3).detector_error_model().flattened():
        if error.type == "error":
            targets = error.targets_copy()
            errors.append([sum(1 << t.val for t in targets if t.is_logical_observable_id() == kind) for kind in (0, 1)])
    seen = {}
    return all(seen.setdefault(a ^ b, x ^ y) == x ^ y for (a, x), (b, y) in combinations(errors, 2))


@pytest.mark.parametrize("flag_count", [2, 1])
def test_a_users_round_is_judged_as_stim_judges_it(flag_count, tmp_path):
    plain = model_of(two("plain", decoder="window"))
    lines = str(quiet_cycle(plain.protocol, plain.noise, 0.0)).split("\n")
    # Flag 19 is the second of the weight-8 checks. Without its gates, the first has to cover them alone.
    kept = [line for line in lines if not line.startswith("DETECTOR") and (flag_count == 2 or line != "CX 17 19")]
    (path := tmp_path / "round.stim").write_text("\n".join(kept))
    experiment = qhft.Experiment(path, control="once", decoder="window", faults=2)
    assert has_distance_five(experiment) == (qhft.audit(experiment).logical == 0) == (flag_count == 2)


@pytest.mark.parametrize("control", ["adaptive", "repeat"])
def test_controls_follow_the_number_of_faults(control):
    checks = stim.Circuit()
    checks.append("MPP", qhft.Code.from_name("thirteen-qubit").generators)
    experiment = qhft.Experiment(checks, control=control, faults=2, noise="phenomenological")
    assert (experiment.resources["measurements"], qhft.audit(experiment).logical) == (36, 0)


@pytest.mark.parametrize("options", [{}, {"cycles": 3}, {"steady": True}, {"steady": True, "decoder": "window"}])
def test_skipping_pairs_changes_no_rate(options, monkeypatch):
    steady, decoder = options.get("steady", False), options.get("decoder", "lookup")
    scheme = "plain" if decoder == "window" else "adaptive"
    experiment = two(scheme, decoder=decoder, cycles=options.get("cycles", 1), **PHENOMENOLOGICAL)
    simulation = model_of(experiment).endless() if steady else model_of(experiment)
    assert simulation.sampler(3e-4, "fast").plan.skips.third_chance < 0.5
    skipping = sample(experiment, 3e-4, 1e18, max_errors=8000, steady=steady)
    monkeypatch.setattr("qhft.models.branching.skipping._LONGEST_REACH", 0)
    plain = sample(experiment, 3e-4, 1e18, max_errors=8000, steady=steady, seed=2)
    assert skipping.rate_per_cycle == pytest.approx(plain.rate_per_cycle, rel=0.06)
    assert skipping.mean_depth == pytest.approx(plain.mean_depth, rel=1e-3)


def test_a_protocol_and_its_decoder_read_back(tmp_path):
    experiment = two("adaptive", **PHENOMENOLOGICAL)
    for name in ("protocol", "decoder"):
        (tmp_path / name).write_text(qhft.export(experiment, format=name))
    copy = qhft.Experiment(tmp_path / "protocol", decoder=tmp_path / "decoder", noise="written", faults=2)
    assert qhft.audit(copy).logical == 0
    assert sigmas(sample(copy, 0.01, 1e5), sample(experiment, 0.01, 1e5, seed=2).rate, 1e5) < 4


def test_the_cubic_term():
    experiment = two("adaptive", **PHENOMENOLOGICAL)
    found = qhft.estimate(experiment, 1e-6, precision=0.02, seed=1)
    assert (found.linear, found.quadratic) == (0, 0)
    # The rate comes from strata, and the coefficient from the sampler.
    assert found.cubic == pytest.approx(found.rates[0].rate / 1e-18, rel=0.05)
    assert found.cubic_low < found.cubic < found.cubic_high
    assert qhft.estimate(two("plain", **PHENOMENOLOGICAL), 1e-6, precision=0.5).cubic is None


@pytest.mark.parametrize(("weight", "checks"), [(4, 1), (6, 2), (8, 3)])
def test_cats_need_their_checks(weight, checks):
    pairs = cats.checked_pairs(weight, 2)
    assert len(pairs) <= checks + 1
    assert weight < 6 or cats._bad_sets(weight, pairs[:1], 2)


def test_an_operator_with_no_one_flag_order_gets_two():
    experiment = qhft.Experiment("adaptive", code="gottesman:3", noise="depolarizing")
    assert (experiment.resources["ancillas"], qhft.audit(experiment).heavy) == (3, 0)
    with pytest.raises(qhft.InputError, match="No circuit with up to 1 flags"):
        flags.FlagFitter(group_of("gottesman:3"), 1, None).fit(1, most_flags=1)


def test_window_returns_to_the_code_space_from_a_syndrome_that_looks_like_a_flip():
    experiment = qhft.Experiment("plain", code="colour:17", decoder="window", cycles=6, **PHENOMENOLOGICAL)
    for a, b in combinations(range(1, 8), 2):
        assert set(qhft.inject(experiment, f"input:X{a}*X{b}").cycles[-1]["outcomes"][0]) == {"0"}


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("audit --code colour:17 --faults 2 --decoder ml", "for one fault"),
        ("audit --code colour:17 --faults 2 --scheme css", "for one fault"),
        ("audit --code colour:17 --faults 2 --scheme joint", "for one fault"),
        ("audit --code surface:7 --faults 3 --scheme adaptive", "past the ideal decoder's limit"),
        ("audit --code colour:17 --faults 0", "number of faults"),
        ("verify --code colour:17 --faults 2 --model strong", "one fault only"),
        ("verify --code thirteen-qubit --faults 2 --model split", "not a CSS code"),
        ("verify --code surface:9 --scheme plain --faults 3", "the limit is"),
        ("verify --model split", "is mixed"),
        ("search --code surface:7 --faults 3", "past the limit"),
        ("tune --code colour:17 --faults 2 --scheme adaptive", "for one fault"),
    ],
)
def test_refusals(cli, line, words):
    result = cli(line)
    assert (result.status, words in result.err) == (2, True), result.err
