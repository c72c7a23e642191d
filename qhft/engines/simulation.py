"""Everything that decides a failure rate, except p; and the tables that follow from it, made when first needed."""

import functools
import hashlib
import math
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
import stim

from qhft.circuits.circuit import Gate
from qhft.codes import pauli
from qhft.decoders.beam import learning as beam
from qhft.decoders.beam.decoder import settings_for
from qhft.decoders.beam.guiding import DEFAULT_WIDTH
from qhft.decoders.lookup.decoder import Decoder
from qhft.decoders.lookup.from_function import DecoderFunction, FunctionDecoder, function_lookup
from qhft.decoders.lookup.making import make_lookup
from qhft.decoders.lookup.table import Lookup
from qhft.decoders.ml import learning as ml
from qhft.decoders.whole_shots import Choice
from qhft.decoders.window import learning as window
from qhft.engines.fast import FastSampler
from qhft.engines.sampler import Sampler, Task
from qhft.errors import InputError, NotApplicable
from qhft.faults.fault_table import FaultTable
from qhft.formats import chip_numbers
from qhft.formats.stim import stim_experiment
from qhft.models.branching import single_fault_verdicts
from qhft.models.branching.fault_set_verdicts import HORIZON, Tolerance, of_memory, of_shot
from qhft.models.branching.logical_hashing import folded
from qhft.models.branching.postselection import Postselection
from qhft.models.branching.reference import StimSampler
from qhft.noise import noise_models as noises
from qhft.noise import placing
from qhft.noise.noise_models import WRITTEN, Noise
from qhft.protocols.compiling import BuiltIn
from qhft.protocols.protocol import Protocol
from qhft.protocols.timeline import Timeline
from qhft.shots.running import Shot

ENGINES = ("fast", "stim")
MAX_CYCLES = 10**6
# `beam` can keep a memory alive that is never clean. A steady shot of it is closed after so many cycles.
_LONGEST_SEARCHED = 100


def protocol_hash(protocol: Protocol, noise: Noise) -> str:
    """Of the code, the noisy gates and the branches."""
    hashed = hashlib.sha256(" ".join(map(str, protocol.group.signed_basis)).encode())
    texts: dict[int, bytes] = {}
    for block in protocol.blocks:
        if id(block.circuit) not in texts:
            noisy = (op.text() if isinstance(op, Gate) else op.key() for _, op in placing.noisy(block.circuit, noise))
            texts[id(block.circuit)] = hashlib.sha256("\n".join(noisy).encode()).digest()
        branches = [([*map(hex, branch.parities)], branch.goto) for branch in block.branches]
        reads = [[bit.results for bit in bits] for bits in (block.bits, block.checks)]
        retry = (block.circuit.gates_before(block.circuit.preparation), block.tries)
        hashed.update(texts[id(block.circuit)] + repr((reads, branches, block.next, retry)).encode())
    return hashed.hexdigest()


def _lookup(simulation: "Simulation") -> Lookup:
    return make_lookup(simulation.table, simulation.faults, simulation.built_in)


def _ml(simulation: "Simulation") -> Decoder:
    remembers = simulation.cycles > 1 or simulation.is_steady
    return ml.learn(simulation.table, _lookup(simulation), simulation.circuit_hash, remembers=remembers)


def _beam(simulation: "Simulation") -> Decoder:
    is_one_cycle = simulation.cycles == 1 and not simulation.is_steady
    settings = settings_for(simulation.protocol.group, simulation.width, simulation.faults, is_one_cycle=is_one_cycle)
    return beam.learn(simulation.table, settings, simulation.circuit_hash, has_end=not simulation.is_steady)


DECODERS: dict[str, Callable[["Simulation"], Decoder]] = {
    "lookup": lambda simulation: Decoder(_lookup(simulation)),
    "ml": _ml,
    "window": lambda simulation: window.learn(simulation.table, simulation.faults, simulation.circuit_hash),
    "beam": _beam,
}


@dataclass(eq=False)
class Simulation:
    protocol: Protocol
    noise: Noise
    # A key of `DECODERS`, a user's table or function, or an outside decoder.
    decoding: str | Lookup | DecoderFunction | Choice
    cycles: int
    labels: dict[str, Any]  # the choices that made it, as counts files and figures name them
    built_in: BuiltIn | None = None
    is_steady: bool = False
    faults: int = 1  # to tolerate
    width: int = DEFAULT_WIDTH  # of `beam`
    postselect: str | None = None
    chip: tuple[int, ...] = ()  # with couplers: the chip's number of each qubit in use, and then of the others

    def __getstate__(self) -> dict[str, Any]:
        """Without the tables, which a worker builds faster than it could receive them."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @property
    def timeline(self) -> Timeline:
        return Timeline(self.protocol, self.cycles)

    @cached_property
    def p_limit(self) -> float:
        return noises.p_limit(self.noise, self.protocol)

    @property
    def written_p(self) -> float | None:
        """The p to take if none is given."""
        if device := noises.device_of(self.noise):
            return device.p
        return self.protocol.written_p if self.noise.model == WRITTEN else None

    @cached_property
    def table(self) -> FaultTable:
        return FaultTable(self.protocol, self.noise)

    def _check_own_decoder(self) -> None:
        """No other decoder may stand in for an outside one, unless that is known to do nothing in a kept shot."""
        if not isinstance(self.decoding, Choice):
            return
        if not (self.postselect == "all" and isinstance(self.decoding.decoder, str)):
            raise NotApplicable(
                "An outside decoder sees a scheme only as its exported circuit. Use --decoder beam here, or give that "
                "export as --circuit."
            )

    @cached_property
    def decoder(self) -> Decoder:
        self._check_own_decoder()
        if self.postselect == "all":  # a shot that is kept has nothing to correct
            return Decoder(Lookup(self.protocol, {}))
        if isinstance(self.decoding, str):
            return DECODERS[self.decoding](self)
        assert not isinstance(self.decoding, Choice)
        if isinstance(self.decoding, Lookup):
            return Decoder(self.decoding)
        return FunctionDecoder(function_lookup(self.table, self.decoding))

    @cached_property
    def postselection(self) -> Postselection:
        return Postselection(self.timeline, self.postselect)

    @property
    def unit_shot(self) -> Shot:
        discarding = self.postselection.compiled(self.table.layout)
        return Shot(self.table.machine, self.table.unit_clock, self.decoder.tables, self.cycles, discarding=discarding)

    @cached_property
    def folded_shot(self) -> Shot:
        """As `unit_shot`, but quicker, for those that ask only whether it fails."""
        return folded(self.unit_shot)

    @cached_property
    def singles(self) -> single_fault_verdicts.Singles:
        return single_fault_verdicts.follow(self.folded_shot, np.ones(self.table.quiet_count))

    @cached_property
    def tolerance(self) -> Tolerance:
        """Of all sets of up to `faults`."""
        judge = of_memory if self.is_steady else of_shot
        return judge(self.table, self.folded_shot, self.faults)

    @cached_property
    def tolerates_two(self) -> bool:
        """Whether it is made for several faults, and no two can fail a shot."""
        try:
            is_known = self.faults > 1 and self.tolerance.holds
        except NotApplicable:  # too many to try
            return False
        return is_known and (self.tolerance.are_clean or (not self.is_steady and self.cycles < HORIZON))

    def _cycles_of_two(self) -> float:
        if self.postselect or not self.tolerates_two or self.tolerance.has_searched:
            return math.inf
        return self.tolerance.longest if self.is_steady else self.cycles

    @cached_property
    def metadata(self) -> dict[str, Any]:
        group, labels = self.protocol.group, self.labels
        return {
            "code": group.name,
            "code_hash": hashlib.sha256(" ".join(map(str, group.signed_basis)).encode()).hexdigest()[:8],
            "n": group.n,
            "k": group.n - group.m,
            "scheme": self.protocol.name,
            "gadget": labels["gadget"],
            **noises.describe(self.noise),
            "decoder": labels["decoder"],
            "cycles": self.cycles,
            **labels,
            **noises.describe_time(self.noise, self.protocol.quiet_steps),
            "qubits": self.protocol.resources()["qubits"],
            **({"steady": True, "depth": self.protocol.depth} if self.is_steady else {}),
        }

    @cached_property
    def fingerprint(self) -> str:
        """Of what is simulated: the circuits, and which record gets which correction."""
        return hashlib.sha256(f"{self.circuit_hash} {self.decoder.fingerprint}".encode()).hexdigest()

    @cached_property
    def circuit_hash(self) -> str:
        return protocol_hash(self.protocol, self.noise)

    def endless(self) -> "Simulation":
        """The same in a memory that runs on."""
        if self.postselect:
            raise NotApplicable("An endless memory would always be discarded. Leave out --steady or --postselect.")
        if self.cycles != 1:
            raise InputError("A steady rate is that of an endless memory. Leave out the number of cycles.")
        return self._endless

    @cached_property
    def _endless(self) -> "Simulation":
        made = replace(self, is_steady=True)
        is_learned_anew = self.decoding in ("ml", "beam")
        shared = ("table", "circuit_hash") if is_learned_anew else ("table", "circuit_hash", "decoder")
        vars(made).update({name: value for name, value in vars(self).items() if name in shared})
        return made

    @cached_property
    def quiet_weight(self) -> float:
        """The mean number of faults in a cycle that takes no branch, over p."""
        weight = functools.cache(placing.total_weight)
        return sum(weight(block.circuit, self.noise, 1) for block in self.protocol.quiet_blocks)

    def task(self, p: float, observables: bool = False) -> Task:
        cycles = float(self.cycles)
        if self.is_steady:
            # An excursion that has met a hundred faults is closed, since only a saturated memory has many such.
            cycles = float(math.ceil(1000 + 100 / max(p * self.quiet_weight, 1e-100)))
            cycles = _LONGEST_SEARCHED if self.decoding == "beam" else cycles
        protocol = self.protocol
        counted = 2 * (protocol.group.n - protocol.group.m) * observables
        return Task(p, cycles, self.is_steady, counted, protocol.waits / protocol.depth)

    @cached_property
    def _exclusive_table(self) -> FaultTable:
        """The table that is exact for any channel. It serves for sampling only."""
        return FaultTable(self.protocol, self.noise, is_exclusive=True)

    def _sampled_at(self, p: float) -> "Simulation":
        """With the table and the decoder for this p."""
        table = self.table if self.table.is_poisson(p) else self._exclusive_table
        decoder = self.decoder.weighted(p)
        if table is self.table and decoder is self.decoder:
            return self
        made = replace(self)
        vars(made).update(table=table, decoder=decoder)
        return made

    def fast_sampler(self, task: Task) -> FastSampler:
        """What it skips is proved harmless with the very decoder that it runs."""
        own = self._sampled_at(task.p)
        shot = own.unit_shot if task.observables else own.folded_shot
        # Pairs are proved harmless once for all p, so that proof holds only while the decoder answers from its table.
        cycles_of_two = self._cycles_of_two if own.decoder.uses_table else lambda: math.inf
        return FastSampler(own.table, shot, task, own.singles, cycles_of_two, own.decoder.seconds_a_cycle)

    def circuit(self, p: float, detectors: str | None = None) -> stim.Circuit:
        """The path that takes no branch, as a memory experiment."""
        form = stim_experiment.form_of(self.timeline, detectors)
        noises.check_p(p, self.p_limit)
        circuit = stim_experiment.memory_experiment(self.timeline, self.noise, float(p), form, self.postselect)
        return chip_numbers.in_stim(circuit, self.chip, len(self.timeline.joined.qubit_numbers))

    @property
    def observable_names(self) -> tuple[str, ...]:
        n, logicals = self.protocol.group.n, self.protocol.group.logicals[self.timeline.observables]
        return tuple(pauli.dense(pauli.to_stim(logical, n)) for logical in logicals)

    def engine_for(self, engine: str) -> str:
        """The one that runs when this one is asked for."""
        return engine

    def sampler(self, p: float, engine: str, observables: bool = False) -> Sampler:
        task = self.task(p, observables)
        if engine == "stim":
            return StimSampler(self.timeline, self.noise, self.decoder.weighted(p), task, self.postselect)
        return self.fast_sampler(task)
