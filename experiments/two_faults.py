"""Below which p is it worth tolerating two faults? Distance-5 codes beside the Steane and Hamming codes."""

from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from common import GATE_NOISE, GATE_WORDS, fresh, load, load_data, path_of, save_data, select, table, write_page
from matplotlib.figure import Figure

import qhft
from qhft.engines.rates import any_of
from qhft.reports import style

PS = (1e-6, 3e-6, 1e-5, 3e-5, 1e-4, 3e-4, 1e-3, 3e-3)
# Each code with all the schemes that are tried for it, as scheme, gadget and decoder.
ONE_FAULT = [("joint", "flag", "ml"), ("joint", "flag", "window")]
CASES = {
    "colour:17": [
        ("plain", "flag", "window"),
        ("minimal", "flag", "lookup"),
        ("minimal", "cat", "lookup"),
        ("shor-early", "flag", "lookup"),
        ("adaptive", "flag", "lookup"),
    ],
    "bch:31": [("minimal", "cat", "lookup"), ("shor-early", "flag", "lookup")],
    "hamming:3": ONE_FAULT,
    "hamming:4": ONE_FAULT,
    "hamming:5": ONE_FAULT,
}
MODELS = dict.fromkeys(("colour:17", "colour:19", "surface:5", "bch:31"), "split") | {"thirteen-qubit": "gate"}
PANELS = (("colour:17", ("hamming:3",)), ("bch:31", ("hamming:3", "hamming:4", "hamming:5")))
LOOKS = {"hamming:3": ("#009E73", "o"), "hamming:4": ("#0072B2", "s"), "hamming:5": ("#CC79A7", "^")}


def _memory(out: Path, code: str, scheme: str, gadget: str, decoder: str) -> None:
    faults = 1 if code.startswith("hamming") else 2
    experiment = qhft.Experiment(scheme, code=code, gadget=gadget, noise=GATE_NOISE, decoder=decoder, faults=faults)
    ps = PS[:-1] if experiment.code.n > 20 else PS
    qhft.run(experiment, ps, shots=10**18, max_errors=3000, seed=1, out=out, steady=True, workers=1)


def _length(code: str, model: str) -> list[object]:
    sequence = qhft.Sequence.from_scheme("minimal", code=code, faults=2)
    passes = qhft.verify(sequence, model=model, faults=2).ok
    return [f"`{code}`", f"`{model}`", len(sequence.code.generators), len(sequence), "yes" if passes else "no"]


def collect() -> None:
    save_data("two-faults/lengths", [_length(*case) for case in MODELS.items()])
    out, cases = fresh("two-faults/rates"), [(code, *case) for code in CASES for case in CASES[code]]
    with ProcessPoolExecutor(2) as pool:
        for job in [pool.submit(_memory, out, *case) for case in sorted(cases)]:
            job.result()


def _rate(point: qhft.Point) -> float:
    return any_of(point.rate_per_cycle or 0.0, 1 / point.metadata["k"])


def _best(points: list[qhft.Point], code: str) -> list[qhft.Point]:
    return [min(own, key=_rate) for p in PS if (own := select(points, code=code, p=p))]


def _crossing(ours: list[qhft.Point], theirs: list[qhft.Point]) -> float | None:
    """On straight lines between the points, in the logarithms."""
    ps, excess = np.log([[a.p, _rate(a) / _rate(b)] for a, b in zip(ours, theirs, strict=False)]).T
    return float(np.exp(np.interp(0, excess, ps))) if excess[0] < 0 < excess[-1] else None


def _name(point: qhft.Point) -> str:
    setup = point.metadata
    return f"[[{setup['n']},{setup['k']},{1 + 2 * setup.get('faults', 1)}]]"


def draw() -> None:
    points, figure, crossings = load("two-faults/rates"), Figure(figsize=(10, 4.8), layout="constrained"), []
    for ax, (code, rivals) in zip(figure.subplots(1, 2, sharey=True, sharex=True), PANELS, strict=True):
        ours = _best(points, code)
        ax.loglog(
            [point.p for point in ours],
            [_rate(point) / point.p**2 for point in ours],
            "D-",
            color="#D55E00",
            markersize=4,
            label=f"{_name(ours[0])}, two faults",
        )
        for rival in rivals:
            theirs, (colour, marker) = _best(points, rival), LOOKS[rival]
            crossing = _crossing(ours, theirs)
            label = _name(theirs[0]) + (f": beaten below $p$ = {crossing:.1e}" if crossing else "")
            ax.loglog(
                [point.p for point in theirs],
                [_rate(point) / point.p**2 for point in theirs],
                color=colour,
                marker=marker,
                fillstyle="none",
                linewidth=1,
                label=label,
            )
            if crossing:
                ax.axvline(crossing, color=colour, linestyle=":", linewidth=1)
            crossings.append([_name(ours[0]), _name(theirs[0]), f"{crossing:.1e}" if crossing else "-"])
        ax.set_xlabel("physical error rate $p$")
        ax.grid(color="0.9", linewidth=0.6)
        ax.legend(fontsize="small", loc="lower right", framealpha=1)
    figure.supylabel("failures a cycle a logical qubit / $p^2$", fontsize="medium")
    figure.suptitle(
        "Running memories under gate noise, each code with its best scheme and decoder at each $p$", fontsize="medium"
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

    write_page(
        "two-faults/rates",
        "# Two faults",
        f"These are the steady failures a cycle for one logical qubit, under gate noise. {GATE_WORDS} The 95% "
        "intervals are ±4% at most. The distance-3 codes run `joint`, with the better of `ml` and `window`. Made by "
        "`experiments/two_faults.py`.",
        table(["code", "fails less than", "below p"], crossings),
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
