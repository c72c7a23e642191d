"""What a noise model says: how strong each sort of channel is, and what the device can do."""

import math
from typing import NamedTuple

from qhft.circuits.circuit import RESETS, Gate, Layer
from qhft.noise.channels import Strength

# A number stands for a depolarizing channel, or after a reset for a flip.
Level = float | Strength


class Durations(NamedTuple):
    """In seconds."""

    two_qubit: float
    one_qubit: float
    reset: float
    measurement: float
    by_pair: tuple[tuple[tuple[int, int], float], ...] = ()  # of the two-qubit gates that differ

    def of_gate(self, gate: Gate) -> float:
        if gate.results or gate.name in RESETS:
            return self.measurement * bool(gate.results) + self.reset * (gate.name in RESETS)
        if gate.is_channel or gate.is_virtual:
            return 0.0
        return max(map(self._of_pair, gate.pairs), default=self.one_qubit)

    def _of_pair(self, qubits: tuple[int, int]) -> float:
        return next((seconds for pair, seconds in self.by_pair if pair in (qubits, qubits[::-1])), self.two_qubit)

    @property
    def longest(self) -> float:
        return max(self.two_qubit, self.one_qubit, self.reset + self.measurement, *(time for _, time in self.by_pair))

    def of_layer(self, layer: Layer) -> float:
        """A time step with no gate lasts as long as one of identity gates."""
        resting = self.one_qubit if layer.kind == "gate" else 0.0
        return max(map(self.of_gate, layer.gates), default=resting) * (layer.kind != "instant")


class Coherence(NamedTuple):
    """T1 and T2 in seconds, at the p for which they were given."""

    t1: float
    t2: float
    p: float

    def over(self, seconds: float) -> Strength:
        """Relaxation and dephasing, twirled into a Pauli channel."""
        flip = -math.expm1(-seconds / self.t1) / 4
        phase = max(-math.expm1(-seconds / self.t2) / 2 - flip, 0.0)
        return Strength("PAULI_CHANNEL_1", (flip / self.p, flip / self.p, phase / self.p))


class Strengths(NamedTuple):
    """The probability of each sort of channel, as a multiple of p. A field that is None follows an earlier one."""

    input: Level = 1.0
    data: float = 0.0  # DEPOLARIZE1 on the data qubit of a two-qubit gate
    ancilla: float = 0.0  # DEPOLARIZE1 on each ancilla of a two-qubit gate
    pair: Level = 0.0  # on both qubits of a two-qubit gate
    single: Level = 0.0  # after a one-qubit gate or an MPP
    spam: float = 0.0  # the flip of a result
    idle: Level = 0.0  # on a qubit that rests in a step of gates
    wait: Level = 0.0  # or in one that prepares or measures
    single_ancilla: Level | None = None  # as `single`
    reset: Level | None = None  # as `spam`
    reset_wait: Level | None = None  # as `wait`, in a step that only prepares
    beside: float = 0.0  # on every qubit but those that are, in a step in which some are measured or reset
    gate: str | None = None  # CX or CZ: the only two-qubit gate, and then resets and measurements are in Z only
    gates_at_once: int | None = None  # two-qubit ones
    durations: Durations | None = None
    coherence: Coherence | None = None
    by_qubit: "tuple[tuple[int, Strengths], ...]" = ()
    by_pair: tuple[tuple[tuple[int, int], Level], ...] = ()
    couplers: tuple[tuple[int, int], ...] = ()  # if it has any, the only pairs that can have a gate

    def resting(self, layer: Layer) -> Level:
        if layer.kind == "prepare" and self.reset_wait is not None:
            return self.reset_wait
        return self.idle if layer.kind == "gate" else self.wait

    def resting_total(self, layer: Layer) -> float:
        """All that strikes a qubit which has no part in a time step."""
        found = total(self.resting(layer)) + self.beside * (layer.kind != "gate")
        return found + (
            self.coherence.over(self.durations.of_layer(layer)).total if self.coherence and self.durations else 0
        )

    @property
    def largest(self) -> float:
        levels: list[Level] = [*self[:8], self.single_ancilla or 0, self.reset or 0, self.reset_wait or 0, self.beside]
        levels += [*(own.largest for _, own in self.by_qubit), *(level for _, level in self.by_pair)]
        if self.coherence and self.durations:
            levels.append(self.coherence.over(self.durations.longest))
        return max(map(total, levels))


def total(level: Level) -> float:
    return level.total if isinstance(level, Strength) else level


def as_strength(level: Level, name: str) -> Strength:
    return level if isinstance(level, Strength) else Strength(name, (level,))
