"""Which states the search keeps: its width, and the discount for the detectors that a state leaves unexplained."""

import math
from typing import NamedTuple

import numpy as np

from qhft.codes.gf2 import Array
from qhft.errors import check_count

DEFAULT_WIDTH, MAX_WIDTH = 128, 2**14
# The attempts at a search: the first, one for an answer that is in doubt, and one for when no state survives.
FIRST, CLOSER, WIDEST = range(3)
CLOSER_TIMES, WIDEST_TIMES = 4, 16
# An event is typically charged as one among so many.
_TYPICAL_EVENTS = 8


class Guide(NamedTuple):
    """Which states are kept. A state's *score* is its weight times the discount for its unexplained detectors."""

    discounts: Array
    width: int
    threshold: float  # of a score, over the best one
    event_discount: float  # what one more event typically costs a state


Guides = tuple[Guide, Guide, Guide]


def check_width(width: int) -> None:
    check_count("The width", width, 1, MAX_WIDTH)


def guides(odds: Array, degrees: Array, span: int, width: int) -> Guides:
    """One for each attempt, from the odds of the mechanisms and the number of detectors of each.

    All scales follow the cost of a typical fault, so that they suit any error rate. Unexplained detectors are charged
    for as many faults as they typically take. The charge grows a little less than in proportion, since one fault can
    flip many.
    """
    is_fault = odds < 1  # the others are as likely as not, so they cost nothing
    odds, degrees = np.append(odds[is_fault], 1e-30), np.append(degrees[is_fault], 1)
    cost = max(-float(odds @ np.log(odds) / odds.sum()), 0.5)
    degree = float(odds @ degrees**2 / (odds @ degrees))
    discounts = np.exp(-np.minimum(1.2 * cost * (np.arange(64 * span + 2) / degree) ** 0.85, 400))
    event_discount = float(discounts[_TYPICAL_EVENTS]) ** (1 / _TYPICAL_EVENTS)

    def guide(width: int) -> Guide:
        faults = 1.5 + 0.25 * max(math.log2(width / DEFAULT_WIDTH), 0)
        return Guide(discounts, width, math.exp(-faults * max(cost, 5.5)), event_discount)

    return guide(width), guide(CLOSER_TIMES * width), guide(WIDEST_TIMES * width)
