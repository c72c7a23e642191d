"""This module draws an error budget as a bar for each group of its noise."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from qhft.analysis.budgeting import Budget
from qhft.files import PathLike
from qhft.reports import style

_MOST_BARS = 30
_COLOUR, _COLOUR_OF_THE_REST = "#0072B2", "0.7"


def plot_budget(budget: Budget, path: PathLike | None = None) -> Figure | None:
    """Saves a PNG, SVG or PDF with a bar for each group's share, and its 95% interval.

    If there are more than 30 groups, a last bar adds up all but the largest.

    Without a `path`, it returns the figure instead, which a notebook shows.
    """
    style.check_figure_path(path)
    shown = budget.groups if len(budget.groups) <= _MOST_BARS else budget.groups[: _MOST_BARS - 1]
    rest = budget.groups[len(shown) :]
    names = [style.plain_text(group.name[:40]) for group in shown]
    shares, lows, highs = np.array([group[1:] for group in shown]).T
    figure = style.Picture(figsize=(7.2, 1.9 + 0.24 * (len(shown) + bool(rest))), layout="constrained")
    ax = figure.subplots()
    reaches = [shares - lows, highs - shares]
    ax.barh(range(len(shown)), shares, color=_COLOUR, xerr=reaches, error_kw={"linewidth": 0.9, "capsize": 2})
    if rest:
        ax.barh(len(shown), sum(group.share for group in rest), color=_COLOUR_OF_THE_REST)
        names.append(f"{len(rest):,} others")
    ax.set_yticks(range(len(names)), names)
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.set(xlabel="share of the failures, with its 95% interval", ylabel=budget.by)
    ax.axvline(0, color="black", linewidth=0.8)
    ax.grid(axis="x", color="0.88", linewidth=0.6)
    ax.set_axisbelow(True)
    settings, [name] = style.names([budget.metadata])
    figures = f"At p = {budget.p:g}, a shot fails with {budget.rate:.3g}, and the slope is {budget.slope:.2f}."
    figure.suptitle(f"{name}\n{settings}\n{figures}", fontsize="medium")
    return style.saved_or_returned(figure, path)
