"""These records hold what a search has found. The public `Design` and `StateDesign` are made from them."""

from typing import NamedTuple

from qhft.noise.noise_models import Noise


class Placement(NamedTuple):
    """A placement says where a circuit lies on a lattice or a chip, by the numbers of the circuit's qubits."""

    data: list[int]
    ancillas: list[int]
    cnots: list[tuple[int, int]]
    coordinates: dict[int, tuple[int, int]]  # on a lattice; a chip has none
    noise: Noise


class FoundRound(NamedTuple):
    """This is an audited round as Stim `text`, with the figures that `Design` describes."""

    two_qubit_gates: int
    ancillas: int
    depth: int
    limit: float | None
    timed_out: bool
    text: str
    placement: Placement | None = None
    distance: int | None = None
    resets: bool = True


class FoundState(NamedTuple):
    """This is a verified preparation as Stim `text`, with the figures that `StateDesign` describes."""

    two_qubit_gates: int
    ancillas: int
    depth: int
    rejection: float
    quadratic: float
    keeps_distance: bool
    timed_out: bool
    text: str
    placement: Placement | None = None
