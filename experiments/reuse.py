"""What the two layers of H cost when the mirrored half reuses the circuits of the first."""

from itertools import product

from common import fresh, load, path_of, select, table, write_page
from matplotlib.figure import Figure

import qhft
from qhft.reports import style

SIZES = (3, 4, 5, 6, 7)
SETUPS = tuple(product(("internal", "depolarizing"), ("flag", "cat")))


def collect() -> None:
    out = fresh("paper/reuse")
    for r, (noise, gadget), reuse in product(SIZES, SETUPS, (False, True)):
        experiment = qhft.Experiment("minimal", code=f"hamming:{r}", gadget=gadget, noise=noise, reuse=reuse)
        qhft.run(experiment, 1e-7, shots=10**18, max_errors=400_000, seed=1, out=out)


def draw() -> None:
    points, figure = load("paper/reuse"), Figure(figsize=(6.4, 4.2), layout="constrained")
    ax, cells = figure.add_subplot(), {r: list[str]() for r in SIZES}
    for (noise, gadget), (colour, marker) in zip(SETUPS, style.LOOKS.values(), strict=False):
        costs, errors = [], []
        for r in SIZES:
            direct, reused = select(points, code=f"hamming:{r}", gadget=gadget, noise=noise)
            ratio = reused.rate / direct.rate
            costs.append(100 * (ratio - 1))
            errors.append(196 * ratio * (1 / direct.errors + 1 / reused.errors) ** 0.5)
            cells[r].append(f"{costs[-1]:+.1f}% ± {errors[-1]:.1f}")
        ax.errorbar(SIZES, costs, errors, color=colour, marker=marker, capsize=2, label=f"{gadget}, {noise} noise")
    ax.axhline(0, color="black", linewidth=0.6)
    ax.set(xlabel="$r$", xticks=SIZES, ylabel="more failures with Hadamard reuse (%)")
    figure.suptitle("Hadamard reuse costs most on small codes")
    ax.set_title("minimal, lookup, 1 cycle, $p = 10^{-7}$; bars are 95% intervals", fontsize="medium")
    ax.legend()
    style.save(figure, path_of("paper/reuse.png"))

    def circuits(r: int) -> list[int]:
        forms = (qhft.Experiment("minimal", code=f"hamming:{r}", reuse=reuse) for reuse in (False, True))
        return [form.resources["distinct_circuits"] for form in forms]

    write_page(
        "paper/reuse",
        "# Hadamard reuse",
        "These are the distinct measurement circuits of `minimal`, and the change in its failure rate with reuse. "
        "The shot is one cycle with `lookup` at p = 1e-7, and the intervals are 95%. Made by `experiments/reuse.py`.",
        table(
            ["r", "circuits", "with reuse", *(f"{gadget}, {noise}" for noise, gadget in SETUPS)],
            ([r, *circuits(r), *cells[r]] for r in SIZES),
        ),
    )
