"""Whole Stim circuits for the tests, and what Stim itself says of them."""

import itertools
import math
from collections import Counter

import numpy as np
import stim

KNOBS = (
    "after_clifford_depolarization",
    "before_round_data_depolarization",
    "before_measure_flip_probability",
    "after_reset_flip_probability",
)
STEANE_CHECKS = ((0, 2, 4, 6), (1, 2, 5, 6), (3, 4, 5, 6))


def generated(task="surface_code:rotated_memory_z", distance=3, rounds=3, p=0.002):
    return stim.Circuit.generated(task, distance=distance, rounds=rounds, **dict.fromkeys(KNOBS, p))


def transversal_cnot(p):
    """Two Steane blocks make a Bell pair. Its ZZ is read from the data."""
    circuit, results = stim.Circuit(), itertools.count()

    def measure(letter, qubits):
        circuit.append("MPP", stim.target_combined_paulis([stim.target_pauli(q, letter) for q in qubits]), p)
        return next(results)

    def annotate(name, numbers, *arguments):
        circuit.append(name, [stim.target_rec(number - circuit.num_measurements) for number in numbers], arguments)

    def one_round():
        circuit.append("DEPOLARIZE1", range(14), p)
        keys = itertools.product((0, 1), "XZ", range(3))
        return {(b, x, j): measure(x, [7 * b + q for q in STEANE_CHECKS[j]]) for b, x, j in keys}

    circuit.append("RX", range(7))
    circuit.append("R", range(7, 14))
    first = one_round()
    for j in range(3):
        annotate("DETECTOR", [first[0, "X", j]])
        annotate("DETECTOR", [first[1, "Z", j]])
    pairs = [qubit for q in range(7) for qubit in (q, q + 7)]
    circuit.append("CX", pairs)
    circuit.append("DEPOLARIZE2", pairs, p)
    second = one_round()
    for (block, letter, j), result in second.items():
        # The CNOT copies the control's X checks onto the target, and the target's Z checks onto the control.
        copied = [first[1 - block, letter, j]] if (block, letter) in ((0, "X"), (1, "Z")) else []
        annotate("DETECTOR", [result, first[block, letter, j], *copied])
    circuit.append("M", range(14), p)
    data = [next(results) for _ in range(14)]
    for block, j in itertools.product((0, 1), range(3)):
        annotate("DETECTOR", [second[block, "Z", j], *(data[7 * block + q] for q in STEANE_CHECKS[j])])
    annotate("OBSERVABLE_INCLUDE", [data[q] for q in (0, 1, 2, 7, 8, 9)], 0)
    return circuit


def marked_repetition(p):
    """The detectors of the first round are marked."""
    lines = ["R 0 1 2 3 4"]
    for number in range(2):
        lines += ["CX 0 3 1 4", f"DEPOLARIZE2({p}) 0 3 1 4", "TICK", "CX 1 3 2 4", f"DEPOLARIZE2({p}) 1 3 2 4", "TICK"]
        lines += [f"MR({p}) 3 4"]
        for j in (1, 2):
            lines += [f"DETECTOR({j}, 0, 1) rec[-{j}] rec[-{j + 2}]" if number else f"DETECTOR({j}, 0, 0, 1) rec[-{j}]"]
    lines += [f"M({p}) 0 1 2", "DETECTOR rec[-1] rec[-2] rec[-4]", "DETECTOR rec[-2] rec[-3] rec[-5]"]
    return stim.Circuit("\n".join([*lines, "OBSERVABLE_INCLUDE(0) rec[-1]"]))


def mechanisms(circuit):
    """The chance of each effect, by its detectors and its observables as masks."""
    found = Counter()
    for error in circuit.detector_error_model(approximate_disjoint_errors=True).flattened():
        if error.type == "error":
            targets = error.targets_copy()
            detectors = sum(1 << target.val for target in targets if target.is_relative_detector_id())
            observables = sum(1 << target.val for target in targets if target.is_logical_observable_id())
            [chance], before = error.args_copy(), found[detectors, observables]
            found[detectors, observables] = before + chance - 2 * before * chance
    return found


def packed(masks, bits):
    return np.array([list(mask.to_bytes((bits + 7) // 8, "little")) for mask in masks], np.uint8)


def agree(count, shots, other_count, other_shots):
    """Whether two shares are within four standard errors."""
    share = (count + other_count) / (shots + other_shots)
    error = math.sqrt(share * (1 - share) * (1 / shots + 1 / other_shots))
    return abs(count / shots - other_count / other_shots) <= 4 * error
