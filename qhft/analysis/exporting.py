"""An experiment's circuits as text."""

import json
from itertools import count

import stim

from qhft.engines.experiment import Experiment, check_experiment
from qhft.errors import InputError, check_choice
from qhft.files import MARK
from qhft.protocols import export as texts
from qhft.protocols import noise as noises
from qhft.protocols import qasm

FORMATS = ("stim", "segments", "svg", "qasm", "qasm3")
MAX_DRAWN = 200_000  # qubits times time steps
MAX_QASM_GATES = 10**7


def export(experiment: Experiment, p: float = 0.001, *, format: str = "stim") -> str:
    """The text of `qhft circuit`.

    `stim` is `Experiment.circuit` under a header, and `segments` every block with its branches. `svg` is a
    timeline of one cycle and `qasm` and `qasm3` are OpenQASM 2 and 3 of all cycles, all without noise.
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
    cycles, results = cycle * experiment.cycles, count()
    if format == "qasm" and experiment.gadget != "ideal":  # for a product with Y, Stim uses an undefined gate
        lines = [str(cycles.to_qasm(open_qasm_version=2, skip_dets_and_obs=True)).rstrip()]
    else:
        library = ("2.0", "qelib1.inc") if format == "qasm" else ("3.0", "stdgates.inc")
        lines = ['OPENQASM {};\ninclude "{}";'.format(*library), f"qreg q[{cycles.num_qubits}];"]
        lines.append(f"creg rec[{cycles.num_measurements}];")
        lines += qasm.statements(cycles.flattened(), lambda qubit: f"measure {qubit} -> rec[{next(results)}];")
    return "".join(f"// {line}\n" for line in header) + "\n".join([*lines, ""])


def timeline(circuit: stim.Circuit) -> str:
    if circuit.num_qubits * circuit.num_ticks > MAX_DRAWN:
        raise InputError(f"The diagram is past the limit of {MAX_DRAWN:,} qubits times steps. Use a smaller code.")
    return f"{circuit.diagram('timeline-svg')}\n<!-- {MARK} -->\n"
