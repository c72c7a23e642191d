"""Logical CNOTs on small and concatenated codes, beside surface codes."""

import tempfile
from functools import cache, partial
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import stim
from common import (
    COUNT_WORDS,
    GATE_NOISE,
    GATE_WORDS,
    IDLE_NOISE,
    IDLE_WORDS,
    counted_cell,
    fresh,
    is_quotable,
    legend_below,
    load,
    load_data,
    path_of,
    sample_for,
    save_data,
    select,
    side_by_side,
    table,
    write_page,
)
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import qhft
from qhft.errors import quietly
from qhft.reports import style

CNOTS = 2
PROGRAM = stim.Circuit("R 0 1\nCX 0 1\nCX 1 0\nM 0 1\nOBSERVABLE_INCLUDE(0) rec[-1]\nOBSERVABLE_INCLUDE(1) rec[-2]")
MEMORY = stim.Circuit("R 0\nI 0\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]")
NOISES = {"gate noise": GATE_NOISE, "idle noise": IDLE_NOISE}
PS = {"gate noise": (2e-3, 4e-3), "idle noise": (1e-3, 2e-3)}
# The schemes of the concatenated code are compared on the shorter memory, where all of them fail often enough.
CONCATENATED_P = {"gate noise": 6e-3, "idle noise": 2e-3}
SCHEMES = ("2r+1", "plain", "joint", "knill")
# Each code has its levels from the outside in, and the seconds that a point of it may take.
CODES = {
    "[[7,1,3]]": (("hamming:3",), 8),
    "[[15,7,3]]": (("hamming:4",), 8),
    "[[49,1,9]]": (("hamming:3", "hamming:3"), 160),
    "[[105,7,9]]": (("hamming:4", "hamming:3"), 200),
    "[[225,49,9]]": (("hamming:4", "hamming:4"), 350),
    "surface, d = 3": (("surface:3",), 8),
    "surface, d = 5": (("surface:5",), 15),
    "surface, d = 7": (("surface:7",), 60),
}
LOOKS: dict[str, dict[str, Any]] = {
    "Hamming codes": {"color": "#000000", "marker": "h"},
    "concatenated Hamming codes": {"color": "#D55E00", "marker": "o"},
    "surface codes": {"color": "#0072B2", "marker": "s"},
}
SCHEME_SECONDS, ERRORS = 50, range(25, 2000)


class Case(NamedTuple):
    code: str
    schemes: tuple[str, ...]  # from the outside in
    is_memory: bool = False

    @property
    def name(self) -> str:
        return f"{self.code} {' '.join(self.schemes)}{' memory' * self.is_memory}.stim"

    @classmethod
    def usual(cls, code: str) -> "Case":
        return cls(code, ("Stim's",) if code.startswith("surface") else ("joint",) * len(CODES[code][0]))


SINGLE = [Case(code, (scheme,)) for code, scheme in product(("[[7,1,3]]", "[[15,7,3]]"), SCHEMES)]
INSIDE = [Case("[[49,1,9]]", ("joint", scheme), True) for scheme in SCHEMES]
OUTSIDE = [Case("[[49,1,9]]", (scheme, "joint"), True) for scheme in SCHEMES]


def _surface_round(distance: int) -> stim.Circuit:
    """Stim's order of CNOTs. Like the other rounds, it prepares and measures in X, and so needs no noisy H."""
    memory = stim.Circuit.generated("surface_code:rotated_memory_z", distance=distance, rounds=1)
    targets = {op.name: [target.value for target in op.targets_copy()] for op in memory if op.name in ("H", "MR")}
    x, z = (" ".join(str(q) for q in targets["MR"] if (q in targets["H"]) == is_x) for is_x in (True, False))
    steps = [f"RX {x}\nR {z}", *(str(op) for op in memory if op.name == "CX"), f"MX {x}\nM {z}"]
    return stim.Circuit("\nTICK\n".join(steps))


def encoded(case: Case) -> qhft.Encoded:
    circuit = MEMORY if case.is_memory else PROGRAM
    for code, scheme in zip(CODES[case.code][0], case.schemes, strict=True):
        options: dict[str, Any] = {"code": code, "scheme": scheme, "control": "once"}
        if scheme == "2r+1":
            options["scheme"] = "cyclic" if code == "hamming:4" else "minimal"
        elif scheme == "Stim's":
            options = {"scheme": _surface_round(int(code[-1])), "start": "reset"}
        result = qhft.encode(circuit, **options)
        circuit = result.circuit
    return result


def _sample(out: Path, case: Case, noise: str, p: float, seconds: float) -> tuple[str, dict[str, Any]]:
    """Samples a point for about so many seconds, and returns the sizes of its circuit."""
    with quietly(), tempfile.TemporaryDirectory() as folder:
        result, path = encoded(case), Path(folder) / case.name
        result.to_file(path)
        whole = partial(qhft.Experiment.from_circuit, path, noise=NOISES[noise], postselect="retry")
        sample_for(out, lambda width: whole(width=width), p, seconds, ERRORS)
        sizes = {key: value for key, value in result.to_dict().items() if key != "circuit"}
        if len(case.schemes) == 1:
            sizes["failing_faults"] = qhft.audit(qhft.Experiment.from_circuit(path, postselect="marked")).logical
    return case.name, sizes


def collect() -> None:
    out = fresh("logical/cnots")
    points = {(case, noise, PS[noise][0]): 8 for case, noise in product(SINGLE, NOISES)}
    points |= {
        (case, noise, CONCATENATED_P[noise]): SCHEME_SECONDS for case, noise in product(INSIDE + OUTSIDE, NOISES)
    }
    points |= {
        (Case.usual(code), noise, p): CODES[code][1] for code, noise in product(CODES, NOISES) for p in PS[noise]
    }
    for noise in NOISES:
        del points[Case.usual("[[225,49,9]]"), noise, PS[noise][1]]  # A shot takes many seconds there.
    points[Case.usual("[[225,49,9]]"), "idle noise", 1e-3] = 150  # So it does here, and gives only an upper limit.
    for code in ("[[49,1,9]]", "[[105,7,9]]"):
        points[Case.usual(code), "gate noise", 2e-3] = 60  # No time that we have would show a failure.
    longest_first = sorted(points.items(), key=lambda point: -point[1])
    save_data("logical/cnots", dict(side_by_side(_sample, ((out, *key, seconds) for key, seconds in longest_first))))


stored, stored_sizes = cache(load), cache(load_data)


def sizes_of(case: Case) -> dict[str, int]:
    return dict(stored_sizes("logical/cnots")[case.name])


def point_of(case: Case, noise: str, p: float) -> qhft.Point | None:
    points = select(stored("logical/cnots"), circuit=case.name, p=p)
    return next((point for point in points if bool(point.metadata["idle"]) == (noise == "idle noise")), None)


def logical_qubits(case: Case) -> int:
    return sizes_of(case)["observables"]


def _units(case: Case) -> int:
    return 1 if case.is_memory else CNOTS * logical_qubits(case) // 2


def rates_of(case: Case, noise: str, p: float) -> tuple[float, float, float]:
    """Returns the rate and its interval, for each logical CNOT or for a memory's whole shot."""
    point = point_of(case, noise, p)
    assert point
    units = _units(case)
    return point.rate / units, point.low / units, point.high / units


def _cell(case: Case, noise: str, p: float) -> str:
    point = point_of(case, noise, p)
    return counted_cell(point, _units(case)) if point else "-"


def _retries(case: Case, noise: str, p: float) -> str:
    point = point_of(case, noise, p)
    return f"{(point and point.retries) or 0:.2g}"


def _panel(ax: Axes, noise: str, p: float) -> None:
    for code in CODES:
        case = Case.usual(code)
        if not (point := point_of(case, noise, p)):
            continue
        label = (
            "surface codes"
            if code.startswith("surface")
            else "concatenated " * (len(case.schemes) - 1) + "Hamming codes"
        )
        look = LOOKS[label]
        qubits, (rate, low, high) = sizes_of(case)["qubits"] / logical_qubits(case), rates_of(case, noise, p)
        if is_quotable(point):
            ax.errorbar(qubits, rate, [[rate - low], [high - rate]], **look, linestyle="none", label=label)
        else:
            ax.errorbar(qubits, high, 0.6 * high, uplims=True, **look, linestyle="none", markerfacecolor="white")
        name = code.removeprefix("surface, ")
        is_left = code not in ("[[49,1,9]]", "surface, d = 3", "surface, d = 5")
        place: dict[str, Any] = {
            "xytext": (-6 if is_left else 6, 0),
            "ha": "right" if is_left else "left",
            "va": "center",
        }
        place |= {"[[7,1,3]]": {"xytext": (12, -14)}, "[[225,49,9]]": {"xytext": (-4, 9)}}.get(code, {})
        ax.annotate(
            name,
            (qubits, rate if is_quotable(point) else high),
            textcoords="offset points",
            fontsize="x-small",
            **place,
        )
    ax.set(xscale="log", yscale="log", xlim=(1.2, 400))
    ax.set_title(f"{noise.capitalize()}, p = {p:g}", fontsize="medium")
    ax.grid(color="0.9", linewidth=0.6)


def _draw_figure() -> None:
    figure = Figure(figsize=(8.2, 7.0), layout="constrained")
    axes = figure.subplots(2, 2, sharex=True, sharey=True)
    for row, noise in zip(axes, NOISES, strict=True):
        for ax, p in zip(row, PS[noise], strict=True):
            _panel(ax, noise, p)
    for ax in axes[1]:
        ax.set_xlabel("qubits for each logical qubit, with ancillas")
    for ax in axes[:, 0]:
        ax.set_ylabel("failures for each logical CNOT")
    figure.suptitle("Transversal CNOTs. An open mark is an upper limit.")
    legend_below(*axes.flat)
    style.save(figure, path_of("logical/cnots.png"))


def _table_of_codes() -> str:
    settings = [(noise, p) for noise in NOISES for p in PS[noise]]

    def row(code: str) -> list[object]:
        case = Case.usual(code)
        sizes = [f"{sizes_of(case)['qubits'] / logical_qubits(case):.3g}", f"{sizes_of(case)['depth']:,}"]
        return [code, *sizes, _retries(case, *settings[0]), *(_cell(case, *setting) for setting in settings)]

    headings = ["code", "qubits for each logical qubit", "time steps", "retries"]
    return table([*headings, *(f"{noise}, p = {p:g}" for noise, p in settings)], map(row, CODES))


def _table_of_schemes(cases: list[Case], ps: dict[str, float]) -> str:
    def row(case: Case) -> list[object]:
        sizes = sizes_of(case)
        costs = [sizes["qubits"], f"{sizes['depth']:,}", _retries(case, "gate noise", ps["gate noise"])]
        audited = [sizes["failing_faults"]] if len(case.schemes) == 1 else []
        first = case.schemes if case.is_memory else (case.code, *case.schemes)
        return [*first, *costs, *audited, *(_cell(case, noise, p) for noise, p in ps.items())]

    first, audited = (
        (["outside", "inside"], []) if cases[0].is_memory else (["code", "scheme"], ["faults that fail alone"])
    )
    headings = [*first, "qubits", "time steps", "retries", *audited]
    return table([*headings, *(f"{noise}, p = {p:g}" for noise, p in ps.items())], map(row, cases))


def draw() -> None:
    _draw_figure()
    write_page(
        "logical/cnots",
        "# Logical CNOTs on small and concatenated codes",
        "Two blocks are prepared in Z, get a transversal CNOT in each direction with one correction after each, and "
        "are read out. A shot fails if any logical qubit is wrong. The tables divide that rate by the 2k logical "
        "CNOTs of a shot, so the preparation and the readout are charged to those. All codes have the decoder `beam` "
        f"and `--postselect retry`. {GATE_WORDS} {IDLE_WORDS} Made by `experiments/logical.py`.",
        f"{COUNT_WORDS} The retries are the mean for a shot, under gate noise at the first p of the table. Waiting for "
        "one has no noise and takes no qubits, which favours the codes with verified preparations.",
        "## The codes",
        "![Failures for each logical CNOT, against qubits for each logical qubit](cnots.png)",
        "The Hamming codes have verified preparations and `joint` at each level, and [[105,7,9]] has [[15,7,3]] "
        "outside. The surface codes have Stim's order of CNOTs with no H gates, and start with a reset and one round. "
        "The qubits include all ancillas. [[225,49,9]] is left out at the "
        "higher p, where a shot takes seconds to decode.",
        _table_of_codes(),
        "## The schemes on one level",
        "Each scheme runs once for each correction. The sequence of length 2r+1 is `minimal` on [[7,1,3]] and `cyclic` "
        "on [[15,7,3]]. It and `plain` have flags, and no round after a flag. The audit is under `depolarizing` noise.",
        _table_of_schemes(SINGLE, {noise: ps[0] for noise, ps in PS.items()}),
        "## The schemes inside and outside",
        "These are the failures of a whole shot of [[49,1,9]] that is prepared, corrected once and read out.",
        _table_of_schemes(list(dict.fromkeys(INSIDE + OUTSIDE)), CONCATENATED_P),
    )
