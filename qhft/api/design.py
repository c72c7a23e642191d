"""These public classes hold the circuits that qhft has designed."""

from dataclasses import dataclass, field

import stim

from qhft import files
from qhft.api.code import Code
from qhft.building.finding_circuits import CircuitLike, DesignedStart, StartLike
from qhft.errors import InputError
from qhft.files import PathLike
from qhft.searches.designs import Placement


class _Circuit:
    """This is what a designed round and a designed preparation share. `str` gives the circuit as Stim text."""

    code: Code
    _text: str
    _placement: Placement | None

    @property
    def data(self) -> list[int]:
        """These are the circuit's numbers for data qubits 1, 2, ..."""
        return list(self._placement.data if self._placement else range(self.code.n))

    def __str__(self) -> str:
        return self._text

    @property
    def circuit(self) -> stim.Circuit:
        """This is the designed circuit."""
        return stim.Circuit(self._text)

    def to_file(self, path: PathLike) -> None:
        """Writes a Stim file that `--scheme` reads, or for a state `--start`."""
        files.write_output(path, self._text)


@dataclass(frozen=True)
class Design(_Circuit):
    """A Design is one audited round for a `code`. `qhft.design` returns it, and `Experiment` takes it as its scheme.

    In the `circuit`, the `data` are qubits 0 to n - 1, or those of a chip. `limit` is the least failure rate a cycle,
    over p^2, that any decoder can reach on it under the noise that it was designed for; None if the pairs of faults are
    too many to count. `timed_out` says whether the time limit cut the search short. `distance` is that which the round
    was checked to keep, or None if it was not asked to keep any. A round of distance 2 or 5 has no `limit`.

    `resets` is False if the round fails less on its chip without them. An experiment from a real start to a real end
    then drops them, if it has no branches. The `limit` is that with resets, and None on a chip that has none.
    """

    code: Code
    two_qubit_gates: int
    ancillas: int
    depth: int
    limit: float | None
    timed_out: bool
    _text: str = field(repr=False)
    _placement: Placement | None = field(default=None, repr=False, compare=False)
    distance: int | None = None
    resets: bool = True


@dataclass(frozen=True)
class StateDesign(_Circuit):
    """A StateDesign is a verified preparation of a `state` of a `code`.

    `qhft.design_state` returns it, and its `circuit` is a `start`.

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
    """Returns where a design lies on its lattice or chip, or None if it was made without couplers."""
    if not isinstance(design, _Circuit):
        raise InputError(f"{design!r} is not a design. Give the result of qhft.design or qhft.design_state.")
    return design._placement


def start_of(start: CircuitLike | StateDesign) -> StartLike:
    """Returns a start as the inner modules take it, which know no `StateDesign`."""
    return DesignedStart(str(start)) if isinstance(start, StateDesign) else start
