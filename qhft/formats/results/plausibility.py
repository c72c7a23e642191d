"""These functions check that measurement results, or detection events, can be those of a circuit.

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


def sweep_cause(is_given: bool) -> str:
    """Returns the sentences that blame the sweep bits, for a circuit that has some."""
    if is_given:
        return "The likely cause is a wrong --sweep: check that the file is of the same run, and in the same order."
    return "The likely cause is a missing --sweep: the circuit has sweep bits, and they were taken as 0."


def _check_firing(given: float, expected: float, detectors: int, mend: str) -> None:
    """Refuses shots in which a share of so many detectors in all has fired that is far above the expected one."""
    if given > max(_GARBLED_SHARE, 2 * expected) and given * detectors > _ENOUGH_EVENTS:
        raise InputError(
            f"Its shots fire {given:.0%} of the detectors, where this noise fires {expected:.1%}. They seem to be of "
            f"another circuit or width. {mend} If the noise is that strong, raise --p or add --no-check."
        )


def _share_that_fires(noisy: stim.Circuit | stim.DetectorErrorModel) -> float:
    """Returns the share of the detectors that fire in some shots of a circuit or of an error model."""
    detectors = max(noisy.num_detectors, 1)
    shots = max(1, min(_SAMPLED_SHOTS, _MOST_SAMPLED_BITS // detectors))
    if isinstance(noisy, stim.Circuit):
        events = noisy.compile_detector_sampler(seed=0).sample(shots, bit_packed=True)
    else:
        events = noisy.compile_sampler(seed=0).sample(shots, bit_packed=True)[0]
    return float(np.bitwise_count(events).sum() / shots / detectors)


def check_plausible_events(noisy: stim.Circuit | stim.DetectorErrorModel, events: Array, mend: str) -> None:
    """Refuses bit-packed detection events that are far too many for this circuit or error model."""
    detectors = len(events) * max(noisy.num_detectors, 1)
    _check_firing(float(np.bitwise_count(events).sum() / detectors), _share_that_fires(noisy), detectors, mend)


def check_plausible(
    circuit: stim.Circuit,
    results: Array,
    sweep_bits: Array | None = None,
    mend: str = SAME_CIRCUIT,
    weights: stim.DetectorErrorModel | None = None,
) -> None:
    """Refuses results that seem to be of another circuit, by comparing them with shots of this one.

    `results` and `sweep_bits` are bit-packed, with the shape [shot, byte]. `mend` is the advice that the error gives.
    Noise that is merely stronger than the circuit's passes, up to a point. If there are `weights`, they are the noise.
    """
    shots = max(1, min(_SAMPLED_SHOTS, _MOST_SAMPLED_BITS // circuit.num_measurements))
    given = _summary(circuit, results, sweep_bits)
    expected = _summary(circuit, circuit.compile_sampler(seed=0).sample(shots, bit_packed=True))
    if circuit.num_sweep_bits:
        mend = f"{sweep_cause(sweep_bits is not None)} {mend}"
    expected_share = expected.fired if weights is None else _share_that_fires(weights)
    _check_firing(given.fired, expected_share, len(results) * circuit.num_detectors, mend)
    # No noise makes a random result less random.
    slack = 0.1 + _SIGMAS / 2 * math.sqrt(1 / len(results) + 1 / shots)
    is_off = (abs(expected.means - 0.5) < 0.1) & (abs(given.means - 0.5) > slack)
    if is_off.any() and given.flipped > _GARBLED_SHARE:
        result = int(is_off.argmax())
        raise InputError(
            f"Result {result} is random in this circuit, and is 1 in {given.means[result]:.0%} of its shots. They seem "
            f"to be of another circuit or width. {mend}"
        )
