"""Rounds and preparations whose gates lie along a tree of coupled qubits."""

import random
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from qhft.circuits.circuit import Gate
from qhft.codes import gf2
from qhft.codes.gf2 import Array
from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.searches.chips import graphs, tree_search
from qhft.searches.chips.graphs import Edge, Graph
from qhft.searches.chips.tree_search import LOGICAL, Errors, Style, Tree
from qhft.searches.states.states import OTHER_BASIS, Half, hashed_logicals, time_steps

_FIRST_ROWS = 400


class Piece(NamedTuple):
    """Resets, CNOTs and measurements, with a basis by qubit: the half of a round, or a preparation."""

    prepared: Mapping[int, str]
    cnots: tuple[Edge, ...]
    measured: Mapping[int, str]

    def mirrored(self) -> "Piece":
        prepared, measured = (
            {q: basis.translate(OTHER_BASIS) for q, basis in x.items()} for x in (self.prepared, self.measured)
        )
        return Piece(prepared, tuple((target, control) for control, target in self.cnots), measured)

    def backwards(self) -> "Piece":
        """The half of a round then measures the same operators, and has the same hooks up to those."""
        return Piece(self.measured, self.cnots[::-1], self.prepared)

    def on(self, places: Mapping[int, int]) -> "Piece":
        prepared, measured = ({places[q]: basis for q, basis in x.items()} for x in (self.prepared, self.measured))
        return Piece(prepared, tuple((places[a], places[b]) for a, b in self.cnots), measured)

    def steps(self) -> list[list[Gate]]:
        return time_steps(self.prepared, self.cnots, self.measured)


class Placed(NamedTuple):
    """Some pieces that run in turn, and the qubit of each data qubit."""

    data: tuple[int, ...]
    pieces: tuple[Piece, ...]

    @property
    def cnots(self) -> list[Edge]:
        return [pair for piece in self.pieces for pair in piece.cnots]

    @property
    def ancillas(self) -> list[int]:
        return sorted({qubit for pair in self.cnots for qubit in pair} - set(self.data))

    def on(self, places: Mapping[int, int]) -> "Placed":
        return Placed(tuple(places[qubit] for qubit in self.data), tuple(piece.on(places) for piece in self.pieces))

    def steps(self) -> list[list[Gate]]:
        return [step for piece in self.pieces for step in piece.steps() if step]


def _hooks(group: StabilizerGroup, letter: str) -> tuple[Array, Array]:
    """Of that Pauli on each data qubit; and by syndrome, of the ideal correction."""
    on_data, ideal = ((words & (1 << 63 - LOGICAL) - 1) << LOGICAL for words in hashed_logicals(group, letter))
    return on_data | Half.of(group, letter).syndromes, ideal | np.arange(len(ideal))


def _tree(edges: Sequence[Edge], nodes: list[int], leaves: Sequence[tuple[int, int, int]], n: int) -> Tree:
    rows = [(*map(nodes.index, edge), sum(1 << nodes.index(x) for x in graphs.side_of(edges, edge))) for edge in edges]
    beside = [sum(1 << node for node, _, held in leaves if held == qubit) or -1 for qubit in range(n)]
    return Tree(
        np.array(rows, np.int64).reshape(-1, 3), np.array(leaves, np.int64).reshape(-1, 3), np.array(beside, np.int64)
    )


def _edge_of(edges: Sequence[Edge], gate: int) -> Edge:
    first, second = edges[gate >> 1]
    return (second, first) if gate & 1 else (first, second)


def most_outcomes(group: StabilizerGroup) -> int:
    """Of the half of a round. Each takes an ancilla."""
    return max(Half.of(group, letter).bits for letter in "XZ")


def fits_in_a_hook(group: StabilizerGroup, ancillas: int) -> bool:
    return ancillas + most_outcomes(group) <= LOGICAL


def halves(
    group: StabilizerGroup,
    basis: str,
    graph: Graph,
    edges: Sequence[Edge],
    data: Sequence[int] | None,
    style: Style,
    rng: random.Random,
) -> Iterator[list[Placed]]:
    """Those that measure the generators of this type on a tree of ancillas, by their length.

    Without `data`, it places each data qubit on some qubit beside the tree.
    """
    columns, (hooks, ideal) = Half.of(group, basis.translate(OTHER_BASIS)), _hooks(group, basis)
    nodes = sorted({node for edge in edges for node in edge})
    cells = graphs.beside(graph, nodes)[: tree_search.MAX_NODES] if data is None else list(data)
    leaves = [
        (nodes.index(node), index, -1 if data is None else index)
        for index, cell in enumerate(cells)
        for node in graph[cell]
        if node in nodes
    ]
    # Each first row has some independent columns as the labels of the ancillas that are measured in Z.
    labels = np.zeros((_FIRST_ROWS, len(nodes)), np.int64)
    for row in labels:
        span = gf2.Span()
        options = sorted(columns.syndromes, key=lambda _: 0 if group.hamming_r and data is None else rng.random())
        row[sorted(rng.sample(range(len(nodes)), columns.bits))] = [column for column in options if span.add(column)]
    labels = np.unique(labels, axis=0)
    flags = (labels == 0) * (len(ideal) << np.arange(len(nodes)))
    errors = Errors(columns.bits, np.array(columns.syndromes), hooks, ideal, np.ones(2**columns.bits, bool))

    def placed(found: tree_search.Found) -> Placed:
        cnots, places = list[Edge](), dict(enumerate(data or ()))
        for gate, qubit in found.gates:
            if qubit < 0:
                cnots.append(_edge_of(edges, gate))
            else:
                node, cell, _ = leaves[gate - 2 * len(edges)]
                places[qubit] = cells[cell]
                cnots.append((cells[cell], nodes[node]))
        # A data qubit that no generator of this type acts on takes any place that is left.
        spare = (cell for cell in cells if cell not in places.values())
        used = {qubit for pair in cnots for qubit in pair}
        prepared, measured = (
            {node: "Z" if label else "X" for node, label in zip(nodes, row, strict=True) if node in used}
            for row in (found.labels, labels[found.origin])
        )
        piece = Piece(prepared, tuple(cnots), measured)
        on = tuple(places[qubit] if qubit in places else next(spare) for qubit in range(group.n))
        return Placed(on, (piece if basis == "Z" else piece.mirrored(),))

    seeded = np.random.default_rng(rng.getrandbits(32))
    for found in tree_search.search(_tree(edges, nodes, leaves, group.n), errors, labels, flags, style, seeded):
        yield [placed(one) for one in found]


def preparations(
    group: StabilizerGroup, basis: str, edges: Sequence[Edge], data: Sequence[int], style: Style, rng: random.Random
) -> list[Placed]:
    """The shortest that one run finds, on a tree of data and ancillas. Every ancilla is a check.

    It is the search for the half of a round, with X and Z exchanged and with the data among the nodes. A hook without a
    flag has to be light, and so has the error whose syndrome a label is.
    """
    columns, (hooks, ideal) = Half.of(group, basis), _hooks(group, basis.translate(OTHER_BASIS))
    nodes = [*data, *sorted({node for edge in edges for node in edge} - set(data))]
    checks = len(ideal) << np.arange(len(nodes) - group.n)
    light, is_allowed = np.full(len(ideal), -1), np.zeros(2**columns.bits, bool)
    light[0], light[hooks % len(ideal)], is_allowed[[0, *columns.syndromes]] = 0, hooks, True
    errors = Errors(columns.bits, np.zeros(0, np.int64), np.zeros(0, np.int64), light, is_allowed)
    labels, first_hooks = np.array([[*columns.syndromes, *0 * checks]]), np.array([[*hooks, *checks]])
    seeded, made = np.random.default_rng(rng.getrandbits(32)), []
    for found in islice(tree_search.search(_tree(edges, nodes, [], 0), errors, labels, first_hooks, style, seeded), 1):
        for one in found[:8]:
            cnots = tuple(_edge_of(edges, gate ^ 1) for gate, _ in one.gates)
            used = {*data, *(qubit for pair in cnots for qubit in pair)}
            prepared = {
                node: "X" if label else "Z" for node, label in zip(nodes, one.labels, strict=True) if node in used
            }
            piece = Piece(prepared, cnots, dict.fromkeys(used - set(data), "Z"))
            made.append(Placed(tuple(data), (piece if basis == "Z" else piece.mirrored(),)))
    return made
