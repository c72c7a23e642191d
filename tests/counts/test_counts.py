import os
import random
import signal
import subprocess
import sys
import time

import pytest
import sinter
from support import counts, sample

import qhft
from qhft import Experiment, InputError, read_counts

STEANE = Experiment("minimal", code="steane")
# The command, saving often, so that a kill can land in the middle of a write.
EAGER = "import qhft.counts.collecting as c, qhft.cli.main as m; c.SAVE_SECONDS = 0.01; m.main()"


@pytest.fixture
def file(tmp_path):
    return tmp_path / "counts.csv"


def start(file, shots, seed=3):
    line = f"run --code steane --p 0.01 --shots {shots} --seed {seed} --workers 1 --out"
    return subprocess.Popen(
        [sys.executable, "-c", EAGER, *line.split(), file], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    )


def wait_for_growth(file, process):
    size, deadline = max(200, file.stat().st_size if file.exists() else 0), time.monotonic() + 120
    while not (file.exists() and file.stat().st_size > size):
        assert process.poll() is None
        assert time.monotonic() < deadline
        time.sleep(0.002)


def streams(file):
    return [key for s in sinter.read_stats_from_csv_files(file) for key in s.custom_counts.elements()]


def test_totals_are_resumed_on_fresh_streams(file):
    first = sample(STEANE, 0.01, 10_000, out=file)
    assert counts([sample(STEANE, 0.01, 5000, out=file)]) == counts([first])
    second = sample(STEANE, 0.01, 20_000, out=file)
    assert second.shots == 20_000
    assert second.errors != 2 * first.errors
    assert sample(STEANE, 0.01, 10**9, max_errors=second.errors, out=file).shots == 20_000
    assert [key.split("/")[4:6] for key in streams(file)] == [["20000", str(second.errors)]]
    assert counts(read_counts(file)) == counts(sinter.read_stats_from_csv_files(file)) == counts([second])


def test_changed_work_is_a_new_point(file, tmp_path):
    rows = STEANE.sequence.measurements
    variants = [
        Experiment(qhft.Sequence.from_paulis(rows, name="mine")),
        Experiment(qhft.Sequence.from_paulis(rows[::-1], name="mine")),
        *(
            Experiment("minimal", code="steane", **options)
            for options in ({}, {"cycles": 2}, {"decoder": "ml"}, {"reuse": True})
        ),
        *(Experiment("minimal", code="steane", noise=qhft.Noise("depolarizing", wait=wait)) for wait in (1, 2)),
    ]
    for experiment in variants:
        sample(experiment, 0.01, 100, out=file)
    retrained = Experiment("minimal", code="steane", decoder="ml")
    retrained._built.model.decoder.learned[0].corrections[1, 1] ^= 1
    sample(retrained, 0.01, 100, out=file)
    assert [point.shots for point in read_counts(file)] == [100] * 9


def test_killed_twenty_times(file):
    rng, shots = random.Random(0), 60_000_000
    for _ in range(20):
        process = start(file, shots)
        wait_for_growth(file, process)
        time.sleep(rng.random() * 0.03)
        process.kill()
        process.communicate()
    assert 0 < read_counts(file)[0].shots < shots
    sample(STEANE, 0.01, shots, seed=3, out=file, workers=2)
    whole = sample(STEANE, 0.01, shots, seed=3, workers=2)
    assert counts(read_counts(file)) == counts(sinter.read_stats_from_csv_files(file)) == [(shots, whole.errors)]


@pytest.mark.parametrize("which", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_saves_and_exits_cleanly(file, which):
    process = start(file, 10**12)
    try:
        wait_for_growth(file, process)
        process.send_signal(which)
        _, err = process.communicate(timeout=60)
    finally:
        process.kill()
    assert (process.returncode, "Traceback" in err, "interrupted" in err) == (130, False, True)
    assert read_counts(file)[0].shots > 0


def test_an_interrupt_keeps_every_finished_batch(file):
    seen = []

    def stop(_, point):
        seen.append(point)
        if len(seen) == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sample(STEANE, 0.01, 1e12, out=file, progress=stop)
    assert counts(read_counts(file)) == counts(seen[-1:])


def test_two_runs_on_one_file(file):
    processes = [start(file, 20_000_000) for _ in range(2)]
    assert [(process.communicate(), process.returncode)[1] for process in processes] == [0, 0]
    assert counts(sinter.read_stats_from_csv_files(file)) == counts([sample(STEANE, 0.01, 2e7, seed=3)])


def test_a_file_cut_anywhere_resumes(file, caplog):
    sample(STEANE, 0.01, 300, out=file)
    sample(STEANE, 0.01, 600, out=file)
    whole = file.read_bytes()
    for size in [*range(0, len(whole), 13), len(whole) - 2, len(whole) - 1]:
        file.write_bytes(whole[:size])
        sample(STEANE, 0.01, 600, out=file)
        assert [s.shots for s in sinter.read_stats_from_csv_files(file)] == [600], size
    assert "set aside" in caplog.text
    assert whole[:-2].splitlines()[-1] in file.with_suffix(".csv.torn").read_bytes()


def test_a_full_disk_gives_a_message(file, monkeypatch):
    sample(STEANE, 0.01, 100, out=file)

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="no space left"):
        sample(STEANE, 0.01, 200, out=file)
    assert read_counts(file)[0].shots == 100


def test_merging_counts_each_stream_once(tmp_path, caplog):
    a, b, c, merged = (tmp_path / f"{name}.csv" for name in ("a", "b", "c", "merged"))
    sample(STEANE, 0.01, 5000, out=a)
    longer, other = sample(STEANE, 0.01, 9000, out=b), sample(STEANE, 0.01, 1000, out=c, seed=2)
    expected = [(10_000, longer.errors + other.errors)]
    assert counts(read_counts(a, b, c, b)) == expected
    merged.write_bytes(a.read_bytes()[:-40] + b.read_bytes()[:-1] + c.read_bytes() + b.read_bytes())
    assert counts(read_counts(merged)) == expected
    assert "torn" in caplog.text
    assert sample(STEANE, 0.01, 11_000, out=merged).shots == read_counts(merged)[0].shots == 11_000


def test_sinter_combines_and_plots_our_files(file, tmp_path):
    points = qhft.run(STEANE, [0.003, 0.01], shots=20_000, seed=1, out=file)
    command = [sys.executable, "-c", "import sinter._command._main as m; m.main()"]
    combined = tmp_path / "combined.csv"
    combined.write_bytes(subprocess.run([*command, "combine", file, file], check=True, capture_output=True).stdout)
    assert sorted(counts(read_counts(combined))) == counts(points)
    assert sample(STEANE, 0.01, 30_000, out=combined).shots == 30_000
    subprocess.run([*command, "plot", "--in", file, "--x_func", "m.p", "--out", tmp_path / "a.png"], check=True)
    assert (tmp_path / "a.png").stat().st_size


@pytest.mark.parametrize(
    "content",
    [
        b"my notes",
        b"a,b\n1,2\n",
        b"\x89PNG\0\0",
        (sinter.CSV_HEADER + '\n10,1,0,0.1,pymatching,ab,"{""d"":3}",\n').encode(),
    ],
)
def test_a_file_that_is_not_ours_is_left_alone(file, content):
    file.write_bytes(content)
    with pytest.raises(InputError, match="another file"):
        sample(STEANE, 0.01, 100, out=file)
    assert (file.read_bytes(), list(file.parent.iterdir())) == (content, [file])


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("\n100,", "\n900,", "line 2.*sums"),
        ('p"":0.01', 'p"":0.02', "line 2.*strong_id"),
        ('format"":2', 'format"":6', "Upgrade"),
    ],
)
def test_damage_is_never_read_as_counts(file, old, new, cause):
    sample(STEANE, 0.01, 100, out=file)
    sample(STEANE, 0.01, 300, out=file)
    file.write_text(file.read_text().replace(old, new, 1))
    with pytest.raises(InputError, match=cause):
        read_counts(file)


def test_a_resaved_file_is_read_but_not_added_to(file):
    point = sample(STEANE, 0.01, 100, out=file)
    file.write_bytes(file.read_text().replace("\n", "\r\n").encode("utf-16"))
    assert counts(read_counts(file)) == counts([point])
    with pytest.raises(InputError, match="another layout"):
        sample(STEANE, 0.01, 200, out=file)
