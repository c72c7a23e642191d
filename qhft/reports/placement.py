"""This module draws a placement: the data, the ancillas and the couplers in use, over the chip's errors."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from matplotlib.ticker import LogLocator, NullFormatter
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from qhft.codes.gf2 import Array
from qhft.files import PathLike
from qhft.noise.noise_models import device_of
from qhft.noise.strengths import total
from qhft.reports import style
from qhft.searches.designs import Placement

_DATA, _ANCILLA = "#0072B2", "#009E73"
_ROUNDS_OF_LAYOUT = 300


def _layout(qubits: list[int], couplers: Sequence[tuple[int, int]]) -> Array:
    """Returns coordinates for the sorted `qubits`, as [qubit, 2], since a calibration has none.

    The distances in the plane are made to follow those along the couplers.
    """
    rows, columns = np.searchsorted(qubits, np.array(couplers).T)
    distances = shortest_path(
        sparse.csr_array((np.ones(len(rows)), (rows, columns)), (len(qubits),) * 2), directed=False
    )
    # Parts of the chip that no coupler joins are kept a fair way apart.
    distances[np.isinf(distances)] = distances[np.isfinite(distances)].max() * 0.7 + 1
    # Classical multidimensional scaling gives the first guess.
    centred = distances**2 - (distances**2).mean(axis=0)
    values, vectors = np.linalg.eigh((centred.mean(axis=1, keepdims=True) - centred) / 2)
    points = vectors[:, :-3:-1] * np.sqrt(np.maximum(values[:-3:-1], 1e-3))
    # Each round moves every qubit halfway to where the others would have it, with most weight on the nearest.
    weights = np.divide(1, distances**2, out=np.zeros_like(distances), where=distances > 0)
    for _ in range(_ROUNDS_OF_LAYOUT):
        apart = points[:, None] - points
        wanted = points + apart * (distances / np.maximum(np.linalg.norm(apart, axis=2), 1e-9))[:, :, None]
        points = (points + (weights[:, :, None] * wanted).sum(axis=1) / weights.sum(axis=1)[:, None]) / 2
    # Neighbours with numbers in a row mostly lie in a row of the chip.
    steps = (points[columns] - points[rows])[abs(columns - rows) == 1] @ [1, 1j]
    turned = points @ [1, 1j] * np.exp(-0.5j * np.angle((steps**2).sum()))
    if np.ptp(turned.imag) > 1.2 * np.ptp(turned.real):
        turned *= 1j  # the page is wider than high
    return np.column_stack([turned.real, turned.imag])


def _add_colour_bar(ax: Axes, artist: object, label: str) -> None:
    bar = ax.figure.colorbar(artist, ax=ax, label=label, shrink=0.6, pad=0.02)  # type: ignore[arg-type]
    bar.ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 3, 5)))
    bar.ax.yaxis.set_major_formatter("{x:g}")
    bar.ax.yaxis.set_minor_formatter(NullFormatter())


def _norm(errors: list[float]) -> LogNorm:
    """Returns a scale of colours for these errors, which a few very bad ones do not take up whole."""
    low, high = np.percentile(np.maximum(errors, 1e-9), [0, 95])
    return LogNorm(low / 1.1, max(high * 1.1, 3 * low), clip=True)


def _draw_chip(ax: Axes, placement: Placement, size: float) -> dict[int, Array]:
    """Draws the chip's couplers and qubits, coloured by their errors, and returns the position of each qubit."""
    device = device_of(placement.noise)
    assert device
    chip = device.strengths
    by_pair = {frozenset(pair): level for pair, level in chip.by_pair}
    qubits = sorted({qubit for pair in chip.couplers for qubit in pair})
    points = dict(zip(qubits, _layout(qubits, chip.couplers), strict=True))
    errors = [max(total(by_pair.get(frozenset(pair), chip.pair)) * device.p, 1e-9) for pair in chip.couplers]
    lines = LineCollection(
        [[points[a], points[b]] for a, b in chip.couplers],
        cmap="YlOrRd",
        norm=_norm(errors),
        linewidths=size / 3.5,
        zorder=1,
    )
    lines.set_array(errors)
    _add_colour_bar(ax, ax.add_collection(lines), "Pauli error of a coupler")
    by_qubit = dict(chip.by_qubit)
    readouts = [max(by_qubit.get(qubit, chip).spam * device.p, 1e-9) for qubit in qubits]
    dots = ax.scatter(
        [x for x, _ in points.values()],
        [y for _, y in points.values()],
        s=(0.7 * size) ** 2,
        c=readouts,
        cmap="Greys",
        norm=_norm(readouts),
        edgecolors="0.4",
        linewidths=0.5,
        zorder=3,
    )
    _add_colour_bar(ax, dots, "readout error")
    return points


def _draw_qubits(
    ax: Axes, qubits: list[int], points: dict[int, Array], colour: str, marker: str, size: float, *, is_on_chip: bool
) -> Line2D:
    """Marks these qubits at their `points`, with their numbers, and returns their handle for the legend."""
    look: dict[str, Any] = {"marker": marker, "markeredgecolor": colour, "markerfacecolor": "white", "ls": "none"}
    ax.plot(
        *np.array([points[qubit] for qubit in qubits]).reshape(-1, 2).T,
        **look,
        markersize=size * 1.05,
        markeredgewidth=size / 9,
        zorder=2.5,
    )
    # On a chip the marker holds the dot of the readout error, so the number goes beside it.
    for qubit in qubits:
        ax.annotate(
            str(qubit),
            tuple(points[qubit]),
            (0.55 * size, 0.45 * size) if is_on_chip else (0, 0),
            textcoords="offset points",
            ha="left" if is_on_chip else "center",
            va="bottom" if is_on_chip else "center_baseline",
            color=colour,
            fontweight="bold",
            fontsize=max(size / 2.4, 7),
            path_effects=[withStroke(linewidth=2, foreground="white")],
            zorder=4,
        )
    return Line2D([], [], **look, markersize=10, markeredgewidth=2)


def save_picture(placement: Placement, code_name: str, two_qubit_gates: int, path: PathLike) -> None:
    """Draws a placement under a title with the code's name and the number of gates, and saves the figure."""
    style.check_figure_path(path)
    is_on_chip = not placement.coordinates
    figure = Figure(figsize=(12, 7) if is_on_chip else (6, 5), layout="constrained")
    ax = figure.add_subplot()
    device = device_of(placement.noise)
    couplers = device.strengths.couplers if device else ()
    count = len(placement.coordinates) or len({qubit for pair in couplers for qubit in pair})
    size = float(np.clip(150 / np.sqrt(count), 8, 26))
    if is_on_chip:
        points = _draw_chip(ax, placement, size)
        width, height = np.ptp(list(points.values()), axis=0)
        # The page follows the chip's shape, with room for the two colour bars.
        figure.set_figwidth(3 + min(6.2 * width / max(height, 1e-9), 9))
    else:
        points = {qubit: np.array(place, float) for qubit, place in placement.coordinates.items()}
    for a, b in sorted({(min(pair), max(pair)) for pair in placement.cnots}):
        ax.plot(*np.array([points[a], points[b]]).T, color="black", linewidth=size / 12, zorder=2)
    handles = [
        Line2D([], [], color="black", linewidth=2),
        _draw_qubits(ax, placement.data, points, _DATA, "o", size, is_on_chip=is_on_chip),
        _draw_qubits(ax, placement.ancillas, points, _ANCILLA, "s", size, is_on_chip=is_on_chip),
    ]
    ax.set(aspect="equal")
    ax.margins(0.1 if count < 40 else 0.04)
    ax.set_axis_off()
    where = f" on {device.name}" if device and is_on_chip else ""
    ax.set_title(style.plain_text(f"{code_name}{where}: {two_qubit_gates} two-qubit gates"), fontsize="medium")
    style.legend(
        figure, handles, ["coupler in use", "data", "ancilla"], loc="outside lower center", ncols=3, frameon=False
    )
    style.save(figure, path)
