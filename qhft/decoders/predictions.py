"""A decoder of whole shots takes their detection events, and returns its predictions."""

from collections.abc import Callable
from typing import NamedTuple

from qhft.codes.gf2 import Array


class Predictions(NamedTuple):
    """Predictions say which observables a decoder takes to be flipped in each of some shots."""

    flips: Array  # [shot, byte], bit-packed
    gave_up: Array  # [shot]: the decoder found no explanation, so its flips mean nothing
    discarded: Array | None = None  # [shot], or None if the decoder never discards a shot
    doubts: Array | None = None  # [shot]: the chance that its flips are wrong, if the decoder was asked for that


# This function takes detection events as [shot, byte], bit-packed. It may be called from several threads at once.
Decode = Callable[[Array], Predictions]
