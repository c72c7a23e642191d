"""The tuned schemes in a running memory on [[15,7,3]], with every decoder."""

from itertools import product

from common import (
    DECODERS,
    GATE_NOISE,
    GATE_WORDS,
    LABELS,
    best_cell,
    curves,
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
from matplotlib.figure import Figure

from qhft.reports import style

SCHEMES = ("cyclic-tuned", "minimal-tuned", "adaptive-tuned", "plain-tuned", "side-by-side", "joint", "steane-ec-tuned")
DRAWN = ("cyclic-tuned", "plain-tuned", "steane-ec-tuned", "joint")
PS = (1e-5, 1e-4, 3e-4, 1e-3, 3e-3)


def collect() -> None:
    out = fresh("memory/overview")
    forms = (
        {"scheme": scheme, "code": "hamming:4", "noise": GATE_NOISE, "decoder": decoder}
        for scheme, decoder in product(SCHEMES, ("lookup", *DECODERS))
    )
    side_by_side(sample, ((out, PS, 40_000, True, form) for form in forms))


def draw() -> None:
    points, figure = load("memory/overview"), Figure(figsize=(6.8, 4.8), layout="constrained")
    best, ax = {scheme: lowest(select(points, scheme=scheme)) for scheme in SCHEMES}, figure.add_subplot()
    curves(ax, {f"{LABELS[family(best[x][0])]} ({best[x][0].metadata['qubits']} qubits)": best[x] for x in DRAWN})
    ax.set_ylabel("logical failures per cycle / $p^2$")
    figure.suptitle("A better circuit gains more than a shorter sequence")
    ax.set_title(
        "A running memory on [[15,7,3]] under gate noise, each tuned and with its best decoder", fontsize="small"
    )
    legend_below(ax, columns=2)
    style.save(figure, path_of("memory/overview.png"))

    def by_decoder(p: float, scheme: str) -> list[object]:
        own = (lowest(select(points, p=p, scheme=scheme, decoder=decoder)) for decoder in ("lookup", *DECODERS))
        return [f"{p:g}", f"`{scheme}`", *(rounded(over_p2(found[0])) if found else "-" for found in own)]

    write_page(
        "memory/overview",
        "# The schemes in a running memory",
        "These are the steady failures a cycle on `hamming:4` under gate noise, divided by p^2. Every scheme is tuned "
        "for that noise, and sequences use `flag`. With `window` and `beam`, a round or a fixed sequence runs once a "
        f"cycle, whatever its flags read. The 95% intervals are ±1%, and ±2% with `beam`. A rate above 0.02 is not "
        f"well defined, and shows as -. {GATE_WORDS} Made by `experiments/overview.py`.",
        "## Each with its best decoder",
        table(
            ["scheme", "qubits", "depth", *(f"p = {p:g}" for p in PS)],
            (
                [f"`{scheme}`", own[0].metadata["qubits"], own[0].metadata["depth"]]
                + [best_cell(select(own, p=p)) for p in PS]
                for scheme, own in best.items()
            ),
        ),
        "## What the decoder changes",
        "With `lookup`, `plain-tuned` fails at first order in p, and `cyclic-tuned` has a small term of that order.",
        table(
            ["p", "scheme", *(f"`{decoder}`" for decoder in ("lookup", *DECODERS))],
            (by_decoder(*case) for case in product((1e-5, 1e-3), SCHEMES)),
        ),
    )
