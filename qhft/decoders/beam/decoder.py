"""This is the decoder `beam` for a protocol, whose cycles it hears one at a time."""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np

from qhft.codes.distance import distance
from qhft.codes.gf2 import Array
from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.decoders.beam import cluster_search, cycle_models, guiding, paths, search, solved, states
from qhft.decoders.beam.cycle_step import StepWorkspace, last_correction, review_last
from qhft.decoders.beam.paths import ProtocolGraph
from qhft.decoders.beam.short_logicals import SHORT_DISTANCE
from qhft.decoders.entries import Entries
from qhft.decoders.ideal import signature_of
from qhft.decoders.likeliest import classes_of
from qhft.decoders.lookup.decoder import Decoder, GaveUp
from qhft.decoders.lookup.table import Lookup
from qhft.faults.fault_table import FaultTable
from qhft.faults.walk import GAVE_UP, make_scratch
from qhft.jit import links_services
from qhft.protocols.protocol import WORD, Record
from qhft.protocols.timeline import FIRST_CYCLE, Timeline
from qhft.shots.decoding import BLANK, CORRECTION, Tables, ready
from qhft.shots.hashing import hash_table
from qhft.shots.reviews import OVERTURNED
from qhft.threads import PerThread

# A low p has at most so many faults a cycle, and makes three of the commonest so much rarer than two of the rarest.
_LOW_FAULTS, _LOW_RATIO = 1e-4, 1e-2
# The sums of the search would underflow with weights for a lower p.
_LEAST_P = 1e-40
# The table serves while two of the commonest faults are no more than so many times as likely as the rarest one.
_MOST_PAIR_RATIO = 30
# No code within the limit on generators is expected to reach a higher distance than this.
_MOST_DISTANCE = 9


class BeamSettings(NamedTuple):
    """These settings hold all that decides the corrections, apart from the circuit and its noise."""

    width: int  # the states that the first sweep keeps
    faults: int  # the number of faults to tolerate
    is_one_cycle: bool  # whether a shot has only one cycle
    patience: int  # the quiet cycles that end a cluster


def settings_for(group: StabilizerGroup, width: int, faults: int, *, is_one_cycle: bool) -> BeamSettings:
    """Returns the settings for the code of this group.

    Each further fault can hide a cluster for one more cycle. So the patience follows the distance of the code.
    """
    correctable = (distance(group, _MOST_DISTANCE).weight - 1) // 2
    return BeamSettings(width, faults, is_one_cycle, patience=max(faults, correctable))


class ClusterTable(NamedTuple):
    """A ClusterTable holds learned entries as compiled code reads them.

    Many entries share a correction, so each correction is kept once. The first three fields are those of `Tables`.
    """

    slots: Array
    corrections: Array
    high: Array
    has_pairs: bool  # whether it lists the clusters of two faults


def no_entries(table: FaultTable) -> Entries:
    """Returns an empty set of entries, with corrections of the size that this fault table needs."""
    return Entries(np.zeros(0, np.int64), np.zeros((0, 2 + table.machine.high), np.int64))


def cluster_table_of(entries: Entries, has_pairs: bool) -> ClusterTable:
    """Returns the entries as a table for compiled code. `has_pairs` says whether they cover pairs of faults."""
    _, first, rows = np.unique(classes_of(entries.corrections[:, 1:]), return_index=True, return_inverse=True)
    words = np.pad(entries.corrections[first], ((1, 0), (0, 0)))
    return ClusterTable(
        slots=hash_table(entries.keys, rows + 1),
        corrections=np.ascontiguousarray(words[:, :2]).view(CORRECTION)[:, 0],
        high=np.ascontiguousarray(words[:, 2:]),
        has_pairs=has_pairs,
    )


class _Workspaces:
    """A _Workspaces stands in `Tables.own` until a thread runs a shot, and then gives that thread its own arrays."""

    def __init__(self, make: Callable[[list[Any]], StepWorkspace]) -> None:
        self.for_this_thread = PerThread(make).get


def _guide(table: FaultTable, graph: ProtocolGraph, width: int, span: int) -> guiding.Guide:
    """Returns the guide of the first sweep, from the faults of a quiet cycle.

    A fault is taken to flip its block's results and a detector for each bit of its syndrome.
    """
    quiet_blocks = graph.blocks[table.protocol.quiet_path]
    effects = np.concatenate([graph.effects[block["effects"] : block["effects_end"]] for block in quiet_blocks])
    degrees = np.bitwise_count(effects["bits"].view(np.uint64)) + np.bitwise_count(effects["syndrome"].view(np.uint64))
    return guiding.guide_for(effects["odds"], np.maximum(degrees.astype(int), 1), span, width)


class BeamDecoder(Decoder):
    """A BeamDecoder decodes a protocol. It looks each cluster of cycles up in a table, or else searches it.

    `clusters` gives the table, and is called only once that is needed. The search is weighted for `p`, or for a low p
    if that is 0. While the decoder `is_learning`, it searches nothing.

    A `timeline` is needed if its start or end is not perfect. The fault table is then that of all its parts.
    """

    remembers = waits = settles_late = is_weighted = is_reviewed = True

    def __init__(
        self,
        table: FaultTable,
        settings: BeamSettings,
        clusters: Callable[[], ClusterTable],
        p: float = 0.0,
        *,
        is_learning: bool = False,
        timeline: Timeline | None = None,
    ) -> None:
        self.timeline = timeline or Timeline(table.protocol, 1)
        super().__init__(Lookup(self.timeline.cycle, {}))
        self.table = table
        self.settings = settings
        self.clusters = clusters
        self.is_learning = is_learning
        weights = table.weights[: table.quiet_count]
        self.faults_a_cycle = p * max(float(weights.sum()), 1e-3)
        weights = weights[weights > 0] if weights.any() else np.ones(1)
        low_p = min(_LOW_FAULTS / max(weights.sum(), 1e-3), _LOW_RATIO * weights.min() ** 2 / weights.max() ** 3)
        self.p = max(p or float(low_p), _LEAST_P)
        # The table takes fewer faults to be likelier than more. Two of the commonest must not outweigh a typical one.
        self.uses_table = p * weights.max() ** 2 <= min(np.median(weights), _MOST_PAIR_RATIO * weights.min())

    def _listed_clusters(self) -> ClusterTable:
        """Returns the table of clusters, or an empty one where the noise is too uneven for it."""
        return self.clusters() if self.uses_table else cluster_table_of(no_entries(self.table), has_pairs=False)

    def weighted(self, p: float) -> "BeamDecoder":
        return BeamDecoder(self.table, self.settings, self.clusters, p, timeline=self.timeline)

    @property
    def seconds_a_cycle(self) -> float:
        faults = self.faults_a_cycle
        # Where no pair can fail, the engine passes over pairs, and most of what it runs is searched.
        is_mostly_listed = self.settings.faults == 1 and self._listed_clusters().has_pairs
        searched = min(1.0, 0.02 + 4 * faults) if is_mostly_listed else 1.0
        size = self.table.quiet_count * self.settings.width / guiding.DEFAULT_WIDTH
        return 4e-8 * size * searched * (1 + 15 * min(faults, 2) ** 2)

    @cached_property
    def tables(self) -> Tables:
        slots, corrections, high, _ = self._listed_clusters()
        return super().tables._replace(
            slots=slots, corrections=corrections, high=high, is_reviewed=True, is_foldable=False
        )

    def _own(self, keys: Array, rows: Array) -> _Workspaces:
        """Returns the maker of each thread's workspace for the compiled step. It has no use for the arguments."""
        table, settings = self.table, self.settings
        graph = paths.make_graph(table, self.timeline, self.p)
        reach = cycle_models.reach_of(table)
        guide = _guide(table, graph, settings.width, states.span_of(reach))
        is_short = 2 * settings.patience < SHORT_DISTANCE
        effort = guiding.effort_for_cycles(guide.fault_cost, settings.width, is_short=is_short)
        positions = np.array([[*line.positions, *[0] * (WORD - len(line.positions))] for line in table.layout.lines])
        words = graph.logicals.shape[1]
        # If `make` named `self`, the workspaces would outlive the decoder until Python next collects cycles.
        is_learning = self.is_learning
        opening = self.timeline.opening if self.timeline.basis else -1

        @links_services
        def make(owner: list[Any]) -> StepWorkspace:
            return StepWorkspace(
                cluster=cluster_search.make_search(table, graph, guide, effort, settings.is_one_cycle, owner),
                positions=positions,
                syndromes=solved.make_cache(1),
                solved=solved.make_cache(words),
                read=np.zeros(1, np.int64),
                patience=settings.patience,
                generators=graph.generators,
                marks=graph.marks,
                opening=opening,
                is_learning=is_learning,
            )

        return _Workspaces(make)

    @cached_property
    def fingerprint(self) -> str:
        """Returns the version and the settings, which together with the circuit decide every correction."""
        return f"beam {search.VERSION} {tuple(self.settings)}"

    def _last_correction(self, records: tuple[int, ...], time: int, closing_syndrome: int) -> tuple[int, bool]:
        """Replays the records of one cluster, and returns the last correction and whether the cluster is over.

        `time` is that of the part after the records. The correction is a Pauli. It is that of the closing round, or of
        the last record if `closing_syndrome` is negative. It raises GaveUp if the search finds no explanation.
        """
        tables = ready(self.tables)
        scratch = make_scratch(self.table.machine)
        scratch.time[0] = time - len(records)
        size = tables.own.cluster.records.shape[1]
        data = bytearray().join(record.to_bytes(8 * size, "little") for record in records)
        words = np.frombuffer(data, "<i8").reshape(len(records), size)
        syndrome, logical, is_over = last_correction(tables, words, closing_syndrome, scratch)
        if scratch.remarks[0] & GAVE_UP:
            raise GaveUp
        signature = signature_of(self.group, np.array([syndrome, logical, *scratch.high]))
        return self.lookup.ideal.error_with(signature), is_over

    def _recalled(self, memory: Any) -> "_OpenCluster":
        """Returns the open cluster that the memory stands for. A blank one has no records, and follows any start."""
        if memory == BLANK:
            return _OpenCluster(records=(), time=0 if self.timeline.start is None else 1)
        return cast(_OpenCluster, memory)

    def correct(self, record: Record, memory: Any) -> tuple[int, Any]:
        """Returns the correction as a Pauli and the new memory, by hearing the cluster again from its start."""
        earlier, time = self._recalled(memory)
        is_random_cycle = bool(self.timeline.random) and time == 1
        shift = self.table.protocol.offsets[self.timeline.entries[FIRST_CYCLE]] if is_random_cycle else 0
        records = (*earlier, record.bits << shift)
        error = 0
        is_over = True
        if earlier or record.bits or is_random_cycle:
            error, is_over = self._last_correction(records, time + 1, -1)
        if is_over and self.timeline.basis is None:
            return error, BLANK
        return error, _OpenCluster(() if is_over else records, time + 1)

    def close(self, syndrome: int, memory: Any) -> int:
        records, time = self._recalled(memory)
        return self._last_correction(records, time, syndrome)[0] if records or syndrome else 0

    def review(self, records: Iterable[Record], syndrome: int) -> int:
        """Hears the shot again, reviews each cluster as that ends, and returns the verdict on them all."""
        work = ready(self.tables).own
        memory = BLANK
        verdicts: set[int] = set()
        work.cluster.progress["searched"] = 0
        for record in records:
            _, memory = self.correct(record, memory)
            verdicts.add(review_last(work))
        self.close(syndrome, memory)
        verdicts.add(review_last(work))
        return OVERTURNED if OVERTURNED in verdicts else min(verdicts)


class _OpenCluster(NamedTuple):
    """An _OpenCluster is the memory that `Beam.correct` carries from one cycle to the next."""

    records: tuple[int, ...]  # the records of the cluster so far
    time: int  # the parts of the shot so far, which matters only after a real start
