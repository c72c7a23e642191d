"""An experiment's circuits, protocol and decoder as text."""

import json

import numpy as np
import stim

from qhft.api.experiment import Experiment, simulation_of
from qhft.decoders.decoder import BLANK, Decoder
from qhft.decoders.lookup import Lookup
from qhft.engines.sets import all_sets
from qhft.engines.simulation import Simulation
from qhft.errors import InputError, check_choice
from qhft.faults.lone import lone_faults
from qhft.files import MARK
from qhft.protocols import noise as noises
from qhft.protocols.protocol import Record
from qhft.writers import decoder_file, protocol_file, qasm, stim_text

FORMATS = ("stim", "segments", "svg", "qasm", "qasm3", "protocol", "decoder")
MAX_DRAWN = 200_000  # qubits times time steps
_BRANCHING = """\
The protocol with its branches. The data come first in q, and must start in the code space.
Every outcome, flag and check reads 0 without noise. No correction is applied: after each cycle,
look the record up in the table of `qhft circuit --format decoder`."""


def export(experiment: Experiment, p: float = 0.001, *, format: str = "stim") -> str:
    """The text of `qhft circuit`.

    `protocol` is a protocol file and `decoder` its decoder's table; read back, the two give the same rates.
    `qasm3` is OpenQASM 3 with the real branches, and `segments` is Stim text with them in comments. The others
    show the path that takes no branch: `stim` is `Experiment.circuit` under a header, `svg` a timeline of one
    cycle, and `qasm` OpenQASM 2. Diagrams and OpenQASM have no noise.
    """
    simulation = simulation_of(experiment)
    check_choice("format", format, FORMATS)
    if format == "decoder":
        return decoder_file.dumps(simulation.decoder.lookup, _whole_records(simulation))
    noises.check_p(p, simulation.p_limit)
    protocol, noise, p = simulation.protocol, simulation.noise, float(p)
    settings = {key: value for key, value in simulation.metadata.items() if not key.startswith("decoder")}
    header = [f"{MARK}: {json.dumps(settings | ({} if format.startswith('qasm') else {'p': p}))}"]
    if format == "protocol":
        return f"# {header[0]}\n{protocol_file.dumps(protocol, noise, p)}"
    if format == "segments":
        return f"# {header[0]}\n{stim_text.segments_text(protocol, noise, p)}\n"
    if format == "stim":
        comments = "".join(f"# {line}\n" for line in header + stim_text.DIFFERENCE.split("\n"))
        return f"{comments}{experiment.circuit(p)}\n"
    if format == "svg":
        return timeline(stim_text.quiet_cycle(protocol, noise, 0.0))
    if format == "qasm3":
        header, lines = header + _BRANCHING.split("\n"), qasm.version_three(protocol, simulation.cycles)
    else:
        header.append("The path on which no branch is taken. The data must start in the code space.")
        lines = qasm.version_two(protocol, simulation.cycles)
    return "\n".join([*(f"// {line}" for line in header), *lines, ""])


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
        listener = Decoder(Lookup(protocol, {}, function=lambda record: asked.add(record) or 0))  # type: ignore[func-returns-value]
        for _ in all_sets(
            simulation.unit_shot._replace(tables=listener.tables), np.arange(simulation.table.quiet_count), 2
        ):
            pass
        is_learned = np.isin(decoder.keys.of(asked), decoder.learned[0].keys)
        records |= {record for record, wanted in zip(asked, is_learned, strict=True) if wanted}
    return {bits: decoder.correct(Record(bits, protocol.heard(bits)[-1]), BLANK)[0] for bits in records}


def timeline(circuit: stim.Circuit) -> str:
    if circuit.num_qubits * circuit.num_ticks > MAX_DRAWN:
        raise InputError(f"The diagram is past the limit of {MAX_DRAWN:,} qubits times steps. Use a smaller code.")
    return f"{circuit.diagram('timeline-svg')}\n<!-- {MARK} -->\n"
