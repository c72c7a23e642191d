"""A deadline shares a user's time limit among the steps of some work.

Without a time limit, each step has a budget of guessed seconds instead. Those guesses are the same on every machine, so
a seed then fixes the result.
"""

import math
import time
from typing import NamedTuple

from qhft.errors import check_time_limit


class OutOfTime(Exception):
    """A step raises this to give up at its deadline. It never reaches the user."""


class Deadline(NamedTuple):
    """A deadline is a moment of the monotonic clock. It is infinite if there is no time limit."""

    moment: float = math.inf

    @classmethod
    def after(cls, seconds: float | None) -> "Deadline":
        """Returns the deadline for a user's time limit, or refuses one that is not a positive number or None."""
        check_time_limit(seconds)
        return cls() if seconds is None else cls(time.monotonic() + seconds)

    @property
    def is_set(self) -> bool:
        return self.moment < math.inf

    @property
    def seconds_left(self) -> float:
        return self.moment - time.monotonic()

    def share(self, share: float) -> "Deadline":
        """Returns the deadline of a step that gets this share of the time that is left."""
        return Deadline(time.monotonic() + share * self.seconds_left) if self.is_set else self

    def check(self) -> None:
        """Raises `OutOfTime` if the deadline has passed."""
        if self.seconds_left < 0:
            raise OutOfTime


NEVER = Deadline()
