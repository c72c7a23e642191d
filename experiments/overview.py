"""The figure of the README: the main schemes in a running memory on [[15,7,3]], each with its best decoder."""

from itertools import product

from common import (
    GATE_NOISE,
    GATE_WORDS,
    LABELS,
    curves,
    fresh,
    legend_below,
    load,
    lowest,
    over_p2,
    path_of,
    select,
    table,
    write_page,
)
from matplotlib.figure import Figure

import qhft
from qhft.reports import style

ROUNDS = ("side-by-side", "steane-ec", "joint")
SCHEMES = ("shor", "cyclic", "css", "adaptive", "shor-early", "plain", *ROUNDS)
DRAWN = ("shor", "cyclic", "shor-early", *ROUNDS)
PS = (1e-5, 3e-5, 1e-4, 3e-4, 1e-3)


def collect() -> None:
    out = fresh("memory/overview")
    for scheme, decoder in product(SCHEMES, ("ml", "window")):
        control = "once" if scheme in ROUNDS and decoder == "window" else None
        experiment = qhft.Experiment(scheme, code="hamming:4", noise=GATE_NOISE, decoder=decoder, control=control)
        qhft.run(experiment, PS, shots=10**15, max_errors=100_000, seed=1, out=out, steady=True)


def draw() -> None:
    points, figure = load("memory/overview"), Figure(figsize=(9.6, 4.9), layout="constrained")
    best = {scheme: lowest(select(points, scheme=scheme)) for scheme in SCHEMES}
    names = LABELS | {
        "side-by-side": "side-by-side: generators in parallel",
        "steane-ec": "steane-ec: an encoded ancilla",
    }
    labelled = {f"{names[scheme]} ({best[scheme][0].metadata['qubits']} qubits)": best[scheme] for scheme in DRAWN}
    left, right = figure.subplots(1, 2)
    curves(left, {label: own for label, own in labelled.items() if own[0].metadata["scheme"] in ("cyclic", "joint")}, 0)
    left.plot(
        PS, [1 - (1 - p) ** 7 for p in PS], ":", color="black", label="7 bare qubits, each failing with $p$ a cycle"
    )
    curves(right, labelled)
    left.set_ylabel("logical failures per cycle")
    right.set_ylabel("logical failures per cycle / $p^2$")
    figure.suptitle(
        "A running memory on the [[15,7,3]] code, each scheme with its best decoder\n"
        "Gates fail with $p$, preparations and measurements with $4p/15$, and resting qubits do not fail",
        fontsize="medium",
    )
    legend_below(right, left, columns=2)
    style.save(figure, path_of("memory/overview.png"))
    write_page(
        "memory/overview",
        "# The schemes in a running memory",
        "These are the steady failures a cycle on `hamming:4` under gate noise, divided by p^2, with the better of the "
        f"decoders `ml` and `window`. Sequences use `flag`. The 95% intervals are ±0.6%. {GATE_WORDS} "
        "Made by `experiments/overview.py`.",
        table(
            ["scheme", "qubits", "depth", *(f"p = {p:g}" for p in PS)],
            (
                [f"`{scheme}`", own[0].metadata["qubits"], own[0].metadata["depth"]]
                + [f"{round(over_p2(point), -1):,.0f} ({point.metadata['decoder']})" for point in own]
                for scheme, own in best.items()
            ),
        ),
    )
