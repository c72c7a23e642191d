"""Seven surface codes beside one block of [[15,7,3]]."""

from itertools import product

from common import curves, fresh, legend_below, load, lowest, path_of, table, write_page
from designs import surface_round
from matplotlib.figure import Figure

import qhft
from qhft.engines.rates import any_of
from qhft.reports import style

PS, CYCLES, K = (1e-4, 2e-4, 5e-4, 1e-3), 10, 7
SCHEMES = ("cyclic", "adaptive-tuned", "joint")


def collect() -> None:
    out = fresh("memory/surface")
    cases = [*((scheme, "hamming:4") for scheme in SCHEMES), (surface_round(), None)]
    for (scheme, code), decoder in product(cases, ("ml", "window")):
        experiment = qhft.Experiment(scheme, code=code, noise="depolarizing", decoder=decoder, cycles=CYCLES)
        qhft.run(experiment, PS, shots=10**12, max_errors=50_000, seed=1, out=out)
    yardstick = qhft.SurfaceYardstick(K, noise="depolarizing", cycles=CYCLES)
    qhft.run(yardstick, PS, shots=10**8, max_errors=3000, seed=1, out=out)


def _row(point: qhft.Point) -> list[object]:
    setup, blocks = point.metadata, K // point.metadata["k"]
    cycle, step = (any_of(rate or 0, blocks) / point.p**2 for rate in (point.rate_per_cycle, point.rate_per_step))
    sizes = [setup["qubits"] * blocks, f"{point.mean_depth:.0f}"]
    return [setup["scheme"], setup["decoder"], *sizes, f"{round(cycle, -1):,.0f}", f"{step:,.0f}"]


def draw() -> None:
    points, figure = load("memory/surface"), Figure(figsize=(6.8, 4.8), layout="constrained")
    ax, groups = figure.add_subplot(), dict[str, list[qhft.Point]]()
    for point in points:
        scheme, decoder, qubits, *_ = _row(point)
        groups.setdefault(f"{scheme}{', PyMatching' * (decoder == 'pymatching')} ({qubits} qubits)", []).append(point)
    groups = {label: lowest(own) for label, own in groups.items()}
    curves(ax, groups, k=K)
    ax.set_ylabel("logical failures per cycle / $p^2$")
    ax.set_title(
        f"Seven logical qubits, depolarizing noise, {CYCLES} cycles, the better of ml and window", fontsize="medium"
    )
    legend_below(ax, columns=2)
    style.save(figure, path_of("memory/surface.png"))
    write_page(
        "memory/surface",
        "# Seven surface codes beside one Hamming block",
        f"These are the failures of seven logical qubits, divided by p^2, over {CYCLES} cycles under `depolarizing` "
        f"noise with its defaults, at p = {PS[0]:g}. The Hamming code is `hamming:4`, and its sequences use `flag`. "
        "The surface code has distance 3. Each scheme has the better of `ml` and `window`, and the last row has "
        "PyMatching instead. The 95% intervals are ±1%, and ±4% for PyMatching. Made by `experiments/surface.py`.",
        table(
            ["scheme", "decoder", "qubits", "time steps a cycle", "a cycle", "a time step"],
            (_row(own[0]) for own in groups.values()),
        ),
    )
