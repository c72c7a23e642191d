"""An experiment is written as an OpenQASM program here, and checked against the devices that are to run it."""

from qhft.building.exported_scheme import ExportedScheme
from qhft.building.scheme_building import check_has_no_branches, without_branches
from qhft.circuits import resets
from qhft.circuits.statements import Item, Loop
from qhft.errors import note
from qhft.formats import chip_numbers
from qhft.formats.qasm import circuit_program, qasm_writer, targets, written_program
from qhft.formats.qasm.device_program import DECODE_IT, DeviceProgram, check_real_ends
from qhft.formats.qasm.written_program import Needs
from qhft.formats.stim import experiment_file, stim_text
from qhft.models.branching.simulation import Simulation
from qhft.models.detectors.whole_circuit import WholeCircuit
from qhft.noise.noise_models import strengths

_BRANCHING = """\
The protocol with its branches. The data come first in q, and must start in the code space.
Every outcome, flag and check reads 0 without noise. No correction is applied: after each cycle,
look the record up in the table of `qhft circuit --format decoder`."""
_QUIET_PATH = "The path on which no branch is taken. The data must start in the code space."
_ONLY_CYCLES = "The cycles alone. The data must start in the code space, and the ancillas in zero."
_RESULTS = "The bits of rec, rec_2, ... are the results of the Stim export, in their order."
_NO_FEEDBACK = "With --no-reset, the decoder allows for the Paulis that hang on results, and none is applied."


def _text(remarks: list[str], lines: list[str]) -> str:
    return "\n".join([*(f"// {remark}" for remark in remarks), *lines, ""])


def _note_perfect_ends(target: str | None) -> None:
    if target:
        note(
            "The program neither prepares nor reads the data, so `decode` cannot take its results. For a whole "
            "experiment, give --start and --end."
        )


def _finished(lines: list[str], format: str, target: str | None, *, is_whole: bool) -> list[str]:
    """Returns the lines of an OpenQASM 3 program in this format.

    IBM's qubits start in zero, so the resets that open a whole experiment would only add errors there.
    """
    lines = written_program.without_opening_resets(lines) if target and is_whole else lines
    return written_program.in_version_two(lines) if format == "qasm" else lines


def of_scheme(simulation: Simulation, format: str, target: str | None) -> str:
    """Returns the program of a scheme that runs cycle by cycle, in the format `qasm` or `qasm3`."""
    protocol, cycles = simulation.protocol, simulation.cycles
    if not simulation.noisy.has_perfect_ends:
        if format == "qasm":
            check_has_no_branches(protocol, cycles, "A whole experiment in OpenQASM 2 needs")
        program = DeviceProgram(simulation.timeline)
        remarks, needs = program.remarks, Needs.of(program.lines)
        lines = _finished(program.lines, format, target, is_whole=True)
    elif format == "qasm":
        remarks, lines = [_QUIET_PATH], qasm_writer.version_two(protocol, cycles)
        needs = Needs.of(lines)
    else:
        remarks, lines = _BRANCHING.split("\n"), qasm_writer.version_three(protocol, cycles)
        needs = Needs.of(lines)
    mend = without_branches(protocol) or _NO_FEEDBACK
    targets.check(needs, target, mend, device_has_resets=strengths(simulation.noise).has_resets)
    if simulation.noisy.has_perfect_ends:
        _note_perfect_ends(target)
    text = _text(remarks, lines)
    return chip_numbers.in_qasm(text, simulation.chip) if simulation.chip else text


def _cycles_alone(simulation: Simulation) -> list[Item]:
    """Returns the gates of the cycles, without the perfect start and end that no device can run."""
    cycle = simulation.on_chip(stim_text.quiet_cycle(simulation.protocol, simulation.noise, 0.0))
    statements = experiment_file.statements_of(str(cycle), simulation.protocol.name)
    gates: list[Item] = [item for item in statements if isinstance(item, Loop) or item.name != "DETECTOR"]
    items: list[Item] = [Loop(simulation.cycles, gates, 0)]
    return items if simulation.protocol.has_resets else resets.dropped(items)


def of_fixed_circuit(whole: WholeCircuit, format: str, target: str | None) -> str:
    """Returns the program of a user's whole circuit or of a scheme that runs as its export, in either format."""
    items, remarks, qubits, is_whole = whole.noisy.items, [_RESULTS, DECODE_IT], 0, True
    if isinstance(whole, ExportedScheme):
        simulation = whole.simulation
        qubits = max(simulation.chip, default=-1) + 1
        if simulation.noisy.has_perfect_ends:
            items, remarks, is_whole = _cycles_alone(simulation), [_ONLY_CYCLES], False
            _note_perfect_ends(target)
        else:
            check_real_ends(simulation.timeline)
    lines = circuit_program.lines_of(items, qubits)
    finished = _finished(lines, format, target, is_whole=is_whole)
    targets.check(Needs.of(lines), target, _NO_FEEDBACK, device_has_resets=whole.device_has_resets)
    return _text(remarks, finished)
