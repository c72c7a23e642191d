"""Decoders that see the detection events of a whole shot: `beam`, PyMatching, Tesseract and any `sinter.Decoder`."""

import hashlib
import importlib.util
import pickle
import re
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import stim

from qhft.codes import gf2
from qhft.codes.gf2 import Array
from qhft.decoders import matching
from qhft.decoders.beam.guiding import DEFAULT_WIDTH
from qhft.decoders.beam.search import VERSION
from qhft.decoders.beam.shot_decoder import ShotDecoder
from qhft.decoders.predictions import Predictions
from qhft.errors import InputError
from qhft.threads import PerThread, first_call_alone

OUTSIDE = ("pymatching", "pymatching-correlated", "tesseract")
# The fastest setting that we have found with the accuracy of Tesseract's defaults on small codes. It uses one order of
# the detectors.
_TESSERACT = {"det_beam": 8, "pqlimit": 50_000}
_UNDETECTED_ERROR = re.compile(r"(?m)^ *error(?:\[[^\]]*\])?\([^)]*\)(?: L\d+)*$")

# Takes detection events as [shot, byte], bit-packed. It may be called from several threads at once.
Decode = Callable[[Array], Predictions]


def is_outside(decoder: object) -> bool:
    """Not every decoder that sinter takes is a subclass of `sinter.Decoder`, so its methods tell."""
    if isinstance(decoder, str):
        return decoder in OUTSIDE
    return hasattr(decoder, "compile_decoder_for_dem") or hasattr(decoder, "decode_via_files")


class Choice(NamedTuple):
    decoder: Any  # `beam`, one of `OUTSIDE`, or a `sinter.Decoder`
    width: int = DEFAULT_WIDTH

    def check(self) -> None:
        if isinstance(self.decoder, type):
            raise InputError(f"The decoder {self.decoder.__name__} is a class. Give an instance of it.")
        if self.decoder == "tesseract" and not importlib.util.find_spec("tesseract_decoder"):
            raise InputError("Tesseract is not installed. Install it with: pip install 'qhft[tesseract]'")

    @property
    def labels(self) -> dict[str, Any]:
        """A user's text stays out of `decoder`, which is a plain cell of the counts file."""
        if not isinstance(self.decoder, str):
            return {"decoder": "sinter", "decoder_name": type(self.decoder).__name__}
        if self.decoder == "beam" and self.width != DEFAULT_WIDTH:
            return {"decoder": "beam", "width": self.width}
        return {"decoder": self.decoder}

    @property
    def fingerprint(self) -> str:
        """A user's decoder is known by its class and its settings."""
        if self.decoder == "beam":
            return f"beam {VERSION} {self.width}"
        if isinstance(self.decoder, str):
            return self.decoder
        kind = type(self.decoder)
        try:
            settings = pickle.dumps(self.decoder.__getstate__(), protocol=5)
        except Exception:  # pickling runs the user's code, which can raise anything
            settings = repr(self.decoder).encode()
        return f"{kind.__qualname__} {hashlib.sha256(settings).hexdigest()}"

    def for_circuit(self, circuit: stim.Circuit) -> Decode:
        """The circuit's noise gives the weights."""
        if not isinstance(self.decoder, str):
            return _sinter(self.decoder, _decomposed(circuit) or error_model(circuit))
        if self.decoder == "beam":
            return ShotDecoder(error_model(circuit), self.width, decomposed=lambda: _decomposed(circuit))
        if self.decoder == "tesseract":
            return _tesseract(error_model(circuit))
        return matching.decoding(_decomposed(circuit), is_correlated=self.decoder != "pymatching")

    def seconds_a_shot(self, detectors: int, faults: float) -> float:
        """With so many faults, by a rough guess that is the same on every machine."""
        if self.decoder == "beam":
            # Many faults close together go to the ladder, which takes far longer than the first sweep.
            crowding = 100 * faults / max(detectors, 100)
            crowding *= 1 + min(max(faults - 6, 0) / 2, 8) * min(crowding / 3, 1) ** 2
            return (2e-6 * faults + 2e-10 * detectors) * max(1.0, self.width / DEFAULT_WIDTH) * (1 + crowding)
        return faults * (3e-6 * max(detectors, 1) if self.decoder == "tesseract" else 1e-6)


def error_model(circuit: stim.Circuit) -> stim.DetectorErrorModel:
    """It takes the cases of a channel to be independent, which touches only a decoder's weights."""
    return circuit.detector_error_model(approximate_disjoint_errors=True)


def _decomposed(circuit: stim.Circuit) -> stim.DetectorErrorModel | None:
    try:
        return circuit.detector_error_model(decompose_errors=True, approximate_disjoint_errors=True)
    except ValueError:
        return None


def _tesseract(model: stim.DetectorErrorModel) -> Decode:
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
    """A `sinter.Decoder` that has only the older interface, as a compiled one."""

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


def _sinter(decoder: Any, model: stim.DetectorErrorModel) -> Decode:
    name = type(decoder).__name__

    def compile_it(_: list[Any]) -> Any:
        if hasattr(decoder, "compile_decoder_for_dem"):
            with suppress(NotImplementedError):
                return decoder.compile_decoder_for_dem(dem=model)
        return _ViaFiles(decoder, model)

    compiled = PerThread(compile_it)

    @first_call_alone
    def decode(events: Array) -> Predictions:
        shots, size = len(events), (model.num_observables + 7) // 8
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
