"""A whole Stim circuit is held as statements and loops, each with its line, and with noise that scales with p.

The reader of rounds uses the same loops and walkers, with gates in the place of statements.
"""

import hashlib
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, NamedTuple, TypeVar

import stim

from qhft.circuits.circuit import Gate
from qhft.circuits.operation import Operation

_GATES = stim.gate_data()
CORRELATED = ("E", "ELSE_CORRELATED_ERROR")
# Stim gives these two no effect, whatever their arguments.
IDENTITY_CHANNELS = ("I_ERROR", "II_ERROR")
MEASURING = {name for name, gate in _GATES.items() if gate.produces_measurements}
CHANNELS = {name for name, gate in _GATES.items() if gate.is_noisy_gate} - MEASURING
HERALDED = ("HERALDED_ERASE", "HERALDED_PAULI_CHANNEL_1")
ANNOTATIONS = ("DETECTOR", "OBSERVABLE_INCLUDE", "QUBIT_COORDS", "SHIFT_COORDS", "TICK")
NO_GATES = frozenset((*ANNOTATIONS, *CHANNELS, *HERALDED))
# These are the faults that are no mere Paulis. A qubit is *out* while it is lost or leaked.
ERASURE, LOSS, LEAKAGE = SPECIAL_KINDS = ("erasure", "loss", "leakage")
# Plain Stim can parse a tag, so tags stand for what it lacks. On an I_ERROR they name a loss, a leakage, the return of
# a leaked qubit, and an erasure that has yet to get its herald.
RELAX, UNHERALDED = "relax", "qhft-erasure"
# On a HERALDED_ERASE(0) they name a result that says whether the qubit has leaked, with any chance to miss that after a
# colon, and a result of 0 that replaces a qubit which is out, and then has its mark.
LEAK_HERALD, RELOAD = "leakage-herald", "reload"
_MEANINGS = {"I_ERROR": (LOSS, LEAKAGE, RELAX, UNHERALDED), "HERALDED_ERASE": (LEAK_HERALD, RELOAD)}
_ON_PAIRS = {name for name, gate in _GATES.items() if gate.is_two_qubit_gate}
# Stim rounds some channels that are fainter than this when it makes their cases independent, and drops the faintest.
_FAINT = 1e-10
_CHANCE = re.compile(r"(?m)^(error(?:\[[^\]]*\])?)\(([^)]*)\)")
# This matches a number in a target that is a qubit, and not a result or a sweep bit.
QUBIT = re.compile(r"(?<![-\[\d])\d+")


class Statement(NamedTuple):
    """A Statement is one Stim instruction. Each of its `groups` is the text of one target, pair or product."""

    name: str
    arguments: tuple[float, ...]
    groups: tuple[str, ...]
    line: int  # 0 for what a noise model has added
    tag: str = ""  # Stim's tag, with its brackets
    kind: str = ""  # of a channel that a noise model has added, as its `Channel` has it

    @property
    def meaning(self) -> str:
        """Returns what its tag makes of the statement, such as `LOSS`, or an empty text if it is as in Stim."""
        if not self.tag or len(self.arguments) != 1:
            return ""
        word = self.tag[1:-1].lower()
        word = LEAK_HERALD if word.startswith(f"{LEAK_HERALD}:") else word
        return word if word in _MEANINGS.get(self.name, ()) else ""

    @property
    def special_kind(self) -> str:
        """Returns which of the `SPECIAL_KINDS` of faults the statement has, or else an empty text."""
        meaning = self.meaning
        if meaning == UNHERALDED or (self.name in HERALDED and not meaning):
            return ERASURE
        return meaning if meaning in SPECIAL_KINDS else ""

    @property
    def states_noise(self) -> bool:
        """Returns whether the statement gives a probability for some fault, even if that is 0."""
        if self.meaning:
            return bool(self.special_kind)
        is_channel = self.name in CHANNELS and self.name not in IDENTITY_CHANNELS
        return (is_channel or self.name in MEASURING) and bool(self.arguments)

    @property
    def is_noisy(self) -> bool:
        """Returns whether the statement gives some fault a probability above 0."""
        return any(self.arguments) and self.states_noise

    @property
    def results(self) -> int:
        """Returns how many results the statement adds to the record."""
        return len(self.groups) if self.name in MEASURING else 0

    def text(self, scale: float = 1.0) -> str:
        """Returns the statement as Stim text, with its noise multiplied by `scale`.

        Stim's own text would round the noise to six digits.
        """
        arguments = [value * scale for value in self.arguments] if self.is_noisy else self.arguments
        numbers = ", ".join(repr(value).removesuffix(".0") for value in arguments)
        return " ".join([f"{self.name}{self.tag}({numbers})" if numbers else f"{self.name}{self.tag}", *self.groups])

    def without_noise(self) -> "Statement":
        """Returns a measurement without its chance of a wrong result, and any other statement as it is.

        A heralded channel keeps its results, and never strikes.
        """
        if self.name in HERALDED:
            return self._replace(arguments=(0.0,) * len(self.arguments))
        return self._replace(arguments=()) if self.name in MEASURING else self


# A tree of loops has statements as its leaves in a whole circuit, gates in a round, and operations in a logical one.
Leaf = TypeVar("Leaf", Statement, Gate, Operation)


class Loop(NamedTuple, Generic[Leaf]):
    """A Loop is a REPEAT block that opens on this `line`, and runs its `body` so many `times`."""

    times: int
    body: "list[Leaf | Loop[Leaf]]"
    line: int


Item = Statement | Loop[Statement]


def grouped(name: str, targets: Sequence[str]) -> tuple[str, ...]:
    """Returns the `groups` of an instruction with these targets. A correlated error is one group."""
    if name in CORRELATED:
        return (" ".join(targets),)
    if name in _ON_PAIRS:
        return tuple(f"{first} {second}" for first, second in zip(targets[::2], targets[1::2], strict=True))
    return tuple(targets)


def as_written(items: Sequence[Leaf | Loop[Leaf]]) -> Iterator[Leaf]:
    """Yields each leaf once, in the order of the text."""
    for item in items:
        if isinstance(item, Loop):
            yield from as_written(item.body)
        else:
            yield item


def as_run(items: Sequence[Leaf | Loop[Leaf]]) -> Iterator[Leaf]:
    """Yields the leaves in the order in which they run, with the loops written out."""
    for item in items:
        if isinstance(item, Loop):
            for _ in range(item.times):
                yield from as_run(item.body)
        else:
            yield item


def without_empty_loops(items: Sequence[Leaf | Loop[Leaf]]) -> list[Leaf | Loop[Leaf]]:
    """Returns the tree without the loops that hold no leaf. `as_run` would go through all their passes."""
    kept: list[Leaf | Loop[Leaf]] = []
    for item in items:
        if not isinstance(item, Loop):
            kept.append(item)
        elif body := without_empty_loops(item.body):
            kept.append(item._replace(body=body))
    return kept


def rewritten(items: Sequence[Item], change: Callable[[Statement], Sequence[Statement]]) -> list[Item]:
    """Returns the circuit with each statement replaced by those that `change` makes of it. The loops stay."""
    changed: list[Item] = []
    for item in items:
        if isinstance(item, Loop):
            changed.append(item._replace(body=rewritten(item.body, change)))
        else:
            changed += change(item)
    return changed


def total(items: Sequence[Leaf | Loop[Leaf]], measure: Callable[[Leaf], float]) -> float:
    """Returns the sum of `measure` over the leaves as they run, without writing the loops out."""
    return sum(item.times * total(item.body, measure) if isinstance(item, Loop) else measure(item) for item in items)


def lines_of(items: Sequence[Item], scale: float) -> Iterator[str]:
    """Yields the lines of the circuit's Stim text, with its noise multiplied by `scale`."""
    for item in items:
        if isinstance(item, Statement):
            yield item.text(scale)
            continue
        yield f"REPEAT {item.times} {{"
        yield from (f"    {line}" for line in lines_of(item.body, scale))
        yield "}"


def digest(items: Sequence[Item]) -> str:
    """Returns a hash of the statements, which comments and spacing do not change."""
    return hashlib.sha256("\n".join(lines_of(items, 1.0)).encode()).hexdigest()[:16]


def _total_noise(statement: Statement) -> float:
    return sum(statement.arguments) * len(statement.groups) if statement.is_noisy else 0.0


@dataclass(frozen=True, eq=False)
class NoisyCircuit:
    """A NoisyCircuit is a whole circuit whose noise scales with p, which has to stay below `p_limit`.

    The arguments of its noise are those at p = `unit`. If it only stands for a detector error model, `error_model` is
    the text of that model, as Stim writes it. `unseen` is the chance that the measurement of a qubit which is out has
    no mark. For None, a lost qubit always has one, and a leaked one never.
    """

    items: list[Item]
    unit: float
    p_limit: float
    error_model: str = ""
    unseen: float | None = None

    @cached_property
    def special_kinds(self) -> frozenset[str]:
        """Returns those of the `SPECIAL_KINDS` of faults that can strike."""
        return frozenset(s.special_kind for s in as_written(self.items) if s.is_noisy and s.groups) - {""}

    @property
    def has_outages(self) -> bool:
        """Returns whether a qubit can be lost or can leak, which Stim does not simulate."""
        return bool(self.special_kinds & {LOSS, LEAKAGE})

    def unseen_share(self, kind: str) -> float:
        """Returns the chance that the measurement of a qubit has no mark, after a `LOSS` or a `LEAKAGE`."""
        return float(kind == LEAKAGE) if self.unseen is None else self.unseen

    @property
    def has_marks(self) -> bool:
        """Returns whether any result can have a mark."""
        return any(self.unseen_share(kind) < 1 for kind in self.special_kinds - {ERASURE})

    def text(self, p: float) -> str:
        """Returns the circuit as Stim text, with the noise of this p."""
        return "\n".join(lines_of(self.items, p / self.unit))

    def at(self, p: float) -> stim.Circuit:
        """Returns the Stim circuit with the noise of this p."""
        return stim.Circuit(self.text(p))

    @cached_property
    def weight(self) -> float:
        """Returns the mean number of faults in a shot, over p."""
        return total(self.items, _total_noise) / self.unit

    @cached_property
    def strongest(self) -> float:
        """Returns the probability of the strongest channel, over p."""
        return max((sum(s.arguments) for s in as_written(self.items) if s.is_noisy), default=0.0) / self.unit

    @cached_property
    def weakest(self) -> float:
        """Returns the least probability other than 0 that any channel names, over p."""
        noisy = (statement for statement in as_written(self.items) if statement.is_noisy)
        return min((min(filter(None, statement.arguments)) for statement in noisy), default=0.0) / self.unit

    def for_weights(self, p: float) -> stim.Circuit | stim.DetectorErrorModel:
        """Returns what a decoder takes its weights from at this p, which is any `error_model` or else the circuit.

        The faintest channels of the circuit are in a form whose digits Stim's error model keeps.
        """
        scale = p / self.unit
        if self.error_model:
            scaled = _CHANCE.sub(lambda error: f"{error[1]}({float(error[2]) * scale!r})", self.error_model)
            return stim.DetectorErrorModel(scaled)

        def spelled_out(statement: Statement) -> list[Statement]:
            if not statement.is_noisy or min(filter(None, statement.arguments)) * scale > _FAINT:
                return [statement]
            if statement.name == "DEPOLARIZE2":
                return [statement._replace(name="PAULI_CHANNEL_2", arguments=(statement.arguments[0] / 15,) * 15)]
            if statement.name not in ("DEPOLARIZE1", "PAULI_CHANNEL_1"):
                return [statement]
            chances = statement.arguments if len(statement.arguments) == 3 else (statement.arguments[0] / 3,) * 3
            return [
                statement._replace(name=f"{letter}_ERROR", arguments=(chance,))
                for letter, chance in zip("XYZ", chances, strict=True)
            ]

        return stim.Circuit("\n".join(lines_of(rewritten(self.items, spelled_out), scale)))


def qubits_of(items: Sequence[Item]) -> set[int]:
    """Returns the qubits that a gate or a measurement acts on."""
    acting = (s for s in as_written(items) if s.name not in NO_GATES and s.name != "MPAD")
    return {int(qubit) for statement in acting for group in statement.groups for qubit in QUBIT.findall(group)}


def depth_of(items: Sequence[Item]) -> int:
    """Returns the number of time steps: one for each TICK, and one for any gates after the last."""
    names = [s.name for s in as_written(items) if s.name == "TICK" or s.name not in NO_GATES]
    ticks = int(total(items, lambda statement: statement.name == "TICK"))
    return ticks if names and names[-1] == "TICK" else ticks + 1


def _two_qubit_gates(statement: Statement) -> int:
    """Returns the number of unitary gates on two qubits. One that a result or a sweep bit controls is none."""
    is_gate = statement.name in _ON_PAIRS and _GATES[statement.name].is_unitary
    return sum("[" not in group for group in statement.groups) if is_gate else 0


def resources(circuit: NoisyCircuit) -> dict[str, int]:
    """Returns the sizes of one shot of the circuit, by the names that reports give them."""
    noiseless = circuit.at(0.0)
    sizes = {
        "qubits": len(qubits_of(circuit.items)),
        "measurements": noiseless.num_measurements,
        "two_qubit_gates": int(total(circuit.items, _two_qubit_gates)),
        "depth": depth_of(circuit.items),
    }
    if circuit.error_model:
        sizes = dict.fromkeys(sizes, 0)
    return sizes | {"detectors": noiseless.num_detectors, "observables": noiseless.num_observables}
