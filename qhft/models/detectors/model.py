"""This is the fault model of a fixed circuit.

It joins the modules of this folder to the interface that the analyses use.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np
import stim

from qhft.circuits.statements import NoisyCircuit, as_written
from qhft.deadlines import Deadline
from qhft.errors import InputError, note
from qhft.formats.results.qiskit_results import QiskitResults
from qhft.models.chains import Chains
from qhft.models.detectors import local_detectors, program_results, tracing
from qhft.models.detectors.listing import CircuitFaults, FaultsWithOutages
from qhft.models.detectors.splitting import splitting
from qhft.models.detectors.strata import ByHits
from qhft.models.detectors.whole_circuit import WholeCircuit
from qhft.models.fault_listing import FaultSums
from qhft.models.fault_model import DecodedBatch, FaultModel, ResultsDecoder, check_has_weights
from qhft.models.judge import Judge
from qhft.models.strata import MAX_MEAN_FAULTS, Mixture, Stratification
from qhft.models.trace import Trace


class DetectorModel(WholeCircuit, FaultModel):
    """A detector model needs no code. It knows each fault only by the detectors and observables that it flips."""

    def listing(self) -> CircuitFaults:
        return FaultsWithOutages(self) if self.noisy.has_outages else CircuitFaults(self)

    def places(self) -> dict[str, str]:
        return tracing.places(self)

    def trace(self, faults: list[str]) -> Trace:
        return tracing.trace(self, faults)

    @property
    def copies(self) -> int:
        return self.patches

    @property
    def largest_estimated_p(self) -> float:
        by_faults = MAX_MEAN_FAULTS / max(self.noisy.weight, 1e-300)
        by_channels = 0.5 / max(self.noisy.strongest, 1e-300)
        return math.nextafter(min(by_faults, by_channels), 0)

    @cached_property
    def fault_sums(self) -> FaultSums:
        return self.listing().sums()

    def stratification(self, ps: list[float], rng: np.random.Generator) -> Stratification:
        return ByHits(self, rng, are_pairs_known=self.fault_sums.failing_pairs is not None)

    def triples(self, rng: np.random.Generator) -> Mixture | None:
        tolerates_two = self.fault_sums.failing == self.fault_sums.failing_pairs == 0
        return ByHits(self, rng, are_pairs_known=True).triples() if tolerates_two and self.noisy.weight else None

    def chains(self, p: float, by: str | None, rng: np.random.Generator, deadline: Deadline) -> Chains | None:
        return splitting(self, p, by, rng, deadline)

    def within(self, seconds: float) -> Self:
        affordable = seconds / self.seconds_to_decode(2)
        return replace(self, most_summed_pairs=affordable) if affordable < self.most_summed_pairs else self

    def _check_has_weights(self, p: float) -> None:
        if not self.noisy.weight:
            raise InputError(
                f"The decoder takes its weights from the noise, and every channel of {self.metadata['scheme']} is 0. "
                "Add a noise model, such as --noise depolarizing."
            )
        check_has_weights(p)

    def _note_retries(self) -> None:
        if self.is_retried:
            note(
                "Stored shots cannot be repeated, so --postselect retry discards one in which a marked detector fires."
            )

    def results_decoder(self, p: float) -> ResultsDecoder:
        self._note_retries()
        self._check_has_weights(p)
        for statement in as_written(self.written):
            if statement.name == "OBSERVABLE_INCLUDE" and not all(x.startswith("rec") for x in statement.groups):
                raise InputError(
                    f"{self.metadata['scheme']}, line {statement.line}: this observable holds a Pauli, which no result "
                    "tells. Measure it, and include that result."
                )
        return self._for_stored_shots(p, self.decoded, self.judge(p))

    def _for_stored_shots(self, p: float, noisy: NoisyCircuit, judge: Judge) -> ResultsDecoder:
        circuit = self.averaged(p, noisy)
        markable = self.worldlines(noisy).markable if noisy.has_marks else None
        return ResultsDecoder(circuit, judge, circuit, has_gates=not self.noisy.error_model, markable=markable)

    def events_decoder(
        self, p: float, detectors: str | None, weights: stim.DetectorErrorModel | None
    ) -> ResultsDecoder:
        self.check_detectors(detectors)
        self._note_retries()
        if weights is None:
            self._check_has_weights(p)
            if not self.has_gauges:
                local_detectors.check_size(self.noisy, self.metadata["scheme"])
        elif self.noisy.has_marks:
            raise InputError(
                "An error model knows no marks. Leave out --dem, or add --unseen 1 to decode without the marks."
            )
        judge = Judge.of(self.choice, self.weights_at(p, self.noisy) if weights is None else weights, self.discarding)
        return self._for_stored_shots(p, self.noisy, judge)

    def decoded_counts(
        self, results: QiskitResults, p: float, decoder: ResultsDecoder | None, *, is_checked: bool
    ) -> Iterator[DecodedBatch]:
        if self.noisy.has_marks:
            raise InputError("What Qiskit returns has no marks. Add --unseen 1, to decode without them.")
        return program_results.decoded(decoder or self.results_decoder(p), results, is_checked=is_checked)
