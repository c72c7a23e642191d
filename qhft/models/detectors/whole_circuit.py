"""A whole circuit is a fixed Stim circuit with its decoder.

It is the lower half of `DetectorModel`, and has those methods of `FaultModel` that the rest of this folder needs
itself. model.py adds the others, which call the rest of the folder. The interface has the docstrings of them all.
"""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from functools import cache, cached_property
from typing import Any, Self

import stim

from qhft.circuits import gauges, statements
from qhft.circuits.statements import LOSS, Item, NoisyCircuit
from qhft.codes.gf2 import Array
from qhft.decoders.beam.unseen import tabled_rank
from qhft.decoders.choices import BeamChoice, DecoderChoice
from qhft.decoders.heralded import Heralded
from qhft.decoders.whole_shots import Weights
from qhft.errors import InputError, NotApplicable, note
from qhft.models.detectors import fault_list, local_detectors
from qhft.models.detectors.fault_list import FaultList
from qhft.models.detectors.outages.lone import LoneOutages
from qhft.models.detectors.outages.preparations import RetriedOutages
from qhft.models.detectors.outages.sampling import DrawnOutages
from qhft.models.detectors.outages.simulator import Simulator
from qhft.models.detectors.outages.stim_shots import TableauSampler
from qhft.models.detectors.outages.worldlines import Worldlines
from qhft.models.detectors.pairs import Pairs
from qhft.models.detectors.retrying import RetriedShots
from qhft.models.detectors.sampling import CircuitSampler, DrawnFaults, Shots, StimShots
from qhft.models.fault_listing import NamedFault
from qhft.models.judge import Judge
from qhft.models.sampler import Durations, Sampler
from qhft.noise.bare import BareQubits
from qhft.noise.noise_models import check_p
from qhft.noise.sites import Site, sites_of

# At `low_p`, the strongest channel is at most this strong. Three of it are also so much rarer than two of the weakest.
_LOW_CHANNEL, _LOW_RATIO = 1e-5, 1e-4
# An outage shares its chance among its outcomes, so `low_p` is lower by this factor.
_RAREST_OUTCOME = 2.0**-12
# The decoder's sums would underflow with weights for a strongest channel below this.
_FAINTEST_CHANNEL = 1e-40
# With more faults a detector than this, drawing them takes longer than Stim's sampler does.
_MOST_FAULTS_TO_DRAW = 0.02
# With more faults in a shot than this, no shot is passed over.
_MOST_FAULTS_A_SHOT = 30
# An estimate decodes up to so many pairs.
MAX_SUMMED_PAIRS = 10**7
# An estimate lists the outcomes of all outages if their number times that of the operations is at most this.
_MOST_WORK_ON_OUTAGES = 3 * 10**7
# A shot with heralds or marks takes about so many times as long to decode.
_SLOWING_BY_SWITCHES = 8


@dataclass(eq=False)
class WholeCircuit:
    """A whole circuit holds all that decides the failure rate of a circuit without branches, except p.

    It may be a user's file, the surface codes, or the export of a scheme for an outside decoder.
    """

    noisy: NoisyCircuit
    choice: DecoderChoice
    labels: dict[str, Any]  # its `metadata`
    durations: Durations  # of one shot
    default_p: float | None = None  # its `written_p`
    discarding: Array | None = None  # the detectors that discard a shot, bit-packed
    patches: int = 1  # a shot is so many independent copies of the circuit
    tolerated: int = 1  # how many faults it is to tolerate
    identity: str = ""  # what its stored counts are known by, if not its text and its decoder
    written: list[Item] = field(default_factory=list)  # the circuit as the user gave it
    operators: tuple[str, ...] = ()  # of its observables, where they are known
    # A circuit that qhft has generated may name its sites and faults by what it was made from, and not by its lines.
    name_sites: Callable[[], list[Site]] | None = None  # returns what `sites` does
    name_fault: Callable[[int, str], NamedFault] | None = None  # takes a site's number, and a letter for each qubit
    most_summed_pairs: float = MAX_SUMMED_PAIRS  # With more pairs to decode, the term in p^2 stays unknown.
    has_gauges: bool = False  # Some of its detectors are random by design.
    bare: BareQubits | None = None
    device_has_resets: bool = True
    is_retried: bool = False  # Its samplers repeat a preparation where one of `discarding` fires, and lose no shot.
    _has_noted: bool = field(default=False, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        """Leaves out the tables, which a worker builds faster than it could receive them."""
        return {entry.name: getattr(self, entry.name) for entry in fields(self)}

    # What is simulated.

    @property
    def metadata(self) -> dict[str, Any]:
        return self.labels

    @property
    def p_limit(self) -> float:
        return self.noisy.p_limit

    @property
    def written_p(self) -> float | None:
        return self.default_p

    @property
    def observable_names(self) -> tuple[str, ...]:
        return self.operators

    @property
    def seen_bits(self) -> int:
        """A decoder sees so many bits of a shot: its detectors, and from the next whole byte on any marks."""
        detectors: int = self.noiseless.num_detectors
        return 8 * ((detectors + 7) // 8) + self.noiseless.num_measurements if self.noisy.has_marks else detectors

    @property
    def resources(self) -> dict[str, int]:
        return statements.resources(self.noisy)

    @cached_property
    def fingerprint(self) -> str:
        if self.identity:
            return self.identity
        discarding = b"" if self.discarding is None else self.discarding.tobytes()
        parts = f"{self.noisy.text(self.noisy.unit)} {self.noisy.unit} {self.choice.fingerprint}"
        if self.noisy.special_kinds:
            parts += f" unseen {self.noisy.unseen}"
        return hashlib.sha256(parts.encode() + self.noisy.error_model.encode() + discarding).hexdigest()

    @cached_property
    def noiseless(self) -> stim.Circuit:
        return self.noisy.at(0.0)

    def check_detectors(self, detectors: str | None) -> None:
        """Refuses a form of detectors that the circuit does not have."""
        if detectors is not None:
            raise InputError("A whole circuit keeps its own detectors. Leave out --detectors.")

    def circuit(self, p: float, detectors: str | None = None) -> stim.Circuit:
        if self.noisy.error_model:
            raise NotApplicable(
                f"{self.metadata['scheme']} is an error model, which has no gates. Write it with --format dem."
            )
        self.check_detectors(detectors)
        check_p(p, self.p_limit)
        return self.noisy.at(float(p))

    def endless(self) -> Self:
        raise NotApplicable(
            "A steady rate is that of an endless memory, and this experiment is decoded a whole shot at a time. Leave "
            "out --steady. It needs a scheme with one of qhft's own decoders, with no --tradeoff or --max-doubt, and "
            "with no erasure, loss or leakage."
        )

    # Its decoder and its faults.

    @property
    def low_p(self) -> float:
        """The audit and the exact terms are about the decoder that has the weights of this p.

        However uneven the noise, fewer faults are likelier there than more, up to three. And a doubt that falls
        with p has fallen below any limit on it.
        """
        strongest = max(self.noisy.strongest, _LOW_CHANNEL)
        channel = min(_LOW_CHANNEL, _LOW_RATIO * (self.noisy.weakest / strongest) ** 2) * (self.choice.max_doubt or 1.0)
        channel *= _RAREST_OUTCOME if self.noisy.has_outages else 1.0
        return max(channel, _FAINTEST_CHANNEL) / strongest

    @cached_property
    def decoded(self) -> NoisyCircuit:
        """This is the circuit with the detectors that its decoder sees: no gauges, and local ones for `beam`."""
        circuit = self.noisy
        if self.has_gauges:
            circuit = replace(circuit, items=gauges.without_gauges(circuit.items))
        if isinstance(self.choice, BeamChoice) and not circuit.error_model:
            circuit = local_detectors.localised(circuit)
        local_detectors.check_size(circuit, self.metadata["scheme"])
        return circuit

    @cached_property
    def worldlines(self) -> Callable[[NoisyCircuit], Worldlines]:
        """This function returns the worldlines of `noisy` or of `decoded`, and finds each only once."""

        def of_circuit(circuit: NoisyCircuit) -> Worldlines:
            is_exact = circuit is self.decoded and LOSS in circuit.special_kinds and self.can_judge_outages
            return Worldlines(circuit, self.seen_bits, self.simulator if is_exact else None)

        return cache(of_circuit)

    def weights_at(self, p: float, circuit: NoisyCircuit) -> Weights | Heralded:
        """Returns what gives a decoder its weights at this p, for the detectors of `noisy` or of `decoded`."""
        p = max(p, _FAINTEST_CHANNEL / max(self.noisy.strongest, _LOW_CHANNEL))
        return self.worldlines(circuit).at(p) if circuit.special_kinds else circuit.for_weights(p)

    def averaged(self, p: float, circuit: NoisyCircuit) -> stim.Circuit:
        """Returns `noisy` or `decoded` at this p as Stim can simulate it, with any outages averaged out."""
        return self.worldlines(circuit).averaged(p) if circuit.has_outages else circuit.at(p)

    def _judge_at(self, p: float) -> Judge:
        weights = self.weights_at(p, self.decoded)
        if isinstance(self.choice, BeamChoice) and isinstance(weights, Heralded):
            self._note_long_outages(weights)
        return Judge.of(self.choice, weights, self.discarding)

    def _note_long_outages(self, weights: Heralded) -> None:
        if not self._has_noted and not tabled_rank(weights.worldlines, self.noiseless.num_observables)[1]:
            note(
                "A qubit can be out for long without a mark or a herald, and `beam` takes that for several faults. A "
                "better decoder may exist, and `missed` would not show it."
            )
        self._has_noted = True

    @cached_property
    def low_judge(self) -> Judge:
        return self._judge_at(self.low_p)

    def judge(self, p: float) -> Judge:
        """Returns the judge whose decoder has the weights of this p. For p = 0, it has those of `low_p`."""
        return self._judge_at(p) if p not in (0, self.low_p) else self.low_judge

    @cached_property
    def _can_list_faults(self) -> bool:
        return fault_list.size_of(self.noisy) <= fault_list.MAX_SIZE

    @property
    def faults(self) -> FaultList:
        """These are all its faults, with the detectors of `decoded` that they flip."""
        if not self._can_list_faults:
            raise InputError(
                f"{self.metadata['scheme']} is past the limit of {fault_list.MAX_SIZE:,} places for listing its faults "
                "one by one. Use fewer rounds; `run` and `decode` take larger circuits."
            )
        return self._faults

    @cached_property
    def _faults(self) -> FaultList:
        return FaultList(self.decoded, self.seen_bits, self.noiseless.num_observables)

    def sites(self) -> list[Site]:
        """Returns the names of the sites, by their numbers in `FaultList.uses`."""
        if self.noisy.error_model:
            return [Site("error", (), f"L{s.line}") for s in statements.as_run(self.noisy.items) if s.is_noisy]
        return self.name_sites() if self.name_sites else list(sites_of(self.noisy.items))

    @cached_property
    def low_pairs(self) -> Pairs:
        """These are the verdicts on its single faults and its pairs, under the decoder of `low_p`."""
        return Pairs(self.faults, self.low_judge)

    @cached_property
    def simulator(self) -> Simulator:
        """This gives the shot of any set of its faults, even with outages among them."""
        return Simulator(self.decoded, self.faults)

    @property
    def can_judge_outages(self) -> bool:
        """Says whether it takes little time to go through the outcomes of each outage."""
        outages = int(self.simulator.is_outage.sum())
        return outages * len(self.simulator.program.operations) <= _MOST_WORK_ON_OUTAGES

    @cached_property
    def low_outages(self) -> LoneOutages:
        """These are the verdicts on its lone outages, under the decoder of `low_p`."""
        return LoneOutages(self.simulator, self.low_judge)

    # Its samplers.

    def drawn(self, judge: Judge, p: float) -> DrawnFaults:
        """Returns the way to draw its faults at this p."""
        return DrawnOutages(self.simulator, judge, p) if self.noisy.has_outages else DrawnFaults(self.faults, judge, p)

    def engine_for(self, engine: str) -> str:
        """What `fast` passes over is proved harmless for `beam` alone, so any other decoder runs on `stim`.

        Retries pass over nothing that the decoder has not judged, and nor do outages, so they serve any decoder.
        """
        is_proved = isinstance(self.choice, BeamChoice) and self.patches == 1
        return engine if self._retries or self.noisy.has_outages or is_proved else "stim"

    @property
    def _retries(self) -> bool:
        return self.is_retried and self.discarding is not None

    def _can_draw_faults(self, p: float) -> bool:
        most = min(_MOST_FAULTS_TO_DRAW * max(self.noiseless.num_detectors, 50), _MOST_FAULTS_A_SHOT)
        return p * self.noisy.weight <= most and p * self.noisy.strongest < 0.5 and self._can_list_faults

    def seconds_to_decode(self, faults: float) -> float:
        """Guesses how long a shot with so many faults takes to decode. The guess is the same on every machine."""
        seconds = self.choice.seconds_a_shot(self.noiseless.num_detectors, faults)
        return _SLOWING_BY_SWITCHES * seconds if self.noisy.special_kinds else seconds

    def _retried(self, judge: Judge, p: float, engine: str) -> tuple[Shots, float]:
        """Returns the shots with their preparations repeated, and a guess at the seconds that each takes."""
        assert self.discarding is not None
        drawn = DrawnFaults(self._faults, judge, p)
        if engine == "fast":
            seconds = drawn.chance_of(1) * 2e-7 + drawn.chance_of(2) * self.seconds_to_decode(max(drawn.mean, 2))
            return RetriedShots(drawn, self.discarding, p), seconds
        by_stim = StimShots(self.decoded.at(p), judge, starts_over=True)
        return RetriedShots(drawn, self.discarding, p, by_stim), self._seconds_in_stim(p)

    def _with_outages(self, judge: Judge, p: float, engine: str) -> tuple[Shots, float]:
        """Returns the shots of a circuit with outages, and a guess at the seconds that each takes."""
        drawn, by_stim = DrawnOutages(self.simulator, judge, p), None
        seconds = self.simulator.seconds_a_shot + self.seconds_to_decode(max(drawn.mean, 2))
        if engine == "stim":
            tableau = TableauSampler(self.decoded, p)
            by_stim = StimShots(self.noiseless, judge, starts_over=self._retries, in_its_place=tableau)
            seconds += tableau.seconds_a_shot
        if self._retries and drawn.mean:
            assert self.discarding is not None
            return RetriedOutages(drawn, self.discarding, p, by_stim), seconds
        return (by_stim, seconds) if by_stim else (drawn, seconds * drawn.share_to_run)

    def _seconds_in_stim(self, p: float) -> float:
        seconds_to_sample = 1.25e-8 * max(self.noiseless.num_detectors, 8)
        return self.patches * (seconds_to_sample + self.seconds_to_decode(p * self.noisy.weight))

    def sampler(self, p: float, engine: str, observables: bool = False) -> Sampler:
        if self._retries and fault_list.size_of(self.noisy) > fault_list.MAX_RETRIED_SIZE:
            raise InputError(
                f"{self.metadata['scheme']} is past the limit of {fault_list.MAX_RETRIED_SIZE:,} places for drawing "
                "its faults again. Use --postselect marked, which has the same rate, or a shorter circuit."
            )
        judge = self.judge(p)
        shots: Shots
        if self.noisy.has_outages:
            shots, seconds = self._with_outages(judge, p, engine)
        elif self._retries:
            shots, seconds = self._retried(judge, p, engine)
        elif self.engine_for(engine) == "fast" and self._can_draw_faults(p):
            shots = drawn = DrawnFaults(self.faults, judge, p)
            seconds = drawn.chance_of(2) * self.seconds_to_decode(max(drawn.mean, 2))
        else:
            shots, seconds = StimShots(self.decoded.at(p), judge, self.patches), self._seconds_in_stim(p)
        counted = self.noiseless.num_observables if observables else 0
        return CircuitSampler(shots, self.durations, seconds, counted, has_cycles=self.metadata["cycles"] > 1)
