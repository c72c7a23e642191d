"""This compiled code does the work of one rung of the ladder: belief propagation, a guided sweep, the last resort."""

import math
from typing import Any, NamedTuple

import numpy as np

from qhft.codes.gf2 import Array
from qhft.decoders.beam import elimination, guided_sweep, outcomes, propagation, schedule
from qhft.decoders.beam.guiding import WIDENING, Effort
from qhft.decoders.beam.outcomes import Outcomes
from qhft.decoders.beam.tanner import Capacity, TannerGraph
from qhft.jit import Link, Service, call_address, inlined, signed

FORWARD, BACKWARD, _START, _PROPAGATE, _ELIMINATE = range(5)
# Each rung follows states that lie so many faults further behind the best.
_DEEPENING = 0.4
# The first rung gets so many passes of belief propagation, and each later one gets one more.
_FIRST_PASSES = 3


class SweepResult(NamedTuple):
    """A SweepResult describes the likeliest outcome that one sweep has found."""

    place: int  # the place of that outcome among the known ones, or -1
    cost: float
    depth: float  # It dropped no state that scored within this of the best one.


class Rungs(NamedTuple):
    """Rungs is the handle by which the ladder runs this service and reads its results."""

    link: Link
    last_sweep: Array  # the cost and the depth of the last sweep
    eliminated: Array  # the flips of the explanation that elimination has found


class _Work(NamedTuple):
    """A _Work holds all arrays of the service."""

    graph: TannerGraph
    outcomes: Outcomes
    effort: Effort
    last_sweep: Array
    beliefs: propagation.Beliefs
    schedules: tuple[schedule.Schedule, schedule.Schedule]
    sorting: schedule.SortingArrays
    charges: schedule.Charges
    sweeper: guided_sweep.Sweeper
    basis: elimination.Basis


def make_rungs(graph: TannerGraph, capacity: Capacity, known: Outcomes, effort: Effort, owner: list[Any]) -> Rungs:
    """Returns the service for this graph, which is valid for as long as `owner` is kept.

    Each sweep adds what it finds to the `known` outcomes.
    """
    work = _Work(
        graph=graph,
        outcomes=known,
        effort=effort,
        last_sweep=np.zeros(2),
        beliefs=propagation.make_beliefs(capacity),
        schedules=(
            schedule.make_schedule(capacity, is_backward=False),
            schedule.make_schedule(capacity, is_backward=True),
        ),
        sorting=schedule.make_sorting(capacity),
        charges=schedule.make_charges(capacity),
        sweeper=guided_sweep.make_sweeper(capacity, effort.review_top),
        basis=elimination.make_basis(capacity),
    )
    return Rungs(_serve.linked(work, owner), work.last_sweep, work.basis.row[work.basis.span :])


@Service
def _serve(box: list[_Work], request: int, width: int) -> int:
    """Carries out one request. For a sweep, it returns the place of the likeliest outcome that this found, or -1."""
    work = box[0]
    graph = work.graph
    effort = work.effort
    beliefs = work.beliefs
    frontier = work.sweeper.frontier
    if request == _ELIMINATE:
        return signed(elimination.explain(graph, beliefs.odds, work.basis))
    if request == _START:
        propagation.reset(graph, beliefs, effort.belief_scale)
    if request in (_START, _PROPAGATE):
        propagation.propagate(graph, beliefs, signed(_FIRST_PASSES if request == _START else 1))
        return signed(0)
    order = work.schedules[request]
    schedule.update(graph, order, work.sorting)
    schedule.set_charges(graph, order, beliefs, effort.belief_scale, work.charges)
    depth = effort.depth_unit * max(1.2 + _DEEPENING * math.log(width) / math.log(WIDENING), 2.0)
    swept = guided_sweep.sweep(
        graph, order, work.charges, beliefs.is_event, work.sweeper, width, depth, effort.depth_unit
    )
    best = signed(-1)
    work.last_sweep[0] = math.inf
    work.last_sweep[1] = swept.depth
    for state in range(swept.first, swept.first + swept.states):
        place = outcomes.add(work.outcomes, frontier.rows[state, frontier.ring :], frontier.costs[state])
        if frontier.costs[state] < work.last_sweep[0]:
            best = place
            work.last_sweep[0] = frontier.costs[state]
    return best


@inlined
def _ask(rungs: Rungs, request: int, width: int) -> int:
    return call_address(rungs.link.address, (rungs.link.box, request, width))  # type: ignore[no-any-return]


@inlined
def propagate(rungs: Rungs, is_first: bool) -> None:
    """Runs belief propagation: from the start on the first rung, and for one more pass on any other."""
    _ask(rungs, signed(_START if is_first else _PROPAGATE), signed(0))


@inlined
def sweep(rungs: Rungs, direction: int, width: int) -> SweepResult:
    """Runs a guided sweep `FORWARD` or `BACKWARD`, adds its outcomes to the known ones, and returns its likeliest."""
    place = _ask(rungs, direction, width)
    return SweepResult(place, rungs.last_sweep[0], rungs.last_sweep[1])


@inlined
def eliminate(rungs: Rungs) -> bool:
    """Returns whether the events can be explained at all, and if so writes `eliminated`."""
    return _ask(rungs, signed(_ELIMINATE), signed(0)) != 0
