"""This module draws the failure rate of the shots that are kept against the share that is discarded for its doubt."""

import textwrap
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from qhft.counts.point import Point
from qhft.counts.shown_names import shown_setup
from qhft.errors import InputError, note
from qhft.files import PathLike
from qhft.models import rates
from qhft.reports import style

_MOST_CURVES = 24
# With no more curves than this, there is room to write the limits beside them, where the rate has fallen so far.
_MOST_ANNOTATED, _LEAST_FALL = 3, 1.4


def _draw_curve(ax: Axes, point: Point, look: dict[str, Any], *, names_limits: bool) -> bool:
    """Draws one point's tradeoff. It ends at the first limit that leaves no failure, with an arrow down.

    It returns whether it has drawn such an arrow.
    """
    by_discards: dict[int, dict[str, Any]] = {}
    for row in point.tradeoff or ():
        if row["discards"] < point.shots:
            by_discards.setdefault(row["discards"], row)
        if not row["errors"]:
            break
    limits, discards, errors = np.array([[*row.values()] for row in by_discards.values()], float).T
    shares, kept = discards / point.shots, point.shots - discards
    low, high = rates.interval(errors, kept)
    seen, colour = errors > 0, look["color"]
    ax.fill_between(shares[seen], low[seen], high[seen], color=colour, alpha=0.2, linewidth=0)
    markers: dict[str, Any] = look | {"markersize": 4.0}
    ax.plot(shares[seen], (errors / kept)[seen], **markers, linewidth=1.1, clip_on=False)
    # Where next to no shot is kept, an upper limit says nothing and would only stretch the axis.
    bounded = ~seen & (high <= high[0])
    ax.errorbar(shares[bounded], high[bounded], 0.4 * high[bounded], uplims=True, fmt="none", color=colour)
    named_rate = np.inf
    for limit, share, rate in zip(limits[seen], shares[seen], (errors / kept)[seen], strict=True):
        is_round = limit < 1 and np.log10(limit).round(6) % 1 == 0
        if names_limits and is_round and rate < named_rate / _LEAST_FALL:
            offset: dict[str, Any] = {"xytext": (5, 4), "textcoords": "offset points"}
            ax.annotate(f"{limit:g}", (share, rate), **offset, fontsize="x-small", color=colour)
            named_rate = rate
    return bool(bounded.any())


def plot_tradeoff(points: Iterable[Point], path: PathLike | None = None) -> Figure | None:
    """Saves a PNG, SVG or PDF of the failure rate of the kept shots against the share that is discarded.

    Each point that was run with `tradeoff` is one curve, and its markers are the limits on the doubt. Bands are 95%
    intervals, and an arrow is the upper limit where no failure is left.

    Without a `path`, it returns the figure instead, which a notebook shows.
    """
    style.check_figure_path(path)
    given = list(points)
    drawn = [point for point in given if point.tradeoff and point.shots > point.discards]
    if not drawn:
        raise InputError("No point has a tradeoff with any shot kept. Collect counts with `run --tradeoff`.")
    if len(drawn) > _MOST_CURVES:
        raise InputError(f"{len(drawn):,} points are past the limit of {_MOST_CURVES} curves. Choose with --where.")
    if len(drawn) < len(given):
        note(f"Leaving out {len(given) - len(drawn):,} points that have no tradeoff, or that kept no shot.")
    setups = [shown_setup(point) for point in drawn]
    title, labels = style.names(setups, by_p=True)
    figure = style.Picture(figsize=(7.2, 4.8), layout="constrained")
    ax = figure.subplots()
    looks = style.looks(setups)
    is_annotated = len(drawn) <= _MOST_ANNOTATED
    arrows = [_draw_curve(ax, point, look, names_limits=is_annotated) for point, look in zip(drawn, looks, strict=True)]
    # The axis is linear below the least share that is discarded, so that it can show a share of 0.
    shares = [row["discards"] / point.shots for point in drawn for row in point.tradeoff or () if row["discards"]]
    ax.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(min(shares, default=0.1))), linscale=0.5)
    ax.set(yscale="log", xlim=(0, 1), xlabel="share of the shots discarded", ylabel="logical failures per kept shot")
    ax.set_title(title, fontsize="medium")
    ax.grid(which="major", color="0.88", linewidth=0.6)
    ax.set_axisbelow(True)
    handles: list[Any] = [Line2D([], [], **look, linewidth=1.1) for look in looks]
    band = Patch(color="0.5", alpha=0.3, linewidth=0)
    band_label = "95% interval; numbers are limits on the doubt" if is_annotated else "95% interval"
    if any(arrows):
        band_label += "; an arrow is an upper limit"
    labels = [textwrap.fill(label, 100) for label in labels]
    style.legend(figure, [*handles, band], [*labels, band_label], loc="outside lower center", frameon=False)
    figure.set_figheight(figure.get_figheight() + 0.2 * len(labels))
    return style.saved_or_returned(figure, path)
