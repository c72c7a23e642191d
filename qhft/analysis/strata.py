"""Shots with a given number of faults."""

import numpy as np

from qhft.faults.walk import chosen
from qhft.shots.running import Shot
from qhft.shots.runs import count_failures

# Gaps in one call of the compiled loop.
_CHUNK = 2**18


def failures_with(shot: Shot, rng: np.random.Generator, shots: int, faults: int, length: float) -> int:
    """Of shots with exactly so many faults on a line of this length, and none beyond it."""
    rows, failures = max(1, _CHUNK // (faults + 1)), 0
    for done in range(0, shots, rows):
        # The gaps between uniform points are exponential ones, scaled to their total.
        gaps = rng.standard_exponential((min(rows, shots - done), faults + 1))
        gaps *= length / np.einsum("ij->i", gaps)[:, None]
        gaps[:, -1] = np.inf
        failures += count_failures(shot, chosen(gaps.ravel()), len(gaps), faults + 1)
    return failures
