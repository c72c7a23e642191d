"""These adapters let Tesseract and any `sinter.Decoder` decode whole shots, as `beam` and PyMatching do."""

import re
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import stim

from qhft.codes import gf2
from qhft.codes.gf2 import Array
from qhft.decoders.predictions import Decode, Predictions
from qhft.errors import InputError
from qhft.threads import PerThread, first_call_alone

# This is the fastest setting that we have found with the accuracy of Tesseract's defaults on small codes. It uses one
# order of the detectors.
_TESSERACT = {"det_beam": 8, "pqlimit": 50_000}
_UNDETECTED_ERROR = re.compile(r"(?m)^ *error(?:\[[^\]]*\])?\([^)]*\)(?: L\d+)*$")


# A decoder takes its weights from a noisy circuit, or from an error model that a user has given.
Weights: TypeAlias = stim.Circuit | stim.DetectorErrorModel
# Whether a circuit may have gauge detectors is settled where it is read.
_ANALYSIS = {"approximate_disjoint_errors": True, "allow_gauge_detectors": True}


def error_model(circuit: Weights) -> stim.DetectorErrorModel:
    """Returns the circuit's error model. It takes a channel's cases as independent, which shifts only the weights."""
    return circuit if isinstance(circuit, stim.DetectorErrorModel) else circuit.detector_error_model(**_ANALYSIS)


def seeded_shots(noisy: Weights, shots: int) -> tuple[Array, Array]:
    """Returns the bit-packed events and flips of so many shots of a circuit or an error model, always the same."""
    if isinstance(noisy, stim.DetectorErrorModel):
        events, flips, _ = noisy.compile_sampler(seed=0).sample(shots, bit_packed=True)
    else:
        events, flips = noisy.compile_detector_sampler(seed=0).sample(shots, separate_observables=True, bit_packed=True)
    return events, flips


def decomposed_model(circuit: Weights) -> stim.DetectorErrorModel | None:
    """Returns the error model with each error split into edges for matching, or None if Stim cannot split them.

    A model that a user has given is returned as it is.
    """
    if isinstance(circuit, stim.DetectorErrorModel):
        return circuit
    try:
        return circuit.detector_error_model(decompose_errors=True, **_ANALYSIS)
    except ValueError:
        return None


def tesseract_decoding(model: stim.DetectorErrorModel) -> Decode:
    """Returns Tesseract as a decoder for this error model. It gives up where it reports low confidence."""
    from tesseract_decoder import tesseract, utils

    # It can do nothing about errors that fire no detector, and would warn of them on standard output.
    last_observable = f"logical_observable L{model.num_observables - 1}"
    model = stim.DetectorErrorModel(f"{_UNDETECTED_ERROR.sub('', str(model))}\n{last_observable}")
    orders = utils.build_det_orders(model, 1)
    searches = PerThread(lambda _: tesseract.TesseractConfig(model, det_orders=orders, **_TESSERACT).compile_decoder())

    @first_call_alone
    def decode(events: Array) -> Predictions:
        first, inverse = gf2.distinct_rows(events)
        flips, gave_up = np.zeros((len(first), model.num_observables), bool), np.zeros(len(first), bool)
        search = searches.get()
        for index, shot in enumerate(events[first]):
            flips[index] = search.decode(np.unpackbits(shot, count=model.num_detectors, bitorder="little").view(bool))
            gave_up[index] = search.low_confidence_flag
        return Predictions(np.packbits(flips, axis=1, bitorder="little")[inverse], gave_up[inverse])

    return decode


class _ViaFiles(NamedTuple):
    """This wraps a `sinter.Decoder` that has only the older interface, so that it serves as a compiled one."""

    decoder: Any
    model: stim.DetectorErrorModel

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: Array) -> Array:
        shots = len(bit_packed_detection_event_data)
        with tempfile.TemporaryDirectory() as name:
            model, events, flips = (Path(name) / file for file in ("model.dem", "events.b8", "flips.b8"))
            self.model.to_file(model)
            bit_packed_detection_event_data.tofile(events)
            self.decoder.decode_via_files(
                num_shots=shots,
                num_dets=self.model.num_detectors,
                num_obs=self.model.num_observables,
                dem_path=model,
                dets_b8_in_path=events,
                obs_predictions_b8_out_path=flips,
                tmp_dir=Path(name),
            )
            return np.fromfile(flips, np.uint8).reshape(shots, -1)


def sinter_decoding(decoder: Any, model: stim.DetectorErrorModel) -> Decode:
    """Returns a user's `sinter.Decoder` as a decoder for this error model. Each thread compiles its own."""
    name = type(decoder).__name__

    def compile_it(_: list[Any]) -> Any:
        if hasattr(decoder, "compile_decoder_for_dem"):
            with suppress(NotImplementedError):
                return decoder.compile_decoder_for_dem(dem=model)
        return _ViaFiles(decoder, model)

    compiled = PerThread(compile_it)

    @first_call_alone
    def decode(events: Array) -> Predictions:
        shots = len(events)
        size = (model.num_observables + 7) // 8
        flips = np.zeros((0, size), np.uint8)
        if shots:
            flips = np.asarray(compiled.get().decode_shots_bit_packed(bit_packed_detection_event_data=events))
        if flips.dtype != np.uint8 or flips.shape not in ((shots, size), (shots, size + 1)):
            raise InputError(
                f"The decoder {name} gave an array of {flips.dtype} with the shape {flips.shape}. It must give the "
                f"bit-packed flips of the observables, as uint8 with the shape {shots, size}, or with one more "
                "byte for each shot, which discards it unless it is 0."
            )
        return Predictions(flips[:, :size], np.zeros(shots, bool), np.asarray(flips[:, size:].any(axis=1)))

    return decode
