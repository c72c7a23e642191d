"""This exact search finds every explanation of some events that costs less than a limit. It is compiled.

It picks an unexplained detector, and tries each mechanism that flips it. So it starts from the events and never has to
guess where a string of faults begins, as a sweep must. Its time grows exponentially with the faults, so it has a
budget, and returns whether it finished.

A branch is cut by a lower bound. Each unexplained detector gets a *price*, such that no mechanism costs less than the
prices of its detectors together. Then no explanation costs less than the sum of all prices.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from qhft.codes.gf2 import Array
from qhft.decoders.beam.tanner import Capacity, TannerGraph, detectors_of, mechanisms_at
from qhft.jit import Link, Service, call_address, inlined, signed, slicing, unsigned

MOST_FAULTS, _MOST_UNEXPLAINED, _MOST_BRANCHES = 128, 128, 2**14
# The caller sets the first three fields, and the search sets the others.
_TASK = np.dtype(
    [
        ("budget", np.int64),  # This counts visits to edges of the graph.
        ("limit", np.float64),
        ("margin", np.float64),  # The limit falls to this much above the cheapest explanation so far.
        ("bound", np.float64),  # No explanation costs less.
        ("cheapest", np.float64),  # This is infinite if none was found.
        ("cost", np.float64),  # This is that of the summed odds of those found with the outcome of the cheapest.
    ]
)
_LEVEL = np.dtype(
    [("unexplained", np.int64), ("cost", np.float64), ("first", np.int64), ("next", np.int64), ("end", np.int64)]
)
_BRANCH = np.dtype([("mechanism", np.int64), ("bound", np.float64)])
# A mechanism's `touches` are its detectors that still need a price, and `spent` is the sum of the other prices.
_ACCOUNT = np.dtype([("spent", np.float64), ("touches", np.int32), ("is_excluded", np.int32)])
_VISITS_A_LIST = 8
_BOUND, _SEARCH = range(2)


class Tree(NamedTuple):
    """A Tree is the caller's handle on the search."""

    link: Link
    task: Array  # one record
    flips: Array  # the flips of the cheapest explanation


class _Work(NamedTuple):
    """A _Work holds all arrays of the service."""

    graph: TannerGraph
    task: Array
    flips: Array
    levels: Array  # Level i is reached by i faults.
    unexplained: Array  # [level, place]
    prices: Array  # [level, place]
    fired_flips: Array  # [level, word]
    branches: Array  # a stack, with those of each level in the order of their bounds
    accounts: Array  # [mechanism]
    price_of: Array  # [detector]: 0, except while a level's branches are listed


def make_tree(graph: TannerGraph, capacity: Capacity, owner: list[Any]) -> Tree:
    """Returns a search of this graph, which is valid for as long as `owner` is kept."""
    levels = MOST_FAULTS + 1
    work = _Work(
        graph=graph,
        task=np.zeros(1, _TASK),
        flips=np.zeros(capacity.words, np.int64),
        levels=np.zeros(levels, _LEVEL),
        unexplained=np.zeros((levels, _MOST_UNEXPLAINED), np.uint32),
        prices=np.zeros((levels, _MOST_UNEXPLAINED)),
        fired_flips=np.zeros((levels, capacity.words), np.int64),
        branches=np.zeros(_MOST_BRANCHES, _BRANCH),
        accounts=np.zeros(capacity.mechanisms, _ACCOUNT),
        price_of=np.zeros(capacity.detectors),
    )
    return Tree(_serve.linked(work, owner), work.task, work.flips)


@slicing
def _usable_at(work: _Work, detector: int) -> Array:
    """Returns the mechanisms that flip the detector, and charges them to the budget."""
    mechanisms = mechanisms_at(work.graph, detector)
    work.task[0]["budget"] -= len(mechanisms) + _VISITS_A_LIST
    return mechanisms


@inlined
def _set_prices(work: _Work, detectors: Array, prices: Array) -> float:
    """Writes the prices of these unexplained detectors, and returns their sum.

    Each detector in turn takes its share of what its mechanisms have left.
    """
    for detector in detectors:
        for mechanism in _usable_at(work, detector):
            work.accounts[mechanism]["touches"] += 1
    total = 0.0
    for place in range(len(detectors)):
        mechanisms = _usable_at(work, detectors[place])
        price = math.inf
        for mechanism in mechanisms:
            account = work.accounts[mechanism]
            share = (work.graph.costs[mechanism] - account["spent"]) / account["touches"]
            price = min(price, math.inf if account["is_excluded"] else share)
        for mechanism in mechanisms:
            account = work.accounts[mechanism]
            account["touches"] -= 1
            account["spent"] = account["spent"] + price if account["touches"] else 0.0
        prices[min(place, len(prices) - 1)] = price
        total += price
    return total


@inlined
def _list_branches(work: _Work, depth: int, bound: float) -> bool:
    """Lists the branches of this level, whose lower bound is `bound`, and returns whether they all had room.

    It branches on the dearest detector, which has the fewest good mechanisms.
    """
    level = work.levels[unsigned(depth)]
    limit = work.task[0]["limit"]
    detectors, prices = work.unexplained[unsigned(depth)], work.prices[unsigned(depth)]
    dearest = 0
    for place in range(level["unexplained"]):
        work.price_of[detectors[place]] = prices[place]
        if prices[place] > prices[dearest]:
            dearest = place
    mechanisms = _usable_at(work, detectors[dearest])
    has_room = level["end"] + len(mechanisms) <= len(work.branches)
    listed = len(mechanisms) if has_room else 0
    for mechanism in mechanisms[:listed]:
        branch_bound = bound + work.graph.costs[mechanism]
        for detector in detectors_of(work.graph, mechanism):
            branch_bound -= work.price_of[detector]
        if branch_bound <= limit and not work.accounts[mechanism]["is_excluded"]:
            _insert_branch(work.branches, level, mechanism, branch_bound)
    for place in range(level["unexplained"]):
        work.price_of[detectors[place]] = 0.0
    return bool(has_room)


@inlined
def _insert_branch(branches: Array, level: np.void, mechanism: int, bound: float) -> None:
    """Adds a branch to those of the level, and keeps them in the order of their bounds."""
    place = level["end"]
    level["end"] += 1
    while place > level["first"] and branches[unsigned(place - 1)]["bound"] > bound:
        branches[unsigned(place)] = branches[unsigned(place - 1)]
        place -= 1
    branches[unsigned(place)]["mechanism"], branches[unsigned(place)]["bound"] = mechanism, bound


@inlined
def _fire(work: _Work, depth: int, mechanism: int) -> tuple[int, int]:
    """Fills in the next level, which firing the mechanism leads to.

    It returns the number of that level's unexplained detectors, and how many of those are new.
    """
    level = work.levels[unsigned(depth)]
    below = work.levels[unsigned(depth + 1)]
    detectors, prices = work.unexplained[unsigned(depth)], work.prices[unsigned(depth)]
    flipped = detectors_of(work.graph, mechanism)
    next_old = next_flipped = count = new = 0
    # Both lists ascend, so they are merged.
    while count < _MOST_UNEXPLAINED and (next_old < level["unexplained"] or next_flipped < len(flipped)):
        has_old = next_old < level["unexplained"]
        if next_flipped == len(flipped) or (has_old and detectors[next_old] < flipped[next_flipped]):
            work.unexplained[depth + 1, count] = detectors[next_old]
            work.prices[depth + 1, count] = prices[next_old]
            next_old += 1
            count += 1
        elif not has_old or flipped[next_flipped] < detectors[next_old]:
            work.unexplained[depth + 1, count] = flipped[next_flipped]
            next_flipped += 1
            count += 1
            new += 1
        else:
            next_old += 1
            next_flipped += 1
    below["unexplained"] = count
    below["cost"] = level["cost"] + work.graph.costs[unsigned(mechanism)]
    below["first"] = below["next"] = below["end"] = level["end"]
    for word in range(len(work.flips)):
        work.fired_flips[depth + 1, word] = work.fired_flips[depth, word] ^ work.graph.flips[mechanism, word]
    return count, new


@inlined
def _note_explanation(work: _Work, depth: int) -> None:
    """Takes in the explanation that this level completes, and lowers the limit to the margin above its cost.

    Its odds are added to those of the cheapest explanation if it has the same outcome.
    """
    task = work.task[0]
    cost = work.levels[unsigned(depth)]["cost"]
    difference = 0
    for word in range(len(work.flips)):
        difference |= work.flips[word] ^ work.fired_flips[depth, word]
    if not difference and task["cheapest"] < math.inf:
        task["cost"] = min(cost, task["cost"]) - math.log1p(math.exp(-abs(cost - task["cost"])))
    elif cost < task["cheapest"]:
        task["cost"] = cost
        for word in range(len(work.flips)):
            work.flips[word] = work.fired_flips[depth, word]
    task["cheapest"] = min(task["cheapest"], cost)
    task["limit"] = min(task["limit"], cost + task["margin"])


@inlined
def _search(work: _Work) -> bool:
    """Searches depth first, and returns whether it has tried every branch within the limit.

    A mechanism that a level has tried stays excluded until that level ends, so no explanation is found twice.
    """
    task, root = work.task[0], work.levels[0]
    root["first"] = root["next"] = root["end"] = 0
    if root["unexplained"] >= _MOST_UNEXPLAINED:
        return False
    depth = 0
    is_finished = _list_branches(work, signed(0), task["bound"])
    while depth >= 0:
        level = work.levels[unsigned(depth)]
        has_branch = level["next"] < level["end"] and work.branches[unsigned(level["next"])]["bound"] <= task["limit"]
        if not has_branch or task["budget"] <= 0:
            is_finished &= not has_branch
            for tried in range(level["first"], level["next"]):
                work.accounts[unsigned(work.branches[unsigned(tried)]["mechanism"])]["is_excluded"] = 0
            depth -= 1
            continue
        branch = work.branches[unsigned(level["next"])]
        level["next"] += 1
        work.accounts[unsigned(branch["mechanism"])]["is_excluded"] = 1
        count, new = _fire(work, depth, branch["mechanism"])
        if not count:
            _note_explanation(work, depth + 1)
        elif count == _MOST_UNEXPLAINED or depth + 1 == MOST_FAULTS:
            is_finished = False
        else:
            bound = branch["bound"]
            if new:
                detectors = work.unexplained[unsigned(depth + 1)]
                prices = work.prices[unsigned(depth + 1)]
                bound = work.levels[unsigned(depth + 1)]["cost"] + _set_prices(work, detectors[:count], prices)
            if bound <= task["limit"]:
                depth += 1
                is_finished &= _list_branches(work, depth, bound)
    return is_finished


@Service
def _serve(box: list[_Work], request: int) -> int:
    """Does the work of `lower_bound` or of `explore`."""
    work = box[0]
    task = work.task[0]
    events = work.graph.events[: work.graph.size[0]["events"]]
    if request == _SEARCH:
        task["cheapest"] = task["cost"] = math.inf
        return signed(task["bound"] == math.inf or _search(work))
    work.levels[0]["unexplained"] = len(events)
    for place in range(min(len(events), _MOST_UNEXPLAINED)):
        work.unexplained[0, place] = events[place]
    task["bound"] = _set_prices(work, events, work.prices[0])
    return signed(0)


@inlined
def lower_bound(tree: Tree) -> float:
    """Takes up the events of the graph, and returns a cost that no explanation of them falls below.

    The bound is infinite if no mechanism flips one of them.
    """
    call_address(tree.link.address, (tree.link.box, signed(_BOUND)))
    return tree.task[0]["bound"]  # type: ignore[no-any-return]


@inlined
def explore(tree: Tree, limit: float, margin: float, budget: int) -> bool:
    """Looks for explanations of the events of the last `lower_bound`, and returns whether it has found them all.

    It writes the results to `tree.task` and `tree.flips`. The comments on `_TASK` explain the arguments.
    """
    task = tree.task[0]
    task["limit"], task["margin"], task["budget"] = limit, margin, budget
    return call_address(tree.link.address, (tree.link.box, signed(_SEARCH))) != 0  # type: ignore[no-any-return]
