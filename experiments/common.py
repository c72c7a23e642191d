"""What the experiments share. Each has `collect`, which writes data to results/, and `draw`, which only reads it."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter

import qhft

RESULTS = Path(__file__).parents[1] / "results"
# Gate noise: faults at gates, preparations and measurements only.
YARDSTICK = qhft.Noise("depolarizing", input=0, idle=0, spam=0.26667)
IDLE_NOISE = qhft.Noise("depolarizing", input=0)
RIVALS = ("minimal", "css", "shor", "shor-early", "adaptive")


def fresh(name: str) -> Path:
    """An empty place for counts, so that none of an older version stays."""
    path = RESULTS / f"{name}.csv"
    path.parent.mkdir(parents=True, exist_ok=True)
    path.unlink(missing_ok=True)
    return path


def load(name: str) -> list[qhft.Point]:
    return qhft.read_counts(RESULTS / f"{name}.csv")


def select(points: Iterable[qhft.Point], **wanted: Any) -> list[qhft.Point]:
    return [point for point in points if all(point.metadata.get(key) == value for key, value in wanted.items())]


def over_p2(point: qhft.Point) -> float:
    """Failures a cycle, over p^2."""
    assert point.rate_per_cycle is not None
    return point.rate_per_cycle / point.p**2


def plain_ticks(ax: Axes, leading_digits: Sequence[float]) -> None:
    """For log axes that span few decades, where powers of ten say too little."""
    ax.yaxis.set_major_locator(LogLocator(subs=leading_digits))
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter("{x:,g}")
        axis.set_minor_formatter(NullFormatter())


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in (headings, ["---"] * len(headings), *rows))


def write_page(name: str, *parts: str) -> None:
    (RESULTS / f"{name}.md").write_text("\n\n".join(parts) + "\n")
