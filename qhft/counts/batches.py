"""A batch of shots is the unit of work. Its random stream does not depend on who runs it."""

import hashlib
import time
from dataclasses import dataclass, field
from threading import Event
from typing import Any, NamedTuple

import numpy as np
import stim

from qhft.counts import csv_row
from qhft.models.fault_model import FaultModel
from qhft.models.sampler import Sample, Sampler
from qhft.shots.reviews import MOST_A_BATCH

MAX_SHOTS = 10**18

# Stim must make its first array before threads run batches, here or on a cluster. `first_call_alone` says why.
stim.PauliString(1).to_numpy()


class Order(NamedTuple):
    """An order holds all that fixes the counts of a batch. It is what a cluster's worker is sent."""

    metadata: dict[str, Any]  # of the point
    stream: str  # the name of the random stream
    number: int  # the batch's place in that stream, from 0
    shots: int
    reviews: int = 0  # the most failures to review, which changes no count


class TimedSample(NamedTuple):
    """This is the sample that a batch gave, with the time that it took."""

    sample: Sample
    seconds: float


@dataclass(eq=False)
class Batch:
    """A batch is an order with the means to run it. Setting `stop` says that its counts are no longer wanted."""

    order: Order
    model: FaultModel
    sampler: Sampler
    stop: Event = field(default_factory=Event)

    @property
    def guessed_seconds(self) -> float:
        return self.order.shots * self.sampler.seconds_a_shot


def sampler_for(model: FaultModel, metadata: dict[str, Any]) -> Sampler:
    """Returns the model's sampler for the point that has this metadata."""
    return model.sampler(metadata["p"], metadata["engine"], "by_observable" in metadata)


def shots_in(seconds: float, sampler: Sampler) -> int:
    """Returns how many shots the sampler expects to run in this time.

    The number has two significant digits, so that rounding on another machine gives the same one.
    """
    shots = seconds / max(sampler.seconds_a_shot, 1e-30)
    return max(1, min(MAX_SHOTS, int(float(f"{shots:.1e}"))))


def batch_size(number: int, sampler: Sampler) -> int:
    """Returns the number of shots for the batch at this place in its stream.

    Batches are small at first, so that `max_errors` stops early and workers finish together. They grow to two seconds.
    """
    seconds = min(1e-4 * 2 ** min(number, 20), 0.001 * (number + 1), 2.0)
    return max(shots_in(seconds, sampler), sampler.least_batch)


def reviews_in(number: int) -> int:
    """Returns the most reviews for the batch at this place in its stream.

    The first batches are small and may be all that a run has, so they get more.
    """
    return max(MOST_A_BATCH - number // 3, 2)


def run_batch(sampler: Sampler, order: Order, stop: Event | None = None) -> TimedSample:
    """Samples a batch, with random numbers that are seeded by its point, its stream and its place in that."""
    # Counting observables changes no shot.
    point = {key: value for key, value in order.metadata.items() if key != "by_observable"}
    name = f"{csv_row.identity(point)}/{order.stream}/{order.number}"
    rng = np.random.Generator(np.random.SFC64(int.from_bytes(hashlib.sha256(name.encode()).digest())))
    started = time.perf_counter()
    sample = sampler(order.shots, rng, stop, order.reviews)
    return TimedSample(sample, time.perf_counter() - started)
