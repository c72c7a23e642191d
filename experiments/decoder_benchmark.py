"""`beam` beside Tesseract and PyMatching on the same shots, and beside qhft's tables. All runs on one core.

As a program, it prints the first table for the Stim files that are named. With --published, which takes the rate that
Tesseract's authors give for each file, it measures them as those authors did, and stores that as the second table.
"""

import argparse
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import stim
import tesseract_settings
from common import GATE_NOISE, GATE_WORDS, fresh, load, load_data, machine, save_data, select, table, write_page

import qhft
from qhft.codes.gf2 import Array
from qhft.decoders.beam.shot_decoder import ShotDecoder
from qhft.decoders.choices import named_decoder
from qhft.decoders.predictions import Decode
from qhft.models import rates
from qhft.shots.reviews import Reviews

SEED = 22
BRANCHING_PS = (1e-4, 3e-4, 1e-3, 3e-3)
TABLES_AND_BEAM = ("window", "ml", "beam")
HEADINGS = ["circuit", "shots", "errors of `beam`", "of Tesseract", "µs of `beam`", "of Tesseract", "lead", "setting"]
MATCHING = ("pymatching-correlated", "pymatching")
# Tesseract takes seconds a shot at its published setting, so it is timed on so few.
TIMED_SHOTS = 36
PACKAGES = ("stim", "numba", "tesseract-decoder", "pymatching")


def _memory(scheme: str, code: str, faults: int, p: float) -> stim.Circuit:
    experiment = qhft.Experiment(scheme, code=code, control="once", noise=GATE_NOISE, cycles=10, faults=faults)
    return experiment.circuit(p, detectors="changes")


def _generated(task: str, distance: int, p: float) -> stim.Circuit:
    noise = ("after_clifford_depolarization", "before_measure_flip_probability", "after_reset_flip_probability")
    return stim.Circuit.generated(task, distance=distance, rounds=distance, **dict.fromkeys(noise, p))


def bicycle_memory(rounds: int, p: float) -> stim.Circuit:
    """Of the bivariate bicycle code [[72,12,6]] (arXiv:2308.07915), in the Z basis and with only the Z detectors."""
    x, y = np.roll(np.arange(36).reshape(6, 6), -1, 0).ravel(), np.roll(np.arange(36).reshape(6, 6), -1, 1).ravel()
    # The terms of A = x^3 + y + y^2 and of B = y^3 + x + x^2, as permutations. Sorting one inverts it.
    a, b = [x[x[x]], y, y[y]], [y[y[y]], x, x[x]]
    x_layers = [*a, *(36 + term for term in b)]
    z_layers = [*map(np.argsort, b), *(36 + np.argsort(term) for term in a)]
    hx, hz = (np.eye(72, dtype=int)[layers].sum(axis=0) for layers in (x_layers, z_layers))
    data, x_checks, z_checks = np.arange(72), 72 + np.arange(36), 108 + np.arange(36)
    gates = [*((x_checks, layer) for layer in x_layers), *((layer, z_checks) for layer in z_layers)]

    circuit = stim.Circuit()
    circuit.append("X_ERROR", data, p)
    for number in range(rounds):
        circuit.append("RX", x_checks)
        circuit.append("R", z_checks)
        circuit.append("X_ERROR", z_checks, p)
        for controls, targets in gates:
            pairs = np.column_stack([controls, targets]).ravel()
            circuit.append("CX", pairs)
            circuit.append("DEPOLARIZE2", pairs, p)
        circuit.append("MX", x_checks, p)
        circuit.append("M", z_checks, p)
        for check in range(-36, 0):
            circuit.append("DETECTOR", map(stim.target_rec, [check, check - 72] if number else [check]))
    circuit.append("M", data, p)
    for check, row in enumerate(hz):
        circuit.append("DETECTOR", map(stim.target_rec, [*np.flatnonzero(row) - 72, check - 108]))
    logicals = [operator for operator in qhft.Code.from_css(hx, hz).logicals if not operator.pauli_indices("XY")]
    for index, operator in enumerate(logicals):
        circuit.append("OBSERVABLE_INCLUDE", [stim.target_rec(qubit - 72) for qubit in operator.pauli_indices()], index)
    return circuit


# Each with its shots.
CIRCUITS: dict[str, tuple[Callable[[], stim.Circuit], int]] = {
    "[[15,7,3]] `joint`, p = 1e-3": (partial(_memory, "joint", "hamming:4", 1, 1e-3), 60_000),
    "[[17,1,5]] `plain`, p = 1e-3": (partial(_memory, "plain", "colour:17", 2, 1e-3), 100_000),
    "[[17,1,5]] `plain`, p = 3e-3": (partial(_memory, "plain", "colour:17", 2, 3e-3), 30_000),
    "colour code, d = 5, p = 3e-3": (partial(_generated, "color_code:memory_xyz", 5, 3e-3), 50_000),
    "surface code, d = 5, p = 3e-3": (partial(_generated, "surface_code:rotated_memory_z", 5, 3e-3), 200_000),
    "surface code, d = 7, p = 4e-3": (partial(_generated, "surface_code:rotated_memory_z", 7, 4e-3), 30_000),
    "[[72,12,6]], p = 5e-3": (partial(bicycle_memory, 3, 5e-3), 30_000),
}
# These are too large for Tesseract, and are set beside PyMatching alone.
LARGE: dict[str, tuple[Callable[[], stim.Circuit], int]] = {
    "surface code, d = 11, p = 6e-3": (partial(_generated, "surface_code:rotated_memory_z", 11, 6e-3), 5000),
    "surface code, d = 15, five rounds": (
        partial(
            stim.Circuit.generated,
            "surface_code:rotated_memory_z",
            distance=15,
            rounds=5,
            before_round_data_depolarization=0.03,
            before_measure_flip_probability=0.02,
        ),
        30_000,
    ),
}


def _sampled(circuit: stim.Circuit, shots: int) -> tuple[Array, Array]:
    sampler = circuit.compile_detector_sampler(seed=SEED)
    events, actual = sampler.sample(shots, separate_observables=True, bit_packed=True)
    return events, actual


def _timed(decode: Decode, circuit: stim.Circuit, events: Array, actual: Array) -> tuple[Array, float]:
    """Gives which shots fail, and the microseconds a shot.

    A few other shots come first, so that set-up is not timed.
    """
    decode(circuit.compile_detector_sampler(seed=0).sample(len(events) // 20 + 1, bit_packed=True))
    began = time.process_time()
    predicted = decode(events)
    seconds = time.process_time() - began
    return (predicted.flips != actual).any(axis=1) | predicted.gave_up, 1e6 * seconds / len(events)


def _measure(circuit: stim.Circuit, shots: int, rivals: Sequence[str]) -> dict[str, Any]:
    """Gives the errors and the microseconds a shot of `beam` and of each rival."""
    (events, actual), found = _sampled(circuit, shots), dict[str, Any](shots=shots)
    for name in ("beam", *(rival for rival in rivals if rival != "tesseract")):
        is_wrong, time_a_shot = _timed(named_decoder(name).for_circuit(circuit), circuit, events, actual)
        found[name] = [int(is_wrong.sum()), round(time_a_shot, 2)]
        if name == "beam" and "tesseract" in rivals:
            cases = tesseract_settings.shots_of(circuit, events, actual)
            found["setting"], errors, time_a_shot = tesseract_settings.fastest(cases, is_wrong)
            found["tesseract"] = [errors, round(time_a_shot, 2)]
    return found


def _measure_published(file: str, rate: float, shots: int) -> dict[str, Any]:
    circuit = stim.Circuit.from_file(file)
    (events, actual), decode = _sampled(circuit, shots), named_decoder("beam").for_circuit(circuit)
    assert isinstance(decode, ShotDecoder)
    is_wrong, ours = _timed(decode, circuit, events, actual)
    few = tesseract_settings.shots_of(circuit, events[:TIMED_SHOTS], actual[:TIMED_SHOTS])
    theirs = tesseract_settings.measure(few, tesseract_settings.PUBLISHED)
    assert theirs
    return {
        "file": Path(file).name,
        "published": rate,
        "shots": shots,
        "errors": int(is_wrong.sum()),
        "reviews": Reviews.of(partial(decode.review, shot) for shot in events[is_wrong]),
        "microseconds": [round(ours), round(theirs[1])],
    }


def collect() -> None:
    rows = {
        name: _measure(make(), shots, ["tesseract", *MATCHING * name.startswith("surface")])
        for name, (make, shots) in CIRCUITS.items()
    }
    rows |= {name: _measure(make(), shots, MATCHING) for name, (make, shots) in LARGE.items()}
    save_data("speed/decoders", {"machine": machine(*PACKAGES), "rows": rows})

    out = fresh("speed/decoders")
    for decoder in ("window", "beam"):
        memory = qhft.Experiment("joint", code="hamming:4", decoder=decoder)
        qhft.run(memory, 1e-5, shots=2 * 10**12, steady=True, seed=SEED, workers=1, out=out)
    for decoder in TABLES_AND_BEAM:
        shot = qhft.Experiment("shor-early", code="hamming:4", cycles=10, decoder=decoder)
        qhft.run(shot, BRANCHING_PS, shots=10**9, max_errors=10_000, seed=SEED, workers=1, out=out)


def _row(name: str, found: dict[str, Any]) -> list[object]:
    (errors, ours), (their_errors, theirs) = found["beam"], found["tesseract"]
    times = f"{ours:,.1f}", f"{theirs:,.0f}", f"{theirs / ours:.0f}"
    return [name, f"{found['shots']:,}", errors, their_errors, *times, tesseract_settings.in_words(found["setting"])]


def _published_row(found: dict[str, Any]) -> list[object]:
    errors, shots, (ours, theirs) = found["errors"], found["shots"], found["microseconds"]
    low, high = rates.interval(errors, shots)
    reviewed, overturned = found["reviews"]
    return [
        f"`{found['file']}`",
        f"{errors} in {shots:,}",
        f"{errors / shots:.2e} ({low:.2e} to {high:.2e})",
        f"{found['published']:.2e}",
        f"{overturned} of {reviewed}",
        f"{ours / 1e3:.1f}",
        f"{theirs / 1e3:,.0f}",
        f"{theirs / ours:,.0f}",
    ]


def draw() -> None:
    data, points = load_data("speed/decoders"), load("speed/decoders")
    matched = [
        [name, f"`{decoder}`", found[decoder][0], f"{found[decoder][1]:.1f}"]
        for name, found in data["rows"].items()
        for decoder in ("beam", *MATCHING)
        if "pymatching" in found
    ]
    steady = [
        [f"`{x.metadata['decoder']}`", f"{x.rate_per_cycle:.3e}", f"{x.errors:,}", f"{x.shots / x.seconds:.1e}"]
        for x in select(points, steady=True)
    ]
    branching = [
        [f"{p:g}", *(f"{select(points, cycles=10, p=p, decoder=name)[0].rate:.2e}" for name in TABLES_AND_BEAM)]
        for p in BRANCHING_PS
    ]
    write_page(
        "speed/decoders",
        "# The decoder beam beside others",
        f"Everything here ran on one core of this machine: {data['machine']}. Made by "
        "`experiments/decoder_benchmark.py`, which also measures any Stim files that you name.",
        "## Beside Tesseract",
        "Both decode the same shots, and the times are for one shot, without set-up. `beam` has its default width, and "
        "is not tuned for any circuit. The lead is Tesseract's time over that of `beam`. A count of n errors is "
        "uncertain by about the square root of n.",
        "Tesseract has `pqlimit=50000` and one order of the detectors, and it decodes equal shots only once. Its other "
        "settings are chosen for each circuit, on these very shots. They are `det_beam` from "
        f"{tesseract_settings.BEAMS}, and with `sparsify_errors` also `sparsify_base_degree` from "
        f"{tesseract_settings.BASE_DEGREES} and "
        f"`sparsify_reactivate_limit` from {tesseract_settings.LIMITS}. The table gives them in that order. The "
        "fastest is taken whose errors are within one standard deviation of those of `beam`, or of those of "
        "`det_beam=8` without `sparsify_errors` if that makes more. On the last two circuits, a slower setting of "
        "either decoder can make fewer errors.",
        f"The first three circuits are 10 cycles with `--control once` and `--detectors changes`, under gate noise. "
        f"{GATE_WORDS} The others have p after gates and resets and before measurements. They are d rounds from "
        "`stim gen`, and 3 rounds of a bivariate bicycle code with only its Z detectors.",
        table(HEADINGS, (_row(name, found) for name, found in data["rows"].items() if "tesseract" in found)),
        "## On the circuits of Tesseract's authors",
        "These are Z memories under SI1000 noise at p = 2e-3, of the superdense colour codes of distance 7 and 9 and "
        "of the bivariate bicycle code [[72,12,6]]. The files are from `testdata/` of "
        "[Tesseract's repository](https://github.com/quantumlib/tesseract-decoder), and the published rates from its "
        "`benchmarking/sparsify_errors/aggregated_results.jsonl`. They are not part of qhft, so `make results` keeps "
        "this table. To remake it, name the files to `experiments/decoder_benchmark.py` with `--published`.",
        "The published setting is `det_beam=20` with beam climbing, 21 orders, `pqlimit=1e6`, and sparsification from "
        f"degree 3 to 2,048 errors. Tesseract is timed here on the first {TIMED_SHOTS} shots, so its time is rough. "
        "That setting is for accuracy, and Tesseract has much faster ones. `beam` has its default width, and its "
        "rate has the 95% interval. *Missed* are the reviewed failures for which a much wider search found a "
        "likelier outcome.",
        table(
            ["file", "errors", "rate of `beam`", "published", "missed", "ms of `beam`", "of Tesseract", "lead"],
            map(_published_row, load_data("speed/published")["rows"]),
        ),
        "## Beside PyMatching",
        "On the surface code, PyMatching is faster than `beam`, with correlations and without, and its lead grows with "
        "the distance. It makes more errors on these same shots. The circuit of distance 15 has no faults in its "
        "gates. Its data depolarizes with 0.03 before each round, and its results flip with 0.02.",
        table(["circuit", "decoder", "errors", "µs a shot"], matched),
        "## Beside qhft's tables",
        "This is a running memory of `joint` on [[15,7,3]], under `internal` noise at p = 1e-5.",
        table(["decoder", "failures a cycle", "errors", "cycles a second"], steady),
        "These are the failures in a shot of 10 cycles of `shor-early` on [[15,7,3]], which branches, under `internal` "
        "noise. The 95% intervals are ±2% at most.",
        table(["p", *(f"`{name}`" for name in TABLES_AND_BEAM)], branching),
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", metavar="FILE.stim")
    parser.add_argument("--shots", type=int, default=20_000)
    parser.add_argument("--published", type=float, nargs="+", metavar="RATE")
    arguments = parser.parse_args()
    if arguments.published is None:
        circuits = {file: stim.Circuit.from_file(file) for file in arguments.files}
        measured = (_row(file, _measure(circuit, arguments.shots, ["tesseract"])) for file, circuit in circuits.items())
        print(table(HEADINGS, measured))
    elif len(arguments.published) != len(arguments.files):
        parser.error("--published takes one rate for each file.")
    else:
        cases = zip(arguments.files, arguments.published, strict=True)
        rows = [_measure_published(file, rate, arguments.shots) for file, rate in cases]
        save_data("speed/published", {"machine": machine(*PACKAGES), "rows": rows})
        draw()
