"""Noise models: how strong each sort of channel is."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from numbers import Real
from typing import NamedTuple

from qhft.errors import InputError, check_choice
from qhft.protocols.protocol import Protocol

WRITTEN = "written"
MIN_P = 1e-30


class Strengths(NamedTuple):
    """The probability of each sort of channel, as a multiple of p."""

    input: float = 1.0
    data: float = 0.0  # DEPOLARIZE1 on the data qubit of a two-qubit gate
    ancilla: float = 0.0  # DEPOLARIZE1 on each ancilla of a two-qubit gate
    pair: float = 0.0  # DEPOLARIZE2
    single: float = 0.0  # DEPOLARIZE1 on the data after a one-qubit gate or an MPP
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
    WRITTEN: lambda _: Strengths(input=0.0),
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


class _Default(str):
    """A default that can be told from the same word given on purpose."""


DEFAULT_NOISE: str = _Default("internal")


def as_noise(noise: Noise | str, *, has_own_circuit: bool = False) -> Noise:
    """A user's own circuit meets every fault unless the user says otherwise."""
    if isinstance(noise, _Default):
        return Noise("depolarizing" if has_own_circuit else "internal")
    return noise if isinstance(noise, Noise) else Noise(noise)


def strengths(noise: Noise) -> Strengths:
    return MODELS[noise.model](noise)


def describe(noise: Noise) -> dict[str, str | float]:
    knobs = {knob: getattr(strengths(noise), knob) for knob in KNOBS if noise.model == "depolarizing"}
    return {"noise": noise.model, **knobs}


def resting_weight(noise: Noise, steps: float, waits: float) -> float:
    """How much a lone qubit depolarizes, over p, in a cycle of so many steps, of which `waits` prepare or measure."""
    s = strengths(noise)
    return s.input + s.idle * (steps - waits) + s.wait * waits


def p_limit(noise: Noise, protocol: Protocol | None = None) -> float:
    """Every channel needs a probability below 0.5."""
    if noise.model != WRITTEN:
        return 0.5 / max(strengths(noise))
    layers = (layer for block in (protocol.blocks if protocol else ()) for layer in block.circuit.layers)
    return 0.5 / max((sum(gate.noise) for layer in layers for gate in layer.gates), default=1.0)


def check_p(p: float, limit: float) -> None:
    if not _is_number(p):
        raise InputError(f"p is {p!r}, which is not a number. Give one, such as 0.001.")
    if not (p == 0 or MIN_P <= p < limit):
        raise InputError(
            f"p is {p!r}, outside its range: every channel needs a probability below 0.5. Give 0, or a "
            f"value from {MIN_P} to below {limit:g}."
        )


def as_ps(p: float | Iterable[float] | None, limit: float, written_p: float | None = None) -> list[float]:
    """Checked, and without repeats. None is the p at which written noise runs as written."""
    p = written_p if p is None else p
    values = list(p) if isinstance(p, Iterable) and not isinstance(p, str) else [] if p is None else [p]
    if not values:
        raise InputError("No value of p was given. Give one, such as 0.001.")
    for value in values:
        check_p(value, limit)
    return list(dict.fromkeys(float(value) + 0.0 for value in values))
