"""A noise model says how strong each sort of channel is. This module holds the named models, and checks p."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import NamedTuple

from qhft.circuits.circuit import SPECIAL_CHANNELS, Layer
from qhft.circuits.statements import SPECIAL_KINDS
from qhft.errors import InputError, NotApplicable, check_choice
from qhft.noise.channels import Strength
from qhft.noise.strengths import Special, Strengths, total
from qhft.protocols.protocol import Protocol

WRITTEN, DEVICE = "written", "device"
MIN_P = 1e-30


class Device(NamedTuple):
    """A Device is the noise of a device file or a calibration, with its strengths as multiples of `p`."""

    name: str
    p: float  # the p at which it runs as written
    strengths: Strengths


def _knobs(noise: "Noise") -> dict[str, float]:
    """Returns the settings of depolarizing noise with their defaults filled in. `bias` is there only if it is set."""
    idle = 0.1 if noise.idle is None else noise.idle
    knobs = {
        "input": 1.0 if noise.input is None else noise.input,
        "spam": 1.0 if noise.spam is None else noise.spam,
        "idle": idle,
        "wait": idle if noise.wait is None else noise.wait,
        "bias": noise.bias,
    }
    return {knob: float(value) for knob, value in knobs.items() if value is not None}


def _depolarizing(noise: "Noise") -> Strengths:
    knobs = _knobs(noise)
    plain = Strengths(knobs["input"], pair=1.0, single=1.0, spam=knobs["spam"], idle=knobs["idle"], wait=knobs["wait"])
    if noise.bias is None:
        return plain
    phase, rest = noise.bias / (noise.bias + 1), 1 / (noise.bias + 1)
    input, single, idle, wait = (
        Strength("PAULI_CHANNEL_1", (weight * rest / 2, weight * rest / 2, weight * phase))
        for weight in (knobs["input"], 1.0, knobs["idle"], knobs["wait"])
    )
    pair = tuple(phase / 3 if {a, b} <= {"I", "Z"} else rest / 12 for a in "IXYZ" for b in "IXYZ")[1:]
    return plain._replace(input=input, pair=Strength("PAULI_CHANNEL_2", pair), single=single, idle=idle, wait=wait)


MODELS: dict[str, Callable[["Noise"], Strengths]] = {
    "phenomenological": lambda _: Strengths(data=1.0, single=1.0, spam=1.0, single_ancilla=0.0),
    "internal": lambda _: Strengths(data=1.0, ancilla=1.0, single=1.0, spam=1.0),
    "internal-data": lambda _: Strengths(data=1.0, single=1.0, single_ancilla=0.0),
    "internal-ancilla": lambda _: Strengths(ancilla=1.0, spam=1.0, single_ancilla=1.0),
    "depolarizing": _depolarizing,
    "sd6": lambda _: Strengths(input=0.0, pair=1.0, single=1.0, spam=1.0, idle=1.0, wait=1.0, gate="CX"),
    "si1000": lambda _: Strengths(
        input=0.0, pair=1.0, single=0.1, spam=5.0, idle=0.1, wait=0.1, reset=2.0, beside=2.0, gate="CZ"
    ),
    "ion-chain": lambda _: Strengths(
        input=0.0,
        pair=1.0,
        single=0.1,
        spam=0.1,
        idle=0.01,
        wait=0.3,
        reset=Strength("DEPOLARIZE1", (0.1,)),
        reset_wait=0.01,
        gates_at_once=1,
    ),
    "code-capacity": lambda _: Strengths(),
    WRITTEN: lambda _: Strengths(input=0.0),
}
# A preset is another name for `depolarizing` with these settings. In gate noise, a reset or a result flips with 4p/15,
# which is the chance that a two-qubit gate leaves X on a given one of its qubits.
PRESETS = {"gate": {"input": 0, "idle": 0, "spam": 0.26667}}
KNOBS = ("input", "spam", "idle", "wait", "bias")
# These go on top of any model.
SPECIAL_KNOBS = (*SPECIAL_KINDS, "unseen")
# These hold every fault that a gate, a reset or a measurement can have.
COMPLETE_MODELS = ("depolarizing", "sd6", "si1000", "ion-chain")


@dataclass(frozen=True)
class Noise:
    """A noise model of docs/reference/noise.md, without its p. `qhft.device_noise` makes that of a device.

    `input` (default 1), `spam` (1), `idle` (0.1) and `wait` (as `idle`) are multiples of p. `bias` is how many times
    as likely Z is as X and Y together. All five belong to `depolarizing` alone.

    `erasure`, `loss` and `leakage` go on top of any model. With a value F, each qubit of a two-qubit gate suffers that
    fault with the chance F p / 2. `unseen` is the chance that the measurement of a lost or leaked qubit has no mark. By
    default it is 0 for loss and 1 for leakage.

    The name `gate` stands for `depolarizing` with no noise on inputs or resting qubits, and with flips of 4p/15.

    >>> Noise("gate") == Noise("depolarizing", input=0, idle=0, spam=0.26667)
    True
    """

    model: str = "internal"
    input: float | None = None
    spam: float | None = None
    idle: float | None = None
    wait: float | None = None
    bias: float | None = None
    erasure: float | None = field(default=None, kw_only=True)
    loss: float | None = field(default=None, kw_only=True)
    leakage: float | None = field(default=None, kw_only=True)
    unseen: float | None = field(default=None, kw_only=True)
    _device: Device | None = field(default=None, repr=False, kw_only=True)

    def __post_init__(self) -> None:
        if self._device is None:
            check_choice("noise", self.model, model_names())
        if preset := PRESETS.get(self.model):
            unset = {knob: value for knob, value in preset.items() if getattr(self, knob) is None}
            for name, setting in (unset | {"model": "depolarizing"}).items():
                object.__setattr__(self, name, setting)
        if self.unseen is not None and not (_is_number(self.unseen) and 0 <= self.unseen <= 1):
            raise InputError(f"`unseen` is {self.unseen!r}. Give a probability from 0 to 1.")
        for knob in (*KNOBS, *SPECIAL_KINDS):
            value = getattr(self, knob)
            if value is None:
                continue
            if knob in KNOBS and self.model != "depolarizing":
                raise InputError(f"`{knob}` does not apply to {self.model} noise. Use --noise depolarizing.")
            if not _is_number(value) or not (value == 0 or 1e-9 <= value <= 1e9):
                what = "a ratio" if knob == "bias" else "a multiple of p"
                raise InputError(f"`{knob}` is {value!r}. Give {what}: 0, or from 1e-9 to 1e9.")


def model_names() -> tuple[str, ...]:
    """Returns every name that a `Noise` takes."""
    return (*MODELS, *PRESETS)


def device_of(noise: Noise) -> Device | None:
    """Returns the device that the noise stands for, or None for a named model."""
    return noise._device  # noqa: SLF001


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


class Default(str):
    """A Default is a default value that can be told from the same word given on purpose."""


DEFAULT_NOISE: str = Default("internal")


def as_noise(noise: Noise | str, *, has_own_circuit: bool = False) -> Noise:
    """Returns the noise that a name stands for.

    By default a user's own circuit meets every fault, so it gets `depolarizing`.
    """
    if isinstance(noise, Default):
        return Noise("depolarizing" if has_own_circuit else "internal")
    return noise if isinstance(noise, Noise) else Noise(noise)


def strengths(noise: Noise) -> Strengths:
    """Returns how strong each sort of channel is under this noise."""
    found = device.strengths if (device := device_of(noise)) else MODELS[noise.model](noise)
    if not (given := special_knobs(noise)):
        return found
    own = {special.kind: special for special in found.specials}
    specials = (own.get(kind, Special(kind)) for kind in SPECIAL_KINDS)
    specials = (special._replace(pair=given.get(special.kind, special.pair)) for special in specials)
    kept = tuple(special for special in specials if any(special[1:]))
    return found._replace(specials=kept, unseen=given.get("unseen", found.unseen))


def special_knobs(noise: Noise) -> dict[str, float]:
    """Returns those of the `SPECIAL_KNOBS` that are set."""
    return {knob: float(value) for knob in SPECIAL_KNOBS if (value := getattr(noise, knob)) is not None}


def special_kinds(noise: Noise, protocol: Protocol) -> list[str]:
    """Returns those of the `SPECIAL_KINDS` of faults that a protocol has under this noise."""
    layers = (layer for block in protocol.blocks for layer in block.circuit.layers) if noise.model == WRITTEN else ()
    kinds = {SPECIAL_CHANNELS.get(gate.name) for layer in layers for gate in layer.gates if any(gate.noise)}
    kinds |= {special.kind for special in strengths(noise).specials}
    return [kind for kind in SPECIAL_KINDS if kind in kinds]


def only_paulis(subject: str, kind: str) -> NotApplicable:
    """Returns the refusal of one of the `SPECIAL_KINDS`. The `subject` opens the message, and ends in its verb."""
    return NotApplicable(
        f"{subject} only Pauli faults, and this noise has {kind}. Leave that out here. `run`, `audit` and `estimate` "
        "take it for one fixed circuit, such as a scheme under --control once."
    )


def check_only_paulis(noise: Noise, subject: str) -> None:
    """Refuses noise with erasure, loss or leakage, in the words of `only_paulis`."""
    if specials := strengths(noise).specials:
        raise only_paulis(subject, specials[0].kind)


def has_input_errors(noise: Noise) -> bool:
    """Returns whether the noise strikes any qubit at the start of a cycle."""
    usual = strengths(noise)
    return any(total(entry.input) for entry in (usual, *(entry for _, entry in usual.by_qubit)))


def with_strengths(noise: Noise, changed: Strengths) -> Noise:
    """Returns a device's noise with these strengths instead. A named model is returned as it is."""
    return replace(noise, _device=device._replace(strengths=changed)) if (device := device_of(noise)) else noise


def describe(noise: Noise) -> dict[str, str | float]:
    """Returns the entries that name this noise in reports and in the metadata of counts."""
    if device := device_of(noise):
        return {"noise": noise.model, "device": device.name, "device_p": device.p, **special_knobs(noise)}
    return {"noise": noise.model, **(_knobs(noise) if noise.model == "depolarizing" else {}), **special_knobs(noise)}


def describe_time(noise: Noise, steps: list[Layer]) -> dict[str, float]:
    """Returns the metadata on a cycle of these steps that the model's knobs do not give.

    That is the input noise and a resting qubit's noise in a step, and for a device with durations the seconds and
    the depth of the cycle.
    """
    levels = strengths(noise)
    entries: dict[str, float] = {}
    if noise.model != "depolarizing" and (resting := resting_a_step(noise, steps)):
        entries |= {"input": total(levels.input), "resting": resting}
    if levels.durations:
        entries |= {"cycle_seconds": sum(map(levels.durations.of_layer, steps)), "depth": len(steps)}
    return entries


def resting_a_step(noise: Noise, steps: list[Layer]) -> float:
    """Returns how much noise a lone qubit meets in a step, over p, as a mean over these steps."""
    return sum(map(strengths(noise).resting_total, steps)) / max(len(steps), 1)


def p_limit(noise: Noise, protocol: Protocol | None = None) -> float:
    """Returns the p at which the strongest channel reaches 0.5, which p has to stay below.

    Written noise needs the `protocol` that holds its channels.
    """
    if noise.model != WRITTEN:
        return 0.5 / strengths(noise).largest
    layers = (layer for block in (protocol.blocks if protocol else ()) for layer in block.circuit.layers)
    written = max((sum(gate.noise) for layer in layers for gate in layer.gates), default=1.0)
    return 0.5 / max(written, strengths(noise).largest)


def check_p(p: float, limit: float) -> None:
    """Refuses a p that is neither 0 nor a number from `MIN_P` to below the limit."""
    if not _is_number(p):
        raise InputError(f"p is {p!r}, which is not a number. Give one, such as 0.001.")
    if not (p == 0 or MIN_P <= p < limit):
        raise InputError(
            f"p is {p!r}, outside its range: every channel needs a probability below 0.5. Give 0, or a "
            f"value from {MIN_P} to below {limit:g}."
        )


def as_ps(p: float | Iterable[float] | None, limit: float, written_p: float | None = None) -> list[float]:
    """Returns one p or several as a checked list without repeats.

    None stands for `written_p`, the p at which written noise runs as written.
    """
    p = written_p if p is None else p
    if p is None:
        values = []
    elif isinstance(p, Iterable) and not isinstance(p, str):
        values = list(p)
    else:
        values = [p]
    if not values:
        raise InputError("No value of p was given. Give one, such as 0.001.")
    for value in values:
        check_p(value, limit)
    # Adding 0.0 turns -0.0 into 0.0.
    return list(dict.fromkeys(float(value) + 0.0 for value in values))
