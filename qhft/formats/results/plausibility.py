"""These functions check that measurement results, or detection events, can be those of a circuit.

Most formats do not show the width of a shot, so the results themselves must tell.
"""

import math

import numpy as np
import stim

from qhft.codes.gf2 import Array
from qhft.decoders.whole_shots import Weights, seeded_shots
from qhft.errors import InputError, note
from qhft.formats.results.shot_files import SAME_CIRCUIT

# Results that are out of place fire up to half of the detectors, and flip the observables of half of the shots or more.
_GARBLED_SHARE = 0.25
_RANDOM_SHARE = 0.42  # A detector that fires more often is as good as random.
_ENOUGH_EVENTS = 500
_SIGMAS = 6
_SAMPLED_SHOTS = 1024
_MOST_SAMPLED_BITS = 2**24


def sweep_cause(is_given: bool) -> str:
    """Returns the sentences that blame the sweep bits, for a circuit that has some."""
    if is_given:
        return "The likely cause is a wrong --sweep: check that the file is of the same run, and in the same order."
    return "The likely cause is a missing --sweep: the circuit has sweep bits, and they were taken as 0."


def _check_firing(given: Array, expected: Array, shots: int, mend: str) -> None:
    """Compares how often each detector fires in so many shots with how often it should.

    Far too many events in all are refused. A few random detectors get only a note, since a broken qubit makes them too.
    """
    if given.mean() > max(_GARBLED_SHARE, 2 * expected.mean()) and given.sum() * shots > _ENOUGH_EVENTS:
        raise InputError(
            f"Its shots fire {given.mean():.0%} of the detectors, where this noise fires {expected.mean():.1%}. They "
            f"seem to be of another circuit or width. {mend} If the noise is that strong, raise --p or add --no-check."
        )
    is_random = (given > max(_RANDOM_SHARE, _GARBLED_SHARE + 2 / math.sqrt(shots))) & (expected < _GARBLED_SHARE)
    if is_random.any():
        first = int(is_random.argmax())
        note(
            f"Detector {first} fires in {given[first]:.0%} of the shots, where this noise fires it in "
            f"{expected[first]:.1%}, and {is_random.sum() - 1:,} more are like it. Either a qubit is broken, or the "
            "shots are of another circuit, such as one with another --basis, or with or without --no-reset."
        )


def _means(shots: Array, width: int) -> Array:
    """Returns the mean of each bit of some bit-packed shots."""
    return np.asarray(np.unpackbits(shots, axis=1, count=width, bitorder="little").mean(axis=0))


def _shots_to_sample(width: int) -> int:
    return max(1, min(_SAMPLED_SHOTS, _MOST_SAMPLED_BITS // width))


def check_plausible_events(noisy: Weights, events: Array, mend: str) -> None:
    """Refuses bit-packed detection events that are far too many for this circuit or error model."""
    if detectors := noisy.num_detectors:
        sampled, _ = seeded_shots(noisy, _shots_to_sample(detectors))
        _check_firing(_means(events, detectors), _means(sampled, detectors), len(events), mend)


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
    events, flips = circuit.compile_m2d_converter().convert(
        measurements=results, sweep_bits=sweep_bits, separate_observables=True, bit_packed=True
    )
    if circuit.num_sweep_bits:
        mend = f"{sweep_cause(sweep_bits is not None)} {mend}"
    check_plausible_events(circuit if weights is None else weights, events, mend)
    # No noise makes a random result less random.
    shots = _shots_to_sample(circuit.num_measurements)
    sampled = circuit.compile_sampler(seed=0).sample(shots, bit_packed=True)
    given, expected = (_means(rows, circuit.num_measurements) for rows in (results, sampled))
    slack = 0.1 + _SIGMAS / 2 * math.sqrt(1 / len(results) + 1 / shots)
    is_off = (abs(expected - 0.5) < 0.1) & (abs(given - 0.5) > slack)
    if is_off.any() and flips.any(axis=1).mean() > _GARBLED_SHARE:
        result = int(is_off.argmax())
        raise InputError(
            f"Result {result} is random in this circuit, and is 1 in {given[result]:.0%} of its shots. They seem "
            f"to be of another circuit or width. {mend}"
        )
