"""A segment: noiseless Stim gates in time steps, on the data and on ancillas that it prepares and measures."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple


class Gate(NamedTuple):
    """One Stim instruction. `MPP` measures the product of `paulis` on `qubits`."""

    name: str
    qubits: tuple[int, ...]
    paulis: str = ""
    inverted: bool = False  # the first result is inverted, which carries an operator's sign

    @property
    def results(self) -> int:
        return {"M": len(self.qubits), "MX": len(self.qubits), "MPP": 1}.get(self.name, 0)

    @property
    def pairs(self) -> list[tuple[int, int]]:
        if self.name not in ("CX", "CY", "CZ"):
            return []
        return list(zip(self.qubits[::2], self.qubits[1::2], strict=True))

    def text(self, flip: float = 0.0) -> str:
        targets = " ".join(map(str, self.qubits))
        if self.paulis:
            targets = "*".join(f"{p}{q}" for p, q in zip(self.paulis, self.qubits, strict=True))
        return f"{self.name}{f'({flip!r})' if flip else ''} {'!' * self.inverted}{targets}"


class Layer(NamedTuple):
    kind: Literal["input", "prepare", "gate", "measure"]
    gates: tuple[Gate, ...] = ()


@dataclass(frozen=True)
class Segment:
    """Only the data carries anything from one segment to the next.

    `outcome`, `flag` and `check` index its measurement results; each reads as their parity. If `check`
    reads 1, the first `preparation` layers run again.
    """

    n: int
    layers: tuple[Layer, ...]
    outcome: tuple[int, ...] = ()
    flag: tuple[int, ...] = ()
    check: tuple[int, ...] = ()
    preparation: int = 0
    ancillas: tuple[str, ...] = field(default=(), compare=False)  # the names of qubits n, n + 1, ...

    @property
    def width(self) -> int:
        return self.n + len(self.ancillas)

    @property
    def gates(self) -> list[Gate]:
        return [gate for layer in self.layers for gate in layer.gates]

    def qubit_name(self, qubit: int) -> str:
        return str(qubit + 1) if qubit < self.n else self.ancillas[qubit - self.n]

    def data_gates(self) -> list[tuple[int, int, int]]:
        """The layer, ancilla and data qubit of each gate that touches the data."""
        return [
            (index, control, target)
            for index, layer in enumerate(self.layers)
            for gate in layer.gates
            for control, target in gate.pairs
            if target < self.n
        ]
