"""Where on a chip a circuit meets the least noise, by a rough count. The caller judges the best few exactly."""

import heapq
from collections import Counter
from itertools import islice

from qhft.circuits.circuit import Gate, Layer
from qhft.noise.noise_models import Device
from qhft.noise.strengths import Strengths, total
from qhft.searches.chips import graphs
from qhft.searches.chips.circuits import Placed
from qhft.searches.chips.graphs import Graph

_STEPS_A_ROOT, _FOUND_A_ROOT = 3000, 20
# An operation with this error is as good as random. A calibration gives a broken one a little more.
_BROKEN = 0.48


class Exposure:
    """The mean number of faults, over p, that each qubit and coupler of a chip adds to a round."""

    def __init__(self, chip: Strengths) -> None:
        self.chip, self.by_qubit = chip, dict(chip.by_qubit)
        self.by_pair = {frozenset(pair): total(level) for pair, level in chip.by_pair}

    def of_pair(self, a: int, b: int) -> float:
        return self.by_pair.get(frozenset((a, b)), total(self.chip.pair))

    def of_qubit(self, qubit: int, gates: int, is_data: bool) -> float:
        own = self.by_qubit.get(qubit, self.chip)
        turning = gates * total(own.single) / 2
        if is_data:
            # A round never measures the data, but the experiment around it does so once.
            return turning + 4 * own.resting_total(Layer("measure", (Gate("M", (0,)),))) + own.spam / 2
        # A wrong result does less harm than an error on the data.
        return turning + own.spam + total(own.spam if own.reset is None else own.reset)

    def of_circuit(self, placed: Placed) -> float:
        gates = Counter(qubit for pair in placed.cnots for qubit in pair)
        on_qubits = sum(self.of_qubit(qubit, count, qubit in placed.data) for qubit, count in gates.items())
        return on_qubits + sum(self.of_pair(*pair) for pair in placed.cnots)


def usable_graph(device: Device) -> Graph:
    """Gives the chip's couplers without those that are broken, or that lead to a qubit which is."""
    chip, exposure = device.strengths, Exposure(device.strengths)

    def is_usable(a: int, b: int) -> bool:
        qubits = (exposure.by_qubit.get(qubit, chip) for qubit in (a, b))
        errors = [exposure.of_pair(a, b), *(error for own in qubits for error in (total(own.single), own.spam))]
        return max(errors) * device.p < _BROKEN

    return graphs.graph_of(pair for pair in chip.couplers if is_usable(*pair))


def best_places(placed: Placed, graph: Graph, exposure: Exposure, count: int) -> list[Placed]:
    """Up to so many copies of a circuit, moved onto the graph.

    The search follows a tree of its gates. Any further gates, which close a loop, are checked afterwards.
    """
    tree = graphs.spanning_tree(placed.cnots)
    if not {*placed.data, *placed.ancillas} <= {node for edge in tree for node in edge}:
        return []
    on_edges, on_nodes = Counter(map(frozenset, placed.cnots)), Counter(q for pair in placed.cnots for q in pair)
    costs = {
        (node, before, cell): on_edges[frozenset((parent, node))] * exposure.of_pair(before, cell)
        + exposure.of_qubit(cell, on_nodes[node], node in placed.data)
        for parent, node in tree
        for before in graph
        for cell in graph[before]
    }
    found = (
        placed.on(places)
        for root in graph
        for places in islice(graphs.embeddings(tree, graph, root, costs, _STEPS_A_ROOT), _FOUND_A_ROOT)
    )
    fitting = (moved for moved in found if all(b in graph[a] for a, b in moved.cnots))
    return heapq.nsmallest(count, fitting, key=exposure.of_circuit)
