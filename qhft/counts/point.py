"""The counts of one point."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from qhft.counts.tally import added
from qhft.engines import rates
from qhft.engines.sampler import Durations, Sample


@dataclass(frozen=True)
class Point:
    """`errors` of `shots` failed. `metadata` says of what; `seconds` is sampling and decoding, summed over workers.

    In a steady run, a shot is one cycle from a clean state and all that follows until the state is clean again.
    """

    metadata: dict[str, Any]
    shots: int
    errors: int
    seconds: float
    _flips: tuple[int, ...] = field(default=(), repr=False)
    _durations: Durations = field(default=Durations(), repr=False, compare=False)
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
        return self._per("cycle", self.rate)

    @property
    def cycle_low(self) -> float | None:
        """Of the 95% interval of `rate_per_cycle`."""
        return self._per("cycle", self.low)

    @property
    def cycle_high(self) -> float | None:
        return self._per("cycle", self.high)

    @property
    def mean_depth(self) -> float | None:
        """The mean number of time steps of a cycle, branches included. Counts of format 1 do not hold it."""
        return self._durations.steps / self._durations.cycles if self._durations.cycles else None

    @property
    def rate_per_step(self) -> float | None:
        return self._per("step", self.rate)

    @property
    def rate_per_second(self) -> float | None:
        """For a device with durations.

        The steps of a branch are taken to last as long as the mean step of a quiet cycle.
        """
        return rates.per_second(self.rate_per_step, self.metadata)

    def _per(self, per: str, rate: float, share_of_logicals: float = 1.0) -> float | None:
        """A rate a shot as one a cycle or a step. A steady run has no rate a shot, and gives that of a cycle for it."""
        cycles, k = self.metadata["cycles"], self.metadata["k"] * share_of_logicals
        if self.metadata.get("steady"):
            timed = self._durations
            found = rate * timed.shots / timed.cycles if timed.cycles else None
        elif per == "shot":
            return rate
        else:
            is_saturated = cycles > 1 and rates.per_cycle(self.high, cycles, self.metadata["k"]) is None
            found = None if is_saturated else rates.per_cycle(rate, cycles, k)
        if per != "step" or found is None:
            return found
        return rates.any_of(found, 1 / self.mean_depth) if self.mean_depth else None

    def _mean_waits(self) -> float:
        return self._durations.waits / max(self._durations.cycles, 1)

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
        keys: tuple[str, ...] = ("p", "shots", "errors", "seconds", "rate", "low", "high", "rate_per_cycle")
        keys += ("cycle_low", "cycle_high", "mean_depth", "rate_per_step")
        keys += ("rate_per_second",) * ("cycle_seconds" in self.metadata)
        more = ("errors_x", "errors_z", "observables") * bool(self._flips)
        return {key: getattr(self, key) for key in keys + more} | self.metadata

    def _extended(self, shots: int, sample: Sample, seconds: float) -> "Point":
        errors, durations, flips = added(self.shots, Sample(self.errors, self._durations, self._flips), sample)
        return Point(
            self.metadata, self.shots + shots, errors, self.seconds + seconds, flips, durations, self._operators
        )


def with_distinct_codes(setups: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """For tables and figures. Different codes of one name get their size after it, or if need be their hash."""
    hashes: dict[str, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
    sizes = [f"[[{setup.get('n')},{setup['k']}]]" for setup in setups]
    for setup, size in zip(setups, sizes, strict=True):
        hashes[setup["code"]][size].update([setup["code_hash"]] if "code_hash" in setup else [])

    def name(setup: dict[str, Any], size: str) -> str:
        by_size = hashes[setup["code"]]
        marks = [size] * (len(by_size) > 1) + [f"#{setup.get('code_hash', '?')}"] * (len(by_size[size]) > 1)
        return " ".join([setup["code"], *marks])

    return [setup | {"code": name(setup, size)} for setup, size in zip(setups, sizes, strict=True)]


# For qhft's other modules, but not for users.
extended, rate_per, mean_waits = Point._extended, Point._per, Point._mean_waits  # noqa: SLF001
