"""These ratios answer the paper's question: how often the short sequence fails beside its two rivals.

The rivals are Shor's repetition and the CSS scheme.
"""

import math
from collections.abc import Collection
from typing import NamedTuple

from qhft.counts.point import Point

# A ratio is taken at the least p at which each scheme has failed so often, if there is one.
ENOUGH_ERRORS = 100


class Ratios(NamedTuple):
    """Ratios hold a point for each scheme, all at one p. The first is the one that the others are set against."""

    points: list[Point]

    @property
    def p(self) -> float:
        return self.points[0].p

    @property
    def rates(self) -> list[float]:
        """These are the failure rates of a cycle in a running memory, and otherwise of a shot."""
        return [(point.rate_per_cycle or 0.0) if point.metadata.get("steady") else point.rate for point in self.points]

    @property
    def values(self) -> list[float]:
        """These are the rates over that of the first scheme, so the first value is 1."""
        return [rate / self.rates[0] for rate in self.rates]

    @property
    def uncertainty(self) -> float:
        """This is the relative half-width of the widest 95% interval among the ratios."""
        first, *others = ((1 - point.rate) / point.errors for point in self.points)
        return 1.96 * math.sqrt(first + max(others))


def paper_schemes(compared: Collection[str]) -> list[str]:
    """Returns the short sequence and then its rivals, of those that were compared, or nothing if there is no pair."""
    short = [name for name in ("cyclic", "minimal") if name in compared]
    rivals = [name for name in ("shor", "css") if name in compared]
    return [short[0], *rivals] if short and rivals else []


def ratios(points: list[Point], schemes: list[str], only_p: float | None = None) -> Ratios | None:
    """Returns the ratios of these schemes, or None if there is no p at which all of them have failed.

    They are taken at `only_p` if that is given. Otherwise they are at the least p at which each has failed often
    enough, or failing that where the fewest failures are most.
    """
    failing = {(point.metadata["scheme"], point.p): point for point in points if point.errors}
    candidates = [
        Ratios([failing[scheme, p] for scheme in schemes])
        for p in sorted({point.p for point in points})
        if schemes and only_p in (None, p) and all((scheme, p) in failing for scheme in schemes)
    ]

    def fewest_errors(candidate: Ratios) -> int:
        return min(ENOUGH_ERRORS, *(point.errors for point in candidate.points))

    return max(candidates, key=fewest_errors, default=None)
