"""A trace tells the story of a shot with chosen faults."""

from dataclasses import dataclass, field
from typing import Any

import stim

from qhft.formats.stim.diagram import diagram
from qhft.tables import Part, Shown


def _named(letter: str, numbers: list[int] | None) -> str:
    if numbers is None:
        return "-"
    return " ".join(f"{letter}{number}" for number in numbers) or "none"


@dataclass(frozen=True)
class Trace(Shown):
    """A trace holds the story of one shot, and `str` tells it.

    Each of `cycles` has `outcomes` (a string for each round), `flags` and `rejections` (the measurements at
    which a flag was raised or a cat prepared again), `branch`, `correction` and `residual`. Residuals are
    up to stabilizers. For your own circuits, flags and rejections are named by block, and there is the `record` too.
    The residual is `heavy` if its weight is above 1. In an experiment for several faults, it is if its weight is above
    the number of faults other than input errors, where X and Z count apart for a CSS code.
    `circuit` is what ran, with each fault as an error of probability 1. A shot that is `discarded` does not fail.

    A whole circuit has no cycles and no residual. It has the numbers of the `detectors` that fire, of the observables
    that are `flipped`, and of those that are `predicted` to be, which is None if the shot is discarded or the decoder
    gives up. With erasure, loss or leakage among the faults, `outcome` is the number of the one that this shot has.
    `marks` has the results that have a mark, if any can.
    """

    faults: list[str]
    cycles: list[dict[str, Any]]
    residual: str
    heavy: bool
    logical: bool
    circuit: stim.Circuit = field(repr=False)
    closing_correction: str | None = None  # of a decoder that waits, after the closing perfect round
    _allowed: int = field(default=1, repr=False)
    discarded: bool = False
    detectors: list[int] | None = None
    flipped: list[int] | None = None
    predicted: list[int] | None = None
    _end: str = field(default="closing round", repr=False)
    marks: list[int] | None = None
    outcome: int | None = None

    @property
    def _verdict(self) -> str:
        if self.discarded:
            return "the shot is discarded"
        return "a LOGICAL error: the shot fails" if self.logical else "no logical error"

    def _parts(self) -> list[Part]:
        return [self._in_words()]

    def _in_words(self) -> str:
        lines = [f"faults: {', '.join(self.faults) or 'none'}"]
        if self.detectors is not None:
            lines += [] if self.outcome is None else [f"outcome: {self.outcome}"]
            lines.append(f"detectors: {_named('D', self.detectors)}")
            lines += [] if self.marks is None else [f"marks: {_named('M', self.marks)}"]
            lines.append(f"flipped: {_named('L', self.flipped)}")
            return "\n".join([*lines, f"predicted: {_named('L', self.predicted)}", self._verdict])
        for number, cycle in enumerate(self.cycles, 1):
            lines.append(f"cycle {number}")
            for key, value in cycle.items():
                if key != "rejections" or value:
                    text = " ".join(map(str, value)) if isinstance(value, list) else value
                    lines.append(f"  {key + ':':<12}{text or 'none'}")
        if self.closing_correction:
            lines.append(f"after the {self._end}\n  correction: {self.closing_correction}")
        weight = "heavy" if self.heavy else f"of weight at most {self._allowed}"
        return "\n".join([*lines, f"left: {self.residual}, {weight}; {self._verdict}"])

    def to_svg(self) -> str:
        """Returns a timeline of `circuit` as SVG text. Stim numbers the qubits from 0."""
        return diagram(self.circuit)
