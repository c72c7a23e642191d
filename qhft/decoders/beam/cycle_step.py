"""This compiled code runs one cycle of `beam` in a protocol.

After each cycle it corrects the syndrome that the cycle read last, so that the next cycle need not branch. A *cluster*
is a run of cycles that read anything. It ends after `patience` quiet cycles if the tables list it. Otherwise it waits
for one more, and is searched. The logical part of its corrections is then set right.
"""

from typing import NamedTuple

from qhft.codes.gf2 import Array
from qhft.decoders.beam import cluster_search, cycle_sweep, paths, solved
from qhft.decoders.beam.cluster_search import ClusterSearch
from qhft.decoders.beam.cycle_sweep import MOST_CYCLES
from qhft.decoders.beam.solved import AnswerCache
from qhft.faults.walk import GAVE_UP, SEARCHED, Scratch, Seen
from qhft.jit import compiled, inlined, signed, trailing_zeros, unsigned, variant_of
from qhft.protocols.timeline import CYCLE, FIRST_CYCLE, READOUT, START
from qhft.shots.decoding import Memory, State, Tables, blank, close, ideal_correction, listed_correction, review, step
from qhft.shots.hashing import find, mix


class BeamMemory(NamedTuple):
    """A BeamMemory names the words of a `Memory` as `beam` uses them. The records themselves are in the workspace."""

    key: int  # the key of the cluster so far, or 0 if none is open
    records: int  # the number of its records
    corrected: int  # the sum of the syndromes that were corrected during it
    gap: int  # the quiet cycles at its end; until its first record is heard, the two parts that came before it


class StepWorkspace(NamedTuple):
    """A StepWorkspace holds the arrays and settings with which one thread runs the step."""

    cluster: ClusterSearch
    positions: Array  # [line, bit]: the position of that result in the record
    syndromes: AnswerCache  # the syndrome that each record reads
    solved: AnswerCache  # the logical flips of clusters
    read: Array  # one word: the syndrome of the record in hand
    patience: int
    generators: int
    marks: int  # the place in the record of the mark of part 0
    # This is the number of parts of a shot before the usual cycles. It is -1 if every cluster is taken to follow usual
    # cycles, as those of the table do.
    opening: int
    is_learning: bool  # Then a cluster that the tables lack is left as it is.


@inlined
def _part_at(work: StepWorkspace, time: int) -> int:
    """Returns which part of the shot runs at this time. Before a real start, that is `paths.NOTHING`."""
    if work.opening < 0 or time >= work.opening:
        return signed(CYCLE)
    if time < 0:
        return signed(paths.NOTHING)
    return signed(FIRST_CYCLE if time else START)


@inlined
def _mark(work: StepWorkspace, cycle: int, part: int) -> None:
    """Marks the record of this cycle as one of that part of the shot. A usual cycle needs no mark."""
    if part != CYCLE:
        paths.flip(work.cluster.records[unsigned(cycle)], work.marks + part)


@inlined
def _new_record(work: StepWorkspace, memory: BeamMemory, scratch: Scratch) -> BeamMemory:
    """Adds a record of zeros for this cycle, and returns the memory that counts it.

    It begins a cluster if none is open, and searches the records so far if they have filled their room.
    """
    cluster, cycles, gap = work.cluster, memory.records, memory.gap
    if not memory.key:
        cycles = cluster_search.begin_cluster(cluster)
        # The search starts in the two quiet parts before the cluster, so they belong to its key.
        before = _part_at(work, scratch.time[0] - 1)
        earlier = _part_at(work, scratch.time[0] - 2)
        _mark(work, signed(0), before)
        _mark(work, signed(MOST_CYCLES), earlier)
        gap = before + 8 * earlier
    elif cycles == MOST_CYCLES:
        cycles, is_explained = cluster_search.search_segment(cluster)
        scratch.remarks[0] |= SEARCHED if is_explained else SEARCHED | GAVE_UP
    record = cluster.records[unsigned(cycles)]
    for word in range(len(record)):
        record[word] = 0
    return BeamMemory(memory.key, cycles + 1, memory.corrected, gap)


@inlined
def _hear(work: StepWorkspace, tables: Tables, memory: BeamMemory, scratch: Scratch) -> tuple[int, int, BeamMemory]:
    """Takes in the last record, which is not quiet, and corrects the syndrome that it read.

    It returns the correction's syndrome and first logical word, and the new memory.
    """
    cycle = memory.records - 1
    key = signed(1)
    for word in range(work.cluster.records.shape[1]):
        key = mix(key, work.cluster.records[unsigned(cycle), word])
    if not solved.recall(work.syndromes, key, work.read):
        work.read[0] = cycle_sweep.last_syndrome(work.cluster.sweeper, cycle)
        solved.remember(work.syndromes, key, work.read)
    # Together, the cluster's corrections are then the ideal one for their sum.
    syndrome = signed(work.read[0])
    total = memory.corrected ^ syndrome
    _, logical_before = ideal_correction(tables, memory.corrected, scratch.high)
    _, logical_after = ideal_correction(tables, total, scratch.high)
    cluster_key = mix(~memory.key, key ^ memory.gap)
    return syndrome, logical_before ^ logical_after, BeamMemory(cluster_key, memory.records, total, signed(0))


@inlined
def _searched(work: StepWorkspace, tables: Tables, memory: BeamMemory, scratch: Scratch) -> int:
    """Searches the cluster that has ended, and returns what to add to the first logical word of its corrections.

    The further words are added to `scratch.high`. If the search gives up, the scratch gets a remark on that.
    """
    if work.is_learning:
        return signed(0)
    scratch.remarks[0] |= SEARCHED
    work.cluster.progress[0]["searched"] = memory.records
    key = mix(memory.key, memory.gap)
    answer = work.cluster.answer
    if not solved.recall(work.solved, key, answer):
        left = cluster_search.search_rest(work.cluster, memory.records)
        if left < 0:
            scratch.remarks[0] |= GAVE_UP
            return signed(0)
        answer[0] ^= ideal_correction(tables, left, answer[1:])[1]
        solved.remember(work.solved, key, answer)
    for word in range(len(scratch.high)):
        scratch.high[word] ^= answer[1 + word]
    return signed(answer[0]) ^ ideal_correction(tables, memory.corrected, scratch.high)[1]


@inlined
def _settled(work: StepWorkspace, tables: Tables, row: int, memory: BeamMemory, scratch: Scratch) -> int:
    """Returns what to add to the first logical word of the corrections of a cluster that has ended.

    It comes from this row of the tables, or from a search if the row is 0.
    """
    if row:
        return listed_correction(tables, row, scratch.high)[1]
    return _searched(work, tables, memory, scratch)


@inlined
def _after_quiet_cycle(
    work: StepWorkspace, tables: Tables, memory: BeamMemory, scratch: Scratch
) -> tuple[int, int, BeamMemory]:
    """Counts a quiet cycle, and settles the cluster if that ends it. Returns what `_after_cycle` does."""
    memory = BeamMemory(memory.key, memory.records, memory.corrected, memory.gap + 1)
    row = find(tables.slots, memory.key) if memory.gap == work.patience else signed(0)
    if row or memory.gap > work.patience:
        return signed(0), _settled(work, tables, row, memory, scratch), BeamMemory(*blank())
    return signed(0), signed(0), memory


@inlined
def _after_cycle(
    work: StepWorkspace, tables: Tables, is_quiet: bool, memory: BeamMemory, scratch: Scratch
) -> tuple[int, int, BeamMemory]:
    """Returns the syndrome and first logical word of a cycle's correction, and the new memory.

    The cycle's record must have been filled in.
    """
    random = signed(0)
    if _part_at(work, scratch.time[0]) == FIRST_CYCLE:
        _mark(work, memory.records - 1, signed(FIRST_CYCLE))
        random = cycle_sweep.fix_random(work.cluster.sweeper, memory.records - 1)
    elif is_quiet:
        return _after_quiet_cycle(work, tables, memory, scratch)
    syndrome, logical, memory = _hear(work, tables, memory, scratch)
    return syndrome ^ random, logical, memory


@variant_of(step, StepWorkspace)
def _step(work: StepWorkspace, tables: Tables, seen: Seen, words: Memory, scratch: Scratch) -> tuple[int, int, Memory]:
    """Copies the cycle's record from the trail into the cluster, and returns its correction and the new memory."""
    memory = BeamMemory(*words)
    is_between_clusters = not seen.visits and not memory.key
    if is_between_clusters and _part_at(work, scratch.time[0]) != FIRST_CYCLE:
        return signed(0), signed(0), words
    memory = _new_record(work, memory, scratch)
    record = work.cluster.records[unsigned(memory.records - 1)]
    for number in range(seen.visits):
        visit = scratch.trail[unsigned(number)]
        bits = visit["bits"]
        while bits:
            paths.flip(record, work.positions[unsigned(visit["line"]), unsigned(trailing_zeros(bits))])
            bits &= bits - 1
    syndrome, logical, memory = _after_cycle(work, tables, not seen.visits, memory, scratch)
    return syndrome, logical, Memory(*memory)


@inlined
def _closed(work: StepWorkspace, tables: Tables, state: State, scratch: Scratch) -> tuple[State, int]:
    """Ends the cluster with the closing perfect round, and returns the corrected state and a key.

    The key is that of the cluster with that round, or 0 if the tables settled the cluster without it.
    """
    syndrome, logical = state.syndrome, state.logical
    memory = BeamMemory(*state.memory)
    key = signed(0)
    # A cluster that has gone quiet and leaves no syndrome is the same as in the middle of a shot.
    row = find(tables.slots, memory.key) if memory.gap and not syndrome else signed(0)
    if not row:
        memory = _new_record(work, memory, scratch)
        record = work.cluster.records[unsigned(memory.records - 1)]
        _mark(work, memory.records - 1, signed(READOUT))
        for bit in range(work.generators):
            if syndrome >> bit & 1:
                paths.flip(record, work.marks - work.generators + bit)
        _, correction, memory = _hear(work, tables, memory, scratch)
        logical ^= correction
        key = memory.key
        row = find(tables.slots, key)
    return State(signed(0), logical ^ _settled(work, tables, row, memory, scratch), blank()), key


@variant_of(close, StepWorkspace)
def _close(work: StepWorkspace, tables: Tables, state: State, scratch: Scratch) -> tuple[State, int]:
    return _closed(work, tables, state, scratch)


@variant_of(review, StepWorkspace)
def _review(work: StepWorkspace) -> int:
    return cluster_search.review(work.cluster)


@compiled
def review_last(work: StepWorkspace) -> int:
    """Returns the verdict on the cluster that `last_correction` has just ended."""
    return cluster_search.review(work.cluster)


@compiled
def last_correction(tables: Tables, records: Array, closing_syndrome: int, scratch: Scratch) -> tuple[int, int, bool]:
    """Replays the records [cycle, word] of one cluster so far, and returns the correction of the last cycle.

    It returns that correction's syndrome and first logical word, and whether the cluster is over. Unless
    `closing_syndrome` is negative, the last cycle is the closing round, which reads it after the records.

    The time of the scratch has to be that of the first record.
    """
    work = tables.own
    memory = BeamMemory(*blank())
    syndrome = signed(0)
    logical = signed(0)
    for cycle in range(len(records)):
        scratch.high[:] = 0
        memory = _new_record(work, memory, scratch)
        record = work.cluster.records[unsigned(memory.records - 1)]
        for word in range(len(record)):
            record[word] = records[cycle, word]
        syndrome, logical, memory = _after_cycle(work, tables, not records[cycle].any(), memory, scratch)
        scratch.time[0] += 1
    if closing_syndrome < 0:
        return syndrome, logical, not memory.key
    scratch.high[:] = 0
    state, _ = _closed(work, tables, State(closing_syndrome, signed(0), Memory(*memory)), scratch)
    return closing_syndrome, state.logical, True
