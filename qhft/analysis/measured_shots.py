"""A laboratory's files are read here, checked against the experiment, and handed to its decoder a batch at a time."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import stim

from qhft.codes.gf2 import Array
from qhft.errors import InputError, check_choice, naming, note
from qhft.files import PathLike
from qhft.formats.results import shot_files
from qhft.formats.results.mix_ups import check_not_mixed_up, check_padding
from qhft.formats.results.plausibility import check_plausible, check_plausible_events
from qhft.formats.results.qiskit_results import QiskitResults
from qhft.formats.results.shot_files import Contents
from qhft.models.fault_model import DecodedBatch, FaultModel, ResultsDecoder, check_has_gates

QISKIT = "qiskit"


@dataclass(frozen=True, kw_only=True)
class Measured:
    """This says what has been measured, and where it is. The fields are the arguments of `qhft.decode`."""

    source: Any  # a path, or an object of Qiskit's
    format: str | None = None
    events: bool = False
    appended_observables: bool = False
    obs_in: PathLike | None = None
    obs_in_format: str | None = None
    sweep: PathLike | None = None
    sweep_format: str | None = None
    marks: PathLike | None = None
    detectors: str | None = None
    check: bool = True

    def __post_init__(self) -> None:
        if any(isinstance(given, np.ndarray) for given in (self.source, self.obs_in, self.sweep, self.marks)):
            raise InputError(
                "qhft reads shots from files. Save the array with stim.write_shot_data_file, and give its path."
            )
        if self.format is not None:
            check_choice("format of results", self.format, (*shot_files.FORMATS, QISKIT))
        if not self.is_file and self.format not in (None, QISKIT):
            raise InputError(f"The format {self.format} is that of a file. Give its path.")
        if self.is_qiskit and (self.events or self.sweep is not None):
            raise InputError("Qiskit returns the raw results of one program. Leave out --events and --sweep.")
        if self.is_qiskit and self.marks is not None:
            raise InputError("What Qiskit returns has no marks. Leave out --marks.")
        if not self.events and (self.appended_observables or self.obs_in is not None):
            raise InputError("Raw results hold their own flips. Add --events, if the file holds detection events.")
        if self.appended_observables and self.obs_in is not None:
            raise InputError("The true flips are either appended or in a file. Leave out one of the two options.")
        if self.events and self.sweep is not None:
            raise InputError("Detection events already allow for the sweep bits. Leave out --sweep.")
        for name, path, format in (
            ("sweep", self.sweep, self.sweep_format),
            ("obs-in", self.obs_in, self.obs_in_format),
        ):
            if path is None and format is not None:
                note(f"There is no file for --{name}, so --{name}-format changes nothing.")

    @property
    def is_file(self) -> bool:
        return isinstance(self.source, str | os.PathLike)

    @property
    def is_qiskit(self) -> bool:
        if not self.is_file:
            return True
        return self.format == QISKIT if self.format else Path(self.source).suffix.lower() == ".json"

    @property
    def paths(self) -> list[PathLike]:
        """These are the files that are read."""
        paths = (self.source if self.is_file else None, self.sweep, self.obs_in, self.marks)
        return [path for path in paths if path is not None]

    @property
    def has_flips(self) -> bool:
        """Says whether the true flips of the observables are known."""
        return not self.events or self.appended_observables or self.obs_in is not None

    @property
    def stim_format(self) -> str:
        return shot_files.format_of(self.source, self.format, "01", "results")


@contextmanager
def _beside(
    measured: Measured, path: PathLike | None, format: str | None, contents: Contents
) -> Iterator[Callable[[int], Array | None]]:
    """Opens a second file, if there is one, as a function that returns the bits of the next so many shots."""
    if path is None:
        yield lambda _: None
        return
    format = shot_files.format_of(path, format, measured.stim_format, contents.noun)
    with shot_files.alongside(path, format, contents) as take:
        yield take


@contextmanager
def _marking(decoder: ResultsDecoder, measured: Measured) -> Iterator[Callable[[Array], Array]]:
    """Opens any file of marks, as a function that puts those of the next shots behind their events."""
    markable = decoder.markable
    if markable is None and measured.marks is not None:
        raise InputError(
            "No result of this experiment can have a mark, which needs --loss or --leakage, and --unseen below 1. Add "
            "those, or leave out --marks."
        )
    if markable is not None and measured.marks is None:
        raise InputError(
            "Results of this experiment can have marks, without which a lost qubit looks like any other. Give them "
            "with --marks, or add --unseen 1 to decode without them."
        )

    def with_marks(events: Array) -> Array:
        if markable is None or (marks := take(len(events))) is None:
            return events
        if (stray := np.unpackbits(np.bitwise_or.reduce(marks, axis=0) & ~markable, bitorder="little")).any():
            raise InputError(
                f"{measured.marks}: result {stray.argmax()} has a mark, and no loss or leakage of this noise reaches "
                "it. Check that the file is of this circuit, or put an I_ERROR[loss] before that measurement."
            )
        return np.hstack([events, marks])

    with _beside(measured, measured.marks, None, Contents.marks(decoder.circuit.num_measurements)) as take:
        yield with_marks


def _from_results(decoder: ResultsDecoder, measured: Measured) -> Iterator[DecodedBatch]:
    """Yields the shots of a file of raw results, decoded."""
    circuit = decoder.circuit
    check_has_gates(decoder)
    if not circuit.num_measurements:
        raise InputError("The circuit measures nothing, so it has no results to decode. Give another.")
    if measured.sweep is None and circuit.num_sweep_bits:
        note("The circuit has sweep bits, which are taken as 0. If they were not, give them with --sweep.")
    if measured.sweep is not None and not circuit.num_sweep_bits:
        raise InputError("The circuit has no sweep bits. Leave out --sweep.")
    converter = circuit.compile_m2d_converter()
    with (
        _marking(decoder, measured) as with_marks,
        _beside(measured, measured.sweep, measured.sweep_format, Contents.sweep_bits(circuit.num_sweep_bits)) as sweep,
        shot_files.opened(measured.source, measured.stim_format, Contents.results(circuit.num_measurements)) as source,
    ):
        for number, results in enumerate(source):
            bits = sweep(len(results))
            if measured.check and not number:
                with naming(measured.source):
                    check_padding(decoder.checked, source, results)
                    check_not_mixed_up(decoder.checked, source, results)
                    check_plausible(decoder.checked, results, bits, source.mend, decoder.weights)
            events, actual = converter.convert(
                measurements=results, sweep_bits=bits, separate_observables=True, bit_packed=True
            )
            yield DecodedBatch(decoder.judge.batch(with_marks(events), actual), actual, source.share)


def _split(shots: Array, first: int, second: int) -> tuple[Array, Array]:
    """Returns the first so many bits of some bit-packed shots, and the next so many, each bit-packed."""
    bits = np.unpackbits(shots, axis=1, count=first + second, bitorder="little")
    return np.packbits(bits[:, :first], 1, bitorder="little"), np.packbits(bits[:, first:], 1, bitorder="little")


def _from_events(decoder: ResultsDecoder, measured: Measured) -> Iterator[DecodedBatch]:
    """Yields the shots of a file of detection events, decoded. Flips that are not known are taken as zeros."""
    circuit = decoder.circuit
    detectors, observables = circuit.num_detectors, circuit.num_observables
    if not detectors:
        raise InputError("The experiment has no detector, so it has no events to decode. Give another.")
    contents = Contents.events(detectors, observables * measured.appended_observables)
    with (
        _marking(decoder, measured) as with_marks,
        _beside(measured, measured.obs_in, measured.obs_in_format, Contents.flips(observables)) as flips,
        shot_files.opened(measured.source, measured.stim_format, contents) as source,
    ):
        for number, shots in enumerate(source):
            events, actual = _split(shots, detectors, observables)
            if measured.check and not number:
                with naming(measured.source):
                    check_padding(circuit, source, shots, has_results=decoder.has_gates)
                    if decoder.has_gates:
                        check_not_mixed_up(circuit, source, shots)
                    check_plausible_events(decoder.noisy, events, source.mend)
            if (given := flips(len(shots))) is not None:
                actual = given
            yield DecodedBatch(decoder.judge.batch(with_marks(events), actual), actual, source.share)


def _with_weights(
    model: FaultModel, p: float, detectors: str | None, weights: stim.DetectorErrorModel
) -> ResultsDecoder:
    """Returns the decoder with the weights of another error model, which has to fit the experiment."""
    decoder = model.events_decoder(p, detectors, weights)
    sizes = [(part.num_detectors, part.num_observables) for part in (weights, decoder.circuit)]
    if sizes[0] != sizes[1]:
        raise InputError(
            f"The model of --dem has {sizes[0][0]:,} detectors and {sizes[0][1]:,} observables, and the experiment has "
            f"{sizes[1][0]:,} and {sizes[1][1]:,}. Give the model of this experiment. If no error flips its last "
            "detector, declare that one in it."
        )
    return decoder._replace(weights=weights)


def decoded_batches(
    model: FaultModel, measured: Measured, p: float, weights: stim.DetectorErrorModel | None
) -> tuple[ResultsDecoder | None, Iterator[DecodedBatch]]:
    """Returns the measured shots decoded, and before them the decoder, unless it is the model's own for a program."""
    decoder = None
    if weights is not None:
        decoder = _with_weights(model, p, measured.detectors or model.decoded_detectors, weights)
    elif measured.events:
        decoder = model.events_decoder(p, measured.detectors, None)
    elif measured.detectors is not None:
        note("The raw results are the same for either form of detectors, so --detectors changes nothing here.")
    if measured.is_qiskit:
        return decoder, model.decoded_counts(QiskitResults(measured.source), p, decoder, is_checked=measured.check)
    decoder = decoder or model.results_decoder(p)
    return decoder, (_from_events if measured.events else _from_results)(decoder, measured)
