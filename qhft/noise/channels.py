"""Pauli channels, and the Poisson rates that give them exactly.

A Pauli on one qubit has the code 1, 2 or 3 for X, Z or Y, and one on two qubits 4 * first + second. The code of a
product is then the XOR of the codes. A flipped result has the code 1.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from qhft.codes.gf2 import Array, Span

FLIP = "FLIP"
_XYZ = (1, 3, 2)
_CODES = {
    FLIP: (1,),
    "X_ERROR": (1,),
    "Z_ERROR": (2,),
    "DEPOLARIZE1": _XYZ,
    "PAULI_CHANNEL_1": _XYZ,
    "DEPOLARIZE2": tuple(range(1, 16)),
    "PAULI_CHANNEL_2": tuple(4 * a + b for a in (0, *_XYZ) for b in (0, *_XYZ))[1:],
}
_ODD = np.bitwise_count(np.arange(16)[:, None] & np.arange(16)).astype(int) & 1


class Strength(NamedTuple):
    """A Stim channel's name, and its arguments over p."""

    name: str
    arguments: tuple[float, ...]

    @property
    def total(self) -> float:
        return sum(self.arguments)

    @property
    def arity(self) -> int:
        return 2 if self.name.endswith("2") else 1

    @property
    def shares(self) -> dict[int, float]:
        """Of the total, by the code of each Pauli that can strike.

        Their products are listed too, even with no share.
        """
        codes = _CODES[self.name]
        if len(self.arguments) == 1:
            return dict.fromkeys(codes, 1 / len(codes))
        found = {code: value / self.total for code, value in zip(codes, self.arguments, strict=True) if value}
        span = Span(found)
        return {code: found.get(code, 0.0) for code in codes if code in span}


class Channel(NamedTuple):
    """Noise on each of these qubits or pairs. `FLIP` flips the results of the gate after it."""

    strength: Strength
    kind: str
    qubits: Array

    @property
    def can_strike(self) -> bool:
        return bool(self.strength.total and len(self.qubits))

    def text(self, p: float) -> str:
        arguments = ", ".join(repr(value * p) for value in self.strength.arguments)
        return f"{self.strength.name}({arguments}) {' '.join(map(str, self.qubits.tolist()))}"

    def key(self) -> str:
        """Tells channels apart, but not the roundings of one."""
        arguments = " ".join(f"{value:.12g}" for value in self.strength.arguments)
        return f"{self.strength.name} {arguments} {self.qubits.astype('<i4').tobytes().hex()}"


def _odd_weights(strength: Strength) -> Array:
    """For each mask, the probability over p that the code has odd parity on it."""
    return np.asarray(_ODD @ [strength.total * strength.shares.get(code, 0.0) for code in range(16)])


def _inverted(logarithms: Array) -> Array:
    """Poisson rates add in the logarithms of a channel's eigenvalues, so a Hadamard transform gives them back."""
    rates = (1 - 2 * _ODD) @ logarithms / 16
    rates[0] = 0.0
    return np.where(np.abs(rates) > 1e-13 * np.abs(rates).max(), rates, 0.0)


@lru_cache(maxsize=1024)
def poisson_rates(strength: Strength, p: float) -> Array:
    """By code: the channel is exactly a Poisson number of each Pauli with these means, unless one is negative."""
    return _inverted(np.log1p(-2 * p * _odd_weights(strength)))


def poisson_curvatures(strength: Strength) -> Array:
    """By code: the coefficients of p^2 in `poisson_rates`."""
    return _inverted(-2 * _odd_weights(strength) ** 2)
