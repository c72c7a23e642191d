"""This module holds Pauli channels, and the Poisson rates that give them exactly.

A Pauli on one qubit has the code 1, 2 or 3 for X, Z or Y, and one on two qubits 4 * first + second. The code of a
product is then the XOR of the codes. A flipped result has the code 1.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from qhft.circuits.statements import ERASURE, UNHERALDED, Statement, grouped
from qhft.codes.gf2 import Array, Span

FLIP = "FLIP"
_XYZ = (1, 3, 2)
# These are the codes of the Paulis of each channel, in the order of Stim's arguments.
_CODES = {
    FLIP: (1,),
    "X_ERROR": (1,),
    "Z_ERROR": (2,),
    "DEPOLARIZE1": _XYZ,
    "PAULI_CHANNEL_1": _XYZ,
    "DEPOLARIZE2": tuple(range(1, 16)),
    "PAULI_CHANNEL_2": tuple(4 * a + b for a in (0, *_XYZ) for b in (0, *_XYZ))[1:],
}
# Entry [mask, code] is 1 where the code has odd parity on the mask.
_ODD = np.bitwise_count(np.arange(16)[:, None] & np.arange(16)).astype(int) & 1


class Strength(NamedTuple):
    """A Strength is one channel: its name in Stim, which must be a key of `_CODES`, and its arguments over p."""

    name: str
    arguments: tuple[float, ...]

    @property
    def total(self) -> float:
        """Returns the probability, over p, that the channel strikes."""
        return sum(self.arguments)

    @property
    def arity(self) -> int:
        """Returns the number of qubits that one use of the channel strikes."""
        return 2 if self.name.endswith("2") else 1

    @property
    def shares(self) -> dict[int, float]:
        """Returns each Pauli's share of the total, by its code.

        It lists the Paulis that can strike, and their products too, even those with no share.
        """
        codes = _CODES[self.name]
        if len(self.arguments) == 1:
            return dict.fromkeys(codes, 1 / len(codes))
        shares = {code: value / self.total for code, value in zip(codes, self.arguments, strict=True) if value}
        span = Span(shares)
        return {code: shares.get(code, 0.0) for code in codes if code in span}


class Channel(NamedTuple):
    """A Channel is noise on each of these qubits or pairs. `FLIP` flips the results of the gate after it."""

    strength: Strength
    kind: str  # the sort of its faults in reports, such as "data" or "idle"
    qubits: Array

    @property
    def can_strike(self) -> bool:
        """Returns whether the channel has both a probability above 0 and a qubit."""
        return bool(self.strength.total and len(self.qubits))

    def text(self, p: float) -> str:
        """Returns the channel as a line of Stim text, at this p."""
        arguments = ", ".join(repr(value * p) for value in self.strength.arguments)
        return f"{self.strength.name}({arguments}) {' '.join(map(str, self.qubits.tolist()))}"

    def statement(self, p: float = 1.0) -> Statement:
        """Returns the channel as a statement of a whole circuit, at this p."""
        name, bracket, tag = self.strength.name.partition("[")
        groups = grouped(name, [*map(str, self.qubits.tolist())])
        arguments = tuple(value * p for value in self.strength.arguments)
        return Statement(name, arguments, groups, 0, bracket + tag, self.kind)

    def key(self) -> str:
        """Returns a text for hashes, which tells channels apart, but not the roundings of one."""
        arguments = " ".join(f"{value:.12g}" for value in self.strength.arguments)
        return f"{self.strength.name} {arguments} {self.qubits.astype('<i4').tobytes().hex()}"


def special_channel(kind: str, weight: float, qubits: Array) -> Channel:
    """Returns a channel of one of the `SPECIAL_KINDS`. It is no Pauli channel, so only a fixed circuit can have it."""
    return Channel(Strength(f"I_ERROR[{UNHERALDED if kind == ERASURE else kind}]", (weight,)), kind, qubits)


def _odd_weights(strength: Strength) -> Array:
    """Returns, for each of the 16 masks, the probability over p that the code has odd parity on it."""
    return np.asarray(_ODD @ [strength.total * strength.shares.get(code, 0.0) for code in range(16)])


def _inverted(logarithms: Array) -> Array:
    """Returns the Poisson rates of a channel from the logarithms of its eigenvalues.

    The rates add in those logarithms, so a Hadamard transform gives them back.
    """
    rates = (1 - 2 * _ODD) @ logarithms / 16
    rates[0] = 0.0
    return np.where(np.abs(rates) > 1e-13 * np.abs(rates).max(), rates, 0.0)


@lru_cache(maxsize=1024)
def poisson_rates(strength: Strength, p: float) -> Array:
    """Returns a mean for each of the 16 codes, such that the channel is exactly a Poisson number of each Pauli.

    That holds unless a mean is negative.
    """
    return _inverted(np.log1p(-2 * p * _odd_weights(strength)))


def poisson_curvatures(strength: Strength) -> Array:
    """Returns the coefficient of p^2 in `poisson_rates`, for each of the 16 codes."""
    return _inverted(-2 * _odd_weights(strength) ** 2)
