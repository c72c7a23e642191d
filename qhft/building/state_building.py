"""The preparation of a state is built here as a timeline of its own, so that its faults can be audited."""

from dataclasses import replace

from qhft.building.finding_circuits import StartLike
from qhft.building.options import Options
from qhft.building.timeline_building import build_timeline, read_ends, with_defaults
from qhft.circuits.written_circuit import WrittenCircuit, WrittenEnds
from qhft.codes.distance import check_faults
from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.decoders.beam.guiding import DEFAULT_WIDTH
from qhft.decoders.ideal import check_size
from qhft.errors import InputError, check_count, naming
from qhft.models.branching.state_faults import OwnStateFaults, StateFaults
from qhft.models.branching.state_listing import StateListing
from qhft.noise.device_scheduling import fitted, renumbered
from qhft.noise.noise_models import WRITTEN, Noise, check_only_paulis
from qhft.protocols import ends, own_states
from qhft.protocols.compiling import input_block
from qhft.protocols.protocol import END, Protocol


def _written_p(circuit: WrittenCircuit, noise: Noise) -> float | None:
    """Returns the p that the noise in a start stands for. It refuses noise that does not fit the start."""
    check_only_paulis(noise, "The audit of a state takes")
    written_p = ends.written_p(circuit)
    if noise.model == WRITTEN and written_p is None:
        raise InputError("The start has no noise written in it. Use a noise model, such as depolarizing.")
    return written_p


def state_listing(group: StabilizerGroup, start: StartLike, state: str, noise: Noise, faults: int) -> StateListing:
    """Returns the faults of a `start` that is to prepare this `state` of the code, and to tolerate so many `faults`."""
    check_size(group)
    check_faults(group, faults)
    chosen = with_defaults(read_ends(start, None, ends.STATES[state]), WrittenEnds())
    if not chosen.basis:
        raise InputError("A perfect start has no faults to audit. Give a circuit, or `verified`.")
    circuit = WrittenCircuit() if isinstance(chosen.start, str | None) else chosen.start[1]
    written_p = _written_p(circuit, noise)
    if circuit.data and len(circuit.data) != group.n:
        raise InputError(
            f"The start has {len(circuit.data)} data qubits, and {group.name} has {group.n}. Give its code."
        )

    # A timeline takes the numbers of its qubits from its cycle, so it gets one that does nothing and never runs.
    empty_cycle = Protocol(
        "", group, (replace(input_block(group.n), next=END),), data=circuit.data, written_p=written_p
    )
    options = Options(noise, "lookup", cycles=0, faults=faults, width=DEFAULT_WIDTH, postselect=None, ends=chosen)
    timeline = build_timeline(options, empty_cycle)
    assert timeline.start
    if timeline.random:
        raise InputError(
            f"The start leaves generators of {group.name} random, so it prepares no logical state. Encode it."
        )
    return StateListing(StateFaults(timeline, renumbered(noise, timeline.start)), faults)


def own_state_listing(data: int, start: StartLike, noise: Noise, faults: int) -> StateListing:
    """Returns the faults of a `start` whose state is whatever it leaves on so many `data` qubits."""
    check_count("The number of data qubits", data, 1, own_states.MAX_DATA)
    given = read_ends(start, None, None).start
    if isinstance(given, str | None):
        raise InputError("Without a code, there is no built-in preparation. Give your circuit as --start.")
    label, circuit = given
    if circuit.data and len(circuit.data) != data:
        raise InputError(f"{label}: Its first line names {len(circuit.data)} data qubits. Give that number as --data.")
    with naming(label):
        protocol = own_states.start_of(circuit, circuit.data or range(data), _written_p(circuit, noise))
    protocol = fitted(protocol, noise, ahead=False)
    return StateListing(OwnStateFaults(protocol, renumbered(noise, protocol)), faults)
