"""Joint rounds beside their rivals: what each costs in qubits, and how often it fails."""

from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path

import stim
from common import (
    GATE_NOISE,
    GATE_WORDS,
    IDLE_NOISE,
    IDLE_WORDS,
    RIVALS,
    fresh,
    load,
    load_data,
    over_p2,
    path_of,
    save_data,
    select,
    table,
    write_page,
)
from lengths import other_codes
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import qhft
from qhft.api.experiment import simulation_of
from qhft.decoders.limit import decoding_limit
from qhft.engines.rates import any_of
from qhft.engines.surface import patch
from qhft.reports import style

P, NOISES = 1e-5, {"gate": GATE_NOISE, "idle": IDLE_NOISE}
ROUNDS = ("side-by-side", "joint", "steane-ec")
# Schemes that would lie on top of each other go in different rows.
ROWS = (("adaptive", *ROUNDS, "surface"), ("shor", "minimal", "plain", "joint"), ("css", "shor-early", "joint"))


def _memory(out: Path, scheme: str | qhft.Protocol, code: str | None, noise: qhft.Noise, decoder: str) -> None:
    control = "once" if scheme in ROUNDS and decoder == "window" else None
    experiment = qhft.Experiment(scheme, code=code, noise=noise, decoder=decoder, control=control)
    qhft.run(experiment, P, shots=10**15, max_errors=40_000, seed=1, out=out, steady=True, workers=1)


def _named(name: str, circuit: stim.Circuit, code: str | None) -> qhft.Protocol:
    return qhft.Protocol.from_round(circuit, control="once", code=code, name=name)


def surface_round() -> qhft.Protocol:
    """Stim's own round, for the decoders that the others have."""
    text = "\nTICK\n".join("\n".join(gate.text() for gate in layer.gates) for layer in patch()[0].layers)
    return _named("surface", stim.Circuit(text), None)


def _surface(out: Path) -> None:
    _memory(out, surface_round(), None, IDLE_NOISE, "window")


def _wide(out: Path, r: int, joint: bool) -> None:
    """On as many ancillas as `steane-ec` takes."""
    code, name = f"hamming:{r}", "joint" if joint else "side-by-side"
    ancillas = qhft.Experiment("steane-ec", code=code).resources["ancillas"]
    found = qhft.design(code, ancillas=ancillas, noise=IDLE_NOISE, joint=joint, time_limit=None)
    _memory(out, _named(f"{name}, wide", found.circuit, code), None, IDLE_NOISE, "window")


def _costs(r: int, scheme: str) -> list[object]:
    experiments = [
        qhft.Experiment(
            scheme, code=f"hamming:{r}", noise=noise, decoder="window", control=None if scheme == "plain" else "once"
        )
        for noise in NOISES.values()
    ]
    limits = [decoding_limit(simulation_of(experiment).table) if r < 7 else None for experiment in experiments]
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
    cases = [(s, r, IDLE_NOISE, "window") for r, s in product((5, 4, 3), (*RIVALS, "plain", *ROUNDS))]
    # Where a cycle is two rounds long, `window` is past its limit of pairs at r = 5.
    cases += [(s, 5, IDLE_NOISE, "ml") for s in ("css", "shor")] + [("cyclic", 4, IDLE_NOISE, "window")]
    cases += [(f"{s}-tuned", r, IDLE_NOISE, "window") for r, s in product((4, 3), ("minimal", "adaptive"))]
    cases += [(s, r, GATE_NOISE, "window") for r, s in product((5, 4, 3), ("plain", *ROUNDS))]
    # Learning takes most of the time and runs on one core.
    with ProcessPoolExecutor(2) as pool:
        jobs = [
            pool.submit(_memory, out, scheme, f"hamming:{r}", noise, decoder) for scheme, r, noise, decoder in cases
        ]
        jobs += [pool.submit(_wide, out, r, joint) for r, joint in product((3, 4), (True, False))]
        costs = [pool.submit(_costs, r, scheme) for r, scheme in product(range(3, 8), ("plain", *ROUNDS))]
        for job in [*jobs, pool.submit(_surface, out)]:
            job.result()
        save_data("designs/rounds", [job.result() for job in costs])


def _best(points: list[qhft.Point], **wanted: object) -> qhft.Point | None:
    return min(select(points, **wanted), key=over_p2, default=None)


def _panel(ax: Axes, points: list[qhft.Point], schemes: tuple[str, ...], per: str) -> None:
    for scheme in schemes:
        own = [point for n in (7, 9, 15, 31) if (point := _best(points, scheme=scheme, n=n))]
        qubits = [point.metadata["qubits"] / point.metadata["k"] for point in own]
        rates = [any_of(getattr(point, f"rate_per_{per}"), 1 / point.metadata["k"]) / P**2 for point in own]
        [look] = style.looks([{"scheme": scheme}])
        ax.plot(qubits, rates, **look, linewidth=1.1, label="surface code, d = 3" if scheme == "surface" else scheme)
        for point, x, y in zip(own, qubits, rates, strict=True) if scheme == "joint" else ():
            label = f"r = {point.metadata['n'].bit_length()}"
            ax.annotate(label, (x, y), (-2, -13), textcoords="offset points", ha="right", fontsize="small")
    ax.set(xscale="log", yscale="log", xlim=(1.2, 20), xticks=[1.5, 2, 3, 5, 10, 17])
    ax.margins(y=0.1)
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter("")
    style.readable_rates(ax)
    ax.set_ylabel(f"failures a {'time step' if per == 'step' else per} a logical qubit / $p^2$")
    ax.grid(color="0.9", linewidth=0.6)


def _draw_overhead(points: list[qhft.Point]) -> None:
    figure = Figure(figsize=(10, 10.5), layout="constrained")
    axes = figure.subplots(len(ROWS), 2, sharex=True, sharey="col")
    for row, schemes in zip(axes, ROWS, strict=True):
        for ax, per in zip(row, ("cycle", "step"), strict=True):
            _panel(ax, points, schemes, per)
        row[1].legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    figure.supxlabel("physical qubits a logical qubit, with ancillas", fontsize="medium")
    figure.suptitle(
        "Hamming codes r = 5, 4, 3 (left to right) in a running memory\n"
        "depolarizing noise, input 0, spam 1, idle 0.1, $p = 10^{-5}$, window (ml for css and shor at r = 5)",
        fontsize="medium",
    )
    style.save(figure, path_of("designs/overhead.png"))


def _draw_circuit() -> None:
    """Stim's own diagram is too wide for a page, and does not part the data from the ancillas."""
    circuit = simulation_of(qhft.Experiment("joint", code="steane", control="once")).protocol.blocks[1].circuit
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
    points, costs = load("designs/rounds"), load_data("designs/rounds")
    idle = select(points, idle=0.1)
    _draw_overhead(idle)
    _draw_circuit()

    def sampled(r: int, scheme: str, resting: float) -> str:
        point = _best(points, n=2**r - 1, scheme=scheme, idle=resting)
        return f"{over_p2(point):,.0f}" if point else "-"

    def row(point: qhft.Point) -> list[object]:
        setup = point.metadata
        sizes = [f"[[{setup['n']},{setup['k']}]]", setup["scheme"], setup["decoder"], setup["qubits"] - setup["n"]]
        return [*sizes, setup["depth"], f"{over_p2(point):,.0f}", f"{(point.rate_per_step or 0) / P**2:,.1f}"]

    best = [point for point in idle if point is _best(idle, n=point.metadata["n"], scheme=point.metadata["scheme"])]
    write_page(
        "designs/rounds",
        "# Joint rounds and their rivals",
        f"These are the steady failures of the whole block a cycle, divided by p^2. Sampled rates are at p = {P:g}, "
        f"with 95% intervals of ±1%. Rounds run once a cycle. {GATE_WORDS} {IDLE_WORDS} Made by "
        "`experiments/designs.py`.",
        "## The built-in rounds",
        "The limit is the least that any decoder can reach. `steane-ec` has none, since it retries its preparation. "
        "A limit depends on the order of the gates. That of `joint` was searched for a low rate. `plain` takes the "
        "first valid order of each generator, and other orders can give it a lower or a higher limit.",
        table(
            ["r", "scheme", "two-qubit gates", "ancillas", "depth", "limit, gate noise", "limit, idle noise"]
            + [f"`window`, {name} noise" for name in NOISES],
            (
                [*row[:5], *(f"{limit:,.0f}" if limit else "-" for limit in row[5:])]
                + [sampled(row[0], row[1], resting) for resting in (0, 0.1)]
                for row in costs
            ),
        ),
        "## Other codes",
        "These rounds come from `qhft design` with its defaults. The last column counts the single faults that fail "
        "a shot.",
        table(["code", "two-qubit gates", "ancillas", "depth", "fatal faults"], load_data("designs/other-codes")),
        "## Every scheme under idle noise",
        "Sequences use `flag`. The *wide* rounds come from `qhft design` with as many ancillas as `steane-ec` has.",
        table(
            ["code", "scheme", "decoder", "ancillas", "depth", "a cycle", "a time step"],
            map(row, sorted(best, key=lambda point: (point.metadata["n"], over_p2(point)))),
        ),
    )
