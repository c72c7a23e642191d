"""Results that were sampled or measured elsewhere are decoded here, with an experiment's own decoder."""

import itertools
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
from qhft.formats.results import predictions, shot_files
from qhft.formats.results.plausibility import check_plausible
from qhft.models import rates
from qhft.models.fault_model import NEEDS_A_PROGRAM, DecodedBatch, FaultModel, ResultsDecoder
from qhft.models.outcomes import Outcomes, Scorer
from qhft.noise.noise_models import check_p
from qhft.shots.reviews import MOST_SAMPLE

QISKIT = "qiskit"


@dataclass(frozen=True)
class Decoded:
    """Of the `shots` in a file, `errors` were predicted wrongly. `low` and `high` are the 95% interval of the `rate`.

    `gave_up` counts the errors in which the decoder's search found no explanation. `shots` includes the `discards`, and
    the rate is among the others. `missed` counts the errors that are the fault of `beam`, as a `Point` does, from a
    second search of so many `reviewed` ones. It is None for other decoders.

    If doubts were worked out, `expected_errors` is their sum over the kept shots. A `tradeoff` is as that of a `Point`.
    """

    shots: int
    errors: int
    discards: int
    rate: float
    low: float
    high: float
    gave_up: int
    missed: int | None = None
    reviewed: int = 0
    expected_errors: float | None = None
    tradeoff: list[dict[str, Any]] | None = None


def _format_of(path: PathLike, format: str | None, default: str) -> str:
    """Returns the format that was given, or else the one that the file's suffix names, or else the default."""
    if format is None:
        suffix = Path(path).suffix[1:].lower()
        format = {"json": QISKIT}.get(suffix, suffix if suffix in shot_files.FORMATS else default)
    check_choice("format of results", format, (*shot_files.FORMATS, QISKIT))
    return format


@contextmanager
def _sweep_bits(path: PathLike | None, format: str, circuit: stim.Circuit) -> Iterator[Callable[[int], Array | None]]:
    """Opens the file of sweep bits, if there is one, as a function that returns the bits of the next so many shots."""
    if path is None:
        if circuit.num_sweep_bits:
            note("The circuit has sweep bits, which are taken as 0. If they were not, give them with --sweep.")
        yield lambda _: None
    elif not circuit.num_sweep_bits:
        raise InputError("The circuit has no sweep bits. Leave out --sweep.")
    else:
        check_choice("format of sweep bits", format, shot_files.FORMATS)
        with shot_files.alongside(path, format, circuit.num_sweep_bits) as take:
            yield take


def _decoded_results(
    decoder: ResultsDecoder, path: PathLike, format: str, sweep: PathLike | None, sweep_format: str
) -> Iterator[DecodedBatch]:
    """Reads a file in one of Stim's formats, checks that it can be of this circuit, and yields its shots decoded."""
    circuit = decoder.circuit
    if not circuit.num_measurements:
        raise InputError("The circuit measures nothing, so it has no results to decode. Give another.")
    converter = circuit.compile_m2d_converter()
    with (
        _sweep_bits(sweep, sweep_format, circuit) as next_sweep_bits,
        shot_files.opened(path, format, circuit.num_measurements) as source,
    ):
        for number, results in enumerate(source):
            bits = next_sweep_bits(len(results))
            if not number:
                with naming(path):
                    check_plausible(decoder.checked, results, bits)
            events, actual = converter.convert(
                measurements=results, sweep_bits=bits, separate_observables=True, bit_packed=True
            )
            yield DecodedBatch(decoder.judge.batch(events, actual), actual, source.share)


def _check_not_replaced(given: PathLike | None, out: PathLike | None) -> None:
    if out and given and os.path.exists(given) and os.path.exists(out) and os.path.samefile(given, out):
        raise InputError(f"{out} holds the results, which this would replace. Choose another name.")


def _report(shots: int, outcomes: Outcomes, p: float, expected_errors: float | None, *, is_reviewed: bool) -> Decoded:
    """Returns the result for the user, and notes whatever makes its rate doubtful."""
    if outcomes.gave_up:
        note(
            f"The decoder's search gave up on {outcomes.gave_up:,} shots, which count among the errors. A noise model "
            "with more kinds of faults may explain them."
        )
    if is_reviewed:
        outcomes.note_missed(p)
    outcomes.tradeoff.note_miscalibration(shots, p)
    kept = shots - outcomes.discards
    if not kept:
        note("Every shot was discarded, so the rate is unknown.")
    low, high = rates.interval(outcomes.errors, kept)
    return Decoded(
        shots=shots,
        errors=outcomes.errors,
        discards=outcomes.discards,
        rate=outcomes.errors / max(kept, 1),
        low=float(low),
        high=float(high),
        gave_up=outcomes.gave_up,
        missed=outcomes.missed if is_reviewed else None,
        reviewed=outcomes.reviews.reviewed,
        expected_errors=expected_errors,
        tradeoff=outcomes.tradeoff.rows(),
    )


def decode(
    model: FaultModel,
    path: PathLike,
    *,
    format: str | None,
    p: float | None,
    out: PathLike | None,
    doubts: PathLike | None,
    progress: Callable[[float, int, int], None] | None,
    sweep: PathLike | None,
    sweep_format: str | None,
) -> Decoded:
    """Decodes a file of results with the model's decoder. The arguments are those of `qhft.decode`."""
    format = _format_of(path, format, "01")
    if sweep is None and sweep_format is not None:
        note("There is no file of sweep bits, so --sweep-format changes nothing.")
    sweep_format = _format_of(sweep or "", sweep_format, format)
    if p is None:
        p = model.written_p or 0.001
    check_p(p, model.p_limit)
    for given, written in itertools.product((path, sweep), (out, doubts)):
        _check_not_replaced(given, written)
    if out is not None and doubts is not None and Path(out).resolve() == Path(doubts).resolve():
        raise InputError(f"The predictions and the doubts would both go to {out}. Give each its own file.")
    if format == QISKIT:
        if sweep is not None:
            raise InputError(NEEDS_A_PROGRAM)
        batches = model.decoded_counts(path, p)
        observables = len(model.observable_names)
    else:
        decoder = model.results_decoder(p)
        batches = _decoded_results(decoder, path, format, sweep, sweep_format)
        observables = decoder.circuit.num_observables

    is_reviewed = model.choice.is_reviewed
    scorer, shots = Scorer(MOST_SAMPLE if is_reviewed else 0, np.random.default_rng(0)), 0
    expected_errors = 0.0
    with predictions.writing(out, observables) as write, predictions.writing_doubts(doubts) as write_doubts:
        for judged, actual, share in batches:
            scorer.add(judged)
            shots += int(judged.counts.sum())
            predicted = judged.verdicts.wrong ^ actual
            write(predicted * ~judged.verdicts.discarded[:, None], judged.counts)
            if judged.verdicts.doubts is not None:
                write_doubts(judged.verdicts.doubts, judged.counts)
                expected_errors += float(judged.verdicts.doubts @ (judged.counts * ~judged.verdicts.discarded))
            if progress:
                progress(share, shots, scorer.outcomes.errors)
    return _report(
        shots, scorer.reviewed(), p, expected_errors if model.choice.reports_doubts else None, is_reviewed=is_reviewed
    )
