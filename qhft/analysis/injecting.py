"""Chosen faults, placed in the Stim circuits and traced through the branches."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import stim

from qhft.api.experiment import Experiment, model_of
from qhft.circuits.circuit import Circuit
from qhft.codes import gf2, pauli
from qhft.codes.gf2 import Array
from qhft.decoders.ideal import IdealDecoder
from qhft.decoders.lookup.decoder import GaveUp
from qhft.engines.simulation import Simulation
from qhft.errors import InputError
from qhft.models.branching import fault_notation, reference
from qhft.models.branching.batch_decoding import as_records
from qhft.models.detectors import tracing as circuit_injection
from qhft.models.detectors.whole_circuit import WholeCircuit
from qhft.models.trace import Trace
from qhft.protocols.protocol import Protocol
from qhft.protocols.timeline import READOUT, START, Timeline
from qhft.shots.decoding import BLANK, Memory

MAX_CYCLES = 1000


class _Cycle:
    """Runs the blocks of one cycle on a single shot, adding the faults that are due."""

    def __init__(self, protocol: Protocol, faults: list[fault_notation.Fault]) -> None:
        self.protocol, self.waiting, self.names = protocol, faults, fault_notation.StepNames(protocol)
        self.steps: dict[int, str] = {}  # the name of each block that has begun
        self.rejections: list[int | str] = []
        self.circuit = stim.Circuit()
        self.results = np.zeros(0, bool)  # the flips of the last part
        self.parts: list[tuple[int, int | None]] = []  # each block that has run, with the try of its preparation

    def run(self, index: int, attempt: int | None, frames: Array, _: Array) -> tuple[Array, Array]:
        block = self.protocol.blocks[index]
        if index not in self.steps:
            self.steps[index] = self.names.next(block)
        name, strikes = self.steps[index], []
        self.parts.append((index, attempt))
        if attempt and attempt > 1:
            self.rejections.append(int(name[1:]) if self.protocol.rounds else name)
        for fault in [fault for fault in self.waiting if fault.step == name]:
            strike = fault_notation.resolve(fault, self.protocol, block)
            if strike.is_early == (attempt is not None) and fault.attempt == (attempt or 1):
                self.waiting.remove(fault)
                strikes.append(strike)
        part = stim.Circuit("\n".join(_struck(block.circuit, attempt is not None, strikes)))
        self.circuit += part
        frames, self.results = reference.propagate(part, frames, block.circuit.width, 0)
        return frames, self.results


class _Ran(NamedTuple):
    part: int
    number: int  # of the cycle; a start and an end count as the first
    cycle: _Cycle
    record: int
    correction: int
    error: int  # after it
    memory: Memory


def _struck(circuit: Circuit, is_early: bool, strikes: list[fault_notation.Strike]) -> Iterator[str]:
    """The preparation or the rest, with each fault as an error of probability 1."""

    def errors() -> list[str]:
        return [f"{letter}_ERROR(1) {qubit}" for s in strikes if s.gates == gates for letter, qubit in s.paulis]

    gates, results = (0, 0) if is_early else (circuit.gates_before(circuit.preparation), circuit.early_results)
    yield from errors()
    for layer in circuit.layers[: circuit.preparation] if is_early else circuit.layers[circuit.preparation :]:
        for gate in (gate for gate in layer.gates if not gate.is_channel):
            for single in gate.singles() if gate.results else [gate]:
                yield single.text(single.results and sum(strike.flip == results for strike in strikes) % 2)
                results += single.results
            gates += 1
            yield from errors()
        yield from ["TICK"] * (layer.kind != "instant")


def _lightest(ideal: IdealDecoder, error: int) -> int:
    """An equivalent error that is easy to read."""
    group = ideal.group
    signature = group.signature(error)
    if signature in group.signatures:
        return error if pauli.weight(error, group.n) == 1 else pauli.single(group.signatures.index(signature), group.n)
    # Whole stabilizer groups are tried only while they are small.
    rows = range(2**group.m) if group.m <= 14 else [0, *(1 << j for j in range(group.m))]
    forms = [error ^ group.operator(row) for row in rows] + [ideal.error_with(signature)]
    return min(forms, key=lambda form: pauli.weight(form, group.n))


def _own_story(protocol: Protocol, record: int) -> dict[str, Any]:
    outcomes, flags, branches = [], [], []
    for index, branch in protocol.follow(record):
        block, bits = protocol.blocks[index], protocol.bits_of(record, index)
        outcomes += ["".join(str(gf2.dot(bits, mask)) for mask in block.outcomes)] * bool(block.outcomes)
        flags += [block.name] * any(gf2.dot(bits, mask) for mask in block.flags)
        branches += [f"{block.name} to {protocol.blocks[branch.goto].name}"] if branch else []
    return {
        "record": protocol.text(record),
        "outcomes": outcomes,
        "flags": flags,
        "branch": ", ".join(branches) or "none",
    }


def _story(protocol: Protocol, record: int, faults: int) -> dict[str, Any]:
    """For a built-in scheme it goes round by round, and counts measurements."""
    if not protocol.rounds:
        return _own_story(protocol, record)
    path = {index: branch for index, branch in protocol.follow(record) if protocol.blocks[index].bits}
    rounds = (
        "".join(str(protocol.bits_of(record, i) & 1) for i in indices if i in path) for indices in protocol.rounds
    )
    outcomes, flags, text = list(filter(None, rounds)), [], "none"
    for done, branch in enumerate(path.values(), 1):
        if branch and branch.cause == "change":
            text = f"rounds differed, so {len(outcomes)} were run"
        elif branch:
            flags += [done] * (branch.cause == "flag")
            text = f"{'flag raised' if flags else 'outcome 1'} at measurement {done}, then all generators once"
    if faults > 1 and text != "none":
        text = f"{'a flag was raised' if flags else 'rounds differed'}, and {len(outcomes)} rounds were run"
    return {"outcomes": outcomes, "flags": flags, "branch": text}


def _parsed(texts: list[str], timeline: Timeline) -> dict[tuple[int, int], list[fault_notation.Fault]]:
    """By the part and the number of its cycle."""
    found = defaultdict(list)
    ends = {protocol.name: part for part, protocol, _ in timeline.stages if part in (START, READOUT)}
    for text in texts:
        if (part := ends.get(re.split("[.:]", text.strip())[0])) is not None:
            found[part, 1].append(fault_notation.parse(text, timeline.protocol_of(part)))
            continue
        fault = fault_notation.parse(text, timeline.cycle)
        if fault.cycle > timeline.cycles:
            raise InputError(f"{fault.text} is after the last cycle. Add --cycles {fault.cycle}.")
        found[timeline.part_of_cycle(fault.cycle), fault.cycle].append(fault)
    return found


def _run_parts(simulation: Simulation, timeline: Timeline, texts: list[str]) -> Iterator[_Ran]:
    n, error, memory, faults = timeline.cycle.group.n, 0, BLANK, _parsed(texts, timeline)
    parts = [(START, 1)] * bool(timeline.start)
    parts += [(timeline.part_of_cycle(number), number) for number in range(1, timeline.cycles + 1)]
    for part, number in parts + [(READOUT, 1)] * bool(timeline.end):
        protocol = timeline.protocol_of(part)
        cycle, correction = _Cycle(protocol, faults[part, number]), 0
        frames = gf2.to_matrix([error], 2 * n).reshape(2, n, 1).astype(bool)
        [record] = as_records(*reference.run_cycle(protocol, frames, cycle.run))
        if cycle.waiting:
            raise InputError(
                f"{cycle.waiting[0].text} is never reached: this cycle ends after {[*cycle.steps.values()][-1]}, "
                f"with {len(cycle.rejections)} preparations run again. Move the fault; see --list."
            )
        if part == READOUT:
            frames = reference.errors_read(protocol.blocks[0], cycle.results)
        elif part != START:
            correction, memory = simulation.decoder.correct(record, memory)
        error = gf2.from_matrix(frames.reshape(1, -1))[0] ^ correction
        yield _Ran(part, number, cycle, record.bits, correction, error, memory)


def parts_run(
    simulation: Simulation, timeline: Timeline, faults: list[str]
) -> Iterator[tuple[int, str, Protocol, int, int | None]]:
    """With these faults, all that runs: the cycle, the name of the step, the block, and the try of a preparation."""
    for _, number, cycle, *_ in _run_parts(simulation, timeline, faults):
        yield from ((number, cycle.steps[index], cycle.protocol, index, attempt) for index, attempt in cycle.parts)


def inject(experiment: Experiment, faults: Iterable[str] | str) -> Trace:
    """Runs one shot with these faults and no others. `fault_places` lists where they can go.

    >>> trace = inject(Experiment("plain", code="five-qubit"), "m2.g1:Xd")
    >>> trace.cycles[0]["outcomes"], trace.cycles[0]["correction"], trace.logical
    (['0010'], 'Z2', True)
    """
    # An audit lists a set of faults as one text.
    given = [faults] if isinstance(faults, str) else faults
    texts = [part for text in given for part in (text.split() if text.count(":") > 1 else [text])]
    if isinstance(model := model_of(experiment), WholeCircuit):
        return circuit_injection.trace(model, texts)
    try:
        return _trace(model, texts)
    except GaveUp:
        raise InputError(
            "The search of `beam` finds no explanation of these faults, so their shot counts as a failure and has no "
            "corrections to trace. Use a larger --width, or a noise model that has such faults."
        ) from None


def _trace(simulation: Simulation, texts: list[str]) -> Trace:
    if simulation.cycles > MAX_CYCLES:
        raise InputError(f"A trace is limited to {MAX_CYCLES:,} cycles. Use fewer.")
    timeline, decoder, postselection = simulation.timeline, simulation.decoder, simulation.postselection
    protocol, group, ideal = timeline.cycle, timeline.cycle.group, decoder.lookup.ideal

    def name(error: int) -> str:
        return pauli.name(_lightest(ideal, error), group.n)

    error, memory, stories, circuit, is_discarded = 0, BLANK, [], stim.Circuit(), False
    for ran in _run_parts(simulation, timeline, texts):
        error, memory = ran.error, ran.memory
        if ran.part not in (START, READOUT):
            story = _story(ran.cycle.protocol, ran.record, simulation.faults) | {"rejections": ran.cycle.rejections}
            stories.append(story | {"correction": name(ran.correction), "residual": name(error)})
        circuit += ran.cycle.circuit
        is_discarded |= any(gf2.dot(ran.record, parity) for parity in postselection.parities(ran.part))
    syndrome = group.signature(error) & timeline.read_at_end
    is_discarded |= postselection.at_end and bool(syndrome)
    closing = decoder.close(syndrome, memory)
    error ^= closing
    signature = group.signature(error)
    left = (signature ^ group.signature(ideal.correction(signature % 2**group.m))) >> group.m
    logical = any(left >> index & 1 for index in range(len(group.logicals))[timeline.observables])
    heavy, allowed = signature not in (0, *group.signatures), 1
    if timeline.basis:
        heavy = logical
    elif simulation.faults > 1:
        allowed = sum(fault_notation.parse(text, protocol).step != protocol.blocks[0].name for text in texts)
        heavy = logical or bool(ideal.larger_weights(np.array(signature % 2**group.m)) > allowed)
    if timeline.basis:
        # The other part of the error flips no observable.
        error &= (1 << group.n) - 1 << group.n * (timeline.basis == "X")
    return Trace(
        texts,
        stories,
        name(error),
        heavy and not is_discarded,
        logical and not is_discarded,
        circuit,
        name(closing) if decoder.waits else None,
        allowed,
        is_discarded,
        _end="readout" if timeline.end else "closing round",
    )


def fault_places(experiment: Experiment) -> dict[str, str]:
    """The places of a cycle that takes no branch, each with what happens just before it. Those of a whole circuit
    are its lines."""
    if isinstance(model := model_of(experiment), WholeCircuit):
        return circuit_injection.places(model)
    timeline = model.timeline
    start, end = (_places_of_an_end(protocol) if protocol else {} for protocol in (timeline.start, timeline.end))
    return start | (_places_of_a_cycle(timeline.cycle) if timeline.cycles else {}) | end


def _places_of_an_end(protocol: Protocol) -> dict[str, str]:
    [block] = protocol.blocks
    gates = enumerate(block.circuit.gates, 1)
    return {f"{block.name}.g{g}": fault_notation.gate_in_words(protocol, block.circuit, gate) for g, gate in gates}


def _places_of_a_cycle(protocol: Protocol) -> dict[str, str]:
    found, names = {}, fault_notation.StepNames(protocol)
    for block in protocol.quiet_blocks:
        circuit, name = block.circuit, names.next(block)
        if block is protocol.blocks[0]:
            found[name] = "the start of the cycle"
        elif not protocol.rounds:
            found |= {
                f"{name}.g{g}": fault_notation.gate_in_words(protocol, circuit, gate)
                for g, gate in enumerate(circuit.gates, 1)
            }
            found[name] = f"the end of block {name}"
        elif not block.bits:
            found[name] = "H on all data"
        else:
            found[name] = f"the measurement of {pauli.dense(protocol.group.element(block.rows[0]))}"
            numbers = {(layer, *pair): g for g, (layer, *pair) in enumerate(fault_notation.data_gates(circuit), 1)}
            for index, layer in enumerate(circuit.layers):
                texts = [" ".join([g.name, *(protocol.qubit_name(circuit, q) for q in g.qubits)]) for g in layer.gates]
                for gate, text in zip(layer.gates, texts, strict=True):
                    number = numbers.get((index, *sorted(gate.qubits, reverse=True)))
                    found[f"{name}.g{number}" if number else f"{name}.t{index + 1}"] = (
                        text if number else ", ".join(texts)
                    )
    return found
