"""Decoding results that were sampled or measured elsewhere."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import stim

from qhft.api.experiment import Experiment, model_of
from qhft.circuits.statements import as_written
from qhft.codes.gf2 import Array
from qhft.decoders.whole_shots import Choice
from qhft.engines.circuits.judge import Judge, marked_detectors
from qhft.engines.simulation import Simulation
from qhft.errors import InputError, NotApplicable, check_choice, naming, note
from qhft.files import PathLike
from qhft.formats.results import predictions, shot_files
from qhft.formats.results.plausibility import check_plausible
from qhft.models import rates
from qhft.models.branching import device_counts
from qhft.models.branching.batch_decoding import BatchDecoder
from qhft.models.branching.device_counts import Batch
from qhft.models.detectors.whole_circuit import WholeCircuit
from qhft.noise.noise_models import check_p
from qhft.shots.reviews import MOST_SAMPLE, Lottery

QISKIT = "qiskit"


@dataclass(frozen=True)
class Decoded:
    """Of the `shots` in a file, `errors` were predicted wrongly. `low` and `high` are the 95% interval of the `rate`.

    `gave_up` counts the errors in which the decoder's search found no explanation. `shots` includes the `discards`, and
    the rate is among the others. `missed` counts the errors that are the fault of `beam`, as a `Point` does, from a
    second search of so many `reviewed` ones. It is None for other decoders.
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


class _Plan(NamedTuple):
    circuit: stim.Circuit  # with the detectors that the decoder needs
    judge: Judge
    checked: stim.Circuit  # with detectors that seldom fire, by which the results are checked


def _check_weights(p: float) -> None:
    if not p:
        raise InputError("The decoder takes its weights from the noise, and p = 0 has none. Give a p above 0.")


def _plan_for_scheme(simulation: Simulation, p: float) -> _Plan:
    protocol, decoder = simulation.protocol, simulation.decoding
    changes = simulation.circuit(p, "changes")
    discarding = marked_detectors(changes)
    if decoder == "beam":
        decoder = Choice("beam", simulation.width)
    if not isinstance(decoder, Choice):
        if simulation.timeline.basis:
            raise NotApplicable(
                "The tables cannot decode Stim's results after a real start or end. Use --decoder beam."
            )
        if protocol.has_branches:
            raise NotApplicable(
                f"This decoder needs the branches of {protocol.name}, and the exported circuit has none. Use --decoder "
                "beam."
            )
        predict = partial(BatchDecoder(simulation.decoder).predict, cycles=simulation.cycles)
        return _Plan(simulation.circuit(p), Judge(predict, discarding), changes)
    _check_weights(p)
    if protocol.has_branches and simulation.cycles:
        note(
            f"{protocol.name} has branches, and the exported circuit is only the path that takes none. So the rate of "
            "these results is not the protocol's. `qhft run` gives that."
        )
    return _Plan(changes, Judge(decoder.for_circuit(changes), discarding), changes)


def _plan_for_circuit(whole: WholeCircuit, p: float) -> _Plan:
    if not whole.noisy.weight:
        raise InputError(
            f"The decoder takes its weights from the noise, and every channel of {whole.metadata['circuit']} is 0. "
            "Add a noise model, such as --noise depolarizing."
        )
    _check_weights(p)
    for statement in as_written(whole.written):
        if statement.name == "OBSERVABLE_INCLUDE" and not all(group.startswith("rec") for group in statement.groups):
            raise InputError(
                f"{whole.metadata['circuit']}, line {statement.line}: this observable holds a Pauli, which no result "
                "tells. Measure it, and include that result."
            )
    circuit = whole.decoded.at(p)
    return _Plan(circuit, whole.judge(p), circuit)


def _format_of(path: PathLike, format: str | None, default: str) -> str:
    if format is None:
        suffix = Path(path).suffix[1:].lower()
        format = {"json": QISKIT}.get(suffix, suffix if suffix in shot_files.FORMATS else default)
    check_choice("format of results", format, (*shot_files.FORMATS, QISKIT))
    return format


@contextmanager
def _sweep_bits(path: PathLike | None, format: str, circuit: stim.Circuit) -> Iterator[Callable[[int], Array | None]]:
    """Gives a function that takes the bits of the next so many shots."""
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


def _decoded(plan: _Plan, path: PathLike, format: str, sweep: PathLike | None, sweep_format: str) -> Iterator[Batch]:
    circuit, converter = plan.circuit, plan.circuit.compile_m2d_converter()
    if not circuit.num_measurements:
        raise InputError("The circuit measures nothing, so it has no results to decode. Give another.")
    with (
        _sweep_bits(sweep, sweep_format, circuit) as next_sweep_bits,
        shot_files.opened(path, format, circuit.num_measurements) as source,
    ):
        for number, results in enumerate(source):
            bits = next_sweep_bits(len(results))
            if not number:
                with naming(path):
                    check_plausible(plan.checked, results, bits)
            events, actual = converter.convert(
                measurements=results, sweep_bits=bits, separate_observables=True, bit_packed=True
            )
            review_of = partial(plan.judge.review_of, events)
            yield Batch(plan.judge(events, actual), actual, review_of, np.ones(len(events), np.int64), source.share)


def decode(
    experiment: Experiment,
    path: PathLike,
    *,
    format: str | None = None,
    p: float | None = None,
    out: PathLike | None = None,
    progress: Callable[[float, int, int], None] | None = None,
    sweep: PathLike | None = None,
    sweep_format: str | None = None,
) -> Decoded:
    """Decodes the raw measurement results of `experiment.circuit` with the experiment's decoder.

    `format` is one of Stim's: 01, b8, r8, ptb64, hits or dets. By default it is the file's suffix, or else 01. The
    decoder is weighted for `p`, which is by default that of written noise or a device, or else 0.001. `out` gets the
    predicted flips of the observables, in the format 01. `progress` gets the share done, the shots and the errors.

    The format `qiskit`, which is that of a .json file, is for the counts of the experiment's OpenQASM 3 program. They
    are an object of Qiskit's bit strings and their numbers, and `out` lists the shots in that order.

    `sweep` holds the sweep bits of each shot of a whole circuit, which are otherwise 0. Its format is by default its
    suffix, or else that of the results. A shot that is discarded keeps its line in `out`, with zeros.
    """
    model = model_of(experiment)
    format = _format_of(path, format, "01")
    if sweep is None and sweep_format is not None:
        note("There is no file of sweep bits, so --sweep-format changes nothing.")
    sweep_format = _format_of(sweep or "", sweep_format, format)
    if p is None:
        p = model.written_p or 0.001
    check_p(p, model.p_limit)
    for given in (path, sweep):
        if out and given and os.path.exists(given) and os.path.exists(out) and os.path.samefile(given, out):
            raise InputError(f"{out} holds the results, which the predictions would replace. Choose another name.")

    if format == QISKIT and (sweep is not None or isinstance(model, WholeCircuit)):
        raise InputError("Qiskit's counts are those of a scheme's OpenQASM 3 program. Leave out --circuit and --sweep.")
    if format == QISKIT and isinstance(model, Simulation):
        _check_weights(p)
        observables, batches = len(model.observable_names), device_counts.decoded(model, path, p)
    else:
        plan = _plan_for_circuit(model, p) if isinstance(model, WholeCircuit) else _plan_for_scheme(model, p)
        observables, batches = plan.circuit.num_observables, _decoded(plan, path, format, sweep, sweep_format)
    shots = errors = gave_up = discards = 0
    is_beam = model.metadata["decoder"] == "beam"
    lottery = Lottery(MOST_SAMPLE * is_beam, np.random.default_rng(0))
    with predictions.writing(out, observables) as write:
        for verdicts, actual, review_of, counts, share in batches:
            lottery.enter(counts * verdicts.is_reviewable, review_of)
            write((verdicts.wrong ^ actual) * ~verdicts.discarded[:, None], counts)
            shots += int(counts.sum())
            errors += int(counts @ verdicts.failed)
            gave_up += int(counts @ verdicts.gave_up)
            discards += int(counts @ verdicts.discarded)
            if progress:
                progress(share, shots, errors)
    if gave_up:
        note(
            f"The decoder's search gave up on {gave_up:,} shots, which count among the errors. A noise model with more "
            "kinds of faults may explain them."
        )
    reviews = lottery.reviews()
    missed = reviews.missed(errors, gave_up) if is_beam else None
    if is_beam:
        reviews.note(errors, gave_up, p)
    kept = shots - discards
    if not kept:
        note("Every shot was discarded, so the rate is unknown.")
    low, high = rates.interval(errors, kept)
    return Decoded(
        shots, errors, discards, errors / max(kept, 1), float(low), float(high), gave_up, missed, reviews.reviewed
    )
