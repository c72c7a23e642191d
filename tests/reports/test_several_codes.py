"""`compare` ranks several codes by the failures of each logical qubit."""

from pathlib import Path

import pytest

import qhft

QUICK = "--scheme joint --scheme adaptive --p 1e-3 --max-errors 300 --seed 1 --workers 1"


@pytest.mark.parametrize("memory", [False, True])
def test_codes_are_ranked_for_each_logical_qubit(memory, cli):
    line = f"compare --code hamming:4 --code steane {QUICK} --out ranked" + ("" if memory else " --no-memory")
    found = cli(f"{line} --json").json
    assert (
        found["steady"] == memory
        and Path(found["figure"]) == Path("ranked/codes.png")
        and Path(found["figure"]).exists()
    )
    assert [row["rate"] for row in found["ranking"]] == sorted(row["rate"] for row in found["ranking"])
    rows = {row["k"]: row for row in found["ranking"]}
    for k, own in zip((7, 1), found["codes"], strict=True):
        points = [point for scheme in own["schemes"] for point in scheme["memory" if memory else "points"]]
        rate = min(point["rate_per_cycle" if memory else "rate"] for point in points)
        assert 1 - (1 - rows[k]["rate"]) ** k == pytest.approx(rate)
    assert cli(line).out.startswith("For each logical qubit, in a ")


def test_each_code_gets_the_faults_that_it_allows(tmp_path, caplog):
    options = {"schemes": ["joint"], "p": [1e-3], "shots": 1000, "memory": False, "out": tmp_path, "workers": 1}
    found = qhft.compare_codes(["steane", "carbon"], faults=2, **options)
    assert [done.schemes[0].audit.distance for done in found.comparisons] == [None, 4]
    assert "its schemes are for --faults 1" in caplog.text


@pytest.mark.parametrize(
    ("options", "words"), [("--code carbon --scheme own.stim", "for one code"), ("--code nothing", "nothing")]
)
def test_a_bad_comparison_is_refused_before_any_sampling(options, words, cli):
    result = cli(f"compare --code steane {options} --out ranked")
    assert (result.status, words in result.err, Path("ranked").exists()) == (2, True, False)
