"""An option may be valid and still change nothing in the experiment at hand. The user gets a note for each such."""

from qhft.building.finding_schemes import AnyScheme
from qhft.building.options import Options
from qhft.building.special_faults import UNSEEN_IS_IDLE
from qhft.decoders.beam.guiding import DEFAULT_WIDTH
from qhft.errors import note
from qhft.models.branching.simulation import Simulation
from qhft.protocols.protocol import DEFAULT_TRIES, MARKING_CHECKS, Protocol
from qhft.sequences.schemes import SequenceScheme


def note_width(options: Options) -> None:
    """Notes a width that is given to a decoder which has none."""
    if options.width != DEFAULT_WIDTH and options.decoder != "beam":
        note("The width is that of the search of `beam`, so it changes nothing with another decoder.")


def _note_circuit_options(options: Options, scheme: AnyScheme, protocol: Protocol) -> None:
    if options.gadget != "flag" and not isinstance(scheme, SequenceScheme):
        note(f"{protocol.name} is a circuit already, so the gadget `{options.gadget}` changes nothing in it.")
    has_retries = any(block.checks for block in protocol.blocks)
    if options.tries != DEFAULT_TRIES and (isinstance(scheme, Protocol) or not has_retries):
        note(f"{protocol.name} has no preparation whose tries can be set, so --tries changes nothing in it.")
    if options.ahead and not any(layer.is_ahead for block in protocol.blocks for layer in block.circuit.layers):
        note(f"{protocol.name} has no step that could run ahead, so --ahead changes nothing in it.")


def note_for_scheme(
    options: Options, scheme: AnyScheme, simulation: Simulation, given_basis: str | None, is_decoder_chosen: bool
) -> None:
    """Notes each idle option of a scheme. The last two arguments say what the user gave, as against the defaults."""
    protocol = simulation.protocol
    note_width(options)
    _note_circuit_options(options, scheme, protocol)
    if given_basis and not options.ends.basis:
        note(
            f"Between a perfect start and end, the logical operators of both bases count, so --basis {given_basis} "
            "changes nothing. Add --start or --end, or count each basis with `run --observables`."
        )
    if options.noise.unseen is not None and not simulation.is_only_a_circuit:
        note(UNSEEN_IS_IDLE)
    has_flags = any(not row for block in protocol.blocks for row in block.rows)
    if options.postselect == "flags" and not has_flags:
        note(f"{protocol.name} has no flags here, so --postselect flags changes nothing.")
    if options.postselect in ("checks", "retry") and not any(block.checks for block in protocol.blocks):
        deed = "checks discards no shot" if options.postselect == "checks" else "retry repeats nothing"
        note(f"{protocol.name} prepares nothing that it checks, so --postselect {deed} in its cycles.")
    elif options.postselect in MARKING_CHECKS and options.tries not in (1, DEFAULT_TRIES):
        how_often = "until it passes" if options.postselect == "retry" else "once"
        note(f"Under --postselect {options.postselect}, a preparation runs {how_often}, so --tries changes nothing.")
    is_own_decoder = options.choice.corrects_cycles and not simulation.timeline.random
    if options.postselect == "all" and is_decoder_chosen and is_own_decoder:
        note("Under --postselect all, a shot that is kept has nothing to correct, so the decoder changes nothing.")
