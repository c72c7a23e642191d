"""The timeline of an experiment is built here, from the names or the circuits of its start and its end."""

import os
from typing import Any

import stim

from qhft.building.finding_circuits import DesignedStart, StartLike
from qhft.building.options import Options
from qhft.circuits.circuit import Gate
from qhft.circuits.written_circuit import WrittenCircuit, WrittenEnds
from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.decoders.choices import DecoderChoice
from qhft.errors import InputError, NotApplicable, check_choice, naming, note
from qhft.formats import file_names, start_file
from qhft.noise.device_scheduling import fitted, renumbered
from qhft.noise.noise_models import WRITTEN, Noise, strengths
from qhft.protocols import ends
from qhft.protocols.ends import ENDS, STARTS, Numbering
from qhft.protocols.lattices import coupled_pairs, lattice_of
from qhft.protocols.protocol import Protocol
from qhft.protocols.timeline import BASES, Timeline
from qhft.searches.rounds.relay import RELAY, relayed


def _read_start(start: StartLike) -> tuple[str, WrittenCircuit]:
    """Returns the name of a start that is a circuit, and that circuit."""
    if isinstance(start, DesignedStart):
        return "design", start_file.parse(start.text, "start")
    if isinstance(start, stim.Circuit):
        return "circuit", start_file.parse(str(start), "start")
    if not isinstance(start, str | os.PathLike) or "\n" in str(start):
        raise InputError(f"A start is one of {', '.join(STARTS)}, a stim.Circuit or the path of a file. Give one.")
    return file_names.label(start), start_file.read(start)


def read_ends(start: StartLike | None, end: str | None, basis: str | None) -> WrittenEnds:
    """Checks the start, the end and the basis as given, and reads any circuit. A name wins over a file of that name."""
    if basis is not None:
        basis = str(basis).upper()
        check_choice("basis", basis, BASES)
    if end is not None:
        check_choice("end", end, ENDS)
    if start is None or (isinstance(start, str) and (start in STARTS or not file_names.looks_like_path(start))):
        check_choice("start", start or "perfect", STARTS)
        return WrittenEnds(start, end, basis)
    return WrittenEnds(_read_start(start), end, basis)


def with_defaults(given: WrittenEnds, own: WrittenEnds) -> WrittenEnds:
    """Fills in what was not `given`, from the protocol's `own` file or as perfect. Two perfect ends have no basis."""
    start = given.start or own.start or "perfect"
    end = given.end or own.end or "perfect"
    return WrittenEnds(start, end, None if start == end == "perfect" else given.basis or own.basis or "Z")


def labels_of(chosen: WrittenEnds) -> dict[str, Any]:
    """Returns the entries that name a real start or end in the metadata of a point."""
    if not chosen.basis:
        return {}
    start, end = (part if isinstance(part, str) else part and part[0] for part in (chosen.start, chosen.end))
    return {"start": start, "end": end, "basis": chosen.basis}


def _built_in(name: str, group: StabilizerGroup, basis: str) -> list[Gate]:
    """Returns the gates of the start or the end that has this name."""
    if name == "readout":
        return ends.on_data("M", basis, group.n)
    if name == "reset":
        return ends.with_signs(group, ends.on_data("R", basis, group.n))
    from qhft.searches.states import candidates, states

    candidates.check_size(group)
    return states.verified(group, basis).gates(group)


def _verified_on_couplers(cycle: Protocol, basis: str, noise: Noise) -> WrittenCircuit:
    """Searches for a verified preparation that has two-qubit gates only where the cycle has them."""
    from qhft.searches.chips.state_searching import PlacedStateSearch, written_state

    renumbered(noise, cycle)  # A cycle that does not fit is refused as such.
    search = PlacedStateSearch(cycle.group, basis, cycle.qubit_numbers[: cycle.group.n], coupled_pairs(cycle), noise, 0)
    for _ in search.steps(1):
        pass
    if not search.candidates:
        raise NotApplicable(f"No verified preparation was found on the couplers of {cycle.name}. Use --start reset.")
    return written_state(search.best(fewest_gates=False).placed, cycle.group)


def _free_name(name: str, cycle: Protocol) -> str:
    """Returns the name, with underscores added until no block of the cycle has it."""
    while any(block.name == name and block.circuit.gates for block in cycle.blocks):
        name += "_"
    return name


def build_timeline(options: Options, cycle: Protocol) -> Timeline:
    """Returns the cycles between the real start or end of these options. The cycle must be fitted to the device."""
    start, end, basis = options.ends
    assert start and end and basis
    group, numbering = cycle.group, Numbering.of(cycle)
    ends.check_css(group)
    lattice = lattice_of(cycle)
    # A design for a lattice has its neighbours one apart.
    has_couplers = bool(strengths(options.noise).couplers) or bool(lattice and lattice.spacing == 1)

    def written(part: str | tuple[str, WrittenCircuit]) -> tuple[str, WrittenCircuit]:
        if not isinstance(part, str):
            return part
        if options.noise.model == WRITTEN:
            raise NotApplicable(f"`{part}` has no noise written in it. Use a noise model, or a circuit of your own.")
        if part == "verified" and options.faults > 1:
            raise NotApplicable("`verified` is made for one fault. Use --start reset, or a preparation of your own.")
        if part == "verified" and has_couplers:
            return part, _verified_on_couplers(cycle, basis, options.noise)
        gates = _built_in(part, group, basis)
        # The gates of a start can leak too, and would undo what `relay` is for.
        is_relayed = part == "verified" and cycle.name == RELAY
        return part, ends.renumbered(relayed(gates, group.n) if is_relayed else gates, numbering)

    first, last, random = None, None, 0
    if start != "perfect":
        label, circuit = written(start)
        with naming(label):
            if circuit.data and circuit.data != numbering.data:
                raise InputError(
                    f"Its data are the qubits {list(circuit.data)}, and those of {cycle.name} are "
                    f"{list(numbering.data)}. Design both with the same options, or use --start verified."
                )
            first, random = ends.start_of(circuit, _free_name("start", cycle), group, basis, numbering, cycle.written_p)
        if lattice and (missing := lattice.missing(first)):
            note(
                f"The start `{label}` couples qubits that are no neighbours on the lattice of {cycle.name}, such as "
                f"{missing[0][0]} and {missing[0][1]}. For a chip with that lattice, use --start reset."
            )
        first = fitted(first, options.noise, ahead=False)
    if end != "perfect":
        label, circuit = written(end)
        with naming(label):
            last = ends.end_of(circuit, _free_name("end", cycle), group, basis, numbering, cycle.written_p)
        last = ends.with_readout(fitted(last, options.noise, ahead=False), basis)
    return Timeline(cycle, options.cycles, basis, first, last, random)


def check_decoder(choice: DecoderChoice, timeline: Timeline) -> None:
    """Refuses a decoder that cannot follow this start or precede this end.

    The tables take every result to be 0 without noise, and one that waits takes the closing round to be whole.
    """
    if timeline.random and choice.corrects_cycles and not choice.takes_random_readings:
        raise NotApplicable(
            "After this start the first readings are random, which no table can decode. Use --decoder beam."
        )
    if timeline.end and choice.waits:
        raise NotApplicable(
            f"`{choice.name}` needs a perfect closing round, and a readout is none. Use --decoder beam."
        )
