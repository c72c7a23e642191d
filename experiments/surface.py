"""Seven surface codes beside one block of [[15,7,3]]."""

from itertools import product

from common import (
    DECODERS,
    curves,
    decoder_of,
    family,
    fresh,
    legend_below,
    load,
    lowest,
    over_p2,
    path_of,
    rounded,
    sample,
    select,
    side_by_side,
    table,
    write_page,
)
from designs import surface_round
from matplotlib.figure import Figure

import qhft
from qhft.models.rates import any_of
from qhft.reports import style

PS, CYCLES, K = (1e-4, 3e-4, 1e-3, 3e-3), 10, 7
SCHEMES = ("cyclic-tuned", "steane-ec", "steane-ec-tuned", "joint")


def collect() -> None:
    out = fresh("memory/surface")
    schemes: list[dict[str, object]] = [{"scheme": scheme, "code": "hamming:4"} for scheme in SCHEMES]
    # Under this noise a second round can pay even with a decoder that waits.
    schemes += [scheme | {"control": "adaptive"} for scheme in schemes[1:]]
    schemes += [{"scheme": surface_round(control)} for control in ("once", "adaptive")]
    forms = (
        scheme | {"noise": "depolarizing", "decoder": decoder, "cycles": CYCLES}
        for scheme, decoder in product(schemes, DECODERS)
    )
    side_by_side(sample, ((out, PS, 10_000, False, form) for form in forms))
    yardstick = qhft.SurfaceYardstick(K, noise="depolarizing", cycles=CYCLES)
    qhft.run(yardstick, PS, shots=10**8, max_errors=3000, seed=1, out=out)


def _label(point: qhft.Point) -> str:
    setup = point.metadata
    name = f"{K} surface codes" if setup["scheme"] == "surface" else f"[[15,7,3]], {setup['scheme']}"
    return f"{name}{', PyMatching' * (setup['decoder'] == 'pymatching')} ({setup['qubits'] * K // setup['k']} qubits)"


def _cell(points: list[qhft.Point]) -> str:
    rates = ((any_of(x.rate_per_cycle or 0, K // x.metadata["k"]) / x.p**2, decoder_of(x)) for x in points)
    return next((f"{rounded(rate)} ({decoder})" for rate, decoder in rates), "-")


def draw() -> None:
    points, figure = load("memory/surface"), Figure(figsize=(7.4, 4.8), layout="constrained")
    ax, groups = figure.add_subplot(), dict[str, list[qhft.Point]]()
    for point in points:
        groups.setdefault(_label(point), []).append(point)
    groups = {label: lowest(groups[label]) for label in sorted(groups, key=lambda label: ("PyM" in label, label))}
    forms = (label for label, own in groups.items() if family(own[0]) == "steane-ec")
    worse = max(forms, key=lambda label: over_p2(groups[label][0]))
    curves(ax, {label: own for label, own in groups.items() if label != worse}, k=K)
    ax.set_ylabel("logical failures per cycle / $p^2$")
    figure.suptitle("Seven surface codes fail less than one Hamming block, on far more qubits")
    ax.set_title(f"Seven logical qubits, depolarizing noise, {CYCLES} cycles, best decoders", fontsize="small")
    legend_below(ax, columns=2)
    style.save(figure, path_of("memory/surface.png"))
    write_page(
        "memory/surface",
        "# Seven surface codes beside one Hamming block",
        f"These are the failures a cycle of seven logical qubits, divided by p^2, over {CYCLES} cycles under "
        "`depolarizing` noise with its defaults. The surface code has distance 3, and Stim's circuit. Each has the "
        "best of `ml`, `window` and `beam`, unless it names PyMatching, and each round has the better of the "
        "controls `once` and `adaptive`. The 95% intervals are about ±2%, and ±4% with `beam` and PyMatching. They "
        "are wider where a shot often fails, as the figure shows. A scheme shows as - where its shots fail too "
        "often to tell. Made by `experiments/surface.py`.",
        table(
            ["scheme", "time steps a cycle", *(f"p = {p:g}" for p in PS)],
            (
                [label, f"{own[0].mean_depth:.0f}", *(_cell(select(own, p=p)) for p in PS)]
                for label, own in groups.items()
            ),
        ),
    )
