"""The base is a cheap explanation of a shot's inner events. This compiled code finds a first one.

Events fall into clusters, which are explained one by one. The moves later mend what that gets wrong.
"""

import math
from typing import NamedTuple

import numpy as np

from qhft.codes.gf2 import Array
from qhft.decoders.beam.blocks import graph as graphs
from qhft.decoders.beam.blocks import growing
from qhft.decoders.beam.blocks.graph import Toggles
from qhft.decoders.beam.blocks.growing import Bounds, Grower
from qhft.decoders.beam.blocks.levels import Levels
from qhft.jit import inlined, outlined, signed, trailing_zeros

# The clusters that no search explains alone are searched together, at this width.
_LAST_WIDTH = 512
# An explanation may have so many more mechanisms than events.
_SPARE_SIZE = 4
# Sets of one size differ more in their residuals than in their costs, so those are charged more than their share.
_CHARGE_FACTOR = 1.3


class Base(NamedTuple):
    """A Base holds a shot's events, and the mechanisms that explain the inner ones."""

    mechanisms: Toggles
    events: Toggles  # the inner ones that are in no cluster yet
    unexplained: Toggles  # those of the clusters that have no explanation yet
    outer_events: Toggles
    members: Array  # room for the mechanisms of one explanation


def make_base(levels: Levels) -> Base:
    """Returns the arrays for the shots of these levels."""
    detectors = len(levels.words)
    sets = (graphs.make_toggles(size) for size in (len(levels.outer_keys), detectors, detectors, detectors))
    return Base(*sets, np.zeros(detectors + _SPARE_SIZE + 1, np.int64))  # type: ignore[call-arg,arg-type]


@inlined
def _load(levels: Levels, base: Base, shot: Array) -> None:
    for toggles in (base.mechanisms, base.unexplained, base.outer_events):
        graphs.clear(toggles)
    for byte in range(len(shot)):
        fired = signed(shot[byte]) & (1 << min(len(levels.words) - 8 * byte, 8)) - 1
        while fired:
            detector = 8 * byte + trailing_zeros(fired)
            fired &= fired - 1
            if levels.outer_numbers[detector] < 0:
                graphs.toggle(base.events, detector)
            else:
                graphs.toggle(base.outer_events, detector)


@outlined
def _explain(levels: Levels, base: Base, grower: Grower, width: int) -> bool:
    """Adds the cheapest explanation that it finds for the grower's residual, and returns whether it found any."""
    events, key = grower.residual.members, signed(0)
    for detector in events[1 : events[0] + 1]:
        key ^= levels.words[detector]
    bounds = Bounds(
        math.inf, 0.0, events[0] + _SPARE_SIZE, width, levels.next_cost, _CHARGE_FACTOR * levels.charge, True
    )
    count = growing.grow(levels.inner, grower, key, bounds, levels.inner.table[:0], levels.words[:0])
    best = 0
    for number in range(count):
        best = number if grower.found[number]["cost"] < grower.found[best]["cost"] else best
    for mechanism in base.members[: growing.members_of(grower, best, base.members) if count else 0]:
        graphs.toggle(base.mechanisms, mechanism)
    return count > 0


@outlined
def find(levels: Levels, base: Base, grower: Grower, shot: Array, width: int) -> bool:
    """Fills in the base of a bit-packed shot by searches of this width, and returns whether it has found one."""
    _load(levels, base, shot)
    cluster, near = grower.residual, levels.neighbours
    while base.events.members[0]:
        graphs.toggle(cluster, base.events.members[1])
        graphs.toggle(base.events, base.events.members[1])
        place = 0
        while place < cluster.members[0]:
            place += 1
            detector = cluster.members[place]
            for neighbour in near.entries[near.starts[detector] : near.starts[detector + 1]]:
                if base.events.places[neighbour]:
                    graphs.toggle(base.events, neighbour)
                    graphs.toggle(cluster, neighbour)
        if not _explain(levels, base, grower, width):
            for detector in cluster.members[1 : cluster.members[0] + 1]:
                graphs.toggle(base.unexplained, detector)
        graphs.clear(cluster)
    for detector in base.unexplained.members[1 : base.unexplained.members[0] + 1]:
        graphs.toggle(cluster, detector)
    is_explained = not cluster.members[0] or _explain(levels, base, grower, signed(_LAST_WIDTH))
    graphs.clear(cluster)
    return is_explained
