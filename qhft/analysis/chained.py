"""Independent chains are run here until their means are precise, and the intervals come from their spread alone.

Every figure is a ratio of sums over the chains, so its error is found by leaving out one chain at a time, which is the
jackknife.
"""

import itertools
import math
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np
from scipy.special import stdtrit

from qhft import progress
from qhft.analysis.estimate_report import EstimatedRate
from qhft.codes.gf2 import Array
from qhft.deadlines import Deadline, OutOfTime
from qhft.errors import note
from qhft.models.chains import Chain, Chains, Chance
from qhft.models.strata import BUDGET_SECONDS
from qhft.threads import cores_allowed, worked_ahead

# Without a time limit, the chains may take this long, by guesses that are the same on every machine.
_BUDGET_SECONDS = 3 * BUDGET_SECONDS
# The time is planned for so many chains. No interval rests on fewer than the second number that found any failure, and
# the precision is checked after each so many.
_PLANNED, _LEAST, _CHECKED_EVERY = 64, 8, 24
# Chains of their least size reach about this precision together.
_ROUGHEST = 0.4
# If one chain holds more than this many times its due, and more than this share, the chains may have missed others.
_MOST_TIMES_DUE, _MOST_SHARE = 8, 0.2


def _size(chains: Chains, precision: float, rng: np.random.Generator, deadline: Deadline) -> int:
    """Returns the size at which the planned chains fill the time, or a smaller one if that reaches the precision."""
    seconds, seconds_a_size = _BUDGET_SECONDS, chains.seconds_a_size
    if deadline.is_set:
        began = time.monotonic()
        chains(4 * chains.least_size if seconds_a_size < 1e-3 else chains.least_size, rng, deadline)
        seconds_a_size = (time.monotonic() - began) / chains.least_size / (4 if seconds_a_size < 1e-3 else 1)
        seconds = deadline.seconds_left * cores_allowed()
    enough = chains.least_size * (_ROUGHEST / precision) ** 2
    return int(max(min(seconds / _PLANNED / seconds_a_size, enough, chains.most_size), chains.least_size))


def run_chains(
    chains: Chains,
    precision: float,
    rng: np.random.Generator,
    deadline: Deadline,
    width_of: Callable[[list[Chain]], float],
) -> list[Chain] | None:
    """Runs chains until the `width_of` their intervals is within the precision, or the time is up.

    It returns None if too few of them have found a failure. Chains count in the order in which they were started, so
    the number of workers changes nothing.
    """
    done = list[Chain]()
    with suppress(OutOfTime):
        size = _size(chains, precision, rng, deadline)
        most = max(int(_BUDGET_SECONDS / (size * chains.seconds_a_size)), _CHECKED_EVERY)
        seconds, source = deadline.seconds_left, rng.spawn(1)[0]
        numbers = itertools.count() if deadline.is_set else range(most)
        for chain in worked_ahead(partial(chains, size, source.spawn(1)[0], deadline) for _ in numbers):
            done.append(chain)
            share = 1 - deadline.seconds_left / seconds if deadline.is_set else len(done) / most
            progress.report(share, f"{len(done):,} independent chains")
            # Later checks are further apart, since each takes longer.
            is_due = len(done) % (_CHECKED_EVERY << max(len(done).bit_length() - 8, 0)) == 0
            if is_due and _are_enough(done) and width_of(done) <= precision:
                break
    return done if _are_enough(done) else None


def _are_enough(done: list[Chain]) -> bool:
    return min(sum(chain.failing.value > 0 for chain in done), sum(chain.kept.value > 0 for chain in done)) >= _LEAST


def _leaving_out(values: Array) -> Array:
    """Takes a row for each chain. Returns their sum, and after it the sum without each of them in turn."""
    total = values.sum(axis=0, keepdims=True)
    return np.concatenate([total, total - values])


def with_half_width(figures: Array) -> tuple[Array, Array]:
    """Takes a figure of all chains and then of all but each in turn. Returns it, and its 95% half-width."""
    count = len(figures) - 1
    return figures[0], stdtrit(count - 1, 0.975) * math.sqrt(count - 1) * figures[1:].std(axis=0)


def _values(chances: tuple[Chance, ...]) -> Array:
    """Returns the chances over the largest, which keeps the lowest rates within range."""
    values = np.array([chance.value for chance in chances])
    return np.asarray(values / values.max())


def rate_of_chains(p: float, done: list[Chain]) -> EstimatedRate:
    """Returns the failure rate among the shots that are kept.

    The estimates of single chains are skewed upwards, so the interval is that of the logarithm.
    """
    failing, kept = zip(*done, strict=True)
    rate = math.fsum(chance.value for chance in failing) / math.fsum(chance.value for chance in kept)
    ratios = np.maximum(_leaving_out(_values(failing)), 1e-30) / np.maximum(_leaving_out(_values(kept)), 1e-30)
    factor = math.exp(float(with_half_width(np.log(ratios))[1]))
    return EstimatedRate(p, min(rate, 1.0), min(rate / factor, 1.0), min(rate * factor, 1.0))


def parts_of_chains(done: list[Chain]) -> Array:
    """Returns each group's part in the rate among the kept shots, as `with_half_width` takes it."""

    def mean_parts(chances: tuple[Chance, ...]) -> Array:
        weights = _values(chances)[:, None]
        return np.asarray(_leaving_out(weights * [chance.parts for chance in chances]) / _leaving_out(weights))

    failing, kept = zip(*done, strict=True)
    return np.asarray(mean_parts(failing) - mean_parts(kept))


def note_on_chains(p: float, chains: Chains, done: list[Chain]) -> None:
    """Tells the user if the chains disagree so much that they may have missed failures, or if the decoder has."""
    weights = _values(tuple(chain.failing for chain in done))
    if (share := 1 / weights.sum()) > max(_MOST_TIMES_DUE / len(done), _MOST_SHARE):
        note(
            f"At p = {p:g}, one of {len(done):,} chains holds {share:.0%} of the rate. They may have missed a rare "
            "kind of failure, and the rate would then lie above its interval. Try a longer --time-limit."
        )
    if outcomes := chains.reviewed():
        outcomes.note_missed(p)
