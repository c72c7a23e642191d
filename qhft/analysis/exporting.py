"""An experiment's circuits as text."""

import json

import stim

from qhft.engines.experiment import Experiment, check_experiment
from qhft.errors import InputError, check_choice
from qhft.files import MARK
from qhft.protocols import export as texts
from qhft.protocols import noise as noises

FORMATS = ("stim", "segments", "svg", "qasm")
MAX_DRAWN = 200_000  # qubits times time steps
MAX_QASM_GATES = 10**7


def export(experiment: Experiment, p: float = 0.001, *, format: str = "stim") -> str:
    """The text of `qhft circuit`.

    `stim` is `Experiment.circuit` under a header, and `segments` every block with its branches. `svg` is a
    timeline of one cycle and `qasm` is OpenQASM 2 of all cycles, both without noise.
    """
    check_experiment(experiment)
    check_choice("format", format, FORMATS)
    noises.check_p(experiment.noise, p)
    protocol, p = experiment._protocol, float(p)
    settings = {key: value for key, value in experiment._metadata.items() if key != "decoder"}
    header = [f"{MARK}: {json.dumps(settings | ({'p': p} if format in ('stim', 'segments') else {}))}"]
    if format == "segments":
        return f"# {header[0]}\n{texts.segments_text(protocol, experiment.noise, p)}\n"
    if format == "stim":
        comments = "".join(f"# {line}\n" for line in header + texts.DIFFERENCE.split("\n"))
        return f"{comments}{experiment.circuit(p)}\n"
    cycle = texts.quiet_cycle(protocol, experiment.noise, 0.0)
    if format == "svg":
        return timeline(cycle)
    if experiment.cycles * experiment.sequence.data_gates > MAX_QASM_GATES:
        raise InputError(f"OpenQASM has no loops, and the limit is {MAX_QASM_GATES:,} gates. Use fewer cycles.")
    header.append("The path on which no branch is taken. The data must start in the code space.")
    qasm = (cycle * experiment.cycles).to_qasm(open_qasm_version=2, skip_dets_and_obs=True)
    return "".join(f"// {line}\n" for line in header) + str(qasm)


def timeline(circuit: stim.Circuit) -> str:
    if circuit.num_qubits * circuit.num_ticks > MAX_DRAWN:
        raise InputError(f"The diagram is past the limit of {MAX_DRAWN:,} qubits times steps. Use a smaller code.")
    return f"{circuit.diagram('timeline-svg')}\n<!-- {MARK} -->\n"
