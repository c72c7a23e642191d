"""Two records say what shots came to. `Verdicts` says it shot by shot, and `Outcomes` adds it up.

Every engine, the estimate and the decoding of stored results report in these two records. So whatever else a shot can
come to is added here, in one place.
"""

from collections.abc import Callable
from threading import Event
from typing import NamedTuple

import numpy as np

from qhft.codes.gf2 import Array
from qhft.models.tradeoff import Tradeoff
from qhft.shots import reviews
from qhft.shots.reviews import Lottery, Review, Reviews


class Verdicts(NamedTuple):
    """Verdicts say what became of each of some shots. A shot that is discarded is neither wrong nor given up."""

    wrong: Array  # [shot, byte]: the observables that are predicted wrongly, bit-packed
    gave_up: Array  # [shot]: the decoder found no explanation
    discarded: Array  # [shot]
    doubts: Array | None = None  # [shot], if they are to be reported

    @classmethod
    def joined(cls, parts: "list[Verdicts]") -> "Verdicts":
        """Returns the verdicts on all the shots of some parts, in their order."""
        return cls(*(None if arrays[0] is None else np.concatenate(arrays) for arrays in zip(*parts, strict=True)))  # type: ignore[arg-type]

    def of_shots(self, shots: Array) -> "Verdicts":
        """Returns the verdicts on the shots that this index picks."""
        return Verdicts(*(None if array is None else array[shots] for array in self))  # type: ignore[arg-type]

    @property
    def failed(self) -> Array:
        """Marks the shots that count as errors."""
        return np.asarray(self.wrong.any(axis=1) | self.gave_up)

    @property
    def is_reviewable(self) -> Array:
        """Marks the failures in which the decoder did give an outcome."""
        return np.asarray(self.wrong.any(axis=1) & ~self.gave_up)


class Judged(NamedTuple):
    """This is a batch of shots with their verdicts. Equal shots may share a row."""

    verdicts: Verdicts
    counts: Array  # how many shots each row stands for
    review_of: Callable[[int], Review]  # takes the row of a failure
    retries: int = 0  # how often a preparation was repeated, in all its shots

    @classmethod
    def singly(cls, verdicts: Verdicts, review_of: Callable[[int], Review]) -> "Judged":
        """Returns a batch in which each row is one shot."""
        return cls(verdicts, np.ones(len(verdicts.gave_up), np.int64), review_of)


class Outcomes(NamedTuple):
    """Outcomes count what some shots came to. The shots that are not counted here were decoded rightly."""

    errors: int = 0
    gave_up: int = 0  # the errors in which the decoder found no explanation
    discards: int = 0
    reviews: Reviews = Reviews()  # of some of the errors in which it did not give up
    tradeoff: Tradeoff = Tradeoff()
    retries: int = 0

    def plus(self, other: "Outcomes") -> "Outcomes":
        return Outcomes(
            self.errors + other.errors,
            self.gave_up + other.gave_up,
            self.discards + other.discards,
            self.reviews.plus(other.reviews),
            self.tradeoff.plus(other.tradeoff),
            self.retries + other.retries,
        )

    @property
    def reviewable(self) -> int:
        """In so many errors, the decoder gave a wrong outcome."""
        return self.errors - self.gave_up

    @property
    def missed(self) -> int | None:
        """So many errors are the decoder's own, if its reviews are scaled up to all of them.

        It is None if there are errors to review, and none was reviewed.
        """
        if self.reviewable and not self.reviews.reviewed:
            return None
        return self.gave_up + round(self.reviewable * self.reviews.share)

    def note_missed(self, p: float, scheme: str | None = None) -> None:
        """Tells the user if too many of the errors are the decoder's own, or if that could not be found out."""
        share = None if self.missed is None else self.missed / max(self.errors, 1)
        reviews.note_missed(share, self.reviews.reviewed, p, scheme)


class Scorer:
    """A scorer adds up the verdicts on batches of shots, and sets up to so many failures aside for a review."""

    def __init__(self, most_reviews: int, rng: np.random.Generator) -> None:
        self.outcomes = Outcomes()  # so far, and without reviews
        self._lottery = Lottery(most_reviews, rng)

    def add(self, judged: Judged) -> None:
        verdicts, counts, review_of, retries = judged
        errors = int(counts[verdicts.failed].sum())
        gave_up, discards = int(counts[verdicts.gave_up].sum()), int(counts[verdicts.discarded].sum())
        more = Outcomes(errors, gave_up, discards, retries=retries)
        if verdicts.doubts is not None:
            more = more._replace(tradeoff=Tradeoff.of(verdicts.doubts, verdicts.discarded, verdicts.failed, counts))
        self.outcomes = self.outcomes.plus(more)
        if errors and self._lottery.size:
            self._lottery.enter(counts * verdicts.is_reviewable, review_of)

    def reviewed(self, most: int | None = None, stop: Event | None = None) -> Outcomes:
        """Reviews at most so many of the failures that were set aside, and returns the outcomes with those reviews."""
        return self.outcomes._replace(reviews=self._lottery.reviews(most, stop))
