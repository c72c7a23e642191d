"""Bare qubits are what an experiment on a device has to beat: as many unprotected qubits as it has logical ones.

Each is the chip's median qubit. It is prepared, rests for as long as the experiment's data, and is read in the same
basis. A Pauli channel shrinks each axis of the Bloch sphere by a factor, so the factors of a shot just multiply.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from statistics import median, median_low
from typing import Any

import numpy as np

from qhft.circuits import statements
from qhft.circuits.circuit import MEASUREMENTS, RESETS, Gate, Layer, step_kind
from qhft.circuits.statement_gates import gates_of
from qhft.circuits.statements import Item, Loop
from qhft.codes.gf2 import Array
from qhft.noise.noise_models import Noise, device_of, strengths
from qhft.noise.strengths import Coherence, Level, Strengths, as_strength, total
from qhft.protocols.timeline import READOUT, START, Timeline

# A step is a layer, with the number of times that it runs.
Steps = Iterable[tuple[Layer, int]]


def _shrinking(level: Level, p: float, name: str = "DEPOLARIZE1") -> Array:
    """Returns the logarithms of the factors by which a one-qubit channel shrinks the axes X, Y and Z."""
    strength = as_strength(level, name)
    x, z, y = (p * strength.total * strength.shares.get(code, 0.0) if strength.total else 0.0 for code in (1, 2, 3))
    return np.log1p([-2 * (y + z), -2 * (x + z), -2 * (x + y)])


@dataclass(frozen=True)
class BareQubits:
    """These are k bare qubits. Without a `basis`, an error in either basis counts, as between perfect ends."""

    k: int
    qubit: Strengths
    steps: tuple[tuple[Layer, float, int], ...]  # each kind of time step, with its seconds and how often it runs
    basis: str | None
    cycles: int  # each of which opens with input noise
    is_prepared: bool
    is_read: bool

    def rate(self, p: float) -> float:
        """Returns the chance that any of them fails at this p."""
        qubit = self.qubit
        axes = self.cycles * _shrinking(qubit.input, p)
        for layer, seconds, times in self.steps:
            decay = qubit.coherence.over(seconds) if qubit.coherence else 0.0
            axes += times * (_shrinking(qubit.resting(layer), p) + _shrinking(decay, p))
        for special in qubit.specials:  # An unprotected qubit that suffers one of these is as good as random.
            axes += self.is_read * math.log1p(-p * special.measurement)
            axes += sum(n * math.log1p(-p * (special.idle + special.a_second * time)) for _, time, n in self.steps)
        if self.basis is None:
            of_one = -np.expm1(axes).sum() / 4
        else:
            if qubit.gate and self.basis == "X":  # Such a device needs an H at each end.
                axes += (self.is_prepared + self.is_read) * _shrinking(qubit.single, p)
            prepared = self.is_prepared * _shrinking(qubit.after_reset(is_first=True), p, "X_ERROR")[2]
            read = self.is_read * math.log1p(-2 * p * qubit.spam)
            of_one = -math.expm1(axes["XYZ".index(self.basis)] + prepared + read) / 2
        return -math.expm1(self.k * math.log1p(-of_one))


def _median_qubit(noise: Noise, qubits: int) -> Strengths:
    """Returns a qubit with the median of each error and time, over a chip's qubits or else so many of the device."""
    chip = strengths(noise)
    own = dict(chip.by_qubit)
    count = len({*own, *(qubit for pair in chip.couplers for qubit in pair)}) if chip.couplers else qubits
    entries = [*own.values(), *[chip] * (count - len(own))]
    levels: dict[str, Any] = {}
    for field in ("input", "single", "reset", "spam", "idle", "wait"):
        values = sorted((getattr(entry, field) or 0.0 for entry in entries), key=total)
        are_numbers = all(isinstance(value, float) for value in values)
        levels[field] = median(values) if are_numbers else values[median_low(range(len(values)))]
    if known := [entry.coherence for entry in entries if entry.coherence]:
        times = [*known, *[Coherence(math.inf, math.inf, 0.0)] * (len(entries) - len(known))]
        levels["coherence"] = Coherence(median(t.t1 for t in times), median(t.t2 for t in times), known[0].p)
    return chip._replace(**levels, by_qubit=(), by_pair=(), couplers=(), durations=None)


def _timed(steps: Steps, noise: Noise) -> tuple[tuple[Layer, float, int], ...]:
    durations = strengths(noise).durations
    counts = Counter[tuple[Layer, float]]()
    for layer, times in steps:
        counts[Layer(layer.kind), durations.of_layer(layer) if durations else 0.0] += times
    return tuple((layer, seconds, times) for (layer, seconds), times in counts.items())


def _without_ends(steps: list[tuple[Layer, int]], *, is_prepared: bool, is_read: bool) -> Steps:
    """Yields the steps in which a bare qubit rests: those after a first reset, and before the last measurement."""
    measuring = [index for index, (layer, _) in enumerate(steps) if is_read and layer.kind == "measure"]
    last = max(measuring, default=len(steps))
    for index, (layer, times) in enumerate(steps):
        is_end = index >= last or (index == 0 and is_prepared and layer.kind == "prepare")
        yield layer, times - is_end  # In a loop, only its first or last pass is an end.


def beside_timeline(timeline: Timeline, noise: Noise, renumbered: Noise) -> BareQubits | None:
    """Returns the bare qubits for a scheme's path that takes no branch, or None if the noise is no device's.

    `renumbered` is that noise under the timeline's own qubit numbers.
    """
    if not device_of(noise):
        return None
    parts = {stage.part for stage in timeline.stages}
    steps = [(layer, times) for _, protocol, times in timeline.stages if times for layer in protocol.quiet_steps]
    ends = {"is_prepared": START in parts, "is_read": READOUT in parts}
    group, qubit = timeline.cycle.group, _median_qubit(noise, len(timeline.joined.qubit_numbers))
    timed = _timed(_without_ends(steps, **ends), renumbered)
    return BareQubits(group.n - group.m, qubit, timed, timeline.basis, timeline.cycles, **ends)


def _steps_of(items: Sequence[Item], times: int = 1) -> Iterator[tuple[Layer, int]]:
    """Yields the time steps of a circuit to which a noise model has given a TICK after each."""
    gates: list[Gate] = []
    for item in items:
        if isinstance(item, Loop):
            yield from _steps_of(item.body, times * item.times)
        elif item.name == "TICK":
            yield Layer(step_kind(gates), tuple(gates)), times
            gates = []
        else:
            gates += gates_of(item)


def _basis_of(written: Sequence[Item]) -> str:
    """Returns the basis of a circuit's last measurement, in which an H just before it counts."""
    basis, turned = "Z", set[int]()
    for gate in (gate for statement in statements.as_written(written) for gate in gates_of(statement)):
        if gate.name in MEASUREMENTS:
            basis = MEASUREMENTS[gate.name]
            basis = {"X": "Z", "Z": "X"}.get(basis, basis) if gate.qubits[0] in turned else basis
        if gate.name == "H":
            turned ^= set(gate.qubits)
        elif gate.pairs or gate.results or gate.name in RESETS:
            turned -= set(gate.qubits)
    return basis


def beside_circuit(written: Sequence[Item], noisy: Sequence[Item], k: int, noise: Noise) -> BareQubits | None:
    """Returns k bare qubits for a whole circuit as it was `written` and as it runs, or None without a device."""
    if not device_of(noise):
        return None
    ends = {"is_prepared": True, "is_read": True}
    timed = _timed(_without_ends(list(_steps_of(noisy)), **ends), noise)
    return BareQubits(k, _median_qubit(noise, len(statements.qubits_of(written))), timed, _basis_of(written), 0, **ends)
