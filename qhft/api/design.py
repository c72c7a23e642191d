"""A round that qhft has designed."""

from dataclasses import dataclass, field

import stim

from qhft import files
from qhft.api.code import Code
from qhft.files import PathLike


@dataclass(frozen=True)
class Design:
    """One audited round for a `code`. `qhft.design` returns it, and `Experiment` takes it as its scheme.

    In the `circuit`, the data are qubits 0 to n - 1. `limit` is the least failure rate a cycle, over p^2, that any
    decoder can reach on it under the noise that it was designed for; None if the pairs of faults are too many to count.
    `timed_out` says whether the time limit cut the search short.
    """

    code: Code
    two_qubit_gates: int
    ancillas: int
    depth: int
    limit: float | None
    timed_out: bool
    _text: str = field(repr=False)

    def __str__(self) -> str:
        return self._text

    @property
    def circuit(self) -> stim.Circuit:
        return stim.Circuit(self._text)

    def to_file(self, path: PathLike) -> None:
        """Writes a Stim file that `--scheme` reads."""
        files.write_output(path, self._text)
