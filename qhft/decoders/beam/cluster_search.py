"""Solves a cluster of cycles, with no more effort than it needs. It is compiled.

The first sweep settles most clusters. One goes on to the ladder if that finds no explanation, or if a state that it
dropped looks as if it could have won. Either way the results are states of the beam.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from qhft.codes.gf2 import Array
from qhft.decoders.beam import cycle_graph, cycle_sweep, ladder, outcomes, states
from qhft.decoders.beam.cycle_graph import Loader
from qhft.decoders.beam.cycle_sweep import MOST_CYCLES, SavedStates, Segment
from qhft.decoders.beam.guiding import Effort, Guide
from qhft.decoders.beam.ladder import Ladder
from qhft.decoders.beam.paths import ProtocolGraph
from qhft.decoders.beam.states import BeamStates, at
from qhft.faults.fault_table import FaultTable
from qhft.jit import Link, Service, call_address, inlined, outlined, popcount, signed
from qhft.shots.reviews import TOO_LONG, UPHELD

_SEARCH_SEGMENT, _SEARCH_REST, _REVIEW = range(3)
# The records of so many segments are kept for a review.
_MOST_SEGMENTS = 32
# These are the prices of the graph, in faults. After the last cycle, no syndrome should be left at all.
_SAVED_FAULTS, _MISFIT_FAULTS, _LEFT_FAULTS = 3.0, 0.5, 2.0
# `segments` counts those that the cluster has had so far. Once it has been searched, `searched` is the number of its
# last records, and else 0. `width` is that of the last rung of the ladder, or 0.
_PROGRESS = np.dtype([(name, np.int64) for name in ("segments", "searched", "width")])


class ClusterSearch(NamedTuple):
    """A ClusterSearch is the handle by which the step of a shot collects a cluster's records and has them searched."""

    link: Link
    sweeper: Link
    records: Array  # [cycle, word]: the records of the cluster so far
    progress: Array  # one record
    answer: Array  # the logical flips that a search has found


class _Work(NamedTuple):
    """A _Work holds all arrays and settings of the service."""

    sweeper: Link
    records: Array
    beam: BeamStates
    saved: SavedStates
    loader: Loader
    ladder: Ladder
    effort: Effort
    is_one_cycle: int  # Then a cluster's last two records are those of the shot's one cycle and of the closing round.
    progress: Array
    answer: Array
    flips: Array  # one outcome as the ladder has it: its logical words, and then the misfit of its syndrome
    history: Array  # [segment, cycle, word]: the records that a review searches again


def make_search(
    table: FaultTable, graph: ProtocolGraph, guide: Guide, effort: Effort, is_one_cycle: bool, owner: list[Any]
) -> ClusterSearch:
    """Returns the search for one thread, which is valid for as long as `owner` is kept."""
    cycles = cycle_sweep.make_sweeper(table, graph, guide, owner)
    capacity = cycle_graph.capacity_for(cycles)
    new_ladder = ladder.make_ladder(capacity, effort, ladder.no_opinion(capacity.words), owner)
    work = _Work(
        sweeper=cycle_sweep.linked(cycles, owner),
        records=cycles.records,
        beam=cycles.beam,
        saved=cycles.saved,
        loader=cycle_graph.make_loader(new_ladder.graph, cycles, capacity, owner),
        ladder=new_ladder,
        effort=effort,
        is_one_cycle=int(is_one_cycle),
        progress=np.zeros(1, _PROGRESS),
        answer=np.zeros(capacity.words - 1, np.int64),
        flips=np.zeros(capacity.words, np.int64),
        history=np.zeros((_MOST_SEGMENTS + 1, *cycles.records.shape), np.int64),
    )
    return ClusterSearch(_serve.linked(work, owner), work.sweeper, cycles.records, work.progress, work.answer)


@inlined
def _segment_of(work: _Work, records: int, end: int) -> Segment:
    """Returns the segment that ends at cycle `end`, in a cluster of so many records.

    A first segment starts with a quiet cycle, in which faults may hide each other. Others start with the cycle before.
    """
    if work.is_one_cycle:
        begin = records - 2
    elif work.saved.states[0] > 0:
        begin = signed(1)
    else:
        begin = signed(0)
    return Segment(begin, end, records, work.is_one_cycle)


@inlined
def _load(work: _Work, segment: Segment) -> bool:
    """Sets the prices and loads the segment into the ladder's graph. Returns whether it fits."""
    unit = min(work.effort.depth_unit, 100.0)
    prices = work.loader.prices[0]
    prices["saved"] = _SAVED_FAULTS * unit if work.saved.states[0] else 0.0
    prices["misfit"] = (_LEFT_FAULTS if segment.end == segment.known else _MISFIT_FAULTS) * unit
    return cycle_graph.load(work.loader, segment)


@inlined
def _added_cost(loader: Loader, flips: Array) -> float:
    """Returns what an outcome's cost in the graph has beyond that of its faults."""
    return loader.prices[0]["saved"] + loader.prices[0]["misfit"] * popcount(flips[-1])  # type: ignore[no-any-return]


@inlined
def _read_next(sweeper: Link, segment: Segment) -> int:
    """Returns the syndrome that the cycle after the segment reads first, or 0 if that cycle is not known."""
    return cycle_sweep.first_syndrome(sweeper, segment.end) if segment.end < segment.known else signed(0)


@inlined
def _best_state(work: _Work, segment: Segment, count: int) -> int:
    """Returns the best state after the segment.

    At the end of a cluster, that is one which leaves no syndrome, if there is any.
    """
    return max(states.best_finished(work.beam, count), 0) if segment.end == segment.known else signed(0)


@inlined
def _state_as_outcome(work: _Work, segment: Segment, state: int) -> float:
    """Writes the `flips` of a state of the beam, and returns its cost. Both are as the graph has them."""
    beam = work.beam
    read = _read_next(work.sweeper, segment)
    for word in range(len(work.answer)):
        work.flips[word] = beam.rows[at(state, beam.size, beam.span + word)]
    work.flips[-1] = beam.rows[at(state, beam.size, signed(0))] ^ read
    return states.cost_of(beam, state) + _added_cost(work.loader, work.flips)


@outlined
def _outcomes_as_states(work: _Work, segment: Segment) -> int:
    """Replaces the beam's states by the outcomes of the ladder, with its answer first. Returns their number."""
    beam = work.beam
    known = work.ladder.outcomes
    best = work.ladder.verdict[0]["best"]
    read = _read_next(work.sweeper, segment)
    count = signed(0)
    states.start_watch(beam)
    for step in range(known.sizes[0]):
        place = (best + step) % known.sizes[0]
        cost = known.costs[place] - _added_cost(work.loader, known.flips[place])
        if not step:
            beam.watch[0]["cost"] = cost
        elif count == beam.room or not abs(cost - beam.watch[0]["cost"]) < 200:
            continue
        beam.weights[count] = math.exp(beam.watch[0]["cost"] - cost) if step else 1.0
        for word in range(beam.size):
            beam.rows[at(count, beam.size, word)] = known.flips[place, word - beam.span] if word >= beam.span else 0
        beam.rows[at(count, beam.size, signed(0))] = known.flips[place, -1] ^ read
        count += 1
    return count


@outlined
def _search(work: _Work, segment: Segment, is_review: int) -> tuple[int, int]:
    """Searches the segment, and returns the number of states after it and which of them is the best.

    A review always climbs the ladder.
    """
    beam = work.beam
    count = cycle_sweep.sweep(work.sweeper, segment)
    best = _best_state(work, segment, count)
    work.progress[0]["width"] = 0
    is_in_doubt = not count or is_review != 0 or states.is_in_doubt(beam, work.effort, states.cost_of(beam, best))
    if not is_in_doubt or not _load(work, segment):
        return count, best
    cost = _state_as_outcome(work, segment, best) if count else math.inf
    if is_review:
        ladder.overturns(work.ladder, work.flips, cost, signed(0))
    else:
        outcomes.clear(work.ladder.outcomes, len(work.flips))
        if count:
            outcomes.add(work.ladder.outcomes, work.flips, cost)
        ladder.climb(work.ladder)
    if work.ladder.verdict[0]["best"] < 0:
        return count, best
    work.progress[0]["width"] = work.ladder.verdict[0]["width"]
    return _outcomes_as_states(work, segment), signed(0)


@inlined
def _copy_records(source: Array, target: Array) -> None:
    for cycle in range(len(source)):
        for word in range(source.shape[1]):
            target[cycle, word] = source[cycle, word]


@outlined
def _search_segment(work: _Work, is_review: int) -> int:
    """Searches all but the last of a full set of records, and saves the states for the next segment.

    The last two records move to the front. It returns the number of states, which is 0 if it found no explanation.
    """
    count, _ = _search(work, _segment_of(work, signed(MOST_CYCLES), signed(MOST_CYCLES - 1)), is_review)
    cycle_sweep.save(work.beam, work.saved, count if count else states.start(work.beam))
    _copy_records(work.records[MOST_CYCLES - 2 : MOST_CYCLES], work.records)
    return count


@outlined
def _search_rest(work: _Work, records: int) -> tuple[int, float]:
    """Searches the last segment of a cluster that now has so many records, and writes the `answer`.

    It returns the syndrome that the answer leaves, or -1 if there is no answer, and the cost of the whole cluster.
    """
    beam = work.beam
    count, best = _search(work, _segment_of(work, records, records), signed(0))
    for word in range(len(work.answer)):
        work.answer[word] = beam.rows[at(best, beam.size, beam.span + word)]
    if not count:
        return signed(-1), math.inf
    return beam.rows[at(best, beam.size, signed(0))], work.saved.cost[0] + states.cost_of(beam, best)


@outlined
def _search_earlier_segments(work: _Work, is_review: int) -> None:
    """Searches the earlier segments again from the history, and then restores the records of the last one."""
    work.saved.states[0], work.saved.cost[0] = 0, 0.0
    for number in range(work.progress[0]["segments"]):
        _copy_records(work.history[number], work.records)
        _search_segment(work, is_review)
    _copy_records(work.history[work.progress[0]["segments"]], work.records)


@inlined
def _review(work: _Work) -> int:
    """Returns the verdict of a much wider search on the cluster that was searched last.

    The answer may have been remembered, so it is first found again, with its cost.
    """
    progress = work.progress[0]
    records = work.progress[0]["searched"]
    if progress["segments"] > _MOST_SEGMENTS:
        return signed(TOO_LONG)
    _copy_records(work.records, work.history[progress["segments"]])
    _search_earlier_segments(work, signed(0))
    left, cost = _search_rest(work, records)
    width = progress["width"]
    _search_earlier_segments(work, signed(1))
    if left < 0 or not _load(work, _segment_of(work, records, records)):
        return signed(TOO_LONG)
    for word in range(len(work.flips)):
        work.flips[word] = work.answer[word] if word < len(work.answer) else left
    cost += _added_cost(work.loader, work.flips) - work.saved.cost[0]
    return signed(ladder.overturns(work.ladder, work.flips, math.inf if math.isnan(cost) else cost, width))


@Service
def _serve(box: list[_Work], request: int, records: int) -> int:
    """Does the work of `search_segment`, `search_rest` or `review`."""
    work = box[0]
    progress = box[0].progress[0]
    if request == _REVIEW:
        return _review(work)
    if not progress["segments"]:
        work.saved.states[0], work.saved.cost[0] = 0, 0.0
    if request == _SEARCH_REST:
        return _search_rest(work, records)[0]
    _copy_records(work.records, work.history[min(progress["segments"], _MOST_SEGMENTS)])
    progress["segments"] += 1
    return _search_segment(work, signed(0))


@inlined
def _ask(cluster: ClusterSearch, request: int, records: int) -> int:
    return call_address(cluster.link.address, (cluster.link.box, request, records))  # type: ignore[no-any-return]


@inlined
def begin_cluster(cluster: ClusterSearch) -> int:
    """Begins a cluster with one quiet record, and returns the number of its records."""
    cluster.progress[0]["segments"] = cluster.progress[0]["searched"] = 0
    for word in range(cluster.records.shape[1]):
        cluster.records[0, word] = cluster.records[MOST_CYCLES, word] = 0
    return signed(1)


@inlined
def search_segment(cluster: ClusterSearch) -> tuple[int, bool]:
    """Makes room in a full cluster, by searching its records so far.

    It returns the new number of records, and whether the search found an explanation.
    """
    return signed(2), _ask(cluster, signed(_SEARCH_SEGMENT), signed(MOST_CYCLES)) > 0


@inlined
def search_rest(cluster: ClusterSearch, records: int) -> int:
    """Searches a cluster that has ended with so many records, and writes the `answer`.

    It returns the syndrome that the cluster's faults leave, or -1 if it finds no explanation.
    """
    return _ask(cluster, signed(_SEARCH_REST), records)


@inlined
def review(cluster: ClusterSearch) -> int:
    """Searches the cluster that has just ended again, much wider, and returns the verdict.

    A cluster that the tables settled is upheld.
    """
    if not cluster.progress[0]["searched"]:
        return signed(UPHELD)
    verdict = _ask(cluster, signed(_REVIEW), signed(0))
    cluster.progress[0]["searched"] = 0
    return verdict


# If the disk cache lacks this function, `beam` has yet to be compiled for protocols.
ENTRY_POINT = _serve.dispatcher
