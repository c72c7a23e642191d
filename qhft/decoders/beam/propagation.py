"""This compiled code runs belief propagation on a Tanner graph.

It only guides the search, so it is built for speed, not exactness.

What a mechanism tells a detector is the odds that it fired, by all its other detectors. That is kept as a *pull*: the
odds x of its less likely case become x / (1 - x), with a minus sign if firing is the likelier case. Pulls simply add
up, and a sum u stands for odds of about u / (1 + u) that the parity of those mechanisms is the less likely one.
"""

import math
from typing import NamedTuple

import numpy as np

from qhft.codes.gf2 import Array
from qhft.decoders.beam.tanner import Capacity, TannerGraph
from qhft.jit import inlined, outlined, unsigned

_ONE, _WEAKEST, _STRONGEST = np.float32(1), np.float32(1e-12), np.float32(1e3)
# What is left of a sum once one term is taken out has no more digits than this.
_PRECISION = np.float32(1e-6)
_MOST_ODDS = 1e100


class Beliefs(NamedTuple):
    """Beliefs holds the state of belief propagation. Its edges are numbered as in `TannerGraph.incident`."""

    odds: Array  # [mechanism]: the odds that it fired
    messages: Array  # [edge]: the factor by which the detector changes those odds
    pulls: Array  # [edge]
    is_event: Array  # [detector]
    gathered: Array  # the odds of the mechanisms of one detector, without its own messages


def make_beliefs(capacity: Capacity) -> Beliefs:
    """Returns the arrays for any graph within the capacity. They need a `reset` before they are propagated."""
    messages, pulls = np.zeros((2, capacity.edges), np.float32)
    odds, gathered = np.zeros((2, capacity.mechanisms))
    return Beliefs(odds, messages, pulls, np.zeros(capacity.detectors, np.bool_), gathered)


@inlined
def _gather_pulls(graph: TannerGraph, beliefs: Beliefs, first: int, end: int) -> None:
    """Works out the pulls of the edges from `first` to `end`, which belong to one detector, and fills `gathered`."""
    mechanisms = graph.incident[first:end]
    messages = beliefs.messages[first:end]
    pulls = beliefs.pulls[first:end]
    gathered = beliefs.gathered
    for edge in range(len(mechanisms)):
        gathered[edge] = beliefs.odds[mechanisms[edge]]
    for edge in range(len(mechanisms)):
        gathered[edge] /= messages[edge]
        odds = np.float32(min(gathered[edge], 1e30))
        pull = min(max(min(odds, _ONE) / abs(_ONE - odds), _WEAKEST), _STRONGEST)
        pulls[edge] = -pull if odds > _ONE else pull


@inlined
def _update(graph: TannerGraph, beliefs: Beliefs, detector: int) -> None:
    """Sends the detector's new messages to its mechanisms, and updates their odds."""
    first, end = graph.incident_starts[unsigned(detector)], graph.incident_starts[unsigned(detector + 1)]
    mechanisms = graph.incident[first:end]
    messages = beliefs.messages[first:end]
    pulls = beliefs.pulls[first:end]
    _gather_pulls(graph, beliefs, first, end)
    total = np.float32(0)
    is_wrong = beliefs.is_event[unsigned(detector)]
    for pull in pulls:
        total += abs(pull)
        is_wrong ^= pull < 0
    for edge in range(len(pulls)):
        others = max(total - abs(pulls[edge]), total * _PRECISION)
        odds = others / (_ONE + others)
        # Short cycles make the messages too sure of themselves, so they are taken to the power 3/4.
        odds = np.sqrt(odds * np.sqrt(odds))
        messages[edge] = _ONE / odds if is_wrong != (pulls[edge] < 0) else odds
    for edge in range(len(pulls)):
        beliefs.odds[mechanisms[edge]] = min(max(beliefs.gathered[edge] * messages[edge], 1 / _MOST_ODDS), _MOST_ODDS)


@outlined
def reset(graph: TannerGraph, beliefs: Beliefs, scale: float) -> None:
    """Starts from the graph's own odds. Their costs are multiplied by `scale`, which keeps a low p within range."""
    size = graph.size[0]
    for mechanism in range(size["mechanisms"]):
        beliefs.odds[mechanism] = math.exp(-scale * graph.costs[mechanism])
    for edge in range(size["edges"]):
        beliefs.messages[edge] = _ONE
    for detector in range(size["detectors"]):
        beliefs.is_event[detector] = False
    for detector in graph.events[: size["events"]]:
        beliefs.is_event[detector] = True


@outlined
def propagate(graph: TannerGraph, beliefs: Beliefs, passes: int) -> None:
    """Passes over the detectors, forwards and backwards in turn, and leaves the pulls up to date."""
    count = graph.size[0]["detectors"]
    for number in range(passes):
        for step in range(count):
            _update(graph, beliefs, count - 1 - step if number % 2 else step)
    for detector in range(count):
        _gather_pulls(graph, beliefs, graph.incident_starts[detector], graph.incident_starts[detector + 1])
