"""A circuit without branches, with its decoder: everything that decides its failure rate, except p."""

import hashlib
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import stim

from qhft.circuits.statements import Item, NoisyCircuit
from qhft.codes.gf2 import Array
from qhft.decoders.whole_shots import Choice
from qhft.engines.circuits.judge import Judge
from qhft.engines.sampler import Durations, Sampler
from qhft.errors import InputError, NotApplicable
from qhft.models.detectors import fault_list, local_detectors
from qhft.models.detectors.fault_list import FaultList
from qhft.models.detectors.pairs import Pairs
from qhft.models.detectors.sampling import CircuitSampler, DrawnFaults, Shots, StimShots
from qhft.noise.noise_models import check_p

# At `low_p`, the strongest channel is at most this strong. Three of it are also so much rarer than two of the weakest.
_LOW_CHANNEL, _LOW_RATIO = 1e-5, 1e-4
# The decoder's sums would underflow with weights for a strongest channel below this.
_FAINTEST_CHANNEL = 1e-40
# With more faults a detector than this, drawing them takes longer than Stim's sampler does.
_MOST_FAULTS_TO_DRAW = 0.02
# And with more in a shot, no shot is passed over.
_MOST_FAULTS_A_SHOT = 30


@dataclass(eq=False)
class WholeCircuit:
    noisy: NoisyCircuit
    decoder: Choice
    metadata: dict[str, Any]  # the choices that made it, as counts files and figures name them
    durations: Durations  # of one shot
    written_p: float | None = None  # the p to take if none is given
    discarding: Array | None = None  # the detectors that discard a shot, bit-packed
    copies: int = 1  # a shot is so many independent ones
    identity: str = ""  # what its stored counts are known by, if not its text and its decoder
    written: list[Item] = field(default_factory=list)  # the circuit as the user gave it
    observable_names: tuple[str, ...] = ()  # their operators, where they are known

    def __getstate__(self) -> dict[str, Any]:
        """Without the tables, which a worker builds faster than it could receive them."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @property
    def p_limit(self) -> float:
        return self.noisy.p_limit

    @cached_property
    def fingerprint(self) -> str:
        if self.identity:
            return self.identity
        discarding = b"" if self.discarding is None else self.discarding.tobytes()
        parts = f"{self.noisy.text(self.noisy.unit)} {self.noisy.unit} {self.decoder.fingerprint}"
        return hashlib.sha256(parts.encode() + discarding).hexdigest()

    @cached_property
    def noiseless(self) -> stim.Circuit:
        return self.noisy.at(0.0)

    def circuit(self, p: float, detectors: str | None = None) -> stim.Circuit:
        if detectors is not None:
            raise InputError("A whole circuit keeps its own detectors. Leave out --detectors.")
        check_p(p, self.p_limit)
        return self.noisy.at(float(p))

    @property
    def low_p(self) -> float:
        """The p of the decoder that `audit` and the exact terms of `estimate` are about.

        However uneven the noise, fewer faults are likelier there than more, up to three.
        """
        strongest = max(self.noisy.strongest, _LOW_CHANNEL)
        channel = min(_LOW_CHANNEL, _LOW_RATIO * (self.noisy.weakest / strongest) ** 2)
        return max(channel, _FAINTEST_CHANNEL) / strongest

    @cached_property
    def decoded(self) -> NoisyCircuit:
        """The circuit with the detectors that its decoder sees.

        `beam` gets local ones, and any other those as given.
        """
        found = local_detectors.localised(self.noisy) if self.decoder.decoder == "beam" else self.noisy
        local_detectors.check_size(found, self.metadata["scheme"])
        return found

    def _judge_at(self, p: float) -> Judge:
        weighted = max(p, _FAINTEST_CHANNEL / max(self.noisy.strongest, _LOW_CHANNEL))
        return Judge(self.decoder.for_circuit(self.decoded.for_weights(weighted)), self.discarding)

    @cached_property
    def low_judge(self) -> Judge:
        return self._judge_at(self.low_p)

    def judge(self, p: float) -> Judge:
        """Its decoder has the weights of this p. Noise of p = 0 has none, and gets those of a low p."""
        return self._judge_at(p) if p not in (0, self.low_p) else self.low_judge

    @cached_property
    def _can_list_faults(self) -> bool:
        return fault_list.size_of(self.noisy) <= fault_list.MAX_SIZE

    @cached_property
    def faults(self) -> FaultList:
        if not self._can_list_faults:
            raise InputError(
                f"{self.metadata['scheme']} is past the limit of {fault_list.MAX_SIZE:,} places for listing its faults "
                "one by one. Use fewer rounds; `run` and `decode` take larger circuits."
            )
        return FaultList(self.decoded, self.noiseless.num_detectors, self.noiseless.num_observables)

    @cached_property
    def low_pairs(self) -> Pairs:
        return Pairs(self.faults, self.low_judge)

    def endless(self) -> "WholeCircuit":
        raise NotApplicable(
            "A steady rate is that of an endless memory, and this experiment is decoded a whole shot at a time. Leave "
            "out --steady, or give a scheme one of qhft's own decoders."
        )

    def engine_for(self, engine: str) -> str:
        """The one that runs when this one is asked for. What `fast` passes over is proved for `beam` alone."""
        return engine if self.decoder.decoder == "beam" and self.copies == 1 else "stim"

    def _can_draw_faults(self, p: float) -> bool:
        most = min(_MOST_FAULTS_TO_DRAW * max(self.noiseless.num_detectors, 50), _MOST_FAULTS_A_SHOT)
        return p * self.noisy.weight <= most and p * self.noisy.strongest < 0.5 and self._can_list_faults

    def seconds_to_decode(self, faults: float) -> float:
        """For a shot with so many, by a rough guess that is the same on every machine."""
        return self.decoder.seconds_a_shot(self.noiseless.num_detectors, faults)

    def sampler(self, p: float, engine: str, observables: bool = False) -> Sampler:
        judge, faults = self.judge(p), p * self.noisy.weight
        shots: Shots
        if self.engine_for(engine) == "fast" and self._can_draw_faults(p):
            shots = drawn = DrawnFaults(self.faults, judge, p)
            seconds = drawn.chance_of(2) * self.seconds_to_decode(max(drawn.mean, 2))
        else:
            shots = StimShots(self.decoded.at(p), judge, self.copies)
            seconds = self.copies * (1.25e-8 * max(self.noiseless.num_detectors, 8) + self.seconds_to_decode(faults))
        counted = self.noiseless.num_observables * observables
        return CircuitSampler(shots, self.durations, seconds, counted, has_cycles=self.metadata["cycles"] > 1)
