"""The rates of a point, for a shot, a cycle or a time step, are worked out here from its counts."""

from typing import Any, NamedTuple

from qhft.building.named_rounds import ROUNDS
from qhft.building.named_sequences import SCHEMES
from qhft.models import cycle_rates, rates
from qhft.models.coincidences import Coincidences
from qhft.models.rates import Rate
from qhft.models.sampler import Sample
from qhft.noise.noise_models import DEVICE, WRITTEN

# This serves older counts, which do not say how alike their failures are. Where `_has_spread_failures`, the likeness
# measures below 0.04 on hamming:4, or 0.08 with the gadget `bare`.
_MOST_LIKENESS_IF_SPREAD = 0.2


class PointRates(NamedTuple):
    """These are the counts of a point, as the source of its rates.

    Where a method takes a `basis`, "x" or "z", only the flips of those logical operators count as failures.
    """

    metadata: dict[str, Any]
    kept: int  # the shots that were not discarded
    sample: Sample

    @property
    def mean_depth(self) -> float | None:
        """A cycle took so many time steps on average. It is None if the counts do not say."""
        durations = self.sample.durations
        return durations.steps / durations.cycles if durations.cycles else None

    @property
    def mean_waits(self) -> float:
        """So many of a cycle's time steps prepared or measured, on average."""
        durations = self.sample.durations
        return durations.waits / max(durations.cycles, 1)

    def _failures(self, basis: str | None) -> int:
        return self.sample.flips["xz".index(basis)] if basis else self.sample.outcomes.errors

    def likeness(self, basis: str | None = None) -> Rate:
        """Returns what the counts tell of the chance that two failures flip the same operators."""
        failures = self._failures(basis)
        flips = self.sample.flips[2:]
        measured = self.sample.coincidences.likeness
        bounds = [1.0]
        if basis:
            flips = flips["xz".index(basis) :: 2]
            measured = Coincidences().likeness  # coincidences are not counted by basis
        elif _has_spread_failures(self.metadata) and measured.value < _MOST_LIKENESS_IF_SPREAD:
            bounds.append(_MOST_LIKENESS_IF_SPREAD)
        if flips and failures:
            # No logical error is likelier than the flip of one of its operators.
            bounds.append(float(rates.interval(max(flips), failures)[1]))
        return Rate(*(min(value, *bounds) for value in measured))

    def per(self, per: str, basis: str | None = None) -> Rate | None:
        """Returns the rate `per` "shot", "cycle" or "step", or None if the counts do not determine it.

        A steady run has no rate a shot, and gives that of a cycle for it.
        """
        if per == "step":
            return self._per_step(basis)
        if per == "shot" and not self.metadata.get("steady"):
            return self._per_shot(basis)
        return self._per_cycle(basis)

    def _per_shot(self, basis: str | None) -> Rate:
        failures = self._failures(basis)
        return Rate(failures / max(self.kept, 1), *map(float, rates.interval(failures, self.kept)))

    def _per_cycle(self, basis: str | None) -> Rate | None:
        of_a_shot = self._per_shot(basis)
        if self.metadata.get("steady"):
            timed = self.sample.durations
            return Rate(*(rate * timed.shots / timed.cycles for rate in of_a_shot)) if timed.cycles else None
        k = rates.operator_pairs(self.metadata)
        if basis:
            k /= 2  # a basis has half of the logical operators
        return cycle_rates.per_cycle_with_interval(of_a_shot, self.metadata["cycles"], k, self.likeness(basis))

    def _per_step(self, basis: str | None) -> Rate | None:
        of_a_cycle = self._per_cycle(basis)
        if of_a_cycle is None or not self.mean_depth:
            return None
        return Rate(*(rates.any_of(rate, 1 / self.mean_depth) for rate in of_a_cycle))


def _has_spread_failures(setup: dict[str, Any]) -> bool:
    """Says whether it is a built-in scheme on a Hamming code of several logical qubits, under noise without bias."""
    is_unbiased = setup["noise"] not in (WRITTEN, DEVICE) and "bias" not in setup
    is_hamming = setup["code"].startswith("hamming:") and setup["k"] > 1
    is_built_in = setup["scheme"] in (*SCHEMES, *ROUNDS) and "decoder_name" not in setup
    return is_unbiased and is_hamming and is_built_in and rates.has_both_bases(setup)
