"""The shipped rounds for the two lattices. `python experiments/catalogue.py lattices` remakes them."""

from typing import Any

from qhft.codes.named import named_code
from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.files import shipped_table
from qhft.searches.chips.circuits import Piece, Placed


def entry_of(placed: Placed) -> list[Any]:
    pieces = [
        [[*x.prepared.items()], [q for pair in x.cnots for q in pair], [*x.measured.items()]] for x in placed.pieces
    ]
    return [placed.data, pieces]


def _placed(entry: list[Any]) -> Placed:
    data, pieces = entry
    made = (
        Piece(dict(prepared), tuple(zip(qubits[::2], qubits[1::2], strict=True)), dict(measured))
        for prepared, qubits, measured in pieces
    )
    return Placed(tuple(data), tuple(made))


def shipped(group: StabilizerGroup, lattice: str) -> Placed | None:
    for key, entry in shipped_table("searches.chips", "lattices").items():
        own_lattice, name = key.split()
        if own_lattice != lattice or len(entry[0]) != group.n:
            continue
        if qubits := group.qubits_for(named_code(name)):
            placed = _placed(entry)
            return placed._replace(data=tuple(placed.data[qubits.index(qubit)] for qubit in range(group.n)))
    return None
