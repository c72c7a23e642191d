"""A fault model offers its shots to `estimate` as strata.

A *stratum* is a class of shots whose probability is known exactly, such as those with three faults. Only the share of
its shots that fail has to be measured, and that share stays large however low p is. A *mixture* holds the strata at one
p with their probabilities, so the failure rate is the sum of their products.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Protocol, TypeVar

import numpy as np
from scipy.special import gammaln

from qhft.codes.gf2 import Array
from qhft.models.outcomes import Outcomes
from qhft.threads import worked_ahead

T = TypeVar("T")

# The sampling of some strata may take this long, by guesses that are the same on every machine.
BUDGET_SECONDS = 10.0
# A new stratum gets so many shots, from which its further ones are planned.
PILOT_SHOTS = 200
# No estimate is made for shots with more faults than this on average.
MAX_MEAN_FAULTS = 600
# A worker samples for about so many guessed seconds at a time. Ctrl-C waits for compiled code, so they are few.
_SECONDS_A_PART = 0.015


def poisson_chances(mean: float, counts: Array) -> Array:
    """Returns the probability of each of these counts under the Poisson distribution of this mean."""
    return np.asarray(np.exp(counts * math.log(mean) - mean - gammaln(counts + 1)))


class Stratum(ABC):
    """A stratum samples its own shots, and keeps what they have come to so far."""

    def __init__(self, seconds_a_shot: float) -> None:
        self.seconds_a_shot = seconds_a_shot
        self.shots = 0
        self.outcomes = Outcomes()
        # The shares of its shots that fail and that are discarded, where they are known without sampling.
        self.exact_failing: float | None = None
        self.exact_discarded: float | None = None

    @abstractmethod
    def sample(self, shots: int) -> None:
        """Samples so many more of its shots, and adds them to `shots` and `outcomes`."""

    def in_parts(
        self, shots: int, rng: np.random.Generator, sample: Callable[[int, np.random.Generator], T]
    ) -> Iterator[T]:
        """Yields what `sample` returns for parts of so many shots, which all workers share.

        Each part has its own random numbers, so the number of workers changes nothing.
        """
        size = max(int(_SECONDS_A_PART / self.seconds_a_shot), 1)
        if shots <= size:
            return iter([sample(shots, rng)])
        return worked_ahead(partial(sample, min(size, shots - done), rng.spawn(1)[0]) for done in range(0, shots, size))

    def enumerate_if_quicker(self, shots: float) -> bool:
        """Sets `exact_failing` if working that out beats sampling so many more shots, and says whether it did."""
        return False

    def reviewed(self, failures: int) -> Outcomes:
        """Returns the outcomes of some of its failures, with reviews of about so many of them."""
        return self.outcomes

    @property
    def failing(self) -> float:
        """This share of its shots fails, exactly or as measured."""
        return self.outcomes.errors / self.shots if self.exact_failing is None else self.exact_failing

    @property
    def discarded(self) -> float:
        """This share of its shots is discarded, exactly or as measured."""
        return self.outcomes.discards / self.shots if self.exact_discarded is None else self.exact_discarded


class KnownStratum(Stratum):
    """A known stratum needs no sampling, since each of its shots has been tried."""

    def __init__(self, failing: float, discarded: float = 0.0) -> None:
        super().__init__(0.0)
        self.exact_failing, self.exact_discarded = failing, discarded

    def sample(self, shots: int) -> None:
        raise NotImplementedError("a known stratum is never sampled")


@dataclass(eq=False)
class Mixture:
    """A mixture holds the strata of a shot at one p. The shots in none of them neither fail nor are discarded."""

    p: float
    strata: list[Stratum]
    chances: Array  # that a shot lies in each stratum
    is_postselected: bool = False
    is_reviewed: bool = False  # its failures can be reviewed, to tell how many are the decoder's own

    @classmethod
    def faultless(cls, p: float) -> "Mixture":
        """Returns the mixture of a shot that cannot fail."""
        return cls(p, [], np.zeros(0))

    @property
    def failing(self) -> float:
        """This is the chance that a shot fails, as far as it has been measured."""
        return float(self.chances @ [stratum.failing for stratum in self.strata])

    @property
    def can_discard(self) -> bool:
        """Says whether shots can be discarded. A user's decoder may discard some, which shows only when it does."""
        return self.is_postselected or any(stratum.discarded for stratum in self.strata)

    def slack(self) -> tuple[float, float]:
        """Returns how far the true chance of a failure may lie below and above `failing`, apart from sampling."""
        return 0.0, 0.0

    def cycles_a_shot(self) -> float:
        """Returns the number by which the rate of a shot is divided. It is 1 except in an endless memory."""
        return 1.0

    def mean_depth(self) -> float | None:
        """Returns the mean time steps of a cycle in an endless memory, and else None."""
        return None


class Stratification(Protocol):
    """A stratification splits the shots of one experiment into strata, at any p."""

    # If all mixtures are made of the same strata, so that sampling for one p serves all, this is the range of p over
    # which their curve is worth following. Otherwise it is None.
    shared_range: tuple[float, float] | None

    def at(self, p: float, *, is_reported: bool = False) -> Mixture:
        """Returns the mixture at this p, whose strata have had their pilot shots.

        Only a mixture that `is_reported` to the user needs to keep failures for reviews.
        """
