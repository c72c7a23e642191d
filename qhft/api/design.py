"""The circuits that qhft has designed."""

from dataclasses import dataclass, field
from typing import NamedTuple

import stim

from qhft import files
from qhft.api.code import Code
from qhft.errors import InputError
from qhft.files import PathLike
from qhft.noise.noise_models import Noise


class Placement(NamedTuple):
    """By the numbers of the circuit's qubits."""

    data: list[int]
    ancillas: list[int]
    cnots: list[tuple[int, int]]
    coordinates: dict[int, tuple[int, int]]  # on a lattice
    noise: Noise


class _Circuit:
    code: Code
    _text: str
    _placement: Placement | None

    @property
    def data(self) -> list[int]:
        """The qubit of each data qubit in turn."""
        return list(self._placement.data if self._placement else range(self.code.n))

    def __str__(self) -> str:
        return self._text

    @property
    def circuit(self) -> stim.Circuit:
        return stim.Circuit(self._text)

    def to_file(self, path: PathLike) -> None:
        """Writes a Stim file that `--scheme` reads, or for a state `--start`."""
        files.write_output(path, self._text)


@dataclass(frozen=True)
class Design(_Circuit):
    """One audited round for a `code`. `qhft.design` returns it, and `Experiment` takes it as its scheme.

    In the `circuit`, the `data` are qubits 0 to n - 1, or those of a chip. `limit` is the least failure rate a cycle,
    over p^2, that any decoder can reach on it under the noise that it was designed for; None if the pairs of faults are
    too many to count. `timed_out` says whether the time limit cut the search short.
    """

    code: Code
    two_qubit_gates: int
    ancillas: int
    depth: int
    limit: float | None
    timed_out: bool
    _text: str = field(repr=False)
    _placement: Placement | None = field(default=None, repr=False, compare=False)


@dataclass(frozen=True)
class StateDesign(_Circuit):
    """A verified preparation of a `state` of a `code`. `qhft.design_state` returns it, and its `circuit` is a `start`.

    The `data` are qubits 0 to n - 1, or those of a chip, and any 1 among the results discards the shot. That happens
    with `rejection` times p. Of the shots that are kept, `quadratic` times p^2 fail if the state is then decoded
    without noise. If it `keeps_distance`, no two faults pass the checks as a logical operator.
    """

    code: Code
    state: str
    two_qubit_gates: int
    ancillas: int
    depth: int
    rejection: float
    quadratic: float
    keeps_distance: bool
    timed_out: bool
    _text: str = field(repr=False)
    _placement: Placement | None = field(default=None, repr=False, compare=False)


def placement_of(design: Design | StateDesign) -> Placement | None:
    if not isinstance(design, _Circuit):
        raise InputError(f"{design!r} is not a design. Give the result of qhft.design or qhft.design_state.")
    return design._placement
