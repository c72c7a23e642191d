"""The shipped rounds for the two lattices, beside `joint` with any qubit coupled to any other."""

from pathlib import Path

from common import (
    GATE_NOISE,
    GATE_WORDS,
    best_cell,
    experiment_of,
    fresh,
    load,
    load_data,
    sample,
    save_data,
    select,
    side_by_side,
    table,
    write_page,
)

import qhft
from qhft.api.experiment import scheme_experiment_of
from qhft.decoders.limit import decoding_limit

PS = (1e-4, 1e-3)
CASES = (
    ("hamming:3", "any"),
    ("hamming:3", "grid"),
    ("hamming:3", "heavy-hex"),
    ("hamming:4", "any"),
    ("hamming:4", "grid"),
    ("hamming:4", "heavy-hex"),
    ("hamming:5", "any"),
    ("hamming:5", "grid"),
)


def _round(code: str, couplers: str) -> str | qhft.Protocol:
    if couplers == "any":
        return "joint"
    # With no time to search, it gives the shipped round.
    circuit = qhft.design(code, couplers=couplers, noise=GATE_NOISE, time_limit=1e-9).circuit
    return qhft.Protocol.from_round(circuit, control="once", code=code, name=couplers)


def _row(out: Path, code: str, couplers: str) -> list[object]:
    options = {"scheme": _round(code, couplers), "code": code, "noise": GATE_NOISE, "decoder": "beam"}
    # On the largest code, `beam` takes seconds for each failure at the higher p.
    sample(out, PS[:1] if code == "hamming:5" else PS, 10_000, True, options)
    experiment = experiment_of(options)
    sizes = [experiment.resources[key] for key in ("two_qubit_gates", "ancillas", "depth")]
    return [code, couplers, *sizes, decoding_limit(scheme_experiment_of(experiment).model.table)]


def collect() -> None:
    out = fresh("designs/lattices")
    save_data("designs/lattices", side_by_side(_row, ((out, *case) for case in CASES)))


def draw() -> None:
    points = load("designs/lattices")

    def rates(code: str, couplers: str) -> list[str]:
        return [best_cell(select(points, code=code, scheme=couplers.replace("any", "joint"), p=p)) for p in PS]

    write_page(
        "designs/lattices",
        "# Rounds on a lattice",
        "These are the steady failures of the whole block a cycle under gate noise, divided by p^2. Each round is "
        "tuned for that noise and runs once a cycle, and the one with any couplers is `joint`. The limit is the "
        f"least that any decoder can reach at low p. The 95% intervals are ±4%. {GATE_WORDS} Made by "
        "`experiments/lattices.py`.",
        table(
            ["code", "couplers", "CNOTs", "ancillas", "depth", "limit", *(f"p = {p:g}" for p in PS)],
            ([*row[:5], f"{row[5]:,.0f}", *rates(*row[:2])] for row in load_data("designs/lattices")),
        ),
    )
