"""A job samples one point. It plans the batches that the point needs, and adds up those that have come back."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from qhft.counts import batches
from qhft.counts.batches import Batch, Order, TimedSample
from qhft.counts.point import Point, extended, wants_reviews, with_survey
from qhft.counts.tally import Span
from qhft.models.fault_model import FaultModel
from qhft.shots.reviews import Reviews

# What a point may take, by the sampler's own guess, where the caller sets no number of shots.
DEFAULT_SECONDS = 3.0


class Goal(NamedTuple):
    """A goal says when a point is done, and what to count on the way."""

    shots: int | None  # None for as many as take `DEFAULT_SECONDS`
    max_errors: int | None
    observables: bool  # whether to count the flips of each


class Job:
    """A job takes a point from its `stored` counts to the goal, by going on with the stream of `span`.

    Batches come back in any order but count in their own, so the stop does not depend on who is quicker.
    """

    def __init__(self, model: FaultModel, stored: Point, span: Span, goal: Goal) -> None:
        self.model = model
        self.sampler = batches.sampler_for(model, stored.metadata)
        self.shots = goal.shots or batches.shots_in(DEFAULT_SECONDS, self.sampler)
        self.max_errors = goal.max_errors or math.inf
        # The point and the span hold the batches that count so far.
        self.point = stored
        self.span = span
        self.saved_point = stored
        self.next_number = span.batches
        self.planned_shots = stored.shots
        # These batches came back before their turn. Each is kept by its number, with its shots.
        self.early: dict[int, tuple[int, TimedSample]] = {}
        # These totals include the early batches.
        self.seen_shots = stored.shots
        self.seen_errors = stored.errors

    @property
    def share(self) -> float:
        """This share of the job is done, by shots or by errors, whichever is further."""
        return min(1.0, max(self.point.shots / self.shots, self.point.errors / self.max_errors))

    @property
    def is_done(self) -> bool:
        return self.point.shots >= self.shots or self.point.errors >= self.max_errors

    @property
    def is_planned(self) -> bool:
        """Says whether every shot of the goal is in some batch."""
        return self.planned_shots >= self.shots

    def plan(self) -> Batch | None:
        """Returns the next batch, or None if those already planned have all the shots, or probably enough errors."""
        if self.is_planned or self.seen_errors >= self.max_errors:
            return None
        highest_rate = (self.seen_errors + math.sqrt(self.seen_errors) + 1) / (self.seen_shots + 1)
        if self.seen_errors + highest_rate * (self.planned_shots - self.seen_shots) >= self.max_errors:
            return None
        shots = min(batches.batch_size(self.next_number, self.sampler), self.shots - self.planned_shots)
        reviews = batches.reviews_in(self.next_number) if wants_reviews(self.point) else 0
        order = Order(self.point.metadata, self.span.stream, self.next_number, shots, reviews)
        self.next_number += 1
        self.planned_shots += shots
        return Batch(order, self.model, self.sampler)

    def receive(self, order: Order, result: TimedSample) -> Iterator[Point]:
        """Takes in a batch that has come back, and yields the point anew after each batch that now counts."""
        self.early[order.number] = order.shots, result
        self.seen_shots += order.shots
        self.seen_errors += result.sample.outcomes.errors
        while self.span.batches in self.early and not self.is_done:
            shots, (sample, seconds) = self.early.pop(self.span.batches)
            # Whether a batch beyond the sample was reviewed depends on when it was planned, so its reviews never count.
            if not wants_reviews(self.point):
                sample = sample._replace(outcomes=sample.outcomes._replace(reviews=Reviews()))
            # One statement sets both, so that an interrupt cannot leave one ahead of the other for the last save.
            self.span, self.point = self.span.plus(shots, sample), extended(self.point, shots, sample, seconds)
            yield self.point

    def finish(self) -> None:
        """Completes the point, and lets go of the model and the sampler so that their tables can be freed."""
        self.point = with_survey(self.point, self.sampler)
        del self.model, self.sampler
