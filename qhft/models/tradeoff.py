"""A tradeoff says how many shots would be discarded, and how many would still fail, at each limit on the doubt."""

import math
import operator
from typing import Any, NamedTuple

import numpy as np

from qhft.codes.gf2 import Array
from qhft.errors import note
from qhft.models.rates import interval
from qhft.tables import Table, number

_LIMITS_A_DECADE = 4
MAX_DOUBTS = tuple(10 ** (-step / _LIMITS_A_DECADE) for step in range(8 * _LIMITS_A_DECADE + 1))
_ASCENDING = np.array(MAX_DOUBTS[::-1])
# Below this limit, doubts are known to be too low, so they are not held against the failures.
_LEAST_CHECKED = 1e-3
# The doubts may be off by this factor, and the failures by so many standard deviations, before the user is told.
_TOLERATED_FACTOR, _DEVIATIONS = 1.25, 4


def levels_of(doubts: Array) -> Array:
    """Returns for each doubt the number of the limits that it does not exceed. That is at least 1."""
    return np.asarray(len(MAX_DOUBTS) - np.searchsorted(_ASCENDING, doubts))


def _is_above(count: float, other: float) -> bool:
    """Says whether a count exceeds another by more than is tolerated, when one of them is a Poisson count."""
    return math.sqrt(count) > math.sqrt(_TOLERATED_FACTOR * other + 1) + _DEVIATIONS / 2


class Tradeoff(NamedTuple):
    """A tradeoff has an entry for each of `MAX_DOUBTS`, or none at all if the doubts were not counted."""

    discards: tuple[int, ...] = ()  # with the shots that are discarded for another reason
    errors: tuple[int, ...] = ()

    @classmethod
    def of(cls, doubts: Array, discarded: Array, failed: Array, counts: Array) -> "Tradeoff":
        """Returns the tradeoff of some rows, each of which stands for so many equal shots."""
        levels = levels_of(doubts) * ~discarded
        shots, errors = np.zeros((2, len(MAX_DOUBTS) + 1), np.int64)
        np.add.at(shots, levels, counts)
        np.add.at(errors, levels[failed], counts[failed])
        return cls(tuple(np.cumsum(shots)[:-1].tolist()), tuple((errors.sum() - np.cumsum(errors)[:-1]).tolist()))

    def plus(self, other: "Tradeoff") -> "Tradeoff":
        if not (self.errors and other.errors):
            return self if self.errors else other
        return Tradeoff(*(tuple(map(operator.add, *pair)) for pair in zip(self, other, strict=True)))

    def rows(self) -> list[dict[str, Any]] | None:
        """Returns the tradeoff as users get it, or None if it was not counted."""
        rows = zip(MAX_DOUBTS, self.discards, self.errors, strict=False)
        return [dict(zip(("max_doubt", "discards", "errors"), row, strict=True)) for row in rows] or None

    def note_miscalibration(self, shots: int, p: float) -> None:
        """Tells the user if these shots, whose tradeoff this is, fail far more or far less than their doubts say."""
        if not self.errors:
            return
        # Each shot's doubt lies between two limits, which bound the failures that are due.
        between = np.diff([*self.discards, shots])
        most_due = np.cumsum((between * np.array(MAX_DOUBTS))[::-1])[::-1]
        least_due = float(between[:-1] @ np.array(MAX_DOUBTS[1:]))
        limits = (entry for entry in zip(MAX_DOUBTS, self.errors, most_due, strict=True) if entry[0] >= _LEAST_CHECKED)
        if excess := next((entry for entry in limits if _is_above(*entry[1:])), None):
            limit, errors, due = excess
            note(
                f"At p = {p:g}, the doubts are too low: {errors:,} shots with a doubt of up to {limit:.2g} failed, "
                f"where at most {due:,.0f} were due. Check that the noise fits the shots, or try a larger --width."
            )
        elif _is_above(least_due, self.errors[0]):
            note(
                f"At p = {p:g}, the doubts are too high: {self.errors[0]:,} shots failed, where at least "
                f"{least_due:,.0f} were due. Check that the noise fits the shots."
            )


def tradeoff_table(tradeoff: list[dict[str, Any]], shots: int) -> Table:
    """Lays out a tradeoff of so many shots, up to the first limit that leaves no error.

    A limit that discards no more than the one before is left out.
    """
    rows: dict[int, list[str]] = {}
    for limit, discards, errors in (row.values() for row in tradeoff):
        kept = shots - discards
        found: list[Any] = [errors / kept, *interval(errors, kept)] if kept else [None] * 3
        cells = [f"{limit:.3g}", f"{discards:,}", number(discards / max(shots, 1)), f"{errors:,}", *map(number, found)]
        rows.setdefault(discards, cells)
        if not errors:
            break
    return Table(["max doubt", "discards", "share", "errors", "rate", "95% low", "95% high"], rows.values())
