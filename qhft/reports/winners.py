"""Which scheme wins where, in one sentence."""

from qhft.counts.point import Point


def leaders(points: list[Point]) -> list[Point]:
    """At the least p that has failures: the best point, and then those whose intervals reach its own."""
    p = min(point.p for point in points if point.errors)

    def interval(point: Point) -> tuple[float, float]:
        if point.metadata.get("steady"):
            return point.cycle_low or 0.0, point.cycle_high or 0.0
        return point.low, point.high

    ranked = sorted((point for point in points if point.p == p), key=lambda point: interval(point)[1])
    return [point for point in ranked if interval(point)[0] <= interval(ranked[0])[1]]


def _winners(points: list[Point]) -> str:
    found = leaders(points)
    p, best = found[0].p, [point.metadata for point in found]
    names = [
        setup["scheme"] + f" with {setup.get('decoder_name', setup['decoder'])}" * ("steady" in setup) for setup in best
    ]
    who = (
        f"{names[0]} fails"
        if len(names) == 1
        else f"{', '.join(names[:-1])} and {names[-1]}, which are too close to tell apart, fail"
    )
    return f"{who} least{' per cycle' * ('steady' in points[0].metadata)} at p = {p:g}"


def summary(shots: list[Point], memory: list[Point] | None, only_p: float | None = None) -> str:
    """The `memory` is None if it was skipped."""
    is_skipped = memory is None
    shots, memory = ([point for point in points if only_p in (None, point.p)] for points in (shots, memory or []))
    if not any(point.errors for point in shots):
        return "No shot failed, so there is no winner yet: raise p or the number of shots."
    setup = shots[0].metadata
    first = (
        f"For {setup['cycles']} cycle{'s' * (setup['cycles'] > 1)} with "
        f"{setup.get('decoder_name', setup['decoder'])}, {_winners(shots)}"
    )
    if is_skipped:
        return f"{first}."
    if not any(point.errors for point in memory):
        return f"{first}; a running memory needs {'more shots' if memory else 'a lower p'}."
    return f"{first}; in a running memory, {_winners(memory)}."


def best_scheme(shots: list[Point], memory: list[Point], only_p: float | None = None) -> str | None:
    """In a running memory, or in the shots if no memory has failed."""
    for points in (memory, shots):
        points = [point for point in points if only_p in (None, point.p)]
        if any(point.errors for point in points):
            return str(leaders(points)[0].metadata["scheme"])
    return None
