"""A fault model offers its failing shots, however rare they are, as independent *chains*.

Each chain gives an unbiased estimate of the chance that a shot fails, by whatever method suits the model. The spread
among the chains gives the interval, so it holds even where the shots within one chain are far from independent.

A chain can also say which noise its failures are owed to. The *part* of a group of sites in a chance is the derivative
of that chance's logarithm by the logarithm of the group's probabilities, with the decoder held fixed.
"""

from collections.abc import Iterable
from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse

from qhft.codes.gf2 import Array
from qhft.deadlines import Deadline
from qhft.models.outcomes import Outcomes
from qhft.noise.sites import Site

NO_PARTS = np.zeros(0)


class Chance(NamedTuple):
    """This is one chain's estimate of a chance, from so many `shots` that are of the kind in question."""

    value: float
    parts: Array = NO_PARTS  # [group], if groups were asked for
    shots: int = 0


class Chain(NamedTuple):
    """A chain has the chance that a shot is kept and fails, and the chance that it is kept."""

    failing: Chance
    kept: Chance


class Chains(Protocol):
    """This is a source of chains for one experiment at one p. Several threads may call it at once."""

    groups: list[str]  # the names of the groups of sites, if any were asked for
    seconds_a_size: float  # a rough guess at the time of a chain over its size, which is the same on every machine
    least_size: int
    most_size: int

    def __call__(self, size: int, rng: np.random.Generator, deadline: Deadline) -> Chain:
        """Runs one chain, whose variance falls as its size grows. It raises `OutOfTime` if the deadline passes."""

    def reviewed(self) -> Outcomes | None:
        """Returns the outcomes of some typical failures with their reviews, or None if it has none to offer."""


def memberships(sites: Iterable[Site], by: str) -> tuple[list[str], sparse.csr_array]:
    """Returns the names of the groups of these sites, and as [site, group] the share of each site that each has."""
    numbers: dict[str, int] = {}
    starts, columns, shares = [0], list[int](), list[float]()
    for site in sites:
        groups = site.groups(by)
        columns += [numbers.setdefault(name, len(numbers)) for name in groups]
        shares += [1 / len(groups)] * len(groups)
        starts.append(len(columns))
    return list(numbers), sparse.csr_array((shares, columns, starts), (len(starts) - 1, len(numbers)))
