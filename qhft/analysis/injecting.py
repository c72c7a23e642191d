"""Chosen faults, placed in the Stim segments and traced through the branches."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import stim

from qhft.analysis import exporting, places
from qhft.codes import gf2, pauli
from qhft.codes.gf2 import Array
from qhft.decoders.decoder import BLANK
from qhft.decoders.ideal import IdealDecoder
from qhft.engines import reference
from qhft.engines.experiment import Experiment, check_experiment
from qhft.errors import InputError
from qhft.protocols.layers import Segment
from qhft.protocols.protocol import Protocol, Record

MAX_CYCLES = 1000


@dataclass(frozen=True)
class Trace:
    """The story of one shot; `str` tells it.

    Each of `cycles` has `outcomes` (a string for each round), `flags` and `rejections` (the measurements at
    which a flag was raised or a cat prepared again), `branch`, `correction` and `residual`. Residuals are
    up to stabilizers. `circuit` is what ran, with each fault as an error of probability 1.
    """

    faults: list[str]
    cycles: list[dict[str, Any]]
    residual: str
    heavy: bool
    logical: bool
    circuit: stim.Circuit = field(repr=False)

    def __str__(self) -> str:
        lines = [f"faults: {', '.join(self.faults) or 'none'}"]
        for number, cycle in enumerate(self.cycles, 1):
            lines.append(f"cycle {number}")
            for key, value in cycle.items():
                if key != "rejections" or value:
                    text = " ".join(map(str, value)) if isinstance(value, list) else value
                    lines.append(f"  {key + ':':<12}{text or 'none'}")
        verdict = "a LOGICAL error: the shot fails" if self.logical else "no logical error"
        return "\n".join(
            [*lines, f"left: {self.residual}, {'heavy' if self.heavy else 'of weight at most 1'}; {verdict}"]
        )

    def to_svg(self) -> str:
        """A timeline of `circuit`. Stim numbers the qubits from 0."""
        return exporting.timeline(self.circuit)


class _Cycle:
    """Runs the segments of one cycle on a single shot, adding the faults that are due."""

    def __init__(self, faults: list[places.Fault], tries: int) -> None:
        self.waiting, self.tries, self.names = faults, tries, places.StepNames()
        self.rejections: list[int] = []
        self.circuit = stim.Circuit()

    def run(self, segment: Segment, frames: Array) -> tuple[Array, Array, Array]:
        name = self.names.next(segment)
        due = [(fault, *places.resolve(fault, segment)) for fault in self.waiting if fault.step == name]

        def run_part(attempt: int | None, frames: Array) -> tuple[Array, Array]:
            if attempt and attempt > 1:
                self.rejections.append(int(name[1:]))
            lines = []
            for layer in range(segment.preparation) if attempt else range(segment.preparation, len(segment.layers)):
                striking = [item for item in due if item[1] == layer and item[0].attempt == (attempt or 1)]
                for fault, _, _ in striking:
                    self.waiting.remove(fault)
                lines += _layer_text(segment, layer, [factor for _, _, factors in striking for factor in factors])
            part = stim.Circuit("\n".join(lines))
            self.circuit += part
            return reference.propagate(part, frames, segment.width, 0)

        return reference.run_segment(segment, frames, self.tries, run_part)


def _layer_text(segment: Segment, layer: int, factors: list[tuple[str, int]]) -> list[str]:
    lines = []
    for gate in segment.layers[layer].gates:
        flips = [qubit for letter, qubit in factors if letter == "F" and qubit in gate.qubits]
        if gate.name != "MPP":
            lines += [f"{'Z' if gate.name == 'MX' else 'X'}_ERROR(1) {qubit}" for qubit in flips]
        lines.append(gate.text(len(flips) % 2 if gate.name == "MPP" else 0))
    return [*lines, *(f"{letter}_ERROR(1) {qubit}" for letter, qubit in factors if letter != "F"), "TICK"]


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


def _story(protocol: Protocol, record: Record) -> dict[str, Any]:
    outcomes, flags, branch, done = [], [], "", 0
    for visit in record:
        size = visit.stop + 1 or len(protocol.blocks[visit.block].rows)
        outcomes.append(gf2.bit_string(visit.outcomes, size) if size else "")
        done += size
        if visit.stop >= 0:
            flags += [done] * visit.flagged
            cause = "flag raised" if visit.flagged else "outcome 1"
            branch = f"{cause} at measurement {done}, then all generators once"
    if not branch and len(record) > len(protocol.quiet_path):
        branch = f"rounds differed, so {len(record)} were run"
    return {"outcomes": outcomes, "flags": flags, "branch": branch or "none"}


def inject(experiment: Experiment, faults: Iterable[str] | str) -> Trace:
    """Runs one shot with these faults and no others. `fault_places` lists where they can go.

    >>> trace = inject(Experiment("plain", code="five-qubit"), "m2.g1:Xd")
    >>> trace.cycles[0]["outcomes"], trace.cycles[0]["correction"], trace.logical
    (['0010'], 'Z2', True)
    """
    check_experiment(experiment)
    if experiment.cycles > MAX_CYCLES:
        raise InputError(f"A trace is limited to {MAX_CYCLES:,} cycles. Use fewer.")
    parsed = [places.parse(text) for text in ([faults] if isinstance(faults, str) else faults)]
    if late := [fault for fault in parsed if fault.cycle > experiment.cycles]:
        raise InputError(f"{late[0].text} is after the last cycle. Add --cycles {late[0].cycle}.")
    protocol, decoder, n = experiment._protocol, experiment._decoder, experiment.code.n
    ideal, group = decoder.lookup.ideal, protocol.group
    error, memory, stories, circuit = 0, BLANK, [], stim.Circuit()
    for number in range(1, experiment.cycles + 1):
        cycle = _Cycle([fault for fault in parsed if fault.cycle == number], protocol.tries)
        frames = gf2.to_matrix([error], 2 * n).reshape(2, n, 1).astype(bool)
        record = reference.as_record(reference.run_cycle(protocol, frames, cycle.run)[0].tolist())
        if cycle.waiting:
            raise InputError(
                f"{cycle.waiting[0].text} is never reached: this cycle ends after {cycle.names.counts['m']} "
                f"measurements, with {len(cycle.rejections)} cats prepared again. Move the fault; see --list."
            )
        correction, memory = decoder.correct(record, memory)
        error = gf2.from_matrix(frames.reshape(1, -1))[0] ^ correction
        names = {
            key: pauli.name(_lightest(ideal, e), n) for key, e in (("correction", correction), ("residual", error))
        }
        stories.append(_story(protocol, record) | {"rejections": cycle.rejections} | names)
        circuit += cycle.circuit
    signature = group.signature(error)
    logical = signature != group.signature(ideal.correction(signature % 2**group.m))
    heavy = signature not in (0, *group.signatures)
    return Trace([fault.text for fault in parsed], stories, names["residual"], heavy, logical, circuit)


def fault_places(experiment: Experiment) -> dict[str, str]:
    """The places of a cycle that takes no branch, each with what happens just before it."""
    check_experiment(experiment)
    found, names, group = {}, places.StepNames(), experiment.code._group
    for step in experiment._protocol.quiet_steps:
        segment = step.segment
        name = names.next(segment)
        if not step.row:
            found[name] = "H on all data" if segment.gates else "the start of the cycle"
            continue
        found[name] = f"the measurement of {pauli.dense(group.element(step.row))}"
        numbers = {(layer, *pair): g for g, (layer, *pair) in enumerate(segment.data_gates(), 1)}
        for index, layer in enumerate(segment.layers):
            texts = [" ".join([gate.name, *map(segment.qubit_name, gate.qubits)]) for gate in layer.gates]
            for gate, text in zip(layer.gates, texts, strict=True):
                number = numbers.get((index, *gate.qubits))
                found[f"{name}.g{number}" if number else f"{name}.t{index + 1}"] = text if number else ", ".join(texts)
    return found
