"""Splits a shot's events into clusters that can be solved apart. It is compiled.

Events start in one cluster unless a stretch lies between them that no two mechanisms can bridge. An answer that costs
more than its events show may be the wrong way round a longer string of faults. So each answer has a *radius*, which
is as far as its excess could pay for such a string. Clusters whose radii meet are joined and solved again.
"""

from typing import NamedTuple

import numpy as np

from qhft.codes.gf2 import Array
from qhft.decoders.beam import one_cluster, solved
from qhft.decoders.beam.error_model import ErrorModel
from qhft.decoders.beam.one_cluster import ANYWHERE, COST, COST_UNIT, EXCESS, FLIPS, STATUS, UNEXPLAINED, WIDTH, Solver
from qhft.decoders.beam.solved import AnswerCache
from qhft.decoders.beam.states import bits_from
from qhft.decoders.beam.stretches import next_event
from qhft.jit import inlined, signed, unsigned
from qhft.shots.hashing import mix

# A cluster's events run from `first` to `last`, and it was solved with so much `margin` on either side.
_CLUSTER = np.dtype([("first", np.int64), ("last", np.int64), ("margin", np.int64), ("radius", np.float64)])
# The first sweep overstates the excess of ordinary faults, by up to this share of the cheapest one.
_HARMLESS_EXCESS = 0.4
_BASE = 0x2545F4914F6CDD1D
# Sets of three faults come again only in a table of this size.
_SOLVED_WORDS = 2**21


class Spacing(NamedTuple):
    """A Spacing says how far apart clusters have to lie. A margin is always a whole number of strides."""

    stride: int  # how far one mechanism reaches
    margin: int  # the least margin of a cluster, in detectors
    least_cost: float  # the cost of the likeliest mechanism


class StretchHashes(NamedTuple):
    """StretchHashes give a polynomial hash of the groups of any stretch.

    By that hash, a cluster is known again in any cycle of a long memory.
    """

    sums: Array  # [detector]: the sum of a random word for each group before it, times a power of the base
    inverse_powers: Array  # [detector]


def hashes_of(model: ErrorModel) -> StretchHashes:
    """Returns the tables from which the hash of any stretch of the model follows in constant time."""
    count = len(model.group_of)
    powers = np.cumprod(np.full(count + 1, _BASE, np.uint64))
    inverse_powers = np.cumprod(np.full(count + 1, pow(_BASE, -1, 2**64), np.uint64))
    words = np.random.default_rng(0).integers(2**64, size=len(model.groups.starts), dtype=np.uint64)
    sums = np.append(np.uint64(0), np.cumsum(words[model.group_of] * powers[:count]))
    return StretchHashes(sums.view(np.int64), inverse_powers.view(np.int64))


class Workspace(NamedTuple):
    """A Workspace holds all that one thread needs to decode whole shots."""

    hashes: StretchHashes
    solver: Solver
    solved: AnswerCache  # the answers for clusters, by their keys
    reviewed: AnswerCache  # the verdict of the review of each, and the cost that it found
    clusters: Array  # the clusters of the shot in hand
    answers: Array  # [cluster, word]
    review: Array  # a row of `reviewed`


def make_workspace(solver: Solver, model: ErrorModel, spacing: Spacing, hashes: StretchHashes) -> Workspace:
    """Returns a workspace around this solver, with room for as many clusters as a shot can have."""
    most = len(model.group_of) // (2 * spacing.margin) + 2
    words = len(solver.answer)
    return Workspace(
        hashes=hashes,
        solver=solver,
        solved=solved.make_cache(words, _SOLVED_WORDS),
        reviewed=solved.make_cache(2),
        clusters=np.zeros(most, _CLUSTER),
        answers=np.zeros((most, words), np.int64),
        review=np.zeros(2, np.int64),
    )


@inlined
def stretch_of(model: ErrorModel, cluster: np.void) -> tuple[int, int]:
    """Returns where the detectors of the cluster and of its margins begin and end."""
    begin, end = cluster["first"] - cluster["margin"], cluster["last"] + 1 + cluster["margin"]
    return max(begin, 0), min(end, len(model.group_of))


@inlined
def key_of(hashes: StretchHashes, events: Array, begin: int, end: int) -> int:
    """Returns a hash of the groups and events of a stretch, which does not depend on where the stretch lies."""
    key = (hashes.sums[unsigned(end)] - hashes.sums[unsigned(begin)]) * hashes.inverse_powers[unsigned(begin)]
    for first in range(begin, end, 64):
        key = mix(key, bits_from(events, first) << max(first + 64 - end, 0))
    return mix(end - begin, key)


@inlined
def _solve(model: ErrorModel, spacing: Spacing, work: Workspace, cluster: np.void) -> None:
    """Solves the cluster, or recalls its answer. It writes the solver's answer and the cluster's radius."""
    begin, end = stretch_of(model, cluster)
    answer = work.solver.answer
    key = key_of(work.hashes, work.solver.events, begin, end)
    if not solved.recall(work.solved, key, answer):
        one_cluster.solve(work.solver, begin, end)
        if answer[STATUS] == ANYWHERE:
            solved.remember(work.solved, key, answer)
    faults = min(answer[EXCESS] * COST_UNIT / spacing.least_cost, len(model.group_of))
    if answer[WIDTH] <= 1:
        faults = max(faults - _HARMLESS_EXCESS, 0.0)
    if not answer[WIDTH]:
        # The first sweep had no doubt, so its own margin was enough. Its excess may still add to that of a neighbour.
        faults = min(faults, 0.99)
    is_explained = answer[STATUS] != UNEXPLAINED
    cluster["radius"] = spacing.margin + faults * spacing.stride if is_explained else 2 * cluster["margin"]


@inlined
def _join_earlier(spacing: Spacing, work: Workspace, count: int, distance: float) -> int:
    """Joins cluster number `count` with those before it whose radius comes within this distance.

    It returns the number that the cluster has then.
    """
    while count:
        cluster = work.clusters[unsigned(count)]
        before = work.clusters[unsigned(count - 1)]
        if cluster["first"] - distance > before["last"] + before["radius"]:
            break
        before["last"] = cluster["last"]
        before["margin"] = max(before["margin"], cluster["margin"])
        count -= 1
    return count


@inlined
def _take_in_later(model: ErrorModel, spacing: Spacing, events: Array, cluster: np.void) -> None:
    """Extends the cluster over each later event whose margin would meet its own."""
    detectors = len(model.group_of)
    following = next_event(events, cluster["last"] + 1, detectors)
    while following < detectors and following - cluster["last"] <= cluster["margin"] + spacing.margin:
        cluster["last"] = following
        following = next_event(events, following + 1, detectors)


@inlined
def solve_shot(model: ErrorModel, spacing: Spacing, work: Workspace) -> int:
    """Fills in the clusters of the solver's events and their answers, and returns their number."""
    events = work.solver.events
    detectors = len(model.group_of)
    count = signed(0)
    first = next_event(events, signed(0), detectors)
    while first < detectors:
        cluster = work.clusters[unsigned(count)]
        cluster["first"] = first
        cluster["last"] = first
        cluster["margin"] = spacing.margin
        is_settled = False
        while not is_settled:
            # Joining can bring a larger margin, and that may take in further clusters.
            number = -1
            while number != count:
                number = count
                count = _join_earlier(spacing, work, count, float(work.clusters[unsigned(count)]["margin"]))
            cluster = work.clusters[unsigned(count)]
            _take_in_later(model, spacing, events, cluster)
            _solve(model, spacing, work, cluster)
            begin, end = stretch_of(model, cluster)
            needed = int(cluster["radius"] / spacing.stride) * spacing.stride
            is_settled = needed <= cluster["margin"] or end - begin == detectors
            cluster["margin"] = max(cluster["margin"], needed)
            count = _join_earlier(spacing, work, count, cluster["radius"])
            is_settled &= count == number
        for word in range(work.answers.shape[1]):
            work.answers[unsigned(count), word] = work.solver.answer[word]
        first = next_event(events, cluster["last"] + 1, detectors)
        count += 1
    return count


@inlined
def add_flips(work: Workspace, clusters: int, flips: Array) -> bool:
    """Adds up the answers of so many clusters, and returns whether all their events were explained."""
    is_explained = True
    for cluster in range(clusters):
        if work.answers[cluster, STATUS] == UNEXPLAINED:
            is_explained = False
            continue
        for word in range(len(flips)):
            flips[word] ^= work.answers[cluster, FLIPS + word]
    return is_explained


@inlined
def review_shot(model: ErrorModel, work: Workspace, clusters: int) -> tuple[int, float]:
    """Searches the first `clusters` solved clusters again, and returns a verdict and their total cost.

    It stops at the first cluster that `one_cluster.review` does not uphold, and returns that one's verdict.
    """
    answer = work.solver.answer
    total = 0.0
    for number in range(clusters):
        begin, end = stretch_of(model, work.clusters[number])
        key = key_of(work.hashes, work.solver.events, begin, end)
        if not solved.recall(work.reviewed, key, work.review):
            for word in range(len(answer)):
                answer[word] = work.answers[number, word]
            work.review[0] = one_cluster.review(work.solver, begin, end)
            work.review[1] = answer[COST]
            if answer[STATUS] == ANYWHERE:
                solved.remember(work.reviewed, key, work.review)
        if work.review[0]:
            return signed(work.review[0]), total
        total += work.review[1] * COST_UNIT
    return signed(0), total
