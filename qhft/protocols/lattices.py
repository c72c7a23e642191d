"""The lattice that a user's circuit lies on, as its QUBIT_COORDS show it."""

import math
from typing import NamedTuple

from qhft.protocols.protocol import Protocol


def coupled_pairs(protocol: Protocol) -> list[tuple[int, int]]:
    """Gives the qubits of each two-qubit gate, by the user's numbers."""
    numbers = protocol.qubit_numbers
    pairs = (pair for block in protocol.blocks for gate in block.circuit.gates for pair in gate.pairs)
    return [(numbers[a], numbers[b]) for a, b in pairs]


class Lattice(NamedTuple):
    coordinates: dict[int, tuple[float, ...]]
    spacing: float  # between neighbours

    def distance(self, a: int, b: int) -> float:
        """It is infinite for a qubit that has no place on the lattice."""
        first, second = (self.coordinates.get(qubit, ()) for qubit in (a, b))
        return math.dist(first, second) if first and len(first) == len(second) else math.inf

    def missing(self, protocol: Protocol) -> list[tuple[int, int]]:
        """Gives the distinct pairs that the protocol couples, and that are no neighbours."""
        pairs = {(min(pair), max(pair)) for pair in coupled_pairs(protocol)}
        return sorted(pair for pair in pairs if not math.isclose(self.distance(*pair), self.spacing))


def lattice_of(cycle: Protocol) -> Lattice | None:
    """A cycle lies on a lattice if its qubits have coordinates, and all its gates span the same distance."""
    if not cycle.coordinates or not (pairs := coupled_pairs(cycle)):
        return None
    unspaced = Lattice(dict(cycle.coordinates), 0.0)
    found = unspaced._replace(spacing=unspaced.distance(*pairs[0]))
    return found if 0 < found.spacing < math.inf and not found.missing(cycle) else None
