"""This compiled code keeps the logical outcomes that the searches have found for one cluster.

Each search sums some of an outcome's explanations and misses the others. So the lowest cost that any search has found
for an outcome is the best estimate of its true cost.
"""

import math
from typing import NamedTuple

import numpy as np

from qhft.codes.gf2 import Array
from qhft.jit import inlined, outlined, signed

_MOST = 16


class Outcomes(NamedTuple):
    """Outcomes holds the flips and the lowest known cost of each outcome.

    The first outcome that is added stays in place 0. Others make way for likelier ones when room runs out.
    """

    sizes: Array  # two words: the number of outcomes, and the number of words of their flips that tell them apart
    flips: Array  # [outcome, word]
    costs: Array


def make_outcomes(words: int) -> Outcomes:
    """Returns an empty set of outcomes whose flips have so many words."""
    return Outcomes(np.zeros(2, np.int64), np.zeros((_MOST, words), np.int64), np.zeros(_MOST))


@inlined
def clear(outcomes: Outcomes, compared: int) -> None:
    """Drops all outcomes. From now on, the first `compared` words of their flips tell outcomes apart."""
    outcomes.sizes[0] = 0
    outcomes.sizes[1] = compared


@outlined
def add(outcomes: Outcomes, flips: Array, cost: float) -> int:
    """Adds an outcome, or lowers the cost of a known one. Returns its place, or -1 if it is too unlikely to be kept."""
    place = count = signed(outcomes.sizes[0])
    for known in range(count):
        difference = 0
        for word in range(outcomes.sizes[1]):
            difference |= outcomes.flips[known, word] ^ flips[word]
        if not difference:
            if cost >= outcomes.costs[known]:
                return known
            place = known
    if place == _MOST:
        place = 1
        for known in range(2, count):
            if outcomes.costs[known] > outcomes.costs[place]:
                place = known
        if cost >= outcomes.costs[place]:
            return signed(-1)
    outcomes.sizes[0] = max(count, place + 1)
    outcomes.costs[place] = cost
    for word in range(outcomes.flips.shape[1]):
        outcomes.flips[place, word] = flips[word] if word < len(flips) else 0
    return place


@inlined
def likeliest(outcomes: Outcomes) -> tuple[int, float, float]:
    """Returns the place of the likeliest outcome, its cost, and its lead in cost over the next.

    If no outcome has a finite cost, the place is -1.
    """
    best = signed(-1)
    cost = math.inf
    next_cost = math.inf
    for place in range(outcomes.sizes[0]):
        if outcomes.costs[place] < cost:
            next_cost = cost
            best = place
            cost = outcomes.costs[place]
        else:
            next_cost = min(next_cost, outcomes.costs[place])
    return best, cost, next_cost - cost


@inlined
def doubt_of_first(outcomes: Outcomes) -> float:
    """Returns the share of all the odds that lies on other outcomes than that in place 0. It is 1 if none has any."""
    best, least, _ = likeliest(outcomes)
    if best < 0:
        return 1.0
    others = 0.0
    for place in range(1, outcomes.sizes[0]):
        others += math.exp(least - outcomes.costs[place])
    return others / (others + math.exp(least - outcomes.costs[0]))
