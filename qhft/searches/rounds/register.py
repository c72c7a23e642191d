"""Joint extraction by formula for any Hamming code: the ancillas form a linear-feedback shift register.

Their labels run through every column, and each ancilla has a flag from start to end. docs/explanation/proofs.md has the
proof.
"""

from itertools import combinations

from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.searches.rounds.subcircuits import Link, Unit


def _columns(r: int, taps: tuple[int, ...]) -> list[int]:
    """One period of x[t + r] = x[t] + the sum of x[t + k] over the taps, from the unit vectors."""
    found = [1 << j for j in range(r)]
    while len(found) == r or found[-r:] != found[:r]:
        found.append(found[-r])
        for tap in taps:
            found[-1] ^= found[tap - r - 1]
    return found[:-r]


def fewest_taps(r: int) -> tuple[int, ...]:
    """The middle terms of a primitive polynomial: one if there is a trinomial. Near r / 3, gates overlap most."""
    places = sorted(range(1, r), key=lambda tap: abs(3 * tap - r))
    tried = (taps for count in range(1, r, 2) for taps in combinations(places, count))
    return next(taps for taps in tried if len(_columns(r, taps)) == 2**r - 1)


def shift_register(group: StabilizerGroup) -> Unit:
    """The Z half, on 2r ancillas: n data gates, n CNOTs for each tap, and 2r with the flags."""
    r, taps = group.m // 2, fewest_taps(group.m // 2)
    qubit_of = {column: qubit for qubit, column in enumerate(group.syndromes[::3])}
    backwards: list[Link] = [("X", ~(r + j), ~j) for j in range(r)]
    columns = _columns(r, taps)
    for time, column in enumerate(columns[r:] + columns[:r]):
        backwards += [("X", ~(time % r), ~((time + tap) % r)) for tap in taps]
        backwards.append(("X", qubit_of[column], ~(time % r)))
    backwards += [("X", ~(r + j), ~((group.n + j) % r)) for j in range(r)]
    return Unit(tuple(backwards[::-1]), "Z" * r + "X" * r, "Z" * r + "X" * r)
