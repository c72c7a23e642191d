"""Tables, JSON and progress. Results go to standard output, and all else to standard error."""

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

if TYPE_CHECKING:
    from qhft import Experiment, Point

# In a log, a line of progress comes after so many seconds, and then after twice as many up to a minute.
LOG_SECONDS, MOST_LOG_SECONDS = 5.0, 60.0
SET_UP_SECONDS = 1.5
_BARS_SHOWN: list[Any] = []
_HEADING = (
    "gadget",
    "control",
    "noise",
    "device",
    "bias",
    "ahead",
    "decoder",
    "width",
    "start",
    "end",
    "basis",
    "postselect",
    "cycles",
    "period",
    "faults",
)


class CheckFailed(Exception):
    """The only way to exit with status 1."""


def last_line(text: str | None, json: bool) -> None:
    """A warning that ends the report. Beside JSON it is a note."""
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


def print_json(value: Any) -> None:
    print(json.dumps(value, allow_nan=False))


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, heading in enumerate(headings):
        table.add_column(heading, justify="right" if index else "left")
    for row in rows:
        table.add_row(*map(str, row))
    # Wide enough that no number is ever cut short.
    Console(markup=False, highlight=False, emoji=False, width=1000).print(table)


def number(value: float | None, form: str = ".3e") -> str:
    return "-" if value is None else format(value, form)


class _Log:
    """Progress as a plain line now and then."""

    def __init__(self) -> None:
        self.due, self.wait = -math.inf, LOG_SECONDS

    def write(self, line: str) -> None:
        if time.monotonic() >= self.due:
            print(line, file=sys.stderr, flush=True)
            self.due, self.wait = time.monotonic() + self.wait, min(2 * self.wait, MOST_LOG_SECONDS)


@contextmanager
def progress(start: str, log: _Log | None = None) -> Iterator[Callable[[float, str], None]]:
    """A bar on a terminal, and a plain line now and then in a log."""
    if not sys.stderr.isatty():
        first, lines = list[float](), log or _Log()

        def report(share: float, text: str) -> None:
            now, share = time.monotonic(), min(share, 1.0)  # a search can overrun its time limit
            # The pace is taken from the first report on, which leaves out set-up and resumed work.
            first[:] = first or (now, share)
            left = ""
            if share > first[1]:
                seconds = min((now - first[0]) * (1 - share) / (share - first[1]), 1e9)
                left = f", about {timedelta(seconds=round(seconds))} left"
            lines.write(f"{share:.0%} done{left}: {text}")

        yield report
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
    lines, began, share_before = log or _Log(), 0.0, math.inf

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
def sampling_progress() -> Iterator[Callable[[float, "Point"], None]]:
    log = _Log()
    with progress("building tables (the first run also compiles)", log) as report, set_up_progress(report, log):
        yield lambda share, point: report(
            share, f"{point.metadata['scheme']}, p = {point.p:g}: {point.errors:,} errors in {point.shots:,} shots"
        )


def _has_cycles(setup: dict[str, Any]) -> bool:
    """A whole circuit has no cycles unless --cycles names some."""
    return "circuit" not in setup or setup["cycles"] > 1


def heading(point: "Point") -> str:
    setup = point.metadata | {"decoder": point.metadata.get("decoder_name", point.metadata["decoder"])}
    setup |= {"cycles": "endless"} if setup.get("steady") else {}
    if not _has_cycles(setup):
        del setup["cycles"]
    settings = (f"{key} {setup[key]}" for key in _HEADING if setup.get(key, "own") != "own")
    if "circuit" in setup:
        return f"{setup['circuit']}, {', '.join(settings)}\n"
    # A user's circuit or sequence names the code that it measures after itself.
    setup |= {"code": "its own code"} if setup["code"] == setup["scheme"] else {}
    return "{scheme} on {code} [[{n},{k}]], ".format(**setup) + ", ".join(settings) + "\n"


def print_points(points: list["Point"]) -> None:
    from qhft.counts.point import shown_setup, with_distinct_codes

    keys = (
        "code",
        "scheme",
        "gadget",
        "control",
        "noise",
        "input",
        "spam",
        "idle",
        "wait",
        "bias",
        "device",
        "decoder",
        "decoder_name",
        "width",
        "start",
        "end",
        "basis",
        "cycles",
        "period",
        "reuse",
        "faults",
    )
    setups = with_distinct_codes([shown_setup(point) for point in points])
    varying = [key for key in keys if len({setup.get(key) for setup in setups}) > 1]
    columns = {"rate": "rate", "95% low": "low", "95% high": "high"}
    if any(map(_has_cycles, setups)):
        columns |= {"per cycle": "rate_per_cycle"}
    if any(point.metadata["cycles"] > 1 for point in points):
        columns |= {"its 95% low": "cycle_low", "its 95% high": "cycle_high"}
    if all(point.metadata.get("steady") for point in points):
        columns = {
            "per cycle": "rate_per_cycle",
            "95% low": "cycle_low",
            "95% high": "cycle_high",
            "per step": "rate_per_step",
        }
    is_timed = "per step" in columns
    columns |= {"per second": "rate_per_second"} if any("cycle_seconds" in point.metadata for point in points) else {}
    can_discard = any("postselect" in point.metadata or point.discards for point in points)
    counts = ["shots", "discards", "errors"] if can_discard else ["shots", "errors"]
    is_scaled = any(point.noise_scale not in (None, 1) for point in points)

    def rate(point: "Point", name: str) -> str:
        return number(None if "cycle" in name and not _has_cycles(point.metadata) else getattr(point, name))

    print_table(
        [
            *varying,
            "p",
            *["noise scale"] * is_scaled,
            *counts,
            *columns,
            *["depth", "mean depth"] * is_timed,
            "seconds",
        ],
        (
            [
                *(setup.get(key, "-") for key in varying),
                f"{point.p:g}",
                *[number(point.noise_scale, ".4g")] * is_scaled,
                *(f"{getattr(point, name):,}" for name in counts),
                *(rate(point, name) for name in columns.values()),
                *[point.metadata.get("depth"), number(point.mean_depth, ".1f")] * is_timed,
                f"{point.seconds:.2f}",
            ]
            for point, setup in zip(points, setups, strict=True)
        ),
    )
    for point in (point for point in points if point.observables):
        print(f"\nShots in which a logical operator is flipped: {shown_setup(point)['scheme']}, p = {point.p:g}")
        rows = [("any X", "", point.errors_x), ("any Z", "", point.errors_z)] * (point.errors_x is not None)
        rows += [(row["name"], _shortened(row["operator"] or ""), row["errors"]) for row in point.observables or ()]
        print_table(
            ["logical", "operator", "errors", "rate"],
            ([a, b, f"{n:,}", number((n or 0) / max(point.shots - point.discards, 1))] for a, b, n in rows),
        )


def _shortened(text: str) -> str:
    return text if len(text) <= 64 else f"{text[:61]}..."
