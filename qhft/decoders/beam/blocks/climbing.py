"""This compiled code solves whole shots, each with no more effort than it needs.

A rival that is nearly as likely as the answer has no move that costs much more than the answer's excess. So an answer
stands once the moves have been listed that deep, and widely enough for an answer with so much excess and doubt.
"""

import math
from typing import NamedTuple

import numpy as np

from qhft.codes.gf2 import Array
from qhft.decoders.beam.blocks import base as bases
from qhft.decoders.beam.blocks import moves as moving
from qhft.decoders.beam.blocks import outer as outers
from qhft.decoders.beam.blocks.base import Base
from qhft.decoders.beam.blocks.growing import Bounds, Grower, make_grower
from qhft.decoders.beam.blocks.levels import Levels
from qhft.decoders.beam.blocks.moves import Moves, Reach
from qhft.decoders.beam.blocks.outer import Outer
from qhft.jit import compiled, signed

# A rung has these settings of `Reach`, and the width of the outer search. Its `depth` holds while there is no answer,
# and `margin` is how far above an answer it looks. That answer stands unless it has more excess or doubt than these.
RUNG = np.dtype(
    [(name, np.int64) for name in ("removed", "growth", "width", "outer_width")]
    + [(name, np.float64) for name in ("depth", "margin", "most_excess", "most_doubt", "charge")]
)
# An explanation of the outer events may have so many more moves than there are events.
_SPARE_SIZE = 3
# Compiled code returns after rungs of so much width in all, times their mechanisms, so that Ctrl-C never waits long.
_WORK_AT_ONCE = 2**17


class Workspace(NamedTuple):
    """A Workspace holds the arrays that one thread needs."""

    base: Base
    moves: Moves
    outer: Outer
    grower: Grower


def make_workspace(levels: Levels) -> Workspace:
    """Returns the arrays for the shots of these levels."""
    grower = make_grower(len(levels.words))
    return Workspace(bases.make_base(levels), moving.make_moves(levels), outers.make_outer(levels), grower)


@compiled
def solve_shots(levels: Levels, work: Workspace, rungs: Array, shots: Array, answers: Array, flips: Array) -> int:
    """Writes answers and bit-packed flips for some first shots, and returns how many it has done.

    A shot that it cannot explain gets an infinite cost.
    """
    base, moves, outer, grower = work
    done = 0
    for shot in range(len(shots)):
        answer = answers[shot]
        answer["cost"] = answer["excess"] = math.inf
        has_base = bases.find(levels, base, grower, shots[shot])
        for rung in rungs[: len(rungs) * has_base]:
            depth = answer["excess"] + rung["margin"] if answer["cost"] < math.inf else rung["depth"]
            reach = Reach(rung["removed"], rung["growth"], rung["width"], depth)
            count = moving.list_moves(levels, base.mechanisms, moves, grower, reach)
            bounds = Bounds(depth, rung["margin"], signed(_SPARE_SIZE), rung["outer_width"], 0.0, rung["charge"], False)
            done += rung["width"] * (base.mechanisms.members[0] + 1)
            answer["rung"] += 1
            if outers.solve(levels, base, moves, count, outer, grower, bounds, answer, flips[shot]):
                is_deep_enough = answer["excess"] + rung["margin"] / 2 <= depth
                if is_deep_enough and answer["excess"] <= rung["most_excess"] and answer["doubt"] <= rung["most_doubt"]:
                    break
        if done > _WORK_AT_ONCE:
            return shot + 1
    return len(shots)
