"""Simulated annealing over circuits that measure several Z-type generators at once, compiled.

A circuit is walked backwards from its measurements. Each ancilla has a *label*, the outcomes that an X on it flips, and
a *hook*, the data error and the flags that a Z on it causes. A CNOT adds its target's label to its control's, and its
control's hook to its target's. A data qubit gets its one gate where a label equals its column.
Every hook on the way is a possible fault. The ideal decoder has to correct those that raise no flag, and those with the
same flags and syndrome have to be equivalent.

The costs here only steer the walk. The caller audits what it keeps.
"""

from typing import NamedTuple

import numpy as np

from qhft.codes.gf2 import Array
from qhft.jit import compiled, drawing, inlined, outlined, signed, trailing_zeros

# A gene is a CNOT, and how many data gates each of its ancillas may take just before it. The first genes, one for each
# ancilla, have no CNOT and stand for the measurement.
CONTROL, TARGET, CONTROL_TAKES, TARGET_TAKES = range(4)
# A data qubit without its gate counts as so many violations, or the walk would settle on a circuit with no gates.
_MISSING = 3
SLOT = np.dtype([("stamp", np.int64), ("key", np.int64), ("logical", np.int64), ("weight", np.float64)])
ANCILLA = np.dtype([(name, np.int64) for name in ("label", "seen", "logical", "time", "pivot", "sum")])
HOOK = np.dtype([("seen", np.int64), ("logical", np.int64), ("weight", np.float64)])


class Problem(NamedTuple):
    """What is `seen` of a Z error is its syndrome, and from bit `shift` on the flags. Logical flips are one word."""

    rows: int
    ancillas: int
    starts: Array  # [column]: where its qubits begin in `Walker.qubits`
    errors: Array  # [data qubit]: a HOOK
    ideal: Array  # [syndrome]: the logical flips of the ideal decoder's correction
    shift: int
    most_takes: int
    has_all_columns: bool  # then every basis is as good as any other


class Walker(NamedTuple):
    genes: Array
    length: Array  # one number: how many genes are in use
    basis: Array  # the labels at the measurement
    qubits: Array  # by column, in the order that they get their gates


class Aim(NamedTuple):
    """The energy is the violations, plus these prices of a gate, of a time step and of the log of the failure rate."""

    gate: float
    step: float
    rate: float
    most_gates: int
    # Fault weights: of an error on one side of a gate, on a data qubit in a step, and on it in the rest of a cycle.
    gate_weight: float
    step_weight: float
    base_weight: float


class Room(NamedTuple):
    """Working arrays, made once so that a step allocates nothing."""

    ancillas: Array
    taken: Array
    slots: Array
    hooks: Array
    pair_slots: Array
    group_slots: Array
    gates: Array  # backwards, as (control, target), with ~q for data qubit q
    stamp: Array


class Walked(NamedTuple):
    violations: int
    gates: int
    depth: int
    hooks: int
    fingerprint: int  # of the hooks


@inlined
def _slot(slots: Array, stamp: int, key: int) -> int:
    """In a hash table whose entries count only if they bear the stamp."""
    at = (key * 0x1E3779B97F4A7C15 >> 40) & len(slots) - 1
    while slots[at]["stamp"] == stamp and slots[at]["key"] != key:
        at = (at + 1) & len(slots) - 1
    return at


@inlined
def _fault(problem: Problem, room: Room, walked: Walked, control: int, target: int) -> Walked:
    """Counts a gate that has just changed the target's hook, and whether that hook is mistaken for another error."""
    seen, logical = room.ancillas[target]["seen"], room.ancillas[target]["logical"]
    room.gates[walked.gates, 0], room.gates[walked.gates, 1] = control, target
    room.hooks[walked.hooks]["seen"], room.hooks[walked.hooks]["logical"] = seen, logical
    syndrome = seen & (1 << problem.shift) - 1
    if seen == syndrome or not syndrome:
        is_wrong = logical != problem.ideal[syndrome]
    else:
        slot = room.slots[_slot(room.slots, room.stamp[0], seen)]
        is_wrong = slot["stamp"] == room.stamp[0] and slot["logical"] != logical
        slot["stamp"], slot["key"], slot["logical"] = room.stamp[0], seen, logical
    mixed = (seen * 0x1E3779B97F4A7C15 + logical) * 0x3F58476D1CE4E5B9
    return Walked(
        walked.violations + is_wrong,
        walked.gates + 1,
        max(walked.depth, room.ancillas[target]["time"]),
        walked.hooks + 1,
        walked.fingerprint + (mixed ^ mixed >> 31),
    )


@inlined
def _cnot(problem: Problem, room: Room, walked: Walked, control: int, target: int) -> Walked:
    first, second = room.ancillas[control], room.ancillas[target]
    first["label"] ^= second["label"]
    second["seen"] ^= first["seen"]
    second["logical"] ^= first["logical"]
    first["time"] = second["time"] = max(first["time"], second["time"]) + 1
    return _fault(problem, room, walked, control, target)


@inlined
def _close(problem: Problem, room: Room, walked: Walked) -> Walked:
    """Adds the CNOTs that leave a flag in the hooks of only as many ancillas as there are flags."""
    for index in range(problem.ancillas):
        own = room.ancillas[index]
        flags, others = own["seen"] >> problem.shift, 0
        for earlier in range(index):
            pivot = room.ancillas[earlier]["pivot"]
            if flags & pivot & -pivot:
                flags, others = flags ^ pivot, others ^ room.ancillas[earlier]["sum"]
        own["pivot"], own["sum"] = flags, others | 1 << index
        while others and not flags:
            walked = _cnot(problem, room, walked, signed(trailing_zeros(others)), index)
            others &= others - 1
    return walked


@outlined
def _walk(problem: Problem, walker: Walker, room: Room) -> Walked:
    room.stamp[0] += 1
    walked, missing = Walked(0, 0, 0, 0, 0), len(walker.qubits) - problem.starts[1]
    for index in range(len(room.taken)):
        room.taken[index] = 0
    for index in range(problem.ancillas):
        own, is_flag = room.ancillas[index], index >= problem.rows
        own["label"] = 0 if is_flag else walker.basis[index]
        own["seen"], own["logical"], own["time"] = 1 << problem.shift + index - problem.rows if is_flag else 0, 0, 0
    for index in range(walker.length[0]):
        if index >= problem.ancillas:
            walked = _cnot(problem, room, walked, walker.genes[index, CONTROL], walker.genes[index, TARGET])
        for side in range(2):
            ancilla = walker.genes[index, CONTROL + side]
            own = room.ancillas[ancilla]
            first, end = problem.starts[own["label"]], problem.starts[own["label"] + 1]
            if first == end or not own["label"]:
                continue
            for _ in range(min(walker.genes[index, CONTROL_TAKES + side], end - first - room.taken[first])):
                qubit = walker.qubits[first + room.taken[first]]
                room.taken[first] += 1
                own["seen"] ^= problem.errors[qubit]["seen"]
                own["logical"] ^= problem.errors[qubit]["logical"]
                own["time"] += 1
                walked, missing = _fault(problem, room, walked, ~qubit, ancilla), missing - 1
    walked = _close(problem, room, walked)
    return Walked(
        walked.violations + _MISSING * missing, walked.gates + missing, walked.depth, walked.hooks, walked.fingerprint
    )


@compiled
def list_gates(problem: Problem, walker: Walker, room: Room) -> int:
    """Writes the walker's circuit to `room.gates`, and gives the number of its gates."""
    return _walk(problem, walker, room).gates


@inlined
def _vote(room: Room, seen: int, logical: int, weight: float) -> float:
    """Adds weight to an explanation of what is seen. Gives how much the weight of the beaten ones grows."""
    stamp, key = room.stamp[0], seen + logical * 0x3F58476D1CE4E5B9
    own = room.pair_slots[_slot(room.pair_slots, stamp, key)]
    group = room.group_slots[_slot(room.group_slots, stamp, seen)]
    total = weight + (own["weight"] if own["stamp"] == stamp else 0.0)
    before = group["weight"] if group["stamp"] == stamp else 0.0
    own["stamp"], own["key"], own["weight"] = stamp, key, total
    group["stamp"], group["key"], group["weight"] = stamp, seen, max(before, total)
    return float(weight - max(total - before, 0.0))


@inlined
def _rough_rate(problem: Problem, aim: Aim, room: Room, walked: Walked) -> float:
    """The weight of the pairs of Z errors that fail, if the next round reads their syndrome without a fault."""
    hooks, count, resting = room.hooks, walked.hooks, aim.base_weight + aim.step_weight * walked.depth
    for index in range(count):
        hooks[index]["weight"] = 3 * aim.gate_weight
    for error in problem.errors:
        hooks[count]["seen"], hooks[count]["logical"] = error["seen"], error["logical"]
        hooks[count]["weight"], count = resting, count + 1
    _vote(room, signed(0), signed(0), 1e7 * resting**2)
    for index in range(count):
        _vote(room, hooks[index]["seen"], hooks[index]["logical"], 1e7 * resting**2)
    lost = 1e-3 * (resting * len(problem.errors) + aim.gate_weight * walked.gates) ** 2
    for index in range(count):
        first = hooks[index]
        for second in hooks[:index]:
            seen, logical = first["seen"] ^ second["seen"], first["logical"] ^ second["logical"]
            lost += _vote(room, seen, logical, first["weight"] * second["weight"])
    return lost


@inlined
def _copy(source: Walker, target: Walker) -> None:
    """Numba takes seconds to compile the assignment of a slice."""
    target.length[0] = source.length[0]
    for index in range(source.length[0]):
        for part in range(4):
            target.genes[index, part] = source.genes[index, part]
    for index in range(len(source.basis)):
        target.basis[index] = source.basis[index]
    for index in range(len(source.qubits)):
        target.qubits[index] = source.qubits[index]


@inlined
def _below(rng: np.random.Generator, count: int) -> int:
    return int(rng.random() * count)


@inlined
def _takes(problem: Problem, rng: np.random.Generator) -> int:
    return problem.most_takes if rng.random() < 0.5 else _below(rng, problem.most_takes + 1)


@inlined
def _shift(genes: Array, source: int, target: int) -> None:
    """Moves one gene past those in between."""
    step = 1 if target > source else -1
    for index in range(source, target, step):
        for part in range(4):
            genes[index, part], genes[index + step, part] = genes[index + step, part], genes[index, part]


@inlined
def _move(problem: Problem, walker: Walker, rng: np.random.Generator) -> None:
    genes, fixed, length, choice = walker.genes, problem.ancillas, walker.length[0], rng.random()
    at = fixed + _below(rng, length - fixed)
    if choice < 0.15 and not problem.has_all_columns:
        if choice < 0.03:
            i, j = _below(rng, problem.rows), _below(rng, problem.rows)
            walker.basis[i] ^= walker.basis[j] * (i != j)
            return
        i, column = _below(rng, len(walker.qubits)), 0
        while problem.starts[column + 1] <= i:
            column += 1
        j = problem.starts[column] + _below(rng, problem.starts[column + 1] - problem.starts[column])
        walker.qubits[i], walker.qubits[j] = walker.qubits[j], walker.qubits[i]
    elif choice < 0.2 or fixed < 2:
        genes[_below(rng, length), CONTROL_TAKES + _below(rng, 2)] = _takes(problem, rng)
    elif choice < 0.4 and length > fixed:
        _shift(genes, at, min(max(at + _below(rng, 13) - 6, fixed), length - 1))
    elif choice < 0.5 and length > fixed:
        _shift(genes, at, length - 1)
        walker.length[0] -= 1
    else:
        if (choice < 0.7 or length == fixed) and length < len(genes):
            at = fixed + _below(rng, length - fixed + 1)
            _shift(genes, length, at)
            walker.length[0] += 1
            genes[at, CONTROL], genes[at, TARGET] = _below(rng, fixed), _below(rng, fixed)
            genes[at, CONTROL_TAKES], genes[at, TARGET_TAKES] = _takes(problem, rng), _takes(problem, rng)
        side = _below(rng, 2)
        genes[at, side] = (genes[at, 1 - side] + 1 + _below(rng, fixed - 1)) % fixed


@drawing
def anneal(
    problem: Problem,
    aim: Aim,
    room: Room,
    walkers: tuple[Walker, Walker, Walker],
    steps: int,
    heat: float,
    rng: np.random.Generator,
) -> float:
    """Walks the first walker on, with the second as its draft.

    Copies into the third the best valid circuit that differs from the start. Gives its energy, or infinity.
    """
    walker, trial, best = walkers
    energy, lowest, rate, fingerprint, known = np.inf, np.inf, 0.0, 0, 0
    for step in range(steps):
        _copy(walker, trial)
        if step:
            _move(problem, trial, rng)
        walked, bar = _walk(problem, trial, room), energy + heat * rng.standard_exponential()
        violations = walked.violations + max(walked.gates - aim.most_gates, 0)
        rest, trial_rate = violations + aim.gate * walked.gates + aim.step * walked.depth, rate
        # An invalid circuit keeps the rate of the last valid one, since pairs are slow to count.
        is_new = not violations and walked.fingerprint + walked.depth != fingerprint
        if aim.rate and is_new and rest + rate < bar + 1:
            trial_rate = aim.rate * np.log(_rough_rate(problem, aim, room, walked))
        if rest + trial_rate < bar or (is_new and not fingerprint):
            energy, rate = rest + trial_rate, trial_rate
            fingerprint = walked.fingerprint + walked.depth if is_new else fingerprint
            known = known if step else fingerprint
            _copy(trial, walker)
            if not violations and energy < lowest and fingerprint != known:
                lowest = energy
                _copy(trial, best)
    return lowest
