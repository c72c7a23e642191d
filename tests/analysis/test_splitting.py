"""Rates that only splitting can reach are set here against exact ones, and so is the coverage of their intervals."""

import math
import time
from functools import partial

import numpy as np
import pytest
from exact_doubts import flips_circuit, outcome_table
from rare_rates import chain_case
from scipy.stats import binom
from whole_circuits import generated, packed

import qhft
from qhft import Experiment
from qhft.analysis import chained
from qhft.api.experiment import sampled_model_of
from qhft.deadlines import NEVER
from qhft.decoders.beam.shot_decoder import ShotDecoder
from qhft.models.chains import Chain, Chance


def long_chain(distance, rounds, flip, postselect=None):
    """Returns a repetition code whose results are all right, and its exact rate."""
    case = chain_case(distance, rounds, flip, postselect)
    return case.make(), case.exact


def tabulated(circuit, postselect=None):
    """Returns a small circuit, and the exact rate of `beam` on it, from its answers to all detection events."""
    model = circuit.detector_error_model()
    table = outcome_table(model)[: 1 if postselect else None]
    answers = ShotDecoder(model)(packed(range(len(table)), model.num_detectors)).flips
    return Experiment.from_circuit(circuit, postselect=postselect), table[answers != [0, 1]].sum() / table.sum()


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
    # Chains under post-selection are slow, so there are fewer, which is the harder case for an interval.
    pilots, size, count = (1, 96, 8) if experiment.postselect else (3, 32, 12)
    for _ in range(pilots):
        chains = model.chains(model.written_p, None, rng, NEVER)
        repeats = ([chains(size, rng, NEVER) for _ in range(count)] for _ in range(10))
        found += [chained.rate_of_chains(model.written_p, done) for done in repeats]
    assert sum(rate.low <= exact <= rate.high for rate in found) >= binom.ppf(0.005, len(found), 0.95)
    ratios = np.array([rate.rate / exact for rate in found])
    assert abs(ratios.mean() - 1) < 4 * ratios.std(ddof=1) / math.sqrt(len(ratios))
    # Nor do the intervals cover by being wide.
    assert np.median([rate.high / rate.rate for rate in found]) < 1.7


def test_whole_estimates_cover_as_often_as_they_claim():
    experiment, exact = long_chain(9, 30, 1e-3)
    found = [qhft.estimate(experiment, None, precision=0.3, seed=seed, workers=1).rates[0] for seed in range(6)]
    assert sum(rate.low <= exact <= rate.high for rate in found) >= 5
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


@pytest.mark.parametrize("seconds", [1e-3, 0.1, 1, 10])
def test_the_interval_at_any_time_limit_is_honest(seconds, monkeypatch, caplog):
    """The clock here goes by the shots that are decoded, so the time runs out in the same place on every machine."""
    experiment, exact = long_chain(9, 30, 1e-3)
    decode, now = ShotDecoder.__call__, [0.0]

    def timed(decoder, events):
        now[0] += 1e-4 + 2e-5 * len(events)
        return decode(decoder, events)

    monkeypatch.setattr(ShotDecoder, "__call__", timed)
    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    [rate] = qhft.estimate(experiment, None, seed=1, time_limit=seconds, workers=1).rates
    assert rate.low <= exact <= rate.high
    assert "The time limit ran out" in caplog.text
    assert now[0] < 1.1 * seconds + 1
    assert seconds < 10 or rate.high < 3 * rate.low


@pytest.mark.parametrize("options", ["--time-limit 0", "--time-limit nan", "--workers 0"])
def test_bad_limits_are_refused(options, cli):
    assert cli(f"estimate --code steane {options}").status == 2
