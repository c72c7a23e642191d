"""`beam` for a detector error model: it decodes a whole shot at a time.

A shot's events fall into *clusters*, with stretches between them that no two mechanisms can bridge. Each cluster is
looked up among those that have been solved, and is searched only if it is new.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import stim
from scipy import sparse

from qhft.codes.gf2 import Array
from qhft.decoders.beam import error_model, guiding, search, solved, states
from qhft.decoders.beam.error_model import ErrorModel
from qhft.decoders.beam.guiding import DEFAULT_WIDTH
from qhft.decoders.beam.solved import Solved
from qhft.decoders.beam.states import Beam, at
from qhft.jit import Link, compiled, inlined, signed, trailing_zeros, unsigned
from qhft.shots.hashing import mix
from qhft.threads import PerThread


class Plan(NamedTuple):
    model: ErrorModel
    margin: int  # a cluster is searched from so many detectors before its first event to as many after its last


class Workspace(NamedTuple):
    search: Link
    beam: Beam
    solved: Solved
    events: Array
    answer: Array


@inlined
def _next_event(events: Array, detector: int, count: int) -> int:
    """The first from this detector on, or `count`."""
    while detector < count:
        ahead = unsigned(events[unsigned(detector >> 6)]) >> unsigned(detector & 63)
        if ahead:
            return detector + signed(trailing_zeros(ahead))
        detector = (detector | 63) + 1
    return count


@inlined
def _attempt(work: Workspace, attempt: int, begin: int, end: int) -> int:
    """The best state, or -1 if there is none. The observables that it flips are left in `answer`."""
    beam = work.beam
    count = search.sweep(work.search, attempt, signed(0), begin, end, states.start(beam))
    best = states.best_finished(beam, count)
    if best >= 0:
        for word in range(len(work.answer)):
            work.answer[word] = beam.rows[at(best, beam.size, beam.span + word)]
    return best


@inlined
def _search(work: Workspace, begin: int, end: int) -> bool:
    """Says whether it found any explanation. It looks closer if a state that had no room might have won."""
    best = _attempt(work, signed(guiding.FIRST), begin, end)
    if best < 0:
        return _attempt(work, signed(guiding.WIDEST), begin, end) >= 0
    if work.beam.rival[0] > work.beam.weights[best]:
        _attempt(work, signed(guiding.CLOSER), begin, end)
    return True


@inlined
def _decode_cluster(plan: Plan, work: Workspace, first: int, last: int, key: int) -> bool:
    group_of = plan.model.group_of
    begin, end = max(first - plan.margin, 0), min(last + 1 + plan.margin, len(group_of))
    # The groups stand for the cluster's place, so that it is known again in any cycle of a long memory.
    place = signed(first - begin)
    for detector in range(begin, end):
        place = place * 0x2545F4914F6CDD1D + group_of[unsigned(detector)] + 1
    key = mix(key, place)
    if solved.recall(work.solved, key, work.answer):
        return True
    if not _search(work, begin, end):
        return False
    solved.remember(work.solved, key, work.answer)
    return True


@inlined
def decode_events(plan: Plan, work: Workspace, flips: Array) -> bool:
    """Adds to `flips` the observables that the workspace's events flip. Says whether it explained them all."""
    count, is_explained = len(plan.model.group_of), True
    first = _next_event(work.events, signed(0), count)
    while first < count:
        last, key = first, signed(1)
        following = _next_event(work.events, last + 1, count)
        while following < count and following - last <= 2 * plan.margin:
            last, key = following, mix(key, following - last)
            following = _next_event(work.events, last + 1, count)
        if _decode_cluster(plan, work, first, last, key):
            for word in range(len(flips)):
                flips[word] ^= work.answer[word]
        else:
            is_explained = False
        first = following
    return is_explained


@inlined
def _load(model: ErrorModel, shot: Array, events: Array) -> None:
    count = model.detectors
    for word in range(len(events)):
        events[word] = model.usual_events[word]
    for byte in range((count + 7) // 8):
        fired = signed(shot[byte]) & (1 << min(count - 8 * byte, 8)) - 1
        if not len(model.targets):
            events[byte >> 3] ^= fired << 8 * (byte & 7)
            continue
        while fired:
            detector = 8 * byte + trailing_zeros(fired)
            fired &= fired - 1
            for place in range(model.starts[detector], model.starts[detector + 1]):
                events[model.targets[place] >> 6] ^= 1 << (model.targets[place] & 63)


@compiled
def _decode_shots(plan: Plan, work: Workspace, shots: Array, flips: Array, gave_up: Array) -> None:
    for shot in range(len(shots)):
        _load(plan.model, shots[shot], work.events)
        gave_up[shot] = not decode_events(plan, work, flips[shot])


class Predictions(NamedTuple):
    flips: Array  # [shot, byte]: of the observables, bit-packed
    gave_up: Array  # [shot]


class ShotDecoder:
    """It may be used from several threads at once."""

    def __init__(self, model: stim.DetectorErrorModel, width: int = DEFAULT_WIDTH) -> None:
        self.detectors, self.observables, self.width = model.num_detectors, model.num_observables, width
        found = error_model.from_stim(model)
        groups, span = found.groups, states.span_of(found.reach)
        rows = groups.flips.reshape(len(groups.odds), span + len(found.usual_flips))
        degrees = 1 + np.bitwise_count(rows[:, :span].view(np.uint64)).sum(axis=1)
        # A wider search also looks further for faults that hide each other.
        margin = math.ceil(max(found.reach, 1) * max(1.0, 1 + math.log2(width / DEFAULT_WIDTH)))
        self.plan, self.guides = Plan(found, margin), guiding.guides(groups.odds, degrees, span, width)
        self.workspace = PerThread(self._workspace)

    def _workspace(self, owner: list[Any]) -> Workspace:
        model = self.plan.model
        words, largest = len(model.usual_flips), int(np.diff(model.groups.starts).max(initial=1))
        beam, events = states.make_beam(model.reach, words, self.width, largest), model.usual_events.copy()
        link = search.linked(search.Search(model.groups, model.group_of, events, self.guides, beam), owner)
        return Workspace(link, beam, solved.make_solved(words), events, np.zeros(words, np.int64))

    def extents(self, events: sparse.csr_array) -> tuple[Array, Array]:
        """For each row of detectors, a range. Rows whose ranges do not overlap fall into different clusters, so what is
        predicted for their sum is the sum of their predictions."""
        model = self.plan.model
        if len(model.targets):
            shape = self.detectors, self.detectors
            events = events @ sparse.csr_array((np.ones(len(model.targets), int), model.targets, model.starts), shape)
            events.data %= 2
            events.eliminate_zeros()
        events, has_events = events.sorted_indices(), np.diff(events.indptr) > 0
        firsts, lasts = np.full((2, events.shape[0]), [[np.inf], [-np.inf]])
        firsts[has_events] = events.indices[events.indptr[:-1][has_events]]
        lasts[has_events] = events.indices[events.indptr[1:][has_events] - 1] + 2 * self.plan.margin
        return firsts, lasts

    def __call__(self, events: Array) -> Predictions:
        """Takes the detection events as [shot, byte], bit-packed as Stim does it."""
        shots = np.require(events, np.uint8, ["C", "W"])
        if shots.ndim != 2 or shots.shape[1] != (self.detectors + 7) // 8:
            raise ValueError(f"The model has {self.detectors} detectors, and the events have the shape {shots.shape}.")
        flips, gave_up = np.tile(self.plan.model.usual_flips, (len(shots), 1)), np.zeros(len(shots), bool)
        _decode_shots(self.plan, self.workspace.get(), shots, flips, gave_up)
        return Predictions(np.ascontiguousarray(flips.view(np.uint8)[:, : (self.observables + 7) // 8]), gave_up)
