"""A circuit that qhft generates for one p is turned here into one whose noise scales with p, as a user's does."""

from collections.abc import Callable

import stim

from qhft.circuits.statements import NoisyCircuit
from qhft.formats.stim import experiment_file

# Scaling by a power of two rounds nothing, so a circuit that is made at this p gives the exact one at any other.
_UNIT = 2.0**-40


def scalable(circuit_at: Callable[[float], stim.Circuit], label: str, p_limit: float) -> NoisyCircuit:
    """Returns the circuits that `circuit_at` makes for each p as one. All their channels must be proportional to p."""
    return NoisyCircuit(experiment_file.parse(experiment_file.exact_text(circuit_at(_UNIT)), label), _UNIT, p_limit)
