"""The yardstick is k rotated surface codes of distance 3. This module builds its circuit."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import stim

from qhft.circuits.circuit import Circuit, Gate, Layer
from qhft.codes import pauli, structure
from qhft.models.sampler import Durations
from qhft.noise import noise_models as noises
from qhft.noise import placing, sites
from qhft.noise.device_scheduling import fitted_circuit
from qhft.noise.noise_models import Noise
from qhft.noise.sites import Site
from qhft.protocols import gadgets, padding

# One patch has so many data qubits, and so many checks with an ancilla each.
DATA, CHECKS = 9, 8


def patch() -> tuple[Circuit, list[gadgets.Factors]]:
    """Returns one round of Stim's generated circuit, with the data numbered first, and its stabilizers.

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
    checks = []
    for ancilla in xs + zs:
        letter = "X" if ancilla in xs else "Z"
        checks.append([(letter, min(pair)) for pair in pairs if ancilla in pair])
    return Circuit(DATA, layers, ancillas=tuple(map(str, range(CHECKS)))), checks


@dataclass(eq=False)
class SurfaceCodes:
    """These are `k` independent patches, each run for so many `cycles` between a perfect start and end.

    `ahead` and `period` are the options of `Experiment`.
    """

    k: int
    noise: Noise
    cycles: int
    ahead: bool = False
    period: int | None = None

    def __post_init__(self) -> None:
        depth = sum(circuit.depth for circuit in self._round)
        resting = padding.rest("surface", depth, self.period)
        self._cycle = [Circuit(DATA, (Layer("input"), *resting)), *self._round]

    @property
    def written_p(self) -> float | None:
        """At this p, a device runs as it is written. Under a noise model it is None."""
        return device.p if (device := noises.device_of(self.noise)) else None

    @cached_property
    def _round(self) -> list[Circuit]:
        one_round, checks = patch()
        if self.noise.model == "phenomenological":
            return [gadgets.ideal(DATA, check, False).circuit for check in checks]
        return [fitted_circuit(one_round, self.noise, self.ahead)]

    @property
    def _steps(self) -> list[Layer]:
        return [layer for circuit in self._cycle for layer in circuit.layers if layer.takes_time]

    @property
    def p_limit(self) -> float:
        """The noise is defined for every p below this one."""
        return noises.p_limit(self.noise)

    def circuit(self, p: float) -> stim.Circuit:
        """Returns the circuit of one patch at this p. A noiseless reference qubit lets it have both observables."""
        noises.check_p(p, self.p_limit)
        checks = patch()[1]
        first_bit = {"X": 0, "Z": DATA}
        supports = [sum(1 << (first_bit[letter] + qubit) for letter, qubit in check) for check in checks]
        logicals = (pauli.to_stim(logical, DATA) for logical in structure.logical_pairs(supports, DATA))
        pairs = [
            pauli.product_text(logical, f"*{letter}{DATA + CHECKS}")
            for letter, logical in zip("XZ", logicals, strict=True)
        ]
        observables = f"MPP {' '.join(pairs)}\nOBSERVABLE_INCLUDE(0) rec[-2]\nOBSERVABLE_INCLUDE(1) rec[-1]"
        perfect = "MPP " + " ".join("*".join(f"{letter}{qubit}" for letter, qubit in check) for check in checks)
        changes = [f"DETECTOR rec[{j - CHECKS}] rec[{j - 2 * CHECKS}]" for j in range(CHECKS)]
        cycle = [text for circuit in self._cycle for text in placing.layer_texts(circuit, self.noise, float(p))]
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

    def sites(self) -> list[Site]:
        """Returns the sites of one patch's circuit. Its places are the time steps of a cycle, as t1, t2 and so on."""
        found, steps = [], 0
        for circuit in self._cycle:
            numbers = steps + np.cumsum([layer.kind != "input" for layer in circuit.layers])
            for use in sites.uses_in(circuit, self.noise):
                place = f"t{numbers[use.layer]}" if numbers[use.layer] else "input"
                found.append(Site(sites.kind_of(circuit, use), tuple(map(str, use.qubits)), place))
            steps = numbers[-1]
        return found * self.cycles

    @property
    def metadata(self) -> dict[str, Any]:
        """These are the choices that made the yardstick, as counts files and figures name them."""
        ancillas = 2 * CHECKS if self.ahead else CHECKS
        sizes = {"n": DATA * self.k, "k": self.k, "qubits": (DATA + ancillas) * self.k, "cycles": self.cycles}
        return {
            "code": "surface:3",
            "scheme": "surface",
            **noises.describe(self.noise),
            **noises.describe_time(self.noise, self._steps),
            **({"ahead": True} if self.ahead else {}),
            **({"period": self.period} if self.period else {}),
            **sizes,
        }

    @property
    def durations(self) -> Durations:
        """These are the cycles and time steps of one shot."""
        waits = sum(layer.kind != "gate" for layer in self._steps)
        return Durations(1, self.cycles, self.cycles * len(self._steps), self.cycles * waits)
