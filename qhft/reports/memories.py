"""In the running memory of a comparison, each scheme gets at each p the decoder with which it fails least."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, suppress
from dataclasses import replace

import numpy as np

from qhft.analysis.estimate_report import EstimatedRate
from qhft.analysis.stratified import rate_of
from qhft.building.experiments import SchemeExperiment
from qhft.counts.point import Point
from qhft.decoders.beam import cluster_search
from qhft.errors import NotApplicable, quietly
from qhft.jit import compiling_aside
from qhft.models.branching.model import BranchingModel
from qhft.models.branching.strata import ByEventfulness
from qhft.models.rates import MOST_STEADY_RATE

# The trial of a decoder at one p aims for this relative precision, and may spend so long on searching.
_TRIAL_PRECISION, _TRIAL_SECONDS = 0.03, 0.5


def preparing() -> AbstractContextManager[None]:
    """On a first run, another core compiles `beam`, which takes longest."""
    return compiling_aside(
        cluster_search.ENTRY_POINT, "import qhft; qhft.audit(qhft.Experiment('plain', code='steane', decoder='beam'))"
    )


def _with_decoder(experiment: SchemeExperiment, decoder: object, width: int) -> BranchingModel:
    """Returns the model of one cycle of the experiment under this decoder.

    The round after a flag serves decoders that cannot wait. `window` leaves it out by itself, and `beam` is told to.
    """
    options = experiment.options
    is_flagged_sequence = experiment.model.metadata["gadget"] == "flag"
    if decoder == "beam" and is_flagged_sequence and not (options.reuse or options.control):
        with suppress(NotApplicable):  # The scheme may have a control of its own.
            return experiment.varied(decoder=decoder, cycles=1, width=width, control="once").model
    return experiment.varied(decoder=decoder, cycles=1, width=width).model


def candidates(experiment: SchemeExperiment, width: int) -> list[BranchingModel]:
    """Returns the scheme under each decoder that may be its best, in which `beam` has this `width`."""
    options = experiment.options
    decoders = ("window", "ml" if experiment.model.tolerated == 1 else "lookup", "beam", options.decoder)
    return [_with_decoder(experiment, decoder, width) for decoder in dict.fromkeys(decoders)]


def _can_decode(memory: BranchingModel) -> bool:
    """Says whether the decoder can be made. For several faults, `window` refuses a protocol with too many sets."""
    try:
        return bool(memory.decoder)
    except NotApplicable:
        return False


def _trial_rate(memory: BranchingModel, p: float) -> EstimatedRate:
    """Returns a rough steady rate, which only serves to choose among decoders.

    Its seed and its batches must never change. Decoders are often nearly tied, and a comparison that is resumed has to
    choose the one whose counts it has stored.
    """
    mixture = ByEventfulness(memory, np.random.default_rng(0), _TRIAL_SECONDS).steady_at(p)
    eventful, wanted = mixture.eventful, 4 / _TRIAL_PRECISION**2
    while mixture.strata and (runs_left := int(eventful.most_runs - eventful.shots)) > 0:
        runs, errors = eventful.shots, eventful.outcomes.errors
        if errors >= wanted * (1 - errors / (runs + 1)) + 4 / _TRIAL_PRECISION:
            break
        needed = max(1000, runs * (wanted / (errors + 1) - 1))
        eventful.sample_at_once(int(min(needed, 4 * runs + 1000, 2**20, runs_left)))
    return rate_of(mixture)


def best(rivals: list[BranchingModel], ps: list[float]) -> Iterator[tuple[BranchingModel, list[float]]]:
    """Yields each memory that wins somewhere, with those p. None wins where a steady rate is too high to be defined."""
    with quietly():
        memories = list(filter(_can_decode, (rival.endless() for rival in rivals)))
        won: list[list[float]] = [[] for _ in memories]
        for p in sorted(ps):
            trials = [_trial_rate(memory, p) for memory in memories]
            winner = int(np.argmin([trial.rate for trial in trials]))
            if trials[winner].high > MOST_STEADY_RATE:
                break
            won[winner].append(p)
    return ((memory, wins) for memory, wins in zip(memories, won, strict=True) if wins)


def as_one_curve(points: list[Point]) -> list[Point]:
    """Returns one scheme's points under a setup that they all share, so that they are drawn as one curve."""
    shared = {key: value for point in points[:1] for key, value in point.metadata.items() if key != "decoder_name"}
    return [replace(point, metadata=shared | {"p": point.p, "decoder": "best decoder at each p"}) for point in points]
