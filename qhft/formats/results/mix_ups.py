"""Raw results and detection events can have the same width. These functions tell them apart by their content.

The same bits are read both ways, and each reading is explained greedily by the circuit's faults. The true reading takes
fewer. As results, a lone event would fire two detectors, and as events, an error that stays would fire in every round.
That holds however strong the noise is, and in whatever proportions.
"""

import math
from collections import defaultdict
from itertools import islice

import numpy as np
import stim

from qhft.codes import gf2
from qhft.codes.gf2 import Array
from qhft.decoders.mechanisms import mechanisms_of
from qhft.decoders.whole_shots import error_model
from qhft.errors import InputError
from qhft.formats.results.shot_files import ShotFile

# The other reading has to take less than this share of the faults, by so many standard deviations.
_SHARE, _SIGMAS = 0.75, 4
_UNEXPLAINED = 2  # An event that no single fault explains takes at least so many.
_PADDING_ONES = 20  # So many ones are due among bits that are all zeros, before those count as padding.
_MOST_MECHANISMS, _MOST_SHOTS, _MOST_ONES = 50_000, 2000, 30_000


class _Explainer:
    """An explainer counts the faults that a shot takes, by the first mechanisms of a circuit's error model."""

    def __init__(self, circuit: stim.Circuit) -> None:
        mechanisms = list(islice(mechanisms_of(error_model(circuit)), _MOST_MECHANISMS))
        self.is_whole = len(mechanisms) < _MOST_MECHANISMS
        firsts = [mechanism.detectors[0] for mechanism in mechanisms if mechanism.detectors]
        self.detectors = circuit.num_detectors if self.is_whole else max(firsts, default=0)  # so many are explained
        self.by_first = defaultdict[int, list[tuple[frozenset[int], int]]](list)
        for _, detectors, flips in sorted(mechanisms, key=lambda found: (-len(found.detectors), -found.chance)):
            if detectors:
                self.by_first[detectors[0]].append((frozenset(detectors), flips))

    def faults(self, events: Array, flips: int | None) -> int:
        """Returns how many faults fire these detectors, and flip these observables if they are known."""
        fired = set(np.flatnonzero(events).tolist())
        count = flipped = 0
        for first in np.flatnonzero(events[: self.detectors]).tolist():
            if first in fired:
                fitting = (mechanism for mechanism in self.by_first[first] if mechanism[0] <= fired)
                if found := next(fitting, None):
                    fired -= found[0]
                    count, flipped = count + 1, flipped ^ found[1]
                else:
                    count += _UNEXPLAINED
        return count + (self.is_whole and flips not in (None, flipped))


def _faults_by_reading(circuit: stim.Circuit, bits: Array, has_flips: bool) -> tuple[Array, Array]:
    """Returns the faults of each shot if its `bits` are results, and if they are events, with any flips after them."""
    results, detectors = bits[:, : circuit.num_measurements], circuit.num_detectors
    events, flips = circuit.compile_m2d_converter().convert(measurements=results, separate_observables=True)
    explainer = _Explainer(circuit)

    def faults(events: Array, flips: Array) -> Array:
        known = gf2.from_matrix(flips) if has_flips else [None] * len(events)
        return np.array([explainer.faults(*shot) for shot in zip(events, known, strict=True)])

    # A wrong result for each bit that differs from a noiseless shot explains them too.
    wrong_results = (results ^ circuit.reference_sample()).sum(axis=1)
    as_events = faults(bits[:, :detectors], bits[:, detectors : detectors + circuit.num_observables])
    return np.minimum(faults(events, flips), wrong_results), as_events


def check_not_mixed_up(circuit: stim.Circuit, source: ShotFile, shots: Array) -> None:
    """Refuses the first bit-packed `shots` of a file if they are events that were given as results, or the reverse."""
    results, detectors = circuit.num_measurements, circuit.num_detectors
    with_flips, are_results = detectors + circuit.num_observables, "M" in source.contents.sizes
    others = [width for width in ((detectors, with_flips) if are_results else (results,)) if source.could_have(width)]
    if not (others and results and detectors):
        return
    bits = np.unpackbits(shots[shots.any(axis=1)][:_MOST_SHOTS], axis=1, bitorder="little").view(bool)
    if not len(bits) or bits[:, others[-1] :].any():
        return
    bits = np.pad(bits, ((0, 0), (0, max(results, with_flips, bits.shape[1]) - bits.shape[1])))
    bits = bits[: max(np.searchsorted(np.cumsum(bits.sum(axis=1)), _MOST_ONES), 4 * _SIGMAS**2)]
    has_flips = bool(bits[:, detectors:].any()) if are_results else source.width == with_flips
    as_results, as_events = _faults_by_reading(circuit, bits, has_flips)
    given, other = (as_results, as_events) if are_results else (as_events, as_results)
    gain = given - other
    if other.sum() >= _SHARE * given.sum() or gain.sum() <= _SIGMAS * math.sqrt(gain @ gain):
        return
    if are_results:
        what, mend = "detection events, and not raw results", f"Add --events{' --appended-observables' * has_flips}"
    else:
        what, mend = "raw results, and not detection events", "Leave out --events"
    raise InputError(
        f"It seems to hold {what}: read that way, its shots take {other.mean():.2g} faults each to explain, against "
        f"{given.mean():.2g}. {mend}. If it does hold what you said, add --no-check."
    )


def check_padding(circuit: stim.Circuit, source: ShotFile, shots: Array, *, has_results: bool = True) -> None:
    """Refuses the first `shots` of a b8 file if they have been cut at the wrong bytes.

    A shot is padded with zeros to whole bytes. Zeros at just the places where another width has them give that away.
    """
    if source.format != "b8":
        return
    detectors, bits = circuit.num_detectors, np.unpackbits(shots, bitorder="little")
    widths = {"events alone": detectors, "events and flips": detectors + circuit.num_observables}
    for what, width in (widths | {"raw results": circuit.num_measurements * has_results}).items():
        padded = -(-width // 8) * 8
        if width % 8 and not source.could_have(width) and not source.size % (padded // 8):
            padding = bits[: len(bits) // padded * padded].reshape(-1, padded)[:, width:]
            # As the file was read, the same places are spread over these bits of a shot, which have their own means.
            places = np.arange(len(padding))[:, None] * padded + np.arange(width, padded)
            due = bits.reshape(len(shots), -1).mean(axis=0)[places % (8 * shots.shape[1])].sum()
            if due > _PADDING_ONES and not padding.any():
                raise InputError(
                    f"Its bytes fit shots of {width:,} bits, which are {what}, and not of {source.width:,} "
                    f"{source.noun}. {source.mend} If it does hold what you said, add --no-check."
                )
