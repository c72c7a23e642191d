"""Which scheme and decoder for my hardware? Every scheme in its best form, in a running memory under each model."""

from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from common import fresh, load, over_p2, path_of, select, table, write_page
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure

import qhft
from qhft.errors import quietly
from qhft.reports import style

P, SIZES, DECODERS = 1e-4, (3, 4), ("lookup", "ml", "window")
# Each model, with what marks its points in the counts.
NOISES: dict[str, tuple[qhft.Noise | str, dict[str, Any]]] = {
    "sd6": ("sd6", {"noise": "sd6"}),
    "si1000": ("si1000", {"noise": "si1000"}),
    "ion-chain": ("ion-chain", {"noise": "ion-chain"}),
    "depolarizing, bias 100": (qhft.Noise("depolarizing", input=0, bias=100), {"bias": 100}),
    "example-superconducting": ("example-superconducting", {"device": "example-superconducting.toml"}),
    "example-ions": ("example-ions", {"device": "example-ions.toml"}),
}
SHORT, ROUNDS = ("cyclic", "minimal"), ("joint", "side-by-side", "steane-ec")
SEQUENCES = (*SHORT, "css", "shor-early", "adaptive", "plain")
TIMINGS = {False: "in turn", True: "ahead"}


def _forms(r: int) -> Iterator[dict[str, Any]]:
    for scheme, gadget, decoder in product(SEQUENCES, ("flag", "cat"), DECODERS):
        if (scheme, r) != ("cyclic", 3) and (scheme != "plain" or decoder != "lookup"):
            yield {"scheme": scheme, "gadget": gadget, "decoder": decoder}
    for scheme, decoder in product(ROUNDS, DECODERS):
        yield {"scheme": scheme, "decoder": decoder, "control": "once" if decoder == "window" else "adaptive"}


def _cell(out: Path, r: int, noise: str, ahead: bool) -> None:
    for form in _forms(r):
        experiment = qhft.Experiment(code=f"hamming:{r}", noise=NOISES[noise][0], ahead=ahead, **form)
        with quietly():  # some losers fail so often that their rate is only approximate
            qhft.run(experiment, P, shots=10**14, max_errors=10_000, seed=1, out=out, steady=True, workers=1)


def collect() -> None:
    out = fresh("hardware/scheme-map")
    # Learning the decoders takes most of the time and runs on one core.
    with ProcessPoolExecutor(2) as pool:
        for cell in [pool.submit(_cell, out, *case) for case in product(SIZES[::-1], NOISES, TIMINGS)]:
            cell.result()


def _family(point: qhft.Point) -> str:
    return "2r+1" if point.metadata["scheme"] in SHORT else str(point.metadata["scheme"])


def ranking(points: list[qhft.Point], r: int, noise: str, ahead: bool, per: str = "cycle") -> list[qhft.Point]:
    """The best form of each scheme, best first. The sequences of length 2r+1 count as one scheme."""
    best: dict[str, qhft.Point] = {}
    cell = select(points, n=2**r - 1, ahead=ahead or None, **NOISES[noise][1])
    for point in sorted(cell, key=lambda point: getattr(point, f"rate_per_{per}")):
        best.setdefault(_family(point), point)
    return list(best.values())


def _form(point: qhft.Point) -> str:
    setup = point.metadata
    return ", ".join([setup["scheme"], *[setup["gadget"]] * (setup["scheme"] in SEQUENCES), setup["decoder"]])


def _behind(point: qhft.Point, best: qhft.Point) -> str:
    if point is best:
        return "wins"
    return "tied" if (point.cycle_low or 0) < (best.cycle_high or 0) else f"{over_p2(point) / over_p2(best):.2f}\u00d7"


def _short(ranked: list[qhft.Point]) -> qhft.Point:
    return next(point for point in ranked if _family(point) == "2r+1")


def _panel(ax: Axes, rankings: list[list[list[qhft.Point]]]) -> None:
    colours = np.zeros((len(rankings), len(rankings[0]), 4))
    for i, j in np.ndindex(colours.shape[:2]):
        best, second, *_ = ranked = rankings[i][j]
        colours[i, j] = to_rgba(style.LOOKS[best.metadata["scheme"]][0], 0.22)
        below = [f"{_family(point)}: {_behind(point, best)}" for point in (second, _short(ranked))]
        ax.text(j, i - 0.16, _form(best), ha="center", va="center", fontsize=9, weight="bold")
        ax.text(j, i + 0.2, ";  ".join(dict.fromkeys(below)), ha="center", va="center", fontsize=8)
    ax.imshow(colours, aspect="auto")
    ax.set_xticks(range(colours.shape[1]), [f"r = {r}, ancillas {TIMINGS[a]}" for r, a in product(SIZES, TIMINGS)])
    ax.set_yticks(range(len(NOISES)), NOISES)
    ax.hlines(np.arange(len(NOISES)) + 0.5, -0.5, colours.shape[1] - 0.5, color="white")
    ax.vlines(np.arange(colours.shape[1]) + 0.5, -0.5, len(NOISES) - 0.5, color="white")
    ax.tick_params(length=0)


def _wins(points: list[qhft.Point], per: str, left_out: tuple[str, ...]) -> str:
    """The cells in which a sequence of length 2r+1 fails least."""
    cells = []
    for r, noise, ahead in product(SIZES, NOISES, TIMINGS):
        best = next(point for point in ranking(points, r, noise, ahead, per) if _family(point) not in left_out)
        cells += [f"`{noise}`, r = {r}, {TIMINGS[ahead]}"] * (_family(best) == "2r+1")
    total = len(SIZES) * len(NOISES) * len(TIMINGS)
    return f"in {len(cells)} of {total} cases: {'; '.join(cells)}" if cells else f"in none of {total} cases"


def draw() -> None:
    points, figure = load("hardware/scheme-map"), Figure(figsize=(11.5, 8.6), layout="constrained")
    every = [[ranking(points, r, noise, ahead) for r, ahead in product(SIZES, TIMINGS)] for noise in NOISES]
    serial = [[[point for point in cell if _family(point) not in ROUNDS] for cell in row] for row in every]
    titles = ("Among all schemes", "Among the schemes that measure one operator at a time")
    for ax, rankings, title in zip(figure.subplots(2), (every, serial), titles, strict=True):
        _panel(ax, rankings)
        ax.set_title(title, fontsize="medium")
    figure.suptitle(
        "The scheme and decoder that fail least a cycle in a running memory on hamming:r, at $p = 10^{-4}$\n"
        "Below each winner: how many times as often the runner-up and the best sequence of length 2r+1 fail",
        fontsize="medium",
    )
    style.save(figure, path_of("hardware/scheme-map.png"))

    def rows(r: int) -> Iterator[list[object]]:
        for noise, ahead in product(NOISES, TIMINGS):
            for place, point in enumerate(ranking(points, r, noise, ahead)):
                setup, cell = point.metadata, ["", ""] if place else [f"`{noise}`", TIMINGS[ahead]]
                rates = [f"{rate:.2e}" for rate in (point.rate_per_cycle, point.rate_per_step)]
                yield [*cell, _form(point), setup["qubits"], setup["depth"], *rates]

    headings = ["noise", "ancillas prepared", "scheme, gadget, decoder", "qubits", "depth", "a cycle", "a time step"]
    write_page(
        "hardware/scheme-map",
        "# Which scheme for my hardware?",
        f"These are the steady failure rates of the whole block at p = {P:g}, with 95% intervals of ±2% at most. The "
        "example devices are scaled so that their two-qubit gates fail with that p, and the biased model has `--input "
        "0`. Each scheme was tried with `flag` and `cat` and with `lookup`, `ml` and `window`, and its form that fails "
        "least a cycle is listed. `cyclic` and `minimal` count as one scheme. No circuit was tuned for these models. "
        "The schemes differ in their numbers of qubits. Made by `experiments/scheme_map.py`.",
        "## Where 2r+1 fails least",
        table(
            ["among", "a cycle", "a time step"],
            (
                [among, *(_wins(points, per, left_out) for per in ("cycle", "step"))]
                for among, left_out in (("all schemes", ()), ("those that measure one operator at a time", ROUNDS))
            ),
        ),
        *(part for r in SIZES for part in (f"## `hamming:{r}`", table(headings, rows(r)))),
    )
