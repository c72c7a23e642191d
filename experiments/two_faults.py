"""Below which p is it worth tolerating two faults? Distance-5 codes beside the Steane and Hamming codes."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from common import (
    GATE_NOISE,
    GATE_WORDS,
    WIDTHS,
    fresh,
    load,
    load_data,
    lowest,
    path_of,
    sample_until,
    save_data,
    select,
    side_by_side,
    table,
    write_page,
)
from matplotlib.figure import Figure

import qhft
from qhft.models.rates import any_of
from qhft.reports import style

PS = (1e-5, 1e-4, 3e-4, 1e-3, 3e-3, 6e-3)
# Each code with all the schemes that are tried for it, as scheme, gadget, decoder and control.
Case = tuple[str, str, str, str | None]
ONE_FAULT: list[Case] = [
    ("joint", "flag", "ml", None),
    ("joint", "flag", "window", None),
    ("joint", "flag", "beam", None),
    ("joint", "flag", "beam", "once"),
    ("plain", "flag", "beam", "once"),
]
CASES: dict[str, list[Case]] = {
    "colour:17": [
        ("plain", "flag", "beam", "once"),
        ("plain", "flag", "window", None),
        ("minimal", "flag", "lookup", None),
        ("minimal", "cat", "lookup", None),
        ("shor-early", "flag", "lookup", None),
        ("adaptive", "flag", "lookup", None),
    ],
    "bch:31": [
        ("plain", "flag", "beam", "once"),
        ("minimal", "cat", "lookup", None),
        ("shor-early", "flag", "lookup", None),
    ],
    "hamming:3": ONE_FAULT,
    "hamming:4": ONE_FAULT,
    "hamming:5": ONE_FAULT,
}
# `beam` searches each set of three faults, and few of those fail, so its points take longest.
SEARCHED_ERRORS = {"colour:17": 200, "bch:31": 50}
# At its default width, `beam` misses a fifth of the failures of this code. A wide search takes 10 s for each failure.
WIDE_CODE, WIDE_PS = "bch:31", (1e-5, 1e-3)
MODELS = dict.fromkeys(("colour:17", "colour:19", "surface:5", "bch:31"), "split") | {"thirteen-qubit": "gate"}
PANELS = (("colour:17", ("hamming:3",)), ("bch:31", ("hamming:3", "hamming:4", "hamming:5")))
LOOKS = {"hamming:3": ("#009E73", "o"), "hamming:4": ("#0072B2", "s"), "hamming:5": ("#CC79A7", "^")}


def _memory(out: Path, code: str, case: Case) -> None:
    scheme, gadget, decoder, control = case
    faults = 1 if code.startswith("hamming") else 2
    options: dict[str, Any] = {"gadget": gadget, "decoder": decoder, "control": control, "faults": faults}
    built = partial(qhft.Experiment, scheme, code=code, noise=GATE_NOISE, **options)
    ps = PS[:-1] if code in ("bch:31", "hamming:5") else PS
    errors = SEARCHED_ERRORS.get(code, 2000) if decoder == "beam" else 3000
    if (code, decoder) == (WIDE_CODE, "beam"):
        sample_until(out, lambda _: built(width=WIDTHS[1]), WIDE_PS, errors, steady=True)
    else:
        sample_until(out, lambda width: built(width=width), ps, errors, steady=True)


def _length(code: str, model: str) -> list[object]:
    sequence = qhft.Sequence.from_scheme("minimal", code=code, faults=2)
    passes = qhft.verify(sequence, model=model, faults=2).ok
    return [f"`{code}`", f"`{model}`", len(sequence.code.generators), len(sequence), "yes" if passes else "no"]


def collect() -> None:
    save_data("two-faults/lengths", [_length(*case) for case in MODELS.items()])
    out, cases = fresh("two-faults/rates"), [(code, case) for code in sorted(CASES) for case in CASES[code]]
    side_by_side(_memory, ((out, *case) for case in cases))


def _rate(point: qhft.Point) -> float:
    return any_of(point.rate_per_cycle or 0.0, 1 / point.metadata["k"])


def _best(points: list[qhft.Point], code: str, **wanted: str) -> list[qhft.Point]:
    """At a p where `beam` has not run, a table would stand in for it, and so that p is left out."""
    return [point for point in lowest(select(points, code=code, **wanted)) if code != WIDE_CODE or point.p in WIDE_PS]


def _name(point: qhft.Point) -> str:
    setup = point.metadata
    return f"[[{setup['n']},{setup['k']},{1 + 2 * setup.get('faults', 1)}]]"


def draw() -> None:
    points, figure = load("two-faults/rates"), Figure(figsize=(10, 4.8), layout="constrained")
    for ax, (code, rivals) in zip(figure.subplots(1, 2, sharey=True, sharex=True), PANELS, strict=True):
        ours = _best(points, code)
        ps = np.array([point.p for point in ours])
        ax.loglog(ps, [*map(_rate, ours)] / ps**2, "D-", color="#D55E00", markersize=4, label=_name(ours[0]))
        scale = ps**2 * ours[0].metadata["k"]
        low, high = ([getattr(point, end) for point in ours] / scale for end in ("cycle_low", "cycle_high"))
        ax.fill_between(ps, low, high, color="#D55E00", alpha=0.25, linewidth=0)
        for rival in rivals:
            theirs, (colour, marker) = _best(points, rival), LOOKS[rival]
            ax.loglog(
                [point.p for point in theirs],
                [_rate(point) / point.p**2 for point in theirs],
                color=colour,
                marker=marker,
                fillstyle="none",
                linewidth=1,
                label=_name(theirs[0]),
            )
        ax.set_xlabel("physical error rate $p$")
        ax.grid(color="0.9", linewidth=0.6)
        ax.legend(fontsize="small", loc="lower right", framealpha=1)
    figure.supylabel("failures a cycle a logical qubit / $p^2$", fontsize="medium")
    figure.suptitle(
        "The lead of distance 5 shrinks as p rises\nRunning memories under gate noise, each with its best decoder",
        fontsize="medium",
    )
    style.save(figure, path_of("two-faults/rates.png"))

    def row(point: qhft.Point) -> list[object]:
        setup = point.metadata
        choices = [setup[key] for key in ("scheme", "gadget", "decoder")]
        return [
            _name(point),
            *choices,
            setup["qubits"],
            setup["depth"],
            f"{_rate(point):.2e}",
            f"{_rate(point) / point.p**3:.3g}",
        ]

    def cell(own: list[qhft.Point], p: float) -> str:
        return next((f"{_rate(point):.2e}" for point in own if point.p == p), "-")

    def by_p(**wanted: str) -> str:
        best = [_best(points, code, **wanted) for code in CASES]
        return table(["p", *(_name(own[0]) for own in best)], ([f"{p:g}", *(cell(own, p) for own in best)] for p in PS))

    write_page(
        "two-faults/rates",
        "# Two faults",
        f"These are the steady failures a cycle for one logical qubit, under gate noise. {GATE_WORDS} The 95% "
        "intervals are ±5% at most, but with `beam` they are ±15% on [[17,1,5]] and ±30% on [[31,11,5]], where it has "
        f"`--width {WIDTHS[1]}` and runs at two values of p. Made by "
        "`experiments/two_faults.py`.",
        "## The best scheme and decoder at each p",
        "The distance-3 codes run `joint`, whose gates are tuned, with the best of `ml`, `window` and `beam`. The "
        "distance-5 codes have no tuned round. A rate above 0.02 for the block is not well defined, and shows as -.",
        by_p(),
        "## With equal tuning",
        "Here every code measures its flagged generators once a cycle, untuned, and has `beam`.",
        by_p(scheme="plain", decoder="beam"),
        "## Sequences",
        "`minimal` is the shortest sequence that the search has found for two faults, and it is checked here under its "
        "model. None of the lengths is proved to be least.",
        table(["code", "model", "generators", "length of `minimal`", "passes"], load_data("two-faults/lengths")),
        "## Every scheme at p = 1e-5",
        table(
            ["code", "scheme", "gadget", "decoder", "qubits", "depth", "rate", "over p^3"],
            map(row, sorted(select(points, p=1e-5, faults=2), key=lambda point: (point.metadata["n"], _rate(point)))),
        ),
    )
