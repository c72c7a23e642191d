"""Failure curves for one cycle, the paper's setting: r = 4 and 7, the other sizes, and the two fault pathways."""

from itertools import product

from common import LABELS, RIVALS, curves, fresh, legend_below, load, over_p2, path_of, select, table, write_page
from matplotlib.figure import Figure

import qhft
from qhft.reports import style

SCHEMES = ("cyclic", *RIVALS, "plain", "joint")
PS = {
    3: (1e-5, 1e-4, 3e-4, 1e-3, 3e-3),
    4: (1e-5, 3e-5, 1e-4, 3e-4, 1e-3, 3e-3),
    5: (1e-6, 1e-5, 1e-4, 3e-4, 1e-3),
    6: (1e-6, 1e-5, 3e-5, 1e-4, 3e-4),
    7: (1e-10, 1e-9, 1e-8, 1e-7, 1e-6, 1e-5, 1e-4),
}
PATHWAYS = {"internal-data": "faults on the data side of each gate", "internal-ancilla": "faults on the ancillas"}
# The table has these p, at which pairs of faults decide.
TABLE_P = {3: 1e-5, 4: 1e-5, 5: 1e-6, 6: 1e-6, 7: 1e-6}


def collect() -> None:
    cases = [*product((4, 7), SCHEMES, ("flag", "cat"), ["internal"])]
    cases += product((3, 5, 6), (*RIVALS, "joint"), ["flag"], ["internal"])
    cases += product([4], SCHEMES, ["flag"], PATHWAYS)
    out = fresh("paper/curves")
    for r, scheme, gadget, noise in cases:
        if (scheme, gadget) != ("joint", "cat"):
            experiment = qhft.Experiment(scheme, code=f"hamming:{r}", gadget=gadget, noise=noise)
            qhft.run(experiment, PS[r], shots=10**18, max_errors=20_000, seed=1, out=out)


def _chosen(points: list[qhft.Point], r: int, scheme: str, gadget: str, noise: str) -> list[qhft.Point]:
    """`joint` is a whole circuit, and so has no gadget."""
    return select(
        points, code=f"hamming:{r}", scheme=scheme, gadget="own" if scheme == "joint" else gadget, noise=noise
    )


def _figure(name: str, title: str, schemes: tuple[str, ...], panels: dict[str, tuple[int, str, str]]) -> None:
    points, figure = load("paper/curves"), Figure(figsize=(10, 4.8), layout="constrained")
    axes = figure.subplots(1, len(panels))
    for ax, (heading, (r, gadget, noise)) in zip(axes, panels.items(), strict=True):
        curves(ax, {LABELS[scheme]: _chosen(points, r, scheme, gadget, noise) for scheme in schemes})
        if r == 7:  # the linear term leaves by the top, so that it does not flatten the other curves
            ax.set(xlim=(5e-9, 2e-4), ylim=(1e6, 2e7 if gadget == "cat" else 8e6))
            style.readable_rates(ax)
        ax.set_title(heading, fontsize="medium")
    axes[0].set_ylabel("logical failures per shot / $p^2$")
    figure.suptitle(f"{title}: one cycle, lookup decoder", fontsize="medium")
    legend_below(*axes)
    style.save(figure, path_of(f"paper/{name}.png"))


def draw() -> None:
    def gadgets(r: int) -> dict[str, tuple[int, str, str]]:
        return {"with flags": (r, "flag", "internal"), "with cat states": (r, "cat", "internal")}

    rivals = (*RIVALS[1:], "joint")
    _figure("r4", "[[15,7,3]] under internal noise", ("cyclic", *rivals), gadgets(4))
    _figure("r7", "[[127,113,3]] under internal noise", ("cyclic", "minimal", *rivals[1:]), gadgets(7))
    sizes = {f"r = {r}: [[{2**r - 1},{2**r - 1 - 2 * r},3]]": (r, "flag", "internal") for r in (3, 5, 6)}
    _figure("sizes", "Flags under internal noise", ("minimal", *rivals), sizes)
    pathways = {words: (4, "flag", noise) for noise, words in PATHWAYS.items()}
    _figure("pathways", "[[15,7,3]] with flags", ("cyclic", "shor", "adaptive", "plain", "joint"), pathways)

    points = load("paper/curves")

    def row(r: int, gadget: str, noise: str, p: float) -> list[object]:
        found = (select(_chosen(points, r, scheme, gadget, noise), p=p) for scheme in SCHEMES)
        return [
            r,
            gadget,
            noise,
            f"{p:g}",
            *(f"{float(f'{over_p2(own[0]):.3g}'):,.0f}" if own else "-" for own in found),
        ]

    cases = [(r, gadget, "internal", TABLE_P[r]) for r in PS for gadget in ("flag", "cat")[: 1 + (r in (4, 7))]]
    cases += [(7, gadget, "internal", 1e-9) for gadget in ("flag", "cat")] + [(4, "flag", n, 1e-5) for n in PATHWAYS]
    write_page(
        "paper/curves",
        "# One cycle on the Hamming codes",
        "These are the failures of a shot of one cycle, divided by p^2, with the decoder `lookup`. Each point was "
        "sampled to 20,000 failures or 1e18 shots, so its 95% interval is ±1.4% at most. `joint` takes no gadget. "
        "Made by `experiments/curves.py`.",
        table(["r", "gadget", "noise", "p", *(f"`{scheme}`" for scheme in SCHEMES)], (row(*case) for case in cases)),
    )
