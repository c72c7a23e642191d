"""Does a sequence tell faults from input errors?"""

from collections.abc import Iterable
from dataclasses import dataclass

from qhft.errors import check_choice
from qhft.sequences import enumeration
from qhft.sequences.algebra import Algebra
from qhft.sequences.measurements import Measurements
from qhft.sequences.witness import MODELS, Collisions, Witness


@dataclass(frozen=True)
class Verdict:
    """The result of `verify`. It is true if `ok`, and `str` tells it in words.

    `collisions` counts the faults that the model forbids, and `heavy_xz` those of them that leave X or
    Z weight 2. If input errors already read alike, `collisions` counts those and `heavy_xz` is None.
    `theorem2` holds the paper's three conditions, for Hamming sequences of length 2r+1. A failure `is_mild`
    if the ideal decoder still corrects all that it leaves.
    """

    model: str
    ok: bool
    collisions: int
    heavy_xz: int | None
    witness: Witness | None
    theorem2: dict[str, bool] | None
    is_mild: bool

    def __bool__(self) -> bool:
        return self.ok

    def __str__(self) -> str:
        if self.ok:
            return f"{self.model}: passes."
        if self.heavy_xz is None:
            return f"{self.model}: FAILS. Input errors that are not told apart: {self.collisions}. {self.witness}"
        return (
            f"{self.model}: FAILS. Colliding faults: {self.collisions}, of which {self.heavy_xz} leave X or Z "
            f"weight 2. {self.witness}"
        ) + " The code is not CSS, so that can still fail a shot." * (not self.heavy_xz and not self.is_mild)


def judge(sequence: Measurements, model: str) -> Verdict:
    check_choice("model", model, MODELS)
    return (by_algebra if sequence.group.hamming_r else by_enumeration)(sequence, model)


def gate_warning(gate: Verdict) -> str | None:
    """What to tell the owner of a sequence that passed a milder model, given its verdict under `gate`."""
    if gate.witness is None:
        return None
    where = f"{gate.witness.fault} in measurement {gate.witness.measurement}"
    fault = f"one real gate fault ({where}, with its outcome flipped)"
    if gate.is_mild:
        return f"{fault} leaves errors on two qubits, which the code can still correct"
    return f"{fault} defeats it"


def by_enumeration(sequence: Measurements, model: str) -> Verdict:
    return _verdict(
        sequence, model, enumeration.confused_inputs(sequence), enumeration.colliding_faults(sequence, model), None
    )


def by_algebra(sequence: Measurements, model: str) -> Verdict:
    algebra = Algebra(sequence)
    conditions = algebra.theorem_two() if len(sequence) == 2 * algebra.r + 1 else None
    return _verdict(sequence, model, algebra.confused_inputs(), algebra.colliding_faults(model), conditions)


def _verdict(
    sequence: Measurements,
    model: str,
    inputs: Iterable[Collisions],
    faults: Iterable[Collisions],
    theorem2: dict[str, bool] | None,
) -> Verdict:
    confused = list(inputs)
    found = confused or list(faults)
    heavy_xz = None if confused else sum(number for number, witness in found if witness.heavy == "xz")
    witness = min((witness for _, witness in found), key=_most_telling, default=None)
    is_css = sequence.group.z_count is not None
    is_mild = witness is not None and heavy_xz == 0 and (is_css or witness.heavy is None)
    return Verdict(model, not found, sum(number for number, _ in found), heavy_xz, witness, theorem2, is_mild)


def _most_telling(witness: Witness) -> tuple[int, bool, int, int]:
    """The worst residual first, then the simpler fault, then one that the very next measurement sees."""
    delay = witness.outcomes.find("1") - witness.measurement
    return ("xz", "pauli", None).index(witness.heavy), witness.flipped, delay, int(witness.fault[1:])
