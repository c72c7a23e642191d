"""The picture of a placement: the data, the ancillas and the couplers in use, over the chip's errors."""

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

from qhft.api.design import Design, Placement, StateDesign, placement_of
from qhft.codes.gf2 import Array
from qhft.errors import InputError
from qhft.files import PathLike
from qhft.noise.noise_models import device_of
from qhft.noise.strengths import total
from qhft.reports import style

_DATA, _ANCILLA = "#0072B2", "#009E73"
_ROUNDS_OF_LAYOUT = 300


def _layout(qubits: list[int], couplers: Sequence[tuple[int, int]]) -> Array:
    """A calibration has no coordinates. These make the distances in the plane follow those along the couplers."""
    rows, columns = np.searchsorted(qubits, np.array(couplers).T)
    distances = shortest_path(
        sparse.csr_array((np.ones(len(rows)), (rows, columns)), (len(qubits),) * 2), directed=False
    )
    distances[np.isinf(distances)] = distances[np.isfinite(distances)].max() * 0.7 + 1
    centred = distances**2 - (distances**2).mean(axis=0)
    values, vectors = np.linalg.eigh((centred.mean(axis=1, keepdims=True) - centred) / 2)
    points = vectors[:, :-3:-1] * np.sqrt(np.maximum(values[:-3:-1], 1e-3))
    weights = np.divide(1, distances**2, out=np.zeros_like(distances), where=distances > 0)
    for _ in range(_ROUNDS_OF_LAYOUT):
        apart = points[:, None] - points
        wanted = points + apart * (distances / np.maximum(np.linalg.norm(apart, axis=2), 1e-9))[:, :, None]
        points = (points + (weights[:, :, None] * wanted).sum(axis=1) / weights.sum(axis=1)[:, None]) / 2
    # Neighbours with numbers in a row mostly lie in a row of the chip.
    steps = (points[columns] - points[rows])[abs(columns - rows) == 1] @ [1, 1j]
    turned = points @ [1, 1j] * np.exp(-0.5j * np.angle((steps**2).sum()))
    turned *= 1j if np.ptp(turned.imag) > 1.2 * np.ptp(turned.real) else 1  # the page is wider than high
    return np.column_stack([turned.real, turned.imag])


def _scale(ax: Axes, artist: object, label: str) -> None:
    bar = ax.figure.colorbar(artist, ax=ax, label=label, shrink=0.6, pad=0.02)  # type: ignore[arg-type]
    bar.ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 3, 5)))
    bar.ax.yaxis.set_major_formatter("{x:g}")
    bar.ax.yaxis.set_minor_formatter(NullFormatter())


def _norm(errors: list[float]) -> LogNorm:
    """A few very bad ones must not take up the whole scale."""
    low, high = np.percentile(np.maximum(errors, 1e-9), [0, 95])
    return LogNorm(low / 1.1, max(high * 1.1, 3 * low), clip=True)


def _draw_chip(ax: Axes, placement: Placement, size: float) -> dict[int, Array]:
    device = device_of(placement.noise)
    assert device
    chip, by_pair = device.strengths, {frozenset(pair): level for pair, level in device.strengths.by_pair}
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
    _scale(ax, ax.add_collection(lines), "Pauli error of a coupler")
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
    _scale(ax, dots, "readout error")
    return points


def draw_placement(design: Design | StateDesign, path: PathLike) -> None:
    """Saves a PNG, SVG or PDF of a design that has couplers. Qubits have their numbers in the circuit."""
    if (placement := placement_of(design)) is None:
        raise InputError("This design couples any qubit to any other, so it has no placement. Design it with couplers.")
    style.check_figure_path(path)
    figure = Figure(figsize=(6, 5) if placement.coordinates else (12, 7), layout="constrained")
    ax, device = figure.add_subplot(), device_of(placement.noise)
    count = len(placement.coordinates) or len({q for pair in device.strengths.couplers for q in pair} if device else ())
    size = float(np.clip(150 / np.sqrt(count), 8, 26))
    points = {q: np.array(place, float) for q, place in placement.coordinates.items()} or _draw_chip(
        ax, placement, size
    )
    for a, b in sorted({(min(pair), max(pair)) for pair in placement.cnots}):
        ax.plot(*np.array([points[a], points[b]]).T, color="black", linewidth=size / 12, zorder=2)
    handles = [Line2D([], [], color="black", linewidth=2)]
    for qubits, colour, marker in ((placement.data, _DATA, "o"), (placement.ancillas, _ANCILLA, "s")):
        look: dict[str, Any] = {"marker": marker, "markeredgecolor": colour, "markerfacecolor": "white", "ls": "none"}
        ax.plot(
            *np.array([points[qubit] for qubit in qubits]).reshape(-1, 2).T,
            **look,
            markersize=size * 1.05,
            markeredgewidth=size / 9,
            zorder=2.5,
        )
        handles.append(Line2D([], [], **look, markersize=10, markeredgewidth=2))
        for qubit in qubits:
            offset, place = ((0, 0), "center") if placement.coordinates else ((0.55 * size, 0.45 * size), "left")
            ax.annotate(
                str(qubit),
                tuple(points[qubit]),
                offset,
                textcoords="offset points",
                ha=place,
                va="center_baseline" if placement.coordinates else "bottom",
                color=colour,
                fontweight="bold",
                fontsize=max(size / 2.4, 7),
                path_effects=[withStroke(linewidth=2, foreground="white")],
                zorder=4,
            )
    ax.set(aspect="equal")
    ax.margins(0.1 if count < 40 else 0.04)
    ax.set_axis_off()
    where = f" on {device.name}" if device and not placement.coordinates else ""
    ax.set_title(
        style.plain_text(f"{design.code.name}{where}: {design.two_qubit_gates} two-qubit gates"), fontsize="medium"
    )
    style.legend(
        figure, handles, ["coupler in use", "data", "ancilla"], loc="outside lower center", ncols=3, frameon=False
    )
    style.save(figure, path)
