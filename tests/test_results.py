import shutil
import subprocess
import sys

from common import RESULTS, counted_cell, has_rate, is_trusted, load, load_data, lowest, select
from support import ROOT

import qhft


def test_results_redraw_from_the_stored_data(tmp_path):
    shutil.copytree(ROOT / "experiments", tmp_path / "experiments")
    shutil.copytree(ROOT / "results", tmp_path / "results", ignore=shutil.ignore_patterns("*.png", "*.md"))
    subprocess.run([sys.executable, tmp_path / "experiments/remake.py", "--draw-only"], check=True)
    for figure in (ROOT / "results").rglob("*.png"):
        assert (tmp_path / figure.relative_to(ROOT)).exists()
    for page in (ROOT / "results").rglob("*.md"):
        assert (tmp_path / page.relative_to(ROOT)).read_text() == page.read_text()
        assert "{" not in page.read_text()


def test_no_page_gets_a_rate_that_measures_the_decoder():
    missing = [x for x in qhft.read_counts(RESULTS / "paper/rivals.csv") if (x.missed or 0) > 0.1 * x.errors]
    assert missing and lowest(missing) == [] and all(counted_cell(point).startswith("below ") for point in missing)
    # These are the rates that reach a page by another way.
    others = [*load("doubts/tradeoff"), *select(load("two-faults/rates"), p=1e-5)]
    assert [point.metadata for point in others if has_rate(point) and not is_trusted(point)] == []
    chips = [row[key] for row in load_data("hardware/chips")["rows"] for key in ("designed", "resets") if key in row]
    assert all(row["missed"] <= 0.1 * row["errors"] for row in chips)


def test_every_stored_point_of_beam_was_reviewed():
    points = [point for file in RESULTS.rglob("*.csv") for point in qhft.read_counts(file)]
    with_beam = select(points, decoder="beam")
    assert with_beam and [point.metadata for point in with_beam if point.missed is None] == []
