"""`beam` beside Tesseract and PyMatching on the same shots, and beside qhft's tables. All runs on one core.

As a program, it prints the first table for the Stim files that are named.
"""

import argparse
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import stim
from common import GATE_NOISE, GATE_WORDS, fresh, load, load_data, machine, save_data, select, table, write_page

import qhft
from qhft.decoders.whole_shots import Choice

SEED = 22
BRANCHING_PS = (1e-4, 3e-4, 1e-3, 3e-3)
TABLES_AND_BEAM = ("window", "ml", "beam")
HEADINGS = ["circuit", "shots", "errors of `beam`", "of Tesseract", "ratio", "µs of `beam`", "of Tesseract", "lead"]


def _memory(scheme: str, code: str, faults: int, p: float) -> stim.Circuit:
    experiment = qhft.Experiment(scheme, code=code, control="once", noise=GATE_NOISE, cycles=10, faults=faults)
    return experiment.circuit(p, detectors="changes")


def _generated(task: str, distance: int, p: float) -> stim.Circuit:
    noise = ("after_clifford_depolarization", "before_measure_flip_probability", "after_reset_flip_probability")
    return stim.Circuit.generated(task, distance=distance, rounds=distance, **dict.fromkeys(noise, p))


def _bicycle_memory(rounds: int, p: float) -> stim.Circuit:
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
    "[[72,12,6]], p = 5e-3": (partial(_bicycle_memory, 3, 5e-3), 30_000),
}


def _measure(circuit: stim.Circuit, shots: int, decoders: list[str]) -> dict[str, Any]:
    """For each decoder, its errors and its microseconds a shot. Its set-up is not timed."""
    events, actual = circuit.compile_detector_sampler(seed=SEED).sample(
        shots, separate_observables=True, bit_packed=True
    )
    found: dict[str, Any] = {"shots": shots}
    for name in decoders:
        decode = Choice(name).for_circuit(circuit)
        decode(events[:1])
        began = time.process_time()
        predicted = decode(events)
        seconds = time.process_time() - began
        # Tesseract keeps any lucky guess where it gives up, and `beam` does not.
        is_wrong = (predicted.flips != actual).any(axis=1) | (predicted.gave_up & (name == "beam"))
        found[name] = [int(is_wrong.sum()), round(1e6 * seconds / shots, 2)]
    return found


def collect() -> None:
    rows = {}
    for name, (make, shots) in CIRCUITS.items():
        matching = ["pymatching", "pymatching-correlated"] if name.startswith("surface") else []
        rows[name] = _measure(make(), shots, ["beam", "tesseract", *matching])
    packages = ("stim", "numba", "tesseract-decoder", "pymatching")
    save_data("speed/decoders", {"machine": machine(*packages), "rows": rows})

    out = fresh("speed/decoders")
    for decoder in ("window", "beam"):
        memory = qhft.Experiment("joint", code="hamming:4", decoder=decoder)
        qhft.run(memory, 1e-5, shots=2 * 10**12, steady=True, seed=SEED, workers=1, out=out)
    for decoder in TABLES_AND_BEAM:
        shot = qhft.Experiment("shor-early", code="hamming:4", cycles=10, decoder=decoder)
        qhft.run(shot, BRANCHING_PS, shots=10**9, max_errors=10_000, seed=SEED, workers=1, out=out)


def _row(name: str, found: dict[str, Any]) -> list[object]:
    (errors, ours), (their_errors, theirs) = found["beam"], found["tesseract"]
    ratio = f"{errors / their_errors:.2f}" if their_errors else "-"
    return [
        name,
        f"{found['shots']:,}",
        errors,
        their_errors,
        ratio,
        f"{ours:,.1f}",
        f"{theirs:,.0f}",
        f"{theirs / ours:.0f}",
    ]


def draw() -> None:
    data, points = load_data("speed/decoders"), load("speed/decoders")
    matched = [
        [name, f"`{decoder}`", found[decoder][0], f"{found[decoder][1]:.1f}"]
        for name, found in data["rows"].items()
        for decoder in ("beam", "pymatching-correlated", "pymatching")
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
        "Both decode the same shots, and the times are for one shot, without set-up. `beam` has its default width. "
        "Tesseract has `det_beam=8`, `pqlimit=50000` and one order of the detectors, and it decodes equal shots only "
        "once. That is the fastest setting that we found with its full accuracy on the small codes. On the last two "
        "circuits, a slower setting of either decoder can make fewer errors. The lead is Tesseract's time over that of "
        "`beam`. A count of n errors is uncertain by about the square root of n.",
        f"The first three circuits are 10 cycles with `--control once` and `--detectors changes`, under gate noise. "
        f"{GATE_WORDS} The others have p after gates and resets and before measurements. They are d rounds from "
        "`stim gen`, and 3 rounds of a bivariate bicycle code with only its Z detectors.",
        table(HEADINGS, (_row(name, found) for name, found in data["rows"].items())),
        "## Beside PyMatching",
        "On the surface code, PyMatching is faster than `beam`, with correlations and without, and its lead grows with "
        "the distance. It makes more errors on these same shots.",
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
    arguments = parser.parse_args()
    measured = (
        _row(file, _measure(stim.Circuit.from_file(file), arguments.shots, ["beam", "tesseract"]))
        for file in arguments.files
    )
    print(table(HEADINGS, measured))
