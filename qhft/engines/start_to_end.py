"""A simulation whose start or end is not perfect. It runs on the same loop, with all parts in one fault table."""

import hashlib
import math
from dataclasses import dataclass, field
from functools import cached_property
from threading import Event
from typing import Any

import numpy as np

from qhft.codes.gf2 import Array
from qhft.decoders.beam.decoder import Beam, listed, no_entries, settings_for
from qhft.decoders.lookup.decoder import Decoder
from qhft.engines.fast import draw_binomial
from qhft.engines.sampler import Durations, Sample, Sampler, Task
from qhft.engines.simulation import Simulation, protocol_hash
from qhft.errors import NotApplicable
from qhft.faults.fault_table import FaultTable
from qhft.models.branching.single_fault_verdicts import midpoints
from qhft.models.coincidences import Coincidences
from qhft.noise import noise_models as noises
from qhft.protocols.timeline import Timeline
from qhft.shots.eventful import FIRST, NO_SKIPS, Skips, make_table
from qhft.shots.running import Schedule, Shot, Totals
from qhft.shots.runs import NO_FLIPS, replay, run_eventful

# Of a shot that takes no branch: with more effects, or more faults, single faults are not followed in advance.
_MOST_EFFECTS_TO_SKIP, _MOST_FAULTS_TO_SKIP = 10**6, 2.5


def quiet_effects(timeline: Timeline, table: FaultTable) -> Array:
    """The effects of the table, in the order in which a shot that takes no branch passes them."""
    parts = (np.tile(table.quiet_effects(timeline.entries[part]), times) for part, _, times in timeline.stages)
    return np.concatenate(list(parts)).astype(int)


def quiet_total(timeline: Timeline, table: FaultTable, values: Array) -> float:
    """The sum of a value of each of those effects."""
    return float(
        sum(times * values[table.quiet_effects(timeline.entries[part])].sum() for part, _, times in timeline.stages)
    )


class StartToEndSampler:
    """It passes over the shots with no fault, and those with one that is harmless or discards them."""

    least_batch = 1

    def __init__(self, timeline: Timeline, table: FaultTable, shot: Shot, task: Task, search_seconds: float) -> None:
        rates = table.rates(task.p)
        self.task, self.shot = task, shot._replace(clock=table.clock(rates))
        self.skips, self.share, self.discarded_share = NO_SKIPS, 1.0, 0.0
        faults = quiet_total(timeline, table, rates)
        if faults < _MOST_FAULTS_TO_SKIP and quiet_total(timeline, table, np.ones(len(rates))) < _MOST_EFFECTS_TO_SKIP:
            self._plan_skips(rates[quiet_effects(timeline, table)])
        else:
            self.run(1, np.random.default_rng(0), NO_FLIPS)  # so that no batch is timed with the compiler in it
        self.search_seconds_a_run = search_seconds * min(shot.cycles, 3 * (2 + faults))
        self.seconds_a_shot = self.share * (1e-7 * (2 + faults) + self.search_seconds_a_run)

    def _plan_skips(self, lengths: Array) -> None:
        begins, lengths = (np.cumsum(lengths) - lengths)[lengths > 0], lengths[lengths > 0]
        ends = replay(self.shot, midpoints(lengths)[:, None]).ends
        reaches = np.where(ends["failed"], np.inf, np.maximum(ends["travelled"] - begins, 0))
        firsts = np.column_stack([begins, -np.expm1(-lengths), -np.expm1(-reaches)]).view(FIRST)[:, 0]
        is_first = np.exp(-begins) * firsts["chance"]
        eventful = is_first * firsts["second_chance"]
        self.share, self.discarded_share = (
            float(eventful.sum()),
            float(is_first * np.exp(-reaches) @ ends["is_discarded"]),
        )
        chances = make_table(eventful[eventful > 0])
        self.skips = Skips(firsts[eventful > 0], chances, make_table(np.ones(1)), is_for_whole_shot=True)

    def run(
        self, shots: int, rng: np.random.Generator, flips: Array, reviews: int = 0, logical_errors: Array = NO_FLIPS
    ) -> Totals:
        return run_eventful(self.shot, self.skips, shots, rng, flips, reviews, logical_errors)

    def __call__(self, shots: int, rng: np.random.Generator, stop: Event | None = None, reviews: int = 0) -> Sample:
        flips, eventful = self.task.new_flips(), draw_binomial(shots, self.share, rng)
        logical_errors = self.task.new_logical_errors(eventful)
        totals = self.run(eventful, rng, flips, reviews, logical_errors)
        discards = draw_binomial(shots - eventful, self.discarded_share / max(1 - self.share, 1e-300), rng)
        discards += totals.discards
        coincidences = Coincidences.among(logical_errors[: totals.failures - totals.gave_up], shots - discards)
        return Sample(
            totals.failures,
            Durations(shots),
            tuple(flips.tolist()),
            totals.gave_up,
            discards,
            totals.reviews,
            coincidences,
        )


@dataclass(eq=False)
class _OfOneBasis:
    """Keeps the flips of the observables alone. A shot has no mean depth of a cycle, since it is not all cycles."""

    sampler: Sampler
    observables: slice

    def __post_init__(self) -> None:
        self.seconds_a_shot, self.least_batch = self.sampler.seconds_a_shot, self.sampler.least_batch

    def __call__(self, shots: int, rng: np.random.Generator, stop: Event | None = None, reviews: int = 0) -> Sample:
        sample = self.sampler(shots, rng, stop, reviews)
        return sample._replace(durations=Durations(shots), flips=sample.flips[:2] + sample.flips[2:][self.observables])


@dataclass(eq=False)
class StartToEnd(Simulation):
    """`protocol` and `table` are those of the cycle alone, for which the tables of the decoders are made."""

    parts: Timeline = field(kw_only=True)

    @property
    def timeline(self) -> Timeline:
        return self.parts

    @cached_property
    def p_limit(self) -> float:
        return noises.p_limit(self.noise, self.parts.joined)

    @cached_property
    def whole_table(self) -> FaultTable:
        return FaultTable(self.parts.joined, self.noise)

    @cached_property
    def _exclusive_table(self) -> FaultTable:
        return FaultTable(self.parts.joined, self.noise, is_exclusive=True)

    @cached_property
    def decoder(self) -> Decoder:
        """The table of `beam` knows only the clusters between usual cycles, so here it searches them all."""
        self._check_own_decoder()
        # A first reading that is random has to be corrected even where every other change discards the shot.
        if self.parts.random or (self.decoding == "beam" and self.postselect != "all"):
            empty = listed(no_entries(self.whole_table), has_pairs=False)
            settings = settings_for(self.protocol.group, self.width, self.faults, is_one_cycle=False)
            return Beam(self.whole_table, settings, lambda: empty, timeline=self.parts)
        return super().decoder

    def _shot(self, table: FaultTable, decoder: Decoder) -> Shot:
        timeline, lines = self.parts, np.zeros(4, np.int64)
        for part, entry in timeline.entries.items():
            lines[part] = table.layout.line_of[entry]
        readouts = int(timeline.end is not None)
        return Shot(
            table.machine,
            table.unit_clock,
            decoder.tables,
            sum(stage.times for stage in timeline.stages),
            discarding=self.postselection.compiled(table.layout),
            schedule=Schedule(lines, timeline.opening, readouts, timeline.read_at_end, timeline.observable_mask),
        )

    @property
    def unit_shot(self) -> Shot:
        return self._shot(self.whole_table, self.decoder)

    @cached_property
    def metadata(self) -> dict[str, Any]:
        widest = max(block.circuit.width for block in self.parts.joined.blocks)
        found = {key: value for key, value in super().metadata.items() if key not in ("cycle_seconds", "depth")}
        return found | {"qubits": max(found["qubits"], widest)}

    @cached_property
    def fingerprint(self) -> str:
        whole = f"{protocol_hash(self.parts.joined, self.noise)} {self.parts.basis} {self.parts.random}"
        if self.postselection.has_random_bits_behind_branches:
            whole += " quiet path"  # Counts from before these bits were left out have too many discards.
        return hashlib.sha256(f"{whole} {self.decoder.fingerprint}".encode()).hexdigest()

    def endless(self) -> Simulation:
        raise NotApplicable("An endless memory has no start and no end. Leave out --steady, or --start and --end.")

    @cached_property
    def mean_faults(self) -> float:
        """In a shot that takes no branch, over p."""
        return quiet_total(self.parts, self.whole_table, self.whole_table.weights)

    def shot_sampler(self, p: float, observables: bool = False) -> StartToEndSampler:
        table = self.whole_table if self.whole_table.is_poisson(p) else self._exclusive_table
        decoder = self.decoder.weighted(p)
        search_seconds = decoder.seconds_a_cycle * math.sqrt(min(1.0, 0.01 + p * self.mean_faults))
        return StartToEndSampler(
            self.parts, table, self._shot(table, decoder), self.task(p, observables), search_seconds
        )

    def sampler(self, p: float, engine: str, observables: bool = False) -> Sampler:
        own = super().sampler(p, engine, observables) if engine == "stim" else self.shot_sampler(p, observables)
        return _OfOneBasis(own, self.parts.observables)
