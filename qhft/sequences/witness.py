"""Why a sequence fails: one fault, and the input error it is mistaken for."""

from dataclasses import dataclass
from typing import NamedTuple

from qhft.codes import gf2, pauli

# Those that apply to every sequence with one fault. `split` is for pure X and pure Z measurements.
MODELS = ("paper", "strong", "gate")
ALL_MODELS = (*MODELS, "split")


@dataclass(frozen=True)
class Witness:
    """A fault that reads as an input error. `str` tells it in words; numbers count from 1.

    The Pauli `fault` strikes once `measurement` measurements have acted on its qubit, so 0 is an input
    error. If `flipped`, the outcome of that measurement flips too. `mimics` is "I" for an error that goes
    unseen. `heavy` is "xz" if the `residual` has X weight or Z weight 2, "pauli" if it is X on one qubit
    and Z on another, and None if it has weight 1.
    """

    fault: str
    measurement: int
    flipped: bool
    outcomes: str
    mimics: str
    residual: str
    heavy: str | None

    def __str__(self) -> str:
        when = f"{self.fault} after measurement {self.measurement}"
        if self.measurement == 0:
            when = f"The input error {self.fault}"
        elif self.flipped:
            when = f"{self.fault} during measurement {self.measurement}, with that outcome flipped,"
        if self.mimics == "I":
            return f"{when} reads {self.outcomes}, as no error does, and stays on the data."
        weight = {
            "xz": "errors on two qubits, with X weight or Z weight 2",
            "pauli": "X on one qubit and Z on another",
            None: "an error on one qubit",
        }[self.heavy]
        return (
            f"{when} reads {self.outcomes}, as the input error {self.mimics} does. "
            f"Correcting that leaves {self.residual}: {weight}."
        )


class Collisions(NamedTuple):
    """A number of faults of one sort, and one of them."""

    number: int
    witness: Witness


def make_witness(fault: int, mimic: int | None, measurement: int, flipped: bool, outcomes: int, length: int) -> Witness:
    """From the numbers of two weight-1 errors."""
    name = residual = pauli.single_name(fault)
    heavy = None
    if mimic is not None and mimic // 3 == fault // 3:
        residual = pauli.single_name(fault - fault % 3 + 3 - fault % 3 - mimic % 3)
    elif mimic is not None:
        residual = "*".join(map(pauli.single_name, sorted((fault, mimic))))
        heavy = "pauli" if fault % 3 + mimic % 3 == 1 else "xz"
    mimics = "I" if mimic is None else pauli.single_name(mimic)
    return Witness(name, measurement, flipped, gf2.bit_string(outcomes, length), mimics, residual, heavy)
