"""An experiment: everything that decides a failure rate, except p."""

import math
import os
from dataclasses import replace
from typing import Any

import stim

from qhft.api.code import CodeLike, code_from, optional_group
from qhft.api.noise import NoiseLike, checked, noise_of
from qhft.api.protocol import CircuitLike, written_round
from qhft.api.scheme import SchemeLike, resolve
from qhft.api.sequence import Sequence
from qhft.codes.distance import check_fault_count, check_faults
from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.decoders.function import DecoderFunction
from qhft.decoders.ideal import check_size
from qhft.engines.sets import check_count_of_sets
from qhft.engines.simulation import DECODERS, MAX_CYCLES, BuiltIn, Simulation
from qhft.engines.surface import SurfaceCodes
from qhft.errors import InputError, NotApplicable, check_choice, check_count, note
from qhft.files import PathLike
from qhft.protocols import noise as noises
from qhft.protocols import written
from qhft.protocols.assembling import summary
from qhft.protocols.compiling import compile_for_several, compile_scheme
from qhft.protocols.fitting import fitted, renumbered
from qhft.protocols.gadgets import GADGETS, TREE_CAT
from qhft.protocols.noise import DEFAULT_NOISE, WRITTEN, Noise
from qhft.protocols.placing import total_weight
from qhft.protocols.protocol import MAX_TRIES, Protocol
from qhft.protocols.repeating import quiet_rounds
from qhft.protocols.written import WrittenCircuit
from qhft.readers import decoder_file, file_names
from qhft.readers.scheme_file import AnyScheme, is_own_circuit
from qhft.rounds.schemes import Round
from qhft.sequences.schemes import SequenceScheme
from qhft.writers import stim_text

DecoderLike = str | PathLike | DecoderFunction
# Gates on the data in one pass, times qubits: `minimal` at r = 10 has a quarter of this.
MAX_VOLUME = 2**26
# With several faults, the flips of all logical operators have to fit in one word.
_MOST_LOGICALS = 32


class Experiment:
    """A scheme under a noise model, with a decoder, for some cycles.

    `scheme` is a name, a file, a `Sequence`, the result of `tune` or `design`, a `stim.Circuit` of one round, or a
    `Protocol`. A sequence is compiled with a `gadget`: `reuse` runs the second half of a mirror-symmetric one between
    layers of H, and `tries` bounds the preparations of a cat state or of `steane-ec`'s block. A round gets a `control`,
    by default `adaptive`, and may have another round as its `follow_up`. For your own circuits the default noise is
    `depolarizing`.

    `decoder` is `lookup`, `ml`, `window`, a CSV file, or a function. That gets the record of a cycle, such as
    `{"round": "0100"}`, and returns a Pauli string or None. It must always give the same answer for one record.

    `faults` is how many to tolerate. It sets the rounds, the gadgets, the decoder and what `audit` tries. With `ahead`,
    ancillas are prepared while earlier measurements run. `noise` is a name, a `Noise` or a device file.

    >>> Experiment("cyclic", code="hamming:4").resources["two_qubit_gates"]
    118
    """

    def __init__(
        self,
        scheme: SchemeLike,
        *,
        code: CodeLike | None = None,
        gadget: str = "flag",
        noise: NoiseLike = DEFAULT_NOISE,
        decoder: DecoderLike = "lookup",
        cycles: int = 1,
        reuse: bool = False,
        tries: int = 3,
        control: str | None = None,
        follow_up: CircuitLike | None = None,
        faults: int = 1,
        ahead: bool = False,
    ) -> None:
        check_options(gadget, decoder, cycles, tries, control)
        noise = checked(noise)
        check_fault_count(faults)
        # Before `minimal` starts a search for a code that would be refused anyway.
        if known := optional_group(code):
            check_size(known)
        resolved = resolve(scheme, None if known is None else code_from(known), faults=faults)
        self.noise = noise_of(noise, has_own_circuit=is_own_circuit(resolved))
        self.gadget, self.decoder, self.control, self.faults = gadget, decoder, control, int(faults)
        self.cycles, self.reuse, self.tries = int(cycles), bool(reuse), int(tries)
        self.ahead = bool(ahead)
        self._given = resolved, None if follow_up is None else written_round(follow_up, "follow-up")[1]
        self._simulation = _simulation(self, *self._given)

        protocol = self._simulation.protocol
        self.code = code_from(protocol.group)
        rows = [row for block in protocol.quiet_blocks for row in block.rows if row]
        self.sequence = Sequence(
            self.code, resolved.sequence.rows if isinstance(resolved, SequenceScheme) else rows, protocol.name
        )

    def __repr__(self) -> str:
        return f"<Experiment {' '.join(f'{key}={value}' for key, value in self._simulation.metadata.items())}>"

    @property
    def resources(self) -> dict[str, int]:
        """Of a cycle that takes no branch: `measurements`, `two_qubit_gates`, `ancillas`, `qubits`,
        `depth` and `distinct_circuits`. `max_measurements` is that of the longest cycle."""
        return self._simulation.protocol.resources()

    @property
    def written_p(self) -> float | None:
        """Under `written` noise or that of a device, the p at which the channels run as they are written."""
        return self._simulation.written_p

    def circuit(self, p: float) -> stim.Circuit:
        """The path that takes no branch, as a memory experiment with all 2k observables. See docs/circuits.md."""
        simulation = self._simulation
        noises.check_p(p, simulation.p_limit)
        cycle = stim_text.quiet_cycle(simulation.protocol, simulation.noise, float(p))
        return stim_text.memory_experiment(simulation.protocol.group, cycle, simulation.cycles)


class SurfaceYardstick:
    """`k` separate distance-3 surface codes, one round a cycle. `run` takes it in place of an `Experiment`.

    A shot starts and ends as any other, and fails if X or Z of any patch is flipped.
    """

    def __init__(self, k: int, *, noise: NoiseLike = "internal", cycles: int = 1, ahead: bool = False) -> None:
        check_count("The number of surface codes", k, 1, 10**4)
        check_count("The number of surface-code cycles", cycles, 1, MAX_CYCLES // 100)
        self.k, self.noise, self.cycles = int(k), noise_of(noise), int(cycles)
        self.ahead, s = bool(ahead), noises.strengths(self.noise)
        if s.by_qubit or s.by_pair:
            raise InputError(
                "The device's single qubits and pairs are not those of a surface code. Use a file without them."
            )
        if self.noise.model == WRITTEN:
            raise InputError("The surface codes have no written noise. Use a noise model, such as depolarizing.")

    def circuit(self, p: float) -> stim.Circuit:
        """One patch, with both observables."""
        return SurfaceCodes(self.k, self.noise, self.cycles, self.ahead).circuit(p)


def simulation_of(experiment: Experiment) -> Simulation:
    if not isinstance(experiment, Experiment):
        raise InputError(
            f"{experiment!r} is not an experiment. Make one, as in Experiment('minimal', code='hamming:4')."
        )
    return experiment._simulation


def subject_of(given: Experiment | SurfaceYardstick) -> Simulation | SurfaceCodes:
    return (
        SurfaceCodes(given.k, given.noise, given.cycles, given.ahead)
        if isinstance(given, SurfaceYardstick)
        else simulation_of(given)
    )


def varied(model: Experiment, scheme: AnyScheme | None = None, **changes: Any) -> Experiment:
    """The same experiment but for its scheme or these options, without reading any circuit again."""
    made = object.__new__(Experiment)
    vars(made).update(vars(model) | changes)
    made._given = scheme or model._given[0], model._given[1]
    made._simulation = _simulation(made, *made._given)
    return made


def is_table(decoder: DecoderLike) -> bool:
    """A name wins over a file of that name."""
    if isinstance(decoder, str):
        return decoder not in DECODERS and file_names.looks_like_path(decoder)
    return isinstance(decoder, os.PathLike)


def check_options(gadget: str, decoder: DecoderLike, cycles: int, tries: int, control: str | None) -> None:
    """The checks that depend on no scheme."""
    check_choice("gadget", gadget, GADGETS)
    if not callable(decoder) and not is_table(decoder):
        check_choice("decoder", decoder, DECODERS)
    check_count("The number of cycles", cycles, 1, MAX_CYCLES)
    check_count("The number of tries", tries, 1, MAX_TRIES)
    check_choice("control", "adaptive" if control is None else control, written.CONTROLS)


def check_gadget_fits(gadget: str, noise: Noise) -> None:
    if noise.model == WRITTEN:
        raise NotApplicable(
            "A built-in scheme or a sequence has no written noise. Use a noise model, such as depolarizing."
        )
    if gadget == "ideal" and noise.model not in ("phenomenological", "code-capacity"):
        raise NotApplicable(
            f"The gadget `ideal` has no gates for {noise.model} noise to act on. Add --noise phenomenological."
        )
    if gadget != "ideal" and noise.model == "phenomenological":
        raise NotApplicable(f"Phenomenological noise does not fit the gadget `{gadget}`. Add --gadget ideal.")


def _check_several(options: Experiment, group: StabilizerGroup, data_gates: int) -> None:
    """Before any search for gadgets, and so by a low guess at the number of faults."""
    check_faults(group, options.faults)
    if options.reuse or options.decoder == "ml":
        what = ("Hadamard reuse", "Leave out --reuse") if options.reuse else ("`ml`", "Use `lookup` or `window`")
        raise NotApplicable("{} is for one fault. {}.".format(*what))
    if group.n - group.m > _MOST_LOGICALS:
        raise NotApplicable(f"Several faults are limited to {_MOST_LOGICALS} logical qubits. Use a smaller code.")
    effects = data_gates * (3 if options.gadget == "ideal" else 10)
    check_count_of_sets(effects**options.faults / math.factorial(options.faults), options.faults)


def _compiled(
    options: Experiment, scheme: SequenceScheme, follow_up: WrittenCircuit | None
) -> tuple[Protocol, BuiltIn | None]:
    check_size(scheme.group)
    check_gadget_fits(options.gadget, options.noise)
    if scheme.sequence.data_gates * scheme.group.n > MAX_VOLUME:
        raise InputError(f"Data gates times qubits is past the limit of {MAX_VOLUME:,}. Use a shorter sequence.")
    is_controlled, can_wait = bool(options.control or follow_up), options.decoder == "window"
    gadget = TREE_CAT if options.ahead and options.gadget == "cat" else options.gadget
    if options.faults == 1:
        check_faults(scheme.group, 1)
        compiled = compile_scheme(scheme, gadget, reuse=options.reuse, tries=options.tries, can_wait=can_wait)
    else:
        _check_several(options, scheme.group, scheme.sequence.data_gates * quiet_rounds(scheme.rule, options.faults))
        compiled = compile_for_several(
            scheme, gadget, tries=options.tries, can_wait=can_wait or is_controlled, faults=options.faults
        )
    if not is_controlled:
        return compiled.protocol, BuiltIn(scheme, compiled)
    if scheme.branches:
        raise NotApplicable(f"`{scheme.name}` has its own control. For its round under another, use --scheme plain.")
    blocks = list(map(written.rewritten, compiled.protocol.quiet_blocks[1:]))
    return Round(scheme.name, tuple(blocks), scheme.group, True).controlled(
        options.control or "adaptive", follow_up, options.faults
    ), None


def _best_timed(options: Experiment, scheme: Round) -> Round:
    """A built-in round gathers its resets and measurements into few steps if that means fewer faults."""

    def faults(option: Round) -> float:
        blocks = fitted(option.controlled("once", None), options.noise, options.ahead).blocks
        return round(sum(total_weight(block.circuit, options.noise, 1) for block in blocks), 6)

    s = noises.strengths(options.noise)
    if not scheme.aligned or not (s.wait != s.idle or s.beside or s.durations):
        return scheme
    return min(scheme, replace(scheme, blocks=scheme.aligned), key=faults)


def _own(options: Experiment, scheme: Round | Protocol, follow_up: WrittenCircuit | None) -> Protocol:
    if options.reuse:
        raise NotApplicable(f"Hadamard reuse is for sequences, and {scheme.name} is a circuit. Leave out --reuse.")
    if options.gadget == "ideal" and options.noise.model != "code-capacity" and not is_own_circuit(scheme):
        raise NotApplicable(
            f"`{scheme.name}` is made of two-qubit gates, so it has no `ideal` form. Leave that gadget out."
        )
    if isinstance(scheme, Protocol) and (options.control or follow_up):
        raise NotApplicable(f"{scheme.name} has its own branches. Leave out --control and --follow-up.")
    if isinstance(scheme, Protocol):
        protocol = scheme
    else:
        scheme = _best_timed(options, scheme)
        protocol = scheme.with_tries(options.tries).controlled(options.control or "adaptive", follow_up, options.faults)
    check_size(protocol.group)
    if options.faults == 1:
        check_faults(protocol.group, 1)
    else:
        _check_several(options, protocol.group, protocol.resources()["two_qubit_gates"] // 2)
    model = options.noise.model
    if model == "phenomenological" and any(gate.pairs for block in protocol.blocks for gate in block.circuit.gates):
        raise NotApplicable(
            f"Phenomenological noise has no faults for the two-qubit gates of {scheme.name}. Use another model."
        )
    if model == WRITTEN and protocol.written_p is None:
        raise NotApplicable(f"{scheme.name} has no noise written in it. Use a noise model, such as depolarizing.")
    if not is_own_circuit(scheme):
        return protocol
    note(summary(protocol))
    if model != WRITTEN and protocol.written_p is not None:
        note(f"{scheme.name}: its own noise channels give way to {model} noise. --noise written uses them instead.")
    if options.gadget != "flag":
        note(f"{scheme.name} is a circuit already, so the gadget `{options.gadget}` changes nothing in it.")
    return protocol


def _simulation(options: Experiment, scheme: AnyScheme, follow_up: WrittenCircuit | None) -> Simulation:
    labels: dict[str, Any] = {"gadget": "own", "decoder": options.decoder, "reuse": options.reuse}
    if isinstance(scheme, SequenceScheme):
        protocol, built_in = _compiled(options, scheme, follow_up)
        labels |= {"gadget": options.gadget} | ({"tries": options.tries} if options.gadget == "cat" else {})
    else:
        protocol, built_in = _own(options, scheme, follow_up), None
        labels |= {"tries": options.tries} if isinstance(scheme, Round) and scheme.retries else {}
    if not built_in and not isinstance(scheme, Protocol):
        labels["control"] = options.control or "adaptive"
    labels |= {"faults": options.faults} if options.faults > 1 else {}
    labels |= {"ahead": True} if options.ahead else {}
    protocol = fitted(protocol, options.noise, options.ahead)
    noise = renumbered(options.noise, protocol)
    built_in = built_in and built_in._replace(compiled=built_in.compiled._replace(protocol=protocol))
    decoder: Any = options.decoder
    # A user's text stays out of `decoder`, which is a plain cell of the counts file.
    if callable(decoder):
        labels |= {"decoder": "function", "decoder_name": getattr(decoder, "__name__", type(decoder).__name__)}
    elif is_table(decoder):
        labels |= {"decoder": "table", "decoder_name": file_names.label(decoder)}
        decoder = decoder_file.read(decoder, protocol)
    return Simulation(protocol, noise, decoder, options.cycles, labels, built_in, faults=options.faults)
