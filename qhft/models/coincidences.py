"""Coincidences measure how often two failed shots end with the same logical error.

The rate of a cycle depends on that, as cycle_rates.py explains.
"""

from typing import NamedTuple

import numpy as np

from qhft.codes.gf2 import Array
from qhft.models import rates
from qhft.models.rates import Rate

# If fewer of the shots fail, too few hold two failures for the likeness to matter.
_LEAST_RATE = 0.05
MOST_PAIRS_AT_ONCE = 4096


def matter_at(failures: int, kept_shots: int) -> bool:
    """Says whether shots fail often enough for their coincidences to be worth counting."""
    return failures >= _LEAST_RATE * kept_shots


class Coincidences(NamedTuple):
    """Of so many `pairs` of failed shots, none of them in two pairs, so many were `alike`."""

    pairs: int = 0
    alike: int = 0

    @classmethod
    def among(cls, logical_errors: Array, kept_shots: int) -> "Coincidences":
        """Counts them from the logical error of each failure among so many shots, given as a hash or a row of bytes."""
        pairs = min(len(logical_errors) // 2, MOST_PAIRS_AT_ONCE)
        if not pairs or not matter_at(len(logical_errors), kept_shots):
            return cls()
        # An engine may sort its shots by their first fault, so neighbours would be no fair pairs.
        chosen = np.random.default_rng(0).choice(len(logical_errors), 2 * pairs, replace=False)
        first, second = logical_errors[chosen].reshape(2, pairs, -1)
        return cls(pairs, int((first == second).all(axis=1).sum()))

    def plus(self, other: "Coincidences") -> "Coincidences":
        return Coincidences(self.pairs + other.pairs, self.alike + other.alike)

    @property
    def likeness(self) -> Rate:
        """This is the chance that two failures are alike. With no pairs, its interval runs from 0 to 1."""
        return Rate(self.alike / max(self.pairs, 1), *map(float, rates.interval(self.alike, self.pairs)))
