"""Results that were sampled or measured elsewhere are decoded here, with an experiment's own decoder."""

import itertools
import os
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import stim

from qhft.analysis.measured_shots import Measured, decoded_batches
from qhft.decoders.whole_shots import seeded_shots
from qhft.errors import InputError, note, quietly
from qhft.files import PathLike
from qhft.formats.results import predictions, shot_files
from qhft.formats.results.plausibility import sweep_cause
from qhft.models import rates
from qhft.models.fault_model import FaultModel, ResultsDecoder
from qhft.models.outcomes import Outcomes, Scorer
from qhft.models.tradeoff import tradeoff_table
from qhft.noise.noise_models import check_p
from qhft.shots.reviews import MOST_SAMPLE
from qhft.tables import Part, Shown, number

# Shots whose flips are wrongly known fail about half of the time, or whenever the decoder predicts a flip.
_SUSPECT_RATE, _SUSPECT_ERRORS, _EXPECTED_SHOTS = 0.15, 10, 200


@dataclass(frozen=True)
class Decoded(Shown):
    """Of the `shots` in a file, `errors` were predicted wrongly. `low` and `high` are the 95% interval of the `rate`.

    `gave_up` counts the errors in which the decoder's search found no explanation. `shots` includes the `discards`, and
    the rate is among the others. `missed` counts the errors that are the fault of `beam`, as a `Point` does, from a
    second search of so many `reviewed` ones. It is None for other decoders.

    If doubts were worked out, `expected_errors` is their sum over the kept shots. A `tradeoff` is as that of a `Point`.

    For detection events without their true flips, `errors`, `rate`, `low`, `high` and `missed` are None. A `warning`
    names the likely cause if the shots fail far more often than the noise explains.
    """

    shots: int
    errors: int | None
    discards: int
    rate: float | None
    low: float | None
    high: float | None
    gave_up: int
    missed: int | None = None
    reviewed: int = 0
    expected_errors: float | None = None
    tradeoff: list[dict[str, Any]] | None = None
    warning: str | None = None

    def _parts(self) -> Iterator[Part]:
        if self.errors is None:
            yield (
                f"Predicted {self.shots:,} shots, with {self.discards:,} discards. To count the errors, give the true "
                "flips with --obs-in or --appended-observables."
            )
        else:
            yield (
                f"{self.errors:,} errors in {self.shots:,} shots, with {self.discards:,} discards. The rate"
                f"{' among the kept shots' * bool(self.discards)} is {number(self.rate)}, and its 95% interval runs "
                f"from {number(self.low)} to {number(self.high)}."
            )
        if self.warning:
            yield self.warning
        if self.expected_errors is not None:
            yield f"By their doubts, {self.expected_errors:,.4g} of the kept shots were expected to fail."
        if self.tradeoff:
            yield from ("", tradeoff_table(self.tradeoff, self.shots))


def _check_outputs(measured: Measured, out: PathLike | None, doubts: PathLike | None) -> None:
    """Refuses to write over a file that is read, or to write two things to one file."""
    for given, written in itertools.product(measured.paths, filter(None, (out, doubts))):
        if os.path.exists(given) and os.path.exists(written) and os.path.samefile(given, written):
            raise InputError(f"{written} holds the results, which this would replace. Choose another name.")
    if out is not None and doubts is not None and Path(out).resolve() == Path(doubts).resolve():
        raise InputError(f"The predictions and the doubts would both go to {out}. Give each its own file.")


def _expected_rate(decoder: ResultsDecoder) -> float:
    """Returns an upper limit on the rate of the decoder, from a few shots of the noise that it is weighted for."""
    events, flips = seeded_shots(decoder.noisy, _EXPECTED_SHOTS)
    no_marks = 0 if decoder.markable is None else len(decoder.markable)
    verdicts = decoder.judge(np.pad(events, ((0, 0), (0, no_marks))), flips)
    return float(rates.interval(int(verdicts.failed.sum()), int((~verdicts.discarded).sum()))[1])


def _exports_decoder(model: FaultModel, p: float) -> ResultsDecoder | None:
    """Returns the decoder of the experiment's Stim export, which stands in for a program's, or None if it has none."""
    with suppress(InputError), quietly():
        return model.results_decoder(p)
    return None


def _warning(
    found: Decoded, measured: Measured, get_decoder: Callable[[], ResultsDecoder | None], any_flipped: bool
) -> str | None:
    """Names the likely causes if the shots fail far more often than their noise says."""
    if not found.errors or found.errors < _SUSPECT_ERRORS or found.low is None:
        return None
    if measured.appended_observables and not any_flipped and found.errors > found.gave_up:
        return "No shot has a true flip. The likely cause is a file without them, given with --appended-observables."
    if found.low < _SUSPECT_RATE or not (decoder := get_decoder()) or found.low < _expected_rate(decoder):
        return None
    if measured.obs_in is not None:
        cause = "The likely cause is a wrong --obs-in: check that it is of the same run, and in the same order."
    elif decoder.circuit.num_sweep_bits and not measured.events:
        cause = sweep_cause(measured.sweep is not None)
    else:
        cause = "Check that these are the options that wrote the circuit."
    also = " Check too that --dem is the model of this experiment." if decoder.weights is not None else ""
    return (
        f"{found.rate:.0%} of the shots fail, which is far more than this noise explains. {cause}{also} If all that "
        "is right, the real noise is stronger."
    )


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
    measured: Measured,
    *,
    p: float | None,
    weights: stim.DetectorErrorModel | None,
    out: PathLike | None,
    out_format: str | None,
    doubts: PathLike | None,
    progress: Callable[[float, int, int], None] | None,
) -> Decoded:
    """Decodes measured shots with the model's decoder, or with other `weights`. The rest is as in `qhft.decode`."""
    if p is not None and weights is not None:
        note("The decoder has the weights of --dem as they are written, so --p changes nothing in them.")
    if out is None and out_format is not None:
        note("There is no file for --out, so --out-format changes nothing.")
    p = (model.written_p or 0.001) if p is None else p
    check_p(p, model.p_limit)
    _check_outputs(measured, out, doubts)
    out_format = shot_files.format_of(out or "", out_format, "01", "predictions")
    decoder, batches = decoded_batches(model, measured, p, weights)

    is_reviewed = model.choice.is_reviewed and measured.has_flips
    scorer, shots = Scorer(MOST_SAMPLE if is_reviewed else 0, np.random.default_rng(0)), 0
    expected_errors, any_flipped = 0.0, False
    with (
        predictions.writing(out, out_format, model.observable_count) as write,
        predictions.writing_doubts(doubts) as write_doubts,
    ):
        for judged, actual, share in batches:
            scorer.add(judged)
            shots += int(judged.counts.sum())
            any_flipped |= bool(actual.any())
            predicted = judged.verdicts.wrong ^ actual
            write(predicted * ~judged.verdicts.discarded[:, None], judged.counts)
            if judged.verdicts.doubts is not None:
                write_doubts(judged.verdicts.doubts, judged.counts)
                expected_errors += float(judged.verdicts.doubts @ (judged.counts * ~judged.verdicts.discarded))
            if progress:
                progress(share, shots, scorer.outcomes.errors * measured.has_flips)
    outcomes, expected = scorer.reviewed(), expected_errors if model.choice.reports_doubts else None
    if not measured.has_flips:
        if outcomes.gave_up:
            note(f"The decoder's search gave up on {outcomes.gave_up:,} shots, so their predictions mean nothing.")
        return Decoded(shots, None, outcomes.discards, None, None, None, outcomes.gave_up, expected_errors=expected)
    found = _report(shots, outcomes, p, expected, is_reviewed=is_reviewed)
    if warning := _warning(found, measured, lambda: decoder or _exports_decoder(model, p), any_flipped):
        note(warning)
    return replace(found, warning=warning)
