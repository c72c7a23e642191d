"""Chosen faults, placed in the Stim circuits and traced through the branches."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import stim

from qhft.analysis import places
from qhft.api.experiment import Experiment, simulation_of
from qhft.api.exporting import timeline
from qhft.codes import gf2, pauli
from qhft.codes.gf2 import Array
from qhft.decoders.compiled import Memory
from qhft.decoders.decoder import BLANK
from qhft.decoders.ideal import IdealDecoder
from qhft.engines import reference
from qhft.engines.simulation import Simulation
from qhft.errors import InputError
from qhft.protocols.circuit import Circuit
from qhft.protocols.protocol import Protocol

MAX_CYCLES = 1000


@dataclass(frozen=True)
class Trace:
    """The story of one shot; `str` tells it.

    Each of `cycles` has `outcomes` (a string for each round), `flags` and `rejections` (the measurements at
    which a flag was raised or a cat prepared again), `branch`, `correction` and `residual`. Residuals are
    up to stabilizers. For your own circuits, flags and rejections are named by block, and there is the `record` too.
    The residual is `heavy` if its weight is above 1. In an experiment for several faults, it is if its weight is above
    the number of faults other than input errors, where X and Z count apart for a CSS code.
    `circuit` is what ran, with each fault as an error of probability 1.
    """

    faults: list[str]
    cycles: list[dict[str, Any]]
    residual: str
    heavy: bool
    logical: bool
    circuit: stim.Circuit = field(repr=False)
    closing_correction: str | None = None  # of a decoder that waits, after the closing perfect round
    _allowed: int = field(default=1, repr=False)

    def __str__(self) -> str:
        lines = [f"faults: {', '.join(self.faults) or 'none'}"]
        for number, cycle in enumerate(self.cycles, 1):
            lines.append(f"cycle {number}")
            for key, value in cycle.items():
                if key != "rejections" or value:
                    text = " ".join(map(str, value)) if isinstance(value, list) else value
                    lines.append(f"  {key + ':':<12}{text or 'none'}")
        lines += [f"after the closing round\n  correction: {self.closing_correction}"] * bool(self.closing_correction)
        verdict = "a LOGICAL error: the shot fails" if self.logical else "no logical error"
        return "\n".join(
            [
                *lines,
                f"left: {self.residual}, {'heavy' if self.heavy else f'of weight at most {self._allowed}'}; {verdict}",
            ]
        )

    def to_svg(self) -> str:
        """A timeline of `circuit`. Stim numbers the qubits from 0."""
        return timeline(self.circuit)


class _Cycle:
    """Runs the blocks of one cycle on a single shot, adding the faults that are due."""

    def __init__(self, protocol: Protocol, faults: list[places.Fault]) -> None:
        self.protocol, self.waiting, self.names = protocol, faults, places.StepNames(protocol)
        self.steps: dict[int, str] = {}  # the name of each block that has begun
        self.rejections: list[int | str] = []
        self.circuit = stim.Circuit()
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
            strike = places.resolve(fault, self.protocol, block)
            if strike.is_early == (attempt is not None) and fault.attempt == (attempt or 1):
                self.waiting.remove(fault)
                strikes.append(strike)
        part = stim.Circuit("\n".join(_struck(block.circuit, attempt is not None, strikes)))
        self.circuit += part
        return reference.propagate(part, frames, block.circuit.width, 0)


class _Ran(NamedTuple):
    cycle: _Cycle
    record: int
    correction: int
    error: int  # after it
    memory: Memory


def _struck(circuit: Circuit, is_early: bool, strikes: list[places.Strike]) -> Iterator[str]:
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


def _run_cycles(simulation: Simulation, faults: list[places.Fault], cycles: int) -> Iterator[_Ran]:
    protocol, n, error, memory = simulation.protocol, simulation.protocol.group.n, 0, BLANK
    for number in range(1, cycles + 1):
        cycle = _Cycle(protocol, [fault for fault in faults if fault.cycle == number])
        frames = gf2.to_matrix([error], 2 * n).reshape(2, n, 1).astype(bool)
        [record] = reference.as_records(*reference.run_cycle(protocol, frames, cycle.run))
        if cycle.waiting:
            raise InputError(
                f"{cycle.waiting[0].text} is never reached: this cycle ends after {[*cycle.steps.values()][-1]}, "
                f"with {len(cycle.rejections)} preparations run again. Move the fault; see --list."
            )
        correction, memory = simulation.decoder.correct(record, memory)
        error = gf2.from_matrix(frames.reshape(1, -1))[0] ^ correction
        yield _Ran(cycle, record.bits, correction, error, memory)


def parts_run(simulation: Simulation, faults: list[str], cycles: int) -> Iterator[tuple[int, str, int, int | None]]:
    """With these faults, all that runs: the cycle, the name of the step, the block, and the try of a preparation."""
    parsed = [places.parse(text, simulation.protocol) for text in faults]
    for number, (cycle, *_) in enumerate(_run_cycles(simulation, parsed, cycles), 1):
        yield from ((number, cycle.steps[index], index, attempt) for index, attempt in cycle.parts)


def inject(experiment: Experiment, faults: Iterable[str] | str) -> Trace:
    """Runs one shot with these faults and no others. `fault_places` lists where they can go.

    >>> trace = inject(Experiment("plain", code="five-qubit"), "m2.g1:Xd")
    >>> trace.cycles[0]["outcomes"], trace.cycles[0]["correction"], trace.logical
    (['0010'], 'Z2', True)
    """
    simulation = simulation_of(experiment)
    if simulation.cycles > MAX_CYCLES:
        raise InputError(f"A trace is limited to {MAX_CYCLES:,} cycles. Use fewer.")
    protocol = simulation.protocol
    # An audit lists a set of faults as one text.
    texts = (
        text.split() if text.count(":") > 1 else [text] for text in ([faults] if isinstance(faults, str) else faults)
    )
    parsed = [places.parse(text, protocol) for several in texts for text in several]
    if late := [fault for fault in parsed if fault.cycle > simulation.cycles]:
        raise InputError(f"{late[0].text} is after the last cycle. Add --cycles {late[0].cycle}.")
    decoder, group, n = simulation.decoder, protocol.group, protocol.group.n
    ideal = decoder.lookup.ideal
    error, memory, stories, circuit = 0, BLANK, [], stim.Circuit()
    for cycle, record, correction, error, memory in _run_cycles(simulation, parsed, simulation.cycles):  # noqa: B007
        names = {
            key: pauli.name(_lightest(ideal, e), n) for key, e in (("correction", correction), ("residual", error))
        }
        stories.append(_story(protocol, record, simulation.faults) | {"rejections": cycle.rejections} | names)
        circuit += cycle.circuit
    closing = decoder.close(group.signature(error) % 2**group.m, memory)
    error, waited = error ^ closing, pauli.name(_lightest(ideal, closing), n) if decoder.patience else None
    signature = group.signature(error)
    logical = signature != group.signature(ideal.correction(signature % 2**group.m))
    heavy, allowed = signature not in (0, *group.signatures), 1
    if simulation.faults > 1:
        allowed = sum(fault.step != protocol.blocks[0].name for fault in parsed)
        heavy = logical or bool(ideal.larger_weights(np.array(signature % 2**group.m)) > allowed)
    return Trace(
        [fault.text for fault in parsed],
        stories,
        pauli.name(_lightest(ideal, error), n),
        heavy,
        logical,
        circuit,
        waited,
        allowed,
    )


def fault_places(experiment: Experiment) -> dict[str, str]:
    """The places of a cycle that takes no branch, each with what happens just before it."""
    protocol = simulation_of(experiment).protocol
    found, names = {}, places.StepNames(protocol)
    for block in protocol.quiet_blocks:
        circuit, name = block.circuit, names.next(block)
        if block is protocol.blocks[0]:
            found[name] = "the start of the cycle"
        elif not protocol.rounds:
            found |= {
                f"{name}.g{g}": places.gate_in_words(protocol, circuit, gate) for g, gate in enumerate(circuit.gates, 1)
            }
            found[name] = f"the end of block {name}"
        elif not block.bits:
            found[name] = "H on all data"
        else:
            found[name] = f"the measurement of {pauli.dense(protocol.group.element(block.rows[0]))}"
            numbers = {(layer, *pair): g for g, (layer, *pair) in enumerate(places.data_gates(circuit), 1)}
            for index, layer in enumerate(circuit.layers):
                texts = [" ".join([g.name, *(protocol.qubit_name(circuit, q) for q in g.qubits)]) for g in layer.gates]
                for gate, text in zip(layer.gates, texts, strict=True):
                    number = numbers.get((index, *sorted(gate.qubits, reverse=True)))
                    found[f"{name}.g{number}" if number else f"{name}.t{index + 1}"] = (
                        text if number else ", ".join(texts)
                    )
    return found
