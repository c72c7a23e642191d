"""One cycle, the paper's setting: with the paper's lookup decoder, and with the best decoder for each scheme."""

from itertools import product

from common import (
    LABELS,
    RIVALS,
    best_cell,
    curves,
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
from matplotlib.figure import Figure

import qhft
from qhft.reports import style

SCHEMES = ("cyclic", *RIVALS)
# By r. The last is kept low on large codes, where `beam` is slow and misses more failures as p rises.
PS = {3: (1e-5, 1e-3, 3e-3), 4: (1e-5, 1e-4, 3e-4, 1e-3, 3e-3), 5: (1e-6, 3e-4), 6: (1e-6, 1e-4), 7: (1e-6, 3e-5)}
LOWEST_PS = (1e-9, 1e-8, 1e-7, 1e-5)
SETUPS = ((3, "flag"), (4, "flag"), (4, "cat"), (5, "flag"), (6, "flag"), (7, "flag"), (7, "cat"))
PATHWAYS = {"internal-data": "faults on the data side of each gate", "internal-ancilla": "faults on the ancillas"}
IN_PATHWAYS = ("cyclic", "shor", "adaptive", "plain")


def collect() -> None:
    out, cases = fresh("paper/curves"), []

    def add(r: int, ps: tuple[float, ...], scheme: str, decoder: str, **options: str) -> None:
        errors = 20_000 if decoder == "lookup" or r < 6 else 4000
        cases.append((out, ps, errors, False, {"scheme": scheme, "code": f"hamming:{r}", "decoder": decoder} | options))

    for scheme in ("cyclic", "minimal"):
        add(7, LOWEST_PS, scheme, "lookup", gadget="cat")
    add(7, LOWEST_PS[1:], "cyclic", "beam", gadget="cat")
    for (r, gadget), scheme in product(SETUPS[::-1], SCHEMES):
        # Beyond r = 5, the tables of `ml` and `window` no longer hold all pairs of faults.
        for decoder in ("lookup", "beam", *("ml", "window") * (r < 5)) if scheme != "cyclic" or r % 3 == 1 else ():
            add(r, PS[r], scheme, decoder, gadget=gadget)
    for scheme, noise in product(IN_PATHWAYS, PATHWAYS):
        add(4, PS[4], scheme, "lookup", noise=noise)
    side_by_side(sample, cases)


def _figure(name: str, point: str, conditions: str, panels: dict[str, dict[str, list[qhft.Point]]]) -> None:
    figure = Figure(figsize=(3.6 + 3.2 * len(panels), 4.8), layout="constrained")
    axes = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    for ax, (heading, labelled) in zip(axes, panels.items(), strict=True):
        curves(ax, labelled)
        ax.set_title(heading, fontsize="medium")
    axes[0].set_ylabel("logical failures per shot / $p^2$")
    figure.suptitle(f"{point}\n{conditions}", fontsize="medium")
    legend_below(*axes, columns=2)
    style.save(figure, path_of(f"paper/{name}.png"))


def _draw_answer(labelled: dict[str, list[qhft.Point]]) -> None:
    """Draws the figure of the README, in the setting of `qhft compare`."""
    figure = Figure(figsize=(9.2, 4.0), layout="constrained")
    rates, scaled = figure.subplots(1, 2)
    curves(rates, labelled, power=0)
    curves(scaled, labelled)
    rates.set_ylabel("logical failures per cycle")
    scaled.set_ylabel("the same, divided by $p^2$")
    figure.suptitle("One cycle on [[15,7,3]], with flags and the paper's decoder. Lower is better.", fontsize="medium")
    legend_below(rates, columns=4)
    style.save(figure, path_of("paper/answer.png"))


def _draw_figures(points: list[qhft.Point]) -> None:
    def best(schemes: tuple[str, ...], **wanted: object) -> dict[str, list[qhft.Point]]:
        return {LABELS[scheme]: lowest(select(points, scheme=scheme, **wanted)) for scheme in schemes}

    drawn, flags = ("cyclic", "css", "shor", "shor-early"), {"n": 15, "gadget": "flag", "noise": "internal"}
    _figure(
        "r4",
        "The paper's sequence beats Shor's repetition, and is close to repetition that stops early",
        "One cycle on [[15,7,3]] with flags, under internal noise",
        {
            "the paper's lookup decoder": best(drawn, decoder="lookup", **flags),
            "the best decoder for each": best(drawn, **flags),
        },
    )
    _draw_answer(best(drawn, decoder="lookup", **flags))
    cats = {"n": 127, "gadget": "cat"}
    by_decoder = {
        f"{label}, {decoder}": own
        for decoder, schemes in (("lookup", ("cyclic", "minimal")), ("beam", ("cyclic",)))
        for label, own in best(schemes, decoder=decoder, **cats).items()
    }
    _figure(
        "r7",
        "With lookup, one faulty gate can defeat the paper's sequence",
        "One cycle on [[127,113,3]] with cat states, under internal noise",
        {"": by_decoder},
    )
    _figure(
        "pathways",
        "It takes a fault on the data to defeat the generators measured once",
        "One cycle on [[15,7,3]] with flags and lookup",
        {words: best(IN_PATHWAYS, noise=noise) for noise, words in PATHWAYS.items()},
    )


def draw() -> None:
    points = load("paper/curves")
    _draw_figures(points)
    cases = [(r, gadget, p) for r, gadget in SETUPS for p in (PS[r][0], PS[r][-1])]
    headings = ["r", "gadget", "p", *(f"`{scheme}`" for scheme in SCHEMES)]

    def cells(r: int, gadget: str, p: float, **wanted: str) -> list[list[qhft.Point]]:
        return [select(points, n=2**r - 1, gadget=gadget, p=p, noise="internal", scheme=x, **wanted) for x in SCHEMES]

    def with_lookup(r: int, gadget: str, p: float) -> list[object]:
        found = cells(r, gadget, p, decoder="lookup")
        return [r, gadget, f"{p:g}", *(rounded(over_p2(own[0])) if own else "-" for own in found)]

    write_page(
        "paper/curves",
        "# One cycle on the Hamming codes",
        "These are the failures of a shot of one cycle under `internal` noise, divided by p^2. No scheme is tuned. The "
        "95% intervals are ±1.4%. With `beam` they are ±3%, and ±6% from r = 6. A scheme shows as - if it does not "
        "exist for that r, or if `beam` misses too many of its failures. Made by `experiments/curves.py`.",
        "## With the paper's lookup decoder",
        table(headings, (with_lookup(*case) for case in cases)),
        "## With the best decoder for each",
        "Up to r = 4 that is the best of all four, and beyond it the better of `lookup` and `beam`. With `window` "
        "and `beam`, a fixed sequence has no round after a flag.",
        table(headings, ([r, gadget, f"{p:g}", *map(best_cell, cells(r, gadget, p))] for r, gadget, p in cases)),
    )
