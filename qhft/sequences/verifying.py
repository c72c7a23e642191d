"""Judges whether a sequence tells faults from input errors, with whichever verifier suits it."""

from collections.abc import Iterable
from dataclasses import dataclass

from qhft.codes.distance import check_fault_count
from qhft.errors import NotApplicable, check_choice
from qhft.sequences import enumeration, multi_fault_verifier
from qhft.sequences.algebra import Algebra
from qhft.sequences.measurements import Measurements
from qhft.sequences.multi_fault_verifier import Clash
from qhft.sequences.witness import ALL_MODELS, MODELS, Collisions, Witness
from qhft.tables import Part, Shown


@dataclass(frozen=True)
class Verdict(Shown):
    """A Verdict is the result of `verify`. It is true if `ok`, and `str` tells it in words.

    `collisions` counts the faults that the model forbids, and `heavy_xz` those of them that leave X or
    Z weight 2. If input errors already read alike, `collisions` counts those and `heavy_xz` is None.
    `theorem2` holds the paper's three conditions, for Hamming sequences of length 2r+1. A failure `is_mild`
    if the ideal decoder still corrects all that it leaves.

    With several `faults`, and under `split`, `collisions` counts the lists of outcomes that no correction serves, and
    the witness is a `Clash`.
    """

    model: str
    ok: bool
    collisions: int
    heavy_xz: int | None
    witness: Witness | Clash | None
    theorem2: dict[str, bool] | None
    is_mild: bool
    faults: int = 1

    def __bool__(self) -> bool:
        return self.ok

    def _parts(self) -> list[Part]:
        return [self._in_words()]

    def _in_words(self) -> str:
        name = f"{self.model}, {self.faults} faults" if self.faults > 1 else self.model
        if self.ok:
            return f"{name}: passes."
        if isinstance(self.witness, Clash):
            return f"{name}: FAILS. Lists of outcomes that no correction serves: {self.collisions}. {self.witness}"
        if self.heavy_xz is None:
            return f"{self.model}: FAILS. Input errors that are not told apart: {self.collisions}. {self.witness}"
        text = (
            f"{self.model}: FAILS. Faults that read as the wrong input error: {self.collisions}, of which "
            f"{self.heavy_xz} leave X or Z weight 2. {self.witness}"
        )
        if not self.heavy_xz and not self.is_mild:
            text += " The code is not CSS, so that can still fail a shot."
        return text


def check_model(model: str, faults: int) -> None:
    """Refuses an unknown fault model, or a number of faults that the model is not defined for."""
    check_choice("model", model, ALL_MODELS)
    check_fault_count(faults)
    if model == "strong" and faults > 1:
        raise NotApplicable("`strong` is defined for one fault only. Use `paper`, `gate` or `split`.")


def models_for(sequence: Measurements, faults: int) -> tuple[str, ...]:
    """Returns the fault models that a report on this sequence shows."""
    if faults == 1:
        return MODELS
    if all(map(sequence.group.is_pure, sequence.rows)):
        return "paper", "gate", "split"
    return "paper", "gate"


def judge(sequence: Measurements, model: str, faults: int = 1) -> Verdict:
    """Returns the verdict on a sequence under this model, with so many faults."""
    check_model(model, faults)
    if faults > 1 or model == "split":
        count, clash = multi_fault_verifier.clashes(sequence, model, faults)
        return Verdict(model, not count, count, None, clash, None, False, faults)
    if sequence.group.hamming_r:
        return by_algebra(sequence, model)
    return by_enumeration(sequence, model)


def gate_warning(gate: Verdict) -> str | None:
    """Returns a warning for a sequence that passed a milder model, given its verdict under `gate`.

    Returns None if the sequence passes `gate` too.
    """
    if gate.witness is None:
        return None
    if isinstance(gate.witness, Clash):
        return "faults of real gates, which also flip an outcome, defeat it"
    where = f"{gate.witness.fault} in measurement {gate.witness.measurement}"
    fault = f"one real gate fault ({where}, with its outcome flipped)"
    if gate.is_mild:
        return f"{fault} leaves errors on two qubits, which the code can still correct"
    return f"{fault} defeats it"


def by_enumeration(sequence: Measurements, model: str) -> Verdict:
    """Returns the verdict for one fault on any code, by trying every fault."""
    return _verdict(
        sequence, model, enumeration.confused_inputs(sequence), enumeration.colliding_faults(sequence, model), None
    )


def by_algebra(sequence: Measurements, model: str) -> Verdict:
    """Returns the verdict for one fault on a Hamming code, by linear algebra."""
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
    """Sums up the collisions. It reads those of the `faults` only if the `inputs` have none."""
    count, heavy_xz, witness = _totals(inputs)
    is_confused = count > 0
    if not is_confused:
        count, heavy_xz, witness = _totals(faults)
    is_css = sequence.group.z_count is not None
    is_mild = False
    if witness is not None and not is_confused:
        # The ideal decoder of a CSS code corrects X on one qubit with Z on another.
        is_mild = not heavy_xz and (is_css or witness.heavy is None)
    return Verdict(model, not count, count, None if is_confused else heavy_xz, witness, theorem2, is_mild)


def _totals(collisions: Iterable[Collisions]) -> tuple[int, int, Witness | None]:
    """Returns how many collide, how many of them leave X or Z weight 2, and the most telling witness."""
    count = heavy_xz = 0
    best: Witness | None = None
    for number, witness in collisions:
        count += number
        if witness.heavy == "xz":
            heavy_xz += number
        best = witness if best is None else min(best, witness, key=_most_telling)
    return count, heavy_xz, best


def _most_telling(witness: Witness) -> tuple[int, bool, int, int]:
    """Returns a key that puts the worst residual first, then the simpler fault, then the one that is seen soonest."""
    delay = witness.outcomes.find("1") - witness.measurement
    return ("xz", "pauli", None).index(witness.heavy), witness.flipped, delay, int(witness.fault[1:])
