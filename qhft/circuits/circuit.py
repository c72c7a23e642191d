"""The circuit of one block is Stim gates in time steps, on the data and on ancillas that it prepares and measures."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

import stim

# These tables give the basis of each reset and each measurement.
RESETS = {"R": "Z", "RX": "X", "RY": "Y", "MR": "Z", "MRX": "X", "MRY": "Y"}
MEASUREMENTS = {"M": "Z", "MX": "X", "MY": "Y", "MR": "Z", "MRX": "X", "MRY": "Y"}
CHANNELS = ("X_ERROR", "Z_ERROR", "DEPOLARIZE1", "DEPOLARIZE2", "PAULI_CHANNEL_1", "PAULI_CHANNEL_2")
# A round may have these written in it too. Each name has the kind of its faults.
SPECIAL_CHANNELS = {"I_ERROR[loss]": "loss", "I_ERROR[leakage]": "leakage"}
PAIR_MEASUREMENTS = {"MXX": "XX", "MYY": "YY", "MZZ": "ZZ"}
# This is the controlled Pauli that a gate applies to its first qubit, if a bit stands as its second.
CONTROLLED_BY_SECOND = {"XCZ": "CX", "YCZ": "CY", "CZ": "CZ"}
ROTATIONS = ("SPP", "SPP_DAG")
# Stim ignores a tag. This one tells qhft's own readers that a gate is virtual.
VIRTUAL_TAG = "qhft-virtual"
_TWO_QUBIT = {name for name, gate in stim.gate_data().items() if gate.is_two_qubit_gate and gate.is_unitary}


class Gate(NamedTuple):
    """A Gate is one Stim instruction, which may be a channel.

    `MPP` and `SPP` act on the product of `paulis` on `qubits`.
    """

    name: str
    qubits: tuple[int, ...]
    paulis: str = ""
    inverted: bool = False  # whether the first target has a `!`, which carries an operator's sign
    noise: tuple[float, ...] = ()  # as written: a channel's arguments, or the flip of a result
    feedback: int = 0  # if not 0, this Pauli is controlled by the result so many back
    place: str = ""  # where it stands in the user's file
    # It has no noise and no time of its own. It is a part of the gate beside it, or a change of frame or of names.
    is_virtual: bool = False
    has_instant_tag: bool = False  # while a reset is being read: whether its text tags it as taking no time step

    @property
    def is_channel(self) -> bool:
        """Returns whether this is noise that the user wrote, and no operation."""
        return self.name in CHANNELS or self.name in SPECIAL_CHANNELS

    @property
    def acts(self) -> bool:
        """Returns whether the gate uses its qubits. Noise does not, and an identity only passes time."""
        return not self.is_channel and self.name != "I"

    @property
    def is_renaming(self) -> bool:
        """Returns whether it is a virtual SWAP, which only exchanges the names of its two qubits."""
        return self.is_virtual and self.name == "SWAP"

    @property
    def results(self) -> int:
        """Returns how many results the gate adds to the record."""
        return len(self.qubits) if self.name in MEASUREMENTS else int(self.name == "MPP")

    @property
    def pairs(self) -> list[tuple[int, int]]:
        """Returns the pairs of qubits of a two-qubit unitary gate, and no pairs for anything else."""
        is_pair_rotation = self.name in ROTATIONS and len(self.qubits) == 2
        if (self.name not in _TWO_QUBIT and not is_pair_rotation) or self.feedback or self.is_renaming:
            return []
        return list(zip(self.qubits[::2], self.qubits[1::2], strict=True))

    def singles(self) -> list["Gate"]:
        """Returns one gate for each qubit, pair or product of this one."""
        arity = 2 if self.pairs or self.is_renaming else 1
        size = len(self.qubits) if self.paulis else arity
        groups = (self.qubits[start : start + size] for start in range(0, len(self.qubits), size))
        return [self._replace(qubits=qubits, inverted=self.inverted and i == 0) for i, qubits in enumerate(groups)]

    def text(self, flip: float = 0.0, tag: str = "") -> str:
        """Returns the gate as a line of Stim text, without its written `noise`.

        `flip` is the probability of a wrong result, and `tag` comes with its brackets.
        """
        targets = " ".join(map(str, self.qubits))
        if self.paulis:
            targets = "*".join(f"{p}{q}" for p, q in zip(self.paulis, self.qubits, strict=True))
        control = f"rec[-{self.feedback}] " if self.feedback else ""
        argument = f"({flip!r})" if flip else ""
        sign = "!" if self.inverted else ""
        return f"{self.name}{tag}{argument} {control}{sign}{targets}"


class Layer(NamedTuple):
    """A Layer is a time step.

    The kind `input` is the noise that starts a cycle, and `instant` holds what takes no time.
    """

    kind: Literal["input", "instant", "prepare", "gate", "measure"]
    gates: tuple[Gate, ...] = ()
    is_ahead: bool = False  # it runs on fresh ancillas while the data is busy with earlier blocks

    @property
    def takes_time(self) -> bool:
        """Returns whether the layer counts towards the depth of a cycle."""
        return self.kind not in ("input", "instant") and not self.is_ahead

    @property
    def stand_ins(self) -> tuple[Gate, ...]:
        """Returns the gates that a file needs besides those of the step.

        A reader would give a step with no gate no time, so such a step gets an identity.
        """
        return (Gate("I", (0,)),) if self.takes_time and not self.gates else ()


def step_kind(gates: list[Gate]) -> Literal["measure", "prepare", "gate"]:
    """Returns the kind of a time step with these gates. A measurement outranks a reset, and that any other gate."""
    if any(gate.results for gate in gates):
        return "measure"
    return "prepare" if any(gate.name in RESETS for gate in gates) else "gate"


@dataclass(frozen=True)
class Circuit:
    """A Circuit is the time steps of one block.

    The data are qubits 0 to n - 1. Unless it `keeps_ancillas`, only they carry anything from one block to the next.
    The first `preparation` layers touch ancillas only, so that they can run again.
    """

    n: int
    layers: tuple[Layer, ...]
    preparation: int = 0
    ancillas: tuple[str, ...] = field(default=(), compare=False)  # the names of qubits n, n + 1, ...
    # These are the numbers that the user's file gives the results, where they run in another order than written.
    numbers: tuple[int, ...] = field(default=(), compare=False)
    # This is the place of a written channel that strikes an ancilla's next use in a way that no block can hold.
    straddling: str = ""
    opens_shot: bool = False  # It is a start, so it finds its qubits unused.
    keeps_ancillas: bool = False  # Its resets are virtual, so an ancilla's state matters after its measurement too.

    @property
    def width(self) -> int:
        """Returns the number of qubits, data and ancillas together."""
        return self.n + len(self.ancillas)

    @cached_property
    def gates(self) -> list[Gate]:
        """Returns the gates of all layers in order, without the written channels."""
        return [gate for layer in self.layers for gate in layer.gates if not gate.is_channel]

    def gates_before(self, layer: int) -> int:
        """Returns how many of `gates` lie before the layer with this index."""
        return sum(not gate.is_channel for step in self.layers[:layer] for gate in step.gates)

    @cached_property
    def early_results(self) -> int:
        """Returns the number of results that the preparation gives."""
        return sum(gate.results for gate in self.gates[: self.gates_before(self.preparation)])

    @cached_property
    def results(self) -> int:
        """Returns the number of results, with those of the preparation."""
        return sum(gate.results for gate in self.gates)

    def number(self, result: int) -> int:
        """Returns the number by which the user knows a result: from 0 in the preparation, and from 0 again after it."""
        if self.numbers:
            return self.numbers[result]
        return result if result < self.early_results else result - self.early_results

    @property
    def depth(self) -> int:
        """Returns the number of layers that take time."""
        return sum(layer.takes_time for layer in self.layers)

    @property
    def ancillas_in_use(self) -> int:
        """Returns how many ancillas the circuit needs to run again and again, with those being prepared ahead."""
        ahead = sum(layer.is_ahead and layer.kind != "instant" for layer in self.layers)
        sets_ahead = math.ceil(ahead / max(self.depth, 1))
        return len(self.ancillas) * (1 + sets_ahead)

    @property
    def preparation_depth(self) -> int:
        """Returns the number of time steps that one more try of the preparation adds."""
        return sum(layer.takes_time for layer in self.layers[: self.preparation])


def to_stim(gates: Iterable[Gate]) -> stim.Circuit:
    """Returns these gates as a Stim circuit without noise."""
    return stim.Circuit("\n".join(gate.text() for gate in gates))
