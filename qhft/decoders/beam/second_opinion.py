"""PyMatching gives a second opinion on hard clusters, for the error models that suit it.

Matching finds the shortest strings however far they reach, which is just what a narrow sweep can lose. Compiled code
calls it here by an address.
"""

import ctypes
import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import stim

from qhft.codes import gf2
from qhft.codes.gf2 import Array
from qhft.decoders import matching
from qhft.decoders.beam.error_model import ErrorModel, degrees_of
from qhft.decoders.beam.ladder import PREDICT, Opinion, no_opinion
from qhft.decoders.beam.states import span_of
from qhft.decoders.beam.stretches import next_event
from qhft.jit import compiled
from qhft.shots.decoding import FAILURE

_CALLBACK = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64)
# Where matching suits, hardly any fault flips more detectors than this. That test spares most other models the set-up.
_MOST_DEGREE, _MOST_SHARE_ABOVE = 4, 0.02
# A set of detectors is given as the first of them, and a mask that starts at it.
_Detectors = tuple[int, int]


@compiled
def _pack_stretch(events: Array, begin: int, end: int, detector_at: Array, packed: Array) -> None:
    """Sets the bit in `packed` of each event of the stretch. `detector_at` maps it to the model's own detector."""
    position = next_event(events, begin, end)
    while position < end:
        packed[detector_at[position] >> 3] |= 1 << (detector_at[position] & 7)
        position = next_event(events, position + 1, end)


class SecondOpinion:
    """A SecondOpinion answers the ladder's requests with PyMatching, if the model suits matching.

    `decomposed` gives the model with its errors split into edges, or None. It is called when first needed.
    """

    def __init__(self, model: ErrorModel, decomposed: Callable[[], stim.DetectorErrorModel | None]) -> None:
        self.model, self.decomposed = model, decomposed
        self.position_of = model.targets if len(model.targets) else np.arange(model.detectors)
        self._costs: dict[int, dict[int, float]] = {}

    @cached_property
    def matcher(self) -> matching.Matcher | None:
        """Returns the matching decoder, or None if the model does not suit matching."""
        model = self.model
        # Matching sees the model's own events, so the search must see them too, at most in another order.
        if len(self.position_of) != model.detectors or model.usual_events.any() or model.usual_flips.any():
            return None
        odds = model.groups.odds
        if odds[degrees_of(model) > _MOST_DEGREE].sum() > _MOST_SHARE_ABOVE * odds.sum():
            return None
        return matching.if_suited(self.decomposed())

    @cached_property
    def _detector_at(self) -> Array:
        """Returns the model's own detector at each position of the search."""
        return np.argsort(self.position_of)

    def for_this_thread(self, events: Array, stretch: Array, owner: list[Any]) -> Opinion:
        """Returns an opinion that compiled code can ask for as long as `owner` is kept.

        The opinion is on those of the `events` that lie in the `stretch`. Both are read anew for each request.
        """
        opinion = no_opinion(len(self.model.usual_flips))

        def answer(request: int) -> int:
            try:
                begin, end = stretch.tolist()
                return self._answer(request, events, begin, end, opinion)
            except BaseException as error:  # Ctrl-C too has to wait until the compiled code has returned.
                FAILURE.error = error
                return 0

        callback = _CALLBACK(answer)
        owner.append(callback)
        return opinion._replace(address=ctypes.cast(callback, ctypes.c_void_p).value or 0)

    def _cluster_events(self, events: Array, begin: int, end: int) -> Array:
        """Returns the model's events that lie in this stretch of the search, bit-packed."""
        packed = np.zeros((self.model.detectors + 7) // 8, np.uint8)
        _pack_stretch(events, begin, end, self._detector_at, packed)
        return packed

    def _answer(self, request: int, events: Array, begin: int, end: int, opinion: Opinion) -> bool:
        """Writes the answer to a request into the opinion, and returns whether there is one."""
        if begin == end or self.matcher is None:
            return False
        packed = self._cluster_events(events, begin, end)
        try:
            if request == PREDICT:
                flips = self.matcher.predict(packed[None])[0]
                opinion.flips.view(np.uint8)[: len(flips)] = flips
            else:
                syndrome = np.unpackbits(packed, count=self.model.detectors, bitorder="little")
                opinion.cost[0] = self._cost_of(self.matcher.edges(syndrome))
        except ValueError:  # No matching explains these events.
            return False
        return True

    def _cost(self, detectors: _Detectors) -> float:
        """Returns the cost of the likeliest mechanism that flips just these detectors."""
        groups = self.model.groups
        group = int(self.model.group_of[detectors[0]])
        if group not in self._costs:
            members = slice(*groups.starts[group : group + 2])
            span = span_of(self.model.reach)
            rows = groups.flips.reshape(len(groups.odds), -1)[members, :span]
            masks = [2 * int.from_bytes(row.tobytes(), "little") + 1 for row in rows]
            self._costs[group] = dict(zip(masks[::-1], -np.log(groups.odds[members])[::-1], strict=True))
        return self._costs[group].get(detectors[1], math.inf)

    def _edge_of(self, pair: list[int]) -> _Detectors:
        """Returns the detectors of the search that an edge flips. In the pair, -1 stands for a boundary."""
        positions = [int(self.position_of[detector]) for detector in pair if detector >= 0]
        first = min(positions)
        return first, gf2.union(1 << position - first for position in positions)

    def _cost_of(self, pairs: Array) -> float:
        """Returns the cost of the edges that matching chose. Two edges count as one fault where that pays.

        The edges come as pairs of detectors, with -1 for a boundary.
        """
        edges = sorted(self._edge_of(pair) for pair in pairs.tolist())
        # An edge that exists only as a part of larger errors has no cost of its own.
        dearest = -math.log(self.model.groups.odds.min())
        costs = [min(self._cost(edge), dearest) for edge in edges]
        savings = []
        for one, (first, mask) in enumerate(edges):
            for other in range(one + 1, len(edges)):
                other_first, other_mask = edges[other]
                distance = other_first - first
                if distance > self.model.reach:
                    break
                saving = costs[one] + costs[other] - self._cost((first, mask ^ other_mask << distance))
                if saving > 0:
                    savings.append((saving, one, other))
        total = sum(costs)
        merged: set[int] = set()
        for saving, one, other in sorted(savings, reverse=True):
            if not merged & {one, other}:
                total -= saving
                merged |= {one, other}
        return total
