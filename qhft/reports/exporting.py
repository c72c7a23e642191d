"""An experiment's circuits, protocol and decoder as text."""

import json
from typing import Any

import numpy as np
import stim

from qhft.api.experiment import Experiment, model_of
from qhft.building.scheme_building import LOOKUP_DIFFERS
from qhft.decoders.lookup.from_function import FunctionDecoder
from qhft.decoders.lookup.table import Lookup
from qhft.engines.simulation import Simulation
from qhft.errors import InputError, check_choice, note
from qhft.faults.single_faults import lone_faults
from qhft.files import MARK
from qhft.formats import chip_numbers
from qhft.formats.decoder_tables import decoder_writer as decoder_file
from qhft.formats.protocols import protocol_writer as protocol_file
from qhft.formats.qasm import qasm_writer as qasm
from qhft.formats.qasm.device_program import DeviceProgram
from qhft.formats.stim import stim_experiment, stim_text
from qhft.models.detectors.whole_circuit import WholeCircuit
from qhft.noise import noise_models as noises
from qhft.protocols.protocol import Record
from qhft.shots.decoding import BLANK
from qhft.shots.fault_sets import all_sets

FORMATS = ("stim", "segments", "svg", "qasm", "qasm3", "protocol", "decoder")
MAX_DRAWN = 200_000  # qubits times time steps
_BRANCHING = """\
The protocol with its branches. The data come first in q, and must start in the code space.
Every outcome, flag and check reads 0 without noise. No correction is applied: after each cycle,
look the record up in the table of `qhft circuit --format decoder`."""


def export(experiment: Experiment, p: float = 0.001, *, format: str = "stim", detectors: str | None = None) -> str:
    """The text of `qhft circuit`.

    `protocol` is a protocol file and `decoder` its decoder's table; read back, the two give the same rates. Without
    that table, the `lookup` of a protocol file is made from its faults, and can differ from that of a sequence.
    `qasm3` is OpenQASM 3 with the real branches, and `segments` is Stim text with them in comments. The others
    show the path that takes no branch: `stim` is `Experiment.circuit` under a header, `svg` a timeline of one
    cycle, and `qasm` OpenQASM 2. Diagrams and OpenQASM have no noise. `detectors` is for `stim`, as in
    `Experiment.circuit`. A whole circuit is written as `stim`, with the noise of this p, or drawn as `svg`.
    """
    simulation = model_of(experiment)
    check_choice("format", format, FORMATS)
    if isinstance(simulation, WholeCircuit):
        return _whole_circuit(simulation, p, format, detectors)
    timeline = simulation.timeline
    form = stim_experiment.form_of(timeline, detectors)
    if detectors == "changes" and format != "stim":
        raise InputError(f"The format `{format}` has no detectors that span cycles. Use --format stim.")
    if format == "decoder":
        return decoder_file.dumps(simulation.decoder.lookup, _whole_records(simulation))
    noises.check_p(p, simulation.p_limit)
    protocol, noise, p = simulation.protocol, simulation.noise, float(p)
    chip = simulation.chip
    header = [_header(simulation.metadata | ({} if format.startswith("qasm") else {"p": p}))]
    if format == "protocol":
        if simulation.built_in and simulation.decoding == "lookup" and simulation.faults == 1:
            note(LOOKUP_DIFFERS)
        return f"# {header[0]}\n{protocol_file.dumps(timeline, noise, p, chip)}"
    if format in ("segments", "qasm") and timeline.basis:
        raise InputError(f"The format `{format}` holds only cycles. Use stim or qasm3, or leave out --start and --end.")
    if format == "segments":
        segments = stim_text.segments_text(protocol, noise, p)
        return f"# {header[0]}\n{chip_numbers.in_stim_text(segments, chip, len(chip))}\n"
    if format == "stim":
        header += stim_experiment.remarks(timeline, form, simulation.postselect)
        comments = "".join(f"# {line}\n" for line in header)
        return f"{comments}{simulation.circuit(p, detectors)}\n"
    if format == "svg":
        parts = filter(None, (timeline.start, protocol if timeline.cycles else None, timeline.end))
        drawn = sum((stim_text.quiet_cycle(part, noise, 0.0) for part in parts), stim.Circuit())
        return diagram(chip_numbers.in_stim(drawn, chip, len(chip)))
    if format == "qasm3" and timeline.basis:
        program = DeviceProgram(timeline)
        header, lines = header + program.remarks, program.lines
    elif format == "qasm3":
        header, lines = header + _BRANCHING.split("\n"), qasm.version_three(protocol, simulation.cycles)
    else:
        header.append("The path on which no branch is taken. The data must start in the code space.")
        lines = qasm.version_two(protocol, simulation.cycles)
    text = "\n".join([*(f"// {line}" for line in header[1:]), *lines, ""])
    return f"// {header[0]}\n{chip_numbers.in_qasm(text, chip) if chip else text}"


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


def _whole_records(simulation: Simulation) -> dict[int, int]:
    """The corrections of all records that one fault can cause, or that the decoder lists or has learned."""
    decoder, protocol = simulation.decoder, simulation.protocol
    if decoder.remembers or decoder.lookup.function:
        what = (
            f"`{simulation.decoding}` looks at earlier cycles here"
            if decoder.remembers
            else "A function can answer anything"
        )
        raise InputError(f"{what}, so it is no table of one cycle's records. Use `lookup`, or `ml` with one cycle.")
    records = {0, *decoder.lookup.exact, *lone_faults(simulation.table).records}
    if decoder.learned:
        # Learned entries hold only their keys. A decoder that lists nothing is asked about every record of two faults.
        asked: set[int] = set()
        listener = FunctionDecoder(Lookup(protocol, {}, function=lambda record: asked.add(record) or 0))  # type: ignore[func-returns-value]
        for _ in all_sets(
            simulation.unit_shot._replace(tables=listener.tables), np.arange(simulation.table.quiet_count), 2
        ):
            pass
        is_learned = np.isin(decoder.keys.of(asked), decoder.learned[0].keys)
        records |= {record for record, wanted in zip(asked, is_learned, strict=True) if wanted}
    return {bits: decoder.correct(Record(bits, protocol.heard(bits)[-1]), BLANK)[0] for bits in records}


def diagram(circuit: stim.Circuit) -> str:
    if circuit.num_qubits * circuit.num_ticks > MAX_DRAWN:
        raise InputError(f"The diagram is past the limit of {MAX_DRAWN:,} qubits times steps. Use a smaller code.")
    return f"{circuit.diagram('timeline-svg')}\n<!-- {MARK} -->\n"
