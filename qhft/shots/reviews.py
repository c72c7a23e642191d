"""Reviews tell how many failures are the decoder's own.

A failure is *missed* if the search gave no outcome, or if a likelier one exists than that which it gave. To tell the
second, a *review* searches the shot again, much wider. That is slow, so only a random sample of the failures gets one.
"""

import math
from collections.abc import Callable, Iterable
from threading import Event
from typing import NamedTuple

import numpy as np

from qhft.codes.gf2 import Array
from qhft.errors import note

# Above this share of missed failures, a rate says more of the decoder than of the circuit.
MOST_MISSED = 0.1
# A sample grows from the first size to the second, until it is plain on which side of that share it lies.
LEAST_SAMPLE, MOST_SAMPLE = 40, 200
# A batch of shots has no more reviews than this.
MOST_A_BATCH = 8
# These are the verdicts of one review. A failure that is too long to search again is left out of the sample.
UPHELD, OVERTURNED, TOO_LONG = 0, 1, -1

# A review searches one failure again when it is called, and returns the verdict.
Review = Callable[[], int]


class Reviews(NamedTuple):
    """So many failures were `reviewed`, and for so many of those a likelier outcome was found."""

    reviewed: int = 0
    overturned: int = 0

    def plus(self, other: "Reviews") -> "Reviews":
        return Reviews(self.reviewed + other.reviewed, self.overturned + other.overturned)

    @classmethod
    def of(cls, reviews: Iterable[Review]) -> "Reviews":
        """Carries these reviews out, until there are enough."""
        done = cls()
        for review in reviews:
            verdict = review()
            done = done.plus(cls(int(verdict != TOO_LONG), int(verdict == OVERTURNED)))
            if done.are_enough:
                break
        return done

    @property
    def are_enough(self) -> bool:
        """Says whether the sample is large enough to tell if the share of missed failures deserves a note."""
        deviation = math.sqrt(MOST_MISSED * (1 - MOST_MISSED) / max(self.reviewed, 1))
        is_plain = abs(self.share - MOST_MISSED) > 2 * deviation
        return self.reviewed >= (LEAST_SAMPLE if is_plain else MOST_SAMPLE)

    @property
    def share(self) -> float:
        """This share of the reviewed failures was overturned."""
        return self.overturned / max(self.reviewed, 1)


class Lottery:
    """A lottery picks up to `size` failures for a review, each with the same chance, while they come a few at a time.

    Every failure draws a random ticket, and those with the lowest win. The tickets do not come from the sampler's own
    random numbers, so that reviews change no count.
    """

    def __init__(self, size: int, rng: np.random.Generator) -> None:
        self.size = size
        self.rng = rng.spawn(1)[0] if size else rng
        self.winners: list[tuple[float, Review]] = []

    def enter(self, counts: Array, review_of: Callable[[int], Review]) -> None:
        """Enters some failures, of which entry i stands for `counts[i]` equal ones.

        `review_of(i)` is called at once for each winner, and what it returns must hold on to all that the review needs.
        """
        total = int(counts.sum())
        if not (drawn := min(total, self.size)):
            return
        # These are the lowest of `total` exponential tickets, in ascending order, and they fall to random failures.
        tickets = np.cumsum(self.rng.standard_exponential(drawn) / (total - np.arange(drawn)))
        if len(self.winners) == self.size:
            tickets = tickets[tickets < self.winners[-1][0]]
        if not len(tickets):
            return
        entries = np.searchsorted(np.cumsum(counts), self.rng.choice(total, len(tickets), replace=False), "right")
        self.winners += zip(tickets.tolist(), map(review_of, entries.tolist()), strict=True)
        self.winners = sorted(self.winners, key=lambda winner: winner[0])[: self.size]

    def reviews(self, most: int | None = None, stop: Event | None = None) -> Reviews:
        """Reviews at most so many of the winners, and no more once `stop` is set."""
        return Reviews.of(review for _, review in self.winners[:most] if not (stop and stop.is_set()))


def note_missed(share: float | None, reviewed: int, p: float, scheme: str | None = None) -> None:
    """Tells the user if too large a `share` of the failures was missed, or if that is unknown, for which it is None.

    `reviewed` is the size of the sample that showed the share. The note names any `scheme`.
    """
    where = f"At p = {p:g}{f' with {scheme}' if scheme else ''}"
    if share is None:
        note(
            f"{where}, no failure could be searched again, so it is not known how many are the decoder's own. "
            "Try a larger --width, and see whether the rate falls."
        )
    elif share > MOST_MISSED:
        sample = f", by a second search of {reviewed:,} of them" if reviewed else ""
        note(
            f"{where}, the decoder missed the likeliest outcome in {share:.0%} of the failures{sample}. So this "
            "rate measures the decoder and not the circuit. Try a larger --width, and see whether the rate falls."
        )
