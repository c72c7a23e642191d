"""Runs a beam search for CNOT circuits along the edges of a tree of qubits, last gate first. The code is compiled.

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
# These are the parts of a leaf.
_NODE, _CELL, _QUBIT = range(3)
# A circuit has `left` data qubits still to serve, the mask of the `cells` whose data qubits are served, and a hash of
# its state as its `key`.
CIRCUIT = np.dtype([(name, np.int64) for name in ("left", "tangle", "need", "cells", "key")] + [("risk", np.float64)])
# A gate is an edge of `Tree.edges` with a direction, or from twice their number on a leaf of `Tree.leaves`.
MOVE = np.dtype(
    [(name, np.int32) for name in ("circuit", "gate", "left", "tangle", "need")]
    + [("risk", np.float32), ("cost", np.float32)]
)


class Tree(NamedTuple):
    """A Tree holds the nodes' edges and leaves. A leaf joins a node to a *cell*, where a data qubit can lie."""

    edges: Array  # [edge]: its two nodes, and the mask of the nodes on the side of the first
    leaves: Array  # [leaf]: its node, its cell, and the data qubit that it has to hold or -1
    beside: Array  # [data qubit]: the mask of the nodes beside it, or -1 if it has no place yet


class CodeTables(NamedTuple):
    """A CodeTables holds what the search needs of the code. For a preparation, `columns` and `hooks` are empty."""

    generators: int  # the number of bits in a label
    columns: Array  # [data qubit]: its column
    hooks: Array  # [data qubit]: the hook of a Z on it
    ideal: Array  # [syndrome]: the one hook without flags that may have it, or -1 for none
    is_allowed: Array  # [label]: whether a node may have it


class _PartialTreeCircuits(NamedTuple):
    """A _PartialTreeCircuits is the beam: the last gates of some circuits, with equally many in each."""

    circuits: Array  # [circuit]: a CIRCUIT
    labels: Array  # [circuit, node]
    hooks: Array  # [circuit, node]
    owed: Array  # [circuit, data qubit]: the part of its column that its gates have yet to give
    history: Array  # [circuit, gate]: the hook that it made
    gates: Array  # [circuit, gate, the gate or its data qubit]
    origins: Array  # [circuit]: the row of the first beam that it comes from


class BeamSettings(NamedTuple):
    """A BeamSettings says how many circuits one run keeps, how long they may be, and how it ranks them.

    The cost has a price for each data qubit left, for the tangle, the need and the risk. It has a reward for each node
    that has a flag and an open leaf (`flag_weight`), and for each whose leaf could get its last gate now
    (`ready_weight`). A random term of up to `temperature` is added.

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
    """Adds a label to the span of the first `rank` pivots, and returns the new rank. It has no branch, on purpose."""
    for index in range(rank):
        label = min(label, label ^ pivots[index])
    pivots[rank] = label
    return rank + (label != 0)


@inlined
def _rank_and_need(
    tree: Tree, tables: CodeTables, labels: Array, owed: Array, side: int, pivots: Array
) -> tuple[int, int]:
    """Returns the rank of the labels of the nodes in the mask `side`, and their need. It overwrites `pivots`."""
    rank = 0
    nodes = side
    while nodes and rank < tables.generators:
        rank = _extend(pivots, rank, labels[trailing_zeros(nodes)])
        nodes &= nodes - 1
    whole_rank = rank
    for qubit in range(len(owed)):
        if whole_rank < tables.generators and owed[qubit] and not tree.beside[qubit] & ~side:
            whole_rank = _extend(pivots, whole_rank, owed[qubit])
    return rank, whole_rank - rank


@inlined
def _ends_of(tree: Tree, gate: int) -> tuple[int, int]:
    """Returns the control and the target of a gate on an edge."""
    return tree.edges[gate >> 1, gate & 1], tree.edges[gate >> 1, 1 - (gate & 1)]


@inlined
def _side_of(tree: Tree, nodes: int, gate: int) -> int:
    """Returns the mask of those of the `nodes` that stay with the control of a gate if its edge is cut."""
    side = int(tree.edges[gate >> 1, 2])
    return ((1 << nodes) - 1) ^ side if gate & 1 else side


@inlined
def _risk(tables: CodeTables, history: Array, depth: int, hook: int) -> float:
    """Returns roughly the chance that a fault with this hook fails a shot beside an error on the data.

    It is infinite if the fault can do so alone. `history` has the hooks of the `depth` gates placed so far.
    """
    seen = hook & _SEEN
    syndrome = hook & (len(tables.ideal) - 1)
    flags = seen ^ syndrome
    if not flags:
        return np.inf if hook != tables.ideal[syndrome] else 1.0 * (hook != 0)
    # A wrong result is a hook with one flag and nothing else.
    is_one_flag = not flags & (flags - 1)
    # A preparation, which serves no data, discards a shot with flags and so need not tell them apart.
    is_decoded = len(tables.columns) > 0
    if is_decoded and is_one_flag and not syndrome and hook != flags:
        return np.inf
    # A rival has the same flags and another syndrome. The counts add truth values on purpose, to spare branches.
    rivals = 1.0 * (is_one_flag and syndrome != 0)
    equals = 1.0
    for earlier in range(depth):
        difference = history[earlier] ^ hook
        if is_decoded and difference and not difference & _SEEN:
            return np.inf
        rivals += 0 < difference & _SEEN < len(tables.ideal)
        equals += difference == 0
    return rivals / (rivals + equals)


@inlined
def _qubit_for(leaf: Array, owed: Array, cells: int, label: int) -> int:
    """Returns the data qubit that can get a gate at this leaf while its node has this label, or -1."""
    if cells >> leaf[_CELL] & 1 or not label:
        return -1
    if leaf[_QUBIT] >= 0:
        return int(leaf[_QUBIT]) if owed[leaf[_QUBIT]] else -1
    for qubit in range(len(owed)):
        if owed[qubit] == label:
            return qubit
    return -1


@inlined
def _reward(
    tree: Tree, tables: CodeTables, settings: BeamSettings, owed: Array, cells: int, node: int, label: int, hook: int
) -> float:
    """Returns the reward for a node with this label and hook, which is 0 unless the hook has a flag."""
    if hook & _SEEN < len(tables.ideal):
        return 0.0
    # With no data to serve, it is the nodes that have a label which need a flag.
    reward = settings.flag_weight if label and not len(owed) else 0.0
    for leaf in tree.leaves:
        if leaf[_NODE] == node and not cells >> leaf[_CELL] & 1:
            qubit = _qubit_for(leaf, owed, cells, label)
            if qubit >= 0 and owed[qubit] == label:
                return settings.flag_weight + settings.ready_weight
            reward = settings.flag_weight
    return reward


@inlined
def _cost(settings: BeamSettings, move: Array, data: int, reward: float) -> float:
    """Returns the cost of the circuit after a move, given the number of `data` qubits and the nodes' total reward."""
    tangle_weight = 1 + (settings.first_tangle_weight - 1) * np.sqrt(move["left"] / max(data, 1))
    cost = tangle_weight * move["tangle"] + settings.need_weight * move["need"] + settings.risk_weight * move["risk"]
    if data and not move["left"]:
        return float(cost)
    return float(cost + settings.data_weight * move["left"] - reward)


@compiled
def _moves(
    tree: Tree,
    tables: CodeTables,
    settings: BeamSettings,
    beam: _PartialTreeCircuits,
    count: int,
    depth: int,
    moves: Array,
) -> int:
    """Writes into `moves` every gate that can come next in the first `count` circuits, and returns their number."""
    listed = 0
    pivots = np.zeros(64, np.int64)
    rewards, risks = np.zeros(beam.labels.shape[1]), np.zeros(beam.labels.shape[1])
    for index in range(count):
        circuit, labels, hooks = beam.circuits[index], beam.labels[index], beam.hooks[index]
        owed, history, cells = beam.owed[index], beam.history[index], circuit["cells"]
        for node in range(len(labels)):
            rewards[node] = _reward(tree, tables, settings, owed, cells, node, labels[node], hooks[node])
            risks[node] = _risk(tables, history, depth, hooks[node])
        all_rewards = rewards.sum()
        for gate in range(2 * len(tree.edges) + len(tree.leaves)):
            left, tangle, need = circuit["left"], circuit["tangle"], circuit["need"]
            reward = all_rewards
            if gate < 2 * len(tree.edges):
                control, target = _ends_of(tree, gate)
                side = _side_of(tree, len(labels), gate)
                old = labels[control]
                label, hook = old ^ labels[target], hooks[target] ^ hooks[control]
                if label == old or not tables.is_allowed[label]:
                    continue
                # A gate's fault leaves a Z on its control, on its target or on both.
                risk = risks[control] + risks[target] + _risk(tables, history, depth, hook)
                if risk == np.inf:
                    continue
                old_rank, old_need = _rank_and_need(tree, tables, labels, owed, side, pivots)
                labels[control] = label
                new_rank, new_need = _rank_and_need(tree, tables, labels, owed, side, pivots)
                labels[control] = old
                tangle += new_rank - old_rank
                need += new_need - old_need
                reward += _reward(tree, tables, settings, owed, cells, control, label, hooks[control])
                reward += _reward(tree, tables, settings, owed, cells, target, labels[target], hook)
                reward -= rewards[control] + rewards[target]
            else:
                leaf = tree.leaves[gate - 2 * len(tree.edges)]
                node = leaf[_NODE]
                qubit = _qubit_for(leaf, owed, cells, labels[node])
                if qubit < 0:
                    continue
                risk = risks[node] + _risk(tables, history, depth, hooks[node] ^ tables.hooks[qubit])
                if owed[qubit] == labels[node]:
                    left -= 1
                else:
                    # Every data qubit has one gate, so only its further gates set circuits apart.
                    risk += 1
            least_length = depth + 1 + left + max(tangle, need)
            if risk < np.inf and least_length <= settings.most_gates:
                move = moves[listed]
                move["circuit"], move["gate"], move["risk"] = index, gate, circuit["risk"] + risk
                move["left"], move["tangle"], move["need"] = left, tangle, need
                move["cost"] = _cost(settings, move, len(owed), reward)
                listed += 1
    return listed


@inlined
def _copy(old: _PartialTreeCircuits, index: int, new: _PartialTreeCircuits, count: int, depth: int) -> None:
    """Copies circuit `index` of the old beam to place `count` of the new one.

    It uses loops, because Numba takes seconds to compile the assignment of a slice.
    """
    for node in range(old.labels.shape[1]):
        new.labels[count, node], new.hooks[count, node] = old.labels[index, node], old.hooks[index, node]
    for qubit in range(old.owed.shape[1]):
        new.owed[count, qubit] = old.owed[index, qubit]
    for gate in range(depth):
        new.history[count, gate] = old.history[index, gate]
        new.gates[count, gate, 0], new.gates[count, gate, 1] = old.gates[index, gate, 0], old.gates[index, gate, 1]
    new.origins[count] = old.origins[index]


@compiled
def _place(
    tree: Tree,
    tables: CodeTables,
    old: _PartialTreeCircuits,
    new: _PartialTreeCircuits,
    moves: Array,
    depth: int,
    seen: Array,
) -> int:
    """Fills the new beam with the circuits that the moves make, and returns their number.

    It skips those whose keys are in the hash table `seen`, and adds the others to it.
    """
    count = 0
    for move in moves:
        index, gate = move["circuit"], move["gate"]
        qubit = -1
        labels, hooks, owed = old.labels[index], old.hooks[index], old.owed[index]
        key, cells = old.circuits[index]["key"], old.circuits[index]["cells"]
        if gate < 2 * len(tree.edges):
            control, target = _ends_of(tree, gate)
            label, hook = labels[control] ^ labels[target], hooks[target] ^ hooks[control]
        else:
            leaf = tree.leaves[gate - 2 * len(tree.edges)]
            control = target = leaf[_NODE]
            qubit = _qubit_for(leaf, owed, cells, labels[target])
            label, hook = labels[target], hooks[target] ^ tables.hooks[qubit]
            cells |= (owed[qubit] == label) << leaf[_CELL]
            key += mix(mix(2, qubit), owed[qubit] ^ label) - mix(mix(2, qubit), owed[qubit])
        key += mix(mix(1, 2 * control), label) - mix(mix(1, 2 * control), labels[control])
        key += mix(mix(1, 2 * target + 1), hook) - mix(mix(1, 2 * target + 1), hooks[target])
        whole_key = mix(key, cells)
        slot = (whole_key >> 20) & (len(seen) - 1)
        if seen[slot] == whole_key:
            continue
        seen[slot] = whole_key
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
def _score_starts(tree: Tree, tables: CodeTables, beam: _PartialTreeCircuits, count: int) -> None:
    """Works out the tangle, the need and the key of the first `count` circuits, which have no gates yet."""
    pivots = np.zeros(64, np.int64)
    for index in range(count):
        circuit, labels = beam.circuits[index], beam.labels[index]
        circuit["tangle"] = -tables.generators * len(tree.edges)
        for gate in range(2 * len(tree.edges)):
            side = _side_of(tree, len(labels), gate)
            rank, need = _rank_and_need(tree, tables, labels, beam.owed[index], side, pivots)
            circuit["tangle"] += rank
            circuit["need"] += need
        for node in range(len(labels)):
            circuit["key"] += mix(mix(1, 2 * node), labels[node]) + mix(mix(1, 2 * node + 1), beam.hooks[index, node])


def _empty_beam(nodes: int, data: int, width: int, gates: int) -> _PartialTreeCircuits:
    return _PartialTreeCircuits(
        circuits=np.zeros(width, CIRCUIT),
        labels=np.zeros((width, nodes), np.int64),
        hooks=np.zeros((width, nodes), np.int64),
        owed=np.zeros((width, data), np.int64),
        history=np.zeros((width, gates), np.int64),
        gates=np.zeros((width, gates, 2), np.int16),
        origins=np.zeros(width, int),
    )


def _best_first(moves: Array, settings: BeamSettings, rng: np.random.Generator) -> Array:
    """Returns the cheapest moves, in the order of their costs with a random term added.

    Circuits that have served fewer data qubits may be nearer to the end than they look, so no number of those left may
    take more than a share of the moves.
    """
    costs = moves["cost"] + settings.temperature * rng.random(len(moves), np.float32)
    order = np.argsort(costs + 1000 * moves["left"])
    lefts = moves["left"][order]
    ranks = np.arange(len(order)) - np.searchsorted(lefts, lefts)
    most_moves = 3 * settings.width
    share = settings.width if lefts[-1] else most_moves
    kept = order[ranks < share]
    return np.asarray(moves[kept[np.argsort(costs[kept])[:most_moves]]])


class TreeCircuit(NamedTuple):
    """A TreeCircuit is a whole circuit that the search found, with its first gate first."""

    origin: int  # the row of the starting labels and hooks that it ends in
    labels: list[int]  # the labels of the nodes when they are reset
    gates: list[tuple[int, int]]  # each as in a `MOVE`, with its data qubit or -1


def _forwards(beam: _PartialTreeCircuits, index: int, length: int) -> TreeCircuit:
    """Returns circuit `index` of the beam, which is whole with so many gates."""
    gates = [(gate, qubit) for gate, qubit in beam.gates[index, :length][::-1].tolist()]
    return TreeCircuit(int(beam.origins[index]), beam.labels[index].tolist(), gates)


def search(
    tree: Tree, tables: CodeTables, labels: Array, hooks: Array, settings: BeamSettings, rng: np.random.Generator
) -> Iterator[list[TreeCircuit]]:
    """Yields a list of whole circuits for each length that has any, the shortest first.

    `labels` and `hooks` are [start, node], and give the states at the measurement that the search starts from. In each
    list, the circuits with the least risk come first.
    """
    count, nodes = labels.shape
    width = max(settings.width, count)
    beam, spare = (_empty_beam(nodes, len(tables.columns), width, settings.most_gates) for _ in range(2))
    beam.labels[:count], beam.hooks[:count], beam.origins[:count] = labels, hooks, range(count)
    beam.circuits["left"][:count] = np.count_nonzero(tables.columns)
    beam.owed[:count] = tables.columns
    _score_starts(tree, tables, beam, count)
    moves = np.zeros(len(beam.circuits) * (2 * len(tree.edges) + len(tree.leaves)), MOVE)
    seen = np.zeros(1 << (8 * settings.width).bit_length(), np.int64)
    for depth in range(settings.most_gates):
        listed = _moves(tree, tables, settings, beam, count, depth, moves)
        if not listed:
            return
        count = _place(tree, tables, beam, spare, _best_first(moves[:listed], settings, rng), depth, seen)
        beam, spare = spare, beam
        circuits = beam.circuits[:count]
        whole = np.flatnonzero(circuits["left"] + circuits["tangle"] == 0)
        if len(whole):
            safest = whole[np.argsort(circuits["risk"][whole], kind="stable")][:40]
            yield [_forwards(beam, index, depth + 1) for index in safest]
