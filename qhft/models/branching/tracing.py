"""Chosen faults are placed in a protocol's Stim circuits here, and traced through its branches by the stim engine."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import stim

from qhft.circuits.circuit import VIRTUAL_TAG, Circuit
from qhft.codes import gf2, pauli
from qhft.codes.gf2 import Array
from qhft.decoders.ideal import IdealDecoder
from qhft.decoders.lookup.decoder import GaveUp
from qhft.errors import InputError
from qhft.models.branching import fault_notation, reference
from qhft.models.branching.batch_decoding import as_records
from qhft.models.branching.simulation import Simulation
from qhft.models.trace import Trace
from qhft.protocols.protocol import Block, Protocol, Record
from qhft.protocols.timeline import READOUT, START, Timeline
from qhft.shots.decoding import BLANK, Memory

MAX_CYCLES = 1000
# Such a function gives the lines of noise that a struck block keeps, by their layers and the gates before them.
KeptLines = Callable[[Circuit], dict[tuple[int, int], list[str]]]


class _Cycle:
    """This class runs the blocks of one cycle on a single shot, and adds the faults that are due."""

    def __init__(self, protocol: Protocol, faults: list[fault_notation.Fault]) -> None:
        self.protocol = protocol
        self.kept_lines: KeptLines = lambda _: {}
        self.waiting = faults  # those that have not struck yet
        self.names = fault_notation.StepNames(protocol)
        self.steps: dict[int, str] = {}  # the name of each block that has begun
        self.rejections: list[int | str] = []
        self.circuit = stim.Circuit()
        self.texts = defaultdict[int, list[str]](list)  # the Stim lines of each block that has run
        self.results = np.zeros(0, bool)  # the flips of the last part
        self.attempts: list[tuple[int, int | None]] = []  # each block that has run, with its preparation's try

    def run(self, index: int, attempt: int | None, frames: Array, _: Array) -> tuple[Array, Array]:
        """Runs one part of a block, as a `reference.RunPart` does."""
        block = self.protocol.blocks[index]
        if index not in self.steps:
            self.steps[index] = self.names.next(block)
        name, strikes = self.steps[index], []
        self.attempts.append((index, attempt))
        if attempt and attempt > 1:
            self.rejections.append(int(name[1:]) if self.protocol.rounds else name)
        for fault in [fault for fault in self.waiting if fault.step == name]:
            strike = fault_notation.resolve(fault, self.protocol, block)
            if strike.is_early == (attempt is not None) and fault.attempt == (attempt or 1):
                self.waiting.remove(fault)
                strikes.append(strike)
        lines = list(_struck(block.circuit, attempt is not None, strikes, self.kept_lines(block.circuit)))
        part = stim.Circuit("\n".join(lines))
        self.texts[index] += lines
        self.circuit += part
        frames, self.results = reference.propagate(part, frames, block.circuit.width, 0)
        return frames, self.results

    def record_on(self, frames: Array) -> Record:
        """Runs the cycle on the frames of one shot, which change in place. Refuses a fault that it never reaches."""
        [record] = as_records(*reference.run_cycle(self.protocol, frames, self.run))
        if self.waiting:
            raise InputError(
                f"{self.waiting[0].text} is never reached: this cycle ends after {[*self.steps.values()][-1]}, "
                f"with {len(self.rejections)} preparations run again. Move the fault; see --list."
            )
        return record


class _Ran(NamedTuple):
    """This is a part of the timeline that has run, with the error and the decoder's memory that it has left."""

    part: int
    number: int  # of the cycle; a start and an end count as the first
    cycle: _Cycle
    record: int
    correction: int
    error: int
    memory: Memory


def _struck(
    circuit: Circuit, is_early: bool, strikes: list[fault_notation.Strike], kept: dict[tuple[int, int], list[str]]
) -> Iterator[str]:
    """Yields the Stim lines of a block's preparation or of its rest, with each fault as an error of probability 1."""

    def errors() -> list[str]:
        return [f"{letter}_ERROR(1) {qubit}" for s in strikes if s.gates == gates for letter, qubit in s.paulis]

    gates, results = (0, 0) if is_early else (circuit.gates_before(circuit.preparation), circuit.early_results)
    yield from errors()
    for index in range(circuit.preparation) if is_early else range(circuit.preparation, len(circuit.layers)):
        layer = circuit.layers[index]
        yield from kept.get((index, gates), ())
        for gate in (gate for gate in layer.gates if not gate.is_channel):
            for single in gate.singles() if gate.results else [gate]:
                flip = single.results and sum(strike.flip == results for strike in strikes) % 2
                yield single.text(flip, f"[{VIRTUAL_TAG}]" if gate.is_renaming else "")
                results += single.results
            gates += 1
            yield from errors()
            yield from kept.get((index, gates), ())
        if layer.kind != "instant":
            yield "TICK"


def _lightest(ideal: IdealDecoder, error: int) -> int:
    """Returns an error that equals this one up to stabilizers, and is easy to read."""
    group = ideal.group
    signature = group.signature(error)
    if signature in group.signatures:
        return error if pauli.weight(error, group.n) == 1 else pauli.single(group.signatures.index(signature), group.n)
    # Whole stabilizer groups are tried only while they are small.
    rows = range(2**group.m) if group.m <= 14 else [0, *(1 << j for j in range(group.m))]
    forms = [error ^ group.operator(row) for row in rows] + [ideal.error_with(signature)]
    return min(forms, key=lambda form: pauli.weight(form, group.n))


def _own_story(protocol: Protocol, record: int) -> dict[str, Any]:
    """Tells what a cycle of a user's protocol has read and which branches it took, block by block."""
    outcomes, flags, branches = [], [], []
    for index, branch in protocol.follow(record):
        block, bits = protocol.blocks[index], protocol.bits_of(record, index)
        if block.outcomes:
            outcomes.append("".join(str(gf2.dot(bits, mask)) for mask in block.outcomes))
        if any(gf2.dot(bits, mask) for mask in block.flags):
            flags.append(block.name)
        if branch:
            branches.append(f"{block.name} to {protocol.blocks[branch.goto].name}")
    return {
        "record": protocol.text(record),
        "outcomes": outcomes,
        "flags": flags,
        "branch": ", ".join(branches) or "none",
    }


def _story(protocol: Protocol, record: int, faults: int) -> dict[str, Any]:
    """Tells what a cycle has read and which branches it took. For a built-in scheme, it goes round by round."""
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
            if branch.cause == "flag":
                flags.append(done)
            text = f"{'flag raised' if flags else 'outcome 1'} at measurement {done}, then all generators once"
    if faults > 1 and text != "none":
        text = f"{'a flag was raised' if flags else 'rounds differed'}, and {len(outcomes)} rounds were run"
    return {"outcomes": outcomes, "flags": flags, "branch": text}


def _parsed(texts: list[str], timeline: Timeline) -> dict[tuple[int, int], list[fault_notation.Fault]]:
    """Reads the faults, and sorts them by the part of the timeline and the number of the cycle that they strike."""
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


def _cycles(timeline: Timeline, texts: list[str]) -> Iterator[tuple[int, int, _Cycle]]:
    """Yields the start, each cycle and the end, as its part, its number, and a `_Cycle` with the faults of it."""
    if timeline.cycles > MAX_CYCLES:
        raise InputError(f"A trace is limited to {MAX_CYCLES:,} cycles. Use fewer.")
    faults = _parsed(texts, timeline)
    start = [(START, 1)] if timeline.start else []
    cycles = [(timeline.part_of_cycle(number), number) for number in range(1, timeline.cycles + 1)]
    end = [(READOUT, 1)] if timeline.end else []
    for part, number in start + cycles + end:
        yield part, number, _Cycle(timeline.protocol_of(part), faults[part, number])


def struck_blocks(timeline: Timeline, texts: list[str], kept_lines: KeptLines) -> Iterator[list[str]]:
    """Yields the Stim lines of each block of a timeline without branches as it runs, with these faults as its noise."""
    for _, _, cycle in _cycles(timeline, texts):
        cycle.kept_lines = kept_lines
        cycle.record_on(np.zeros((2, timeline.cycle.group.n, 1), bool))
        yield from (cycle.texts[index] for index in cycle.protocol.quiet_path)


def _run_parts(simulation: Simulation, timeline: Timeline, texts: list[str]) -> Iterator[_Ran]:
    """Runs the start, each cycle and the end with these faults, and yields each once it has been corrected."""
    n = timeline.cycle.group.n
    error, memory = 0, BLANK
    for part, number, cycle in _cycles(timeline, texts):
        protocol, correction = cycle.protocol, 0
        frames = gf2.to_matrix([error], 2 * n).reshape(2, n, 1).astype(bool)
        record = cycle.record_on(frames)
        if part == READOUT:
            frames = reference.errors_read(protocol.blocks[0], cycle.results)
        elif part != START:
            correction, memory = simulation.decoder.correct(record, memory)
        error = gf2.from_matrix(frames.reshape(1, -1))[0] ^ correction
        yield _Ran(part, number, cycle, record.bits, correction, error, memory)


def attempts_run(
    simulation: Simulation, timeline: Timeline, faults: list[str]
) -> Iterator[tuple[int, str, Protocol, Block, int | None]]:
    """Yields each part of a block that runs in a shot with these faults.

    That is the number of its cycle, the name of its step, its protocol, its block, and the try of the block's
    preparation, which is None for the rest of the block.
    """
    for ran in _run_parts(simulation, timeline, faults):
        protocol = ran.cycle.protocol
        for index, attempt in ran.cycle.attempts:
            yield ran.number, ran.cycle.steps[index], protocol, protocol.blocks[index], attempt


def trace(simulation: Simulation, texts: list[str]) -> Trace:
    """Runs one shot with the faults in `texts` and no others, and tells its story."""
    try:
        return _trace(simulation, texts)
    except GaveUp:
        raise InputError(
            "The search of `beam` finds no explanation of these faults, so their shot counts as a failure and has no "
            "corrections to trace. Use a larger --width, or a noise model that has such faults."
        ) from None


def _trace(simulation: Simulation, texts: list[str]) -> Trace:
    timeline, decoder, postselection = simulation.timeline, simulation.decoder, simulation.postselection
    protocol, group, ideal = timeline.cycle, timeline.cycle.group, decoder.lookup.ideal

    def name(error: int) -> str:
        return pauli.name(_lightest(ideal, error), group.n)

    error, memory, is_discarded = 0, BLANK, False
    stories, circuit = list[dict[str, Any]](), stim.Circuit()
    for ran in _run_parts(simulation, timeline, texts):
        error, memory = ran.error, ran.memory
        if ran.part not in (START, READOUT):
            story = _story(ran.cycle.protocol, ran.record, simulation.tolerated) | {"rejections": ran.cycle.rejections}
            stories.append(story | {"correction": name(ran.correction), "residual": name(error)})
        circuit += ran.cycle.circuit
        is_discarded |= any(gf2.dot(ran.record, parity) for parity in postselection.parities(ran.part))
    closing_syndrome = group.signature(error) & timeline.read_at_end
    is_discarded |= postselection.at_end and bool(closing_syndrome)
    closing = decoder.close(closing_syndrome, memory)
    error ^= closing

    signature = group.signature(error)
    syndrome = signature % 2**group.m
    flipped = (signature ^ group.signature(ideal.correction(syndrome))) >> group.m
    fails = any(flipped >> index & 1 for index in range(len(group.logicals))[timeline.observables])
    allowed_weight = 1
    if timeline.basis:
        is_heavy = fails
        # The other half of the error flips no observable.
        x_half = (1 << group.n) - 1
        error &= x_half << group.n if timeline.basis == "X" else x_half
    elif simulation.tolerated > 1:
        input_step = protocol.blocks[0].name
        allowed_weight = sum(fault_notation.parse(text, protocol).step != input_step for text in texts)
        is_heavy = fails or bool(ideal.larger_weights(np.array(syndrome)) > allowed_weight)
    else:
        is_heavy = signature not in (0, *group.signatures)
    return Trace(
        faults=texts,
        cycles=stories,
        residual=name(error),
        heavy=is_heavy and not is_discarded,
        logical=fails and not is_discarded,
        circuit=circuit,
        closing_correction=name(closing) if decoder.waits else None,
        _allowed=allowed_weight,
        discarded=is_discarded,
        _end="readout" if timeline.end else "closing round",
    )


def places(timeline: Timeline) -> dict[str, str]:
    """Returns the places of the start, of a cycle that takes no branch and of the end, each with what precedes it."""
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
