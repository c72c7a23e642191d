"""Everything that decides a failure rate, except p; and the tables that follow from it, made when first needed."""

import hashlib
import typing
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property
from threading import Event
from typing import Any, NamedTuple

import numpy as np

from qhft.codes.gf2 import Array
from qhft.decoders import ml
from qhft.decoders.decoder import Decoder
from qhft.decoders.derived import derived_lookup
from qhft.decoders.function import DecoderFunction, function_lookup
from qhft.decoders.lookup import Lookup
from qhft.decoders.sequence_lookup import sequence_lookup
from qhft.engines import singles
from qhft.engines.fast import FastSampler
from qhft.engines.reference import StimSampler
from qhft.engines.shots import NO_FLIPS, Shot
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


class Sampler(typing.Protocol):
    seconds_a_shot: float  # a rough guess that is the same on every machine; it sizes the batches
    least_batch: int  # below this, a batch's fixed cost would dominate

    def __call__(self, shots: int, rng: np.random.Generator, stop: Event | None = None, flips: Array = NO_FLIPS) -> int:
        """The number of shots that fail. Once `stop` is set, the count is unwanted and the call may end early.

        Unless it is empty, `flips` gains the shots that flip any logical X, any logical Z, and then each operator.
        """


class BuiltIn(NamedTuple):
    """Where a protocol came from, if it is a scheme as qhft compiles it."""

    scheme: SequenceScheme
    compiled: Compiled


def _lookup(simulation: "Simulation") -> Lookup:
    if simulation.built_in:
        return sequence_lookup(simulation.built_in.compiled, simulation.built_in.scheme.rule)
    return derived_lookup(simulation.table)


DECODERS: dict[str, Callable[["Simulation"], Decoder]] = {
    "lookup": lambda simulation: Decoder(_lookup(simulation)),
    "ml": lambda simulation: ml.learn(simulation.table, _lookup(simulation), simulation.cycles > 1),
}


@dataclass(eq=False)
class Simulation:
    protocol: Protocol
    noise: Noise
    decoding: str | Lookup | DecoderFunction  # a key of `DECODERS`, a user's table, or a user's function
    cycles: int
    labels: dict[str, Any]  # the choices that made it, as counts files and figures name them
    built_in: BuiltIn | None = None

    def __getstate__(self) -> dict[str, Any]:
        """Without the tables, which a worker builds faster than it could receive them."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @cached_property
    def p_limit(self) -> float:
        return noises.p_limit(self.noise, self.protocol)

    @property
    def written_p(self) -> float | None:
        """The p to take if none is given."""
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
    def singles(self) -> singles.Singles:
        return singles.follow(self.unit_shot, np.ones(self.table.quiet_count))

    @cached_property
    def metadata(self) -> dict[str, Any]:
        group, labels = self.protocol.group, self.labels
        return {
            "code": group.name,
            "n": group.n,
            "k": group.n - group.m,
            "scheme": self.protocol.name,
            "gadget": labels["gadget"],
            **noises.describe(self.noise),
            "decoder": labels["decoder"],
            "cycles": self.cycles,
            **labels,
            "qubits": group.n + self.protocol.resources()["ancillas"],
        }

    @cached_property
    def fingerprint(self) -> str:
        """Of what is simulated: the code, the noisy gates, the branches, and which record gets which correction."""
        hashed = hashlib.sha256(self.decoder.fingerprint.encode())
        hashed.update(" ".join(map(str, self.protocol.group.signed_basis)).encode())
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

    def sampler(self, p: float, engine: str) -> Sampler:
        if engine == "stim":
            return StimSampler(self.protocol, self.noise, self.decoder, self.cycles, p)
        return FastSampler(self.table, self.decoder, self.cycles, p, not self.singles.failed.any())
