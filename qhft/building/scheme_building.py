"""A scheme becomes a branching model here: it is compiled, fitted to the device, and given its ends and its decoder."""

import math
from dataclasses import replace
from typing import Any

from qhft.building import timeline_building
from qhft.building.finding_schemes import AnyScheme, is_own_circuit
from qhft.building.options import Options, can_discard, check_gadget_fits
from qhft.circuits.written_circuit import WrittenCircuit
from qhft.codes.distance import check_faults, corrected_faults
from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.decoders.ideal import check_qubits, past_tables
from qhft.errors import InputError, NotApplicable, note
from qhft.faults.noisy_timeline import NoisyTimeline
from qhft.models.branching.model import BranchingModel
from qhft.noise import bare
from qhft.noise import noise_models as noises
from qhft.noise.device_scheduling import fitted, renumbered, with_virtual_resets
from qhft.noise.noise_models import WRITTEN
from qhft.noise.placing import total_weight
from qhft.noise.strengths import total
from qhft.protocols import flags
from qhft.protocols.assembling import summary
from qhft.protocols.compiling import BuiltIn, compile_for_several, compile_scheme
from qhft.protocols.gadgets import TREE_CAT
from qhft.protocols.padding import padded
from qhft.protocols.protocol import MARKING_CHECKS, Protocol
from qhft.protocols.repeating import quiet_rounds
from qhft.protocols.round import Round
from qhft.protocols.timeline import Timeline, with_early_readout
from qhft.protocols.written_blocks import written_block_of
from qhft.searches.rounds.relay import RELAY
from qhft.sequences.schemes import SequenceScheme
from qhft.shots.fault_sets import check_count_of_sets

# This limits the gates on the data in one pass, times the qubits. `minimal` at r = 10 has a quarter of it.
MAX_VOLUME = 2**26
# With several faults, the flips of all logical operators have to fit in one word.
_MOST_LOGICALS = 32
LOOKUP_DIFFERS = (
    "A sequence's `lookup` is the paper's table, and that of a protocol file is made from the circuit's faults. They "
    "treat two faults differently, so their rates differ. For the sequence's rates, give its table from `qhft circuit "
    "--format decoder` as --decoder. With --decoder beam the two agree."
)


class NeedsWholeShots(NotApplicable):
    """The experiment runs as one fixed circuit, and its decoder goes by cycles."""


def _check_faults(options: Options, group: StabilizerGroup, data_gates: int) -> None:
    """Refuses a number of faults that the code or the options cannot serve, or whose sets are too many.

    This comes before any search for gadgets, so it goes by a low guess at the number of places for a fault.
    """
    faults = corrected_faults(group, options.faults)
    check_faults(group, faults, only_detects=can_discard(options.postselect, options.max_doubt))
    if faults == 1:
        return
    if options.reuse:
        raise NotApplicable("Hadamard reuse is for one fault. Leave out --reuse.")
    if options.choice.is_for_one_fault:
        raise NotApplicable(f"`{options.choice.name}` is for one fault. Use `lookup`, `window` or `beam`.")
    if group.n - group.m > _MOST_LOGICALS:
        raise NotApplicable(f"Several faults are limited to {_MOST_LOGICALS} logical qubits. Use a smaller code.")
    effects = data_gates * (3 if options.gadget == "ideal" else 10)
    check_count_of_sets(effects**options.faults / math.factorial(options.faults), options.faults)


def _from_sequence(
    options: Options, scheme: SequenceScheme, follow_up: WrittenCircuit | None
) -> tuple[Protocol, BuiltIn | None]:
    """Compiles a sequence. Returns the protocol, and what the paper's decoder needs to know of the sequence.

    The second is None if the sequence runs as a round, under a control that the user has chosen.
    """
    check_qubits(scheme.group)
    check_gadget_fits(options.gadget, options.noise)
    if scheme.sequence.data_gates * scheme.group.n > MAX_VOLUME:
        raise InputError(f"Data gates times qubits is past the limit of {MAX_VOLUME:,}. Use a shorter sequence.")
    faults = corrected_faults(scheme.group, options.faults)
    _check_faults(options, scheme.group, scheme.sequence.data_gates * quiet_rounds(scheme.rule, faults))
    if faults < options.faults and options.gadget == "flag" and not scheme.orders:
        chosen = flags.layouts(scheme.group, scheme.sequence.rows, options.faults, False, only_detects=True)
        scheme = replace(scheme, orders={place: chosen[row] for place, row in enumerate(scheme.sequence.rows)})
    is_controlled = bool(options.control or follow_up)
    can_wait = options.choice.waits
    gadget = TREE_CAT if options.ahead and options.gadget == "cat" else options.gadget
    if faults == 1:
        compiled = compile_scheme(scheme, gadget, reuse=options.reuse, tries=options.tries, can_wait=can_wait)
    else:
        compiled = compile_for_several(
            scheme, gadget, tries=options.tries, can_wait=can_wait or is_controlled, faults=faults
        )
    if not is_controlled:
        return compiled.protocol, BuiltIn(scheme, compiled)
    if scheme.branches:
        raise NotApplicable(f"`{scheme.name}` has its own control. For its round under another, use --scheme plain.")
    blocks = tuple(map(written_block_of, compiled.protocol.quiet_blocks[1:]))
    as_round = Round(scheme.name, blocks, scheme.group, True)
    return as_round.controlled(options.control or "adaptive", follow_up, faults), None


def _best_timed(options: Options, scheme: Round) -> Round:
    """Returns a built-in round with its resets and measurements in few steps, if it then has fewer faults."""

    def faults(option: Round) -> float:
        blocks = fitted(option.controlled("once", None), options.noise, options.ahead).blocks
        return round(sum(total_weight(block.circuit, options.noise, 1) for block in blocks), 6)

    strengths = noises.strengths(options.noise)
    has_slow_steps = strengths.wait != strengths.idle or strengths.beside or strengths.durations
    if not (scheme.aligned and has_slow_steps):
        return scheme
    return min(scheme, replace(scheme, blocks=scheme.aligned), key=faults)


def _check_noise_fits(model: str, protocol: Protocol) -> None:
    has_pairs = any(gate.pairs for block in protocol.blocks for gate in block.circuit.gates)
    if model == "phenomenological" and has_pairs:
        raise NotApplicable(
            f"Phenomenological noise has no faults for the two-qubit gates of {protocol.name}. Use another model."
        )
    if model == WRITTEN and protocol.written_p is None:
        raise NotApplicable(f"{protocol.name} has no noise written in it. Use a noise model, such as depolarizing.")


def _describe_users_circuit(options: Options, protocol: Protocol) -> None:
    name, model = protocol.name, options.noise.model
    note(summary(protocol))
    if protocol.was_sequence and options.decoder == "lookup":
        note(LOOKUP_DIFFERS)
    if model != WRITTEN and protocol.written_p is not None:
        note(f"{name}: its own noise channels give way to {model} noise. --noise written uses them instead.")


def _from_circuits(options: Options, scheme: Round | Protocol, follow_up: WrittenCircuit | None) -> Protocol:
    """Returns the protocol of a scheme that is made of gates already. A round gets its control."""
    if options.reuse:
        raise NotApplicable(f"Hadamard reuse is for sequences, and {scheme.name} is a circuit. Leave out --reuse.")
    if options.gadget == "ideal" and options.noise.model != "code-capacity" and not is_own_circuit(scheme):
        raise NotApplicable(
            f"`{scheme.name}` is made of two-qubit gates, so it has no `ideal` form. Leave that gadget out."
        )
    if isinstance(scheme, Round):
        timed = _best_timed(options, scheme).with_tries(options.tries)
        faults = options.faults
        if faults > 1:
            # A round that comes without a code generates one.
            faults = corrected_faults(timed.group or timed.controlled("once", None).group, faults)
        protocol = timed.controlled(options.control or scheme.control, follow_up, faults)
    elif options.control or follow_up:
        raise NotApplicable(f"{scheme.name} has its own branches. Leave out --control and --follow-up.")
    else:
        protocol = scheme
    check_qubits(protocol.group)
    _check_faults(options, protocol.group, protocol.resources()["two_qubit_gates"] // 2)
    _check_noise_fits(options.noise.model, protocol)
    if is_own_circuit(scheme):
        _describe_users_circuit(options, protocol)
    return protocol


def _labels(options: Options, scheme: AnyScheme, is_controlled: bool) -> dict[str, Any]:
    """Returns the options that tell the scheme's counts from others, without those that do not apply or are default."""
    is_sequence = isinstance(scheme, SequenceScheme)
    labels: dict[str, Any] = {"gadget": options.gadget if is_sequence else "own", "reuse": options.reuse}
    if labels["gadget"] == "cat" or (isinstance(scheme, Round) and scheme.retries):
        labels["tries"] = 1 if options.postselect in MARKING_CHECKS else options.tries
    if is_controlled:
        labels["control"] = options.control or (scheme.control if isinstance(scheme, Round) else "adaptive")
    if options.faults > 1:
        labels["faults"] = options.faults
    for name in ("ahead", "period", "postselect"):
        if value := getattr(options, name):
            labels[name] = value
    return labels


def _chip_numbers(options: Options, protocol: Protocol) -> tuple[int, ...]:
    """Returns the chip's number of each qubit in use, and then of the others. Without couplers, it returns none.

    The unused qubit with the best readout comes first among the others, since a program may need one to spare.
    """
    chip = noises.strengths(options.noise)
    if not chip.couplers:
        return ()
    used, by_qubit = protocol.qubit_numbers, dict(chip.by_qubit)
    others = {*by_qubit, *(qubit for pair in chip.couplers for qubit in pair)} - set(used)

    def errors(qubit: int) -> tuple[float, int]:
        own = by_qubit.get(qubit, chip)
        return own.spam + total(own.single), qubit

    return (*used, *sorted(others, key=errors))


def without_branches(protocol: Protocol) -> str:
    """Returns the sentences that say which options make one fixed circuit of a protocol."""
    mends = []
    if any(block.branches for block in protocol.quiet_blocks):
        mends.append("Run one round with --control once. `shor` and `adaptive` cannot, but `plain` is their round.")
    if any(block.checks and block.tries > 1 for block in protocol.blocks):
        mends.append(
            "With --postselect checks, a failed preparation discards the shot, and is not tried again. With "
            "--postselect retry, it is repeated outside the circuit."
        )
    return " ".join(mends)


def check_has_no_branches(protocol: Protocol, cycles: int, what: str = "Doubts need") -> None:
    """Refuses a scheme that is not one fixed circuit. `what` opens the message, and says what needs one."""
    if protocol.has_branches and cycles:
        raise NotApplicable(
            f"{what} one fixed circuit, and {protocol.name} has branches or retries here. {without_branches(protocol)}"
        )


def _check_runs_as_a_circuit(options: Options, protocol: Protocol, what: str) -> None:
    """Refuses a scheme or a decoder that does not fit an experiment which runs only as its export."""
    check_has_no_branches(protocol, options.cycles, f"{what} needs")
    if not options.choice.decodes_whole_shots:
        raise NeedsWholeShots(
            f"{what} needs a decoder of whole shots, and this one goes by cycles. Use --decoder beam."
        )


def _has_resets(options: Options, scheme: AnyScheme, protocol: Protocol) -> bool:
    """Says whether the experiment runs its resets. A design's wish to drop them is met where all else allows it."""
    if options.forbids_resets:
        cause = "--no-reset" if options.resets is False else "The device has no reset, so it"
        _check_runs_as_a_circuit(options, protocol, cause)
        if options.ahead:
            raise NotApplicable("Ancillas that are prepared ahead need resets. Leave out --ahead.")
        if protocol.name == RELAY:
            note(f"Only a reset ends a leakage, so `{RELAY}` does not survive one without its resets.")
        return False
    if options.resets and not noises.strengths(options.noise).has_resets:
        note("The device has no reset, and --reset runs it as if it had one.")
    if options.resets or not isinstance(scheme, Round) or scheme.has_resets:
        return True
    is_whole = "perfect" not in (options.ends.start, options.ends.end)
    if is_whole and not protocol.has_branches and options.choice.decodes_whole_shots and not options.ahead:
        note(f"{scheme.name} was designed to run without resets, and does so here. --reset puts them back.")
        return False
    note(
        f"{scheme.name} was designed to run without resets, and has them here. It drops them under --control once, "
        "with a real start and end and the decoder beam."
    )
    return True


def protocol_for(
    options: Options, scheme: AnyScheme, follow_up: WrittenCircuit | None
) -> tuple[Protocol, BuiltIn | None]:
    """Returns the protocol of a scheme, and for a sequence under its own control what the paper's decoder needs."""
    if isinstance(scheme, SequenceScheme):
        return _from_sequence(options, scheme, follow_up)
    return _from_circuits(options, scheme, follow_up), None


def build_model(options: Options, scheme: AnyScheme, follow_up: WrittenCircuit | None) -> BranchingModel:
    """Returns the fault model of a scheme under these options, or raises `NotApplicable` if they do not fit it."""
    protocol, built_in = protocol_for(options, scheme, follow_up)
    if options.postselect in MARKING_CHECKS:
        protocol = protocol.with_one_try()
    if kinds := noises.special_kinds(options.noise, protocol):
        _check_runs_as_a_circuit(options, protocol, kinds[0].capitalize())
    if options.postselect in MARKING_CHECKS:
        _check_runs_as_a_circuit(options, protocol, f"--postselect {options.postselect}")
    if not protocol.group.fits_tables:
        _check_runs_as_a_circuit(options, protocol, f"{past_tables(protocol.group)} So it")
    protocol = fitted(protocol, options.noise, options.ahead)
    has_resets = _has_resets(options, scheme, protocol)
    protocol = padded(protocol if has_resets else with_virtual_resets(protocol), options.period)
    if built_in:
        built_in = built_in._replace(compiled=built_in.compiled._replace(protocol=protocol))
    if options.max_doubt is not None:
        check_has_no_branches(protocol, options.cycles)
    choice = options.choice.bound_to(protocol)
    if options.ahead and noises.strengths(options.noise).couplers:
        raise NotApplicable("A chip with couplers has no spare ancillas in the same places. Leave out --ahead.")
    timeline = Timeline(protocol, options.cycles)
    if options.ends.basis:
        timeline = timeline_building.build_timeline(options, protocol)
        timeline_building.check_decoder(choice, timeline)
        if kinds := noises.special_kinds(options.noise, timeline.joined):
            _check_runs_as_a_circuit(options, protocol, kinds[0].capitalize())
    if not has_resets:
        timeline = with_early_readout(replace(timeline, start=timeline.start and with_virtual_resets(timeline.start)))

    labels = _labels(options, scheme, is_controlled=not built_in and not isinstance(scheme, Protocol))
    if not has_resets:
        labels["resets"] = False
    noise = renumbered(options.noise, timeline.joined)
    return BranchingModel(
        NoisyTimeline(timeline, noise),
        choice,
        labels | choice.labels | timeline_building.labels_of(options.ends),
        built_in,
        tolerated=corrected_faults(protocol.group, options.faults),
        postselect=options.postselect,
        chip=_chip_numbers(options, timeline.joined),
        bare=bare.beside_timeline(timeline, options.noise, noise),
    )
