"""A Stim circuit as statements and loops, each with its line, and with noise that scales with p."""

import hashlib
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import stim

_GATES = stim.gate_data()
CORRELATED = ("E", "ELSE_CORRELATED_ERROR")
# Stim gives these two no effect, whatever their arguments.
IDENTITY_CHANNELS = ("I_ERROR", "II_ERROR")
MEASURING = {name for name, gate in _GATES.items() if gate.produces_measurements}
CHANNELS = {name for name, gate in _GATES.items() if gate.is_noisy_gate} - MEASURING
ANNOTATIONS = ("DETECTOR", "OBSERVABLE_INCLUDE", "QUBIT_COORDS", "SHIFT_COORDS", "TICK")
_ON_PAIRS = {name for name, gate in _GATES.items() if gate.is_two_qubit_gate}
# Stim rounds some channels that are fainter than this when it makes their cases independent, and drops the faintest.
_FAINT = 1e-10
# A number in a target that is a qubit, and not a result or a sweep bit.
QUBIT = re.compile(r"(?<![-\[\d])\d+")


class Statement(NamedTuple):
    """One instruction. Each of its `groups` is the text of one target, pair or product."""

    name: str
    arguments: tuple[float, ...]
    groups: tuple[str, ...]
    line: int  # 0 for what a noise model has added
    tag: str = ""  # with its brackets

    @property
    def states_noise(self) -> bool:
        """Says whether it gives a probability for some fault, even if that is 0."""
        can_be = self.name in MEASURING or (self.name in CHANNELS and self.name not in IDENTITY_CHANNELS)
        return can_be and bool(self.arguments)

    @property
    def is_noisy(self) -> bool:
        return any(self.arguments) and self.states_noise

    @property
    def results(self) -> int:
        return len(self.groups) if self.name in MEASURING else 0

    def text(self, scale: float = 1.0) -> str:
        """Its noise is multiplied by `scale`. Stim's own text would round it to six digits."""
        arguments = [value * scale for value in self.arguments] if self.is_noisy else self.arguments
        numbers = ", ".join(repr(value).removesuffix(".0") for value in arguments)
        return " ".join([f"{self.name}{self.tag}({numbers})" if numbers else f"{self.name}{self.tag}", *self.groups])

    def without_noise(self) -> "Statement":
        return self._replace(arguments=()) if self.name in MEASURING else self


class Loop(NamedTuple):
    times: int
    body: "list[Statement | Loop]"
    line: int


Item = Statement | Loop


def grouped(name: str, targets: Sequence[str]) -> tuple[str, ...]:
    if name in CORRELATED:
        return (" ".join(targets),)
    if name in _ON_PAIRS:
        return tuple(f"{first} {second}" for first, second in zip(targets[::2], targets[1::2], strict=True))
    return tuple(targets)


def as_written(items: Sequence[Item]) -> Iterator[Statement]:
    """Each statement once."""
    for item in items:
        if isinstance(item, Loop):
            yield from as_written(item.body)
        else:
            yield item


def as_run(items: Sequence[Item]) -> Iterator[Statement]:
    """With the loops written out."""
    for item in items:
        if isinstance(item, Statement):
            yield item
            continue
        for _ in range(item.times):
            yield from as_run(item.body)


def rewritten(items: Sequence[Item], change: Callable[[Statement], Sequence[Statement]]) -> list[Item]:
    """Each statement gives way to what `change` makes of it, and the loops stay."""
    found: list[Item] = []
    for item in items:
        found += [item._replace(body=rewritten(item.body, change))] if isinstance(item, Loop) else change(item)
    return found


def total(items: Sequence[Item], measure: Callable[[Statement], float]) -> float:
    """The sum over the statements as they run, without writing the loops out."""
    return sum(item.times * total(item.body, measure) if isinstance(item, Loop) else measure(item) for item in items)


def lines_of(items: Sequence[Item], scale: float) -> Iterator[str]:
    for item in items:
        if isinstance(item, Statement):
            yield item.text(scale)
            continue
        yield f"REPEAT {item.times} {{"
        yield from (f"    {line}" for line in lines_of(item.body, scale))
        yield "}"


def digest(items: Sequence[Item]) -> str:
    """Gives a hash of the statements, which comments and spacing do not change."""
    return hashlib.sha256("\n".join(lines_of(items, 1.0)).encode()).hexdigest()[:16]


def _total_noise(statement: Statement) -> float:
    return sum(statement.arguments) * len(statement.groups) if statement.is_noisy else 0.0


@dataclass(frozen=True, eq=False)
class NoisyCircuit:
    """The arguments of its noise are those at p = `unit`."""

    items: list[Item]
    unit: float
    p_limit: float

    def text(self, p: float) -> str:
        return "\n".join(lines_of(self.items, p / self.unit))

    def at(self, p: float) -> stim.Circuit:
        return stim.Circuit(self.text(p))

    @cached_property
    def weight(self) -> float:
        """The mean number of faults in a shot, over p."""
        return total(self.items, _total_noise) / self.unit

    @cached_property
    def strongest(self) -> float:
        """The probability of the strongest channel, over p."""
        return max((sum(s.arguments) for s in as_written(self.items) if s.is_noisy), default=0.0) / self.unit

    @cached_property
    def weakest(self) -> float:
        """The least probability other than 0 that any channel names, over p."""
        noisy = (statement for statement in as_written(self.items) if statement.is_noisy)
        return min((min(filter(None, statement.arguments)) for statement in noisy), default=0.0) / self.unit

    def for_weights(self, p: float) -> stim.Circuit:
        """This is the circuit at p, with its faintest channels written so that Stim's error model keeps their
        digits."""
        scale = p / self.unit

        def spelled_out(statement: Statement) -> list[Statement]:
            if not statement.is_noisy or min(filter(None, statement.arguments)) * scale > _FAINT:
                return [statement]
            if statement.name == "DEPOLARIZE2":
                return [statement._replace(name="PAULI_CHANNEL_2", arguments=(statement.arguments[0] / 15,) * 15)]
            if statement.name not in ("DEPOLARIZE1", "PAULI_CHANNEL_1"):
                return [statement]
            chances = statement.arguments if len(statement.arguments) == 3 else (statement.arguments[0] / 3,) * 3
            return [
                statement._replace(name=f"{x}_ERROR", arguments=(own,)) for x, own in zip("XYZ", chances, strict=True)
            ]

        return stim.Circuit("\n".join(lines_of(rewritten(self.items, spelled_out), scale)))


def qubits_of(items: Sequence[Item]) -> set[int]:
    """Those that a gate or a measurement acts on."""
    acting = (s for s in as_written(items) if s.name not in (*ANNOTATIONS, *CHANNELS, "MPAD"))
    return {int(qubit) for statement in acting for group in statement.groups for qubit in QUBIT.findall(group)}


def depth_of(items: Sequence[Item]) -> int:
    """The time steps: one for each TICK, and one for any gates after the last."""
    last = [s.name for s in as_written(items) if s.name == "TICK" or s.name not in (*ANNOTATIONS, *CHANNELS)][-1:]
    return int(total(items, lambda statement: statement.name == "TICK")) + (last != ["TICK"])


def _two_qubit_gates(statement: Statement) -> int:
    is_gate = statement.name in _ON_PAIRS and _GATES[statement.name].is_unitary
    return sum("[" not in group for group in statement.groups) if is_gate else 0


def resources(circuit: NoisyCircuit) -> dict[str, int]:
    noiseless = circuit.at(0.0)
    return {
        "qubits": len(qubits_of(circuit.items)),
        "measurements": noiseless.num_measurements,
        "two_qubit_gates": int(total(circuit.items, _two_qubit_gates)),
        "depth": depth_of(circuit.items),
        "detectors": noiseless.num_detectors,
        "observables": noiseless.num_observables,
    }
