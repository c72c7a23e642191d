"""The ways to run the compiled loop of running.py: with drawn faults, or with chosen ones."""

import time

import numpy as np

from qhft.codes.gf2 import Array
from qhft.faults.walk import VISIT, Source, chosen, make_scratch
from qhft.shots.decoding import raise_waiting, ready
from qhft.shots.eventful import GAPS, NO_SKIPS, POOL, Skips
from qhft.shots.reviews import MOST_A_BATCH
from qhft.shots.running import END_OF_SHOT, Log, Request, Totals, run_shots
from qhft.shots.shot import Schedule, Shot

_NO_WORDS = np.zeros(0, np.int64)
NO_FLIPS = _NO_WORDS
# While reviews are wanted, shots run in calls of so many, and then of twice as many each time.
_FIRST_REVIEWED_SHOTS = 256
# Ctrl-C waits for compiled code. So a search replays so many shots in a call, and more while the calls stay this short.
_FIRST_SEARCHED_SHOTS, _SECONDS_A_CALL = 256, 0.2


def _empty_log(shots: int, words: int, trail: int) -> Log:
    return Log(np.empty(shots, END_OF_SHOT), np.empty((shots, words), np.int64), np.empty((shots, trail), VISIT))


# This asks for nothing, so that each caller need only fill in what it wants.
_NO_REQUEST = Request(0, NO_SKIPS, _NO_WORDS, 0, _empty_log(0, 0, 0), _NO_WORDS, _NO_WORDS, 0)


def _run(shot: Shot, source: Source, request: Request) -> Totals:
    # Only the loop for the general type of schedule can discard shots.
    schedule = Schedule(*shot.schedule) if shot.discarding.is_on else shot.schedule
    # The given shot owns what this one only has the addresses of, so it must stay alive during the run.
    prepared = shot._replace(cycles=float(shot.cycles), tables=ready(shot.tables), schedule=schedule)
    totals = run_shots(prepared, source, make_scratch(shot.machine), request)
    raise_waiting()
    return Totals(*totals)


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

    Up to so many failures get `reviews`. `flips` and `logical_errors` are filled as `Request` describes.
    """
    source = Source(np.zeros(2 * GAPS * POOL), rng, True)
    request = _NO_REQUEST._replace(skips=skips, flips=flips)
    totals = Totals(0, 0.0, 0.0)
    # The first failures are a fair sample only while the shots come in random order, and not by their first fault. They
    # do so for as many as any batch may review, so that reviews change no count.
    in_random_order = max(reviews, MOST_A_BATCH if shot.tables.is_reviewed else 0)
    size = _FIRST_REVIEWED_SHOTS
    failures = 0  # These leave out the shots in which the decoder gave up.
    while shots and failures < in_random_order:
        part = request._replace(
            shots=min(size, shots), reviews=max(reviews - failures, 0), logical_errors=logical_errors[failures:]
        )
        totals = totals.plus(_run(shot, source, part))
        failures = totals.failures - totals.gave_up
        shots -= part.shots
        size *= 2
    if not shots:
        return totals
    # Counting first faults by effect costs a draw for each effect, which few shots do not repay.
    counts = rng.multinomial(shots, skips.first_chances.shares) if shots > 4 * len(skips.firsts) > 0 else _NO_WORDS
    rest = request._replace(shots=shots, counts=counts, logical_errors=logical_errors[failures:])
    return totals.plus(_run(shot, source, rest))


def count_failures(shot: Shot, source: Source, shots: int, given: int) -> int:
    """Returns how many of the shots fail. Shot i takes `given` gaps of the source, from `i * given` on.

    Nothing is skipped.
    """
    return _run(shot, source, _NO_REQUEST._replace(shots=shots, given=given)).failures


def replay(shot: Shot, gaps: Array, trail: int = 0) -> Log:
    """Runs a shot for each row of gaps, with those faults and no others, and returns how each ended.

    The log keeps up to `trail` visits of each shot's last cycle.
    """
    log = _empty_log(len(gaps), shot.machine.high, trail)
    size = _FIRST_SEARCHED_SHOTS if shot.tables.is_reviewed else len(gaps)
    done = 0
    while done < len(gaps):
        began = time.monotonic()
        rows = slice(done, done + size)
        shots, given = gaps[rows].shape
        request = _NO_REQUEST._replace(shots=shots, given=given, log=Log(*(array[rows] for array in log)))
        _run(shot, chosen(gaps[rows].ravel()), request)
        done += size
        if time.monotonic() < began + _SECONDS_A_CALL:
            size *= 4
    return log
