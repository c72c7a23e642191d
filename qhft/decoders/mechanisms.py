"""This module reads the errors of one of Stim's detector error models as plain values."""

from collections.abc import Iterator
from typing import NamedTuple

import stim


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
