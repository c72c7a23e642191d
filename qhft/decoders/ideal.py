"""The ideal decoder gives an error of least weight for each syndrome, with X and Z apart for a CSS code."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from qhft.codes import gf2, pauli
from qhft.codes.gf2 import Array
from qhft.codes.stabilizer_group import MAX_PART_BITS, StabilizerGroup
from qhft.errors import InputError
from qhft.faults.effects import pack_words
from qhft.protocols.inference import MAX_DATA

_LARGER_CODES = (
    "Use a smaller code. Larger ones work in `verify`, `search` and `encode`, and in `run`, `audit` or `estimate` "
    "if the scheme has no branches, as under --control once."
)


def check_qubits(group: StabilizerGroup) -> None:
    """Refuses a code that is too large for circuits."""
    if group.n > MAX_DATA:
        raise InputError(
            f"{group.name} is past the limit of {MAX_DATA:,} qubits (hamming:10) for circuits. Use a smaller "
            "code; `verify` and `search` take larger ones."
        )


def past_tables(group: StabilizerGroup) -> str:
    """Returns the sentence that says that a code has too many generators for tables."""
    return (
        f"{group.name} is past the ideal decoder's limit of {MAX_PART_BITS} generators ({MAX_PART_BITS} of each type "
        "for a CSS code)."
    )


def check_size(group: StabilizerGroup, mend: str = _LARGER_CODES) -> None:
    """Refuses a code that is too large for circuits, or for the ideal decoder's tables."""
    check_qubits(group)
    if not group.fits_tables:
        raise InputError(f"{past_tables(group)} {mend}")


def error_words(group: StabilizerGroup, signatures: list[int]) -> Array:
    """Returns a row of words for each signature: the syndrome, and then the logical flips."""
    bits = gf2.to_matrix(signatures, 2 * group.n - group.m)
    return np.hstack([pack_words(bits[:, : group.m]), pack_words(bits[:, group.m :])])


def signature_of(group: StabilizerGroup, words: Array) -> int:
    """Returns the signature for one row of `error_words`."""
    return int(words[0]) | int.from_bytes(words[1:].astype("<i8").tobytes(), "little") << group.m


class IdealDecoder:
    """An IdealDecoder has tables of a least-weight correction for each syndrome.

    Row s of the tables is for the first part's syndrome s. The second part's rows follow.
    """

    def __init__(self, group: StabilizerGroup) -> None:
        self.group = group
        self.split, second = group.part_sizes
        words = error_words(group, group.signatures)
        errors = np.arange(3 * group.n)
        kinds = (errors, errors[:0]) if group.z_count is None else (errors[0::3], errors[1::3])
        tables = [
            self._breadth_first(words, allowed, shift, bits)
            for allowed, shift, bits in zip(kinds, (0, self.split), (self.split, second), strict=True)
        ]
        self.last_factor, self.logical, self.weights = map(np.concatenate, zip(*tables, strict=True))

    @staticmethod
    def _breadth_first(words: Array, allowed: Array, shift: int, bits: int) -> tuple[Array, Array, Array]:
        """Returns, for each syndrome of one part, its correction's last factor, logical words and weight.

        The factors are the `allowed` rows of `words`, and the part has so many `bits` of the syndrome from `shift` on.
        """
        last = np.full(2**bits, -1, np.int32)
        logical = np.zeros((2**bits, words.shape[1] - 1), np.int64)
        weights = np.zeros(2**bits, np.int8)
        last[0] = 0
        frontier = np.array([0])
        left = 2**bits - 1
        while left:
            reached = []
            weight = weights[frontier[0]] + 1
            for error in allowed:
                step = words[error, 0] >> shift
                new = frontier[last[frontier ^ step] < 0] ^ step
                last[new] = error
                logical[new] = logical[new ^ step] ^ words[error, 1:]
                reached.append(new)
            frontier = np.concatenate(reached)
            weights[frontier] = weight
            left -= len(frontier)
        return last, logical, weights

    def flips(self, syndromes: Array) -> Array:
        """Returns the logical words of the corrections of these syndromes."""
        return np.asarray(
            self.logical[syndromes % 2**self.split] ^ self.logical[2**self.split + (syndromes >> self.split)]
        )

    def larger_weights(self, syndromes: Array) -> Array:
        """Returns the weight of the heavier part of the correction of each syndrome."""
        first, second = syndromes % 2**self.split, 2**self.split + (syndromes >> self.split)
        return np.asarray(np.maximum(self.weights[first], self.weights[second]))

    def parts(self) -> Iterator[tuple[Array, int, Array]]:
        """Yields, for each part, all its syndromes, their mask, and the mask of the logical flips that it causes."""
        words = error_words(self.group, self.group.signatures)
        for errors in (words,) if self.group.z_count is None else (words[0::3], words[1::3]):
            mask, *flips = np.bitwise_or.reduce(errors)
            yield np.arange(0, mask + 1, mask & -mask), int(mask), np.array(flips)

    def correction(self, syndrome: int) -> int:
        """Returns the correction for this syndrome, as a Pauli."""
        error = 0
        while syndrome:
            row = syndrome % 2**self.split or 2**self.split + (syndrome >> self.split)
            factor = int(self.last_factor[row])
            error ^= pauli.single(factor, self.group.n)
            syndrome ^= self.group.syndromes[factor]
        return error

    def error_with(self, signature: int) -> int:
        """Returns an error of this signature: the correction of its syndrome, times a logical operator."""
        group = self.group
        error = self.correction(signature % 2**group.m)
        for flipped in gf2.ones((signature ^ group.signature(error)) >> group.m):
            error ^= group.logicals[flipped ^ 1]
        return error


@lru_cache(maxsize=4)
def ideal_decoder(group: StabilizerGroup) -> IdealDecoder:
    """Returns the code's ideal decoder, which is kept for the next caller."""
    return IdealDecoder(group)
