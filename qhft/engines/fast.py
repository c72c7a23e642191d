"""The fast engine. Its cost follows the number of faults, and it skips shots with too few to fail."""

import math
from threading import Event

import numpy as np
from scipy.special import gammaln

from qhft.codes.gf2 import Array
from qhft.decoders.decoder import Decoder
from qhft.engines import singles
from qhft.engines.shots import NO_FLIPS, Shot, count_failures, to_gaps
from qhft.faults.fault_table import FaultTable
from qhft.faults.walk import Source

# Above this mean number of faults a shot, skipping saves less than placing the faults costs.
_SKIP_BELOW = 2.0
# Gaps in one call of the compiled loop. Each call holds the GIL for a tenth of a millisecond.
_CHUNK = 2**18
_MOST_FOR_NETWORK = 32


def poisson(mean: float, counts: Array) -> Array:
    return np.asarray(np.exp(counts * math.log(mean) - mean - gammaln(counts + 1)))


def split_shots(shots: int, shares: Array, rng: np.random.Generator) -> Array:
    """A multinomial draw, without the count of the shots that fall under no share."""
    # NumPy's binomial is off by about shots * 1e-16, and the Poisson limit by at most the total share.
    if shares.sum() < min(1e-16 * shots, 1e-4):
        return rng.poisson(shots * shares)
    # The rare shares go first and the rest last, which keeps the conditional shares precise.
    return rng.multinomial(shots, [*shares[::-1], 0.0])[-2::-1]


def failures_with(
    shot: Shot, rng: np.random.Generator, shots: int, faults: int, window: float, endless: bool, flips: Array = NO_FLIPS
) -> int:
    """Of shots with exactly so many faults in the window; beyond it the noise goes on if `endless`."""
    rows, failures = max(1, _CHUNK // (faults + 1)), 0
    gaps = np.empty((min(rows, shots), faults + 1))
    for done in range(0, shots, rows):
        size = min(rows, shots - done)
        beyond = rng.standard_exponential(size) if endless else np.full(size, np.inf)
        points = rng.random((faults, size))
        if faults > _MOST_FOR_NETWORK:
            points.sort(axis=0)
        to_gaps(points, beyond, window, faults > _MOST_FOR_NETWORK, gaps)
        failures += count_failures(shot, Source(gaps.ravel(), rng, endless), size, faults + 1, flips)
    return failures


class FastSampler:
    """Splits the shots by the number of faults in the *window*, the length of a quiet shot.

    With none, a shot is clean. With one, it can fail only if that fault does so alone, or if a second
    strikes on the detour beyond the window that the first one caused. `lone_faults_are_safe` is the
    audit's proof that none does so alone; without it every such shot is run.
    """

    least_batch = 1

    def __init__(self, table: FaultTable, decoder: Decoder, cycles: int, p: float, lone_faults_are_safe: bool) -> None:
        rates = table.rates(p)
        self.shot = Shot(table.machine, table.clock(rates), decoder.tables, cycles)
        self.window = window = cycles * self.shot.clock.quiet
        self.detours: Array | None = None
        # shares[k] is the probability of a shot that is run with k faults in the window.
        self.shares = np.zeros(40)
        if 0 < window < _SKIP_BELOW:
            self.shares[1:] = poisson(window, np.arange(1, len(self.shares)))
            if lone_faults_are_safe:
                self._narrow_lone_faults(rates[: table.quiet_count])
        # One shot now, so that no batch is timed with the compiler in it.
        failures_with(self.shot, np.random.default_rng(0), 1, 1, window, False)
        run = self.shares @ (1 + np.arange(len(self.shares))) if window < _SKIP_BELOW else 1 + window
        self.seconds_a_shot = 3e-8 * float(run) * (1.25 + table.machine.high.shape[1] / 24)

    def _narrow_lone_faults(self, rates: Array) -> None:
        lone = singles.follow(self.shot, rates)
        if not lone.settled:
            return
        # Any bound on the detour is exact: a second fault beyond the true path is never reached.
        detours = lone.detours.max(axis=0)
        chances = rates * -np.expm1(-np.maximum(detours, 0))
        kept = chances > 0
        self.detours, self.positions = detours[kept], singles.midpoints(rates)[kept]
        self.chances = chances[kept] / chances.sum()
        self.shares[1] *= chances.sum() / rates.sum()

    def __call__(self, shots: int, rng: np.random.Generator, stop: Event | None = None, flips: Array = NO_FLIPS) -> int:
        if self.window >= _SKIP_BELOW:
            return count_failures(self.shot, Source(np.zeros(0), rng, True), shots, 0, flips)
        failures = 0
        for faults, count in enumerate(split_shots(shots, self.shares[1:], rng).tolist(), 1):
            if faults == 1 and self.detours is not None:
                chunks = (min(_CHUNK, count - done) for done in range(0, count, _CHUNK))
                failures += sum(self._on_detours(self.detours, size, rng, flips) for size in chunks)
            elif count:
                failures += failures_with(self.shot, rng, count, faults, self.window, True, flips)
        return failures

    def _on_detours(self, detours: Array, shots: int, rng: np.random.Generator, flips: Array) -> int:
        effects = np.repeat(np.arange(len(detours)), rng.multinomial(shots, self.chances))
        first = self.positions[effects] + self.shot.clock.quiet * rng.integers(self.shot.cycles, size=shots)
        second = self.window - np.log1p(rng.random(shots) * np.expm1(-detours[effects]))
        gaps = np.column_stack([first, second - first]).ravel()
        return count_failures(self.shot, Source(gaps, rng, True), shots, 2, flips)
