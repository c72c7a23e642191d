"""The search over a cluster of cycles, each with the error model of its own path. It is compiled."""

from typing import Any, NamedTuple

import numpy as np

from qhft.codes.gf2 import Array
from qhft.decoders.beam import cycle_models, guiding, paths, search, states
from qhft.decoders.beam.cycle_models import Models, Path
from qhft.decoders.beam.guiding import Guides
from qhft.decoders.beam.paths import Graph
from qhft.decoders.beam.states import Beam, at
from qhft.faults.fault_table import FaultTable
from qhft.jit import Link, Service, call_address, inlined, outlined, popcount, signed

# A longer cluster is searched a part at a time, so that the memory does not grow with it.
MOST_CYCLES = 48
_READ, _SEARCH_PART, _SEARCH_REST, _FIX_RANDOM = range(4)


class Cluster(NamedTuple):
    """What a shot sees of the search."""

    link: Link
    records: Array  # [cycle, word]: of the cycles so far
    saved: Array  # the number of states with which this part of a long cluster starts, or 0 for the first part
    answer: Array  # the logical flips that a search has found


class _Work(NamedTuple):
    graph: Graph
    search: Link
    is_one_cycle: int  # then a cluster's last two records are those of the shot's one cycle and of the closing round
    records: Array
    saved: Array
    answer: Array
    paths: Array  # [3, block]: of three cycles in a row
    events: Array
    models: Models
    beam: Beam
    saved_rows: Array
    saved_weights: Array


def make_cluster(table: FaultTable, graph: Graph, guides: Guides, is_one_cycle: bool, owner: list[Any]) -> Cluster:
    reach, most, words = cycle_models.reach_of(table), cycle_models.most_mechanisms(table), graph.logicals.shape[1]
    beam, models = states.make_beam(reach, words, guides[0].width, most), cycle_models.make_models(graph, reach, most)
    events = np.zeros(2 * beam.span + 2, np.int64)
    work = _Work(
        graph,
        search.linked(search.Search(models.groups, np.arange(reach, dtype=np.int32), events, guides, beam), owner),
        int(is_one_cycle),
        np.zeros((MOST_CYCLES + 1, paths.record_words(graph)), np.int64),
        np.zeros(1, np.int64),
        np.zeros(words, np.int64),
        np.zeros((3, len(graph.blocks)), np.int64),
        events,
        models,
        beam,
        np.zeros(beam.room * beam.size, np.int64),
        np.zeros(beam.room),
    )
    return Cluster(_serve.linked(work, owner), work.records, work.saved, work.answer)


@inlined
def _path_of(work: _Work, cycle: int) -> Path:
    """Cycle -1 is the last record, a quiet one. The blocks are valid until the cycle three on is asked for."""
    blocks = work.paths[cycle % 3]
    length, key = paths.follow(work.graph, work.records[cycle], blocks)
    return Path(blocks, length, key)


@inlined
def _syndrome_read(work: _Work, cycle: int, path: Path, is_latest: bool) -> int:
    record = work.records[cycle]
    return paths.syndrome_read(work.graph, record, path.blocks, path.length, work.models.reading, is_latest)


@inlined
def _load_events(work: _Work, cycle: int, first: int, detectors: int, syndrome: int) -> None:
    """The syndrome that the next cycle reads stands after the cycle's own events, and guides the search."""
    events, models = work.events, work.models
    for word in range(len(events)):
        events[word] = 0
    for group in range(first, first + detectors):
        if models.positions[group] >= 0 and paths.bit_at(work.records[cycle], models.positions[group]):
            cycle_models.add_images(models, group, signed(1), events)
    for bit in range(work.graph.generators):
        if paths.bit_at(events, detectors + bit) != syndrome >> bit & 1:
            paths.flip(events, detectors + bit)


@inlined
def _enter_cycle(work: _Work, count: int, syndrome_groups: int) -> None:
    """Each state has ended the cycle before with a syndrome. That becomes what it flips in this one."""
    beam = work.beam
    for state in range(count):
        row = beam.rows[state * beam.size : (state + 1) * beam.size]
        syndrome, row[0] = row[0], 0
        cycle_models.add_images(work.models, syndrome_groups, syndrome, row)


@inlined
def _restored(work: _Work) -> int:
    beam, count = work.beam, work.saved[0]
    if not count:
        return states.start(beam)
    for word in range(count * beam.size):
        beam.rows[word] = work.saved_rows[word]
    for state in range(count):
        beam.weights[state] = work.saved_weights[state]
    return signed(count)


@outlined
def _sweep_cycles(work: _Work, attempt: int, is_first_cycle: bool, begin: int, end: int, known: int) -> int:
    """The number of states after these cycles. Those from `known` on are taken to be quiet."""
    before, path, count = _path_of(work, begin - 1), _path_of(work, begin), _restored(work)
    if is_first_cycle:
        before = Path(before.blocks, signed(0), signed(0))
    for cycle in range(begin, end):
        first, detectors = cycle_models.model_of(work.graph, work.models, before, path)
        before, syndrome = path, signed(0)
        if cycle + 1 < known:
            path = _path_of(work, cycle + 1)
            syndrome = _syndrome_read(work, cycle + 1, path, False)
        _load_events(work, cycle, first, detectors, syndrome)
        _enter_cycle(work, count, first + detectors)
        count = search.sweep(work.search, attempt, first, signed(0), detectors, count)
        if not count:
            break
    return count


@inlined
def _save_part(work: _Work, found: int) -> None:
    """Keeps the states and the last two records, from which the next part goes on."""
    beam = work.beam
    count = found if found else states.start(beam)
    work.saved[0] = count
    for word in range(count * beam.size):
        work.saved_rows[word] = beam.rows[word]
    for state in range(count):
        work.saved_weights[state] = beam.weights[state]
    for cycle in range(2):
        for word in range(work.records.shape[1]):
            work.records[cycle, word] = work.records[MOST_CYCLES - 2 + cycle, word]


@inlined
def _write_answer(work: _Work, count: int) -> int:
    beam = work.beam
    best = max(states.best_finished(beam, count), 0)
    for word in range(len(work.answer)):
        work.answer[word] = beam.rows[at(best, beam.size, beam.span + word)]
    return signed(beam.rows[at(best, beam.size, signed(0))])


@inlined
def _fix_random(work: _Work, cycle: int) -> int:
    graph, path = work.graph, _path_of(work, cycle)
    random = _syndrome_read(work, cycle, path, False) & graph.random
    for step in range(path.length):
        block = graph.blocks[path.blocks[step]]
        for position in range(block["offset"], block["offset"] + block["bits"]):
            if popcount(graph.rows[position] & random) & 1:
                paths.flip(work.records[cycle], position)
    return random


@Service
def _serve(box: list[_Work], request: int, cycles: int) -> int:
    work = box[0]
    if request == _FIX_RANDOM:
        return _fix_random(work, cycles - 1)
    if request == _READ:
        return _syndrome_read(work, cycles - 1, _path_of(work, cycles - 1), True)
    is_whole_shot = work.is_one_cycle != 0
    # A first part starts with a quiet cycle, in which faults may hide each other. Others, with the cycle before.
    begin = cycles - 2 if is_whole_shot else signed(work.saved[0] > 0)
    end, count = cycles - (request == _SEARCH_PART), signed(0)
    for attempt in (guiding.FIRST, guiding.WIDEST):
        count = _sweep_cycles(work, attempt, is_whole_shot, begin, end, cycles)
        if count:
            break
    if request == _SEARCH_PART:
        _save_part(work, count)
        return count
    return _write_answer(work, count) if count else signed(-1)


@inlined
def _ask(cluster: Cluster, request: int, cycles: int) -> int:
    return call_address(cluster.link.address, (cluster.link.box, request, cycles))  # type: ignore[no-any-return]


@inlined
def begin_cluster(cluster: Cluster) -> int:
    """Gives the number of records."""
    cluster.saved[0] = 0
    for word in range(cluster.records.shape[1]):
        cluster.records[0, word] = cluster.records[MOST_CYCLES, word] = 0
    return signed(1)


@inlined
def last_syndrome(cluster: Cluster, cycles: int) -> int:
    """The one that agrees with the latest readings of the last of so many records."""
    return _ask(cluster, signed(_READ), cycles)


@inlined
def fix_random(cluster: Cluster, cycles: int) -> int:
    """Changes the last record as if the random generators had first read 0, and gives what they did read.

    No decision then depends on their values, so the engines need not draw them.
    """
    return _ask(cluster, signed(_FIX_RANDOM), cycles)


@inlined
def search_part(cluster: Cluster) -> tuple[int, bool]:
    """Makes room in a full cluster. Gives the new number of records, and whether the search found an explanation."""
    return signed(2), _ask(cluster, signed(_SEARCH_PART), signed(MOST_CYCLES)) > 0


@inlined
def search_rest(cluster: Cluster, cycles: int) -> int:
    """Writes the `answer`, and gives the syndrome that the cluster's faults leave; -1 if it finds no explanation."""
    return _ask(cluster, signed(_SEARCH_REST), cycles)


ENTRY_POINT = _serve.dispatcher
