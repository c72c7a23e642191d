"""Running a search under a time limit, so that its best result so far is never lost."""

import math
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import TypeVar

from qhft.api.design import Design, StateDesign
from qhft.errors import InputError, check_count, check_seed, check_time_limit
from qhft.files import PathLike, check_output
from qhft.noise.noise_models import WRITTEN, Noise

Result = TypeVar("Result", Design, StateDesign)


def check_options(
    noise: Noise, seed: int, effort: int, time_limit: float | None, max_gates: int | None, out: PathLike | None
) -> None:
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
    """`steps` gives the share of the work that is done, and `result` is told whether the search was cut short."""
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
            with suppress(InputError):  # nothing has been found yet
                result(timed_out).to_file(out)
        raise
    found = result(timed_out)
    if out is not None:
        found.to_file(out)
    return found
