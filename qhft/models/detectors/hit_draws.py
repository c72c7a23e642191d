"""This compiled code draws hits and windows from the prior of a heated shot, as hit_space.py describes it.

A shot is a row of hits, with -1 after the last. A function that adds hits returns their new count, which is -1 if the
row has no room for them.
"""

import math

import numpy as np

from qhft.codes.gf2 import Array
from qhft.jit import compiled, drawing, inlined, signed, unsigned
from qhft.models.detectors.hit_space import Heating, HitSpace

NO_HIT = -1


@inlined
def entry_at(ascending: Array, first: int, end: int, value: float) -> int:
    """Returns the last of the entries from `first` to `end` that is at most this value, or else the first."""
    while end - first > 1:
        middle = (first + end) >> 1
        if ascending[unsigned(middle)] <= value:
            first = middle
        else:
            end = middle
    return first


@inlined
def pick(totals: Array, first: int, end: int, rng: np.random.Generator) -> int:
    """Draws one of the entries of a running total from `first` to `end`, by its rate."""
    return entry_at(totals, first, end, totals[first] + rng.random() * (totals[end] - totals[first]))


@inlined
def below(count: int, rng: np.random.Generator) -> int:
    """Draws a whole number from 0 to `count` - 1."""
    return signed(int(rng.random() * count))


@inlined
def count_of(row: Array) -> int:
    """Returns the number of a shot's hits."""
    count = signed(0)
    while count < len(row) and row[count] != NO_HIT:
        count += 1
    return count


@inlined
def add_hits(
    totals: Array, first: int, end: int, share: float, row: Array, count: int, rng: np.random.Generator
) -> int:
    """Adds Poisson hits from `first` to `end`, at this share of the rates of a running total."""
    position = totals[first] + rng.standard_exponential() / share
    while position < totals[end] and count >= 0:
        if count == len(row):
            return signed(-1)
        row[count] = entry_at(totals, first, end, position)
        count += 1
        position += rng.standard_exponential() / share
    return count


@inlined
def add_from_prior(
    space: HitSpace, heating: Heating, window: int, share: float, row: Array, count: int, rng: np.random.Generator
) -> int:
    """Adds Poisson hits at this share of the rates of a shot that is heated in this window."""
    count = add_hits(space.totals, signed(0), len(space.rates), share, row, count, rng)
    return add_hits(heating.added_totals, space.windows[window, 0], space.windows[window, 1], share, row, count, rng)


@inlined
def finish(row: Array, count: int, rng: np.random.Generator) -> None:
    """Puts the first so many hits in a random order, which decides among those of one site, and clears the others."""
    for place in range(1, count):
        other = below(place + 1, rng)
        row[place], row[other] = row[other], row[place]
    for place in range(max(count, 0), len(row)):
        row[place] = NO_HIT


@inlined
def weigh_windows(space: HitSpace, heating: Heating, row: Array, count: int, totals: Array) -> float:
    """Writes the running total of the odds that each window is the shot's own.

    It returns the logarithm of the factor by which the heat, in a random window, makes the shot likelier.
    """
    windows = len(space.windows)
    for window in range(windows):
        totals[window + 1] = -heating.added_means[window]
    for place in range(count):
        window = entry_at(space.windows[:, 0], signed(0), windows, row[place])
        while window >= 0 and row[place] < space.windows[window, 1]:
            totals[window + 1] += heating.heat * space.costs[row[place]]
            window -= 1
    highest = -math.inf
    for window in range(windows):
        highest = max(highest, totals[window + 1])
    totals[0] = 0.0
    for window in range(windows):
        totals[window + 1] = totals[window] + math.exp(totals[window + 1] - highest)
    return highest + math.log(totals[windows] / windows)


@drawing
def draw(space: HitSpace, heating: Heating, rng: np.random.Generator, hits: Array) -> None:
    """Fills in shots from the prior. The rows have to be so long that no shot has more hits."""
    for shot in range(len(hits)):
        count = add_from_prior(space, heating, below(len(space.windows), rng), 1.0, hits[shot], signed(0), rng)
        finish(hits[shot], count if count >= 0 else hits.shape[1], rng)


@compiled
def log_boosts(space: HitSpace, heating: Heating, hits: Array) -> Array:
    """Returns for each shot the logarithm of the factor by which the heat makes it likelier."""
    boosts, totals = np.zeros(len(hits)), np.zeros(len(space.windows) + 1)
    for shot in range(len(hits)):
        boosts[shot] = weigh_windows(space, heating, hits[shot], count_of(hits[shot]), totals)
    return boosts


@compiled
def write_labels(space: HitSpace, hits: Array, sets: Array) -> None:
    """Writes the label of each hit into the zeros of `sets`. A site that is hit again keeps its first fault."""
    for shot in range(len(hits)):
        row = hits[shot]
        for place in range(count_of(row)):
            is_new = True
            for earlier in range(place):
                is_new &= space.sites[unsigned(row[unsigned(earlier)])] != space.sites[unsigned(row[place])]
            if is_new:
                sets[shot, place] = space.labels[row[place]]
