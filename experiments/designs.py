"""Joint rounds beside their rivals: what each costs in qubits, and how often it fails."""

from itertools import product
from pathlib import Path

import stim
from common import (
    GATE_NOISE,
    GATE_WORDS,
    IDLE_NOISE,
    IDLE_WORDS,
    LABELS,
    ROUNDS,
    best_cell,
    family,
    fresh,
    load,
    load_data,
    lowest,
    path_of,
    sample,
    save_data,
    select,
    side_by_side,
    table,
    write_page,
)
from lengths import other_codes
from matplotlib.figure import Figure

import qhft
from qhft.api.experiment import scheme_experiment_of
from qhft.building.surface import patch
from qhft.decoders.limit import decoding_limit
from qhft.models.rates import any_of
from qhft.reports import style

PS, NOISES = (1e-5, 1e-3, 3e-3), {"gate": GATE_NOISE, "idle": IDLE_NOISE}
SAMPLED, WIDE = (3, 4, 5), "joint, wide"


def _named(name: str, circuit: stim.Circuit, code: str | None, control: str = "once") -> qhft.Protocol:
    return qhft.Protocol.from_round(circuit, control=control, code=code, name=name)


def surface_round(control: str = "once") -> qhft.Protocol:
    """Stim's own round, for the decoders that the others have."""
    text = "\nTICK\n".join("\n".join(gate.text() for gate in layer.gates) for layer in patch()[0].layers)
    return _named("surface", stim.Circuit(text), None, control)


def _memory(out: Path, name: str, r: int | None, noise: qhft.Noise) -> None:
    code = f"hamming:{r}" if r else None
    scheme = surface_round() if name == "surface" else name
    if name == WIDE:
        ancillas = qhft.Experiment("steane-ec-tuned", code=code).resources["ancillas"]
        scheme = _named(
            name, qhft.design(f"hamming:{r}", ancillas=ancillas, noise=noise, time_limit=None).circuit, code
        )
    for decoder, ps in (("window", PS[:1]), ("beam", PS)):
        sample(out, ps, 10_000, True, {"scheme": scheme, "code": code, "noise": noise, "decoder": decoder})


def _costs(r: int, scheme: str) -> list[object]:
    experiments = [
        qhft.Experiment(scheme, code=f"hamming:{r}", noise=noise, decoder="window", control="once")
        for noise in NOISES.values()
    ]
    limits = [
        decoding_limit(scheme_experiment_of(experiment).model.table) if r < 7 else None for experiment in experiments
    ]
    return [r, scheme, *(experiments[0].resources[key] for key in ("two_qubit_gates", "ancillas", "depth")), *limits]


def _designed(name: str, code: qhft.Code) -> list[object]:
    experiment = qhft.Experiment(qhft.design(code, time_limit=None), noise="depolarizing")
    return [
        name,
        *(experiment.resources[key] for key in ("two_qubit_gates", "ancillas", "depth")),
        qhft.audit(experiment).logical,
    ]


def collect() -> None:
    save_data("designs/other-codes", [_designed(name, code) for name, code in other_codes().items()])
    out = fresh("designs/rounds")
    cases = [(scheme, r, noise) for r, scheme, noise in product(SAMPLED[::-1], ROUNDS, NOISES.values())]
    cases += [(WIDE, 4, IDLE_NOISE), (WIDE, 3, IDLE_NOISE), ("surface", None, IDLE_NOISE)]
    side_by_side(_memory, ((out, *case) for case in cases))
    sizes = [(r, scheme) for r, scheme in product(range(3, 8), ROUNDS) if r in SAMPLED or "tuned" not in scheme]
    save_data("designs/rounds", side_by_side(_costs, sizes))


def _draw_overhead(points: list[qhft.Point]) -> None:
    figure = Figure(figsize=(6.8, 4.8), layout="constrained")
    ax = figure.add_subplot()
    for scheme in ("side-by-side", "joint", "steane-ec", "surface"):
        forms = [point for point in points if family(point) == scheme]
        own = [point for n in (7, 9, 15, 31) for point in lowest(select(forms, n=n, p=PS[0]))]
        qubits = [point.metadata["qubits"] / point.metadata["k"] for point in own]
        rates = [any_of(point.rate_per_cycle or 0.0, 1 / point.metadata["k"]) / PS[0] ** 2 for point in own]
        [look] = style.looks([{"scheme": family(own[0])}])
        ax.plot(qubits, rates, **look, linewidth=1.1, label=LABELS[family(own[0])])
        for point, x, y in zip(own, qubits, rates, strict=True) if scheme == "joint" else ():
            label = f"r = {point.metadata['n'].bit_length()}"
            ax.annotate(label, (x, y), (-2, -13), textcoords="offset points", ha="right", fontsize="small")
    ax.set(xscale="log", yscale="log", xlim=(1.4, 20), xticks=[1.5, 2, 3, 5, 10, 17])
    ax.margins(y=0.1)
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter("")
    style.readable_rates(ax)
    ax.grid(color="0.9", linewidth=0.6)
    ax.legend(fontsize="small", loc="upper right")
    ax.set(ylabel="failures a cycle a logical qubit / $p^2$", xlabel="physical qubits a logical qubit, with ancillas")
    figure.suptitle("Steane's method takes many more qubits than joint for a like rate")
    ax.set_title("Hamming codes in a running memory under idle noise, $p = 10^{-5}$, best decoders", fontsize="small")
    style.save(figure, path_of("designs/overhead.png"))


def _draw_circuit() -> None:
    """Stim's own diagram is too wide for a page, and does not part the data from the ancillas."""
    circuit = (
        scheme_experiment_of(qhft.Experiment("joint", code="steane", control="once")).model.protocol.blocks[1].circuit
    )
    figure, x = Figure(figsize=(11, 4.4), layout="constrained"), 0.0
    ax, wires = figure.add_subplot(), dict[int, float]()
    for step, layer in enumerate(circuit.layers):
        start, tops = x, list[int]()  # of each column of this step, the lowest wire in use
        for gate in sorted(layer.gates, key=lambda gate: min(gate.qubits)):
            column = next((i for i, top in enumerate(tops) if top < min(gate.qubits)), len(tops))
            tops[column : column + 1], at = [max(gate.qubits)], start + 0.5 + 0.62 * column
            if gate.pairs:
                colour = "#0072B2" if min(gate.qubits) < circuit.n else "black"
                ax.plot([at, at], gate.qubits, color=colour, linewidth=1.1)
                ax.plot(at, gate.qubits[0], "o", color=colour, markersize=5)
                ax.plot(at, gate.qubits[1], "o", color=colour, markersize=9, markerfacecolor="white")
                ax.plot(at, gate.qubits[1], "+", color=colour, markersize=9)
                continue
            text = {"R": "$|0\\rangle$", "RX": "$|+\\rangle$", "M": "$M_Z$", "MX": "$M_X$"}[gate.name]
            ax.text(at, gate.qubits[0], text, ha="center", va="center", fontsize=8, bbox={"fc": "white", "pad": 1.5})
            if gate.results:
                ax.hlines(gate.qubits[0], wires[gate.qubits[0]], at, color="0.4", linewidth=0.7, zorder=0)
            wires[gate.qubits[0]] = at
        x += 0.38 + 0.62 * len(tops)
        ax.axvspan(start, x, color="0.94" if step % 2 else "white", linewidth=0, zorder=-1)
        ax.text((start + x) / 2, circuit.width - 0.2, str(step + 1), ha="center", va="center", fontsize=8, color="0.4")
    ax.hlines(range(circuit.n), 0, x, color="0.4", linewidth=0.7, zorder=0)
    names = [f"data {q + 1}" if q < circuit.n else f"ancilla {q - circuit.n + 1}" for q in range(circuit.width)]
    ax.set_yticks(range(circuit.width), names, fontsize="small")
    ax.set(xlim=(0, x), ylim=(circuit.width + 0.2, -0.6), xticks=[], xlabel="time step")
    gates = sum(len(gate.pairs) for gate in circuit.gates)
    ax.set_title(f"joint on the Steane code: {gates} CNOTs, those on the data in blue", fontsize="medium")
    style.save(figure, path_of("designs/joint-steane.png"))


def draw() -> None:
    points = load("designs/rounds")
    _draw_overhead(select(points, idle=0.1))
    _draw_circuit()
    sampled = (
        [noise, f"[[{n},{own[0].metadata['k']},3]]", scheme, own[0].metadata["qubits"]]
        + [best_cell(select(own, p=p)) for p in PS]
        for (noise, idle), n, scheme in product(
            (("gate", 0), ("idle", 0.1)), (7, 9, 15, 31), (*ROUNDS, WIDE, "surface")
        )
        if (own := select(points, idle=idle, n=n, scheme=scheme))
    )
    write_page(
        "designs/rounds",
        "# Joint rounds and their rivals",
        "These are the steady failures of the whole block a cycle, divided by p^2. Each round runs once a cycle. "
        "`steane-ec` is chosen for its length, which can be better where resting qubits are noisy, and the others "
        f"are tuned for gate noise. {GATE_WORDS} {IDLE_WORDS} Made by `experiments/designs.py`.",
        "## Failure rates",
        "Each has `beam`, or at the lowest p `window` if that is better. The 95% intervals are ±2% with `window`, "
        "and ±4% with `beam`. A rate above 0.02 is not well defined, and shows as -. The *wide* rounds come from "
        "`qhft design` for idle noise, with as many ancillas as `steane-ec-tuned` at most.",
        table(["noise", "code", "scheme", "qubits", *(f"p = {p:g}" for p in PS)], sampled),
        "## Sizes and limits",
        "The limit is the least that any decoder can reach. Steane's method has none, since it retries its "
        "preparation.",
        table(
            ["r", "scheme", "two-qubit gates", "ancillas", "depth", "limit, gate noise", "limit, idle noise"],
            ([*row[:5], *(f"{x:,.0f}" if x else "-" for x in row[5:])] for row in load_data("designs/rounds")),
        ),
        "## Other codes",
        "These rounds come from `qhft design` with its defaults. The last column counts the single faults that fail "
        "a shot.",
        table(["code", "two-qubit gates", "ancillas", "depth", "fatal faults"], load_data("designs/other-codes")),
    )
