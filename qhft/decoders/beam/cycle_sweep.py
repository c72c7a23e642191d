"""The first sweep passes here over some cycles of a protocol, each with the error model of its own path.

It is compiled.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from qhft.codes.gf2 import Array
from qhft.decoders.beam import cycle_models, paths, search, states
from qhft.decoders.beam.cycle_models import ModelStore, Path
from qhft.decoders.beam.guiding import Guide
from qhft.decoders.beam.paths import ProtocolGraph
from qhft.decoders.beam.states import BeamStates
from qhft.faults.fault_table import FaultTable
from qhft.jit import Link, Service, call_address, inlined, outlined, popcount, signed

# A longer cluster is searched a *segment* at a time, so that the memory does not grow with it.
MOST_CYCLES = 48
_SWEEP, _READ_FIRST, _READ_LATEST, _FIX_RANDOM = range(4)


class SavedStates(NamedTuple):
    """SavedStates are the states with which a later segment of a long cluster starts.

    Their weights are `exp(cost)` times too large.
    """

    states: Array  # one word: their number, which is 0 for the first segment
    cost: Array  # one number
    rows: Array
    weights: Array  # The largest is 1.


class CycleSweeper(NamedTuple):
    """A CycleSweeper holds the records of a cluster, and the working arrays for sweeping over them."""

    graph: ProtocolGraph
    search: Link
    event_discount: float
    records: Array  # [cycle, word]
    paths: Array  # [3, block]: the paths of three cycles in a row
    events: Array  # a bit for each detector of the cycle in hand
    models: ModelStore
    beam: BeamStates
    saved: SavedStates


class Segment(NamedTuple):
    """A Segment is the cycles of a cluster from `begin` to `end`, which are searched together.

    The cycles from `known` on are taken to be quiet.
    """

    begin: int
    end: int
    known: int
    is_first_cycle: int  # Then no cycle comes before `begin`.


def make_sweeper(table: FaultTable, graph: ProtocolGraph, guide: Guide, owner: list[Any]) -> CycleSweeper:
    """Returns the arrays for one thread. The link to their search is valid for as long as `owner` is kept."""
    reach = cycle_models.reach_of(table)
    most = cycle_models.most_mechanisms(table)
    words = graph.logicals.shape[1]
    beam = states.make_beam(reach, words, guide.width, most)
    models = cycle_models.make_store(graph, reach, most)
    events = np.zeros(2 * beam.span + 2, np.int64)
    return CycleSweeper(
        graph=graph,
        search=search.linked(
            search.Search(models.groups, np.arange(reach, dtype=np.int32), events, guide, beam), owner
        ),
        event_discount=guide.event_discount,
        records=np.zeros((MOST_CYCLES + 1, paths.record_words(graph)), np.int64),
        paths=np.zeros((3, len(graph.blocks)), np.int64),
        events=events,
        models=models,
        beam=beam,
        saved=SavedStates(
            np.zeros(1, np.int64), np.zeros(1), np.zeros((beam.room, beam.size), np.int64), np.zeros(beam.room)
        ),
    )


@inlined
def path_of(cycles: CycleSweeper, cycle: int) -> Path:
    """Returns the path that this cycle of the cluster took.

    Cycle -1 is the last record, a quiet one. The blocks are valid until the cycle three on is asked for.
    """
    blocks = cycles.paths[cycle % 3]
    length, key = paths.follow(cycles.graph, cycles.records[cycle], blocks)
    return Path(blocks, length, key)


@outlined
def model_of(cycles: CycleSweeper, segment: Segment, cycle: int) -> tuple[int, int]:
    """Returns the first group of the cycle's model, and its number of detectors."""
    before = path_of(cycles, cycle - 1)
    if segment.is_first_cycle and cycle == segment.begin:
        before = Path(before.blocks, signed(0), signed(0))
    return cycle_models.model_of(cycles.graph, cycles.models, before, path_of(cycles, cycle))


@outlined
def _syndrome_read(cycles: CycleSweeper, cycle: int, request: int) -> int:
    """Returns the syndrome that the cycle read last for the request `_READ_LATEST`, and else the one it read first."""
    path = path_of(cycles, cycle)
    record = cycles.records[cycle]
    is_latest = request == _READ_LATEST
    return paths.syndrome_read(cycles.graph, record, path.blocks, path.length, cycles.models.reading, is_latest)


@inlined
def syndrome_after(cycles: CycleSweeper, segment: Segment, cycle: int) -> int:
    """Returns the syndrome that the next cycle reads first, or 0 if that cycle is not known."""
    return _syndrome_read(cycles, cycle + 1, signed(_READ_FIRST)) if cycle + 1 < segment.known else signed(0)


@outlined
def load_events(cycles: CycleSweeper, cycle: int, first: int, detectors: int, syndrome: int) -> None:
    """Writes the events of the cycle, whose model has so many `detectors` from group `first` on.

    `syndrome` is what the next cycle reads. It stands after the cycle's own events, and guides the search.
    """
    events, models = cycles.events, cycles.models
    for word in range(len(events)):
        events[word] = 0
    for group in range(first, first + detectors):
        if models.positions[group] >= 0 and paths.bit_at(cycles.records[cycle], models.positions[group]):
            cycle_models.add_images(models, group, signed(1), events)
    for bit in range(cycles.graph.generators):
        if paths.bit_at(events, detectors + bit) != syndrome >> bit & 1:
            paths.flip(events, detectors + bit)


@inlined
def _enter_cycle(cycles: CycleSweeper, count: int, syndrome_groups: int, foreseen: int) -> None:
    """Turns the syndrome with which each state ended the cycle before into what that flips in this one.

    The images of the syndrome's bits start at group `syndrome_groups`. So many of the cycle's events were `foreseen` by
    that syndrome's guide, and the others come into view now.
    """
    beam = cycles.beam
    new_events = -foreseen
    for state in range(count):
        row = beam.rows[state * beam.size : (state + 1) * beam.size]
        syndrome = row[0]
        row[0] = 0
        cycle_models.add_images(cycles.models, syndrome_groups, syndrome, row)
    for word in cycles.events:
        new_events += popcount(word)
    states.discount_rivals(beam, cycles.event_discount ** max(new_events, 0))


@inlined
def _restore(cycles: CycleSweeper) -> int:
    """Fills the beam with the saved states, or starts it afresh if there are none. Returns the number of states."""
    beam, saved = cycles.beam, cycles.saved
    if not saved.states[0]:
        return states.start(beam)
    for state in range(saved.states[0]):
        beam.weights[state] = saved.weights[state]
        for word in range(beam.size):
            beam.rows[state * beam.size + word] = saved.rows[state, word]
    states.start_watch(beam)
    return signed(saved.states[0])


@inlined
def _sweep(cycles: CycleSweeper, segment: Segment) -> int:
    count = _restore(cycles)
    syndrome = signed(0)
    for cycle in range(segment.begin, segment.end):
        first, detectors = model_of(cycles, segment, cycle)
        foreseen = popcount(syndrome)
        syndrome = syndrome_after(cycles, segment, cycle)
        load_events(cycles, cycle, first, detectors, syndrome)
        _enter_cycle(cycles, count, first + detectors, foreseen)
        count = search.sweep(cycles.search, first, signed(0), detectors, count)
        if not count:
            break
    return count


@outlined
def save(beam: BeamStates, saved: SavedStates, count: int) -> None:
    """Keeps so many states of the beam, from which the next segment goes on."""
    heaviest = 0
    for state in range(count):
        if beam.weights[state] > beam.weights[heaviest]:
            heaviest = state
    saved.states[0] = count
    saved.cost[0] += states.cost_of(beam, heaviest)
    for state in range(count):
        saved.weights[state] = max(beam.weights[state] / beam.weights[heaviest], math.exp(-300))
        for word in range(beam.size):
            saved.rows[state, word] = beam.rows[state * beam.size + word]


@inlined
def _fix_random(cycles: CycleSweeper, cycle: int) -> int:
    graph = cycles.graph
    random = _syndrome_read(cycles, cycle, signed(_READ_FIRST)) & cycles.graph.random
    path = path_of(cycles, cycle)
    for step in range(path.length):
        block = graph.blocks[path.blocks[step]]
        for position in range(block["offset"], block["offset"] + block["bits"]):
            if popcount(graph.rows[position] & random) & 1:
                paths.flip(cycles.records[cycle], position)
    return random


@Service
def _serve(box: list[CycleSweeper], request: int, begin: int, end: int, known: int, is_first_cycle: int) -> int:
    """Carries out one request. Any but a sweep is about the cycle `begin`, and ignores the later arguments."""
    if request == _SWEEP:
        return _sweep(box[0], Segment(begin, end, known, is_first_cycle))
    if request == _FIX_RANDOM:
        return _fix_random(box[0], begin)
    return _syndrome_read(box[0], begin, request)


def linked(cycles: CycleSweeper, owner: list[Any]) -> Link:
    """Returns the link that the functions below take. It is valid for as long as `owner` is kept."""
    return _serve.linked(cycles, owner)


@inlined
def sweep(link: Link, segment: Segment) -> int:
    """Sweeps over the segment, and returns the number of states after it.

    The first word of each state is the syndrome that it leaves.
    """
    words = (link.box, signed(_SWEEP), segment.begin, segment.end, segment.known, segment.is_first_cycle)
    return call_address(link.address, words)  # type: ignore[no-any-return]


@inlined
def _ask(link: Link, request: int, cycle: int) -> int:
    return call_address(link.address, (link.box, request, cycle, cycle, cycle, cycle))  # type: ignore[no-any-return]


@inlined
def first_syndrome(link: Link, cycle: int) -> int:
    """Returns the syndrome that agrees with the earliest readings of this cycle."""
    return _ask(link, signed(_READ_FIRST), cycle)


@inlined
def last_syndrome(link: Link, cycle: int) -> int:
    """Returns the syndrome that agrees with the latest readings of this cycle."""
    return _ask(link, signed(_READ_LATEST), cycle)


@inlined
def fix_random(link: Link, cycle: int) -> int:
    """Changes the cycle's record as if the random generators had first read 0, and returns what they did read.

    No decision then depends on their values, so the engines need not draw them.
    """
    return _ask(link, signed(_FIX_RANDOM), cycle)
