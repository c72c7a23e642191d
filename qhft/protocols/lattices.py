"""This module finds the lattice that a user's circuit lies on, as its QUBIT_COORDS show it."""

import math
from typing import NamedTuple

from qhft.protocols.protocol import Protocol


def coupled_pairs(protocol: Protocol) -> list[tuple[int, int]]:
    """Returns the qubits of each two-qubit gate, by the user's numbers."""
    numbers = protocol.qubit_numbers
    pairs = (pair for block in protocol.blocks for gate in block.circuit.gates for pair in gate.pairs)
    return [(numbers[a], numbers[b]) for a, b in pairs]


class Lattice(NamedTuple):
    """A Lattice gives each qubit a place, by the user's numbers."""

    coordinates: dict[int, tuple[float, ...]]
    spacing: float  # the distance between neighbours

    def distance(self, a: int, b: int) -> float:
        """Returns the distance between two qubits. It is infinite for a qubit that has no place on the lattice."""
        first, second = (self.coordinates.get(qubit, ()) for qubit in (a, b))
        return math.dist(first, second) if first and len(first) == len(second) else math.inf

    def missing(self, protocol: Protocol) -> list[tuple[int, int]]:
        """Returns the distinct pairs that the protocol couples, and that are no neighbours."""
        pairs = {(min(pair), max(pair)) for pair in coupled_pairs(protocol)}
        return sorted(pair for pair in pairs if not math.isclose(self.distance(*pair), self.spacing))


def lattice_of(cycle: Protocol) -> Lattice | None:
    """Returns the lattice of a cycle if its qubits have coordinates, and all its gates span the same distance."""
    if not cycle.coordinates or not (pairs := coupled_pairs(cycle)):
        return None
    unspaced = Lattice(dict(cycle.coordinates), 0.0)
    lattice = unspaced._replace(spacing=unspaced.distance(*pairs[0]))
    return lattice if 0 < lattice.spacing < math.inf and not lattice.missing(cycle) else None
