"""A logical circuit, a code and a scheme become an encoded circuit here."""

from dataclasses import replace

from qhft.building import scheme_building
from qhft.building.finding_schemes import AnyScheme, is_built_in
from qhft.building.named_rounds import ROUNDS
from qhft.building.options import Options
from qhft.circuits.statements import Item
from qhft.circuits.written_circuit import WrittenCircuit
from qhft.codes.distance import corrected_faults, distance
from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.encoding.encoder import Encoder, Encoding, Limits
from qhft.encoding.lowering import lower
from qhft.encoding.pieces import Pieces
from qhft.encoding.transversal import BlockCode
from qhft.errors import NotApplicable, check_choice, check_count, note
from qhft.formats.stim import experiment_file
from qhft.noise.noise_models import Noise
from qhft.protocols import ends
from qhft.protocols.gadgets import GADGETS
from qhft.protocols.protocol import Protocol
from qhft.protocols.round import Round
from qhft.protocols.timeline import BASES
from qhft.protocols.written_blocks import CONTROLS
from qhft.searches.rounds.relay import RELAY, relayed
from qhft.sequences.schemes import SequenceScheme

MAX_ROUNDS = 100
# An encoded circuit is refused if its text could not be read again.
_LIMITS = Limits(
    qubits=experiment_file.MAX_QUBITS,
    observables=experiment_file.MAX_OBSERVABLES,
    statements=experiment_file.MAX_STATEMENTS,
    targets=experiment_file.MAX_WRITTEN_TARGETS,
)


def check_options(start: str, rounds: int, control: str | None, gadget: str) -> None:
    """Refuses a value of these options that no scheme could take."""
    check_choice("start", start, ("verified", "reset"))
    check_count("The number of rounds", rounds, 0, MAX_ROUNDS)
    check_choice("control", control or "once", CONTROLS)
    check_choice("gadget", gadget, [name for name in GADGETS if name != "ideal"])


def check_css(group: StabilizerGroup) -> None:
    """Refuses a code on which a CX is not transversal."""
    if group.z_count is None:
        raise NotApplicable(
            f"Blocks need X-type and Z-type generators, and {group.name} has none. Use a CSS code, such as hamming:4."
        )


def check_built_in(scheme: object, group: StabilizerGroup, faults: int) -> None:
    """Refuses a built-in scheme that does not fit the code, with a mend that has no branches."""
    mend = "Use --scheme plain --control once, or a round of your own."
    if group.only_detects and is_built_in(scheme) and scheme != "plain":
        raise NotApplicable(f"{group.name} has distance 2, and `{scheme}` needs more or has branches. {mend}")
    if isinstance(scheme, str) and scheme in ROUNDS and corrected_faults(group, faults) > 1:
        raise NotApplicable(f"`{scheme}` is made for one fault. {mend}")


def cycle_of(scheme: AnyScheme, control: str | None, gadget: str, faults: int) -> Protocol:
    """Returns one correction of a block, or refuses a scheme that branches. A round runs once by default."""
    if isinstance(scheme, Round):
        scheme = replace(scheme, control="once")
    if isinstance(scheme, SequenceScheme) and scheme.branches:
        raise NotApplicable(
            f"An encoded circuit has no branches, and `{scheme.name}` branches on its outcomes. For its round alone, "
            "use --scheme plain --control once."
        )
    if gadget != "flag" and not isinstance(scheme, SequenceScheme):
        note(f"{scheme.name} is a circuit already, so the gadget `{gadget}` changes nothing in it.")
    # As under post-selection, a code of distance 2 serves.
    options = Options(Noise("depolarizing"), "beam", 1, faults, 1, "all", gadget, control=control)
    cycle = scheme_building.protocol_for(options, scheme, None)[0].with_one_try()
    if cycle.has_branches:
        mend = "Give its round alone" if isinstance(scheme, Protocol) else "Run one round"
        raise NotApplicable(
            f"An encoded circuit has no branches, and {cycle.name} has some. {mend}, with --control once."
        )
    check_css(cycle.group)
    return cycle


def _verified(group: StabilizerGroup, basis: str, *, is_relayed: bool) -> Protocol:
    from qhft.searches.states import candidates, states  # they bring in Numba

    candidates.check_size(group)
    # The search ranks by what can be corrected, and a code of distance 2 only detects.
    preparation = candidates.constructions(group, basis)[0] if group.only_detects else states.verified(group, basis)
    gates = preparation.gates(group)
    written = WrittenCircuit(tuple(relayed(gates, group.n) if is_relayed else gates))
    return ends.start_of(written, "start", group, basis, ends.Numbering(tuple(range(group.n))), None).protocol


def _note_use(encoding: Encoding, label: str) -> None:
    """Notes what would keep an encoded circuit from being run."""
    if not encoding.observables:
        note(f"{label} has no observable, so no shot of it could fail. To run it, add an OBSERVABLE_INCLUDE.")
    if max(encoding.sizes.results, encoding.sizes.detectors) > experiment_file.MAX_DETECTORS:
        note(
            f"The encoded circuit has more than {experiment_file.MAX_DETECTORS:,} results, so Stim can run it and "
            "--circuit cannot."
        )


def encode(items: list[Item], label: str, cycle: Protocol, start: str, rounds: int) -> tuple[Encoding, Pieces]:
    """Returns the encoding of a logical circuit under this correction, and the pieces that it is made of."""
    group = cycle.group
    code = BlockCode(group)
    lowered = lower(items, code, label)
    is_relayed = cycle.name == RELAY
    starts = {basis: _verified(group, basis, is_relayed=is_relayed) for basis in BASES} if start == "verified" else None
    if starts and distance(group, 4).weight > 4:
        note(
            f"A verified preparation is made for one fault, and {group.name} allows more. --start reset, with a round "
            "that keeps the distance, tolerates them."
        )
    pieces = Pieces(code, cycle, starts)
    encoding = Encoder(lowered, pieces, rounds, _LIMITS, label).encoded()
    _note_use(encoding, label)
    return encoding, pieces
