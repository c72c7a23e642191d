"""A written circuit is as its author gave it: with any qubit numbers, and not yet in time steps."""

from typing import NamedTuple

from qhft.circuits.circuit import Gate

TICK = Gate("TICK", ())
# Coordinates list each qubit that a QUBIT_COORDS names, with its place.
Coordinates = tuple[tuple[int, tuple[float, ...]], ...]


class WrittenCircuit(NamedTuple):
    """A WrittenCircuit is the gates of a block, a start or an end, before they are put into time steps.

    Each gate has one target, one pair or one product. Its `feedback` counts results as they are written.
    """

    gates: tuple[Gate, ...] = ()
    fresh: tuple[Gate, ...] = ()  # resets that take no time step
    numbers: tuple[int, ...] = ()  # the user's numbers for its results, if they are not 0, 1, 2, ...
    starts: tuple[tuple[int, str], ...] = ()  # ancillas that it never prepares, but which start in the X or Y basis
    instant: frozenset[int] = frozenset()  # where in `gates` there are further resets that take no time step
    detectors: tuple[tuple[str, tuple[int, ...]], ...] = ()  # in a start, the place and the results of each detector
    data: tuple[int, ...] = ()  # in a start, the qubit of each data qubit, where its file says so
    coordinates: Coordinates = ()


class WrittenEnds(NamedTuple):
    """WrittenEnds are a start, an end and a basis as the user has given them.

    The start and the end are each a name, or a circuit with its label.
    """

    start: "str | tuple[str, WrittenCircuit] | None" = None
    end: "str | tuple[str, WrittenCircuit] | None" = None
    basis: str | None = None
