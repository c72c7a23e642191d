"""The engine `stim` runs each shot with outages by itself, in Stim's tableau simulator.

It shares nothing with the frames but the steps, so it is their independent check.
"""

import numpy as np
import stim

from qhft.circuits import statements
from qhft.circuits.statements import LEAKAGE, LOSS, NoisyCircuit
from qhft.codes.gf2 import Array
from qhft.models.detectors.outages.steps import Act, Step, steps_of


class _Shot:
    """A _Shot follows which qubits are out, and runs each step accordingly."""

    def __init__(self, circuit: NoisyCircuit, rng: np.random.Generator) -> None:
        self.circuit, self.rng = circuit, rng
        self.state = stim.TableauSimulator(seed=int(rng.integers(2**63)))
        self.out: dict[int, str] = {}  # the kind of each outage
        self.marks: list[int] = []

    def _scramble(self, qubit: int) -> None:
        self.state.depolarize1(qubit, p=0.75)

    def _pad(self, value: bool) -> None:
        self.state.do(stim.CircuitInstruction("MPAD", [int(value)]))

    def _mark(self, qubit: int) -> None:
        if self.rng.random() >= self.circuit.unseen_share(self.out[qubit]):
            self.marks.append(len(self.state.current_measurement_record()))

    def _gate(self, step: Step, instruction: stim.CircuitInstruction) -> None:
        first, second = step.qubits[0], step.qubits[-1]
        kinds = self.out.get(first), self.out.get(second)
        if instruction.name == "SWAP" or LOSS not in kinds:
            self.state.do(instruction)
        if step.act == Act.RENAMING or (instruction.name == "SWAP" and LOSS in kinds):
            moved = {second: self.out.pop(first, None), first: self.out.pop(second, None)}
            self.out |= {q: kind for q, kind in moved.items() if kind == LOSS or (kind and step.act == Act.RENAMING)}
        for qubit, partner in ((first, second), (second, first)) if step.act == Act.GATE else ():
            if self.out.get(qubit) == LEAKAGE and partner != qubit:
                self._scramble(partner)
                self._scramble(qubit)

    def _measure(self, step: Step, instruction: stim.CircuitInstruction) -> None:
        out = [qubit for qubit in step.qubits if qubit in self.out]
        for qubit in out:
            self._mark(qubit)
            self._scramble(qubit)
        self.state.do(instruction)
        for qubit in out:
            if self.out[qubit] == LEAKAGE or step.act == Act.RELOAD:
                self._scramble(qubit)
            elif step.act == Act.MEASUREMENT:
                self.state.do(stim.CircuitInstruction(f"R{instruction.name[1:]}", [qubit]))
            if self.out[qubit] == LOSS or step.act == Act.RELOAD:
                del self.out[qubit]

    def run(self, step: Step, instruction: stim.CircuitInstruction, draw: float) -> None:
        """Runs a step. `draw` is a uniform random number, for a step that has a chance."""
        qubit = step.qubits[0] if step.qubits else -1
        if step.act in (Act.LOSS, Act.LEAKAGE):
            if draw < instruction.gate_args_copy()[0] and self.out.get(qubit) != LOSS:
                self.out[qubit] = step.statement.meaning
                self._scramble(qubit)
        elif self.out.keys().isdisjoint(step.qubits):
            self.state.do(instruction)
        elif step.act == Act.RELAX:
            if self.out[qubit] == LEAKAGE and draw < step.statement.arguments[0]:
                del self.out[qubit]
        elif step.act == Act.LEAK_HERALD:
            self._pad(self.out[qubit] == LEAKAGE and draw >= step.missing)
        elif step.act in (Act.GATE, Act.RENAMING):
            self._gate(step, instruction)
        elif step.act in (Act.MEASUREMENT, Act.PRODUCT, Act.RELOAD):
            self._measure(step, instruction)
        else:
            self.state.do(instruction)
            if step.act == Act.RESET:
                del self.out[qubit]


class TableauSampler:
    """This samples a circuit with outages at one p, as a `stim.CompiledDetectorSampler` does one without."""

    def __init__(self, circuit: NoisyCircuit, p: float) -> None:
        self.circuit, self.noiseless = circuit, circuit.at(0.0)
        self.steps: list[tuple[Step, stim.Circuit | stim.CircuitInstruction]] = []
        for step in steps_of(circuit.items):
            if step.act != Act.ANNOTATION and step.statement.groups:
                self.steps.append((step, stim.Circuit(step.statement.text(p / circuit.unit))[0]))

    @property
    def seconds_a_shot(self) -> float:
        return 3e-6 * statements.total(self.circuit.items, lambda statement: len(statement.groups))

    def results(self, shots: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Returns the results of so many shots and their marks, each as [shot, result]."""
        results, marks = np.zeros((2, shots, self.noiseless.num_measurements), bool)
        for number in range(shots):
            shot = _Shot(self.circuit, rng)
            for (step, instruction), draw in zip(self.steps, rng.random(len(self.steps)).tolist(), strict=True):
                shot.run(step, instruction, draw)
            results[number] = shot.state.current_measurement_record()
            marks[number, shot.marks] = True
        return results, marks

    def __call__(self, shots: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Returns the bit-packed events of so many shots, followed by any marks, and the flips of their observables."""
        results, marks = (np.packbits(bits, axis=1, bitorder="little") for bits in self.results(shots, rng))
        converter = self.noiseless.compile_m2d_converter()
        events, flips = converter.convert(measurements=results, separate_observables=True, bit_packed=True)
        return np.hstack([events, marks]) if self.circuit.has_marks else events, flips
