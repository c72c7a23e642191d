"""Circuits with erasure, loss and leakage, and the ways to sample them that the tests compare."""

import os
import random
import re
import tempfile
from pathlib import Path

import numpy as np
import stim

import qhft
from qhft.api.experiment import model_of
from qhft.formats.stim import experiment_file


def gate_noise(**more):
    return qhft.Noise("depolarizing", input=0, idle=0, spam=0.26667, **more)


def whole(text, **options):
    """Gives the experiment of a text in any of the spellings."""
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "circuit.stim").write_text(text)
        return qhft.Experiment.from_circuit(path, **options)


def memory(scheme="joint", code="steane", cycles=1, postselect="checks", **noise):
    ends = {"start": "verified", "end": "readout", "postselect": postselect}
    return qhft.Experiment(scheme, code=code, control="once", cycles=cycles, noise=gate_noise(**noise), **ends)


def there_and_back(seed, is_css=False, first_qubit=0):
    """Gives random gates that are undone again, on four qubits, with every sort of fault and measurement."""
    rng, gates = random.Random(seed), stim.gate_data()
    unitary = [name for name, gate in gates.items() if gate.is_unitary]
    singles = ["H", "X", "Y", "Z"] if is_css else [name for name in unitary if gates[name].is_single_qubit_gate]
    pairs = [name for name in unitary if gates[name].is_two_qubit_gate]
    pairs = ["CX", "CZ", "SWAP", "XCX", "CXSWAP"] if is_css else pairs
    qubits = range(first_qubit, first_qubit + 4)
    forth = [
        (rng.choice(singles), [rng.choice(qubits)])
        if rng.random() < 0.4
        else (rng.choice(pairs), rng.sample(qubits, 2))
        for _ in range(2 if is_css else 6)
    ]
    faults = ["LOSS_ERROR(0.15) {}"] * 3 + ["LEAKAGE(0.08) {}", "RELAX(0.5) {}", "DEPOLARIZE1(0.03) {}", "", "", "", ""]
    faults += ["HERALDED_ERASE(0.03) {}\nDETECTOR rec[-1]", "HERALD_LEAKAGE_EVENT(0.3) {}\nDETECTOR rec[-1]"]
    bases = {qubit: rng.choice("XZ" if is_css else "XYZ") for qubit in qubits}
    lines = [f"R {qubit}\nH {qubit}" for qubit in range(first_qubit)]
    lines += [f"R{basis} {qubit}" for qubit, basis in bases.items()] + [f"LOSS_ERROR(0.05) {qubits[0]}"]
    for _ in range(2):
        for name, targets in forth + [(gates[name].inverse.name, targets) for name, targets in forth[::-1]]:
            lines += [f"{name} {' '.join(map(str, targets))}", rng.choice(faults).format(rng.choice(qubits))]
        a, b = rng.sample(qubits, 2)
        product = f"MPP {bases[a]}{a}*!{bases[b]}{b}\nDETECTOR rec[-1]"
        feedback = f"M{bases[a]} !{a}\nC{rng.choice('XYZ')} rec[-1] {b}"
        lines.append(rng.choice([product, feedback, f"HERALDED_ERASE[reload](0) {a}", ""]))
        for qubit, basis in bases.items():
            lines += [f"{rng.choice(['M', 'MR'])}{basis}(0.01) {qubit}", "DETECTOR rec[-1]"]
    return "\n".join([*lines[:-1], "OBSERVABLE_INCLUDE(0) rec[-1]"])


def by_frames(experiment, p, shots):
    """Gives the rows of some shots from the engine `fast`, with none left out."""
    model, rng = model_of(experiment), np.random.default_rng(1)
    drawn = model.drawn(None, p)
    return np.vstack([np.hstack(x) for x in drawn.shots_of(drawn.whole_sets(shots, rng), drawn.seeds(shots, rng))])


def rows_of(circuit, results, marks=None):
    packed = np.packbits(results, axis=1, bitorder="little")
    events, flips = circuit.compile_m2d_converter().convert(
        measurements=packed, separate_observables=True, bit_packed=True
    )
    return np.hstack([events, *([] if marks is None else [np.packbits(marks, axis=1, bitorder="little")]), flips])


def by_qdk(circuit, shots):
    """Gives the results and the marks of some shots from QDK. A lost qubit reads as a random bit."""
    os.environ["QDK_PYTHON_TELEMETRY"] = "none"
    import qdk.stim

    text = experiment_file.exact_text(circuit.flattened()).replace("I_ERROR[loss]", "LOSS_ERROR")
    text = re.sub(r"(?m)^(DETECTOR|OBSERVABLE_INCLUDE|TICK).*", "", text)
    words = np.array([[str(result) for result in shot] for shot in qdk.stim.run(text, shots, seed=1, type="clifford")])
    marks = words == "Loss"
    return (words == "One") ^ (marks & (np.random.default_rng(2).random(marks.shape) < 0.5)), marks


def worst_deviation(rows, others):
    """Compares how often each bit is set, alone and with each other one. Gives the most standard deviations."""
    first, second = (np.unpackbits(x, axis=1).astype(np.float32) for x in (rows, others))
    ones, twos = first.T @ first, second.T @ second
    pooled = (ones + twos) / (len(first) + len(second))
    variance = np.maximum(pooled * (1 - pooled), 3 / min(len(first), len(second))) * (1 / len(first) + 1 / len(second))
    return float(np.abs((ones / len(first) - twos / len(second)) / np.sqrt(variance)).max())
