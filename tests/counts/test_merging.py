"""Counts that have been through `sinter combine`, and locks on unusual file systems."""

import errno
import fcntl
import random
import shutil
from pathlib import Path

import pytest
import sinter
from sinter._command._main import main as sinter_main
from support import ROOT, counts, sample

from qhft import Experiment, InputError, read_counts

STEANE = Experiment("minimal", code="steane")


@pytest.fixture
def combine(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        capsys.readouterr()
        sinter_main(command_line_args=["combine", *map(str, arguments)])
        Path("combined.csv").write_text(capsys.readouterr().out)
        return Path("combined.csv")

    return run


@pytest.mark.parametrize("names", [("a.csv", "b.csv"), ("b.csv", "a.csv")])
def test_of_two_runs_with_one_seed_the_longer_counts(combine, names):
    experiment = Experiment("minimal", code="hamming:4")
    sample(experiment, 1e-3, 2.5e6, out="a.csv")
    longer = sample(experiment, 1e-3, 6e6, out="b.csv")
    assert counts(read_counts(combine(*names))) == counts([longer])


def test_in_format_one_the_longest_batch_of_a_row_counts(combine):
    header, _, row = (ROOT / "tests/released/f848c9c/counts.csv").read_text().splitlines()[:3]
    shorter = row.replace("2000000,4388", "1590000,3462").replace("500000/1126", "90000/200")
    Path("a.csv").write_text(f"{header}\n{row}\n{shorter}\n")
    merged = combine("a.csv").read_text()
    longest, short = '""batch/1/4/500000/1126"":1', '""batch/1/4/90000/200"":1'
    assert f"{longest},{short}" in merged
    for text in (merged, merged.replace(f"{longest},{short}", f"{short},{longest}")):
        Path("b.csv").write_text(text)
        assert counts(read_counts("b.csv")) == [(2_000_000, 4388)]


def test_a_long_run_stays_readable_by_sinter_and_resumes_exactly(combine, monkeypatch):
    # As many batches as some hours of a core, and a row for each.
    monkeypatch.setattr("qhft.counts.batches.batch_size", lambda *_: 10)
    monkeypatch.setattr("qhft.counts.collecting.SAVE_SECONDS", -1)
    monkeypatch.setattr("qhft.counts.collecting.MOST_SAVE_SECONDS", -1)
    monkeypatch.setattr("os.fsync", lambda _: None)
    point = sample(STEANE, 0.03, 60_000, out="a.csv")
    assert Path("a.csv").read_text().count("\n") > 5000
    combined = combine(combine("a.csv"))
    assert combined.stat().st_size < 1000
    assert counts(sinter.read_stats_from_csv_files(combined)) == counts(read_counts(combined)) == counts([point])
    assert counts([sample(STEANE, 0.03, 61_000, out=combined)]) == counts([sample(STEANE, 0.03, 61_000)])


@pytest.mark.parametrize("ending", ["\n", ""])
def test_a_stripped_row_is_whole_and_resumes_on_new_streams(combine, ending, caplog):
    first = sample(STEANE, 0.01, 10**5, out="a.csv")
    file = combine("--strip_custom_counts", "a.csv")
    file.write_text(file.read_text().rstrip("\n") + ending)
    assert counts(read_counts(file)) == counts([first])
    second = sample(STEANE, 0.01, 2 * 10**5, out=file)
    assert second.errors != 2 * first.errors
    assert counts(read_counts(file)) == counts(read_counts(combine(file))) == [(200_000, second.errors)]
    assert (list(Path().glob("*.torn")), caplog.text) == ([], "")
    # Beside the file that it came from, it is not counted twice.
    assert counts(read_counts(file, "a.csv")) == counts([second])
    assert "lost its custom_counts" in caplog.text


def test_stripped_counts_of_format_one_open(combine):
    released = ROOT / "tests/released/f848c9c/counts.csv"
    assert sorted(counts(read_counts(combine("--strip_custom_counts", released)))) == sorted(
        counts(read_counts(released))
    )


def test_a_whole_but_damaged_last_row_is_refused_and_stays(tmp_path):
    file = Path(shutil.copy(ROOT / "tests/released/f848c9c/counts.csv", tmp_path))
    file.write_text(damaged := file.read_text().replace("\n20000,672", "\n20000,673"))
    with pytest.raises(InputError, match="line 5, is damaged"):
        sample(STEANE, 0.01, 100, out=file)
    assert file.read_text() == damaged


@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_file_system_without_flock(tmp_path, monkeypatch, caplog, number):
    def refuse(*_):
        raise OSError(number, "no locks here")

    monkeypatch.setattr(fcntl, "flock", refuse)
    file = tmp_path / "a.csv"
    assert counts([sample(STEANE, 0.01, 100, out=file)]) == counts(read_counts(file))
    assert "no flock" in caplog.text
    monkeypatch.setattr("qhft.counts.locking.SILENT_SECONDS", 0.05)
    monkeypatch.setattr("qhft.counts.locking.WAIT_SECONDS", 0.05)
    (tmp_path / "a.csv.lock-held").touch()
    with pytest.raises(InputError, match=r"lock-held was not released.*delete it"):
        sample(STEANE, 0.01, 200, out=file)
    assert "Waiting for the lock" in caplog.text


@pytest.mark.parametrize("seed", range(5))
def test_rows_that_sinter_combines_in_any_order_keep_their_counts(combine, seed):
    """sinter drops a key whose sum is negative for a moment, so earlier totals of a stream stay in the row."""
    experiment, rng = Experiment("minimal", code="steane", cycles=3, postselect="flags"), random.Random(seed)
    for shots in range(1000, 9000, 1000):
        point = sample(experiment, 0.02, shots, out="a.csv", seed=shots // 5000, observables=True)
    header, *rows = Path("a.csv").read_text().splitlines()
    rows += rows[: rng.choice([0, 0, 3, len(rows)])]
    rows = rng.sample(rows, len(rows)) if seed else rows[::-1]
    Path("b.csv").write_text("\n".join([header, *rows, ""]))
    [stored] = read_counts(combined := combine("b.csv"))
    assert stored.to_dict() | {"seconds": 0, "observables": 0} == point.to_dict() | {"seconds": 0, "observables": 0}
    assert sample(experiment, 0.02, 8001, out=combined, observables=True).errors - point.errors in (0, 1)


@pytest.mark.parametrize("shots", [2999, 9000])
def test_such_a_row_is_still_checked(combine, shots):
    for total in (1000, 2000, 3000):
        sample(STEANE, 0.02, total, out="a.csv")
    header, *rows = Path("a.csv").read_text().splitlines()
    Path("b.csv").write_text("\n".join([header, *rows[::-1], ""]))
    Path("c.csv").write_text(combine("b.csv").read_text().replace(" 3000,", f" {shots},"))
    with pytest.raises(InputError, match="damaged"):
        read_counts("c.csv")
