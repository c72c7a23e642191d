"""A beam search for CNOT circuits along the edges of a tree of qubits, last gate first. It is compiled.

It is told as for the Z half of a round. Each node has a *label*, the outcomes that an X on it flips, and a *hook*, the
flags and the data error that a Z on it ends as. Going backwards over a CNOT adds the target's label to the control's,
and the control's hook to the target's. A data qubit hangs on a node as a leaf, and the labels that the node has at its
gates must add up to its column. One that has no place yet takes a free leaf when the label there equals its column.
Each new hook is judged at once: with no flag it has to be harmless, and with one it has to be equivalent to all earlier
hooks that look the same.

The circuit is whole when every data qubit has its gates and the labels are independent, since the nodes can then be
reset one by one. Cut the tree at an edge, and count the dimensions that the labels of the two sides share. Only a gate
on that edge changes the count, and by at most 1. So the sum over the edges, the *tangle*, is a lower bound on the gates
that it takes to get there, and it guides the beam. Where the data has its places, so does the *need*: the sum over the
sides of the dimensions that their labels lack for the columns of their data. It too falls by at most 1 a gate.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qhft.codes.gf2 import Array
from qhft.jit import compiled, inlined, trailing_zeros
from qhft.shots.hashing import mix

# A hook is one word: its syndrome, its flags above that, and from this bit on a hash of its logical flips.
LOGICAL = 40
_SEEN = (1 << LOGICAL) - 1
MAX_NODES = 62
CIRCUIT = np.dtype([(name, np.int64) for name in ("left", "tangle", "need", "cells", "key")] + [("risk", np.float64)])
# A gate is an edge of `Tree.edges` with a direction, or from twice their number on a leaf of `Tree.leaves`.
MOVE = np.dtype(
    [(name, np.int32) for name in ("circuit", "gate", "left", "tangle", "need")]
    + [("risk", np.float32), ("cost", np.float32)]
)


class Tree(NamedTuple):
    edges: Array  # [edge]: its two nodes, and the mask of the nodes on the side of the first
    leaves: Array  # [leaf]: its node, its cell, and the data qubit that it has to hold or -1
    beside: Array  # [data qubit]: the mask of the nodes beside it, or -1 if it has no place yet


class Errors(NamedTuple):
    """Of the code."""

    generators: int
    columns: Array  # [data qubit]
    hooks: Array  # [data qubit]
    ideal: Array  # [syndrome]: the one hook without flags that may have it, or -1 for none
    is_allowed: Array  # [label]


class Beam(NamedTuple):
    circuits: Array
    labels: Array  # [circuit, node]
    hooks: Array  # [circuit, node]
    owed: Array  # [circuit, data qubit]: the part of its column that its gates have yet to give
    history: Array  # [circuit, gate]: the hook that it made
    gates: Array  # [circuit, gate, the gate or its data qubit]
    origins: Array  # [circuit]: the row of the first beam that it comes from


class Style(NamedTuple):
    """How one run ranks circuits. The cost has a price for each data qubit left, for the tangle, the need and the risk,
    and a reward for each node that has a flag and an open leaf, and for each whose leaf could get its last gate now.

    Tangle is needed before it is a burden, so its price rises from `first_tangle_weight` to 1 as the data is served.
    """

    width: int
    most_gates: int
    temperature: float
    risk_weight: float
    flag_weight: float
    data_weight: float = 0.0
    ready_weight: float = 0.0
    need_weight: float = 0.0
    first_tangle_weight: float = 1.0


@inlined
def _extend(pivots: Array, rank: int, label: int) -> int:
    """Adds a label to the span of the first `rank` pivots, and gives the new rank."""
    for index in range(rank):
        label = min(label, label ^ pivots[index])
    pivots[rank] = label
    return rank + (label != 0)


@inlined
def _rank_and_need(tree: Tree, errors: Errors, labels: Array, owed: Array, side: int, pivots: Array) -> tuple[int, int]:
    """Of the nodes in the mask `side`."""
    rank, nodes = 0, side
    while nodes and rank < errors.generators:
        rank = _extend(pivots, rank, labels[trailing_zeros(nodes)])
        nodes &= nodes - 1
    whole_rank = rank
    for qubit in range(len(owed)):
        if whole_rank < errors.generators and owed[qubit] and not tree.beside[qubit] & ~side:
            whole_rank = _extend(pivots, whole_rank, owed[qubit])
    return rank, whole_rank - rank


@inlined
def _side_of(tree: Tree, nodes: int, gate: int) -> int:
    """The mask of the nodes that stay with the control of a gate if its edge is cut."""
    side = int(tree.edges[gate >> 1, 2])
    return (1 << nodes) - 1 ^ side if gate & 1 else side


@inlined
def _risk(errors: Errors, history: Array, depth: int, hook: int) -> float:
    """Roughly, the chance that a fault with this hook fails a shot beside an error on the data. It is infinite if the
    fault can do so alone."""
    seen, syndrome = hook & _SEEN, hook & len(errors.ideal) - 1
    flags = seen ^ syndrome
    if not flags:
        return np.inf if hook != errors.ideal[syndrome] else 1.0 * (hook != 0)
    # A wrong result is a hook with one flag and nothing else.
    is_one_flag = not flags & flags - 1
    # A preparation, which serves no data, discards a shot with flags and so need not tell them apart.
    is_decoded = len(errors.columns) > 0
    if is_decoded and is_one_flag and not syndrome and hook != flags:
        return np.inf
    rivals, equals = 1.0 * (is_one_flag and syndrome != 0), 1.0
    for earlier in range(depth):
        difference = history[earlier] ^ hook
        if is_decoded and difference and not difference & _SEEN:
            return np.inf
        rivals += 0 < difference & _SEEN < len(errors.ideal)
        equals += difference == 0
    return rivals / (rivals + equals)


@inlined
def _qubit_for(leaf: Array, owed: Array, cells: int, label: int) -> int:
    """The data qubit that can get a gate at this leaf, or -1."""
    if cells >> leaf[1] & 1 or not label:
        return -1
    if leaf[2] >= 0:
        return int(leaf[2]) if owed[leaf[2]] else -1
    for qubit in range(len(owed)):
        if owed[qubit] == label:
            return qubit
    return -1


@inlined
def _promise(
    tree: Tree, errors: Errors, style: Style, owed: Array, cells: int, node: int, label: int, hook: int
) -> float:
    """The reward for a node."""
    if hook & _SEEN < len(errors.ideal):
        return 0.0
    # With no data to serve, it is the nodes that have a label which need a flag.
    promise = style.flag_weight if label and not len(owed) else 0.0
    for leaf in tree.leaves:
        if leaf[0] == node and not cells >> leaf[1] & 1:
            qubit = _qubit_for(leaf, owed, cells, label)
            if qubit >= 0 and owed[qubit] == label:
                return style.flag_weight + style.ready_weight
            promise = style.flag_weight
    return promise


@inlined
def _cost(style: Style, move: Array, data: int, promise: float) -> float:
    tangle_weight = 1 + (style.first_tangle_weight - 1) * np.sqrt(move["left"] / max(data, 1))
    cost = tangle_weight * move["tangle"] + style.need_weight * move["need"] + style.risk_weight * move["risk"]
    if data and not move["left"]:
        return float(cost)
    return float(cost + style.data_weight * move["left"] - promise)


@compiled
def _moves(tree: Tree, errors: Errors, style: Style, beam: Beam, count: int, depth: int, moves: Array) -> int:
    """Lists every gate that can come next, and gives their number."""
    found, pivots = 0, np.zeros(64, np.int64)
    promises, risks = np.zeros(beam.labels.shape[1]), np.zeros(beam.labels.shape[1])
    for index in range(count):
        circuit, labels, hooks = beam.circuits[index], beam.labels[index], beam.hooks[index]
        owed, history, cells = beam.owed[index], beam.history[index], circuit["cells"]
        for node in range(len(labels)):
            promises[node] = _promise(tree, errors, style, owed, cells, node, labels[node], hooks[node])
            risks[node] = _risk(errors, history, depth, hooks[node])
        all_promises = promises.sum()
        for gate in range(2 * len(tree.edges) + len(tree.leaves)):
            left, tangle, need, promise = circuit["left"], circuit["tangle"], circuit["need"], all_promises
            if gate < 2 * len(tree.edges):
                control, target = tree.edges[gate >> 1, gate & 1], tree.edges[gate >> 1, 1 - (gate & 1)]
                old, side = labels[control], _side_of(tree, len(labels), gate)
                label, hook = old ^ labels[target], hooks[target] ^ hooks[control]
                if label == old or not errors.is_allowed[label]:
                    continue
                # A gate's fault leaves a Z on its control, on its target or on both.
                risk = risks[control] + risks[target] + _risk(errors, history, depth, hook)
                if risk == np.inf:
                    continue
                old_rank, old_need = _rank_and_need(tree, errors, labels, owed, side, pivots)
                labels[control] = label
                new_rank, new_need = _rank_and_need(tree, errors, labels, owed, side, pivots)
                labels[control] = old
                tangle += new_rank - old_rank
                need += new_need - old_need
                promise += _promise(tree, errors, style, owed, cells, control, label, hooks[control])
                promise += _promise(tree, errors, style, owed, cells, target, labels[target], hook)
                promise -= promises[control] + promises[target]
            else:
                leaf = tree.leaves[gate - 2 * len(tree.edges)]
                node = leaf[0]
                qubit = _qubit_for(leaf, owed, cells, labels[node])
                if qubit < 0:
                    continue
                risk = risks[node] + _risk(errors, history, depth, hooks[node] ^ errors.hooks[qubit])
                if owed[qubit] == labels[node]:
                    left -= 1
                else:
                    # Every data qubit has one gate, so only its further gates set circuits apart.
                    risk += 1
            if risk < np.inf and depth + 1 + left + max(tangle, need) <= style.most_gates:
                move = moves[found]
                move["circuit"], move["gate"], move["risk"] = index, gate, circuit["risk"] + risk
                move["left"], move["tangle"], move["need"] = left, tangle, need
                move["cost"] = _cost(style, move, len(owed), promise)
                found += 1
    return found


@inlined
def _copy(old: Beam, index: int, new: Beam, count: int, depth: int) -> None:
    """Numba takes seconds to compile the assignment of a slice."""
    for node in range(old.labels.shape[1]):
        new.labels[count, node], new.hooks[count, node] = old.labels[index, node], old.hooks[index, node]
    for qubit in range(old.owed.shape[1]):
        new.owed[count, qubit] = old.owed[index, qubit]
    for gate in range(depth):
        new.history[count, gate] = old.history[index, gate]
        new.gates[count, gate, 0], new.gates[count, gate, 1] = old.gates[index, gate, 0], old.gates[index, gate, 1]
    new.origins[count] = old.origins[index]


@compiled
def _place(tree: Tree, errors: Errors, old: Beam, new: Beam, moves: Array, depth: int, seen: Array) -> int:
    """Fills the new beam with circuits whose states are not among the `seen` keys, and gives their number."""
    count = 0
    for move in moves:
        index, gate, qubit = move["circuit"], move["gate"], -1
        labels, hooks, owed = old.labels[index], old.hooks[index], old.owed[index]
        key, cells = old.circuits[index]["key"], old.circuits[index]["cells"]
        if gate < 2 * len(tree.edges):
            control, target = tree.edges[gate >> 1, gate & 1], tree.edges[gate >> 1, 1 - (gate & 1)]
            label, hook = labels[control] ^ labels[target], hooks[target] ^ hooks[control]
        else:
            leaf = tree.leaves[gate - 2 * len(tree.edges)]
            control = target = leaf[0]
            qubit = _qubit_for(leaf, owed, cells, labels[target])
            label, hook = labels[target], hooks[target] ^ errors.hooks[qubit]
            cells |= (owed[qubit] == label) << leaf[1]
            key += mix(mix(2, qubit), owed[qubit] ^ label) - mix(mix(2, qubit), owed[qubit])
        key += mix(mix(1, 2 * control), label) - mix(mix(1, 2 * control), labels[control])
        key += mix(mix(1, 2 * target + 1), hook) - mix(mix(1, 2 * target + 1), hooks[target])
        whole_key = mix(key, cells)
        if seen[whole_key >> 20 & len(seen) - 1] == whole_key:
            continue
        seen[whole_key >> 20 & len(seen) - 1] = whole_key
        _copy(old, index, new, count, depth)
        new.labels[count, control], new.hooks[count, target], new.history[count, depth] = label, hook, hook
        new.gates[count, depth, 0], new.gates[count, depth, 1] = gate, qubit
        if qubit >= 0:
            new.owed[count, qubit] ^= label
        circuit = new.circuits[count]
        circuit["left"], circuit["tangle"], circuit["cells"], circuit["key"] = move["left"], move["tangle"], cells, key
        circuit["need"], circuit["risk"] = move["need"], move["risk"]
        count += 1
        if count == len(new.circuits):
            break
    return count


@compiled
def _measure_first(tree: Tree, errors: Errors, beam: Beam, count: int) -> None:
    pivots = np.zeros(64, np.int64)
    for index in range(count):
        circuit, labels = beam.circuits[index], beam.labels[index]
        circuit["tangle"] = -errors.generators * len(tree.edges)
        for gate in range(2 * len(tree.edges)):
            side = _side_of(tree, len(labels), gate)
            rank, need = _rank_and_need(tree, errors, labels, beam.owed[index], side, pivots)
            circuit["tangle"] += rank
            circuit["need"] += need
        for node in range(len(labels)):
            circuit["key"] += mix(mix(1, 2 * node), labels[node]) + mix(mix(1, 2 * node + 1), beam.hooks[index, node])


def _empty_beam(nodes: int, data: int, width: int, gates: int) -> Beam:
    labels, hooks = np.zeros((2, width, nodes), np.int64)
    history, placed = np.zeros((width, gates), np.int64), np.zeros((width, gates, 2), np.int16)
    owed = np.zeros((width, data), np.int64)
    return Beam(np.zeros(width, CIRCUIT), labels, hooks, owed, history, placed, np.zeros(width, int))


def _best_first(moves: Array, style: Style, rng: np.random.Generator) -> Array:
    """Circuits that have served fewer data qubits may be nearer to the end than they look, so no number of those left
    may take more than a share of the beam."""
    costs = moves["cost"] + style.temperature * rng.random(len(moves), np.float32)
    order = np.argsort(costs + 1000 * moves["left"])
    lefts = moves["left"][order]
    ranks = np.arange(len(order)) - np.searchsorted(lefts, lefts)
    kept = order[ranks < (style.width if lefts[-1] else 3 * style.width)]
    return np.asarray(moves[kept[np.argsort(costs[kept])[: 3 * style.width]]])


class Found(NamedTuple):
    """A whole circuit, forwards."""

    origin: int
    labels: list[int]  # of the nodes when they are reset
    gates: list[tuple[int, int]]  # each as in a `MOVE`, with its data qubit or -1


def search(
    tree: Tree, errors: Errors, labels: Array, hooks: Array, style: Style, rng: np.random.Generator
) -> Iterator[list[Found]]:
    """From these rows of labels and hooks at the end. Gives the whole circuits of each length, the shortest first, and
    of one length those with the least risk first."""
    data, count = len(errors.columns), len(labels)
    beam, spare = (_empty_beam(labels.shape[1], data, max(style.width, count), style.most_gates) for _ in range(2))
    beam.labels[:count], beam.hooks[:count], beam.origins[:count] = labels, hooks, range(count)
    beam.circuits["left"][:count] = np.count_nonzero(errors.columns)
    beam.owed[:count] = errors.columns
    _measure_first(tree, errors, beam, count)
    moves = np.zeros(len(beam.circuits) * (2 * len(tree.edges) + len(tree.leaves)), MOVE)
    seen = np.zeros(1 << (8 * style.width).bit_length(), np.int64)
    for depth in range(style.most_gates):
        if not (found := _moves(tree, errors, style, beam, count, depth, moves)):
            return
        count = _place(tree, errors, beam, spare, _best_first(moves[:found], style, rng), depth, seen)
        beam, spare = spare, beam
        circuits = beam.circuits[:count]
        if len(whole := np.flatnonzero(circuits["left"] + circuits["tangle"] == 0)):
            yield [
                Found(
                    int(beam.origins[i]),
                    beam.labels[i].tolist(),
                    [(a, b) for a, b in beam.gates[i, depth::-1].tolist()],
                )
                for i in whole[np.argsort(circuits["risk"][whole], kind="stable")][:40]
            ]
