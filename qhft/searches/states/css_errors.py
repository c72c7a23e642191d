"""This module lists the errors of one type in a CSS code, in the form that the searches read."""

import math
from typing import NamedTuple

import numpy as np

from qhft.codes.gf2 import Array
from qhft.codes.pauli import OTHER_BASIS
from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.decoders.entries import Keys
from qhft.decoders.ideal import ideal_decoder
from qhft.protocols.timeline import generators_of


class CssErrors(NamedTuple):
    """A CssErrors holds the errors of one type, X or Z, in a CSS code."""

    syndromes: list[int]  # the syndrome of the error on each qubit, among the generators that see this type
    logicals: list[int]  # the logical flips of the error on each qubit
    bits: int  # the number of those generators

    @classmethod
    def of(cls, group: StabilizerGroup, letter: str) -> "CssErrors":
        """Returns the errors of the Pauli with this letter."""
        mask = generators_of(group, letter.translate(OTHER_BASIS))
        shift = (mask & -mask).bit_length() - 1  # the lowest bit of the mask
        signatures = group.signatures["XZ".index(letter) :: 3]
        syndromes = [(signature & mask) >> shift for signature in signatures]
        return cls(syndromes, [signature >> group.m for signature in signatures], mask.bit_count())


def hashed_logicals(group: StabilizerGroup, letter: str) -> tuple[Array, Array]:
    """Returns two arrays of words, each of which is a hash of logical flips.

    The first has those of this Pauli on each qubit. The second has those of the ideal correction, by its syndrome.
    """
    ideal = ideal_decoder(group)
    words = math.ceil((group.n - group.m) / 32)  # each logical qubit takes two bits
    keys = Keys(64 * words)
    rows = ideal.logical[: 2**ideal.split] if letter == "X" else ideal.logical[2**ideal.split :]
    return keys.of(CssErrors.of(group, letter).logicals), keys.of_bytes(rows.astype("<i8").view(np.uint8))
