"""`beam` as the decoder of a protocol."""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from qhft.codes.distance import distance
from qhft.codes.gf2 import Array
from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.decoders.beam import cluster_search, cycle_models, guiding, paths, search, solved, states
from qhft.decoders.beam.cycle_step import Searching, last_correction, review_last
from qhft.decoders.beam.paths import Graph
from qhft.decoders.beam.short_logicals import SHORT_DISTANCE
from qhft.decoders.entries import Entries
from qhft.decoders.ideal import signature_of
from qhft.decoders.likeliest import classes_of
from qhft.decoders.lookup.decoder import Decoder, GaveUp
from qhft.decoders.lookup.table import Lookup
from qhft.faults.fault_table import FaultTable
from qhft.faults.walk import GAVE_UP, make_scratch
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


class Settings(NamedTuple):
    width: int
    faults: int  # to tolerate
    is_one_cycle: bool
    patience: int  # the quiet cycles that end a cluster


def settings_for(group: StabilizerGroup, width: int, faults: int, *, is_one_cycle: bool) -> Settings:
    """Each further fault can hide a cluster for one more cycle. So the patience follows the distance of the code."""
    return Settings(width, faults, is_one_cycle, max(faults, (distance(group, _MOST_DISTANCE).weight - 1) // 2))


class Listed(NamedTuple):
    """Entries as compiled code reads them. Many share a correction, so each correction is kept once."""

    slots: Array
    corrections: Array
    high: Array
    has_pairs: bool


def no_entries(table: FaultTable) -> Entries:
    return Entries(np.zeros(0, np.int64), np.zeros((0, 2 + table.machine.high), np.int64))


def listed(entries: Entries, has_pairs: bool) -> Listed:
    _, first, rows = np.unique(classes_of(entries.corrections[:, 1:]), return_index=True, return_inverse=True)
    words = np.pad(entries.corrections[first], ((1, 0), (0, 0)))
    return Listed(
        hash_table(entries.keys, rows + 1),
        np.ascontiguousarray(words[:, :2]).view(CORRECTION)[:, 0],
        np.ascontiguousarray(words[:, 2:]),
        has_pairs,
    )


class _Workspaces:
    """Stands in `Tables.own` until a thread runs a shot."""

    def __init__(self, make: Callable[[list[Any]], Searching]) -> None:
        self.for_this_thread = PerThread(make).get


def _guide(table: FaultTable, graph: Graph, width: int, span: int) -> guiding.Guide:
    """A fault is taken to flip its block's results and a detector for each bit of its syndrome."""
    quiet = [
        graph.effects[block["effects"] : block["effects_end"]] for block in graph.blocks[table.protocol.quiet_path]
    ]
    effects = np.concatenate(quiet)
    degrees = np.bitwise_count(effects["bits"].view(np.uint64)) + np.bitwise_count(effects["syndrome"].view(np.uint64))
    return guiding.guide_for(effects["odds"], np.maximum(degrees.astype(int), 1), span, width)


class Beam(Decoder):
    """`clusters` gives its table. The search is weighted for `p`, or else for a low one.

    A `timeline` is needed if its start or end is not perfect. The fault table is then that of all its parts.
    """

    remembers = waits = settles_late = is_weighted = is_reviewed = True

    def __init__(
        self,
        table: FaultTable,
        settings: Settings,
        clusters: Callable[[], Listed],
        p: float = 0.0,
        *,
        is_learning: bool = False,
        timeline: Timeline | None = None,
    ) -> None:
        self.timeline = timeline or Timeline(table.protocol, 1)
        super().__init__(Lookup(self.timeline.cycle, {}))
        self.table, self.settings, self.clusters, self.is_learning = table, settings, clusters, is_learning
        weights = table.weights[: table.quiet_count]
        self.faults_a_cycle = p * max(float(weights.sum()), 1e-3)
        weights = weights[weights > 0] if weights.any() else np.ones(1)
        low_p = min(_LOW_FAULTS / max(weights.sum(), 1e-3), _LOW_RATIO * weights.min() ** 2 / weights.max() ** 3)
        self.p = max(p or float(low_p), _LEAST_P)
        # The table takes fewer faults to be likelier than more. Two of the commonest must not outweigh a typical one.
        self.uses_table = p * weights.max() ** 2 <= min(np.median(weights), _MOST_PAIR_RATIO * weights.min())

    def _listed_clusters(self) -> Listed:
        return self.clusters() if self.uses_table else listed(no_entries(self.table), has_pairs=False)

    def weighted(self, p: float) -> "Beam":
        return Beam(self.table, self.settings, self.clusters, p, timeline=self.timeline)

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
        table, settings = self.table, self.settings
        graph, reach = paths.make_graph(table, self.timeline, self.p), cycle_models.reach_of(table)
        guide = _guide(table, graph, settings.width, states.span_of(reach))
        effort = guiding.effort_for(guide.fault_cost, settings.width, is_short=2 * settings.patience < SHORT_DISTANCE)
        # Sweeps over cycles often lack room, and wider ones seldom change their answers. So that takes more evidence.
        effort = effort._replace(most_crowded_peak=effort.most_crowded_peak**2)
        positions = np.array([[*line.positions, *[0] * (WORD - len(line.positions))] for line in table.layout.lines])
        words, is_learning = graph.logicals.shape[1], self.is_learning

        def make(owner: list[Any]) -> Searching:
            return Searching(
                cluster_search.make_cluster(table, graph, guide, effort, settings.is_one_cycle, owner),
                positions,
                solved.make_solved(1),
                solved.make_solved(words),
                np.zeros(1, np.int64),
                settings.patience,
                graph.generators,
                graph.marks,
                self.timeline.opening if self.timeline.basis else -1,
                is_learning,
            )

        return _Workspaces(make)

    @cached_property
    def fingerprint(self) -> str:
        """The circuit and these settings decide every correction."""
        return f"beam {search.VERSION} {tuple(self.settings)}"

    def _last_correction(self, records: tuple[int, ...], time: int, closing_syndrome: int) -> tuple[int, bool]:
        """`time` is that of the part after the records."""
        tables, scratch = ready(self.tables), make_scratch(self.table.machine)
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
        return _OpenCluster((), int(self.timeline.start is not None)) if memory == BLANK else memory

    def correct(self, record: Record, memory: Any) -> tuple[int, Any]:
        """It hears the records of the cluster again from the start."""
        earlier, time = self._recalled(memory)
        is_first = bool(self.timeline.random) and time == 1
        shift = self.table.protocol.offsets[self.timeline.entries[FIRST_CYCLE]] if is_first else 0
        records, error, is_over = (*earlier, record.bits << shift), 0, True
        if earlier or record.bits or is_first:
            error, is_over = self._last_correction(records, time + 1, -1)
        if is_over and self.timeline.basis is None:
            return error, BLANK
        return error, _OpenCluster(() if is_over else records, time + 1)

    def close(self, syndrome: int, memory: Any) -> int:
        records, time = self._recalled(memory)
        return self._last_correction(records, time, syndrome)[0] if records or syndrome else 0

    def review(self, records: Iterable[Record], syndrome: int) -> int:
        """It hears the shot again, and reviews each cluster as that ends."""
        own, memory, verdicts = ready(self.tables).own, BLANK, set[int]()
        own.cluster.progress["searched"] = 0
        for record in records:
            _, memory = self.correct(record, memory)
            verdicts.add(review_last(own))
        self.close(syndrome, memory)
        verdicts.add(review_last(own))
        return OVERTURNED if OVERTURNED in verdicts else min(verdicts)


class _OpenCluster(NamedTuple):
    """The memory of `Beam.correct`."""

    records: tuple[int, ...]  # of the cluster
    time: int  # the parts of the shot so far, which matters only after a real start
