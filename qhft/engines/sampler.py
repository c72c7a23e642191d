"""What an engine is asked for, and what it gives back."""

from threading import Event
from typing import NamedTuple, Protocol

import numpy as np

from qhft.codes.gf2 import Array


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

    def sample(self, shots: int, errors: int, cycles: float, steps: float, flips: Array) -> Sample:
        durations = Durations(shots, round(cycles), round(steps), round(steps * self.wait_share))
        return Sample(errors, durations, tuple(flips.tolist()))


class Sampler(Protocol):
    seconds_a_shot: float  # a rough guess that is the same on every machine; it sizes the batches
    least_batch: int  # below this, a batch's fixed cost would dominate

    def __call__(self, shots: int, rng: np.random.Generator, stop: Event | None = None) -> Sample:
        """Once `stop` is set, the counts are unwanted and the call may end early."""
