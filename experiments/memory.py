"""Running memories: `window` beside the limit of any decoder, and every scheme with every decoder."""

from itertools import product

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
    save_data,
    select,
    table,
    write_page,
)

import qhft

NOISES = {"gate": GATE_NOISE, "idle": IDLE_NOISE}
SCHEMES = ("cyclic", *RIVALS, "plain", "minimal-tuned", "adaptive-tuned", "joint")
DECODERS = ("lookup", "ml", "window")
PS, LOW_P = (1e-5, 1e-3), 1e-7


def collect() -> None:
    out, limits = fresh("memory/steady"), []
    for scheme, decoder in product(SCHEMES, DECODERS):
        experiment = qhft.Experiment(scheme, code="hamming:4", noise=GATE_NOISE, decoder=decoder)
        qhft.run(experiment, PS, shots=10**15, max_errors=100_000, seed=1, out=out, steady=True)
    for r, (name, noise) in product((3, 4, 5), NOISES.items()):
        experiment = qhft.Experiment("plain", code=f"hamming:{r}", noise=noise, decoder="window")
        found = qhft.estimate(experiment, LOW_P, steady=True, precision=0.003, seed=1)
        limits.append([r, name, found.limit, found.quadratic, *(value / LOW_P**2 for value in found.rates[0][1:])])
    save_data("memory/limits", limits)


def draw() -> None:
    points, limits = load("memory/steady"), load_data("memory/limits")

    def row(p: float, scheme: str) -> list[object]:
        own = [select(points, p=p, scheme=scheme, decoder=decoder)[0] for decoder in DECODERS]
        per_step = min(point.rate_per_step or 0 for point in own) / p**2
        rates = [f"{round(over_p2(point), -1):,.0f}" for point in own]
        return [f"{p:g}", scheme, *rates, own[0].metadata["depth"], f"{per_step:.1f}"]

    write_page(
        "memory/steady",
        "# Running memories",
        f"These are the steady failures a cycle, divided by p^2. Sequences use `flag`. {GATE_WORDS} {IDLE_WORDS} "
        "Made by `experiments/memory.py`.",
        "## Every scheme and decoder",
        "The code is `hamming:4`, under gate noise, and the 95% intervals are ±0.6%. With `lookup`, `plain` fails at "
        "first order in p, and `cyclic` has a small term of that order. `joint` has the control `adaptive`.",
        table(["p", "scheme", *DECODERS, "depth", "best, a time step"], (row(*case) for case in product(PS, SCHEMES))),
        "## `window` and the limit",
        "The scheme is `plain`. The exact figure counts every pair of faults, and the sampled one is at p = "
        f"{LOW_P:g}.",
        table(
            ["r", "noise", "limit", "`window`, exact", "`window`, sampled"],
            (
                [r, noise, f"{limit:,.1f}", f"{exact:,.1f}", f"{rate:,.0f} ± {(high - low) / 2:,.0f}"]
                for r, noise, limit, exact, rate, low, high in limits
            ),
        ),
    )
