"""This module draws failure curves from counts."""

import math
from collections.abc import Container, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from qhft.analysis.estimate_report import Estimate
from qhft.codes.gf2 import Array
from qhft.counts.point import Point, rates_of
from qhft.counts.shown_names import plural, shown_setup
from qhft.errors import InputError, check_choice, note
from qhft.files import PathLike
from qhft.models import cycle_rates, rates
from qhft.models.rates import Rate
from qhft.reports import style

_LINE = 1.1  # the width of a curve
_MOST_MARKERS = 40  # on a curve
_MOST_LABELS = 60  # in a legend
_MOST_CURVES = 6  # in a panel of a comparison


class _Scale(NamedTuple):
    """A scale says what the y axis of a panel shows. `per`, `unit` and `basis` are those of `draw`.

    Its methods return a curve as a table, with a row for each p and the columns p, rate, low and high.
    """

    per: str
    unit: str
    power: int  # of p, by which the rates are divided
    basis: str | None

    @property
    def label(self) -> str:
        what = f"flips of a logical {self.basis.upper()}" if self.basis else "logical failures"
        label = f"{what} per {'time step' if self.per == 'step' else self.per}"
        if self.unit == "qubit":
            label += " per logical qubit"
        return f"{label} / $p^2$" if self.power else label

    def _row(self, p: float, rate: Rate, k: int) -> list[float]:
        share = 1 / k if self.unit == "qubit" else 1
        return [p, *(rates.any_of(value, share) / p**self.power for value in rate)]

    def sampled(self, points: list[Point]) -> Array:
        """Returns the table of a curve's points, without those where the shot is saturated."""
        rows = []
        for point in sorted(points, key=lambda point: point.p):
            if self.basis:
                _check_by_basis(point)
            if rate := rates_of(point).per(self.per, self.basis):
                rows.append(self._row(point.p, rate, point.metadata["k"]))
        return np.array(rows).reshape(-1, 4)

    def estimated(self, estimate: Estimate, points: list[Point]) -> Array:
        """Returns the table of an estimate. The same curve's `points` lend it their depths and their likeness."""
        setup = points[0].metadata
        cycles = 1 if self.per == "shot" else setup["cycles"]
        timed = sorted((point.p, point.mean_depth) for point in points if point.mean_depth)
        rows = []
        for p, *of_a_shot in sorted(estimate.rates):
            likeness = next((rates_of(point).likeness() for point in points if point.p == p), None)
            rate = cycle_rates.per_cycle_with_interval(Rate(*of_a_shot), cycles, rates.operator_pairs(setup), likeness)
            if rate is None:
                continue
            if self.per == "step":
                depth = float(np.interp(p, *np.array(timed).T))
                rate = Rate(*(rates.any_of(value, 1 / depth) for value in rate))
            rows.append(self._row(p, rate, setup["k"]))
        return np.array(rows).reshape(-1, 4)


def _check_by_basis(point: Point) -> None:
    if not rates.has_both_bases(point.metadata):
        raise InputError(f"The observables of {point.metadata['scheme']} are not of both bases. Leave out --basis.")
    if point.errors_x is None:
        raise InputError(f"The counts of {point.metadata['scheme']} are not by basis. Collect them with --observables.")


def _check_timed(points: list[Point]) -> None:
    if untimed := next((point for point in points if not point.mean_depth), None):
        raise InputError(
            f"The counts of {untimed.metadata['scheme']} at p = {untimed.p:g} do not say how long a cycle takes, since "
            "they have a real start or end, are of format 1, or are stripped. Plot per cycle, or add shots to old ones."
        )


def _curves(points: list[Point]) -> list[list[Point]]:
    """Groups the points that differ only in p. It leaves out those at p = 0, and those that kept no shot."""
    curves: dict[str, list[Point]] = {}
    for point in points:
        if point.p > 0 and point.shots > point.discards:
            setup = point.metadata | {"p": 0, "qhft_format": 0, "code_hash": 0}
            curves.setdefault(str(sorted(setup.items())), []).append(point)
    return list(curves.values())


def draw(
    ax: Axes,
    points: Iterable[Point],
    *,
    per: str = "shot",
    unit: str = "block",
    over_p2: bool = False,
    unencoded: bool = True,
    estimates: Mapping[str, Estimate] | None = None,
    basis: str | None = None,
) -> None:
    """Draws a log-log curve for each setup among the points, `per` shot, cycle or step, for a block or a `unit` qubit.

    Bands and bars are 95% intervals, and a point with no errors is an arrow down from its upper limit. `over_p2`
    divides by p^2, which parts close curves. `estimates`, by scheme name, replace the lines between the points.
    `unencoded` adds bare qubits that rest through the shortest of the cycles, under the same noise. With `basis` "x"
    or "z", only the shots count that flip a logical operator of that basis; the run must have counted observables.
    Steady points have no rate a shot, so with them that is the rate a cycle.
    """
    check_choice("value of per", per, ("shot", "cycle", "step"))
    check_choice("unit", unit, ("block", "qubit"))
    if basis is not None:
        check_choice("basis", basis, ("x", "z"))
    scale = _Scale(per, unit, 2 if over_p2 else 0, basis)
    _draw(ax, list(points), scale, unencoded, None if basis else estimates)


def _draw(
    ax: Axes,
    points: list[Point],
    scale: _Scale,
    unencoded: bool,
    estimates: Mapping[str, Estimate] | None,
    only: Container[str] | None = None,
) -> None:
    """Draws one panel, as `draw` describes it.

    If it draws `only` some schemes, the others still have their looks and their entries in the legend.
    """
    if scale.per == "shot" and any(point.metadata.get("steady") for point in points):
        scale = scale._replace(per="cycle")
    over_p2 = scale.power > 0
    if scale.per == "step":
        _check_timed(points)
    curves = _curves(points)
    tables = [scale.sampled(curve) for curve in curves]
    if not any(map(len, tables)):
        raise InputError(
            "There is nothing to draw. Collect counts at a p above 0 that does not saturate the shot, or with --steady."
        )
    setups = [shown_setup(curve[0]) for curve in curves]
    title, labels = style.names(setups)
    handles: list[Any] = []
    peaks = []
    extras: dict[str, Any] = {"95% interval": Patch(color="0.5", alpha=0.3, linewidth=0)}
    for curve, sampled, setup, look in zip(curves, tables, setups, style.looks(setups), strict=True):
        handles.append(Line2D([], [], **look, linewidth=_LINE))
        estimate = (estimates or {}).get(setup["scheme"])
        if estimate:
            extras["smooth lines: estimates"] = Line2D([], [], color="0.4", linewidth=_LINE)
        if not sampled[:, 1].all():
            extras["no errors: upper limit"] = Line2D([], [], color="0.4", marker=r"$\downarrow$", linestyle="none")
        if only is not None and setup["scheme"] not in only:
            continue
        if len(sampled) < len(curve):
            note(
                f"{setup['scheme']}: leaving out {len(curve) - len(sampled)} saturated points, with no rate a cycle. "
                "--steady measures that rate."
            )
        _draw_curve(ax, sampled, scale.estimated(estimate, curve) if estimate else None, look)
        peaks.append(sampled[:, 1].max(initial=0))

    ax.set(xscale="log", yscale="log", xlabel="physical error rate $p$")
    ax.set_ylabel(scale.label)
    # Only a memory of both bases says what its unencoded counterpart is.
    of_schemes = [curve for curve in curves if rates.has_both_bases(curve[0].metadata)]
    if unencoded and of_schemes:
        every_p = [point.p for curve in curves for point in curve]
        extras |= _draw_unencoded(
            ax,
            [min(curve, key=lambda point: point.p) for curve in of_schemes],
            np.geomspace(min(every_p) / 1.2, max(every_p) * 1.2),
            scale,
        )
    # Over p^2, a curve with a term linear in p leaves by the top, so that it does not flatten the others.
    _limit_top(ax, 10 * float(np.median(peaks)) if over_p2 else 1.5)
    style.readable_ps(ax)
    if over_p2:
        style.readable_rates(ax)
    ax.set_title(title, fontsize="medium")
    ax.grid(which="major", color="0.88", linewidth=0.6)
    ax.set_axisbelow(True)
    if len(curves) > _MOST_LABELS:
        note(f"The legend names only {_MOST_LABELS} of the {len(curves):,} curves. Choose fewer, as with --where.")
    handles = [*handles[:_MOST_LABELS], *extras.values()]
    labels = [*labels[:_MOST_LABELS], *extras]
    style.legend(ax, handles, labels, loc="best" if over_p2 else "lower right")


def _limit_top(ax: Axes, top: float) -> None:
    """Lowers the top of the y axis to this value, unless that would hide all the data."""
    bottom, old_top = ax.get_ylim()
    if ax.dataLim.minposy < top < old_top:
        ax.set_ylim(max(bottom, ax.dataLim.minposy / 1.3), top)


def _draw_curve(ax: Axes, sampled: Array, estimated: Array | None, look: dict[str, Any]) -> None:
    """Draws a curve from the tables of `_Scale`. Its line and band follow the estimate, if there is one."""
    colour = look["color"]
    seen, limits = sampled[sampled[:, 1] > 0], sampled[sampled[:, 1] == 0]
    p, rate, low, high = (seen if estimated is None else estimated[estimated[:, 2] > 0]).T
    ax.fill_between(p, low, high, color=colour, alpha=0.25, linewidth=0)
    ax.plot(p, rate, color=colour, linestyle=look["linestyle"], linewidth=_LINE, zorder=1.5)
    # Markers and bars that would run into each other add nothing to the line and its band.
    seen = seen[:: len(seen) // _MOST_MARKERS + 1] if estimated is None else seen
    ax.vlines(seen[:, 0], seen[:, 2], seen[:, 3], color=colour, linewidth=0.8)
    markers: dict[str, Any] = look | {"linestyle": "none"}
    ax.plot(seen[:, 0], seen[:, 1], **markers)
    if len(limits):
        ax.errorbar(limits[:, 0], limits[:, 3], 0.4 * limits[:, 3], uplims=True, fmt="none", color=colour)
        ax.plot(limits[:, 0], limits[:, 3], **markers, alpha=0.6)


def _resting(point: Point) -> tuple[float, float]:
    """Returns how much an unencoded qubit depolarizes, over p, during one of this point's cycles, and their steps.

    Where the noise leaves a resting qubit alone, or the time is not known, it gets p once a cycle and the steps are 0.
    """
    setup = point.metadata
    steps = point.mean_depth or 0.0
    waits = rates_of(point).mean_waits
    resting = (
        setup.get("idle", 0.0) * (steps - waits) + setup.get("wait", 0.0) * waits + setup.get("resting", 0.0) * steps
    )
    return (setup["input"] + resting, steps) if resting else (1.0, 0.0)


class _Unencoded(NamedTuple):
    """This is the unencoded counterpart of a curve. Of two, the lesser is the harder to beat."""

    weight: float  # how much a qubit depolarizes, over p, in a cycle, or in a step if the panel shows those
    resting_steps: float  # in a cycle, or 0 if it gets p once a cycle
    depth: float  # of a cycle

    def label(self, k: int, cycles: int, per: str) -> str:
        if self.resting_steps:
            how = "resting" if per == "step" else f"resting {self.resting_steps:.0f} steps a cycle"
        else:
            how = f"$p$ in {self.depth:.0f} steps" if per == "step" else "$p$ a cycle"
        label = f"{k} unencoded {plural('qubit', k)}, {how}"
        return f"{label}, {cycles} cycles" if cycles > 1 else label


def _draw_unencoded(ax: Axes, points: list[Point], ps: Array, scale: _Scale) -> dict[str, Line2D]:
    """Draws a line for each number of qubits and of cycles among the curves, and returns the lines by their labels.

    Of each curve, `points` has the one of least p. A line is that of the unencoded qubits hardest to beat.
    """
    cases: dict[tuple[int, int], list[_Unencoded]] = {}
    for point in points:
        k = point.metadata["k"] if scale.unit == "block" else 1
        cycles = point.metadata["cycles"] if scale.per == "shot" else 1
        weight, steps = _resting(point)
        if scale.per == "step":
            weight *= 1 / (point.mean_depth or 1)
        cases.setdefault((k, cycles), []).append(_Unencoded(weight, steps, point.mean_depth or 0))
    # Depolarizing errors can cancel, so one qubit saturates at 3/4, or in one basis at 1/2.
    saturation = 0.5 if scale.basis else 0.75
    lines = {}
    for index, ((k, cycles), candidates) in enumerate(sorted(cases.items())):
        best = min(candidates)
        of_a_qubit = [saturation * rates.any_of(min(p, 0.75) / 0.75, best.weight * cycles) for p in ps]
        failures = [rates.any_of(rate, k) / p**scale.power for p, rate in zip(ps, of_a_qubit, strict=True)]
        [line] = ax.plot(ps, failures, color="black", linestyle=(0, (1, 1.5 + 2 * index)), linewidth=1)
        lines[best.label(k, cycles, scale.per)] = line
    return lines


def plot(
    points: Iterable[Point],
    path: PathLike | None = None,
    *,
    per: str = "shot",
    unit: str = "block",
    unencoded: bool = True,
    estimates: Mapping[str, Estimate] | None = None,
    basis: str | None = None,
) -> Figure | None:
    """Saves a PNG, SVG or PDF of two panels: what `draw` draws, and the same over p^2.

    If all points have counted observables and no `basis` is chosen, a second row has a panel for each basis.

    Without a `path`, it returns the figure instead, which a notebook shows.
    """
    style.check_figure_path(path)
    points = list(points)
    rows = 2 if basis is None and points and all(point.errors_x is not None for point in points) else 1
    figure = style.Picture(figsize=(9.6, 0.8 + 3.8 * rows), layout="constrained")
    left, right, *below = np.ravel(figure.subplots(rows, 2))
    options: dict[str, Any] = {"per": per, "unit": unit, "estimates": estimates}
    draw(left, points, unencoded=unencoded, basis=basis, **options)
    drawn = [point for point in points if per == "shot" or point.rate_per_cycle is not None]
    draw(right, drawn, over_p2=True, unencoded=False, basis=basis, **options)
    for ax, letter in zip(below, "xz", strict=False):
        draw(ax, drawn, unencoded=unencoded, basis=letter, **options)
    style.share_legend(figure, left, right, *below)
    return style.saved_or_returned(figure, path)


def _panels(points: list[Point]) -> list[tuple[str, list[str] | None]]:
    """Returns the title and the schemes of each panel in a row of a comparison. None stands for all schemes.

    Of many curves, neighbours in rank would hide each other, so they go to different panels.
    """
    curves = _curves(points)
    rated = [{point.p: point.rate_per_cycle or 1.0 for point in curve if point.errors >= 10} for curve in curves]
    common_ps = set.intersection(*map(set, rated)) if rated else set()
    if len(curves) <= _MOST_CURVES or not common_ps:
        return [("", None), ("", None)]
    p = min(common_ps)
    ranked = [curves[i][0].metadata["scheme"] for i in np.argsort([rate_by_p[p] for rate_by_p in rated])]
    extremes = style.plain_text(f"{ranked[0][:20]} and {ranked[-1][:20]}")
    count = math.ceil(len(ranked) / _MOST_CURVES)
    places = [str(place + 1) for place in range(len(ranked))]
    return [
        (f"best and worst at $p$ = {p:g}:\n{extremes}", [ranked[0], ranked[-1]]),
        *(
            (f"the schemes ranked {', '.join(places[first::count])}\nat that $p$", ranked[first::count])
            for first in range(count)
        ),
    ]


def plot_views(shots: list[Point], estimates: Mapping[str, Estimate], memory: list[Point], path: PathLike) -> None:
    """Saves the figure of a comparison: the rates and the same over p^2, for the shots and any running memory."""
    views = [(points, lines, _panels(points)) for points, lines in ((shots, estimates), (memory, None)) if points]
    width = 2.4 + 3.6 * max(len(panels) for *_, panels in views)
    figure = Figure(figsize=(width, 4.8 * len(views)), layout="constrained")
    grid = figure.add_gridspec(len(views))
    for row, (points, lines, panels) in enumerate(views):
        part = figure.add_subfigure(grid[row])
        axes = part.subplots(1, len(panels))
        for column, (ax, (_, schemes)) in enumerate(zip(axes, panels, strict=True)):
            is_first = column == 0
            scale = _Scale("shot", "block", 0 if is_first else 2, None)
            _draw(ax, points, scale, unencoded=is_first, estimates=lines, only=schemes)
        style.share_legend(part, *axes)
        for ax, (title, _) in zip(axes, panels, strict=True):
            ax.set_title(title, fontsize="medium")
        lows, highs = zip(*(ax.get_ylim() for ax in axes[1:]), strict=True)
        for ax in axes[1:]:
            ax.set_ylim(min(lows), max(highs))
            style.readable_rates(ax)
    style.save(figure, path)
