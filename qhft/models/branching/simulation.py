"""A simulation is a protocol in time, with its noise and its decoder.

It is the lower half of `BranchingModel`, and has those methods of `FaultModel` that the rest of this folder needs
itself. model.py adds the others, which call the rest of the folder. The interface has the docstrings of them all.
"""

import hashlib
import math
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Self

import stim

from qhft.circuits import resets
from qhft.circuits.statements import NoisyCircuit
from qhft.codes import pauli
from qhft.decoders.choices import BeamChoice, DecoderChoice, DecodingProblem
from qhft.decoders.ideal import check_size
from qhft.decoders.lookup.decoder import Decoder
from qhft.decoders.lookup.table import Lookup
from qhft.errors import InputError, NotApplicable
from qhft.faults.fault_table import FaultTable
from qhft.faults.noisy_timeline import NoisyTimeline, protocol_hash
from qhft.formats import chip_numbers
from qhft.formats.stim import stim_experiment
from qhft.models.branching import skipping
from qhft.models.branching.compiled_shot import CompiledShot
from qhft.models.branching.fast import FastSampler
from qhft.models.branching.fault_set_verdicts import HORIZON, Tolerance, of_memory, of_shot
from qhft.models.branching.postselection import Postselection
from qhft.models.branching.reference import StimSampler
from qhft.models.branching.task import Task
from qhft.models.sampler import Sampler
from qhft.models.scalable import scalable
from qhft.noise import noise_models as noises
from qhft.noise import special_noise
from qhft.noise.bare import BareQubits
from qhft.noise.noise_models import WRITTEN, Noise
from qhft.protocols.compiling import BuiltIn
from qhft.protocols.protocol import MARKING_CHECKS, Protocol
from qhft.protocols.timeline import Timeline

# Under a decoder that searches, an excursion may go on for ever without failing, since its cluster never ends. A steady
# shot of such a decoder is therefore closed after so many cycles.
_LONGEST_SEARCHED = 100


@dataclass(eq=False)
class Simulation:
    """A simulation holds all that decides the failure rate of a protocol, except p.

    Its start and end may be perfect or real. Its decoder and its tables are made when they are first needed.
    """

    noisy: NoisyTimeline
    choice: DecoderChoice
    labels: dict[str, Any] = field(default_factory=dict)  # the options that made it, for `metadata`
    built_in: BuiltIn | None = None  # the sequence that the protocol was compiled from, if there is one
    tolerated: int = 1  # how many faults the protocol is to tolerate
    postselect: str | None = None
    chip: tuple[int, ...] = ()  # with couplers: the chip's number of each qubit in use, and then of the others
    is_steady: bool = False  # the cycles run on without end
    known_decoder: Decoder | None = None  # what `choice` would make, if that has been made already
    bare: BareQubits | None = None

    def __getstate__(self) -> dict[str, Any]:
        """Leaves out the tables, which a worker builds faster than it could receive them."""
        return {entry.name: getattr(self, entry.name) for entry in fields(self)} | {"known_decoder": None}

    def without_tables(self) -> Self:
        """Returns the same simulation without what it has computed, so that keeping it takes little memory."""
        return replace(self, noisy=replace(self.noisy), known_decoder=None)

    # What is simulated.

    @property
    def timeline(self) -> Timeline:
        return self.noisy.timeline

    @property
    def noise(self) -> Noise:
        return self.noisy.noise

    @property
    def protocol(self) -> Protocol:
        """This is the protocol of one cycle."""
        return self.timeline.cycle

    @property
    def cycles(self) -> int:
        return self.timeline.cycles

    @property
    def is_only_a_circuit(self) -> bool:
        """Says whether it can run only as its export, since the tables of a protocol leave out what it needs.

        Without resets, ancillas carry errors from block to block. And the checks of a preparation are in no record.
        A code with many generators has no tables at all, and no table has erasure, loss or leakage.
        """
        has_no_tables = not self.protocol.group.fits_tables or bool(self.special_kinds)
        return has_no_tables or not self.protocol.has_resets or self.postselect in MARKING_CHECKS

    @cached_property
    def special_kinds(self) -> list[str]:
        """These are the kinds of its faults that are no mere Paulis."""
        return noises.special_kinds(self.noise, self.timeline.joined)

    @cached_property
    def p_limit(self) -> float:
        return noises.p_limit(self.noise, self.timeline.joined)

    @property
    def written_p(self) -> float | None:
        if device := noises.device_of(self.noise):
            return device.p
        return self.protocol.written_p if self.noise.model == WRITTEN else None

    @property
    def observable_names(self) -> tuple[str, ...]:
        group = self.protocol.group
        observables = group.logicals[self.timeline.observables]
        return tuple(pauli.dense(pauli.to_stim(logical, group.n)) for logical in observables)

    @property
    def resources(self) -> dict[str, int]:
        return self.protocol.resources()

    @cached_property
    def metadata(self) -> dict[str, Any]:
        group = self.protocol.group
        metadata = {
            "code": group.name,
            "code_hash": hashlib.sha256(" ".join(map(str, group.signed_basis)).encode()).hexdigest()[:8],
            "n": group.n,
            "k": group.n - group.m,
            "scheme": self.protocol.name,
            "gadget": self.labels.get("gadget"),
            **noises.describe(self.noise),
            "decoder": self.choice.name,
            "cycles": self.cycles,
            **self.labels,
            **noises.describe_time(self.noise, self.protocol.quiet_steps),
            "qubits": self.resources["qubits"],
        }
        if self.is_steady:
            metadata |= {"steady": True, "depth": self.protocol.depth}
        if not self.noisy.has_perfect_ends:
            # Such a shot is not all cycles, so it has no rate a time step.
            metadata = {key: value for key, value in metadata.items() if key not in ("cycle_seconds", "depth")}
            widest = max(block.circuit.width for block in self.timeline.joined.blocks)
            metadata["qubits"] = max(metadata["qubits"], widest)
        return metadata

    @cached_property
    def fingerprint(self) -> str:
        timeline = self.timeline
        if self.noisy.has_perfect_ends:
            circuits = self.noisy.cycle_hash
        else:
            circuits = f"{protocol_hash(timeline.joined, self.noise)} {timeline.basis} {timeline.random}"
        if self.postselection.has_random_bits_behind_branches:
            # Release 8f7a17b discarded too many of these shots. The mark keeps its counts from being resumed.
            circuits += " quiet path"
        return hashlib.sha256(f"{circuits} {self.decoder.fingerprint}".encode()).hexdigest()

    def circuit(self, p: float, detectors: str | None = None) -> stim.Circuit:
        form = stim_experiment.form_of(self.timeline, detectors)
        noises.check_p(p, self.p_limit)
        circuit = stim_experiment.memory_experiment(self.timeline, self.noise, float(p), form, self.postselect)
        return self.on_chip(circuit)

    def on_chip(self, circuit: stim.Circuit) -> stim.Circuit:
        """Returns a circuit of the timeline with the qubits that really run it, which may be those of a chip."""
        circuit = chip_numbers.without_swaps(circuit, self.protocol)
        return chip_numbers.in_stim(circuit, self.chip, len(self.timeline.joined.qubit_numbers))

    def exported(self) -> NoisyCircuit:
        """Returns the path that takes no branch as a whole circuit, with the detectors that a decoder expects."""
        circuit = scalable(lambda p: self.circuit(p, "changes"), self.protocol.name, self.p_limit)
        if not self.protocol.has_resets:
            circuit = replace(circuit, items=resets.dropped(circuit.items))
        return special_noise.completed(circuit, self.noise)

    def endless(self) -> Self:
        if not self.noisy.has_perfect_ends:
            raise NotApplicable("An endless memory has no start and no end. Leave out --steady, or --start and --end.")
        if self.postselect:
            raise NotApplicable("An endless memory would always be discarded. Leave out --steady or --postselect.")
        if self.cycles != 1:
            raise InputError("A steady rate is that of an endless memory. Leave out the number of cycles, or --steady.")
        return self._endless

    @cached_property
    def _endless(self) -> Self:
        # The decoder is handed on only if it has been made already, since making it can take long or be refused.
        known = None if self.choice.learns_the_length else vars(self).get("decoder")
        return replace(self, is_steady=True, known_decoder=known)

    # Its decoder and its tables.

    @property
    def table(self) -> FaultTable:
        """This table has the faults of one cycle."""
        return self.noisy.cycle_table

    @cached_property
    def postselection(self) -> Postselection:
        return Postselection(self.timeline, self.postselect)

    @cached_property
    def decoder(self) -> Decoder:
        """This is the chosen decoder, in the form that corrects the protocol after each cycle.

        Under `--postselect all`, a shot that is kept has read nothing to correct, so no decoder is made. After a start
        with random readings, `beam` then corrects just those. A decoder of whole shots is refused in any other case.
        """
        if self.known_decoder:
            return self.known_decoder
        check_size(self.protocol.group, "It runs only as one fixed circuit, as in `qhft run` or `qhft sweep`.")
        if self.is_only_a_circuit:
            cause, mend = "Without resets", "a device with resets"
            if self.special_kinds:
                cause, mend = f"With {self.special_kinds[0]}", "noise without it"
            raise NotApplicable(
                f"{cause}, a scheme runs only as one fixed circuit, and this follows it cycle by cycle. Use "
                f"`qhft run` or `qhft sweep`, or {mend}."
            )
        if self.choice.max_doubt is not None:
            raise NotApplicable(
                "A doubt is that of a whole shot, and this follows a scheme cycle by cycle. Leave out --max-doubt, or "
                "give the export of `qhft circuit --detectors changes` as --circuit."
            )
        keeps_only_quiet_shots = self.postselect == "all"
        if not self.choice.corrects_cycles and (self.choice.is_users_own or not keeps_only_quiet_shots):
            raise NotApplicable(
                "An outside decoder sees a scheme only as its exported circuit. Use --decoder beam here, or give that "
                "export as --circuit."
            )
        problem = DecodingProblem(self.noisy, self.tolerated, self.built_in, self.is_steady)
        if not keeps_only_quiet_shots:
            return self.choice.for_protocol(problem)
        if self.timeline.random:
            # A first reading that is random has to be corrected even where every other change discards the shot.
            return BeamChoice(width=self.choice.width).for_protocol(problem)
        return Decoder(Lookup(self.protocol, {}))

    @cached_property
    def compiled(self) -> CompiledShot:
        """This is the shot as p goes to 0, which is the one that the audit and the exact terms are about."""
        return CompiledShot(self.noisy, self.noisy.shot_table, self.decoder, self.postselection)

    def compiled_at(self, p: float) -> CompiledShot:
        """Returns the shot with the table that is exact at this p, and with the decoder weighted for it."""
        table, decoder = self.noisy.table_for_sampling(p), self.decoder.weighted(p)
        if table is self.noisy.shot_table and decoder is self.decoder:
            return self.compiled
        return CompiledShot(self.noisy, table, decoder, self.postselection)

    @cached_property
    def tolerance(self) -> Tolerance:
        """These are the verdicts on all sets of up to `tolerated` faults, for a shot between perfect ends."""
        judge = of_memory if self.is_steady else of_shot
        return judge(self.table, self.compiled.pass_or_fail, self.tolerated)

    @cached_property
    def tolerates_two(self) -> bool:
        """Says whether it is a memory that is made for several faults, and in which no two can fail a shot."""
        if self.tolerated == 1 or self.postselect or not self.noisy.has_perfect_ends:
            return False
        try:
            tolerance = self.tolerance
        except NotApplicable:  # The sets are too many to try.
            return False
        is_followed_to_the_end = tolerance.are_clean or (not self.is_steady and self.cycles < HORIZON)
        return tolerance.holds and is_followed_to_the_end

    # Its samplers.

    def task(self, p: float, observables: bool = False) -> Task:
        """Returns what an engine is to run at this p. With `observables`, it counts the flips of each."""
        protocol = self.protocol
        if not self.is_steady:
            cycles = float(self.cycles)
        elif self.choice.is_reviewed:
            cycles = _LONGEST_SEARCHED
        else:
            # An excursion that has met a hundred faults is closed, since only a saturated memory has many such.
            cycles = float(math.ceil(1000 + 100 / max(p * self.noisy.quiet_weight, 1e-100)))
        logicals = len(protocol.group.logicals) if observables else 0
        wait_share = protocol.waits / protocol.depth if self.noisy.has_perfect_ends else None
        return Task(p, cycles, self.is_steady, logicals, self.timeline.observables, wait_share)

    def skip_plan(self, task: Task) -> skipping.SkipPlan:
        """Returns what the fast engine may pass over. That is proved harmless with the very decoder that it runs."""
        compiled = self.compiled_at(task.p)
        if not self.noisy.has_perfect_ends:
            return skipping.plan_by_shot(compiled, task)

        def lifetime_of_pairs() -> float:
            # Pairs are proved harmless once for all p, so that proof holds only while no verdict rests on a search.
            if not (compiled.decoder.uses_table and self.tolerates_two) or self.tolerance.has_searched:
                return math.inf
            return self.tolerance.longest if self.is_steady else self.cycles

        return skipping.plan_by_excursion(compiled, task, lifetime_of_pairs)

    def engine_for(self, engine: str) -> str:
        return engine

    def sampler(self, p: float, engine: str, observables: bool = False) -> Sampler:
        task = self.task(p, observables)
        if engine == "stim":
            return StimSampler(self.timeline, self.noise, self.decoder.weighted(p), task, self.postselect)
        return FastSampler(task, self.skip_plan(task))
