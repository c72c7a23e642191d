"""This compiled code explains the outer events that a base leaves, with its moves as the mechanisms.

A *neutral* move flips no outer detector and no observable. It adds to the odds of every explanation that has room for
it. So the odds of all are taken over those of the base with its neutral moves, and any other move loses what it bars.
"""

import math
from typing import NamedTuple

import numpy as np

from qhft.codes.gf2 import Array
from qhft.decoders.beam.blocks import graph as graphs
from qhft.decoders.beam.blocks import growing
from qhft.decoders.beam.blocks.base import Base
from qhft.decoders.beam.blocks.graph import MOST_CLAIMS, Graph, Toggles
from qhft.decoders.beam.blocks.growing import Bounds, Grower
from qhft.decoders.beam.blocks.levels import Levels
from qhft.decoders.beam.blocks.moves import MOST_MEMBERS, MOST_MOVES, Moves
from qhft.jit import inlined, outlined, signed

# `cost` is that of the cheapest explanation of an outcome, and `found` is its number.
_OUTCOME = np.dtype([("odds", np.float64), ("cost", np.float64), ("found", np.int64)])
# `excess` is the cost of the answer over that of the base, and `local_excess` the share of that which its three
# costliest moves have. `doubt` is the share of the odds that its rivals have.
ANSWER = np.dtype([("cost", np.float64), ("excess", np.float64), ("local_excess", np.float64), ("doubt", np.float64)])
_MOST_OUTCOMES = 2**12
# Mechanisms are sorted by their costs in steps of this size, of which there are so many.
_STEP, _STEPS = 0.25, 1024
_EDGES_A_MOVE = 48
# More effort finds more of the odds. An answer that still costs so much more than the last one had a worse base.
_LESS_LIKELY = 1.0


class Outer(NamedTuple):
    """An Outer holds the graph of the moves, and the arrays of its search."""

    graph: Graph
    sources: Array  # [mechanism of the graph]: the number of its move, or -1 minus that of a silent one
    observable_keys: Array  # [mechanism of the graph]
    order: Array
    seeds: Array  # the mechanisms that flip an observable, the cheapest first
    counts: Array  # [step of the cost]
    neutral: Array  # the numbers of the neutral moves
    flipped: Toggles
    outcomes: Array
    memo: Array
    members: Array  # room for the mechanisms of one explanation


def make_outer(levels: Levels) -> Outer:
    """Returns the arrays for the shots of these levels."""
    room, detectors = MOST_MOVES + len(levels.silent.costs), int(levels.outer_numbers.max()) + 1
    return Outer(
        graph=graphs.empty_graph(room, min(detectors, _EDGES_A_MOVE) * room + detectors, detectors),
        sources=np.zeros(room, np.int64),
        observable_keys=np.zeros(room, np.int64),
        order=np.zeros(room, np.int64),
        seeds=np.zeros(room, np.int32),
        counts=np.zeros(_STEPS + 1, np.int64),
        neutral=np.zeros(MOST_MOVES, np.int64),
        flipped=graphs.make_toggles(detectors),
        outcomes=np.zeros(_MOST_OUTCOMES, _OUTCOME),
        memo=graphs.make_memo(_MOST_OUTCOMES),
        members=np.zeros(detectors + 2 * MOST_MEMBERS, np.int64),
    )


@outlined
def _add(levels: Levels, outer: Outer, count: int, members: Array, cost: float, source: int) -> int:
    """Adds a move to the first `count` mechanisms of the graph if there is room, and returns their new number."""
    graph, rows = outer.graph, outer.graph.detectors
    if rows.starts[count] + len(outer.flipped.places) > len(rows.entries):
        return count
    graph.costs[count], graph.keys[count], outer.observable_keys[count], outer.sources[count] = cost, 0, 0, source
    for mechanism in members:
        if mechanism >= 0:
            graphs.toggle_row(outer.flipped, levels.outer, mechanism)
            graph.keys[count] ^= levels.outer_keys[mechanism]
            outer.observable_keys[count] ^= levels.observable_keys[mechanism]
    rows.starts[count + 1] = rows.starts[count] + outer.flipped.members[0]
    for entry in range(outer.flipped.members[0]):
        rows.entries[rows.starts[count] + entry] = outer.flipped.members[entry + 1]
    graphs.clear(outer.flipped)
    return count + 1


@inlined
def _step_of(cost: float) -> int:
    return min(max(int(cost / _STEP), 0), _STEPS - 1)


@outlined
def _load(levels: Levels, moves: Moves, count: int, outer: Outer, depth: float) -> tuple[int, float]:
    """Makes the graph of the first `count` moves and of the silent ones, as far as they cost less than `depth`.

    It returns the number of seeds, and what the neutral moves take off the cost of the base.
    """
    graph, records = outer.graph, moves.records
    neutrals, gain = 0, 0.0
    for move in range(count):
        if not records[move]["outer"] | records[move]["observables"]:
            outer.neutral[neutrals] = move
            neutrals += 1
    size, least_odds, barred, barred_for = signed(0), math.exp(-depth), 1.0, -1
    for move in range(count):
        is_neutral = not records[move]["outer"] | records[move]["observables"]
        if records[move]["odds"] < least_odds and not is_neutral:
            continue
        is_same_patch = barred_for >= 0
        for claim in range(MOST_CLAIMS):
            is_same_patch &= moves.members[move, claim] == moves.members[barred_for, claim]
        if not is_same_patch:
            barred, barred_for = 1.0, move
            for other in outer.neutral[:neutrals]:
                barred += records[other]["odds"] * growing.share_a_claim(moves.members, move, other)
        if is_neutral:
            gain += records[move]["odds"] * math.log(barred) / max(barred - 1, 1e-9)
            continue
        for claim in range(MOST_CLAIMS):
            graph.claims[size, claim] = moves.members[move, claim]
        size = _add(levels, outer, size, moves.members[move], math.log(barred / records[move]["odds"]), signed(move))
    for move in range(len(levels.silent.costs)):
        if levels.silent.costs[move] > depth:
            break
        for claim in range(MOST_CLAIMS):
            graph.claims[size, claim] = -1 if claim else len(levels.outer_keys) + 1 + move
        size = _add(levels, outer, size, levels.silent.members[move], levels.silent.costs[move], -1 - move)

    for step in range(_STEPS + 1):
        outer.counts[step] = 0
    for mechanism in range(size):
        outer.counts[_step_of(graph.costs[mechanism]) + 1] += 1
    for step in range(_STEPS):
        outer.counts[step + 1] += outer.counts[step]
    for mechanism in range(size):
        step = _step_of(graph.costs[mechanism])
        outer.order[outer.counts[step]] = mechanism
        outer.counts[step] += 1
    graphs.index(graph, outer.order, size)
    seeds = 0
    for mechanism in outer.order[:size]:
        if outer.observable_keys[mechanism]:
            outer.seeds[seeds] = mechanism
            seeds += 1
    return seeds, gain


@inlined
def _flip(levels: Levels, members: Array, flips: Array) -> None:
    """Adds what some mechanisms flip to the bit-packed observables."""
    rows = levels.observables
    for mechanism in members:
        if mechanism >= 0:
            for observable in rows.entries[rows.starts[mechanism] : rows.starts[mechanism + 1]]:
                flips[observable >> 3] ^= 1 << (observable & 7)


@inlined
def _tally(outer: Outer, grower: Grower, found: int, has_base: bool) -> int:
    """Adds up the explanations that were found by their outcomes, and returns the number of those."""
    graphs.forget(outer.memo)
    count = 0
    for number in range(-1 if has_base else 0, found):
        key, cost = 0, 0.0
        if number >= 0:
            cost = grower.found[number]["cost"]
            for mechanism in outer.members[: growing.members_of(grower, number, outer.members)]:
                key ^= outer.observable_keys[mechanism]
        # Once there is no room, the last outcome stands for all further ones, and cannot be the answer.
        place = graphs.setdefault(outer.memo, key, min(count, _MOST_OUTCOMES - 1))
        outcome = outer.outcomes[place]
        if place == count:
            outcome["odds"], outcome["cost"] = 0.0, math.inf
            count += 1
        outcome["odds"] += math.exp(-min(cost, 700.0))
        if cost < outcome["cost"]:
            outcome["cost"], outcome["found"] = cost, number
    return count


@outlined
def solve(
    levels: Levels,
    base: Base,
    moves: Moves,
    count: int,
    outer: Outer,
    grower: Grower,
    depth: float,
    bounds: Bounds,
    answer: np.void,
    flips: Array,
) -> bool:
    """Replaces the answer and its `flips` by those of a base with `count` moves, and returns whether it has.

    It uses the moves up to this `depth`. The size in `bounds` is that beyond the number of outer events.
    """
    seeds, gain = _load(levels, moves, count, outer, depth)
    mechanisms = base.mechanisms.members[1 : base.mechanisms.members[0] + 1]
    key, cost = signed(0), -gain
    for detector in base.outer_events.members[1 : base.outer_events.members[0] + 1]:
        graphs.toggle(grower.residual, levels.outer_numbers[detector])
        key ^= levels.words[detector]
    for mechanism in mechanisms:
        graphs.toggle_row(grower.residual, levels.outer, mechanism)
        key ^= levels.outer_keys[mechanism]
        cost += levels.inner.costs[mechanism]
    size = min(bounds.size + grower.residual.members[0], len(outer.members))
    limit = bounds.cost if key else min(bounds.cost, bounds.margin)
    bounds = Bounds(limit, bounds.margin, size, bounds.width, bounds.next_cost, bounds.charge, False)
    found = growing.grow(outer.graph, grower, key, bounds, outer.seeds[:seeds], levels.words[:0])
    graphs.clear(grower.residual)
    outcomes = outer.outcomes[: _tally(outer, grower, found, key == 0)]
    if not len(outcomes):
        return False

    best, rivals = 0, 0.0
    for number in range(min(len(outcomes), _MOST_OUTCOMES - 1)):
        best = number if outcomes[number]["odds"] > outcomes[best]["odds"] else best
    for number in range(len(outcomes)):
        rivals += outcomes[number]["odds"] / outcomes[best]["odds"] * (number != best)
    excess = -math.log(outcomes[best]["odds"])
    if cost + excess > answer["cost"] + _LESS_LIKELY:
        return False
    for byte in range(len(flips)):
        flips[byte] = 0
    _flip(levels, mechanisms, flips)
    chosen = outcomes[best]["found"]
    first = second = third = total = 0.0  # the costliest three moves, and all
    for mechanism in outer.members[: growing.members_of(grower, chosen, outer.members) if chosen >= 0 else 0]:
        own = max(outer.graph.costs[mechanism], 0.0)
        first, second, third = max(first, own), max(second, min(first, own)), max(third, min(second, own))
        total += own
        source = outer.sources[mechanism]
        _flip(levels, moves.members[source] if source >= 0 else levels.silent.members[-1 - source], flips)
    answer["cost"], answer["excess"] = cost + excess, excess
    answer["local_excess"] = excess * (first + second + third) / total if total else excess
    answer["doubt"] = (rivals + levels.unseen) / (1 + rivals + levels.unseen)
    return True
