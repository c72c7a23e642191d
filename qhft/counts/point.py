"""The counts of one point."""

from dataclasses import dataclass
from typing import Any

from qhft.engines import rates


@dataclass(frozen=True)
class Point:
    """`errors` of `shots` failed. `metadata` says of what; `seconds` is sampling and decoding, summed over workers."""

    metadata: dict[str, Any]
    shots: int
    errors: int
    seconds: float

    @property
    def p(self) -> float:
        return float(self.metadata["p"])

    @property
    def rate(self) -> float:
        return self.errors / max(self.shots, 1)

    @property
    def low(self) -> float:
        """Of the 95% Clopper-Pearson interval."""
        return float(rates.interval(self.errors, self.shots)[0])

    @property
    def high(self) -> float:
        return float(rates.interval(self.errors, self.shots)[1])

    @property
    def rate_per_cycle(self) -> float | None:
        """None if the interval reaches saturation, where the rate a shot says nothing of it."""
        cycles, k = self.metadata["cycles"], self.metadata["k"]
        return None if rates.per_cycle(self.high, cycles, k) is None else rates.per_cycle(self.rate, cycles, k)

    def to_dict(self) -> dict[str, Any]:
        keys = ("p", "shots", "errors", "seconds", "rate", "low", "high", "rate_per_cycle")
        return {key: getattr(self, key) for key in keys} | self.metadata
