"""`beam` has two searches for whole shots, and this is what the rest of qhft knows of either."""

import math
from abc import ABC, abstractmethod

import numpy as np

from qhft.codes.gf2 import Array
from qhft.decoders.predictions import Predictions

_LAST_DIGITS = 2**12


class ShotSearch(ABC):
    """A ShotSearch predicts the flips of the observables from the detection events of whole shots.

    It may be used from several threads at once. A larger `width` makes it keep more states. If it `has_doubts`, its
    predictions come with them, and it discards each shot whose doubt is above any `max_doubt`.
    """

    def __init__(
        self, detectors: int, observables: int, width: int, *, has_doubts: bool, max_doubt: float | None
    ) -> None:
        self.detectors, self.observables, self.width = detectors, observables, width
        self.has_doubts, self.max_doubt = has_doubts or max_doubt is not None, max_doubt

    def _checked(self, events: Array) -> Array:
        """Returns the events as compiled code takes them, or refuses those of another model."""
        shots = np.require(events, np.uint8, ["C", "W"])
        if shots.ndim != 2 or shots.shape[1] != (self.detectors + 7) // 8:
            raise ValueError(f"The model has {self.detectors} detectors, and the events have the shape {shots.shape}.")
        return shots

    def _with_doubts(self, flips: Array, gave_up: Array, doubts: Array) -> Predictions:
        # Without its last digits, a tie has a doubt of exactly one half, whichever way its sums were rounded.
        doubts = ((doubts.view(np.int64) + _LAST_DIGITS // 2) & -_LAST_DIGITS).view(float)
        return Predictions(flips, gave_up, None if self.max_doubt is None else doubts > self.max_doubt, doubts)

    @abstractmethod
    def __call__(self, events: Array) -> Predictions:
        """Returns the predictions for detection events that come as [shot, byte], bit-packed as Stim does it."""

    @abstractmethod
    def extents(self, events: Array) -> Array:
        """Returns the range of detectors that each shot takes up, as [shot, first or last].

        For shots whose ranges do not overlap, what is predicted for the sum of their events is the sum of their
        predictions.
        """

    @abstractmethod
    def review(self, events: Array, true_cost: float = math.inf) -> int:
        """Searches one failed shot again, much wider, and returns the verdict on whether a likelier outcome exists.

        The `true_cost` is that of the faults that really struck, if they are known. It can show a likelier outcome that
        the wider search misses too.
        """
