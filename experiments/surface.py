"""Seven surface codes beside one block of [[15,7,3]]."""

from common import curves, fresh, legend_below, load, over_p2, path_of, select, table, write_page
from matplotlib.figure import Figure

import qhft
from qhft.reports import style

PS, CYCLES = (1e-4, 2e-4, 5e-4, 1e-3), 10
SCHEMES = ("cyclic", "adaptive-tuned", "joint")


def collect() -> None:
    out = fresh("memory/surface")
    for scheme in SCHEMES:
        experiment = qhft.Experiment(scheme, code="hamming:4", noise="depolarizing", decoder="ml", cycles=CYCLES)
        qhft.run(experiment, PS, shots=10**12, max_errors=50_000, seed=1, out=out)
    yardstick = qhft.SurfaceYardstick(7, noise="depolarizing", cycles=CYCLES)
    qhft.run(yardstick, PS, shots=10**8, max_errors=3000, seed=1, out=out)


def draw() -> None:
    points, figure = load("memory/surface"), Figure(figsize=(6.8, 4.8), layout="constrained")
    ax, groups = figure.add_subplot(), [select(points, scheme=scheme) for scheme in (*SCHEMES, "surface")]
    curves(ax, {"{scheme}, {decoder} ({qubits} qubits)".format(**own[0].metadata): own for own in groups})
    ax.set_ylabel("logical failures per cycle / $p^2$")
    ax.set_title(f"Seven logical qubits under depolarizing noise, {CYCLES} cycles", fontsize="medium")
    legend_below(ax, columns=2)
    style.save(figure, path_of("memory/surface.png"))
    write_page(
        "memory/surface",
        "# Seven surface codes beside one Hamming block",
        f"These are the failures of seven logical qubits, divided by p^2, over {CYCLES} cycles under `depolarizing` "
        f"noise with its defaults, at p = {PS[0]:g}. The Hamming code is `hamming:4`, and its sequences use `flag`. "
        "The 95% intervals are ±1%, and ±4% for the surface codes. Made by `experiments/surface.py`.",
        table(
            ["scheme", "decoder", "qubits", "time steps a cycle", "a cycle", "a time step"],
            (
                [
                    *(point.metadata[key] for key in ("scheme", "decoder", "qubits")),
                    f"{point.mean_depth:.0f}",
                    f"{round(over_p2(point), -1):,.0f}",
                    f"{(point.rate_per_step or 0) / point.p**2:,.0f}",
                ]
                for point in select(points, p=PS[0])
            ),
        ),
    )
