"""These functions check that measurement results can be those of a circuit.

Most formats do not show the width of a shot, so the results themselves must tell.
"""

import math
from typing import NamedTuple

import numpy as np
import stim

from qhft.codes.gf2 import Array
from qhft.errors import InputError
from qhft.formats.results.shot_files import SAME_CIRCUIT

# Results that are out of place fire up to half of the detectors, and flip the observables of half of the shots or more.
_GARBLED_SHARE = 0.25
_ENOUGH_EVENTS = 500
_SIGMAS = 6
_SAMPLED_SHOTS = 1024
_MOST_SAMPLED_BITS = 2**24


class _Summary(NamedTuple):
    """A _Summary holds the averages over some shots by which given results are compared with sampled ones."""

    fired: float  # the share of the detectors that fire
    flipped: float  # the share of the shots in which an observable is flipped
    means: Array  # the mean of each result


def _summary(circuit: stim.Circuit, results: Array, sweep_bits: Array | None = None) -> _Summary:
    converter = circuit.compile_m2d_converter()
    events, flips = converter.convert(
        measurements=results, sweep_bits=sweep_bits, separate_observables=True, bit_packed=True
    )
    return _Summary(
        float(np.bitwise_count(events).sum() / max(len(events) * circuit.num_detectors, 1)),
        float(flips.any(axis=1).mean()),
        np.unpackbits(results, axis=1, count=circuit.num_measurements, bitorder="little").mean(axis=0),
    )


def check_plausible(
    circuit: stim.Circuit, results: Array, sweep_bits: Array | None = None, mend: str = SAME_CIRCUIT
) -> None:
    """Refuses results that seem to be of another circuit, by comparing them with shots of this one.

    `results` and `sweep_bits` are bit-packed, with the shape [shot, byte]. `mend` is the advice that the error gives.
    Noise that is merely stronger than the circuit's passes, up to a point.
    """
    shots = max(1, min(_SAMPLED_SHOTS, _MOST_SAMPLED_BITS // circuit.num_measurements))
    given = _summary(circuit, results, sweep_bits)
    expected = _summary(circuit, circuit.compile_sampler(seed=0).sample(shots, bit_packed=True))
    events = given.fired * len(results) * circuit.num_detectors
    if given.fired > max(_GARBLED_SHARE, 2 * expected.fired) and events > _ENOUGH_EVENTS:
        raise InputError(
            f"Its results fire {given.fired:.0%} of the detectors, where this noise fires {expected.fired:.1%}. They "
            f"seem to be of another circuit or width. {mend} If the noise is that strong, raise --p."
        )
    # No noise makes a random result less random.
    slack = 0.1 + _SIGMAS / 2 * math.sqrt(1 / len(results) + 1 / shots)
    is_off = (abs(expected.means - 0.5) < 0.1) & (abs(given.means - 0.5) > slack)
    if is_off.any() and given.flipped > _GARBLED_SHARE:
        result = int(is_off.argmax())
        raise InputError(
            f"Result {result} is random in this circuit, and is 1 in {given.means[result]:.0%} of its shots. They seem "
            f"to be of another circuit or width. {mend}"
        )
