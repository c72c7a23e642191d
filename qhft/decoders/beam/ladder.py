"""The ladder is the series of compiled searches that a hard cluster gets. `__init__.py` says where it stands in `beam`.

Each rung of the ladder is wider than the last, until the answer stands.

A rung is a guided sweep forwards and one backwards. They lose different explanations, so where they agree on the
outcome and nearly on its cost, little was lost. Beside them, the tree search looks for a short explanation that both
have missed, and matching gives a second opinion where the model suits it.

The *cost* of an explanation is minus the logarithm of its likelihood. An outcome's *lead* is how much less it costs
than the next best, and a *depth* is how far above the best cost a search has looked. Outcomes are known by their
*place* in the list of outcomes.py. Throughout, `matched` is the place of matching's outcome or -1, and `level` counts
the rungs from 0.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from qhft.codes.gf2 import Array
from qhft.decoders.beam import guiding, outcomes, rung, tree_search
from qhft.decoders.beam.guiding import FEW_FAULTS, WIDENING, Effort
from qhft.decoders.beam.outcomes import Outcomes
from qhft.decoders.beam.rung import BACKWARD, FORWARD, Rungs, SweepResult
from qhft.decoders.beam.tanner import Capacity, TannerGraph, make_graph
from qhft.decoders.beam.tree_search import Tree
from qhft.jit import Link, Service, call_address, inlined, signed

# An answer stands only if the width left room for all states within this cost of the best, and within more of it as
# the sweeps differ more.
_LEAST_DEPTH = 3.5
# Sweeps that differ in their cost may both be off, so the answer has to lead by up to this much more.
_MOST_EXTRA_LEAD = 1.5
# An outcome that leads by the first of these is clear, and two searches agree on a cost to within the second.
_CLEAR_LEAD, _CLOSE = 5.0, 0.5
# Where matching has a say as well, only a difference or a lead on this scale is a reason to go on.
_LOOSE = 2.0
# The sweeps' difference is a measure of their error, and a lead of so many times that is safe from it.
_SPREADS_OF_LEAD = 8.0
# This is the budget of the tree search among many faults.
_VISITS_AN_EDGE = 2
# Two sweeps that agree on the cost to within this settle the first rung, the second, and any later one.
_TOLERANCES = (0.02, 0.5, 3.0)
# A review takes outcomes for tied if their costs differ by less.
TIE = 0.02
# A second opinion answers these requests.
PREDICT, PRICE = range(2)
_CLIMB, _REVIEW, _WEIGH = range(3)
# `best` is the place of the answer among the outcomes, or -1 if nothing explains the events. `cost` is infinite for
# an answer by elimination, `width` is that of the last rung, and `is_proved` says that no explanation is much cheaper.
_VERDICT = np.dtype(
    [
        ("best", np.int64),
        ("cost", np.float64),
        ("bound", np.float64),  # a lower bound on the cost of any explanation
        ("spread", np.float64),  # by how much the worse sweep of the last rung missed that cost
        ("width", np.int64),
        ("is_proved", np.bool_),
        ("is_matched", np.bool_),  # whether matching had a say
    ],
    align=True,
)


class Opinion(NamedTuple):
    """An Opinion is a second decoder, which compiled code calls at `address` with a request.

    The address is 0 if there is none. `PREDICT` writes its `flips` for the cluster in hand, and `PRICE` writes the
    `cost` of its explanation. Each returns 1, or 0 if it has no answer.
    """

    address: int
    flips: Array
    cost: Array


def no_opinion(words: int) -> Opinion:
    """Returns an opinion that never answers, with flips of so many words."""
    return Opinion(0, np.zeros(words, np.int64), np.zeros(1))


class Ladder(NamedTuple):
    """A Ladder is the caller's handle on these searches.

    The caller loads the graph, and may add to the outcomes what it has found already.
    """

    link: Link
    graph: TannerGraph
    tree: Tree
    outcomes: Outcomes
    verdict: Array  # one record


class _Work(NamedTuple):
    """A _Work holds all arrays and settings of the service."""

    graph: TannerGraph
    tree: Tree
    outcomes: Outcomes
    verdict: Array
    effort: Effort
    opinion: Opinion
    rungs: Rungs


def make_ladder(capacity: Capacity, effort: Effort, opinion: Opinion, owner: list[Any]) -> Ladder:
    """Returns a ladder with an empty graph of this capacity. It is valid for as long as `owner` is kept."""
    graph = make_graph(capacity)
    known = outcomes.make_outcomes(capacity.words)
    tree = tree_search.make_tree(graph, capacity, owner)
    rungs = rung.make_rungs(graph, capacity, known, effort, owner)
    work = _Work(graph, tree, known, np.zeros(1, _VERDICT), effort, opinion, rungs)
    return Ladder(_serve.linked(work, owner), graph, tree, known, work.verdict)


@inlined
def ask(opinion: Opinion, request: int) -> bool:
    """Puts a request to the second opinion, and returns whether it has answered."""
    return opinion.address != 0 and call_address(opinion.address, (request,)) != 0


@inlined
def _weigh_opinion(work: _Work, place: int) -> None:
    """Adds the cost of matching's explanation to its outcome, which is in this `place`.

    That cost takes time to work out, so it is asked for only if matching disagrees with the sweeps.
    """
    is_disputed = place >= 0 and outcomes.likeliest(work.outcomes)[0] != place
    if is_disputed and ask(work.opinion, signed(PRICE)):
        outcomes.add(work.outcomes, work.opinion.flips, work.opinion.cost[0])


@inlined
def _look_for_shorter(work: _Work, budget: int) -> bool:
    """Deepens the tree search until it finds a cheaper explanation than the answer, or proves that there is none.

    It returns whether it found one and proved it the cheapest.
    """
    effort = work.effort
    task = work.tree.task[0]
    verdict = work.verdict[0]
    cost = outcomes.likeliest(work.outcomes)[1]
    # Among many faults it has no hope of finishing, unless the graph is narrow or the bound is nearly tight.
    is_string = guiding.is_string(cost, verdict["bound"]) and verdict["bound"] < FEW_FAULTS * effort.fault_cost
    if cost > FEW_FAULTS * effort.fault_cost and not is_string:
        budget = min(budget, _VISITS_AN_EDGE * work.graph.size[0]["edges"])
    goal = cost - effort.least_gain
    limit = verdict["bound"]
    for _ in range(tree_search.MOST_FAULTS):
        if limit >= goal:
            verdict["is_proved"] = True
            break
        limit = min(limit + 0.6 * effort.depth_unit, goal)
        is_finished = tree_search.explore(work.tree, limit, effort.least_gain, budget)
        budget = task["budget"]
        if task["cheapest"] < math.inf:
            outcomes.add(work.outcomes, work.tree.flips, task["cost"])
            verdict["is_proved"] = is_finished
            return is_finished and task["cheapest"] < cost - effort.fault_cost / 2
        if not is_finished:
            break
    return False


@inlined
def _is_confirmed(work: _Work, result: SweepResult, earlier: SweepResult, matched: int) -> bool:
    """Returns whether one sweep suffices, since it agrees with the caller's `earlier` search and with any matching."""
    best, _, lead = outcomes.likeliest(work.outcomes)
    is_same_as_earlier = best == earlier.place and abs(result.cost - earlier.cost) < _CLOSE
    is_seconded = is_same_as_earlier and matched in (-1, best)
    is_clear = lead > _CLEAR_LEAD and result.depth > _LEAST_DEPTH
    return best >= 0 and result.place == best and is_seconded and is_clear


@inlined
def _stands(work: _Work, forward: SweepResult, backward: SweepResult, matched: int, level: int) -> bool:
    """Returns whether the likeliest outcome stands after these two sweeps, and notes their spread in the verdict.

    Each rung costs four times as much as the last, so it takes a stronger reason to go on from it.
    """
    best, cost, lead = outcomes.likeliest(work.outcomes)
    spread = work.verdict[0]["spread"] = max(forward.cost, backward.cost) - cost
    # Where matching's single explanation beats all the sums of the sweeps by far, wider ones would be lost too.
    if best >= 0 and best == matched and min(forward.cost, backward.cost) > cost + 2 * work.effort.depth_unit:
        return True
    # Sweeps that agree on the cost may still differ on a tie, which no further effort would make less of a guess.
    if spread < _TOLERANCES[min(level, len(_TOLERANCES) - 1)]:
        return True
    if best < 0 or not forward.place == backward.place == best:
        return False
    if level == 0 and not (best == matched and lead > _CLEAR_LEAD):
        is_deep = forward.depth + backward.depth > 2 * _LEAST_DEPTH + spread
        return is_deep and lead > spread + min(3 * spread, _MOST_EXTRA_LEAD)
    return level > 1 or lead > spread


@inlined
def _is_rung_enough(work: _Work, earlier: SweepResult, matched: int, level: int, width: int) -> bool:
    """Sweeps at this width, and returns whether the likeliest outcome then stands."""
    work.verdict[0]["width"] = width
    rung.propagate(work.rungs, level == 0)
    backward = rung.sweep(work.rungs, signed(BACKWARD), width)
    if level == 0 and _is_confirmed(work, backward, earlier, matched):
        return True
    forward = rung.sweep(work.rungs, signed(FORWARD), width)
    _weigh_opinion(work, matched)
    return _stands(work, forward, backward, matched, level)


@inlined
def _stands_after_tree_search(work: _Work, matched: int, budget: int, has_stood: bool) -> bool:
    """Returns whether the likeliest outcome stands once the tree search has checked it.

    `has_stood` says whether it stood after the sweeps. An outcome that matching bears out is checked only if it may be
    the wrong half of a logical operator.
    """
    best, cost, _ = outcomes.likeliest(work.outcomes)
    if best == matched >= 0 and not guiding.is_sparse(work.effort, cost, work.graph.size[0]["events"]):
        return has_stood
    if _look_for_shorter(work, budget):
        return True
    return has_stood and outcomes.likeliest(work.outcomes)[0] == best


@inlined
def _is_close_call(work: _Work, matched: int, level: int, widening_left: float) -> bool:
    """Returns whether the wider rungs could well change an answer that the tree search has not proved."""
    effort = work.effort
    verdict = work.verdict[0]
    spread = work.verdict[0]["spread"]
    _, cost, lead = outcomes.likeliest(work.outcomes)
    rungs_left = math.floor(math.log2(widening_left) / math.log2(WIDENING))
    if verdict["is_proved"] or effort.is_short or rungs_left < 1:
        return False
    # Only the wider rungs are deep enough to follow a long string of faults.
    if level < 2 and guiding.is_sparse(effort, cost, work.graph.size[0]["events"]):
        return True
    # Narrow sweeps that differ may both have lost the rival, and then their lead shows nothing.
    if level == 0 and spread > (_CLOSE if matched < 0 else _LOOSE):
        return True
    is_within_error = lead < _SPREADS_OF_LEAD * spread
    if matched >= 0:
        return level < 2 and is_within_error and lead < _LOOSE
    return (level < 2 or is_within_error) and lead < rungs_left * min(effort.lead_share * cost, effort.depth_unit)


@inlined
def _climb(work: _Work, earlier: SweepResult, width: int, top: int, tree_budget: int) -> None:
    """Climbs the rungs from `width` up to `top` until an answer stands, and writes the verdict.

    The first rung always runs. `earlier` is what the caller's own search found.
    """
    verdict = work.verdict[0]
    verdict["best"] = -1
    verdict["cost"] = math.inf
    verdict["spread"] = 0.0
    verdict["is_proved"] = False
    verdict["bound"] = tree_search.lower_bound(work.tree)
    if verdict["bound"] == math.inf:
        return
    matched = signed(-1)
    if ask(work.opinion, signed(PREDICT)):
        matched = outcomes.add(work.outcomes, work.opinion.flips, math.inf)
    verdict["is_matched"] = matched >= 0
    level = signed(0)
    is_settled = False
    while not is_settled and (width <= top or not level):
        is_settled = _is_rung_enough(work, earlier, matched, level, width)
        if not level:
            # Without any explanation so far, elimination tells whether there is one at all, and is the last resort.
            is_lost = outcomes.likeliest(work.outcomes)[0] < 0
            if is_lost and not rung.eliminate(work.rungs):
                return
            is_settled = _stands_after_tree_search(work, matched, tree_budget, is_settled)
        is_settled &= not _is_close_call(work, matched, level, top / width)
        level += 1
        width *= WIDENING
    verdict["best"], verdict["cost"], _ = outcomes.likeliest(work.outcomes)
    are_sweeps_close = verdict["spread"] < 2 * work.effort.depth_unit
    if matched >= 0 and not is_settled and not are_sweeps_close:
        # The widest sweeps still differ by whole faults, so they are not trusted to overrule matching.
        verdict["best"] = matched
        verdict["cost"] = work.outcomes.costs[matched]
    elif verdict["best"] < 0:
        verdict["best"] = outcomes.add(work.outcomes, work.rungs.eliminated, math.inf)


@Service
def _serve(box: list[_Work], request: int, earlier_width: int) -> int:
    """Does the work of `climb`, `overturns` or `weigh`, and returns any answer as 1 or 0."""
    work = box[0]
    effort = box[0].effort
    if request == _WEIGH:
        width = min(WIDENING * max(earlier_width, effort.first_width), effort.review_top)
        rung.propagate(work.rungs, np.bool_(True))  # type: ignore[arg-type]
        rung.sweep(work.rungs, signed(BACKWARD), width)
        rung.sweep(work.rungs, signed(FORWARD), width)
        return signed(0)
    width, top, tree_budget = effort.first_width, effort.top, effort.tree_budget
    earlier_place = signed(0) if work.outcomes.sizes[0] > 0 else signed(-1)
    earlier = SweepResult(earlier_place, work.outcomes.costs[0], 0.0)
    if earlier.place >= 0:
        top = effort.top_after_answer
    if request == _REVIEW:
        width = min(max(2 * WIDENING * earlier_width, effort.review_width), effort.review_top)
        top = min(WIDENING * width, effort.review_top)
        tree_budget = effort.review_budget
    _climb(work, earlier, width, top, tree_budget)
    verdict = work.verdict[0]
    if request == _CLIMB:
        return signed(verdict["best"] >= 0)
    # The review has to be surer of its own outcome than its sweeps are of each other.
    # Place 0 holds the answer that is under review.
    is_other_outcome = verdict["best"] > 0
    margin = TIE + (verdict["spread"] if is_other_outcome and verdict["spread"] < effort.fault_cost else 0.0)
    return signed(is_other_outcome and verdict["cost"] < work.outcomes.costs[0] - margin)


@inlined
def climb(ladder: Ladder) -> bool:
    """Writes the verdict for the graph that is loaded, and returns whether its events can be explained."""
    return call_address(ladder.link.address, (ladder.link.box, signed(_CLIMB), signed(0))) != 0  # type: ignore[no-any-return]


@inlined
def _search_again(ladder: Ladder, request: int, flips: Array, cost: float, width: int) -> int:
    outcomes.clear(ladder.outcomes, ladder.graph.size[0]["compared"])
    outcomes.add(ladder.outcomes, flips, cost)
    return call_address(ladder.link.address, (ladder.link.box, request, width))  # type: ignore[no-any-return]


@inlined
def overturns(ladder: Ladder, flips: Array, cost: float, width: int) -> bool:
    """Returns whether a much wider search finds a likelier outcome than these flips.

    `cost` is theirs, and `width` is that of the rung at which they were found.
    """
    return _search_again(ladder, signed(_REVIEW), flips, cost, width) != 0


@inlined
def weigh(ladder: Ladder, flips: Array, cost: float, width: int) -> None:
    """Leaves these flips in place 0 of the outcomes, and beside them all that the rung above their own finds.

    The arguments are those of `overturns`.
    """
    _search_again(ladder, signed(_WEIGH), flips, cost, width)
