"""Results come with their conditions, and rivals in their best form."""

import pytest
from support import sample

import qhft
from qhft import Experiment


@pytest.mark.parametrize(("cycles", "known"), [(1, 16_900), (30, 20_900)])
def test_shor_with_an_early_stop_beats_the_short_sequence(cycles, known):
    early, minimal = (
        sample(Experiment(scheme, code="hamming:4", cycles=cycles), 1e-5, 1e15, max_errors=100_000)
        for scheme in ("shor-early", "minimal")
    )
    assert early.rate_per_cycle / 1e-10 == pytest.approx(known, rel=0.025)
    assert early.high < minimal.low


@pytest.mark.parametrize(
    ("line", "option"),
    [
        ("verify", "--model gate"),
        ("verify --model strong", "--model gate"),
        ("audit", "--noise depolarizing"),
        ("audit --gadget ideal --noise phenomenological", "--gadget cat --noise depolarizing"),
    ],
)
def test_a_pass_that_a_real_gate_fault_defeats_says_so_last(cli, line, option):
    passed = cli(f"{line} --code hamming:7 --scheme cyclic")
    last = passed.out.splitlines()[-1]
    assert (passed.status, "real gate fault" in last, f": {option} fails" in last) == (0, True, True)
    assert cli(f"{line.split()[0]} {option} --code hamming:7 --scheme cyclic").status == 1
    assert last in cli(f"{line} --code hamming:7 --scheme cyclic --json").err
    assert "real gate fault" not in cli(f"{line.replace('strong', 'paper')} --code hamming:4 --scheme minimal").out


def test_a_mild_gate_fault_is_not_called_a_defeat(cli, caplog):
    assert "can still correct" in cli("verify --scheme cyclic").out.splitlines()[-1]
    assert "defeats" not in cli("audit --scheme cyclic").out
    qhft.assert_fault_tolerant("cyclic", code="hamming:7")
    assert "defeats it" in caplog.text


def test_an_estimate_reaches_its_precision_at_high_p(caplog):
    experiment = Experiment("shor", code="steane", gadget="cat", tries=1)
    [rate] = qhft.estimate(experiment, 0.1, seed=0).rates
    assert (rate.high - rate.low) / 2 < 0.0125 * rate.rate
    assert rate.rate == pytest.approx(sample(experiment, 0.1, 10**6).rate, rel=0.015)
    assert caplog.text == ""


def test_an_estimate_that_misses_its_precision_says_so(caplog, monkeypatch):
    monkeypatch.setattr("qhft.analysis.estimating._DIRECT_SECONDS", 0)
    monkeypatch.setattr("qhft.analysis.estimating._ROUGHEST_BY_STRATA", 1)
    qhft.estimate(Experiment("shor", code="steane", gadget="cat", tries=1), [1e-6, 0.1], seed=0)
    assert "at p = 0.1. Those intervals" in caplog.text


def test_an_estimate_past_its_limit_is_refused_before_any_table():
    experiment = Experiment("minimal", code="hamming:8", decoder="ml")
    with pytest.raises(qhft.InputError, match="Use `run`"):
        qhft.estimate(experiment, 0.3)
    assert "table" not in vars(experiment._built.model)
