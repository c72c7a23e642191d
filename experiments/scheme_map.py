"""Which scheme for my hardware? The winner over idle noise and measurement time, and the cycle lengths."""

import json
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path

import numpy as np
from common import RESULTS, RIVALS, fresh, load, over_p2, select, table, write_page
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure

import qhft
from qhft.api.experiment import simulation_of
from qhft.engines.reference import StimSampler
from qhft.reports import style

SIZES, DECODERS = (3, 4, 5), ("lookup", "ml")
IDLES, WAITS = (0.0, 0.1, 1.0), (0.0, 1.0, 10.0, 100.0)
# Low enough that pairs of faults decide every cell.
P, CYCLES = 1e-7, 10
LENGTH_PS = (1e-4, 1e-3)


def _schemes(r: int) -> tuple[str, ...]:
    return ("cyclic", *RIVALS) if r == 4 else RIVALS


def _cell(out: Path, r: int, idle: float, wait: float) -> None:
    noise = qhft.Noise("depolarizing", input=0, idle=idle, wait=wait)
    for scheme, decoder in product(_schemes(r), DECODERS):
        experiment = qhft.Experiment(scheme, code=f"hamming:{r}", noise=noise, decoder=decoder, cycles=CYCLES)
        qhft.run(experiment, P, shots=10**18, max_errors=20_000, seed=1, out=out, workers=1)


def _lengths(r: int, scheme: str) -> list[object]:
    experiment, shots = qhft.Experiment(scheme, code=f"hamming:{r}", noise="depolarizing", cycles=CYCLES), 10_000
    simulation, means = simulation_of(experiment), []
    for p in LENGTH_PS:
        sampler = StimSampler(simulation.protocol, experiment.noise, simulation.decoder, simulation.task(p))
        sampler(shots, np.random.default_rng(1))
        means.append(f"{sampler.measured / shots / CYCLES:.1f}")
    unflagged = qhft.Experiment(scheme, code=f"hamming:{r}", gadget="cat").resources["max_measurements"]
    return [
        r,
        scheme,
        experiment.resources["measurements"],
        *means,
        experiment.resources["max_measurements"],
        unflagged,
    ]


def collect() -> None:
    out = fresh("scheme-map")
    # Learning `ml` takes most of the time and runs on one core.
    with ProcessPoolExecutor(2) as pool:
        for cell in [pool.submit(_cell, out, *case) for case in product(SIZES[::-1], IDLES, WAITS)]:
            cell.result()
    rows = [_lengths(r, scheme) for r in SIZES for scheme in _schemes(r)]
    (RESULTS / "cycle-lengths.json").write_text(json.dumps(rows) + "\n")


def _panel(ax: Axes, points: list[qhft.Point]) -> None:
    colours = np.zeros((len(IDLES), len(WAITS), 4))
    for (i, idle), (j, wait) in product(enumerate(IDLES), enumerate(WAITS)):
        best, second, *_ = sorted(select(points, idle=idle, wait=wait), key=over_p2)
        margin, name = over_p2(second) / over_p2(best), best.metadata["scheme"]
        tie = second.low < best.high
        colours[i, j] = to_rgba(style.LOOKS[name][0], 0.1 if tie else min(0.85, 0.15 + 0.7 * np.log2(margin)))
        ax.text(j, i + 0.12, f"{name}\n{'tied' if tie else f'{margin:.2f}x'}", ha="center", va="center", fontsize=8)
        ax.text(j, i - 0.27, f"({second.metadata['scheme']})", ha="center", va="center", fontsize=7)
    ax.imshow(colours, origin="lower", aspect="auto")
    ax.set_xticks(range(len(WAITS)), [f"{wait:g}" for wait in WAITS])
    ax.set_yticks(range(len(IDLES)), [f"{idle:g}" for idle in IDLES])


def draw() -> None:
    points, figure = load("scheme-map"), Figure(figsize=(10.5, 5.8), layout="constrained")
    axes = figure.subplots(len(DECODERS), len(SIZES), sharex=True, sharey=True)
    for ax, (decoder, r) in zip(axes.flat, product(DECODERS, SIZES), strict=True):
        _panel(ax, select(points, code=f"hamming:{r}", decoder=decoder))
        ax.set_title(f"r = {r}, {decoder}", fontsize="medium")
    figure.supxlabel("wait: resting noise in a preparation or measurement, over $p$", fontsize="medium")
    figure.supylabel("idle: resting noise in a gate step, over $p$", fontsize="medium")
    figure.suptitle(
        "The scheme that fails least, and how many times as often the runner-up (in brackets) fails\n"
        f"flag, depolarizing noise, input 0, {CYCLES} cycles, $p = 10^{{-7}}$",
        fontsize="medium",
    )
    style.save(figure, RESULTS / "scheme-map.png")
    headings = ["r", "scheme", "quiet", *(f"mean at p = {p:g}" for p in LENGTH_PS), "worst", "worst with `cat`"]
    write_page(
        "cycle-lengths",
        "# Cycle lengths",
        f"Operators measured in a cycle, with `flag` unless stated. Means are of 10,000 shots of {CYCLES} cycles on "
        "the `stim` engine, under `depolarizing` with `lookup`. Made by `experiments/scheme_map.py`.",
        table(headings, json.loads((RESULTS / "cycle-lengths.json").read_text())),
    )
