"""A sampler runs the shots of one experiment at one p. This module has what all samplers take, return and share."""

import operator
from collections.abc import Iterable
from threading import Event
from typing import NamedTuple, Protocol

import numpy as np

from qhft.codes.gf2 import Array
from qhft.models.coincidences import MOST_PAIRS_AT_ONCE, Coincidences, matter_at
from qhft.models.outcomes import Judged, Outcomes, Scorer

# `fast` passes over the shots that are proved harmless. `stim` runs every shot in Stim, and is the independent check.
ENGINES = ("fast", "stim")
# A survey may take this long, by the sampler's own guess.
_SURVEY_SECONDS = 2.0


class Durations(NamedTuple):
    """Durations say how many cycles and time steps some shots took in all."""

    shots: int = 0
    cycles: int = 0
    steps: int = 0
    waits: int = 0  # the steps that prepare or measure

    def plus(self, other: "Durations") -> "Durations":
        return Durations(*map(operator.add, self, other))


class Sample(NamedTuple):
    """A sample holds all that is counted of some shots, except their number."""

    outcomes: Outcomes = Outcomes()
    durations: Durations = Durations()
    flips: tuple[int, ...] = ()  # if asked for: the shots that flip any logical X, any logical Z, and each operator
    coincidences: Coincidences = Coincidences()


class Sampler(Protocol):
    """A sampler is called with a number of shots, and returns their sample. Several threads may call it at once."""

    seconds_a_shot: float  # a rough guess that is the same on every machine; it sizes the batches
    least_batch: int  # below this, a batch's fixed cost would dominate

    def __call__(self, shots: int, rng: np.random.Generator, stop: Event | None = None, reviews: int = 0) -> Sample:
        """Samples so many shots. Up to so many failures get `reviews`, if the decoder is one that can be reviewed.

        Once `stop` is set, the counts are unwanted and the call may end early.
        """


def draw_binomial(shots: int, chance: float, rng: np.random.Generator) -> int:
    """Draws how many of the shots have an event of this chance. It stays accurate for 1e18 shots."""
    # NumPy's binomial is off by about shots * 1e-16, and the Poisson limit by at most the chance.
    if chance < min(1e-16 * shots, 1e-4):
        return int(rng.poisson(shots * chance))
    return int(rng.binomial(shots, min(chance, 1.0)))


def no_flips_yet(observables: int) -> Array:
    """Returns zeros in which to count `Sample.flips` for so many observables. For none, the array is empty."""
    return np.zeros(2 + observables if observables else 0, np.int64)


def _count_flips(judged: Judged, observables: int) -> Array:
    """Returns `Sample.flips` for one batch. Its observables are logical X and Z in turn."""
    failed = judged.verdicts.failed
    flipped = np.unpackbits(judged.verdicts.wrong[failed], axis=1, count=observables, bitorder="little").T
    any_of_a_basis = [flipped[basis::2].any(axis=0) for basis in (0, 1)]
    return np.asarray(np.vstack([*any_of_a_basis, flipped]) @ judged.counts[failed])


def scored(
    batches: Iterable[Judged], shots: int, scorer: Scorer, stop: Event | None, *, observables: int, has_cycles: bool
) -> Sample:
    """Returns the sample of so many shots, without durations. The shots that no batch holds were decoded rightly.

    It counts the flips of so many `observables`. If a shot `has_cycles` to spread its rate over, it also counts how
    often two failures are alike.
    """
    flips = no_flips_yet(observables)
    logical_errors, multiplicities = list[Array](), list[Array]()
    for judged in batches:
        scorer.add(judged)
        if has_cycles:
            is_wrong = judged.verdicts.is_reviewable
            logical_errors.append(judged.verdicts.wrong[is_wrong])
            multiplicities.append(judged.counts[is_wrong])
        if observables:
            flips += _count_flips(judged, observables)
        if stop and stop.is_set():
            break
    outcomes = scorer.reviewed(stop=stop)
    kept = shots - outcomes.discards
    coincidences = Coincidences()
    if logical_errors and matter_at(outcomes.errors, kept):
        of_each_failure = np.repeat(np.concatenate(logical_errors), np.concatenate(multiplicities), axis=0)
        coincidences = Coincidences.among(of_each_failure, kept)
    return Sample(outcomes, Durations(), tuple(flips.tolist()), coincidences)


def surveyed(sampler: Sampler, rate: float) -> Coincidences:
    """Samples some further shots, which fail at about this rate, only to see how alike their failures are."""
    shots = min(2 * MOST_PAIRS_AT_ONCE / rate, _SURVEY_SECONDS / max(sampler.seconds_a_shot, 1e-30))
    return sampler(max(int(shots), 100), np.random.default_rng(0)).coincidences
