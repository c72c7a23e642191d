"""The search for a verified |0...0> of a CSS code, compiled. It builds encoder and checks together, last gate first.

Each qubit has a *column*, which says which X generators act on it, and a *reach*: the error and the flipped checks
that an X on it would end as. Going backwards over a CNOT adds the control's column to the target's, and the target's
reach to the control's. The circuit is whole once it has one column for each generator. Those qubits start in |+>.

So each gate can be judged as it is placed. The new reach has to flip a check or be light. The new column is the
syndrome that a Z there would leave, so it has to be that of a single qubit. A beam keeps the circuits that look nearest
to being whole, and among those the ones in which few pairs of faults flip the same checks. A check only adds gates, so
the beam would put it off for ever. Each run therefore fixes the places at which gates have to lead into an ancilla.
"""

import heapq
from typing import NamedTuple

import numpy as np

from qhft.codes.gf2 import Array
from qhft.jit import compiled, drawing, inlined
from qhft.shots.hashing import mix

MAX_CHECKS = 8
# A reach is the syndrome of its error, with the checks from this bit on; and a word of logical flips.
_CHECKS = 32
QUBIT = np.dtype([("column", np.int64), ("reach", np.int64), ("logical", np.int64), ("weight", np.float64)])
# `left` is a guess at the gates still to place, and `pairs` one at the weight of the failing pairs of faults.
CIRCUIT = np.dtype([("left", np.int64), ("columns", np.int64), ("key", np.int64), ("pairs", np.float64)])
_NO_MOVES = np.zeros((0, 4), np.int64)


class Problem(NamedTuple):
    """Of the data qubits, and by syndrome."""

    generators: int
    columns: Array
    syndromes: Array  # of an X
    logicals: Array
    is_light_column: Array
    is_light_syndrome: Array
    ideal_logical: Array  # what the ideal correction flips
    gate_weight: float  # of each of XI, IX and XX after a CNOT
    flip_weight: float  # of a wrong result
    reset_weight: float


class Style(NamedTuple):
    """How one run of the search ranks circuits."""

    ancillas: int
    forced: Array  # [gate from the last]: the ancilla that has to be its target, or -1
    width: int
    care: float  # for the failure rate, against the number of gates
    temperature: float
    most_gates: int
    keeps_distance: bool  # then no two faults may pass the checks as a logical operator


class _Beam(NamedTuple):
    circuits: Array
    qubits: Array  # [circuit, qubit]
    masses: Array  # [circuit, checks]: the weight of the faults that flip just those
    gates: Array  # [circuit, gate from the last]: the control times the number of qubits, plus the target
    effects: Array  # [circuit, effect, reach or logical]: of each qubit at the end, and then of each gate's control


def _empty_beam(problem: Problem, style: Style) -> _Beam:
    size = len(problem.columns) + style.ancillas
    return _Beam(
        np.zeros(style.width, CIRCUIT),
        np.zeros((style.width, size), QUBIT),
        np.zeros((style.width, 1 << style.ancillas)),
        np.zeros((style.width, style.most_gates), np.int32),
        np.zeros((style.width, size + style.most_gates, 2), np.int64),
    )


@inlined
def _is_safe(problem: Problem, reach: int, logical: int) -> bool:
    if reach >> _CHECKS:
        return True
    return bool(problem.is_light_syndrome[reach] and problem.ideal_logical[reach] == logical)


@inlined
def _has_twin(effects: Array, count: int, reach: int, logical: int) -> bool:
    """Whether an earlier effect flips the same checks and syndrome, and other logical operators."""
    found = False
    for index in range(count):
        found |= effects[index, 0] == reach and effects[index, 1] != logical
    return found


@inlined
def _more_pairs(masses: Array, control: np.void, target: np.void, weight: float) -> float:
    """Two faults pass if they flip the same checks. Most such pairs fail, unless their effects are equal."""
    first, second = control["reach"] >> _CHECKS, target["reach"] >> _CHECKS
    others = masses[first] - control["weight"] + masses[second] - target["weight"] + masses[first ^ second]
    alike = 3 if not first | second else first == second or not first or not second
    return float(weight * (others + weight * alike))


@inlined
def _key(column: int, reach: int, logical: int) -> int:
    return mix(mix(mix(1, column), reach), logical)


@drawing
def _best_moves(problem: Problem, style: Style, beam: _Beam, count: int, depth: int, rng: np.random.Generator) -> Array:
    """The best gates to place next, each as its circuit, its control, its target and the new `left`."""
    size, data = beam.qubits.shape[1], len(problem.columns)
    forced, room = style.forced[depth], style.most_gates - depth - 1
    uses = np.zeros(len(problem.is_light_column), np.int16)
    moves = [(-np.inf, 0, 0, 0, 0)] * (2 * style.width)  # a heap, with the worst on top
    for index in range(count):
        circuit, qubits = beam.circuits[index], beam.qubits[index]
        for qubit in qubits:
            uses[qubit["column"]] += 1
        for t in range(size):
            target = qubits[t]
            old = target["column"]
            if (t != data + forced) if forced >= 0 else (t >= data and not old):
                continue
            freed = (old != 0) + (old != 0 and uses[old] == 1)
            for c in range(size):
                control = qubits[c]
                new = old ^ control["column"]
                if c == t or new == old or not problem.is_light_column[new] or (forced >= 0 and not new):
                    continue
                left = circuit["left"] - freed + (new != 0) + (new != 0 and uses[new] == 0)
                reach, logical = control["reach"] ^ target["reach"], control["logical"] ^ target["logical"]
                if left > room or not _is_safe(problem, reach, logical):
                    continue
                pairs = circuit["pairs"] + _more_pairs(beam.masses[index], control, target, problem.gate_weight)
                merit = -left - style.care * np.log1p(pairs)
                if merit + style.temperature <= moves[0][0]:
                    continue
                if not (style.keeps_distance and _has_twin(beam.effects[index], size + depth, reach, logical)):
                    heapq.heappushpop(moves, (merit + style.temperature * rng.random(), index, c, t, left))
        for qubit in qubits:
            uses[qubit["column"]] = 0
    found, real = np.zeros((len(moves), 4), np.int64), 0
    for place in range(len(found) - 1, -1, -1):
        merit, found[place, 0], found[place, 1], found[place, 2], found[place, 3] = heapq.heappop(moves)
        real += merit > -np.inf
    return found[:real]


@compiled
def _place(problem: Problem, old: _Beam, new: _Beam, moves: Array, depth: int) -> int:
    """Fills the new beam with distinct circuits, and gives their number."""
    seen, count = {0}, 0
    weight, size = problem.gate_weight, old.qubits.shape[1]
    for move in moves:
        index, c, t = move[0], move[1], move[2]
        control, target = old.qubits[index, c], old.qubits[index, t]
        column = target["column"] ^ control["column"]
        reach, logical = control["reach"] ^ target["reach"], control["logical"] ^ target["logical"]
        key = old.circuits[index]["key"] + _key(control["column"], reach, logical)
        key += _key(column, target["reach"], target["logical"])
        for qubit in (control, target):
            key -= _key(qubit["column"], qubit["reach"], qubit["logical"])
        if key in seen:
            continue
        seen.add(key)
        for qubit_index in range(size):
            new.qubits[count, qubit_index] = old.qubits[index, qubit_index]
        for checks in range(old.masses.shape[1]):
            new.masses[count, checks] = old.masses[index, checks]
        for gate in range(depth):
            new.gates[count, gate] = old.gates[index, gate]
        for effect in range(size + depth):
            for word in range(2):
                new.effects[count, effect, word] = old.effects[index, effect, word]
        new.gates[count, depth] = c * size + t
        new.effects[count, size + depth, 0], new.effects[count, size + depth, 1] = reach, logical
        circuit, changed = new.circuits[count], new.qubits[count]
        circuit["left"], circuit["key"] = move[3], key
        circuit["columns"] = old.circuits[index]["columns"] + (column != 0) - (target["column"] != 0)
        circuit["pairs"] = old.circuits[index]["pairs"] + _more_pairs(old.masses[index], control, target, weight)
        for effect in (control["reach"], target["reach"], reach):
            new.masses[count, effect >> _CHECKS] += weight
        changed[c]["reach"], changed[c]["logical"], changed[c]["weight"] = reach, logical, weight
        changed[t]["column"], changed[t]["weight"] = column, target["weight"] + weight
        count += 1
        if count == len(new.circuits):
            break
    return count


@compiled
def _failing_weights(problem: Problem, first: Array, beam: _Beam, whole: Array, depth: int) -> Array:
    """Of the pairs of faults on gates, resets and results, for these circuits. `first` has the qubits at the end."""
    size, found = len(first), np.zeros(len(whole))
    for number, index in enumerate(whole):
        effects, latest = np.zeros(size + depth, first.dtype), np.arange(size)
        effects[:size] = first
        for step in range(depth):
            c, t = divmod(beam.gates[index, step], size)
            control, target, new = effects[latest[c]], effects[latest[t]], effects[size + step]
            new["reach"], new["logical"] = control["reach"] ^ target["reach"], control["logical"] ^ target["logical"]
            for effect in (control, target, new):
                effect["weight"] += problem.gate_weight
            latest[c] = size + step
        for qubit in range(size):
            effects[latest[qubit]]["weight"] += problem.reset_weight * (beam.qubits[index, qubit]["column"] == 0)
        for later in range(len(effects)):
            for earlier in range(later):
                a, b = effects[earlier], effects[later]
                reach = a["reach"] ^ b["reach"]
                if not reach >> _CHECKS and problem.ideal_logical[reach] != a["logical"] ^ b["logical"]:
                    found[number] += a["weight"] * b["weight"]
    return found


Found = tuple[list[int], list[tuple[int, int]]]


def search(problem: Problem, style: Style, rng: np.random.Generator, kept: int) -> list[Found]:
    """Up to so many whole circuits of the least length that it reaches: the qubits in |+>, and the CNOTs in order."""
    beam, spare = _empty_beam(problem, style), _empty_beam(problem, style)
    data, size = len(problem.columns), beam.qubits.shape[1]
    qubits, columns = beam.qubits[0], np.count_nonzero(problem.columns)
    qubits["column"][:data], qubits["logical"][:data] = problem.columns, problem.logicals
    qubits["reach"] = [*problem.syndromes, *(1 << _CHECKS + check for check in range(style.ancillas))]
    qubits["weight"][data:] = beam.masses[0, 1 << np.arange(style.ancillas)] = problem.flip_weight
    beam.effects[0, :size] = np.column_stack([qubits["reach"], qubits["logical"]])
    distinct = np.count_nonzero(np.unique(problem.columns))
    beam.circuits[0] = columns + distinct - 2 * problem.generators, columns, 1, 0.0
    first, count, depth = qubits.copy(), 1, 0
    while not len(whole := np.flatnonzero(beam.circuits["columns"][:count] == problem.generators)):
        moves = _best_moves(problem, style, beam, count, depth, rng) if depth < style.most_gates else _NO_MOVES
        count = _place(problem, beam, spare, moves, depth)
        if not count:
            return []
        beam, spare, depth = spare, beam, depth + 1
    return [
        (
            np.flatnonzero(beam.qubits["column"][index]).tolist(),
            [divmod(gate, size) for gate in beam.gates[index, :depth][::-1].tolist()],
        )
        for index in whole[np.argsort(_failing_weights(problem, first, beam, whole, depth), kind="stable")][:kept]
    ]
