"""These compiled moves change the hits of a shot a little, for the Markov chains of splitting.py.

A move either draws some hits anew from the prior, or takes a few *steps*. A step within a region finds the few faults
that can stand in for another, or that extend a string. A step that splits a hit or merges two keeps all detectors as
they are, so it is what changes a string that post-selection must not see. hit_space.py explains these words.

A step returns the new count of hits and its Metropolis-Hastings ratio under the prior. The ratio is 0 if the step
cannot be taken. Each step is tried as often as its reverse.
"""

import math
from typing import NamedTuple

import numpy as np

from qhft.codes.gf2 import Array
from qhft.jit import drawing, inlined, signed, unsigned
from qhft.models.detectors.hit_draws import (
    add_from_prior,
    add_hits,
    below,
    count_of,
    entry_at,
    finish,
    pick,
    weigh_windows,
)
from qhft.models.detectors.hit_space import Heating, HitSpace

# This share of the moves draws hits anew. It takes the second share of all hits, or at times those outside the window.
_REFRESHES, _THINNING = 0.25, 0.2
# After each step, another follows with this chance.
_FURTHER_STEP = 0.2


class _Shot(NamedTuple):
    """A _Shot is a row of hits, with its prior."""

    space: HitSpace
    heat: float
    first_heated: int
    end_heated: int
    row: Array


@inlined
def _excess(shot: _Shot, hit: int) -> float:
    """Returns the hit's rate under the prior, over that by which steps draw it."""
    space = shot.space
    factor = math.exp(shot.heat * space.costs[hit]) if shot.first_heated <= hit < shot.end_heated else 1.0
    return factor * space.rates[hit] / space.move_rates[hit]  # type: ignore[no-any-return]


@inlined
def _total(totals: Array, starts: Array, number: int) -> float:
    return totals[starts[number + 1]] - totals[starts[number]]  # type: ignore[no-any-return]


@inlined
def _total_of_effect(space: HitSpace, hit: int) -> float:
    return _total(space.member_totals, space.member_starts, space.effects[hit])


@inlined
def _hit_with(space: HitSpace, effect: int, rng: np.random.Generator) -> int:
    first, end = space.member_starts[effect], space.member_starts[effect + 1]
    return signed(space.members[pick(space.member_totals, first, end, rng)])


@inlined
def _hit_in(space: HitSpace, region: int, rng: np.random.Generator) -> int:
    entry = pick(space.effect_totals, space.effect_starts[region], space.effect_starts[region + 1], rng)
    return _hit_with(space, space.region_effects[entry], rng)


@inlined
def _region_count(space: HitSpace, hit: int) -> int:
    return signed(space.region_starts[space.effects[hit] + 1] - space.region_starts[space.effects[hit]])


@inlined
def _region_of(space: HitSpace, hit: int, rng: np.random.Generator) -> int:
    return signed(space.regions[space.region_starts[space.effects[hit]] + below(_region_count(space, hit), rng)])


@inlined
def _lies_in(space: HitSpace, hit: int, region: int) -> bool:
    effect = space.effects[hit]
    is_found = False
    for entry in range(space.region_starts[effect], space.region_starts[effect + 1]):
        is_found |= space.regions[unsigned(entry)] == region
    return is_found


@inlined
def _swap(shot: _Shot, count: int, rng: np.random.Generator) -> tuple[int, float]:
    """Puts another hit of one of its regions in the place of a hit."""
    space, row, place = shot.space, shot.row, below(count, rng)
    before = _excess(shot, row[place]) / _region_count(space, row[place])
    row[place] = _hit_in(space, _region_of(space, row[place], rng), rng)
    return count, _excess(shot, row[place]) / _region_count(space, row[place]) / before


@inlined
def _add_or_remove(shot: _Shot, count: int, rng: np.random.Generator) -> tuple[int, float]:
    """Adds or removes a hit in one of the regions of another."""
    space, row, anchor = shot.space, shot.row, below(count, rng)
    region = _region_of(space, row[anchor], rng)
    others, victim = signed(0), signed(0)
    for place in range(count):
        if place != anchor and _lies_in(space, row[place], region):
            others += 1
            victim = place if rng.random() * others < 1 else victim
    total = _total(space.effect_totals, space.effect_starts, region)
    if rng.random() < 0.5:
        row[count] = _hit_in(space, region, rng)
        return count + 1, total * _excess(shot, row[count]) * count / ((count + 1) * (others + 1))
    if not others:
        return count, 0.0
    ratio = others * count / ((count - 1) * total * _excess(shot, row[victim]))
    row[victim] = row[count - 1]
    return count - 1, ratio


@inlined
def _sum_of(space: HitSpace, hit: int, other: int) -> int:
    """Returns the effect of two hits together. It is -1 if that is neither 0 nor the effect of any hit."""
    key = space.keys[space.effects[hit]] ^ space.keys[space.effects[other]]
    effect = entry_at(space.keys, signed(0), len(space.keys), key)
    has_hits = space.member_starts[effect] < space.member_starts[effect + 1]
    return effect if space.keys[effect] == key and (has_hits or not key) else signed(-1)


@inlined
def _split_ratio(shot: _Shot, whole: int, part: int, rest: int, count: int) -> float:
    """Returns the ratio of splitting one of so many hits into a part and the rest."""
    space, nearness = shot.space, 0.0
    for entry in range(space.region_starts[space.effects[whole]], space.region_starts[space.effects[whole] + 1]):
        if _lies_in(space, part, space.regions[entry]):
            nearness += 1 / _total(space.effect_totals, space.effect_starts, space.regions[entry])
    excess = _excess(shot, part) * _excess(shot, rest) / _excess(shot, whole)
    choices = _region_count(space, whole) * _total_of_effect(space, rest) / _total_of_effect(space, whole)
    return excess * choices / (nearness * count)


@inlined
def _pair_ratio(shot: _Shot, part: int, rest: int, count: int) -> float:
    """Returns the ratio of adding two hits with the same effect to so many."""
    choices = shot.space.member_totals[-1] * _total_of_effect(shot.space, rest)
    return _excess(shot, part) * _excess(shot, rest) * choices / (count + 2)  # type: ignore[no-any-return]


@inlined
def _split(shot: _Shot, count: int, rng: np.random.Generator) -> tuple[int, float]:
    """Puts two hits in the place of one that has their effect together, or adds two that cancel."""
    space, row, place = shot.space, shot.row, below(count + 1, rng)
    if place == count:
        row[count] = space.members[pick(space.member_totals, signed(0), len(space.members), rng)]
        row[count + 1] = _hit_with(space, space.effects[row[count]], rng)
        return count + 2, _pair_ratio(shot, row[count], row[count + 1], count)
    whole = signed(row[place])
    part = _hit_in(space, _region_of(space, whole, rng), rng)
    effect = _sum_of(space, whole, part)
    if effect <= 0:
        return count, 0.0
    row[place], row[count] = part, _hit_with(space, effect, rng)
    return count + 1, _split_ratio(shot, whole, part, row[count], count)


@inlined
def _merge(shot: _Shot, count: int, rng: np.random.Generator) -> tuple[int, float]:
    """Puts one hit in the place of two, or removes two that cancel."""
    if count < 2:
        return count, 0.0
    # The two go to the end of the row.
    row = shot.row
    for end in (count - 1, count - 2):
        place = below(end + 1, rng)
        row[place], row[end] = row[end], row[place]
    part, rest = signed(row[count - 1]), signed(row[count - 2])
    effect = _sum_of(shot.space, part, rest)
    if effect < 0:
        return count, 0.0
    if not effect:
        return count - 2, 1 / _pair_ratio(shot, part, rest, count - 2)
    row[count - 2] = _hit_with(shot.space, effect, rng)
    return count - 1, 1 / _split_ratio(shot, row[count - 2], part, rest, count - 1)


@inlined
def _step(shot: _Shot, count: int, regroupings: float, rng: np.random.Generator) -> tuple[int, float]:
    """Takes a random step. This share of them are splits and merges."""
    if count + 2 > len(shot.row):
        return count, 0.0
    if rng.random() < regroupings:
        return _split(shot, count, rng) if rng.random() < 0.5 else _merge(shot, count, rng)
    if not count:
        return count, 0.0
    return _swap(shot, count, rng) if rng.random() < 0.5 else _add_or_remove(shot, count, rng)


@inlined
def _refresh(shot: _Shot, heating: Heating, window: int, count: int, rng: np.random.Generator) -> int:
    """Draws some of the hits anew from the prior, so its ratio is 1. Returns the new count, or -1 for want of room."""
    space, row = shot.space, shot.row
    is_outside = len(space.windows) > 1 and rng.random() < 0.3
    kept = signed(0)
    for place in range(count):
        is_kept = shot.first_heated <= row[place] < shot.end_heated if is_outside else rng.random() >= _THINNING
        row[kept] = row[place]
        kept += is_kept
    if not is_outside:
        return add_from_prior(space, heating, window, _THINNING, row, kept, rng)
    kept = add_hits(space.totals, signed(0), shot.first_heated, 1.0, row, kept, rng)
    return add_hits(space.totals, shot.end_heated, len(space.rates), 1.0, row, kept, rng)


@drawing
def propose(
    space: HitSpace, heating: Heating, regroupings: float, rng: np.random.Generator, hits: Array, ratios: Array
) -> None:
    """Changes each row of `hits` by one move, and writes its ratio. This share of the steps are splits and merges.

    The move is made for a window that is first drawn by its odds, given the shot's hits.
    """
    totals = np.zeros(len(space.windows) + 1)
    for index in range(len(hits)):
        row = hits[index]
        count, ratio = count_of(row), 1.0
        weigh_windows(space, heating, row, count, totals)
        window = pick(totals, signed(0), len(space.windows), rng)
        shot = _Shot(space, heating.heat, space.windows[window, 0], space.windows[window, 1], row)
        if rng.random() < _REFRESHES:
            count = _refresh(shot, heating, window, count, rng)
            ratio = 1.0 if count >= 0 else 0.0
        else:
            goes_on = True
            while goes_on:
                count, factor = _step(shot, count, regroupings, rng)
                ratio *= factor
                goes_on = ratio > 0 and rng.random() < _FURTHER_STEP
        ratios[index] = ratio
        finish(row, count, rng)
