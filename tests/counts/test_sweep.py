import pytest
from support import FIVE_QUBIT_SIX, counts

import qhft

PLAN = """
codes = ["steane", "hamming:4"]
schemes = ["cyclic", "shor"]
noise = ["internal", {idle = 0.5}]
p = [1e-3, 1e-2]
shots = 1e4
seed = 1
"""


def test_a_sweep_runs_what_applies_and_resumes(cli, tmp_path):
    (tmp_path / "plan.toml").write_text(PLAN, "utf-16")
    first = cli("sweep plan.toml --json")
    assert len(first.json) == 3 * 2 * 2
    assert "Left out: `cyclic`" in first.err
    assert "% done" in first.err
    stored = (tmp_path / "plan.csv").read_bytes()
    assert counts(qhft.sweep(tmp_path / "plan.toml")) == [(row["shots"], row["errors"]) for row in first.json]
    assert (tmp_path / "plan.csv").read_bytes() == stored


def test_files_are_found_beside_the_plan(tmp_path):
    (tmp_path / "six.txt").write_text("\n".join(FIVE_QUBIT_SIX))
    (tmp_path / "plan.toml").write_text('schemes = "six.txt"\np = 0.01\nshots = 10\nout = "sub/a.csv"')
    assert qhft.sweep(tmp_path / "plan.toml")[0].metadata["n"] == 5
    assert qhft.read_counts(tmp_path / "sub/a.csv")[0].shots == 10


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("schemes", "scheme", "Did you mean 'schemes'"),
        ('"shor"', '"shore"', "Did you mean 'shor'"),
        ("1e-2", "0.7", "outside its range"),
        ("idle", "rest", "noise key"),
        ("shots = 1e4", "", "`shots` is missing"),
        ("1e4", "1.5", "whole number"),
        ("seed = 1", "cycles = ['a']", "`cycles`"),
        ("seed = 1", "gadgets = 'ideal'", "None of its combinations"),
        ("]", "", "not valid TOML"),
    ],
)
def test_a_bad_plan_is_refused_before_any_sampling(tmp_path, old, new, cause):
    (tmp_path / "plan.toml").write_text(PLAN.replace(old, new))
    with pytest.raises(qhft.InputError, match=cause):
        qhft.sweep(tmp_path / "plan.toml")
    assert not (tmp_path / "plan.csv").exists()
