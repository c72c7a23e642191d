"""`beam` as the decoder of a protocol, in every engine and command."""

import gc
import math
import weakref
from collections import defaultdict

import numpy as np
import pytest
import sinter
from support import YARDSTICK, counts, leading_terms, sample, sigmas

import qhft
from qhft import Experiment, Noise
from qhft.api.experiment import scheme_experiment_of
from qhft.decoders.beam import cycle_graph, cycle_sweep, guiding, learning
from qhft.decoders.beam.decoder import BeamSettings
from qhft.decoders.limit import decoding_limit
from qhft.models.branching.excursion_faults import weight_of_failing_pairs
from qhft.shots.runs import replay

# Each case has a p at which clusters of three faults and more are common.
CASES = {
    "once": ({"scheme": "joint", "code": "steane", "control": "once", "cycles": 4}, 0.008),
    "flags": ({"scheme": "minimal", "code": "five-qubit", "cycles": 3}, 0.004),
    "repeats": ({"scheme": "shor-early", "code": "steane", "cycles": 3}, 0.003),
    "retries": ({"scheme": "steane-ec", "code": "steane", "cycles": 2}, 0.004),
    "cats": ({"scheme": "adaptive", "code": "five-qubit", "gadget": "cat"}, 0.008),
    "reuse": ({"scheme": "cyclic", "code": "hamming:4", "reuse": True, "cycles": 2}, 0.001),
}


def beam(**options):
    return Experiment(**{"decoder": "beam", "noise": "depolarizing"} | options)


@pytest.mark.parametrize("case", CASES)
def test_no_single_fault_fails_and_the_engines_agree(case):
    options, p = CASES[case]
    experiment = beam(**options)
    assert qhft.audit(experiment).logical == 0
    fast, reference = sample(experiment, p, 30_000), sample(experiment, p, 8000, engine="stim")
    assert reference.errors > 150
    assert sigmas(reference, fast.rate, fast.shots) < 3.5
    assert fast.gave_up == reference.gave_up == 0


@pytest.mark.parametrize("case", ["flags", "repeats", "retries"])
def test_it_fails_less_than_the_tables_behind_branches(case):
    options, p = CASES[case]
    found = sample(beam(**options), p, 40_000)
    for table in ("ml", "window"):
        assert found.high < sample(beam(**options, decoder=table), p, 400_000).low


def test_the_search_alone_corrects_what_the_tables_do(monkeypatch):
    """The tables come from replayed faults, and the search from the error model of each path."""
    options = {"scheme": "shor-early", "code": "steane", "cycles": 3}
    tabulated = qhft.estimate(beam(**options), 1e-9, precision=1, seed=1)
    monkeypatch.setattr(learning, "MAX_SETS", 0)
    monkeypatch.setattr(learning.disk, "learned", lambda _, learn: learn())
    searching = beam(**options)._built.model
    assert not searching.compiled.singles.failed.any()
    assert len(searching.decoder.tables.corrections) == 1
    found = qhft.estimate(beam(**options), 1e-9, precision=1, seed=1)
    assert found.quadratic == pytest.approx(tabulated.quadratic, rel=0.02)


def test_two_faults():
    options = {"scheme": "plain", "code": "colour:17", "control": "once", "faults": 2, "noise": YARDSTICK, "cycles": 2}
    experiment = beam(**options)
    report = qhft.audit(experiment)
    assert (report.logical, report.by_kind["sets"]["faults"] > 10**5) == (0, True)
    fast, reference = sample(experiment, 0.006, 12_000), sample(experiment, 0.006, 4000, engine="stim")
    assert sigmas(reference, fast.rate, fast.shots) < 3.5
    assert 3 * fast.high < sample(beam(**options, decoder="window"), 0.006, 12_000).low


def test_skipping_changes_no_rate():
    experiment = beam(scheme="joint", code="steane", cycles=10)
    p = 5e-4
    simulation = experiment._built.model
    assert simulation.sampler(p, "fast").plan.share < 0.2
    shot = simulation.compiled.full._replace(
        clock=simulation.table.clock(simulation.table.rates(p)), tables=simulation.decoder.weighted(p).tables
    )
    gaps = np.random.default_rng(1).standard_exponential((600_000, 10))
    failed = replay(shot, gaps).ends["failed"]
    assert failed.sum() > 500
    assert sigmas(sample(experiment, p, 2e6), failed.mean(), len(failed)) < 3.5


def test_at_low_p_it_is_at_the_limit():
    simulation = beam(scheme="joint", code="steane", control="once", noise=YARDSTICK)._built.model.endless()
    linear, quadratic = leading_terms(simulation)
    assert (linear, quadratic) == (0, pytest.approx(decoding_limit(simulation.table), rel=0.01))


def test_what_keeps_it_from_the_limit_is_pairs_that_hide_each_other_for_a_cycle():
    circuit = qhft.design("steane", couplers="heavy-hex", noise=YARDSTICK, time_limit=1e-9).circuit
    scheme = qhft.Protocol.from_round(circuit, control="once", code="steane")
    simulation = beam(scheme=scheme, noise=YARDSTICK)._built.model.endless()
    table = simulation.table
    limit = decoding_limit(table)
    assert leading_terms(simulation)[1] == pytest.approx(1.06 * limit, rel=0.005)
    # For two faults, a cluster ends only after two quiet cycles.
    patient = learning.learn(table, BeamSettings(guiding.DEFAULT_WIDTH, 2, False, 2), "patient", has_end=False)
    shot = simulation.compiled.pass_or_fail._replace(tables=patient.tables, cycles=12, is_one_excursion=True)
    assert weight_of_failing_pairs(table, shot) == (pytest.approx(limit), True)


@pytest.mark.parametrize("p", [1e-3, 5e-3])
def test_the_steady_rate_is_the_decay_of_a_long_memory(p):
    options = {"scheme": "joint", "code": "steane", "control": "once"}
    steady = sample(beam(**options), p, 1e9, steady=True, max_errors=2500)
    cycles = math.ceil(0.15 / steady.rate_per_cycle)
    long = sample(beam(**options, cycles=cycles), p, 1e9, max_errors=2500)
    assert steady.rate_per_cycle == pytest.approx(long.rate_per_cycle, rel=0.1)
    if p > 1e-3:
        reference = sample(beam(**options), p, 1e9, steady=True, max_errors=300, engine="stim")
        assert reference.cycle_low * 0.95 < steady.rate_per_cycle < reference.cycle_high * 1.05


def test_a_cluster_longer_than_its_workspace():
    """At this p hardly a cycle is quiet. The same circuit as one error model gives the rate to expect."""
    cycles = 3 * cycle_sweep.MOST_CYCLES
    p = 0.004
    options = {"scheme": "plain", "code": "surface:3", "control": "once", "cycles": cycles, "gadget": "bare"}
    options |= {"noise": Noise("depolarizing", spam=20, idle=0, input=0)}
    experiment = beam(**options)
    whole = sample(beam(**options, decoder=qhft.sinter_decoders()["qhft"]), p / 4, 1500)
    assert 50 < whole.errors < 600
    assert sigmas(sample(experiment, p / 4, 1500), whole.rate, whole.shots) < 3.5


def test_where_two_common_faults_outweigh_a_rare_one_the_table_gives_way():
    options = {"scheme": "plain", "code": "surface:3", "control": "once", "cycles": 20, "gadget": "bare"}
    options |= {"noise": Noise("depolarizing", spam=20, idle=0, input=0)}
    decoder = beam(**options)._built.model.decoder
    assert (decoder.weighted(1e-5).uses_table, decoder.weighted(1e-3).uses_table) == (True, False)
    whole = sample(beam(**options, decoder=qhft.sinter_decoders()["qhft"]), 1e-3, 50_000)
    assert sigmas(sample(beam(**options), 1e-3, 50_000), whole.rate, whole.shots) < 3.5


def test_estimates_agree_with_runs_and_with_the_exact_terms():
    experiment = beam(scheme="minimal", code="steane", cycles=2)
    found = qhft.estimate(experiment, [1e-8, 2e-3], precision=0.05, seed=1)
    low, high = found.rates
    assert (found.linear, low.low < found.quadratic * 1e-16 < low.high) == (0, True)
    assert sample(experiment, 2e-3, 1e5).rate == pytest.approx(high.rate, rel=0.12)
    at_threshold = sample(experiment, found.pseudo_threshold, 1e9, max_errors=2000)
    assert at_threshold.rate_per_cycle == pytest.approx(found.pseudo_threshold, rel=0.2)


@pytest.mark.parametrize("scheme", ["minimal", "shor-early"])
def test_a_scheme_and_its_exported_protocol_agree(scheme, cli):
    options = "--code steane --noise depolarizing"
    export = cli(f"circuit --scheme {scheme} {options} --format protocol -o out.toml")
    assert "their rates differ" in export.err
    found = defaultdict(list)
    for decoder in ("lookup", "beam"):
        for name in (scheme, "out.toml"):
            result = cli(f"estimate --scheme {name} {options} --decoder {decoder} --p 1e-6 --precision 1 --json")
            assert ("their rates differ" in result.err) == ((name, decoder) == ("out.toml", "lookup"))
            found[decoder].append(result.json[0]["quadratic"])
    assert found["beam"][0] == pytest.approx(found["beam"][1], rel=1e-9)
    assert found["lookup"][0] != pytest.approx(found["lookup"][1], rel=1e-3)


def test_a_round_and_its_exported_protocol_need_no_note(cli):
    assert "differ" not in cli("circuit --scheme joint --code steane --format protocol -o out.toml").err
    assert "differ" not in cli("audit --scheme out.toml").err


@pytest.mark.parametrize("engine", ["fast", "stim"])
def test_its_workspaces_are_freed_with_the_experiment(engine):
    """They take a hundred megabytes for each thread, and Python collects cycles too seldom for a long sweep."""
    gc.disable()
    try:
        experiment = beam(scheme="plain", code="steane", cycles=4)
        sample(experiment, 0.01, 50, engine=engine)
        workspaces = weakref.ref(scheme_experiment_of(experiment).model.decoder.tables.own)
        assert workspaces() is not None
        del experiment
        assert workspaces() is None
    finally:
        gc.enable()


def test_inject_traces_it():
    experiment = beam(scheme="plain", code="steane", cycles=3)
    assert not qhft.inject(experiment, "m2.g1:Xd*Za").logical
    assert not qhft.inject(experiment, ["m1:flip", "c2.m4:flip", "c3.input:Y3"]).logical
    assert qhft.inject(experiment, ["input:X1", "input:X2"]).logical


def test_a_search_that_gives_up_fails_its_shot(cli, monkeypatch):
    """It gives up only on a cluster that is too large for the ladder, so that is given no room here."""
    monkeypatch.setattr(cycle_graph, "_MOST_MECHANISMS", 0)
    line = "run --scheme plain --code colour:17 --control once --decoder beam --width 1 --p 0.01 --cycles 2 --seed 1"
    line += " --out counts.csv"
    first, both = cli(f"{line} --shots 500 --json"), cli(f"{line} --shots 1500 --json")
    [point] = both.json
    assert 0 < first.json[0]["gave_up"] < point["gave_up"] <= point["errors"]
    assert f"gave up on {point['gave_up']:,} shots" in both.err
    [stored], [theirs] = qhft.read_counts("counts.csv"), sinter.read_stats_from_csv_files("counts.csv")
    assert stored.gave_up == theirs.custom_counts["gave_up"] == point["gave_up"]
    assert (stored.metadata["qhft_format"], stored.metadata["width"]) == (4, 1)
    [reference] = cli(f"{line} --shots 1500 --engine stim --json").json
    assert reference["gave_up"] == pytest.approx(point["gave_up"], abs=5 * math.sqrt(point["gave_up"]))


@pytest.mark.parametrize("cycles", [2, cycle_sweep.MOST_CYCLES + 10])
def test_the_narrowest_search_explains_every_shot(cycles):
    experiment = beam(scheme="plain", code="colour:17", control="once", width=1, cycles=cycles)
    assert sample(experiment, 0.01, 300 // cycles).gave_up == 0


@pytest.mark.parametrize("options", [CASES["flags"][0], CASES["retries"][0], {**CASES["once"][0], "start": "reset"}])
def test_the_ladder_alone_decides_as_the_first_sweep_does(options, monkeypatch):
    """The ladder has the cycles as one graph, and the first sweep takes them one by one."""
    by_sweep = sample(beam(**options), 0.005, 3000)
    effort_for = guiding.effort_for_cycles
    monkeypatch.setattr(
        guiding, "effort_for_cycles", lambda *a, **k: effort_for(*a, **k)._replace(most_crowded_peak=-1.0)
    )
    guide_for = guiding.guide_for
    monkeypatch.setattr(guiding, "guide_for", lambda odds, degrees, span, _: guide_for(odds, degrees, span, 1))
    by_ladder = sample(beam(**options), 0.005, 3000)
    assert by_sweep.errors > 30
    assert by_ladder.errors == pytest.approx(by_sweep.errors, rel=0.06, abs=3)


def test_counts_depend_neither_on_threads_nor_on_resuming(tmp_path):
    experiment = beam(scheme="joint", code="steane", cycles=5)
    whole = sample(experiment, 3e-3, 10**9, max_errors=1500)
    sample(experiment, 3e-3, 10**9, max_errors=400, out=tmp_path / "counts.csv")
    resumed = sample(
        beam(scheme="joint", code="steane", cycles=5),
        3e-3,
        10**9,
        max_errors=1500,
        workers=2,
        out=tmp_path / "counts.csv",
    )
    assert counts([resumed]) == counts([whole])


def test_a_sweep_takes_it_with_a_width(tmp_path):
    (tmp_path / "sweep.toml").write_text(
        'codes = "surface:3"\nschemes = ["plain", "side-by-side"]\ncontrols = "once"\nwidth = 16\n'
        'decoders = ["window", "beam", "pymatching"]\np = 2e-3\nshots = 2000\n'
    )
    points = qhft.sweep(tmp_path / "sweep.toml", workers=1)
    found = [(point.metadata["decoder"], point.metadata.get("width")) for point in points]
    assert found[-3:] == [("window", None), ("beam", 16), ("pymatching", None)]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("run --decoder beam --width 0", "from 1 to 16,384"),
        ("run --width 64", "Add --decoder beam"),
        ("circuit --decoder beam --code steane --format decoder", "no table of one cycle"),
    ],
)
def test_refusals(line, words, cli):
    result = cli(line)
    assert (result.status, words in result.err) == (2, True)


def test_the_default_width_of_the_command_is_that_of_the_library(cli):
    [point] = cli("run --code steane --decoder beam --shots 10 --json").json
    assert "width" not in point
