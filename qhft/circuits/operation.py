"""A logical circuit is held as operations, which are the few things that blocks of a code can do."""

from typing import NamedTuple


class Operation(NamedTuple):
    """An Operation is one step of a logical circuit, on logical qubits.

    Its name is that of a transversal gate, of SWAP, of an annotation or of MPAD. Or it is R or M in the basis
    `letters`, `I` for a correction, or `PAULI` for the Pauli `letters` under any control. An observable has a letter
    for each of its qubits.
    """

    name: str
    line: int
    qubits: tuple[int, ...] = ()
    letters: str = ""
    lookbacks: tuple[int, ...] = ()  # the logical results that it names
    sweep_bit: str = ""  # such as sweep[2], if that controls it
    arguments: tuple[float, ...] = ()
    is_inverted: bool = False
    is_marked: bool = False  # It is a marked detector, or a readout that one uses.

    @property
    def has_result(self) -> bool:
        return self.name in ("M", "MPAD")
