"""Written noise is the noise that a whole circuit holds itself."""

import math
from collections.abc import Sequence

from qhft.circuits.statements import Item, NoisyCircuit, as_written

_ON_PAIRS = ("DEPOLARIZE2", "PAULI_CHANNEL_2")


def written_p(items: Sequence[Item]) -> float | None:
    """Returns the p that written noise stands for: that of the largest two-qubit channel, or else the largest of any.

    It is 0 if every channel is, and None if the circuit has no channel.
    """
    noisy = [statement for statement in as_written(items) if statement.states_noise and statement.groups]
    on_pairs = [statement for statement in noisy if statement.name in _ON_PAIRS and statement.is_noisy]
    return max((sum(statement.arguments) for statement in on_pairs or noisy), default=None)


def as_is(items: list[Item], p: float) -> NoisyCircuit:
    """Returns the circuit with its own noise, which stands for this p.

    The noise can be raised until a channel reaches 1/2, and can always run as it is.
    """
    if not p:
        return NoisyCircuit(items, 1.0, 0.5)
    strongest = NoisyCircuit(items, p, 0.0).strongest
    return NoisyCircuit(items, p, max(0.5 / strongest, math.nextafter(p, math.inf)))
