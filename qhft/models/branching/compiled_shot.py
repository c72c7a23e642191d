"""A compiled shot is a timeline with one fault table and one decoder, in the form that the compiled loop reads."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qhft.decoders.lookup.decoder import Decoder
from qhft.faults.fault_table import FaultTable
from qhft.faults.noisy_timeline import NoisyTimeline
from qhft.models.branching import single_fault_verdicts
from qhft.models.branching.logical_hashing import folded
from qhft.models.branching.postselection import Postselection
from qhft.shots.shot import Schedule, Shot


@dataclass(eq=False)
class CompiledShot:
    """Its shots run on the *unit clock*, on which each effect has length 1. A sampler puts in the clock of its p."""

    noisy: NoisyTimeline
    table: FaultTable  # of all parts of the timeline
    decoder: Decoder
    postselection: Postselection

    @cached_property
    def full(self) -> Shot:
        """This shot tracks the flip of every logical operator."""
        timeline, table = self.noisy.timeline, self.table
        parts = sum(stage.times for stage in timeline.stages)
        discarding = self.postselection.compiled(table.layout)
        shot = Shot(table.machine, table.unit_clock, self.decoder.tables, parts, discarding=discarding)
        if self.noisy.has_perfect_ends:
            return shot
        lines = np.zeros(4, np.int64)
        for part, entry in timeline.entries.items():
            lines[part] = table.layout.line_of[entry]
        readouts = int(timeline.end is not None)
        schedule = Schedule(lines, timeline.opening, readouts, timeline.read_at_end, timeline.observable_mask)
        return shot._replace(schedule=schedule)

    @cached_property
    def pass_or_fail(self) -> Shot:
        """This shot serves those who ask only whether it fails. If all logical operators count, they share one word."""
        return folded(self.full) if self.noisy.has_perfect_ends else self.full

    @cached_property
    def singles(self) -> single_fault_verdicts.Singles:
        """These are the verdicts on the lone faults of a cycle, for a shot between perfect ends."""
        return single_fault_verdicts.follow(self.pass_or_fail, np.ones(self.table.quiet_count))
