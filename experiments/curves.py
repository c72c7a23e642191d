"""Failure curves: all schemes at r = 4 and 7, the other sizes, the two fault pathways and the surface codes."""

from itertools import product

from common import RESULTS, RIVALS, fresh, load, select
from matplotlib.figure import Figure

import qhft
from qhft.reports import style

SCHEMES = ("cyclic", *RIVALS, "plain")
PS = {
    3: (1e-5, 1e-4, 1e-3, 3e-3, 1e-2),
    4: (1e-5, 3e-5, 1e-4, 3e-4, 1e-3, 3e-3, 1e-2),
    5: (1e-6, 1e-5, 1e-4, 3e-4, 1e-3),
    6: (1e-6, 1e-5, 3e-5, 1e-4, 3e-4),
    7: (1e-10, 1e-9, 1e-8, 1e-7, 1e-6, 1e-5, 1e-4),
}


def collect() -> None:
    cases = [*product((4, 7), SCHEMES, ("flag", "cat"), ["internal"])]
    cases += product((3, 5, 6), RIVALS, ["flag"], ["internal"])
    cases += product([4], SCHEMES, ["flag"], ("internal-data", "internal-ancilla"))
    out = fresh("curves")
    for r, scheme, gadget, noise in cases:
        experiment = qhft.Experiment(scheme, code=f"hamming:{r}", gadget=gadget, noise=noise)
        qhft.run(experiment, PS[r], shots=10**17, max_errors=10_000, seed=1, out=out)

    out, ps = fresh("surface"), (1e-5, 3e-5, 1e-4, 3e-4, 1e-3)
    for scheme, decoder in (("cyclic", "lookup"), ("minimal", "ml"), ("adaptive-tuned", "ml")):
        experiment = qhft.Experiment(scheme, code="hamming:4", noise="depolarizing", decoder=decoder, cycles=10)
        qhft.run(experiment, ps, shots=10**12, max_errors=10_000, seed=1, out=out)
    yardstick = qhft.SurfaceYardstick(7, noise="depolarizing", cycles=10)
    qhft.run(yardstick, ps, shots=10**7, max_errors=2000, seed=1, out=out)


def _panels(name: str, groups: list[list[qhft.Point]]) -> None:
    """Side by side, over p^2."""
    figure = Figure(figsize=(9.6, 4.0), layout="constrained")
    axes = figure.subplots(1, len(groups))
    for ax, points in zip(axes, groups, strict=True):
        qhft.draw(ax, points, over_p2=True, unencoded=False)
    titles = [ax.get_title().split(", ") for ax in axes]
    style.share_legend(figure, *axes)
    figure.suptitle(", ".join(part for part in titles[0] if part in titles[1]), fontsize="medium")
    for ax, own, other in zip(axes, titles, titles[1:] + titles[:1], strict=True):
        ax.set_title(", ".join(part for part in own if part not in other), fontsize="medium")
    style.save(figure, RESULTS / f"{name}.png")


def draw() -> None:
    points = load("curves")
    for r, gadget in product((4, 7), ("flag", "cat")):
        qhft.plot(select(points, code=f"hamming:{r}", gadget=gadget, noise="internal"), RESULTS / f"r{r}-{gadget}.png")
    _panels("sizes", [select(points, code=f"hamming:{r}") for r in (3, 5, 6)])
    _panels("pathways", [select(points, noise=noise) for noise in ("internal-data", "internal-ancilla")])
    qhft.plot(load("surface"), RESULTS / "surface.png", per="cycle")
