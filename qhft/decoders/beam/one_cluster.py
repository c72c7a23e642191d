"""Solves one cluster of a whole shot, with no more effort than it needs. It is compiled.

Most clusters are settled by a *glance*, which is a sweep that follows only the states close behind the best. The others
get the first sweep at its full depth. One goes on to the ladder if that finds no explanation, or if a state that it
dropped looks as if it could have won and matching does not bear the answer out.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from qhft.codes.gf2 import Array
from qhft.decoders.beam import guiding, ladder, outcomes, search, states, stretches
from qhft.decoders.beam.error_model import ErrorModel
from qhft.decoders.beam.guiding import Effort, Guide
from qhft.decoders.beam.ladder import Ladder, Opinion
from qhft.decoders.beam.outcomes import Outcomes
from qhft.decoders.beam.states import BeamStates
from qhft.decoders.beam.stretches import RunningTotals
from qhft.decoders.beam.tanner import Capacity
from qhft.jit import Link, Service, call_address, inlined, outlined, signed
from qhft.shots.reviews import TOO_LONG

# An answer is a row of words: these, and then the flips of the observables.
# - The *excess* is by how much its cost exceeds the lower bound, as far as that may reach beyond the cluster.
# - The width is that of the last rung of the ladder. It is 1 if matching settled a doubt, and 0 if there was none.
# - The status is one of those below. An answer that rests on matching depends on the whole shot's layout, so it is
#   good for its own place only.
COST, EXCESS, WIDTH, STATUS, FLIPS = range(5)
UNEXPLAINED, ANYWHERE, IN_PLACE = range(3)
# Costs are held as whole multiples of this.
COST_UNIT = 2.0**-20
# Among many faults, the excess is mostly that of the lower bound. So there it counts only up to so many faults.
_MOST_SPREAD_EXCESS = 4
_SOLVE, _REVIEW, _FIT, _WEIGH = range(4)


class SolverPlan(NamedTuple):
    """A SolverPlan holds the model and the settings, which all threads share."""

    model: ErrorModel
    sizes: RunningTotals
    glance: Guide
    guide: Guide
    effort: Effort
    effort_with_switches: Effort


class Solver(NamedTuple):
    """A Solver is the handle by which one thread has the clusters of its shot solved."""

    link: Link
    events: Array  # a bit for each detector of the shot
    answer: Array
    outcomes: Outcomes  # those that the ladder found last


class _Work(NamedTuple):
    """A _Work holds all arrays and settings of the service."""

    plan: SolverPlan
    events: Array
    answer: Array
    glance: Link
    first_sweep: Link
    beam: BeamStates
    ladder: Ladder
    opinion: Opinion
    stretch: Array  # the `begin` and `end` of the cluster in hand, which the second opinion reads
    loaded: Array  # the `begin` and `end` of the stretch that the ladder's graph holds
    shifted: Array  # the events of a long cluster, with what its earlier pieces have passed on


def make_solver(
    plan: SolverPlan, capacity: Capacity, events: Array, stretch: Array, opinion: Opinion, owner: list[Any]
) -> Solver:
    """Returns a solver for the clusters of `events`. It is valid for as long as `owner` is kept.

    `capacity` is that of the ladder's graph. The solver writes the bounds of each cluster to `stretch`, where the
    second opinion reads them.
    """
    model = plan.model
    words = len(plan.model.usual_flips)
    largest_group = int(np.diff(model.groups.starts).max(initial=1))
    beam = states.make_beam(model.reach, words, plan.guide.width, largest_group)
    new_ladder = ladder.make_ladder(capacity, plan.effort, opinion, owner)
    glance, first_sweep = (
        search.linked(search.Search(model.groups, model.group_of, events, guide, beam, model.switches), owner)
        for guide in (plan.glance, plan.guide)
    )
    answer = np.zeros(FLIPS + words, np.int64)
    loaded = np.full(2, -1)
    work = _Work(plan, events, answer, glance, first_sweep, beam, new_ladder, opinion, stretch, loaded, events.copy())
    return Solver(_serve.linked(work, owner), events, answer, new_ladder.outcomes)


@inlined
def _write_answer(work: _Work, flips: Array, cost: float, excess: float) -> None:
    """Writes an answer that holds anywhere, and leaves its width as it is.

    A cost that is not known is written as 0, so that no explanation seems to beat it.
    """
    work.answer[COST] = int(cost / COST_UNIT) if cost < math.inf else 0
    work.answer[EXCESS] = int(max(excess, 0.0) / COST_UNIT)
    work.answer[STATUS] = ANYWHERE
    for word in range(len(work.answer) - FLIPS):
        work.answer[FLIPS + word] = flips[word]


@inlined
def cost_of(answer: Array) -> float:
    """Returns the cost of an answer, which is infinite if it is not known."""
    return answer[COST] * COST_UNIT if answer[COST] else math.inf


@inlined
def _fits(work: _Work, begin: int, end: int) -> bool:
    """Returns whether the ladder's graph has room for the edges of this stretch."""
    return bool(work.plan.sizes.edges[end] - work.plan.sizes.edges[begin] <= len(work.ladder.graph.incident))


@outlined
def _load_for_ladder(work: _Work, begin: int, end: int) -> None:
    """Loads the events of the stretch into the ladder's graph, and its mechanisms unless they are there already."""
    if work.loaded[0] != begin or work.loaded[1] != end or len(work.plan.model.switches):
        stretches.load(work.ladder.graph, work.plan.model, work.events, begin, end, end)
        work.loaded[0], work.loaded[1] = begin, end
    stretches.load_events(work.ladder.graph, work.events, begin, end)


@inlined
def _answer_by_sweep(work: _Work, guide: Guide, count: int) -> float:
    """Writes the best of the first `count` states as the answer, and returns its cost.

    The cost is infinite if no state explains all events.
    """
    beam = work.beam
    best = states.best_finished(beam, count)
    if best < 0:
        work.answer[STATUS] = UNEXPLAINED
        return math.inf
    cost = states.cost_of(beam, best)
    _write_answer(work, beam.rows[best * beam.size + beam.span :], cost, states.greatest_fall(beam, guide))
    return cost


@inlined
def _is_settled_at_a_glance(work: _Work, effort: Effort, begin: int, end: int) -> bool:
    """Takes a glance at the stretch if the effort allows one, and returns whether the answer that it wrote stands."""
    beam, plan = work.beam, work.plan
    if not effort.most_glance_fall:
        return False
    count = search.sweep(work.glance, signed(0), begin, end, states.start(beam))
    if states.is_in_doubt_of_room(beam, effort) or states.lead(beam, count) < effort.least_glance_lead:
        return False
    cost = _answer_by_sweep(work, plan.glance, count)
    has_many = cost > guiding.FEW_FAULTS * effort.fault_cost
    most_fall = effort.most_glance_fall_among_many if has_many else effort.most_glance_fall
    return cost < math.inf and states.greatest_fall(beam, plan.glance) <= most_fall


@inlined
def _sweep_first(work: _Work, effort: Effort, begin: int, end: int) -> tuple[float, bool]:
    """Runs the first sweep and writes its answer. Returns that one's cost, and whether it is nearly tied."""
    count = search.sweep(work.first_sweep, signed(0), begin, end, states.start(work.beam))
    cost = _answer_by_sweep(work, work.plan.guide, count)
    is_near_tie = states.lead(work.beam, count) < effort.least_lead
    return cost, is_near_tie


@inlined
def _matching_agrees(work: _Work) -> bool:
    """Returns whether matching has an opinion on the cluster, and predicts the flips of the answer so far."""
    if not ladder.ask(work.opinion, signed(ladder.PREDICT)):
        return False
    difference = 0
    for word in range(len(work.opinion.flips)):
        difference |= work.opinion.flips[word] ^ work.answer[FLIPS + word]
    return difference == 0


@inlined
def _climb(work: _Work, begin: int, end: int, cost: float) -> None:
    """Climbs the ladder for this stretch, and writes its answer if it finds one.

    `cost` is that of the answer so far.
    """
    _load_for_ladder(work, begin, end)
    outcomes.clear(work.ladder.outcomes, work.ladder.graph.size[0]["compared"])
    if cost < math.inf:
        outcomes.add(work.ladder.outcomes, work.answer[FLIPS:], cost)
    if ladder.climb(work.ladder):
        verdict = work.ladder.verdict[0]
        excess = verdict["cost"] - verdict["bound"]
        if not verdict["is_proved"] and not guiding.is_string(verdict["cost"], verdict["bound"]):
            excess = min(excess, _MOST_SPREAD_EXCESS * work.plan.effort.fault_cost)
        _write_answer(work, work.ladder.outcomes.flips[verdict["best"]], verdict["cost"], excess)
        work.answer[WIDTH] = verdict["width"]
        work.answer[STATUS] = IN_PLACE if verdict["is_matched"] else ANYWHERE


@inlined
def _piece_from(work: _Work, begin: int, end: int) -> tuple[int, int]:
    """Returns the end and the seam of the longest piece from `begin` on that the ladder can hold."""
    last = begin
    while last < end and _fits(work, begin, last + 1):
        last += 1
    seam = last if last == end else last - (last - begin) // 4
    return last, seam


@outlined
def _climb_in_pieces(work: _Work, begin: int, end: int) -> None:
    """Climbs the ladder for one piece of a long cluster after another, and writes the sum of their answers.

    The cost of the answer stays unknown, since the pieces overlap.
    """
    words = len(work.answer) - FLIPS
    shifted = work.shifted
    for word in range(begin >> 6, min((end >> 6) + work.beam.span + 2, len(shifted))):
        shifted[word] = work.events[word]
    for word in range(len(work.answer)):
        work.answer[word] = 0
    work.loaded[0] = -1
    while begin < end:
        last, seam = _piece_from(work, begin, end)
        stretches.load(work.ladder.graph, work.plan.model, shifted, begin, last, seam)
        stretches.load_events(work.ladder.graph, shifted, begin, last)
        outcomes.clear(work.ladder.outcomes, work.ladder.graph.size[0]["compared"])
        if not ladder.climb(work.ladder):
            return
        flips = work.ladder.outcomes.flips[work.ladder.verdict[0]["best"]]
        for word in range(words):
            work.answer[FLIPS + word] ^= flips[word]
        for bit in range(work.plan.model.reach):
            passed_on = flips[words + (bit >> 6)] >> (bit & 63) & 1
            shifted[(seam + bit) >> 6] ^= passed_on << ((seam + bit) & 63)
        begin = seam
    work.answer[STATUS] = ANYWHERE


@inlined
def _solve_long(work: _Work, effort: Effort, begin: int, end: int) -> None:
    """Writes the answer for a cluster that the ladder's graph cannot hold at once."""
    cost, _ = _sweep_first(work, effort, begin, end)
    if not states.is_in_doubt(work.beam, effort, cost):
        return
    if ladder.ask(work.opinion, signed(ladder.PREDICT)):
        _write_answer(work, work.opinion.flips, math.inf, 0.0)
        work.answer[STATUS] = IN_PLACE
    else:
        work.stretch[1] = begin  # Matching has nothing to say of the pieces.
        _climb_in_pieces(work, begin, end)


@inlined
def _solve(work: _Work, begin: int, end: int) -> None:
    """Writes the answer of the first search that leaves no doubt: a glance, the first sweep, matching or the ladder."""
    surcharge, reach = stretches.cost_of_switches(work.plan.model, work.events, begin, end), work.plan.model.reach
    effort = work.plan.effort_with_switches if surcharge else work.plan.effort
    cost = math.inf
    is_near_tie = False
    work.answer[WIDTH] = 0
    work.answer[STATUS] = UNEXPLAINED
    if not _fits(work, begin, end):
        _solve_long(work, effort, begin, end)
        return
    events = stretches.count_events(work.events, begin, end)
    is_worth_sweeping = events * reach <= effort.most_density * max(end - begin, reach)
    if is_worth_sweeping:
        if _is_settled_at_a_glance(work, effort, begin, end):
            return
        cost, is_near_tie = _sweep_first(work, effort, begin, end)
        if not is_near_tie and not states.is_in_doubt(work.beam, effort, cost - surcharge):
            return
    is_sparse = guiding.is_sparse(effort, cost, events)
    can_matching_settle = cost < math.inf and not is_near_tie and not is_sparse
    if can_matching_settle and _matching_agrees(work):
        work.answer[WIDTH] = 1
        work.answer[STATUS] = IN_PLACE
    else:
        _climb(work, begin, end, cost)


@inlined
def _review(work: _Work, begin: int, end: int) -> int:
    if not _fits(work, begin, end):
        return signed(TOO_LONG)
    _load_for_ladder(work, begin, end)
    is_overturned = ladder.overturns(work.ladder, work.answer[FLIPS:], cost_of(work.answer), work.answer[WIDTH])
    if work.ladder.outcomes.costs[0] < math.inf:
        work.answer[COST] = int(work.ladder.outcomes.costs[0] / COST_UNIT)
    return signed(is_overturned)


@Service
def _serve(box: list[_Work], request: int, begin: int, end: int) -> int:
    work = box[0]
    work.stretch[0], work.stretch[1] = begin, end
    if request == _REVIEW:
        return _review(work, begin, end)
    if request == _FIT:
        return signed(_fits(work, begin, end))
    if request == _WEIGH:
        _load_for_ladder(work, begin, end)
        ladder.weigh(work.ladder, work.answer[FLIPS:], cost_of(work.answer), work.answer[WIDTH])
    else:
        _solve(work, begin, end)
    return signed(0)


@inlined
def solve(solver: Solver, begin: int, end: int) -> None:
    """Writes the answer for the events of this stretch of detectors, which must be the only ones within its reach."""
    call_address(solver.link.address, (solver.link.box, signed(_SOLVE), begin, end))


@inlined
def review(solver: Solver, begin: int, end: int) -> int:
    """Returns the verdict of a much wider search on the solver's answer for this stretch.

    The verdict is `UPHELD`, `OVERTURNED` or `TOO_LONG`. The search may lower the cost in the answer.
    """
    return call_address(solver.link.address, (solver.link.box, signed(_REVIEW), begin, end))  # type: ignore[no-any-return]


@inlined
def fits_ladder(solver: Solver, begin: int, end: int) -> bool:
    """Returns whether the ladder can hold this stretch at once, as `weigh` needs."""
    return call_address(solver.link.address, (solver.link.box, signed(_FIT), begin, end)) != 0  # type: ignore[no-any-return]


@inlined
def weigh(solver: Solver, begin: int, end: int) -> float:
    """Returns the doubt of the solver's answer for this stretch, by the outcomes that the ladder's sweeps find."""
    call_address(solver.link.address, (solver.link.box, signed(_WEIGH), begin, end))
    return outcomes.doubt_of_first(solver.outcomes)
