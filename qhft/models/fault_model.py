"""This is the interface of a fault model, against which every analysis is written.

A fault model is an experiment without its p: what can go wrong in a shot, and what the decoder then makes of it. There
are two. `branching` is for protocols, whose next gates may depend on what they have read, with or without a real start
and end. `detectors` is for fixed circuits, whose faults are known only by the detectors and observables that they flip.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, Self

import numpy as np
import stim

from qhft.codes.gf2 import Array
from qhft.deadlines import Deadline
from qhft.decoders.choices import DecoderChoice
from qhft.errors import InputError
from qhft.formats.results.qiskit_results import QiskitResults
from qhft.models.chains import Chains
from qhft.models.fault_listing import FaultListing, FaultSums
from qhft.models.judge import Judge
from qhft.models.outcomes import Judged
from qhft.models.sampler import Sampler
from qhft.models.strata import Mixture, Stratification
from qhft.models.trace import Trace
from qhft.noise.bare import BareQubits

MAX_CYCLES = 10**6


class LogicalMemory(NamedTuple):
    """A logical memory only keeps k logical qubits, so its cycle can be set against as many unencoded ones."""

    k: int
    quiet_weight: float  # the mean number of faults in a cycle that takes no branch, divided by p
    tolerates_two: bool  # so its rate grows as p^3, and not as p^2
    # In an endless memory, this gives the error rate over p of a qubit that rests through a cycle of so many steps.
    resting_weight: Callable[[float], float] | None
    limit: float | None  # the least coefficient of p^2 a cycle that any decoder can reach, where that is known


class ResultsDecoder(NamedTuple):
    """This holds all that is needed to decode the results or the detection events of an exported circuit."""

    circuit: stim.Circuit  # with the detectors that the decoder needs
    judge: Judge
    checked: stim.Circuit  # the same gates with detectors that seldom fire, by which the results are checked
    has_gates: bool = True  # If not, the circuit only stands for an error model, and its results mean nothing.
    weights: stim.DetectorErrorModel | None = None  # a model that the user gave in the place of the circuit's own
    # If the judge takes the marks of the results behind the events, these can have one. They are bit-packed.
    markable: Array | None = None

    @property
    def noisy(self) -> stim.Circuit | stim.DetectorErrorModel:
        """This is the noise that the decoder is weighted for."""
        return self.circuit if self.weights is None else self.weights


class DecodedBatch(NamedTuple):
    """This is a batch of shots that were measured elsewhere, and have now been decoded."""

    judged: Judged
    actual: Array  # [row, byte]: the flips of the observables, bit-packed
    share: float  # of the file that is done


def check_has_weights(p: float) -> None:
    """Refuses p = 0 for a decoder that takes its weights from the noise."""
    if not p:
        raise InputError("The decoder takes its weights from the noise, and p = 0 has none. Give a p above 0.")


def check_has_gates(decoder: ResultsDecoder) -> None:
    """Refuses to take measurement results for an experiment that is only an error model."""
    if not decoder.has_gates:
        raise InputError(
            "An error model knows no measurement results. If the file holds detection events, add --events. If it "
            "holds results, give their circuit as --circuit, and the model as --dem."
        )


class FaultModel(ABC):
    """A fault model makes its tables when they are first needed. It can be pickled, and then leaves them behind."""

    choice: DecoderChoice
    bare: BareQubits | None  # on a device, the unprotected qubits that it has to beat

    # What the experiment is.

    @property
    @abstractmethod
    def metadata(self) -> dict[str, Any]:
        """These are the choices that made the experiment, as counts files and figures name them."""

    @property
    @abstractmethod
    def fingerprint(self) -> str:
        """This hash of the circuits and the decoder tells the experiment's stored counts from those of any other."""

    @property
    @abstractmethod
    def p_limit(self) -> float:
        """The noise is defined for every p below this one."""

    @property
    @abstractmethod
    def written_p(self) -> float | None:
        """At this p, written noise or that of a device runs as it is written. Under a noise model it is None."""

    @property
    @abstractmethod
    def observable_names(self) -> tuple[str, ...]:
        """These are the operators whose flips fail a shot. There are none if the operators are not known."""

    @property
    def observable_count(self) -> int:
        """This is the number of its observables."""
        return len(self.observable_names) or int(self.metadata["k"])

    @property
    @abstractmethod
    def resources(self) -> dict[str, int]:
        """These are the counts of qubits, gates and time steps that `Experiment.resources` describes."""

    @abstractmethod
    def circuit(self, p: float, detectors: str | None = None) -> stim.Circuit:
        """Returns the path that takes no branch as a Stim circuit at this p, as `Experiment.circuit` describes it."""

    @abstractmethod
    def endless(self) -> Self:
        """Returns the same experiment as a memory that runs on without end, or raises `NotApplicable`."""

    # For `run`.

    @abstractmethod
    def engine_for(self, engine: str) -> str:
        """Returns the engine that runs when this one is asked for."""

    @abstractmethod
    def sampler(self, p: float, engine: str, observables: bool = False) -> Sampler:
        """Returns a sampler of shots at this p. With `observables`, it also counts the flips of each."""

    # For `audit` and `inject`.

    @abstractmethod
    def listing(self) -> FaultListing:
        """Returns the faults with their kinds and names, and the verdict on each of them and on their sets."""

    @abstractmethod
    def places(self) -> dict[str, str]:
        """Returns the places where a fault can be put, in the model's notation, each with what happens there."""

    @abstractmethod
    def trace(self, faults: list[str]) -> Trace:
        """Runs one shot in Stim with just these faults, each written in the model's notation, and tells its story."""

    # For `estimate` and `budget`.

    @property
    def copies(self) -> int:
        """A shot is so many independent copies of a circuit. The sums and the strata below are those of one copy."""
        return 1

    @property
    @abstractmethod
    def largest_estimated_p(self) -> float:
        """Up to this p, a shot has few enough faults to be split into strata."""

    @property
    @abstractmethod
    def fault_sums(self) -> FaultSums:
        """These are the weights of the faults and of the pairs that fail a shot."""

    @abstractmethod
    def stratification(self, ps: list[float], rng: np.random.Generator) -> Stratification:
        """Returns the best way to split the shots into strata, if their rates are wanted at these p."""

    @abstractmethod
    def triples(self, rng: np.random.Generator) -> Mixture | None:
        """Returns a mixture at a p so low that only three faults matter, or None if the rate may have lower terms."""

    @abstractmethod
    def chains(self, p: float, by: str | None, rng: np.random.Generator, deadline: Deadline) -> Chains | None:
        """Returns chains for the failures at this p, however rare, or None if a pilot finds no such failure.

        They have the parts of the groups of sites `by` one of the `GROUPINGS`, if that is given. The pilot raises
        `OutOfTime` at the deadline, or without one at the end of its budget.
        """

    def within(self, seconds: float) -> Self:
        """Returns the same model, but without any of its `fault_sums` that it expects to take longer than this."""
        return self

    def memory(self) -> LogicalMemory | None:
        """Returns the experiment as a memory, or None if it is none and so has no pseudo-threshold."""
        return None

    # For `decode`.

    @property
    def decoded_detectors(self) -> str | None:
        """This is the form of the detectors of its error model, or None if it has only one form."""
        return None

    @abstractmethod
    def results_decoder(self, p: float) -> ResultsDecoder:
        """Returns the decoder, weighted for this p, for results that were sampled from `circuit`."""

    @abstractmethod
    def events_decoder(
        self, p: float, detectors: str | None, weights: stim.DetectorErrorModel | None
    ) -> ResultsDecoder:
        """Returns the decoder for the very detectors of `circuit(p, detectors)`, and with any other `weights`."""

    @abstractmethod
    def decoded_counts(
        self, results: QiskitResults, p: float, decoder: ResultsDecoder | None, *, is_checked: bool
    ) -> Iterator[DecodedBatch]:
        """Decodes what Qiskit returned for the experiment's OpenQASM program, a batch at a time.

        Any `decoder` takes the place of its own. If the results are to be checked, it refuses those of another program.
        """
