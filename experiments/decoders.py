"""Both decoders under gate noise, and in long memories."""

from itertools import product

from common import GATE_NOISE, GATE_WORDS, RIVALS, fresh, load, over_p2, select, table, write_page

import qhft

SCHEMES = ("cyclic", *RIVALS, "minimal-tuned", "adaptive-tuned", "joint")
DECODERS = ("lookup", "ml")
CYCLES = (10, 100, 1000)
MEMORIES = (("cyclic", "lookup"), ("minimal", "lookup"), ("minimal", "ml"))
# Tuning enumerates and draws no shots, so every seed is fresh to it.
SEED = 20


def _experiment(scheme: str, decoder: str, cycles: int) -> qhft.Experiment:
    return qhft.Experiment(scheme, code="hamming:4", noise=GATE_NOISE, decoder=decoder, cycles=cycles)


def collect() -> None:
    out = fresh("memory/decoders")
    for scheme, decoder in product(SCHEMES, DECODERS):
        qhft.run(_experiment(scheme, decoder, 30), 1e-3, shots=4_000_000, seed=SEED, out=out)
    qhft.run(_experiment("adaptive-tuned", "ml", 30), 1e-3, shots=300_000, engine="stim", seed=SEED, out=out)
    for (scheme, decoder), cycles in product(MEMORIES, CYCLES):
        qhft.run(_experiment(scheme, decoder, cycles), 1e-4, shots=10**10, max_errors=200_000, seed=SEED, out=out)


def draw() -> None:
    points = load("memory/decoders")

    def cell(**wanted: object) -> str:
        [point] = select(points, **{"engine": "fast"} | wanted)
        return f"{over_p2(point):,.0f} ± {over_p2(point) * (point.high - point.low) / 2 / point.rate:.0f}"

    write_page(
        "memory/decoders",
        "# Decoders",
        "These are the failures a cycle on `hamming:4` under gate noise, divided by p^2, with 95% intervals. Sequences "
        f"use `flag`. {GATE_WORDS} Made by `experiments/decoders.py`.",
        "## 30 cycles at p = 1e-3",
        table(["scheme", *DECODERS], ([s, *(cell(scheme=s, decoder=d, cycles=30) for d in DECODERS)] for s in SCHEMES)),
        f"On the `stim` engine, `adaptive-tuned` with `ml` gives {cell(engine='stim')}.",
        "## Longer memories at p = 1e-4",
        table(
            ["scheme", "decoder", *(f"{cycles} cycles" for cycles in CYCLES)],
            ([s, d, *(cell(scheme=s, decoder=d, cycles=cycles) for cycles in CYCLES)] for s, d in MEMORIES),
        ),
    )
