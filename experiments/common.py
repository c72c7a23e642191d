"""What the experiments share. Each has `collect`, which writes data to results/, and `draw`, which only reads it."""

import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

import qhft
from qhft.engines.rates import any_of
from qhft.reports import style

RESULTS = Path(__file__).parents[1] / "results"
# Faults at gates, preparations and measurements only.
GATE_NOISE = qhft.Noise("depolarizing", input=0, idle=0, spam=0.26667)
IDLE_NOISE = qhft.Noise("depolarizing", input=0)
GATE_WORDS = "*Gate noise* is `--noise depolarizing --input 0 --idle 0 --spam 0.26667`."
IDLE_WORDS = "*Idle noise* is `--noise depolarizing --input 0`."
RIVALS = ("minimal", "css", "shor", "shor-early", "adaptive")
LABELS = {
    "cyclic": "cyclic: the paper's 2r+1",
    "minimal": "minimal: qhft's 2r+1",
    "css": "css: 4r-2",
    "shor": "shor: repetition",
    "shor-early": "shor-early: repetition that stops early",
    "adaptive": "adaptive: Chao and Reichardt",
    "plain": "plain: the generators once",
    "joint": "joint: shared gates",
}


def path_of(name: str) -> Path:
    (RESULTS / name).parent.mkdir(parents=True, exist_ok=True)
    return RESULTS / name


def fresh(name: str) -> Path:
    """An empty place for counts, so that none of an older version stays."""
    path = path_of(f"{name}.csv")
    path.unlink(missing_ok=True)
    return path


def load(name: str) -> list[qhft.Point]:
    return qhft.read_counts(RESULTS / f"{name}.csv")


def save_data(name: str, data: object) -> None:
    path_of(f"{name}.json").write_text(json.dumps(data) + "\n")


def load_data(name: str) -> Any:
    return json.loads((RESULTS / f"{name}.json").read_text())


def select(points: Iterable[qhft.Point], **wanted: Any) -> list[qhft.Point]:
    return [point for point in points if all(point.metadata.get(key) == value for key, value in wanted.items())]


def over_p2(point: qhft.Point) -> float:
    """Failures a cycle, over p^2."""
    assert point.rate_per_cycle is not None
    return point.rate_per_cycle / point.p**2


def lowest(points: list[qhft.Point]) -> list[qhft.Point]:
    """At each p, the point that fails least."""
    return [min(select(points, p=p), key=over_p2) for p in sorted({point.p for point in points})]


def curves(ax: Axes, points: Mapping[str, list[qhft.Point]], power: int = 2, k: int | None = None) -> None:
    """By label: the failures a cycle over p to this power, with 95% intervals.

    With `k`, they are for as many independent blocks as hold so many logical qubits.
    """
    assert len(points) <= 6, "more curves than a reader can follow"
    looks = style.looks([own[0].metadata for own in points.values()])
    for (label, own), look in zip(points.items(), looks, strict=True):
        rows = sorted((x.p, x.rate_per_cycle, x.cycle_low, x.cycle_high) for x in own if x.errors and x.rate_per_cycle)
        p, *rates = np.array(rows).T
        rate, low, high = np.vectorize(any_of)(rates, k / own[0].metadata["k"] if k else 1) / p**power
        ax.fill_between(p, low, high, color=look["color"], alpha=0.25, linewidth=0)
        ax.loglog(p, rate, **look, linewidth=1.2, label=label)
    ax.set_xlabel("physical error rate $p$")
    ax.grid(color="0.9", linewidth=0.6)
    if power:
        style.readable_rates(ax)


def legend_below(*axes: Axes, columns: int = 3) -> None:
    entries = {label: handle for ax in axes for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)}
    axes[0].figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns, frameon=False)


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in (headings, ["---"] * len(headings), *rows))


def write_page(name: str, *parts: str) -> None:
    path_of(f"{name}.md").write_text("\n\n".join(parts) + "\n")
