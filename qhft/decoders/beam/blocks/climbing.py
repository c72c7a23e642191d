"""This compiled code solves whole shots, each with no more effort than it needs.

A rival that is nearly as likely as the answer has no move that costs much more than the few moves of the answer which
it does without. So an answer stands once the moves have been listed as deep as its local excess, and widely enough for
an answer with so much of that and so much doubt.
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

# The outer search charges so much for each detector that is still wrong.
_OUTER_CHARGE = 1.0
# An explanation of the outer events may have so many more moves than there are events.
_SPARE_SIZE = 3
# An explanation of the outer events may cost the depth of the moves once for every so many faults of the shot.
_FAULTS_A_DEPTH = 20
# Compiled code returns after rungs of so much width in all, times their mechanisms, so that Ctrl-C never waits long.
_WORK_AT_ONCE = 2**17


class Rung(NamedTuple):
    """A Rung says how hard one try at a shot is, and when its answer stands."""

    base_width: int
    removed: int  # This and the next two are as in `Reach`.
    growth: int
    width: int
    outer_width: int
    depth: float  # of the moves, at most
    margin: float  # Once there is an answer, they go so much deeper than its local excess.
    most_excess: float = 0.0
    most_doubt: float = 0.0

    def widened(self, factor: float) -> "Rung":
        """Returns the rung with all its widths multiplied."""
        widths = {name: max(round(factor * getattr(self, name)), 1) for name in ("base_width", "width", "outer_width")}
        return self._replace(**widths)


_RUNG = np.dtype([(name, np.float64 if kind is float else np.int64) for name, kind in Rung.__annotations__.items()])


class Ladders(NamedTuple):
    """These arrays have the rungs for an answer, for its doubt, and for the review of a failure."""

    answer: Array
    doubt: Array
    review: Array


def ladders_for(levels: Levels, factor: float) -> Ladders:
    """Returns the rungs that suit a model, with their widths multiplied by this factor."""
    fault = levels.fault_cost
    if levels.outer_numbers.max() < 0:
        # Nothing checks a base here, so it gets its full width at once. One rung keeps the time linear in the faults.
        rungs = [Rung(128, 3, 1, 16, 16, 4.0, 4.0)]
        reviewing = Rung(1024, 4, 2, 64, 256, 6.0, 6.0)
    else:
        rungs = [
            Rung(16, 2, 1, 4, 16, 3.0, 3.0, most_excess=2.0, most_doubt=0.02),
            Rung(32, 3, 1, 16, 64, 2 * fault, 4.0, most_excess=1.1 * fault, most_doubt=0.005),
            Rung(128, 3, 2, 64, 256, 3.2 * fault, 5.0, most_excess=2 * fault, most_doubt=0.02),
            Rung(256, 4, 2, 128, 1024, 5 * fault, 6.0, most_excess=math.inf, most_doubt=0.25),
            Rung(1024, 4, 3, 256, 2048, 6 * fault, 8.0),
        ]
        reviewing = Rung(4096, 4, 3, 512, 4096, 6 * fault, 9.0)
    doubting = Rung(128, 3, 2, 32, 256, 5 * fault + 10, max(1.5 * fault, 10.0))
    ladders = (rungs, [doubting], [reviewing.widened(max(1 / factor, 1))])
    return Ladders(*(np.array([tuple(rung.widened(factor)) for rung in ladder], _RUNG) for ladder in ladders))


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
    """Improves the answers and the bit-packed flips of some first shots, and returns how many it has done.

    An answer with an infinite cost stands for none.
    """
    base, moves, outer, grower = work
    done = 0
    for shot in range(len(shots)):
        answer = answers[shot]
        for rung in rungs:
            has_base = bases.find(levels, base, grower, shots[shot], rung["base_width"])
            done += rung["width"] * (base.mechanisms.members[0] + 1)
            if not has_base:
                continue
            has_answer, margin = answer["cost"] < math.inf, rung["margin"]
            depth = min(answer["local_excess"] + margin, rung["depth"]) if has_answer else rung["depth"]
            reach = Reach(rung["removed"], rung["growth"], rung["width"], depth)
            count = moving.list_moves(levels, base.mechanisms, moves, grower, reach)
            depths = max(base.mechanisms.members[0] / _FAULTS_A_DEPTH, 1.0)
            limit = answer["excess"] + margin if has_answer else depths * depth
            bounds = Bounds(limit, margin, signed(_SPARE_SIZE), rung["outer_width"], 0.0, _OUTER_CHARGE, False)
            is_new = outers.solve(levels, base, moves, count, outer, grower, depth, bounds, answer, flips[shot])
            is_cheap = answer["local_excess"] <= min(depth - margin / 2, rung["most_excess"])
            if is_new and is_cheap and answer["doubt"] <= rung["most_doubt"]:
                break
        if done > _WORK_AT_ONCE:
            return shot + 1
    return len(shots)
