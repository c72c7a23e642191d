"""Chosen faults are placed in a whole circuit here, and run by Stim. With special faults, the simulator runs them."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import stim

from qhft.circuits import parities, positions, statements
from qhft.circuits.positions import Fault, Position
from qhft.circuits.statements import ANNOTATIONS, CHANNELS, SPECIAL_KINDS, NoisyCircuit, Statement
from qhft.codes.gf2 import Array
from qhft.errors import InputError, note
from qhft.formats.stim import experiment_file
from qhft.models.detectors.fault_list import FaultList
from qhft.models.detectors.naming import SPECIAL, FaultNames, special_sites
from qhft.models.detectors.outages.simulator import Simulator
from qhft.models.detectors.whole_circuit import WholeCircuit
from qhft.models.trace import Trace
from qhft.noise.special_noise import with_heralds

MAX_STATEMENTS = 10**6
_LONGEST_SHOWN = 80
_PURPOSE = "For a trace"
# Without the number of an outcome, about so many are searched for one that fails.
_MOST_TRIED_DIRECTIONS, _MOST_TRIED = 13, 2**13


def places(whole: WholeCircuit) -> dict[str, str]:
    """Returns the lines of the circuit that have a gate or a channel, each with its text."""
    found = {}
    for statement in statements.as_written(whole.written):
        if statement.line and statement.name not in ANNOTATIONS and statement.groups:
            text = f"error({statement.arguments[0]:g})" if whole.noisy.error_model else statement.text()
            found[f"L{statement.line}"] = text if len(text) <= _LONGEST_SHOWN else f"{text[:_LONGEST_SHOWN]} ..."
    return found


def _is_special(statement: Statement) -> bool:
    """Says whether a statement has to do with erasure, loss or leakage. A struck circuit keeps those as they are."""
    return bool(statement.meaning or statement.special_kind)


def _struck(statement: Statement, first: Position, waiting: dict[Position, list[tuple[str, Fault]]]) -> Iterator[str]:
    """Yields the statement gate by gate without its noise, and the faults that are due as errors of probability 1."""
    for index, group in enumerate(statement.groups):
        due = waiting.pop(Position(first.line, first.number + index), [])
        flips = [text for text, fault in due if fault.what == "flip"]
        if flips and (not statement.results or _is_special(statement)):
            raise InputError(f"{flips[0]}: {statement.name} {group} has no result to flip. Name a measurement.")
        if _is_special(statement):
            yield statement._replace(groups=(group,)).text()
        elif statement.name not in CHANNELS:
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
        if statement.special_kind and statement.is_noisy:
            statement = statement._replace(
                arguments=tuple(x * whole.low_p / whole.noisy.unit for x in statement.arguments)
            )
        if statement.line in struck_lines and statement.name not in ANNOTATIONS:
            lines += _struck(statement, position, waiting)
        elif _is_special(statement):
            lines.append(statement.text())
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
    return story(whole, _with_faults(whole, pauli_faults(texts)), texts)


def pauli_faults(texts: list[str]) -> list[str]:
    """Returns those of the faults that are no erasure, loss or leakage."""
    return [text for text in texts if not SPECIAL.fullmatch(text.replace(" ", ""))]


def _only(circuit: NoisyCircuit, chosen: list[int]) -> stim.Circuit:
    """Returns a struck circuit in which the special sites of these numbers surely strike, and no others do."""
    lines, site = [], 0
    for statement in statements.as_run(circuit.items):
        if not (statement.special_kind and statement.is_noisy):
            lines.append(statement.text())
            continue
        for group in statement.groups:
            if site in chosen or statement.results:
                lines.append(statement._replace(groups=(group,)).text((site in chosen) / sum(statement.arguments)))
            site += 1
    return stim.Circuit("\n".join(lines))


def _outcome(
    whole: WholeCircuit, simulator: Simulator, sites: list[list[int]], number: int | None
) -> tuple[int, Array]:
    """Returns the number and the shot of an outcome of these sites. For None, it is the first that is seen to fail."""
    tried, first_row = 0, None
    for first, space in simulator.numbered(sites):
        if number is None:
            rows = simulator.all_rows(space._replace(directions=space.directions[:_MOST_TRIED_DIRECTIONS]))
            if (failed := whole.low_judge(*simulator.split(rows)).failed).any():
                return first + int(failed.argmax()), rows[failed][:1]
            tried, first_row = tried + len(rows), rows[:1] if first_row is None else first_row
            if tried > _MOST_TRIED:
                break
        elif first <= number < first + space.size:
            return number, simulator.as_rows([space.outcome(number - first)])
    if first_row is None:
        raise InputError(f"These faults have the outcomes 1 to {first + space.size - 1:,}. Name one of those.")
    return 1, first_row


def _special_story(whole: WholeCircuit, circuit: stim.Circuit, texts: list[str]) -> Trace:
    """Tells the story of a struck circuit that still has all its sites of erasure, loss and leakage."""
    special = [text for text in texts if text not in pauli_faults(texts)]
    chosen = sorted(set(map(FaultNames(whole).site_of, special)))
    if len(numbers := [int(text.rpartition("/")[2]) for text in special if "/" in text]) > 1:
        raise InputError("An outcome is that of all the faults together. Give its number after just one of them.")
    flat = parities.written_out(experiment_file.statements_of(experiment_file.exact_text(circuit), ""), _PURPOSE)
    struck = NoisyCircuit([*with_heralds(flat)], 1.0, 1.0, unseen=whole.noisy.unseen)
    if whole.decoded is not whole.noisy:
        note("The decoder sees sums of this circuit's detectors, and those are the ones that the trace names.")
        detectors = parities.of_detectors(parities.written_out(whole.decoded.items, _PURPOSE))
        struck = replace(struck, items=parities.with_detectors([*statements.as_run(struck.items)], detectors))
    faults = FaultList(struck, whole.seen_bits, whole.noiseless.num_observables)
    simulator, all_sites = Simulator(struck, faults), special_sites(faults)
    paulis = np.flatnonzero(~faults.are_of_kinds(*SPECIAL_KINDS))[:, None].tolist()
    number, row = _outcome(whole, simulator, paulis + [all_sites[site] for site in chosen], next(iter(numbers), None))
    seen, flips = simulator.split(row)
    size = (whole.noiseless.num_detectors + 7) // 8
    told = _told(whole, _only(struck, chosen), texts, (seen[:, :size], seen, flips))
    return replace(
        told, marks=_ones(seen[:, size:]) if whole.noisy.has_marks else None, outcome=number if special else None
    )


def story(whole: WholeCircuit, circuit: stim.Circuit, texts: list[str]) -> Trace:
    """Tells the story of a `circuit` that is the whole one with the Pauli faults of `texts` in the place of its own."""
    if whole.noisy.special_kinds or pauli_faults(texts) != texts:
        return _special_story(whole, circuit, texts)
    events, flips = circuit.compile_detector_sampler(seed=0).sample(1, separate_observables=True, bit_packed=True)
    seen = events
    if whole.decoded is not whole.noisy:
        results = circuit.compile_sampler(seed=0).sample(1, bit_packed=True)
        converter = whole.decoded.at(0.0).compile_m2d_converter()
        seen = converter.convert(measurements=results, append_observables=False, bit_packed=True)
    return _told(whole, circuit, texts, (events, seen, flips))


def _told(whole: WholeCircuit, circuit: stim.Circuit, texts: list[str], shot: tuple[Array, Array, Array]) -> Trace:
    """Judges a `shot`, which has the events of the circuit, what the decoder sees, and the flips."""
    events, seen, flips = shot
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
