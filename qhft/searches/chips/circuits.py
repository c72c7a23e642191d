"""Turns a code and a tree of coupled qubits into the input of `tree_search`, and its results into circuits.

The circuits are halves of rounds and preparations. `tree_search` explains labels, hooks and leaves.
"""

import random
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from qhft.circuits.circuit import Gate
from qhft.codes import gf2
from qhft.codes.gf2 import Array
from qhft.codes.pauli import OTHER_BASIS
from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.searches.chips import graphs, tree_search
from qhft.searches.chips.graphs import Edge, Graph
from qhft.searches.chips.tree_search import LOGICAL, BeamSettings, CodeTables, Tree
from qhft.searches.states.css_errors import CssErrors, hashed_logicals
from qhft.searches.states.preparation import time_steps

# The search for a half starts from so many random choices of what each ancilla measures.
_STARTS = 400


class Piece(NamedTuple):
    """A Piece is the half of a round, or a preparation: resets, then CNOTs, then measurements.

    `prepared` and `measured` give the basis of each qubit that is reset or measured.
    """

    prepared: Mapping[int, str]
    cnots: tuple[Edge, ...]
    measured: Mapping[int, str]

    def mirrored(self) -> "Piece":
        """Returns the piece with X and Z exchanged."""
        prepared = {qubit: basis.translate(OTHER_BASIS) for qubit, basis in self.prepared.items()}
        measured = {qubit: basis.translate(OTHER_BASIS) for qubit, basis in self.measured.items()}
        return Piece(prepared, tuple((target, control) for control, target in self.cnots), measured)

    def backwards(self) -> "Piece":
        """Returns the piece in reverse. A half then measures the same operators, with the same hooks up to those."""
        return Piece(self.measured, self.cnots[::-1], self.prepared)

    def on(self, places: Mapping[int, int]) -> "Piece":
        """Returns the piece with `places[q]` in the place of each qubit q."""
        prepared = {places[qubit]: basis for qubit, basis in self.prepared.items()}
        measured = {places[qubit]: basis for qubit, basis in self.measured.items()}
        return Piece(prepared, tuple((places[a], places[b]) for a, b in self.cnots), measured)

    def steps(self) -> list[list[Gate]]:
        """Returns the gates of each time step."""
        return time_steps(self.prepared, self.cnots, self.measured)


class PlacedCircuit(NamedTuple):
    """This is a circuit on a chip. Its `pieces` run in turn, and data qubit q lies on the chip's `data[q]`."""

    data: tuple[int, ...]
    pieces: tuple[Piece, ...]

    @property
    def cnots(self) -> list[Edge]:
        return [pair for piece in self.pieces for pair in piece.cnots]

    @property
    def ancillas(self) -> list[int]:
        return sorted({qubit for pair in self.cnots for qubit in pair} - set(self.data))

    def on(self, places: Mapping[int, int]) -> "PlacedCircuit":
        """Returns the circuit with `places[q]` in the place of each qubit q of the chip."""
        return PlacedCircuit(
            tuple(places[qubit] for qubit in self.data), tuple(piece.on(places) for piece in self.pieces)
        )

    @property
    def measures_once(self) -> bool:
        """Says whether its pieces share no ancilla, so that one step resets them all and one measures them all."""
        prepared = [qubit for piece in self.pieces for qubit in piece.prepared]
        return len(set(prepared)) == len(prepared)

    def steps(self) -> list[list[Gate]]:
        """Returns the gates of each time step that has any."""
        pieces = self.pieces
        if self.measures_once:
            prepared = {qubit: basis for piece in pieces for qubit, basis in piece.prepared.items()}
            measured = {qubit: basis for piece in pieces for qubit, basis in piece.measured.items()}
            pieces = (Piece(prepared, tuple(self.cnots), measured),)
        return [step for piece in pieces for step in piece.steps() if step]


def _hooks(group: StabilizerGroup, letter: str) -> tuple[Array, Array]:
    """Returns the hook of this Pauli on each data qubit, and for each syndrome the hook of its ideal correction."""
    mask = (1 << (63 - LOGICAL)) - 1
    on_data, ideal = ((words & mask) << LOGICAL for words in hashed_logicals(group, letter))
    return on_data | CssErrors.of(group, letter).syndromes, ideal | np.arange(len(ideal))


def _tree(edges: Sequence[Edge], nodes: list[int], leaves: Sequence[tuple[int, int, int]], n: int) -> Tree:
    """Returns the tree with its qubits numbered as in `nodes`. The `leaves`, for n data qubits, are so already."""
    rows = []
    for edge in edges:
        side = sum(1 << nodes.index(node) for node in graphs.side_of(edges, edge))
        rows.append((*map(nodes.index, edge), side))
    beside = [sum(1 << node for node, _, held in leaves if held == qubit) or -1 for qubit in range(n)]
    return Tree(
        np.array(rows, np.int64).reshape(-1, 3), np.array(leaves, np.int64).reshape(-1, 3), np.array(beside, np.int64)
    )


def _edge_of(edges: Sequence[Edge], gate: int) -> Edge:
    """Returns the control and the target of a gate on an edge, given its number in `tree_search`."""
    first, second = edges[gate >> 1]
    return (second, first) if gate & 1 else (first, second)


def _starting_labels(columns: CssErrors, nodes: int, rng: random.Random, *, varies_basis: bool) -> Array:
    """Returns distinct random choices of the labels at the measurement, as an array [start, node].

    In each, some nodes have independent columns as their labels, and are measured in Z. The others are flags.
    """
    labels = np.zeros((_STARTS, nodes), np.int64)
    for row in labels:
        span = gf2.Span()
        options = sorted(columns.syndromes, key=lambda _: rng.random()) if varies_basis else columns.syndromes
        basis = [column for column in options if span.add(column)]
        row[sorted(rng.sample(range(nodes), columns.bits))] = basis
    return np.unique(labels, axis=0)


def most_outcomes(group: StabilizerGroup) -> int:
    """Returns the number of generators in the larger half of a round. Each takes an ancilla."""
    return max(CssErrors.of(group, letter).bits for letter in "XZ")


def fits_in_a_hook(group: StabilizerGroup, ancillas: int) -> bool:
    """Returns whether the word of a hook has room for a syndrome, and a flag for each of so many ancillas."""
    return ancillas + most_outcomes(group) <= LOGICAL


def halves(
    group: StabilizerGroup,
    basis: str,
    graph: Graph,
    edges: Sequence[Edge],
    data: Sequence[int] | None,
    settings: BeamSettings,
    rng: random.Random,
) -> Iterator[list[PlacedCircuit]]:
    """Yields circuits that measure the generators of this `basis` on a tree of ancillas, a list for each length.

    The shortest come first. `edges` is the tree, within the `graph`. Without `data`, it places each data qubit on some
    qubit beside the tree.
    """
    columns = CssErrors.of(group, basis.translate(OTHER_BASIS))
    hooks, ideal = _hooks(group, basis)
    nodes = sorted({node for edge in edges for node in edge})
    cells = graphs.beside(graph, nodes)[: tree_search.MAX_NODES] if data is None else list(data)
    leaves = [
        (nodes.index(node), index, -1 if data is None else index)
        for index, cell in enumerate(cells)
        for node in graph[cell]
        if node in nodes
    ]
    # While the data of a Hamming code has no places, every basis is as good as any other.
    labels = _starting_labels(columns, len(nodes), rng, varies_basis=not (group.hamming_r and data is None))
    flags = (labels == 0) * (len(ideal) << np.arange(len(nodes)))
    tables = CodeTables(columns.bits, np.array(columns.syndromes), hooks, ideal, np.ones(2**columns.bits, bool))

    def placed(circuit: tree_search.TreeCircuit) -> PlacedCircuit:
        cnots: list[Edge] = []
        places = dict(enumerate(data or ()))
        for gate, qubit in circuit.gates:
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
            for row in (circuit.labels, labels[circuit.origin])
        )
        piece = Piece(prepared, tuple(cnots), measured)
        data_cells = tuple(places[qubit] if qubit in places else next(spare) for qubit in range(group.n))
        return PlacedCircuit(data_cells, (piece if basis == "Z" else piece.mirrored(),))

    seeded = np.random.default_rng(rng.getrandbits(32))
    tree = _tree(edges, nodes, leaves, group.n)
    for circuits in tree_search.search(tree, tables, labels, flags, settings, seeded):
        yield [placed(circuit) for circuit in circuits]


def preparations(
    group: StabilizerGroup,
    basis: str,
    edges: Sequence[Edge],
    data: Sequence[int],
    settings: BeamSettings,
    rng: random.Random,
) -> list[PlacedCircuit]:
    """Returns the shortest preparations that one run finds, on a tree of data and ancillas. Every ancilla is a check.

    It is the search for the half of a round, with X and Z exchanged and with the data among the nodes. A hook without a
    flag has to be light, and so has the error whose syndrome a label is.
    """
    columns = CssErrors.of(group, basis)
    hooks, ideal = _hooks(group, basis.translate(OTHER_BASIS))
    nodes = [*data, *sorted({node for edge in edges for node in edge} - set(data))]
    checks = len(ideal) << np.arange(len(nodes) - group.n)
    light = np.full(len(ideal), -1)
    light[0] = 0
    light[hooks % len(ideal)] = hooks
    is_allowed = np.zeros(2**columns.bits, bool)
    is_allowed[[0, *columns.syndromes]] = True
    tables = CodeTables(columns.bits, np.zeros(0, np.int64), np.zeros(0, np.int64), light, is_allowed)
    labels = np.array([[*columns.syndromes, *np.zeros_like(checks)]])
    first_hooks = np.array([[*hooks, *checks]])
    seeded = np.random.default_rng(rng.getrandbits(32))
    shortest = next(tree_search.search(_tree(edges, nodes, [], 0), tables, labels, first_hooks, settings, seeded), [])
    placed = []
    for circuit in shortest[:8]:
        # Exchanging X and Z turns each gate around.
        cnots = tuple(_edge_of(edges, gate ^ 1) for gate, _ in circuit.gates)
        used = {*data, *(qubit for pair in cnots for qubit in pair)}
        prepared = {
            node: "X" if label else "Z" for node, label in zip(nodes, circuit.labels, strict=True) if node in used
        }
        piece = Piece(prepared, cnots, dict.fromkeys(used - set(data), "Z"))
        placed.append(PlacedCircuit(tuple(data), (piece if basis == "Z" else piece.mirrored(),)))
    return placed
