"""This module puts a noise model in place of a whole circuit's own noise.

The channels are those that the model puts into a scheme's blocks. A whole circuit has no cycles, so it gets no input
noise. Every qubit rests in each time step that leaves it alone.
"""

from collections import deque
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from qhft.circuits import resets, scheduler, statements
from qhft.circuits.circuit import MEASUREMENTS, RESETS, VIRTUAL_TAG, Circuit, Gate, Layer, step_kind
from qhft.circuits.data_qubits import data_mask
from qhft.circuits.statement_gates import RECORD, gate_of, gates_of
from qhft.circuits.statements import ANNOTATIONS, CHANNELS, RELAX, Item, Loop, NoisyCircuit, Statement, as_written
from qhft.errors import NotApplicable, note
from qhft.noise import noise_models as noises
from qhft.noise.channels import FLIP
from qhft.noise.device_scheduling import check_coupled, fitted_circuit, with_qubits
from qhft.noise.input_errors import with_input_errors
from qhft.noise.noise_models import Noise
from qhft.noise.placing import Placer
from qhft.noise.reach import unreached_observables
from qhft.noise.strengths import total
from qhft.protocols.assembling import ranges

_TICK = Statement("TICK", (), (), 0)
_TELLING_DATA_APART = ("code-capacity", "internal-data", "internal-ancilla")
# A loop that holds no TICK lies within one time step. It is written out if it has no more statements than this.
_MOST_IN_A_STEP = 1000


def _is_tick(item: Item) -> bool:
    return isinstance(item, Statement) and item.name == "TICK"


def _aligned(items: Sequence[Item]) -> list[Item]:
    """Returns the same circuit with loops that start and end at a TICK, so that no time step is cut in two."""
    aligned: list[Item] = []
    for item in items:
        if isinstance(item, Statement):
            aligned.append(item)
            continue
        body = _aligned(item.body)
        ends = [index + 1 for index, part in enumerate(body) if _is_tick(part) or isinstance(part, Loop)]
        if not ends:
            aligned += body * item.times if len(body) * item.times <= _MOST_IN_A_STEP else [item._replace(body=body)]
            continue
        head, tail = body[: ends[-1]], body[ends[-1] :]
        aligned += head
        if item.times > 1:
            aligned.append(Loop(item.times - 1, tail + head, item.line))
        aligned += tail
    return aligned


class _Stretch(NamedTuple):
    """A _Stretch holds gates that run with no loop between them, and the annotations among them."""

    steps: list[list[Gate]]  # the gates between one TICK and the next
    annotations: deque[tuple[int, Statement]]  # each with the number of results before it


def _looking_further(statement: Statement, results: int) -> Statement:
    """Returns the statement as it has to read after so many more results, to name the same ones."""
    groups = (RECORD.sub(lambda match: f"rec[-{int(match[1]) + results}]", group) for group in statement.groups)
    return statement._replace(groups=tuple(groups))


class _NoiseAdder:
    """A _NoiseAdder writes the channels of a noise model into one circuit. It refuses a model that does not fit."""

    def __init__(self, items: Sequence[Item], noise: Noise, has_resets: bool) -> None:
        gates = [gate for statement in as_written(items) for gate in gates_of(statement)]
        self.used = np.unique([qubit for gate in gates for qubit in gate.qubits]).astype(int)
        self.width = int(self.used.max(initial=0)) + 1
        if couplers := set(map(frozenset, noises.strengths(noise).couplers)):
            for gate in gates:
                pairs = pairwise(gate.qubits) if gate.name == "MPP" else gate.pairs
                check_coupled(couplers, gate, pairs, "")
        noise = with_qubits(noise, {qubit: qubit for qubit in self.used.tolist()})
        self.noise = noise
        self.strengths = noises.strengths(noise)
        self.is_data = data_mask(items, self.width)
        self.placer = Placer(noise, self.is_data, self.used.tolist())
        self.has_resets = has_resets
        self.has_ticks = any(map(_is_tick, as_written(items)))
        self.is_native = all(map(self._is_native, gates))
        product = next((gate for gate in gates if gate.name == "MPP" and len(gate.qubits) > 1), None)
        if product and total(self.strengths.pair) and not self.strengths.gate:
            note(
                f"{noise.model} noise gives a measured product, such as that of {product.place}, a flipped result and "
                "one-qubit faults, but none on two qubits."
            )
        if noise.model == "phenomenological" and (paired := next((gate for gate in gates if gate.pairs), None)):
            raise NotApplicable(
                f"{paired.place}: phenomenological noise has no faults for {paired.name}. Use another model."
            )

    def _is_native(self, gate: Gate) -> bool:
        if gate.pairs:
            return gate.name == self.strengths.gate
        return not gate.paulis and (MEASUREMENTS | RESETS).get(gate.name, "Z") == "Z"

    def noisy(self, items: Sequence[Item]) -> list[Item]:
        """Returns these items with the model's noise in place of their own."""
        noisy: list[Item] = []
        stretch = _Stretch([[]], deque())
        results = 0
        for item in items:
            for part in self._parts(item):
                if isinstance(part, Gate):
                    stretch.steps[-1].append(part)
                    results += part.results
                elif _is_tick(part):
                    stretch.steps.append([])
                elif isinstance(part, Statement) and self._can_wait(part):
                    stretch.annotations.append((results, part))
                else:
                    noisy += self._statements(stretch)
                    noisy.append(self._loop(part) if isinstance(part, Loop) else part)
                    stretch = _Stretch([[]], deque())
                    results = 0
        return [*noisy, *self._statements(stretch)]

    def _loop(self, loop: Loop[Statement]) -> Loop[Statement]:
        if loop.times > 1:
            self.placer.unused -= statements.qubits_of(loop.body)
        return loop._replace(body=self.noisy(loop.body))

    @staticmethod
    def _parts(item: Item) -> Iterator[Gate | Item]:
        """Yields the gates of an item. What is no gate stays an item, and a written channel is dropped.

        A return from leakage that is certain is an operation, and no noise.
        """
        if isinstance(item, Loop) or item.name in ANNOTATIONS or (item.meaning, item.arguments) == (RELAX, (1.0,)):
            yield item
        elif item.name not in CHANNELS:
            for group in item.groups:
                yield gate_of(item, group) or item.without_noise()._replace(groups=(group,))

    @staticmethod
    def _can_wait(statement: Statement) -> bool:
        """Returns whether a statement is an annotation that means the same at the end of its time step.

        An observable with Paulis in it does not.
        """
        has_paulis = statement.name == "OBSERVABLE_INCLUDE" and not all(map(RECORD.fullmatch, statement.groups))
        return statement.name in ANNOTATIONS and not has_paulis

    def _layers(self, steps: list[list[Gate]]) -> tuple[Layer, ...]:
        """Returns the time steps in which the device runs these gates."""
        if not self.has_ticks:
            # Detectors and observables name results by their order.
            steps = scheduler.as_early_as_possible(steps[0], keep_result_order=True)
        circuit = Circuit(self.width, tuple(Layer(step_kind(step), tuple(step)) for step in steps if step))
        # A circuit that is in the device's gates already runs as it is written.
        layers = fitted_circuit(circuit, self.noise, ahead=False, is_native=self.is_native).layers
        layers = tuple(
            layer._replace(kind="instant") if all(gate.is_virtual for gate in layer.gates) else layer
            for layer in layers
        )
        return layers if self.has_resets else resets.with_virtual_resets(layers, self.placer.unused)

    def _statements(self, stretch: _Stretch) -> Iterator[Statement]:
        """Yields a stretch step by step with its noise. Each annotation follows the step that completes its results."""
        results = 0
        waiting = stretch.annotations

        def due() -> Iterator[Statement]:
            while waiting and waiting[0][0] <= results:
                before, annotation = waiting.popleft()
                yield _looking_further(annotation, results - before)

        yield from due()
        line = 0
        for layer in self._layers(stretch.steps):
            for gate in layer.gates:
                line = int(gate.place.split()[-1]) if gate.place else line
                yield from self._around(gate, line)
                results += gate.results
            if layer.kind == "instant":
                continue
            busy = [q for gate in layer.gates if gate.name != "I" and not gate.is_virtual for q in gate.qubits]
            resting = self.placer.waiting(layer, np.setdiff1d(self.used, busy), dict.fromkeys(busy, True))
            yield from (channel.statement() for channel in resting if channel.can_strike)
            yield from due()
            yield _TICK

    def _around(self, gate: Gate, line: int) -> Iterator[Statement]:
        """Yields a gate with its own noise. The chance of a wrong result becomes an argument of the gate."""
        flip: tuple[float, ...] = ()
        for part in self.placer.around(gate):
            if isinstance(part, Gate):
                name, *targets = part.text().split()
                tag = f"[{VIRTUAL_TAG}]" if part.is_virtual and name not in RESETS else ""
                yield Statement(name, flip, statements.grouped(name, targets), line, tag)
            elif part.can_strike and part.strength.name == FLIP:
                flip = part.strength.arguments
            elif part.can_strike:
                yield part.statement()


def _check_reach(circuit: NoisyCircuit, model: str, data: list[int]) -> None:
    """Refuses noise that can flip no observable, and notes which qubits the model took as the data."""
    taken = ""
    if model in _TELLING_DATA_APART:
        noun = "qubits" if len(data) > 1 else "qubit"
        qubits = f"{noun} {ranges(data)}" if data else "no qubit"
        taken = f"{model} noise takes {qubits} as the data of this circuit."
    _, reaches_none = unreached_observables(circuit)
    if not reaches_none:
        if taken:
            note(taken)
    elif model == noises.DEVICE and circuit.weight:
        # A device may well have only errors that the circuit's basis does not feel.
        note("No fault of this device can flip an observable of the circuit, so no shot can fail.")
    else:
        cause = f"No fault of this {model} noise can flip an observable. {taken}".rstrip()
        raise NotApplicable(
            f"{cause} Use another noise model, or write the channels into the circuit and use --noise written."
        )


def with_model(items: Sequence[Item], noise: Noise, *, has_resets: bool = True) -> NoisyCircuit:
    """Returns the circuit with the model's noise in place of its own.

    It refuses a model that leaves the circuit alone, since every circuit would seem protected against it. Unless it
    `has_resets`, they get neither time nor noise, and are left for `resets.dropped` to take out.
    """
    adder = _NoiseAdder(items, noise, has_resets)
    noisy = adder.noisy(_aligned(items) if adder.has_ticks else items)
    data = adder.used[adder.is_data[adder.used]].tolist()
    if noise.model == "code-capacity":  # it has no other noise
        noisy = with_input_errors(noisy, data)
    circuit = NoisyCircuit(noisy, 1.0, noises.p_limit(adder.noise))
    if not circuit.special_kinds:
        _check_reach(circuit, noise.model, data)
    return circuit
