"""Which scheme wins where, in one sentence."""

from qhft.counts.point import Point


def _winners(points: list[Point]) -> str:
    """At the least p that has failures. A scheme whose interval reaches the best one's is named with it."""
    p = min(point.p for point in points if point.errors)
    spans = []
    for point in (point for point in points if point.p == p):
        low, high = (point.cycle_low, point.cycle_high) if point.metadata.get("steady") else (point.low, point.high)
        spans.append((high or 0, low or 0, point.metadata))
    spans.sort(key=lambda span: span[0])
    best = [setup for _, low, setup in spans if low <= spans[0][0]]
    names = [
        setup["scheme"] + f" with {setup.get('decoder_name', setup['decoder'])}" * ("steady" in setup) for setup in best
    ]
    who = (
        f"{names[0]} fails"
        if len(names) == 1
        else f"{', '.join(names[:-1])} and {names[-1]}, which are too close to tell apart, fail"
    )
    return f"{who} least{' per cycle' * ('steady' in points[0].metadata)} at p = {p:g}"


def summary(shots: list[Point], memory: list[Point], only_p: float | None = None) -> str:
    shots, memory = ([point for point in points if only_p in (None, point.p)] for points in (shots, memory))
    if not any(point.errors for point in shots):
        return "No shot failed, so there is no winner yet: raise p or the number of shots."
    setup = shots[0].metadata
    first = (
        f"For {setup['cycles']} cycle{'s' * (setup['cycles'] > 1)} with "
        f"{setup.get('decoder_name', setup['decoder'])}, {_winners(shots)}"
    )
    if not any(point.errors for point in memory):
        return f"{first}; a running memory needs {'more shots' if memory else 'a lower p'}."
    return f"{first}; in a running memory, {_winners(memory)}."
