"""`--max-doubt`, `--tradeoff` and `decode --doubts`, from the engines to the counts file and the figure."""

import csv
import json
import math
from pathlib import Path

import numpy as np
import pytest
import sinter
from exact_doubts import exact_shares, flips_circuit, iceberg_flips
from sinter_decoders import Constant
from support import YARDSTICK, sample
from whole_circuits import agree, generated, marked_repetition

import qhft
from qhft import Experiment, InputError

LINE = "--code steane --scheme joint --control once --cycles 2"


def fits(count, chance, shots):
    return abs(count - chance * shots) <= 4 * math.sqrt(chance * shots + 1)


def test_the_exact_route_gives_the_known_values():
    assert exact_shares(iceberg_flips(), 1) == pytest.approx((0, 5.283e-3), rel=2e-4)
    discarded, failing = exact_shares(iceberg_flips(), 0.1)
    assert (discarded, failing / (1 - discarded)) == pytest.approx((6.537e-3, 3.820e-4), rel=2e-4)


@pytest.mark.parametrize("engine", ["fast", "stim"])
def test_a_limit_and_the_tradeoff_give_the_exact_values(engine):
    circuit, shots = iceberg_flips(), 2 * 10**6
    point = sample(Experiment.from_circuit(circuit, max_doubt=0.1), None, shots, engine=engine)
    rows = sample(Experiment.from_circuit(circuit), None, shots, engine=engine, tradeoff=True).tradeoff
    assert [row["max_doubt"] for row in rows] == pytest.approx([10 ** (-j / 4) for j in range(33)])
    for row in [{"max_doubt": 0.1, "discards": point.discards, "errors": point.errors}, *rows]:
        discarded, failing = exact_shares(circuit, row["max_doubt"])
        assert fits(row["discards"], discarded, shots) and fits(row["errors"], failing, shots), row


EXPERIMENTS = {
    "circuit": lambda **limit: Experiment.from_circuit(generated(), **limit),
    "marked": lambda **limit: Experiment.from_circuit(marked_repetition(0.01), postselect="marked", **limit),
    "scheme": lambda **limit: Experiment("joint", code="steane", control="once", cycles=2, decoder="beam", **limit),
    "flags and ends": lambda **limit: Experiment(
        "joint", code="steane", control="once", postselect="flags", start="reset", end="readout", **limit
    ),
}


@pytest.mark.parametrize("max_doubt", [0.2, 0.01, 1e-4, 0])
@pytest.mark.parametrize("kind", EXPERIMENTS)
def test_the_engines_agree_under_a_limit(kind, max_doubt):
    """At the lower limits, single faults and even shots without any are discarded, so `fast` may not skip those."""
    experiment = EXPERIMENTS[kind](max_doubt=max_doubt)
    fast, reference = (sample(experiment, 3e-3, 10**5, engine=engine) for engine in ("fast", "stim"))
    assert agree(fast.errors, fast.shots, reference.errors, reference.shots)
    assert fast.discards == reference.discards or agree(fast.discards, fast.shots, reference.discards, reference.shots)
    assert fast.discards > 0


@pytest.mark.parametrize("kind", EXPERIMENTS)
def test_the_tradeoff_agrees_between_the_engines_and_with_a_limit(kind):
    fast, reference = (sample(EXPERIMENTS[kind](), 3e-3, 10**5, engine=x, tradeoff=True) for x in ("fast", "stim"))
    limited = sample(EXPERIMENTS[kind](max_doubt=0.01), 3e-3, 10**5, seed=2)
    pairs = [*zip(fast.tradeoff, reference.tradeoff, strict=True), (fast.tradeoff[8], limited.to_dict())]
    for row, other in pairs:
        assert all(
            row[key] == other[key] or agree(row[key], 10**5, other[key], 10**5) for key in ("discards", "errors")
        )
    assert fast.tradeoff[0] == {"max_doubt": 1, "discards": fast.discards, "errors": fast.errors}


def test_the_doubt_beats_the_flags_with_fewer_discards():
    memory = {"code": "hamming:4", "control": "once", "cycles": 5, "noise": YARDSTICK, "decoder": "beam"}
    by_flags = sample(Experiment("joint", postselect="flags", **memory), 2e-3, 10**5)
    by_doubt = sample(Experiment("joint", max_doubt=0.01, **memory), 2e-3, 10**5)
    assert by_doubt.discards < by_flags.discards and by_doubt.high < by_flags.low


def test_estimate_and_the_audit_heed_the_limit():
    experiment = Experiment.from_circuit(iceberg_flips(), max_doubt=0.1)
    discarded, failing = exact_shares(iceberg_flips(), 0.1)
    [rate] = qhft.estimate(experiment, None, precision=0.03, seed=1).rates
    assert rate.low < failing / (1 - discarded) < rate.high
    pair = flips_circuit([0.01, 0.01], [(0, 1)], [(0,)])
    assert [qhft.audit(Experiment.from_circuit(pair, max_doubt=limit)).logical for limit in (0.6, 0.4)] == [1, 0]


def test_decode_writes_a_doubt_for_each_shot(cli):
    circuit = flips_circuit([0.1, 0.2, 0.3], [(0, 1), (1, 2)], [(0,)])
    circuit.to_file("three.stim")
    Path("results.01").write_text("000\n001\n110\n000\n010\n")
    line = "decode --circuit three.stim --in results.01 --doubts doubts.txt --json"
    found = cli(line).json
    doubts = [0.006 / 0.51, 0.014 / 0.23, 0.014 / 0.23, 0.006 / 0.51, 0.024 / 0.15]
    assert np.loadtxt("doubts.txt") == pytest.approx(doubts, rel=1e-5)
    assert (found["errors"], found["expected_errors"], "tradeoff" in found) == (1, pytest.approx(sum(doubts)), False)

    found = cli(f"{line} --max-doubt 0.05 --tradeoff").json
    assert np.loadtxt("doubts.txt") == pytest.approx(doubts, rel=1e-5)
    assert (found["discards"], found["errors"], found["expected_errors"]) == (3, 0, pytest.approx(2 * doubts[0]))
    assert [row["discards"] for row in found["tradeoff"]] == [3] * 8 + [5] * 25
    assert "expected_errors" not in cli("decode --circuit three.stim --in results.01 --json").json


def test_the_doubts_of_a_scheme_add_up_to_its_failures(cli):
    circuit = Experiment("joint", code="steane", control="once", cycles=2).circuit(5e-3)
    circuit.compile_sampler(seed=1).sample_write(10**5, filepath="results.b8", format="b8")
    result = cli(f"decode {LINE} --p 5e-3 --in results.b8 --doubts doubts.txt --tradeoff --json")
    assert fits(result.json["errors"], np.loadtxt("doubts.txt").mean(), 10**5)
    assert "doubts are too" not in result.err
    assert "doubts are too low" in cli(f"decode {LINE} --p 1e-4 --in results.b8 --tradeoff").err
    assert "doubts are too high" in cli(f"decode {LINE} --p 0.05 --in results.b8 --tradeoff").err


@pytest.mark.parametrize("options", ["--doubts results.01", "--doubts a.01 --out a.01", "--doubts - --json"])
def test_the_doubts_replace_no_other_file(options, cli):
    flips_circuit([0.1], [], [(0,)]).to_file("one.stim")
    Path("results.01").write_text("0\n")
    assert cli(f"decode --circuit one.stim --in results.01 {options}").status == 2
    assert Path("results.01").read_text() == "0\n"


@pytest.mark.parametrize(
    ("line", "words"),
    [
        *((f"run {LINE} --max-doubt {limit}", "from 0 to 1") for limit in ("1.5", "-0.1", "nan", "inf")),
        (f"run {LINE} --max-doubt 0.1 --decoder lookup", "`lookup` does not know how sure it is"),
        (f"run {LINE} --tradeoff --decoder window", "--decoder beam"),
        (f"estimate {LINE} --max-doubt 0.1 --decoder pymatching", "--decoder beam"),
        (f"decode {LINE} --in none.01 --doubts doubts.txt --decoder ml", "--decoder beam"),
        ("run --code steane --scheme adaptive --max-doubt 0.1", "--control once"),
        ("run --code steane --scheme minimal --tradeoff", "--control once"),
        ("decode --code steane --scheme joint --in none.01 --doubts doubts.txt", "--control once"),
        (f"run {LINE} --max-doubt 0.1 --steady", "teady"),
    ],
)
def test_what_has_no_doubts_is_refused(line, words, cli):
    result = cli(line)
    assert (result.status, words in result.err, Path("doubts.txt").exists()) == (2, True, False), result.err


def test_an_outside_decoder_has_no_doubts():
    with pytest.raises(InputError, match="no doubts"):
        Experiment.from_circuit(generated(), decoder=Constant(0), max_doubt=0.1)


def run_to(file, shots, seed=1, **options):
    return sample(Experiment.from_circuit(generated(), **options), 5e-3, shots, seed=seed, out=file, tradeoff=True)


def test_a_tradeoff_resumes_and_merges(tmp_path):
    first, second, both = (tmp_path / name for name in ("a.csv", "b.csv", "both.csv"))
    early, later, other = run_to(first, 10**4), run_to(first, 3 * 10**4), run_to(second, 10**4, seed=2)
    assert later.shots == 3 * 10**4 and later.tradeoff[4]["discards"] > early.tradeoff[4]["discards"] > 0
    assert [point.tradeoff for point in qhft.read_counts(first)] == [later.tradeoff]

    expected = [
        {**a, **{x: a[x] + b[x] for x in ("discards", "errors")}}
        for a, b in zip(later.tradeoff, other.tradeoff, strict=True)
    ]
    both.write_text(first.read_text() + second.read_text() + first.read_text())
    assert [point.tradeoff for point in qhft.read_counts(both)] == [expected]
    [combined] = sinter.read_stats_from_csv_files(first, second)
    both.write_text(f"{sinter.CSV_HEADER}\n{combined.to_csv_line()}\n")
    assert [point.tradeoff for point in qhft.read_counts(both)] == [expected]


def test_the_limit_is_part_of_a_point_and_only_doubts_take_the_new_format(tmp_path):
    out = tmp_path / "counts.csv"
    for limit in (None, 0.1, 0.01, 0.1):
        sample(Experiment.from_circuit(generated(), max_doubt=limit), 5e-3, 1000, out=out)
    run_to(out, 1000)
    stored = [
        (x.metadata.get("max_doubt"), x.metadata["qhft_format"], bool(x.tradeoff), x.shots)
        for x in qhft.read_counts(out)
    ]
    assert set(stored) == {(None, 4, False, 1000), (0.1, 5, False, 1000), (0.01, 5, False, 1000), (None, 5, True, 1000)}


@pytest.mark.parametrize(
    "damage",
    [
        lambda discards, errors: (discards[:-1], errors[:-1]),
        lambda discards, errors: (discards[::-1], errors),
        lambda discards, errors: (discards, [errors[0] + 1, *errors[1:]]),
        lambda discards, errors: ([*discards[:-1], 10**9], errors),
    ],
    ids=["too short", "falling discards", "other errors", "more discards than shots"],
)
def test_a_damaged_tradeoff_is_refused(damage, tmp_path):
    out = tmp_path / "counts.csv"
    run_to(out, 1000)
    with out.open() as file:
        [row] = csv.DictReader(file, skipinitialspace=True)
    [counts] = [key.partition("/tradeoff/")[2] for key in json.loads(row["custom_counts"]) if "/tradeoff/" in key]
    damaged = damage(*([*map(int, part.split("."))] for part in counts.split("/")))
    out.write_text(out.read_text().replace(counts, "/".join(".".join(map(str, part)) for part in damaged)))
    with pytest.raises(InputError, match="line 2"):
        qhft.read_counts(out)


def test_a_sweep_takes_limits_and_the_tradeoff(cli):
    setting = 'codes = ["steane"]\nschemes = ["joint"]\ncontrols = ["once"]\np = [3e-3]\nshots = 2000\n'
    Path("sweep.toml").write_text(f"{setting}max_doubt = [0.1, 0.01]\ntradeoff = true\n")
    assert cli("sweep sweep.toml").status == 0
    points = qhft.read_counts("sweep.csv")
    assert sorted((point.metadata["max_doubt"], len(point.tradeoff)) for point in points) == [(0.01, 33), (0.1, 33)]


def test_the_figure_needs_a_tradeoff(cli):
    cli(f"run {LINE} --p 3e-3 --shots 1e4 --out counts.csv")
    assert "run --tradeoff" in cli("plot counts.csv --tradeoff -o tradeoff.svg").err
    assert "max doubt" in cli(f"run {LINE} --p 3e-3 --shots 1e4 --tradeoff --out counts.csv").out
    assert "Leaving out 1 points" in cli("plot counts.csv --tradeoff -o tradeoff.svg").err
    assert "share of the shots discarded" in Path("tradeoff.svg").read_text()
