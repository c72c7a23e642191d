"""The running memory of a comparison: at each p, a scheme gets the decoder with which it fails least."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, suppress
from dataclasses import replace

import numpy as np

from qhft.analysis.steady import steady_rate
from qhft.api.experiment import Experiment, simulation_of, varied
from qhft.counts.point import Point
from qhft.decoders.beam import cluster_search
from qhft.engines.simulation import Simulation
from qhft.errors import NotApplicable, quietly
from qhft.jit import compiling_aside
from qhft.models.rates import MOST_STEADY_RATE

# For each rate that only serves to choose a decoder.
_SEARCH_SECONDS = 0.5


def preparing() -> AbstractContextManager[None]:
    """On a first run, another core compiles `beam`, which takes longest."""
    return compiling_aside(
        cluster_search.ENTRY_POINT, "import qhft; qhft.audit(qhft.Experiment('plain', code='steane', decoder='beam'))"
    )


def _with_decoder(experiment: Experiment, name: object, width: int) -> Experiment:
    """The round after a flag serves decoders that cannot wait. `window` leaves it out by itself, and `beam` is told."""
    is_flagged_sequence = simulation_of(experiment).metadata["gadget"] == "flag"
    if name == "beam" and is_flagged_sequence and not (experiment.reuse or experiment.control):
        with suppress(NotApplicable):  # the scheme has a control of its own
            return varied(experiment, decoder=name, cycles=1, width=width, control="once")
    return varied(experiment, decoder=name, cycles=1, width=width)


def candidates(experiment: Experiment, width: int) -> list[Experiment]:
    """`beam` is best where three faults often come close together. The tables may run another protocol."""
    names = ("window", "ml" if experiment.faults == 1 else "lookup", "beam", experiment.decoder)
    return [_with_decoder(experiment, name, width) for name in dict.fromkeys(names)]


def _can_decode(memory: Simulation) -> bool:
    """For several faults, `window` refuses a protocol with too many sets of them."""
    try:
        return bool(memory.decoder)
    except NotApplicable:
        return False


def best(rivals: list[Experiment], ps: list[float]) -> Iterator[tuple[Simulation, list[float]]]:
    """Each memory that wins somewhere, with those p. None wins where the steady rate is too high to be well defined."""
    with quietly():
        memories = list(filter(_can_decode, (simulation_of(rival).endless() for rival in rivals)))
        won: list[list[float]] = [[] for _ in memories]
        for p in sorted(ps):
            # The seed is fixed, so that a resumed comparison makes the same choice.
            found = [steady_rate(memory, p, 0.03, np.random.default_rng(0), _SEARCH_SECONDS) for memory in memories]
            winner = int(np.argmin([rate.rate for rate in found]))
            if found[winner].high > MOST_STEADY_RATE:
                break
            won[winner].append(p)
    return ((memory, own) for memory, own in zip(memories, won, strict=True) if own)


def as_one_curve(points: list[Point]) -> list[Point]:
    """For drawing: one scheme's points, under a setup that they all share."""
    shared = {key: value for point in points[:1] for key, value in point.metadata.items() if key != "decoder_name"}
    return [replace(point, metadata=shared | {"p": point.p, "decoder": "best decoder at each p"}) for point in points]
