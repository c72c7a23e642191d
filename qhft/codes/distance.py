"""The distance of a code, and whether it allows a number of faults."""

from functools import lru_cache
from math import comb
from typing import NamedTuple

import numpy as np

from qhft.codes import fingerprints, pauli, structure
from qhft.codes.gf2 import Array
from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.errors import InputError, check_count, note

MAX_FAULTS = 3
# Errors that are tried for each weight, which is a fraction of a second of work.
_MOST_ERRORS = 10**6


class Distance(NamedTuple):
    """No logical operator has less than this `weight`. If an `operator` has it, in words, that is the distance."""

    weight: int
    operator: str | None

    @property
    def exact(self) -> int | None:
        return None if self.operator is None else self.weight

    def __str__(self) -> str:
        if self.operator is None:
            return f"The distance is at least {self.weight}; heavier operators are too many to try."
        return f"The distance is {self.weight}: {self.operator} (qubits from 1) is a least-weight logical operator."


def _logical(words: Array, weight: int) -> list[int] | bool:
    """So many of these errors whose product is a logical operator. Or else: whether all sets were tried.

    An error is a syndrome and a class. The lighter half of each set waits in a table, and the rest is looked up.
    """
    count, tried = len(words), 0
    if comb(count, weight // 2) > _MOST_ERRORS:
        return False
    halves = fingerprints.subsets(count, weight // 2)
    table = fingerprints.sums(words, halves)
    order = np.argsort(table[:, 0], kind="stable")
    syndromes, classes = table[order].T.copy()
    rests = halves if weight % 2 else fingerprints.subsets(count, weight // 2 - 1)
    partial = fingerprints.sums(words, rests)
    for last in range(count):
        others = partial[: comb(last, rests.shape[1])] ^ words[last]
        at = np.searchsorted(syndromes, others[:, 0]) % len(syndromes)
        for hit in np.flatnonzero((syndromes[at] == others[:, 0]) & (classes[at] != others[:, 1])):
            return [*halves[order[at[hit]]], *rests[hit], last]
        if (tried := tried + len(others)) > _MOST_ERRORS:
            return False
    return True


@lru_cache(maxsize=32)
def distance(group: StabilizerGroup, up_to: int = 15) -> Distance:
    """It looks no further than operators of this weight."""
    if r := group.hamming_r:
        qubits = sorted(group.hamming_qubit(address << r - 2) for address in (1, 2, 3))
        return Distance(3, "*".join(f"X{qubit + 1}" for qubit in qubits) if group.given_basis else "X1*X2*X3")
    if group.only_detects:
        return Distance(2, pauli.name(structure.light_logicals(group.basis, group.n)[0], group.n))
    errors = np.arange(3 * group.n)
    words = np.column_stack([fingerprints.folded(group.syndromes, group.m), fingerprints.classes(group)])
    # A CSS code has a lightest logical operator of pure type.
    parts = (errors,) if group.z_count is None else (errors[0::3], errors[1::3])
    for weight in range(3, up_to + 1):
        found = [_logical(words[part], weight) for part in parts]
        for part, factors in zip(parts, found, strict=True):
            if isinstance(factors, list):
                operator = 0
                for error in part[factors].tolist():
                    operator ^= pauli.single(error, group.n)
                return Distance(weight, pauli.name(operator, group.n))
        if not all(found):
            return Distance(weight, None)
    return Distance(up_to + 1, None)


def check_fault_count(faults: int) -> None:
    check_count("The number of faults", faults, 1, MAX_FAULTS)


def check_faults(group: StabilizerGroup, faults: int, *, only_detects: bool = False) -> None:
    """Refuses more faults than the code allows, and says so if it allows more. A scheme that `only_detects` a
    fault may have a code of distance 2."""
    check_fault_count(faults)
    found = distance(group, 2 * faults + 2)
    allowed = (found.weight - 1) // 2
    if only_detects and (faults, found.weight) == (1, 2):
        return
    if not allowed:
        raise InputError(f"{group.name} can only detect an error. {found} Use --postselect, and one fault.")
    if allowed < faults:
        mend = f"Use --faults {allowed}" + ", or check the generators for a misprint" * (found.operator is not None)
        raise InputError(f"{group.name} needs distance {2 * faults + 1} for {faults} faults. {found} {mend}.")
    if allowed > faults:
        note(
            f"{group.name} has distance {found.weight} or more, which allows {allowed} faults, but this is for "
            f"{'one fault' if faults == 1 else f'{faults} faults'} only. --faults {allowed} asks for more."
        )
