"""The worldlines of a circuit are found here, and with them the circuit in which its outages are averaged out.

A leakage is a series of random Paulis. A loss is not, since a skipped gate is no Pauli. But a controlled gate does
nothing to its partner if the lost qubit is in the right eigenstate, and a qubit that has one stays in it until a gate
asks for another. So all that a loss can flip lies in the span of Paulis on the lost qubit, at the places where that
state changes. This is the Pauli envelope of arXiv:2603.04156, and it holds for any number of losses together.

In the usual circuits a lone loss does all that its envelope allows. Where it does less, as when a qubit is used again
without a reset, a short worldline gets the true outcomes, with a little of the envelope for shots with several losses.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
import stim

from qhft.circuits import parities, statements
from qhft.circuits.statements import ERASURE, LEAKAGE, LOSS, NoisyCircuit, Statement
from qhft.codes import gf2
from qhft.codes.gf2 import Array
from qhft.decoders.beam.pieces import rank_of
from qhft.decoders.heralded import NO_FLAG, Herald, Heralded, Mix, Stage, Start, Stop, Worldline
from qhft.models.detectors.fault_list import tagged_flips
from qhft.models.detectors.outages.simulator import Simulator
from qhft.models.detectors.outages.steps import Act, Step, steps_of

_CONTROLLED = re.compile(r"([XY]?)C([XYZ])")
_ANY = ("X", "Z")
_MOST_TRUE_RANK, _LOSSES_NEARBY = 8, 2


@cache
def _turned(gate: str, axis: str) -> str:
    """Returns the axis into which a gate turns this one, or an empty text if that comes with a minus sign."""
    image = str(stim.Tableau.from_named_gate(gate)(stim.PauliString(axis)))
    return image[1] if image[0] == "+" else ""


class _Open:
    """This is a worldline that has begun. Until they are known, its effects are the numbers of *errors*."""

    def __init__(self) -> None:
        self.stages: list[Stage] = []
        self.axis = ""  # A lost qubit counts as being in the eigenstate +1 of this Pauli, if there is one.
        self.is_fresh = True  # No qubit has been lost before the latest `Start`, which has mixed it.


class _Entry(NamedTuple):
    """An entry is a statement of the circuit. If it has an `error`, it strikes with the chance of that."""

    statement: Statement
    error: int = -1


class _Walk:
    """A walk takes the steps of a circuit in their order, and gives each qubit that may be out its stages."""

    def __init__(self, circuit: NoisyCircuit) -> None:
        self.circuit, self.entries, self.errors = circuit, list[_Entry](), 0
        self.open: dict[str, dict[int, _Open]] = {LOSS: {}, LEAKAGE: {}}
        self.lines: list[_Open] = []
        self.losses: list[tuple[_Open, int]] = []  # each site of loss, with the place of its stage
        self.erasures: list[tuple[_Open, int]] = []  # each with its result
        self.results = 0
        self.lone_detectors: dict[int, int] = {}  # the first detector that names just one result, by that result
        self.detectors = 0

    def _error(self, statement: Statement) -> int:
        self.entries.append(_Entry(statement, self.errors))
        self.errors += 1
        return self.errors - 1

    def _paulis(self, qubit: int, letters: tuple[str, ...] = _ANY) -> tuple[int, ...]:
        return tuple(self._error(Statement(f"{letter}_ERROR", (), (str(qubit),), 0)) for letter in letters)

    def _lines_of(self, qubit: int) -> list[tuple[str, _Open]]:
        return [(kind, lines[qubit]) for kind, lines in self.open.items() if qubit in lines]

    def _start(self, kind: str, qubit: int, weight: float) -> None:
        if not (line := self.open[kind].get(qubit)):
            line = self.open[kind][qubit] = _Open()
            self.lines.append(line)
        else:
            line.is_fresh = False
        # Whatever a leaked qubit holds is hidden behind the random Paulis that it gives out.
        effects = self._paulis(qubit) if kind == LOSS else ()
        self.losses += [(line, len(line.stages))] * (kind == LOSS)
        line.stages.append(Start(effects, (weight / 2 ** len(effects),) * 2 ** len(effects)))

    def _erasures(self, statement: Statement) -> None:
        """Gives each erasure a worldline of its own. Stim itself puts them into the averaged circuit."""
        none, x, y, z = statement.arguments if len(statement.arguments) == 4 else (statement.arguments[0] / 4,) * 4
        for group in statement.groups:
            line = _Open()
            line.stages.append(Start(self._paulis(int(group)), (none, x, z, y)))
            line.stages += [Herald((self._error(statement._replace(groups=(group,))),), 0.0, self.results), Stop((), 1)]
            self.lines.append(line)
            self.erasures.append((line, self.results))
            self.results += 1

    def _skipped(self, step: Step, place: int) -> None:
        """Adds to the worldline of a lost qubit what stands for skipping a gate on two qubits."""
        qubit, partner = step.qubits[place], step.qubits[1 - place]
        if not (line := self.open[LOSS].get(qubit)):
            return
        if not (controlled := _CONTROLLED.fullmatch(step.statement.name)):
            line.stages.append(Mix((*self._paulis(qubit), *self._paulis(partner))))
            line.axis = ""
        else:
            axis = controlled[place + 1] or "Z"
            if axis != line.axis and not line.is_fresh:
                # The Pauli along the axis passes the gate, and is among those of the next change.
                line.stages.append(Mix(self._paulis(qubit, ("Z" if axis == "X" else "X",))))
            line.axis = axis
        line.is_fresh = False

    def _exchange(self, kind: str, first: int, second: int) -> None:
        lines = self.open[kind]
        moved = {second: lines.pop(first, None), first: lines.pop(second, None)}
        lines |= {qubit: line for qubit, line in moved.items() if line}

    def _gate(self, step: Step) -> None:
        name = step.statement.name
        if len(step.qubits) == 1:
            if (line := self.open[LOSS].get(step.qubits[0])) and line.axis:
                line.axis = _turned(name, line.axis) if step.act == Act.GATE and "SPP" not in name else ""
        elif name == "SWAP":
            self._exchange(LOSS, *step.qubits)
        else:
            self._skipped(step, 0)
            self._skipped(step, 1)
        self.entries.append(_Entry(step.statement))
        for qubit, partner in (step.qubits, step.qubits[::-1]) if len(step.qubits) == 2 else ():
            if line := self.open[LEAKAGE].get(qubit):
                line.stages.append(Mix(self._paulis(partner)))

    def _stop(self, kind: str, qubit: int, chance: float = 1.0, *, is_mixed: bool = True) -> None:
        if chance and (line := self.open[kind].get(qubit)):
            line.stages.append(Stop(self._paulis(qubit) if is_mixed else (), chance))
            if chance == 1:
                del self.open[kind][qubit]

    def _result(self, step: Step) -> None:
        """Adds a measurement, or the reloading of a qubit. A mark is known by minus two minus its result."""
        lines = [(qubit, kind, line) for qubit in step.qubits for kind, line in self._lines_of(qubit)]
        if lines and step.act != Act.RELOAD:
            flip = self._error(step.statement)
            for *_, line in lines:
                line.stages.append(Mix((flip,)))
        else:
            self.entries.append(_Entry(step.statement))
        for qubit, kind, line in lines:
            if (missing := self.circuit.unseen_share(kind)) < 1:
                line.stages.append(Herald((), missing, -2 - self.results))
            if kind == LOSS or step.act == Act.RELOAD:
                self._stop(kind, qubit)

    def _annotation(self, statement: Statement) -> None:
        if statement.name == "DETECTOR":
            if len(parity := parities.parity_of(statement, self.results)) == 1:
                self.lone_detectors.setdefault(parity.pop(), self.detectors)
            self.detectors += 1

    def add(self, step: Step) -> None:
        statement = step.statement
        if step.act == Act.NOISE and statement.special_kind == ERASURE and statement.is_noisy:
            self._erasures(statement)
            return
        if step.act in (Act.LOSS, Act.LEAKAGE):
            if statement.is_noisy:
                self._start(statement.meaning, step.qubits[0], statement.arguments[0])
        elif step.act == Act.RELAX:
            self._stop(LEAKAGE, step.qubits[0], statement.arguments[0])
        elif step.act in (Act.GATE, Act.FEEDBACK):
            self._gate(step)
        elif step.act in (Act.MEASUREMENT, Act.PRODUCT, Act.RELOAD):
            self._result(step)
        elif step.act == Act.LEAK_HERALD and (line := self.open[LEAKAGE].get(step.qubits[0])):
            line.stages.append(Herald((self._error(Statement("MPAD", (), ("0",), 0)),), step.missing, self.results))
        else:
            self.entries.append(_Entry(statement))
            self._annotation(statement)
            for kind in self.open:
                if step.act == Act.RENAMING:
                    self._exchange(kind, *step.qubits)
                elif step.act == Act.RESET:
                    self._stop(kind, step.qubits[0], is_mixed=False)
        self.results += statement.results


def _tagged(entry: _Entry) -> str:
    """Returns the line of an entry without its noise, and with any error under its number as a tag."""
    statement = entry.statement
    if entry.error < 0:
        return "" if statement.name in statements.CHANNELS else statement.without_noise().text()
    if statement.name in statements.HERALDED:
        return f"MPAD[{entry.error}](0.1) 0"
    return statement._replace(tag=f"[{entry.error}]", arguments=(0.1,)).text()


def _scaled(stage: Stage, factor: float) -> Stage:
    return stage._replace(chances=tuple(x * factor for x in stage.chances)) if isinstance(stage, Start) else stage


class Worldlines:
    """These are the worldlines of a circuit, with their effects. A shot has so many bits before its observables.

    Without a `simulator` of the same circuit, each loss is taken to fill its envelope.
    """

    def __init__(self, circuit: NoisyCircuit, width: int, simulator: Simulator | None = None) -> None:
        self.circuit, self.width = circuit, width
        self._walk = walk = _Walk(circuit)
        for step in steps_of(circuit.items):
            walk.add(step)
        self._first_mark = 8 * ((walk.detectors + 7) // 8)
        bits = walk.detectors + circuit.at(0.0).num_observables
        self._flips = tagged_flips([*map(_tagged, walk.entries)], walk.errors, walk.detectors, bits)
        self._lines = [*map(self._finished, walk.lines)]
        self._true_starts = dict(self._narrower_losses(simulator)) if simulator else {}

    def _narrower_losses(self, simulator: Simulator) -> Iterator[tuple[int, Start]]:
        """Yields each short worldline whose losses do less than their envelopes, by number, with all that they do."""
        faults, sites = simulator.faults, defaultdict[_Open, list[tuple[int, int]]](list)
        for fault, (line, place) in zip(
            np.flatnonzero(faults.are_of_kinds(LOSS)).tolist(), self._walk.losses, strict=True
        ):
            sites[line].append((fault, place))
        for number, (line, (stages, bits, _)) in enumerate(zip(self._walk.lines, self._lines, strict=True)):
            span = gf2.Span(effect for stage in stages for effect in stage.effects)
            if line not in sites or len(span) > _MOST_TRUE_RANK:
                continue
            basis = [vector for vector, _ in span.pivots.values()]
            in_rows = [1 << (bit if bit >= 0 else 8 * faults.detector_bytes - 1 - bit) for bit in bits]
            outcomes, mask = gf2.Span(gf2.combine(in_rows, vector) for vector in basis), gf2.union(in_rows)
            chances, is_narrower = np.zeros(2 ** len(basis)), False
            for fault, place in sites[line]:
                space = next(simulator.spaces([fault]))
                numbers = np.array([outcomes.express(space.outcome(x) & mask) for x in range(space.size)], int)
                chances[numbers] += faults.weights[fault] * self.circuit.unit / space.size
                later = (stage for stage in stages[place + 1 :] if not isinstance(stage, Start))
                is_narrower |= len(space.directions) < rank_of([stages[place], *later])
            if is_narrower:
                yield number, Start(tuple(basis), tuple(chances.tolist()))

    def _true_line(self, number: int, p: float) -> Worldline:
        """Returns a worldline with its true start. Its envelope gets about the chance that other losses strike too."""
        line, start = self._lines[number], self._true_starts[number]
        share, chances = min(_LOSSES_NEARBY * p * self.circuit.strongest, 0.1), np.array(start.chances)
        start = start._replace(chances=tuple(((1 - share) * chances + share * chances.mean()).tolist()))
        return line._replace(
            stages=(start, *(x._replace(effects=()) for x in line.stages if isinstance(x, Herald | Stop)))
        )

    def _flag(self, result: int) -> int:
        """Returns the bit of a shot that shows a herald or a mark, as the walk has named it, or else `NO_FLAG`."""
        return self._first_mark - 2 - result if result < 0 else self._walk.lone_detectors.get(result, NO_FLAG)

    def _finished(self, line: _Open) -> Worldline:
        flips, detectors = self._flips, self._walk.detectors
        places, flags, stages = dict[int, int](), list[int](), list[Stage]()
        for stage in line.stages:
            flag = self._flag(stage.flag) if isinstance(stage, Herald) else NO_FLAG
            rows = (flips.indices[flips.indptr[error] : flips.indptr[error + 1]].tolist() for error in stage.effects)
            own = flag if flag < detectors else NO_FLAG
            masks = (sum(1 << places.setdefault(bit, len(places)) for bit in row if bit != own) for row in rows)
            stage = stage._replace(effects=tuple(masks))
            if isinstance(stage, Herald):
                stage = stage._replace(flag=NO_FLAG if flag == NO_FLAG else len(flags))
                flags += [flag] * (flag != NO_FLAG)
            stages.append(stage)
        return Worldline(tuple(stages), [bit if bit < detectors else detectors - 1 - bit for bit in places], flags)

    @property
    def markable(self) -> Array:
        """This marks the results that can have a mark, bit-packed."""
        flags = np.array([flag for line in self._lines for flag in line.flags], int) - self._first_mark
        return np.packbits(np.isin(np.arange(self._walk.results), flags), bitorder="little")

    def _chances_of_errors(self, factor: float) -> dict[int, float]:
        """Returns the chance that each error of a loss or a leakage strikes, if all else is left open."""
        chances, erasures = defaultdict[int, float](float), {line for line, _ in self._walk.erasures}
        for line in (line for line in self._walk.lines if line not in erasures):
            out = 0.0
            for stage in line.stages:
                if isinstance(stage, Start):
                    share = (1 - out) * factor * sum(stage.chances)
                    out += share
                elif isinstance(stage, Stop):
                    share = out * stage.chance
                    out -= share
                else:
                    share = 2 * out * (1 - stage.missing) if isinstance(stage, Herald) else out
                for error in stage.effects:
                    chances[error] += share / 2 * (1 - 2 * chances[error])
        return chances

    def averaged(self, p: float) -> stim.Circuit:
        """Returns the circuit that `Heralded.averaged` describes, at this p."""
        factor = p / self.circuit.unit
        chances, lines = self._chances_of_errors(factor), []
        for statement, error in self._walk.entries:
            if error in chances:
                own, added = factor * sum(statement.arguments), chances[error]
                lines.append(statement._replace(arguments=(own + added - 2 * own * added,)).text())
            elif error < 0 or statement.results:
                lines.append(statement.text(factor))
        return stim.Circuit("\n".join(lines))

    def at(self, p: float) -> Heralded:
        """Returns what a decoder needs for the weights of this p."""
        plain = statements.rewritten(self.circuit.items, lambda s: [s.without_noise() if s.special_kind else s])
        paulis = NoisyCircuit(plain, self.circuit.unit, self.circuit.p_limit).for_weights(p)
        factor = p / self.circuit.unit
        lines = [self._true_line(x, p) if x in self._true_starts else line for x, line in enumerate(self._lines)]
        scaled = [line._replace(stages=tuple(_scaled(x, factor) for x in line.stages)) for line in lines]
        return Heralded(paulis, scaled, self.averaged(p), self.width)
