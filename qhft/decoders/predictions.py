"""What a decoder of whole shots gives back."""

from typing import NamedTuple

from qhft.codes.gf2 import Array


class Predictions(NamedTuple):
    flips: Array  # [shot, byte]: of the observables, bit-packed
    gave_up: Array  # [shot]
    discarded: Array | None = None  # [shot], if the decoder has a say in that
