"""An experiment's circuits, its protocol and its decoder are written out as text here."""

import json
from typing import Any

import numpy as np
import stim

from qhft.building.exported_scheme import ExportedScheme
from qhft.building.scheme_building import LOOKUP_DIFFERS
from qhft.decoders.lookup.from_function import FunctionDecoder
from qhft.decoders.lookup.table import Lookup
from qhft.decoders.whole_shots import decomposed_model, error_model
from qhft.errors import InputError, check_choice, note
from qhft.faults.single_faults import lone_faults
from qhft.files import MARK
from qhft.formats import chip_numbers
from qhft.formats.decoder_tables import decoder_writer
from qhft.formats.protocols import protocol_writer
from qhft.formats.qasm.targets import TARGETS
from qhft.formats.stim import stim_experiment, stim_text
from qhft.formats.stim.diagram import diagram
from qhft.models.branching.simulation import Simulation
from qhft.models.detectors import local_detectors
from qhft.models.detectors.whole_circuit import WholeCircuit
from qhft.noise import noise_models as noises
from qhft.protocols.protocol import Record
from qhft.reports import programs
from qhft.shots.decoding import BLANK
from qhft.shots.fault_sets import all_sets
from qhft.shots.shot import Shot

FORMATS = ("stim", "segments", "svg", "qasm", "qasm3", "protocol", "decoder", "dem")
_PROGRAMS = ("qasm", "qasm3")


def export(model: Simulation | WholeCircuit, p: float, format: str, detectors: str | None, target: str | None) -> str:
    """Returns an experiment as text in one of `FORMATS`. The arguments are those of `qhft.export`."""
    check_choice("format", format, FORMATS)
    if target is not None:
        check_choice("target", target, TARGETS)
        if format not in _PROGRAMS:
            raise InputError(f"A target runs programs, and the format `{format}` is none. Use --format qasm3 or qasm.")
    if format == "dem":
        return _error_model(model, p, detectors)
    if detectors == "changes" and format != "stim" and "circuit" not in model.metadata:
        raise InputError(f"The format `{format}` has no detectors that span cycles. Use --format stim.")
    if isinstance(model, WholeCircuit):
        return _fixed_circuit(model, p, format, detectors, target)
    form = stim_experiment.form_of(model.timeline, detectors)
    if format == "decoder":
        return decoder_writer.dumps(model.decoder.lookup, _whole_records(model))
    noises.check_p(p, model.p_limit)
    if format == "segments" and not model.noisy.has_perfect_ends:
        raise InputError("The format `segments` holds only cycles. Use stim or qasm3, or leave out --start and --end.")
    if format == "svg":
        return _drawing(model)
    if format in _PROGRAMS:
        return f"// {_header(model.metadata)}\n{programs.of_scheme(model, format, target)}"

    p, chip = float(p), model.chip
    header = f"# {_header(model.metadata | {'p': p})}\n"
    if format == "protocol":
        if model.built_in and model.choice.name == "lookup" and model.tolerated == 1:
            note(LOOKUP_DIFFERS)
        return header + protocol_writer.dumps(model.timeline, model.noise, p, chip)
    if format == "segments":
        segments = stim_text.segments_text(model.protocol, model.noise, p)
        return f"{header}{chip_numbers.in_stim_text(segments, chip, len(chip))}\n"
    return f"{header}{_remarks(model, form)}{model.circuit(p, detectors)}\n"


def _remarks(simulation: Simulation, form: str) -> str:
    return "".join(f"# {line}\n" for line in stim_experiment.remarks(simulation.timeline, form, simulation.postselect))


def _error_model(model: Simulation | WholeCircuit, p: float, detectors: str | None) -> str:
    """Returns the error model with the detectors of the Stim export, which for a scheme are `changes` by default."""
    noises.check_p(p, model.p_limit)
    if isinstance(model, WholeCircuit):
        model.check_detectors(detectors)
        if not model.has_gauges:
            local_detectors.check_size(model.noisy, model.metadata["scheme"])
        weights = model.noisy.for_weights(float(p))
        if model.noisy.has_outages:
            note("An error model knows no loss or leakage, so it has independent Paulis in their place.")
            weights = model.averaged(float(p), model.noisy)
    else:
        if model.protocol.has_branches and model.cycles:
            note(f"{model.protocol.name} has branches, and this is the error model of the path that takes none.")
        weights = model.circuit(p, detectors or "changes")
    decomposed = decomposed_model(weights) if model.choice.takes_edges else None
    if model.choice.takes_edges and decomposed is None:
        note("Stim cannot split the errors of this circuit into edges, so they are written whole.")
    return f"# {_header(model.metadata | {'p': float(p)})}\n{decomposed or error_model(weights)}\n"


def _drawing(simulation: Simulation) -> str:
    """Returns the timeline of any start, one cycle that takes no branch, and any end, as SVG."""
    timeline, chip = simulation.timeline, simulation.chip
    parts = filter(None, (timeline.start, timeline.cycle if timeline.cycles else None, timeline.end))
    circuit = sum((stim_text.quiet_cycle(part, simulation.noise, 0.0) for part in parts), stim.Circuit())
    return diagram(chip_numbers.in_stim(chip_numbers.without_swaps(circuit, timeline.cycle), chip, len(chip)))


def _header(metadata: dict[str, Any]) -> str:
    settings = {key: value for key, value in metadata.items() if not key.startswith(("decoder", "width"))}
    return f"{MARK}: {json.dumps(settings)}"


def _fixed_circuit(whole: WholeCircuit, p: float, format: str, detectors: str | None, target: str | None) -> str:
    """Returns a user's whole circuit, or a scheme that runs as its export."""
    if format not in ("stim", "svg", *_PROGRAMS):
        raise InputError(
            f"The format `{format}` is for schemes that run cycle by cycle. A whole circuit, or a scheme under "
            "--no-reset, --postselect checks or retry, or with erasure, loss or leakage, is written as stim, dem, "
            "qasm, qasm3 or svg."
        )
    circuit = whole.circuit(p, detectors)
    if format == "svg":
        return diagram(circuit.without_noise())
    if format in _PROGRAMS:
        return f"// {_header(whole.metadata)}\n{programs.of_fixed_circuit(whole, format, target)}"
    header = f"# {_header(whole.metadata | {'p': float(p)})}\n"
    if isinstance(whole, ExportedScheme):
        return f"{header}{_remarks(whole.simulation, 'changes')}{circuit}\n"
    return f"{header}{whole.noisy.text(float(p))}\n"


def _records_of_two_faults(simulation: Simulation) -> set[int]:
    """Returns every record of one cycle that up to two faults in it can cause."""
    records: set[int] = set()

    def listen(record: int) -> int:
        records.add(record)
        return 0

    # A decoder that lists nothing is asked about every record.
    listener = FunctionDecoder(Lookup(simulation.protocol, {}, function=listen))
    table = simulation.table
    for _ in all_sets(Shot(table.machine, table.unit_clock, listener.tables, 1), np.arange(table.quiet_count), 2):
        pass
    return records


def _whole_records(simulation: Simulation) -> dict[int, int]:
    """Returns the corrections of all records that one fault can cause, or that the decoder lists or has learned."""
    decoder, protocol = simulation.decoder, simulation.protocol
    if decoder.remembers or decoder.lookup.function:
        looks_back = f"`{simulation.choice.name}` looks at earlier cycles here"
        what = looks_back if decoder.remembers else "A function can answer anything"
        raise InputError(f"{what}, so it is no table of one cycle's records. Use `lookup`, or `ml` with one cycle.")
    records = {0, *decoder.lookup.exact, *lone_faults(simulation.table).records}
    if decoder.learned:
        # Learned entries hold only the keys of their records.
        candidates = _records_of_two_faults(simulation)
        is_learned = np.isin(decoder.keys.of(candidates), decoder.learned[0].keys)
        records |= {record for record, wanted in zip(candidates, is_learned, strict=True) if wanted}
    return {bits: decoder.correct(Record(bits, protocol.blocks_with_results(bits)[-1]), BLANK)[0] for bits in records}
