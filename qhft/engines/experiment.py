"""An experiment: everything that decides a failure rate, except p."""

import hashlib
from collections.abc import Iterable
from functools import cached_property
from threading import Event
from typing import Any, Protocol

import numpy as np
import stim

from qhft.codes.code import Code, CodeLike, as_code
from qhft.decoders import ml
from qhft.decoders.decoder import Decoder
from qhft.decoders.ideal import MAX_PART_BITS, part_sizes
from qhft.decoders.lookup import Lookup
from qhft.engines import singles
from qhft.engines.fast import FastSampler
from qhft.engines.reference import StimSampler
from qhft.engines.shots import Shot
from qhft.errors import InputError, NotApplicable, check_choice, check_count
from qhft.faults.table import FaultTable
from qhft.protocols import export
from qhft.protocols import noise as noises
from qhft.protocols.compiling import compile_protocol
from qhft.protocols.gadgets import GADGETS
from qhft.protocols.noise import Noise
from qhft.protocols.protocol import MAX_BLOCK
from qhft.sequences.schemes import SchemeLike, as_scheme

MAX_QUBITS = 1024
MAX_CYCLES = 10**6
# Gates on the data in one pass, times qubits: `minimal` at r = 10 has a quarter of this.
MAX_VOLUME = 2**26
ENGINES = ("fast", "stim")
DECODERS = {
    "lookup": lambda experiment: Decoder(Lookup(experiment._protocol)),
    "ml": lambda experiment: ml.learn(experiment._table, Lookup(experiment._protocol), experiment.cycles > 1),
}


class Sampler(Protocol):
    seconds_a_shot: float  # a rough guess that is the same on every machine; it sizes the batches
    least_batch: int  # below this, a batch's fixed cost would dominate

    def __call__(self, shots: int, rng: np.random.Generator, stop: Event | None = None) -> int:
        """The number of shots that fail. Once `stop` is set, the count is unwanted and the call may end early."""


def check_size(code: Code) -> None:
    if code.n > MAX_QUBITS:
        raise InputError(
            f"{code.name} is past the limit of {MAX_QUBITS:,} qubits (hamming:10) for circuits. Use a smaller "
            "code; `verify` and `search` take larger ones."
        )
    if max(part_sizes(code._group)) > MAX_PART_BITS:
        raise InputError(
            f"{code.name} is past the ideal decoder's limit of {MAX_PART_BITS} generators ({MAX_PART_BITS} of each "
            "type for a CSS code). Use a smaller code; `verify` and `search` take larger ones."
        )


def as_ps(noise: Noise, p: float | Iterable[float]) -> list[float]:
    """Checked, and without repeats."""
    values = list(p) if isinstance(p, Iterable) and not isinstance(p, str) else [p]
    if not values:
        raise InputError("No value of p was given. Give one, such as 0.001.")
    for value in values:
        noises.check_p(noise, value)
    return list(dict.fromkeys(float(value) + 0.0 for value in values))


class Experiment:
    """A scheme compiled with a gadget, under a noise model, with a decoder, for some cycles.

    `scheme` is a name, a file, a `Sequence` or the result of `tune`. `reuse` runs the second half of a
    mirror-symmetric sequence between layers of H. `tries` bounds the preparations of a cat state.

    >>> Experiment("cyclic", code="hamming:4").resources["two_qubit_gates"]
    118
    """

    def __init__(
        self,
        scheme: SchemeLike,
        *,
        code: CodeLike | None = None,
        gadget: str = "flag",
        noise: Noise | str = "internal",
        decoder: str = "lookup",
        cycles: int = 1,
        reuse: bool = False,
        tries: int = 3,
    ) -> None:
        self.noise = check_options(gadget, noise, decoder, cycles, tries)
        self.gadget, self.decoder, self.cycles, self.reuse, self.tries = (
            gadget,
            decoder,
            int(cycles),
            bool(reuse),
            int(tries),
        )
        if code is not None:
            check_size(code := as_code(code))
        self._scheme = as_scheme(scheme, code)
        self.sequence = self._scheme.sequence
        self.code = self.sequence.code
        check_size(self.code)
        if self.sequence.data_gates * self.code.n > MAX_VOLUME:
            raise InputError(f"Data gates times qubits is past the limit of {MAX_VOLUME:,}. Use a shorter sequence.")
        self._protocol = compile_protocol(self._scheme, gadget, reuse=self.reuse, tries=self.tries)
        if decoder == "ml" and len(self.sequence) + 2 * self.reuse > MAX_BLOCK:
            raise InputError(f"`ml` takes up to {MAX_BLOCK} measurements a sequence. Use --decoder lookup.")

    def __repr__(self) -> str:
        return f"<Experiment {' '.join(f'{key}={value}' for key, value in self._metadata.items())}>"

    def __getstate__(self) -> dict[str, Any]:
        """Without the tables, which a worker builds faster than it could receive them."""
        return {key: value for key, value in vars(self).items() if key not in ("_table", "_decoder", "_singles")}

    @property
    def resources(self) -> dict[str, int]:
        """Of a cycle that takes no branch: `measurements`, `two_qubit_gates`, `ancillas` and
        `distinct_circuits`. `max_measurements` is that of the longest cycle."""
        return self._protocol.resources()

    def circuit(self, p: float) -> stim.Circuit:
        """The path that takes no branch, as a memory experiment with all 2k observables. See docs/circuits.md."""
        noises.check_p(self.noise, p)
        cycle = export.quiet_cycle(self._protocol, self.noise, float(p))
        return export.memory_experiment(self.code._group, cycle, self.cycles)

    @cached_property
    def _table(self) -> FaultTable:
        return FaultTable(self._protocol, self.noise)

    @cached_property
    def _decoder(self) -> Decoder:
        return DECODERS[self.decoder](self)

    @property
    def _unit_shot(self) -> Shot:
        return Shot(self._table.machine, self._table.unit_clock, self._decoder.tables, self.cycles)

    @cached_property
    def _singles(self) -> singles.Singles:
        return singles.follow(self._unit_shot, np.ones(len(self._table.quiet_effects)))

    @property
    def _metadata(self) -> dict[str, Any]:
        resources = self.resources
        return {
            "code": self.code.name,
            "n": self.code.n,
            "k": self.code.k,
            "scheme": self.sequence.name,
            "gadget": self.gadget,
            **noises.describe(self.noise),
            "decoder": self.decoder,
            "cycles": self.cycles,
            "reuse": self.reuse,
            **({"tries": self.tries} if self.gadget == "cat" else {}),
            "qubits": self.code.n + resources["ancillas"],
        }

    @cached_property
    def _fingerprint(self) -> str:
        """Of the code, the gates, the branches, the strengths of the noise and the decoder's contents."""
        hashed = hashlib.sha256(self._decoder.fingerprint.encode())
        lines = [*map(str, self.code._group.signed_basis), str(list(noises.strengths(self.noise)))]
        for block in self._protocol.blocks:
            lines.append(f"{block.then} {block.on_outcome} {block.ends_on_repeat} {block.reading}")
            for step in block.steps:
                segment = step.segment
                lines.append(f"{step.on_flag} {segment.outcome} {segment.flag} {segment.check} {segment.preparation}")
                lines += [" ".join([layer.kind, *(gate.text() for gate in layer.gates)]) for layer in segment.layers]
        hashed.update("\n".join(lines).encode())
        return hashed.hexdigest()

    def _sampler(self, p: float, engine: str) -> Sampler:
        if engine == "stim":
            return StimSampler(self._protocol, self.noise, self._decoder, self.cycles, p)
        return FastSampler(self._table, self._decoder, self.cycles, p, not self._singles.failed.any())


def check_experiment(given: object) -> None:
    if not isinstance(given, Experiment):
        raise InputError(f"{given!r} is not an experiment. Make one, as in Experiment('minimal', code='hamming:4').")


def check_options(gadget: str, noise: Noise | str, decoder: str, cycles: int, tries: int) -> Noise:
    """The checks that depend on no scheme."""
    check_choice("gadget", gadget, GADGETS)
    check_choice("decoder", decoder, DECODERS)
    check_count("The number of cycles", cycles, 1, MAX_CYCLES)
    check_count("The number of tries", tries, 1, 20)
    noise = noises.as_noise(noise)
    if gadget == "ideal" and noise.model != "phenomenological":
        raise NotApplicable(
            f"The gadget `ideal` has no gates for {noise.model} noise to act on. Add --noise phenomenological."
        )
    if gadget != "ideal" and noise.model == "phenomenological":
        raise NotApplicable(f"Phenomenological noise does not fit the gadget `{gadget}`. Add --gadget ideal.")
    return noise
