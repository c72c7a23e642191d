"""The paper's question: how often the short sequence fails beside Shor's repetition and the CSS scheme."""

import math
from collections.abc import Collection
from typing import NamedTuple

from qhft.counts.point import Point

# A ratio is taken at the least p at which each scheme has failed so often, if there is one.
_ENOUGH_ERRORS = 100


class Ratios(NamedTuple):
    """A point for each scheme, all at one p. The first is the one that the others are set against."""

    points: list[Point]

    @property
    def p(self) -> float:
        return self.points[0].p

    @property
    def rates(self) -> list[float]:
        """Of a cycle in a running memory, and otherwise of a shot."""
        return [(point.rate_per_cycle or 0.0) if point.metadata.get("steady") else point.rate for point in self.points]

    @property
    def values(self) -> list[float]:
        return [rate / self.rates[0] for rate in self.rates]

    @property
    def uncertainty(self) -> float:
        """The relative half-width of the widest 95% interval among the ratios."""
        first, *others = ((1 - point.rate) / point.errors for point in self.points)
        return 1.96 * math.sqrt(first + max(others))


def paper_schemes(compared: Collection[str]) -> list[str]:
    """The short sequence, and then those of its two rivals that were compared. Empty if that makes no pair."""
    short = [name for name in ("cyclic", "minimal") if name in compared]
    rivals = [name for name in ("shor", "css") if name in compared]
    return [short[0], *rivals] if short and rivals else []


def ratios(points: list[Point], schemes: list[str], only_p: float | None = None) -> Ratios | None:
    """None if there is no p at which all of these schemes have failed."""
    failing = {(point.metadata["scheme"], point.p): point for point in points if point.errors}
    candidates = [
        Ratios([failing[scheme, p] for scheme in schemes])
        for p in sorted({point.p for point in points})
        if schemes and only_p in (None, p) and all((scheme, p) in failing for scheme in schemes)
    ]
    return max(candidates, key=lambda found: min(_ENOUGH_ERRORS, *(x.errors for x in found.points)), default=None)
