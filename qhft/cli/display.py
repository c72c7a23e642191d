"""This module prints tables, JSON and progress. Results go to standard output, and all else to standard error."""

import json
import math
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import timedelta
from typing import TYPE_CHECKING, Any

from qhft.errors import note
from qhft.progress import listening
from qhft.tables import Table
from qhft.tables import number as number

if TYPE_CHECKING:
    from qhft import Experiment, Point

# In a log, a line of progress comes after so many seconds, and then after twice as many up to a minute.
LOG_SECONDS, MOST_LOG_SECONDS = 5.0, 60.0
# In a log, set-up is shown only once it has taken so long.
SET_UP_SECONDS = 1.5
_BARS_SHOWN: list[Any] = []


class CheckFailed(Exception):
    """A command raises this if its check has failed. It is the only way to exit with status 1."""


def last_line(text: str | None, json: bool) -> None:
    """Prints the warning that ends a report, if there is one. Beside JSON it is a note."""
    if text:
        (note if json else print)(text)


def say_noise_scale(experiment: "Experiment", ps: Sequence[float], as_note: bool) -> None:
    """Says by what factor each p scales the noise of a file, unless that runs as written."""
    written_p = experiment.written_p
    if written_p is None or set(ps) == {written_p}:
        return
    if not written_p:
        last_line("Every channel of the file is 0, so --p changes nothing. --noise depolarizing adds noise.", as_note)
        return
    factors = ", ".join(f"by a factor of {p / written_p:.4g} at p = {p:g}" for p in ps)
    if experiment.noise.model == "device":
        rule = f"The device runs as written at p = {written_p:g}"
    else:
        rule = (
            f"As written it has p = {written_p:g}, that of its largest two-qubit channel or else of its largest channel"
        )
    last_line(f"All the noise of the file is scaled {factors}. {rule}.", as_note)


def say_whether_worth_it(k: int, rows: Sequence[dict[str, Any]], *, steady: bool) -> None:
    """Says whether a code of k logical qubits beats as many bare ones, in each row of the JSON that has `bare`."""
    for row in rows:
        low, high = (row.get("cycle_low"), row.get("cycle_high")) if steady else (row["low"], row["high"])
        if row.get("bare") is None or low is None or high is None:
            continue
        who = "A bare qubit" if k == 1 else f"One of {k} bare qubits"
        if high < row["bare"]:
            verdict = "The code beats that"
        else:
            verdict = "The code does not beat that" if low > row["bare"] else "The code is too close to that to tell"
        where = f" at p = {row['p']:g}" if len(rows) > 1 else ""
        kept = ", among the shots that it keeps" if row.get("discards") or row.get("rejection") else ""
        print(f"{who} of this device fails with {row['bare']:.2e} in the same time{where}. {verdict}{kept}.")


def print_json(value: Any) -> None:
    print(json.dumps(value, allow_nan=False))


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    Table(headings, rows).print()


class _Log:
    """A log prints progress as a plain line now and then, and drops the lines in between."""

    def __init__(self) -> None:
        self.due = -math.inf  # when the next line may be printed
        self.wait = LOG_SECONDS

    def write(self, line: str) -> None:
        if time.monotonic() >= self.due:
            print(line, file=sys.stderr, flush=True)
            self.due = time.monotonic() + self.wait
            self.wait = min(2 * self.wait, MOST_LOG_SECONDS)


def _reporter_to(log: _Log) -> Callable[[float, str], None]:
    """Returns a function that writes progress to the log, with the time that is left."""
    first: tuple[float, float] | None = None

    def report(share: float, text: str) -> None:
        nonlocal first
        now = time.monotonic()
        share = min(share, 1.0)  # a search can overrun its time limit
        # The pace is taken from the first report on, which leaves out set-up and resumed work.
        first = first or (now, share)
        began, first_share = first
        left = ""
        if share > first_share:
            seconds = min((now - began) * (1 - share) / (share - first_share), 1e9)
            left = f", about {timedelta(seconds=round(seconds))} left"
        log.write(f"{share:.0%} done{left}: {text}")

    return report


@contextmanager
def progress(start: str, log: _Log | None = None) -> Iterator[Callable[[float, str], None]]:
    """Yields a function that shows the share of the work that is done, and some words on it.

    On a terminal it shows a bar, whose first words are `start`. In a log it prints a plain line now and then.
    """
    if not sys.stderr.isatty():
        yield _reporter_to(log or _Log())
        return

    from rich import progress as bars
    from rich.console import Console

    columns = (
        bars.SpinnerColumn(),
        bars.BarColumn(20),
        bars.TaskProgressColumn(),
        bars.TimeRemainingColumn(),
        bars.TextColumn("{task.description}", markup=False),
    )
    with bars.Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(start, total=1.0)
        _BARS_SHOWN.append(bar)
        try:
            yield lambda share, text: bar.update(task, completed=share, description=text)
        finally:
            _BARS_SHOWN.remove(bar)


@contextmanager
def bars_hidden() -> Iterator[None]:
    """Lets a result be printed while the work goes on."""
    for bar in _BARS_SHOWN:
        bar.stop()
    yield
    sys.stdout.flush()
    for bar in _BARS_SHOWN:
        bar.start()


@contextmanager
def set_up_progress(bar: Callable[[float, str], None] | None = None, log: _Log | None = None) -> Iterator[None]:
    """Shows set-up that has taken a while, as a line now and then or in the words of a bar that is there."""
    lines = log or _Log()
    began = 0.0
    share_before = math.inf

    def show(share: float, text: str) -> None:
        nonlocal began, share_before
        if share < share_before:  # another table has begun
            began = time.monotonic()
        share_before = share
        if bar and sys.stderr.isatty():
            bar(share, text)
        elif time.monotonic() >= began + SET_UP_SECONDS:
            lines.write(f"{text}: {share:.0%}")

    with listening(show):
        yield


@contextmanager
def step_progress() -> Iterator[None]:
    """Shows work that goes in steps, each of which reports its own share done."""
    with progress("building tables (the first run also compiles)") as bar, set_up_progress(bar):
        yield


@contextmanager
def sampling_progress() -> Iterator[Callable[[float, "Point"], None]]:
    """Yields the `progress` function for a run, which shows its set-up and then the point in hand."""
    log = _Log()
    with progress("building tables (the first run also compiles)", log) as report, set_up_progress(report, log):
        yield lambda share, point: report(
            share, f"{point.metadata['scheme']}, p = {point.p:g}: {point.errors:,} errors in {point.shots:,} shots"
        )
