"""The ways to run the compiled loop of running.py: with drawn faults, or with chosen ones."""

import time

import numpy as np

from qhft.codes.gf2 import Array
from qhft.faults.walk import VISIT, Source, chosen, make_scratch
from qhft.shots.decoding import raise_waiting, ready
from qhft.shots.eventful import GAPS, NO_SKIPS, POOL, Skips
from qhft.shots.reviews import MOST_A_BATCH
from qhft.shots.running import END_OF_SHOT, Log, Schedule, Shot, Totals, run_shots

NO_FLIPS = np.zeros(0, np.int64)
# While reviews are wanted, shots run in calls of so many, and then of twice as many each time.
_FIRST_REVIEWED_SHOTS = 256
# Ctrl-C waits for compiled code. So a search replays so many shots in a call, and more while the calls stay this short.
_FIRST_SEARCHED_SHOTS, _SECONDS_A_CALL = 256, 0.2


def _logged_run(
    shot: Shot,
    source: Source,
    skips: Skips,
    counts: Array,
    shots: int,
    given: int,
    logged: int,
    flips: Array,
    trail: int = 0,
    reviews: int = 0,
    logical_errors: Array = NO_FLIPS,
) -> tuple[Totals, Log]:
    scratch = make_scratch(shot.machine)
    log = Log(
        np.empty(logged, END_OF_SHOT), np.empty((logged, len(scratch.high)), np.int64), np.empty((logged, trail), VISIT)
    )
    schedule = Schedule(*shot.schedule) if shot.discarding.is_on else shot.schedule
    shot = shot._replace(cycles=float(shot.cycles), tables=ready(shot.tables), schedule=schedule)
    totals = run_shots(shot, source, skips, counts, shots, given, scratch, log, flips, logical_errors, reviews)
    raise_waiting()
    return Totals(*totals), log


def run_eventful(
    shot: Shot,
    skips: Skips,
    shots: int,
    rng: np.random.Generator,
    flips: Array = NO_FLIPS,
    reviews: int = 0,
    logical_errors: Array = NO_FLIPS,
) -> Totals:
    """Runs shots that each have an eventful excursion, or with `NO_SKIPS` any shots.

    Up to so many failures get `reviews`. `logical_errors` is filled as `run_shots` fills it.
    """
    source, totals, size = Source(np.zeros(2 * GAPS * POOL), rng, True), Totals(0, 0.0, 0.0), _FIRST_REVIEWED_SHOTS
    # The first failures are a fair sample only while the shots come in random order, and not by their first fault. They
    # do so for as many as any batch may review, so that reviews change no count.
    in_order = max(reviews, MOST_A_BATCH * shot.tables.is_reviewed)
    while shots and (failures := totals.failures - totals.gave_up) < in_order:
        part, wanted = min(size, shots), max(reviews - failures, 0)
        more, _ = _logged_run(shot, source, skips, NO_FLIPS, part, 0, 0, flips, 0, wanted, logical_errors[failures:])
        totals = totals.plus(more)
        shots, size = shots - part, 2 * size
    if not shots:
        return totals
    # Counting first faults by effect costs a draw for each effect, which few shots do not repay.
    counts = rng.multinomial(shots, skips.first_chances.shares) if shots > 4 * len(skips.firsts) > 0 else NO_FLIPS
    unfilled = logical_errors[totals.failures - totals.gave_up :]
    return totals.plus(_logged_run(shot, source, skips, counts, shots, 0, 0, flips, logical_errors=unfilled)[0])


def count_failures(shot: Shot, source: Source, shots: int, given: int) -> int:
    """Shot i takes `given` gaps of the source, from `i * given` on. Nothing is skipped."""
    return _logged_run(shot, source, NO_SKIPS, NO_FLIPS, shots, given, 0, NO_FLIPS)[0].failures


def replay(shot: Shot, gaps: Array, trail: int = 0) -> Log:
    """A shot for each row of gaps, with those faults and no others."""
    logs, done, size = list[Log](), 0, _FIRST_SEARCHED_SHOTS if shot.tables.is_reviewed else len(gaps)
    while done < len(gaps) or not logs:
        part, began = gaps[done : done + size], time.monotonic()
        shots, given = part.shape
        logs.append(
            _logged_run(shot, chosen(part.ravel()), NO_SKIPS, NO_FLIPS, shots, given, shots, NO_FLIPS, trail)[1]
        )
        done += size
        size *= 4 if time.monotonic() < began + _SECONDS_A_CALL else 1
    return logs[0] if len(logs) == 1 else Log(*map(np.concatenate, zip(*logs, strict=True)))
