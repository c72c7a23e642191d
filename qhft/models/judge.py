"""A judge takes the detection events of shots, has them decoded, and returns their verdicts."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from qhft.codes.gf2 import Array
from qhft.decoders.beam.shot_search import ShotSearch
from qhft.decoders.choices import DecoderChoice
from qhft.decoders.heralded import Heralded
from qhft.decoders.predictions import Decode
from qhft.decoders.whole_shots import Weights
from qhft.models.outcomes import Judged, Verdicts
from qhft.shots.reviews import UPHELD, Review


def marked_detectors(circuit: Weights) -> Array | None:
    """Returns the detectors whose fourth coordinate is not 0, bit-packed, or None if there are none."""
    is_marked = np.zeros(circuit.num_detectors, bool)
    for detector, coordinates in circuit.get_detector_coordinates().items():
        is_marked[detector] = any(coordinates[3:4])
    return np.packbits(is_marked, bitorder="little") if is_marked.any() else None


class Judge(NamedTuple):
    """A judge is a decoder of whole shots, together with the rule for discarding a shot before it is decoded."""

    decode: Decode
    discarding: Array | None  # the detectors that discard a shot, bit-packed
    reports_doubts: bool = False  # Its verdicts have the doubt of every shot, even of one that is discarded.
    may_discard: bool = False  # Its decoder may discard a shot too.

    @classmethod
    def of(cls, choice: DecoderChoice, circuit: Weights | Heralded, discarding: Array | None) -> "Judge":
        """Returns the judge whose decoder has the weights of this circuit."""
        may_discard = choice.is_users_own or choice.max_doubt is not None
        decode = choice.for_heralded(circuit) if isinstance(circuit, Heralded) else choice.for_circuit(circuit)
        return cls(decode, discarding, choice.reports_doubts, may_discard)

    @property
    def can_discard(self) -> bool:
        """Says whether any shot can be discarded, before it is decoded or by its decoder."""
        return self.discarding is not None or self.may_discard

    def __call__(self, events: Array, actual: Array) -> Verdicts:
        """Judges shots by their `events` and the `actual` flips of their observables, each bit-packed by shot."""
        if self.discarding is None:
            return self._decoded(events, actual, None)
        discarded = np.asarray((events & self.discarding).any(axis=1))
        if self.reports_doubts:
            return self._decoded(events, actual, discarded)
        wrong, gave_up = np.zeros_like(actual), np.zeros(len(events), bool)
        if (kept := ~discarded).any():
            wrong[kept], gave_up[kept], discarded[kept], _ = self._decoded(events[kept], actual[kept], None)
        return Verdicts(wrong, gave_up, discarded)

    def _decoded(self, events: Array, actual: Array, discarded: Array | None) -> Verdicts:
        """Decodes all the shots. Any that are `discarded` already join those that the decoder discards."""
        flips, gave_up, by_decoder, doubts = self.decode(events)
        doubts = doubts if self.reports_doubts else None
        if by_decoder is not None:
            discarded = by_decoder if discarded is None else discarded | by_decoder
        if discarded is None:
            return Verdicts(flips ^ actual, gave_up, np.zeros(len(events), bool), doubts)
        return Verdicts((flips ^ actual) * ~discarded[:, None], gave_up & ~discarded, discarded, doubts)

    def batch(self, events: Array, actual: Array) -> Judged:
        """Judges shots as a call does, and returns them as a batch whose failures can be reviewed."""
        return Judged.singly(self(events, actual), partial(self.review_of, events))

    def review(self, events: Array, true_cost: float = math.inf) -> int:
        """Returns the verdict on one failed shot, as `ShotSearch.review` does. No other decoder can be overturned."""
        return self.decode.review(events, true_cost) if isinstance(self.decode, ShotSearch) else UPHELD

    def review_of(self, events: Array, shot: int) -> Review:
        """Returns the review of one of the shots, which can be carried out after the others are gone."""
        return partial(self.review, events[shot].copy())
