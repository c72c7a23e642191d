"""The fast engine. Its cost follows the clusters of faults, since it passes over lone harmless ones exactly."""

import math
from collections.abc import Callable
from threading import Event

import numpy as np

from qhft.codes.gf2 import Array
from qhft.engines.sampler import Sample, Task
from qhft.faults.fault_table import FaultTable
from qhft.models.branching import single_fault_verdicts
from qhft.models.coincidences import Coincidences
from qhft.shots.eventful import FIRST, NO_SKIPS, Skips, clean_chances, make_table
from qhft.shots.running import Shot, Totals
from qhft.shots.runs import NO_FLIPS, replay, run_eventful

# A lone fault whose excursion is longer than this is always run.
_LONGEST_SKIPPED = 16
# With more faults a cycle than this, few are alone, and drawing the others costs more than skipping saves.
_MOST_FAULTS_TO_SKIP = 0.6
# Pairs are passed over if the mean number of faults within their reach is below this.
_LONGEST_REACH = 0.7
_PILOT_PAIRS = 2**14
_PILOT_RUNS = 16
_CYCLES_AN_EXCURSION = 5


def draw_binomial(shots: int, chance: float, rng: np.random.Generator) -> int:
    # NumPy's binomial is off by about shots * 1e-16, and the Poisson limit by at most the chance.
    if chance < min(1e-16 * shots, 1e-4):
        return int(rng.poisson(shots * chance))
    return int(rng.binomial(shots, min(chance, 1.0)))


class FastSampler:
    """The effects that can fail a shot as its `lone` fault are all run.

    `cycles_of_two` is asked only if the answer can save work. If no two faults can fail a shot, it gives the cycles
    within which a third has to strike. `search_seconds` is what the decoder spends on each cycle that is run.
    """

    least_batch = 1

    def __init__(
        self,
        table: FaultTable,
        shot: Shot,
        task: Task,
        lone: single_fault_verdicts.Singles,
        cycles_of_two: Callable[[], float],
        search_seconds: float = 0.0,
    ) -> None:
        self.task, rates = task, table.rates(task.p)
        self.shot = shot._replace(clock=table.clock(rates), cycles=task.cycles, is_one_excursion=task.is_steady)
        quiet, cycles = self.shot.clock.quiet, 1.0 if task.is_steady else task.cycles
        # Of a cycle that starts clean: the chance that it is eventful, and the mean cycles and steps that are not.
        self.eventful, self.harmless_cycles, self.harmless_steps = 1.0, 1.0, shot.machine.depth
        self.skips, self.share = NO_SKIPS, 1.0  # of the shots that are run
        self.discarded_share = 0.0  # and of those that a lone fault discards before that
        if task.is_steady or quiet < _MOST_FAULTS_TO_SKIP * (1 + 3 * (cycles == 1)):
            self._plan_skips(rates[: table.quiet_count], lone)
            longest = table.longest_weight * float((rates / np.maximum(table.weights, 1e-300)).max(initial=0))
            if (
                self.eventful
                and longest * cycles < _LONGEST_REACH
                and (reach := longest * cycles_of_two()) < _LONGEST_REACH
            ):
                self._skip_pairs(reach)
        else:
            self.run(1, np.random.default_rng(0), NO_FLIPS)  # so that no batch is timed with the compiler in it
        faults = min(quiet * cycles + self.share, 3 * self.eventful * cycles * (1 + quiet))
        # A steady shot lasts until the state is clean, which takes long once cycles are full of faults.
        faults *= 1 + 30 * task.is_steady * min(quiet, 1) ** 2
        self.seconds_a_shot = 3e-8 * (self.share + faults) * (1.25 + table.machine.high / 100)
        self.search_seconds_a_run = 0.0
        if search_seconds and self.share:
            self.search_seconds_a_run = search_seconds * self._cycles_a_run()
            self.seconds_a_shot += self.share * self.search_seconds_a_run

    def _cycles_a_run(self) -> float:
        """The cycles that the decoder works on, in a shot that is run."""
        if self.task.is_steady:
            return self.run(_PILOT_RUNS, np.random.default_rng(0), NO_FLIPS).cycles / _PILOT_RUNS
        return min(self.task.cycles, _CYCLES_AN_EXCURSION * max(1.0, self.eventful * self.task.cycles))

    def _plan_skips(self, lengths: Array, lone: single_fault_verdicts.Singles) -> None:
        task, quiet, begins = self.task, self.shot.clock.quiet, np.cumsum(lengths) - lengths
        excursion = self.shot._replace(cycles=min(task.cycles, _LONGEST_SKIPPED), is_one_excursion=True)
        ends = replay(excursion, single_fault_verdicts.midpoints(lengths)[:, None]).ends
        is_over = (ends["is_clean"] & ~ends["is_closed"]) | (task.cycles <= _LONGEST_SKIPPED)
        # What a fault does may depend on how near the end it strikes.
        discards = lone.discarded.all(axis=0)
        is_harmful = ends["failed"] if task.is_steady else (lone.failed | (lone.discarded & ~discards)).any(axis=0)
        is_skipped = is_over & ~is_harmful

        # Any bound on the rest of the path is exact: a second fault beyond the true path is never reached.
        reaches = np.where(is_skipped, np.maximum(ends["travelled"] - begins, 0), np.inf)
        firsts = np.column_stack([begins, -np.expm1(-lengths), -np.expm1(-reaches)]).view(FIRST)[:, 0]
        is_first = np.exp(-begins) * firsts["chance"]
        eventful, harmless = is_first * firsts["second_chance"], is_first * np.exp(-reaches)
        discarding, harmless = float(harmless @ discards), harmless * ~discards
        # By its length in cycles, the chance of a harmless stretch.
        stretches = np.bincount(ends["cycles"].astype(int), harmless, 2).astype(float)
        stretches[1] += np.exp(-quiet)
        self.eventful, self.harmless_cycles = float(eventful.sum()), float(stretches @ np.arange(len(stretches)))
        self.harmless_steps = float((harmless * ends["steps"]).sum() + np.exp(-quiet) * self.shot.machine.depth)

        clean = clean_chances(stretches, 1 if task.is_steady else int(task.cycles))
        self.skips = Skips(firsts[eventful > 0], make_table(eventful[eventful > 0]), make_table(self.eventful * clean))
        self.share, self.discarded_share = float(self.skips.wait_chances.totals[-1]), discarding * float(clean.sum())
        if self.eventful:
            self.skips = self.skips._replace(discard_ratio=discarding / self.eventful)

    def _skip_pairs(self, reach: float) -> None:
        """An eventful excursion is then run only if a third fault follows its second within this length."""
        # How long the others take comes from a sample of them. That is of order p^2 in a mean cycle.
        others = self.skips._replace(wait_chances=make_table(np.ones(1)), third_begin=reach)
        shot = self.shot._replace(is_one_excursion=True)
        _, cycles, steps, *_ = run_eventful(shot, others, _PILOT_PAIRS, np.random.default_rng(0))
        chance = -math.expm1(-reach)
        self.harmless_cycles += self.eventful * (1 - chance) * cycles / _PILOT_PAIRS
        self.harmless_steps += self.eventful * (1 - chance) * steps / _PILOT_PAIRS
        self.skips, self.eventful, self.share = (
            self.skips._replace(third_chance=chance),
            self.eventful * chance,
            self.share * chance,
        )

    def run(
        self, shots: int, rng: np.random.Generator, flips: Array, reviews: int = 0, logical_errors: Array = NO_FLIPS
    ) -> Totals:
        return run_eventful(self.shot, self.skips, shots, rng, flips, reviews, logical_errors)

    def __call__(self, shots: int, rng: np.random.Generator, stop: Event | None = None, reviews: int = 0) -> Sample:
        flips, eventful = self.task.new_flips(), draw_binomial(shots, self.share, rng)
        logical_errors = self.task.new_logical_errors(eventful)
        totals = self.run(eventful, rng, flips, reviews, logical_errors)
        cycles, steps, discards = totals.cycles, totals.steps, totals.discards
        if self.discarded_share:
            discards += draw_binomial(shots - eventful, self.discarded_share / max(1 - self.share, 1e-300), rng)
        # What was passed over enters the counts of cycles and steps by its mean.
        if self.task.is_steady:
            skipped = (shots - eventful) * self.harmless_cycles / max(1 - self.eventful, 1e-300)
        else:
            skipped = shots * self.task.cycles - cycles
        steps += skipped * self.harmless_steps / max(self.harmless_cycles, 1e-300)
        sample = self.task.sample(shots, totals.failures, cycles + skipped, steps, flips)
        coincidences = Coincidences.among(logical_errors[: totals.failures - totals.gave_up], shots - discards)
        return sample._replace(
            gave_up=totals.gave_up, discards=discards, reviews=totals.reviews, coincidences=coincidences
        )
