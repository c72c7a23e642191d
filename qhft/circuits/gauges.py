"""A gauge detector is random by design, and only some sums of such detectors are fixed without noise.

This module puts those sums in their place. They hold all that the detectors tell of the faults.
"""

from collections import defaultdict
from collections.abc import Sequence

import stim

from qhft.circuits import parities, statements
from qhft.circuits.statements import Item

_PURPOSE = "With gauge detectors"


def gauges_of(items: Sequence[Item]) -> list[set[int]]:
    """Returns the sets of detectors that flip together at random, without any noise."""
    noiseless = stim.Circuit("\n".join(statements.lines_of(parities.written_out(items, _PURPOSE), 0.0)))
    model = noiseless.without_noise().detector_error_model(allow_gauge_detectors=True)
    return [{target.val for target in error.targets_copy()} for error in model if error.type == "error"]


def without_gauges(items: Sequence[Item]) -> list[Item]:
    """Returns the circuit with detectors that no gauge flips. They keep their numbers.

    The first detector of each gauge is added to its others, and is itself left empty.
    """
    flat, gauges = parities.written_out(items, _PURPOSE), gauges_of(items)
    detectors = parities.of_detectors(flat)
    flipping = defaultdict[int, set[int]](set)  # the gauges that flip each detector
    for number, gauge in enumerate(gauges):
        for detector in gauge:
            flipping[detector].add(number)
    for number, gauge in enumerate(gauges):
        if not gauge:
            continue
        first = min(gauge)
        later = {other for other in flipping[first] if other > number}
        for other in later:
            gauges[other] ^= gauge
        for detector in gauge:
            flipping[detector] ^= later
        for detector in gauge - {first}:
            detectors[detector] ^= detectors[first]
        detectors[first] = set()
    return parities.with_detectors(flat, detectors)
