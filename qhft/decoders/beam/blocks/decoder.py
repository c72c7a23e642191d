"""This is the front of the search for circuits on many blocks."""

import math
from functools import cached_property

import numpy as np

from qhft.codes import gf2
from qhft.codes.gf2 import Array
from qhft.decoders.beam.blocks import climbing
from qhft.decoders.beam.blocks.graph import Rows
from qhft.decoders.beam.blocks.levels import Levels
from qhft.decoders.beam.blocks.outer import ANSWER
from qhft.decoders.beam.guiding import DEFAULT_WIDTH
from qhft.decoders.beam.ladder import TIE
from qhft.decoders.beam.shot_search import ShotSearch
from qhft.decoders.predictions import Predictions
from qhft.shots.decoding import raise_waiting
from qhft.shots.reviews import OVERTURNED, UPHELD
from qhft.threads import PerThread


def _mask(rows: Rows, row: int, numbers: Array | None = None) -> int:
    """Returns the entries of a row as the bits of an integer, or else their `numbers`."""
    entries = rows.entries[rows.starts[row] : rows.starts[row + 1]]
    return sum(1 << bit for bit in (entries if numbers is None else numbers[entries]).tolist())


class BlockDecoder(ShotSearch):
    """A BlockDecoder decodes the shots of a model that has these `levels`. `ShotSearch` has the other arguments."""

    def __init__(
        self, levels: Levels, observables: int, width: int, *, has_doubts: bool, max_doubt: float | None
    ) -> None:
        super().__init__(len(levels.words), observables, width, has_doubts=has_doubts, max_doubt=max_doubt)
        self.levels, self.ladders = levels, climbing.ladders_for(levels, width / DEFAULT_WIDTH)
        self.workspace = PerThread(lambda _: climbing.make_workspace(levels))

    def _climb(self, rungs: Array, shots: Array, answers: Array, flips: Array) -> None:
        done = 0
        while done < len(shots):
            work = self.workspace.get()
            done += climbing.solve_shots(self.levels, work, rungs, shots[done:], answers[done:], flips[done:])
            raise_waiting()

    def _answers(self, shots: Array) -> tuple[Array, Array]:
        """Returns the answer of the search for each shot, and its bit-packed flips."""
        answers, flips = np.zeros(len(shots), ANSWER), np.zeros((len(shots), (self.observables + 7) // 8), np.uint8)
        answers["cost"], answers["doubt"] = math.inf, 1.0
        self._climb(self.ladders.answer, shots, answers, flips)
        return answers, flips

    @cached_property
    def _span(self) -> gf2.Span:
        """This holds the events that the mechanisms can produce, each with the observables of some explanation."""
        levels, span = self.levels, gf2.Span()
        inner, outer_detectors = levels.inner.detectors, np.flatnonzero(levels.outer_numbers >= 0)
        for mechanism in np.lexsort((levels.inner.costs, np.diff(inner.starts))).tolist():
            events = _mask(inner, mechanism) | _mask(levels.outer, mechanism, outer_detectors)
            span.add(events, _mask(levels.observables, mechanism))
            if len(span) == self.detectors:
                break
        return span

    def __call__(self, events: Array) -> Predictions:
        return self.with_costs(events)[0]

    def with_costs(self, events: Array) -> tuple[Predictions, Array]:
        """Returns the predictions, and the cost of each. That is infinite where it is not known."""
        shots = self._checked(events)
        answers, flips = self._answers(shots)
        costs = answers["cost"].copy()
        gave_up = np.zeros(len(shots), bool)
        # Linear algebra is the last resort. Its guess is poor, and a review counts it against the search.
        for shot in np.flatnonzero(np.isinf(answers["cost"])):
            left, flipped = self._span.reduce(int.from_bytes(shots[shot], "little") % 2**self.detectors)
            flips[shot], gave_up[shot] = np.frombuffer(flipped.to_bytes(flips.shape[1], "little"), np.uint8), left != 0
        if not self.has_doubts:
            return Predictions(flips, gave_up), costs
        likeliest = flips.copy()
        self._climb(self.ladders.doubt, shots, answers, likeliest)
        doubts = np.where((likeliest == flips).all(axis=1), answers["doubt"], np.maximum(1 - answers["doubt"], 0.5))
        return self._with_doubts(flips, gave_up, doubts), costs

    def extents(self, events: Array) -> Array:
        """Any two faults of a shot may meet in the outer search, so each takes up all of it."""
        return np.tile([0.0, float(self.detectors)], (len(events), 1))

    def review(self, events: Array, true_cost: float = math.inf) -> int:
        shots = self._checked(events[None])
        answers, flips = self._answers(shots)
        if np.isinf(answers["cost"][0]):
            return OVERTURNED
        likeliest = flips.copy()
        self._climb(self.ladders.review, shots, answers, likeliest)
        return OVERTURNED if (likeliest != flips).any() or true_cost < answers["cost"][0] - TIE else UPHELD
