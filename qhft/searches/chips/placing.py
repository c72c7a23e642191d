"""Finds where on a chip a circuit meets the least noise, by a rough count. The caller judges the best few exactly."""

import heapq
from collections import Counter
from itertools import islice

from qhft.circuits.circuit import Gate, Layer
from qhft.noise.noise_models import Device
from qhft.noise.strengths import Strengths, total
from qhft.searches.chips import graphs
from qhft.searches.chips.circuits import PlacedCircuit
from qhft.searches.chips.graphs import Facing, Graph

# From each qubit of the chip, the search for placements takes at most so many steps, and keeps at most so many.
_STEPS_A_ROOT = 3000
_PLACEMENTS_A_ROOT = 20
# An operation with this error is as good as random. A calibration gives a broken one a little more.
_BROKEN = 0.48


class Exposure:
    """An Exposure gives the mean number of faults, over p, that each qubit and coupler of a chip adds to a round."""

    def __init__(self, chip: Strengths) -> None:
        self.chip = chip
        self.by_qubit = dict(chip.by_qubit)
        self.by_pair = {frozenset(pair): total(level) for pair, level in chip.by_pair}

    def of_pair(self, a: int, b: int) -> float:
        """Returns the faults of one gate on this coupler."""
        return self.by_pair.get(frozenset((a, b)), total(self.chip.pair))

    def of_qubit(self, qubit: int, gates: int, is_data: bool) -> float:
        """Returns the faults of a qubit with so many two-qubit gates, apart from those in the gates themselves."""
        levels = self.by_qubit.get(qubit, self.chip)
        one_qubit_gates = gates * total(levels.single) / 2
        if is_data:
            waiting = levels.resting_total(Layer("measure", (Gate("M", (0,)),)))
            # A round never measures the data, but the experiment around it does so once.
            return one_qubit_gates + 4 * waiting + levels.spam / 2
        # A wrong result does less harm than an error on the data.
        return one_qubit_gates + levels.spam + total(levels.after_reset(is_first=False))

    def of_circuit(self, placed: PlacedCircuit) -> float:
        """Returns the faults of all the qubits and gates of a circuit."""
        gates = Counter(qubit for pair in placed.cnots for qubit in pair)
        on_qubits = sum(self.of_qubit(qubit, count, qubit in placed.data) for qubit, count in gates.items())
        return on_qubits + sum(self.of_pair(*pair) for pair in placed.cnots)

    def of_trees(self, trees: Facing) -> float:
        """Returns the faults of a round on two trees whose gates are not known yet, by typical numbers of them."""
        edges = [*trees.first, *trees.second]
        on_ancillas = sum(self.of_qubit(node, 8, False) for node in {node for edge in edges for node in edge})
        on_data = sum(self.of_qubit(leaf, 2, True) for leaf in trees.leaves)
        return on_ancillas + on_data + 4 * sum(self.of_pair(*edge) for edge in edges)


def usable_graph(device: Device) -> Graph:
    """Returns the graph of the chip's couplers, without those that are broken or that lead to a broken qubit."""
    chip = device.strengths
    exposure = Exposure(chip)

    def is_usable(a: int, b: int) -> bool:
        errors = [exposure.of_pair(a, b)]
        for qubit in (a, b):
            levels = exposure.by_qubit.get(qubit, chip)
            errors += [total(levels.single), levels.spam]
        return max(errors) * device.p < _BROKEN

    return graphs.graph_of(pair for pair in chip.couplers if is_usable(*pair))


def best_places(placed: PlacedCircuit, graph: Graph, exposure: Exposure, count: int) -> list[PlacedCircuit]:
    """Returns up to `count` copies of a circuit that are moved onto the graph, the least exposed first.

    The search follows a tree of its gates. Any further gates, which close a loop, are checked afterwards.
    """
    tree = graphs.spanning_tree(placed.cnots)
    if not {*placed.data, *placed.ancillas} <= {node for edge in tree for node in edge}:
        return []
    gates_on_edge = Counter(map(frozenset, placed.cnots))
    gates_on_node = Counter(qubit for pair in placed.cnots for qubit in pair)
    couplers = [(a, b) for a in graph for b in graph[a]]
    costs = {}
    for parent, node in tree:
        for parent_cell, cell in couplers:
            on_coupler = gates_on_edge[frozenset((parent, node))] * exposure.of_pair(parent_cell, cell)
            on_qubit = exposure.of_qubit(cell, gates_on_node[node], node in placed.data)
            costs[node, parent_cell, cell] = on_coupler + on_qubit
    copies = (
        placed.on(places)
        for root in graph
        for places in islice(graphs.embeddings(tree, graph, root, costs, _STEPS_A_ROOT), _PLACEMENTS_A_ROOT)
    )
    fitting = (moved for moved in copies if all(b in graph[a] for a, b in moved.cnots))
    return heapq.nsmallest(count, fitting, key=exposure.of_circuit)
