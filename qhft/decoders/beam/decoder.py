"""`beam` as the decoder of a protocol."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from qhft.codes.gf2 import Array
from qhft.decoders.beam import cluster_search, cycle_models, guiding, paths, search, solved, states
from qhft.decoders.beam.cycle_step import Searching, last_correction
from qhft.decoders.beam.paths import Graph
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
from qhft.threads import PerThread

# With fewer faults a cycle than this, a lower p changes no decision.
_RAREST_FAULTS = 1e-4


class Settings(NamedTuple):
    width: int
    faults: int  # to tolerate
    is_one_cycle: bool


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


def _guides(table: FaultTable, graph: Graph, width: int, span: int) -> guiding.Guides:
    """A fault is taken to flip its block's results and a detector for each bit of its syndrome."""
    quiet = [
        graph.effects[block["effects"] : block["effects_end"]] for block in graph.blocks[table.protocol.quiet_path]
    ]
    effects = np.concatenate(quiet)
    degrees = np.bitwise_count(effects["bits"].view(np.uint64)) + np.bitwise_count(effects["syndrome"].view(np.uint64))
    return guiding.guides(effects["odds"], np.maximum(degrees.astype(int), 1), span, width)


class Beam(Decoder):
    """`clusters` gives its table. The search is weighted for `p`, or else for a low one.

    A `timeline` is needed if its start or end is not perfect. The fault table is then that of all its parts.
    """

    remembers = waits = settles_late = is_weighted = True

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
        total = max(float(weights.sum()), 1e-3)
        self.p, self.faults_a_cycle = max(p, _RAREST_FAULTS / total), p * total
        # The table takes fewer faults to be likelier than more. Two of the commonest must not outweigh a typical one.
        self.uses_table = not weights.any() or p * weights.max() ** 2 <= np.median(weights[weights > 0])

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
        return super().tables._replace(slots=slots, corrections=corrections, high=high, is_foldable=False)

    def _own(self, keys: Array, rows: Array) -> _Workspaces:
        table, settings = self.table, self.settings
        graph, reach = paths.make_graph(table, self.timeline, self.p), cycle_models.reach_of(table)
        guides = _guides(table, graph, settings.width, states.span_of(reach))
        positions = np.array([[*line.positions, *[0] * (WORD - len(line.positions))] for line in table.layout.lines])
        words, is_learning = graph.logicals.shape[1], self.is_learning

        def make(owner: list[Any]) -> Searching:
            return Searching(
                cluster_search.make_cluster(table, graph, guides, settings.is_one_cycle, owner),
                positions,
                solved.make_solved(1),
                solved.make_solved(words),
                np.zeros(1, np.int64),
                settings.faults,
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

    def _recalled(self, memory: Any) -> "_Heard":
        return _Heard((), int(self.timeline.start is not None)) if memory == BLANK else memory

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
        return error, _Heard(() if is_over else records, time + 1)

    def close(self, syndrome: int, memory: Any) -> int:
        records, time = self._recalled(memory)
        return self._last_correction(records, time, syndrome)[0] if records or syndrome else 0


class _Heard(NamedTuple):
    """The memory of `Beam.correct`."""

    records: tuple[int, ...]  # of the cluster
    time: int  # the parts of the shot so far, which matters only after a real start
