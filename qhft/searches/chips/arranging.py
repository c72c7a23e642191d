"""Chooses where each data qubit sits beside a tree of ancillas, so that little has to cross the tree's edges."""

import math
import random
from collections.abc import Sequence
from functools import cache

from qhft.codes import gf2
from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.searches.chips import graphs
from qhft.searches.chips.graphs import Edge, Graph
from qhft.searches.states.css_errors import CssErrors

_STEPS_A_QUBIT = 200
_FIRST_TEMPERATURE = 0.6
_EMPTY = -1


def arranged(group: StabilizerGroup, graph: Graph, edges: Sequence[Edge], rng: random.Random) -> list[int]:
    """Returns the qubit of the graph for each data qubit, which it finds by annealing. `edges` is the tree.

    An edge needs gates for each independent generator that has data on both of its sides. Up to a constant, their
    number is the sum of the ranks of the two sides' columns.
    """
    nodes = {node for edge in edges for node in edge}
    cells = graphs.beside(graph, sorted(nodes))
    sides = []
    for edge in edges:
        first = graphs.side_of(edges, edge)
        # A cell that lies beside both sides counts for neither.
        sides += [[cell for cell in cells if other.isdisjoint(graph[cell])] for other in (first, nodes - first)]
    letters = "X" if group.is_self_dual else "XZ"
    halves = [CssErrors.of(group, letter).syndromes for letter in letters]

    @cache
    def rank(qubits: frozenset[int]) -> int:
        return sum(len(gf2.reduced(columns[qubit] for qubit in qubits - {_EMPTY})) for columns in halves)

    def crossings() -> int:
        return sum(rank(frozenset(qubit_at[cell] for cell in side)) for side in sides)

    qubits = [*range(group.n), *[_EMPTY] * (len(cells) - group.n)]
    rng.shuffle(qubits)
    qubit_at = dict(zip(cells, qubits, strict=True))
    cost = crossings()
    steps = _STEPS_A_QUBIT * group.n
    for step in range(steps):
        a, b = rng.sample(cells, 2)
        qubit_at[a], qubit_at[b] = qubit_at[b], qubit_at[a]
        new_cost = crossings()
        temperature = _FIRST_TEMPERATURE * (1 - step / steps)
        if new_cost <= cost or rng.random() < math.exp((cost - new_cost) / temperature):
            cost = new_cost
        else:
            qubit_at[a], qubit_at[b] = qubit_at[b], qubit_at[a]
    cell_of = {qubit: cell for cell, qubit in qubit_at.items()}
    return [cell_of[qubit] for qubit in range(group.n)]
