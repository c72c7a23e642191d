"""A witness says why a sequence fails: it names one fault, and the input error that the fault is mistaken for."""

from dataclasses import dataclass
from typing import NamedTuple

from qhft.codes import gf2, pauli

# These models apply to every sequence with one fault. `split` is for pure X and pure Z measurements.
MODELS = ("paper", "strong", "gate")
ALL_MODELS = (*MODELS, "split")


@dataclass(frozen=True)
class Witness:
    """A Witness is a fault that reads as an input error. `str` tells it in words; numbers count from 1.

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
    """A Collisions counts the faults of one sort that read as an input error, and has one of them as its witness."""

    number: int
    witness: Witness


def make_witness(fault: int, mimic: int | None, measurement: int, flipped: bool, outcomes: int, length: int) -> Witness:
    """Returns the witness in which the weight-1 error numbered `fault` reads as the one numbered `mimic`.

    `mimic` is None if it reads as no error. `outcomes` is the mask of what the `length` measurements read.
    """
    name = residual = pauli.single_name(fault)
    heavy = None
    if mimic is not None and mimic // 3 == fault // 3:
        # The product of two letters is the third, and the places of all three add up to 3.
        qubit, kind = divmod(fault, 3)
        third_kind = 3 - kind - mimic % 3
        residual = pauli.single_name(3 * qubit + third_kind)
    elif mimic is not None:
        residual = "*".join(map(pauli.single_name, sorted((fault, mimic))))
        letters = {pauli.LETTERS[fault % 3], pauli.LETTERS[mimic % 3]}
        heavy = "pauli" if letters == {"X", "Z"} else "xz"
    mimics = "I" if mimic is None else pauli.single_name(mimic)
    return Witness(name, measurement, flipped, gf2.bit_string(outcomes, length), mimics, residual, heavy)
