"""Whether the doubts of `beam` are right, what they cost, and what discarding by them buys.

As a program, it prints the first two tables for the Stim files that are named.
"""

import argparse
import time
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import stim
from common import (
    GATE_NOISE,
    GATE_WORDS,
    WIDTHS,
    fresh,
    load,
    load_data,
    machine,
    path_of,
    save_data,
    select,
    table,
    write_page,
)
from decoder_benchmark import CIRCUITS

import qhft
from qhft.decoders.choices import named_decoder
from qhft.models.rates import any_of

SEED = 32
# These circuits of the decoders' benchmark get so many shots.
SHOTS = {
    "[[15,7,3]] `joint`, p = 1e-3": 2_000_000,
    "[[17,1,5]] `plain`, p = 3e-3": 300_000,
    "colour code, d = 5, p = 3e-3": 2_000_000,
    "surface code, d = 5, p = 3e-3": 4_000_000,
    "surface code, d = 7, p = 4e-3": 60_000,
    "[[72,12,6]], p = 5e-3": 20_000,
}
DECADES = ("0.1 to 1", "1e-2 to 0.1", "1e-3 to 1e-2", "1e-4 to 1e-3", "1e-5 to 1e-4", "below 1e-5")
# The two decoders take turns on so many parts of the shots, so that a busy moment of the machine slows both.
PARTS = 20
# Each code has its faults, its shots, and a width at which `beam` misses less than a tenth of its failures.
MEMORIES = {"hamming:4": (1, 10**7, WIDTHS[0]), "tesseract": (2, 4 * 10**6, WIDTHS[1])}
P, CYCLES = 1e-3, 3
# Each rule for discarding has a run of its own, so that the failures which it keeps are reviewed.
RULES: dict[str, dict[str, Any]] = {
    "none": {},
    "`--max-doubt 0.01`": {"max_doubt": 0.01},
    "`--postselect flags`": {"postselect": "flags"},
}


def _measure(circuit: stim.Circuit, shots: int) -> dict[str, Any]:
    """Returns the failures and the sum of the doubts in each decade, and the microseconds without and with doubts."""
    beam, sampler = named_decoder("beam"), circuit.compile_detector_sampler(seed=SEED)
    decoders = beam.for_circuit(circuit), beam.with_doubts(None, are_reported=True).for_circuit(circuit)
    seconds, failures, due = np.zeros(2), np.zeros(len(DECADES)), np.zeros(len(DECADES))
    for part in range(PARTS + 1):
        events, actual = sampler.sample(shots // PARTS, separate_observables=True, bit_packed=True)
        for index, decode in enumerate(decoders):
            began = time.process_time()
            predicted = decode(events)
            seconds[index] += (time.process_time() - began) * (part > 0)
        # The first part is only there to keep the set-up out of the times.
        if part > 0:
            assert predicted.doubts is not None
            decades = np.digitize(predicted.doubts, 10.0 ** -np.arange(1, len(DECADES)))
            failures += np.bincount(decades, (predicted.flips != actual).any(axis=1), len(DECADES))
            due += np.bincount(decades, predicted.doubts, len(DECADES))
    return {
        "shots": shots,
        "failures": failures.astype(int).tolist(),
        "due": due.round(2).tolist(),
        "microseconds": (1e6 * seconds / shots).round(2).tolist(),
    }


def _memory(code: str, **rule: Any) -> qhft.Experiment:
    faults, _, width = MEMORIES[code]
    options: dict[str, Any] = {"code": code, "faults": faults, "width": width} | rule
    return qhft.Experiment("joint", control="once", noise=GATE_NOISE, decoder="beam", cycles=CYCLES, **options)


def collect() -> None:
    rows = {name: _measure(CIRCUITS[name][0](), shots) for name, shots in SHOTS.items()}
    rows["[[16,6,4]] `joint`, p = 1e-3"] = _measure(_memory("tesseract").circuit(P, detectors="changes"), 3_000_000)
    save_data("doubts/calibration", {"machine": machine("stim", "numba"), "rows": rows})
    out = fresh("doubts/tradeoff")
    for code, rule in product(MEMORIES, RULES.values()):
        qhft.run(_memory(code, **rule), P, shots=MEMORIES[code][1], seed=SEED, out=out, tradeoff=not rule)


def _calibration_tables(rows: dict[str, dict[str, Any]]) -> list[str]:
    def totals(name: str, found: dict[str, Any]) -> list[object]:
        failures, due, (plain, doubting) = sum(found["failures"]), sum(found["due"]), found["microseconds"]
        ratio = f"{due / failures:.2f} ± {1.96 * due / failures**1.5:.2f}" if failures else "-"
        times = f"{plain:,.1f}", f"{doubting:,.1f}", f"{doubting / plain:.1f}"
        return [name, f"{found['shots']:,}", f"{failures:,}", f"{due:,.0f}", ratio, *times]

    def decades(name: str, found: dict[str, Any]) -> list[object]:
        return [name, *(f"{count:,} / {due:,.1f}" for count, due in zip(found["failures"], found["due"], strict=True))]

    headings = [
        "circuit",
        "shots",
        "failures",
        "sum of the doubts",
        "their ratio",
        "µs plain",
        "µs with doubts",
        "cost",
    ]
    return [
        table(headings, (totals(*row) for row in rows.items())),
        table(["circuit", *DECADES], (decades(*row) for row in rows.items())),
    ]


def points_of(points: list[qhft.Point], code: str) -> list[qhft.Point]:
    """Returns the code's point for each of the `RULES`."""
    unset = {"max_doubt": None, "postselect": None}
    return [point for rule in RULES.values() for point in select(points, code=code, **unset | rule)]


def a_qubit(point: qhft.Point) -> float:
    """Returns the failure rate of one logical qubit in a kept shot."""
    return any_of(point.rate, 1 / point.metadata["k"])


def _rules(points: list[qhft.Point]) -> Iterator[list[object]]:
    for code in MEMORIES:
        for rule, x in zip(RULES, points_of(points, code), strict=True):
            yield [f"`{code}`", rule, f"{x.discards / x.shots:.2%}", f"{a_qubit(x):.2e}", f"{x.errors:,}", x.missed]


def draw() -> None:
    data, points = load_data("doubts/calibration"), load("doubts/tradeoff")
    qhft.plot_tradeoff(select(points, by_doubt=True), path_of("doubts/tradeoff.png"))
    totals, decades = _calibration_tables(data["rows"])
    write_page(
        "doubts/calibration",
        "# Doubts",
        "A shot's doubt is the chance, by `beam`, that its prediction is wrong. Made by `experiments/doubts.py`, which "
        "also measures any Stim files that you name.",
        "## Are they right, and what do they cost?",
        "If the doubts are right, their sum is the number of failures that is due. The circuits are those of "
        "[the decoders' benchmark](../speed/decoders.md), but for the last, which is the memory of the figure below. "
        "`beam` has its default width. The ratio has its 95% "
        "interval. The times are for decoding one shot, without set-up or sampling, and the cost is their ratio. Both "
        f"decoders took turns on the same shots, on one core of this machine: {data['machine']}.",
        totals,
        "Here the shots are sorted by their doubt. Each cell has the failures, and then the sum of the doubts. A count "
        "of n failures is uncertain by about the square root of n.",
        decades,
        "## What discarding buys",
        "![The failure rate against the share of the shots that is discarded](tradeoff.png)",
        f"These are memories of {CYCLES} cycles of `joint` with `--control once` and `beam`, under gate noise at p = "
        f"{P:g}. {GATE_WORDS} `hamming:4` is [[15,7,3]]. `tesseract` is [[16,6,4]], and it has `--faults 2`, so that "
        f"its round keeps distance 4, and `--width {WIDTHS[1]}`. The rate is that of one logical qubit in a kept shot.",
        table(["code", "rule", "discarded", "rate of a logical qubit", "errors", "missed"], _rules(points)),
        "*Missed* are the errors for which a second, much wider search finds a likelier outcome. Their number is "
        "scaled up from a sample of the errors. It was not measured at the other limits of the figure.",
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", metavar="FILE.stim")
    parser.add_argument("--shots", type=int, default=200_000)
    arguments = parser.parse_args()
    measured = {file: _measure(stim.Circuit.from_file(file), arguments.shots) for file in arguments.files}
    print(*_calibration_tables(measured), sep="\n\n")
