"""These settings say which states the first sweep keeps, and how wide and long the searches after it may be.

All scales follow the cost of a typical fault, so that they suit any error rate.
"""

import math
from numbers import Real
from typing import NamedTuple

import numpy as np

from qhft.codes.gf2 import Array
from qhft.errors import InputError, check_count
from qhft.jit import inlined

DEFAULT_WIDTH, MAX_WIDTH = 128, 2**14
# The wrong half of a logical operator of distance 11 has fewer faults than this.
FEW_FAULTS = 6.5
# Each rung of the ladder is so many times as wide as the last.
WIDENING = 4
_WIDEST_RUNG = 2**16
# An event is typically charged as one among so many.
_TYPICAL_EVENTS = 8
# Where faults are common, a depth of one fault would be too little, so it counts as at least this cost.
_LEAST_DEPTH_UNIT = 5.5
# A glance can misjudge a near tie. Where faults cost more than this and the distance is low, the rate hangs on such
# ties between pairs, and their answers are mostly remembered anyway. So no glance is taken there.
_RARE_COST = 8.8
# Belief propagation sees costs that are scaled down to this typical one.
_BELIEVED_COST = 7.0
# Each doubling of the width makes the sweeps for rivals so much deeper.
_DEEPER_DOUBTS = 1.5
# With this much more depth, the doubts of small models with switches agreed with those of a full search.
_DEEPER_FOR_SWITCHES = 6.0
# The guide charges less than this share of a fault for one detector if a typical fault flips more than five.
_DENSE_CHARGE = 0.3
# With so few detectors all answers are remembered, and with so short a reach the states are few. Such a model can
# afford a depth that drops next to nothing.
_FEW_DETECTORS, _SHORT_REACH, _WHOLE_DEPTH = 12, 3, 80.0


class Guide(NamedTuple):
    """A Guide says which states the first sweep keeps.

    A state's *score* is its weight times the discount for its unexplained detectors.
    """

    discounts: Array  # [number of unexplained detectors]
    width: int
    threshold: float  # the least score that is kept, as a share of the best one
    event_discount: float  # what one more event typically costs a state
    fault_cost: float  # the cost of a typical fault
    last_peak: float = math.inf  # The sweep stops, with no state, once a dropped one may have come to lead by this.


class Effort(NamedTuple):
    """An Effort says when an answer is in doubt, and how hard the searches after the first sweep then try.

    A budget counts the visits of the tree search to edges.
    """

    # This is 1 if the distance is too low for long strings of faults to matter. A service cannot hold a bool.
    is_short: int
    fault_cost: float  # the cost of a typical fault
    depth_unit: float  # the cost that counts as one fault in the depth of a search
    belief_scale: float  # the factor on the costs that belief propagation sees
    least_gain: float  # The tree search looks for explanations that are at least this much cheaper than the answer.
    most_density: float  # With more events within the reach of a mechanism, the first sweep is not worth its time.
    most_glance_fall: float  # A glance stands if no stretch has cost its best state so much more than is typical.
    most_glance_fall_among_many: float  # This limit holds instead for an answer of many faults.
    least_glance_lead: float  # Its sums are rough, so its answer also has to be so many times as likely as any other.
    least_lead: float  # The same holds for the first sweep, with this factor.
    # An answer is in doubt if a state that the first sweep dropped may have come to lead by `most_peak`. That is asked
    # only of answers below the `watched_cost`. For a state that had no room it is always asked, with its own limit.
    most_peak: float
    watched_cost: float
    string_cost: float  # An answer that costs more, but not many faults, may be the wrong half of a logical operator.
    # An answer that costs more than this for each event is checked even if matching bears it out. Matching has to split
    # larger faults into edges, and with those weights it can prefer the longer way round too.
    sparse_event_cost: float
    most_crowded_peak: float
    tree_budget: int  # the budget for checking an answer of few faults
    # A narrow sweep loses a little of the weight of each fault. So for each rung that is left, an answer has to lead by
    # this share of its cost, or else by the `depth_unit`. That is not asked of a short model.
    lead_share: float
    first_width: int  # the width of the ladder's first rung
    top: int  # the width of its last rung
    top_after_answer: int  # the same, for a cluster that the first sweep has explained
    # A review has these in the place of `tree_budget`, `first_width` and `top`.
    review_budget: int
    review_width: int
    review_top: int


class Doubting(NamedTuple):
    """Doubting says how far the sweeps for rivals look. A *depth* is how far a kept state may trail the best."""

    room: int  # the most states that a sweep keeps
    first_depth: float
    excess_share: float  # An answer's excess shows that its rivals may lie deeper, by this share of that.
    least_rival: float  # A second sweep follows if the first has found a rival with this share of the weight.
    variant_depth: float  # It looks so much deeper than that rival lies.
    most_depth: float
    least_depth: float  # The ladder takes over if a lack of room forces less than this.
    background_depth: float
    stray_charge: float  # A state pays so much more for a wrong detector that did not fire than for one that did.
    softening: float  # The discounts of the first sweep are taken to this power.


def check_width(width: int) -> None:
    """Raises an InputError unless the width is a whole number from 1 to `MAX_WIDTH`."""
    check_count("The width", width, 1, MAX_WIDTH)


@inlined
def is_string(cost: float, bound: float) -> bool:
    """Returns whether an explanation costs far more than the lower `bound` that its events show.

    A string of faults fires detectors only at its ends. If it was mistaken for the rest of a logical operator, that is
    what the mistake looks like.
    """
    return bound < 2 / 3 * cost


@inlined
def is_sparse(effort: Effort, cost: float, events: int) -> bool:
    """Returns whether an explanation has so few events for its cost that a shorter string may have been lost."""
    return cost > max(effort.string_cost, events * effort.sparse_event_cost)


def check_max_doubt(max_doubt: float | None) -> None:
    """Raises an InputError unless the limit on the doubt is None or a number from 0 to 1."""
    is_number = isinstance(max_doubt, Real) and not isinstance(max_doubt, bool)
    if max_doubt is not None and not (is_number and 0 <= max_doubt <= 1):
        raise InputError(f"The limit on the doubt is {max_doubt!r}. Give a probability from 0 to 1, such as 0.01.")


def _doublings(width: int) -> float:
    """Returns how many doublings lead from the default width to this one, or 0 if it is narrower."""
    return max(math.log2(width / DEFAULT_WIDTH), 0)


def _top(width: int) -> int:
    """Returns the width of the ladder's last rung.

    A width below the default also takes rungs away, so that it bounds the time of the hardest shots.
    """
    rungs = min(max(width.bit_length() // 2, 1), 4)
    return min(max(width // 4, 1) * 4 ** (rungs - 1), _WIDEST_RUNG)


def effort_for(cost: float, width: int, *, is_short: bool, is_graphlike: bool = False) -> Effort:
    """Returns the effort for a search of this width, in a model whose typical fault has this cost.

    A model `is_short` if its distance is too low for long strings to matter. It `is_graphlike` if no mechanism flips
    more than two detectors.
    """
    share = width / DEFAULT_WIDTH
    reviewing = max(width, DEFAULT_WIDTH)
    if not is_short:
        glance_faults = 0.55
    elif cost < _RARE_COST:
        glance_faults = 1.0
    else:
        glance_faults = 0.0
    tree_budget = 2**17 if is_short else 2**24
    return Effort(
        is_short=int(is_short),
        fault_cost=cost,
        depth_unit=max(cost, _LEAST_DEPTH_UNIT),
        belief_scale=min(1.0, _BELIEVED_COST / cost),
        least_gain=0.15 * cost,
        most_density=30.0 if is_short else 7.0,
        most_glance_fall=glance_faults * cost,
        most_glance_fall_among_many=(glance_faults if is_short else 0.85) * cost,
        least_glance_lead=3.0,
        least_lead=0.0 if is_short else 3.0,
        most_peak=math.exp(min(cost, 100.0) / 4) if is_short else 1.0,
        watched_cost=3.6 * cost if is_short else math.inf,
        string_cost=math.inf if is_short else 2.8 * cost,
        sparse_event_cost=math.inf if is_graphlike else cost,
        most_crowded_peak=math.exp(min(cost, 100.0) / 2) if is_short else 1.0,
        tree_budget=int(tree_budget * share * min(share, 1) ** 2),
        lead_share=0.04,
        first_width=max(width // 4, 1),
        top=_top(width),
        top_after_answer=min(width, _top(width)) if is_short else _top(width),
        review_budget=int(2 * tree_budget * max(share, 1)),
        review_width=2 * reviewing,
        review_top=min(2 * _top(reviewing), _WIDEST_RUNG),
    )


def effort_for_cycles(cost: float, width: int, *, is_short: bool) -> Effort:
    """Returns the effort for the cycles of a protocol. The arguments are those of `effort_for`.

    Sweeps over cycles often lack room, and wider ones seldom change their answers. So a doubt takes more evidence.
    """
    effort = effort_for(cost, width, is_short=is_short)
    return effort._replace(most_crowded_peak=effort.most_crowded_peak**2)


def with_switches(effort: Effort) -> Effort:
    """Returns the effort for a cluster in which a switch has fired.

    The first sweep charges for each wrong detector as if only a fault could mend it, and a switch may do so for
    nothing. So no glance is taken, a dropped state counts for more, and near ties go on to the ladder.
    """
    return effort._replace(most_glance_fall=0.0, most_peak=math.exp(-min(effort.fault_cost, 100.0) / 2), least_lead=5.0)


def guide_for(odds: Array, degrees: Array, span: int, width: int) -> Guide:
    """Returns the guide for a first sweep of this width, whose states have `span` words of detectors.

    `odds` and `degrees` hold the odds of each mechanism and its number of detectors. The first sweep charges
    unexplained detectors for as many faults as they typically take. The charge grows a little less than in proportion,
    since one fault can flip many.
    """
    is_fault = odds < 1  # The others are as likely as not, so they cost nothing.
    if is_fault.any():
        odds, degrees = odds[is_fault], degrees[is_fault]
    else:
        odds, degrees = np.array([1e-3]), np.ones(1)
    cost = max(-float(odds @ np.log(odds) / odds.sum()), 0.5)
    degree = float(odds @ degrees**2 / (odds @ degrees))
    discounts = np.exp(-np.minimum(1.2 * cost * (np.arange(64 * span + 2) / degree) ** 0.85, 400))
    event_discount = float(discounts[_TYPICAL_EVENTS]) ** (1 / _TYPICAL_EVENTS)
    faults = 1.5 + 0.25 * _doublings(width)
    return Guide(discounts, width, math.exp(-faults * max(cost, _LEAST_DEPTH_UNIT)), event_discount, cost)


def doubting_for(guide: Guide, detectors: int, reach: int) -> Doubting:
    """Returns the settings for the doubts of a search that has this guide.

    At the default width, they are the deepest that keep doubts within eight times the time of plain decoding.
    """
    cost, width = guide.fault_cost, guide.width
    # Where one fault flips many detectors, the usual charges for them would cut rivals of a few faults.
    is_dense = guide.discounts[1] > math.exp(-_DENSE_CHARGE * cost)
    # Where faults are common, a rival has many variants of several faults, and plain decoding is slow anyway.
    more = _DEEPER_DOUBTS * _doublings(width) + min(max(3 * (4.5 - cost), 0), 3.5)
    first_depth = max(1.5 * cost - 0.7, 7.5) + more
    most_depth = max(max(0.6 * cost + 10, 13.3) + more, first_depth + 2.5)
    if detectors <= _FEW_DETECTORS or reach <= _SHORT_REACH:
        first_depth = most_depth = max(most_depth, _WHOLE_DEPTH)
    return Doubting(
        room=8 * max(width, DEFAULT_WIDTH),
        first_depth=first_depth,
        excess_share=0.6,
        least_rival=1e-4 * math.exp(-more),
        variant_depth=cost + 5 + more / 2,
        most_depth=most_depth,
        least_depth=7.0,
        background_depth=max(3 * cost + 6, most_depth),
        stray_charge=0.2 if is_dense else 1.0,
        softening=1.0 if is_dense else 0.83,
    )


def deeper_for_switches(settings: Doubting) -> Doubting:
    """Returns the settings for a model with switches, whose rivals seem dearer on their way than they are."""
    more = _DEEPER_FOR_SWITCHES
    return settings._replace(first_depth=settings.first_depth + more, most_depth=settings.most_depth + more)


def at_low_distance(settings: Doubting) -> Doubting:
    """Returns the settings for a model in which a few faults can go unseen.

    Most of its shots with several faults have a rival, so the second sweeps have to be fewer and shallower.
    """
    return settings._replace(
        first_depth=settings.first_depth - 0.3,
        least_rival=10 * settings.least_rival,
        variant_depth=settings.variant_depth - 3.7,
        most_depth=settings.most_depth - 0.4,
    )


def glance_for(guide: Guide, effort: Effort) -> Guide:
    """Returns the guide for a glance, given that of the first sweep.

    A glance is shallower than the first sweep, and it stops as soon as it has fallen too far to stand.
    """
    faults = 0.9 + 0.25 * _doublings(guide.width)
    depth = faults * effort.depth_unit
    return guide._replace(threshold=math.exp(-depth), last_peak=math.exp(effort.most_glance_fall_among_many - depth))
