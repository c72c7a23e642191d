"""Builds a joint round for any Hamming code by formula: the ancillas form a linear-feedback shift register.

An ancilla's *label* is the outcomes that an X on it flips. The labels run through every column of the check matrix, and
each ancilla has a flag from start to end. docs/explanation/proofs.md has the proof.
"""

from itertools import combinations

from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.searches.rounds.subcircuits import Link, Unit


def _columns(r: int, taps: tuple[int, ...]) -> list[int]:
    """Returns one period of x[t + r] = x[t] + the sum of x[t + k] over the taps, starting from the unit vectors."""
    columns = [1 << j for j in range(r)]
    while len(columns) == r or columns[-r:] != columns[:r]:
        columns.append(columns[-r])
        for tap in taps:
            columns[-1] ^= columns[tap - r - 1]
    return columns[:-r]


def fewest_taps(r: int) -> tuple[int, ...]:
    """Returns the degrees of the middle terms of a primitive polynomial of degree r, with as few as possible.

    It prefers degrees near r / 3, where gates overlap most.
    """
    places = sorted(range(1, r), key=lambda tap: abs(3 * tap - r))
    tried = (taps for count in range(1, r, 2) for taps in combinations(places, count))
    return next(taps for taps in tried if len(_columns(r, taps)) == 2**r - 1)


def shift_register(group: StabilizerGroup) -> Unit:
    """Returns the unit that measures the Z generators of a Hamming code on 2r ancillas.

    It has n data gates, n CNOTs for each tap, and 2r CNOTs with the flags.
    """
    r = group.m // 2
    taps = fewest_taps(r)
    qubit_of = {column: qubit for qubit, column in enumerate(group.syndromes[::3])}
    backwards: list[Link] = [("X", ~(r + j), ~j) for j in range(r)]
    columns = _columns(r, taps)
    for time, column in enumerate(columns[r:] + columns[:r]):
        backwards += [("X", ~(time % r), ~((time + tap) % r)) for tap in taps]
        backwards.append(("X", qubit_of[column], ~(time % r)))
    backwards += [("X", ~(r + j), ~((group.n + j) % r)) for j in range(r)]
    return Unit(tuple(backwards[::-1]), "Z" * r + "X" * r, "Z" * r + "X" * r)
