"""This is the decoder `beam` for a detector error model. It decodes a whole shot at a time."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import stim

from qhft.codes.gf2 import Array
from qhft.decoders.beam import clustering, doubting, error_model, guiding, one_cluster, states, stretches
from qhft.decoders.beam.blocks.decoder import BlockDecoder
from qhft.decoders.beam.blocks.levels import levels_of
from qhft.decoders.beam.clustering import Spacing, Workspace
from qhft.decoders.beam.doubting import NO_DOUBTER, Doubter
from qhft.decoders.beam.error_model import ErrorModel, Switches
from qhft.decoders.beam.guiding import DEFAULT_WIDTH
from qhft.decoders.beam.ladder import TIE
from qhft.decoders.beam.one_cluster import WIDTH
from qhft.decoders.beam.second_opinion import SecondOpinion
from qhft.decoders.beam.short_logicals import has_short_logicals
from qhft.decoders.beam.shot_search import ShotSearch
from qhft.decoders.predictions import Predictions
from qhft.jit import compiled, inlined, links_services, signed, trailing_zeros, unsigned
from qhft.shots.decoding import raise_waiting
from qhft.shots.reviews import OVERTURNED, UPHELD
from qhft.threads import PerThread

# Compiled code returns after clusters of so much width in all, so that Ctrl-C is never kept waiting for long.
_WIDTH_AT_ONCE = 2**12
# The margin of a cluster is as many mechanisms as this cost pays for, but no more than so many.
_MARGIN_COST, _MOST_STRIDES = 4.0, 8
# A margin is about so many detectors at least, since so few cost next to no time.
_LEAST_MARGIN = 8
# Matching's memory grows with the rounds, so it is asked only for a model with no more errors than this. It also has
# nothing to add where the distance is low and no mechanism reaches further than this.
MOST_TO_MATCH, _NARROW_REACH = 4 * 10**6, 64
_NO_EXTENTS, _NO_COSTS = np.zeros((0, 2)), np.zeros(0)


@inlined
def _load(model: ErrorModel, shot: Array, events: Array) -> None:
    """Writes a bit-packed shot into `events`, on the detectors of the search and without the usual events."""
    count = model.detectors
    for word in range(len(events)):
        events[word] = model.usual_events[word]
    for byte in range((count + 7) // 8):
        if not shot[unsigned(byte)]:
            continue
        fired = signed(shot[byte]) & (1 << min(count - 8 * byte, 8)) - 1
        if not len(model.targets):
            events[byte >> 3] ^= fired << 8 * (byte & 7)
            continue
        while fired:
            detector = 8 * byte + trailing_zeros(fired)
            fired &= fired - 1
            for place in range(model.starts[detector], model.starts[detector + 1]):
                events[model.targets[place] >> 6] ^= 1 << (model.targets[place] & 63)


class _Results(NamedTuple):
    """These arrays have an entry for each shot, except that the last three are empty if they are not wanted."""

    flips: Array
    gave_up: Array
    doubts: Array
    extents: Array  # Each range is widened to take in the shot's clusters.
    costs: Array


@compiled
def _decode_shots(
    model: ErrorModel, spacing: Spacing, work: Workspace, doubter: Doubter, shots: Array, results: _Results
) -> tuple[int, int]:
    """Decodes shots into the results, until it has done them all or has worked for long enough.

    It returns the number of shots that it has decoded, and the number of clusters of the last.
    """
    flips, gave_up, doubts, extents, costs = results
    width = clusters = signed(0)
    for shot in range(len(shots)):
        _load(model, shots[shot], work.solver.events)
        for word in range(flips.shape[1]):
            flips[shot, word] = model.usual_flips[word]
        clusters = clustering.solve_shot(model, spacing, work)
        gave_up[shot] = not clustering.add_flips(work, clusters, flips[shot])
        if len(doubts):
            doubts[shot] = doubting.doubt_of(doubter, clusters)
            width += clusters
        for number in range(clusters):
            cluster = work.clusters[number]
            width += work.answers[number, WIDTH]
            if len(costs):
                costs[shot] += one_cluster.cost_of(work.answers[number])
            if len(extents):
                radius = max(cluster["radius"], cluster["margin"])
                extents[shot, 0] = min(extents[shot, 0], cluster["first"] - radius)
                extents[shot, 1] = max(extents[shot, 1], cluster["last"] + radius)
        if width > _WIDTH_AT_ONCE:
            return shot + 1, clusters
    return len(shots), clusters


@compiled
def _review_shot(model: ErrorModel, work: Workspace, clusters: int) -> tuple[int, float]:
    """Calls `clustering.review_shot`, which Python cannot call by itself."""
    return clustering.review_shot(model, work, clusters)


def _spacing(model: ErrorModel, width: int) -> Spacing:
    """Returns the spacing of the clusters for a search of this width.

    Where faults are common, and in a wider search, the margin leaves room for more that hide each other.
    """
    odds = model.groups.odds
    stride = max(model.reach, 1)
    least_cost = max(-math.log(odds[odds < 1].max(initial=1e-100)), 1e-3)
    strides = min(max(round(_MARGIN_COST / least_cost), 1), _MOST_STRIDES)
    strides = max(strides, _LEAST_MARGIN // stride) + math.ceil(max(math.log2(width / DEFAULT_WIDTH), 0))
    return Spacing(stride, stride * strides, least_cost)


@links_services
def _workspace(
    model: ErrorModel,
    plan: one_cluster.SolverPlan,
    spacing: Spacing,
    hashes: clustering.StretchHashes,
    second_opinion: SecondOpinion,
    make_doubter: Callable[[Workspace, list[Any]], Doubter] | None,
    owner: list[Any],
) -> tuple[Workspace, Doubter]:
    """Returns the arrays and services for one thread. They are valid for as long as `owner` is kept."""
    events = model.usual_events.copy()
    stretch = np.zeros(2, np.int64)
    opinion = second_opinion.for_this_thread(events, stretch, owner)
    capacity = stretches.capacity_for(model, plan.sizes)
    solver = one_cluster.make_solver(plan, capacity, events, stretch, opinion, owner)
    work = clustering.make_workspace(solver, model, spacing, hashes)
    return work, make_doubter(work, owner) if make_doubter else NO_DOUBTER


class ShotDecoder(ShotSearch):
    """A ShotDecoder sweeps over the clusters of a shot. Its `width` is the number of states that the first sweep keeps.

    Matching needs the errors split into edges. If the model does not come that way, `decomposed` may give one that
    does.
    """

    def __init__(
        self,
        model: stim.DetectorErrorModel,
        width: int = DEFAULT_WIDTH,
        *,
        decomposed: Callable[[], stim.DetectorErrorModel | None] | None = None,
        has_doubts: bool = False,
        max_doubt: float | None = None,
        switches: Switches | None = None,
    ) -> None:
        super().__init__(model.num_detectors, model.num_observables, width, has_doubts=has_doubts, max_doubt=max_doubt)
        self.model = grouped = error_model.from_stim(model, switches)
        degrees = error_model.degrees_of(grouped)
        guide = guiding.guide_for(grouped.groups.odds, degrees, states.span_of(grouped.reach), width)
        is_short = switches.is_short if switches else has_short_logicals(grouped, self.observables, guide.fault_cost)
        is_graphlike = bool((degrees <= 2).all())
        effort = guiding.effort_for(guide.fault_cost, width, is_short=is_short, is_graphlike=is_graphlike)
        glance = guiding.glance_for(guide, effort)
        sizes = stretches.sizes_of(grouped)
        self.plan = one_cluster.SolverPlan(grouped, sizes, glance, guide, effort, guiding.with_switches(effort))
        self.spacing = _spacing(grouped, width)
        self.hashes = clustering.hashes_of(grouped)
        needs_matching = model.num_errors <= MOST_TO_MATCH and (not is_short or grouped.reach > _NARROW_REACH)

        def model_to_match() -> stim.DetectorErrorModel | None:
            if switches or not needs_matching:
                return None
            return decomposed() if decomposed else model

        self.second_opinion = SecondOpinion(grouped, model_to_match)
        make_doubter = None
        if self.has_doubts:
            settings = guiding.doubting_for(guide, self.detectors, grouped.reach)
            settings = guiding.deeper_for_switches(settings) if switches else settings
            background = doubting.background_of(self.plan, settings, self.observables)
            settings = guiding.at_low_distance(settings) if background[-1] else settings
            make_doubter = partial(doubting.make_doubter, self.plan, settings, self.observables, background)
        # A bound method would make a cycle, and the workspaces would then outlive the decoder.
        self.workspace = PerThread(
            partial(_workspace, grouped, self.plan, self.spacing, self.hashes, self.second_opinion, make_doubter)
        )

    def _decode(self, events: Array, extents: Array = _NO_EXTENTS, costs: Array = _NO_COSTS) -> tuple[Predictions, int]:
        """Returns the predictions, and the number of clusters of the last shot, which stay in the workspace."""
        shots = self._checked(events)
        flips = np.empty((len(shots), len(self.model.usual_flips)), np.int64)
        gave_up = np.zeros(len(shots), bool)
        doubts = np.zeros(len(shots) if self.has_doubts else 0)
        done = clusters = 0
        while done < len(shots):
            results = _Results(*(array[done:] for array in (flips, gave_up, doubts, extents, costs)))
            more, clusters = _decode_shots(self.model, self.spacing, *self.workspace.get(), shots[done:], results)
            done += more
            raise_waiting()
        packed = np.ascontiguousarray(flips.view(np.uint8)[:, : (self.observables + 7) // 8])
        return self._with_doubts(packed, gave_up, doubts) if self.has_doubts else Predictions(packed, gave_up), clusters

    def __call__(self, events: Array) -> Predictions:
        return self._decode(events)[0]

    def with_costs(self, events: Array) -> tuple[Predictions, Array]:
        """Returns the predictions, and the cost of each. That is infinite where it is not known."""
        costs = np.zeros(len(events))
        predictions = self._decode(events, costs=costs)[0]
        return predictions, np.where(predictions.gave_up, math.inf, costs)

    def extents(self, events: Array) -> Array:
        extents = np.tile([np.inf, -np.inf], (len(events), 1))
        self._decode(events, extents)
        return extents

    def review(self, events: Array, true_cost: float = math.inf) -> int:
        clusters = self._decode(events[None])[1]
        verdict, cost = _review_shot(self.model, self.workspace.get()[0], clusters)
        raise_waiting()
        return OVERTURNED if verdict == UPHELD and true_cost < cost - TIE else verdict


def search_for(
    model: stim.DetectorErrorModel,
    width: int = DEFAULT_WIDTH,
    *,
    decomposed: Callable[[], stim.DetectorErrorModel | None] | None = None,
    has_doubts: bool = False,
    max_doubt: float | None = None,
) -> ShotSearch:
    """Returns the search that suits a model: that for many blocks, or else the sweep, whose arguments these are."""
    if levels := levels_of(model):
        return BlockDecoder(levels, model.num_observables, width, has_doubts=has_doubts, max_doubt=max_doubt)
    return ShotDecoder(model, width, decomposed=decomposed, has_doubts=has_doubts, max_doubt=max_doubt)
