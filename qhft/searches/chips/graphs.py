"""Builds the graph of a chip's couplers or of a lattice, and finds trees in it.

A *cell* is a qubit of the graph, and a *node* is a qubit of a tree.
"""

import random
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import product
from typing import NamedTuple

LATTICES = ("grid", "heavy-hex")
Graph = dict[int, list[int]]  # the neighbours of each qubit
Edge = tuple[int, int]
# A lattice's qubit at (x, y) has the number x + _ROW * y.
_ROW = 1000


class Facing(NamedTuple):
    """These two trees share no node, and each of the `leaves` lies beside both."""

    first: list[Edge]
    second: list[Edge]
    leaves: list[int]


def graph_of(edges: Iterable[Edge]) -> Graph:
    """Returns the graph of these edges, with the qubits and their neighbours in ascending order."""
    neighbours = defaultdict[int, set[int]](set)
    for a, b in edges:
        neighbours[a].add(b)
        neighbours[b].add(a)
    return {qubit: sorted(neighbours[qubit]) for qubit in sorted(neighbours)}


def lattice(name: str, size: int) -> Graph:
    """Returns a square patch of one of the `LATTICES`, with `size` rows and columns.

    In `heavy-hex`, every second row has only each fourth qubit, which joins the rows beside it.
    """
    cells = set()
    for x, y in product(range(size), repeat=2):
        is_full_row = name == "grid" or y % 2 == 0
        if is_full_row or x % 4 == (y - 1) % 4:
            cells.add(x + _ROW * y)
    return graph_of((cell, cell + step) for cell in cells for step in (1, _ROW) if cell + step in cells)


def coordinates(cells: Sequence[int]) -> list[tuple[int, int]]:
    """Returns the (x, y) of these qubits of a lattice, counted from the corner of the box around them."""
    ys, xs = zip(*(divmod(cell, _ROW) for cell in cells), strict=True)
    return [(x - min(xs), y - min(ys)) for x, y in zip(xs, ys, strict=True)]


def beside(graph: Graph, nodes: Sequence[int]) -> list[int]:
    """Returns, in ascending order, the other qubits that are coupled to any of these."""
    return sorted({other for node in nodes for other in graph[node]} - set(nodes))


def within(graph: Graph, cells: set[int]) -> Graph:
    """Returns the part of a graph that has only these cells."""
    return {cell: [other for other in graph[cell] if other in cells] for cell in sorted(cells)}


def grown_tree(
    graph: Graph, root: int, leaves: int, least_nodes: float, greed: float, rng: random.Random
) -> list[Edge] | None:
    """Returns a random tree from `root`, with at least `least_nodes` nodes and room for so many `leaves` beside it.

    Each edge is a node of the tree and the one that it adds. With more `greed`, that brings more new neighbours.
    Returns None if the tree runs out of room.
    """
    nodes = [root]
    edges: list[Edge] = []
    while True:
        around = beside(graph, nodes)
        if len(around) >= leaves and len(nodes) >= least_nodes:
            return edges
        if not around:
            return None
        known = {*nodes, *around}
        new = max(around, key=lambda cell: greed * len(set(graph[cell]) - known) + rng.random())
        parent = min((node for node in graph[new] if node in nodes), key=lambda _: rng.random())
        edges.append((parent, new))
        nodes.append(new)


def facing_trees(graph: Graph, root: int, leaves: int, most_nodes: int, rng: random.Random) -> Facing | None:
    """Returns two random trees that both lie beside the same so many `leaves`, of which `root` is one.

    They grow in turn, each toward the cells that lie beside the other. Returns None if they run out of room, or if
    one gets more than so many nodes.
    """
    if len(graph[root]) < 2:
        return None
    nodes = [[node] for node in rng.sample(graph[root], 2)]
    edges: tuple[list[Edge], list[Edge]] = ([], [])
    for turn in range(2 * most_nodes - 1):
        taken = {*nodes[0], *nodes[1]}
        around = [set(beside(graph, own)) - taken for own in nodes]
        shared = around[0] & around[1]
        if len(shared) >= leaves and all(edges):
            return Facing(*edges, sorted(shared)[:leaves])
        own, other = turn % 2, 1 - turn % 2
        if not (free := sorted(around[own] - shared)):
            return None
        # A cell beside a shared one's free neighbour keeps the two trees running side by side.
        ahead = set(beside(graph, sorted(shared))) - taken
        new = max(free, key=lambda cell: len(set(graph[cell]) & (around[other] | ahead) - shared) + 1.2 * rng.random())
        edges[own].append((next(node for node in nodes[own] if new in graph[node]), new))
        nodes[own].append(new)
    return None


def side_of(edges: Sequence[Edge], cut: Edge) -> set[int]:
    """Returns the nodes of a tree that stay with the first end of the edge `cut` if that edge is removed."""
    graph = graph_of(edges)
    side = {cut[0]}
    waiting = [cut[0]]
    while waiting:
        more = set(graph[waiting.pop()]) - side - {cut[1]}
        side |= more
        waiting += more
    return side


def spanning_tree(edges: Sequence[Edge]) -> list[Edge]:
    """Returns a spanning tree of the connected part that holds the first edge.

    Each of its edges is a node that the tree has already, and a new one.
    """
    graph = graph_of(edges)
    tree: list[Edge] = []
    reached = [edges[0][0]]
    for node in reached:
        new = [other for other in graph[node] if other not in reached]
        tree += [(node, other) for other in new]
        reached += new
    return tree


def embeddings(
    tree: Sequence[Edge], graph: Graph, root: int, costs: Mapping[tuple[int, int, int], float], most_steps: int
) -> Iterator[dict[int, int]]:
    """Yields ways to give each node of a `spanning_tree` a cell, such that each edge is one of the graph.

    The first node goes to `root`. `costs` is keyed by a node, its parent's cell and its own, and the cheapest cell is
    tried first. The search ends once it has tried `most_steps` cells.
    """
    places = {tree[0][0]: root}
    steps = 0

    def extend(done: int) -> Iterator[dict[int, int]]:
        nonlocal steps
        if done == len(tree):
            yield dict(places)
            return
        parent, node = tree[done]
        free = [cell for cell in graph[places[parent]] if cell not in places.values()]
        for cell in sorted(free, key=lambda cell: costs.get((node, places[parent], cell), 0.0)):
            steps += 1
            if steps > most_steps:
                return
            places[node] = cell
            yield from extend(done + 1)
            del places[node]

    return extend(0)
