"""Searches for a verified |0...0> of a CSS code. Compiled code builds encoder and checks together, last gate first.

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
# A reach is two words. `reach` has the syndrome of its error, and the checks from this bit on. `logical` has its flips.
_FIRST_CHECK_BIT = 32
# A qubit's `weight` is that of the faults so far that have its present reach.
QUBIT = np.dtype([("column", np.int64), ("reach", np.int64), ("logical", np.int64), ("weight", np.float64)])
# `left` is a guess at the gates still to place, and `pairs` one at the weight of the failing pairs of faults.
# `columns` counts the qubits whose column is not 0, and `key` is a hash of the qubits, whatever their order.
CIRCUIT = np.dtype([("left", np.int64), ("columns", np.int64), ("key", np.int64), ("pairs", np.float64)])
_NO_MOVES = np.zeros((0, 4), np.int64)


class Problem(NamedTuple):
    """A Problem is the state to prepare, and the weights of the faults."""

    generators: int  # the number of X generators
    columns: Array  # [data qubit]: its column
    syndromes: Array  # [data qubit]: the syndrome of an X on it
    logicals: Array  # [data qubit]: the logical flips of an X on it
    is_light_column: Array  # [column]: whether it is 0 or that of a data qubit
    is_light_syndrome: Array  # [syndrome]: whether an X error of weight at most 1 has it
    ideal_logical: Array  # [syndrome]: the logical flips of the ideal correction
    gate_weight: float  # the weight of each of XI, IX and XX after a CNOT
    flip_weight: float  # the weight of a wrong result
    reset_weight: float  # the weight of a wrong reset


class BeamSettings(NamedTuple):
    """BeamSettings say which circuits one run of the search allows, and how it ranks them."""

    ancillas: int
    forced: Array  # [gate from the last]: the ancilla that has to be its target, or -1
    width: int  # the most circuits that the beam holds
    rate_weight: float  # how much the failure rate counts, against the number of gates
    temperature: float  # the size of the random term in a circuit's merit
    most_gates: int
    keeps_distance: bool  # whether no two faults may pass the checks as a logical operator


class _PartialCircuits(NamedTuple):
    """A _PartialCircuits is the beam: the last gates of some circuits, which all have equally many so far."""

    circuits: Array  # [circuit]: a CIRCUIT
    qubits: Array  # [circuit, qubit]: a QUBIT, with the ancillas after the data
    masses: Array  # [circuit, checks]: the weight of the faults that flip just those
    gates: Array  # [circuit, gate from the last]: the control times the number of qubits, plus the target
    effects: Array  # [circuit, effect, reach or logical]: each qubit's reach at the end, then each gate's new reach


def _empty_beam(problem: Problem, settings: BeamSettings) -> _PartialCircuits:
    size = len(problem.columns) + settings.ancillas
    return _PartialCircuits(
        np.zeros(settings.width, CIRCUIT),
        np.zeros((settings.width, size), QUBIT),
        np.zeros((settings.width, 1 << settings.ancillas)),
        np.zeros((settings.width, settings.most_gates), np.int32),
        np.zeros((settings.width, size + settings.most_gates, 2), np.int64),
    )


@inlined
def _is_safe(problem: Problem, reach: int, logical: int) -> bool:
    """Returns whether a reach flips a check, or is equivalent to an error of weight at most 1."""
    if reach >> _FIRST_CHECK_BIT:
        return True
    return bool(problem.is_light_syndrome[reach] and problem.ideal_logical[reach] == logical)


@inlined
def _has_twin(effects: Array, count: int, reach: int, logical: int) -> bool:
    """Returns whether one of the first `count` effects has the same checks and syndrome, but other logical flips."""
    found = False
    # The loop has no early exit on purpose, which keeps it free of unpredictable branches.
    for index in range(count):
        found |= effects[index, 0] == reach and effects[index, 1] != logical
    return found


@inlined
def _more_pairs(masses: Array, control: np.void, target: np.void, weight: float) -> float:
    """Returns roughly how much weight of failing pairs a CNOT adds, if each of its three faults has this `weight`.

    Two faults pass if they flip the same checks. Most such pairs fail, unless their effects are equal.
    """
    first, second = control["reach"] >> _FIRST_CHECK_BIT, target["reach"] >> _FIRST_CHECK_BIT
    others = masses[first] - control["weight"] + masses[second] - target["weight"] + masses[first ^ second]
    # This counts the pairs among the gate's own three faults that flip the same checks.
    alike = 3 if not first | second else first == second or not first or not second
    return float(weight * (others + weight * alike))


@inlined
def _key(column: int, reach: int, logical: int) -> int:
    """Returns the hash of one qubit. The key of a circuit changes as the sum of these does."""
    return mix(mix(mix(1, column), reach), logical)


@drawing
def _best_moves(
    problem: Problem, settings: BeamSettings, beam: _PartialCircuits, count: int, depth: int, rng: np.random.Generator
) -> Array:
    """Returns the best gates to place next in the first `count` circuits, which have `depth` gates each.

    The result is [move, 4], with the best first. A move is its circuit, its control, its target and the new `left`.
    """
    size = beam.qubits.shape[1]
    data = len(problem.columns)
    forced = settings.forced[depth]
    spare_gates = settings.most_gates - depth - 1
    uses = np.zeros(len(problem.is_light_column), np.int16)  # [column]: how many qubits have it
    moves = [(-np.inf, 0, 0, 0, 0)] * (2 * settings.width)  # a heap, with the worst on top
    for index in range(count):
        circuit, qubits = beam.circuits[index], beam.qubits[index]
        for qubit in qubits:
            uses[qubit["column"]] += 1
        for t in range(size):
            target = qubits[t]
            old = target["column"]
            if forced >= 0:
                if t != data + forced:
                    continue
            elif t >= data and not old:
                continue  # only a forced gate may begin a check
            # The guess `left` counts one gate for each qubit with a column, and one for each distinct column.
            freed = (old != 0) + (old != 0 and uses[old] == 1)
            for c in range(size):
                control = qubits[c]
                new = old ^ control["column"]
                if c == t or new == old or not problem.is_light_column[new]:
                    continue
                if forced >= 0 and not new:
                    continue  # a forced gate may not end its check
                left = circuit["left"] - freed + (new != 0) + (new != 0 and uses[new] == 0)
                reach, logical = control["reach"] ^ target["reach"], control["logical"] ^ target["logical"]
                if left > spare_gates or not _is_safe(problem, reach, logical):
                    continue
                pairs = circuit["pairs"] + _more_pairs(beam.masses[index], control, target, problem.gate_weight)
                merit = -left - settings.rate_weight * np.log1p(pairs)
                if merit + settings.temperature <= moves[0][0]:
                    continue
                if settings.keeps_distance and _has_twin(beam.effects[index], size + depth, reach, logical):
                    continue
                heapq.heappushpop(moves, (merit + settings.temperature * rng.random(), index, c, t, left))
        for qubit in qubits:
            uses[qubit["column"]] = 0
    best = np.zeros((len(moves), 4), np.int64)
    filled = 0
    for place in range(len(best) - 1, -1, -1):
        merit, best[place, 0], best[place, 1], best[place, 2], best[place, 3] = heapq.heappop(moves)
        filled += merit > -np.inf
    return best[:filled]


@compiled
def _place(problem: Problem, old: _PartialCircuits, new: _PartialCircuits, moves: Array, depth: int) -> int:
    """Fills the `new` beam with the distinct circuits that the moves make of the `old`, and returns their number."""
    seen = {0}
    count = 0
    weight = problem.gate_weight
    size = old.qubits.shape[1]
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
            new.masses[count, effect >> _FIRST_CHECK_BIT] += weight
        changed[c]["reach"], changed[c]["logical"], changed[c]["weight"] = reach, logical, weight
        changed[t]["column"], changed[t]["weight"] = column, target["weight"] + weight
        count += 1
        if count == len(new.circuits):
            break
    return count


@compiled
def _failing_weights(problem: Problem, last_qubits: Array, beam: _PartialCircuits, whole: Array, depth: int) -> Array:
    """Returns, for each circuit that `whole` numbers, the weight of its failing pairs of faults.

    It counts faults on gates, resets and results. `last_qubits` has the qubits as they are after the last gate.
    """
    size = len(last_qubits)
    weights = np.zeros(len(whole))
    for number, index in enumerate(whole):
        effects = np.zeros(size + depth, last_qubits.dtype)
        latest = np.arange(size)  # [qubit]: the effect that is its present reach
        effects[:size] = last_qubits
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
                passes_checks = not reach >> _FIRST_CHECK_BIT
                if passes_checks and problem.ideal_logical[reach] != a["logical"] ^ b["logical"]:
                    weights[number] += a["weight"] * b["weight"]
    return weights


def _first_beam(problem: Problem, settings: BeamSettings) -> _PartialCircuits:
    """Returns a beam whose one circuit has no gates yet."""
    beam = _empty_beam(problem, settings)
    data, size = len(problem.columns), beam.qubits.shape[1]
    qubits = beam.qubits[0]
    qubits["column"][:data] = problem.columns
    qubits["logical"][:data] = problem.logicals
    qubits["reach"] = [*problem.syndromes, *(1 << (_FIRST_CHECK_BIT + check) for check in range(settings.ancillas))]
    qubits["weight"][data:] = beam.masses[0, 1 << np.arange(settings.ancillas)] = problem.flip_weight
    beam.effects[0, :size] = np.column_stack([qubits["reach"], qubits["logical"]])
    columns = np.count_nonzero(problem.columns)
    distinct = np.count_nonzero(np.unique(problem.columns))
    left = columns + distinct - 2 * problem.generators
    beam.circuits[0] = left, columns, 1, 0.0
    return beam


def search(
    problem: Problem, settings: BeamSettings, rng: np.random.Generator, kept: int
) -> list[tuple[list[int], list[tuple[int, int]]]]:
    """Returns up to `kept` whole circuits of the least length that one run reaches, those that fail least first.

    Each is its qubits that start in |+>, and its CNOTs in order. The list is empty if the run reaches none.
    """
    beam, spare = _first_beam(problem, settings), _empty_beam(problem, settings)
    last_qubits = beam.qubits[0].copy()
    count = 1
    depth = 0
    while True:
        whole = np.flatnonzero(beam.circuits["columns"][:count] == problem.generators)
        if len(whole):
            break
        moves = _best_moves(problem, settings, beam, count, depth, rng) if depth < settings.most_gates else _NO_MOVES
        count = _place(problem, beam, spare, moves, depth)
        if not count:
            return []
        beam, spare = spare, beam
        depth += 1
    weights = _failing_weights(problem, last_qubits, beam, whole, depth)
    circuits = []
    for index in whole[np.argsort(weights, kind="stable")][:kept]:
        in_plus = np.flatnonzero(beam.qubits["column"][index]).tolist()
        cnots = [divmod(gate, len(last_qubits)) for gate in beam.gates[index, :depth][::-1].tolist()]
        circuits.append((in_plus, cnots))
    return circuits
