"""These functions find which scheme of a comparison fails least, and say so in one sentence."""

from qhft.counts.point import Point
from qhft.counts.shown_names import decoder_name, plural


def leaders(points: list[Point]) -> list[Point]:
    """Returns the best point at the least p that has failures, and then those whose intervals reach its own."""
    p = min(point.p for point in points if point.errors)

    def interval(point: Point) -> tuple[float, float]:
        if point.metadata.get("steady"):
            return point.cycle_low or 0.0, point.cycle_high or 0.0
        return point.low, point.high

    ranked = sorted((point for point in points if point.p == p), key=lambda point: interval(point)[1])
    return [point for point in ranked if interval(point)[0] <= interval(ranked[0])[1]]


def _winners(points: list[Point]) -> str:
    """Returns the clause that names the leaders among these points."""
    best = leaders(points)
    names = []
    for setup in (point.metadata for point in best):
        names.append(f"{setup['scheme']} with {decoder_name(setup)}" if "steady" in setup else setup["scheme"])
    who = (
        f"{names[0]} fails"
        if len(names) == 1
        else f"{', '.join(names[:-1])} and {names[-1]}, which are too close to tell apart, fail"
    )
    least = "least per cycle" if "steady" in points[0].metadata else "least"
    return f"{who} {least} at p = {best[0].p:g}"


def _at(points: list[Point], only_p: float | None) -> list[Point]:
    return [point for point in points if only_p in (None, point.p)]


def summary(shots: list[Point], memory: list[Point] | None, only_p: float | None = None) -> str:
    """Returns a sentence on which scheme fails least, in the shots and in the running `memory`.

    The `memory` is None if it was skipped. With `only_p`, only the points at that p count.
    """
    is_skipped = memory is None
    shots, memory = _at(shots, only_p), _at(memory or [], only_p)
    if not any(point.errors for point in shots):
        return "No shot failed, so there is no winner yet: raise p or the number of shots."
    setup = shots[0].metadata
    first = f"For {setup['cycles']} {plural('cycle', setup['cycles'])} with {decoder_name(setup)}, {_winners(shots)}"
    if is_skipped:
        return f"{first}."
    if not any(point.errors for point in memory):
        return f"{first}; a running memory needs {'more shots' if memory else 'a lower p'}."
    return f"{first}; in a running memory, {_winners(memory)}."


def best_scheme(shots: list[Point], memory: list[Point], only_p: float | None = None) -> str | None:
    """Returns the scheme that fails least in a running memory, or in the shots if no memory has failed.

    It is None if nothing has failed. With `only_p`, only the points at that p count.
    """
    for points in (_at(memory, only_p), _at(shots, only_p)):
        if any(point.errors for point in points):
            return str(leaders(points)[0].metadata["scheme"])
    return None
