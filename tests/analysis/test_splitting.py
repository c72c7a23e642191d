"""Rates that only splitting can reach are set here against exact ones, and so is the coverage of their intervals."""

import itertools
import math
import time
from functools import partial

import numpy as np
import pytest
import stim
from exact_doubts import flips_circuit, outcome_table
from whole_circuits import generated

import qhft
from qhft import Experiment
from qhft.analysis import chained
from qhft.api.experiment import sampled_model_of
from qhft.deadlines import NEVER
from qhft.models.chains import Chain, Chance


def long_chain(distance, rounds, flip, postselect=None):
    """Returns a repetition code whose results are all right, and its exact rate."""
    noise = {"before_round_data_depolarization": 1.5 * flip}
    circuit = stim.Circuit.generated("repetition_code:memory", distance=distance, rounds=rounds, **noise)
    chances = [math.comb(distance, w) * flip**w * (1 - flip) ** (distance - w) for w in range(distance + 1)]
    of_a_round = chances[-1] / (chances[0] + chances[-1]) if postselect else sum(chances[distance // 2 + 1 :])
    return Experiment.from_circuit(circuit, postselect=postselect), -math.expm1(
        rounds * math.log1p(-2 * of_a_round)
    ) / 2


def tabulated(circuit, postselect=None):
    """Returns a small circuit, and the exact rate of its best decoder."""
    table = outcome_table(circuit.detector_error_model())[: 1 if postselect else None]
    return Experiment.from_circuit(circuit, postselect=postselect), np.sort(table)[:, :-1].sum() / table.sum()


def uneven_chain():
    return tabulated(flips_circuit(np.geomspace(1e-5, 0.05, 9), [(bit, bit + 1) for bit in range(8)], [(0,)]))


MODELS = {
    "long chain": partial(long_chain, 7, 30, 1e-3),
    "post-selected chain": partial(long_chain, 3, 40, 0.01, "all"),
    "uneven chain": uneven_chain,
    "faulty gates": lambda: tabulated(generated("repetition_code:memory", 5, 2, 1e-4)),
    "post-selected surface code": lambda: tabulated(generated(rounds=2, p=1e-4), "all"),
}


def test_the_exact_route_gives_the_known_values():
    rates = long_chain(9, 100, 1e-3)[1], long_chain(5, 100, 0.01, "all")[1]
    assert rates == pytest.approx((1.2558e-11, 1.0515e-8), rel=1e-4, abs=0)


@pytest.mark.parametrize("name", MODELS)
def test_intervals_from_chains_cover_as_often_as_they_claim(name):
    experiment, exact = MODELS[name]()
    model, rng, found = sampled_model_of(experiment), np.random.default_rng(1), []
    for _ in range(4):
        chains = model.chains(model.written_p, None, rng, NEVER)
        repeats = ([chains(chains.least_size, rng, NEVER) for _ in range(24)] for _ in range(10))
        found += [chained.rate_of_chains(model.written_p, done) for done in repeats]
    # Of 40 true 95% intervals, fewer than 34 cover with a chance of 0.3%.
    assert sum(rate.low <= exact <= rate.high for rate in found) >= 34
    ratios = np.array([rate.rate / exact for rate in found])
    assert abs(ratios.mean() - 1) < 4 * ratios.std() / math.sqrt(len(ratios))
    # Nor are the intervals much wider than they need be.
    assert np.median([math.log(rate.high / rate.rate) for rate in found]) < 3 * np.log(ratios).std()


def test_whole_estimates_cover_as_often_as_they_claim():
    experiment, exact = long_chain(9, 30, 1e-3)
    found = [qhft.estimate(experiment, None, precision=0.3, seed=seed, workers=1).rates[0] for seed in range(12)]
    assert sum(rate.low <= exact <= rate.high for rate in found) >= 10
    assert max((rate.high - rate.low) / 2 / rate.rate for rate in found) < 0.4


def test_the_chains_of_a_scheme_that_branches_cover():
    experiment = Experiment("shor", code="steane", gadget="cat", cycles=3)
    exact = 1e-16 * qhft.estimate(experiment, 1e-8, precision=0.5, seed=1).quadratic
    rng = np.random.default_rng(1)
    chains = sampled_model_of(experiment).chains(1e-8, None, rng, NEVER)
    found = [chained.rate_of_chains(1e-8, [chains(256, rng, NEVER) for _ in range(24)]) for _ in range(100)]
    assert sum(rate.low <= exact <= rate.high for rate in found) >= 88
    assert np.mean([rate.rate / exact for rate in found]) == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("spread", [0.3, 1.0])
def test_the_interval_of_skewed_chains_covers(spread):
    rng = np.random.default_rng(1)
    values = rng.lognormal(-(spread**2) / 2, spread, (1000, 48, 2)) * [1e-200, 0.01]
    found = [chained.rate_of_chains(0.1, [Chain(*map(Chance, pair)) for pair in repeat]) for repeat in values]
    assert 0.92 < np.mean([rate.low <= 1e-198 <= rate.high for rate in found]) < 0.97


def test_chains_that_disagree_get_a_note(caplog):
    class Unreviewed:
        def reviewed(self):
            return None

    even = [Chain(Chance(1e-9), Chance(1.0))] * 50
    chained.note_on_chains(0.1, Unreviewed(), even)
    assert not caplog.text
    chained.note_on_chains(0.1, Unreviewed(), [*even, Chain(Chance(5e-8), Chance(1.0))])
    assert "holds 50% of the rate" in caplog.text


def test_a_seed_fixes_the_rate_whatever_the_workers_and_progress_is_reported():
    experiment, _ = long_chain(9, 30, 1e-3)
    reports = []
    one = qhft.estimate(
        experiment, None, precision=0.3, seed=1, workers=1, progress=lambda *report: reports.append(report)
    )
    assert one == qhft.estimate(experiment, None, precision=0.3, seed=1, workers=2)
    assert any("independent chains" in words for _, words in reports)
    assert all(0 <= share <= 1 for share, _ in reports)


@pytest.mark.parametrize("readings", [3, 100, 3000, 30_000])
def test_the_interval_at_any_time_limit_is_honest(readings, monkeypatch, caplog):
    """The clock here moves only when it is read, so the time runs out in the same place on every machine."""
    experiment, exact = long_chain(9, 30, 1e-3)
    ticks = itertools.count()
    monkeypatch.setattr(time, "monotonic", lambda: next(ticks) * 1e-3)
    [rate] = qhft.estimate(experiment, None, seed=1, time_limit=readings * 1e-3, workers=1).rates
    assert rate.low <= exact <= rate.high
    assert "The time limit ran out" in caplog.text
    assert next(ticks) < 1.1 * readings + 100
    assert readings < 30_000 or rate.high < 2 * rate.low


@pytest.mark.parametrize("options", ["--time-limit 0", "--time-limit nan", "--workers 0"])
def test_bad_limits_are_refused(options, cli):
    assert cli(f"estimate --code steane {options}").status == 2
