"""Reads the shipped rounds for the two lattices. `python experiments/catalogue.py lattices` remakes them."""

from typing import Any

from qhft.codes.named import named_code
from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.files import shipped_table
from qhft.searches.chips.circuits import Piece, PlacedCircuit


def entry_of(placed: PlacedCircuit) -> list[Any]:
    """Returns the round as an entry of the catalogue."""
    pieces = []
    for piece in placed.pieces:
        qubits = [qubit for pair in piece.cnots for qubit in pair]
        pieces.append([list(piece.prepared.items()), qubits, list(piece.measured.items())])
    return [placed.data, pieces]


def _placed(entry: list[Any]) -> PlacedCircuit:
    """Returns the round that `entry_of` made this entry from."""
    data, stored_pieces = entry
    pieces = (
        Piece(dict(prepared), tuple(zip(qubits[::2], qubits[1::2], strict=True)), dict(measured))
        for prepared, qubits, measured in stored_pieces
    )
    return PlacedCircuit(tuple(data), tuple(pieces))


def shipped(group: StabilizerGroup, lattice: str) -> PlacedCircuit | None:
    """Returns the shipped round of this code on the lattice, with the group's own order of data qubits, or None."""
    for key, entry in shipped_table("searches.chips", "lattices").items():
        entry_lattice, name = key.split()
        if entry_lattice != lattice or len(entry[0]) != group.n:
            continue
        if qubits := group.qubits_for(named_code(name)):
            placed = _placed(entry)
            return placed._replace(data=tuple(placed.data[qubits.index(qubit)] for qubit in range(group.n)))
    return None
