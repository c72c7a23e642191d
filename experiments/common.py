"""What the experiments share. Each has `collect`, which writes data to results/, and `draw`, which only reads it."""

import json
import os
import platform
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

import qhft
from qhft.errors import quietly
from qhft.models.rates import MOST_STEADY_RATE, any_of
from qhft.reports import style
from qhft.shots.reviews import MOST_MISSED

RESULTS = Path(__file__).parents[1] / "results"
# Faults at gates, preparations and measurements only.
GATE_NOISE = qhft.Noise("gate")
IDLE_NOISE = qhft.Noise("depolarizing", input=0)
GATE_WORDS = "*Gate noise* is `--noise gate`."
IDLE_WORDS = "*Idle noise* is `--noise depolarizing --input 0`."
# A point in which `beam` misses too many of the failures is sampled again at the second width.
WIDTHS = (128, 512)
# A point that has taken longer than this would take very long at the second width, and is left out instead.
MOST_SECONDS_TO_WIDEN = 60
# With fewer failures than this, a count gives little more than an upper limit.
FEWEST_ERRORS = 10
WIDTH_WORDS = (
    "Where `beam` misses the likeliest outcome in more than a tenth of the failures, it is run again with "
    f"`--width {WIDTHS[1]}`. The cell then says so, and its interval may be twice as wide. If it still misses so many, "
    "or if that run would be too slow, its rate is left out, or only an upper limit is given."
)
COUNT_WORDS = (
    "The number of failed shots stands in brackets. With n of them, the 95% interval is about 2 / sqrt(n) of the rate "
    f"to either side. *Wide* means `--width {WIDTHS[1]}`. Where fewer than ten shots failed, or where the decoder "
    "missed the likeliest outcome in more than a tenth of them, a cell has only the upper end of the interval."
)
ROUNDS = ("side-by-side", "joint", "steane-ec", "steane-ec-tuned")
FIXED = ("cyclic", "minimal", "css", "plain")
DECODERS = ("ml", "window", "beam")
RIVALS = ("minimal", "css", "shor", "shor-early", "adaptive")
LABELS = {
    "cyclic": "cyclic: the paper's 2r+1",
    "minimal": "minimal: qhft's 2r+1",
    "css": "css: 4r-2",
    "shor": "shor: repetition",
    "shor-early": "shor-early: repetition that stops early",
    "adaptive": "adaptive: Chao and Reichardt",
    "plain": "plain: the generators once",
    "joint": "joint: shared gates",
    "side-by-side": "side-by-side: generators in parallel",
    "steane-ec": "steane-ec: Steane's method",
    "surface": "surface code, d = 3",
}
# This builds an experiment, given the width of `beam`.
AtWidth = Callable[[int], qhft.Experiment]


def machine(*packages: str) -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    versions = ", ".join(f"{name} {version(name)}" for name in packages)
    processor = model[1] if model else platform.processor()
    return f"{processor}, {os.cpu_count()} cores; Python {platform.python_version()}, {versions}"


def side_by_side(work: Callable[..., Any], cases: Iterable[Sequence[Any]]) -> list[Any]:
    """Learning a decoder takes most of the time and runs on one core, so each case gets a core of its own."""
    with ProcessPoolExecutor(2) as pool:
        return [job.result() for job in [pool.submit(work, *case) for case in cases]]


def experiment_of(options: dict[str, Any]) -> qhft.Experiment:
    """A decoder that waits needs no round after a flag. `window` leaves it out of a fixed sequence by itself."""
    scheme, decoder = options["scheme"], options["decoder"]
    is_flagged = str(scheme).removesuffix("-tuned") in FIXED and options.get("gadget", "flag") == "flag"
    waits = (scheme in ROUNDS and decoder in ("window", "beam")) or (is_flagged and decoder == "beam")
    return qhft.Experiment(**{"control": "once", **options} if waits else options)


def sample(out: Path, ps: Sequence[float], errors: int, steady: bool, options: dict[str, Any]) -> list[qhft.Point]:
    errors //= 4 if options["decoder"] == "beam" else 1  # it is slower, so its intervals are twice as wide
    return sample_until(out, lambda width: experiment_of(options | {"width": width}), ps, errors, steady)


def sample_until(out: Path, at_width: AtWidth, ps: Sequence[float], errors: int, steady: bool) -> list[qhft.Point]:
    """Samples each p up to so many errors. If `beam` has missed too many, a wider search samples a quarter as many.

    `beam` takes minutes where failures run into each other, and no page shows such a rate, so it stops short of that.
    """
    run = partial(qhft.run, shots=10**18, seed=1, out=out, steady=steady, workers=1)
    points: list[qhft.Point] = []
    with quietly():  # some losers fail so often that their rate is only approximate
        experiment = at_width(WIDTHS[0])
        for p in sorted(ps):
            if experiment.decoder == "beam" and points and is_past_a_rate(points[-1], p):
                break
            [point] = run(experiment, p, max_errors=errors)
            if has_rate(point) and not is_trusted(point) and point.seconds < MOST_SECONDS_TO_WIDEN:
                [point] = run(at_width(WIDTHS[1]), p, max_errors=errors // 4)
            points.append(point)
    return points


def is_past_a_rate(point: qhft.Point, p: float) -> bool:
    """Says whether the point's experiment can be expected to fail too often at this higher p to have a rate."""
    limit = 1.2 * MOST_STEADY_RATE if point.metadata.get("steady") else 1
    return not has_rate(point) or over_p2(point) * p**2 > limit


def sample_for(out: Path, at_width: AtWidth, p: float, seconds: float, errors: range) -> None:
    """Samples a point for about so many seconds, or until it has the most `errors`.

    To reach the least of them, it may take three times as long. If the decoder then misses too many, it is all done
    again with a wider search, which is given three times the time.
    """
    for width, allowed in zip(WIDTHS, (seconds, 3 * seconds), strict=True):
        run = partial(qhft.run, at_width(width), p, seed=1, out=out, workers=1)
        [point] = run(shots=10)
        for limit, enough in ((allowed, errors.stop), (3 * allowed, errors.start)):
            while point.seconds < 0.7 * limit and point.errors < enough:
                [point] = run(shots=int(point.shots * min(8, limit / point.seconds)) + 1, max_errors=enough)
            if point.errors * 3 < FEWEST_ERRORS:  # The further time would not give a rate either.
                break
        if is_trusted(point) or point.errors < FEWEST_ERRORS:
            return


def is_trusted(point: qhft.Point) -> bool:
    """Says whether the point's rate measures the circuit, and not the mistakes of `beam`."""
    if point.metadata["decoder"] != "beam":
        return True
    return point.missed is not None and point.missed <= MOST_MISSED * point.errors


def is_quotable(point: qhft.Point) -> bool:
    """Says whether a page may give the point's rate, and not only an upper limit."""
    return point.errors >= FEWEST_ERRORS and is_trusted(point)


def two_digits(rate: float) -> str:
    return f"{rate:.1e}".replace("e-0", "e-")


def counted_cell(point: qhft.Point, units: int = 1) -> str:
    """Returns a cell as `COUNT_WORDS` describes it, for the rate of each of so many `units` in a shot."""
    value = (point.rate if is_quotable(point) else point.high) / units
    is_wide = _width(point) > WIDTHS[0]
    return f"{'below ' * (not is_quotable(point))}{two_digits(value)} ({point.errors:,}{', wide' * is_wide})"


def path_of(name: str) -> Path:
    (RESULTS / name).parent.mkdir(parents=True, exist_ok=True)
    return RESULTS / name


def fresh(name: str) -> Path:
    """An empty place for counts, so that none of an older version stays."""
    path = path_of(f"{name}.csv")
    path.unlink(missing_ok=True)
    return path


def load(name: str) -> list[qhft.Point]:
    """Returns the stored points, without those that were sampled again with a wider search."""
    by_setting = defaultdict(list)
    for point in qhft.read_counts(RESULTS / f"{name}.csv"):
        setting = {key: value for key, value in point.metadata.items() if key not in ("width", "setup")}
        by_setting[json.dumps(setting, sort_keys=True)].append(point)
    return [point for own in by_setting.values() for point in own if _width(point) == max(map(_width, own))]


def _width(point: qhft.Point) -> int:
    return int(point.metadata.get("width", WIDTHS[0]))


def save_data(name: str, data: object) -> None:
    path_of(f"{name}.json").write_text(json.dumps(data) + "\n")


def load_data(name: str) -> Any:
    return json.loads((RESULTS / f"{name}.json").read_text())


def select(points: Iterable[qhft.Point], **wanted: Any) -> list[qhft.Point]:
    return [point for point in points if all(point.metadata.get(key) == value for key, value in wanted.items())]


def over_p2(point: qhft.Point) -> float:
    """Failures a cycle, over p^2."""
    assert point.rate_per_cycle is not None
    return point.rate_per_cycle / point.p**2


def has_rate(point: qhft.Point) -> bool:
    """Where failures run into each other, a rate a cycle is not well defined."""
    rate = point.rate_per_cycle
    return rate is not None and not (point.metadata.get("steady") and rate > MOST_STEADY_RATE)


def family(point: qhft.Point) -> str:
    return str(point.metadata["scheme"]).removesuffix("-tuned")


def rounded(value: float) -> str:
    """To three digits, which is about what the counts can tell."""
    return f"{float(f'{value:.3g}'):,.0f}"


def decoder_of(point: qhft.Point) -> str:
    return f"{point.metadata['decoder']}{f', width {_width(point)}' * (_width(point) != WIDTHS[0])}"


def best_cell(points: list[qhft.Point]) -> str:
    return next((f"{rounded(over_p2(x))} ({decoder_of(x)})" for x in lowest(points)), "-")


def lowest(points: list[qhft.Point]) -> list[qhft.Point]:
    """Returns, at each p, the point that fails least.

    A p is left out if its points fail too often to have a rate a cycle, or if the best is not trusted. A worse decoder
    may not stand in for that one.
    """
    points = [point for point in points if has_rate(point)]
    best = (min(select(points, p=p), key=over_p2) for p in sorted({point.p for point in points}))
    return list(filter(is_trusted, best))


def curves(ax: Axes, points: Mapping[str, list[qhft.Point]], power: int = 2, k: int | None = None) -> None:
    """By label: the failures a cycle over p to this power, with 95% intervals.

    With `k`, they are for as many independent blocks as hold so many logical qubits.
    """
    assert len(points) <= 5, "more curves than a reader can follow"
    looks = style.looks([{"scheme": family(own[0])} for own in points.values()])
    for (label, own), look in zip(points.items(), looks, strict=True):
        rows = sorted((x.p, x.rate_per_cycle, x.cycle_low, x.cycle_high) for x in own if x.errors and x.rate_per_cycle)
        p, *rates = np.array(rows).T
        rate, low, high = np.vectorize(any_of)(rates, k / own[0].metadata["k"] if k else 1) / p**power
        ax.fill_between(p, low, high, color=look["color"], alpha=0.25, linewidth=0)
        ax.loglog(p, rate, **look, linewidth=1.2, label=label)
    ax.set_xlabel("physical error rate $p$")
    ax.grid(color="0.9", linewidth=0.6)
    style.readable_ps(ax)
    if power:
        style.readable_rates(ax)


def legend_below(*axes: Axes, columns: int = 3) -> None:
    entries = {label: handle for ax in axes for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)}
    axes[0].figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns, frameon=False)


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in (headings, ["---"] * len(headings), *rows))


def write_page(name: str, *parts: str) -> None:
    path_of(f"{name}.md").write_text("\n\n".join(parts) + "\n")
