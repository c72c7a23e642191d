"""Strengths are all that a noise model says: how strong each sort of channel is, and what the device can do."""

import math
from typing import NamedTuple

from qhft.circuits.circuit import RESETS, Gate, Layer
from qhft.noise.channels import Strength

# A number stands for a depolarizing channel, or after a reset for a flip.
Level = float | Strength


class GateTimes(NamedTuple):
    """GateTimes are the times that a device's operations take, in seconds."""

    two_qubit: float
    one_qubit: float
    reset: float
    measurement: float
    by_pair: tuple[tuple[tuple[int, int], float], ...] = ()  # the two-qubit gates that take another time

    def of_gate(self, gate: Gate) -> float:
        """Returns the seconds that a gate takes. An MR takes those of a measurement and of a reset."""
        if gate.is_channel or gate.is_virtual:
            return 0.0
        if gate.results or gate.name in RESETS:
            measuring = self.measurement if gate.results else 0.0
            resetting = self.reset if gate.name in RESETS else 0.0
            return measuring + resetting
        return max(map(self._of_pair, gate.pairs), default=self.one_qubit)

    def _of_pair(self, qubits: tuple[int, int]) -> float:
        return next((seconds for pair, seconds in self.by_pair if pair in (qubits, qubits[::-1])), self.two_qubit)

    @property
    def longest(self) -> float:
        """Returns the seconds that the slowest operation takes."""
        return max(self.two_qubit, self.one_qubit, self.reset + self.measurement, *(time for _, time in self.by_pair))

    def of_layer(self, layer: Layer) -> float:
        """Returns the seconds of a layer's slowest gate. A step with no gate lasts as long as an identity gate."""
        if layer.kind == "instant":
            return 0.0
        resting = self.one_qubit if layer.kind == "gate" else 0.0
        return max(map(self.of_gate, layer.gates), default=resting)


class Coherence(NamedTuple):
    """Coherence is a qubit's T1 and T2 in seconds, at the p for which they were given."""

    t1: float
    t2: float
    p: float

    def over(self, seconds: float) -> Strength:
        """Returns the relaxation and dephasing of so many seconds, twirled into a Pauli channel."""
        flip = -math.expm1(-seconds / self.t1) / 4
        phase = max(-math.expm1(-seconds / self.t2) / 2 - flip, 0.0)
        return Strength("PAULI_CHANNEL_1", (flip / self.p, flip / self.p, phase / self.p))


class Special(NamedTuple):
    """Special says how often a qubit suffers one of the `SPECIAL_KINDS` of faults, in multiples of p."""

    kind: str
    pair: float = 0.0  # after a two-qubit gate, of which each of its qubits has half
    measurement: float = 0.0  # just before a measurement of one qubit
    idle: float = 0.0  # in a time step at rest
    a_second: float = 0.0  # in each second at rest

    def resting(self, layer: Layer, durations: GateTimes | None) -> float:
        """Returns how often it strikes a qubit that has no part in a time step."""
        return self.idle + self.a_second * (durations.of_layer(layer) if durations else 0.0)


class Strengths(NamedTuple):
    """Strengths give the probability of each sort of channel, as a multiple of p.

    A level is a number, which stands for a depolarizing channel or a flip. For any other channel it is a `Strength`,
    such as `Strength("Z_ERROR", (1.0,))`. Only `input` is on by default.
    """

    input: Level = 1.0  # on each data qubit, at the start of each cycle
    data: float = 0.0  # DEPOLARIZE1 on the data qubit of a two-qubit gate
    ancilla: float = 0.0  # DEPOLARIZE1 on each ancilla of a two-qubit gate
    pair: Level = 0.0  # on both qubits of a two-qubit gate
    single: Level = 0.0  # after a one-qubit gate or an MPP
    spam: float = 0.0  # the flip of a result, and of a reset unless `reset` is given
    idle: Level = 0.0  # on a qubit that rests in a step of gates
    wait: Level = 0.0  # on a qubit that rests in a step that prepares or measures
    single_ancilla: Level | None = None  # `single` for ancillas, where that differs
    reset: Level | None = None  # after a reset, where that differs from `spam`
    reset_wait: Level | None = None  # in a step that only prepares, where that differs from `wait`
    beside: float = 0.0  # in a step that measures or resets some qubits, on each of the others
    gate: str | None = None  # CX or CZ: the only two-qubit gate, and then resets and measurements are in Z only
    gates_at_once: int | None = None  # the most two-qubit gates in one step
    durations: GateTimes | None = None
    coherence: Coherence | None = None
    by_qubit: "tuple[tuple[int, Strengths], ...]" = ()
    by_pair: tuple[tuple[tuple[int, int], Level], ...] = ()
    couplers: tuple[tuple[int, int], ...] = ()  # if it has any, the only pairs that can have a gate
    mid_reset: Level | None = None  # after a reset that is not the first operation of its qubit, where that differs
    has_resets: bool = True
    specials: tuple[Special, ...] = ()
    unseen: float | None = None  # as in `NoisyCircuit`

    def after_reset(self, is_first: bool) -> Level:
        """Returns the level after a reset, which `is_first` if its qubit has not been used yet in the shot."""
        if self.mid_reset is not None and not is_first:
            return self.mid_reset
        return self.spam if self.reset is None else self.reset

    def resting(self, layer: Layer) -> Level:
        """Returns the level on a qubit that rests in this step, apart from `beside` and decoherence."""
        if layer.kind == "prepare" and self.reset_wait is not None:
            return self.reset_wait
        return self.idle if layer.kind == "gate" else self.wait

    def resting_total(self, layer: Layer) -> float:
        """Returns the probability, over p, of all that strikes a qubit which has no part in a time step."""
        weight = total(self.resting(layer)) + (0.0 if layer.kind == "gate" else self.beside)
        if self.coherence and self.durations:
            weight += self.coherence.over(self.durations.of_layer(layer)).total
        return weight

    @property
    def largest(self) -> float:
        """Returns the probability, over p, of the strongest channel on any qubit or pair."""
        levels = [self.input, self.data, self.ancilla, self.pair, self.single, self.spam, self.idle, self.wait]
        levels += [self.single_ancilla or 0, self.reset or 0, self.mid_reset or 0, self.reset_wait or 0, self.beside]
        levels += [*(entry.largest for _, entry in self.by_qubit), *(level for _, level in self.by_pair)]
        if self.coherence and self.durations:
            levels.append(self.coherence.over(self.durations.longest))
        for special in self.specials:
            longest = self.durations.longest if self.durations else 0.0
            levels += [special.pair / 2, special.measurement, special.idle + special.a_second * longest]
        return max(map(total, levels))


def total(level: Level) -> float:
    """Returns the probability, over p, that a channel of this level strikes."""
    return level.total if isinstance(level, Strength) else level


def as_strength(level: Level, name: str) -> Strength:
    """Returns a level as a channel. `name` is the channel that a plain number stands for."""
    return level if isinstance(level, Strength) else Strength(name, (level,))
