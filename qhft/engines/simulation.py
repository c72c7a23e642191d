"""Everything that decides a failure rate, except p; and the tables that follow from it, made when first needed."""

import functools
import hashlib
import math
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from qhft.decoders import cache, ml
from qhft.decoders.decoder import Decoder
from qhft.decoders.derived import derived_lookup
from qhft.decoders.function import DecoderFunction, function_lookup
from qhft.decoders.lookup import Lookup
from qhft.decoders.sequence_lookup import sequence_lookup
from qhft.decoders.window import Window
from qhft.engines import lookup_learning, singles, window_learning
from qhft.engines.fast import FastSampler
from qhft.engines.folding import folded
from qhft.engines.reference import StimSampler
from qhft.engines.sampler import Sampler, Task
from qhft.engines.shots import Shot
from qhft.engines.tolerance import HORIZON, Tolerance, of_memory, of_shot
from qhft.errors import InputError, NotApplicable
from qhft.faults.fault_table import FaultTable
from qhft.protocols import noise as noises
from qhft.protocols import placing
from qhft.protocols.circuit import Gate
from qhft.protocols.compiling import Compiled
from qhft.protocols.noise import WRITTEN, Noise
from qhft.protocols.protocol import Protocol
from qhft.sequences.schemes import SequenceScheme

ENGINES = ("fast", "stim")
MAX_CYCLES = 10**6


class BuiltIn(NamedTuple):
    """Where a protocol came from, if it is a scheme as qhft compiles it."""

    scheme: SequenceScheme
    compiled: Compiled


def _lookup(simulation: "Simulation") -> Lookup:
    if simulation.faults > 1:
        return lookup_learning.learn(simulation.table, simulation.faults)
    if simulation.built_in:
        return sequence_lookup(simulation.built_in.compiled, simulation.built_in.scheme.rule)
    return derived_lookup(simulation.table)


def _ml(simulation: "Simulation") -> Decoder:
    table, lookup, remembers = simulation.table, _lookup(simulation), simulation.cycles > 1 or simulation.is_steady
    ml.note_limits(table)
    inputs = hashlib.sha256(f"ml {remembers} {simulation.circuit_hash} {Decoder(lookup).fingerprint}".encode())
    entries = cache.learned(inputs.hexdigest(), lambda: ml.Learner(table, lookup, remembers).learn())
    return Decoder(lookup, tuple(entries), remembers)


def _window(simulation: "Simulation") -> Decoder:
    faults = simulation.faults
    guesses, decisions, clusters = cache.learned(
        f"window-{faults}-{simulation.circuit_hash}", lambda: window_learning.learn(simulation.table, faults)
    )
    window = Window(simulation.protocol, guesses, decisions, clusters, patience=faults)
    window_learning.note_limits(simulation.table, window)
    return window


DECODERS: dict[str, Callable[["Simulation"], Decoder]] = {
    "lookup": lambda simulation: Decoder(_lookup(simulation)),
    "ml": _ml,
    "window": _window,
}


@dataclass(eq=False)
class Simulation:
    protocol: Protocol
    noise: Noise
    decoding: str | Lookup | DecoderFunction  # a key of `DECODERS`, a user's table, or a user's function
    cycles: int
    labels: dict[str, Any]  # the choices that made it, as counts files and figures name them
    built_in: BuiltIn | None = None
    is_steady: bool = False
    faults: int = 1  # to tolerate

    def __getstate__(self) -> dict[str, Any]:
        """Without the tables, which a worker builds faster than it could receive them."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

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

    @cached_property
    def decoder(self) -> Decoder:
        if isinstance(self.decoding, str):
            return DECODERS[self.decoding](self)
        return Decoder(
            self.decoding if isinstance(self.decoding, Lookup) else function_lookup(self.table, self.decoding)
        )

    @property
    def unit_shot(self) -> Shot:
        return Shot(self.table.machine, self.table.unit_clock, self.decoder.tables, self.cycles)

    @cached_property
    def folded_shot(self) -> Shot:
        """As `unit_shot`, but quicker, for those that ask only whether it fails."""
        return folded(self.unit_shot)

    @cached_property
    def singles(self) -> singles.Singles:
        return singles.follow(self.folded_shot, np.ones(self.table.quiet_count))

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
        if not self.tolerates_two:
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
        """Of the code, the noisy gates and the branches."""
        hashed = hashlib.sha256(" ".join(map(str, self.protocol.group.signed_basis)).encode())
        texts: dict[int, bytes] = {}
        for block in self.protocol.blocks:
            if id(block.circuit) not in texts:
                noisy = (
                    op.text() if isinstance(op, Gate) else op.key()
                    for _, op in placing.noisy(block.circuit, self.noise)
                )
                texts[id(block.circuit)] = hashlib.sha256("\n".join(noisy).encode()).digest()
            branches = [([*map(hex, branch.parities)], branch.goto) for branch in block.branches]
            reads = [[bit.results for bit in bits] for bits in (block.bits, block.checks)]
            retry = (block.circuit.gates_before(block.circuit.preparation), block.tries)
            hashed.update(texts[id(block.circuit)] + repr((reads, branches, block.next, retry)).encode())
        return hashed.hexdigest()

    def endless(self) -> "Simulation":
        """The same in a memory that runs on."""
        if self.cycles != 1:
            raise InputError("A steady rate is that of an endless memory. Leave out the number of cycles.")
        return self._endless

    @cached_property
    def _endless(self) -> "Simulation":
        made = replace(self, is_steady=True)
        # Only `ml` learns another table for a memory.
        shared = ("table", "circuit_hash", *("decoder",) * (self.decoding != "ml"))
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
        protocol = self.protocol
        counted = 2 * (protocol.group.n - protocol.group.m) * observables
        return Task(p, cycles, self.is_steady, counted, protocol.waits / protocol.depth)

    @cached_property
    def _exclusive(self) -> "Simulation":
        """The same with the table that is exact for any channel. It serves for sampling only."""
        made = replace(self)
        vars(made).update(table=FaultTable(self.protocol, self.noise, is_exclusive=True), decoder=self.decoder)
        return made

    def fast_sampler(self, task: Task) -> FastSampler:
        own = self if self.table.is_poisson(task.p) else self._exclusive
        shot = own.unit_shot if task.observables else own.folded_shot
        return FastSampler(own.table, shot, task, np.asarray(own.singles.failed.any(axis=0)), self._cycles_of_two)

    def sampler(self, p: float, engine: str, observables: bool = False) -> Sampler:
        task = self.task(p, observables)
        return (
            StimSampler(self.protocol, self.noise, self.decoder, task) if engine == "stim" else self.fast_sampler(task)
        )
