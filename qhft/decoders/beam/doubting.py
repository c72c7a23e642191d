"""This compiled code works out a shot's *doubt*, which is the chance that its prediction is wrong in any observable.

The prediction is that of the plain search, so asking for doubts changes none. Each cluster gets a shallow sweep for
rivals. If that finds some, a second sweep goes deep around them, since it would have cut most of their variants. Where
these sweeps lack room or lose the answer itself, the guided sweeps of the ladder weigh the outcomes instead.

Faults that no detector sees can strike anywhere, also between the clusters. Their chance is the *background*, which one
deep sweep over a shot without events finds for each model.

Every sweep drops the least likely rivals, so a doubt mostly errs on the low side, and the more so the smaller it is.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from qhft.codes.gf2 import Array
from qhft.decoders.beam import clustering, one_cluster, rival_sweep, solved
from qhft.decoders.beam.clustering import Workspace
from qhft.decoders.beam.error_model import ErrorModel
from qhft.decoders.beam.guiding import Doubting
from qhft.decoders.beam.one_cluster import COST_UNIT, EXCESS, FLIPS, STATUS, UNEXPLAINED, WIDTH, SolverPlan
from qhft.decoders.beam.rival_sweep import RivalSweep
from qhft.decoders.beam.solved import AnswerCache
from qhft.jit import Link, Service, call_address, compiled, inlined, links_services, signed
from qhft.shots.hashing import mix

# Stored counts go on only under the same version. Raise it with any change that can alter a doubt.
VERSION = 1
# A sweep has lost the answer if all that it has found costs this much more.
_LOST_COST = 0.7
# A second sweep is deep around the rivals that have this share of the largest one's weight. It is deep from so many
# reaches before the detector at which one was absorbed, to so many after it.
_NOTABLE_SHARE, _REACHES_BEFORE, _REACHES_AFTER = 0.03, 2.5, 0.5
_DEEPER_AFTER_LADDER = 1.5
# Far deeper sweeps over surface, colour and Hamming codes add at least this share of what the second sweep has added.
_STILL_TO_GAIN = 0.5
# A stretch that comes within so many detectors of an end of the shot is taken to that end, so a small model is whole.
_NEAR_AN_END = 8
# The sweep for the background has about so many states in all, within these limits at each detector.
_BACKGROUND_STATES, _LEAST_BACKGROUND_ROOM, _MOST_BACKGROUND_ROOM = 2**22, 2**7, 2**14


class Doubter(NamedTuple):
    """A Doubter is the handle by which one thread gets the doubt of the shot that it has just solved."""

    link: Link
    doubt: Array  # one number


NO_DOUBTER = Doubter(Link(0, 0), np.zeros(1))


class _Work(NamedTuple):
    """A _Work holds all arrays and settings of the service."""

    model: ErrorModel
    settings: Doubting
    wrong_share: float
    shot: Workspace
    rivals: RivalSweep
    background: Array
    known: AnswerCache  # the doubts of clusters, by their keys
    doubt: Array
    doubt_word: Array  # the same memory as an integer, which is what the cache holds


@compiled
def _sweep_all(rivals: RivalSweep) -> None:
    rival_sweep.sweep(rivals, signed(0), len(rivals.thresholds))


def background_of(plan: SolverPlan, settings: Doubting, observables: int) -> Array:
    """Returns the running total of the model's background, before each detector and after the last.

    It is a *fading*: minus the logarithm of the chance that the outcome has not been made random. Fadings add up.
    """
    model, owner = plan.model, list[Any]()
    detectors = len(model.group_of)
    room = min(max(_BACKGROUND_STATES // max(detectors, 1), _LEAST_BACKGROUND_ROOM), _MOST_BACKGROUND_ROOM)
    no_events = np.zeros_like(model.usual_events)
    make_sweep = links_services(rival_sweep.make_sweep)
    rivals = make_sweep(model, observables, no_events, plan.guide.discounts, settings._replace(room=room), owner)
    rivals.thresholds[:] = math.exp(-settings.background_depth)
    rivals.result["last_threshold"] = math.inf
    _sweep_all(rivals)
    doubt = float(rivals.result[0]["doubt"])
    fading = -math.log1p(-min(doubt / rival_sweep.wrong_share_of(observables), 1 - 1e-15))
    # What was not absorbed on the way is put at the end, which is where the faults without any detector are.
    running = np.append(0.0, np.cumsum(rivals.absorbed))
    running[-1] = max(running[-1], doubt)
    return running * (fading / running[-1]) if running[-1] else running


def make_doubter(
    plan: SolverPlan, settings: Doubting, observables: int, background: Array, shot: Workspace, owner: list[Any]
) -> Doubter:
    """Returns a doubter for the shots of this workspace. It is valid for as long as `owner` is kept."""
    model, events = plan.model, shot.solver.events
    rivals = rival_sweep.make_sweep(model, observables, events, plan.guide.discounts, settings, owner)
    doubt, wrong_share = np.zeros(1), rival_sweep.wrong_share_of(observables)
    known = solved.make_cache(1, 2**21)
    work = _Work(model, settings, wrong_share, shot, rivals, background, known, doubt, doubt.view(np.int64))
    return Doubter(_serve.linked(work, owner), doubt)


@inlined
def _set_depth(rivals: RivalSweep, begin: int, end: int, depth: float) -> None:
    threshold = math.exp(-depth)
    for detector in range(begin, end):
        rivals.thresholds[detector] = threshold


@inlined
def _deepen_around_rivals(work: _Work, begin: int, end: int, first_depth: float) -> bool:
    """Sets the depths for a second sweep by what the first has absorbed, and returns whether one is needed."""
    rivals, settings = work.rivals, work.settings
    # A rival that is left at the end was not absorbed.
    total = 0.0
    for detector in range(begin, end):
        total += rivals.absorbed[detector]
    rivals.absorbed[end - 1] += max(rivals.result[0]["doubt"] - total, 0.0)
    largest = 0.0
    for detector in range(begin, end):
        largest = max(largest, rivals.absorbed[detector])
    if largest < settings.least_rival:
        return False
    depth = min(settings.variant_depth - math.log(largest), settings.most_depth)
    if depth < first_depth + 1:
        return False
    reach = max(work.model.reach, 1)
    for detector in range(begin, end):
        if rivals.absorbed[detector] >= _NOTABLE_SHARE * largest:
            first, last = detector - int(_REACHES_BEFORE * reach), detector + int(_REACHES_AFTER * reach)
            _set_depth(rivals, max(first, begin), min(last + 1, end), depth)
    return True


@inlined
def _sweep_holds(rivals: RivalSweep, begin: int, end: int, cost: float) -> bool:
    """Sweeps over the stretch, and returns whether it found about all the weight of an answer of this cost."""
    rival_sweep.sweep(rivals, begin, end)
    return bool(rivals.result[0]["cost"] < cost + _LOST_COST)


@inlined
def _extrapolated(first_doubt: float, doubt: float) -> float:
    """Returns the doubt of the second sweep with an allowance for what it has dropped, by its gain over the first."""
    # Near a tie, the answer has lost as many variants as its rivals.
    return doubt + _STILL_TO_GAIN * max(doubt - first_doubt, 0.0) * max(1 - 2 * doubt, 0.0)


@inlined
def _weigh_cluster(work: _Work, answer: Array, begin: int, end: int) -> float:
    """Returns the doubt of this answer for the events of a stretch."""
    rivals, settings, result = work.rivals, work.settings, work.rivals.result[0]
    for word in range(len(rivals.flips)):
        rivals.flips[word] = answer[FLIPS + word]
    cost = one_cluster.cost_of(answer)
    can_climb = one_cluster.fits_ladder(work.shot.solver, begin, end)
    result["last_threshold"] = math.exp(-settings.least_depth) if can_climb else math.inf
    depth = min(settings.first_depth + settings.excess_share * answer[EXCESS] * COST_UNIT, settings.most_depth)
    _set_depth(rivals, begin, end, depth)
    is_settled, first_doubt = False, 1.0
    if answer[WIDTH] > 1:
        # An answer that took the ladder has shown that a shallow sweep will not do, and has taken long already.
        _set_depth(rivals, begin, end, settings.most_depth + _DEEPER_AFTER_LADDER)
    elif _sweep_holds(rivals, begin, end, cost):
        first_doubt = result["doubt"]
        is_settled = not _deepen_around_rivals(work, begin, end, depth)
    else:
        _set_depth(rivals, begin, end, settings.most_depth)
    if is_settled or _sweep_holds(rivals, begin, end, cost) or not can_climb:
        return _extrapolated(first_doubt, result["doubt"])
    for word in range(len(answer)):
        work.shot.solver.answer[word] = answer[word]
    return one_cluster.weigh(work.shot.solver, begin, end)


@inlined
def _either(work: _Work, doubt: float, other: float) -> float:
    """Returns the doubt of the sum of two independent outcomes, whose errors may cancel."""
    return min(max(doubt + other - doubt * other / work.wrong_share, 0.0), 1.0)


@inlined
def _doubt_of_shot(work: _Work, clusters: int) -> float:
    shot = work.shot
    doubt = fading = 0.0
    covered, detectors = signed(0), len(work.model.group_of)
    for number in range(clusters):
        answer = shot.answers[number]
        if answer[STATUS] == UNEXPLAINED:
            return 1.0
        begin, end = clustering.stretch_of(work.model, shot.clusters[number])
        begin = signed(0) if number == 0 and begin <= _NEAR_AN_END else begin
        end = detectors if number == clusters - 1 and end >= detectors - _NEAR_AN_END else end
        key = clustering.key_of(shot.hashes, shot.solver.events, begin, end)
        # An answer that rests on matching may differ from one place to another.
        for word in answer:
            key = mix(key, word)
        if not solved.recall(work.known, key, work.doubt_word):
            work.doubt[0] = _weigh_cluster(work, answer, begin, end)
            solved.remember(work.known, key, work.doubt_word)
        # A cluster's doubt holds the background of its stretch, unless its sweep was too shallow to see that.
        if work.doubt[0] > (work.background[end] - work.background[begin]) * work.wrong_share / 2:
            doubt = _either(work, doubt, work.doubt[0])
            fading += work.background[begin] - work.background[min(covered, begin)]
            covered = end
    fading += work.background[-1] - work.background[covered]
    return _either(work, doubt, -math.expm1(-fading) * work.wrong_share)


@Service
def _serve(box: list[_Work], clusters: int) -> int:
    work = box[0]
    work.doubt[0] = _doubt_of_shot(work, clusters)
    return signed(0)


@inlined
def doubt_of(doubter: Doubter, clusters: int) -> float:
    """Returns the doubt of the shot whose so many clusters have just been solved. It is 1 if one has no explanation."""
    call_address(doubter.link.address, (doubter.link.box, clusters))
    return doubter.doubt[0]  # type: ignore[no-any-return]
