import shutil
import subprocess
import sys

from support import ROOT


def test_results_redraw_from_the_stored_data(tmp_path):
    shutil.copytree(ROOT / "experiments", tmp_path / "experiments")
    shutil.copytree(ROOT / "results", tmp_path / "results", ignore=shutil.ignore_patterns("*.png", "*.md"))
    subprocess.run([sys.executable, tmp_path / "experiments/remake.py", "--draw-only"], check=True)
    for figure in (ROOT / "results").rglob("*.png"):
        assert (tmp_path / figure.relative_to(ROOT)).exists()
    for page in (ROOT / "results").rglob("*.md"):
        assert (tmp_path / page.relative_to(ROOT)).read_text() == page.read_text()
        assert "{" not in page.read_text()
