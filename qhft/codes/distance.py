"""Finds the distance of a code, and checks that it allows a number of faults."""

from functools import lru_cache
from math import comb
from typing import NamedTuple

import numpy as np

from qhft.codes import fingerprints, pauli, structure
from qhft.codes.gf2 import Array
from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.errors import InputError, check_count, note

MAX_FAULTS = 3
# So many errors are tried for each weight, which is a fraction of a second of work.
_MOST_ERRORS = 10**6


class Distance(NamedTuple):
    """A Distance is a lower bound: no logical operator is lighter than `weight`.

    If one of that weight is known, `operator` is its name, and the bound is the distance.
    """

    weight: int
    operator: str | None

    @property
    def exact(self) -> int | None:
        """Returns the distance, or None if only a lower bound is known."""
        return None if self.operator is None else self.weight

    def __str__(self) -> str:
        if self.operator is None:
            return f"The distance is at least {self.weight}; heavier operators are too many to try."
        return f"The distance is {self.weight}: {self.operator} (qubits from 1) is a least-weight logical operator."


def _find_logical(words: Array, weight: int) -> tuple[list[int] | None, bool]:
    """Looks for `weight` errors whose product is a logical operator.

    `words` is [error, 2], with the fingerprints of each error's syndrome and class. The lighter half of each set waits
    in a table, and the rest is looked up. Returns the indices of the errors or None, and whether it gave up because
    the sets are too many.
    """
    count = len(words)
    if comb(count, weight // 2) > _MOST_ERRORS:
        return None, True
    halves = fingerprints.subsets(count, weight // 2)
    table = fingerprints.sums(words, halves)
    order = np.argsort(table[:, 0], kind="stable")
    syndromes, classes = table[order].T.copy()
    rests = halves if weight % 2 else fingerprints.subsets(count, weight // 2 - 1)
    rest_sums = fingerprints.sums(words, rests)
    tried = 0
    for last in range(count):
        others = rest_sums[: comb(last, rests.shape[1])] ^ words[last]
        at = np.searchsorted(syndromes, others[:, 0]) % len(syndromes)
        hits = np.flatnonzero((syndromes[at] == others[:, 0]) & (classes[at] != others[:, 1]))
        if len(hits):
            return [*halves[order[at[hits[0]]]], *rests[hits[0]], last], False
        tried += len(others)
        if tried > _MOST_ERRORS:
            return None, True
    return None, False


@lru_cache(maxsize=32)
def distance(group: StabilizerGroup, up_to: int = 15) -> Distance:
    """Returns the distance of the code, or a lower bound if it is above `up_to` or too costly to find."""
    if r := group.hamming_r:
        qubits = sorted(group.hamming_qubit(address << (r - 2)) for address in (1, 2, 3))
        return Distance(3, "*".join(f"X{qubit + 1}" for qubit in qubits) if group.given_basis else "X1*X2*X3")
    if group.only_detects:
        return Distance(2, pauli.name(structure.light_logicals(group.basis, group.n)[0], group.n))
    errors = np.arange(3 * group.n)
    words = np.column_stack([fingerprints.folded(group.syndromes, group.m), fingerprints.classes(group)])
    # A CSS code has a lightest logical operator of pure type.
    parts = (errors,) if group.z_count is None else (errors[0::3], errors[1::3])
    for weight in range(3, up_to + 1):
        results = [_find_logical(words[part], weight) for part in parts]
        for part, (factors, _) in zip(parts, results, strict=True):
            if factors is not None:
                operator = 0
                for error in part[factors].tolist():
                    operator ^= pauli.single(error, group.n)
                return Distance(weight, pauli.name(operator, group.n))
        if any(gave_up for _, gave_up in results):
            return Distance(weight, None)
    return Distance(up_to + 1, None)


def check_fault_count(faults: int) -> None:
    """Refuses a number of faults outside 1 to `MAX_FAULTS`, whatever the code."""
    check_count("The number of faults", faults, 1, MAX_FAULTS)


def corrected_faults(group: StabilizerGroup, faults: int) -> int:
    """Returns how many faults a scheme corrects that is for so many. On a code of distance 4, it only detects two."""
    return 1 if faults == 2 and distance(group, 6).exact == 4 else faults


def check_faults(group: StabilizerGroup, faults: int, *, only_detects: bool = False) -> None:
    """Refuses more faults than the code allows, and says so if it allows more.

    A scheme that `only_detects` a fault may have a code of distance 2.
    """
    check_fault_count(faults)
    bound = distance(group, 2 * faults + 2)
    allowed = (bound.weight - 1) // 2
    if only_detects and (faults, bound.weight) == (1, 2):
        return
    if not allowed:
        raise InputError(f"{group.name} can only detect an error. {bound} Use --postselect, and one fault.")
    if allowed < faults:
        mend = f"Use --faults {allowed}"
        if bound.operator is not None:
            mend += ", or check the generators for a misprint"
        raise InputError(f"{group.name} needs distance {2 * faults + 1} for {faults} faults. {bound} {mend}.")
    if allowed > faults:
        note(
            f"{group.name} has distance {bound.weight} or more, which allows {allowed} faults, but this is for "
            f"{'one fault' if faults == 1 else f'{faults} faults'} only. --faults {allowed} asks for more."
        )
