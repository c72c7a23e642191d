"""An experiment's circuits, its protocol and its decoder are written out as text here."""

import json
from typing import Any

import numpy as np
import stim

from qhft.building.scheme_building import LOOKUP_DIFFERS
from qhft.decoders.lookup.from_function import FunctionDecoder
from qhft.decoders.lookup.table import Lookup
from qhft.errors import InputError, check_choice, note
from qhft.faults.single_faults import lone_faults
from qhft.files import MARK
from qhft.formats import chip_numbers
from qhft.formats.decoder_tables import decoder_writer
from qhft.formats.protocols import protocol_writer
from qhft.formats.qasm import qasm_writer
from qhft.formats.qasm.device_program import DeviceProgram
from qhft.formats.stim import stim_experiment, stim_text
from qhft.formats.stim.diagram import diagram
from qhft.models.branching.simulation import Simulation
from qhft.models.detectors.whole_circuit import WholeCircuit
from qhft.noise import noise_models as noises
from qhft.protocols.protocol import Record
from qhft.shots.decoding import BLANK
from qhft.shots.fault_sets import all_sets
from qhft.shots.shot import Shot

FORMATS = ("stim", "segments", "svg", "qasm", "qasm3", "protocol", "decoder")
_BRANCHING = """\
The protocol with its branches. The data come first in q, and must start in the code space.
Every outcome, flag and check reads 0 without noise. No correction is applied: after each cycle,
look the record up in the table of `qhft circuit --format decoder`."""


def export(model: Simulation | WholeCircuit, p: float, format: str, detectors: str | None) -> str:
    """Returns an experiment as text in one of `FORMATS`. The arguments are those of `qhft.export`."""
    check_choice("format", format, FORMATS)
    if isinstance(model, WholeCircuit):
        return _whole_circuit(model, p, format, detectors)
    form = stim_experiment.form_of(model.timeline, detectors)
    if detectors == "changes" and format != "stim":
        raise InputError(f"The format `{format}` has no detectors that span cycles. Use --format stim.")
    if format == "decoder":
        return decoder_writer.dumps(model.decoder.lookup, _whole_records(model))
    noises.check_p(p, model.p_limit)
    if format in ("segments", "qasm") and not model.noisy.has_perfect_ends:
        raise InputError(f"The format `{format}` holds only cycles. Use stim or qasm3, or leave out --start and --end.")
    if format == "svg":
        return _drawing(model)
    if format in ("qasm", "qasm3"):
        return _qasm(model, format)

    p, chip = float(p), model.chip
    header = f"# {_header(model.metadata | {'p': p})}\n"
    if format == "protocol":
        if model.built_in and model.choice.name == "lookup" and model.tolerated == 1:
            note(LOOKUP_DIFFERS)
        return header + protocol_writer.dumps(model.timeline, model.noise, p, chip)
    if format == "segments":
        segments = stim_text.segments_text(model.protocol, model.noise, p)
        return f"{header}{chip_numbers.in_stim_text(segments, chip, len(chip))}\n"
    remarks = "".join(f"# {line}\n" for line in stim_experiment.remarks(model.timeline, form, model.postselect))
    return f"{header}{remarks}{model.circuit(p, detectors)}\n"


def _drawing(simulation: Simulation) -> str:
    """Returns the timeline of any start, one cycle that takes no branch, and any end, as SVG."""
    timeline, chip = simulation.timeline, simulation.chip
    parts = filter(None, (timeline.start, timeline.cycle if timeline.cycles else None, timeline.end))
    circuit = sum((stim_text.quiet_cycle(part, simulation.noise, 0.0) for part in parts), stim.Circuit())
    return diagram(chip_numbers.in_stim(circuit, chip, len(chip)))


def _qasm(simulation: Simulation, format: str) -> str:
    if format == "qasm":
        remarks = ["The path on which no branch is taken. The data must start in the code space."]
        lines = qasm_writer.version_two(simulation.protocol, simulation.cycles)
    elif simulation.noisy.has_perfect_ends:
        remarks = _BRANCHING.split("\n")
        lines = qasm_writer.version_three(simulation.protocol, simulation.cycles)
    else:
        program = DeviceProgram(simulation.timeline)
        remarks, lines = program.remarks, program.lines
    text = "\n".join([*(f"// {remark}" for remark in remarks), *lines, ""])
    if simulation.chip:
        text = chip_numbers.in_qasm(text, simulation.chip)
    return f"// {_header(simulation.metadata)}\n{text}"


def _header(metadata: dict[str, Any]) -> str:
    settings = {key: value for key, value in metadata.items() if not key.startswith(("decoder", "width"))}
    return f"{MARK}: {json.dumps(settings)}"


def _whole_circuit(whole: WholeCircuit, p: float, format: str, detectors: str | None) -> str:
    if format not in ("stim", "svg"):
        raise InputError(f"The format `{format}` is for schemes. A whole circuit is written as stim or svg.")
    circuit = whole.circuit(p, detectors)
    if format == "svg":
        return diagram(circuit.without_noise())
    return f"# {_header(whole.metadata | {'p': float(p)})}\n{whole.noisy.text(float(p))}\n"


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
