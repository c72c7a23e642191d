"""Budgets are set here against derivatives of exact rates, and against finite differences of other estimates."""

import math
from pathlib import Path

import numpy as np
import pytest
import stim
from exact_doubts import flips_circuit
from support import leading_terms
from whole_circuits import generated

import qhft
from qhft import Experiment, InputError, Noise
from qhft.api.experiment import model_of
from qhft.noise.noise_models import MODELS

CHANCES = (0.01, 0.02, 0.04)
# The first bit flips at its reset, the second at rest, and the third at its measurement.
MAJORITY = """R 0 1 2
X_ERROR(0.01) 0
TICK
X_ERROR(0.02) 1
TICK
M(0.04) 2
M 0 1
DETECTOR rec[-1] rec[-2]
DETECTOR rec[-1] rec[-3]
OBSERVABLE_INCLUDE(0) rec[-1]"""


def majority_fails(a, b, c):
    return a * b + a * c + b * c - 2 * a * b * c


def all_flip_among_kept(a, b, c):
    return a * b * c / (a * b * c + (1 - a) * (1 - b) * (1 - c))


def parts_of(rate, values):
    """Returns d ln(rate) / d ln(value) for each of the values."""
    steps = 1 + 1e-6 * np.eye(len(values))
    return np.array([math.log(rate(*(values * step)) / rate(*values)) / 1e-6 for step in steps])


def is_near(found, low, high, value):
    """Says whether a value is within twice a 95% interval, which is four standard errors."""
    return 2 * (low - found) - 1e-6 <= value - found <= 2 * (high - found) + 1e-6


def has_shares(found, shares):
    groups = {group.name: group[1:] for group in found.groups}
    return groups.keys() == shares.keys() and all(is_near(*groups[name], share) for name, share in shares.items())


@pytest.mark.parametrize(
    ("by", "names"), [("kind", ("reset", "idle", "measurement")), ("qubit", "012"), ("place", ("L2", "L4", "L6"))]
)
def test_the_budget_of_a_majority_is_exact(by, names):
    found = qhft.budget(Experiment.from_circuit(stim.Circuit(MAJORITY)), None, by=by, seed=1)
    parts = parts_of(majority_fails, CHANCES)
    assert [*parts / parts.sum(), parts.sum()] == pytest.approx([0.212, 0.358, 0.430, 1.988], abs=6e-4)
    assert [group.name for group in found.groups] == list(names[::-1])
    assert has_shares(found, dict(zip(names, parts / parts.sum(), strict=True)))
    assert not has_shares(found, dict(zip(names, np.array(CHANCES) / sum(CHANCES), strict=True)))
    assert is_near(found.rate, found.low, found.high, 1.384e-3)
    assert is_near(found.slope, found.slope_low, found.slope_high, parts.sum())
    assert max(group.high - group.low for group in found.groups) < 0.0125


def test_under_post_selection_the_budget_is_that_of_the_kept_shots():
    chances = (0.02, 0.1, 0.3)
    circuit = flips_circuit(chances, [(0, 1), (1, 2)], [(0,)])
    found = qhft.budget(Experiment.from_circuit(circuit, postselect="all"), None, by="qubit", precision=0.04, seed=1)
    parts = parts_of(all_flip_among_kept, chances)
    assert has_shares(found, dict(zip("012", parts / parts.sum(), strict=True)))
    assert is_near(found.slope, found.slope_low, found.slope_high, parts.sum())
    assert is_near(found.rate, found.low, found.high, all_flip_among_kept(*chances))


def test_a_budget_reaches_rates_that_cannot_be_sampled():
    chances = 1e-4 * np.arange(2, 9)

    def rate(*chances):
        flips = np.array([1.0])
        for chance in chances:
            flips = np.convolve(flips, [1 - chance, chance])
        return flips[4:].sum()

    circuit = flips_circuit(chances, [(bit, bit + 1) for bit in range(6)], [(0,)])
    found = qhft.budget(Experiment.from_circuit(circuit), None, by="qubit", precision=0.05, seed=1)
    parts = parts_of(rate, chances)
    assert has_shares(found, dict(zip("0123456", parts / parts.sum(), strict=True)))
    assert found.rate < 1e-11 and is_near(found.rate, found.low, found.high, rate(*chances))


KNOBS = {"input": 1.0, "idle": 0.3, "spam": 2.0}


def knob_parts(found):
    """Returns the part of each of the `KNOBS` in a budget by kind, and how far its interval reaches."""
    groups = {group.name: np.array([group.share, group.high - group.share]) * found.slope for group in found.groups}
    return {"input": groups["input"], "idle": groups["idle"], "spam": groups["reset"] + groups["measurement"]}


@pytest.mark.parametrize(
    "options",
    [
        {"scheme": "adaptive"},
        {"scheme": "shor", "gadget": "cat"},
        {"scheme": "minimal", "cycles": 2, "postselect": "flags"},
    ],
    ids=["flags", "repetition with retries", "post-selected"],
)
def test_a_scheme_that_branches_agrees_with_finite_differences(options):
    """The decoder `lookup` of a sequence does not depend on the noise, so it stays fixed."""

    def experiment(**factors):
        strengths = {knob: value * factors.get(knob, 1) for knob, value in KNOBS.items()}
        return Experiment(code="steane", noise=Noise("depolarizing", **strengths), **options)

    def sampled(p=2e-3, **factors):
        [point] = qhft.run(experiment(**factors), p, shots=10**10, max_errors=400_000, seed=1, workers=1)
        return math.log(point.rate)

    found = qhft.budget(experiment(), 2e-3, precision=0.015, seed=1)
    # Each difference has a standard error of 0.006, and the curvature adds less than that.
    for knob, (part, reach) in knob_parts(found).items():
        difference = (sampled(**{knob: 1.2}) - sampled(**{knob: 0.8})) / 0.4
        assert part == pytest.approx(difference, abs=2 * reach + 0.02), knob
    assert found.slope == pytest.approx((sampled(p=2.4e-3) - sampled(p=2e-3 / 1.2)) / math.log(1.44), abs=0.05)
    assert is_near(found.rate, 0.998 * found.low, 1.002 * found.high, math.exp(sampled()))


def test_the_pathways_of_the_paper_agree_with_the_exact_pairs(monkeypatch):
    """At low p the rate is a d^2 + b d x + c x^2, for the strengths d on the data and x on the ancillas."""
    monkeypatch.setitem(MODELS, "ancillas alone", lambda noise: MODELS["internal-ancilla"](noise)._replace(input=0.0))

    def experiment(model):
        return Experiment("cyclic", code="hamming:4", noise=model)

    both, data, ancillas = (
        leading_terms(model_of(experiment(model)))[1] for model in ("internal", "internal-data", "ancillas alone")
    )
    found = qhft.budget(experiment("internal"), 1e-7, by="qubit", seed=1)
    share = sum(group.share for group in found.groups if group.name.isdigit())
    assert share == pytest.approx((both + data - ancillas) / both / 2, abs=0.01)
    assert (found.slope, found.rate) == pytest.approx((2, both * 1e-14), rel=0.02, abs=0)


def test_the_two_fault_models_give_the_same_budget():
    """An outside decoder sees the scheme's export, and the doubt 1 makes `beam` do so too."""
    line = {"code": "steane", "control": "once", "cycles": 2, "noise": "depolarizing", "decoder": "beam"}
    for by in ("kind", "qubit"):
        branching, exported = (
            qhft.budget(Experiment("joint", **line, **limit), 1e-3, by=by, precision=0.03, seed=1)
            for limit in ({}, {"max_doubt": 1})
        )
        widened = [group._replace(low=group.low - 0.007, high=group.high + 0.007) for group in branching.groups]
        assert has_shares(
            qhft.Budget(**vars(branching) | {"groups": widened}), {x.name: x.share for x in exported.groups}
        )


def test_written_noise_has_the_kinds_of_the_gates_beside_it():
    found = qhft.budget(Experiment.from_circuit(generated()), None, precision=0.1, seed=1)
    assert {group.name for group in found.groups} == {
        "two-qubit gate",
        "one-qubit gate",
        "reset",
        "measurement",
        "idle",
    }
    assert sum(group.share for group in found.groups) == pytest.approx(1)


@pytest.mark.parametrize(
    "experiment", [lambda: Experiment("minimal", code="steane"), lambda: Experiment.from_circuit(generated(rounds=2))]
)
def test_inject_takes_the_places_of_a_budget(experiment):
    made = experiment()
    names = {group.name for group in qhft.budget(made, 1e-3, by="place", precision=0.2, seed=1).groups}
    assert len(names) > 5 and names - {"after a branch"} <= qhft.fault_places(made).keys()


def test_a_seed_fixes_a_budget_whatever_the_workers():
    experiment = Experiment("adaptive", code="steane")
    one, two = (qhft.budget(experiment, 1e-3, precision=0.1, seed=3, workers=workers) for workers in (1, 2))
    assert one == two != qhft.budget(experiment, 1e-3, precision=0.1, seed=4)


def test_the_command_prints_and_draws_a_budget(cli):
    Path("$a_b$.stim").write_text(MAJORITY)
    found = cli("budget --circuit $a_b$.stim --precision 0.05 --seed 1 --json -o budget.svg").json
    assert [list(group) for group in found["groups"]] == [["name", "share", "low", "high"]] * 3
    assert (found["rate"], found["slope"]) == pytest.approx((1.384e-3, 1.988), rel=0.1)
    assert all(word in Path("budget.svg").read_text() for word in ("measurement", "idle", "reset", "a_b"))
    assert cli("budget --circuit $a_b$.stim --precision 0.05").out.startswith("At p = 0.04, a shot fails with 1.")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--by gate", "kind"),
        ("--p 1e-3 1e-4", "one p"),
        ("--p 0", "nothing to share out"),
        ("--time-limit -1", "time limit"),
        ("--precision 2", "precision"),
        ("-o budget.txt", ".png"),
    ],
)
def test_bad_options_are_refused(options, words, cli):
    result = cli(f"budget --code steane {options}")
    assert (result.status, words in result.err) == (2, True), result.err


def test_an_experiment_that_cannot_fail_has_no_budget():
    circuit = flips_circuit([0.1, 0.1], [(0,), (1,)], [(0,)])
    with pytest.raises(InputError, match="nothing to share out"):
        qhft.budget(Experiment.from_circuit(circuit), None, seed=1)
