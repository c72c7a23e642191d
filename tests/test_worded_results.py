"""Checks what the README and the manual say in words, such as which scheme wins, against results/."""

from itertools import product
from math import hypot

import curves
import logical
import outages
import overview
import pathways
import pytest
import rare_rates
import scheme_map
from common import family, is_quotable, load_data, lowest, over_p2, select
from quoted_figures import a_qubit, best_round, designed_and_published_states, rate, rival, stored, tie


def test_what_is_said_of_the_states():
    for _, ours, theirs in designed_and_published_states():
        assert ours[0] == theirs[0] and theirs[2] < ours[2] < 1.1 * theirs[2]


def test_what_is_said_of_the_papers_sequence():
    assert rival("css", "cat", 30, decoder="lookup") < 1 < rival("shor", "cat", 30, decoder="lookup")
    assert max(rival(scheme, "cat", 30) for scheme in ("css", "shor")) < 1
    for gadget, cycles, decoder in product(("flag", "cat"), (1, 30), ({}, {"decoder": "lookup"})):
        assert rival("shor-early", gadget, cycles, **decoder) < 1
    for p in curves.PS[7]:
        ranked = sorted(curves.SCHEMES, key=lambda x: rate("paper/curves", n=127, gadget="flag", scheme=x, p=p))
        assert set(ranked[:2]) == set(scheme_map.SHORT)
    with_beam = [rate("paper/curves", n=127, gadget="cat", scheme="cyclic", decoder="beam", p=p) for p in (1e-8, 1e-5)]
    assert with_beam[0] == pytest.approx(with_beam[1], rel=0.15)
    for r, noise, ahead in product(scheme_map.SIZES, scheme_map.NOISES, scheme_map.TIMINGS):
        ranked = scheme_map.ranking(stored("hardware/scheme-map"), r, noise, ahead)
        assert len(ranked) == 6  # A scheme that is left out for its missed failures could be the winner.
        assert next(family(x) for x in ranked if x.metadata["scheme"] not in scheme_map.ROUNDS) not in scheme_map.SHORT
        assert family(ranked[0]) in ("joint", "steane-ec" if ahead else "joint")


def test_what_is_said_of_the_pathways():
    for (_, gadget, decoder), row in zip(pathways.CASES, load_data("paper/budget"), strict=True):
        _, data, ancillas = row["shares"]
        assert (data > ancillas) == ((gadget, decoder) == ("flag", "beam"))


def test_the_rare_rates_lie_in_their_intervals():
    for name, runs in load_data("speed/rare-rates")["rows"].items():
        exact = rare_rates.CASES[name].exact
        assert exact is None or all(low <= exact <= high for _, low, high, _ in runs)


def test_what_is_said_of_ibms_chips():
    rows = load_data("hardware/chips")["rows"]
    losing = [(row["chip"], row["basis"]) for row in rows if row["designed"]["rate"] > row["designed"]["bare"]]
    assert losing == [("Marrakesh", "Z"), ("Kingston", "Z")] and sum("resets" in row for row in rows) == 6


def test_what_is_said_of_the_rounds():
    best = {scheme: lowest(select(stored("memory/overview"), scheme=scheme, p=1e-3))[0] for scheme in overview.SCHEMES}
    assert min(overview.SCHEMES[:4], key=lambda scheme: over_p2(best[scheme])) == "plain-tuned"

    def winner(n, idle):
        rounds = [best_round(name, n, idle) for name in ("joint", "steane-ec")]
        return "tie" if tie(*rounds) else family(min(rounds, key=over_p2))

    winners = [winner(*case) for case in product((7, 15, 31), (0, 0.1))]
    assert winners == ["joint", "joint", "steane-ec", "joint", "steane-ec", "steane-ec"]
    assert over_p2(best_round("joint", 15, 0)) < 1.06 * over_p2(best_round("steane-ec", 15, 0))
    for p in (1e-4, 1e-3):
        patches, matched, block = (
            rate("memory/surface", p=p, **x) for x in ({"k": 1}, {"decoder": "pymatching"}, {"n": 15})
        )
        assert 7 * patches < min(block, matched)


def test_what_is_said_of_beam_and_of_two_faults():
    for row in load_data("speed/decoders")["rows"].values():
        errors, time = row["beam"]
        if "tesseract" in row:
            assert abs(errors - row["tesseract"][0]) < 2 * row["tesseract"][0] ** 0.5
        assert all(row[name][0] > errors and row[name][1] < time for name in row if name.startswith("pymatching"))
    branching = lowest(select(stored("speed/decoders"), scheme="shor-early", p=1e-4))
    assert [point.metadata["decoder"] for point in branching] == ["beam"]
    assert all(a_qubit("colour:17", p) < a_qubit("hamming:3", p) for p in (1e-5, 1e-4, 3e-4, 1e-3, 3e-3, 6e-3))
    for rival_code in ("hamming:3", "hamming:4"):
        assert a_qubit("bch:31", 1e-3) < a_qubit(rival_code, 1e-3)


def test_what_is_said_of_the_logical_circuits():
    def rates(code, *setting):
        return logical.rates_of(logical.Case.usual(code), *setting)

    def beats(first, second, *setting):
        assert is_quotable(logical.point_of(logical.Case.usual(second), *setting))
        return rates(first, *setting)[2] < rates(second, *setting)[1]

    def is_lower(first, second):
        """The difference of two independent rates is larger than its own 95% interval."""
        return second[0] - first[0] > hypot(first[2] - first[0], second[0] - second[1])

    five = "surface, d = 5"
    assert beats("[[225,49,9]]", five, "gate noise", 2e-3)
    assert all(beats(five, code, "idle noise", 2e-3) for code in ("[[49,1,9]]", "[[105,7,9]]"))
    assert beats("[[105,7,9]]", "surface, d = 7", "gate noise", 4e-3)
    assert beats(five, "[[105,7,9]]", "idle noise", 1e-3)
    assert not beats(five, "[[49,1,9]]", "idle noise", 1e-3) and not beats("[[49,1,9]]", five, "idle noise", 1e-3)
    assert not is_quotable(logical.point_of(logical.Case.usual("[[225,49,9]]"), "idle noise", 1e-3))
    for noise, ps in logical.PS.items():
        assert all(0.6 < rates("[[15,7,3]]", noise, p)[0] / rates("surface, d = 3", noise, p)[0] < 1.5 for p in ps)
        high = logical.CONCATENATED_P[noise]
        places = [
            (logical.SINGLE[:4], ps[0]),
            (logical.SINGLE[4:], ps[0]),
            (logical.INSIDE, high),
            (logical.OUTSIDE, high),
        ]
        for cases, p in places:
            paper, plain, joint, knill = (logical.rates_of(case, noise, p) for case in cases)
            assert all(is_lower(*pair) for pair in ((joint, plain), (knill, paper), (plain, paper)))
            assert joint < knill < plain
            assert is_lower(joint, knill) == ((cases, noise) != (logical.OUTSIDE, "idle noise"))
            assert is_lower(knill, plain) == (not cases[0].is_memory or noise == "idle noise")
    assert [bool(logical.sizes_of(case)["failing_faults"]) for case in logical.SINGLE] == [False] * 4 + [True] + [
        False
    ] * 3


def test_what_is_said_of_loss_and_leakage():
    def failing(code, kind):
        return {scheme for scheme in outages.SCHEMES if not outages.survives(code, scheme, kind)}

    def beats(first, second):
        return outages.point_of(30, *first).high < outages.point_of(30, *second).low

    small, large = outages.CODES
    others = set(outages.SCHEMES) - {"relay"}
    assert [failing(small, kind) for kind in outages.KINDS] == [set(), set(), {"2r+1"}, others]
    assert [failing(large, kind) for kind in outages.KINDS] == [set(), {"joint"}, others, others]
    assert all(beats(("knill", kind, 0.25), ("relay", kind, 0.25)) for kind in outages.LEAKAGES)
    assert all(beats(("relay", kind, 0.25), ("joint", kind, 0.25)) for kind in outages.LEAKAGES)
    for share, scheme in product(outages.SHARES, outages.SCHEMES):
        best = "knill" if share else "joint"
        assert scheme == best or beats((best, "loss", share), (scheme, "loss", share))
    assert all(beats((scheme, "loss", 0.95), (scheme, "loss", 0)) for scheme in ("knill", "relay"))
    assert all(beats((scheme, "loss", 0), (scheme, "loss", 0.5)) for scheme in others - {"knill"})
    assert all(map(is_quotable, outages.stored(outages.PAGE)))
    without, nearly_all = ({x: outages.point_of(1, x, "loss", share) for x in outages.SCHEMES} for share in (0, 0.95))
    assert [x for x in outages.SCHEMES if nearly_all[x].high > without[x].low] == ["joint"]
    assert [x for x in outages.SCHEMES if nearly_all[x].low < nearly_all["2r+1"].high] == ["2r+1", "plain"]
