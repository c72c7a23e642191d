"""Several codes are ranked here by the failures of their best schemes, for each logical qubit.

A block of k logical qubits that fails with some rate counts as k qubits that fail independently and give that rate. So
every code is set against the others for the same number of logical qubits.
"""

from collections.abc import Sequence
from typing import NamedTuple

from matplotlib.figure import Figure

from qhft.counts.point import Point, rates_of
from qhft.counts.shown_names import decoder_name, shown_setup, with_distinct_codes
from qhft.files import PathLike
from qhft.models import rates
from qhft.reports import memories, plotting, style
from qhft.reports.ratios import ENOUGH_ERRORS


class CodeRank(NamedTuple):
    """This is the best `scheme` and `decoder` of a `code` [[n, k]] at `p`, with its `qubits` in all.

    `rate` is its failure rate for one logical qubit, with the 95% interval from `low` to `high`. That is the rate of a
    cycle if the codes are ranked in a running memory, and else of a shot.
    """

    code: str
    n: int
    k: int
    scheme: str
    decoder: str
    qubits: int
    p: float
    rate: float
    low: float
    high: float


def _rate(point: Point) -> rates.Rate:
    """Returns the rate of a steady point's cycle or of any other point's shot, for one logical qubit."""
    of_block = rates_of(point).per("cycle" if point.metadata.get("steady") else "shot")
    assert of_block
    return rates.Rate(*(rates.any_of(value, 1 / point.metadata["k"]) for value in of_block))


def _best(points: list[Point], p: float) -> Point | None:
    """Returns the point at this p whose interval ends lowest, so that one with few shots does not win by luck."""
    return min((point for point in points if point.p == p), key=lambda point: _rate(point).high, default=None)


def best_points(by_code: Sequence[list[Point]], only_p: float | None) -> list[Point] | None:
    """Returns the best point of each code, all at one p, or None if the codes have no p in common.

    That is `only_p` if it is given. Otherwise it is the least p at which each has failed often enough, or failing that
    where the fewest failures are most.
    """
    ps = sorted({point.p for points in by_code for point in points if point.p and only_p in (None, point.p)})
    found = ([*filter(None, (_best(points, p) for points in by_code))] for p in ps)
    complete = [best for best in found if len(best) == len(by_code)]
    return max(complete, key=lambda best: min(ENOUGH_ERRORS, *(point.errors for point in best)), default=None)


def ranking(best: list[Point]) -> list[CodeRank]:
    """Returns a row for each code's best point, with the one that fails least first."""
    rows = []
    for point, setup in zip(best, with_distinct_codes(list(map(shown_setup, best))), strict=True):
        names = setup["code"], setup["n"], setup["k"], setup["scheme"], decoder_name(setup), setup["qubits"]
        rows.append(CodeRank(*names, point.p, *_rate(point)))
    return sorted(rows, key=lambda row: (row.rate or row.high, row.high))


def plot_codes(by_code: Sequence[list[Point]], best: list[Point], path: PathLike) -> None:
    """Saves the curve of each code's best scheme, for one logical qubit."""
    curves = (
        [point for point in points if point.metadata["scheme"] == winner.metadata["scheme"]]
        for points, winner in zip(by_code, best, strict=True)
    )
    is_steady = best[0].metadata.get("steady")
    points = [point for curve in curves for point in (memories.as_one_curve(curve) if is_steady else curve)]
    figure = Figure(figsize=(7.2, 4.8), layout="constrained")
    ax = figure.subplots()
    plotting.draw(ax, points, unit="qubit")
    style.share_legend(figure, ax)
    style.save(figure, path)
