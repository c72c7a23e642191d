"""A circuit without resets uses each ancilla again in the state in which it was measured.

That state is known from the result, so a Pauli under the control of that result would serve as the reset. Such a Pauli
need not be applied: every detector and observable that it would flip takes in the result instead. A wrong result then
acts twice, as itself and as a wrong reset.

It takes two steps. Before noise is added, `with_virtual_resets` takes the time and the noise from each reset. Once the
noisy circuit has its detectors, `dropped` takes the resets out.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import stim

from qhft.circuits import parities
from qhft.circuits.circuit import MEASUREMENTS, RESETS, Gate, Layer, step_kind
from qhft.circuits.statement_gates import RECORD, gate_of
from qhft.circuits.statements import CHANNELS, NO_GATES, QUBIT, Item, Statement
from qhft.errors import NotApplicable

# Each of these gates exchanges two bases.
_TURNS = {frozenset("XZ"): "H", frozenset("YZ"): "H_YZ", frozenset("XY"): "H_XY"}
_ONE_QUBIT_GATES = {
    name: gate.tableau for name, gate in stim.gate_data().items() if gate.is_unitary and gate.is_single_qubit_gate
}
_WITHOUT_RESET = {"MR": "M", "MRX": "MX", "MRY": "MY"}


def with_virtual_resets(layers: Sequence[Layer], unused: set[int]) -> tuple[Layer, ...]:
    """Returns the layers with resets that take no time and bring no noise.

    The `unused` qubits have had no gate so far. The first reset of such a qubit stays, as its start in zero.
    """
    changed, unused = [], set(unused)
    for layer in layers:
        gates = []
        for gate in layer.gates:
            if gate.name in _WITHOUT_RESET:
                reset = Gate(gate.name[1:], gate.qubits, place=gate.place, is_virtual=True)
                gates += [gate._replace(name=_WITHOUT_RESET[gate.name]), reset]
            else:
                is_dropped = gate.name in RESETS and not unused.issuperset(gate.qubits)
                gates.append(gate._replace(is_virtual=True) if is_dropped else gate)
            unused.difference_update(gate.qubits if gate.acts else ())
        if layer.takes_time and tuple(gates) != layer.gates:
            real = [gate for gate in gates if not (gate.is_virtual or gate.is_channel)]
            layer = layer._replace(kind=step_kind(real) if real else "instant")
        changed.append(layer._replace(gates=tuple(gates)))
    return tuple(changed)


class _Known(NamedTuple):
    """A qubit is known to lie along the axis of this Pauli, with a sign that is the parity of these results."""

    axis: str
    results: frozenset[int] = frozenset()


class _Qubits:
    """This class follows which qubits are in a known state, as the statements of a circuit pass."""

    def __init__(self) -> None:
        self.known = defaultdict[int, _Known | None](lambda: _Known("Z"))
        self.results = 0

    def _follow(self, gate: Gate) -> None:
        qubit = gate.qubits[0]
        state = self.known[qubit]
        if gate.name in MEASUREMENTS:
            self.known[qubit] = _Known(MEASUREMENTS[gate.name], frozenset({self.results}))
        elif gate.name in _ONE_QUBIT_GATES and state:
            turned = _ONE_QUBIT_GATES[gate.name](stim.PauliString(state.axis))
            self.known[qubit] = state._replace(axis=str(turned)[-1])
        elif gate.feedback and state:
            flipping = {self.results - gate.feedback} if gate.name[-1] != state.axis else set()
            self.known[qubit] = state._replace(results=state.results ^ flipping)
        else:
            self.known.update(dict.fromkeys(gate.qubits))

    def _reset(self, qubit: int, statement: Statement) -> Iterator[Statement]:
        """Yields the gates that do what a reset would, up to a fixed Pauli, which no detector or observable sees."""
        state, axis = self.known[qubit], RESETS[statement.name]
        if state is None:
            raise NotApplicable(
                f"Qubit {qubit} is reset without having been measured since its last gate, so its state is not known. "
                "Measure it first, or run it with --reset."
            )
        if state.axis != axis:
            yield Statement(_TURNS[frozenset((state.axis, axis))], (), (str(qubit),), 0)
        controls = tuple(f"{target} {qubit}" for target in parities.targets_of(set(state.results), self.results))
        if controls:
            yield Statement("CX" if axis == "Z" else "CZ", (), controls, 0)
        self.known[qubit] = _Known(axis)

    def with_feedback_for_resets(self, statement: Statement) -> Iterator[Statement]:
        """Yields the next statement, with controlled Paulis in the place of any resets."""
        if statement.name in NO_GATES:
            self.results += statement.results
            yield statement
            return
        if statement.name in MEASUREMENTS:
            # An inverted result would cost a device two gates, and no detector needs it.
            groups = tuple(group.lstrip("!") for group in statement.groups)
            statement = statement._replace(groups=groups)
            if statement.name in _WITHOUT_RESET and len(set(groups)) < len(groups):
                for group in groups:
                    yield from self.with_feedback_for_resets(statement._replace(groups=(group,)))
                return
        if statement.name not in RESETS or statement.results:
            yield statement._replace(name=_WITHOUT_RESET.get(statement.name, statement.name))
            for group in statement.groups:
                if gate := gate_of(statement, group):
                    self._follow(gate)
                elif statement.name != "MPAD":
                    self.known.update(dict.fromkeys(map(int, QUBIT.findall(group))))
                self.results += bool(statement.results)
        for group in statement.groups if statement.name in RESETS else ():
            yield from self._reset(int(group), statement)


def _inlined_parities(flat: Sequence[Statement]) -> tuple[list[set[int]], dict[int, set[int]]]:
    """Returns the parity of each detector and of each observable, as they are once no Pauli hangs on a result."""
    gates = stim.Circuit("\n".join(s.without_noise().text() for s in flat if s.name not in CHANNELS))
    try:
        inlined = gates.with_inlined_feedback()
    except ValueError:
        raise NotApplicable("Gauge detectors cannot be followed without the resets. Run it with --reset.") from None
    detectors, observables = list[set[int]](), defaultdict[int, set[int]](set)
    results = 0
    for operation in inlined:
        results += operation.num_measurements
        if operation.name in ("DETECTOR", "OBSERVABLE_INCLUDE"):
            parity = set[int]()
            for target in operation.targets_copy():
                parity ^= {results + target.value} if target.is_measurement_record_target else set()
            if operation.name == "DETECTOR":
                detectors.append(parity)
            else:
                observables[int(operation.gate_args_copy()[0])] ^= parity
    return detectors, observables


def dropped(items: Sequence[Item]) -> list[Item]:
    """Returns the circuit with no reset, and with no Pauli under the control of a result. Its loops are written out.

    Its qubits start in zero. It has the same channels and results in the same order, and the same faults flip each
    detector and observable, but for wrong results.
    """
    qubits = _Qubits()
    written = parities.written_out(items, "Without resets")
    flat = [changed for statement in written for changed in qubits.with_feedback_for_resets(statement)]
    detectors, observables = _inlined_parities(flat)
    kept = []
    for statement in flat:
        if statement.name == "DETECTOR" or not RECORD.search(" ".join(statement.groups)):
            kept.append(statement)
        elif groups := tuple(group for group in statement.groups if not RECORD.search(group)):
            kept.append(statement._replace(groups=groups))
    for number, parity in sorted(observables.items()):
        kept.append(Statement("OBSERVABLE_INCLUDE", (float(number),), parities.targets_of(parity, qubits.results), 0))
    return parities.with_detectors(kept, detectors)
