"""Whole Stim circuits: `qhft.run` beside Stim's sampler with PyMatching, on one core."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pymatching
import stim
from common import load_data, machine, save_data, table, write_page

import qhft

NOISE = (
    "after_clifford_depolarization",
    "before_round_data_depolarization",
    "before_measure_flip_probability",
    "after_reset_flip_probability",
)
# The distance, the rounds, p, and the least seconds of a run of qhft.
CASES = (
    (3, 100, 1e-5, 4),
    (3, 100, 1e-4, 4),
    (3, 3, 1e-3, 4),
    (5, 5, 1e-5, 4),
    (5, 5, 1e-4, 4),
    (5, 5, 1e-4, 20),
    (5, 5, 1e-3, 4),
    (7, 7, 1e-4, 4),
)
SECONDS, TURNS = 1.0, 3


def _speed(work: Callable[[int], object], seconds: float, shots: int) -> float:
    """Shots a second of processor time, from a run that lasts so long or longer."""
    while True:
        began = time.process_time()
        work(shots)
        spent = time.process_time() - began
        if spent >= seconds:
            return shots / spent
        shots = int(shots * min(30, 1.3 * seconds / max(spent, 1e-6)))


def _matching(circuit: stim.Circuit) -> Callable[[int], object]:
    """At its best batch size. Shots with no event are not decoded, which helps it at low p."""
    sampler = circuit.compile_detector_sampler()
    matching = pymatching.Matching.from_detector_error_model(circuit.detector_error_model(decompose_errors=True))

    def with_batches(batch: int) -> Callable[[int], object]:
        def work(shots: int) -> int:
            errors = 0
            for done in range(0, shots, batch):
                events, flips = sampler.sample(min(batch, shots - done), bit_packed=True, separate_observables=True)
                seen = events.any(axis=1)
                flips[seen] ^= matching.decode_batch(events[seen], bit_packed_shots=True, bit_packed_predictions=True)
                errors += int(np.count_nonzero(flips))
            return errors

        return work

    return max(map(with_batches, (1024, 4096, 16384, 65536)), key=lambda work: _speed(work, 0.1, 65536))


def _measure(distance: int, rounds: int, p: float, seconds: int) -> list[Any]:
    task = "surface_code:rotated_memory_z"
    circuit = stim.Circuit.generated(task, distance=distance, rounds=rounds, **dict.fromkeys(NOISE, p))
    began = time.process_time()
    experiment = qhft.Experiment.from_circuit(circuit)
    qhft.run(experiment, p, shots=1000, workers=1)
    set_up, theirs = time.process_time() - began, _matching(circuit)

    def ours(shots: int) -> object:
        return qhft.run(experiment, p, shots=shots, workers=1)

    speeds = [[_speed(ours, seconds, 10**5), _speed(theirs, SECONDS, 65536)] for _ in range(TURNS)]
    return [distance, rounds, p, seconds, *np.median(speeds, axis=0).tolist(), set_up]


def collect() -> None:
    qhft.run(qhft.Experiment.from_circuit(stim.Circuit("M(0.001) 0\nOBSERVABLE_INCLUDE(0) rec[-1]")), 1e-3, shots=10**7)
    rows = [_measure(*case) for case in CASES]
    save_data("speed/circuits", {"machine": machine("stim", "numba", "pymatching"), "rows": rows})


def draw() -> None:
    data = load_data("speed/circuits")
    write_page(
        "speed/circuits",
        "# Whole circuits beside Stim and PyMatching",
        f"Made by `experiments/circuit_benchmark.py` on one core of this machine: {data['machine']}. The circuits are "
        "rotated surface codes from `stim gen`, with all four kinds of noise at p.",
        "`qhft.run` has the engine `fast` and the decoder `beam`. Its rival is Stim's bit-packed sampler at its best "
        "batch size, with PyMatching on the shots that have an event. The speeds are shots a second, and the medians "
        f"of {TURNS} runs that take turns. A run of qhft starts with no answer remembered, and above p = 1e-5 it "
        "includes making its decoder. It gains speed as it meets pairs of faults again, so the table gives its least "
        "length.",
        table(
            ["distance", "rounds", "p", "run s", "qhft", "Stim and PyMatching", "lead", "set-up s"],
            (
                [*case, f"{p:g}", seconds, f"{ours:.2e}", f"{theirs:.2e}", f"{ours / theirs:,.1f}", f"{set_up:.1f}"]
                for *case, p, seconds, ours, theirs, set_up in data["rows"]
            ),
        ),
    )
