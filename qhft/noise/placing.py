"""This module puts the channels of a noise model into a circuit."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
import stim

from qhft.circuits.circuit import MEASUREMENTS, RESETS, ROTATIONS, SPECIAL_CHANNELS, VIRTUAL_TAG, Circuit, Gate, Layer
from qhft.codes.gf2 import Array
from qhft.errors import NotApplicable
from qhft.noise.channels import FLIP, Channel, Strength, special_channel
from qhft.noise.noise_models import WRITTEN, Noise, strengths
from qhft.noise.strengths import Level, Special, Strengths, as_strength, total

# Stim ignores a tag. This one tells qhft's own reader that the gate takes no time step.
INSTANT_TAG = "instant"


def _occupies(gate: Gate) -> bool:
    """Returns whether a gate keeps its qubits from resting."""
    return gate.acts and not gate.is_virtual


class Placer:
    """A Placer makes channels, and gives each qubit or pair the strength that the device has for it.

    `is_data` marks the data qubits, by their numbers. The `unused` qubits have had no gate in the shot so far, and it
    keeps that set up to date as it is given the gates in their order.
    """

    def __init__(self, noise: Noise, is_data: Array, unused: Iterable[int] = ()) -> None:
        self.unused = set(unused)
        self.strengths = strengths(noise)
        self.is_data = is_data
        self.is_written = noise.model == WRITTEN
        self.by_qubit = dict(self.strengths.by_qubit)
        self.by_pair = dict(self.strengths.by_pair)

    def singles(
        self, kind: str, qubits: Array, level: Callable[[Strengths], Level], name: str = "DEPOLARIZE1"
    ) -> Iterator[Channel]:
        """Yields one-qubit noise: a channel on the usual qubits, and one on each that has its own entry in the device.

        `level` picks the strength, and `name` is the channel that a plain number stands for.
        """
        special = [qubit for qubit in qubits.tolist() if qubit in self.by_qubit] if self.by_qubit else []
        usual = qubits[~np.isin(qubits, special)] if special else qubits
        yield Channel(as_strength(level(self.strengths), name), kind, usual)
        for qubit in special:
            yield Channel(as_strength(level(self.by_qubit[qubit]), name), kind, np.array([qubit]))

    def specials(self, qubits: Array, level: Callable[[Special], float]) -> Iterator[Channel]:
        """Yields a channel for each kind of erasure, loss or leakage. `level` picks its strength."""
        for special in self.strengths.specials:
            yield special_channel(special.kind, level(special), qubits)

    def _pairs(self, gate: Gate) -> Iterator[Channel]:
        """Yields the two-qubit channels after a gate.

        A pair that has its own channel keeps the order of its entry, whichever way the gate runs.
        """
        usual: list[int] = []
        for pair in gate.pairs:
            listed = pair if pair in self.by_pair else pair[::-1]
            if listed in self.by_pair:
                yield Channel(as_strength(self.by_pair[listed], "DEPOLARIZE2"), "both", np.array(listed))
            else:
                usual += pair
        yield Channel(as_strength(self.strengths.pair, "DEPOLARIZE2"), "both", np.array(usual, int))

    def around(self, gate: Gate) -> Iterator[Gate | Channel]:
        """Yields a gate with its own noise: any flip of its results before it, and the other channels after it.

        A written channel is kept only under written noise.
        """
        qubits = np.array(gate.qubits)
        if gate.is_channel:
            if self.is_written:
                kind = "data" if self.is_data[gate.qubits[0]] else "ancilla"
                yield Channel(Strength(gate.name, gate.noise), SPECIAL_CHANNELS.get(gate.name, kind), qubits)
            return
        is_wide_rotation = gate.name in ROTATIONS and len(qubits) > 2
        if is_wide_rotation and any(map(total, (self.strengths.pair, self.strengths.data, self.strengths.ancilla))):
            raise NotApplicable(
                f"{gate.place}: this {gate.name} is one gate on {len(qubits)} qubits, and the noise model has no "
                "faults for such a gate. Write it with gates on one or two qubits, or use --noise written."
            )
        if gate.name in MEASUREMENTS:
            yield from self.specials(qubits, lambda special: special.measurement)
        if gate.results:
            written = sum(gate.noise) if self.is_written else 0.0
            yield from self.singles("measurement", qubits[: gate.results], lambda s: written or s.spam, FLIP)
        yield gate
        data, ancillas = qubits[self.is_data[qubits]], qubits[~self.is_data[qubits]]
        is_first = not gate.results and self.unused.issuperset(gate.qubits)
        if _occupies(gate):
            self.unused.difference_update(gate.qubits)
        if gate.is_virtual:
            return
        if gate.name in RESETS:
            flip = "Z_ERROR" if RESETS[gate.name] == "X" else "X_ERROR"
            yield from self.singles("preparation", qubits, lambda s: s.after_reset(is_first), flip)
        elif gate.pairs:
            yield from self._pairs(gate)
            yield from self.singles("data", data, lambda s: s.data)
            yield from self.singles("ancilla", ancillas, lambda s: s.ancilla)
            yield from self.specials(qubits, lambda special: special.pair / 2)
        elif gate.name not in (*MEASUREMENTS, "I"):
            yield from self.singles("data", data, lambda s: s.single)
            yield from self.singles(
                "ancilla", ancillas, lambda s: s.single if s.single_ancilla is None else s.single_ancilla
            )

    def _decay(self, qubits: Array, seconds: float) -> Iterator[Channel]:
        return self.singles("idle", qubits, lambda s: s.coherence.over(seconds) if s.coherence else 0.0)

    def waiting(self, layer: Layer, resting: Array, needed: dict[int, bool]) -> Iterator[Channel]:
        """Yields the noise on the qubits that rest through a step, and on those whose gate ends before the step does.

        `needed` says, for each qubit with a gate in the step, whether its state matters afterwards.
        """
        yield from self.singles("idle", resting, lambda s: s.resting(layer))
        yield from self.specials(resting, lambda special: special.resting(layer, self.strengths.durations))
        gates = [gate for gate in layer.gates if _occupies(gate)]
        if self.strengths.beside and layer.kind != "gate":
            busy = [q for gate in gates if not gate.results and gate.name not in RESETS for q in gate.qubits]
            yield from self.singles("idle", np.union1d(resting, np.array(busy, int)), lambda s: s.beside)
        if durations := self.strengths.durations:
            seconds = durations.of_layer(layer)
            yield from self._decay(resting, seconds)
            for gate in gates:
                left = np.array([qubit for qubit in gate.qubits if needed[qubit]], int)
                yield from self._decay(left, seconds - durations.of_gate(gate))


def _still_needed(circuit: Circuit) -> list[dict[int, bool]]:
    """Returns, for each layer and each qubit that it acts on, whether its state matters afterwards.

    Only such a qubit goes on to rest.
    """
    is_needed = [qubit < circuit.n or circuit.keeps_ancillas for qubit in range(circuit.width)]
    changes: list[dict[int, bool]] = []
    for layer in reversed(circuit.layers):
        # An ancilla that the file never resets is fresh at its first gate.
        gates = [g for g in layer.gates if _occupies(g) and layer.kind != "instant"]
        changes.append({qubit: is_needed[qubit] for gate in gates for qubit in gate.qubits})
        for gate in reversed(gates):
            for qubit in gate.qubits:
                is_needed[qubit] = gate.name not in RESETS or gate.name in MEASUREMENTS
        for gate in layer.gates:
            if layer.kind == "instant" and gate.name in RESETS and not gate.is_virtual:
                is_needed[gate.qubits[0]] = False
    return changes[::-1]


def _input(s: Strengths) -> Level:
    return s.input if total(s.input) else 0.0


def noisy(circuit: Circuit, noise: Noise) -> Iterator[tuple[int, Gate | Channel]]:
    """Yields the gates and channels of a circuit in order, each with the index of its layer.

    Input channels stay even at weight 0.
    """
    n = circuit.n
    placer = Placer(noise, np.arange(circuit.width) < n, range(circuit.width) if circuit.opens_shot else ())
    if placer.is_written and circuit.straddling:
        raise NotApplicable(
            f"{circuit.straddling}: this channel lies behind an ancilla's closing reset, and only the data carries "
            "errors into the next block or round. Move the reset and the channel to where the ancilla is next used."
        )
    alive = (np.arange(circuit.width) < n) | (circuit.keeps_ancillas and not circuit.opens_shot)
    for index, (layer, needed) in enumerate(zip(circuit.layers, _still_needed(circuit), strict=True)):
        operations = [op for gate in layer.gates for op in placer.around(gate)]
        if layer.kind == "input":
            yield from ((index, op) for op in placer.singles("input", np.arange(n), _input) if len(op.qubits))
        elif layer.kind != "instant":
            alive[list(needed)] = False
            first = n if layer.is_ahead else 0  # in a step that runs ahead, the data is busy elsewhere
            operations += placer.waiting(layer, first + np.flatnonzero(alive[first:]), needed)
        alive[list(needed)] = list(needed.values())
        yield from ((index, op) for op in operations if isinstance(op, Gate) or op.can_strike)


def total_weight(circuit: Circuit, noise: Noise, tries: int) -> float:
    """Returns the mean number of faults over p, with those that have no effect.

    The preparation counts `tries` times.
    """
    return sum(
        op.strength.total * len(op.qubits) / op.strength.arity * (tries if layer < circuit.preparation else 1)
        for layer, op in noisy(circuit, noise)
        if isinstance(op, Channel)
    )


def _tag(gate: Gate, layer: Layer) -> str:
    if gate.is_virtual:
        return f"[{VIRTUAL_TAG}]"
    return f"[{INSTANT_TAG}]" if layer.kind == "instant" else ""


def layer_texts(circuit: Circuit, noise: Noise, p: float) -> list[str]:
    """Returns the Stim text of each layer, with the noise of this p."""
    lines: list[list[str]] = [[] for _ in circuit.layers]
    flip = 0.0
    for index, op in noisy(circuit, noise):
        if isinstance(op, Gate):
            lines[index].append(op.text(flip, _tag(op, circuit.layers[index])))
            flip = 0.0
        elif op.strength.name == FLIP:
            flip = op.strength.total * p
        elif op.strength.total * p:
            lines[index].append(op.text(p))
    return ["\n".join(layer) for layer in lines]


def parts(circuit: Circuit, noise: Noise, p: float) -> tuple[stim.Circuit, stim.Circuit]:
    """Returns two noisy Stim circuits: the preparation, which a failed check runs again, and the rest."""
    texts = layer_texts(circuit, noise, p)
    cut = circuit.preparation
    return stim.Circuit("\n".join(texts[:cut])), stim.Circuit("\n".join(texts[cut:]))
