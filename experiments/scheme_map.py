"""Which scheme and decoder for my hardware? Every scheme in its best form, in a running memory under each model."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from common import (
    ROUNDS,
    decoder_of,
    family,
    fresh,
    is_past_a_rate,
    load,
    lowest,
    over_p2,
    path_of,
    sample,
    select,
    side_by_side,
    table,
    write_page,
)
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure

import qhft
from qhft.reports import style

PS, SIZES = (1e-4, 1e-3, 3e-3), (3, 4)
# Each model, with what marks its points in the counts.
NOISES: dict[str, tuple[qhft.Noise | str, dict[str, Any]]] = {
    "sd6": ("sd6", {"noise": "sd6"}),
    "si1000": ("si1000", {"noise": "si1000"}),
    "ion-chain": ("ion-chain", {"noise": "ion-chain"}),
    "depolarizing, bias 100": (qhft.Noise("depolarizing", input=0, bias=100), {"bias": 100}),
    "example-superconducting": ("example-superconducting", {"device": "example-superconducting.toml"}),
    "example-ions": ("example-ions", {"device": "example-ions.toml"}),
}
SHORT = ("cyclic", "minimal")
SEQUENCES = ("cyclic-tuned", "minimal-tuned", "adaptive-tuned", "plain-tuned")
TIMINGS = {False: "in turn", True: "ahead"}


def _cell(out: Path, r: int, noise: str, ahead: bool) -> None:
    forms = [{"scheme": x, "gadget": gadget} for x, gadget in product(SEQUENCES[r == 3 :], ("flag", "cat"))]
    for form in [*forms, *({"scheme": scheme} for scheme in ROUNDS)]:
        options = {"code": f"hamming:{r}", "noise": NOISES[noise][0], "ahead": ahead, **form}
        for decoder in ("ml", "window", "beam"):
            [last] = sample(out, PS[:1], 4000, True, options | {"decoder": decoder})
        # A memory that fails every few cycles has no rate, and takes `beam` minutes.
        for p in PS[1:]:
            if not is_past_a_rate(last, p):
                [last] = sample(out, [p], 1600, True, options | {"decoder": "beam"})


def collect() -> None:
    out = fresh("hardware/scheme-map")
    side_by_side(_cell, ((out, *case) for case in product(SIZES[::-1], NOISES, TIMINGS)))


def _family(point: qhft.Point) -> str:
    return "2r+1" if family(point) in SHORT else family(point)


def ranking(points: list[qhft.Point], r: int, noise: str, ahead: bool, p: float = PS[0]) -> list[qhft.Point]:
    """Returns the best form of each scheme, best first. The sequences of length 2r+1 count as one scheme."""
    cell = select(points, n=2**r - 1, ahead=ahead or None, p=p, **NOISES[noise][1])
    forms = ([point for point in cell if _family(point) == name] for name in dict.fromkeys(map(_family, cell)))
    return sorted((point for own in forms for point in lowest(own)), key=over_p2)


def _behind(point: qhft.Point, best: qhft.Point) -> str:
    if point is best:
        return "wins"
    return "tied" if (point.cycle_low or 0) < (best.cycle_high or 0) else f"{over_p2(point) / over_p2(best):.2f}\u00d7"


def _panel(ax: Axes, rankings: list[list[list[qhft.Point]]]) -> None:
    colours = np.zeros((len(rankings), len(rankings[0]), 4))
    for i, j in np.ndindex(colours.shape[:2]):
        best, second, *_ = rankings[i][j]
        colours[i, j] = to_rgba("black", 0.06 if family(best) == "joint" else 0.25)
        ax.text(j, i - 0.16, family(best), ha="center", va="center", fontsize=10, weight="bold")
        ax.text(j, i + 0.2, f"{_family(second)}: {_behind(second, best)}", ha="center", va="center", fontsize=8)
    ax.imshow(colours, aspect="auto")
    ax.set_xticks(range(colours.shape[1]), [f"r = {r}\nancillas {TIMINGS[a]}" for r, a in product(SIZES, TIMINGS)])
    ax.set_yticks(range(len(NOISES)), NOISES)
    ax.hlines(np.arange(len(NOISES)) + 0.5, -0.5, colours.shape[1] - 0.5, color="white")
    ax.vlines(np.arange(colours.shape[1]) + 0.5, -0.5, len(NOISES) - 0.5, color="white")
    ax.tick_params(length=0)


def draw() -> None:
    points, figure = load("hardware/scheme-map"), Figure(figsize=(8.4, 5), layout="constrained")
    ax = figure.add_subplot()
    _panel(ax, [[ranking(points, r, noise, ahead) for r, ahead in product(SIZES, TIMINGS)] for noise in NOISES])
    figure.suptitle("The scheme that fails least in a running memory on hamming:r, at $p = 10^{-4}$")
    ax.set_title("Below each winner: how many times as often the runner-up fails", fontsize="small")
    style.save(figure, path_of("hardware/scheme-map.png"))

    def rows(r: int) -> Iterator[list[object]]:
        for noise, ahead in product(NOISES, TIMINGS):
            by_p = [{_family(point): point for point in ranking(points, r, noise, ahead, p)} for p in PS]
            for place, (name, point) in enumerate(by_p[0].items()):
                setup, cell = point.metadata, ["", ""] if place else [f"`{noise}`", TIMINGS[ahead]]
                form = [setup["scheme"], *[setup["gadget"]] * (setup["scheme"] in SEQUENCES), decoder_of(point)]
                rates = (f"{own[name].rate_per_cycle:.2e}" if name in own else "-" for own in by_p)
                yield [*cell, ", ".join(form), setup["qubits"], setup["depth"], *rates]

    headings = ["noise", "ancillas prepared", "scheme, gadget, decoder", "qubits", "depth", *(f"p = {p:g}" for p in PS)]
    write_page(
        "hardware/scheme-map",
        "# Which scheme for my hardware?",
        "These are the steady failure rates of the whole block a cycle. The example devices are scaled so that their "
        "two-qubit gates fail with p, and the biased model has `--input 0`. Every scheme has its form that is tuned "
        "for gate noise, and none is tuned for these models. Steane's method also has its shorter, untuned form. "
        "`cyclic` and `minimal` count as one scheme. The schemes differ in their numbers of qubits and in the length "
        "of a cycle. Made by `experiments/scheme_map.py`.",
        "At the lowest p, each has the better of `flag` and `cat` and the best of `ml`, `window` and `beam`, and that "
        "form is listed. The 95% intervals are ±3% there, or ±6% with `beam`. At the others each has the better "
        "gadget and `beam`, with ±10%. A point that needed the wider search has twice that interval. A cell shows - "
        "if its rate is above 0.02, where it is not well defined, or if `beam` missed too many of its failures.",
        *(part for r in SIZES for part in (f"## `hamming:{r}`", table(headings, rows(r)))),
    )
