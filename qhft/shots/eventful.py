"""These compiled draws let the fast engine pass over harmless faults in bulk.

From a clean state, a cycle is either quiet or starts an *excursion*, which lasts until the state is clean again. Nearly
all excursions are one harmless fault. Only the *eventful* ones are drawn: those in which a second fault strikes before
the end, or whose first fault does harm alone.
"""

import math
from typing import NamedTuple

import numpy as np

from qhft.codes.gf2 import Array
from qhft.jit import compiled, inlined, unsigned

# For a first fault, this holds where the stretch of its effect begins on the quiet path, the chance of any fault
# within that stretch, and the chance that a second follows it soon enough to make the excursion eventful.
FIRST = np.dtype([(name, np.float64) for name in ("begin", "chance", "second_chance")])
# Excursions are drawn so many at a time, in a loop that has no branch to mispredict.
POOL = 128
# Each gets three gaps: up to its first fault, to the second, and to a third that usually comes too late.
GAPS = 3


class Table(NamedTuple):
    """A Table is a distribution over 0, 1, 2, ..., with its running totals and a guide into them."""

    shares: Array
    totals: Array
    guide: Array
    scale: float


def make_table(chances: Array) -> Table:
    """Returns the table for these chances, which need not add up to 1."""
    totals = np.cumsum(chances)
    scale = 4 * len(totals) / totals[-1] if len(totals) and totals[-1] > 1e-290 else 0.0
    guide = np.searchsorted((totals * scale).astype(int), np.arange(4 * len(totals) + 2))
    return Table(chances / totals[-1] if scale else chances, totals, guide.astype(np.int32), scale)


class Skips(NamedTuple):
    """Skips hold the distributions from which eventful excursions are drawn."""

    firsts: Array
    first_chances: Table  # the chance that a clean cycle starts an eventful excursion with each first fault
    wait_chances: Table  # the chance that the next such excursion starts so many cycles after a clean state
    # Where no two faults can fail, the third is drawn from this gap on, and among the shortest of this total chance.
    third_begin: float = 0.0
    third_chance: float = 1.0
    # A lone fault that discards the shot is not run either. It comes so many times as often as an eventful excursion.
    discard_ratio: float = 0.0
    is_for_whole_shot: bool = False  # the first faults lie along all parts of the shot, and not along one cycle


NO_SKIPS = Skips(np.zeros(0, FIRST), make_table(np.zeros(0)), make_table(np.zeros(0)))


@compiled
def clean_chances(stretches: Array, cycles: int) -> Array:
    """Returns the chances that the state is clean after 0, 1, ... cycles, with nothing eventful so far.

    `stretches[i]` is the chance that a clean state is next clean after i cycles, of which none was eventful.
    """
    clean = np.ones(cycles)
    for time in range(1, cycles):
        clean[time] = 0.0
        for length in range(1, min(time + 1, len(stretches))):
            clean[time] += stretches[length] * clean[time - length]
    return clean


@inlined
def pick(table: Table, drawn: float) -> int:
    """Returns the first entry whose running total is above `drawn`, which must be below the last total."""
    index = unsigned(table.guide[unsigned(int(drawn * table.scale))])
    while table.totals[index] <= drawn:
        index += unsigned(1)
    return index


@inlined
def gap_within(rng: np.random.Generator, chance: float) -> float:
    """Draws an exponential gap, given that it is among the shortest of this total chance."""
    share = chance * rng.random()
    # The series is exact to rounding here, and several times as fast.
    if chance < 2e-3:
        return share * (1 + share * (1 / 2 + share * (1 / 3 + share * (1 / 4 + share * (1 / 5)))))
    return -math.log1p(-share)


@inlined
def _place(skips: Skips, first: np.void, rng: np.random.Generator, gaps: Array, at: int) -> None:
    """Draws the gaps of an excursion that starts with the fault `first`, into `gaps` from `at` on."""
    gaps[unsigned(at)] = first["begin"] + gap_within(rng, first["chance"])
    gaps[unsigned(at + 1)] = gap_within(rng, first["second_chance"])
    third = rng.standard_exponential() if skips.third_chance == 1 else gap_within(rng, skips.third_chance)
    gaps[unsigned(at + 2)] = skips.third_begin + third


@inlined
def draw_pool(skips: Skips, rng: np.random.Generator, gaps: Array) -> None:
    """Draws the first gaps of `POOL` eventful excursions, into the second half of `gaps`."""
    for at in range(GAPS * POOL, 2 * GAPS * POOL, GAPS):
        effect = pick(skips.first_chances, rng.random() * skips.first_chances.totals[-1])
        _place(skips, skips.firsts[effect], rng, gaps, at)


@inlined
def draw_counted(skips: Skips, counts: Array, effect: int, shots: int, rng: np.random.Generator, gaps: Array) -> int:
    """Draws the first gaps of up to `POOL` of the `shots` that are left, into the first half of `gaps`.

    It uses up the `counts` of first faults from `effect` on, and returns the effect to go on with. Shots that start
    alike then follow each other, and their branches are predicted.
    """
    for at in range(0, GAPS * min(POOL, shots), GAPS):
        while not counts[unsigned(effect)]:
            effect += 1
        counts[unsigned(effect)] -= 1
        _place(skips, skips.firsts[unsigned(effect)], rng, gaps, at)
    return effect
