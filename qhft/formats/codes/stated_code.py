"""Scheme files and protocol files state their code. These functions write that statement, and check it on reading."""

from qhft.codes import pauli
from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.errors import InputError


def lines(group: StabilizerGroup) -> list[str]:
    """Returns the lines of TOML that list the code's generators under the key `code`."""
    generators = [f'  "{pauli.dense(group.element(row))}",' for row in group.generator_rows]
    return ["code = [", *generators, "]"]


def agreed(stated: StabilizerGroup, known: StabilizerGroup | None) -> StabilizerGroup:
    """Returns the code that the user gave as `known`, or else the one that the file states. The two have to agree."""
    if known and not known.is_same(stated):
        raise InputError(f"It is for another code than {known.name}. Leave the code out.")
    return known or stated
