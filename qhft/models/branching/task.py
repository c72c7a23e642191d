"""A task tells either engine of a protocol what to run and what to count."""

from typing import NamedTuple

from qhft.models.sampler import Durations, Sample


class Task(NamedTuple):
    """A task describes the shots at one p.

    In a steady task, a shot is one cycle from a clean state and all that follows until the state is clean again.
    `cycles` then only bounds it.
    """

    p: float
    cycles: float
    is_steady: bool
    logicals: int  # of how many logical operators the flips are counted: all 2k, or none
    observables: slice  # those of the logical operators whose flips fail a shot
    wait_share: float | None  # of the time steps; None if a shot is not all cycles, and so has no mean depth

    @property
    def has_cycles(self) -> bool:
        """Says whether the rate of a shot is spread over several cycles, so that the likeness of failures matters."""
        return self.cycles > 1 and not self.is_steady

    def finished(self, sample: Sample, shots: int, cycles: float, steps: float) -> Sample:
        """Returns the sample with the durations of its shots, and with the flips of the observables alone."""
        durations = Durations(shots)
        if self.wait_share is not None:
            durations = Durations(shots, round(cycles), round(steps), round(steps * self.wait_share))
        by_basis, by_operator = sample.flips[:2], sample.flips[2:]
        return sample._replace(durations=durations, flips=by_basis + by_operator[self.observables])
