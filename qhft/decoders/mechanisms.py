"""This module reads the errors of one of Stim's detector error models as plain values."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import stim
from scipy import sparse

from qhft.codes.gf2 import Array

_NO_ERROR = re.compile(r"(?m)^[^e].*\n?")
_AS_NUMBERS = str.maketrans({"D": None, "^": None, "(": " ", ")": " ", "L": "-"})


class Mechanism(NamedTuple):
    """A Mechanism is an independent error that flips some detectors, and the observables in a mask."""

    chance: float
    detectors: list[int]  # ascending
    observables: int


def mechanism_of(instruction: stim.DemInstruction, offset: int) -> Mechanism:
    """Returns the mechanism of an `error` instruction whose detectors are shifted by `offset`.

    The parts of a decomposed error all happen together, so they add up.
    """
    detectors = set[int]()
    observables = 0
    for target in instruction.targets_copy():
        if target.is_relative_detector_id():
            detectors ^= {offset + target.val}
        elif target.is_logical_observable_id():
            observables ^= 1 << target.val
    return Mechanism(instruction.args_copy()[0], sorted(detectors), observables)


def _unrolled(model: stim.DetectorErrorModel) -> Iterator[stim.DemInstruction]:
    for instruction in model:
        if instruction.type != "repeat":
            yield instruction
            continue
        body = instruction.body_copy()
        for _ in range(instruction.repeat_count):
            yield from _unrolled(body)


def mechanisms_of(model: stim.DetectorErrorModel) -> Iterator[Mechanism]:
    """Yields the model's mechanisms. Loops are written out only as far as the caller reads."""
    offset = 0
    for instruction in _unrolled(model):
        if instruction.type == "error":
            yield mechanism_of(instruction, offset)
        elif instruction.type == "shift_detectors":
            offset += instruction.targets_copy()[0]


class Mechanisms(NamedTuple):
    """These are the mechanisms of a model, with matrices [mechanism, detector] and [mechanism, observable]."""

    chances: Array
    detectors: sparse.csr_array
    observables: sparse.csr_array


def random_words(count: int, seed: int) -> Array:
    """Returns so many random words, which are always the same for one seed."""
    return np.random.default_rng(seed).integers(-(2**63), 2**63, count, np.int64)


def row_keys(matrix: sparse.csr_array, words: Array) -> Array:
    """Hashes each row as the XOR of the words of its entries, so the hash of a sum is the sum of the hashes."""
    so_far = np.bitwise_xor.accumulate(np.append(words.dtype.type(0), words[matrix.indices]))
    return np.asarray(so_far[matrix.indptr[1:]] ^ so_far[matrix.indptr[:-1]])


def _matrix(rows: Array, columns: Array, shape: tuple[int, int]) -> sparse.csr_array:
    matrix = sparse.csr_array((np.ones(len(rows), np.int32), (rows, columns.astype(np.int64))), shape)
    matrix.data %= 2
    matrix.eliminate_zeros()
    return matrix


def read_mechanisms(model: stim.DetectorErrorModel) -> Mechanisms:
    """Returns the mechanisms that can strike, with those merged that flip the same.

    NumPy reads them from Stim's text, which takes a fraction of the time of Stim's objects.
    """
    text = _NO_ERROR.sub("", str(model.flattened().without_tags())).replace("error", "nan").translate(_AS_NUMBERS)
    numbers = np.fromstring(text, sep=" ")
    openings = np.flatnonzero(np.isnan(numbers))
    chances, owners = numbers[openings + 1], np.cumsum(np.isnan(numbers)) - 1
    numbers[openings + 1] = np.nan
    is_target = ~np.isnan(numbers)
    owners, targets = owners[is_target], numbers[is_target]
    is_observable = np.signbit(targets)  # L0 has become -0.
    detectors = _matrix(owners[~is_observable], targets[~is_observable], (len(chances), model.num_detectors))
    observables = _matrix(owners[is_observable], -targets[is_observable], (len(chances), model.num_observables))
    keys = row_keys(detectors, random_words(model.num_detectors, 0))
    keys ^= row_keys(observables, random_words(model.num_observables, 1))
    _, firsts, inverse = np.unique(keys, return_index=True, return_inverse=True)
    with np.errstate(invalid="ignore", divide="ignore"):
        merged = -np.expm1(np.bincount(inverse, np.log1p(-2 * chances))) / 2
    kept = np.sort(firsts[(merged != 0) & (keys[firsts] != 0)])
    return Mechanisms(np.nan_to_num(merged[inverse[kept]], nan=1.0), detectors[kept], observables[kept])
