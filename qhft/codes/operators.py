"""A reader of operators returns these types: Paulis, each with its place in the source."""

from dataclasses import dataclass
from typing import NamedTuple

from qhft.errors import InputError

MAX_QUBITS = 4096
MAX_ROWS = 1024


class Operator(NamedTuple):
    """An Operator is one Pauli as it was read. Its `place` says where it stood, for use in messages."""

    pauli: int
    sign: int | None  # None where the source gave no sign
    place: str


@dataclass(frozen=True)
class Operators:
    """An Operators is the list of Paulis on `n` qubits that one source holds."""

    n: int
    rows: list[Operator]
    hint: str = ""  # what was assumed in reading, for the message if the rows turn out to be no code


def check_size(rows: int, qubits: int) -> None:
    """Refuses a source that is empty, or that has too many rows or qubits."""
    if rows > MAX_ROWS or qubits > MAX_QUBITS:
        size = f"{rows:,} rows" if rows > MAX_ROWS else f"{qubits:,} qubits"
        raise InputError(
            f"It has {size}, and the limit is {MAX_ROWS:,} rows on "
            f"{MAX_QUBITS:,} qubits. Use a smaller code, or a name such as hamming:13."
        )
    if not rows or not qubits:
        raise InputError("It holds no operators. Write one Pauli string a line, such as XZZXI.")
