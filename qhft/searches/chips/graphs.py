"""The graph of a chip's couplers, the two lattices, and trees in them."""

import random
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import product

LATTICES = ("grid", "heavy-hex")
Graph = dict[int, list[int]]  # the neighbours of each qubit
Edge = tuple[int, int]
# A lattice's qubit at (x, y) has the number x + _ROW * y.
_ROW = 1000


def graph_of(edges: Iterable[Edge]) -> Graph:
    neighbours = defaultdict[int, set[int]](set)
    for a, b in edges:
        neighbours[a].add(b)
        neighbours[b].add(a)
    return {qubit: sorted(neighbours[qubit]) for qubit in sorted(neighbours)}


def lattice(name: str, size: int) -> Graph:
    """A square patch. In `heavy-hex`, every second row has only each fourth qubit, which joins the rows beside it."""
    cells = {
        x + _ROW * y for x, y in product(range(size), repeat=2) if name == "grid" or y % 2 == 0 or x % 4 == (y - 1) % 4
    }
    return graph_of((cell, cell + step) for cell in cells for step in (1, _ROW) if cell + step in cells)


def coordinates(cells: Sequence[int]) -> list[tuple[int, int]]:
    """Of a lattice's qubits, from the corner of the box around them."""
    ys, xs = zip(*(divmod(cell, _ROW) for cell in cells), strict=True)
    return [(x - min(xs), y - min(ys)) for x, y in zip(xs, ys, strict=True)]


def beside(graph: Graph, nodes: Sequence[int]) -> list[int]:
    return sorted({other for node in nodes for other in graph[node]} - set(nodes))


def grown_tree(
    graph: Graph, root: int, leaves: int, least: float, greed: float, rng: random.Random
) -> list[Edge] | None:
    """A random tree of at least so many nodes, with room for so many leaves beside it. None if the graph has none.

    Each edge is a node of the tree and the one that it adds. With more `greed`, that brings more new neighbours.
    """
    nodes, edges = [root], list[Edge]()
    while len(around := beside(graph, nodes)) < leaves or len(nodes) < least:
        if not around:
            return None
        known = {*nodes, *around}
        new = max(around, key=lambda cell: greed * len(set(graph[cell]) - known) + rng.random())
        edges.append((min((node for node in graph[new] if node in nodes), key=lambda _: rng.random()), new))
        nodes.append(new)
    return edges


def side_of(edges: Sequence[Edge], cut: Edge) -> set[int]:
    """In a tree: the nodes that stay with the first end of an edge if that is cut."""
    graph, side, waiting = graph_of(edges), {cut[0]}, [cut[0]]
    while waiting:
        more = set(graph[waiting.pop()]) - side - {cut[1]}
        side |= more
        waiting += more
    return side


def spanning_tree(edges: Sequence[Edge]) -> list[Edge]:
    """Of the part that holds the first edge. Each edge is a node that the tree has already, and a new one."""
    graph, tree = graph_of(edges), list[Edge]()
    reached = [edges[0][0]]
    for node in reached:
        new = [other for other in graph[node] if other not in reached]
        tree += [(node, other) for other in new]
        reached += new
    return tree


def embeddings(
    tree: Sequence[Edge], graph: Graph, root: int, costs: Mapping[tuple[int, int, int], float], most_steps: int
) -> Iterator[dict[int, int]]:
    """Places for the nodes of a `spanning_tree` with its first at `root`, such that each edge is one of the graph.

    `costs` is by a node, the place of its parent and its own. The cheapest place is tried first.
    """
    places, steps = {tree[0][0]: root}, 0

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
