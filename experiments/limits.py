"""The decoder `window` beside the limit of any decoder."""

from itertools import product

from common import GATE_NOISE, GATE_WORDS, IDLE_NOISE, IDLE_WORDS, load_data, save_data, table, write_page

import qhft

NOISES = {"gate": GATE_NOISE, "idle": IDLE_NOISE}
P = 1e-7


def collect() -> None:
    limits = []
    for r, (name, noise) in product((3, 4, 5), NOISES.items()):
        experiment = qhft.Experiment("plain", code=f"hamming:{r}", noise=noise, decoder="window")
        found = qhft.estimate(experiment, P, steady=True, precision=0.003, seed=1)
        limits.append([r, name, found.limit, found.quadratic, *(value / P**2 for value in found.rates[0][1:])])
    save_data("memory/limits", limits)


def draw() -> None:
    write_page(
        "memory/limits",
        "# The decoder window beside the limit",
        "These are the steady failures a cycle of `plain` on `hamming:r`, divided by p^2. The exact figures count "
        f"every pair of faults, and the sampled one is at p = {P:g}. {GATE_WORDS} {IDLE_WORDS} Made by "
        "`experiments/limits.py`.",
        table(
            ["r", "noise", "limit", "`window`, exact", "`window`, sampled"],
            (
                [r, noise, f"{limit:,.1f}", f"{exact:,.1f}", f"{rate:,.0f} ± {(high - low) / 2:,.0f}"]
                for r, noise, limit, exact, rate, low, high in load_data("memory/limits")
            ),
        ),
    )
