"""The yardstick: k rotated surface codes of distance 3, decoded by PyMatching."""

import hashlib
from functools import cached_property
from threading import Event
from typing import Any

import numpy as np
import stim

from qhft.codes import group, pauli
from qhft.engines.experiment import MAX_CYCLES, Sampler
from qhft.errors import check_count
from qhft.protocols import gadgets
from qhft.protocols import noise as noises
from qhft.protocols.export import product_text
from qhft.protocols.layers import Gate, Layer, Segment
from qhft.protocols.noise import Noise

DATA, CHECKS = 9, 8


def _patch() -> tuple[Segment, list[gadgets.Factors]]:
    """One round of Stim's generated circuit, and its stabilizers.

    X checks are prepared and measured in the X basis, as in qhft's own gadgets, so that neither side pays for H.
    """
    generated = stim.Circuit.generated("surface_code:rotated_memory_z", distance=3, rounds=1)
    targets: dict[str, list[list[int]]] = {}
    for instruction in generated:
        targets.setdefault(instruction.name, []).append([target.value for target in instruction.targets_copy()])
    x_checks = targets["H"][0]
    z_checks = [qubit for qubit in targets["MR"][0] if qubit not in x_checks]
    index = {qubit: i for i, qubit in enumerate(targets["M"][0] + x_checks + z_checks)}
    xs, zs, *steps = (tuple(index[qubit] for qubit in line) for line in (x_checks, z_checks, *targets["CX"]))
    layers = (
        Layer("prepare", (Gate("RX", xs), Gate("R", zs))),
        *(Layer("gate", (Gate("CX", step),)) for step in steps),
        Layer("measure", (Gate("MX", xs), Gate("M", zs))),
    )
    pairs = [pair for step in steps for pair in Gate("CX", step).pairs]
    checks = [[("X" if a in xs else "Z", min(pair)) for pair in pairs if a in pair] for a in xs + zs]
    return Segment(DATA, layers, ancillas=tuple(map(str, range(CHECKS)))), checks


class SurfaceYardstick:
    """`k` separate distance-3 surface codes, one round a cycle. `run` takes it in place of an `Experiment`.

    A shot starts and ends as any other, and fails if X or Z of any patch is flipped.
    """

    def __init__(self, k: int, *, noise: Noise | str = "internal", cycles: int = 1) -> None:
        check_count("The number of surface codes", k, 1, 10**4)
        check_count("The number of surface-code cycles", cycles, 1, MAX_CYCLES // 100)
        self.k, self.noise, self.cycles = int(k), noises.as_noise(noise), int(cycles)

    def circuit(self, p: float) -> stim.Circuit:
        """One patch, with both observables."""
        noises.check_p(self.noise, p)
        one_round, checks = _patch()
        segments = [one_round]
        if self.noise.model == "phenomenological":
            segments = [gadgets.ideal(DATA, check, False) for check in checks]
        supports = [sum(1 << (qubit + DATA * (letter == "Z")) for letter, qubit in check) for check in checks]
        logicals = (pauli.to_stim(logical, DATA) for logical in group.logical_pairs(supports, DATA))
        pairs = [
            product_text(logical, f"*{letter}{DATA + CHECKS}") for letter, logical in zip("XZ", logicals, strict=True)
        ]
        observables = f"MPP {' '.join(pairs)}\nOBSERVABLE_INCLUDE(0) rec[-2]\nOBSERVABLE_INCLUDE(1) rec[-1]"
        perfect = "MPP " + " ".join("*".join(f"{letter}{qubit}" for letter, qubit in check) for check in checks)
        changes = [f"DETECTOR rec[{j - CHECKS}] rec[{j - 2 * CHECKS}]" for j in range(CHECKS)]
        cycle = [
            text
            for segment in (Segment(DATA, (Layer("input"),)), *segments)
            for text in noises.layer_texts(segment, self.noise, float(p))
        ]
        lines = [
            observables,
            perfect,
            f"REPEAT {self.cycles} {{",
            *cycle,
            *changes,
            "}",
            perfect,
            *changes,
            observables,
        ]
        return stim.Circuit("\n".join(lines))

    @property
    def _metadata(self) -> dict[str, Any]:
        sizes = {"n": DATA * self.k, "k": self.k, "qubits": (DATA + CHECKS) * self.k, "cycles": self.cycles}
        return {
            "code": "surface:3",
            "scheme": "surface",
            "decoder": "pymatching",
            **noises.describe(self.noise),
            **sizes,
        }

    @cached_property
    def _fingerprint(self) -> str:
        return hashlib.sha256(str(self.circuit(noises.p_limit(self.noise) / 2)).encode()).hexdigest()

    def _sampler(self, p: float, engine: str) -> Sampler:
        return _MatchingSampler(self.circuit(p), self.k, self.cycles)


class _MatchingSampler:
    least_batch = 1

    def __init__(self, circuit: stim.Circuit, k: int, cycles: int) -> None:
        self.circuit, self.k = circuit, k
        # Stim raises here unless every error splits into edges, so PyMatching has none to drop.
        self.model = circuit.detector_error_model(decompose_errors=True)
        self.seconds_a_shot = 1e-7 * k * (cycles + 1)

    def __call__(self, shots: int, rng: np.random.Generator, stop: Event | None = None) -> int:
        import pymatching

        if not self.model.num_errors:
            return 0
        matching = pymatching.Matching.from_detector_error_model(self.model)
        sampler = self.circuit.compile_detector_sampler(seed=int(rng.integers(2**63)))
        size, failures = max(1, 2**22 // (self.k * self.circuit.num_detectors)), 0
        for done in range(0, shots, size):
            events, flips = sampler.sample(min(size, shots - done) * self.k, separate_observables=True, bit_packed=True)
            seen = events.any(axis=1)
            flips[seen] ^= matching.decode_batch(events[seen], bit_packed_shots=True, bit_packed_predictions=True)
            failures += int(flips.reshape(-1, self.k).any(axis=1).sum())
        return failures
