"""This module rewrites a circuit in a device's gates: CX or CZ, one-qubit Cliffords, and resets and measurements in Z.

One-qubit gates are held back and multiplied together. One is played only when a two-qubit gate or a measurement needs
its qubit along another axis, or when the block ends. It shares the step before if its qubit is free there.
"""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import stim

from qhft.circuits.circuit import MEASUREMENTS, RESETS, Circuit, Gate, Layer, step_kind, to_stim
from qhft.errors import NotApplicable

_SIMPLEST = ("I", "H", "H_YZ", "S", "S_DAG")
_TABLEAUX = {
    name: stim.Tableau.from_named_gate(name)
    for name in (*_SIMPLEST, *(name for name, g in stim.gate_data().items() if g.is_unitary and g.is_single_qubit_gate))
}
_NAMES = {str(tableau): name for name, tableau in _TABLEAUX.items()}
# These gates take |0> to the +1 eigenstate of each Pauli.
_FROM_ZERO = {"Z": "I", "X": "H", "Y": "H_YZ"}
_CONTROLLED = re.compile("([XYZ]?)C([XYZ])")


@cache
def _then(first: str, second: str) -> str:
    """Returns the name of the one-qubit gate that equals one gate followed by another."""
    return _NAMES[str(_TABLEAUX[first].then(_TABLEAUX[second]))]


@cache
def _inverse(name: str) -> str:
    return _NAMES[str(_TABLEAUX[name].inverse())]


@cache
def _image(name: str, letter: str) -> str:
    """Returns the Pauli that a one-qubit gate turns this one into, with its sign, such as -Z."""
    return str(_TABLEAUX[name](stim.PauliString(letter)))


def _with_named_gates(gate: Gate) -> stim.Circuit:
    """Returns a gate as a Stim circuit, with an SPP on a pair as a SQRT_ZZ in another basis.

    Stim decomposes the SPP into two CXs, and the SQRT_ZZ into one.
    """
    if not (gate.paulis and gate.pairs):
        return to_stim([gate])
    turns = [Gate(_FROM_ZERO[letter], (qubit,)) for letter, qubit in zip(gate.paulis, gate.qubits, strict=True)]
    is_inverse = (gate.name == "SPP_DAG") != gate.inverted
    return to_stim([*turns, Gate("SQRT_ZZ_DAG" if is_inverse else "SQRT_ZZ", gate.qubits), *turns])


def _simple_gates(layer: Layer) -> Iterator[Gate]:
    """Yields the gates of a layer with one target or pair each, and no two-qubit gate but controlled Paulis."""
    for gate in (single for whole in layer.gates if not whole.is_channel for single in whole.singles()):
        if gate.name == "MPP":
            raise NotApplicable(
                f"{gate.place or 'The circuit'}: no device measures a product such as {gate.text()[:40]} at once. Give "
                "it an ancilla and gates, or use --noise depolarizing."
            )
        if gate.paulis or (gate.pairs and not _CONTROLLED.fullmatch(gate.name)):
            for op in _with_named_gates(gate).decomposed():
                yield from Gate(op.name, tuple(t.value for t in op.targets_copy()), place=gate.place).singles()
        else:
            yield gate._replace(noise=())


class _Compiler:
    """A _Compiler turns the layers of a circuit, one by one, into `steps` of native gates.

    If it `may_reverse`, a CX may run the other way round, where that saves one-qubit gates.
    """

    def __init__(self, circuit: Circuit, native: str, may_reverse: bool) -> None:
        self.n = circuit.n
        self.native = native
        self.may_reverse = may_reverse
        self.held = ["I"] * circuit.width  # the gate that each qubit is still owed
        self.steps: list[list[Gate]] = []
        self.turns: list[Gate] = []  # one-qubit gates that have to run before the step in hand
        self.step: list[Gate] = []
        self.sealed = 0  # how many steps take no more gates
        # This counts the gates that are still to come on each qubit.
        self.uses = Counter(q for layer in circuit.layers for gate in _simple_gates(layer) for q in gate.qubits)

    def _axis(self, qubit: int, letter: str) -> str:
        """Returns the signed Pauli on the device that stands for this Pauli, given the gate that the qubit is owed."""
        return _image(_inverse(self.held[qubit]), letter)

    def _turn(self, qubit: int, letter: str, wanted: str, place: str) -> bool:
        """Makes the qubit's Pauli lie along the wanted axis, and returns whether it points the other way."""
        axis = self._axis(qubit, letter)
        if axis[1] != wanted:
            name = next(name for name in (self.held[qubit], *_TABLEAUX) if _image(name, axis[1]) == axis[0] + wanted)
            self.turns.append(Gate(name, (qubit,), place=place))
            self.held[qubit] = _then(_inverse(name), self.held[qubit])
        return self._axis(qubit, letter)[0] == "-"

    def _controlled(self, gate: Gate, letters: tuple[str, str]) -> None:
        """Adds the native gate for a controlled Pauli, which commutes with these Paulis on its two qubits."""

        def cost(axes: str) -> float:
            # A qubit with many gates to come would have to be turned back, and a data qubit always is.
            cases = zip(gate.qubits, letters, axes, strict=True)
            turned = (qubit for qubit, letter, axis in cases if self._axis(qubit, letter)[1] != axis)
            return sum(1 + (q < self.n) + self.uses[q] / (self.uses[q] + 1) for q in turned)

        if self.native == "CZ":
            axes = "ZZ"
        elif self.may_reverse:
            axes = min("ZX", "XZ", key=cost)
        else:
            axes = "ZX"
        flipped = [self._turn(*case, gate.place) for case in zip(gate.qubits, letters, axes, strict=True)]
        for qubit, axis, is_other_flipped in zip(gate.qubits, axes, flipped[::-1], strict=True):
            self.held[qubit] = _then(axis if is_other_flipped else "I", self.held[qubit])
        qubits = gate.qubits[::-1] if axes == "XZ" else gate.qubits
        self.step.append(Gate(self.native, qubits, place=gate.place))

    def _add(self, gate: Gate) -> None:
        """Adds one simple gate. A one-qubit Clifford is only held back."""
        qubit = gate.qubits[0]
        if gate.name in _TABLEAUX:
            self.held[qubit] = _then(self.held[qubit], gate.name)
            return
        has_to_wait = gate.feedback or any(set(gate.qubits) & set(other.qubits) for other in self.step)
        if has_to_wait and not gate.is_virtual:
            self.end_step()
        if gate.is_renaming:
            other = gate.qubits[1]
            self.held[qubit], self.held[other] = self.held[other], self.held[qubit]
            self.step.append(gate)
        elif gate.feedback:
            self.step.append(gate._replace(name=f"C{self._axis(qubit, gate.name[1])[1]}"))
        elif gate.name in MEASUREMENTS:
            is_flipped = self._turn(qubit, MEASUREMENTS[gate.name], "Z", gate.place)
            self.step.append(gate._replace(name="M", inverted=gate.inverted != is_flipped))
        elif gate.name in RESETS:
            self.held[qubit] = _FROM_ZERO[RESETS[gate.name]]
            self.step.append(gate._replace(name="R"))
        else:
            self._controlled(gate, (gate.name[:-2] or "Z", gate.name[-1]))

    def add_layer(self, layer: Layer) -> None:
        """Adds the steps of one layer. The reset of an MR follows its measurement, unless nothing needs the qubit."""
        gates = [gate for gate in layer.gates if not gate.is_channel]
        if layer.takes_time and {gate.name for gate in gates} == {"I"}:
            self.steps.append(gates)  # identities alone are there to pass time
        resets: list[Gate] = []
        for gate in _simple_gates(layer):
            self.uses.subtract(gate.qubits)
            for waiting in [reset for reset in resets if reset.qubits[0] in gate.qubits]:
                self._add(resets.pop(resets.index(waiting)))
            self._add(gate)
            is_needed_later = self.uses[gate.qubits[0]] or gate.qubits[0] < self.n
            if gate.results and gate.name in RESETS and is_needed_later:
                resets.append(Gate(f"R{gate.name[2:]}", gate.qubits, place=gate.place))
        self.end_step()
        for reset in resets:
            self._add(reset)
        self.end_step()

    def end_step(self) -> None:
        """Closes the step in hand. The one-qubit gates that it needs join the step before, or get a new one."""
        if self.turns:
            before = self.steps[-1] if self.steps else []
            busy = {qubit for gate in before if not gate.is_virtual for qubit in gate.qubits}
            if len(self.steps) == self.sealed or any(turn.qubits[0] in busy for turn in self.turns):
                self.steps.append([])
            self.steps[-1] += self.turns
        if self.step:
            self.steps.append(self.step)
        self.turns, self.step = [], []


def _compiled(circuit: Circuit, native: str, may_reverse: bool) -> Circuit:
    compiler = _Compiler(circuit, native, may_reverse)
    for index, layer in enumerate(circuit.layers, 1):
        compiler.add_layer(layer)
        if index == circuit.preparation:
            compiler.sealed = len(compiler.steps)
    compiler.turns = [Gate(name, (qubit,)) for qubit, name in enumerate(compiler.held[: circuit.n]) if name != "I"]
    compiler.end_step()
    layers = tuple(Layer(step_kind(step), tuple(step)) for step in compiler.steps)
    return replace(circuit, layers=layers, preparation=compiler.sealed)


def in_native_gates(circuit: Circuit, native: str) -> Circuit:
    """Returns the circuit for a device whose two-qubit gate is `native`, which is CX or CZ.

    Its results keep their order and their values. Written noise is dropped.
    """
    options = [_compiled(circuit, native, may_reverse=False)]
    if native == "CX":
        options.append(_compiled(circuit, native, may_reverse=True))
    return min(options, key=lambda option: (len(option.gates), option.depth))
