"""A hit space holds the faults of a whole circuit as the moves of splitting read them.

A *hit* is one strike of a fault, as sampling.py defines it. Hits are numbered in the order of time, among the faults
that can strike and have an effect.

*Heat* raises the noise. At the heat 1 every site is hit about as often as not, and in between the logarithm of each
rate is interpolated. That keeps the sets of faults in the order of their probabilities, however uneven the noise is.
Each shot of a long circuit is heated only within a random one of several overlapping *windows* of time. That is enough
to make it fail, and it leaves far fewer faults that have nothing to do with the failure.

A *region* holds the faults that flip one detector or one observable, and one further region holds them all.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from qhft.codes.gf2 import Array
from qhft.models.detectors.fault_list import row_hashes
from qhft.models.detectors.sampling import DrawnFaults

# A circuit gets windows if it is so many times as long as one, and it is never more than so many times as long.
# So many windows overlap.
_LEAST_WINDOWS, _MOST_WINDOWS, _OVERLAP = 3, 32, 4
# Local moves draw their hits by the rates of this heat.
_HEAT_OF_MOVES = 0.5


class HitSpace(NamedTuple):
    """Each array of a HitSpace that ends in `totals` is a running total of rates, which starts with 0."""

    rates: Array  # [hit]
    totals: Array  # [hit]
    costs: Array  # [hit]: the logarithm of the factor by which the heat 1 raises its rate
    sites: Array  # [hit]
    effects: Array  # [hit]
    labels: Array  # [hit]: as a set has it
    windows: Array  # [window, first or end]
    move_rates: Array  # [hit]: the rates by which local moves draw, and of which the totals below are made
    # The hits of an effect are `members[member_starts[effect] : member_starts[effect + 1]]`.
    member_starts: Array
    members: Array
    member_totals: Array
    # In the same way, these give the regions of each effect,
    region_starts: Array
    regions: Array
    # and these the effects of each region.
    effect_starts: Array
    region_effects: Array
    effect_totals: Array
    keys: Array  # [effect]: a linear hash of what it flips, in ascending order


class Heating(NamedTuple):
    """A Heating is a heat, with what it adds to the rates."""

    heat: float
    added_totals: Array
    added_means: Array  # [window]: the mean number of hits that it adds there


def _totals(rates: Array) -> Array:
    return np.append(0.0, np.cumsum(rates))


def heating_of(space: HitSpace, heat: float) -> Heating:
    """Returns the table for this heat."""
    added_totals = _totals(space.rates * np.expm1(heat * space.costs))
    return Heating(float(heat), added_totals, added_totals[space.windows[:, 1]] - added_totals[space.windows[:, 0]])


def with_windows(space: HitSpace, length: int) -> HitSpace:
    """Returns the same space with overlapping windows of so many faults, or as it is if few of those would fit."""
    count = len(space.rates)
    if _LEAST_WINDOWS * length > count:
        return space
    length = max(length, count // _MOST_WINDOWS)
    begins = np.arange(-length // 2, count - length // 2, math.ceil(length / _OVERLAP))
    return space._replace(windows=np.column_stack([begins, begins + length]).clip(0, count).astype(np.int64))


def make_space(drawn: DrawnFaults) -> HitSpace:
    """Returns the space of those faults that have a rate above 0, with one window that holds them all."""
    live, (rows, effect_of) = np.flatnonzero(drawn.rates), drawn.effects()
    rates, sites, effects, count = drawn.rates[live], drawn.faults.sites[live], effect_of[live], rows.shape[0]
    costs = np.maximum(np.log(math.log(2) / np.bincount(sites, rates)[sites]), 0.0)
    move_rates = rates * np.exp(_HEAT_OF_MOVES * costs)
    members = np.argsort(effects, kind="stable")
    by_effect = sparse.csr_array(sparse.hstack([rows, np.ones((count, 1), np.int8)]))
    by_region = sparse.csc_array(by_effect)
    return HitSpace(
        rates=rates,
        totals=_totals(rates),
        costs=costs,
        sites=sites.astype(np.int64),
        effects=effects.astype(np.int64),
        labels=drawn.labels[live].astype(np.int64),
        windows=np.array([[0, len(live)]], np.int64),
        move_rates=move_rates,
        member_starts=np.searchsorted(effects[members], np.arange(count + 1)),
        members=members,
        member_totals=_totals(move_rates[members]),
        region_starts=by_effect.indptr.astype(np.int64),
        regions=by_effect.indices.astype(np.int64),
        effect_starts=by_region.indptr.astype(np.int64),
        region_effects=by_region.indices.astype(np.int64),
        effect_totals=_totals(np.bincount(effects, move_rates, count)[by_region.indices]),
        keys=row_hashes(rows),
    )
