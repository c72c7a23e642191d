"""The circuit of one block: Stim gates in time steps, on the data and on ancillas that it prepares and measures."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

import stim

RESETS = {"R": "Z", "RX": "X", "RY": "Y", "MR": "Z", "MRX": "X", "MRY": "Y"}
MEASUREMENTS = {"M": "Z", "MX": "X", "MY": "Y", "MR": "Z", "MRX": "X", "MRY": "Y"}
CHANNELS = ("X_ERROR", "Z_ERROR", "DEPOLARIZE1", "DEPOLARIZE2", "PAULI_CHANNEL_1", "PAULI_CHANNEL_2")
PAIR_MEASUREMENTS = {"MXX": "XX", "MYY": "YY", "MZZ": "ZZ"}
# The controlled Pauli that a gate applies to its first qubit, if a bit stands as its second.
CONTROLLED_BY_SECOND = {"XCZ": "CX", "YCZ": "CY", "CZ": "CZ"}
ROTATIONS = ("SPP", "SPP_DAG")
_TWO_QUBIT = {name for name, gate in stim.gate_data().items() if gate.is_two_qubit_gate and gate.is_unitary}


class Gate(NamedTuple):
    """One Stim instruction. `MPP` and `SPP` act on the product of `paulis` on `qubits`."""

    name: str
    qubits: tuple[int, ...]
    paulis: str = ""
    inverted: bool = False  # of the first target, which carries an operator's sign
    noise: tuple[float, ...] = ()  # as written: a channel's arguments, or the flip of a result
    feedback: int = 0  # if not 0, this controlled Pauli hangs on the result so many back
    place: str = ""  # in the user's file
    is_virtual: bool = False  # a part of the gate beside it, with no noise and no time of its own

    @property
    def is_channel(self) -> bool:
        return self.name in CHANNELS

    @property
    def acts(self) -> bool:
        """Whether it uses its qubits. Noise does not, and an identity only passes time."""
        return not self.is_channel and self.name != "I"

    @property
    def results(self) -> int:
        return len(self.qubits) if self.name in MEASUREMENTS else int(self.name == "MPP")

    @property
    def pairs(self) -> list[tuple[int, int]]:
        is_pair_rotation = self.name in ROTATIONS and len(self.qubits) == 2
        if (self.name not in _TWO_QUBIT and not is_pair_rotation) or self.feedback:
            return []
        return list(zip(self.qubits[::2], self.qubits[1::2], strict=True))

    def singles(self) -> list["Gate"]:
        """One gate for each qubit, pair or product."""
        size = len(self.qubits) if self.paulis else 1 + bool(self.pairs)
        groups = (self.qubits[start : start + size] for start in range(0, len(self.qubits), size))
        return [self._replace(qubits=qubits, inverted=self.inverted and not i) for i, qubits in enumerate(groups)]

    def text(self, flip: float = 0.0, tag: str = "") -> str:
        targets = " ".join(map(str, self.qubits))
        if self.paulis:
            targets = "*".join(f"{p}{q}" for p, q in zip(self.paulis, self.qubits, strict=True))
        control = f"rec[-{self.feedback}] " if self.feedback else ""
        return f"{self.name}{tag}{f'({flip!r})' if flip else ''} {control}{'!' * self.inverted}{targets}"


class Layer(NamedTuple):
    """A time step. `input` is the noise that starts a cycle, and `instant` holds what takes no time."""

    kind: Literal["input", "instant", "prepare", "gate", "measure"]
    gates: tuple[Gate, ...] = ()
    is_ahead: bool = False  # it runs on fresh ancillas while the data is busy with earlier blocks

    @property
    def takes_time(self) -> bool:
        return self.kind not in ("input", "instant") and not self.is_ahead

    @property
    def stand_ins(self) -> tuple[Gate, ...]:
        """What a file needs besides the step's gates. A reader would give a step with no gate no time."""
        return (Gate("I", (0,)),) if self.takes_time and not self.gates else ()


def step_kind(gates: list[Gate]) -> Literal["measure", "prepare", "gate"]:
    if any(gate.results for gate in gates):
        return "measure"
    return "prepare" if any(gate.name in RESETS for gate in gates) else "gate"


@dataclass(frozen=True)
class Circuit:
    """The data are qubits 0 to n - 1, and only they carry anything from one block to the next.

    The first `preparation` layers touch ancillas only, so that they can run again.
    """

    n: int
    layers: tuple[Layer, ...]
    preparation: int = 0
    ancillas: tuple[str, ...] = field(default=(), compare=False)  # the names of qubits n, n + 1, ...
    # The number that the user's file gives each result, where results run in another order than they are written.
    numbers: tuple[int, ...] = field(default=(), compare=False)
    # The place of a written channel that strikes an ancilla's next use in a way that no block can hold.
    straddling: str = ""

    @property
    def width(self) -> int:
        return self.n + len(self.ancillas)

    @cached_property
    def gates(self) -> list[Gate]:
        """Without written noise."""
        return [gate for layer in self.layers for gate in layer.gates if not gate.is_channel]

    def gates_before(self, layer: int) -> int:
        return sum(not gate.is_channel for step in self.layers[:layer] for gate in step.gates)

    @cached_property
    def early_results(self) -> int:
        """Those of the preparation."""
        return sum(gate.results for gate in self.gates[: self.gates_before(self.preparation)])

    @cached_property
    def results(self) -> int:
        return sum(gate.results for gate in self.gates)

    def number(self, result: int) -> int:
        """As the user counts it: from 0 in the preparation, and from 0 again after it."""
        return self.numbers[result] if self.numbers else result - self.early_results * (result >= self.early_results)

    @property
    def depth(self) -> int:
        return sum(layer.takes_time for layer in self.layers)

    @property
    def ancillas_in_use(self) -> int:
        """With those that are being prepared ahead, if it runs again and again."""
        ahead = sum(layer.is_ahead and layer.kind != "instant" for layer in self.layers)
        return len(self.ancillas) * (1 + -(-ahead // max(self.depth, 1)))

    @property
    def preparation_depth(self) -> int:
        return sum(layer.takes_time for layer in self.layers[: self.preparation])


def to_stim(gates: Iterable[Gate]) -> stim.Circuit:
    return stim.Circuit("\n".join(gate.text() for gate in gates))
