"""The shipped rounds for the two lattices. `python experiments/catalogue.py lattices` remakes them."""

import json
from functools import cache
from importlib import resources
from typing import Any

from qhft.chips.circuits import Piece, Placed
from qhft.codes.named import named_code
from qhft.codes.stabilizer_group import StabilizerGroup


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


@cache
def _entries() -> dict[str, Any]:
    content: dict[str, Any] = json.loads(resources.files(__package__).joinpath("lattices.json").read_text())
    return content


def shipped(group: StabilizerGroup, lattice: str) -> Placed | None:
    for key, entry in _entries().items():
        own_lattice, name = key.split()
        if own_lattice != lattice or len(entry[0]) != group.n:
            continue
        placed, known = _placed(entry), named_code(name)
        if known.hamming_r and known.hamming_r == group.hamming_r:
            # A Hamming code from a file may number its qubits in another order.
            qubits = [group.hamming_qubit(address) for address in known.syndromes[::3]]
            return placed._replace(data=tuple(placed.data[qubits.index(qubit)] for qubit in range(group.n)))
        if known.is_same(group):
            return placed
    return None
