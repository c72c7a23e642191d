"""The counts of one point."""

from dataclasses import dataclass, field
from typing import Any

from qhft.counts.tally import added_flips
from qhft.engines import rates


@dataclass(frozen=True)
class Point:
    """`errors` of `shots` failed. `metadata` says of what; `seconds` is sampling and decoding, summed over workers."""

    metadata: dict[str, Any]
    shots: int
    errors: int
    seconds: float
    _flips: tuple[int, ...] = field(default=(), repr=False)
    _operators: tuple[str, ...] = field(default=(), repr=False, compare=False)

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

    @property
    def errors_x(self) -> int | None:
        """The shots in which any logical X operator is flipped, if the run counted observables."""
        return self._flips[0] if self._flips else None

    @property
    def errors_z(self) -> int | None:
        return self._flips[1] if self._flips else None

    @property
    def observables(self) -> list[dict[str, Any]] | None:
        """The `name`, `operator` and `errors` of each of `Code.logicals`. A counts file does not hold the operators."""
        found = [
            {
                "name": f"{'XZ'[i % 2]}{i // 2 + 1}",
                "operator": self._operators[i] if self._operators else None,
                "errors": errors,
            }
            for i, errors in enumerate(self._flips[2:])
        ]
        return found or None

    def to_dict(self) -> dict[str, Any]:
        keys = ("p", "shots", "errors", "seconds", "rate", "low", "high", "rate_per_cycle")
        more = ("errors_x", "errors_z", "observables") * bool(self._flips)
        return {key: getattr(self, key) for key in keys + more} | self.metadata

    def _extended(self, shots: int, errors: int, seconds: float, flips: tuple[int, ...]) -> "Point":
        totals = self.shots + shots, self.errors + errors, self.seconds + seconds
        return Point(self.metadata, *totals, added_flips(self.shots, self._flips, flips), self._operators)


extended = Point._extended  # noqa: SLF001 (for the other modules here, but not for users)
