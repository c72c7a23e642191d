"""A judge takes the detection events of shots, has them decoded, and returns their verdicts."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
import stim

from qhft.codes.gf2 import Array
from qhft.decoders.beam.shot_decoder import ShotDecoder
from qhft.decoders.predictions import Decode
from qhft.models.outcomes import Judged, Verdicts
from qhft.shots.reviews import UPHELD, Review


def marked_detectors(circuit: stim.Circuit) -> Array | None:
    """Returns the detectors whose fourth coordinate is not 0, bit-packed, or None if there are none."""
    is_marked = np.zeros(circuit.num_detectors, bool)
    for detector, coordinates in circuit.get_detector_coordinates().items():
        is_marked[detector] = any(coordinates[3:4])
    return np.packbits(is_marked, bitorder="little") if is_marked.any() else None


class Judge(NamedTuple):
    """A judge is a decoder of whole shots, together with the rule for discarding a shot before it is decoded."""

    decode: Decode
    discarding: Array | None  # the detectors that discard a shot, bit-packed

    def __call__(self, events: Array, actual: Array) -> Verdicts:
        """Judges shots by their `events` and the `actual` flips of their observables, each bit-packed by shot."""
        if self.discarding is None:
            return self._decoded(events, actual)
        discarded = np.asarray((events & self.discarding).any(axis=1))
        wrong, gave_up = np.zeros_like(actual), np.zeros(len(events), bool)
        if (kept := ~discarded).any():
            wrong[kept], gave_up[kept], discarded[kept] = self._decoded(events[kept], actual[kept])
        return Verdicts(wrong, gave_up, discarded)

    def _decoded(self, events: Array, actual: Array) -> Verdicts:
        flips, gave_up, discarded = self.decode(events)
        if discarded is None:
            return Verdicts(flips ^ actual, gave_up, np.zeros(len(events), bool))
        return Verdicts((flips ^ actual) * ~discarded[:, None], gave_up & ~discarded, discarded)

    def batch(self, events: Array, actual: Array) -> Judged:
        """Judges shots as a call does, and returns them as a batch whose failures can be reviewed."""
        return Judged.singly(self(events, actual), partial(self.review_of, events))

    def review(self, events: Array, true_cost: float = math.inf) -> int:
        """Returns the verdict on one failed shot, as `ShotDecoder.review` does. No other decoder can be overturned."""
        return self.decode.review(events, true_cost) if isinstance(self.decode, ShotDecoder) else UPHELD

    def review_of(self, events: Array, shot: int) -> Review:
        """Returns the review of one of the shots, which can be carried out after the others are gone."""
        return partial(self.review, events[shot].copy())
