"""This is the fast engine for protocols.

It runs only the shots that its plan cannot prove harmless, and counts the others.

So its cost follows the clusters of faults and not the number of shots, while its counts have the exact distribution.
"""

from threading import Event

import numpy as np

from qhft.models.branching.skipping import SkipPlan
from qhft.models.branching.task import Task
from qhft.models.coincidences import Coincidences
from qhft.models.outcomes import Outcomes
from qhft.models.sampler import Sample, draw_binomial, no_flips_yet
from qhft.shots.running import Totals
from qhft.shots.runs import run_eventful


def outcomes_of(totals: Totals) -> Outcomes:
    """Returns the outcomes among the totals of the compiled loop."""
    return Outcomes(totals.failures, totals.gave_up, totals.discards, totals.reviews)


class FastSampler:
    """This `Sampler` runs the shots of a task by either plan of skipping.py."""

    least_batch = 1

    def __init__(self, task: Task, plan: SkipPlan) -> None:
        self.task, self.plan = task, plan
        self.seconds_a_shot = plan.seconds_a_shot

    def __call__(self, shots: int, rng: np.random.Generator, stop: Event | None = None, reviews: int = 0) -> Sample:
        task, plan = self.task, self.plan
        eventful = draw_binomial(shots, plan.share, rng)
        flips = no_flips_yet(task.logicals)
        logical_errors = np.empty(eventful if task.has_cycles else 0, np.int64)
        totals = run_eventful(plan.shot, plan.skips, eventful, rng, flips, reviews, logical_errors)
        outcomes = outcomes_of(totals)
        if plan.discarded_share:
            chance = plan.discarded_share / max(1 - plan.share, 1e-300)
            outcomes = outcomes.plus(Outcomes(discards=draw_binomial(shots - eventful, chance, rng)))
        coincidences = Coincidences.among(logical_errors[: outcomes.reviewable], shots - outcomes.discards)
        sample = Sample(outcomes, flips=tuple(flips.tolist()), coincidences=coincidences)

        # What was passed over enters the counts of cycles and steps by its mean.
        if task.is_steady:
            skipped_cycles = (shots - eventful) * plan.harmless_cycles / max(1 - plan.eventful, 1e-300)
        else:
            skipped_cycles = shots * task.cycles - totals.cycles
        skipped_steps = skipped_cycles * plan.harmless_steps / max(plan.harmless_cycles, 1e-300)
        return task.finished(sample, shots, totals.cycles + skipped_cycles, totals.steps + skipped_steps)
