"""This compiled code lists the moves of a base, and takes those at once that make it cheaper.

A *patch* is a few mechanisms of the base that hang together, by their places in it. Two hang together if some further
mechanism shares an inner detector with each. Without an outer code, a pair may also be joined by a string of two. A
move replaces a whole patch, and is no two smaller moves side by side.
"""

import math
from typing import NamedTuple

import numpy as np

from qhft.codes.gf2 import Array
from qhft.decoders.beam.blocks import graph as graphs
from qhft.decoders.beam.blocks import growing
from qhft.decoders.beam.blocks.graph import MOST_CLAIMS, Rows, Toggles
from qhft.decoders.beam.blocks.growing import Bounds, Grower
from qhft.decoders.beam.blocks.levels import Levels
from qhft.jit import inlined, outlined, signed, trailing_zeros
from qhft.shots.hashing import mix

MOST_MOVES, _MOST_PATCHES = 2**16, 2**15
# A move adds at most so many mechanisms. With those that it removes, they are its members.
_MOST_ADDED = 7
MOST_MEMBERS = MOST_CLAIMS + _MOST_ADDED
# `cost` is that of the cheapest way to make the move, whose members are kept.
MOVE = np.dtype([("odds", np.float64), ("cost", np.float64), ("outer", np.int64), ("observables", np.int64)])
_TIE = 1e-9
# More patches than this share the width, which bounds the time of a shot that is crowded with faults.
_PATCHES_AT_FULL_WIDTH = 512


class Reach(NamedTuple):
    """A Reach says which moves are looked for."""

    removed: int  # so many mechanisms at most
    growth: int  # A move adds at most so many more than it removes.
    width: int
    depth: float  # the cost up to which they are wanted


class Moves(NamedTuple):
    """Moves hold the list, and the arrays that make it."""

    records: Array
    members: Array  # [move, member]: the mechanisms that it removes and claims, and those that it adds; or -1
    fresh: Toggles  # the mechanisms that have come into the base since the moves were listed
    patches: Array  # [patch, claim]
    near: Toggles  # the places that hang together with a patch
    first_at: Array  # [detector]: the first entry of its list in `links`, or 0
    links: Array  # [entry]: the place of a mechanism of the base that flips a detector, and the next entry
    memo: Array
    added: Array  # the mechanisms of one explanation of a patch
    sums: Array  # [subset of a patch]: its key


def make_moves(levels: Levels) -> Moves:
    """Returns the arrays for the shots of these levels."""
    return Moves(
        records=np.zeros(MOST_MOVES, MOVE),
        members=np.zeros((MOST_MOVES, MOST_MEMBERS), np.int32),
        fresh=graphs.make_toggles(len(levels.outer_keys)),
        patches=np.zeros((max(_MOST_PATCHES, 4 * len(levels.words)), MOST_CLAIMS), np.int32),
        near=graphs.make_toggles(len(levels.outer_keys) + 1),
        first_at=np.zeros(len(levels.words), np.int32),
        links=np.zeros((len(levels.inner.detectors.entries) + 1, 2), np.int32),
        memo=graphs.make_memo(_MOST_PATCHES),
        added=np.zeros(_MOST_ADDED + 1, np.int64),
        sums=np.zeros(2**MOST_CLAIMS, np.int64),
    )


@inlined
def _link(levels: Levels, base: Toggles, moves: Moves, is_undone: bool) -> None:
    """Lists for each detector the places of the base that flip it, or empties those lists again."""
    rows, used = levels.inner.detectors, 0
    for place in range(1, base.members[0] + 1):
        for detector in rows.entries[rows.starts[base.members[place]] : rows.starts[base.members[place] + 1]]:
            used += 1
            moves.links[used, 0], moves.links[used, 1] = place, moves.first_at[detector]
            moves.first_at[detector] = 0 if is_undone else used


@inlined
def _gather_near(levels: Levels, near: Rows, base: Toggles, moves: Moves, place: int) -> None:
    """Adds to `moves.near` the places that flip a detector which is `near` one that this place flips."""
    rows, mechanism = levels.inner.detectors, base.members[place]
    for detector in rows.entries[rows.starts[mechanism] : rows.starts[mechanism + 1]]:
        for neighbour in near.entries[near.starts[detector] : near.starts[detector + 1]]:
            entry = moves.first_at[neighbour]
            while entry:
                if not moves.near.places[moves.links[entry, 0]]:
                    graphs.toggle(moves.near, moves.links[entry, 0])
                entry = moves.links[entry, 1]


@outlined
def _extend(levels: Levels, near: Rows, base: Toggles, moves: Moves, smaller: tuple[int, int, int], count: int) -> int:
    """Lists after the first `count` the new patches with one more place, and returns how many there then are.

    The `smaller` patches are given by the begin and the end of their numbers, and by their size.
    """
    patches, (begin, end, size) = moves.patches, smaller
    for number in range(begin, end):
        name = 0
        for place in patches[number, :size]:
            _gather_near(levels, near, base, moves, place)
            name ^= mix(1, place)
        for place in patches[number, :size]:
            graphs.toggle(moves.near, place)
        for place in moves.near.members[1 : moves.near.members[0] + 1]:
            if count < _MOST_PATCHES and graphs.setdefault(moves.memo, name ^ mix(1, place), count) == count:
                for claim in range(MOST_CLAIMS):
                    patches[count, claim] = place if claim == size else patches[number, claim]
                count += 1
        graphs.clear(moves.near)
    return count


@outlined
def _list_patches(levels: Levels, base: Toggles, moves: Moves, most: int) -> int:
    """Lists the patches of up to so many mechanisms, with the smallest first, and returns their number."""
    patches = moves.patches
    count = min(base.members[0], len(patches))
    for number in range(count):
        for claim in range(MOST_CLAIMS):
            patches[number, claim] = -1 if claim else number + 1
    _link(levels, base, moves, False)
    graphs.forget(moves.memo)
    begin, singles = signed(0), count
    for size in range(1, most):
        end = count
        count, begin = _extend(levels, levels.neighbours, base, moves, (begin, end, size), count), end
    count = _extend(levels, levels.partners, base, moves, (signed(0), singles, signed(1)), count)
    _link(levels, base, moves, True)
    return count


@inlined
def _is_one_move(levels: Levels, base: Toggles, added: Array, sums: Array) -> bool:
    """Returns whether no added mechanism is in the base, and no part of them replaces a part of the patch."""
    for mechanism in added:
        if base.places[mechanism]:
            return False
    key = 0
    for step in range(1, 1 << len(added) - 1):  # A Gray code goes through the subsets without the last.
        key ^= levels.inner.keys[added[trailing_zeros(step)]]
        for other in sums:
            if other == key:
                return False
    return True


@outlined
def _list_for(
    levels: Levels, base: Toggles, moves: Moves, grower: Grower, patch: Array, reach: Reach, count: int
) -> int:
    """Lists the moves of one patch after the first `count`, and returns how many there then are."""
    inner, sums = levels.inner, moves.sums
    size, removed_cost, removed_outer, removed_observables = 0, 0.0, 0, 0
    while size < MOST_CLAIMS and patch[size] >= 0:
        mechanism = base.members[patch[size]]
        graphs.toggle_row(grower.residual, inner.detectors, mechanism)
        for subset in range(1 << size):
            sums[subset + (1 << size)] = sums[subset] ^ inner.keys[mechanism]
        removed_cost += inner.costs[mechanism]
        removed_outer ^= levels.outer_keys[mechanism]
        removed_observables ^= levels.observable_keys[mechanism]
        size += 1
    sums = sums[: 1 << size]
    most = min(size + reach.growth, _MOST_ADDED)
    bounds = Bounds(removed_cost + reach.depth, math.inf, most, reach.width, levels.next_cost, levels.charge, False)
    found = growing.grow(inner, grower, sums[-1], bounds, inner.table[:0], sums)
    graphs.clear(grower.residual)
    graphs.forget(moves.memo)
    for number in range(-1 if sums[-1] == 0 else 0, found):  # A patch with no events may simply go.
        added = moves.added[: growing.members_of(grower, number, moves.added) if number >= 0 else 0]
        if count == MOST_MOVES or (number >= 0 and not _is_one_move(levels, base, added, sums)):
            continue
        cost, outer, observables = -removed_cost, removed_outer, removed_observables
        for mechanism in added:
            cost += inner.costs[mechanism]
            outer ^= levels.outer_keys[mechanism]
            observables ^= levels.observable_keys[mechanism]
        move = graphs.setdefault(moves.memo, outer ^ observables, count)
        record = moves.records[move]
        if move == count:
            record["odds"], record["cost"], record["outer"], record["observables"] = 0.0, math.inf, outer, observables
            count += 1
        record["odds"] += math.exp(-min(cost, 700.0))
        if cost < record["cost"]:
            record["cost"] = cost
            for claim in range(MOST_CLAIMS):
                moves.members[move, claim] = base.members[patch[claim]] if claim < size else -1
            for member in range(_MOST_ADDED):
                moves.members[move, MOST_CLAIMS + member] = added[member] if member < len(added) else -1
    return count


@inlined
def _can_take(base: Toggles, members: Array) -> bool:
    """Returns whether the base still has all that a move removes, and nothing that it adds."""
    can_take = True
    for member in range(MOST_MEMBERS):
        if members[member] >= 0:
            can_take &= (base.places[members[member]] > 0) == (member < MOST_CLAIMS)
    return can_take


@inlined
def _improve(base: Toggles, moves: Moves, count: int) -> bool:
    """Takes the best of the first `count` moves while any makes the base cheaper, and returns whether it took one."""
    graphs.clear(moves.fresh)
    has_improved = False
    while True:
        best, lowest = -1, -_TIE
        for move in range(count):
            if moves.records[move]["cost"] < lowest and _can_take(base, moves.members[move]):
                best, lowest = move, moves.records[move]["cost"]
        if best < 0:
            return has_improved
        for mechanism in moves.members[best]:
            if mechanism >= 0:
                graphs.toggle(base, mechanism)
                if not moves.fresh.places[mechanism]:
                    graphs.toggle(moves.fresh, mechanism)
        has_improved = True


@inlined
def _drop_stale(base: Toggles, moves: Moves, count: int) -> int:
    """Keeps those of the first `count` moves that the changes of the base have left alone, and returns their number."""
    kept = signed(0)
    for move in range(count):
        is_stale = not _can_take(base, moves.members[move])
        for mechanism in moves.members[move, :MOST_CLAIMS]:
            is_stale |= mechanism >= 0 and moves.fresh.places[mechanism] > 0
        if not is_stale:
            moves.records[kept] = moves.records[move]
            for member in range(MOST_MEMBERS):
                moves.members[kept, member] = moves.members[move, member]
            kept += 1
    return kept


@outlined
def list_moves(levels: Levels, base: Toggles, moves: Moves, grower: Grower, reach: Reach) -> int:
    """Improves the base until no move within this reach makes it cheaper, and returns the number of its moves."""
    count, is_first = signed(0), True
    while is_first or _improve(base, moves, count):
        count, patches = _drop_stale(base, moves, count), _list_patches(levels, base, moves, reach.removed)
        width = max(reach.width * _PATCHES_AT_FULL_WIDTH // max(patches, _PATCHES_AT_FULL_WIDTH), 1)
        narrowed = Reach(reach.removed, reach.growth, width, reach.depth)
        for number in range(patches):
            is_new = is_first
            for place in moves.patches[number]:
                is_new |= place >= 0 and moves.fresh.places[base.members[place]] > 0
            if is_new:
                count = _list_for(levels, base, moves, grower, moves.patches[number], narrowed, count)
        is_first = False
    return count
