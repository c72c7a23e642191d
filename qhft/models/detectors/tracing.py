"""Chosen faults are placed in a whole circuit here, and run by Stim."""

import re
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import stim

from qhft.circuits import positions, statements
from qhft.circuits.positions import Fault, Position
from qhft.circuits.statements import ANNOTATIONS, CHANNELS, Statement
from qhft.codes.gf2 import Array
from qhft.errors import InputError
from qhft.models.detectors.whole_circuit import WholeCircuit
from qhft.models.trace import Trace

MAX_STATEMENTS = 10**6
_LONGEST_SHOWN = 80


def places(whole: WholeCircuit) -> dict[str, str]:
    """Returns the lines of the circuit that have a gate or a channel, each with its text."""
    found = {}
    for statement in statements.as_written(whole.written):
        if statement.line and statement.name not in ANNOTATIONS and statement.groups:
            text = f"error({statement.arguments[0]:g})" if whole.noisy.error_model else statement.text()
            found[f"L{statement.line}"] = text if len(text) <= _LONGEST_SHOWN else f"{text[:_LONGEST_SHOWN]} ..."
    return found


def _struck(statement: Statement, first: Position, waiting: dict[Position, list[tuple[str, Fault]]]) -> Iterator[str]:
    """Yields the statement gate by gate without its noise, and the faults that are due as errors of probability 1."""
    for index, group in enumerate(statement.groups):
        due = waiting.pop(Position(first.line, first.number + index), [])
        flips = [text for text, fault in due if fault.what == "flip"]
        if flips and not statement.results:
            raise InputError(f"{flips[0]}: {statement.name} {group} has no result to flip. Name a measurement.")
        if statement.name not in CHANNELS:
            yield statement._replace(arguments=(1.0,) * (len(flips) % 2), groups=(group,)).text()
        for _, fault in due:
            paulis = re.findall(r"([XYZ])(\d+)", group if fault.what == "error" else fault.what)
            yield from (f"{letter}_ERROR(1) {qubit}" for letter, qubit in paulis)


def _with_faults(whole: WholeCircuit, texts: list[str]) -> stim.Circuit:
    """Returns the circuit without its noise and with its loops written out, with these faults in their places."""
    if statements.total(whole.noisy.items, lambda _: 1) > MAX_STATEMENTS:
        raise InputError(f"A trace is limited to {MAX_STATEMENTS:,} statements, as they run. Use fewer rounds.")
    gates = positions.gates_by_line(whole.written)
    waiting = defaultdict[Position, list[tuple[str, Fault]]](list)
    for text in texts:
        fault = positions.parsed(text, gates)
        if whole.noisy.error_model and fault.what != "error":
            raise InputError(f"{text}: an error model has no qubits and no results. Name an error, as in L3:error.")
        if fault.what == "error" and not whole.noisy.error_model:
            raise InputError(f"{text}: that names an error of an error model. Give a Pauli, as in L12:X3, or `flip`.")
        if (qubit := max(map(int, re.findall(r"\d+", fault.what)), default=0)) >= whole.noiseless.num_qubits:
            raise InputError(f"{text}: the circuit has no qubit {qubit}. Its last is {whole.noiseless.num_qubits - 1}.")
        waiting[fault.position].append((text, fault))
    struck_lines = {position.line for position in waiting}
    lines = list[str]()
    for statement, position in positions.numbered(whole.noisy.items):
        if statement.line in struck_lines and statement.name not in ANNOTATIONS:
            lines += _struck(statement, position, waiting)
        elif statement.name not in CHANNELS:
            lines.append(statement.without_noise().text())
    if waiting:
        text, _ = next(iter(waiting.values()))[0]
        raise InputError(
            f"{text} is never reached: its line does not run so often, or it is noise that a model has replaced. Move "
            "the fault; see --list."
        )
    return stim.Circuit("\n".join(lines))


def _ones(packed: Array) -> list[int]:
    return np.flatnonzero(np.unpackbits(packed[0], bitorder="little")).tolist()


def trace(whole: WholeCircuit, texts: list[str]) -> Trace:
    """Runs one shot with the faults in `texts` and no others, and tells its story."""
    return story(whole, _with_faults(whole, texts), texts)


def story(whole: WholeCircuit, circuit: stim.Circuit, texts: list[str]) -> Trace:
    """Tells the story of a `circuit` that is the whole one with the faults in `texts` in the place of its noise."""
    events, flips = circuit.compile_detector_sampler(seed=0).sample(1, separate_observables=True, bit_packed=True)
    seen = events
    if whole.decoded is not whole.noisy:
        results = circuit.compile_sampler(seed=0).sample(1, bit_packed=True)
        converter = whole.decoded.at(0.0).compile_m2d_converter()
        seen = converter.convert(measurements=results, append_observables=False, bit_packed=True)
    verdicts = whole.low_judge(seen, flips)
    fails, is_discarded = bool(verdicts.failed[0]), bool(verdicts.discarded[0])
    return Trace(
        faults=texts,
        cycles=[],
        residual="",
        heavy=fails,
        logical=fails,
        circuit=circuit,
        discarded=is_discarded,
        detectors=_ones(events),
        flipped=_ones(flips),
        predicted=None if is_discarded or verdicts.gave_up[0] else _ones(flips ^ verdicts.wrong),
    )
