"""What lies on disk is never lost, and never misread after it has been changed."""

import csv
import io
import random
from pathlib import Path

import numpy as np
import pytest
from support import counts, sample

from qhft import Experiment, InputError, read_counts
from qhft.decoders import cache
from qhft.decoders.entries import Entries

TABLE = [Entries(np.arange(12) * 7919, np.arange(24).reshape(12, 2))]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("QHFT_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(cache, "LEAST_SECONDS", 0)
    return tmp_path


def test_eviction_removes_only_what_qhft_wrote(folder, monkeypatch):
    monkeypatch.setattr(cache, "MAX_BYTES", 0)
    mine = ["decoder-mine.csv", "decoder-mine.npz", "decoder-1-mine.npz", "decoder-notes.draft", "notes.txt"]
    released = [f"decoder-1-{'a' * 16}-{'b' * 64}.npz", f"decoder-1-{'a' * 16}-window-2-{'b' * 64}.npz"]
    for name in (*mine, *released, f"decoder-2-{'a' * 16}-{'b' * 64}.k1lled_x.draft"):
        (folder / name).write_text("some text")
    for inputs in ("first", "second"):
        cache.learned(inputs, lambda: TABLE)
    left = {path.name for path in folder.iterdir()}
    assert (left >= set(mine), len(left)) == (True, len(mine) + 1)
    assert len(cache.learned("second", list)) == 1


def test_a_table_with_any_byte_changed_is_learned_again_or_unharmed(folder, caplog):
    cache.learned("inputs", lambda: TABLE)
    [file] = folder.iterdir()
    whole = file.read_bytes()
    for place in range(len(whole)):
        for change in (1, 2, 255):  # the first two turn a digit of a shape into another digit
            file.write_bytes(whole[:place] + bytes([whole[place] ^ change]) + whole[place + 1 :])
            [found] = cache.learned("inputs", lambda: TABLE)
            assert [(part.dtype, part.tolist()) for part in found] == [(part.dtype, part.tolist()) for part in TABLE[0]]
    assert len(caplog.messages) > 2 * len(whole)


@pytest.mark.parametrize("ending", ["\n", ""], ids=["newline", "none"])
@pytest.mark.parametrize("moved", ["rows", "rows and header", "columns", "rows and columns"])
def test_reordered_counts_resume_rightly_or_are_refused_untouched(moved, ending, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    experiment = Experiment("minimal", code="steane")
    for shots, p, seed in ((1000, 0.01, 1), (1000, 0.02, 1), (3000, 0.01, 1), (4000, 0.01, 2), (6000, 0.01, 1)):
        sample(experiment, p, shots, out="counts.csv", seed=seed)
    header, *rows = csv.reader(io.StringIO(Path("counts.csv").read_text()))
    before = sorted(counts(read_counts("counts.csv")))
    expected = sample(experiment, 0.01, 9000, out="counts.csv")
    rng, resumed = random.Random(moved), 0
    for trial in range(12):
        table = [header, *(rng.sample(rows, len(rows)) if "rows" in moved else rows)]
        table = rng.sample(table, len(table)) if "header" in moved else table
        columns = rng.sample(range(len(header)), len(header)) if "columns" in moved else range(len(header))
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows([row[column] for column in columns] for row in table)
        file, content = Path(f"{trial}.csv"), text.getvalue().rstrip() + ending
        file.write_text(content)
        if table[0] is header:
            assert sorted(counts(read_counts(file))) == before
        try:
            point = sample(experiment, 0.01, 9000, out=file)
        except InputError:
            assert (file.read_text(), Path(f"{file}.torn").exists()) == (content, False)
        else:
            resumed += 1
            assert counts([point]) == counts([expected])
            assert sorted(counts(read_counts(file))) == sorted(counts(read_counts("counts.csv")))
    assert resumed == 12 if moved == "rows" else resumed < 12
