"""Noise models: where the channels go in a segment."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from numbers import Real
from typing import NamedTuple

import numpy as np
import stim

from qhft.codes.gf2 import Array
from qhft.errors import InputError, check_choice
from qhft.protocols.layers import Gate, Segment

MIN_P = 1e-30


class Strengths(NamedTuple):
    """The probability of each sort of channel, as a multiple of p."""

    input: float = 1.0
    data: float = 0.0  # DEPOLARIZE1 on the data qubit of a two-qubit gate, or on the support of an MPP
    ancilla: float = 0.0  # DEPOLARIZE1 on each ancilla of a two-qubit gate
    pair: float = 0.0  # DEPOLARIZE2
    single: float = 0.0  # DEPOLARIZE1 after a one-qubit gate
    spam: float = 0.0
    idle: float = 0.0
    wait: float = 0.0


def _depolarizing(noise: "Noise") -> Strengths:
    input, spam, idle = (d if v is None else v for v, d in ((noise.input, 1.0), (noise.spam, 1.0), (noise.idle, 0.1)))
    wait = idle if noise.wait is None else noise.wait
    return Strengths(float(input), pair=1.0, single=1.0, spam=float(spam), idle=float(idle), wait=float(wait))


MODELS: dict[str, Callable[["Noise"], Strengths]] = {
    "phenomenological": lambda _: Strengths(data=1.0, single=1.0, spam=1.0),
    "internal": lambda _: Strengths(data=1.0, ancilla=1.0, single=1.0, spam=1.0),
    "internal-data": lambda _: Strengths(data=1.0, single=1.0),
    "internal-ancilla": lambda _: Strengths(ancilla=1.0, spam=1.0),
    "depolarizing": _depolarizing,
}
KNOBS = ("input", "spam", "idle", "wait")


@dataclass(frozen=True)
class Noise:
    """A noise model of docs/concepts.md, without its p.

    `input` (default 1), `spam` (1), `idle` (0.1) and `wait` (as `idle`) are multiples of p, and belong to
    `depolarizing` alone.

    >>> Noise("depolarizing", idle=0.0).model
    'depolarizing'
    """

    model: str = "internal"
    input: float | None = None
    spam: float | None = None
    idle: float | None = None
    wait: float | None = None

    def __post_init__(self) -> None:
        check_choice("noise", self.model, MODELS)
        for knob in KNOBS:
            value = getattr(self, knob)
            if value is None:
                continue
            if self.model != "depolarizing":
                raise InputError(f"`{knob}` does not apply to {self.model} noise. Use --noise depolarizing.")
            if not _is_number(value) or not (value == 0 or 1e-9 <= value <= 1e9):
                raise InputError(f"`{knob}` is {value!r}. Give a multiple of p: 0, or from 1e-9 to 1e9.")


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def as_noise(noise: Noise | str) -> Noise:
    return noise if isinstance(noise, Noise) else Noise(noise)


def strengths(noise: Noise) -> Strengths:
    return MODELS[noise.model](noise)


def describe(noise: Noise) -> dict[str, str | float]:
    knobs = {knob: getattr(strengths(noise), knob) for knob in KNOBS if noise.model == "depolarizing"}
    return {"noise": noise.model, **knobs}


def p_limit(noise: Noise) -> float:
    return 0.5 / max(strengths(noise))


def check_p(noise: Noise, p: float) -> None:
    if not _is_number(p):
        raise InputError(f"p is {p!r}, which is not a number. Give one, such as 0.001.")
    if not (p == 0 or MIN_P <= p < p_limit(noise)):
        raise InputError(
            f"p is {p!r}, outside its range: every channel needs a probability below 0.5. Give 0, or a "
            f"value from {MIN_P} to below {p_limit(noise):g}."
        )


class Channel(NamedTuple):
    """A Stim noise channel of probability `weight * p`. `FLIP` flips the results of the gate after it."""

    name: str
    kind: str
    weight: float
    qubits: Array


# The probability at which each channel mixes fully.
_FULL = {"DEPOLARIZE1": 3 / 4, "DEPOLARIZE2": 15 / 16}


def poisson_rate(name: str, probability: float) -> float:
    """The channel is exactly a Poisson number, of this mean, of its Paulis drawn uniformly."""
    full = _FULL.get(name, 1 / 2)
    return -full * math.log1p(-probability / full)


def poisson_curvature(name: str) -> float:
    """The coefficient of probability^2 in `poisson_rate`."""
    return 1 / (2 * _FULL.get(name, 1 / 2))


def noisy(segment: Segment, noise: Noise) -> Iterator[tuple[int, Gate | Channel]]:
    """The gates and channels in order, each with its layer. Input channels stay even at weight 0."""
    s, n = strengths(noise), segment.n
    alive = np.arange(segment.width) < n
    for index, layer in enumerate(segment.layers):
        operations: list[Gate | Channel] = []
        resting = alive.copy()
        for gate in layer.gates:
            qubits = np.array(gate.qubits)
            resting[qubits] = False
            if gate.results:
                operations.append(Channel("FLIP", "measurement", s.spam, qubits[: gate.results]))
            operations.append(gate)
            if gate.name in ("R", "RX"):
                alive[qubits] = True
                operations.append(Channel("X_ERROR" if gate.name == "R" else "Z_ERROR", "preparation", s.spam, qubits))
            elif gate.name in ("M", "MX"):
                alive[qubits] = False
            elif gate.pairs:
                operations.append(Channel("DEPOLARIZE2", "gate", s.pair, qubits))
                operations.append(Channel("DEPOLARIZE1", "data", s.data, qubits[qubits < n]))
                operations.append(Channel("DEPOLARIZE1", "ancilla", s.ancilla, qubits[qubits >= n]))
            else:
                operations.append(Channel("DEPOLARIZE1", "data", s.data if gate.paulis else s.single, qubits))
        if layer.kind == "input":
            yield index, Channel("DEPOLARIZE1", "input", s.input, np.arange(n))
        elif rest := s.idle if layer.kind == "gate" else s.wait:
            operations.append(Channel("DEPOLARIZE1", "idle", rest, np.flatnonzero(resting)))
        yield from ((index, op) for op in operations if isinstance(op, Gate) or (op.weight and len(op.qubits)))


def total_weight(segment: Segment, noise: Noise, layers: int | None = None) -> float:
    """The mean number of faults over p in the first so many layers, with those that have no effect."""
    channels = (
        op for layer, op in noisy(segment, noise) if isinstance(op, Channel) and (layers is None or layer < layers)
    )
    return sum(op.weight * len(op.qubits) / (1 + (op.name == "DEPOLARIZE2")) for op in channels)


def layer_texts(segment: Segment, noise: Noise, p: float) -> list[str]:
    """Each layer as Stim text."""
    lines: list[list[str]] = [[] for _ in segment.layers]
    flip = 0.0
    for index, op in noisy(segment, noise):
        if isinstance(op, Gate):
            lines[index].append(op.text(flip))
            flip = 0.0
        elif op.name == "FLIP":
            flip = op.weight * p
        elif op.weight * p:
            lines[index].append(f"{op.name}({op.weight * p!r}) {' '.join(map(str, op.qubits.tolist()))}")
    return ["\n".join(layer) for layer in lines]


def circuits(segment: Segment, noise: Noise, p: float) -> tuple[stim.Circuit, stim.Circuit]:
    """The part that a failed check runs again, and the rest."""
    texts, cut = layer_texts(segment, noise, p), segment.preparation
    return stim.Circuit("\n".join(texts[:cut])), stim.Circuit("\n".join(texts[cut:]))
