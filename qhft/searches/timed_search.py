"""A search runs under a time limit here, in such a way that its best result so far is never lost."""

import math
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import TypeVar

from qhft import files
from qhft.errors import InputError, check_count, check_seed, check_time_limit
from qhft.files import PathLike, check_output
from qhft.noise.noise_models import WRITTEN, Noise
from qhft.searches.designs import FoundRound, FoundState

Result = TypeVar("Result", FoundRound, FoundState)


def check_options(
    noise: Noise, seed: int, effort: int, time_limit: float | None, max_gates: int | None, out: PathLike | None
) -> None:
    """Refuses a value of the options that all designs share, before any search starts."""
    check_seed(seed)
    check_count("The effort", effort, 1, 10**6)
    check_time_limit(time_limit)
    if max_gates is not None:
        check_count("The number of gates", max_gates, 1, 10**4)
    if noise.model in (WRITTEN, "phenomenological", "code-capacity"):
        raise InputError(f"A design needs noise on its gates, and {noise.model} noise has none. Use depolarizing.")
    if out is not None:
        check_output(out)


def run_search(
    steps: Iterable[float],
    result: Callable[[bool], Result],
    in_words: Callable[[], str],
    *,
    began: float,
    time_limit: float | None,
    out: PathLike | None,
    progress: Callable[[float, str], None] | None,
) -> Result:
    """Runs a search until it ends or `time_limit` seconds have passed since it `began`, and returns its result.

    `steps` does the work, and yields the share that is done. `result` is told whether the search was cut short, and
    `in_words` describes the best so far. The file `out` gets the result, even after an interrupt.
    """
    timed_out = True
    try:
        for share in steps:
            spent = (time.monotonic() - began) / (time_limit or math.inf)
            if progress:
                progress(min(max(share, spent), 1.0), f"best so far {in_words()}")
            if spent >= 1:
                break
        else:
            timed_out = False
    except KeyboardInterrupt:
        if out is not None:
            with suppress(InputError):  # Nothing may have been found yet.
                files.write_output(out, result(timed_out).text)
        raise
    found = result(timed_out)
    if out is not None:
        files.write_output(out, found.text)
    return found
