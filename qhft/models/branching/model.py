"""This is the fault model of a protocol. It joins the modules of this folder to the interface that the analyses use."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import stim

from qhft.deadlines import Deadline
from qhft.decoders.limit import decoding_limit
from qhft.formats.results.qiskit_results import QiskitResults
from qhft.models.branching import device_counts, stored_results, strata, tracing
from qhft.models.branching.excursion_faults import ExcursionFaults
from qhft.models.branching.planting import Planting
from qhft.models.branching.shot_faults import ShotFaults
from qhft.models.branching.simulation import Simulation
from qhft.models.chains import Chains
from qhft.models.fault_listing import FaultSums
from qhft.models.fault_model import DecodedBatch, FaultModel, LogicalMemory, ResultsDecoder, check_has_weights
from qhft.models.strata import Mixture, Stratification
from qhft.models.trace import Trace
from qhft.noise.noise_models import resting_a_step, strengths
from qhft.noise.strengths import total


class BranchingModel(Simulation, FaultModel):
    """A branching model follows each fault along the branches that it causes, by the syndrome of the data."""

    def listing(self) -> ExcursionFaults | ShotFaults:
        """Equal cycles need only the faults of one to be tried. A real start or end needs those of the whole shot."""
        return ExcursionFaults(self) if self.noisy.has_perfect_ends else ShotFaults(self)

    def places(self) -> dict[str, str]:
        return tracing.places(self.timeline)

    def trace(self, faults: list[str]) -> Trace:
        return tracing.trace(self, faults)

    @property
    def largest_estimated_p(self) -> float:
        return strata.largest_estimated_p(self)

    @cached_property
    def fault_sums(self) -> FaultSums:
        return self.listing().sums()

    def stratification(self, ps: list[float], rng: np.random.Generator) -> Stratification:
        if strata.can_count_faults(self, ps):
            return strata.ByFaultCount(self, self.fault_sums, rng)
        return strata.ByEventfulness(self, rng)

    def triples(self, rng: np.random.Generator) -> Mixture | None:
        if not (self.tolerates_two and self.noisy.quiet_weight):
            return None
        # At this p, a fourth fault is out of the question.
        return strata.ByEventfulness(self, rng).at(1e-7 / (self.cycles * self.table.longest_weight))

    def chains(self, p: float, by: str | None, rng: np.random.Generator, deadline: Deadline) -> Chains | None:
        if self.is_steady or not self.noisy.shot_table.weights.any():
            return None
        planting = Planting(self, p, by)
        return planting if planting.share_out(rng, deadline) else None

    def memory(self) -> LogicalMemory | None:
        if self.postselect or not self.noisy.has_perfect_ends:
            return None
        resting_weight = self._resting_weight if self.is_steady else None
        limit = decoding_limit(self.table)
        return LogicalMemory(self.metadata["k"], self.noisy.quiet_weight, self.tolerates_two, resting_weight, limit)

    def _resting_weight(self, steps: float) -> float:
        return total(strengths(self.noise).input) + steps * resting_a_step(self.noise, self.protocol.quiet_steps)

    @property
    def decoded_detectors(self) -> str:
        return "changes"

    def results_decoder(self, p: float) -> ResultsDecoder:
        return stored_results.results_decoder(self, p)

    def events_decoder(
        self, p: float, detectors: str | None, weights: stim.DetectorErrorModel | None
    ) -> ResultsDecoder:
        return stored_results.events_decoder(self, p, detectors, weights)

    def decoded_counts(
        self, results: QiskitResults, p: float, decoder: ResultsDecoder | None, *, is_checked: bool
    ) -> Iterator[DecodedBatch]:
        check_has_weights(p)
        return device_counts.decoded(self, results, p, decoder, is_checked=is_checked)
