"""How fast `beam` decodes concatenated codes, and how its time grows with the blocks and the layers of a circuit."""

import time
from typing import Any

import numpy as np
import stim
from common import GATE_NOISE, GATE_WORDS, load_data, machine, save_data, table, write_page

import qhft
from qhft.api.experiment import model_of
from qhft.errors import quietly
from qhft.models.detectors.model import DetectorModel
from qhft.shots.reviews import MOST_SAMPLE

# Each memory has its codes from the outside in, its p and its shots.
MEMORIES = {
    "[[49,1,9]]": (("hamming:3",) * 2, 6e-3, 150_000),
    "[[225,49,9]]": (("hamming:4",) * 2, 1e-3, 30_000),
    "[[343,1,27]]": (("hamming:3",) * 3, 1e-3, 500),
}
# These are numbers of blocks and of layers.
BRICKWORKS, P, SHOTS = ((16, 20), (32, 20), (64, 20), (128, 20), (64, 10), (64, 40)), 1e-4, 30_000
TIMED_SHOTS = 10_000


def memory(codes: tuple[str, ...]) -> stim.Circuit:
    circuit = qhft.Experiment("joint", code=codes[0], control="once", start="verified", end="readout").circuit(0)
    for code in codes[1:]:
        circuit = qhft.encode(circuit, code=code).circuit
    return circuit


def brickwork(blocks: int, layers: int) -> stim.Circuit:
    logical = stim.Circuit()
    logical.append("R", range(blocks))
    for layer in range(layers):
        logical.append("CX", [block + side for block in range(layer % 2, blocks - 1, 2) for side in (0, 1)])
    logical.append("M", range(blocks))
    for block in range(blocks):
        logical.append("OBSERVABLE_INCLUDE", stim.target_rec(block - blocks), block)
    return qhft.encode(logical, code="hamming:4").circuit


def _timed(circuit: stim.Circuit, p: float, shots: int) -> dict[str, Any]:
    began = time.process_time()
    model = model_of(qhft.Experiment.from_circuit(circuit, noise=GATE_NOISE, postselect="retry"))
    assert isinstance(model, DetectorModel)
    sampler, rng = model.sampler(p, "fast"), np.random.default_rng(1)
    sampler(2, rng)
    ready = time.process_time()
    sampler(timed := min(shots, TIMED_SHOTS), rng)
    times = {"set_up": ready - began, "ms": 1e3 * (time.process_time() - ready) / timed}
    outcomes = sampler(shots, rng, reviews=MOST_SAMPLE).outcomes
    counts = {"shots": shots, "errors": outcomes.errors, "missed": outcomes.missed, "retries": outcomes.retries / shots}
    return times | counts | {"qubits": circuit.num_qubits, "p": p, "faults": p * model.noisy.weight}


def collect() -> None:
    with quietly():
        _timed(brickwork(8, 6), 1e-3, 1000)  # It loads the compiled code.
        rows = {name: _timed(memory(codes), p, shots) for name, (codes, p, shots) in MEMORIES.items()}
        rows |= {f"{b} blocks, {layers} layers": _timed(brickwork(b, layers), P, SHOTS) for b, layers in BRICKWORKS}
    save_data("speed/blocks", {"machine": machine("stim", "numba"), "rows": rows})


def _cells(name: str, row: dict[str, Any]) -> list[object]:
    counts = (f"{row[key]:,}" for key in ("shots", "errors", "missed"))
    sizes = [name, f"{row['qubits']:,}", f"{row['p']:g}", f"{row['faults']:.0f}", f"{row['retries']:.2f}"]
    return [*sizes, *counts, f"{row['set_up']:.1f}", f"{row['ms']:.2g}"]


def draw() -> None:
    data = load_data("speed/blocks")
    headings = ["circuit", "qubits", "p", "faults", "retries", "shots", "errors", "missed", "set-up, s", "a shot, ms"]
    write_page(
        "speed/blocks",
        "# The speed of `beam` on many blocks",
        "A concatenated memory is one cycle of the outer code between a verified start and a readout in Z. The other "
        "circuits are blocks of [[15,7,3]] in a line, under layers of CNOTs between neighbours. All levels use "
        f"`joint`, gate noise and `--postselect retry`. {GATE_WORDS} The faults and the retries are means for a shot. "
        "The time of a shot is that of one core for sampling and decoding it, without the second search for `missed`. "
        "The set-up adds the noise, and makes the error model and the decoder. The machine was "
        f"{data['machine']}. Made by `experiments/block_benchmark.py`.",
        table(headings, (_cells(name, row) for name, row in data["rows"].items())),
    )
