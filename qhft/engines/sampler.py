"""What an engine is asked for, and what it gives back."""

from threading import Event
from typing import NamedTuple, Protocol

import numpy as np

from qhft.codes.gf2 import Array
from qhft.models.coincidences import MOST_PAIRS_AT_ONCE, Coincidences
from qhft.shots.reviews import Reviews

# What a survey may take, by the sampler's own guess.
_SURVEY_SECONDS = 2.0


class Durations(NamedTuple):
    """How long some shots took. `waits` are the steps that prepare or measure."""

    shots: int = 0
    cycles: int = 0
    steps: int = 0
    waits: int = 0

    def plus(self, other: "Durations") -> "Durations":
        return Durations(*(a + b for a, b in zip(self, other, strict=True)))


class Sample(NamedTuple):
    errors: int
    durations: Durations = Durations()
    flips: tuple[int, ...] = ()  # if asked for: the shots that flip any logical X, any logical Z, and each operator
    gave_up: int = 0  # the errors in which the decoder's search found no explanation
    discards: int = 0
    reviews: Reviews = Reviews()  # of some of the errors in which it did not give up
    coincidences: Coincidences = Coincidences()


def count_flips(flipped: Array, counts: Array) -> Array:
    """`Sample.flips`, from flips as [operator, shot] and the shots that each stands for. X and Z take turns."""
    bases = [flipped[basis::2].any(axis=0) for basis in (0, 1)]
    return np.asarray(np.vstack([*bases, flipped]) @ counts)


class Task(NamedTuple):
    """In a steady task, a shot is one cycle from a clean state and all that follows until the state is clean again.

    `cycles` then only bounds it.
    """

    p: float
    cycles: float
    is_steady: bool
    observables: int  # how many to count: all, or 0
    wait_share: float  # of the time steps

    def new_flips(self) -> Array:
        return np.zeros(self.observables and 2 + self.observables, np.int64)

    @property
    def has_cycles(self) -> bool:
        """Says whether the rate of a shot is spread over several cycles, so that the likeness of failures matters."""
        return self.cycles > 1 and not self.is_steady

    def new_logical_errors(self, shots: int) -> Array:
        return np.empty(shots * self.has_cycles, np.int64)

    def sample(self, shots: int, errors: int, cycles: float, steps: float, flips: Array) -> Sample:
        durations = Durations(shots, round(cycles), round(steps), round(steps * self.wait_share))
        return Sample(errors, durations, tuple(flips.tolist()))


class Sampler(Protocol):
    seconds_a_shot: float  # a rough guess that is the same on every machine; it sizes the batches
    least_batch: int  # below this, a batch's fixed cost would dominate

    def __call__(self, shots: int, rng: np.random.Generator, stop: Event | None = None, reviews: int = 0) -> Sample:
        """Up to so many failures get `reviews`, chosen at random. That is asked only where the decoder is `beam`.

        Once `stop` is set, the counts are unwanted and the call may end early.
        """


def surveyed(sampler: Sampler, rate: float) -> Coincidences:
    """Samples some further shots, which fail at about this rate, only to see how alike their failures are."""
    shots = min(2 * MOST_PAIRS_AT_ONCE / rate, _SURVEY_SECONDS / max(sampler.seconds_a_shot, 1e-30))
    return sampler(max(int(shots), 100), np.random.default_rng(0)).coincidences
